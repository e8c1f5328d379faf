"""The curves of a market: discount, projection, and the index curve through the inflation swaps.

The index curve has a node at the last print, and one where each swap last observes the index. Its levels solve

    naive par rate = quoted rate - convexity

for all swaps at once, since a spline's nodes move one another. A naive rate takes each index ratio as the ratio of two
forwards. The convexity is what the model adds to that, and it depends a little on the curve, so `CurveBuilder.settle`
finds the two in turn. See docs/model.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, ParameterError, Problem
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves, IndexCurve, LogCurve
from affinfl.market.par_curves import QuotedCurve
from affinfl.market.quotes import Market, SwapQuote
from affinfl.models.base import Mode, Model
from affinfl.pricing.contracts import Contract
from affinfl.pricing.flow_table import FlowTable
from affinfl.pricing.flows import Flows
from affinfl.pricing.layout import Layout
from affinfl.pricing.periods import IndexPeriods

_CLOSEST_NODES_YEARS = 1e-3
"""Swaps that end less than a day apart observe the same print."""
_LOG_LEVEL_BUMP = 1e-6
"""For the Jacobian, by finite differences."""
_MOST_STEPS, _STEPS_PER_JACOBIAN = 40, 5
_EXACT_MISS = 2e-15
"""In rate. Risk moves a quote by 1e-6 and takes a difference, so the curve must be right to rounding."""
_PATIENT_STEPS, _ACCEPTED_MISS = 30, 1e-12
"""Where rounding keeps the miss above `_EXACT_MISS`, this one is accepted after so many steps."""
_MOST_CONVEXITY_ROUNDS, _NO_CONVEXITY = 30, 1e-14
"""A convexity, or a change in it, that is smaller than this is rounding."""
_LARGEST_SWAP_MISS = 1e-7
"""In a swap's rate. A calibration is rejected beyond it too."""


class IndexBootstrap:
    """Finds the index curve, with a node for each swap, on which swaps have given naive par rates."""

    def __init__(self, clock: Clock, swaps: FlowTable, file: str, straight_start: bool) -> None:
        self._file, self._straight_start = file, straight_start
        print_time, print_level = clock.last_print()
        periods, last = swaps.periods, swaps.last_periods
        assert isinstance(periods, IndexPeriods)
        self._times = np.append(print_time, periods.end_time[last])
        self._delays = periods.pay[last] - self._times[1:]
        if (np.diff(self._times) < _CLOSEST_NODES_YEARS).any() or periods.is_known[last].any():
            message = "two swaps end on the same print, or one ends on a print that is already out; remove that swap"
            raise InputError(Problem(file, message))
        self._flows = Flows(swaps, np.zeros(len(last)), Mode())
        self._log_print = np.log(print_level)
        self._last_solution: tuple[Array, Array] | None = None
        """The log levels and the inverse Jacobian. Risk solves for many nearby rates, and each starts from these."""

    def solve(self, curves: Curves, rates: Array) -> Curves:
        """The curves with their index curve, by Newton's method in the logs of its levels."""

        def through(logs: Array) -> Curves:
            trend = LogCurve(self._times, np.append(self._log_print, logs), self._straight_start)
            return replace(curves, index=IndexCurve(trend, self._delays))

        def miss(logs: Array) -> Array:
            result: Array = np.log1p(self._flows.naive_par_rates(through(logs))) - np.log1p(rates)
            return result

        compounded_from_print = self._log_print + np.log1p(rates) * (self._times[1:] - self._times[0])
        logs, inverse = self._last_solution or (compounded_from_print, None)
        with np.errstate(all="ignore"):
            for step in range(_MOST_STEPS):
                error = miss(logs)
                if abs(error).max() < (_ACCEPTED_MISS if step > _PATIENT_STEPS else _EXACT_MISS):
                    return through(logs)
                if inverse is None or (step + 1) % _STEPS_PER_JACOBIAN == 0:
                    bumps = _LOG_LEVEL_BUMP * np.eye(len(logs))
                    slopes = [(miss(logs + bump) - error) / _LOG_LEVEL_BUMP for bump in bumps]
                    if not np.isfinite(slopes).all():
                        break
                    inverse = np.linalg.pinv(np.array(slopes).T)
                logs = logs - inverse @ error
                self._last_solution = logs, inverse
        self._last_solution = None
        raise InputError(Problem(self._file, "no index curve goes through these rates; look for a wrong one"))


def swap_table(clock: Clock, swaps: Sequence[SwapQuote]) -> FlowTable:
    """The flows of these quoted swaps, a trade for each. One that cannot be laid out is an error in its file."""
    layout = Layout([Contract(swap.family, None, swap.maturity) for swap in swaps], clock)
    if layout.refusals:
        number, cause = min(layout.refusals.items())
        raise InputError(Problem(swaps[number].file, f"this swap cannot be priced: {cause}", swaps[number].line))
    return layout.table()


def swap_pricer(clock: Clock, swaps: Sequence[SwapQuote], mode: Mode) -> Flows:
    return Flows(swap_table(clock, swaps), np.array([swap.rate for swap in swaps]), mode)


class CurveBuilder:
    """Builds the curves of a market, or of the same market with its rates moved.

    `convexity` is each curve swap's par rate in the model less its naive one. It is zero for a
    ZCIIS whose base is published, and depends on the model's parameters otherwise.
    """

    def __init__(self, market: Market, horizon: float, like: Curves | None = None) -> None:
        """The index curve is interpolated as in `like`. Else it runs straight from the last print, if there are any."""
        if like and like.index:
            straight_start = like.index.trend.straight_start
        else:
            straight_start = market.clock.has_prints and not market.one_index_spline
        swaps, today, rates = market.curve_swaps, market.clock.valuation_date, market.clock.rates
        self._discount = QuotedCurve(market.curve, today, rates)
        self._projection = market.projection and QuotedCurve(market.projection, today, rates, self._discount.curve)
        self._bootstrap = (
            IndexBootstrap(market.clock, swap_table(market.clock, swaps), swaps[0].file, straight_start)
            if swaps
            else None
        )
        inside = [swap for swap in swaps if swap.maturity <= horizon + 1e-9]
        self._swap_count = len(swaps)
        self._pricer = swap_pricer(market.clock, inside, Mode()) if inside else None

    def build(self, market: Market, convexity: Array | float = 0.0, far: bool = False) -> Curves:
        """The curves through this market's quotes. Without `far`, its rates must be near the first market's."""
        follow = QuotedCurve.through if far else QuotedCurve.near
        discount = projection = follow(self._discount, market.curve)
        if self._projection and market.projection:
            projection = follow(self._projection, market.projection, discount)
        curves = Curves(discount, projection)
        if self._bootstrap is None:
            return curves
        return self._bootstrap.solve(curves, np.array([swap.rate for swap in market.curve_swaps]) - convexity)

    def convexity(self, model: Model) -> Array:
        """By curve swap. Past the horizon, where the model prices nothing, it stays at its last value."""
        if self._pricer is None:
            return np.zeros(self._swap_count)
        inside = self._pricer.par_rates(self._pricer.flow_values(model)) - self._pricer.naive_par_rates(model.curves)
        inside = np.where(abs(inside) < _NO_CONVEXITY, 0.0, inside)
        return np.pad(inside, (0, self._swap_count - len(inside)), "edge")

    def settle(self, market: Market, model: Model, convexity: Array, far: bool = False) -> tuple[Model, Array]:
        """Move the index curve until the model itself, with its convexity, reprices the swaps.

        `convexity` is the one that the model's curve was built with. So is the one that is returned.
        """
        for _ in range(_MOST_CONVEXITY_ROUNDS):
            previous, convexity = convexity, self.convexity(model)
            if abs(convexity - previous).max(initial=0) < _NO_CONVEXITY:
                return model, previous
            model = on_curves(model, self.build(market, convexity, far))
        return model, convexity

    def follow(self, market: Market, model: Model) -> tuple[Model, Array]:
        """The same parameters and marks on the curves through this market's quotes, and their convexity."""
        moved = on_curves(replace(model, clock=market.clock), self.build(market, far=True))
        settled, convexity = self.settle(market, moved, np.zeros(self._swap_count), far=True)
        if convexity.any() and not abs(self.convexity(settled) - convexity).max() < _LARGEST_SWAP_MISS:
            raise ParameterError("no index curve gives the inflation swaps back, with their convexity")
        return settled, convexity


def on_curves(model: Model, curves: Curves) -> Model:
    return replace(model, curves=curves, dynamics=model.dynamics.with_curves(curves))
