"""The law of inflation that option prices imply, under each date's forward measure, marks included.

For a ratio X with forward F, time values V(K) and a smooth f, P(X > K) is minus the call's slope in K, and

    E f(X) = f(F) + int f''(K) V(K) dK

The first is due to Breeden and Litzenberger (1978), and the second is static replication. Yearly inflation over n years
is X ** (1 / n) - 1. The integral is taken in the log strike, by Gauss-Legendre panels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.levy import gauss_rule
from affinfl.errors import ContractError
from affinfl.models.base import Mode, Model
from affinfl.pricing.analytics import inflation_years
from affinfl.pricing.book import NO_PRICE, Columns
from affinfl.pricing.contracts import Contract
from affinfl.pricing.flows import Flows
from affinfl.pricing.layout import flow_table_of

QUANTILES = {"p05": 0.05, "p25": 0.25, "p50": 0.5, "p75": 0.75, "p95": 0.95}
_PANEL_EDGES = np.array([0, 0.2, 0.45, 0.75, 1.1, 1.5, 2, 3, 4.5, 7, 10, 15, 22, 32, 48])
"""In widths either side of the forward. Jumps leave tails that reach far."""
_NODES_A_PANEL = 4
_WIDEST_LOG_STRIKE = 12.0
"""The panels of a very wide law are narrowed to end here, where its options can still be priced."""
_CHANCE_TOLERANCE = 1e-7
"""Of the search for each quantile, whose every step prices the options again."""


class _Horizon(NamedTuple):
    """One row of the result. `contract` is an option on its index ratio."""

    kind: str
    years: int
    contract: Contract
    length: int
    """The years over which the ratio is averaged."""


class _Ratios:
    """Options on each horizon's ratio. Arrays have the axes horizon, strike."""

    def __init__(self, horizons: list[_Horizon], model: Model, rough: bool) -> None:
        self._model, self._mode = model, Mode(rough=rough, slopes=True)
        # With an accrual and an exponent of 1, a trade struck at K - 1 is an option on the ratio struck at K.
        table = flow_table_of([horizon.contract for horizon in horizons], model.clock)
        ones = np.ones(len(horizons))
        self._table = table._replace(accrual=ones, exponent=ones, amount=ones)
        self.length = np.array([[horizon.length] for horizon in horizons], dtype=float)
        plain = self._pricer(np.ones((len(horizons), 1)))
        self.forward = plain.flow_values(model).forward[:, None]
        self.width = plain.periods.laws(model.dynamics, plain.period, Mode()).widths(len(horizons))[:, None]

    def _pricer(self, strikes: Array) -> Flows:
        horizon_of_option = np.repeat(np.arange(len(strikes)), strikes.shape[1])
        return Flows(self._table.of_trades(horizon_of_option), strikes.ravel() - 1, self._mode)

    def at(self, strikes: Array) -> tuple[Array, Array]:
        """The time values, and the probabilities of ending below the strikes."""
        values = self._pricer(strikes).flow_values(self._model)
        if values.failed.any():
            raise ContractError(NO_PRICE)
        calls, deltas = values.payoff.reshape(strikes.shape), values.delta.reshape(strikes.shape)
        # A call is homogeneous in forward and strike: C = F dC/dF + K dC/dK.
        below = 1 - (self.forward * deltas - calls) / strikes
        return calls - np.maximum(self.forward - strikes, 0), np.clip(below, 0, 1)

    def rate(self, ratio: Array) -> Array:
        """The yearly inflation that compounds to this ratio."""
        rate: Array = ratio ** (1 / self.length) - 1
        return rate


def distribution(model: Model, below: float, above: float, rough: bool = False) -> Columns:
    """The table of `affinfl distribution`. `below` and `above` are yearly rates. `rough` is enough for a chart."""
    last = inflation_years(model)
    if not last:
        raise ContractError("the model has no distribution of inflation; calibrate with swaps of a year or more")
    years = range(1, last + 1)
    groups = [
        [_Horizon("average", n, Contract("zc_cap", None, float(n)), n) for n in years],
        [_Horizon("year", n, Contract("yoy_caplet", n - 1.0, float(n)), 1) for n in years],
        [_Horizon("5y5y", 10, Contract("zc_cap", 5.0, 10.0), 5)] if last >= 10 else [],
    ]
    tables = [_table(horizons, _Ratios(horizons, model, rough), below, above, rough) for horizons in groups if horizons]
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _table(horizons: list[_Horizon], ratios: _Ratios, below: float, above: float, rough: bool) -> Columns:
    """The rows of these horizons, from options on a grid of strikes about each forward."""
    nodes, weights = _nodes_in_widths()
    width = np.minimum(ratios.width, _WIDEST_LOG_STRIKE / _PANEL_EDGES[-1])
    strikes = ratios.forward * np.exp(width * nodes)
    # The user's two rates are priced with the grid, as its last two columns.
    thresholds = np.array([1 + below, 1 + above]) ** ratios.length
    time_values, chances = ratios.at(np.hstack([strikes, thresholds]))
    weighted = time_values[:, :-2] * strikes * width * weights  # V(K) dK, since dK = K width d(node)
    quantiles = _quantiles(ratios, strikes, chances[:, :-2], rough)
    return {
        "kind": np.array([horizon.kind for horizon in horizons], dtype=object),
        "years": np.array([horizon.years for horizon in horizons]),
        **_moments(ratios, strikes, weighted),
        **dict(zip(QUANTILES, ratios.rate(quantiles).T, strict=True)),
        "prob_below": chances[:, -2],
        "prob_above": 1 - chances[:, -1],
    }


def _nodes_in_widths() -> tuple[Array, Array]:
    """The quadrature's rising nodes, on both sides of the forward, and their weights."""
    nodes, weights = gauss_rule(_NODES_A_PANEL)
    lengths = np.diff(_PANEL_EDGES)[:, None]
    upper_nodes, upper_weights = (_PANEL_EDGES[:-1, None] + lengths * nodes).ravel(), (lengths * weights).ravel()
    return np.append(-upper_nodes[::-1], upper_nodes), np.append(upper_weights[::-1], upper_weights)


def _moments(ratios: _Ratios, strikes: Array, weighted_time_values: Array) -> Columns:
    """The formula above for f = u, u^2 and u^3, where u is the yearly rate less its value at the forward.

    `weighted_time_values` is V(K) dK. `slope` and `bend` are u' and u'', and `curvatures` the three f''.
    """
    power, at_forward = 1 / ratios.length, ratios.rate(ratios.forward)
    u = ratios.rate(strikes) - at_forward
    slope = power * strikes ** (power - 1)
    bend = slope * (power - 1) / strikes
    curvatures = (bend, 2 * (slope**2 + u * bend), 3 * u * (2 * slope**2 + u * bend))
    first, second, third = ((curvature * weighted_time_values).sum(axis=1) for curvature in curvatures)
    variance = second - first**2
    skew = (third - 3 * first * variance - first**3) / variance**1.5
    return {"mean": at_forward[:, 0] + first, "sd": np.sqrt(variance), "skew": skew}


def _quantiles(ratios: _Ratios, strikes: Array, chances: Array, rough: bool) -> Array:
    """The ratios at `QUANTILES`, with the axes horizon, quantile. `chances` are those of ending below `strikes`."""
    wanted = np.array(list(QUANTILES.values()))
    if rough:
        return np.array([np.interp(wanted, *row) for row in zip(chances, strikes, strict=True)])
    from scipy.optimize.elementwise import find_root

    upper = np.clip((chances[:, :, None] < wanted).sum(axis=1), 1, strikes.shape[1] - 1)
    low, high = (np.take_along_axis(strikes, place, 1) for place in (upper - 1, upper))

    def misses(guesses: Array, places: Array) -> Array:
        """SciPy asks only for the quantiles that it has not found yet."""
        grid = low.copy()
        grid.flat[places] = guesses
        return np.take(ratios.at(grid)[1] - wanted, places)

    places = np.arange(low.size).reshape(low.shape)
    roots = find_root(misses, (low, high), args=(places,), tolerances={"fatol": _CHANCE_TOLERANCE})
    if not roots.success.all():
        raise ContractError("a quantile of inflation lies beyond the strikes that can be priced; check parameters.csv")
    return np.asarray(roots.x)
