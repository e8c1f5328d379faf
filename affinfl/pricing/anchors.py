"""Periods that observe the same prints differ only in the day that they pay, and a law is smooth in that day.

So the cumulant of each such period is interpolated, by a cubic in the payment time, between those of four anchors:
laws that pay at Chebyshev points among those days.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.spectrum import Mixture

_POINTS = (1 - np.cos(np.pi * np.arange(4) / 3)) / 2
_LONGEST_SPAN_YEARS = 0.1
"""At the highest mean reversion, the cubic's error over this is below 1e-11 of notional."""


class Anchors(NamedTuple):
    """Anchor j observes what the period `source[j]` does, and pays at `pay[j]`."""

    source: Array
    pay: Array
    mixture: Mixture
    """The periods, from the anchors."""

    @staticmethod
    def of(siblings: Array, pay: Array) -> Anchors:
        """`siblings` gives each period the first that shares its prints.

        A period is its own anchor if it has too few siblings for interpolation to save work, or if they pay far apart.
        """
        earliest, latest = np.full(len(pay), np.inf), np.full(len(pay), -np.inf)
        np.minimum.at(earliest, siblings, pay)
        np.maximum.at(latest, siblings, pay)
        span = latest - earliest
        has_anchors = (np.bincount(siblings, minlength=len(pay)) > len(_POINTS)) & (span <= _LONGEST_SPAN_YEARS)
        groups, alone = np.flatnonzero(has_anchors), np.flatnonzero(~has_anchors[siblings])
        anchor_pay = earliest[groups, None] + span[groups, None] * _POINTS

        # Each period's weights on its group's anchors are Lagrange's, at its share of the way through the group's span.
        share = (pay - earliest[siblings]) / np.maximum(span[siblings], 1e-12)
        weights = np.vander(share, len(_POINTS)) @ np.linalg.inv(np.vander(_POINTS))
        # The anchors of the groups come first, and then one for each period that is alone. Axes: period, point.
        place = len(_POINTS) * np.searchsorted(groups, siblings)[:, None] + np.arange(len(_POINTS))
        place[alone] = anchor_pay.size + np.arange(len(alone))[:, None]
        weights[alone] = np.eye(len(_POINTS))[0]
        source = np.concatenate([np.repeat(groups, len(_POINTS)), alone])
        return Anchors(source, np.concatenate([anchor_pay.ravel(), pay[alone]]), Mixture(place, weights))
