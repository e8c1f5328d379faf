"""Matrices and histories, unfolded into one record a row.

A header has *labels*, such as strikes, tenors or months, above its columns of values. Its other columns are *stubs*,
which say something of the whole row. Blocks with headers of their own may follow one another.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from affinfl.errors import InputError, Problem
from affinfl.tables import cells
from affinfl.tables.form import Form
from affinfl.tables.headings import heading_key, heading_unit, heading_words, positions_of
from affinfl.tables.remarks import is_remark
from affinfl.tables.rows import HEADER_SEARCH_ROWS, Rows
from affinfl.tables.schema import AS_OF_HEADINGS, Schema
from affinfl.tables.table import Column, Table
from affinfl.tables.terms import is_spelled_term, looks_like_date, looks_like_term

_TYPE_WORDS = {
    **dict.fromkeys(("cap", "caps", "c", "call", "calls"), "cap"),
    **dict.fromkeys(("floor", "floors", "f", "put", "puts"), "floor"),
}
_AROUND_LABEL = re.compile(
    r"^(caps?|floors?|[cf]|k|strike)\b[ =:_]*|^(cap|floor|[cfk])[ =:_]*(?=[-+.\d])|[ _]+(caps?|floors?)$"
)
_QUOTATION_DATES = "as of"
"""The heading of dates that run across a history whose terms run down."""
_CORNER = re.compile(r" ?[/\\] ?| x | vs\.? | by ")


@dataclass
class _Block:
    header: list[str]
    above: list[str]
    labels: dict[str, dict[int, str]]
    """For each field that the labels could be of: the label at each position."""
    line: int
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def labelled(self) -> list[int]:
        return list(next(iter(self.labels.values())))


def unfold(rows: Rows, form: Form, schema: Schema) -> Table | None:
    blocks, titles = _blocks(_with_compound_stub_split(rows), form, schema)
    tables = [_unfolded(block, rows, form, schema) for block in blocks if block.rows]
    if not tables:
        return None
    table = tables[0]
    for other in tables[1:]:
        _append(table, other)
    if schema.missing(table.fields):
        return None
    table.titles += titles
    # Titles often name the unit, but a percent sign in one may as well belong to the labels.
    said = " ".join(table.titles)
    if heading_unit(said) == "bp" and not re.search("strike|offset|atm", said.lower()) and not form.unit:
        table.fields[schema.value][0].heading = "bp"
    return table


def _with_compound_stub_split(rows: Rows) -> Rows:
    """Eurostat packs its stubs into one first cell, with commas: `freq,unit,geo\\TIME_PERIOD`."""
    stubs = rows.cells[0][0].split("\\")[0].split(",")
    if len(stubs) == 1 or "\\" not in rows.cells[0][0]:
        return rows
    body = [[*row[0].split(","), *row[1:]] for row in rows.cells[1:]]
    return Rows(rows.file, [[*stubs, *rows.cells[0][1:]], *body], rows.lines, rows.delimiter, rows.description)


def _blocks(rows: Rows, form: Form, schema: Schema) -> tuple[list[_Block], list[str]]:
    """The blocks, and the text outside them."""
    blocks: list[_Block] = []
    above: list[str] = []
    titles: list[str] = []
    problems = []
    for row, line in zip(rows.cells, rows.lines, strict=True):
        block = blocks[-1] if blocks else None
        stubs = row[: block.labelled[0]] if block else []
        is_record = any(map(looks_like_term, stubs))
        fresh = None if is_record else _header(row, above, line, form, schema)
        if fresh is not None and (block is None or _is_header_again(fresh, block, schema)):
            blocks.append(fresh)
            above = []
        elif block and not block.rows and (merged := _header_over_pairs(block, row, schema)):
            blocks[-1] = merged
        elif block is None or (not is_record and is_remark(row, 0)):
            if block is None and len(titles) >= HEADER_SEARCH_ROWS:
                break
            above = row
            titles += [" ".join(row)] if block is None or not block.rows or len(row) > 1 else []
        elif "".join(row[len(block.header) :]).strip():
            problems.append(
                Problem(rows.file, f"the row has {len(row)} cells, but the header has {len(block.header)}", line)
            )
        elif rows.delimiter == " " and sum(map(bool, row)) < sum(map(bool, block.header)):
            problems.append(Problem(rows.file, "a cell is missing, and spaces do not show which; write NA", line))
        else:
            block.rows.append(row + [""] * (len(block.header) - len(row)))
            block.lines.append(line)
    if problems:
        raise InputError(*problems)
    return blocks, titles


def _header(row: list[str], above: list[str], line: int, form: Form, schema: Schema) -> _Block | None:
    ignored = {i for heading in form.ignore for i in positions_of(heading, row)}
    bare = ["" if i in ignored else _AROUND_LABEL.sub("", cells.tidy(cell)) for i, cell in enumerate(row)]
    by_field = {
        name: {i: label for i, text in enumerate(bare) if text and (label := axis(text))}
        for name, axis in schema.axes.items()
    }
    most = max(by_field.values(), key=len)
    if not most:
        return None
    first, numbers = min(most), [cells.looks_like_number(bare[i]) for i in most]
    stubs_are_headings = not any(map(looks_like_term, row[:first]))
    has_known_stub = any(schema.field_of(_CORNER.split(cell)[0]) for cell in row[:first])
    is_headless_record = first == 0 and any(numbers)
    if not stubs_are_headings or is_headless_record or (len(most) < 2 and not has_known_stub):
        return None
    labels = {name: own for name, own in by_field.items() if own.keys() == most.keys()}
    return _Block(row, (above + [""] * len(row))[: len(row)], labels, line)


def _header_over_pairs(block: _Block, row: list[str], schema: Schema) -> _Block | None:
    """A vendor's export: each label stands over a pair of columns, such as Date and PX_LAST."""
    values = [i for i, cell in enumerate(row) if schema.field_of(cell) == schema.value]
    if len(values) != len(block.labelled) or not any(heading_key(cell) in AS_OF_HEADINGS for cell in row):
        return None
    labels = {name: dict(zip(values, own.values(), strict=True)) for name, own in block.labels.items()}
    header = list(row)
    for position, labelled in zip(values, block.labelled, strict=True):
        header[position] = block.header[labelled]
    return _Block(header, [""] * len(row), labels, block.line)


def _is_header_again(fresh: _Block, block: _Block, schema: Schema) -> bool:
    """A row of values whose stub is missing or mistyped must not pass for a new header."""
    corner = fresh.header[: fresh.labelled[0]]
    if any(_option_type(cell) or schema.field_of(cell) for cell in corner):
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
        current = _option_type(block.above[i]) if block.above[i].strip() else current
        current = _option_type(cell) or current if i < block.labelled[0] else current
        types[i] = _option_type(cell) or current
    return types


def _fits(block: _Block, position: int, name: str, schema: Schema) -> bool:
    """Whether most of a stub's cells could be of this field."""
    filled = [cells.tidy(row[position]) for row in block.rows if cells.has_value(row[position])]
    axis = schema.axes.get(name)
    return 2 * sum(bool(axis(cell)) if axis else looks_like_term(cell) for cell in filled) > len(filled)


def _read_corner(block: _Block, rows: Rows, form: Form, schema: Schema) -> tuple[str, str, dict[int, str]]:
    """The field that runs across, its heading, and each stub's heading."""
    stubs = {i: cell.strip() for i, cell in enumerate(block.header) if i not in block.labelled}
    for i, heading in stubs.items():
        joined = f"{block.above[i]} {heading}".strip()
        if not heading or heading_key(joined).startswith("atm"):
            stubs[i] = joined if schema.field_of(joined) or heading else ""
    for i, heading in stubs.items():
        parts = _CORNER.split(heading)
        if len(parts) == 2 and all(map(schema.field_of, parts)) and not schema.field_of(heading):
            down, across = parts if schema.field_of(parts[1]) in block.labels else parts[::-1]
            if (name := schema.field_of(across)) in block.labels and name != schema.field_of(down):
                return name or "", across, stubs | {i: down}
        if len(parts) == 2 and schema.field_of(parts[0]) and not schema.field_of(heading):
            stubs[i] = parts[0]
    named = _named_stubs(stubs, form, schema)
    over_labels = next((cell for i in block.labelled if schema.field_of(cell := block.above[i]) in block.labels), "")
    if over_labels and schema.field_of(over_labels) not in named:
        return schema.field_of(over_labels) or "", over_labels, stubs
    usual, *unusual = block.labels
    if usual not in named:
        return usual, "", stubs
    corner, free = named[usual][0], [name for name in unusual if name not in named]
    if all(map(looks_like_date, block.labels[usual].values())) and _fits(block, corner, usual, schema):
        return usual, _QUOTATION_DATES, stubs
    if not free or not _fits(block, corner, usual, schema):
        return usual, stubs[corner], stubs | {corner: ""}
    if usual not in form.columns and not any(name in named for name in schema.axes if name != usual):
        message = (
            f"'{stubs[corner]}' may name the rows or the columns; write both in the corner, rows first, "
            f"as in {usual} \\ {free[0]} or {free[0]} \\ {usual}"
        )
        raise InputError(Problem(rows.file, message, block.line))
    return free[0], "", stubs


def _named_stubs(stubs: dict[int, str], form: Form, schema: Schema) -> dict[str, list[int]]:
    """A column of quotation dates is left for the reader to pick its day from."""
    header = [stubs.get(i, "") for i in range(max(stubs, default=0) + 1)]
    found = schema.match(["" if heading_key(cell) in AS_OF_HEADINGS else cell for cell in header], form)
    return {name: own for name, own in found.items() if name != schema.value}


def _unfolded(block: _Block, rows: Rows, form: Form, schema: Schema) -> Table:
    across, across_heading, stubs = _read_corner(block, rows, form, schema)
    named, labels = _named_stubs(stubs, form, schema), block.labels[across]
    titles = [heading for i, heading in stubs.items() if i < min(labels) and len(heading_words(heading)) > 1]
    titles += [block.header[i] for i in stubs if not any(cells.has_value(row[i]) for row in block.rows)]
    for name in schema.missing({*named, across, schema.value}):
        unnamed = [i for i in stubs if i < min(labels) and not any(i in own for own in named.values())]
        fitting = [i for i in unnamed if _fits(block, i, name, schema)]
        spelled = [i for i in fitting if is_spelled_term(block.rows[0][i]) and not looks_like_date(block.rows[0][i])]
        if fitting:
            named[name] = (spelled or fitting)[:1]
            stubs[named[name][0]] = stubs[named[name][0]] if schema.field_of(stubs[named[name][0]]) else ""
    cell_of = [(row, i) for row in block.rows for i in labels]

    def stub(position: int) -> Column:
        """A heading that is repeated, as a vendor's date is, holds for the labels up to the next one."""
        alike = [i for i in stubs if stubs[i] == stubs[position]] if _is_repeated(position, stubs) else [position]
        nearest = {i: max((own for own in alike if own < i), default=position) for i in labels}
        return Column(stubs[position], [row[nearest[i]] for row, i in cell_of])

    fields = {name: list(map(stub, own)) for name, own in named.items()}
    along = fields.setdefault(across, [])
    place = len(along) if across_heading == _QUOTATION_DATES else 0
    along.insert(place, Column(across_heading, [labels[i] for _, i in cell_of]))
    fields[schema.value] = [Column("", [row[i] for row, i in cell_of])]
    if "type" in schema.synonyms and any((types := _types(block)).values()):
        fields.setdefault("type", []).append(Column("", [types[i] for _, i in cell_of]))
    claimed = {i for own in named.values() for i in own}
    others = {stubs[i] or f"column {i + 1}": stub(i) for i in sorted(stubs, reverse=True) if i not in claimed}
    columns = [Column(heading, column.cells) for heading, column in reversed(others.items())]
    lines = [line for line in block.lines for _ in labels]
    return Table(rows, form, lines, fields, columns, titles, [block.header[i].strip() for _, i in cell_of])


def _is_repeated(position: int, stubs: dict[int, str]) -> bool:
    return bool(stubs[position]) and list(stubs.values()).count(stubs[position]) > 1


def _append(table: Table, block: Table) -> None:
    """A later block's records, under the same fields. A column that one of the two lacks is empty there."""

    def joined(upper: list[Column], lower: list[Column]) -> list[Column]:
        count, blank_above, blank_below = max(len(upper), len(lower)), [""] * len(table), [""] * len(block)
        upper = upper + [Column(column.heading, blank_above) for column in lower[len(upper) :]]
        below = [column.cells for column in lower] + [blank_below] * (count - len(lower))
        return [Column(column.heading, [*column.cells, *more]) for column, more in zip(upper, below, strict=True)]

    names = dict.fromkeys([*table.fields, *block.fields])
    table.fields = {name: joined(table.fields.get(name, []), block.fields.get(name, [])) for name in names}
    table.others = joined(table.others, block.others)
    table.lines, table.places = table.lines + block.lines, [*table.places, *block.places]
