"""What a user should know about a trade or a quote, as data. Code tests a note's kind, and never its words.

Each file of this package lists kinds of note with their sentences. `Note.__str__` is where one becomes text.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from typing import NamedTuple


class Kind(Enum):
    """A member's value is its sentence, with `{subject}` for the note's subject and `{0}`, `{1}` for its figures."""

    def note(self, subject: str = "", *figures: float) -> Note:
        return Note(self, subject, figures)


class Note(NamedTuple):
    kind: Kind
    subject: str
    """What it is about, such as a column's heading, a month or a quote's name."""
    figures: tuple[float, ...]

    def __str__(self) -> str:
        return str(self.kind.value.format(*self.figures, subject=self.subject))


def as_message(notes: Iterable[Note]) -> str:
    return "; ".join(map(str, notes))
