"""Many laws of the Levy drivers at once, on contours that they share.

After the quadrature in time, such a law is a normal law plus a few hundred streams of exponential jumps:

    K(z) = mean z + z^2 / 2 * (diffusion + sum_j variance_j / (1 - size_j z))

In units of their own widths all these laws look alike, so a few contours serve them all. Sizes are gathered into narrow
bins, about whose centres c the sum is a geometric series in (size - c) z / (1 - c z). The cumulants of all the laws are
then one product of matrices: their moments by bin, times the series' terms at the nodes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.contour import APEX_WIDTHS, SCALE_OVER_APEX, Accuracy, Contours, error_of_sum, sinh_contours
from affinfl.affine.fourier import Inverter, OptionValues, Transforms, vanilla_values
from affinfl.affine.laws import LawFamily, Laws
from affinfl.affine.levy import LevyPart

_BIN, _EVEN_BELOW = 1 / 8, 1 / 64
"""Bins are this wide in the log of the size, and evenly wide below this size."""
_TERMS = 8
"""The series' ratio is under 0.09, so what is left out is below an inversion's own tolerance."""
_LARGEST_RADIUS, _LEAST_CLEARANCE = 256.0, 0.2
_NO_WIDTH = 1e-9
"""A law this narrow is a constant, and has no time value."""
_GAUSSIAN_DECAY = np.cos(np.pi / 4) / 2
"""Along a contour's bend, a normal law's integrand falls as exp(-this * variance * |z|^2)."""


class _Shared(NamedTuple):
    """Some laws on one contour, which is in units of their widths. `cumulant` has the axes law, node."""

    laws: Array
    nodes: Array
    weights: Array
    cumulant: Array


class Spectra:
    """Every price has the inversion's error estimate. One that fails it is left to `Inverter`."""

    def __init__(self, parts: list[LevyPart], count: int, accuracy: Accuracy) -> None:
        self._accuracy, self._count = accuracy, count
        diffusion, streams = np.zeros(count), []
        for part in parts:
            diffusion += np.bincount(part.panels.law, part.diffusion_variances(), count)
            streams += [(part.panels.law, *own) for own in part.jump_streams()]

        def total(terms: list[Array]) -> Array:
            sums = (np.bincount(own[0], term.sum(axis=0), count) for own, term in zip(streams, terms, strict=True))
            result: Array = sum(sums, diffusion)
            return result

        self.widths = np.sqrt(np.maximum(total([variance / (1 + size**2) for _, variance, size in streams]), 0))
        self.widths = np.maximum(self.widths, _NO_WIDTH)
        self._log_mean = total([variance / (1 - size) for _, variance, size in streams]) / 2
        self._diffusion = diffusion / self.widths**2
        self._largest = np.zeros((2, count))
        """The largest jump size down, and up, in widths. NaN where the law has no such form."""
        for law, _, size in streams:
            np.maximum.at(self._largest[0], law, -size.min(axis=0) / self.widths[law])
            np.maximum.at(self._largest[1], law, size.max(axis=0) / self.widths[law])
        self._gather(streams)
        self._by_side: dict[bool, list[_Shared]] = {}

    @staticmethod
    def of(laws: Laws, count: int, accuracy: Accuracy) -> Spectra | None:
        parts = [part for part in laws.parts if isinstance(part, LevyPart)]
        with np.errstate(all="ignore"):
            return Spectra(parts, count, accuracy) if len(parts) == len(laws.parts) else None

    def between(self, blend: Callable[[Array], Array]) -> Spectra:
        """Laws that lie between these. `blend` interpolates any array that has a row for each law."""
        other = copy(self)
        other.widths, other._log_mean, other._diffusion = map(blend, (self.widths, self._log_mean, self._diffusion))
        other._moments, other._largest = blend(self._moments), blend(self._largest.T).T
        other._count, other._by_side = len(other.widths), {}
        return other

    def _gather(self, streams: list[tuple[Array, Array, Array]]) -> None:
        law = np.concatenate([np.broadcast_to(law, size.shape).ravel() for law, _, size in streams])
        variance, size = (np.concatenate([own[i].ravel() for own in streams]) for i in (1, 2))
        width = self.widths[law]
        size, moment = np.clip(np.nan_to_num(size / width), -1e6, 1e6), variance / width**2
        place = np.rint(np.arcsinh(size / _EVEN_BELOW) / _BIN).astype(int)
        lowest = place.min(initial=0)
        place -= lowest
        is_used = np.bincount(place, minlength=1) > 0
        self._centres = _EVEN_BELOW * np.sinh((np.flatnonzero(is_used) + lowest) * _BIN)
        place, bins = (np.cumsum(is_used) - 1)[place], len(self._centres)
        offset, cell = size - self._centres[place], law * bins + place
        self._moments = np.empty((self._count, _TERMS, bins))
        for power in range(_TERMS):
            self._moments[:, power] = np.bincount(cell, moment, self._count * bins).reshape(self._count, bins)
            moment *= offset

    def _contours(self, laws: Array, right: bool) -> Iterator[_Shared]:
        """The laws that no contour suits are in none of these."""
        if right not in self._by_side:
            self._by_side[right] = list(self._lay_contours(right))
        wanted = np.bincount(laws, minlength=self._count) > 0
        for shared in self._by_side[right]:
            if (own := wanted[shared.laws]).any():
                yield shared._replace(laws=shared.laws[own], cumulant=shared.cumulant[own])

    def _lay_contours(self, right: bool) -> Iterator[_Shared]:
        # The apex is at most halfway to the strip's edge, and clear of the payoff's pole: at one width, or at zero.
        halvings = np.ceil(np.log2(np.maximum(2 * APEX_WIDTHS * self._largest[int(right)], 1)))
        radius = 4 + np.sqrt(self._accuracy.depth / (_GAUSSIAN_DECAY * self._diffusion))
        clearance, side = APEX_WIDTHS / 2**halvings - right * self.widths, np.array([1.0 if right else -1.0])
        suits = (clearance > _LEAST_CLEARANCE * self.widths) & (radius < _LARGEST_RADIUS)
        suits &= (self._largest[1] * self.widths < 1) & np.isfinite(self._log_mean)
        for own in np.unique(halvings[suits]).tolist():
            laws = np.flatnonzero(suits & (halvings == own))
            scale, reach = SCALE_OVER_APEX * clearance[laws].min(keepdims=True), radius[laws].max(keepdims=True)
            (z,), (weights,) = sinh_contours(side * APEX_WIDTHS / 2**own, side, scale, reach, self._accuracy.step)
            pole = 1 / (1 - self._centres[:, None] * z)
            series = np.concatenate(list(accumulate([pole, *[pole * z] * (_TERMS - 1)], np.multiply)))
            jumps = (self._moments[laws].reshape(len(laws), -1) @ series.view(float)).view(complex)
            drift = (self._log_mean / self.widths)[laws, None]
            yield _Shared(laws, z, weights, z * (z / 2 * (self._diffusion[laws, None] + jumps) - drift))

    def vanilla(self, law: Array, log_strike: Array) -> OptionValues:
        """As `Inverter.vanilla`, without gradients."""
        result = OptionValues.unpriced(law.shape)
        with np.errstate(all="ignore"):
            for right in (False, True):
                on_side = (log_strike >= 0) == right
                for shared in self._contours(np.unique(law[on_side]), right):
                    rows = np.full(self._count, -1)
                    rows[shared.laws] = np.arange(len(shared.laws))
                    options = np.flatnonzero(on_side & (rows[law] >= 0))
                    transforms = self._transforms(shared, right, rows[law[options]])
                    result.put(options, vanilla_values(transforms, log_strike[options]))
        return result

    def _transforms(self, shared: _Shared, right: bool, row: Array) -> Transforms:
        width, count = self.widths[shared.laws], len(shared.laws)
        nodes, weights = shared.nodes / width[:, None], shared.weights / width[:, None]
        tolerance = self._accuracy.allowed_error(width)
        contours = Contours(shared.laws, np.full(count, right), nodes, weights, nodes[:, 0].real, tolerance, row)
        return Transforms(contours, shared.cumulant, np.zeros((count, 0, 0)), np.ones(count, dtype=bool))

    def on_grid(self, laws: Array, strikes: Array) -> OptionValues:
        """The laws, which rise, at the same log strikes in units of each one's width. Axes: law, strike."""
        result = OptionValues.unpriced((len(laws), len(strikes)))
        with np.errstate(all="ignore"):
            for right in (False, True):
                if len(own := np.flatnonzero((strikes >= 0) == right)):
                    for shared in self._contours(laws, right):
                        cells = np.ix_(np.searchsorted(laws, shared.laws), own)
                        result.put(cells, self._grid_values(shared, strikes[own]))
        return result

    def _grid_values(self, shared: _Shared, strikes: Array) -> OptionValues:
        """A strike's factor in the integrand is the same for every law, so these sums too are products of matrices."""
        z, width = shared.nodes, self.widths[shared.laws, None]
        by_law = np.exp(shared.cumulant) * shared.weights / (z * (z - width))
        by_strike, level = np.exp(-np.outer(z, strikes)), width * np.exp(width * strikes)
        even, odd = ((by_law[:, first::2] @ by_strike[first::2]).real * level for first in (0, 1))
        last = np.outer(abs(by_law[:, -1]), abs(by_strike[-1])) * level
        error = error_of_sum(even, odd, abs(by_law) @ abs(by_strike) * level, last)
        tolerance = self._accuracy.allowed_error(width)
        passed = (error <= tolerance) & (even + odd >= -tolerance)
        slope = ((by_law * z) @ by_strike).real * level / width
        return OptionValues(np.maximum(even + odd, 0), ~passed, slope, np.zeros((*slope.shape, 0)))


def vanilla_once(family: LawFamily, law: Array, log_strike: Array, accuracy: Accuracy) -> OptionValues:
    """On shared contours where they serve, and else on each law's own. Each law from 0 on has an option."""
    count = int(law.max()) + 1
    spectra = Spectra.of(family(np.arange(count)), count, accuracy)
    values = spectra.vanilla(law, log_strike) if spectra else OptionValues.unpriced(law.shape)
    if len(left := np.flatnonzero(values.failed)):
        values.put(left, Inverter(law[left], accuracy).vanilla(family, log_strike[left]))
    return values


def grid_values(spectra: Spectra, family: LawFamily, laws: Array, strikes: Array, accuracy: Accuracy) -> OptionValues:
    """Likewise for `Spectra.on_grid`."""
    values = spectra.on_grid(laws, strikes)
    values.failed[spectra.widths[laws] <= _NO_WIDTH] = False
    if values.failed.any():
        row, column = np.nonzero(values.failed)
        log_strike = spectra.widths[laws[row]] * strikes[column]
        values.put((row, column), Inverter(laws[row], accuracy).vanilla(family, log_strike))
    return values
