"""The ratios that flows depend on: of two reference indices, or 1 + accrual * rate."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.laws import Laws
from affinfl.market.clock import Reference
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model

_LEGS = np.array([-1.0, 1.0])


class IndexPeriod(NamedTuple):
    """(end / start) ** power, paid at `pay`."""

    pay: float
    start: Reference
    end: Reference
    power: float = 1.0


class RatePeriod(NamedTuple):
    """`known` times the growth at the floating rate from `start` to `pay`."""

    pay: float
    fixing: float
    start: float
    known: float = 1.0
    overnight: bool = False


Period = IndexPeriod | RatePeriod


class RatePeriods:
    def __init__(self, periods: Sequence[RatePeriod]) -> None:
        self.pay, self._fixing, self._start, self._known, overnight = np.array(periods, dtype=float).T
        self._overnight = bool(overnight.any())
        self.expiry = self._start + (self.pay - self._start) / 3 if self._overnight else self._fixing
        self.expiry = np.where(self._start < self.pay, np.maximum(self.expiry, 0), 0.0)

    def naive_forward(self, curves: Curves) -> Array:
        forward: Array = self._known * curves.projection(self._start) / curves.projection(self.pay)
        return forward

    def laws(self, dynamics: Dynamics, rows: Array, mode: Mode, pay: Array | None = None) -> Laws:
        end = self.pay[rows] if pay is None else pay
        return dynamics.rate_laws(self._fixing[rows], self._start[rows], end, self._overnight, mode)

    def first_siblings(self) -> Array:
        return np.arange(len(self.pay))

    def convexity(self, model: Model, mode: Mode) -> tuple[Array, Array]:
        return np.zeros(len(self.pay)), np.zeros((len(self.pay), mode.columns(model.dynamics)[1]))


class IndexPeriods:
    """Arrays run over periods, then start and end, then the two prints of a daily index."""

    def __init__(self, periods: Sequence[IndexPeriod]) -> None:
        self.pay = np.array([period.pay for period in periods])
        self.power = np.array([period.power for period in periods])
        table = np.array([[(r.known, r.time, *r.times, *r.weights, *r.seasons) for r in p[1:3]] for p in periods])
        self._known, self._observed, self._times = table[..., 0], table[..., 1], table[..., 2:4]
        self._print_times, place = np.unique(self._times, return_inverse=True)
        self._print = place.reshape(self._times.shape)
        self._amounts = table[..., 4:6] * table[..., 6:8]
        # A daily index is a weighted sum of two prints. Its shock is the same sum of theirs.
        self.shock_times = np.clip(self._times, 0, np.maximum(self.pay, 0)[:, None, None])
        self.shock_weights = table[..., 4:6] * (self.shock_times > 0)
        if not self.shock_weights[..., 1].any():
            self.shock_times, self.shock_weights = self.shock_times[..., :1], self.shock_weights[..., :1]
        same = (self.shock_weights[:, 0] == self.shock_weights[:, 1]) & (
            self.shock_times[:, 0] == self.shock_times[:, 1]
        )
        random = self.shock_weights[:, 1].any(axis=1) & ~same.all(axis=1)
        self.expiry = np.where(random, np.maximum(self._observed[:, 1], self.shock_times[:, 1].max(axis=1) / 2), 0.0)

    def levels(self, curves: Curves) -> Array:
        """The forward reference index at each start and end."""
        if curves.index is None:
            return self._known
        forecasts = self._amounts * curves.index.trend(self._print_times)[self._print]
        levels: Array = self._known + forecasts[..., 0] + forecasts[..., 1]
        return levels

    def naive_forward(self, curves: Curves) -> Array:
        levels = self.levels(curves)
        forward: Array = (levels[:, 1] / levels[:, 0]) ** self.power
        return forward

    def first_siblings(self) -> Array:
        """For each period, the first that observes the same prints, and so differs only in its payment."""
        table = np.column_stack(
            [self.power, *(a.reshape(len(self.pay), -1) for a in (self.shock_times, self.shock_weights))]
        )
        _, first, place = np.unique(table, axis=0, return_index=True, return_inverse=True)
        siblings: Array = first[place.ravel()]
        return siblings

    def laws(self, dynamics: Dynamics, rows: Array, mode: Mode, pay: Array | None = None) -> Laws:
        weights = self.shock_weights[rows] * _LEGS[:, None] * self.power[rows, None, None]
        times, weights = self.shock_times[rows].reshape(len(rows), -1), weights.reshape(len(rows), -1)
        needed = weights.any(axis=0)
        return dynamics.index_laws(times[:, needed], weights[:, needed], self.pay[rows] if pay is None else pay, mode)

    def convexity(self, model: Model, mode: Mode) -> tuple[Array, Array]:
        """ln(expected ratio / naive forward), and its gradient.

        It is exactly zero for a known start and the payment date that the index curve stands for.
        """
        value = np.zeros(len(self.pay))
        gradient = np.zeros((len(self.pay), mode.columns(model.dynamics)[1]))
        if model.curves.index is None:
            return value, gradient
        on_curve = abs(model.curves.index.payment_time(self._observed[:, 1]) - self.pay) < 1e-9
        plain = on_curve & (self.power == 1) & ~self.shock_weights[:, 0].any(axis=1)
        rows = np.flatnonzero((self.expiry > 0) & ~plain)
        if len(rows):
            joint, joint_gradient = _log_mean(self.laws(model.dynamics, rows, mode), len(rows))
            drift, drift_gradient = self.drift(model, rows, mode)
            value[rows], gradient[rows] = joint - drift, joint_gradient - drift_gradient
        return value, gradient

    def drift(self, model: Model, rows: Array, mode: Mode) -> tuple[Array, Array]:
        """What to take from the shock so that each reference index has its forward as its mean."""
        assert model.curves.index is not None
        width = self.shock_times.shape[2]
        times, weights = self.shock_times[rows].reshape(-1, width), self.shock_weights[rows].reshape(-1, width)
        pay = np.maximum(model.curves.index.payment_time(self._observed[rows].ravel()), times.max(axis=1))
        distinct, place = np.unique(np.column_stack([times, weights, pay]), axis=0, return_inverse=True)
        laws = model.dynamics.index_laws(distinct[:, :width], distinct[:, width:-1], distinct[:, -1], mode)
        value, gradient = _log_mean(laws, len(distinct))
        start, end = place.reshape(-1, 2).T
        return self.power[rows] * (value[end] - value[start]), self.power[rows, None] * (
            gradient[end] - gradient[start]
        )


def _log_mean(laws: Laws, count: int) -> tuple[Array, Array]:
    """ln E[exp(Y)], or NaN where it is infinite, which the pricer reports as a failure."""
    ones = np.ones((count, 1))
    with np.errstate(all="ignore"):
        value, gradient = laws.cumulant_and_gradient(ones)
        return np.where(laws.finite(ones), value, np.nan)[:, 0], gradient[:, :, 0]
