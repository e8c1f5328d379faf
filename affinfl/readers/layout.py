"""Finding a table among titles, blank rows and footers."""

from __future__ import annotations

import re
from collections.abc import Callable

from affinfl.errors import InputError, Problem, suggestion
from affinfl.readers.cells import looks_like_term, tidy
from affinfl.readers.headings import Schema
from affinfl.readers.source import HEADER_SEARCH_ROWS, Form, Rows, Source, read_rows
from affinfl.readers.table import Table

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|average|mean|count|source|notes?|end|generated|exported)\b|\(?\d+ (rows|records)"
)


def read_table(
    source: Source, form: Form, schema: Schema, matrix: Callable[[Rows, Form], Table | None] | None = None
) -> Table:
    """The file's table with one record a row or, failing that, what `matrix` makes of it."""
    for name in form.columns:
        if name not in schema.synonyms:
            raise source.error(f"unknown name '{name}' under columns; {suggestion(name, schema.synonyms)}")
    schema = schema.renamed(form.columns)
    rows = read_rows(source, form, schema.is_heading)
    table = find_table(rows, form, schema)
    if table is None and matrix is not None:
        table = matrix(rows, form)
    if table is None:
        raise missing_columns(rows, form, schema)
    return table


def is_remark(row: list[str], key: int) -> bool:
    """Whether a row is a title, a comment or a footer rather than a record."""
    filled = [cell for cell in row if cell.strip()]
    if tidy(filled[0]).startswith(("#", "//")) and not tidy(filled[0]).startswith(("#n", "#v", "#r", "#d")):
        return True
    if _SUMMARY.match(tidy(filled[0])):
        return key >= len(row) or not looks_like_term(row[key])
    figures = (looks_like_term(cell) for cell in [*row[key : key + 1], *filled])
    return not (any(figures) or filled[0].strip()[0].isdigit())


def find_table(rows: Rows, form: Form, schema: Schema) -> Table | None:
    for top, header in enumerate(rows.cells[:HEADER_SEARCH_ROWS]):
        found = schema.match(header)
        if not schema.missing(found):
            return _table(rows, form, top, found)
    return None


def _table(rows: Rows, form: Form, top: int, found: dict[str, list[int]]) -> Table:
    header, width = rows.cells[top], len(rows.cells[top])
    for name, positions in found.items():
        if len(positions) > 1:
            message = f"{len(positions)} columns could be the {name}; remove or rename all but one"
            raise InputError(Problem(rows.file, message, rows.lines[top], header[positions[0]].strip()))
    place = {name: positions[0] for name, positions in found.items()}
    key = place.get("maturity", place.get("month", min(place.values())))
    first = place.get("type", key) if "id" in place else None
    body: list[list[str]] = []
    lines, skipped, misfits = [], [], {}
    usual: set[str] = set()
    for row, line in zip(rows.cells[top + 1 :], rows.lines[top + 1 :], strict=True):
        if len(row) != width or row[key] not in usual:
            if row == header or (is_remark(row, key) and not _may_be_trade(row, first)):
                skipped.append(line)
                continue
            if "".join(row[width:]).strip() or (len(row) <= max(place.values()) and first is None):
                misfits[len(body)] = len(row)
            row = (row + [""] * width)[:width]
            if looks_like_term(row[key]):
                usual.add(row[key])
        body.append(row)
        lines.append(line)
    headings = {name: header[position].strip() for name, position in place.items()}
    table = Table(rows, form, lines, {name: [row[i] for row in body] for name, i in place.items()}, headings)
    for index, count in misfits.items():
        hint = "; put cells that hold the delimiter in quotation marks" if count > width else ""
        table.refuse(index, "", f"the row has {count} cells, but the header has {width}{hint}")
    if skipped:
        table.notes.append(
            f"skipped as remarks: line {', '.join(map(str, skipped[:10]))}{' and more' * (len(skipped) > 10)}"
        )
    others = (i for i, cell in enumerate(header) if cell.strip() and i not in place.values())
    table.unused = {header[i].strip(): [row[i] for row in body[:200]] for i in others}
    if table.unused:
        table.notes.append(f"columns not used: {', '.join(list(table.unused)[:20])}")
    return table


def _may_be_trade(row: list[str], type_column: int | None) -> bool:
    """A row of a book is dropped only if it is plainly a remark: it has no type, and reads as prose."""
    if type_column is None:
        return False
    first = next(cell for cell in row if cell.strip()).strip()
    if type_column < len(row) and re.fullmatch(r"\w+([ -]\w+)?", row[type_column].strip()) and len(row) > 3:
        return True
    return not (" " in first or first.startswith(("#", "//", "--", "**", "==")) or _SUMMARY.match(tidy(first)))


def missing_columns(rows: Rows, form: Form, schema: Schema) -> InputError:
    heads = range(min(len(rows.cells), HEADER_SEARCH_ROWS))
    top = max(heads, key=lambda i: len(schema.match(rows.cells[i])))
    seen = ", ".join(cell.strip()[:30] for cell in rows.cells[top][:12])
    if "instrument" in schema.synonyms:
        seen += "; a curve has a discount_factor, a zero_rate, or an instrument and its par rate"
    problems = []
    for name in schema.missing(schema.match(rows.cells[top])):
        fix = f"; rename one, or {form.advice('columns', f'{{{name}: HEADING}}')}" if form.entry else ""
        problems.append(
            Problem(rows.file, f"this column is missing; the header reads: {seen}{fix}", rows.lines[top], name)
        )
    return InputError(*problems)
