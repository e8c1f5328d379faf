"""What the checks find in quotes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.pricing.quote_sets import QuoteSet


class Finding(NamedTuple):
    kind: str
    file: str
    line: int | None
    quote: str
    message: str
    left_out: bool = False

    def __str__(self) -> str:
        place = self.file + (f", line {self.line}" if self.line else "")
        return f"{place}: {self.quote}: {self.message}" + (" (left out)" if self.left_out else "")


@dataclass
class Verdicts:
    """The findings on one family's quotes. Later checks compare only quotes that are still `sound`."""

    quotes: QuoteSet
    findings: list[tuple[int | None, Finding]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.sound: Array = np.array([quote.forced is not False for quote in self.quotes.quotes])
        for index, quote in enumerate(self.quotes.quotes):
            if not quote.used:
                self.note(index, "outlier", quote.note, condemn=True)

    def note(self, index: int, kind: str, message: str, condemn: bool = False) -> None:
        quote = self.quotes.quotes[index]
        if condemn and quote.forced:
            message += "; fitted all the same, as asked"
        self.sound[index] &= not condemn
        finding = Finding(kind, self.quotes.quoting.file, quote.line, quote.name, message, condemn and not quote.forced)
        self.findings.append((index, finding))

    def note_all(self, kind: str, message: str) -> None:
        self.findings.append(
            (None, Finding(kind, self.quotes.quoting.file, None, f"{self.quotes.family} quotes", message))
        )
