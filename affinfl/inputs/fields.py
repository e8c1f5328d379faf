"""A sheet's columns under its mapping: the picked rows, with each cell in our own words."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from affinfl.errors import InputError, Problem, suggestion
from affinfl.inputs.mapping import UNKNOWN, ColumnMapping, FileMapping, statements_in
from affinfl.tables import cells
from affinfl.tables.headings import positions_of
from affinfl.tables.sheet import Column, Sheet

_UNIT_COLUMNS = {
    "period": ("maturity",),
    "unit": ("value", "rate", "zero_rate", "bid", "ask", "vol", "price_bp", "shift_bp"),
    "strike_unit": ("strike",),
}
"""The fields that give, row by row, the unit of other fields."""


@dataclass(frozen=True, eq=False)
class FieldColumn(Column):
    """What one of the file's columns says of one field, in our own words."""

    unit: str = ""
    position: int = -1
    """Of the file's column."""
    leg: str = ""


def picked_rows(sheet: Sheet, where: Iterable[tuple[str, Sequence[str]]]) -> Sheet:
    for heading, wanted in where:
        places, allowed = positions_of(heading, sheet.headings), set(map(cells.tidy, wanted))
        if not places:
            message = f"where names the column '{heading}', and there is none; {suggestion(heading, sheet.headings)}"
            raise InputError(Problem(sheet.rows.file, message))
        column = sheet.columns[places[0]]
        kept = {cell for cell in set(column.cells) if cells.tidy(cell) in allowed}
        if not kept:
            message = (
                f"where asks for {', '.join(wanted)}, but the column holds {', '.join(column.values[:8])}; pick one"
            )
            raise InputError(Problem(sheet.rows.file, message, column=column.heading))
        sheet = sheet.only(cell in kept for cell in column.cells)
    return sheet


def field_columns(sheet: Sheet, mapping: FileMapping) -> list[FieldColumn]:
    fields = [part for column in mapping.columns for part in _translated(sheet.columns[column.position], column)]
    for units in [column for column in fields if column.field in _UNIT_COLUMNS]:
        targets = _UNIT_COLUMNS[units.field]
        fields = [_with_units(column, units.cells) if column.field in targets else column for column in fields]
    for name, meaning in mapping.defaults:
        rows = zip(sheet.lines, *(column.cells for column in fields if column.field == name), strict=True)
        default = Column(name, [meaning if all(map(cells.is_empty, given)) else "" for _, *given in rows])
        fields += _translated(default, ColumnMapping(-1, name, name, words=((meaning, meaning),)))
    return fields


def _translated(column: Column, mapping: ColumnMapping) -> list[FieldColumn]:
    """A column for each field that the cells or the heading speak of. An unknown word stays as it is written."""
    whole = FieldColumn(column.heading, column.cells, mapping.field, "", mapping.unit, mapping.position, mapping.leg)
    if mapping.words is None and not mapping.says:
        return [whole]
    meanings = {cells.tidy(word): meaning for word, meaning in mapping.words or ()}
    in_heading, said = statements_in(mapping.says, ""), {}
    for cell in set(column.cells):
        meaning = meanings.get(cells.tidy(cell), UNKNOWN) if meanings else UNKNOWN
        in_cell = {mapping.field: cell} if meaning == UNKNOWN else statements_in(meaning, mapping.field)
        said[cell] = in_heading | in_cell if cells.has_value(cell) else in_cell
    columns = []
    for name in dict.fromkeys([mapping.field, *sorted(set[str]().union(*said.values()))]):
        words = {cell: statements.get(name, "") for cell, statements in said.items()}
        unit = mapping.unit if name == mapping.field else ""
        columns.append(replace(whole, cells=[words[cell] for cell in column.cells], field=name, unit=unit))
    return columns


def _with_units(column: FieldColumn, units: Sequence[str]) -> FieldColumn:
    pairs = zip(column.cells, units, strict=True)
    return replace(column, cells=[f"{cell} {unit}" if cell.strip()[-1:].isdigit() else cell for cell, unit in pairs])
