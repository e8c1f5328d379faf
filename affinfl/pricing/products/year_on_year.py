"""Strips that pay accrual * (I(t) / I(t - 1) - 1 - K) each year, and single periods of any length."""

from __future__ import annotations

from functools import partial
from itertools import pairwise

from affinfl.errors import ContractError
from affinfl.market.clock import Day, Reference
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import IndexPeriod
from affinfl.pricing.products.base import CALL, INDEX_OVERRIDES, LINEAR, PUT, Product
from affinfl.pricing.products.indexed import BASE, base_reference, indexed_schedule
from affinfl.pricing.schedules import Days, Flow, IndexDates, Schedule, Scheduler


def _year(dates: IndexDates, first: Day, last: Day, sign: int, base: Reference | None = None) -> Flow:
    pay = dates.payment(last)
    period = IndexPeriod(dates.clock.time(pay), base or dates.reference(first), dates.reference(last))
    return Flow(period, Days(first, last, pay), sign, accrual=1.0, amount=dates.years_between(first, last))


def _strip(signs: tuple[int, ...], scheduler: Scheduler, contract: Contract) -> Schedule:
    dates = scheduler.index_dates(contract.overrides)
    start, end = scheduler.term(contract, dates.rules)
    months = dates.clock.months(start, end)
    if not months or months % 12:
        raise ContractError(f"a {contract.type} runs for a whole number of years; check its start and maturity")
    flows = []
    for first, last in pairwise(scheduler.rolls(start, end, 12)):
        for sign in signs:
            if first == start and contract.details and not scheduler.is_gone(dates.payment(last)):
                flows.append(_year(dates, first, last, sign, base_reference(contract, dates, start)))
                continue
            if (key := (first, last, sign)) not in dates.flows:
                dates.flows[key] = None if scheduler.is_gone(dates.payment(last)) else _year(dates, *key)
            if flow := dates.flows[key]:
                flows.append(flow)
    return indexed_schedule(flows, contract, dates, start)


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
    _product("yyiis", kind="swap", lay_out=partial(_strip, (LINEAR,)), aliases=("yyis", "yoyis", *_names("swap"))),
    _product("yoy_cap", kind="option", lay_out=partial(_strip, (CALL,)), aliases=_names("cap")),
    _product("yoy_floor", kind="option", lay_out=partial(_strip, (PUT,)), aliases=_names("floor")),
    _product("yoy_caplet", kind="option", lay_out=partial(_single_period, CALL), aliases=_names("caplet")),
    _product("yoy_floorlet", kind="option", lay_out=partial(_single_period, PUT), aliases=_names("floorlet")),
)
