"""Matrices and histories, unfolded into one record a row.

A header has *labels*, such as strikes, tenors or months, above its columns of values. Its other columns are *stubs*,
which say something of the whole row. Blocks with headers of their own may follow one another.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from affinfl.errors import InputError, Problem
from affinfl.tables import cells
from affinfl.tables.headings import heading_key, heading_words, positions_of
from affinfl.tables.rows import HEADER_SEARCH_ROWS, Rows
from affinfl.tables.shape import AS_OF_HEADINGS, Shape, is_remark
from affinfl.tables.sheet import Column, Sheet
from affinfl.tables.terms import is_spelled_term, looks_like_date, looks_like_term

_TYPE_WORDS = dict.fromkeys("cap caps c call calls".split(), "cap") | dict.fromkeys(
    "floor floors f put puts".split(), "floor"
)
_AROUND_LABEL = re.compile(
    r"^(caps?|floors?|[cf]|k|strike)\b[ =:_]*|^(cap|floor|[cfk])[ =:_]*(?=[-+.\d])|[ _]+(caps?|floors?)$"
)
_CORNER = re.compile(r" ?[/\\] ?| x | vs\.? | by ")


@dataclass
class _Block:
    header: list[str]
    above: list[str]
    labels: dict[str, dict[int, str]]
    """For each field that the labels could be of: the label at each position."""
    line: int
    rows: dict[int, list[str]] = field(default_factory=dict)
    """By line."""

    @property
    def labelled(self) -> list[int]:
        return list(next(iter(self.labels.values())))


def unfold(rows: Rows, shape: Shape) -> Sheet | None:
    """None if the rows hold no matrix with all the needed fields."""
    blocks, titles = _blocks(_with_packed_stubs_split(rows), shape) if shape.axes else ([], [])
    records: list[dict[tuple[str, str], str]] = []
    lines, places, across = [], [], ""
    for block in (block for block in blocks if block.rows):
        across, stubs = _read_corner(block, shape, rows.file)
        titles += [heading for i, heading in stubs.items() if _is_title(block, i, heading)]
        fields, types = _stub_fields(block, stubs, across, shape), _types(block)
        for line, row in block.rows.items():
            for position, label in block.labels["maturity" if across == "date" else across].items():
                record = {("as of" if across == "date" else "", across): label, ("", shape.value): row[position]}
                if "type" in shape.synonyms and any(types.values()):
                    record["", "type"] = types[position]
                for i, heading in stubs.items():
                    # A heading that is repeated, as a vendor's date is, holds for the labels up to the next one.
                    key = (heading or f"column {i + 1}", fields.get(i, ""))
                    if i < position or key not in record:
                        record[key] = row[i]
                records.append(record)
                lines.append(line)
                places.append(block.header[position].strip())
    keys = dict.fromkeys(key for record in records for key in record)
    columns = [Column(key[0], [record.get(key, "") for record in records], key[1]) for key in keys]
    if not records or shape.missing([column.field for column in columns]):
        return None
    return Sheet(rows, f"matrix, {across} across", blocks[0].line, columns, lines, places=places, titles=titles)


def _with_packed_stubs_split(rows: Rows) -> Rows:
    """Eurostat packs its stubs into one first cell, with commas: `freq,unit,geo\\TIME_PERIOD`."""
    stubs = rows.cells[0][0].split("\\")[0].split(",")
    if len(stubs) == 1 or "\\" not in rows.cells[0][0]:
        return rows
    body = [[*row[0].split(","), *row[1:]] for row in rows.cells[1:]]
    return rows._replace(cells=[[*stubs, *rows.cells[0][1:]], *body])


def _blocks(rows: Rows, shape: Shape) -> tuple[list[_Block], list[str]]:
    """The blocks, and the text outside them."""
    blocks: list[_Block] = []
    above: list[str] = []
    titles: list[str] = []
    faults = {}
    for row, line in zip(rows.cells, rows.lines, strict=True):
        block = blocks[-1] if blocks else None
        is_record = block is not None and any(map(looks_like_term, row[: block.labelled[0]]))
        fresh = None if is_record else _header(row, above, line, shape)
        if fresh is not None and (block is None or _is_header_again(fresh, block, shape)):
            blocks.append(fresh)
            above = []
        elif block and not block.rows and (merged := _header_over_pairs(block, row, shape)):
            blocks[-1] = merged
        elif block is None and len(titles) >= HEADER_SEARCH_ROWS:
            break
        elif block is None or (not is_record and is_remark(row, 0)):
            above = row
            if block is None or not block.rows or len(row) > 1:
                titles.append(" ".join(row))
        elif "".join(row[len(block.header) :]).strip():
            faults[line] = f"the row has {len(row)} cells, but the header has {len(block.header)}"
        elif rows.storage.delimiter == " " and sum(map(bool, row)) < sum(map(bool, block.header)):
            faults[line] = "a cell is missing, and spaces do not show which; write NA"
        else:
            block.rows[line] = row + [""] * (len(block.header) - len(row))
    if faults:
        raise InputError(*(Problem(rows.file, fault, line) for line, fault in faults.items()))
    return blocks, titles


def _has_number(row: list[str]) -> bool:
    return any(map(cells.looks_like_number, row))


def _header(row: list[str], above: list[str], line: int, shape: Shape) -> _Block | None:
    ignored = {i for heading in shape.ignored for i in positions_of(heading, row)}
    bare = ["" if i in ignored else _AROUND_LABEL.sub("", cells.tidy(cell)) for i, cell in enumerate(row)]
    by_field = {
        name: {i: label for i, text in enumerate(bare) if text and (label := axis(text))}
        for name, axis in shape.axes.items()
    }
    most = max(by_field.values(), key=len)
    corner = row[: min(most, default=0)]
    has_known_stub = any(shape.field_of(_CORNER.split(cell)[0]) for cell in corner)
    is_record = any(map(looks_like_term, corner)) or (not corner and _has_number([bare[i] for i in most]))
    if is_record or len(most) < (1 if has_known_stub else 2):
        return None
    labels = {name: found for name, found in by_field.items() if found.keys() == most.keys()}
    return _Block(row, (above + [""] * len(row))[: len(row)], labels, line)


def _header_over_pairs(block: _Block, row: list[str], shape: Shape) -> _Block | None:
    """A vendor's export: each label stands over a pair of columns, such as Date and PX_LAST."""
    values = [i for i, cell in enumerate(row) if shape.field_of(cell) == shape.value]
    if len(values) != len(block.labelled) or not any(heading_key(cell) in AS_OF_HEADINGS for cell in row):
        return None
    labels = {name: dict(zip(values, found.values(), strict=True)) for name, found in block.labels.items()}
    header = list(row)
    for position, labelled in zip(values, block.labelled, strict=True):
        header[position] = block.header[labelled]
    return _Block(header, [""] * len(row), labels, block.line)


def _is_header_again(fresh: _Block, block: _Block, shape: Shape) -> bool:
    """A row of values whose stub is missing or mistyped must not pass for a new header."""
    if any(_option_type(cell) or shape.field_of(cell) for cell in fresh.header[: fresh.labelled[0]]):
        return bool(block.rows)
    in_percent = all(fresh.header[i].strip().endswith("%") for i in fresh.labelled)
    return fresh.labels == block.labels or (in_percent and any(_types(fresh).values()))


def _option_type(text: str) -> str:
    """cap or floor, if the text names one and not the other."""
    named = {_TYPE_WORDS[word] for word in re.findall(r"[a-z]+", cells.tidy(text)) if word in _TYPE_WORDS}
    return named.pop() if len(named) == 1 else ""


def _types(block: _Block) -> dict[int, str]:
    """Cap or Floor may stand in a label, in the corner, or above the first of a run of columns."""
    types, current = {}, ""
    for i, cell in enumerate(block.header):
        if block.above[i].strip():
            current = _option_type(block.above[i])
        if i < block.labelled[0]:
            current = _option_type(cell) or current
        types[i] = _option_type(cell) or current
    return types


def _is_title(block: _Block, position: int, heading: str) -> bool:
    is_prose = position < block.labelled[0] and len(heading_words(heading)) > 1
    return is_prose or not any(cells.has_value(row[position]) for row in block.rows.values())


def _fits(block: _Block, position: int, name: str, shape: Shape) -> bool:
    """Whether most of a stub's cells could be of this field."""
    filled = [cells.tidy(row[position]) for row in block.rows.values() if cells.has_value(row[position])]
    return 2 * sum(bool(shape.axes.get(name, looks_like_term)(cell)) for cell in filled) > len(filled)


def _read_corner(block: _Block, shape: Shape, file: str) -> tuple[str, dict[int, str]]:
    """The field that runs across, and each stub's heading."""
    stubs = {i: cell.strip() for i, cell in enumerate(block.header) if i not in block.labelled}
    for i, heading in stubs.items():
        joined, parts = f"{block.above[i]} {heading}".strip(), _CORNER.split(heading)
        if (not heading and shape.field_of(joined)) or (heading and heading_key(joined).startswith("atm")):
            stubs[i] = joined
        elif len(parts) == 2 and shape.field_of(parts[0]) and not shape.field_of(heading):
            is_reversed = shape.field_of(parts[1]) not in (*block.labels, None)
            stubs[i], across = parts[::-1] if is_reversed else parts
            if shape.field_of(across) in block.labels.keys() - {shape.field_of(stubs[i])}:
                return shape.field_of(across) or "", stubs
    named = _named_stubs(stubs, shape)
    for name in (shape.field_of(block.above[i]) for i in block.labelled):
        if name and name in block.labels and name not in named:
            return name, stubs
    usual, *unusual = block.labels
    if usual not in named:
        return usual, stubs
    corner, free = named[usual][0], [name for name in unusual if name not in named]
    is_usual_down = _fits(block, corner, usual, shape)
    if is_usual_down and usual == "maturity" and all(map(looks_like_date, block.labels[usual].values())):
        return "date", stubs
    if not (free and is_usual_down):
        return usual, stubs | {corner: ""}  # The corner names the labels.
    if usual not in shape.named and not any(name in named for name in shape.axes if name != usual):
        fix = f"write both in the corner, rows first, as in {usual} \\ {free[0]} or {free[0]} \\ {usual}"
        raise InputError(Problem(file, f"'{stubs[corner]}' may name the rows or the columns; {fix}", block.line))
    return free[0], stubs


def _named_stubs(stubs: dict[int, str], shape: Shape) -> dict[str, list[int]]:
    header = [stubs.get(i, "") for i in range(max(stubs, default=0) + 1)]
    found = shape.match(["" if heading_key(cell) in AS_OF_HEADINGS else cell for cell in header])
    return {name: places for name, places in found.items() if name != shape.value}


def _stub_fields(block: _Block, stubs: dict[int, str], across: str, shape: Shape) -> dict[int, str]:
    """By position. A needed field without a heading is the first stub that fits it, tenors before numbers."""
    named = _named_stubs(stubs, shape)
    fields = {i: name for name, places in named.items() for i in places if name != across}
    first_row = next(iter(block.rows.values()))
    for name in shape.missing({*named, across, shape.value}):
        fitting = [i for i in stubs if i < block.labelled[0] and i not in fields and _fits(block, i, name, shape)]
        tenors = [i for i in fitting if is_spelled_term(first_row[i]) and not looks_like_date(first_row[i])]
        fields |= dict.fromkeys((tenors or fitting)[:1], name)
    return fields
