"""Integrals of deterministic kernels against a Levy process with piecewise constant parameters.

The process L is a Brownian motion plus compensated exponential jumps up and down. Its exponent

    k(u) = u^2 / 2 * (diffusion + up / (1 - up_size u) + down / (1 + down_size u))

is rational, where diffusion, up and down are the three variance rates. So
ln E[exp(int g dL)] = int k(g(s)) ds, which Gauss-Legendre panels integrate to rounding error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, run_starts, sum_by

DRIVER_PARAMETERS = ("vol", "up_weight", "down_weight", "up_size", "down_size")
DRIVER_SIZE = len(DRIVER_PARAMETERS)
_BLOCK = 12_000
"""Complex numbers in one temporary array, so that it stays in the processor's cache."""
_THINNEST_PANEL = 1e-13
"""In years. Two cuts that are closer are one cut, but for rounding."""


class Coefficients(NamedTuple):
    """Those of the exponent above, with an element for each piece."""

    diffusion: Array
    up: Array
    down: Array
    up_size: Array
    down_size: Array

    def of(self, pieces: Array | int) -> Coefficients:
        return Coefficients(*(values[pieces] for values in self))


@dataclass(frozen=True, eq=False)
class Driver:
    """`values` has a row of DRIVER_PARAMETERS for each piece; the last piece never ends.

    `vol` is the total volatility, and a weight is a jump variance over the diffusion variance.
    """

    ends: Array
    values: Array

    def piece(self, s: Array) -> Array:
        return np.searchsorted(self.knots, s)

    @property
    def knots(self) -> Array:
        return self.ends[:-1]

    @property
    def vols(self) -> Array:
        return self.values[:, DRIVER_PARAMETERS.index("vol")]

    def scaled(self, factor: float) -> Driver:
        """With all its variances, but not its jump sizes, times factor ** 2."""
        return Driver(self.ends, self.values * [factor if name == "vol" else 1.0 for name in DRIVER_PARAMETERS])

    @cached_property
    def coefficients(self) -> Coefficients:
        vol, up, down, up_size, down_size = self.values.T
        diffusion = vol**2 / (1 + up + down)
        return Coefficients(diffusion, diffusion * up, diffusion * down, up_size, down_size)


@cache
def gauss_rule(order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True)
class Panels:
    """Quadrature panels in time, sorted by law and then by time. `times` and `weights` have the axes node, panel."""

    law: Array
    middle: Array
    times: Array
    weights: Array


def lay_panels(edges: Array, starts: Array, ends: Array, order: int) -> Panels:
    """Cut each law's interval from its start to its end at its row of `edges`."""
    cuts = np.sort(np.clip(np.column_stack([starts, edges, ends]), starts[:, None], ends[:, None]), axis=1)
    widths = cuts[:, 1:] - cuts[:, :-1]
    law, position = np.nonzero(widths > _THINNEST_PANEL)
    start, width = cuts[law, position], widths[law, position]
    nodes, weights = gauss_rule(order)
    return Panels(law, start + width / 2, start + width * nodes[:, None], width * weights[:, None])


@dataclass(frozen=True)
class KernelChange:
    """How the tilt and the slope move with one parameter, whose column may differ by panel."""

    column: Array | int
    slope: Array
    tilt: Array | None = None


@dataclass(frozen=True)
class LevyPart:
    """int slope dL, under the measure with density proportional to exp(int tilt dL).

    `tilt` and `slope` are given at the panels' nodes, and have their axes.
    """

    driver: Driver
    panels: Panels
    tilt: Array
    slope: Array
    first_column: int | None = None
    """Where the logs of the driver's own parameters begin in the gradient."""
    changes: Sequence[KernelChange] = ()

    @cached_property
    def _piece(self) -> Array:
        return self.driver.piece(self.panels.middle)

    def cumulant(self, z: Array, gradient: Array | None) -> Array:
        """int k(tilt + slope z) - k(tilt) ds. Axes: law, z. Its derivatives are added to `gradient`, if it is given.

        k(tilt) is the same integrand at z = 0, so that point is put first and taken from the others. `sums` has the
        axes term, panel, z: see `_integrate` for the terms.
        """
        law = self.panels.law
        if gradient is None and z.shape[1] == 1:
            return sum_by(law, self._exponent_less_origin(z[law, 0]), len(z))[:, None]
        with_origin = np.column_stack([np.zeros(len(z), dtype=z.dtype), z])
        by_driver = gradient is not None and self.first_column is not None
        changes = self.changes if gradient is not None else ()
        first_change = DRIVER_SIZE if by_driver else 1
        sums = np.empty((first_change + len(changes), len(law), with_origin.shape[1]), dtype=z.dtype)
        block = max(1, _BLOCK // (len(self.slope) * with_origin.shape[1]))
        for start in range(0, len(law), block):
            rows = slice(start, start + block)
            self._integrate(rows, with_origin[law[rows]], by_driver, changes, sums[:, rows])
        terms = sums[:, :, 1:] - sums[:, :, :1]
        if gradient is not None and len(law):
            if self.first_column is not None:
                self._add_driver_gradient(terms[:DRIVER_SIZE], self.first_column, gradient)
            for change, term in zip(changes, terms[first_change:], strict=True):
                column = np.broadcast_to(change.column, law.shape)
                starts = run_starts(law * gradient.shape[1] + column)  # Of each run of panels of one law and column.
                gradient[law[starts], column[starts]] += np.add.reduceat(term, starts, axis=0)
        return sum_by(law, terms[0], len(z))

    def _exponent_less_origin(self, z: Array) -> Array:
        """By panel, at one z for each. NumPy is several times quicker without an axis for z."""
        diffusion, up, down, up_size, down_size = self.driver.coefficients.of(self._piece)

        def twice_exponent(u: Array) -> Array:
            exponent: Array = u * u * (diffusion + up / (1 - up_size * u) + down / (1 + down_size * u))
            return exponent

        terms = twice_exponent(self.tilt + self.slope * z)
        if self.tilt.any():
            terms -= twice_exponent(self.tilt)
        integrals: Array = (self.panels.weights * terms).sum(axis=0) / 2
        return integrals

    def _integrate(self, rows: slice, z: Array, by_driver: bool, changes: Sequence[KernelChange], out: Array) -> None:
        """Fill `out`, whose axes are term, panel, z.

        The terms are the exponent's integral; if `by_driver`, the four parts of it that the jump parameters move;
        and its derivative for each kernel change.
        """
        diffusion, up, down, up_size, down_size = self.driver.coefficients.of(self._piece[rows, None])
        weights = self.panels.weights[:, rows, None]
        u = self.slope[:, rows, None] * z
        u += self.tilt[:, rows, None]
        # A `pole` is 1 / gap, and one division serves both. `rate` is the bracket of the exponent above.
        up_gap, down_gap = 1 - up_size * u, 1 + down_size * u
        inverse = np.reciprocal(up_gap * down_gap)
        up_pole, down_pole = down_gap * inverse, up_gap * inverse
        up_rate, down_rate = up * up_pole, down * down_pole
        rate = up_rate + down_rate
        rate += diffusion
        half_weighted = (0.5 * weights) * u
        square = half_weighted * u
        np.sum(square * rate, axis=0, out=out[0])
        if not (by_driver or changes):
            return
        # d(pole) / d ln(size) = pole (pole - 1), for jumps in either direction.
        up_bend, down_bend = up_rate * (up_pole - 1), down_rate * (down_pole - 1)
        if by_driver:
            for index, term in enumerate((up_rate, down_rate, up_bend, down_bend), start=1):
                np.sum(square * term, axis=0, out=out[index])
        if changes:
            derivative = half_weighted * (rate + rate + up_bend + down_bend)
            for change, target in zip(changes, out[len(out) - len(changes) :], strict=True):
                np.multiply(z, np.sum(derivative * change.slope[:, rows, None], axis=0), out=target)
                if change.tilt is not None:
                    target += np.sum(derivative * change.tilt[:, rows, None], axis=0)

    def _add_driver_gradient(self, terms: Array, first_column: int, gradient: Array) -> None:
        """Add the derivatives in the logs of each piece's DRIVER_PARAMETERS, from the terms of `_integrate`."""
        # The panels of one law within one piece follow one another, and are summed first.
        starts = run_starts(self.panels.law * len(self.driver.ends) + self._piece)
        law, piece = self.panels.law[starts], self._piece[starts]
        sums = np.add.reduceat(terms, starts, axis=1) if len(starts) < terms.shape[1] else terms.copy()
        by_vol, by_up_weight, by_down_weight, *_ = sums
        coefficients = self.driver.coefficients.of(piece[:, None])
        variance = self.driver.vols[piece, None] ** 2
        # At a fixed total vol, a larger weight takes its variance from all three sources.
        by_up_weight -= coefficients.up / variance * by_vol
        by_down_weight -= coefficients.down / variance * by_vol
        by_vol *= 2
        gradient[law, first_column + DRIVER_SIZE * piece + np.arange(DRIVER_SIZE)[:, None]] += sums

    def diffusion_variances(self) -> Array:
        """By panel: the variance that the Brownian motion gives int slope dL."""
        variances: Array = self.driver.coefficients.diffusion[self._piece] * self._weighted_squared_slope.sum(axis=0)
        return variances

    def jump_streams(self) -> list[tuple[Array, Array]]:
        """For jumps up and down: their variance and mean size under the tilt, or NaN. Axes: node, panel.

        A tilt divides an exponential jump's mean size by 1 - size * tilt, and the stream's variance by its cube.
        """
        _, up, down, up_size, down_size = self.driver.coefficients.of(self._piece)
        streams = []
        for variance, size in ((up, up_size), (down, -down_size)):
            gap = 1 - size * self.tilt
            growth = np.where(gap > 0, 1 / gap, np.nan)
            streams.append(
                (variance * self._weighted_squared_slope * growth * growth * growth, size * self.slope * growth)
            )
        return streams

    @cached_property
    def _weighted_squared_slope(self) -> Array:
        squares: Array = self.panels.weights * self.slope**2
        return squares

    def finite(self, x: Array) -> Array:
        """Whether tilt + slope x lies between the exponent's two poles at every node. Axes: law, x."""
        *_, up_size, down_size = self.driver.coefficients.of(self._piece)
        up_room, down_room = 1 / up_size - self.tilt, 1 / down_size + self.tilt
        # The reciprocals of the strip's two edges, which are zero where there is no edge.
        ratios = np.concatenate([self.slope / up_room, -self.slope / down_room])
        broken = (np.minimum(up_room, down_room) <= 0).any(axis=0)
        right, left = np.zeros(len(x)), np.zeros(len(x))
        np.maximum.at(right, self.panels.law, np.where(broken, np.inf, ratios.max(axis=0)))
        np.minimum.at(left, self.panels.law, np.where(broken, -np.inf, ratios.min(axis=0)))
        inside: Array = (x * right[:, None] < 1) & (x * left[:, None] < 1)
        return inside
