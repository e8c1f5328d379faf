"""Business days and day counts, from QuantLib. Days are `date.toordinal()` numbers."""

from __future__ import annotations

from datetime import date
from functools import cache, lru_cache
from typing import Any

from affinfl.errors import ContractError

_SERIAL_ORIGIN = date(1899, 12, 30).toordinal()
_FIRST, _LAST = date(1902, 1, 1).toordinal(), date(2198, 12, 31).toordinal()


@cache
def quantlib() -> Any:
    import QuantLib

    return QuantLib


def ql_date(day: int) -> Any:
    if not _FIRST <= day <= _LAST:
        raise ContractError("calendars cover only the years 1902 to 2198")
    return quantlib().Date(day - _SERIAL_ORIGIN)


def ordinal(day: Any) -> int:
    return int(day.serialNumber()) + _SERIAL_ORIGIN


@cache
def ql_calendar(name: str) -> Any:
    ql = quantlib()
    return {
        "TARGET": ql.TARGET,
        "London": lambda: ql.UnitedKingdom(ql.UnitedKingdom.Settlement),
        "New York": lambda: ql.UnitedStates(ql.UnitedStates.FederalReserve),
        "SOFR": lambda: ql.UnitedStates(ql.UnitedStates.SOFR),
        "Tokyo": ql.Japan,
        "Zurich": ql.Switzerland,
        "Stockholm": ql.Sweden,
        "Sydney": ql.Australia,
        "Toronto": ql.Canada,
        "weekends": ql.WeekendsOnly,
        "none": ql.NullCalendar,
    }[name]()


@cache
def ql_day_count(name: str) -> Any:
    ql = quantlib()
    return {
        "30/360": lambda: ql.Thirty360(ql.Thirty360.BondBasis),
        "30E/360": lambda: ql.Thirty360(ql.Thirty360.European),
        "ACT/360": ql.Actual360,
        "ACT/365F": ql.Actual365Fixed,
        "ACT/ACT": lambda: ql.ActualActual(ql.ActualActual.ISDA),
    }[name]()


@cache
def ql_roll(name: str) -> Any:
    return getattr(quantlib(), name.title().replace("_", ""))


@lru_cache(maxsize=100_000)
def adjust(day: int, calendar: str, roll: str) -> int:
    return ordinal(ql_calendar(calendar).adjust(ql_date(day), ql_roll(roll)))


@lru_cache(maxsize=100_000)
def add_business_days(day: int, count: int, calendar: str) -> int:
    return ordinal(ql_calendar(calendar).advance(ql_date(day), count, quantlib().Days))


@lru_cache(maxsize=100_000)
def year_fraction(start: int, end: int, day_count: str) -> float:
    return float(ql_day_count(day_count).yearFraction(ql_date(start), ql_date(end)))
