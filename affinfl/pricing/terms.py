"""What a product is given: the terms of many contracts as columns, and the date rules that all products share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array, expand_ranges
from affinfl.market.calendars import FIRST_DAY, LAST_DAY
from affinfl.market.clock import Clock, Convention, DatedClock
from affinfl.market.conventions import IndexConvention, RateConvention, Term
from affinfl.notes import Note
from affinfl.pricing.contracts import Contract
from affinfl.pricing.references import References
from affinfl.pricing.schedules import Spans

_SHORTEST_STUB_YEARS = 0.015
"""A first period shorter than about five days is a rolled date, and joins the next."""
PastRate = Callable[[float, float], float]


@dataclass
class Setting:
    """The day for which contracts are laid out.

    Flows paid at or before the time `since` are gone. `past_rate(start, end)` stands in for the interest at a floating
    rate that has fixed and that a trade does not give; its arguments are times.
    """

    clock: Clock
    since: float = 0.0
    past_rate: PastRate | None = None
    references: References = field(init=False)

    def __post_init__(self) -> None:
        self.references = References(self.clock)


class Terms:
    """Contracts of one product under one set of conventions. Arrays have an element for each of them.

    A contract that is refused stays in the arrays, with harmless dates if need be. Its flows are dropped afterwards.
    """

    def __init__(self, contracts: Sequence[Contract], rules: Convention, setting: Setting) -> None:
        self.contracts, self.setting, self.clock = contracts, setting, setting.clock
        self.overrides = dict(contracts[0].overrides)
        self.rules: Convention = replace(rules, **self.overrides)  # type: ignore[arg-type]
        self.every = np.arange(len(contracts))
        """Each contract's place."""
        self.refusals: dict[int, str] = {}
        self.notes: dict[int, tuple[Note, ...]] = {}
        self._details: dict[str, dict[int, Any]] = {}
        for number, contract in enumerate(contracts):
            for name, value in contract.details:
                self._details.setdefault(name, {})[number] = value
        self._read_dates()
        self.start_is_unknown = np.zeros(len(contracts), dtype=bool)
        """Set for a bond that is given by its base index and maturity alone."""

    @property
    def index(self) -> IndexConvention:
        assert isinstance(self.rules, IndexConvention)
        return self.rules

    @property
    def rates(self) -> RateConvention:
        assert isinstance(self.rules, RateConvention)
        return self.rules

    def has(self, detail: str) -> Array:
        """Which contracts have a value in this optional column."""
        given = np.zeros(len(self.every), dtype=bool)
        given[list(self._details.get(detail, ()))] = True
        return given

    def detail(self, name: str, default: Array | float = np.nan) -> Array:
        """An optional column of numbers or flags, with the default in its empty cells."""
        values, given = np.full(len(self.every), default, dtype=float), self._details.get(name, {})
        values[list(given)] = list(given.values())
        return values

    def refuse(self, contracts: Array, cause: str) -> None:
        """`contracts` is a mask or a list of places. A contract keeps the first cause that it is given."""
        for number in self.every[contracts].tolist():
            self.refusals.setdefault(number, cause)

    def note(self, contracts: Array, note: Note) -> None:
        for number in self.every[contracts].tolist():
            self.notes[number] = (*self.notes.get(number, ()), note)

    def dates(self, terms: Sequence[Term | None]) -> tuple[Array, Array]:
        """Which of these terms are dates; and those as days of the clock, with the others as they are."""
        is_date = np.array([isinstance(term, date) for term in terms])
        values = np.array([term.toordinal() if isinstance(term, date) else term or 0.0 for term in terms], dtype=float)
        if self.clock.valuation_date is None:
            self.refuse(is_date, "the model has no valuation date; give a tenor, or set valuation_date in the config")
            return is_date, np.where(is_date, 0.0, values)
        values[is_date] = self.clock.on_date(values[is_date])
        return is_date, values

    def _read_dates(self) -> None:
        """Set each contract's `start` and `end`, as days of the clock before any roll.

        Years count from spot, but a maturity in years counts from a start that is a date.
        """
        clock, spot = self.clock, self.clock.day(0.0, self.rules)
        self.start_is_date, start = self.dates([contract.start for contract in self.contracts])
        self.end_is_date, end = self.dates([contract.maturity for contract in self.contracts])
        in_years = ~self.start_is_date
        start[in_years] = clock.from_spot(start[in_years], self.rules)
        from_spot, from_start = ~self.end_is_date & in_years, ~self.end_is_date & self.start_is_date
        end[from_spot] = clock.from_spot(end[from_spot], self.rules)
        end[from_start] = clock.after(start[from_start], end[from_start])
        self.refuse(
            end <= start,
            "the maturity must come after the start; both are counted from spot, and a tenor column from the start",
        )
        if isinstance(clock, DatedClock):
            self.refuse((start < FIRST_DAY) | (end > LAST_DAY), "calendars cover only the years 1902 to 2198")
        refused = list(self.refusals)
        start[refused], end[refused] = spot, clock.after(spot, 1.0)
        self.start, self.end = start, end

    def whole(self) -> Spans:
        """One period for each contract, from its start to its end."""
        return Spans(self.every, self.start, self.end, self.end)

    def periods(self, months: Array | int) -> Spans:
        """Periods of so many months. A term that is no multiple of them counts back, and has a short first period."""
        clock, months = self.clock, np.broadcast_to(months, self.every.shape).astype(int)
        term = clock.months(self.start, self.end)
        is_regular = (term > 0) & (term % months == 0)
        counted_back = self.periods_back_to(clock.time(self.start) + _SHORTEST_STUB_YEARS, months)
        count = np.where(is_regular, term // months, counted_back)
        anchor = np.where(is_regular, self.start, self.end)
        # A period ends `steps` periods from its anchor: 1 to count from a start, and 1 - count to 0 from an end.
        steps, contract = expand_ranges(np.where(is_regular, 1, 1 - count), count)
        end = clock.after(anchor[contract], steps * months[contract] / 12)
        last = np.cumsum(count) - 1
        end[last] = self.end
        start = np.roll(end, 1)
        start[last - count + 1] = self.start
        return Spans(contract, start, end, end)

    def periods_back_to(self, time: Array, months: Array) -> Array:
        """How many periods, one at least, it takes to get back from each contract's end to this time or before it."""
        # From an estimate that is never too high, count up.
        count: Array = np.maximum(np.floor((self.clock.time(self.end) - time) * 12 / months) - 1, 1).astype(int)
        while True:
            is_short = self.clock.time(self.clock.after(self.end, -count * months / 12)) > time
            if not is_short.any():
                return count
            count[is_short] += 1

    def adjusted(self, spans: Spans) -> Spans:
        """The spans with their starts and ends on business days, as interest on a floating rate accrues."""
        return spans.but(start=self.clock.adjust(spans.start, self.rules), end=self.clock.adjust(spans.end, self.rules))

    def unpaid(self, spans: Spans) -> Spans:
        """The spans that are not yet paid, with their payment days: `payment_lag` business days after their ends."""
        lag = self.business_days("payment_lag")[spans.contract]
        payment = self.clock.adjust(spans.end, self.rules)
        if lag.any():
            payment = np.where(lag > 0, self.clock.add_business_days(spans.end, lag, self.rules), payment)
        return spans.but(payment=payment)[self.clock.time(payment) > self.setting.since]

    def business_days(self, detail: str, default: int = 0) -> Array:
        """An optional column that counts business days. On the paper's grid, which has none, it must be 0."""
        days = self.detail(detail, default)
        if not isinstance(self.clock, DatedClock):
            self.refuse(days != 0, f"{detail} counts business days, which need index and valuation_date in the config")
        return days

    def gearing(self) -> Array:
        gearing = self.detail("gearing", 1.0)
        self.refuse(gearing == 0, "a gearing of 0 leaves no floating side; leave the cell empty for a gearing of 1")
        return np.where(gearing == 0, 1.0, gearing)
