"""A book as payoffs on ratios, from the very flows that `price` values.

Each payoff belongs to an account. The first accounts are the netting sets. An LPI leg has one more for each number of
its years that may have fixed, whose value counts only while that many have, times what they have accrued.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.basket import exercise_level
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Plan
from affinfl.pricing.flows import Flows
from affinfl.pricing.lpi.stages import OpenYears, by_years_fixed
from affinfl.pricing.lpi.swaps import LpiSwaps
from affinfl.pricing.marks.maps import RatioMap
from affinfl.pricing.marks.options import ratio_maps
from affinfl.pricing.periods import IndexPeriods
from affinfl.pricing.swaptions import Swaptions
from affinfl.revaluation.exposure.payoffs import AccountFlows, Payoffs
from affinfl.revaluation.exposure.ratios import BondRatios, IndexRatios, Ratios


class LpiLeg(NamedTuple):
    netting_set: int
    first_account: int
    years: OpenYears


@dataclass
class Positions:
    account_count: int
    payoffs: list[Payoffs] = field(default_factory=list)
    lpi_legs: list[LpiLeg] = field(default_factory=list)
    by_regression: list[int] = field(default_factory=list)
    """The trades that have those legs."""


def positions_of(plan: Plan, netting_set: Array, set_count: int, left_out: Array) -> Positions:
    """The book's payoffs, each in its netting set's account. A trade in the mask `left_out` gets the size 0.

    `netting_set` and `left_out` have an element for each trade of the book.
    """
    positions, model = Positions(set_count), plan.model
    for batch in plan.batches(Mode()):
        accounts = netting_set[batch.trades]
        sizes = np.where(left_out[batch.trades], 0.0, plan.book.size[batch.trades])
        if isinstance(batch.laid_out, LpiSwaps):
            _add_lpi_swaps(positions, batch.laid_out, model, batch.trades, accounts, sizes)
        elif isinstance(batch.laid_out, Swaptions):
            positions.payoffs.append(_swaption_payoffs(batch.laid_out, model, accounts, sizes))
        else:
            assert isinstance(batch.laid_out, Flows)
            positions.payoffs.append(_flow_payoffs(batch.laid_out, model, accounts, sizes))
    return positions


def _flow_payoffs(flows: Flows, model: Model, accounts: Array, sizes: Array) -> Payoffs:
    """The payoffs of plain flows, on the index or on the rate. `accounts` and `sizes` are by trade."""
    periods, forwards = flows.periods, np.ones(len(flows.periods.pay))
    forwards[flows.period] = flows.flow_values(model).forward
    is_random = periods.expiry > 0
    ratios: Ratios
    if isinstance(periods, IndexPeriods):
        times, weights = periods.observations(np.arange(len(forwards)))
        ratios = IndexRatios(periods.pay, np.where(is_random, times.max(axis=1, initial=0), 0.0), times, weights)
    else:
        last = periods.end if periods.overnight else periods.fixing
        ratios = BondRatios(periods.pay, np.where(is_random, last, 0.0), periods.start, periods.end, periods.overnight)
    amounts = np.where(sizes[flows.trade] != 0, flows.table.amount * sizes[flows.trade], 0.0)
    held = AccountFlows(flows.period, accounts[flows.trade], flows.table.sign, flows.strike, amounts)
    return Payoffs.of(ratios, forwards, ratio_maps(periods, model), held)


def _add_lpi_swaps(
    positions: Positions, swaps: LpiSwaps, model: Model, trades: Array, accounts: Array, sizes: Array
) -> None:
    """Add the swaps' fixed legs to their netting sets, and a new account for each stage of each LPI leg."""
    staged = by_years_fixed(swaps, model, sizes != 0)
    positions.payoffs.append(_flow_payoffs(staged.rest, model, accounts, sizes))
    if staged.stages is None:
        return
    stage_accounts = positions.account_count + np.arange(staged.stages.count)
    positions.payoffs.append(_flow_payoffs(staged.stages, model, stage_accounts, sizes[staged.swap_of_stage]))
    for swap, years in staged.years.items():
        first_account = stage_accounts[np.searchsorted(staged.swap_of_stage, swap)]
        positions.lpi_legs.append(LpiLeg(int(accounts[swap]), int(first_account), years))
        positions.by_regression.append(int(trades[swap]))
    positions.account_count += staged.stages.count


def _swaption_payoffs(swaptions: Swaptions, model: Model, accounts: Array, sizes: Array) -> Payoffs:
    """Settled in cash at expiry. One factor moves all bonds, so a swaption is options on them (Jamshidian 1989)."""
    expiry = np.maximum(swaptions.expiry, 1e-9)
    amounts = swaptions.receiver_values(model.curves) / model.curves.discount(expiry)[:, None]
    baskets = model.dynamics.bond_baskets(expiry, swaptions.times, amounts, Mode())
    log_means = baskets.family(np.arange(len(expiry))).cumulant(baskets.powers)
    level, crosses = exercise_level(amounts * np.exp(-log_means), baskets.powers)
    strikes = np.where(crosses[:, None], np.exp(baskets.powers * level[:, None] - log_means), 0.0)
    # Without a level, the swaption is always exercised or never.
    is_exercised = -swaptions.sign * amounts.sum(axis=1) > 0
    swaps_held = np.where(is_exercised, -swaptions.sign, 0.0)
    amounts = amounts * (sizes * np.where(crosses, 1, swaps_held))[:, None]
    owner, date = np.nonzero(amounts)
    when, every = expiry[owner], np.arange(len(owner))
    ratios = BondRatios(when, when, swaptions.times[owner, date], when)
    # A payer swaption is puts on the bonds, and a receiver calls.
    sign = np.where(crosses, -swaptions.sign, 0.0)[owner]
    bond_options = AccountFlows(every, accounts[owner], sign, strikes[owner, date], amounts[owner, date])
    return Payoffs.of(ratios, np.ones(len(owner)), [RatioMap()] * len(owner), bond_options)
