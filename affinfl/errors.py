"""The failures that affinfl reports to its users."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

MOST_ALIKE = 20
"""More problems of one kind than this are shown once, with a count."""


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
        return "\n".join(summarised(self.problems))


def summarised(problems: Iterable[Problem]) -> list[str]:
    """A line for each problem, or one line, with a count, for many that differ only in their cells."""
    groups: dict[tuple[object, ...], list[Problem]] = {}
    for problem in problems:
        groups.setdefault((problem.file, problem.column, gist(problem.message)), []).append(problem)
    lines: list[str] = []
    for first, *rest in groups.values():
        if len(rest) < MOST_ALIKE:
            lines += map(str, [first, *rest])
        else:
            spans = line_spans(problem.line or 0 for problem in rest)
            lines.append(f"{first} (and {len(rest):,} more alike, on lines {spans})")
    return lines


def gist(message: str) -> str:
    """The message without its numbers and quoted cells, so that a thousand alike can be shown as one.

    It serves only to shorten what is printed. It looks at no word, and no result depends on it.
    """
    return re.sub(r"'[^']*'|[-+]?\d[\d.,e+-]*", "", message)


def line_spans(lines: Iterable[int], most: int = 12) -> str:
    """Such as `3-250, 252`."""
    spans: list[list[int]] = []
    for line in sorted(set(lines)):
        if spans and line == spans[-1][1] + 1:
            spans[-1][1] = line
        else:
            spans.append([line, line])
    texts = [str(first) if first == last else f"{first}-{last}" for first, last in spans]
    return ", ".join(texts if len(texts) <= most else [*texts[: most - 1], "...", texts[-1]])


class UsageError(AffinflError, ValueError):
    """The arguments of a call or a command do not go together."""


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


def warn(message: str) -> None:
    warnings.warn(message, AffinflWarning, stacklevel=3)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest choice, or all of them."""
    names = list(choices)
    by_lower_case = {name.lower(): name for name in reversed(names)}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    if nearest:
        return f"did you mean '{by_lower_case[nearest[0]]}'?"
    return "expected one of " + ", ".join(names)
