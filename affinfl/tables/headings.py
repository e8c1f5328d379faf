"""What column headings say: a name, a unit, and remarks in brackets."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from affinfl.tables.cells import tidy, unaccented

_UNITS = {
    "percent": r"%|\b(?:pct|percent|per cent|percentage)\b",
    "bp": r"\b(?:bps?|basis points?)\b",
    "decimal": r"\bdecimals?\b",
}
PERIODS = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), "years"),
    **dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months"), "months"),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), "weeks"),
    **dict.fromkeys(("d", "dy", "day", "days"), "days"),
}
DATE_FORMAT = re.compile(r"(?:dd?|mm?m?|yy(?:yy)?)(?:[ /]?(?:dd?|mmm?|m\b|yy(?:yy)?)){2}")
_ABBREVIATIONS = {
    "dt": "date",
    "amt": "amount",
    "eff": "effective",
    "pmt": "payment",
    "idx": "index",
    "ntl": "notional",
}
_BRACKETS = r"\(([^)]*)\)|\[([^\]]*)\]"


def _spaced(heading: str, longest: int = 200) -> str:
    """Lower case, with the words of camelCase and snake_case apart, and abbreviations spelled out."""
    split = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{4})(?=[A-Z])", " ", heading[:longest])
    words = re.sub(r"[_.-]", " ", unaccented(tidy(split))).split(" ")
    return " ".join(_ABBREVIATIONS.get(word, word) for word in words)


def heading_words(heading: str, longest: int = 200) -> list[str]:
    return re.findall(r"[^\W_]+|[$€£¥]", _spaced(heading, longest))


def heading_unit(heading: str) -> str | None:
    text = _spaced(heading)
    squeezed = "bp" if re.search(r"(price|premium|vol|rate|strike)bps?$", text) else None
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, text)), squeezed)


def without_unit(heading: str) -> str:
    """As it is written, but for its percent, bp or decimal."""
    return re.sub(r"\(\s*\)|\[\s*\]", "", re.sub("(?i)" + "|".join(_UNITS.values()), "", heading)).strip()


def _without_units(text: str) -> str:
    return re.sub("|".join(_UNITS.values()), " ", _spaced(text))


def heading_remark(heading: str) -> str:
    """All that stands in brackets, or else after `in`, apart from units."""
    text = _without_units(heading)
    remarks = ["".join(groups) for groups in re.findall(_BRACKETS, text)] or re.findall(r"\bin (.*)", text)
    return " ".join(word for word in " ".join(remarks).split() if word != "in")


def heading_period(heading: str) -> str:
    """years, months, weeks or days, where a heading says what its terms are counted in."""
    spelled_out = [word for word in heading_words(heading) if word in ("months", "weeks", "days")]
    return next((PERIODS[word] for word in (*heading_remark(heading).split(), *spelled_out) if word in PERIODS), "")


def heading_day_order(heading: str) -> bool | None:
    """Whether the day comes first, where a heading spells out its dates' format."""
    match = DATE_FORMAT.search(_spaced(heading))
    return None if not match or match[0][0] == "y" else match[0][0] == "d"


@lru_cache(maxsize=10_000)
def heading_key(heading: str) -> str:
    """The heading's letters, without units or remarks."""
    text = re.sub(rf"{_BRACKETS}|\bin\b.*|(?<=\w )(?:years|yrs|months|weeks|days)$", "", _without_units(heading))
    return re.sub(r"(?<=...)bps?$", "", re.sub(r"[^a-z0-9]", "", text))


def positions_of(wanted: str, header: Sequence[str]) -> list[int]:
    """Where a user's heading stands: as written, else in another case or spacing, else with another remark."""
    for spelling in (str.strip, lambda heading: tidy(heading).replace(" ", ""), heading_key):
        if found := [i for i, cell in enumerate(header) if spelling(cell) == spelling(wanted) != ""]:
            return found
    return []
