"""Discount and forward index curves: natural cubic splines through the logs of their nodes.

Between nodes that are h apart, with the shares b of the way gone and a = 1 - b to go, and second derivatives y'':

    y = a y_0 + b y_1 + h^2 / 6 * ((a^3 - a) y''_0 + (b^3 - b) y''_1)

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

    def log(self, t: ArrayLike) -> Array:
        inner = np.clip(t, self.times[0], self.times[-1])
        i = np.minimum(np.searchsorted(self.times, inner, side="right"), len(self.times) - 1) - 1
        width = self.times[i + 1] - self.times[i]
        b = (inner - self.times[i]) / width
        a = 1 - b
        left = self._curvature[i] * width / 6
        right = self._curvature[i + 1] * width / 6
        value = a * self.logs[i] + b * self.logs[i + 1] + width * ((a * a - 1) * a * left + (b * b - 1) * b * right)
        slope = (self.logs[i + 1] - self.logs[i]) / width + (1 - 3 * a * a) * left + (3 * b * b - 1) * right
        result: Array = value + slope * (np.asarray(t) - inner)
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
