"""Telling titles, comments and footers from records."""

from __future__ import annotations

import re

from affinfl.tables.cells import tidy
from affinfl.tables.terms import looks_like_term

_SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|average|mean|count|source|notes?|end|generated|exported)\b"
    r"|\(?\d+ (rows|records)"
)
_ERROR_STARTS = ("#n", "#v", "#r", "#d", "#a formula")


def is_remark(row: list[str], key: int) -> bool:
    """`key` is the column in which a record has its term."""
    filled = [cell for cell in row if cell.strip()]
    first = tidy(filled[0]) if filled else "#"
    if first.startswith(("#", "//")) and not first.startswith(_ERROR_STARTS):
        return True
    if _SUMMARY.match(first):
        return key >= len(row) or not looks_like_term(row[key])
    figures = (looks_like_term(cell) for cell in [*row[key : key + 1], *filled])
    return not (any(figures) or first[:1].isdigit())


def may_be_named_record(row: list[str], type_column: int | None) -> bool:
    """A row of a list of named things is dropped only if it is plainly a remark: it has no type, and reads as prose."""
    first = next(cell for cell in row if cell.strip()).strip()
    kind = row[type_column].strip() if type_column is not None and type_column < len(row) and len(row) > 2 else ""
    if re.fullmatch(r"\w+([ -]\w+){0,3}", kind):
        return True
    return not (" " in first or first.startswith(("#", "//", "--", "**", "==")) or _SUMMARY.match(tidy(first)))
