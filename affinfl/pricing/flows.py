"""Values of many flows on ratios of one kind, each under the forward measure of its payment.

With the ratio's forward F from `periods.py`, and the time value v per unit of forward from `inversion.py`:

    pv = amount * discount * payoff,   payoff = F - X,   or max(sign * (F - X), 0) + F v(ln(X / F)) for an option
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from affinfl.affine.arrays import Array, sum_by
from affinfl.affine.fourier import OptionValues
from affinfl.market.black import Strips
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.models.marks import Marks
from affinfl.pricing.flow_table import DistinctOptions, FlowTable
from affinfl.pricing.inversion import Inversion
from affinfl.pricing.marks.options import Curvature, MarkedOptions
from affinfl.pricing.periods import RatePeriods
from affinfl.pricing.pricer import Payments, Quotation, Values

_LARGEST_CONVEXITY = 50
"""In the log forward. Beyond it the model's moments have exploded."""
_DENSE_CELLS_A_FLOW = 80
"""A product of matrices does about so many cells in the time that it takes to gather one flow's row."""


@dataclass(frozen=True)
class FlowValues:
    """By flow. `payoff` is its expectation under the payment's forward measure."""

    naive_forward: Array
    forward: Array
    discount: Array
    payoff: Array
    failed: Array
    delta: Array
    """The payoff's derivative in the forward. It is whole only in a mode that has gradients or slopes."""
    time_value_gradient: Array
    """Per unit of a forward that is held. Axes: distinct option, parameter."""
    log_forward_gradient: Array
    """Axes: period, parameter."""
    mark_curvature: Curvature | None


class Flows:
    """A `Pricer` of the flows of `table`, for trades struck at `strikes`."""

    def __init__(self, table: FlowTable, strikes: Array, mode: Mode) -> None:
        self.table, self._strikes, self._mode = table, strikes, mode
        self.count = len(strikes)
        self.periods, self.period, self.trade = table.periods, table.period, table.trade
        self.strike = table.ratio_strikes(strikes)
        self.is_open_option = (table.sign != 0) & (self.periods.expiry[self.period] > 0)
        # Most of what is computed holds for as long as the dynamics are the same object.
        self._dynamics: Dynamics | None = None
        self._marked: MarkedOptions | None = None

    @cached_property
    def _options(self) -> DistinctOptions:
        return DistinctOptions.of(np.flatnonzero(self.is_open_option & (self.strike > 0)), self.period, self.strike)

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self.periods, self._options.period, self._mode)

    def with_strikes(self, strikes: Array) -> Flows:
        return Flows(self.table, strikes, self._mode)

    def with_table(self, table: FlowTable) -> Flows:
        """The same flows in other amounts and at other levels. It shares the laws that this one has built.

        Options that were equal must stay equal.
        """
        other, options = copy(self), self._options
        other.table, other.strike = table, table.ratio_strikes(self._strikes)
        other._options = options._replace(strike=np.empty(len(options.strike)))
        other._options.strike[options.place] = other.strike[options.flows]
        return other

    def _log_adjustments(self, model: Model, marks: Marks | None) -> tuple[Array, Array]:
        """ln(forward / naive forward) by period, and its gradient: the convexity, and the marks' shift."""
        if self._dynamics is not model.dynamics:
            self._dynamics, self._marked = model.dynamics, None
            self._convexity = self.periods.convexity(model, self._mode)
            self._inversion.use(model.dynamics)
        convexity, gradient = self._convexity
        if marks is None:
            return convexity, gradient
        periods, layout = self.periods, marks.layout
        weights = np.where(periods.takes_marks[:, None], layout.shift_weights(periods.open_start, periods.expiry), 0.0)
        if self._mode.marks:
            by_marks = np.zeros((len(weights), self._mode.mark_columns(marks)))
            by_marks[:, layout.slope_count : layout.parameter_count] = weights
            gradient = np.hstack([gradient, by_marks])
        return convexity + weights @ marks.shifts, gradient

    def _option_values(
        self, model: Model, marks: Marks | None, log_strike: Array
    ) -> tuple[OptionValues, Curvature | None]:
        """Time values of the distinct options. With marks, also their second derivatives in the marks' parameters."""
        if marks is None:
            return self._inversion.values(log_strike), None
        if self._marked is None or self._marked.layout is not marks.layout:
            self._marked = MarkedOptions(self._inversion, self.periods, model.dynamics, marks.layout, self._mode)
        return self._marked.values(marks, log_strike)

    def flow_values(self, model: Model) -> FlowValues:
        """The formula above, for each flow. A flow fails if its forward has exploded, or its integral has failed."""
        marks = model.marks.get(self.periods.underlying)
        sign, options = self.table.sign, self._options
        adjustment, log_forward_gradient = self._log_adjustments(model, marks)
        naive = self.periods.naive_forward(model.curves)
        broken = ~(abs(adjustment) <= _LARGEST_CONVEXITY)
        by_period = naive * np.exp(np.where(broken, 0.0, adjustment))
        forward, failed = by_period[self.period], broken[self.period]
        # The intrinsic value comes first: delta is 1 for a swap's flow, and the sign for an option in the money.
        is_in_the_money = (sign > 0) == (forward > self.strike)
        delta = np.where(sign == 0, 1.0, np.where(is_in_the_money, sign, 0.0))
        payoff = delta * (forward - self.strike)
        gradient, curvature = np.zeros((0, log_forward_gradient.shape[1])), None
        if len(options.flows):
            values, curvature = self._option_values(model, marks, np.log(options.strike / by_period[options.period]))
            payoff[options.flows] += forward[options.flows] * values.time_value[options.place]
            failed[options.flows] |= values.failed[options.place]
            delta[options.flows] += values.forward_slope[options.place]
            gradient = values.gradient
        discount = model.curves.discount(self.periods.pay)[self.period]
        return FlowValues(
            naive[self.period], forward, discount, payoff, failed, delta, gradient, log_forward_gradient, curvature
        )

    def values(self, model: Model) -> Values:
        return self.totals(self.flow_values(model))

    def quotation(self, model: Model) -> Quotation:
        """A trade has one flat vol only if all its open options are at its own strike."""
        flows = self.flow_values(model)
        has_one_vol = self.total(self.is_open_option & ~self.in_strips) == 0
        flow_pv = self.table.amount * flows.discount * flows.payoff
        return Quotation(self.totals(flows), self.par_rates(flows), has_one_vol, flow_pv)

    def first_order(self, model: Model, moved: Sequence[Curves]) -> tuple[Values, Array]:
        flows = self.flow_values(model)
        changes = self._curve_changes(flows, model.curves, moved) if moved else np.zeros((self.count, 0))
        return self.totals(flows), changes

    def payments(self, model: Model) -> Payments:
        flows, time = self.flow_values(model), self.periods.pay[self.period]
        amount, known = self.table.amount * flows.payoff, self.periods.is_known[self.period]
        return Payments(self.trade, time, known, amount, amount * flows.discount, flows.failed, time <= 0)

    def totals(self, flows: FlowValues) -> Values:
        """From flows to trades. Parameters move a value through its forwards, and through its time values."""
        weight, options = self.table.amount * flows.discount, self._options
        gradient = self.forward_gradient(flows, weight * flows.delta)
        if flows.time_value_gradient.size:
            scale = (weight * flows.forward)[options.flows]
            gradient += self._gather(options.flows, options.place, scale, flows.time_value_gradient)
        return Values(self.total(weight * flows.payoff), self.total(flows.failed) > 0, gradient)

    def mark_curvature(self, flows: FlowValues, sizes: Array) -> Array | float:
        """The second derivatives, in the marks' log slopes, of the trades in these sizes."""
        if flows.mark_curvature is None:
            return 0.0
        amounts = (sizes[self.trade] * self.table.amount * flows.discount * flows.forward)[self._options.flows]
        return flows.mark_curvature(np.bincount(self._options.place, amounts, len(self._options.strike)))

    def forward_gradient(self, flows: FlowValues, by_forward: Array) -> Array:
        """By trade: the gradient of a value that has these derivatives in its flows' forwards."""
        if not flows.log_forward_gradient.any():
            return np.zeros((self.count, flows.log_forward_gradient.shape[1]))
        return self._gather(
            np.arange(len(self.trade)), self.period, by_forward * flows.forward, flows.log_forward_gradient
        )

    def _gather(self, flows: Array, row: Array, scale: Array, matrix: Array) -> Array:
        """By trade: the sum over these flows of scale * matrix[row]."""
        if self.count * len(matrix) > _DENSE_CELLS_A_FLOW * len(flows):
            return sum_by(self.trade[flows], scale[:, None] * matrix[row], self.count)
        # Where trades share most rows, as quotes do, one product of matrices is far quicker.
        cells = np.bincount(self.trade[flows] * len(matrix) + row, scale, self.count * len(matrix))
        product: Array = cells.reshape(self.count, -1) @ matrix
        return product

    def _curve_changes(self, flows: FlowValues, curves: Curves, moved: Sequence[Curves]) -> Array:
        """Each trade's change in value, to first order, on each of the moved curves with the same laws."""
        weight, every = self.table.amount * flows.discount, np.arange(len(self.trade))
        pay, pay_place = np.unique(self.periods.pay, return_inverse=True)
        forward, discount = self.periods.naive_forward(curves), curves.discount.log(pay)
        forward_moves = np.column_stack([self.periods.naive_forward(other) - forward for other in moved])
        discount_moves = np.column_stack([other.discount.log(pay) - discount for other in moved])
        convexity = np.divide(flows.forward, flows.naive_forward, np.ones(len(weight)), where=flows.naive_forward != 0)
        by_forward = self._gather(every, self.period, weight * flows.delta * convexity, forward_moves)
        return by_forward + self._gather(every, pay_place[self.period], weight * flows.payoff, discount_moves)

    def weights(self, curves: Curves) -> Array:
        """Each flow's discounted amount."""
        weights: Array = self.table.amount * curves.discount(self.periods.pay)[self.period]
        return weights

    def par_rates(self, flows: FlowValues) -> Array:
        """The strike at which the trade, taken as a swap, is worth nothing; NaN if it has no strike."""
        weight, struck = self.table.amount * flows.discount, self.table.accrual != 0
        return self._par(self.total(weight * np.where(struck, flows.forward - self.strike, flows.payoff)), weight)

    def par_rates_in(self, model: Model) -> Array:
        return self.par_rates(self.flow_values(model))

    def naive_par_rates(self, curves: Curves) -> Array:
        weight = self.weights(curves)
        return self._par(self.total(weight * (self.periods.naive_forward(curves)[self.period] - self.strike)), weight)

    def rates_of_swaps(self, swaps: Array, curves: Curves) -> Array:
        """The par rates at which the trades, taken as swaps, would have these values."""
        return self._par(swaps, self.weights(curves))

    def annuities(self, curves: Curves) -> Array:
        return self.total(self.weights(curves) * self.table.accrual)

    def _par(self, swap: Array, weight: Array) -> Array:
        """The par rate solves annuity * ((1 + par) ** n - (1 + K) ** n) = swap, the value at the trade's strike K."""
        exponent, compounded = np.ones(self.count), self.table.exponent != 1
        exponent[self.trade[compounded]] = self.table.exponent[compounded]
        with np.errstate(all="ignore"):
            annuity = self.total(weight * self.table.accrual)
            par = ((1 + self._strikes) ** exponent + swap / annuity) ** (1 / exponent) - 1
        return np.where(annuity != 0, par, np.nan)

    @cached_property
    def in_strips(self) -> Array:
        """The flows that a trade's flat vol describes: open options at its own strike."""
        chosen: Array = self.is_open_option & (self.table.accrual != 0)
        return chosen

    def strips(self, curves: Curves, forward: Array | None = None) -> tuple[Strips, Array]:
        """The optionlets that have not fixed, and the value of those that have. Forwards are naive unless given."""
        forward = self.periods.naive_forward(curves)[self.period] if forward is None else forward
        weight = self.weights(curves)
        sign, live = self.table.sign, self.in_strips
        intrinsic = np.maximum(sign * (forward - self.strike), 0)
        fixed = self.total(np.where(self.is_open_option, 0.0, weight * intrinsic))
        # Rates are quoted a year; inflation vols are those of the index ratio itself.
        unit = self.table.accrual[live] if isinstance(self.periods, RatePeriods) else 1.0
        rate, strike = (forward[live] - 1) / unit, (self.strike[live] - 1) / unit
        expiry = self.periods.expiry[self.period[live]]
        return Strips(self.count, self.trade[live], weight[live] * unit, rate, strike, expiry, sign[live]), fixed

    def total(self, values: Array) -> Array:
        """By trade, the sum over its flows."""
        return np.bincount(self.trade, values, self.count).astype(float)
