"""Rows of text cells, whatever kind of file they came from."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

HEADER_SEARCH_ROWS = 100
MOST_COLUMNS = 1_000
_LIKE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")

IsHeading = Callable[[str], bool]


@dataclass(frozen=True)
class Rows:
    """The rows that are not blank, with their line numbers."""

    file: str
    cells: list[list[str]]
    lines: list[int]
    delimiter: str
    description: str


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
