"""From a file's bytes to rows of text cells: encodings, delimiters and workbooks."""

from __future__ import annotations

import codecs
import csv
import io
import re
import stat
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from affinfl.errors import InputError, Problem

HEADER_SEARCH_ROWS = 100
_MOST_COLUMNS = 1_000
_DELIMITERS = ("\t", ";", ",", "|", " ")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class SizeLimit(NamedTuple):
    megabytes: int
    rows: int


CONFIG_LIMIT = SizeLimit(1, 0)
MARKET_LIMIT = SizeLimit(50, 500_000)
TRADES_LIMIT = SizeLimit(500, 5_000_000)


@dataclass(frozen=True)
class Source:
    """A file, read once, so that what is archived is what was fitted."""

    name: str
    data: bytes
    limit: SizeLimit = MARKET_LIMIT

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(Problem(self.name, message, line))


@dataclass(frozen=True)
class Form:
    """What the user has said about a file's form."""

    unit: str | None = None
    strike_unit: str | None = None
    sheet: str | int | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    entry: str = ""
    """The market entry; empty for trades, whose form is given on the command line."""

    def advice(self, option: str, value: str) -> str:
        if self.entry:
            return f"set {option}: {value} under market.{self.entry}"
        if option == "dayfirst":
            return "pass --dayfirst" if value == "true" else "pass --monthfirst"
        if option.endswith("unit"):
            return f"write {'%' if value == 'percent' else value} in the cells or in the heading"
        return f"pass --{option} {value}"


@dataclass(frozen=True)
class Rows:
    """The rows that are not blank, with their line numbers."""

    file: str
    cells: list[list[str]]
    lines: list[int]
    delimiter: str
    description: str


def load(path: Path, limit: SizeLimit, name: str | None = None) -> Source:
    name = name or str(path)
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(Problem(name, "this is a folder, not a file"))
        most = limit.megabytes * 1_000_000
        with path.open("rb") as stream:
            data = b"" if path.stat().st_size > most else stream.read(most + 1)
        if max(len(data), path.stat().st_size) > most:
            raise InputError(Problem(name, f"the file is larger than the limit of {limit.megabytes} MB"))
    except FileNotFoundError:
        raise InputError(Problem(name, "no such file")) from None
    except (OSError, ValueError) as error:
        raise InputError(Problem(name, f"cannot be read: {getattr(error, 'strerror', error)}")) from None
    return Source(name, data, limit)


def decode(source: Source, encoding: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and the encoding that it was read in."""
    data = source.data
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    if encoding is None and data[:400].count(0) > len(data[:400]) / 4:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    for attempt in [encoding] if encoding else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(attempt)
        except (UnicodeError, LookupError):
            continue
        text = text.rstrip("\x1a\x00").replace("\ufeff", "")
        if "\x00" in text:
            raise source.error("this is not a text file; save it as CSV or xlsx")
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), attempt
    raise source.error(f"the file is not valid {encoding} text")


def read_rows(source: Source, form: Form, is_heading: Callable[[str], bool]) -> Rows:
    """Split a file by the delimiter, or take the sheet, that shows the most known headings."""
    if source.data.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(source, form, is_heading)
    elif source.data.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old xls or a protected workbook; save it as xlsx or CSV")
    else:
        rows = _text_rows(source, form, is_heading)
    if not rows.cells:
        raise source.error("the file is empty")
    return rows


def _headings(rows: list[list[str]], is_heading: Callable[[str], bool]) -> int:
    heads = (row[:_MOST_COLUMNS] for row in rows[:HEADER_SEARCH_ROWS] if len(row) > 1)
    return max((sum(map(is_heading, row)) for row in heads), default=0)


def _text_rows(source: Source, form: Form, is_heading: Callable[[str], bool]) -> Rows:
    text, encoding = decode(source, form.encoding)
    if text.count("\n") > 2 * source.limit.rows:
        raise source.error(f"the file has more than the limit of {source.limit.rows:,} rows")
    if stated := re.match(r'"?sep=([^\n"])"?[,;]*\n', text):
        delimiter, text = stated[1], text[stated.end() - 1 :]
    else:
        head = [line[:20_000] for line in text[:200_000].split("\n") if line.strip()][:HEADER_SEARCH_ROWS]

        def merit(delimiter: str) -> tuple[bool, int, float]:
            rows: list[list[str]] = [next(_reader([line], delimiter, strict=False), []) for line in head]
            share = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
            return share > 0.3 and delimiter != " ", _headings(rows, is_heading), round(share * 2)

        delimiter = max(_DELIMITERS, key=merit)
    if '" ' in text and delimiter != " ":
        # Spaces after a closing quotation mark are padding, which a strict reader would refuse.
        text = re.sub(f'" +(?=[{re.escape(delimiter)}\n]|$)', '"', text)
    reader = _reader(io.StringIO(text), delimiter, strict=True)
    cells, lines, line = [], [], 1
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip()):
                cells.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise source.error(f"a quotation mark is not closed properly, or a cell is too long ({error})", line) from None
    _check_size(source, cells)
    name = {"\t": "tabs", ";": "semicolons", ",": "commas", " ": "spaces"}.get(delimiter, delimiter)
    return Rows(source.name, cells, lines, delimiter, f"{encoding}, {name}")


def _reader(lines: Any, delimiter: str, strict: bool) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _check_size(source: Source, cells: list[list[str]]) -> None:
    if len(cells) > source.limit.rows:
        raise source.error(f"the file has more than the limit of {source.limit.rows:,} rows")
    if max(map(len, cells), default=0) > _MOST_COLUMNS:
        raise source.error(f"the file has more than the limit of {_MOST_COLUMNS:,} columns")


def _workbook_rows(source: Source, form: Form, is_heading: Callable[[str], bool]) -> Rows:
    import openpyxl

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(source.data)).infolist())
        if unpacked > 4_000_000 * source.limit.megabytes:
            raise source.error(f"the workbook unpacks to more than the limit of {4 * source.limit.megabytes} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
            sheet = _choose_sheet(source, form, book.worksheets, is_heading)
            numbered = list(islice(_sheet_rows(sheet), source.limit.rows + 1))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip layers raise
        raise source.error(f"this is not a readable xlsx workbook ({error})") from None
    cells = [row for _, row in numbered]
    _check_size(source, cells)
    width = max(map(len, cells), default=0)
    cells = [row + [""] * (width - len(row)) for row in cells]
    return Rows(source.name, cells, [line for line, _ in numbered], "", f"xlsx, sheet {sheet.title}")


def _choose_sheet(source: Source, form: Form, sheets: list[Any], is_heading: Callable[[str], bool]) -> Any:
    names = ", ".join(sheet.title for sheet in sheets)
    if form.sheet is not None:
        chosen = [sheet for sheet in sheets if sheet.title.strip().lower() == str(form.sheet).strip().lower()]
        if not chosen and str(form.sheet).isdecimal() and 1 <= int(form.sheet) <= len(sheets):
            chosen = [sheets[int(form.sheet) - 1]]
        if not chosen:
            raise source.error(f"there is no sheet '{form.sheet}'; the sheets are {names}")
        return chosen[0]
    heads = [[row for _, row in islice(_sheet_rows(sheet), HEADER_SEARCH_ROWS)] for sheet in sheets]
    filled = [sheet for sheet, head in zip(sheets, heads, strict=True) if head]
    tables = [sheet for sheet, head in zip(sheets, heads, strict=True) if _headings(head, is_heading)]
    if len(filled) > 1 and len(tables) != 1:
        raise source.error(f"the workbook has several sheets ({names}); {form.advice('sheet', 'NAME')}")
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
    value = cell.value
    if isinstance(value, datetime | date):
        return value.isoformat()[:10]
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
        return repr(value)
    return "" if value is None else str(value)
