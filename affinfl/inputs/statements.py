"""What the words of a heading, a title or a cell say about the numbers beside them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from affinfl.market.names import Name, Underlyings, currency_named
from affinfl.tables.cells import tidy
from affinfl.tables.headings import heading_words

_PHRASES = {
    "quote": {
        "normal": "normal|nvol|bachelier|bpvol|normalvol|norm",
        "lognormal": "lognormal|log normal|black|lnvol|blackvol|lognormalvol",
        "shifted": "shifted|shifted lognormal|shifted black|sln|displaced",
    },
    "compounding": {
        "continuous": "continuous|continuously|cont|cc",
        "annual": "annual|annually|ann",
        "semiannual": "semiannual|semi annual|semiannually|semi annually|semi|sa",
        "quarterly": "quarterly",
        "simple": "simple",
    },
    "premium": {"forward": "forward|fwd|undiscounted", "spot": "spot|upfront|discounted"},
    "product": {
        "zero-coupon": "zc|zero coupon|zciis|zcis|zcswap|zc swap",
        "year-on-year": "yoy|yy|year on year|yyiis|yyis|yoy swap",
    },
    "strikes": {"relative": "relative|offset|offsets|vs atm|from atm|to atm|moneyness", "absolute": "absolute"},
    "factors": {"month_on_month": "mom|m m|month on month|monthly change"},
    "side": {"mid": "mid", "bid": "bid", "ask": "ask|offer"},
    "day count": {"ACT/360": "act 360|act360|a360", "ACT/365F": "act 365|act365|a365|act 365f", "30/360": "30 360"},
}
_VOCABULARY = {
    phrase: (topic, value)
    for topic, values in _PHRASES.items()
    for value, phrases in values.items()
    for phrase in phrases.split("|")
}
_LONGEST_PHRASE = 6


class Statement(NamedTuple):
    """`topic` is `currency`, `index`, `rate`, or a key of the phrases."""

    topic: str
    value: str | Name

    def suits(self, underlyings: Underlyings) -> bool:
        """For a currency, an index or a rate: whether it is the model's."""
        return underlyings.has(self.value) if isinstance(self.value, Name) else underlyings.has_currency(self.value)


def statement_of(text: str, underlyings: Underlyings) -> Statement | None:
    """What a text says, taken whole."""
    if code := currency_named(text):
        is_local_dollar = text.strip() == "$" and underlyings.has_currency(code, sign_only=True)
        return Statement("currency", (is_local_dollar and underlyings.currency) or code)
    if name := underlyings.named(text):
        return Statement(name.kind, name)
    found = _VOCABULARY.get(" ".join(re.findall(r"[a-z0-9]+", tidy(text))))
    return Statement(*found) if found else None


def phrases_of(text: str, underlyings: Underlyings) -> Iterator[tuple[list[str], Statement | None]]:
    """A text's words, taking at each the longest phrase that says something, or else that word alone."""
    words = heading_words(text)
    while words:
        for length in range(min(_LONGEST_PHRASE, len(words)), 0, -1):
            if statement := statement_of(" ".join(words[:length]), underlyings):
                break
        yield words[:length], statement
        words = words[length:]


def statements_of(text: str, underlyings: Underlyings) -> list[Statement]:
    return [statement for _, statement in phrases_of(text, underlyings) if statement]
