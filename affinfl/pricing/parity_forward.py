"""The forward that caps and floors imply, as a gap in rate from the swaps'.

A cap less a floor at one strike is a swap, so each pair gives a noisy reading of its maturity's gap. The gaps are
the posterior mean under a normal prior. That is linear in the readings, so that risk holds for whole basis points.
With C the prior covariance, y the readings and N their variances, the gaps are C (C + N)^-1 y.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array

# The prior's standard deviations, in rate: a gap common to all maturities, one that fades over ten years, and each
# maturity's alone, since single swap quotes are noisy too.
_COMMON_GAP, _SLOW_GAP, _SINGLE_GAP, _FADING_YEARS = 10e-4, 5e-4, 3e-4, 10.0
PRICE_ROUNDING, PRICE_NOISE = 0.1e-4, 0.002
"""A premium is taken to be right to this much of notional, plus this share of itself."""


class Parity(NamedTuple):
    """A cap and a floor at one strike: their places, and the swap rate that their prices imply."""

    cap: int
    floor: int
    rate: float
    gap: float
    """That rate less the curve's."""
    noise: float
    """How far the noise of its two premia could move it."""


def smoothed_gaps(parities: Sequence[Parity], maturities: Array) -> Array:
    """The gap at each quote's maturity."""
    by_maturity: dict[float, list[Parity]] = {}
    for parity in parities:
        by_maturity.setdefault(maturities[parity.cap], []).append(parity)
    known = np.array(list(by_maturity))
    readings, variances = np.array([_reading(pairs) for pairs in by_maturity.values()]).T
    weights = np.linalg.solve(_prior_covariance(known, known) + np.diag(variances), readings)
    distinct, place = np.unique(maturities, return_inverse=True)
    gaps: Array = (_prior_covariance(distinct, known) @ weights)[place]
    return gaps


def _reading(pairs: list[Parity]) -> tuple[float, float]:
    """One maturity's gap and its variance, which is larger if its pairs disagree by more than their noise."""
    gaps, precisions = np.array([(pair.gap, pair.noise**-2) for pair in pairs]).T
    mean = gaps @ precisions / precisions.sum()
    disagreement = (gaps - mean) ** 2 @ precisions / max(len(pairs) - 1, 1)
    return mean, max(disagreement, 1.0) / precisions.sum()


def _prior_covariance(one: Array, other: Array) -> Array:
    apart = abs(one[:, None] - other)
    of_one_maturity = np.where(apart == 0, _SINGLE_GAP**2, 0.0)
    covariance: Array = _COMMON_GAP**2 + _SLOW_GAP**2 * np.exp(-apart / _FADING_YEARS) + of_one_maturity
    return covariance
