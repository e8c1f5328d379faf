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
from affinfl.pricing.products.base import (
    CALL,
    GEARING,
    INDEX_OVERRIDES,
    LINEAR,
    PAYMENT_LAG,
    PUT,
    SPREAD,
    Detail,
    Product,
)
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


def _with_terms(flow: Flow, scheduler: Scheduler, contract: Contract, dates: IndexDates) -> Flow:
    gearing, spread = contract.detail("gearing", 1.0), contract.detail("spread", 0.0)
    if gearing == 0:
        raise ContractError("a gearing of 0 leaves no floating side; check it")
    pay = scheduler.payment(flow.days.end, contract, dates.rules)
    flip = -1 if gearing < 0 and flow.sign else 1
    return flow._replace(
        period=flow.period._replace(pay=dates.clock.time(pay)),
        days=flow.days._replace(payment=pay),
        sign=flow.sign * flip,
        amount=flow.amount * gearing * flip,
        level=1 - (flow.accrual * spread + 1 - flow.level) / gearing,
        accrual=flow.accrual / gearing,
    )


def _general_strip(signs: tuple[int, ...], scheduler: Scheduler, contract: Contract) -> Schedule:
    dates = scheduler.index_dates(contract.overrides)
    start, end = scheduler.term(contract, dates.rules)
    months, flows = 12 // contract.detail("frequency", 1), []
    for first, last in pairwise(scheduler.rolls(start, end, months)):
        if scheduler.is_gone(scheduler.payment(last, contract, dates.rules)):
            continue
        is_year = dates.clock.months(first, last) == 12
        if first == start and not is_year and contract.detail("base_index") is not None:
            raise ContractError("a first period shorter than a year looks back past the start, so it has no base_index")
        base = base_reference(contract, dates, start) if first == start and is_year else None
        for sign in signs:
            flow = _year(dates, first, last, sign, base) if is_year else _stub(dates, first, last, sign)
            flows.append(_with_terms(flow, scheduler, contract, dates))
    return indexed_schedule(flows, contract, dates, start)


def _strip(signs: tuple[int, ...], scheduler: Scheduler, contract: Contract) -> Schedule:
    dates = scheduler.index_dates(contract.overrides)
    start, end = scheduler.term(contract, dates.rules)
    if any(contract.detail(detail.name) is not None for detail in _STRIP_TERMS):
        return _general_strip(signs, scheduler, contract)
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
    turn = -1 if contract.detail("gearing", 1.0) < 0 else 1
    for year in schedule.flows:
        bound = year._replace(accrual=0.0, amount=abs(year.amount))
        flows.append(year)
        if low > 0:
            flows.append(bound._replace(sign=PUT * turn, level=year.level + year.accrual * (low - 1), name="floor"))
        if high < math.inf:
            level = year.level + year.accrual * (high - 1)
            flows.append(bound._replace(sign=CALL * turn, level=level, amount=-bound.amount, name="cap"))
    return schedule._replace(flows=tuple(flows))


def _single_period(sign: int, scheduler: Scheduler, contract: Contract) -> Schedule:
    """The paper's payoff, in which only the strike accrues: I(T) / I(S) - 1 - (T - S) K."""
    dates = scheduler.index_dates(contract.overrides)
    start, end = scheduler.term(contract, dates.rules)
    if scheduler.is_gone(scheduler.payment(end, contract, dates.rules)):
        return Schedule()
    flow = _year(dates, start, end, sign, base_reference(contract, dates, start))
    flow = _with_terms(flow._replace(accrual=flow.amount, amount=1.0), scheduler, contract, dates)
    return indexed_schedule([flow], contract, dates, start)


def _names(ending: str) -> tuple[str, ...]:
    stems = ("yoy", "yy", "y/y", "year on year", "yoy inflation", "year on year inflation", "inflation yoy")
    return tuple(f"{stem} {ending}" for stem in stems)


_PERIOD_TERMS = (SPREAD, GEARING, PAYMENT_LAG)
_STRIP_TERMS = (*_PERIOD_TERMS, Detail("frequency", "frequency", ("paymentfrequency",), example="2"))
_product = partial(Product, family="yoy", details=(*BASE, *_STRIP_TERMS), overrides=INDEX_OVERRIDES)
_period = partial(_product, details=(*BASE, *_PERIOD_TERMS))
PRODUCTS = (
    _product(
        "yyiis",
        kind="swap",
        lay_out=_swap,
        details=(*BASE, *COLLAR, *_STRIP_TERMS),
        aliases=("yyis", "yoyis", *_names("swap")),
    ),
    _product("yoy_cap", kind="option", lay_out=partial(_strip, (CALL,)), aliases=_names("cap")),
    _product("yoy_floor", kind="option", lay_out=partial(_strip, (PUT,)), aliases=_names("floor")),
    _product("yoy_straddle", kind="option", lay_out=partial(_strip, (CALL, PUT)), aliases=_names("straddle")),
    _period("yoy_caplet", kind="option", lay_out=partial(_single_period, CALL), aliases=_names("caplet")),
    _period("yoy_floorlet", kind="option", lay_out=partial(_single_period, PUT), aliases=_names("floorlet")),
)
