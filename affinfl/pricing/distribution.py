"""The law of inflation that option prices imply, under each date's forward measure, marks included.

For a ratio X with forward F, time values V(K) and a smooth f, P(X > K) is minus the call's slope in K, and

    E f(X) = f(F) + int f''(K) V(K) dK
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
_WIDEST_LOG_STRIKE = 12.0
_REFINEMENTS = 4


class _Horizon(NamedTuple):
    kind: str
    years: int
    contract: Contract
    length: int
    """The years over which the ratio is averaged."""


class _Ratios:
    """Options on each horizon's ratio. Arrays have the axes horizon, strike."""

    def __init__(self, horizons: list[_Horizon], model: Model, rough: bool) -> None:
        self._model, self._mode = model, Mode(rough=rough, slopes=True)
        # With an accrual and an exponent of 1, a trade's strike is the ratio's own, less 1.
        table, ones = flow_table_of([horizon.contract for horizon in horizons], model.clock), np.ones(len(horizons))
        self._table = table._replace(accrual=ones, exponent=ones, amount=ones)
        self.length = np.array([[own.length] for own in horizons], dtype=float)
        plain = self._pricer(np.ones((len(horizons), 1)))
        self.forward = plain.flow_values(model).forward[:, None]
        self.width = plain.periods.laws(model.dynamics, plain.period, Mode()).widths(len(horizons))[:, None]

    def _pricer(self, strikes: Array) -> Flows:
        which = np.repeat(np.arange(len(strikes)), strikes.shape[1])
        return Flows(self._table.of_trades(which), strikes.ravel() - 1, self._mode)

    def at(self, strikes: Array) -> tuple[Array, Array]:
        """The time values, and the probabilities of ending below the strikes."""
        values = self._pricer(strikes).flow_values(self._model)
        if values.failed.any():
            raise ContractError(NO_PRICE)
        calls, deltas = values.payoff.reshape(strikes.shape), values.delta.reshape(strikes.shape)
        below = 1 - (self.forward * deltas - calls) / strikes
        return calls - np.maximum(self.forward - strikes, 0), np.clip(below, 0, 1)

    def rate(self, ratio: Array) -> Array:
        rate: Array = ratio ** (1 / self.length) - 1
        return rate


def distribution(model: Model, below: float, above: float, rough: bool = False) -> Columns:
    """`rough` is enough for a chart."""
    if not (last := inflation_years(model)):
        raise ContractError("the model has no inflation swaps of a year or more, so it has no law of inflation")
    years = range(1, last + 1)
    groups = [
        [_Horizon("average", n, Contract("zc_cap", None, float(n)), n) for n in years],
        [_Horizon("year", n, Contract("yoy_caplet", n - 1.0, float(n)), 1) for n in years],
        [_Horizon("5y5y", 10, Contract("zc_cap", 5.0, 10.0), 5)] if last >= 10 else [],
    ]
    tables = [_table(horizons, _Ratios(horizons, model, rough), below, above, rough) for horizons in groups if horizons]
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def _table(horizons: list[_Horizon], ratios: _Ratios, below: float, above: float, rough: bool) -> Columns:
    nodes, weights = gauss_rule(4)
    half = (_PANEL_EDGES[:-1, None] + np.diff(_PANEL_EDGES)[:, None] * nodes).ravel()
    half_weights = (np.diff(_PANEL_EDGES)[:, None] * weights).ravel()
    unit = np.minimum(ratios.width, _WIDEST_LOG_STRIKE / _PANEL_EDGES[-1])
    strikes = ratios.forward * np.exp(unit * np.append(-half[::-1], half))
    bounds = np.array([1 + below, 1 + above]) ** ratios.length
    time_values, chances = ratios.at(np.hstack([strikes, bounds]))
    weighted = time_values[:, :-2] * strikes * unit * np.append(half_weights[::-1], half_weights)
    quantiles = _quantiles(ratios, strikes, chances[:, :-2], 0 if rough else _REFINEMENTS)
    return {
        "kind": np.array([own.kind for own in horizons], dtype=object),
        "years": np.array([own.years for own in horizons]),
        **_moments(ratios, strikes, weighted),
        **dict(zip(QUANTILES, ratios.rate(quantiles).T, strict=True)),
        "prob_below": chances[:, -2],
        "prob_above": 1 - chances[:, -1],
    }


def _moments(ratios: _Ratios, strikes: Array, weighted_time_values: Array) -> Columns:
    """From the powers of u, the rate less its value at the forward."""
    power, at_forward = 1 / ratios.length, ratios.rate(ratios.forward)
    u = ratios.rate(strikes) - at_forward
    slope = power * strikes ** (power - 1)
    bend = slope * (power - 1) / strikes
    curvatures = (bend, 2 * (slope**2 + u * bend), 3 * u * (2 * slope**2 + u * bend))
    first, second, third = ((own * weighted_time_values).sum(axis=1) for own in curvatures)
    variance = second - first**2
    skew = (third - 3 * first * variance - first**3) / variance**1.5
    return {"mean": at_forward[:, 0] + first, "sd": np.sqrt(variance), "skew": skew}


def _quantiles(ratios: _Ratios, strikes: Array, chances: Array, refinements: int) -> Array:
    """False position, from the two strikes of the grid that lie either side."""
    wanted = np.array(list(QUANTILES.values()))
    upper = np.clip((chances[:, :, None] < wanted).sum(axis=1), 1, strikes.shape[1] - 1)
    low, high = (np.take_along_axis(strikes, place, 1) for place in (upper - 1, upper))
    under, over = (np.take_along_axis(chances, place, 1) - wanted for place in (upper - 1, upper))
    for step in range(refinements + 1):
        guess: Array = low - under * (high - low) / np.maximum(over - under, 1e-300)
        if step < refinements:
            is_low = (miss := ratios.at(guess)[1] - wanted) < 0
            low, under = np.where(is_low, guess, low), np.where(is_low, miss, under)
            high, over = np.where(is_low, high, guess), np.where(is_low, over, miss)
    return guess
