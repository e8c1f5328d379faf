"""Amounts of money as blotters write them: 10mm, EUR 500k, (5,000,000), or 25 under `Notional (m)`."""

from __future__ import annotations

import re

from affinfl.market.names import CURRENCIES, currency_named
from affinfl.tables import cells
from affinfl.tables.cells import CURRENCY_SIGNS, CellError
from affinfl.tables.headings import heading_words

SCALES = {"": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}
SCALES |= {f"unsigned {name}".strip(): scale for name, scale in SCALES.items()}
"""The units of a column of amounts. In an unsigned one, a minus only repeats the trade's side."""
_SCALE_WORDS = {
    **dict.fromkeys("k 000 000s 1000 1000s x1000 ths tsd thousand thousands keur kusd kgbp teur".split(), "thousands"),
    **dict.fromkeys("m mm mn mio mln mil million millions meur musd mgbp eurm usdm gbpm".split(), "millions"),
    **dict.fromkeys("b bn bln mrd billion billions".split(), "billions"),
}
_CURRENCY = rf"us\$|[{CURRENCY_SIGNS}]|{'|'.join(sorted(CURRENCIES)).lower()}"
_AMOUNT = re.compile(
    rf"(?P<open>[-+(]?) ?(?P<before>{_CURRENCY})? ?(?P<number>[-(]?[\d.,' ]*\d(?:e[-+]?\d+)?[.,]?)"
    rf" ?(?P<scale>{'|'.join(filter(str.isalpha, _SCALE_WORDS))})??\.? ?(?P<after>{_CURRENCY})?(?P<close>[-)]?)"
)
SCALE_IN_PROSE = re.compile(
    rf"\b(millions?|thousands?|billions?|mio|mm|mn)\b|'000|000s|(?<![a-z])({_CURRENCY}) ?(m|k|bn)\b"
)


def scale_named(heading: str) -> str:
    words = heading_words(heading)
    scale = next((_SCALE_WORDS[word] for word in words if word in _SCALE_WORDS), "")
    return f"unsigned {scale}".strip() if "unsigned" in words else scale


def currency_in(text: str) -> str:
    """As it is written, also within a scale such as kEUR; or nothing."""
    words = (re.sub(r"^[kmt](?=eur|usd|gbp)|(?<=eur|usd|gbp)m$", "", word) for word in heading_words(text))
    return next(filter(currency_named, words), "")


def parse_amount(cell: str, mark: str | None, unit: str) -> tuple[float, str]:
    """The amount, and its currency as it is written."""
    match = _AMOUNT.fullmatch(cells.tidy(cell[:100]))
    if not match:
        raise CellError(f"{cells.shown(cell)} is not an amount such as 10,000,000 or 10mm")
    if match["scale"] and SCALES[unit] != 1:
        raise CellError(f"{cells.shown(cell)} has a scale such as k or m, and so has its heading; keep one of them")
    number = cells.parse_number(match["open"] + match["number"] + match["close"], mark)[0]
    currency = match["before"] or match["after"] or currency_in(match["scale"] or "")
    return float(number) * SCALES[_SCALE_WORDS.get(match["scale"], unit)], currency
