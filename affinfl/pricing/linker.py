"""What the bond market quotes for an index-linked bond, given its value."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from affinfl.errors import ContractError
from affinfl.models.base import Model
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import IndexPeriod, IndexPeriods
from affinfl.pricing.schedules import Scheduler

LINKER_COLUMNS = (
    "dirty_price",
    "accrued",
    "clean_price",
    "real_clean_price",
    "index_ratio",
    "real_yield",
    "floor_value",
)


def bond_figures(contract: Contract, pv: float, scheduler: Scheduler, model: Model) -> dict[str, float]:
    """Prices per 100 of notional, for settlement on the valuation date, or at a later start."""
    clock, rules = model.clock, scheduler.index_rules(contract)
    start, end = scheduler.term(contract, rules)
    settlement = min(max(clock.today, start), end)
    period = IndexPeriod(0.0, scheduler.base(contract, rules, start), clock.reference(settlement, rules))
    ratio = round(float(IndexPeriods([period]).naive_forward(model.curves)[0]), 5)
    days, frequency = scheduler.coupon_days(contract, rules, start, end)
    following = min(bisect_right(days, settlement), len(days) - 1)
    length, begins = days[following] - days[following - 1], max(days[following - 1], start)
    coupon = (contract.coupon or 0.0) / frequency
    amounts = np.full(len(days) - following, coupon)
    amounts[0] *= (days[following] - begins) / length
    amounts[-1] += 1
    periods = (days[following] - settlement) / length + np.arange(len(amounts))
    first = scheduler.schedule(contract).flows[0]
    if isinstance(first.period, IndexPeriod) and first.days[1] <= settlement < end:
        # A coupon that fell on a holiday is still to be paid, but no buyer gets it.
        paid = IndexPeriods([first.period]).naive_forward(model.curves)[0] * model.curves.discount(first.period.pay)
        pv -= first.amount * float(paid)
    dirty = pv / float(model.curves.discount(max(clock.time(settlement), 0.0)))
    accrued = coupon * (settlement - begins) / length * ratio
    growth = 0.0
    for _ in range(60):
        values = amounts * np.exp(-growth * periods)
        miss = np.log(values.sum() * ratio / dirty)
        if abs(miss) < 1e-14 or not periods.any():
            break
        growth += miss * values.sum() / (values @ periods)
    else:
        raise ContractError("no real yield gives this price")
    return {
        "dirty_price": 100 * dirty,
        "accrued": 100 * accrued,
        "clean_price": 100 * (dirty - accrued),
        "real_clean_price": 100 * (dirty - accrued) / ratio,
        "index_ratio": ratio,
        "real_yield": frequency * float(np.expm1(growth)),
    }
