"""LPI swaps on future dates. Once m more years have fixed, a leg pays what those accrued times a shorter leg."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.models.base import Mode, Model
from affinfl.pricing.flows import Flows
from affinfl.pricing.lpi.regression import Amounts
from affinfl.pricing.lpi.replicas import CONSTANT, FIXED_LEG, Replicas, Span
from affinfl.pricing.lpi.swaps import LpiSwaps
from affinfl.pricing.marks.maps import RatioMap
from affinfl.pricing.paths import Moment


class OpenYears(NamedTuple):
    """The years of one leg that have not fixed today. `times` and `weights` have the axes year, observation."""

    times: Array
    weights: Array
    log_means: Array
    forwards: Array
    maps: list[RatioMap]
    collar: tuple[float, float]
    pay: float

    def count_fixed(self, t: float) -> int:
        """How many of these years have had their last observation by the time t."""
        last_observed = np.where(self.weights != 0, self.times, 0.0).max(axis=1)
        return int((last_observed <= t).sum())

    def accrued(self, moment: Moment) -> Array | float:
        """By path, the product of the collared years that have fixed since today."""
        fixed = self.count_fixed(moment.time)
        if not fixed:
            return 1.0
        ratios = np.exp(moment.observed_shocks(self.times[:fixed], self.weights[:fixed]) - self.log_means[:fixed, None])
        years = [self.forwards[year] * self.maps[year](ratio) for year, ratio in enumerate(ratios)]
        accrued: Array = np.clip(years, *self.collar).prod(axis=0)
        return accrued


class Staged(NamedTuple):
    rest: Flows
    """By swap: the fixed leg of one in `years`, and all the flows of any other."""
    years: dict[int, OpenYears]
    """For each swap that needs paths."""
    stages: Flows | None
    """For each of those, a trade for each number of its open years that may have fixed, from none to all."""
    swap_of_stage: Array


def by_years_fixed(swaps: LpiSwaps, model: Model, wanted: Array) -> Staged:
    """Split the swaps in the mask `wanted` into their fixed legs, and a stage for each number of years that has fixed.

    A stage is the flows that stand for the years still open then. Swaps that need no paths stay whole, in `rest`.
    """
    whole = swaps.on(model)
    years, spans, amounts, swap_of_stage = dict[int, OpenYears](), list[Span](), list[Amounts](), list[int]()
    for swap, (span, leg, market) in swaps.legs_in(model).items():
        if wanted[swap]:
            _, times, weights, log_means, pay = leg.ratios
            collar = span.low, span.high
            years[swap] = OpenYears(times, weights, log_means, market.forwards, list(leg.maps), collar, pay)
            later = [span._replace(rows=span.rows[fixed:]) for fixed in range(len(span.rows) + 1)]
            amounts += [*leg.amounts_by_year(market), later[-2].exact_amounts(), later[-1].exact_amounts()]
            spans += later
            swap_of_stage += [swap] * len(later)
    if not years:
        return Staged(whole.flows, years, None, np.zeros(0, dtype=int))
    names, table, owner = whole.replicas.names, whole.flows.table, np.array(swap_of_stage)
    is_staged = np.isin(whole.flows.trade, owner)
    fixed_legs = np.select([names == FIXED_LEG, names == CONSTANT], [1.0, -1.0])
    rest = whole.flows.with_table(table._replace(amount=np.where(is_staged, fixed_legs, table.amount)))
    replicas = Replicas(swaps.periods, spans, np.ones(len(spans)))
    stages = Flows(replicas.filled(amounts, whole.accrued[owner], fixed_leg=0.0), np.zeros(len(spans)), Mode())
    # The first stage has other controls than the price, and so another sampling error. Its constant takes that out.
    first_stages = np.searchsorted(owner, list(years))
    miss = (whole.flows.values(model).pv - rest.values(model).pv)[list(years)] - stages.values(model).pv[first_stages]
    constants = np.flatnonzero(replicas.names == CONSTANT)[first_stages]
    stages.table.amount[constants] += miss / model.curves.discount([open_years.pay for open_years in years.values()])
    return Staged(rest, years, stages, owner)
