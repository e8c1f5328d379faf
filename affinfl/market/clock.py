"""What a day is: a number of years on the paper's grid, or a calendar date.

Products are written once against `Clock`. A day is only ever compared, or handed back to it.
Most methods take one day or an array of days, and answer in kind.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import ContractError
from affinfl.market import calendars
from affinfl.market.conventions import IndexConvention, RateConvention, Term
from affinfl.market.fixings import NO_SEASONALITY, first_day, month_label, published, reference_months

_LATEST_RELEASE_YEARS = 0.1
"""Releases do get delayed. For this long a missing print is forecast, and said to be."""
_LONGEST_GAP_MONTHS = 2
"""Fixings that end earlier than this are taken for a stale file, which no fallback should hide."""
ISDA_FALLBACK_DAYS = 7
"""ISDA's fallback applies five business days before a payment."""
_ROLL_DAYS = 5
"""A date that was rolled off a holiday lies at most this far from its anniversary."""
_WHOLE_MONTH_TOLERANCE = 1e-4
"""In months, so that a month may be typed as 0.083333 years."""

Day = float
Days = TypeVar("Days", float, Array)
Convention = IndexConvention | RateConvention


class Reference(NamedTuple):
    """A reference index: `known` plus up to two weighted prints that are still to come."""

    known: float
    times: tuple[float, float] = (0.0, 0.0)
    """When each of those prints is observed."""
    weights: tuple[float, float] = (0.0, 0.0)
    seasons: tuple[float, float] = (1.0, 1.0)
    label: str = ""
    """Its months and their sources, as `--explain` shows them."""
    uses_fallback: bool = False

    @property
    def overdue(self) -> bool:
        """Whether it forecasts a print that should have been published."""
        return self.weights[0] > 0 and self.times[0] <= 0

    @property
    def time(self) -> float:
        """The weighted observation time of the prints to come."""
        total = self.weights[0] + self.weights[1]
        return (self.weights[0] * self.times[0] + self.weights[1] * self.times[1]) / total if total else 0.0


@dataclass(frozen=True, eq=False)
class Clock(ABC):
    valuation_date: date | None = None
    rates: RateConvention = field(default_factory=RateConvention)
    index: IndexConvention = field(default_factory=IndexConvention)

    def day(self, term: Term, convention: Convention) -> Day:
        """A date as it is; years counted from spot."""
        return self.on_date(term.toordinal()) if isinstance(term, date) else self.from_spot(term, convention)

    @abstractmethod
    def on_date(self, ordinal: Days) -> Days:
        """The day of the clock for a date, given as `date.toordinal()`."""

    @abstractmethod
    def from_spot(self, years: Days, convention: Convention) -> Days:
        """The day so many years after the spot date, before any roll."""

    @abstractmethod
    def after(self, day: Days, years: Days | float) -> Days:
        """The day so many years after another, before any roll."""

    @abstractmethod
    def months(self, start: Array, end: Array) -> Array:
        """The whole months between days, give or take a roll; 0 where they are not whole."""

    @abstractmethod
    def time(self, day: Days) -> Days:
        """Years from the valuation date."""

    @abstractmethod
    def label(self, day: Day) -> str: ...

    @abstractmethod
    def reference(self, day: Day, convention: IndexConvention) -> Reference:
        """The index level that a contract observes for this day, given its lag and interpolation."""

    @abstractmethod
    def last_print(self) -> tuple[float, float]:
        """The observation time and the level, without seasonality, that forecasts grow from."""

    @property
    def today(self) -> Day:
        return 0.0

    @property
    def has_prints(self) -> bool:
        return False

    def adjust(self, day: Days, convention: Convention) -> Days:
        return day

    def add_business_days(self, day: Days, count: Days | int, convention: Convention) -> Days:
        return day

    def accrual(self, start: Days, end: Days, day_count: str) -> Days:
        return self.time(end) - self.time(start)

    def time_of_year(self, days: Array) -> Array:
        """A share of the year that is the same on each anniversary."""
        shares: Array = np.round(days % 1, 9)
        return shares

    def latest_time(self, years: float) -> float:
        """When the standard contracts of this maturity make their last payment."""
        return max(self.time(self.adjust(self.day(years, rules), rules)) for rules in (self.rates, self.index))


@dataclass(frozen=True, eq=False)
class GridClock(Clock):
    """The paper's idealised time: exact year fractions, no lag, and an index that is 1 today."""

    def on_date(self, ordinal: Days) -> Days:
        """Years from the valuation date: twelfths for a date that is whole months away, and else days over 365."""
        if self.valuation_date is None:
            raise ContractError("the model has no valuation date; give a tenor, or set valuation_date in the config")
        today = self.valuation_date.toordinal()
        months = _whole_months(today, ordinal, slack_days=0)
        return _in_kind(ordinal, np.where(months != 0, months / 12, (ordinal - today) / 365))

    def from_spot(self, years: Days, convention: Convention) -> Days:
        return years

    def after(self, day: Days, years: Days | float) -> Days:
        # Rounded, so that two ways to one day give equal numbers.
        return _in_kind(day, np.round(day + years, 12))

    def months(self, start: Array, end: Array) -> Array:
        months = 12 * (end - start)
        return np.where(_is_whole(months), np.rint(months), 0).astype(int)

    def time(self, day: Days) -> Days:
        return day

    def label(self, day: Day) -> str:
        return f"{day:.6g}"

    def reference(self, day: Day, convention: IndexConvention) -> Reference:
        return _idealised_reference(day)

    def last_print(self) -> tuple[float, float]:
        return 0.0, 1.0


@dataclass(frozen=True, eq=False)
class DatedClock(Clock):
    """Real dates. Times are ACT/365F, and a print is observed once its month of release has ended.

    With no prints at all, the standard swaps' base month has the level 1.
    """

    prints: Mapping[int, float] = field(default_factory=dict)
    seasonality: tuple[float, ...] = NO_SEASONALITY

    @cached_property
    def today(self) -> int:
        assert self.valuation_date is not None
        return self.valuation_date.toordinal()

    @cached_property
    def _levels(self) -> Mapping[int, float]:
        """The prints by month. Without any, the base month of a standard swap has the level 1."""
        base_month, _ = reference_months(_date(self.day(0.0, self.index)), self.index)[0]
        return self.prints or {base_month: 1.0}

    @property
    def has_prints(self) -> bool:
        return bool(self.prints)

    @cached_property
    def _last_month(self) -> int:
        return max(self._levels)

    def on_date(self, ordinal: Days) -> Days:
        return ordinal

    def from_spot(self, years: Days, convention: Convention) -> Days:
        spot = self.add_business_days(self.today, convention.settlement_days, convention)
        return _in_kind(years, self.after(np.asarray(spot), np.asarray(years)))

    def after(self, day: Days, years: Days | float) -> Days:
        """By calendar months where the years are whole months, and else by years of 365 days."""
        months = 12 * np.asarray(years)
        by_months = calendars.add_months(day, np.rint(months))
        return _in_kind(day, np.where(_is_whole(months), by_months, day + np.rint(365 * years)))

    def months(self, start: Array, end: Array) -> Array:
        return _whole_months(start, end, _ROLL_DAYS)

    def time(self, day: Days) -> Days:
        time: Days = (day - self.today) / 365
        return time

    def label(self, day: Day) -> str:
        return _date(day).isoformat()

    def adjust(self, day: Days, convention: Convention) -> Days:
        return _in_kind(day, calendars.adjust(day, convention.calendar, convention.roll))

    def add_business_days(self, day: Days, count: Days | int, convention: Convention) -> Days:
        return _in_kind(day, calendars.add_business_days(day, count, convention.calendar))

    def accrual(self, start: Days, end: Days, day_count: str) -> Days:
        return calendars.year_fraction(start, end, day_count)

    def time_of_year(self, days: Array) -> Array:
        month, day = calendars.month_and_day(days)
        # It serves only to sort days, so any divisor above 31 will do.
        shares: Array = (month % 12 + day / 32) / 12
        return shares

    def reference(self, day: Day, convention: IndexConvention) -> Reference:
        """Each month behind it is a published print, a fallback for a print that never came, or a forecast.

        It raises if the fixings end so early that a month which must be out by now is missing.
        """
        if convention.frequency == "continuous":
            return _idealised_reference(self.time(day))
        known, uses_fallback, labels = 0.0, False, []
        to_come: list[tuple[float, float, float]] = []  # The time, the weight and the seasonal factor of each print.
        for month, weight in reference_months(_date(day), convention):
            if month <= self._last_month or self._falls_back(month, day, convention.fallback):
                known += weight * published(self._levels, month, convention.fallback)
                if not self.prints:
                    source = "base"
                elif month in self.prints:
                    source = "print"
                else:
                    source, uses_fallback = "fallback", True
            elif self.observed(month) < -_LATEST_RELEASE_YEARS and self.prints:
                last, needed = month_label(self._last_month), month_label(month)
                raise ContractError(f"the fixings end at {last}, but {needed} is needed; add the missing prints")
            else:
                to_come.append((self.observed(month), weight, self.seasonality[month % 12]))
                source = "forecast"
            labels.append(f"{month_label(month)} {source}")
        label = " + ".join(labels)
        if not to_come:
            return Reference(known, label=label, uses_fallback=uses_fallback)
        if len(to_come) == 1:
            # Every reference has two observations, so that many can share one array. The second has no weight.
            to_come.append((to_come[0][0], 0.0, 1.0))
        times, weights, seasons = zip(*to_come, strict=True)
        return Reference(known, times, weights, seasons, label, uses_fallback)

    def _falls_back(self, month: int, day: Day, fallback: str) -> bool:
        """Whether a print later than the last one is past the fallback's deadline.

        The Treasury waits until the end of the next month; ISDA until five business days before a payment.
        """
        is_due = fallback == "us_treasury" or (fallback == "isda" and day <= self.today + ISDA_FALLBACK_DAYS)
        is_recent = month <= self._last_month + _LONGEST_GAP_MONTHS * (3 if self.index.frequency == "quarterly" else 1)
        return is_due and is_recent and self.has_prints and self.observed(month) <= 0

    def last_print(self) -> tuple[float, float]:
        if self.index.frequency == "continuous":
            return 0.0, 1.0
        month = self._last_month
        return self.observed(month), self._levels[month] / self.seasonality[month % 12]

    def observed(self, month: int) -> float:
        """When a month's print stops being random."""
        return self.time(first_day(month + 2).toordinal())


def _idealised_reference(time: float) -> Reference:
    if time < 0:
        raise ContractError("an index level of the past needs `index` and `fixings` in the config")
    if time == 0:
        return Reference(1.0, label="today")
    return Reference(0.0, (time, time), (1.0, 0.0), label="forecast")


def _is_whole(months: Array) -> Array:
    is_whole: Array = abs(months - np.rint(months)) < _WHOLE_MONTH_TOLERANCE
    return is_whole


def _whole_months(start: Any, end: Any, slack_days: int) -> Array:
    """The months from start to end if they are whole to within `slack_days`, and else 0."""
    months = np.rint((end - start) * 12 / 365.25).astype(int)
    return np.where(abs(end - calendars.add_months(start, months)) <= slack_days, months, 0)


def _in_kind(given: Days, result: Any) -> Days:
    """An array of floats where an array was given, and else a plain number."""
    return np.asarray(result, dtype=float) if isinstance(given, np.ndarray) else float(result)


def _date(day: Day) -> date:
    return date.fromordinal(int(day))
