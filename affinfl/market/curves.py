"""Discount and forward index curves: natural cubic splines through the logs of their nodes.

At the distance d past a node, where the next node is h further on and y'' are the second derivatives at the two:

    y = y_0 + d ((y_1 - y_0) / h - h (2 y''_0 + y''_1) / 6) + d^2 y''_0 / 2 + d^3 (y''_1 - y''_0) / (6 h)

SciPy's `CubicSpline` gives the same, but takes about as long to import as all the rest of a small `price` run.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from affinfl.affine.arrays import Array


@dataclass(frozen=True, eq=False)
class LogCurve:
    """exp of a natural cubic spline, continued in a straight line past either end."""

    times: Array
    logs: Array
    straight_start: bool = False
    """Whether the spline begins at the second node, so that the first interval cannot bend the later ones."""

    @cached_property
    def _curvature(self) -> Array:
        """y'' at each node: zero at both ends, and elsewhere such that the slope is continuous."""
        first = int(self.straight_start)
        widths, slopes = np.diff(self.times)[first:], (np.diff(self.logs) / np.diff(self.times))[first:]
        curvature = np.zeros(len(self.times))
        if len(widths) > 1:
            system = np.diag(2 * (widths[:-1] + widths[1:])) + np.diag(widths[1:-1], 1) + np.diag(widths[1:-1], -1)
            curvature[first + 1 : -1] = np.linalg.solve(system, 6 * np.diff(slopes))
        return curvature

    @cached_property
    def _pieces(self) -> Array:
        """Each piece's start and the coefficients of d^0 to d^3. Axes: these five, piece.

        The first and the last piece are the straight lines.
        """
        widths, left, right = np.diff(self.times), self._curvature[:-1], self._curvature[1:]
        chords = np.diff(self.logs) / widths
        slopes = chords - widths * (2 * left + right) / 6
        pieces = np.zeros((5, len(self.times) + 1))
        pieces[:, 1:-1] = self.times[:-1], self.logs[:-1], slopes, left / 2, (right - left) / (6 * widths)
        pieces[:3, 0] = pieces[:3, 1]
        pieces[:3, -1] = self.times[-1], self.logs[-1], chords[-1] + widths[-1] * left[-1] / 6
        return pieces

    def log(self, t: ArrayLike) -> Array:
        start, value, slope, square, cube = self._pieces.take(self.times.searchsorted(t, side="right"), axis=1)
        d = t - start
        result: Array = value + d * (slope + d * (square + d * cube))
        return result

    def __call__(self, t: ArrayLike) -> Array:
        result: Array = np.exp(self.log(t))
        return result


@dataclass(frozen=True, eq=False)
class IndexCurve:
    """Forward index levels without seasonality, by observation time.

    A forward depends on when it is paid. These are for payment `delays` after observation, as in
    the quoted swaps, so that those swaps carry no convexity whatever the model's parameters.
    """

    trend: LogCurve
    delays: Array

    def payment_time(self, observed: Array) -> Array:
        result: Array = observed + np.interp(observed, self.trend.times[1:], self.delays)
        return result


@dataclass(frozen=True, eq=False)
class Curves:
    discount: LogCurve
    projection: LogCurve
    index: IndexCurve | None = None
