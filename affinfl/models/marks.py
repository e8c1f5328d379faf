"""The smile adjustment (`marks: true`): what is laid over a model so that it gives its quotes back.

A period's ratio over its forward, X, passes through an increasing, piecewise-linear map g with E[g(X)] = 1. The map's
knots lie at exp(width * knot), where width is about the standard deviation of ln X, so one map serves any law.

Which map a period takes depends only on when its start S and its end T are observed, and is continuous in both:

    ln g' = (1 - long) * (the short maps at T) + long * (the long maps at T)

The short maps are fitted to single periods (caplets, YoY years, a first year's zero-coupon options), and the long ones
to longer zero-coupon options. `long` rises from 0 to 1 as the part of the period that is still to come grows from one
year to a year and a half. docs/model.md gives the reasons.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array

_LONGEST_SHORT_YEARS, _SHORTEST_LONG_YEARS = 1.02, 1.5
"""A YoY period is at most 1.02 years long. At any usual lag, a 2-year swap has over 1.5 years still to come."""
_SPOT_START_YEARS, _FORWARD_START_YEARS = 0.2, 0.5
"""A spot swap's base is observed within 0.2 years. The start of its second year is observed after 0.5 years."""
_SAME_SPAN = 1e-9
"""An expiry this close to a map's span, as a share of the way to the next, lies in it."""


class Blend(NamedTuple):
    """Several maps on the knots of them all."""

    knots: Array
    knot_places: Array
    """Each knot's place among all the layout's knots."""
    slope_places: Array
    """The place among the parameters of each map's log slope on each stretch. Axes: map, stretch.

    There is a stretch between each two knots, and one outside either end.
    """


def span_weights(spans: Array, expiry: Array) -> Array:
    """1 within a span, falling in a straight line to 0 at the neighbouring spans. Axes: expiry, span."""
    if not len(spans):
        return np.zeros((len(expiry), 0))
    # Each expiry's position: i within the span i, and between i and i + 1 in the gap after it.
    position = np.interp(expiry, spans.ravel(), np.repeat(np.arange(len(spans)), 2))
    weights = 1 - abs(position[:, None] - np.arange(len(spans)))
    return np.where(weights > _SAME_SPAN, weights, 0.0)


def long_share(start: Array, expiry: Array) -> Array:
    """`long` in the formula above, for periods whose random part runs from `start` to `expiry`."""
    share: Array = np.interp(expiry - start, [_LONGEST_SHORT_YEARS, _SHORTEST_LONG_YEARS], [0.0, 1.0])
    return share


def _forward_share(start: Array) -> Array:
    """0 for a period that starts spot or has started, and 1 for one that starts later."""
    return np.interp(start, [_SPOT_START_YEARS, _FORWARD_START_YEARS], [0.0, 1.0])


@dataclass(frozen=True, eq=False)
class MarkLayout:
    """Where the maps and the shifts hold. A span is a first and a last expiry.

    The methods take each period's `start`, which is zero once it is observed, and its `expiry`.
    """

    short_spans: Array
    long_spans: Array
    knots: tuple[Array, ...]
    """Of each short map, and then of each long one."""
    shift_spans: Array

    @cached_property
    def first_slopes(self) -> Array:
        """Where each map's log slopes begin among the parameters, and then the shifts."""
        return np.cumsum([0, *(len(knots) + 1 for knots in self.knots)])

    @property
    def slope_count(self) -> int:
        return int(self.first_slopes[-1])

    @property
    def parameter_count(self) -> int:
        return self.slope_count + len(self.shift_spans)

    @cached_property
    def all_knots(self) -> Array:
        return np.concatenate([np.zeros(0), *self.knots])

    def map_weights(self, start: Array, expiry: Array) -> Array:
        """How much each period takes of each map's log slopes. Axes: period, map.

        Where a period's weights add up to less than 1, the rest goes to the identity, whose log slope is zero.
        """
        long = long_share(start, expiry)
        if not len(self.short_spans):
            # With zero-coupon quotes alone, the first year too is theirs.
            long = np.maximum(long, 1 - _forward_share(start))
        short_weights = span_weights(self.short_spans, expiry) * (1 - long)[:, None]
        return np.hstack([short_weights, span_weights(self.long_spans, expiry) * long[:, None]])

    def shift_weights(self, start: Array, expiry: Array) -> Array:
        """How each period's log forward moves with each shift. Axes: period, shift.

        The zero-coupon swaps fix the forward of a period that starts spot, so only later years are shifted.
        """
        years = np.maximum(expiry - start, 0) * _forward_share(start) * (1 - long_share(start, expiry))
        weights: Array = span_weights(self.shift_spans, expiry) * years[:, None]
        return weights

    def blend(self, maps: Array) -> Blend:
        """These maps on the union of their knots, so that they can be mixed stretch by stretch."""
        # Each earlier map has one slope more than it has knots.
        first_knots = self.first_slopes[maps] - maps
        places = np.concatenate(
            [first + np.arange(len(self.knots[i])) for first, i in zip(first_knots, maps, strict=True)]
        )
        owners = np.repeat(maps, [len(self.knots[i]) for i in maps])
        order = np.argsort(self.all_knots[places], kind="stable")
        # On a stretch of the union, each map has the slope that follows the last of its own knots. Axes: map, knot.
        knots_passed = np.cumsum(owners[order] == maps[:, None], axis=1)
        slope_places = self.first_slopes[maps, None] + np.pad(knots_passed, ((0, 0), (1, 0)))
        return Blend(self.all_knots[places[order]], places[order], slope_places)


@dataclass(frozen=True, eq=False)
class Marks:
    """Of the floating rate's periods, or of the index's."""

    layout: MarkLayout
    parameters: Array
    """Each map's log slopes, one more than it has knots; then the shifts, as continuous rates added to the forward."""

    @property
    def shifts(self) -> Array:
        return self.parameters[self.layout.slope_count :]
