"""The failures that affinfl reports to its users."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any


@dataclass(frozen=True)
class Problem:
    """One fault in an input, and where it is."""

    file: str
    message: str
    line: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.line is not None:
            place.append(f"line {self.line}")
        if self.column:
            place.append(f"column {self.column}")
        return f"{', '.join(place)}: {self.message}" if place else self.message


class AffinflError(Exception):
    """The base of every error that affinfl raises on purpose."""


class InputError(AffinflError):
    """Bad input. `problems` holds every fault that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class OutputError(AffinflError):
    """A result could not be written."""


class BusyError(AffinflError):
    """Another run holds the output folder."""


class RejectedError(AffinflError):
    """The fit is outside the config's limits. `run` is the run that was kept for inspection."""

    def __init__(self, message: str, run: Any = None) -> None:
        super().__init__(message)
        self.run = run


class ContractError(AffinflError):
    """One contract cannot be priced; the message is the cause."""


class ParameterError(AffinflError):
    """Model parameters lie outside the domain where prices exist."""


class AffinflWarning(UserWarning):
    """Something that a user should know, though the result stands."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or all of them."""
    names = list(choices)
    nearest = get_close_matches(word.lower(), [name.lower() for name in names], n=1)
    if nearest:
        return f"did you mean '{next(n for n in names if n.lower() == nearest[0])}'?"
    return "expected one of " + ", ".join(names)
