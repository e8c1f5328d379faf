"""One sheet of an xlsx workbook, with its merged cells filled in and its unsaved formulas marked as broken."""

from __future__ import annotations

import io
import re
import threading
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import Any

from affinfl.errors import InputError
from affinfl.tables.cells import CURRENCY_SIGNS, UNSAVED_FORMULA
from affinfl.tables.rows import HEADER_SEARCH_ROWS, MOST_COLUMNS, IsHeading, Rows, Storage, most_headings, typed_text
from affinfl.tables.source import Source

_UNPACKED_OVER_PACKED = 4
_WARNING_FILTERS = threading.Lock()
"""Python's warning filters are global, so two threads must not swap them at once."""
_LITERAL_UNIT = re.compile(r"(?i:%|bps?|[kmbdwy]|mm|mn|bn|mio)|[A-Z]{3}")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s[^>]*ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\s(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\s([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</(?:\w+:)?f>)\s*"
    rb"(?:<(?:\w+:)?v>([^<]+)|(<(?:\w+:)?is>))?"
)

Grid = dict[int, list[str]]
"""The cells of each line that is not blank."""


class NoSuchSheetError(InputError):
    """The workbook has no sheet of the name that was asked for."""


def workbook_rows(source: Source, wanted: str | None, is_heading: IsHeading, sheet_advice: str) -> Rows:
    import openpyxl

    try:
        archive, most = zipfile.ZipFile(io.BytesIO(source.data)), _UNPACKED_OVER_PACKED * source.limit.megabytes
        if sum(part.file_size for part in archive.infolist()) > most * 1_000_000:
            raise source.error(f"the workbook unpacks to more than the limit of {most} MB; save the sheet as CSV")
        with _WARNING_FILTERS, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            sheet = _choose_sheet(source, wanted, book.worksheets, is_heading, sheet_advice)
            grid = dict(islice(_sheet_rows(sheet), source.limit.rows + 2))
        # openpyxl's streaming reader tells neither merged ranges, nor formulas beside their saved values.
        xml = archive.read(sheet._worksheet_path)
        _mark_unsaved_formulas(grid, xml, _is_uncalculated(archive))
        _fill_merged_cells(grid, xml)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip layers raise
        raise source.error(f"this is not a readable xlsx workbook ({error}); save it again as xlsx or CSV") from None
    lines, width = sorted(grid), max(map(len, grid.values()), default=0)
    cells = [grid[line] + [""] * (width - len(grid[line])) for line in lines]
    hidden = frozenset(int(line) for line in _HIDDEN_ROW.findall(xml))
    return Rows(source.name, cells, lines, Storage(sheet=sheet.title), hidden)


def _choose_sheet(source: Source, wanted: str | None, sheets: list[Any], is_heading: IsHeading, advice: str) -> Any:
    names = ", ".join(sheet.title for sheet in sheets)
    if wanted is not None:
        chosen = [sheet for sheet in sheets if sheet.title.strip().lower() == wanted.strip().lower()]
        if not chosen and wanted.isdecimal() and 1 <= int(wanted) <= len(sheets):
            chosen = [sheets[int(wanted) - 1]]
        if not chosen:
            raise NoSuchSheetError(*source.error(f"there is no sheet '{wanted}'; the sheets are {names}").problems)
        return chosen[0]
    heads = [[row for _, row in islice(_sheet_rows(sheet), HEADER_SEARCH_ROWS)] for sheet in sheets]
    filled = [sheet for sheet, head in zip(sheets, heads, strict=True) if head]
    tables = [sheet for sheet, head in zip(sheets, heads, strict=True) if most_headings(head, is_heading)]
    if len(filled) > 1 and len(tables) != 1:
        raise source.error(f"the workbook has several sheets ({names}); {advice}")
    return (tables or filled or sheets)[0]


def _sheet_rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(), start=1):
        cells = [_cell_text(cell) for cell in row]
        while cells and not cells[-1].strip():
            cells.pop()
        if cells:
            yield line, cells


def _cell_text(cell: Any) -> str:
    """A number keeps the unit or the currency that its format shows."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return typed_text(value)
    shown = cell.number_format or ""
    if "%" in re.sub(r'"[^"]*"|\\.', "", shown):
        return f"{Decimal(repr(value)).scaleb(2):f}%"
    # In [$€-407] the dollar only opens a locale's code.
    signs = [sign for sign in CURRENCY_SIGNS if sign in shown.replace("[$", "[")]
    literal = "".join(a or b for a, b in re.findall(r'"([^"]*)"|\\(.)', shown.split(";")[0])).strip()
    # A format that ends its digits with a comma scales only what is shown: 10,000,000 as 10m.
    is_scaled = re.search(r"[0#],+(?![0#,])", shown) is not None
    unit = (
        literal
        if _LITERAL_UNIT.fullmatch(literal) and (not is_scaled or (literal.isupper() and len(literal) == 3))
        else ""
    )
    return "".join(signs[:1]) + typed_text(value) + unit


def _put(grid: Grid, line: int, column: int, text: str) -> None:
    cells = grid.setdefault(line, [])
    cells += [""] * (column - len(cells))
    cells[column - 1] = text


def _is_uncalculated(archive: zipfile.ZipFile) -> bool:
    """Programs that write formulas without working them out ask for a calculation on opening."""
    parts = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)


def _mark_unsaved_formulas(grid: Grid, xml: bytes, is_uncalculated: bool) -> None:
    from openpyxl.utils import coordinate_to_tuple

    for attributes, value, inline_text in _FORMULA.findall(xml):
        is_placeholder = is_uncalculated and value in (b"", b"0")
        is_saved = value or inline_text or b't="str"' in attributes
        place = re.search(rb'\br="(\w+)"', attributes)
        if place and (is_placeholder or not is_saved):
            line, column = coordinate_to_tuple(place[1].decode())
            _put(grid, line, column, UNSAVED_FORMULA)


def _fill_merged_cells(grid: Grid, xml: bytes) -> None:
    """A text alone on its line and merged across it is a title, and stays one cell."""
    from openpyxl.utils import range_boundaries

    for span in _MERGED.findall(xml):
        left, top, right, bottom = range_boundaries(span.decode())
        first = grid.get(top, [])
        if len(first) < left or sum(bool(cell.strip()) for cell in first) == 1:
            continue
        for line in (line for line in range(top, min(bottom, max(grid)) + 1) if line in grid):
            for column in range(left, min(right, MOST_COLUMNS) + 1):
                _put(grid, line, column, first[left - 1])
