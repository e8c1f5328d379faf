"""Broker matrices, of maturity by strike or of expiry by tenor, unfolded into one quote a row."""

from __future__ import annotations

import re
from dataclasses import dataclass

from affinfl.errors import InputError, Problem
from affinfl.readers import cells
from affinfl.readers.headings import MATURITY, heading_key, heading_period, heading_unit
from affinfl.readers.layout import is_remark
from affinfl.readers.source import Form, Rows
from affinfl.readers.table import Table

_ATM_VOL = ("atmvol", "atmvolatility", "atm")
_LABEL = re.compile(
    r"^(caps?|floors?|[cf]|k|strike)\b[ =:_]*|^(cap|floor|[cfk])[ =:_]*(?=[-+.\d])|[ _]+(caps?|floors?)$"
)


@dataclass(frozen=True)
class _Header:
    row: list[str]
    key: int
    across: dict[int, str]
    """The strike or tenor above each column of quotes."""
    types: dict[int, str]
    type_column: int | None
    atm_vol: int | None


def _option_type(text: str) -> str:
    """cap or floor, if the text names one and not the other."""
    words = set(re.findall(r"[a-z]+", cells.tidy(text)))
    cap, floor = (
        bool(words & {"cap", "caps", "c", "call", "calls"}),
        bool(words & {"floor", "floors", "f", "put", "puts"}),
    )
    return "" if cap == floor else "cap" if cap else "floor"


def _header(row: list[str], above: list[str], across: str) -> _Header | None:
    is_axis = cells.looks_like_term if across == "tenor" else cells.looks_like_number
    bare = [_LABEL.sub("", cells.tidy(cell)) for cell in row]
    keys = [heading_key(re.split(r"[/\\]", cell)[0]) for cell in row]
    key = next((keys.index(name) for name in MATURITY if name in keys), None)
    axis = {i: text for i, text in enumerate(bare) if is_axis(text) and i > (key or 0)}
    if len(axis) < (1 if key is not None else 2) or any(map(cells.looks_like_term, row[: min(axis)])):
        return None
    if key is None:
        upper = [heading_key(cell) for cell in above[: min(axis)]]
        key = next((upper.index(name) for name in MATURITY if name in upper), 0)
    types, current = {}, ""
    for i, cell in enumerate(row):
        label = above[i] if i < len(above) else ""
        current = _option_type(label) if label.strip() else current
        current = _option_type(cell) or current if i < min(axis) else current
        types[i] = _option_type(cell) or current

    def find(names: tuple[str, ...]) -> int | None:
        joined = [heading_key(a + b) for a, b in zip([*above, *[""] * len(row)], row, strict=False)]
        return next(
            (own.index(name) for name in names for own in (joined, keys) if name in own and own.index(name) != key),
            None,
        )

    return _Header(row, key, axis, types, find(("type", "capfloor")), find(_ATM_VOL))


def unfold(rows: Rows, form: Form, across: str, vols: bool) -> Table | None:
    """`across` is what the columns stand for: strike or tenor. Blocks may follow one another."""
    header: _Header | None = None
    above: list[str] = []
    records: list[tuple[int, str, str, str, str, str]] = []
    titles, notes, problems = "", [], []
    for row, line in zip(rows.cells, rows.lines, strict=True):
        is_record = header is not None and header.key < len(row) and cells.looks_like_term(row[header.key])
        fresh = None if is_record else _header(row, above, across)
        if fresh is not None and (header is None or _is_header_again(fresh, header)):
            header = fresh
            titles += " " + row[header.key]
            if across == "strike" and not vols and header.atm_vol is not None:
                notes.append("the ATM column is not used")
        elif header is None or (not is_record and is_remark(row, header.key)):
            above = row
            titles += " " + " ".join(row) if header is None else ""
        elif "".join(row[len(header.row) :]).strip():
            problems.append(
                Problem(rows.file, f"the row has {len(row)} cells, but the header has {len(header.row)}", line)
            )
        elif rows.delimiter == " " and len([c for c in row if c]) < len([c for c in header.row if c]):
            problems.append(Problem(rows.file, "a cell is missing, and spaces do not show which; write NA", line))
        else:
            records += [
                (line, *record)
                for record in _records(row + [""] * len(header.row), header, vols and across == "strike")
            ]
    if problems:
        raise InputError(*problems)
    if not records:
        return None
    lines, maturities, axis, types, values, places = zip(*records, strict=True)
    # Titles often name the unit, but a percent sign in one may as well belong to the strikes.
    unit = "bp" if heading_unit(titles) == "bp" and "strike" not in titles.lower() and not form.unit else ""
    columns = {"maturity": maturities, across: axis, "value": values} | ({"type": types} if any(types) else {})
    corner = header.row[header.key].strip() if header else ""
    headings = {"value": unit} | ({"maturity": corner} if heading_period(corner) else {})
    return Table(rows, form, list(lines), dict(columns), headings, notes, places=places)


def _is_header_again(fresh: _Header, header: _Header) -> bool:
    """A row of quotes whose maturity is missing or mistyped must not pass for a new header."""
    corner = fresh.row[fresh.key]
    known = heading_key(corner) in MATURITY or bool(_option_type(corner))
    return (
        known
        or fresh.across == header.across
        or (all(cell.endswith("%") for cell in fresh.across.values()) and any(fresh.types.values()))
    )


def _records(row: list[str], header: _Header, atm: bool) -> list[tuple[str, str, str, str, str]]:
    own_type = "" if header.type_column is None else row[header.type_column]
    records = [
        (row[header.key], text, own_type or header.types[i], row[i], header.row[i].strip())
        for i, text in header.across.items()
    ]
    if atm and header.atm_vol is not None and _is_vol(row[header.atm_vol], [row[i] for i in header.across]):
        records.append((row[header.key], "ATM", "", row[header.atm_vol], header.row[header.atm_vol].strip()))
    return records


def _is_vol(cell: str, vols: list[str]) -> bool:
    """A column headed ATM holds a vol or a strike. A vol lies among the other vols of its row."""

    def size(text: str) -> float:
        return abs(float(cells.parse_number(text, "," if "." not in text else ".")[0]))

    try:
        others = [size(text) for text in vols if not cells.is_missing(text)]
        return bool(others) and 0.7 * min(others) <= size(cell) <= 1.1 * max(others)
    except cells.CellError:
        return False
