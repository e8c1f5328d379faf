"""What a day is: a number of years on the paper's grid, or a calendar date.

Products are written once against `Clock`. A `Day` is only ever compared, or handed back to it.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache
from typing import NamedTuple

from affinfl.errors import ContractError
from affinfl.market import calendars
from affinfl.market.conventions import IndexConvention, RateConvention, Term, add_months, whole_months
from affinfl.market.fixings import NO_SEASONALITY, first_day, month_label, published, reference_months

_LATEST_RELEASE = 0.1
"""Releases do get delayed. For this many years a missing print is forecast, and said to be."""
_LONGEST_GAP_MONTHS = 2
"""Fixings that end earlier than this are taken for a stale file, which no fallback should hide."""

Day = float
Convention = IndexConvention | RateConvention


class Reference(NamedTuple):
    """A reference index: `known` plus up to two weighted prints that are still to come."""

    known: float
    times: tuple[float, float] = (0.0, 0.0)
    weights: tuple[float, float] = (0.0, 0.0)
    seasons: tuple[float, float] = (1.0, 1.0)
    label: str = ""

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

    @abstractmethod
    def day(self, term: Term, convention: Convention) -> Day:
        """A date as it is; years counted from spot."""

    @abstractmethod
    def after(self, day: Day, years: float) -> Day: ...

    @abstractmethod
    def months(self, start: Day, end: Day) -> int | None:
        """The whole months between two days, give or take a roll; None if they are not whole."""

    @abstractmethod
    def time(self, day: Day) -> float:
        """Years from the valuation date."""

    @abstractmethod
    def label(self, day: Day) -> str: ...

    @abstractmethod
    def reference(self, day: Day, convention: IndexConvention) -> Reference: ...

    @abstractmethod
    def last_print(self) -> tuple[float, float]:
        """The observation time and the level, without seasonality, that forecasts grow from."""

    @property
    def today(self) -> Day:
        return 0.0

    @property
    def has_prints(self) -> bool:
        return False

    def adjust(self, day: Day, convention: Convention) -> Day:
        return day

    def add_business_days(self, day: Day, count: int, convention: Convention) -> Day:
        return day

    def accrual(self, start: Day, end: Day, day_count: str) -> float:
        return self.time(end) - self.time(start)

    def every(self, start: Day, months: int, count: int) -> list[Day]:
        """So many days, so many months apart, from the start on."""
        return [self.after(start, step * months / 12) for step in range(count)]

    def latest_time(self, years: float) -> float:
        """When the standard contracts of this maturity make their last payment."""
        return max(self.time(self.adjust(self.day(years, c), c)) for c in (self.rates, self.index))


@dataclass(frozen=True, eq=False)
class GridClock(Clock):
    """The paper's idealised time: exact year fractions, no lag, and an index that is 1 today."""

    def day(self, term: Term, convention: Convention) -> Day:
        if not isinstance(term, date):
            return term
        if self.valuation_date is None:
            raise ContractError("a date needs valuation_date in the config")
        months = whole_months(self.valuation_date, term)
        return (term - self.valuation_date).days / 365 if months is None else months / 12

    def after(self, day: Day, years: float) -> Day:
        return round(day + years, 12)

    def months(self, start: Day, end: Day) -> int | None:
        months = round((end - start) * 12)
        return months if abs((end - start) * 12 - months) < 1e-4 else None

    def time(self, day: Day) -> float:
        return day

    def label(self, day: Day) -> str:
        return f"{day:.6g}"

    def reference(self, day: Day, convention: IndexConvention) -> Reference:
        if day < 0:
            raise ContractError("an index level of the past needs `index` and `fixings` in the config")
        return Reference(1.0, label="today") if day == 0 else Reference(0.0, (day, day), (1.0, 0.0), label="forecast")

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
        return self.prints or {reference_months(_date(self.day(0.0, self.index)), self.index)[0][0]: 1.0}

    @property
    def has_prints(self) -> bool:
        return bool(self.prints)

    @cached_property
    def _last_month(self) -> int:
        return max(self._levels)

    def day(self, term: Term, convention: Convention) -> Day:
        if isinstance(term, date):
            return term.toordinal()
        return self.after(self.add_business_days(self.today, convention.settlement_days, convention), term)

    def after(self, day: Day, years: float) -> Day:
        months = round(years * 12)
        if abs(years * 12 - months) > 1e-4:
            return day + round(years * 365)
        return _months_later(day, months)

    def every(self, start: Day, months: int, count: int) -> list[Day]:
        first = _date(start)
        return [add_months(first, step * months).toordinal() for step in range(count)]

    def months(self, start: Day, end: Day) -> int | None:
        return whole_months(_date(start), _date(end), slack_days=5)

    def time(self, day: Day) -> float:
        return (day - self.today) / 365

    def label(self, day: Day) -> str:
        return _date(day).isoformat()

    def adjust(self, day: Day, convention: Convention) -> Day:
        return calendars.adjust(int(day), convention.calendar, convention.roll)

    def add_business_days(self, day: Day, count: int, convention: Convention) -> Day:
        return calendars.add_business_days(int(day), count, convention.calendar)

    def accrual(self, start: Day, end: Day, day_count: str) -> float:
        return calendars.year_fraction(int(start), int(end), day_count)

    def reference(self, day: Day, convention: IndexConvention) -> Reference:
        if convention.frequency == "continuous":
            return GridClock().reference(self.time(day), convention)
        known, pending, labels = 0.0, [], []
        for month, weight in reference_months(_date(day), convention):
            if month <= self._last_month or self._falls_back(month, day, convention.fallback):
                known += weight * published(self._levels, month, convention.fallback)
                source = "print" if month in self.prints else "fallback" if self.prints else "base"
            elif self.observed(month) < -_LATEST_RELEASE and self.prints:
                raise ContractError(
                    f"the fixings end at {month_label(self._last_month)}, but {month_label(month)} is needed"
                )
            else:
                pending.append((self.observed(month), weight, self.seasonality[month % 12]))
                source = "forecast"
            labels.append(f"{month_label(month)} {source}")
        label = " + ".join(labels)
        if not pending:
            return Reference(known, label=label)
        first, second = pending[0], pending[1] if len(pending) > 1 else (pending[0][0], 0.0, 1.0)
        return Reference(known, (first[0], second[0]), (first[1], second[1]), (first[2], second[2]), label)

    def _falls_back(self, month: int, day: Day, fallback: str) -> bool:
        """Whether a print later than the last one is past the fallback's deadline.

        The Treasury waits until the end of the next month; ISDA until five business days before a payment.
        """
        missed = self.has_prints and self.observed(month) <= 0 and month <= self._last_month + _LONGEST_GAP_MONTHS
        return missed and (fallback == "us_treasury" or (fallback == "isda" and day <= self.today + 7))

    def last_print(self) -> tuple[float, float]:
        if self.index.frequency == "continuous":
            return 0.0, 1.0
        month = self._last_month
        return self.observed(month), self._levels[month] / self.seasonality[month % 12]

    def observed(self, month: int) -> float:
        """When a month's print stops being random."""
        return self.time(first_day(month + 2).toordinal())


@lru_cache(maxsize=100_000)
def _months_later(day: Day, months: int) -> Day:
    return add_months(_date(day), months).toordinal()


def _date(day: Day) -> date:
    return date.fromordinal(int(day))
