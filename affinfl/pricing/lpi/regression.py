"""The flows that are worth as much as an LPI leg, by Monte Carlo with control variates.

The leg pays P = prod_j clip(y_j), with y_j = c F_j g_j(X_j): year j's forward times its marked ratio. The common factor
c is such that E[prod_j y_j] is the whole period's forward F. It is 1 without marks, and for a single year.

    P = k prod_j y_j + sum_i b_i C_i + a + noise

The controls C_i are payoffs that the Fourier pricer values exactly: the years' collars, their ratios, and square roots
of the index, which carry the correlation between years. Least squares gives b and a (Glasserman 2004, section 4.1).
k is dE[P] / dF when c alone moves, so an error in c has no effect to first order. The price is then k F + b.E[C] + a,
and every command sees an LPI swap as those flows.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.pricing.lpi.samples import YearlyRatios
from affinfl.pricing.marked import RatioMap

POWER = 0.5
"""Any power between 0 and 1 has the curvature that is wanted, and a finite mean."""
LARGEST_ERROR = 0.5e-4
"""The standard error, per unit of notional, at which the paths stop."""
_AIMED_ERROR = 0.35e-4
"""The first block says how many paths reach this. The margin makes a second round rare."""
_MOST_BLOCKS = 100
_SMALLEST_EIGENVALUE = 1e-10
"""Of the controls' correlations. A smaller one belongs to controls that repeat one another."""


class Amounts(NamedTuple):
    """Of each flow that stands for a leg. The arrays have an element for each year."""

    ratios: Array
    collars: Array
    """Of clip(y_j)."""
    powers: Array
    whole_ratio: float = 0.0
    whole_power: float = 0.0
    constant: float = 0.0
    standard_error: float = 0.0


class _Sample(NamedTuple):
    """Axes: year, path; and path alone for the weights."""

    logs: Array
    marked: Array
    """g_j(X_j)."""
    weights: Array


class Leg:
    """The years of a leg that have not fixed, under one model's dynamics and marks. Forwards may still change."""

    def __init__(self, ratios: YearlyRatios, maps: Sequence[RatioMap], low: float, high: float) -> None:
        self._ratios, self.maps, self._low, self._high = ratios, maps, low, high

    def _block(self, number: int) -> _Sample:
        logs, weights = self._ratios.draw(number)
        marked = np.array([ratio_map(ratio) for ratio_map, ratio in zip(self.maps, np.exp(logs), strict=True)])
        return _Sample(logs, marked, weights)

    def common_factor(self, shift: float) -> float:
        """c. `shift` is the marks' factor on the whole period's forward over the product of those on the years'."""
        logs, marked, weights = self._block(0)
        correction = (np.exp(logs.sum(axis=0)) @ weights) / (marked.prod(axis=0) @ weights)
        return float((shift * correction) ** (1 / len(logs)))

    def amounts(self, forwards: Array, unmarked: Array, whole_forward: float, most_error: float) -> Amounts:
        """`forwards` are each year's c F_j, and `unmarked` its forward without marks."""
        return self._converge(forwards, unmarked, whole_forward, most_error)[0]

    def amounts_by_year(
        self, forwards: Array, unmarked: Array, whole_forward: float, most_error: float
    ) -> list[Amounts]:
        """For each year, the flows that stand for it and the later ones, once the earlier ones have fixed."""
        sample = self._converge(forwards, unmarked, whole_forward, most_error)[1]
        weights, found = sample.weights, []
        for first in range(len(forwards)):
            later = _Sample(sample.logs[first:], sample.marked[first:], weights)
            found.append(self._regress(later, forwards[first:], unmarked[first:], None))
            # The flows are paid in proportion to what has accrued, so that is the weight of their error too.
            weights = weights * np.clip(forwards[first] * sample.marked[first], self._low, self._high)
        return found

    def _converge(
        self, forwards: Array, unmarked: Array, whole_forward: float, most_error: float
    ) -> tuple[Amounts, _Sample]:
        """The last block counts only in part, so that the price does not jump when one more is needed."""
        blocks, needed = [self._block(0)], 1.0
        sample, aim = blocks[0], most_error * _AIMED_ERROR / LARGEST_ERROR
        amounts = self._regress(sample, forwards, unmarked, whole_forward)
        enough = aim
        while amounts.standard_error > enough and needed < _MOST_BLOCKS:
            needed = min(needed * (amounts.standard_error / aim) ** 2, _MOST_BLOCKS)
            blocks += [self._block(number) for number in range(len(blocks), int(np.ceil(needed)))]
            last = blocks[-1]._replace(weights=blocks[-1].weights * (needed - len(blocks) + 1))
            sample = _Sample(*(np.concatenate(parts, axis=-1) for parts in zip(*blocks[:-1], last, strict=True)))
            amounts, enough = self._regress(sample, forwards, unmarked, whole_forward), most_error
        return amounts, sample

    def _regress(self, sample: _Sample, forwards: Array, unmarked: Array, whole_forward: float | None) -> Amounts:
        """Without a `whole_forward`, k is zero."""
        weights = sample.weights / sample.weights.sum()
        years = forwards[:, None] * sample.marked
        collared = np.clip(years, self._low, self._high)
        payoff, whole_ratio = collared.prod(axis=0), 0.0
        if whole_forward is not None:
            whole_ratio = float((payoff * (collared == years).mean(axis=0)) @ weights / whole_forward)
            payoff -= whole_ratio * years.prod(axis=0)
        # To first order, a year counts in a product in inverse proportion to its mean.
        by_collar, by_ratio, roots = 1 / (collared @ weights), 1 / forwards, np.exp(POWER * sample.logs)
        controls = np.array([by_collar @ collared, by_ratio @ years, roots.sum(axis=0), roots.prod(axis=0)])
        (collar, ratio, power, whole_power), constant, error = _least_squares(payoff, controls, weights)
        scales = unmarked**-POWER
        return Amounts(
            ratio * by_ratio,
            collar * by_collar,
            power * scales,
            whole_ratio,
            whole_power * scales.prod(),
            constant,
            error,
        )


def _least_squares(payoff: Array, controls: Array, weights: Array) -> tuple[Array, float, float]:
    """The slopes, the intercept and its standard error. `controls` has the axes control, path."""
    means = controls @ weights
    centred = controls - means[:, None]
    covariance = (centred * weights) @ centred.T
    if not np.isfinite(covariance).all():
        return np.full(len(controls), np.nan), np.nan, np.nan
    # A collar that binds on every path is a constant, whose deviation is only rounding.
    deviations = np.sqrt(np.diag(covariance)) + 1e-9
    correlations = covariance / np.outer(deviations, deviations)
    with_payoff = centred @ (weights * (payoff - payoff @ weights)) / deviations
    slopes = np.linalg.solve(correlations + _SMALLEST_EIGENVALUE * np.eye(len(means)), with_payoff) / deviations
    misses = payoff - payoff @ weights - slopes @ centred
    return slopes, float(payoff @ weights - slopes @ means), float(np.linalg.norm(weights * misses))
