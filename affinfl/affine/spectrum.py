"""The fast route to a price: many laws of the Levy drivers at once, on contours that they share.

After the quadrature in time, such a law is a normal law plus a few hundred streams of exponential jumps:

    K(z) = mean z + z^2 / 2 * (diffusion + sum_j variance_j / (1 - size_j z))

In units of their own widths all these laws look alike, so a few contours serve them all. Sizes are gathered into narrow
bins, about whose centres c the sum is a geometric series in (size - c) z / (1 - c z). The cumulants of all the laws are
then one product of matrices: their moments by bin, times the series' terms at the nodes.

Every price has an error estimate. One that fails it is left to the reference route, `fourier.Inverter`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, distinct_numbers
from affinfl.affine.contour import APEX_WIDTHS, SCALE_OVER_APEX, Accuracy, sinh_contours
from affinfl.affine.fourier import Inverter, OptionValues
from affinfl.affine.laws import NO_WIDTH, LawFamily, Laws
from affinfl.affine.levy import LevyPart
from affinfl.affine.shared_contour import SharedContour

_BIN, _EVEN_BELOW = 1 / 8, 1 / 64
"""Bins are this wide in the log of the size, and evenly wide below this size."""
_TERMS = 8
"""The series' ratio is under 0.09, so what is left out is below an inversion's own tolerance."""
_LARGEST_SIZE = 1e6
"""In widths. It only keeps the bins few where a law is broken, and such a law gets no contour."""
_LARGEST_RADIUS = 256.0
"""A law with so little diffusion that its contour must be longer would slow all the others."""
_LEAST_CLEARANCE = 0.2
"""A contour passes the payoff's pole by at least this much, in the law's own units."""
_GAUSSIAN_DECAY = np.cos(np.pi / 4) / 2
"""Along a contour's bend, a normal law's integrand falls as exp(-this * variance * |z|^2)."""
_RADIUS_MARGIN = 4.0
"""The bend begins only past the apex."""


class Mixture(NamedTuple):
    """Law i is sum_j weights[i, j] * the law place[i, j] of another list."""

    place: Array
    weights: Array

    def of(self, values: Array) -> Array:
        """From a row for each of the other list's laws to a row for each of these."""
        mixed: Array = np.einsum("ij,ij...->i...", self.weights, values[self.place])
        return mixed


class _Streams(NamedTuple):
    """`law` has an element for each panel. The others have the axes node, panel."""

    law: Array
    variance: Array
    size: Array


@dataclass(frozen=True, eq=False)
class Spectra:
    """The first five arrays have a row for each law. `log_mean` is K(1); those after it are in units of `widths`."""

    widths: Array
    log_mean: Array
    diffusion: Array
    largest_jumps: Array
    """Axes: law; down or up. NaN where a law has no such form."""
    moments: Array
    """The sums of variance * (size - centre) ** power. Axes: law, power, bin."""
    centres: Array
    accuracy: Accuracy
    mixture: Mixture | None = None
    """If it is given, `moments` has a row for each law that is mixed."""
    _contours_by_side: dict[bool, list[SharedContour]] = field(default_factory=dict)

    @staticmethod
    def of(laws: Laws, count: int, accuracy: Accuracy) -> Spectra | None:
        """The first `count` laws in the form above; None for laws that are not of Levy drivers.

        The width is that of `Laws.widths`: its square is -2 Re K(i).
        """
        parts = [part for part in laws.parts if isinstance(part, LevyPart)]
        if len(parts) < len(laws.parts):
            return None
        with np.errstate(all="ignore"):
            streams = [_Streams(part.panels.law, *jumps) for part in parts for jumps in part.jump_streams()]
            diffusion = np.zeros(count)
            for part in parts:
                diffusion += np.bincount(part.panels.law, part.diffusion_variances(), count)
            variance, log_mean = diffusion.copy(), diffusion / 2
            for law, jump_variance, size in streams:
                variance += np.bincount(law, (jump_variance / (1 + size * size)).sum(axis=0), count)
                log_mean += np.bincount(law, (jump_variance / (1 - size)).sum(axis=0), count) / 2
            widths = np.maximum(np.sqrt(np.maximum(variance, 0)), NO_WIDTH)
            scaled = [_Streams(law, jumps / widths[law] ** 2, size / widths[law]) for law, jumps, size in streams]
            largest = np.zeros((count, 2))
            for law, _, size in scaled:
                np.maximum.at(largest[:, 0], law, -size.min(axis=0))
                np.maximum.at(largest[:, 1], law, size.max(axis=0))
            return Spectra(widths, log_mean, diffusion / widths**2, largest, *_binned(scaled, count), accuracy)

    def mixed(self, mixture: Mixture) -> Spectra:
        """Laws that lie between these."""
        by_law = map(mixture.of, (self.widths, self.log_mean, self.diffusion, self.largest_jumps))
        widths, log_mean, diffusion, largest_jumps = by_law
        return Spectra(widths, log_mean, diffusion, largest_jumps, self.moments, self.centres, self.accuracy, mixture)

    def vanilla(self, law: Array, log_strike: Array) -> OptionValues:
        """As `Inverter.vanilla`, without gradients."""
        result = OptionValues.unpriced(law.shape)
        with np.errstate(all="ignore"):
            strikes = log_strike / self.widths[law]
            for right in (False, True):
                on_side = np.flatnonzero(((strikes >= 0) == right) & np.isfinite(strikes))
                for contour, rows in self._contours(law[on_side], right):
                    options = on_side[rows >= 0]
                    result.put(options, contour.at(rows[rows >= 0], strikes[options]))
        return result

    def on_grid(self, laws: Array, strikes: Array) -> OptionValues:
        """The laws at the same log strikes, in units of each one's width. Axes: law, strike."""
        result = OptionValues.unpriced((len(laws), len(strikes)))
        with np.errstate(all="ignore"):
            for right in (False, True):
                on_side = np.flatnonzero((strikes >= 0) == right)
                if not len(on_side):
                    continue
                for contour, rows in self._contours(laws, right):
                    cells = np.ix_(np.flatnonzero(rows >= 0), on_side)
                    result.put(cells, contour.on_grid(rows[rows >= 0], strikes[on_side]))
        return result

    def _contours(self, laws: Array, right: bool) -> Iterator[tuple[SharedContour, Array]]:
        """Each contour of one side that serves some of these laws, with each law's row on it, or -1."""
        if len(laws) and right not in self._contours_by_side:
            self._contours_by_side[right] = list(self._lay_contours(right))
        for contour in self._contours_by_side.get(right, ()):
            row_of_law = np.full(len(self.widths), -1)
            row_of_law[contour.laws] = np.arange(len(contour.laws))
            rows = row_of_law[laws]
            if (rows >= 0).any():
                yield contour, rows

    def _lay_contours(self, right: bool) -> Iterator[SharedContour]:
        """One for each apex that is needed. The laws that no contour suits are on none."""
        side = np.array([1.0 if right else -1.0])
        # The apex is halved until it is at most halfway to the strip's edge.
        apex = APEX_WIDTHS / 2 ** np.ceil(np.log2(np.maximum(2 * APEX_WIDTHS * self.largest_jumps[:, int(right)], 1)))
        # The payoff's pole is at one width on the right, and at zero on the left.
        clearance = apex - self.widths if right else apex
        radius = _RADIUS_MARGIN + np.sqrt(self.accuracy.depth / (_GAUSSIAN_DECAY * self.diffusion))
        has_mean = (self.largest_jumps[:, 1] * self.widths < 1) & np.isfinite(self.log_mean)
        suits = has_mean & (clearance > _LEAST_CLEARANCE * self.widths) & (radius < _LARGEST_RADIUS)
        for shared_apex in np.unique(apex[suits]).tolist():
            laws = np.flatnonzero(suits & (apex == shared_apex))
            scale, reach = SCALE_OVER_APEX * clearance[laws].min(keepdims=True), radius[laws].max(keepdims=True)
            (z,), (weights,) = sinh_contours(side * shared_apex, side, scale, reach, self.accuracy.step)
            widths = self.widths[laws]
            terms = np.exp(self._cumulants(laws, z)) * (weights / z) / (z - widths[:, None])
            yield SharedContour(laws, widths, self.accuracy.allowed_error(widths), z, terms)

    def _cumulants(self, laws: Array, z: Array) -> Array:
        """K(z) of the formula above, for Y - ln E[exp(Y)] in units of each law's width. Axes: law, node.

        `series` has z ** power / (1 - centre z) ** (power + 1), with a row for each power and bin. It is viewed as
        pairs of real numbers, so that the real `moments` multiply it in half the work.
        """
        pole = 1 / (1 - self.centres[:, None] * z)
        series = np.concatenate(list(accumulate([pole, *[pole * z] * (_TERMS - 1)], np.multiply))).view(float)
        if self.mixture is None:
            jumps = self.moments[laws].reshape(len(laws), -1) @ series
        else:
            mixed, place = distinct_numbers(self.mixture.place[laws])
            of_mixed = self.moments[mixed].reshape(len(mixed), -1) @ series
            jumps = Mixture(place, self.mixture.weights[laws]).of(of_mixed)
        drift = (self.log_mean / self.widths)[laws, None]
        cumulants: Array = z * (z / 2 * (self.diffusion[laws, None] + jumps.view(complex)) - drift)
        return cumulants


def _binned(streams: list[_Streams], count: int) -> tuple[Array, Array]:
    """The `moments` and the `centres` of `Spectra`: each stream of jumps goes to the bin nearest its size.

    Bins are evenly spaced in arcsinh(size / _EVEN_BELOW), and only those that hold a stream are kept.
    """
    law = np.concatenate([np.broadcast_to(stream.law, stream.size.shape).ravel() for stream in streams])
    moment = np.concatenate([stream.variance.ravel() for stream in streams])
    size = np.concatenate([stream.size.ravel() for stream in streams])
    size = np.fmin(np.fmax(size, -_LARGEST_SIZE), _LARGEST_SIZE)
    place = np.rint(np.arcsinh(size / _EVEN_BELOW) / _BIN).astype(int)
    lowest = place.min(initial=0)
    is_used = np.bincount(place - lowest, minlength=1) > 0
    centres = _EVEN_BELOW * np.sinh((np.flatnonzero(is_used) + lowest) * _BIN)
    place = (np.cumsum(is_used) - 1)[place - lowest]
    offset, cell = size - centres[place], law * len(centres) + place
    moments = np.empty((count, _TERMS, len(centres)))
    for power in range(_TERMS):
        moments[:, power] = np.bincount(cell, moment, count * len(centres)).reshape(count, -1)
        moment *= offset
    return moments, centres


def grid_values(spectra: Spectra, family: LawFamily, laws: Array, strikes: Array, accuracy: Accuracy) -> OptionValues:
    """`Spectra.on_grid`, with the reference route for what that leaves."""
    values = spectra.on_grid(laws, strikes)
    values.failed[spectra.widths[laws] <= NO_WIDTH] = False
    if values.failed.any():
        row, column = np.nonzero(values.failed)
        log_strike = spectra.widths[laws[row]] * strikes[column]
        values.put((row, column), Inverter(laws[row], accuracy).vanilla(family, log_strike))
    return values
