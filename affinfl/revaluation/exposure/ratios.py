"""The ratios that flows depend on, as a path learns of them.

A ratio's forward at t is today's times exp(Y) / E[exp(Y)], where Y is the part of its shock that is known by t and the
mean is under its payment's forward measure. The rest of the shock is independent of the path so far.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.laws import Laws
from affinfl.models.base import Mode, PathState
from affinfl.models.persistent import Persistent
from affinfl.models.persistent_panels import Window
from affinfl.models.persistent_paths import PersistentState
from affinfl.pricing.paths import Moment, loadings_by_time

_SAME_PAYMENT_YEARS = 0.1
"""Paying this much later moves a time value by under 1e-3 of itself. The forward, which moves more, is kept exact."""


def state_of(moment: Moment) -> PersistentState:
    return _persistent(moment.state)


def _persistent(state: PathState) -> PersistentState:
    assert isinstance(state, PersistentState)
    return state


@dataclass(frozen=True)
class IndexRatios:
    """`times` and `weights` have the axes ratio, observation. `last` is when each has fixed."""

    pay: Array
    last: Array
    times: Array
    weights: Array

    @cached_property
    def representative(self) -> Array:
        """For each ratio, the first that observes the same prints and is paid about as long after them."""
        delay = np.floor((self.pay - self.last) / _SAME_PAYMENT_YEARS)
        keys = np.column_stack([self.times, self.weights, delay])
        _, first, place = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        representative: Array = first[place.ravel()]
        return representative

    def laws(self, dynamics: Persistent, rows: Array, window: Window) -> Laws:
        """The laws of the part of these ratios' shocks that arrives within the window."""
        needed = self.weights[rows].any(axis=0)
        times, weights = self.times[rows][:, needed], self.weights[rows][:, needed]
        return dynamics.index_laws(times, weights, self.pay[rows], Mode(), window)

    def shocks(self, moment: Moment, rows: Array) -> Array:
        """Y, the part of each of these ratios' shocks that is known at the moment. Axes: ratio, path.

        A past print's shock was remembered on the path. That of a print to come is what the path's state now implies
        for it.
        """
        times, loadings = loadings_by_time(self.times[rows], self.weights[rows])
        past = [moment.index_shocks[t] for t in times[times < moment.time].tolist()]
        to_come = state_of(moment).index_shock(times[len(past) :, None] - moment.time)
        shocks: Array = loadings @ np.vstack([*past, to_come])
        return shocks


@dataclass(frozen=True)
class BondRatios:
    """P(t, above) / P(t, below) at t = `last`. An overnight rate's upper bond matures first, into the bank account."""

    pay: Array
    last: Array
    above: Array
    below: Array
    overnight: bool = False

    @cached_property
    def representative(self) -> Array:
        return np.arange(len(self.pay))

    def laws(self, dynamics: Persistent, rows: Array, window: Window) -> Laws:
        """The laws of the part of these ratios' shocks that arrives within the window."""
        last, above, below = self.last[rows], self.above[rows], self.below[rows]
        if self.overnight:
            return dynamics.rate_laws(above, above, below, True, Mode(), window, pay=self.pay[rows])
        return dynamics.bond_ratio_laws(last[:, None], above, below, self.pay[rows], Mode(), window)

    def fixings(self) -> list[tuple[float, float]]:
        """Each time at which a path must be remembered, with the payment that it is for."""
        random = self.last > 0
        times = np.concatenate([np.minimum(self.last, bond)[random] for bond in (self.above, self.below)])
        return list(zip(times.tolist(), np.tile(self.pay[random], 2).tolist(), strict=True))

    def shocks(self, moment: Moment, rows: Array) -> Array:
        """Y, the part of each of these ratios' shocks that is known at the moment. Axes: ratio, path."""

        def integrals(maturities: Array) -> Array:
            """Minus the shock to each log bond: as it is now or, if the ratio has fixed, as it was then."""
            fixed = np.minimum(self.last[rows], maturities)
            values = state_of(moment).rates.ahead(np.maximum(maturities - moment.time, 0)[:, None])
            for i in np.flatnonzero(fixed < moment.time).tolist():
                values[i] = _persistent(moment.earlier_states[fixed[i]]).rates.ahead(maturities[i] - fixed[i])
            return values

        shocks: Array = integrals(self.below[rows]) - integrals(self.above[rows])
        return shocks


Ratios = IndexRatios | BondRatios
