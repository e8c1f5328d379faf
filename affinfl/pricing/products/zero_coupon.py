"""I(T) / I(S) against (1 + K) ** (T - S), paid at T."""

from __future__ import annotations

from functools import partial

from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import IndexPeriod
from affinfl.pricing.products.base import CALL, INDEX_OVERRIDES, LINEAR, PAYMENT_LAG, PUT, Product
from affinfl.pricing.products.indexed import BASE, base_reference, indexed_schedule
from affinfl.pricing.schedules import Days, Flow, Schedule, Scheduler


def _lay_out(signs: tuple[int, ...], scheduler: Scheduler, contract: Contract) -> Schedule:
    dates = scheduler.index_dates(contract.overrides)
    start, end = scheduler.term(contract, dates.rules)
    if scheduler.is_gone(pay := scheduler.payment(end, contract, dates.rules)):
        return Schedule()
    period = IndexPeriod(dates.clock.time(pay), base_reference(contract, dates, start), dates.reference(end))
    years = dates.years_between(start, end)
    flows = [Flow(period, Days(start, end, pay), sign, accrual=1.0, exponent=years) for sign in signs]
    return indexed_schedule(flows, contract, dates, start)


def _names(*endings: str) -> tuple[str, ...]:
    stems = ("zc", "zero coupon", "zc inflation", "zero coupon inflation", "inflation zc", "cpi", "zc cpi")
    return tuple(f"{stem} {ending}" for stem in stems for ending in endings)


_product = partial(Product, family="zc", details=(*BASE, PAYMENT_LAG), overrides=INDEX_OVERRIDES)
PRODUCTS = (
    _product("zciis", kind="swap", lay_out=partial(_lay_out, (LINEAR,)), aliases=("zcis", *_names("swap"))),
    _product("zc_cap", kind="option", lay_out=partial(_lay_out, (CALL,)), aliases=_names("cap", "call")),
    _product("zc_floor", kind="option", lay_out=partial(_lay_out, (PUT,)), aliases=_names("floor", "put")),
    _product("zc_straddle", kind="option", lay_out=partial(_lay_out, (CALL, PUT)), aliases=_names("straddle")),
)
