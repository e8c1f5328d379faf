"""What column headings mean: synonyms and units."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from affinfl.readers.cells import tidy

MATURITY = (
    *("maturity", "maturitydate", "mat", "expiry", "expiration", "expirydate", "enddate", "end", "tenor", "term"),
    *("years", "year", "t", "time", "pillar", "optiontenor", "captenor", "laufzeit", "date"),
)
_UNITS = {
    "percent": r"%|\b(?:pct|percent|per cent)\b",
    "bp": r"\b(?:bps?|basis points?)\b",
    "decimal": r"\bdecimals?\b",
}
_SCALES = {
    1e3: r"k(eur|usd|gbp)?|000|ths|tsd|thousands?",
    1e6: r"m(eur|usd|gbp)?|(eur|usd|gbp)m|mm|mn|mio|mln|mil|millions?",
    1e9: r"bn|bln|billions?",
}


def _words(heading: str) -> str:
    return re.sub(r"[_.-]", " ", tidy(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200])))


def heading_unit(heading: str) -> str | None:
    text = _words(heading)
    squeezed = "bp" if re.search(r"(price|premium|vol|rate|strike)bps?$", text) else None
    return next((unit for unit, pattern in _UNITS.items() if re.search(pattern, text)), squeezed)


def _remark(heading: str) -> str:
    """What stands in brackets, or else after `in`."""
    match = re.search(r"[(\[](?:in )?([^)\]]*)|\bin (.*)", _words(heading))
    return (match[1] or match[2] or "").strip() if match else ""


def heading_period(heading: str) -> str:
    """m, w or d, where a heading says that its terms are months, weeks or days."""
    remark = _remark(heading)
    return remark[0] if re.fullmatch(r"m|mos?|mths?|months?|w|wks?|weeks?|d|days?", remark) else ""


def heading_scale(heading: str) -> float:
    """Where a heading says that its amounts are thousands, millions or billions."""
    words = re.findall(r"[a-z]+|0+", _remark(heading))
    return next((scale for scale, pattern in _SCALES.items() for word in words if re.fullmatch(pattern, word)), 1.0)


def heading_key(heading: str) -> str:
    """The heading's letters, without units or remarks in brackets."""
    text = re.sub(r"\([^)]*\)|\[[^\]]*\]|\bin\b|\b(?:years|yrs)$(?<!^years)", "", _words(heading))
    for pattern in _UNITS.values():
        text = re.sub(pattern, "", text)
    return re.sub(r"(?<=...)bps?$", "", re.sub(r"[^a-z0-9]", "", text))


@dataclass(frozen=True)
class Schema:
    """Each column's synonyms, best first, and the sets of columns of which a file needs one."""

    synonyms: Mapping[str, Sequence[str]]
    needed: Sequence[Sequence[str]]

    @cached_property
    def _known(self) -> set[str]:
        return {key for keys in self.synonyms.values() for key in keys}

    def is_heading(self, cell: str) -> bool:
        return heading_key(cell) in self._known

    def renamed(self, columns: Mapping[str, str]) -> Schema:
        """The schema with the user's own headings in place of the synonyms."""
        return Schema({**self.synonyms, **{name: (heading_key(own),) for name, own in columns.items()}}, self.needed)

    def match(self, row: Sequence[str]) -> dict[str, list[int]]:
        """The positions of each column's best synonym. No heading serves two columns."""
        keys = [heading_key(cell) for cell in row]
        found: dict[str, list[int]] = {}
        ranked = sorted(
            (rank, order, name, key)
            for order, (name, own) in enumerate(self.synonyms.items())
            for rank, key in enumerate(own)
            if key in keys
        )
        for _, _, name, key in ranked:
            if name not in found and (positions := [i for i, own in enumerate(keys) if own == key]):
                found[name] = positions
                keys = ["" if own == key else own for own in keys]
        return found

    def missing(self, found: Mapping[str, object]) -> list[str]:
        fullest_first = sorted(self.needed, key=lambda names: -sum(name in found for name in names))
        return min(([name for name in names if name not in found] for names in fullest_first), key=len)
