"""Strips that pay accrual * (I(t) / I(t - 1) - 1 - K) each year, and single periods of any length."""

from __future__ import annotations

import math
from functools import partial
from itertools import pairwise

from affinfl.errors import ContractError
from affinfl.market.clock import Day, Reference
from affinfl.notes.terms import TermsNote
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import IndexPeriod
from affinfl.pricing.products.base import CALL, INDEX_OVERRIDES, LINEAR, PUT, Product
from affinfl.pricing.products.indexed import BASE, COLLAR, base_reference, collar_of, indexed_schedule
from affinfl.pricing.schedules import Days, Flow, IndexDates, Schedule, Scheduler


def _year(dates: IndexDates, first: Day, last: Day, sign: int, base: Reference | None = None) -> Flow:
    pay = dates.payment(last)
    period = IndexPeriod(dates.clock.time(pay), base or dates.reference(first), dates.reference(last))
    return Flow(period, Days(first, last, pay), sign, accrual=1.0, amount=dates.years_between(first, last))


def _stub(dates: IndexDates, first: Day, last: Day, sign: int) -> Flow:
    """A short period pays its share of the whole year's inflation, as in QuantLib."""
    flow = _year(dates, dates.clock.after(last, -1.0), last, sign)
    return flow._replace(days=flow.days._replace(start=first), amount=dates.years_between(first, last))


def _strip(signs: tuple[int, ...], scheduler: Scheduler, contract: Contract) -> Schedule:
    dates = scheduler.index_dates(contract.overrides)
    start, end = scheduler.term(contract, dates.rules)
    days, flows = scheduler.rolls(start, end, 12), []
    has_stub = dates.clock.months(start, days[1]) != 12
    has_own_base = any(contract.detail(detail.name) is not None for detail in BASE)
    if (has_stub or has_own_base) and not scheduler.is_gone(dates.payment(days[1])):
        if has_stub and has_own_base:
            raise ContractError("a first period shorter than a year looks back past the start, so it has no base_index")
        if has_stub:
            flows += [_stub(dates, start, days[1], sign) for sign in signs]
        else:
            flows += [_year(dates, start, days[1], sign, base_reference(contract, dates, start)) for sign in signs]
        days = days[1:]
    for first, last in pairwise(days):
        for sign in signs:
            if (key := (first, last, sign)) not in dates.flows:
                dates.flows[key] = None if scheduler.is_gone(dates.payment(last)) else _year(dates, *key)
            if flow := dates.flows[key]:
                flows.append(flow)
    schedule = indexed_schedule(flows, contract, dates, start)
    if has_stub and flows and flows[0].days.start == start:
        return schedule._replace(notes=(*schedule.notes, TermsNote.SHORT_FIRST_PERIOD.note()))
    return schedule


def _swap(scheduler: Scheduler, contract: Contract) -> Schedule:
    """A collared year is the year, plus a put at the floor, less a call at the cap."""
    schedule, (low, high), flows = _strip((LINEAR,), scheduler, contract), collar_of(contract), []
    if (low, high) == (0.0, math.inf):
        return schedule
    for year in schedule.flows:
        flows.append(year)
        if low > 0:
            flows.append(year._replace(sign=PUT, accrual=0.0, level=low, name="floor"))
        if high < math.inf:
            flows.append(year._replace(sign=CALL, accrual=0.0, level=high, amount=-year.amount, name="cap"))
    return schedule._replace(flows=tuple(flows))


def _single_period(sign: int, scheduler: Scheduler, contract: Contract) -> Schedule:
    """The paper's payoff, in which only the strike accrues: I(T) / I(S) - 1 - (T - S) K."""
    dates = scheduler.index_dates(contract.overrides)
    start, end = scheduler.term(contract, dates.rules)
    if scheduler.is_gone(dates.payment(end)):
        return Schedule()
    flow = _year(dates, start, end, sign, base_reference(contract, dates, start))
    return indexed_schedule([flow._replace(accrual=flow.amount, amount=1.0)], contract, dates, start)


def _names(ending: str) -> tuple[str, ...]:
    stems = ("yoy", "yy", "y/y", "year on year", "yoy inflation", "year on year inflation", "inflation yoy")
    return tuple(f"{stem} {ending}" for stem in stems)


_product = partial(Product, family="yoy", details=BASE, overrides=INDEX_OVERRIDES)
PRODUCTS = (
    _product("yyiis", kind="swap", lay_out=_swap, details=(*BASE, *COLLAR), aliases=("yyis", "yoyis", *_names("swap"))),
    _product("yoy_cap", kind="option", lay_out=partial(_strip, (CALL,)), aliases=_names("cap")),
    _product("yoy_floor", kind="option", lay_out=partial(_strip, (PUT,)), aliases=_names("floor")),
    _product("yoy_straddle", kind="option", lay_out=partial(_strip, (CALL, PUT)), aliases=_names("straddle")),
    _product("yoy_caplet", kind="option", lay_out=partial(_single_period, CALL), aliases=_names("caplet")),
    _product("yoy_floorlet", kind="option", lay_out=partial(_single_period, PUT), aliases=_names("floorlet")),
)
