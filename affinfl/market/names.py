"""The names under which desks, vendors, ORE and ISDA know indices, rates and currencies.

A name is looked up whole, or as a place and a kind of index. One that merely resembles a listed name is unknown.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from affinfl.market.conventions import IndexConvention, RateConvention

CURRENCIES = frozenset(
    "AUD BRL CAD CHF CLP CNH CNY COP CZK DKK EUR GBP HKD HUF ILS INR ISK JPY KRW MXN NOK NZD PLN RON RUB SEK SGD TRY "
    "USD ZAR".split()
)
_CURRENCY_WORDS = {
    **dict.fromkeys(("€", "euro", "euros"), "EUR"),
    **dict.fromkeys(("£", "sterling", "stg", "pound", "pounds", "poundsterling"), "GBP"),
    **dict.fromkeys(("$", "us$", "dollar", "dollars", "usdollar", "usdollars"), "USD"),
    **dict.fromkeys(("¥", "yen"), "JPY"),
}
_DOLLAR_SIGN_CURRENCIES = ("AUD", "CAD", "NZD", "HKD", "SGD", "MXN", "CLP", "COP")
_CALENDAR_CURRENCIES = {
    **{"TARGET": "EUR", "London": "GBP", "New York": "USD", "SOFR": "USD", "Tokyo": "JPY", "Zurich": "CHF"},
    **{"Stockholm": "SEK", "Sydney": "AUD", "Toronto": "CAD"},
}

# Each index: its currency, and its other names. Desks say HICP for the traded index, which leaves out tobacco;
# ORE's EUHICP and the ticker CPALEMU are the one with it.
_INDICES = {
    "EUR-HICPXT": "EUR EUHICPXT HICPXT HICPX HICP CPTFEMU EUR-EXT-CPI EMU-HICPXT EUR-HICPX EU-HICPX EUROZONE-HICPXT "
    "EURO-HICPXT HICP-EX-TOBACCO HICP-EXCLUDING-TOBACCO EUR-HICP-EX-TOBACCO TOT_X_TBC EUSWI EUR-CPTFEMU",
    "FR-CPIXT": "EUR FRCPI FRCPIXT FRCPXTOB FRC-EXT-CPI EUR-FRCPI EUR-FRCPIXT FRENCH-CPI FRANCE-CPI FRENCH-CPIXT "
    "FRENCH-CPI-EX-TOBACCO FRANCE-CPI-EX-TOBACCO FR-CPI-EX-TOBACCO FRSWI",
    "GBP-RPI": "GBP UKRPI RPI GB-RPI GBP-UKRPI CHAW BPSWIT UK-RPI-ALL-ITEMS",
    "USD-CPIU": "USD USCPI CPIU US-CPIU USA-CPI-U USD-CPI USD-USCPI CPURNSA CPIAUCNS CUUR0000SA0 CPI-U-NSA "
    "US-CPI-U-NSA US-CPI-NSA USSWIT",
    "the euro HICP with tobacco": "EUR EUHICP EUR-HICP EUR-AI-CPI CPALEMU CP0000EZ19M086NEST CP00",
    "the French HICP": "EUR FRHICP FRC-HICP",
    "the Belgian HICP": "EUR BEHICP BLG-HICP",
    "the German CPI": "EUR DECPI DEM-CPI GRCP2000",
    "the Spanish CPI": "EUR ESCPI ESP-CPI SPIPC",
    "the Italian FOI": "EUR ITCPI ITCPIUNR FOI",
    "the UK CPI": "GBP UKCPI GBP-CPI GB-HICP UK-HICP UKRPCHVJ D7BT",
    "the UK CPIH": "GBP UKCPIH CPIH GBP-CPIH L522",
    "the UK RPIX": "GBP UKRPIX RPIX CHMK",
    "the RPI's yearly change": "GBP CZBH",
    "the seasonally adjusted CPI-U": "USD CPIAUCSL CUSR0000SA0 CPI-U-SA",
    "the US core CPI": "USD CPILFESL CPILFENS CUUR0000SA0L1E CUSR0000SA0L1E",
    "the US CPI-W": "USD CPIW CWUR0000SA0",
    "the US PCE index": "USD PCEPI PCEPILFE",
    "the Australian CPI": "AUD AUCPI AUD-CPI",
    "the Canadian CPI": "CAD CACPI CAD-CPI",
    "the Danish CPI": "DKK DKCPI DKK-CPI",
    "the Japanese CPI": "JPY JPCPI JPY-CPI JCPNGENF",
    "the Swedish CPI": "SEK SECPI SEK-CPI SWCPI",
    "the South African CPI": "ZAR ZACPI ZAR-CPI",
}
SERIES_OF = {"USD-CPIU": "CPIAUCNS, or CUUR0000SA0", "GBP-RPI": "CHAW", "EUR-HICPXT": "TOT_X_TBC"}
"""The publishers' codes for the prints that contracts use."""

# Each rate: its currency, whether it is overnight, and its other names. A currency's benchmark of each kind is first.
_RATES = {
    "EURIBOR": ("EUR", False, "EURIB EUR-EURIBOR-REUTERS EUR-EURIBOR-TELERATE"),
    "ESTR": ("EUR", True, "ESTER €STR EUROSTR ESTRON STR EUR-STR"),
    "GBP-LIBOR": ("GBP", False, "GBP-LIBOR-BBA LIBOR-GBP"),
    "SONIA": ("GBP", True, "SONIO SONIO/N WMBA-SONIA"),
    "USD-LIBOR": ("USD", False, "USD-LIBOR-BBA LIBOR-USD"),
    "SOFR": ("USD", True, "SOFRRATE"),
    "SARON": ("CHF", True, ""),
    "TONA": ("JPY", True, "TONAR"),
    "TIBOR": ("JPY", False, ""),
    "CORRA": ("CAD", True, ""),
    "AONIA": ("AUD", True, ""),
    "BBSW": ("AUD", False, ""),
    "STIBOR": ("SEK", False, ""),
    "EONIA": ("EUR", True, ""),
    "FEDFUNDS": ("USD", True, "FEDERAL-FUNDS FED-FUND EFFR FEDL01 FF"),
    "TERM-SOFR": ("USD", False, "SOFR-CME-TERM CME-TERM-SOFR"),
}
_RATE_TICKERS = {"eur": "EURIBOR", "bp": "GBP-LIBOR", "us": "USD-LIBOR"}


SWAP_TICKER = r"(?P<stem>[a-z]+swit?)(?P<years>\d\d?)(?: [a-z]{3,4})??(?: curncy)?"
"""A vendor's name for a zero-coupon swap, such as EUSWI10 BGN Curncy, in lower case."""


class Country(NamedTuple):
    currency: str
    index_name: str = ""
    """The built-in index that measures its prices."""


_COUNTRIES = {
    Country("EUR", "EUR-HICPXT"): r"ea\d*|u2|emu|ez|eu|eur|euro|euro ?(area|zone)( *\W.*)?|zone euro|euroraum|europe",
    Country("EUR", "FR-CPIXT"): "fr|fra|france|french|frankreich",
    Country("GBP", "GBP-RPI"): "uk|gb|gbr|gbp|united kingdom|great britain",
    Country("USD", "USD-CPIU"): "us|usa|usd|united states( of america)?",
    Country("EUR"): "de|deu|germany|it|ita|italy|es|esp|spain|nl|netherlands|be|belgium|at|austria|ie|ireland",
    Country("JPY"): "jp|jpn|japan",
    Country("SEK"): "se|swe|sweden",
    Country("AUD"): "au|aus|australia",
    Country("CAD"): "ca|can|canada",
}
_INDEX_PHRASES = {
    "EUR-HICPXT": r"(hicp|ipch|hvpi) ?(xt?|(ex|excl|excluding|hors|ohne) (tob|tobacco|tabac|tabak))",
    "FR-CPIXT": r"(cpi|ipc) ?(xt?|(ex|excl|excluding|hors) (tob|tobacco|tabac))",
    "GBP-RPI": r"rpi|retail prices? index",
    "USD-CPIU": r"cpi( ?u| urban( consumers)?)?",
}
"""What may stand beside the name of an index's country."""


class Name(NamedTuple):
    """What a name stands for: an inflation `index` or a floating `rate`."""

    kind: str
    name: str
    currency: str
    months: int | None = None

    def __str__(self) -> str:
        return self.name + (f"-{self.months}M" if self.months else "")


def _key(text: str) -> str:
    plain = re.sub(r"\s+(index|curncy)$", "", text.strip().lower())
    return re.sub(r"[^a-z0-9€]", "", plain)


def _listed_names() -> dict[str, Name]:
    names: dict[str, Name] = {}
    for index, words in _INDICES.items():
        currency, *aliases = words.split()
        names |= {_key(alias): Name("index", index, currency) for alias in (index, *aliases)}
    for rate, (currency, _, words) in _RATES.items():
        for alias in (rate, *words.split()):
            names |= dict.fromkeys((_key(alias), _key(currency + alias)), Name("rate", rate, currency))
    return names


_LISTED = _listed_names()


def currency_named(text: str) -> str | None:
    code = text.strip().upper()
    return code if code in CURRENCIES else _CURRENCY_WORDS.get(re.sub(r"[\s.]", "", text.lower()))


def country_named(text: str) -> Country | None:
    place = text.strip().lower().split(":")[0]
    return next((country for country, names in _COUNTRIES.items() if re.fullmatch(names, place)), None)


def _index_in_words(text: str) -> str | None:
    """Such as `Eurozone HICP ex-tobacco` or `US CPI Urban Consumers NSA`."""
    words = re.sub(r"\b(nsa|unrevised|non revised|all items)\b", " ", re.sub(r"[\W_]+", " ", text.lower()))
    for index, phrase in _INDEX_PHRASES.items():
        place, count = re.subn(rf"\b({phrase})( index)?\b", "", " ".join(words.split()))
        country = country_named(place) if count and len(place.split()) <= 2 else None
        if (country and country.index_name == index) or (count and not place and index in ("EUR-HICPXT", "GBP-RPI")):
            return index
    return None


def listed_name(text: str) -> Name | None:
    """A rate's name may carry its tenor, and ISDA's words for compounding."""
    key = _key(text)
    if key in _LISTED:
        return _LISTED[key]
    if swap := re.fullmatch(SWAP_TICKER, text.strip().lower()):
        return _LISTED.get(swap["stem"])
    if index := _index_in_words(text):
        return _LISTED[_key(index)]
    if ticker := re.fullmatch(r"(eur|bp|us)00\d?(\d)m|e(1|3|6|12)m", key):
        rate = _RATE_TICKERS[ticker[1] or "eur"]
        return Name("rate", rate, _RATES[rate][0], int(ticker[2] or ticker[3]))
    stem = re.sub(r"(ois)?(compound(ed)?)?(index)?$", "", key)
    tenor = re.search(r"^(\d\d?)m(?:onths?)?|(\d\d?)m(?:onths?)?$", stem)
    name = _LISTED.get(stem.replace(tenor[0], "", 1) if tenor else stem)
    if name is None or name.kind != "rate":
        return None
    return name._replace(months=int(tenor[1] or tenor[2]) if tenor else None)


def is_overnight(rate: Name) -> bool:
    return rate.name in _RATES and _RATES[rate.name][1]


@dataclass(frozen=True)
class Underlyings:
    """A model's own index, rate and currency. On the paper's grid they have no names, and any may stand for them."""

    index: IndexConvention
    rates: RateConvention

    @cached_property
    def currency(self) -> str:
        """Empty where the config tells none."""
        if self.index.name:
            return self.index.currency.upper()
        return "" if self.rates == RateConvention() else self.rates_currency

    @property
    def rates_currency(self) -> str:
        return _CALENDAR_CURRENCIES.get(self.rates.calendar, "")

    @cached_property
    def config_index(self) -> Name:
        listed = listed_name(self.index.name)
        return listed if listed and listed.kind == "index" else Name("index", self.index.name, self.currency)

    @cached_property
    def config_rate(self) -> Name:
        return self.benchmark(self.rates.overnight)._replace(months=self.rates.months)

    def benchmark(self, overnight: bool) -> Name:
        alike = (name for name, rate in _RATES.items() if rate[:2] == (self.currency, overnight))
        return Name("rate", next(alike, "an overnight rate" if overnight else "a term rate"), self.currency)

    @cached_property
    def _config_names(self) -> dict[str, Name]:
        index_names = (self.index.name, self.index.ore_name, *self.index.aliases)
        # CPI alone means the traded index only in dollars; in sterling it is another one.
        index_names += ("CPI",) if self.config_index.name == "USD-CPIU" else ()
        indices = {_key(name): self.config_index for name in index_names if name}
        return indices | {_key(name): self.config_rate for name in self.rates.aliases}

    def named(self, text: str) -> Name | None:
        return self._config_names.get(_key(text)) or listed_name(text)

    def has_currency(self, code: str, sign_only: bool = False) -> bool:
        is_own_dollar = sign_only and code == "USD" and self.currency in _DOLLAR_SIGN_CURRENCIES
        return self.currency in ("", code) or is_own_dollar

    def has(self, name: Name) -> bool:
        if name.kind == "index":
            return name == self.config_index if self.index.name else self.has_currency(name.currency)
        if not self.currency:
            return not is_overnight(name) and name.months in (None, self.rates.months)
        return name.name == self.config_rate.name and name.months in (None, self.rates.months)
