"""Contract conventions for inflation indices and floating rates."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import date

Term = float | date
"""A start or a maturity as users give it: years, or a date."""

CALENDARS = (
    *("TARGET", "London", "New York", "SOFR", "Tokyo", "Zurich", "Stockholm", "Sydney", "Toronto"),
    *("weekends", "none"),
)
DAY_COUNTS = ("30/360", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT")
ROLLS = ("modified_following", "following", "modified_preceding", "preceding", "unadjusted")
INTERPOLATIONS = ("monthly", "daily")
CHOICES = {
    "interpolation": INTERPOLATIONS,
    "calendar": CALENDARS,
    "day_count": DAY_COUNTS,
    "fixed_day_count": DAY_COUNTS,
    "roll": ROLLS,
    "fallback": ("none", "us_treasury", "isda"),
}


@dataclass(frozen=True)
class IndexConvention:
    """How contracts on an index observe it and pay. A trade may override some of it."""

    lag: int = 3
    """In months."""
    interpolation: str = "monthly"
    calendar: str = "TARGET"
    day_count: str = "30/360"
    roll: str = "modified_following"
    settlement_days: int = 2
    name: str = ""
    currency: str = "EUR"
    publication_day: int = 10
    """The earliest day of the next month on which a month's print can be out."""
    fallback: str = "none"
    linker_frequency: int = 1
    linker_floor: bool = True
    ore_name: str = ""
    aliases: tuple[str, ...] = ()
    """Further names under which the user's files know it."""
    frequency: str = "monthly"
    """How often it is published: monthly or quarterly. The paper's idealised index is continuous."""


IDEALISED_INDEX = IndexConvention(lag=0, calendar="none", roll="unadjusted", settlement_days=0, frequency="continuous")
"""The index of a config that has real dates for its rates and names no index. It is 1 today, and has no lag."""

INDICES = {
    index.name: index
    for index in (
        IndexConvention(name="EUR-HICPXT", publication_day=15, ore_name="EUHICPXT"),
        IndexConvention(name="FR-CPIXT", interpolation="daily", publication_day=11, ore_name="FRCPI"),
        IndexConvention(
            name="GBP-RPI",
            currency="GBP",
            lag=2,
            calendar="London",
            settlement_days=0,
            publication_day=12,
            linker_frequency=2,
            linker_floor=False,
            ore_name="UKRPI",
        ),
        IndexConvention(
            name="USD-CPIU",
            currency="USD",
            interpolation="daily",
            calendar="New York",
            linker_frequency=2,
            ore_name="USCPI",
        ),
    )
}


@dataclass(frozen=True)
class RateConvention:
    """The floating rate under caps, swaptions and the projection curve's swaps."""

    months: int = 6
    overnight: bool = False
    calendar: str = "TARGET"
    day_count: str = "ACT/360"
    roll: str = "modified_following"
    settlement_days: int = 2
    fixed_day_count: str = "30/360"
    fixed_frequency: int = 1
    """Payments a year on the fixed leg of a swap against a term rate."""
    aliases: tuple[str, ...] = ()
    annual_swaptions: bool = field(default=False, compare=False)
    """Set in stored runs of formats 1 and 2, which were fitted to swaptions with an annual fixed leg."""


RATES = {
    "EUR": RateConvention(),
    "GBP": RateConvention(
        calendar="London", day_count="ACT/365F", settlement_days=0, fixed_day_count="ACT/365F", fixed_frequency=2
    ),
    "USD": RateConvention(calendar="New York", fixed_day_count="ACT/360"),
}
NAMED_RATES = {
    "EURIBOR-6M": RATES["EUR"],
    "EURIBOR-3M": replace(RATES["EUR"], months=3),
    "ESTR": replace(RATES["EUR"], months=3, overnight=True, fixed_day_count="ACT/360"),
    "SONIA": replace(RATES["GBP"], months=3, overnight=True, fixed_frequency=1),
    "SOFR": replace(RATES["USD"], months=3, overnight=True, calendar="SOFR"),
}


def add_months(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, day.day if day.day <= 28 else min(day.day, days_in_month(year, month + 1)))


def days_in_month(year: int, month: int) -> int:
    return 31 if month == 12 else (date(year, month + 1, 1) - date(year, month, 1)).days


def whole_months(start: date, end: date, slack_days: int = 0) -> int | None:
    """The months from start to end, if end is within the slack of a whole number of them."""
    months = round((end - start).days * 12 / 365.25)
    return months if abs((end - add_months(start, months)).days) <= slack_days else None


def tenor_label(years: float) -> str:
    """Such as 18M or 5Y."""
    months = round(years * 12)
    if abs(years * 12 - months) > 1e-6:
        return f"{years:.4g}Y"
    return f"{months}M" if months % 12 else f"{months // 12}Y"
