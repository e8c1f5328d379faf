"""What the small files of affinfl's own design share: scenarios and credit, whose rows are grouped by name."""

from __future__ import annotations

from collections.abc import Sequence
from unicodedata import normalize

from affinfl.errors import InputError, Problem
from affinfl.tables.cells import shown
from affinfl.tables.headings import heading_remark, heading_words
from affinfl.tables.layout import unexplained
from affinfl.tables.table import Table

_REMARK_WORDS = {
    "comment",
    "comments",
    "note",
    "notes",
    "remark",
    "remarks",
    "description",
    "source",
    "name",
    "id",
    "date",
}


def require_nothing_unread(table: Table, otherwise: str = "") -> None:
    """In such a file, any further column is likely to be meant."""
    for column in unexplained(table):
        if not _REMARK_WORDS & set(heading_words(column.heading)):
            raise table.error(f"this column has no effect; remove it, or head it note{otherwise}", column.heading)
    for column in (column for own in table.fields.values() for column in own):
        if (remark := heading_remark(column.heading)) and remark not in ("years", "months", "days"):
            raise table.error(
                f"the heading says '{remark}', which is not understood; write plain values", column.heading
            )


def refuse_lookalikes(table: Table, names: Sequence[str]) -> None:
    """Rows are grouped by name, so a slip in one would split its group without a word."""
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        other = first.setdefault(" ".join(normalize("NFKC", name).casefold().split()).rstrip("."), row)
        if names[other].strip() != name.strip():
            message = f"{shown(name)} is all but line {table.lines[other]}'s {shown(names[other])}"
            raise InputError(
                Problem(table.rows.file, f"{message}; spell them alike, or further apart", table.lines[row])
            )
