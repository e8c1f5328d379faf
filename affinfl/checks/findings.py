"""What the checks find in quotes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.notes import Note, as_message
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.quote_sets import QuoteSet

_NOTES_BY_KIND = {
    "unpriceable": (QuoteNote.UNPRICEABLE, QuoteNote.FIXES_TODAY),
    "placeholder": (QuoteNote.PLACEHOLDER,),
    "minimum": (QuoteNote.MINIMUM,),
    "average": (QuoteNote.AVERAGE,),
    "intrinsic": (QuoteNote.BELOW_INTRINSIC,),
    "monotone": (QuoteNote.NOT_MONOTONE,),
    "convex": (QuoteNote.NOT_CONVEX,),
    "calendar": (QuoteNote.FALLS_WITH_MATURITY,),
    "stripping": (QuoteNote.CANNOT_BE_STRIPPED,),
    "outlier": (
        QuoteNote.TOO_DEAR_FOR_A_VOL,
        QuoteNote.PRICE_SPIKE,
        QuoteNote.VOL_SPIKE,
        QuoteNote.QUOTE_AGAINST_FIT,
        QuoteNote.STRIKE_AGAINST_FIT,
        QuoteNote.ON_TRIAL,
        QuoteNote.PAIR_ON_OTHER_FORWARD,
    ),
    "parity": (QuoteNote.PARITY_GAP, QuoteNote.USUAL_PARITY_GAP),
    "forward": (QuoteNote.MATURITY_ON_OTHER_FORWARD, QuoteNote.IN_THE_MONEY_ON_OTHER_FORWARD, QuoteNote.FORWARD_DRIFTS),
    "premium": (QuoteNote.DISCOUNTED_TWICE, QuoteNote.UNDISCOUNTED),
    "discount": (QuoteNote.OTHER_DISCOUNT_CURVE,),
    "swaps": (QuoteNote.YYIIS_AGAINST_ZCIIS,),
    "swing": (QuoteNote.FORWARD_SWINGS,),
    "curve": (QuoteNote.CURVE_ENDS_EARLY,),
}
"""The kinds of finding of run.json and docs/checks.md."""
_KINDS: dict[object, str] = {note: kind for kind, notes in _NOTES_BY_KIND.items() for note in notes}
WARNING_KINDS = ("swing", "premium", "discount")
"""Leaving quotes out does not mend these, so they bend the published model."""


class Finding(NamedTuple):
    """As it is written to run.json."""

    kind: str
    file: str
    line: int | None
    quote: str
    message: str
    left_out: bool = False

    @staticmethod
    def of(note: Note, file: str, line: int | None, quote: str, left_out: bool = False) -> Finding:
        return Finding(_KINDS[note.kind], file, line, quote, str(note), left_out)

    def __str__(self) -> str:
        place = self.file + (f", line {self.line}" if self.line else "")
        return f"{place}: {self.quote}: {self.message}" + (" (left out)" if self.left_out else "")


class Verdicts:
    """The findings on one family's quotes, by their row in the set. Later checks compare only the `sound` ones."""

    def __init__(self, quotes: QuoteSet) -> None:
        self.quotes = quotes
        self.sound: Array = np.array([quote.forced is not False for quote in quotes.quotes])
        self.findings: list[Finding] = []
        self.notes: list[list[Note]] = [[] for _ in quotes.quotes]
        for row, quote in enumerate(quotes.quotes):
            if not quote.used:
                self.leave_out(row, quote.notes[0])

    def report(self, row: int, note: Note) -> None:
        """The quote is still fitted."""
        self._add(row, [note], left_out=False)

    def leave_out(self, row: int, note: Note) -> None:
        """A quote that the user has included is still fitted, but no other is compared with it."""
        self.sound[row] = False
        if self.quotes.quotes[row].forced:
            self._add(row, [note, QuoteNote.INCLUDED.note()], left_out=False)
        else:
            self._add(row, [note], left_out=True)

    def report_on_family(self, note: Note) -> None:
        self.findings.append(Finding.of(note, self.quotes.quoting.file, None, f"{self.quotes.family} quotes"))

    def _add(self, row: int, notes: list[Note], left_out: bool) -> None:
        quote = self.quotes.quotes[row]
        finding = Finding.of(notes[0], self.quotes.quoting.file, quote.line, quote.name, left_out)
        self.findings.append(finding._replace(message=as_message(notes)))
        self.notes[row] += notes
