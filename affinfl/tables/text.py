"""Delimited text, split by the delimiter that shows the most known headings."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

from affinfl.tables.rows import DELIMITERS, HEADER_SEARCH_ROWS, IsHeading, Rows, Storage, most_headings
from affinfl.tables.source import Source, decode

_LEAST_SPLIT_SHARE = 0.3
"""A delimiter that splits fewer of the first lines than this is punctuation in a title."""


def text_rows(source: Source, given: Storage, is_heading: IsHeading) -> Rows:
    text, encoding = decode(source, given.encoding)
    _refuse_too_many_lines(source, text)
    if stated := re.match(r'"?sep=([^\n"])"?[,;]*\n', text):
        delimiter, text = stated[1], text[stated.end() - 1 :]
    else:
        delimiter = given.delimiter or _likeliest_delimiter(text, is_heading)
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
        raise source.error(
            f"a quotation mark is not closed properly, or a cell is too long ({error}); mend this line", line
        ) from None
    return Rows(source.name, cells, lines, Storage(encoding, delimiter))


def _refuse_too_many_lines(source: Source, text: str) -> None:
    """Counting lines costs little beside splitting them. The limit is on the lines under a header."""
    lines = text.count("\n") + (not text.endswith("\n")) - 1
    if lines > source.limit.rows and lines - text.count("\n\n") > source.limit.rows:
        raise source.too_many_rows()


def _likeliest_delimiter(text: str, is_heading: IsHeading) -> str:
    head = [line[:20_000] for line in text[:200_000].split("\n") if line.strip()][:HEADER_SEARCH_ROWS]

    def merit(delimiter: str) -> tuple[bool, int, float]:
        rows: list[list[str]] = [next(_reader([line], delimiter, strict=False), []) for line in head]
        share = sum(len(row) > 1 for row in rows) / max(len(rows), 1)
        return share > _LEAST_SPLIT_SHARE and delimiter != " ", most_headings(rows, is_heading), round(share * 2)

    # One that the text lacks splits nothing, and cannot beat the first.
    first, *others = DELIMITERS
    return max([first, *(other for other in others if any(other in line for line in head))], key=merit)


def _reader(lines: Iterable[str], delimiter: str, strict: bool) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
