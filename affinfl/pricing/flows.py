"""Values of many flows on ratios of one kind. Equal periods share a law, and equal options a price."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array, expand_ranges, sum_by
from affinfl.affine.contour import EXACT
from affinfl.affine.crowds import crowd_time_values
from affinfl.affine.fourier import Inverter, OptionValues
from affinfl.affine.laws import Laws
from affinfl.market.black import Strips
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.pricing.periods import IndexPeriod, IndexPeriods, Period, RatePeriods
from affinfl.pricing.schedules import Flow

_CROWDED = 5_000
_PAYMENT_POINTS = 4


@dataclass(frozen=True)
class Values:
    """Per unit of notional, with a row for each trade. Where `failed` is set they mean nothing."""

    pv: Array
    failed: Array
    gradient: Array


@dataclass(frozen=True)
class FlowValues:
    """With a row for each flow. `payoff` is its expectation under the payment's forward measure."""

    naive_forward: Array
    forward: Array
    discount: Array
    payoff: Array
    failed: Array
    gradient: Array
    delta: Array
    """The payoff's derivative in the forward. It is whole only in a mode that has gradients."""


class Flows:
    """Trade i has the flows `schedules[which[i]]` at `strikes[i]`.

    With `pinned`, forwards are the curves' own, without convexity.
    """

    def __init__(
        self, schedules: Sequence[Sequence[Flow]], which: Array, strikes: Array, mode: Mode, pinned: bool = False
    ) -> None:
        self._mode, self._pinned, self._strikes, self.count = mode, pinned, strikes, len(which)
        places: dict[Period, int] = {}
        every = [flow for flows in schedules for flow in flows]
        _, first, same = np.unique(np.fromiter(map(id, every), np.uint64), return_index=True, return_inverse=True)
        rank = np.argsort(first)
        shared = [(places.setdefault(every[i].period, len(places)), *every[i][2:7]) for i in first[rank].tolist()]
        table = np.array(shared)[np.argsort(rank)[same]]
        distinct: list[Any] = list(places)
        self.periods = IndexPeriods(distinct) if isinstance(distinct[0], IndexPeriod) else RatePeriods(distinct)
        lengths = np.array([len(flows) for flows in schedules])
        rows, self.trade = expand_ranges((np.cumsum(lengths) - lengths)[which], lengths[which])
        period, self.sign, self._accrual, self._exponent, level, self.amount = (column[rows] for column in table.T)
        self.period = period.astype(int)
        self.strike = level * (1 + self._accrual * strikes[self.trade]) ** self._exponent
        self._live = (self.sign != 0) & (self.periods.expiry[self.period] > 0)

        self._options = np.flatnonzero(self._live & (self.strike > 0))
        law, strike = self.period[self._options], self.strike[self._options]
        order = np.lexsort((strike, law))
        law, strike = law[order], strike[order]
        new = np.ones(len(order), dtype=bool)
        new[1:] = (law[1:] != law[:-1]) | (strike[1:] != strike[:-1])
        self._place = np.empty(len(order), dtype=int)
        self._place[order] = np.cumsum(new) - 1
        self._option_law, self._option_strike = law[new], strike[new]
        self._seen: tuple[Dynamics, Callable[..., Any], tuple[Array, Array]] | None = None

    @cached_property
    def _inverter(self) -> Inverter:
        return Inverter(self._option_law, self._mode.accuracy)

    def _laws_and_convexity(self, model: Model) -> tuple[Callable[..., Any], tuple[Array, Array]]:
        if self._seen is None or self._seen[0] is not model.dynamics:
            if self._pinned:
                count = len(self.periods.pay)
                convexity = np.zeros(count), np.zeros((count, self._mode.columns(model.dynamics)[1]))
            else:
                convexity = self.periods.convexity(model, self._mode)
            self._seen = model.dynamics, partial(self.periods.laws, model.dynamics, mode=self._mode), convexity
        return self._seen[1:]

    def flow_values(self, model: Model) -> FlowValues:
        family, (convexity, convexity_gradient) = self._laws_and_convexity(model)
        naive = self.periods.naive_forward(model.curves)
        broken = ~np.isfinite(convexity) | (abs(convexity) > 50)
        by_period = naive * np.exp(np.where(broken, 0.0, convexity))
        forward, failed = by_period[self.period], broken[self.period]
        direction = np.where(self.sign == 0, 1.0, self.sign * (self.sign * (forward - self.strike) > 0))
        payoff = direction * (forward - self.strike)
        gradient = np.zeros((len(forward), convexity_gradient.shape[1]))
        if len(self._options):
            own, place = self._options, self._place
            values = self._option_values(family, np.log(self._option_strike / by_period[self._option_law]))
            payoff[own] += forward[own] * values.time_value[place]
            failed[own] |= values.failed[place]
            if gradient.size:
                gradient[own] = values.gradient[place]
                direction[own] += values.forward_slope[place]
        if convexity_gradient.any():
            gradient += direction[:, None] * convexity_gradient[self.period]
        gradient *= forward[:, None]
        discount = model.curves.discount(self.periods.pay)[self.period]
        return FlowValues(naive[self.period], forward, discount, payoff, failed, gradient, direction)

    def _option_values(self, family: Callable[..., Laws], log_strike: Array) -> OptionValues:
        law = self._option_law
        if self._mode != Mode() or len(law) < _CROWDED:
            return self._inverter.vanilla(family, log_strike)
        time_value, failed, left = np.zeros(len(law)), np.zeros(len(law), dtype=bool), np.arange(len(law))
        for crowds, order in ((self.periods.first_siblings(), _PAYMENT_POINTS), (np.arange(len(self.periods.pay)), 1)):
            found = crowd_time_values(
                lambda rows, pay: family(rows, pay=pay),
                crowds[law[left]],
                self.periods.pay[law[left]],
                log_strike[left],
                order,
            )
            time_value[left], left = found, left[np.isnan(found)]
        if len(left):
            alone = Inverter(law[left], EXACT).vanilla(family, log_strike[left])
            time_value[left], failed[left] = alone.time_value, alone.failed
        return OptionValues(time_value, failed, np.zeros(len(law)), np.zeros((len(law), 0)))

    def values(self, model: Model) -> Values:
        return self.totals(self.flow_values(model))

    def totals(self, flows: FlowValues) -> Values:
        weight = self.amount * flows.discount
        gradient = sum_by(self.trade, flows.gradient * weight[:, None], self.count)
        return Values(self._total(weight * flows.payoff), self._total(flows.failed) > 0, gradient)

    def curve_changes(self, flows: FlowValues, curves: Curves, moved: Sequence[Curves]) -> Array:
        """Each trade's change in value, to first order, on each of the moved curves with the same laws."""
        weight, (pay, place) = self.amount * flows.discount, np.unique(self.periods.pay, return_inverse=True)
        forward, discount, place = self.periods.naive_forward(curves), curves.discount.log(pay), place[self.period]
        convexity = np.divide(flows.forward, flows.naive_forward, np.ones(len(weight)), where=flows.naive_forward != 0)
        by_forward, by_discount = weight * flows.delta * convexity, weight * flows.payoff
        changes = (
            by_forward * (self.periods.naive_forward(other) - forward)[self.period]
            + by_discount * (other.discount.log(pay) - discount)[place]
            for other in moved
        )
        return np.column_stack([self._total(change) for change in changes])

    def par_rates(self, flows: FlowValues) -> Array:
        """The strike at which the trade, taken as a swap, is worth nothing; NaN if it has no strike."""
        weight, struck = self.amount * flows.discount, self._accrual != 0
        swap = self._total(weight * np.where(struck, flows.forward - self.strike, flows.payoff))
        return self._par(swap, weight)

    def par_rates_in(self, model: Model) -> Array:
        return self.par_rates(self.flow_values(model))

    def naive_par_rates(self, curves: Curves) -> Array:
        weight = self.amount * curves.discount(self.periods.pay)[self.period]
        return self._par(self._total(weight * (self.periods.naive_forward(curves)[self.period] - self.strike)), weight)

    def rates_of_swaps(self, swaps: Array, curves: Curves) -> Array:
        """The par rates at which the trades, taken as swaps, would have these values."""
        return self._par(swaps, self.amount * curves.discount(self.periods.pay)[self.period])

    def annuities(self, curves: Curves) -> Array:
        return self._total(self.amount * curves.discount(self.periods.pay)[self.period] * self._accrual)

    def _par(self, swap: Array, weight: Array) -> Array:
        exponent = np.ones(self.count)
        compounded = self._exponent != 1
        exponent[self.trade[compounded]] = self._exponent[compounded]
        with np.errstate(all="ignore"):
            annuity = self._total(weight * self._accrual)
            par = ((1 + self._strikes) ** exponent + swap / annuity) ** (1 / exponent) - 1
        return np.where(annuity != 0, par, np.nan)

    def strips(self, curves: Curves) -> tuple[Strips, Array]:
        """The optionlets that have not fixed, at naive forwards, and the value of those that have."""
        forward = self.periods.naive_forward(curves)[self.period]
        weight = self.amount * curves.discount(self.periods.pay)[self.period]
        fixed = self._total(weight * np.maximum(self.sign * (forward - self.strike), 0) * ~self._live)
        live = self._live & (self._accrual != 0)
        # Rates are quoted a year; inflation vols are those of the index ratio itself.
        unit = self._accrual[live] if isinstance(self.periods, RatePeriods) else 1.0
        forward, strike = (forward[live] - 1) / unit, (self.strike[live] - 1) / unit
        expiry = self.periods.expiry[self.period[live]]
        return Strips(
            self.count, self.trade[live], weight[live] * unit, forward, strike, expiry, self.sign[live]
        ), fixed

    def _total(self, values: Array) -> Array:
        return np.bincount(self.trade, values, self.count).astype(float)
