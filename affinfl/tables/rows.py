"""Rows of text cells, whatever kind of file they came from."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

HEADER_SEARCH_ROWS = 100
DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
MOST_COLUMNS = 1_000
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")

IsHeading = Callable[[str], bool]


class Storage(NamedTuple):
    """How a table is kept: as text with an encoding and a delimiter, or on a workbook's sheet."""

    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None

    def __str__(self) -> str:
        if self.delimiter:
            return f"{self.encoding}, {DELIMITERS.get(self.delimiter, self.delimiter)}"
        return f"xlsx, sheet {self.sheet}" if self.sheet else ""


class Rows(NamedTuple):
    """The rows that are not blank, with their line numbers."""

    file: str
    cells: list[list[str]]
    lines: list[int]
    storage: Storage = Storage()
    hidden_lines: frozenset[int] = frozenset()


def most_headings(rows: list[list[str]], is_heading: IsHeading) -> int:
    """The most known headings in any one of the first rows."""
    heads = (row[:MOST_COLUMNS] for row in rows[:HEADER_SEARCH_ROWS] if len(row) > 1)
    return max((sum(map(is_heading, row)) for row in heads), default=0)


def typed_text(value: object) -> str:
    """A spreadsheet's or a DataFrame's value, written so that it has one reading and loses no digit."""
    if isinstance(value, str):
        return value
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, float):
        text = repr(float(value))
        return text + "0" if _LIKE_THOUSANDS.fullmatch(text) else text
    return "" if value is None else str(value)


def frame_rows(name: str, frame: Any) -> Rows:
    """A DataFrame's rows, numbered as they would be under a header. A named index counts as columns."""
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    columns = [frame.index.get_level_values(level) for level in levels] + [column for _, column in frame.items()]
    header = [" ".join(map(typed_text, key)) if isinstance(key, tuple) else typed_text(key) for key in frame.columns]
    texts = []
    for column in columns:
        values = zip(column.tolist(), column.isna().tolist(), strict=True)
        texts.append(["" if is_missing else typed_text(value) for value, is_missing in values])
    cells = [[*map(str, levels), *header], *map(list, zip(*texts, strict=True))]
    return Rows(name, cells, list(range(1, len(cells) + 1)))
