"""The flows that are worth as much as an LPI leg, by Monte Carlo with control variates.

The leg pays P = prod_j clip(y_j), with y_j = c F_j g_j(X_j): year j's forward times its marked ratio. The common factor
c is such that E[prod_j y_j] is the whole period's forward F. It is 1 without marks, and for a single year.

    P = k prod_j y_j + sum_i b_i C_i + a + noise

The controls C_i are payoffs that the Fourier pricer values exactly: the years' collars and their ratios, and powers
of the index and calls on one of them, which carry the correlation between years. Least squares gives b and a
(Glasserman 2004, section 4.1). k is dE[P] / dF when c alone moves, so an error in c has no effect to first order. The
price is then k F + b.E[C] + a, and every command sees an LPI swap as those flows.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain, repeat
from math import ceil
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.pricing.lpi.samples import YearlyRatios
from affinfl.pricing.marks.maps import RatioMap

YEAR_POWER, WHOLE_POWERS = 0.5, (0.5, 0.99)
"""Powers up to 1 have finite means. The last stands for the index without marks, which no power takes but 1 itself."""
_CALL_DEVIATIONS = np.array([-1.2, 0.0, 1.2, 2.5])
"""The calls on the first of those powers are struck so far from its mean. Inflation's tail is longer upwards."""
LARGEST_ERROR = 0.5e-4
"""The standard error, per unit of notional, at which the paths stop."""
_AIMED_ERROR = 0.45e-4
"""The number of paths is chosen to reach this. It is a little below the limit, so that a third round is rare."""
_MOST_BLOCKS, _LARGEST_GROWTH = 100, 4.0
"""Blocks of paths in all, and the factor by which their number may grow in one round."""
_SMALLEST_EIGENVALUE = 1e-10
"""Of the controls' correlations. A smaller one belongs to controls that repeat one another."""


class Amounts(NamedTuple):
    """Of each flow that stands for a leg. The arrays have an element for each year."""

    ratios: Array
    collars: Array
    """Of clip(y_j)."""
    powers: Array
    whole_ratio: float = 0.0
    whole_powers: Array = np.zeros(len(WHOLE_POWERS))
    calls: Array = np.zeros(len(_CALL_DEVIATIONS))
    call_strikes: Array = 1.0 + np.arange(len(_CALL_DEVIATIONS))
    constant: float = 0.0
    standard_error: float = 0.0


class LegMarket(NamedTuple):
    """What the curves make of a leg."""

    forwards: Array
    """Each year's c F_j."""
    unmarked: Array
    """Each year's forward without marks."""
    whole_forward: float
    most_error: float
    """`LARGEST_ERROR`, in the leg's own unit: undiscounted, and before what has accrued."""


class _Draws(NamedTuple):
    """One block of paths, whatever the curves. The last axis is the path."""

    marked: Array
    """g_j(X_j), by year."""
    powers: Array
    """The controls that are powers of the X_j: their sum, and those of their product."""
    weights: Array


class _Controls(NamedTuple):
    """What the first block says of how to weigh the years, of k, and of where to strike the calls."""

    forwards: Array
    by_collar: Array
    whole_ratio: float
    call_strikes: Array

    @staticmethod
    def of(draws: _Draws, forwards: Array, collar: tuple[float, float], whole_forward: float | None) -> _Controls:
        """From a first sample. Without a `whole_forward`, k is zero.

        k is dE[P] / dF. When c moves, only the years inside their collars move P, and all the years move F.
        """
        weights, years = draws.weights / draws.weights.sum(), forwards[:, None] * draws.marked
        collared = np.clip(years, *collar)
        moves_with_c = (collared.prod(axis=0) * (collared == years).mean(axis=0)) @ weights
        logs = np.log(draws.powers[1])
        deviation = np.sqrt((logs - logs @ weights) ** 2 @ weights)
        return _Controls(
            forwards,
            # To first order, a year counts in a product in inverse proportion to its mean.
            by_collar=1 / (collared @ weights),
            whole_ratio=moves_with_c / whole_forward if whole_forward else 0.0,
            call_strikes=np.exp(logs @ weights + deviation * _CALL_DEVIATIONS),
        )

    def rows(self, draws: _Draws, collar: tuple[float, float]) -> Array:
        """The payoff less its part in k, and then each control. Axes: row, path."""
        years = self.forwards[:, None] * draws.marked
        uncollared = years.prod(axis=0)
        collared = np.clip(years, *collar, out=years)
        payoff = collared.prod(axis=0) - self.whole_ratio * uncollared
        calls = np.maximum(draws.powers[1] - self.call_strikes[:, None], 0)
        return np.vstack([payoff, self.by_collar @ collared, draws.marked.sum(axis=0), draws.powers, calls])

    def amounts(self, rows: Array, weights: Array, unmarked: Array) -> Amounts:
        """Regress the payoff on the controls of `rows`, and turn the slopes into amounts of flows that can be priced.

        The controls that are powers were sampled over their forwards, so those `unmarked` forwards are divided out.
        """
        slopes, constant, error = _least_squares(rows[0], rows[1:], weights / weights.sum())
        (collar, ratio, year_power), whole_powers, calls = np.split(slopes, [3, 3 + len(WHOLE_POWERS)])
        scales = unmarked.prod() ** np.array(WHOLE_POWERS)
        return Amounts(
            ratios=ratio / self.forwards,
            collars=collar * self.by_collar,
            powers=year_power * unmarked**-YEAR_POWER,
            whole_ratio=self.whole_ratio,
            whole_powers=whole_powers / scales,
            calls=calls / scales[0],
            call_strikes=self.call_strikes * scales[0],
            constant=constant,
            standard_error=error,
        )


class Leg:
    """The years of a leg that have not fixed, under one model's dynamics and marks. Forwards may still change."""

    def __init__(self, ratios: YearlyRatios, maps: Sequence[RatioMap], low: float, high: float) -> None:
        self.ratios, self.maps, self._collar = ratios, maps, (low, high)
        self._blocks: list[_Draws] = []

    def forget_paths(self) -> None:
        self._blocks = []

    def _block(self, number: int) -> _Draws:
        """A block of paths. Blocks are drawn in order when first needed, and kept."""
        while len(self._blocks) <= number:
            logs, weights = self.ratios.draw(len(self._blocks))
            roots = np.exp(YEAR_POWER * logs)
            marked = [ratio_map(ratio) for ratio_map, ratio in zip(self.maps, roots ** (1 / YEAR_POWER), strict=True)]
            self._blocks.append(_Draws(np.array(marked), _powers(roots, logs), weights))
        return self._blocks[number]

    def common_factor(self, shift: float) -> float:
        """The c above, for which the product of the marked years has the whole period's marked forward as its mean.

        `shift` is the marks' factor on the whole period's forward, over the product of their factors on the years'.
        Each map keeps its own year's mean, but not the mean of the product, since years are correlated. `correction`
        undoes that; it is estimated on the first block of paths. Each year takes an equal share of both.
        """
        logs, weights = self.ratios.draw(0)
        correction = (np.exp(logs.sum(axis=0)) @ weights) / (self._block(0).marked.prod(axis=0) @ weights)
        return float((shift * correction) ** (1 / len(logs)))

    def amounts(self, market: LegMarket) -> Amounts:
        return self._converge(market)[0]

    def amounts_by_year(self, market: LegMarket) -> list[Amounts]:
        """For each year but the last: the flows that stand for it and the later ones, once the earlier have fixed.

        Each is a regression of its own, on the paths that the whole leg needed.
        """
        blocks, found = range(self._converge(market)[1]), []
        logs, weights = (np.hstack(parts) for parts in zip(*map(self.ratios.draw, blocks), strict=True))
        marked, roots = np.hstack([self._block(number).marked for number in blocks]), np.exp(YEAR_POWER * logs)
        for first in range(len(market.forwards) - 1):
            later = _Draws(marked[first:], _powers(roots[first:], logs[first:]), weights)
            controls = _Controls.of(later, market.forwards[first:], self._collar, None)
            found.append(controls.amounts(controls.rows(later, self._collar), weights, market.unmarked[first:]))
            # The flows are paid in proportion to what has accrued, so that is the weight of their error too.
            weights = weights * np.clip(market.forwards[first] * marked[first], *self._collar)
        return found

    def _converge(self, market: LegMarket) -> tuple[Amounts, int]:
        """The amounts, from as many blocks of paths as their standard error needs; and that number of blocks.

        The last block counts only in part, so the price does not jump when one is added.
        """
        controls = _Controls.of(self._block(0), market.forwards, self._collar, market.whole_forward)
        aim, rows, needed = market.most_error * _AIMED_ERROR / LARGEST_ERROR, list[Array](), 1.0
        for enough in chain([aim, aim], repeat(market.most_error)):
            rows += [controls.rows(self._block(number), self._collar) for number in range(len(rows), ceil(needed))]
            weights = [self._block(number).weights * min(needed - number, 1) for number in range(len(rows))]
            amounts = controls.amounts(np.hstack(rows), np.hstack(weights), market.unmarked)
            if not amounts.standard_error > enough or needed == _MOST_BLOCKS:
                break
            # One large jump in a small sample would ask for far too many.
            needed = min(needed * min((amounts.standard_error / aim) ** 2, _LARGEST_GROWTH), _MOST_BLOCKS)
        return amounts, len(rows)


def _powers(roots: Array, logs: Array) -> Array:
    """`_Draws.powers`, from each year's ratio ** YEAR_POWER and its log, which have the axes year, path."""
    return np.vstack([roots.sum(axis=0), np.exp(np.outer(WHOLE_POWERS, logs.sum(axis=0)))])


def _least_squares(payoff: Array, controls: Array, weights: Array) -> tuple[Array, float, float]:
    """Weighted regression of the payoff on the controls: the slopes, the intercept and its standard error.

    `controls` has the axes control, path, and the weights add up to 1. It is solved in correlations, so that the
    controls' scales do not matter. All is NaN if a control is not finite.
    """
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
