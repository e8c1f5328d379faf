"""The ratios that flows depend on, as a path learns of them.

A ratio's forward at t is today's times exp(Y) / E[exp(Y)], where Y is the part of its shock that is known by t and the
mean is under its payment's forward measure. The rest of the shock is independent of the path so far.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.laws import Laws
from affinfl.models.base import Mode
from affinfl.models.persistent import Persistent, Window
from affinfl.models.persistent_paths import PersistentState, Ramped


class Known(NamedTuple):
    """A block of paths at one time, and what they were at the earlier times at which something fixed."""

    now: PersistentState
    index_shocks: dict[float, Array]
    rates: dict[float, Ramped]


@dataclass(frozen=True)
class IndexRatios:
    """`times` and `weights` have the axes ratio, observation. `last` is when each has fixed."""

    pay: Array
    forward: Array
    last: Array
    times: Array
    weights: Array

    def laws(self, dynamics: Persistent, rows: Array, window: Window) -> Laws:
        needed = self.weights[rows].any(axis=0)
        times, weights = self.times[rows][:, needed], self.weights[rows][:, needed]
        return dynamics.index_laws(times, weights, self.pay[rows], Mode(), window)

    def fixings(self) -> tuple[Array, Array]:
        """The times at which a path must be remembered, and the payments that they are for."""
        return self.times[self.weights != 0], self.pay[np.nonzero(self.weights)[0]]

    def shocks(self, known: Known, rows: Array) -> Array:
        """Axes: ratio, path."""
        weights, now = self.weights[rows], known.now
        times, place = np.unique(self.times[rows][weights != 0], return_inverse=True)
        past = [known.index_shocks[t] for t in times[times < now.t].tolist()]
        by_time = np.vstack([*past, now.index_shock(times[len(past) :, None] - now.t)])
        loadings = np.zeros((len(rows), len(times)))
        np.add.at(loadings, (np.nonzero(weights)[0], place), weights[weights != 0])
        shocks: Array = loadings @ by_time
        return shocks


@dataclass(frozen=True)
class BondRatios:
    """P(t, above) / P(t, below) at t = `last`. An overnight rate's upper bond matures first, into the bank account."""

    pay: Array
    forward: Array
    last: Array
    above: Array
    below: Array
    overnight: bool = False

    def laws(self, dynamics: Persistent, rows: Array, window: Window) -> Laws:
        last, above, below = self.last[rows], self.above[rows], self.below[rows]
        if self.overnight:
            return dynamics.rate_laws(above, above, below, True, Mode(), window, pay=self.pay[rows])
        return dynamics.bond_ratio_laws(last[:, None], above, below, self.pay[rows], Mode(), window)

    def fixings(self) -> tuple[Array, Array]:
        return np.minimum(self.last, self.above)[self.last > 0], self.pay[self.last > 0]

    def shocks(self, known: Known, rows: Array) -> Array:
        def integrals(maturities: Array) -> Array:
            now, fixed = known.now, np.minimum(self.last[rows], maturities)
            values = now.rates.ahead(np.maximum(maturities - now.t, 0)[:, None])
            for i in np.flatnonzero(fixed < now.t).tolist():
                values[i] = known.rates[fixed[i]].ahead(maturities[i] - fixed[i])
            return values

        shocks: Array = integrals(self.below[rows]) - integrals(self.above[rows])
        return shocks


Ratios = IndexRatios | BondRatios
