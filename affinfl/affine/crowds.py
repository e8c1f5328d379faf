"""Prices of a crowd of options whose laws differ in one smooth parameter, from a small grid of inversions.

A call price is analytic in the log strike, so its Chebyshev series converges fast. A series is used
only if its last terms show that it has converged; all other options are left to be inverted one by one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebpts2, chebvander

from affinfl.affine.arrays import Array, run_starts
from affinfl.affine.contour import EXACT
from affinfl.affine.fourier import OptionValues
from affinfl.affine.laws import Laws
from affinfl.affine.spectrum import vanilla_once

STRIKES = 40
_LAST_TERMS = 3e-11
"""About the tolerance of an inversion itself. The terms left out are smaller still."""
_SMALLEST = 1e-8
"""A smaller time value would keep too few digits for its implied vol."""


@cache
def _grid(count: int) -> tuple[Array, Array]:
    """Points in [0, 1], ends included, and the matrix from values there to coefficients."""
    points = chebpts2(count) if count > 1 else np.zeros(1)
    return (points + 1) / 2, np.linalg.inv(chebvander(points, count - 1))


def crowd_values(
    family: Callable[[Array, Array], Laws], crowd: Array, parameter: Array, log_strike: Array, order: int
) -> OptionValues:
    """As `Inverter.vanilla`, without gradients. Options fail where the series does not pay or converge.

    `family(crowds, parameters)` builds laws. `order` is the number of points along the parameter.
    """
    result = OptionValues.unpriced(crowd.shape)
    by_crowd = np.argsort(crowd, kind="stable")
    groups = [own for own in np.split(by_crowd, run_starts(crowd[by_crowd])[1:]) if len(own) > STRIKES * order]
    if not groups:
        return result
    (along, from_along), (across, from_across) = _grid(order), _grid(STRIKES)
    low, high = (
        np.array([[end(x[own]) for x in (parameter, log_strike)] for own in groups]) for end in (np.min, np.max)
    )
    span = np.maximum(high - low, 1e-9)
    crowds = np.repeat([crowd[own[0]] for own in groups], order)
    parameters = (low[:, :1] + (high - low)[:, :1] * along).ravel()
    strikes = np.repeat(low[:, 1:] + span[:, 1:] * across, order, axis=0).ravel()
    values = vanilla_once(
        lambda rows: family(crowds[rows], parameters[rows]), np.repeat(np.arange(len(crowds)), STRIKES), strikes, EXACT
    )
    calls = np.where(values.failed, np.nan, values.time_value + _intrinsic(strikes))
    series = from_along @ calls.reshape(-1, order, STRIKES) @ from_across.T
    last = np.maximum(abs(series[:, :, -4:]).max(axis=(1, 2)), abs(series[:, -1]).max(axis=1) * (order > 1))
    for i in np.flatnonzero(last < _LAST_TERMS).tolist():
        own = groups[i]
        x, y = (2 * (v[own] - low[i, j]) / span[i, j] - 1 for j, v in enumerate((parameter, log_strike)))
        by_parameter, by_strike = chebvander(x, order - 1).T, chebvander(y, STRIKES - 1).T
        call = (series[i] @ by_strike * by_parameter).sum(axis=0)
        slope = (chebder(series[i], scl=2 / span[i, 1], axis=1) @ by_strike[:-1] * by_parameter).sum(axis=0)
        time_value = call - _intrinsic(log_strike[own])
        forward_slope = call - slope - (log_strike[own] < 0)
        result.put(own, OptionValues(time_value, ~(time_value > _SMALLEST), forward_slope, np.zeros(0)))
    return result


def _intrinsic(log_strike: Array) -> Array:
    value: Array = np.maximum(-np.expm1(log_strike), 0)
    return value
