"""What the words of a heading, a title or a cell say about the numbers beside them."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import date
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
    "side": {"mid": "mid", "bid": "bid", "ask": "ask|offer"},
    "day count": {"ACT/360": "act 360|act360|a360", "ACT/365F": "act 365|act365|a365|act 365f", "30/360": "30 360"},
}
_VOCABULARY = {
    phrase: (topic, value)
    for topic, values in _PHRASES.items()
    for value, phrases in values.items()
    for phrase in phrases.split("|")
}
_LONGEST_PHRASE = 5
_DATE_FORMAT = re.compile(r"(?:dd?|mm?m?|yy(?:yy)?)(?:[ /]?(?:dd?|mmm?|m\b|yy(?:yy)?)){2}")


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
        return Statement(
            "currency",
            underlyings.currency
            if text.strip() == "$" and underlyings.has_currency(code, True) and underlyings.currency
            else code,
        )
    if name := underlyings.named(text):
        return Statement(name.kind, name)
    found = _VOCABULARY.get(" ".join(re.findall(r"[a-z0-9]+", tidy(text))))
    return Statement(*found) if found else None


def read_words(text: str, underlyings: Underlyings) -> tuple[list[Statement], list[str]]:
    """The statements in a text, longest phrases first, and the words that are left."""
    words, found, left = heading_words(_DATE_FORMAT.sub("", text)), [], []
    while words:
        for length in range(min(_LONGEST_PHRASE, len(words)), 0, -1):
            if statement := statement_of(" ".join(words[:length]), underlyings):
                found.append(statement)
                break
        else:
            left.append(words[0])
        words = words[length:]
    return found, left


def day_order_in(heading: str) -> bool | None:
    """Whether the day comes first, where a heading spells out its dates' format."""
    match = _DATE_FORMAT.search(re.sub(r"[.-]", " ", tidy(heading)))
    return None if not match or match[0][0] == "y" else match[0][0] == "d"


@dataclass
class Expected:
    """What the config says of one table. `settings` gains what only the file says."""

    underlyings: Underlyings
    day: date | None
    settings: dict[str, str | None] = field(default_factory=dict)
    """By topic. One that is absent does not bear on this table; one that is None is still open."""
    is_on_rate: bool = False
    """Whether the table must be of the model's floating rate, as vols are. A curve may be of any."""

    def accepts(self, statement: Statement) -> bool:
        topic, value = statement
        if isinstance(value, Name) and topic == "rate" and not self.is_on_rate:
            return self.underlyings.has_currency(value.currency)
        if topic in ("currency", "index", "rate"):
            return statement.suits(self.underlyings)
        is_shifted_lognormal = (value, self.settings.get(topic)) == ("lognormal", "shifted")
        return self.settings.get(topic) in (None, value) or is_shifted_lognormal

    def adopt(self, statement: Statement) -> None:
        if statement.topic in self.settings and self.settings[statement.topic] is None:
            self.settings[statement.topic] = str(statement.value)

    def describe(self, topic: str) -> str:
        own = self.underlyings
        return str(
            {"currency": own.currency, "index": own.own_index, "rate": own.own_rate}.get(topic)
            or self.settings.get(topic)
        )

    def contradiction(self, statement: Statement) -> str:
        return f"says {statement.value}, where {self.describe(statement.topic)} is expected"
