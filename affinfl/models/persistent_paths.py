"""Exact paths of the persistent structure.

Each of its shocks is int r(speed, T - s) dX_s for a driver X. That needs two numbers a path: X itself, and the
integral up to now, since r(a, u + v) = r(a, u) + r(a, v) (1 - a r(a, u)).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.levy import Driver
from affinfl.affine.processes import ramp

TREND_SPEED = 0.01
"""A shock to the trend of inflation fades over a century."""


class Simulated(Protocol):
    """What simulation needs of `Persistent`."""

    @property
    def mean_reversion(self) -> float: ...
    @property
    def gamma(self) -> float: ...
    @property
    def kappa(self) -> float: ...
    @property
    def rates(self) -> Driver: ...
    @property
    def own_driver(self) -> Driver: ...
    @property
    def trend(self) -> Driver | None: ...
    def rates_share(self, s: Array) -> Array: ...
    def bond_drift(self, t: Array, maturity: Array) -> Array: ...
    def index_drift(self, t: float, times: Array, weights: Array, pay: float) -> float: ...


class Ramped(NamedTuple):
    """A driver X and its integral against the ramp, by path."""

    speed: float
    driver: Array
    integral: Array

    @property
    def growth(self) -> Array:
        """The rate at which the integral now grows."""
        return self.driver - self.speed * self.integral

    def ahead(self, years: Array | float) -> Array:
        """What the shocks so far make of the integral so many years on."""
        integral: Array = self.integral + ramp(self.speed, years) * self.growth
        return integral

    def after(self, step: float, move: Array, ramped_move: Array) -> Ramped:
        return Ramped(self.speed, self.driver + move, self.ahead(step) + ramped_move)


@dataclass(frozen=True)
class PersistentState:
    model: Simulated
    t: float
    rates: Ramped
    level: Ramped
    trend: Ramped

    def bond(self, maturity: float) -> Array:
        drift = self.model.bond_drift(np.array([self.t]), np.array([maturity]))
        result: Array = np.exp(-self.rates.ahead(maturity - self.t) - drift)
        return result

    def payment_weights(self) -> Callable[[float], Array]:
        return self.bond

    def index_shock(self, years_ahead: Array | float = 0.0) -> Array:
        """The part, known by now, of the shock to the log index so many years on."""
        return self.level.driver + self.model.gamma * self.level.ahead(years_ahead) + self.trend.ahead(years_ahead)

    def index_growth(self, times: Array, weights: Array, pay: float) -> Array:
        known = weights @ self.index_shock(times[:, None] - self.t)
        growth: Array = np.exp(known - self.model.index_drift(self.t, times, weights, pay))
        return growth


def simulate(model: Simulated, times: Array, count: int, rng: np.random.Generator) -> Iterator[PersistentState]:
    zero, knots = np.zeros(count), np.concatenate([model.rates.knots, model.own_driver.knots])
    speeds = (model.mean_reversion, model.kappa, TREND_SPEED)
    state = PersistentState(model, 0.0, *(Ramped(speed, zero, zero) for speed in speeds))
    for t in times:
        for stop in np.unique(np.append(knots[(knots > state.t) & (knots < t)], t)).tolist():
            if stop > state.t:
                state = _advance(state, stop, rng)
        yield state


def _advance(state: PersistentState, stop: float, rng: np.random.Generator) -> PersistentState:
    """One step, within which no driver's parameters change."""
    model, step, middle = state.model, stop - state.t, np.array((state.t + stop) / 2)

    def draw(driver: Driver, *speeds: float) -> Array:
        def kernels(left: Array) -> Array:
            return np.array([np.ones_like(left), *(ramp(speed, left) for speed in speeds)])

        return driver.sample(int(driver.piece(middle)), step, kernels, len(state.rates.driver), rng)

    rates_move, on_level_ramp, on_rates_ramp = draw(model.rates, model.kappa, model.mean_reversion)
    level_moves = draw(model.own_driver, model.kappa) + model.rates_share(middle) * np.array(
        [rates_move, on_level_ramp]
    )
    trend = state.trend.after(step, *draw(model.trend, TREND_SPEED)) if model.trend else state.trend
    rates, level = state.rates.after(step, rates_move, on_rates_ramp), state.level.after(step, *level_moves)
    return PersistentState(model, stop, rates, level, trend)
