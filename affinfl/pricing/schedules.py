"""Flows, and the date rules that all products lay them out by."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cache
from typing import NamedTuple

from affinfl.errors import ContractError
from affinfl.market.clock import Clock, Convention, DatedClock, Day, Reference
from affinfl.market.conventions import IndexConvention, RateConvention
from affinfl.notes import Note
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import Period

_SHORTEST_STUB_YEARS = 0.015
"""A first period shorter than about five days is a rolled date, and joins the next."""
_WHOLE_YEAR_DAY_COUNTS = ("30/360", "30E/360", "ACT/ACT")
Overrides = tuple[tuple[str, int | str], ...]


class Days(NamedTuple):
    start: Day
    end: Day
    payment: Day


class Flow(NamedTuple):
    """amount * (ratio - X), or the call or put on it, with X = (level + accrual * strike) ** exponent."""

    period: Period
    days: Days
    sign: int = 0
    """1 for the call, -1 for the put, 0 for the difference itself."""
    accrual: float = 0.0
    exponent: float = 1.0
    level: float = 1.0
    amount: float = 1.0
    name: str = ""


class Swaption(NamedTuple):
    expiry: float
    sign: int
    floating: tuple[float, ...]
    """The times that bound the floating periods."""
    fixed: tuple[float, ...]
    accruals: tuple[float, ...]
    days: Days


class Schedule(NamedTuple):
    flows: tuple[Flow, ...] = ()
    """In the order of their payment."""
    swaption: Swaption | None = None
    notes: tuple[Note, ...] = ()

    @property
    def end(self) -> float:
        """The time of the last payment."""
        return self.swaption.fixed[-1] if self.swaption else self.flows[-1].period.pay if self.flows else 0.0

    @property
    def is_empty(self) -> bool:
        return not self.flows and self.swaption is None


class IndexDates:
    """Observations and payments under one index convention. A book meets the same days often, so each is kept."""

    def __init__(self, clock: Clock, rules: IndexConvention) -> None:
        self.clock, self.rules = clock, rules
        self.reference: Callable[[Day], Reference] = cache(self._reference)
        self._by_month: dict[object, Reference] = {}
        self.payment: Callable[[Day], Day] = cache(lambda day: clock.adjust(day, rules))
        self.flows: dict[object, Flow | None] = {}
        """Flows that products have laid out and that other contracts may share, under keys of their own."""

    def _reference(self, day: Day) -> Reference:
        """Past the days on which a fallback may apply, a monthly index is the same all month."""
        if (
            self.rules.interpolation != "monthly"
            or not isinstance(self.clock, DatedClock)
            or self.clock.time(day) < 0.1
        ):
            return self.clock.reference(day, self.rules)
        if (month := date.fromordinal(int(day)).replace(day=1)) not in self._by_month:
            self._by_month[month] = self.clock.reference(day, self.rules)
        return self._by_month[month]

    def years_between(self, start: Day, end: Day) -> float:
        if self.rules.day_count in _WHOLE_YEAR_DAY_COUNTS:
            if end - start in (365, 366):
                return 1.0
            months = self.clock.months(start, end)
            if months and months % 12 == 0:
                return months / 12
        return self.clock.accrual(start, end, self.rules.day_count)


class Scheduler:
    """The date rules of one clock.

    Flows paid at or before the time `since` are gone. `past_rate(start, end)` stands in for a floating rate that
    has fixed and that a trade does not give; its arguments are times.
    """

    def __init__(
        self, clock: Clock, since: float = 0.0, past_rate: Callable[[float, float], float] | None = None
    ) -> None:
        self.clock, self.since, self.past_rate = clock, since, past_rate
        self.index_dates: Callable[[Overrides], IndexDates] = cache(
            lambda overrides: IndexDates(clock, replace(clock.index, **dict(overrides)))
        )
        self.rate_rules: Callable[[Overrides], RateConvention] = cache(
            lambda overrides: replace(clock.rates, **dict(overrides))
        )

    def is_gone(self, payment: Day) -> bool:
        return self.clock.time(payment) <= self.since

    def payment(self, end: Day, contract: Contract, rules: Convention) -> Day:
        lag = contract.detail("payment_lag", 0)
        if lag and not isinstance(self.clock, DatedClock):
            raise ContractError("payment_lag needs real dates; calibrate with valuation_date and an index or rates")
        return self.clock.add_business_days(end, lag, rules) if lag else self.clock.adjust(end, rules)

    def term(self, contract: Contract, rules: Convention) -> tuple[Day, Day]:
        """The unadjusted start and end."""
        start = self.clock.day(contract.start or 0.0, rules)
        if isinstance(contract.start, date) and not isinstance(contract.maturity, date):
            end = self.clock.after(start, contract.maturity)
        else:
            end = self.clock.day(contract.maturity, rules)
        if end <= start:
            raise ContractError(
                "the maturity must come after the start; both are counted from spot, and a tenor column from the start"
            )
        return start, end

    def rolls(self, start: Day, end: Day, months: int) -> list[Day]:
        """Unadjusted period ends, with a short first period where the term needs one."""
        clock, whole = self.clock, self.clock.months(start, end)
        if whole and whole % months == 0:
            return [*clock.every(start, months, whole // months), end]
        days, earliest = [end], clock.time(start) + _SHORTEST_STUB_YEARS
        while clock.time(day := clock.after(end, -len(days) * months / 12)) > earliest:
            days.append(day)
        return [start, *reversed(days)]
