"""ORE's spellings of numbers, dates, calendars, rolls and day counts. Days are `date.toordinal()` numbers."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from decimal import Decimal
from typing import TypeVar

from affinfl.inputs.ore_portfolio.xml_tree import Element, Refusal

Meaning = TypeVar("Meaning")

FALSE_WORDS = frozenset({"n", "no", "false", "0"})
_FLAGS = dict.fromkeys(FALSE_WORDS, False) | dict.fromkeys(("y", "yes", "true", "1"), True)
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]{1,2})?")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})([-/.]?)(?P<month>\d\d)\2(?P<day>\d\d)")
_DAY_FIRST = re.compile(r"(?P<day>\d\d)([-/.])(?P<month>\d\d)\2(?P<year>\d{4})")
_YEARS_WITH_CALENDARS = range(1903, 2198)


def _spellings(table: Mapping[str, str]) -> dict[str, str]:
    return {word.lower(): name for name, words in table.items() for word in words.split(", ")}


CALENDARS = _spellings(
    {
        "TARGET": "TARGET, TGT, EUR, EUTA",
        "London": "UK, GB, GBP, GBR, LNB, GBLO, London, London stock exchange, UK settlement",
        "New York": "US, USA, USD, NYB, USNY, US-SET, US-FED, US settlement, Federal Reserve Bankwire System",
        "SOFR": "US-SOFR, US-GOV, USGS",
        "Tokyo": "JP, JPN, JPY, TKB, JPTO, Japan",
        "Zurich": "CH, CHE, CHF, ZUB, CHZU, Switzerland",
        "Stockholm": "SE, SWE, SEK, SS, SEST, Sweden",
        "Sydney": "AU, AUS, AUD, SYB, AUSY, Australia",
        "Toronto": "CA, CAN, CAD, TRB, CATO, Canada",
        "weekends": "WeekendsOnly",
        "none": "NullCalendar, Null, Unmapped",
    }
)
ROLLS = _spellings(
    {
        "following": "F, Following",
        "modified_following": "MF, ModifiedFollowing, Modified Following, MODIFIEDF, MODFOLLOWING",
        "preceding": "P, Preceding",
        "modified_preceding": "MP, ModifiedPreceding, Modified Preceding, MODIFIEDP",
        "unadjusted": "U, Unadjusted, INDIFF, NONE, NotApplicable",
    }
)
DAY_COUNTS = _spellings(
    {
        "ACT/360": "A360, Actual/360, ACT/360",
        "ACT/365F": "A365, A365F, ACT/365, ACT/365.FIXED, Actual/365 (Fixed), Actual/365 (fixed)",
        "30/360": "30/360, T360, 30/360 US, 30/360 (US), 30U/360, 30US/360, 30/360 (Bond Basis), ACT/nACT",
        "30E/360": "30E/360, 30E/360 (Eurobond Basis), 30/360 AIBD (Euro), 30E/360.ICMA, 30E/360 ICMA",
        "ACT/ACT": "ACT/ACT, ACT, ActActISDA, ACT/ACT.ISDA, Actual/Actual (ISDA), ActualActual (ISDA)",
        "ICMA": "ActActISMA, ActActICMA, ACT/ACT.ISMA, ACT/ACT.ICMA, Actual/Actual (ISMA), Actual/Actual (ICMA)",
        "Year": "Year",
        "1/1": "1/1",
    }
)


def word(element: Element, meanings: Mapping[str, Meaning]) -> Meaning:
    if element.text.lower() not in meanings:
        raise Refusal(element, f"affinfl does not price {element.text!r}")
    return meanings[element.text.lower()]


def optional_word(parent: Element, tag: str, meanings: Mapping[str, Meaning], default: Meaning) -> Meaning:
    element = parent.optional(tag)
    return default if element is None else word(element, meanings)


def flag(element: Element) -> bool:
    if element.text.lower() not in _FLAGS:
        raise Refusal(element, f"{element.text!r} is neither true nor false")
    return _FLAGS[element.text.lower()]


def optional_flag(parent: Element | None, tag: str, default: bool) -> bool:
    element = parent and parent.optional(tag)
    return default if element is None else flag(element)


def number(element: Element) -> Decimal:
    if not _NUMBER.fullmatch(element.text):
        raise Refusal(element, f"{element.text!r} is not a number such as 0.025")
    return Decimal(element.text)


def constant(parent: Element, tag: str) -> Decimal | None:
    """The one value of a list such as <Spreads>, whose elements are <Spread>s. None if there is no list."""
    listing = parent.optional(tag)
    if listing is None:
        return None
    values = {number(element) for element in listing.all(tag.removesuffix("s"))}
    if len(values) > 1:
        raise Refusal(listing, f"the {tag.lower()} change over the trade's life; affinfl prices only constant ones")
    if not values:
        raise Refusal(listing, f"it needs a <{tag.removesuffix('s')}>")
    return values.pop()


def required_constant(parent: Element, tag: str) -> Decimal:
    value = constant(parent, tag)
    if value is None:
        raise Refusal(parent, f"it needs <{tag}>")
    return value


def day(element: Element, text: str | None = None) -> int:
    text = element.text if text is None else text
    match = _YEAR_FIRST.fullmatch(text) or _DAY_FIRST.fullmatch(text)
    if match and int(match["year"]) in _YEARS_WITH_CALENDARS:
        with suppress(ValueError):
            return date(int(match["year"]), int(match["month"]), int(match["day"])).toordinal()
    raise Refusal(element, f"{text!r} is not a date such as 2030-02-01")


def whole_months(element: Element) -> int:
    """0 for the tenors 0D and 1T, which mean a single period."""
    if element.text.upper() in ("0D", "1T"):
        return 0
    match = re.fullmatch(r"(?:(\d{1,3})Y)?(?:(\d{1,4})M)?", element.text.upper())
    if not match:
        raise Refusal(element, f"affinfl takes whole months or years, such as 3M, and not {element.text!r}")
    return 12 * int(match[1] or 0) + int(match[2] or 0)


def optional_days(parent: Element, tag: str, default: int) -> int:
    element = parent.optional(tag)
    if element is None:
        return default
    match = re.fullmatch(r"(\d\d?)D?", element.text.upper())
    if not match:
        raise Refusal(element, f"affinfl takes a number of business days, such as 2, and not {element.text!r}")
    return int(match[1])


def calendars(element: Element) -> tuple[str, ...]:
    """Several, where a day must be a business day in each of them."""
    names = [name.strip().lower() for name in element.text.split(",")]
    if not all(name in CALENDARS for name in names):
        raise Refusal(element, f"affinfl does not have the calendar {element.text!r}")
    return tuple(CALENDARS[name] for name in names)


def as_percent(rate: Decimal) -> str:
    """ORE's rates are decimals beyond doubt, so the cell says its unit."""
    return f"{rate.scaleb(2):f}%"


def as_date(ordinal: int) -> str:
    return date.fromordinal(ordinal).isoformat()
