"""Months, business days and day counts, on whole arrays of days. A day is a `date.toordinal()` number.

Each function takes one day or an array of them. The holidays come from QuantLib, once for each calendar.
"""

from __future__ import annotations

from datetime import date
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from affinfl.affine.arrays import Array
from affinfl.errors import ContractError

Days = Any
"""One day, or an array of them."""
_Years = TypeVar("_Years", float, Array)

FIRST_DAY, LAST_DAY = date(1902, 1, 1).toordinal(), date(2198, 12, 31).toordinal()
"""QuantLib knows no holidays outside these."""
_SERIAL_ORIGIN = date(1899, 12, 30).toordinal()
_NUMPY_ORIGIN = date(1970, 1, 1).toordinal()

# The tables of months reach far past the calendars, so that a date that is too far can be computed and then refused.
_FIRST_YEAR = 1700
_MONTH_STARTS = np.arange(f"{_FIRST_YEAR}-01", "2400-01", dtype="M8[M]").astype("M8[D]").astype(int) + _NUMPY_ORIGIN
_MONTH_LENGTHS = np.diff(_MONTH_STARTS)
_MONTH_OF_DAY = np.repeat(np.arange(len(_MONTH_LENGTHS)), _MONTH_LENGTHS)


def month_and_day(days: ArrayLike) -> tuple[Array, Array]:
    """The month, numbered year * 12 + month - 1, and the day of that month from 1."""
    days = np.asarray(days, dtype=int)
    place = _MONTH_OF_DAY.take(days - _MONTH_STARTS[0], mode="clip")
    return place + 12 * _FIRST_YEAR, days - _MONTH_STARTS[place] + 1


def month_start(months: ArrayLike) -> Array:
    days: Array = _MONTH_STARTS.take(np.asarray(months, dtype=int) - 12 * _FIRST_YEAR, mode="clip")
    return days


def add_months(days: ArrayLike, months: ArrayLike) -> Array:
    """The same day of a later month, or that month's last day if it is shorter."""
    month, day = month_and_day(days)
    later = month + np.asarray(months, dtype=int)
    moved: Array = np.minimum(month_start(later) + day, month_start(later + 1)) - 1
    return moved


def adjust(days: Days, calendar: str, roll: str) -> Days:
    """Each day if it is a business day, and else the one that the roll moves it to."""
    if roll == "unadjusted":
        return days
    return _offset(days, 0, calendar, roll.replace("_", ""))


def add_business_days(days: Days, count: ArrayLike, calendar: str) -> Days:
    """As in QuantLib: one business day after a Saturday is the Monday, and so is none."""
    is_forward = np.asarray(count) > 0
    from_day = np.where(is_forward, adjust(days, calendar, "preceding"), np.asarray(days, dtype=int))
    return _offset(from_day, count, calendar, "following")


def _offset(days: Days, count: ArrayLike, calendar: str, roll: Any) -> Days:
    """Each day rolled to a business day by NumPy's `roll`, and then moved by `count` business days."""
    dates = (np.asarray(days, dtype=int) - _NUMPY_ORIGIN).astype("M8[D]")
    moved = np.busday_offset(dates, np.asarray(count, dtype=int), roll, busdaycal=_business_days(calendar))
    ordinals = moved.astype(int) + _NUMPY_ORIGIN
    return ordinals if ordinals.ndim else int(ordinals)


@cache
def _business_days(calendar: str) -> np.busdaycalendar:
    if calendar == "none":
        return np.busdaycalendar(weekmask="1111111")
    holidays = ql_calendar(calendar).holidayList(ql_date(FIRST_DAY), ql_date(LAST_DAY))
    return np.busdaycalendar(holidays=np.array([ordinal(day) - _NUMPY_ORIGIN for day in holidays], dtype="M8[D]"))


def year_fraction(start: _Years, end: _Years, day_count: str) -> _Years:
    """By section 4.16 of the 2006 ISDA Definitions. 30/360 is the bond basis."""
    years: _Years = _year_fraction(start, end, day_count)
    return years


def _year_fraction(start: Days, end: Days, day_count: str) -> Any:
    if day_count in ("ACT/360", "ACT/365F"):
        return (end - start) / (360 if day_count == "ACT/360" else 365)
    if day_count == "ACT/ACT":
        (start_year, start_share), (end_year, end_share) = _year_and_share(start), _year_and_share(end)
        return (end_year - start_year) + (end_share - start_share)
    start_month, start_day = month_and_day(start)
    end_month, end_day = month_and_day(end)
    end_counts_as_30 = (end_day == 31) & ((day_count == "30E/360") | (start_day >= 30))
    days = 30 * (end_month - start_month) + np.where(end_counts_as_30, 30, end_day) - np.minimum(start_day, 30)
    return days / 360


def _year_and_share(days: ArrayLike) -> tuple[Array, Array]:
    """The calendar year, and the share of it that has passed."""
    year = month_and_day(days)[0] // 12
    opening, closing = month_start(12 * year), month_start(12 * year + 12)
    return year, (np.asarray(days) - opening) / (closing - opening)


@cache
def quantlib() -> Any:
    import QuantLib

    return QuantLib


def ql_date(day: int) -> Any:
    if not FIRST_DAY <= day <= LAST_DAY:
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
