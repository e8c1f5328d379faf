"""The ratios that flows depend on: of two reference indices, or 1 + accrual * rate.

A ratio is its naive forward, read off today's curves, times exp(Y) for a shock Y from the model. Its expectation under
the forward measure of its payment is

    forward = naive forward * exp(convexity),   convexity = ln E_pay[exp(Y)] - drift

where the drift makes the convexity zero for the payments that the curves were built from. See docs/model.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from affinfl.affine.arrays import Array, distinct_numbers, distinct_rows
from affinfl.affine.laws import Laws
from affinfl.market.clock import Reference
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.pricing.anchors import Anchors
from affinfl.pricing.schedules import IndexRatio, RateRatio

_START, _END = 0, 1
FEWEST_FOR_ANCHORS = 100
"""With fewer periods, each one's own law is as quick."""
_SIGNS_IN_LOG_RATIO = np.array([-1.0, 1.0])
_SAME_TIME = 1e-9


class RatePeriods:
    """Arrays have an element for each period. See `RateRatio`."""

    underlying = "rates"

    def __init__(self, ratios: RateRatio) -> None:
        self.pay: Array = ratios.pay
        self.fixing: Array = ratios.fixing
        self.start: Array = ratios.start
        self.end: Array = ratios.end
        self._known: Array = ratios.known
        self.overnight = bool(ratios.overnight.any())
        # A compounded rate has the variance of a rate that fixes a third of the way through its period.
        observed = self.start + (self.end - self.start) / 3 if self.overnight else self.fixing
        self.expiry = np.where(self.start < self.end, np.maximum(observed, 0), 0.0)
        """Zero for a ratio that is not random."""

    def naive_forward(self, curves: Curves) -> Array:
        forward: Array = self._known * curves.projection(self.start) / curves.projection(self.end)
        return forward

    def laws(self, dynamics: Dynamics, rows: Array, mode: Mode, pay: Array | None = None) -> Laws:
        pay = self.pay[rows] if pay is None else pay
        return dynamics.rate_laws(self.fixing[rows], self.start[rows], self.end[rows], self.overnight, mode, pay=pay)

    def first_siblings(self, rows: Array) -> Array:
        """See `IndexPeriods.first_siblings`. Periods of a rate are not grouped, so each is its own."""
        return np.arange(len(rows))

    def anchors(self, dynamics: Dynamics, rows: Array) -> Anchors | None:
        return None

    @property
    def is_known(self) -> Array:
        known: Array = self.start >= self.end
        return known

    @property
    def open_start(self) -> Array:
        """When the random part of each ratio begins. A rate is observed all at once."""
        start: Array = self.expiry
        return start

    @property
    def takes_marks(self) -> Array:
        return np.ones(len(self.pay), dtype=bool)

    def convexity(self, model: Model, mode: Mode) -> tuple[Array, Array]:
        """ln(expected ratio / naive forward), and its gradient. It is zero for a rate that is paid at its end."""
        value = np.zeros(len(self.pay))
        gradient = np.zeros((len(self.pay), mode.columns(model.dynamics)[1]))
        rows = np.flatnonzero((self.expiry > 0) & (self.pay != self.end))
        if len(rows):
            late, late_gradient = _log_mean(self.laws(model.dynamics, rows, mode), len(rows))
            prompt, prompt_gradient = _log_mean(self.laws(model.dynamics, rows, mode, self.end[rows]), len(rows))
            value[rows], gradient[rows] = late - prompt, late_gradient - prompt_gradient
        return value, gradient


class IndexPeriods:
    """Arrays have the axes period; start or end; and, where they have a third, the two prints of a daily index."""

    underlying = "index"

    def __init__(self, ratios: IndexRatio, references: Sequence[Reference]) -> None:
        used, place = distinct_numbers(np.column_stack([ratios.start, ratios.end]).ravel())
        listed = [references[number] for number in used.tolist()]
        columns = [
            np.array([getattr(reference, name) for reference in listed])[place.reshape(-1, 2)]
            for name in ("known", "time", "times", "weights", "seasons")
        ]
        self._lay_out(ratios.pay, ratios.power, columns)

    @staticmethod
    def of_levels(pay: Array, references: Sequence[Reference]) -> IndexPeriods:
        """Each reference index over a base of 1."""
        return IndexPeriods(IndexRatio(pay, 0, 1 + np.arange(len(pay))), [Reference(1.0), *references])

    def between(self, rows: Array, sides: Array, power: Array) -> IndexPeriods:
        """New periods between these periods' own references, each paid as the one that gives its end is.

        `rows` and `sides` (0 for a start, 1 for an end) have the axes new period; start or end.
        """
        periods = copy(self)
        periods._lay_out(self.pay[rows[:, _END]], power, [column[rows, sides] for column in self._references])
        return periods

    def _lay_out(self, pay: Array, power: Array, references: list[Array]) -> None:
        """Work out when each ratio's prints are observed, and their weights in its shock.

        `references` holds the fields of `Reference`, as arrays. A print that should be out by today carries no shock.
        """
        self.pay, self.power, self._references = pay, power, references
        self._known, self._observed, times, weights, seasons = references
        self._print_times, print_place = np.unique(times, return_inverse=True)
        self._print = print_place.reshape(times.shape)
        self._amounts = weights * seasons
        # A daily index is a weighted sum of two prints. Its shock is the same sum of theirs.
        self.shock_times = np.clip(times, 0, np.maximum(self.pay, 0)[:, None, None])
        self.shock_weights = np.where(self.shock_times > 0, weights, 0.0)
        if not self.shock_weights[..., 1].any():
            self.shock_times, self.shock_weights = self.shock_times[..., :1], self.shock_weights[..., :1]
        self.expiry = self._expiries()
        self.is_known: Array = ~np.asarray(weights.any(axis=(1, 2)))
        """A print that is overdue is neither random nor known."""

    def _expiries(self) -> Array:
        """When each ratio is observed; zero for one that is not random."""
        times, weights = self.shock_times, self.shock_weights
        cancels = ((weights[:, _START] == weights[:, _END]) & (times[:, _START] == times[:, _END])).all(axis=1)
        is_random = weights[:, _END].any(axis=1) & ~cancels
        # If one of its two prints is overdue, a daily index's weighted time may be past while it is still random.
        observed = np.maximum(self._observed[:, _END], times[:, _END].max(axis=1) / 2)
        expiries: Array = np.where(is_random, observed, 0.0)
        return expiries

    @property
    def open_start(self) -> Array:
        """When the random part of each ratio begins: zero once its start is observed."""
        start: Array = np.maximum(self._observed[:, _START], 0)
        return start

    @property
    def end_time(self) -> Array:
        """When the prints of each ratio's end are observed; zero if they are all out."""
        return self._observed[:, _END]

    @property
    def takes_marks(self) -> Array:
        """A power of a ratio is no contract's payoff. It only serves to check paths against the unmarked law."""
        is_plain: Array = self.power == 1
        return is_plain

    def levels(self, curves: Curves) -> Array:
        """The forward reference index at each start and end."""
        if curves.index is None:
            known: Array = self._known
            return known
        forecasts = self._amounts * curves.index.trend(self._print_times)[self._print]
        levels: Array = self._known + forecasts[..., 0] + forecasts[..., 1]
        return levels

    def naive_forward(self, curves: Curves) -> Array:
        levels = self.levels(curves)
        forward: Array = (levels[:, _END] / levels[:, _START]) ** self.power
        return forward

    def first_siblings(self, rows: Array) -> Array:
        """For each of the rows, the first of them that observes the same prints, and so differs only in its payment."""
        first, place = distinct_rows(*np.hstack(self.observations(rows)).T)
        siblings: Array = first[place]
        return siblings

    def anchors(self, dynamics: Dynamics, rows: Array) -> Anchors | None:
        """A few laws between which these rows' laws are interpolated; None if that is not possible or no quicker."""
        is_worth_it = dynamics.is_smooth_in_payment and len(rows) > FEWEST_FOR_ANCHORS
        return Anchors.of(self.first_siblings(rows), self.pay[rows]) if is_worth_it else None

    def observations(self, rows: Array) -> tuple[Array, Array]:
        """The times and weights of the shocks that make up each log ratio. Axes: period, observation."""
        weights = self.shock_weights[rows] * _SIGNS_IN_LOG_RATIO[:, None] * self.power[rows, None, None]
        times, weights = self.shock_times[rows].reshape(len(rows), -1), weights.reshape(len(rows), -1)
        needed = weights.any(axis=0)
        return times[:, needed], weights[:, needed]

    def laws(self, dynamics: Dynamics, rows: Array, mode: Mode, pay: Array | None = None) -> Laws:
        return dynamics.index_laws(*self.observations(rows), self.pay[rows] if pay is None else pay, mode)

    def convexity(self, model: Model, mode: Mode) -> tuple[Array, Array]:
        """ln(expected ratio / naive forward), and its gradient.

        It is exactly zero for a known start and the payment date that the index curve stands for.
        """
        value = np.zeros(len(self.pay))
        gradient = np.zeros((len(self.pay), mode.columns(model.dynamics)[1]))
        if model.curves.index is None:
            return value, gradient
        on_curve = abs(model.curves.index.payment_time(self._observed[:, _END]) - self.pay) < _SAME_TIME
        has_none = on_curve & (self.power == 1) & ~self.shock_weights[:, _START].any(axis=1)
        rows = np.flatnonzero((self.expiry > 0) & ~has_none)
        if len(rows):
            anchors = self.anchors(model.dynamics, rows)
            if anchors:
                laws = self.laws(model.dynamics, rows[anchors.source], mode, anchors.pay)
                joint, joint_gradient = map(anchors.mixture.of, _log_mean(laws, len(anchors.pay)))
            else:
                joint, joint_gradient = _log_mean(self.laws(model.dynamics, rows, mode), len(rows))
            drift, drift_gradient = self.drift(model, rows, mode)
            value[rows], gradient[rows] = joint - drift, joint_gradient - drift_gradient
        return value, gradient

    def drift(self, model: Model, rows: Array, mode: Mode) -> tuple[Array, Array]:
        """What to take from the shock so that each reference index has its forward as its mean; and its gradient."""
        assert model.curves.index is not None
        # A row for each period's start and then one for its end. Each distinct reference index is worked out once.
        width = self.shock_times.shape[2]
        times, weights = self.shock_times[rows].reshape(-1, width), self.shock_weights[rows].reshape(-1, width)
        pay = np.maximum(model.curves.index.payment_time(self._observed[rows].ravel()), times.max(axis=1))
        first, place = distinct_rows(*times.T, *weights.T, pay)
        value, gradient = _log_mean(
            model.dynamics.index_laws(times[first], weights[first], pay[first], mode), len(first)
        )
        start, end = place.reshape(-1, 2).T
        power = self.power[rows]
        return power * (value[end] - value[start]), power[:, None] * (gradient[end] - gradient[start])


Periods = IndexPeriods | RatePeriods


def _log_mean(laws: Laws, count: int) -> tuple[Array, Array]:
    """ln E[exp(Y)], or NaN where it is infinite, which the pricer reports as a failure."""
    ones = np.ones((count, 1))
    with np.errstate(all="ignore"):
        value, gradient = laws.cumulant_and_gradient(ones)
        return np.where(laws.finite(ones), value, np.nan)[:, 0], gradient[:, :, 0]
