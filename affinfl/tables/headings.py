"""What column headings say: a name, a unit, and remarks in brackets."""

from __future__ import annotations

import re
from functools import lru_cache

from affinfl.tables.cells import tidy

_UNITS = {
    "percent": r"%|\b(?:pct|percent|per cent|percentage)\b",
    "bp": r"\b(?:bps?|basis points?)\b",
    "decimal": r"\bdecimals?\b",
}
PERIODS = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), "y"),
    **dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months"), "m"),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), "w"),
    **dict.fromkeys(("d", "dy", "day", "days"), "d"),
}
_BRACKETS = r"\(([^)]*)\)|\[([^\]]*)\]"


def _spaced(heading: str) -> str:
    return re.sub(
        r"[_.-]", " ", tidy(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[a-z]{4})(?=[A-Z])", " ", heading[:200]))
    )


def heading_words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+|[$€£¥]", _spaced(heading))


def heading_unit(heading: str) -> str | None:
    text = _spaced(heading)
    squeezed = "bp" if re.search(r"(price|premium|vol|rate|strike)bps?$", text) else None
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, text)), squeezed)


def without_units(text: str) -> str:
    return re.sub("|".join(_UNITS.values()), " ", _spaced(text))


def heading_remark(heading: str) -> str:
    """All that stands in brackets, or else after `in`, apart from units."""
    text = without_units(heading)
    remarks = ["".join(groups) for groups in re.findall(_BRACKETS, text)] or re.findall(r"\bin (.*)", text)
    return " ".join(word for word in " ".join(remarks).split() if word != "in")


def heading_period(heading: str) -> str:
    """y, m, w or d, where a heading says what its terms are counted in."""
    last = heading_words(heading)[-1:]
    spelled_out = last[0] if last and last[0] in ("months", "weeks", "days") else ""
    return PERIODS.get(heading_remark(heading) or spelled_out, "")


@lru_cache(maxsize=10_000)
def heading_key(heading: str) -> str:
    """The heading's letters, without units or remarks."""
    text = re.sub(rf"{_BRACKETS}|\bin\b.*|(?<=\w )(?:years|yrs|months|weeks|days)$", "", without_units(heading))
    return re.sub(r"(?<=...)bps?$", "", re.sub(r"[^a-z0-9]", "", text))


def is_headed(heading: str, wanted: str) -> bool:
    """Whether a heading is the one that a user wrote, give or take case and spacing."""
    return "".join(tidy(heading).split()) == "".join(tidy(wanted).split())


def positions_of(wanted: str, header: list[str]) -> list[int]:
    """Where a user's heading stands: as written, else in another case, else with another remark."""
    exact = [i for i, cell in enumerate(header) if cell.strip() == wanted.strip()]
    alike = exact or [i for i, cell in enumerate(header) if is_headed(cell, wanted)]
    return alike or [i for i, cell in enumerate(header) if heading_key(cell) == heading_key(wanted) != ""]
