"""Options on many laws that share one contour, by products of matrices.

With z and the log strike x in units of a law's width w, the formula of `fourier.py` gives the time value

    w exp(w x) Re sum_n term[law, n] exp(-z_n x),   term[law, n] = weight_n exp(K(z_n)) / (z_n (z_n - w)).

The last factor is the same for every law. So for strikes that all the laws have, the sums are one product of matrices.
So are their derivatives in x, and any other strike is reached by the Taylor series from the nearest of a few centres.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.contour import error_of_sum
from affinfl.affine.fourier import OptionValues

_TAYLOR_TERMS = 12
_SPACING_TIMES_RADIUS = 5.0
"""A contour's radius is about 8 over the sharpest feature's width, so centres lie under one such width apart."""
_EVEN_CENTRES = 10
"""Past about so many from the money, where prices are smoother, the centres spread out geometrically."""
_OPTIONS_AT_ONCE = 20_000
"""So that the arrays of a series stay in the processor's cache."""


class SharedContour(NamedTuple):
    """`laws` rises. `terms` has the axes law, node; `widths` and `tolerances` have an element for each law."""

    laws: Array
    widths: Array
    tolerances: Array
    nodes: Array
    terms: Array

    def on_grid(self, rows: Array, strikes: Array) -> OptionValues:
        """Each of these rows' laws at each of the strikes. Axes: law, strike.

        One product gives three sums: the formula's, its derivative in x, and an alternating one for the error estimate.
        """
        terms, by_strike = self.terms[rows], np.exp(-np.outer(self.nodes, strikes))
        sums = _real_product(terms, np.hstack([by_strike, -self.nodes[:, None] * by_strike, _alternate(by_strike)]))
        total, slope, alternating = np.split(sums, 3, axis=1)
        error = _error(terms, by_strike, alternating)
        return self._values(rows[:, None], strikes, total, slope, error)

    def at(self, rows: Array, strikes: Array) -> OptionValues:
        """Option i is on the law of `rows[i]`, at `strikes[i]`. Its sum is a Taylor series from the nearest centre.

        A series is built once for each pair of centre and law that some option needs; `place` is each option's pair.
        """
        scale = _EVEN_CENTRES * _SPACING_TIMES_RADIUS / abs(self.nodes[-1])
        nearest = np.rint(_EVEN_CENTRES * np.arcsinh(strikes / scale)).astype(int)
        lowest = nearest.min()
        centres = scale * np.sinh(np.arange(lowest, nearest.max() + 1) / _EVEN_CENTRES)
        centre = nearest - lowest
        is_needed = np.zeros((len(centres), len(self.laws)), dtype=bool)
        is_needed[centre, rows] = True
        series, errors = self._series(centres, is_needed)
        place = (np.cumsum(is_needed) - 1).reshape(is_needed.shape)[centre, rows]

        total, slope, error = np.empty((3, len(rows)))
        for first in range(0, len(rows), _OPTIONS_AT_ONCE):
            part = slice(first, first + _OPTIONS_AT_ONCE)
            step = strikes[part] - centres[centre[part]]
            total[part], slope[part], left_out = _sum_series(series.take(place[part], axis=1), step)
            error[part] = errors[place[part]] + left_out
        return self._values(rows, strikes, total, slope, error)

    def _series(self, centres: Array, is_needed: Array) -> tuple[Array, Array]:
        """Taylor coefficients (axes: power, pair) and the sums' errors, for each needed pair of centre and law."""
        # The derivative of order m over m! has the factor (-z) ** m / m! at each node.
        factors = np.cumprod(
            np.column_stack([np.ones_like(self.nodes), -np.outer(self.nodes, 1 / np.arange(1, _TAYLOR_TERMS))]), axis=1
        )
        factors = np.hstack([factors, _alternate(factors[:, :1])])
        series, errors = [], []
        for centre in np.flatnonzero(is_needed.any(axis=1)).tolist():
            terms, by_strike = self.terms[is_needed[centre]], np.exp(-self.nodes[:, None] * centres[centre])
            sums = _real_product(terms, by_strike * factors)
            series.append(sums[:, :-1].T)
            errors.append(_error(terms, by_strike, sums[:, -1:])[:, 0])
        return np.ascontiguousarray(np.hstack(series)), np.concatenate(errors)

    def _values(self, rows: Array, strikes: Array, total: Array, slope: Array, error: Array) -> OptionValues:
        """From the formula's sum, its derivative in x and its error."""
        width, tolerance = self.widths[rows], self.tolerances[rows]
        strike = np.exp(width * strikes)
        time_value = width * strike * total
        passed = (width * strike * error <= tolerance) & (time_value >= -tolerance)
        return OptionValues(np.maximum(time_value, 0), ~passed, -strike * slope, np.zeros((*total.shape, 0)))


def _real_product(left: Array, right: Array) -> Array:
    """(left @ right).real, in half the work."""
    product: Array = left.view(float) @ np.ascontiguousarray(right.conj().T).view(float).T
    return product


def _alternate(by_node: Array) -> Array:
    """With the odd nodes' signs turned, so that a sum becomes the even terms less the odd ones."""
    alternating: Array = by_node * (-1.0) ** np.arange(len(by_node))[:, None]
    return alternating


def _error(terms: Array, by_strike: Array, alternating_sums: Array) -> Array:
    """The estimate that the reference inversion uses. Axes: law, strike."""
    sizes = abs(terms.view(float)) @ np.repeat(abs(by_strike), 2, axis=0)
    return error_of_sum(abs(alternating_sums), sizes, np.outer(abs(terms[:, -1]), abs(by_strike[-1])))


def _sum_series(coefficients: Array, step: Array) -> tuple[Array, Array, Array]:
    """By Horner's rule: the sum and its derivative. Also the size of the last two terms, for what is left out."""
    total, slope = coefficients[-1].copy(), np.zeros(len(step))
    for coefficient in coefficients[-2::-1]:
        slope *= step
        slope += total
        total *= step
        total += coefficient
    last_terms = (abs(coefficients[-2]) + abs(coefficients[-1] * step)) * np.square(step) ** (_TAYLOR_TERMS // 2 - 1)
    return total, slope, last_terms
