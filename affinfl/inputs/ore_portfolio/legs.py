"""What every <LegData> has, and its periods as ORE lays them out, which it does with QuantLib."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from affinfl.inputs.ore_portfolio import values
from affinfl.inputs.ore_portfolio.xml_tree import Element, Refusal
from affinfl.market.calendars import ordinal, ql_calendar, ql_date, ql_roll, quantlib, year_fraction
from affinfl.market.conventions import DAY_COUNTS

LEG_TYPES = ("Fixed", "Floating", "ZeroCouponFixed", "CPI", "YY")
LONGEST_ROLL_DAYS = 5
"""Easter and Christmas move a date by up to this much. Dates further apart are different terms."""
_RULES = {"forward": "Forward", "backward": "Backward", "zero": "Zero"}
_DAYS_A_MONTH = 365.25 / 12


class Period(NamedTuple):
    start: int
    end: int
    payment: int
    years: float
    """The day count fraction."""


class Schedule(NamedTuple):
    element: Element
    start: int
    end: int
    """Like `start`, as it is written."""
    months: int
    """The length of a regular period; 0 if there is only one period."""
    days: list[int]
    """The bounds of the periods, moved to business days."""
    calendars: tuple[str, ...]
    roll: str
    end_roll: str


@dataclass(frozen=True)
class Leg:
    element: Element
    kind: str
    terms: Element
    """Its <FixedLegData>, <CPILegData> or the like."""
    is_paid: bool
    currency: str
    notional: Decimal
    exchanges: Element | None
    day_count: str
    schedule: Schedule
    payment_calendars: tuple[str, ...]
    payment_roll: str
    payment_lag: int

    def payment(self, end: int, lag: int | None = None) -> int:
        calendar, days = _ql_calendar(self.payment_calendars), self.payment_lag if lag is None else lag
        return ordinal(calendar.advance(ql_date(end), days, quantlib().Days, ql_roll(self.payment_roll)))

    def periods(self) -> list[Period]:
        """A first or last period of a few days, which a rolled date leaves, is joined to its neighbour."""
        first, *inner, last = self.schedule.days
        inner = [day for day in inner if min(day - first, last - day) > LONGEST_ROLL_DAYS]
        return [
            Period(start, end, self.payment(end), _years(start, end, self.day_count))
            for start, end in pairwise([first, *inner, last])
        ]

    @property
    def nearest_day_count(self) -> str:
        """ORE's day counts that affinfl lacks all make a regular year 1, as 30/360 does."""
        return self.day_count if self.day_count in DAY_COUNTS else "30/360"


def _years(start: int, end: int, day_count: str) -> float:
    if day_count == "1/1":
        return 1.0
    if day_count == "Year":
        return round(year_fraction(start, end, "ACT/ACT"))
    if day_count == "ICMA":
        return round((end - start) / _DAYS_A_MONTH) / 12
    return year_fraction(start, end, day_count)


@cache
def _ql_calendar(names: tuple[str, ...]) -> Any:
    if len(names) == 1:
        return ql_calendar(names[0])
    return quantlib().JointCalendar(ql_calendar(names[0]), _ql_calendar(names[1:]))


def read_leg(element: Element) -> Leg:
    kind = values.word(element.required("LegType"), {name.lower(): name for name in LEG_TYPES})
    notional = values.required_constant(element, "Notionals")
    if notional <= 0:
        raise Refusal(element.required("Notionals"), "it must be above zero; <Payer> or <LongShort> gives the side")
    schedule = _read_schedule(element.required("ScheduleData"))
    if len(schedule.days) < 2 and kind != "CPI":
        raise Refusal(schedule.element, "it needs a start and an end")
    payment_calendar = element.optional("PaymentCalendar")
    return Leg(
        element,
        kind,
        terms=element.required(f"{kind}LegData"),
        is_paid=values.flag(element.required("Payer")),
        currency=element.required("Currency").text,
        notional=notional,
        exchanges=element.required("Notionals").optional("Exchanges"),
        day_count=values.word(element.required("DayCounter"), values.DAY_COUNTS),
        schedule=schedule,
        payment_calendars=values.calendars(payment_calendar) if payment_calendar else schedule.calendars,
        payment_roll=values.optional_word(element, "PaymentConvention", values.ROLLS, "following"),
        payment_lag=values.optional_days(element, "PaymentLag", 0),
    )


def _read_schedule(element: Element) -> Schedule:
    rules, dates = element.optional("Rules"), element.optional("Dates")
    if rules and not dates:
        return _by_rules(element, rules)
    if dates and not rules:
        return _by_dates(element, dates)
    raise Refusal(element, "affinfl takes either one <Rules> or one <Dates>")


def _by_rules(element: Element, rules: Element) -> Schedule:
    ql = quantlib()
    start, end = values.day(rules.required("StartDate")), values.day(rules.required("EndDate"))
    if end <= start:
        raise Refusal(rules.required("EndDate"), "it must come after the <StartDate>")
    rule = values.optional_word(rules, "Rule", _RULES, "Forward")
    months = values.whole_months(rules.required("Tenor"))
    if rule == "Zero":
        months = 0
    calendars = values.calendars(rules.required("Calendar"))
    roll = values.word(rules.required("Convention"), values.ROLLS)
    end_roll = values.optional_word(rules, "TermConvention", values.ROLLS, roll)
    stubs = [rules.optional("FirstDate"), rules.optional("LastDate")]
    try:
        generated = ql.Schedule(
            ql_date(start),
            ql_date(end),
            ql.Period(months, ql.Months),
            _ql_calendar(calendars),
            ql_roll(roll),
            ql_roll(end_roll),
            getattr(ql.DateGeneration, rule),
            values.optional_flag(rules, "EndOfMonth", False),
            *(ql_date(values.day(stub)) if stub else ql.Date() for stub in stubs),
        )
    except RuntimeError as error:
        raise Refusal(rules, f"these rules give no schedule: {error}") from None
    return Schedule(element, start, end, months, list(map(ordinal, generated.dates())), calendars, roll, end_roll)


def _by_dates(element: Element, dates: Element) -> Schedule:
    listing = dates.required("Dates")
    written = [values.day(date) for date in listing.all("Date")]
    if not written or written != sorted(set(written)):
        raise Refusal(listing, "it needs <Date>s in rising order")
    calendar = dates.optional("Calendar")
    calendars = values.calendars(calendar) if calendar else ("none",)
    roll = values.optional_word(dates, "Convention", values.ROLLS, "unadjusted")
    days = [ordinal(_ql_calendar(calendars).adjust(ql_date(day), ql_roll(roll))) for day in written]
    # The dates settle the periods. ORE uses <Tenor> only for the day count of an irregular one.
    dates.optional("Tenor")
    months = round((written[-1] - written[-2]) / _DAYS_A_MONTH) if len(written) > 2 else 0
    return Schedule(element, written[0], written[-1], months, days, calendars, roll, roll)


def require_opposite_and_alike(fixed: Leg, floating: Leg) -> None:
    """A row has one notional, currency and payment lag, and its two legs go in opposite directions."""
    if fixed.is_paid == floating.is_paid:
        raise Refusal(floating.element.required("Payer"), "one leg must be paid, and the other received")
    if fixed.currency != floating.currency:
        raise Refusal(floating.element.required("Currency"), "the two legs must be in one currency")
    if fixed.notional != floating.notional:
        raise Refusal(floating.element.required("Notionals"), "the two legs must have one notional")
    if fixed.payment_lag != floating.payment_lag:
        lagging = max(fixed, floating, key=lambda leg: leg.payment_lag)
        raise Refusal(lagging.element.required("PaymentLag"), "the two legs must have one payment lag")


def payments_a_year(leg: Leg) -> int:
    """A single period of up to a year is the first period of a yearly leg."""
    months = leg.schedule.months or 12
    if months not in (1, 3, 6, 12):
        raise Refusal(leg.schedule.element, f"its <Tenor> is {months} months; affinfl takes 1, 3, 6 or 12")
    return 12 // months
