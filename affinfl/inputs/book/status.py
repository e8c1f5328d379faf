"""The columns that give no term of a trade, and may still stand in the way of its price."""

from __future__ import annotations

import re
from itertools import compress

import numpy as np

from affinfl.inputs.mapping import UNKNOWN, UNSUPPORTED
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import YES_NO, letters
from affinfl.notes import Note
from affinfl.notes.reading import ReadingNote
from affinfl.tables import cells
from affinfl.tables.headings import heading_words

LIVE, NOT_LIVE = "live", "not live"
_LIVE = frozenset(
    "live active open new verified validated confirmed booked done executed approved authorised authorized matched "
    "affirmed cleared registered amended amend modified modify modi newt outstanding alive current valid ok".split()
)
_ENDED = frozenset(
    "cancelled canceled cancel canc cxl terminated deleted void voided unwound dead novated compressed matured expired "
    "exercised closed rejected inactive".split()
)
_PROCESSES = frozenset(
    "confirmation confirm conf clearing settlement collateral csa reporting matching payment valuation pricing".split()
)
"""The status of such a process says nothing of whether the trade is live, unless it says that it has ended."""
ALARM_IN_PROSE = re.compile(r"(?i)\b(cancel|terminated|unw[io]u?nd|novated|deleted|void|amorti[sz]|callable|barrier)")
_STATUS_WORDS = frozenset("status state statut action lifecycle event live active".split())
_NEUTRAL = frozenset(
    "no n false bullet european vanilla standard constant regular flat shortfront shortfirst shortinitial".split()
)


def is_status_heading(words: list[str]) -> bool:
    """`Status Date` is not one, but `Cancelled Date` is."""
    is_about_a_status = not {"date", "time", "timestamp", "id", "by", "user", "reason"}.isdisjoint(words)
    return not _ENDED.isdisjoint(words) or not (_STATUS_WORDS.isdisjoint(words) or is_about_a_status)


def status_meaning(cell: str, heading: str) -> str | None:
    word, about = letters(cell), set(heading_words(heading))
    if word in YES_NO and about & {"live", "active", *_ENDED}:
        return LIVE if YES_NO[word] == about.isdisjoint(_ENDED) else NOT_LIVE
    if word == letters(NOT_LIVE) or not _ENDED.isdisjoint([word, *heading_words(cell)]):
        return NOT_LIVE
    return LIVE if word in _LIVE or about & _PROCESSES else None


def is_nothing(cell: str) -> bool:
    return (
        letters(cell) in _NEUTRAL or re.fullmatch(r"-?0([.,]0*)? ?(%|bps?|b?d)?|t ?\+ ?0", cells.tidy(cell)) is not None
    )


def is_one(cell: str) -> bool:
    return re.fullmatch(r"1([.,]0*)?|100([.,]0*)? ?%", cells.tidy(cell)) is not None


def screen_rows(table: Table) -> None:
    """Refuses the trades that are not live or have a term that no product has, and notes unknown columns."""
    for column in table.columns("status"):
        written = table.sheet.columns[column.position].cells
        fix = f"to price it all the same, {table.form.advice_to_ignore(column.heading)}"
        # An unknown status is kept, so that no trade that may be live is left out without a word.
        kept = dict.fromkeys(cell.strip() for cell, said in zip(written, column.cells, strict=True) if said != NOT_LIVE)
        if kept:
            fix += f"; to leave it out, {table.form.advice_to_pick(column.heading, *kept)}"
        for row in np.flatnonzero(table.filled(column) & ~table.where(column, LIVE.__eq__)).tolist():
            cause = f"{cells.shown(written[row])} is not known to be a live trade's status"
            if_live = f"if it is one, {table.form.advice_on_word(written[row], LIVE)}"
            table.refuse(row, column, f"{cause}; {fix if column.cells[row] == NOT_LIVE else if_live}")
    for column in (*table.columns(UNSUPPORTED), *table.columns("multiplier")):
        is_neutral = table.where(column, is_nothing if column.field == UNSUPPORTED else is_one)
        is_neutral |= np.array(column.cells, dtype=object) == np.array(table.cells("notional"), dtype=object)
        fix = f"to price the trade without it, {table.form.advice_to_ignore(column.heading)}"
        table.refuse_rows(table.filled(column) & ~is_neutral, column, f"this term cannot be priced; {fix}")
    for column in (*table.columns("description"), *table.columns("comment")):
        table.note_rows(table.where(column, ALARM_IN_PROSE.search), ReadingNote.TERM_IN_TEXT.note(column.heading))
    if unknown := table.columns(UNKNOWN):

        def note(filled: tuple[bool, ...]) -> Note:
            return ReadingNote.UNKNOWN_COLUMN.note(", ".join(column.heading for column in compress(unknown, filled)))

        patterns = list(zip(*(table.filled(column).tolist() for column in unknown), strict=True))
        for row, found in enumerate(table.judged("", patterns, note)):
            if found and found.subject:
                table.row_notes[row] = (*table.row_notes.get(row, ()), found)
    if hidden := table.sheet.rows.hidden_lines:
        table.note_rows(np.isin(table.lines, list(hidden)), ReadingNote.HIDDEN_ROW.note())
