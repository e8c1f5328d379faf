"""Finding a table among titles, blank rows and footers, whether it is long or a matrix."""

from __future__ import annotations

from collections.abc import Callable

from affinfl.errors import InputError, Problem, suggestion
from affinfl.tables import cells
from affinfl.tables.files import FRAME, read_rows
from affinfl.tables.form import Form
from affinfl.tables.headings import positions_of
from affinfl.tables.remarks import is_remark, may_be_named_record
from affinfl.tables.rows import HEADER_SEARCH_ROWS, Rows, typed_text
from affinfl.tables.schema import Schema
from affinfl.tables.source import Source
from affinfl.tables.table import Column, Table
from affinfl.tables.terms import looks_like_term
from affinfl.tables.wide import unfold

_MOST_LINES_NAMED = 10


def read_table(
    source: Source, form: Form, schema: Schema, headless: Callable[[Rows, Form], Table | None] | None = None
) -> Table:
    """One record a row, with the user's `where`, `ignore` and `defaults` applied. `headless` is the last resort."""
    for option, names in (("columns", form.columns), ("defaults", form.defaults)):
        for name in names:
            if name not in schema.synonyms:
                raise source.error(f"unknown name '{name}' under {option}; {suggestion(name, schema.synonyms)}")

    def is_heading(cell: str) -> bool:
        is_label = not cells.looks_like_number(cell) and any(axis(cell) for axis in schema.axes.values())
        return is_label or schema.field_of(cell) is not None or cell.strip() in form.columns.values()

    rows = read_rows(source, form, is_heading)
    table = _long_table(rows, form, schema)
    if table is None and schema.axes:
        table = unfold(rows, form, schema)
    if table is None and headless is not None:
        table = headless(rows, form)
    if table is None:
        raise _missing_columns(rows, form, schema)
    table.remarks += rows.description.split("xlsx, sheet ")[1:]
    _apply_form(table)
    return table


def _long_table(rows: Rows, form: Form, schema: Schema) -> Table | None:
    for top, header in enumerate(rows.cells[:HEADER_SEARCH_ROWS]):
        found = schema.match(header, form)
        if not schema.missing({*found, *form.defaults}) and found:
            repeats_its_columns = list(map(schema.field_of, header)).count(schema.value) > 1 and len(set(header)) < len(
                header
            )
            if top and repeats_its_columns and schema.axes and (matrix := unfold(rows, form, schema)) is not None:
                return matrix
            return _table_under(rows, form, schema, top, found)
    return None


def _table_under(rows: Rows, form: Form, schema: Schema, top: int, found: dict[str, list[int]]) -> Table:
    header, width = rows.cells[top], len(rows.cells[top])
    claimed = {i for own in found.values() for i in own}
    key = found.get(schema.key, [min(claimed)])[0]
    named, type_column = bool(schema.kind), found[schema.kind][0] if schema.kind in found else None
    body: list[list[str]] = []
    lines, skipped, misfits = [], [], {}
    seen_terms: set[str] = set()
    for row, line in zip(rows.cells[top + 1 :], rows.lines[top + 1 :], strict=True):
        if rows.description != FRAME and (len(row) != width or row[key] not in seen_terms):
            if row == header or (is_remark(row, key) and not (named and may_be_named_record(row, type_column))):
                skipped.append(line)
                continue
            if "".join(row[width:]).strip() or (len(row) <= max(claimed) and not named):
                misfits[len(body)] = len(row)
            row = (row + [""] * width)[:width]
            if looks_like_term(row[key]):
                seen_terms.add(row[key])
        body.append(row)
        lines.append(line)
    remarked = set(skipped)
    by_column = list(zip(*body, strict=True)) or [()] * width
    columns = [Column(cell.strip() or f"column {i + 1}", by_column[i]) for i, cell in enumerate(header)]
    fields = {name: [columns[i] for i in own] for name, own in found.items()}
    others = [c for i, c in enumerate(columns) if i not in claimed and (header[i].strip() or "".join(c.cells).strip())]
    table = Table(rows, form, lines, fields, others, [" ".join(row) for row in rows.cells[:top]])
    for line, row in zip(rows.lines, rows.cells, strict=True) if skipped else ():
        if line in remarked and row != header:
            (table.subtitles if lines and line < lines[-1] else table.remarks).append(" ".join(row))
    for index, count in misfits.items():
        hint = "; put cells that hold the delimiter in quotation marks" if count > width else ""
        table.refuse(index, "", f"the row has {count} cells, but the header has {width}{hint}")
    if skipped:
        more = " and more" if len(skipped) > _MOST_LINES_NAMED else ""
        table.notes.append(f"skipped as remarks: line {', '.join(map(str, skipped[:_MOST_LINES_NAMED]))}{more}")
    return table


def find_columns(table: Table, heading: str, option: str) -> list[Column]:
    """The columns that a user's option names."""
    columns = table.all_columns()
    headings = [column.heading for column in columns]
    if not (found := positions_of(heading, headings)):
        raise table.error(f"{option} names the column '{heading}', and there is none; {suggestion(heading, headings)}")
    return [columns[i] for i in found]


def _apply_form(table: Table) -> None:
    form = table.form
    for heading in form.columns.values():
        find_columns(table, heading, "columns")
    for heading, wanted in form.where.items():
        column, allowed = find_columns(table, heading, "where")[0], set(map(cells.tidy, wanted))
        if not allowed & set(map(cells.tidy, column.values())):
            held = ", ".join(cell.strip() for cell in column.values()[:8])
            raise table.error(f"where asks for {', '.join(wanted)}, but the column holds {held}", column.heading)
        table.keep(cells.tidy(cell) in allowed for cell in column.cells)
    for heading in form.ignore:
        find_columns(table, heading, "ignore")
    for name, value in form.defaults.items():
        empty = ~table.filled(name)
        default = Column(name, [typed_text(value) if takes else "" for takes in empty.tolist()])
        table.fields.setdefault(name, []).append(default)


def unexplained(table: Table) -> list[Column]:
    """The unclaimed columns that hold something, and that the user has neither dismissed nor picked rows by."""
    headings = [column.heading for column in table.others]
    settled = {i for heading in (*table.form.ignore, *table.form.where) for i in positions_of(heading, headings)}
    return [c for i, c in enumerate(table.others) if i not in settled and not all(map(cells.is_empty, c.cells))]


def _missing_columns(rows: Rows, form: Form, schema: Schema) -> InputError:
    heads = range(min(len(rows.cells), HEADER_SEARCH_ROWS))
    top = max(heads, key=lambda i: len(schema.match(rows.cells[i], form)))
    seen = ", ".join(cell.strip()[:30] for cell in rows.cells[top][:12]) + schema.hint
    problems = []
    for name in schema.missing({*schema.match(rows.cells[top], form), *form.defaults}):
        fix = f"rename one, or {form.advice_to_map(name, 'HEADING')}"
        if not form.entry:
            fix += f", or {form.advice('defaults', f'{name}=VALUE')}"
        message = f"this column is missing; the header reads: {seen}" + f"; {fix}" * form.takes_columns
        problems.append(Problem(rows.file, message, rows.lines[top], name))
    return InputError(*problems)
