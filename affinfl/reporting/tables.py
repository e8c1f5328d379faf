"""Tables as CSV, as xlsx and as aligned text. Users' text stays text in each."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from affinfl.errors import OutputError
from affinfl.reporting.formats import FORMATS, is_empty, printable, shown_cell, spreadsheet_format
from affinfl.runs.disk import replacing

Table = Mapping[str, Any]
"""A list or an array under each heading. NaN and None are empty cells."""

_BLOCK_ROWS = 50_000
_XLSX_ROWS = 1_048_575
"""Excel's limit, less the header."""
_FORMULA_STARTS = "-=+@\t\r"
_NEEDS_CARE = re.compile(r'^[-=+@\t\r]|[",;\t\n\r]')
_ANY_NEEDS_CARE = re.compile(r'\0[-=+@]|[",;\t\n\r]')
"""The same test for a whole column at once, with a zero byte before each cell."""
_WIDEST_COLUMN = 60
_ROWS_FOR_WIDTHS = 2_000


def from_rows(names: Sequence[str], rows: Iterable[Sequence[Any]]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {name: [] for name in names}
    for row in rows:
        for name, cell in zip(names, row, strict=True):
            columns[name].append(cell)
    return columns


def _csv_cell(value: Any) -> str:
    """One cell as CSV text: quoted if need be, and a number at full precision."""
    if isinstance(value, str):
        if not _NEEDS_CARE.search(value):
            return value
        # A leading apostrophe stops a spreadsheet from running the text as a formula.
        text = "'" + value if value[0] in _FORMULA_STARTS else value
        return '"' + text.replace('"', '""') + '"' if _NEEDS_CARE.search(text) else text
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if is_empty(value):
        return ""
    # Adding zero turns -0.0 into 0.0.
    return repr(float(value) + 0.0).removesuffix(".0")


def _csv_column(column: Any) -> Iterable[str]:
    """As `_csv_cell` for each cell, but quicker for a column that is all numbers or all text."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "fi":
        texts = list(map(repr, column.tolist()))
        for row in np.flatnonzero(np.isnan(column)).tolist():
            texts[row] = ""
        return texts
    if set(map(type, column)) == {str}:
        if not _ANY_NEEDS_CARE.search("\0" + "\0".join(column)):
            return list(column)
        escaped = {text: _csv_cell(text) for text in set(column)}
        return [escaped[text] for text in column]
    return map(_csv_cell, column)


def csv_blocks(table: Table, header: bool = True) -> Iterator[bytes]:
    """Numbers at full precision, a block of rows at a time."""
    if header:
        yield (",".join(map(_csv_cell, table)) + "\n").encode()
    for first in range(0, len(next(iter(table.values()), ())), _BLOCK_ROWS):
        columns = [_csv_column(column[first : first + _BLOCK_ROWS]) for column in table.values()]
        yield ("\n".join(map(",".join, zip(*columns, strict=True))) + "\n").encode(errors="backslashreplace")


def csv_bytes(table: Table) -> bytes:
    return b"".join(csv_blocks(table))


def columns_of(frame: Any) -> dict[str, Any]:
    return {name: column.to_numpy() if column.dtype.kind == "f" else column.tolist() for name, column in frame.items()}


def save_table(table: Table, path: Path) -> None:
    with replacing(path) as stream:
        if path.suffix.lower() == ".xlsx":
            _write_xlsx(table, path, stream)
        else:
            stream.writelines(csv_blocks(table))


def _write_xlsx(table: Table, path: Path, stream: BinaryIO) -> None:
    """One sheet, with a frozen header and each column's number format. Text is never stored as a formula."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(next(iter(table.values()))) > _XLSX_ROWS:
        raise OutputError(f"{path}: a sheet holds at most {_XLSX_ROWS:,} rows; write CSV instead")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("affinfl")

    sheet.freeze_panes = "A2"
    formats = [spreadsheet_format(FORMATS.get(name)) for name in table]
    for number, (name, column) in enumerate(table.items(), 1):
        shown = (shown_cell(value, FORMATS.get(name, ".10g")) for value in column[:_ROWS_FOR_WIDTHS])
        sheet.column_dimensions[get_column_letter(number)].width = (
            min(max(map(len, [name, *shown])), _WIDEST_COLUMN) + 3
        )

    def cell(value: Any, number_format: str) -> Any:
        if is_empty(value):
            return None
        written = WriteOnlyCell(sheet, printable(value) if isinstance(value, str) else value)
        if isinstance(value, str):
            written.data_type = "s"
        else:
            written.number_format = number_format
        return written

    header = [cell(name, "") for name in table]
    for heading in header:
        heading.font = Font(bold=True)
    sheet.append(header)
    for row in zip(*table.values(), strict=True):
        sheet.append(list(map(cell, row, formats)))
    book.save(stream)


def text_table(table: Table, formats: Mapping[str, str] | None = None) -> str:
    """Aligned columns, without those that are empty throughout."""
    columns = []
    for name, column in table.items():
        cells = [shown_cell(value, (formats or {}).get(name, ".6g")) for value in column]
        if any(cells):
            width = min(max(map(len, [name, *cells])), _WIDEST_COLUMN)
            align = str.ljust if any(isinstance(value, str) and value for value in column) else str.rjust
            columns.append([align(cell, width) for cell in [printable(name), *cells]])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))
