"""A row has one start, maturity, calendar and roll, and affinfl lays out its periods from those. ORE gives each leg
a schedule of its own. So the two are compared: equal periods pass, dates that differ by a business-day roll get a
note, and anything more refuses the trade."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import zip_longest
from typing import Any

from affinfl.affine.arrays import Array
from affinfl.inputs.ore_portfolio.legs import LONGEST_ROLL_DAYS, Leg, Period
from affinfl.inputs.ore_portfolio.values import as_date
from affinfl.inputs.ore_portfolio.xml_tree import Element, Refusal
from affinfl.market.calendars import add_business_days, adjust, year_fraction
from affinfl.market.clock import Clock, DatedClock
from affinfl.market.names import Underlyings
from affinfl.notes import Note
from affinfl.notes.ore import OreNote
from affinfl.pricing.contracts import Contract
from affinfl.pricing.products.indexed import years_in
from affinfl.pricing.schedules import Spans
from affinfl.pricing.terms import Setting, Terms

_LONGEST_ROLL_YEARS = 2 * LONGEST_ROLL_DAYS / 360
"""Both ends of a period may roll, in opposite directions."""


@dataclass
class Row:
    """A trade in affinfl's columns, and the clock of the model that will price it."""

    clock: DatedClock
    start: int
    end: int
    calendar: str
    roll: str
    day_count: str
    payment_lag: int
    cells: dict[str, str]
    """All the other columns."""
    notes: list[Note] = field(default_factory=list)

    @staticmethod
    def from_leg(leg: Leg, index: Element, clocks: Sequence[Clock], day_count: str) -> Row:
        """With the dates, calendar and roll of this leg."""
        clock, schedule = _clock_of(index, clocks), leg.schedule
        roll = schedule.roll if schedule.months else schedule.end_roll
        calendar = schedule.calendars[0]
        if roll == "unadjusted":
            roll, calendar = leg.payment_roll, leg.payment_calendars[0]
        if schedule.months and calendar == "none":
            # A list of dates without a calendar has usually been rolled already, on the market's own.
            market = clock.rates if leg.kind == "Floating" else clock.index
            if all(adjust(day, market.calendar, market.roll) == day for day in schedule.days):
                roll, calendar = market.roll, market.calendar
        cells = {"notional": f"{leg.notional:f}", "currency": leg.currency, "index": index.text}
        return Row(clock, schedule.start, schedule.end, calendar, roll, day_count, leg.payment_lag, cells)

    def all_cells(self) -> dict[str, str]:
        dates = {"start": as_date(self.start), "maturity": as_date(self.end)}
        conventions = {"calendar": self.calendar, "roll": self.roll, "day_count": self.day_count}
        lag = {"payment_lag": str(self.payment_lag)} if self.payment_lag else {}
        return self.cells | dates | conventions | lag

    def rate_periods(self, months: int, day_count: str) -> list[Period]:
        """Interest accrues between business days."""
        spans = self._spans(months)[1]
        starts, ends = (adjust(days, self.calendar, self.roll) for days in (spans.start, spans.end))
        return self._periods(starts, ends, year_fraction(starts, ends, day_count))

    def index_periods(self, months: int) -> list[Period]:
        """Inflation accrues between the dates as they are written, and only its payment rolls."""
        terms, spans = self._spans(months)
        return self._periods(spans.start, spans.end, years_in(terms, spans))

    def _spans(self, months: int) -> tuple[Terms, Spans]:
        contract = Contract("", date.fromordinal(self.start), date.fromordinal(self.end))
        terms = Terms([contract], replace(self.clock.index, day_count=self.day_count), Setting(self.clock))
        return terms, terms.periods(months) if months else terms.whole()

    def _periods(self, starts: Array, ends: Array, years: Array) -> list[Period]:
        days = (column.astype(int).tolist() for column in (starts, ends, self._payments(ends)))
        return list(map(Period, *days, years.tolist()))

    def _payments(self, ends: Array) -> Any:
        if self.payment_lag:
            return add_business_days(ends, self.payment_lag, self.calendar)
        return adjust(ends, self.calendar, self.roll)

    def compare(self, leg: Leg, ore_periods: list[Period], priced_periods: list[Period]) -> list[tuple[Period, Period]]:
        """The periods still to be paid, as ORE has each and as it is priced, in order."""
        pairs = []
        for in_ore, priced in zip_longest(reversed(ore_periods), reversed(priced_periods)):
            if all(period is None or period.payment <= self.clock.today for period in (in_ore, priced)):
                break
            if in_ore is None or priced is None or not self._is_same_but_for_rolls(in_ore, priced):
                cause = f"it has {_described(in_ore)} where affinfl would price {_described(priced)}"
                raise Refusal(leg.schedule.element, f"{cause}; only the first period may be irregular, and it is short")
            if abs(in_ore.years - priced.years) > _LONGEST_ROLL_YEARS:
                cause = f"it makes {_described(in_ore)} {in_ore.years:.4g} years, and affinfl {priced.years:.4g}"
                raise Refusal(leg.element.required("DayCounter"), cause)
            pairs.append((in_ore, priced))
        pairs.reverse()
        self._note_rolls(pairs)
        return pairs

    def _is_same_but_for_rolls(self, in_ore: Period, priced: Period) -> bool:
        gaps = in_ore.start - priced.start, in_ore.end - priced.end, in_ore.payment - priced.payment
        are_both_due = min(in_ore.payment, priced.payment) > self.clock.today
        return are_both_due and max(map(abs, gaps)) <= LONGEST_ROLL_DAYS

    def _note_rolls(self, pairs: list[tuple[Period, Period]]) -> None:
        accrual_days = max((365 * abs(in_ore.years - priced.years) for in_ore, priced in pairs), default=0.0)
        payment_days = max((abs(in_ore.payment - priced.payment) for in_ore, priced in pairs), default=0)
        if accrual_days > 1e-6:
            self.note_largest(OreNote.ACCRUAL_DIFFERS, accrual_days)
        if payment_days:
            self.note_largest(OreNote.PAYMENT_DIFFERS, payment_days)

    def note_largest(self, kind: OreNote, days: float) -> None:
        """One note of a kind serves for both legs."""
        largest = max([days, *(note.figures[0] for note in self.notes if note.kind is kind)])
        self.notes = [*(note for note in self.notes if note.kind is not kind), kind.note("", largest)]


def _described(period: Period | None) -> str:
    if period is None:
        return "no period"
    return f"the period {as_date(period.start)} to {as_date(period.end)} (paid {as_date(period.payment)})"


def _clock_of(index: Element, clocks: Sequence[Clock]) -> DatedClock:
    dated = [clock for clock in clocks if isinstance(clock, DatedClock)]
    if not dated:
        raise Refusal(index, "ORE's trades need a model on real dates; give valuation_date and index in its config")
    available = []
    for clock in dated:
        underlyings = Underlyings(clock.index, clock.rates)
        name = underlyings.named(index.text)
        if name and underlyings.has(name):
            return clock
        available += [clock.index.name, str(underlyings.config_rate)]
    models = ", ".join(filter(None, available))
    raise Refusal(index, f"no model is of {index.text} (there are {models}); add one with --model")
