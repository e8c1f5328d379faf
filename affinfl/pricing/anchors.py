"""Periods that observe the same prints differ only in the day that they pay, and a law is smooth in that day.

So a few laws, at Chebyshev points among those days, stand for them all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, run_starts

_POINTS = (1 - np.cos(np.pi * np.arange(4) / 3)) / 2
_LONGEST_SPAN = 0.1
"""In years. At the highest mean reversion, the cubic's error over it is below 1e-11 of notional."""


class Anchors(NamedTuple):
    """Law i is sum_j weights[i, j] * anchor[place[i, j]]. An anchor observes what the law `source` does."""

    source: Array
    pay: Array
    place: Array
    weights: Array

    @staticmethod
    def of(siblings: Array, pay: Array) -> Anchors | None:
        """`siblings` gives each law the first that shares its prints. None where anchors would save too little."""
        first, group = np.unique(siblings, return_inverse=True)
        low, high = np.full(len(first), np.inf), np.full(len(first), -np.inf)
        np.minimum.at(low, group, pay)
        np.maximum.at(high, group, pay)
        if 2 * len(_POINTS) * len(first) > len(pay) or (span := high - low).max() > _LONGEST_SPAN:
            return None
        share = (pay - low[group]) / np.maximum(span, 1e-12)[group]
        weights = np.vander(share, len(_POINTS)) @ np.linalg.inv(np.vander(_POINTS))
        place = len(_POINTS) * group[:, None] + np.arange(len(_POINTS))
        return Anchors(np.repeat(first, len(_POINTS)), (low[:, None] + span[:, None] * _POINTS).ravel(), place, weights)

    def blend(self, values: Array) -> Array:
        """From a row for each anchor to a row for each law."""
        blended = np.empty((len(self.place), *values.shape[1:]))
        order = np.argsort(self.place[:, 0], kind="stable")
        for laws in np.split(order, run_starts(self.place[order, 0])[1:]):
            own = values[self.place[laws[0]]]
            blended[laws] = (self.weights[laws] @ own.reshape(len(own), -1)).reshape(len(laws), *own.shape[1:])
        return blended
