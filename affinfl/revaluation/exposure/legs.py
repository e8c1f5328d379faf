"""A book as calls, puts and forwards on ratios, each of which belongs to a netting set."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.basket import exercise_level
from affinfl.models.base import Mode, Model
from affinfl.models.persistent import Persistent
from affinfl.pricing.batches import Plan
from affinfl.pricing.flow_table import FlowTable
from affinfl.pricing.periods import IndexPeriods
from affinfl.pricing.swaptions import Swaptions
from affinfl.revaluation.exposure.ratios import BondRatios, IndexRatios, Ratios


@dataclass(frozen=True)
class Legs:
    """Each flow pays amount * (ratio - strike), or the call or the put on that. Amounts are in currency."""

    ratios: Ratios
    ratio: Array
    netting_set: Array
    sign: Array
    strike: Array
    amount: Array


def legs_of(plan: Plan, trades: Array, netting_set: Array) -> list[Legs]:
    """`netting_set` has an element for each trade of the book. Only `trades` count."""
    book, legs = plan.book, []
    for kind, section in plan.layout.sections.items():
        chosen = trades[(section.count * plan.layout.has_flows)[book.contract[trades]] > 0]
        if not len(chosen):
            continue
        table, strikes = section.table(book.contract[chosen]), book.strike[chosen]
        if kind.family == "swaption":
            swaptions = Swaptions(table, strikes, Mode())
            legs.append(_swaption_legs(swaptions, plan.model, netting_set[chosen], book.size[chosen]))
            continue
        owner, ratios = chosen[table.trade], _ratios(table, plan.model)
        amounts = table.amount * book.size[owner]
        legs.append(Legs(ratios, table.period, netting_set[owner], table.sign, table.ratio_strikes(strikes), amounts))
    return legs


def _ratios(table: FlowTable, model: Model) -> Ratios:
    periods = table.periods
    forward = periods.naive_forward(model.curves) * np.exp(periods.convexity(model, Mode())[0])
    is_random = periods.expiry > 0
    if isinstance(periods, IndexPeriods):
        times, weights = periods.observations(np.arange(len(forward)))
        return IndexRatios(periods.pay, forward, times.max(axis=1, initial=0) * is_random, times, weights)
    last = periods.end if periods.overnight else periods.fixing
    return BondRatios(periods.pay, forward, last * is_random, periods.start, periods.end, periods.overnight)


def _swaption_legs(swaptions: Swaptions, model: Model, netting_set: Array, size: Array) -> Legs:
    """Settled in cash at expiry. One factor moves all bonds, so it is options on them (Jamshidian)."""
    dynamics, expiry = model.dynamics, np.maximum(swaptions.expiry, 1e-9)
    assert isinstance(dynamics, Persistent)
    amounts = swaptions.receiver_values(model.curves) / model.curves.discount(expiry)[:, None]
    baskets = dynamics.bond_baskets(expiry, swaptions.times, amounts, Mode())
    log_means = baskets.family(np.arange(len(expiry))).cumulant(baskets.powers)
    level, crosses = exercise_level(amounts * np.exp(-log_means), baskets.powers)
    strikes = np.where(crosses[:, None], np.exp(baskets.powers * level[:, None] - log_means), 0.0)
    # Without a level, the swaption is always exercised or never.
    is_exercised = -swaptions.sign * amounts.sum(axis=1) > 0
    amounts = amounts * (size * np.where(crosses, 1, -swaptions.sign * is_exercised))[:, None]
    owner, date = np.nonzero(amounts)
    when, every = expiry[owner], np.arange(len(owner))
    ratios = BondRatios(when, np.ones(len(owner)), when, swaptions.times[owner, date], when)
    sign = (-swaptions.sign * crosses)[owner]
    return Legs(ratios, every, netting_set[owner], sign, strikes[owner, date], amounts[owner, date])
