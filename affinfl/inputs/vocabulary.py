"""Words for one thing in many spellings; and those of conventions, as desks, vendors, FpML and ORE write them."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping

from affinfl.tables import cells
from affinfl.tables.headings import heading_key, heading_period, heading_unit

Vocabulary = Callable[[str, str], str | None]
"""From a cell and its heading to its meaning, or to None if it is not known. The meaning `none` is an empty cell."""

YES_NO = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def letters(word: str) -> str:
    """A word without the case, accents and punctuation in which its spellings differ."""
    return re.sub(r"(?<=\d)\.0+$|[\s_/()-]|\.(?!\d)", "", cells.unaccented(cells.tidy(word)))


def vocabulary(spellings: Mapping[str, str]) -> Vocabulary:
    """From each meaning's other spellings, separated by spaces."""
    known = {letters(word): meaning for meaning, words in spellings.items() for word in (meaning, *words.split())}
    return lambda cell, heading: known.get(letters(cell))


def unit_word(cell: str, heading: str) -> str | None:
    unit = None if heading_key(cell) else heading_unit(cell)
    return "%" if unit == "percent" else unit


def _lag(cell: str, heading: str) -> str | None:
    match = re.fullmatch(r"t?(\d\d?)(?:(m|months?|mths?|mos?)|(b?d|(?:business)?days?))?(?:lag)?", letters(cell))
    if not match:
        return None
    is_in_days = match[3] or (not match[2] and heading_period(heading) == "days")
    return "days" if is_in_days and int(match[1]) else str(int(match[1]))


_FREQUENCIES = vocabulary(
    {
        "1": "annual annually yearly ann a pa 1y 12m p1y",
        "2": "semiannual semiannually semi halfyearly s sa 6m p6m",
        "4": "quarterly qtr q 3m p3m",
        "12": "monthly 1m p1m",
        "once": "zc zero zerocoupon z atmaturity maturity term t 1t bullet single",
        "none": "0",
    }
)


def _frequency(cell: str, heading: str) -> str | None:
    is_in_months = heading_period(heading) == "months" and cells.looks_like_number(cell)
    return _FREQUENCIES(letters(cell) + "m" if is_in_months else cell, heading)


CONVENTION_WORDS: dict[str, Vocabulary] = {
    "lag": _lag,
    "frequency": _frequency,
    "interpolation": vocabulary(
        {
            "none": "asindex default standard",
            "monthly": "none flat no n false piecewiseconstant constant step noninterpolated notinterpolated",
            "daily": "linear interpolated linearzeroyield dailylinear dailyinterpolated yes y true",
        }
    ),
    "day_count": vocabulary(
        {
            "30/360": "30U/360 30/360US 30/360BondBasis bondbasis 360/360 thirty360 30/360ISDA",
            "30E/360": "eurobondbasis 30/360E 30E/360EurobondBasis",
            "ACT/360": "A360 actual/360",
            "ACT/365F": "A365 A365F ACT/365 ACT/365fixed actual/365 actual/365fixed actual/365F",
            "ACT/ACT": "actual/actual ACT/ACT.ISDA actual/actual.ISDA",
            "ACT/ACT ICMA": "ACT/ACT.ISMA actual/actual.ICMA actual/actual.ISMA ACT/ACT.bond",
            "1/1": "oneone",
        }
    ),
    "roll": vocabulary(
        {
            "modified_following": "MF modfollowing modfollow modfol",
            "following": "F follow fol",
            "modified_preceding": "MP modpreceding",
            "preceding": "P previous",
            "unadjusted": "U none unadj noadjustment",
        }
    ),
    "calendar": vocabulary(
        {
            "TARGET": "EUTA TARGET2 TGT TE EUR",
            "London": "GBLO LON LDN LN UK GB GBP",
            "New York": "USNY NYC NY US USD",
            "SOFR": "USGS",
            "Tokyo": "JPTO TKY JPY",
            "Zurich": "CHZU ZUR CHF",
            "Stockholm": "SEST STO SEK",
            "Sydney": "AUSY SYD AUD",
            "Toronto": "CATO TOR CAD",
            "weekends": "weekendsonly",
        }
    ),
    "fallback": vocabulary({"us_treasury": "", "isda": ""}),
}
CONVENTION_WORDS |= {f"float_{name}": CONVENTION_WORDS[name] for name in ("frequency", "day_count")}
CONVENTION_HEADINGS = {
    "lag": "lag indexlag observationlag inflationlag obslag cpilag indexationlag fixinglag",
    "frequency": "frequency freq paymentfrequency payfrequency payfreq paymentfreq fixedfrequency fixedfreq",
    "interpolation": "interpolation interp indexinterpolation interpolated interpolationtype",
    "day_count": "daycount dcc daycountconvention daycountfraction fixeddaycount daycounter dcf daybasis daycountbasis",
    "float_frequency": "floatfrequency floatfreq floatingfrequency floatingfreq",
    "float_day_count": "floatdaycount floatingdaycount floatdcc",
}
