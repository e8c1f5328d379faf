"""The curves of a market: discount, projection, and the index curve through the inflation swaps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem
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

_ROUGH_LEVEL = 1e-6


class IndexBootstrap:
    """Finds the index curve, with a node for each swap, on which swaps have given naive par rates."""

    def __init__(self, clock: Clock, swaps: FlowTable, file: str, straight_start: bool) -> None:
        self._file, self._straight_start, (origin, level) = file, straight_start, clock.last_print()
        periods, last = swaps.periods, swaps.last_periods
        assert isinstance(periods, IndexPeriods)
        self._times = np.append(origin, periods.end_time[last])
        self._delays = periods.pay[last] - self._times[1:]
        if (np.diff(self._times) < 1e-3).any() or periods.is_known[last].any():
            message = "each swap must end on a later print than the one before, and on one that is still to come"
            raise InputError(Problem(file, message))
        self._flows = Flows(swaps, np.zeros(len(last)), Mode())
        self._origin = np.log(level)
        self._start: tuple[Array, Array] | None = None

    def solve(self, curves: Curves, rates: Array) -> Curves:
        def through(logs: Array) -> Curves:
            trend = LogCurve(self._times, np.append(self._origin, logs), self._straight_start)
            return replace(curves, index=IndexCurve(trend, self._delays))

        def miss(logs: Array) -> Array:
            result: Array = np.log1p(self._flows.naive_par_rates(through(logs))) - np.log1p(rates)
            return result

        logs, inverse = self._start or (self._origin + np.log1p(rates) * (self._times[1:] - self._times[0]), None)
        with np.errstate(all="ignore"):
            for iteration in range(40):
                error = miss(logs)
                if abs(error).max() < 2e-15 or (iteration > 30 and abs(error).max() < 1e-12):
                    return through(logs)
                if inverse is None or iteration % 5 == 4:
                    slopes = [(miss(logs + _ROUGH_LEVEL * unit) - error) / _ROUGH_LEVEL for unit in np.eye(len(logs))]
                    if not np.isfinite(slopes).all():
                        break
                    inverse = np.linalg.pinv(np.array(slopes).T)
                logs = logs - inverse @ error
                self._start = logs, inverse
        self._start = None
        raise InputError(Problem(self._file, "no index curve goes through these rates; look for a wrong one"))


def swap_table(clock: Clock, swaps: Sequence[SwapQuote]) -> FlowTable:
    layout = Layout([Contract(swap.family, None, swap.maturity) for swap in swaps], clock)
    if layout.refusals:
        number, cause = min(layout.refusals.items())
        raise InputError(Problem(swaps[number].file, f"this swap cannot be laid out: {cause}", swaps[number].line))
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
        by_default = market.clock.has_prints and not market.one_index_spline
        straight_start = like.index.trend.straight_start if like and like.index else by_default
        swaps, today, rates = market.curve_swaps, market.clock.valuation_date, market.clock.rates
        self._discount = QuotedCurve(market.curve, today, rates)
        self._projection = market.projection and QuotedCurve(market.projection, today, rates, self._discount.curve)
        self._bootstrap = (
            IndexBootstrap(market.clock, swap_table(market.clock, swaps), swaps[0].file, straight_start)
            if swaps
            else None
        )
        inside = [swap for swap in swaps if swap.maturity <= horizon + 1e-9]
        self._count, self._pricer = len(swaps), swap_pricer(market.clock, inside, Mode()) if inside else None

    def build(self, market: Market, convexity: Array | float = 0.0, far: bool = False) -> Curves:
        """With `far`, the rates may have moved by any amount."""
        follow = QuotedCurve.through if far else QuotedCurve.near
        discount = projection = follow(self._discount, market.curve)
        if self._projection and market.projection:
            projection = follow(self._projection, market.projection, discount)
        curves = Curves(discount, projection)
        if self._bootstrap is None:
            return curves
        return self._bootstrap.solve(curves, np.array([swap.rate for swap in market.curve_swaps]) - convexity)

    def convexity(self, model: Model) -> Array:
        """Past the horizon, where the model prices nothing, it stays at its last value."""
        if self._pricer is None:
            return np.zeros(self._count)
        inside = self._pricer.par_rates(self._pricer.flow_values(model)) - self._pricer.naive_par_rates(model.curves)
        return np.pad(np.where(abs(inside) < 1e-14, 0.0, inside), (0, self._count - len(inside)), "edge")

    def settle(self, market: Market, model: Model, convexity: Array, far: bool = False) -> tuple[Model, Array]:
        """Move the index curve until the model itself, with its convexity, reprices the swaps."""
        for _ in range(30):
            previous, convexity = convexity, self.convexity(model)
            if abs(convexity - previous).max(initial=0) < 1e-14:
                return model, previous
            model = on_curves(model, self.build(market, convexity, far))
        return model, convexity

    def follow(self, market: Market, model: Model) -> tuple[Model, Array]:
        """The same parameters and marks on the curves through this market's quotes, and their convexity."""
        moved = on_curves(replace(model, clock=market.clock), self.build(market, far=True))
        return self.settle(market, moved, np.zeros(self._count), far=True)


def on_curves(model: Model, curves: Curves) -> Model:
    return replace(model, curves=curves, dynamics=model.dynamics.with_curves(curves))
