"""Index-linked bonds: their flows, and what the bond market quotes for them."""

from __future__ import annotations

from bisect import bisect_right
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import ContractError
from affinfl.market.clock import Day, Reference
from affinfl.models.base import Model
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import IndexPeriod, IndexPeriods
from affinfl.pricing.products.base import INDEX_OVERRIDES, PUT, Detail, Product
from affinfl.pricing.products.indexed import BASE, base_reference, indexed_schedule
from affinfl.pricing.schedules import Days, Flow, IndexDates, Schedule, Scheduler

_BOND_RULES: dict[str, int | str] = {"lag": 3, "interpolation": "daily", "roll": "following"}
_OLD_GILT_LAG = 8
"""With this lag a coupon is known before it begins to accrue, and accrued interest is a share of it (UK DMO)."""
_RATIO_DECIMALS = 5


class _Bond(NamedTuple):
    dates: IndexDates
    start: Day
    coupon_days: list[Day]
    """The regular coupon dates, from the last on or before the start."""
    frequency: int
    base: Reference
    start_is_given: bool


def _bond(scheduler: Scheduler, contract: Contract) -> _Bond:
    clock, rules = scheduler.clock, dict(_BOND_RULES)
    if clock.index.currency == "USD" and clock.index.fallback != "none":
        rules["fallback"] = "us_treasury"  # TIPS follow the Treasury's rule, whatever the swaps follow.
    dates = scheduler.index_dates(tuple((rules | dict(contract.overrides)).items()))
    start, end = scheduler.term(contract, dates.rules)
    frequency = contract.detail("frequency", dates.rules.linker_frequency)
    # Bonds are often given by their base index and maturity alone.
    by_base = contract.start is None and contract.detail("base_index") and isinstance(contract.maturity, date)
    days = [end]
    while clock.time(days[-1]) > (scheduler.since if by_base else clock.time(start)) or len(days) == 1:
        days.append(clock.after(end, -len(days) / frequency))
    start = days[-1] if by_base else start
    is_alive = not scheduler.is_gone(dates.payment(end))
    base = base_reference(contract, dates, start) if is_alive else Reference(1.0)
    return _Bond(dates, start, days[::-1], frequency, base, not by_base)


def _lay_out(scheduler: Scheduler, contract: Contract) -> Schedule:
    bond = _bond(scheduler, contract)
    dates, coupons = bond.dates, []
    for first, last in pairwise(bond.coupon_days):
        if not scheduler.is_gone(pay := dates.payment(last)):
            period = IndexPeriod(dates.clock.time(pay), bond.base, dates.reference(last))
            amount = contract.detail("coupon", 0.0) / bond.frequency * (last - max(first, bond.start)) / (last - first)
            coupons.append(Flow(period, Days(bond.start, last, pay), level=0.0, amount=amount, name="coupon"))
    if not coupons:
        return Schedule()
    flows = [*(flow for flow in coupons if flow.amount), coupons[-1]._replace(amount=1.0, name="redemption")]
    if contract.detail("floor", dates.rules.linker_floor):
        flows.append(flows[-1]._replace(sign=PUT, level=1.0, name="deflation floor"))
    return indexed_schedule(flows, contract, dates, bond.start if bond.start_is_given else None)


def _figures(scheduler: Scheduler, contract: Contract, schedule: Schedule, pv: float, model: Model) -> dict[str, float]:
    """Prices per 100 of notional, for settlement on the valuation date, or at a later start."""
    bond, clock, first = _bond(scheduler, contract), model.clock, schedule.flows[0]
    days, coupon = bond.coupon_days, contract.detail("coupon", 0.0) / bond.frequency
    settlement = min(max(clock.today, bond.start), days[-1])
    following = min(bisect_right(days, settlement), len(days) - 1)
    length, accrues_from = days[following] - days[following - 1], max(days[following - 1], bond.start)

    observed = [IndexPeriod(0.0, bond.base, bond.dates.reference(day)) for day in (settlement, days[following])]
    assert isinstance(first.period, IndexPeriod)
    ratio, next_ratio, first_ratio = IndexPeriods([*observed, first.period]).naive_forward(model.curves).tolist()
    ratio = round(ratio, _RATIO_DECIMALS)
    if first.days.end <= settlement < days[-1]:
        # A coupon that fell on a holiday is still to be paid, but no buyer gets it.
        pv -= first.amount * first_ratio * float(model.curves.discount(first.period.pay))
    dirty = pv / float(model.curves.discount(max(clock.time(settlement), 0.0)))
    accrued_ratio = next_ratio if bond.dates.rules.lag >= _OLD_GILT_LAG else ratio
    accrued = coupon * (settlement - accrues_from) / length * accrued_ratio

    real_amounts = np.full(len(days) - following, coupon)
    real_amounts[0] *= (days[following] - accrues_from) / length
    real_amounts[-1] += 1
    periods_away = (days[following] - settlement) / length + np.arange(len(real_amounts))
    return {
        "dirty_price": 100 * dirty,
        "accrued": 100 * accrued,
        "clean_price": 100 * (dirty - accrued),
        "real_clean_price": 100 * (dirty - accrued) / ratio,
        "index_ratio": ratio,
        "real_yield": bond.frequency * _yield_a_period(real_amounts, periods_away, dirty / ratio),
    }


def _yield_a_period(amounts: Array, periods_away: Array, price: float) -> float:
    """Newton's method on the log price, which is nearly linear in the log growth."""
    growth = 0.0
    for _ in range(60):
        values = amounts * np.exp(-growth * periods_away)
        miss = np.log(values.sum() / price)
        if abs(miss) < 1e-14 or not periods_away.any():
            return float(np.expm1(growth))
        growth += miss * values.sum() / (values @ periods_away)
    raise ContractError("no real yield gives this price")


PRODUCTS = (
    Product(
        "linker",
        "zc",
        "bond",
        _lay_out,
        aliases=(
            *("ilb", "il bond", "inflation bond", "inflation linked bond", "index linked bond", "index linked gilt"),
            *("cpi bond", "tips", "oati", "oatei", "oat€i"),
        ),
        details=(
            *BASE,
            Detail("coupon", "rate", ("realcoupon", "couponrate", "cpn")),
            Detail("frequency", "frequency", ("couponfrequency", "freq", "cpnfreq"), example="2"),
            Detail("floor", "flag", ("parfloor", "deflationfloor", "floored")),
        ),
        overrides=tuple(name for name in INDEX_OVERRIDES if name != "day_count"),
        figures=_figures,
        example={"coupon": "1%"},
        figure_names=("dirty_price", "accrued", "clean_price", "real_clean_price", "index_ratio", "real_yield"),
    ),
)
