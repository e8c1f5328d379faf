"""Options on a marked ratio g(X), as sums of the model's own options on X. All is per unit of the forward.

With slopes m, kinks d_j at the knots x_j, C(x) = E(X - x)+, and x* = g^-1(K):

    g(x) = a + m_0 x + sum_j d_j (x - x_j)+,   with a such that E[g(X)] = 1
    E(g(X) - K)+ = g'(x*) C(x*) + sum over x_j > x* of d_j C(x_j)

and the put likewise from the knots below x*, which keeps the digits of a cheap one.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.fourier import OptionValues
from affinfl.models.marks import Blend, Marks, place_among
from affinfl.pricing.inversion import Inversion

_LOWEST_LEVEL = 1e-6
"""A strike that maps below this share of the forward is below every outcome."""


class _Group(NamedTuple):
    """The laws under one blend of maps, with the model's options at their knots. Axes: law, knot."""

    blend: Blend
    later_weight: Array
    levels: Array
    at_knots: OptionValues
    options: Array
    """Which of all the options are on these laws."""
    row: Array
    """The law of each of those, among the group's."""


class _Maps(NamedTuple):
    """Axes: law, stretch; and law, knot."""

    slopes: Array
    kinks: Array
    calls: Array
    images: Array


class MarkedOptions:
    """A fixed list of options on fixed laws, priced again and again as the marks and the strikes move."""

    def __init__(self, inversion: Inversion, expiry: Array, marks: Marks) -> None:
        """`expiry` has an element for each of the inversion's laws."""
        self._inversion, self.layout = inversion, marks.blends
        earlier, weight = place_among(marks.spans, expiry)
        place = 2 * earlier + (weight > 0)
        members = {own: np.flatnonzero(place == own) for own in np.unique(place).tolist()}
        grids = [(laws, marks.blends[own].knots) for own, laws in members.items()]
        self._groups = []
        for (own, laws), values in zip(members.items(), inversion.on_grids(grids), strict=True):
            blend, options = marks.blends[own], np.flatnonzero(place[inversion.law] == own)
            levels = np.exp(inversion.widths[laws, None] * blend.knots)
            row = np.searchsorted(laws, inversion.law[options])
            self._groups.append(_Group(blend, weight[laws, None], levels, values, options, row))

    def values(self, marks: Marks, log_strike: Array, with_marks_gradient: bool) -> OptionValues:
        """The gradient goes on with the marks' parameters, if they are wanted."""
        strike: Array = np.exp(log_strike)
        count = len(strike)
        maps = [_maps(group, marks) for group in self._groups]
        preimage, stretch = np.empty(count), np.empty(count, dtype=int)
        for group, own in zip(self._groups, maps, strict=True):
            preimage[group.options], stretch[group.options] = _preimages(group, own, strike[group.options])
        plain = self._inversion.values(np.log(np.maximum(preimage, _LOWEST_LEVEL)))
        # The chance of ending above the strike is minus the call's slope.
        above: Array = (plain.forward_slope - plain.time_value) / np.maximum(preimage, _LOWEST_LEVEL) + (preimage < 1)

        columns = plain.gradient.shape[1]
        time_value, failed = np.empty(count), plain.failed.copy()
        gradient = np.zeros((count, columns + with_marks_gradient * len(marks.parameters)))
        for group, own in zip(self._groups, maps, strict=True):
            these, row = group.options, group.row
            at = _At(preimage[these], stretch[these], plain.time_value[these], above[these], strike[these] >= 1)
            time_value[these] = _time_values(group, own, at)
            failed[these] |= group.at_knots.failed[row].any(axis=1)
            if columns:
                gradient[these, :columns] = _law_gradient(group, own, at, plain.gradient[these])
            for places, derivative in _slope_gradient(group, own, at) if with_marks_gradient else ():
                gradient[these[:, None], columns + places] += derivative
        forward_slope = time_value + strike * (above - (strike < 1))
        return OptionValues(np.maximum(time_value, 0), failed, forward_slope, gradient)


class _At(NamedTuple):
    """For each option of a group: where its strike lies on the unmarked law."""

    level: Array
    stretch: Array
    time_value: Array
    chance_above: Array
    is_call: Array
    """Whether the call is the one of the pair that is out of the money."""


def _maps(group: _Group, marks: Marks) -> _Maps:
    earlier, later = marks.parameters[group.blend.earlier], marks.parameters[group.blend.later]
    slopes = np.exp(earlier + group.later_weight * (later - earlier))
    kinks, calls = np.diff(slopes, axis=1), group.at_knots.time_value + np.maximum(1 - group.levels, 0)
    at_zero = 1 - slopes[:, 0] - (kinks * calls).sum(axis=1)
    rises = slopes[:, :-1] * np.diff(group.levels, axis=1, prepend=0.0)
    return _Maps(slopes, kinks, calls, at_zero[:, None] + np.cumsum(rises, axis=1))


def _preimages(group: _Group, maps: _Maps, strike: Array) -> tuple[Array, Array]:
    stretch = (maps.images[group.row] <= strike[:, None]).sum(axis=1)
    knot = np.maximum(stretch - 1, 0)
    past_knot = (strike - maps.images[group.row, knot]) / maps.slopes[group.row, stretch]
    return group.levels[group.row, knot] + past_knot, stretch


def _time_values(group: _Group, maps: _Maps, at: _At) -> Array:
    puts = group.at_knots.time_value + np.maximum(group.levels - 1, 0)
    none = np.zeros((len(puts), 1))
    from_above = np.hstack([np.cumsum((maps.kinks * maps.calls)[:, ::-1], axis=1)[:, ::-1], none])
    from_below = np.hstack([none, -np.cumsum(maps.kinks * puts, axis=1)])
    own = at.time_value + np.maximum(np.where(at.is_call, 1 - at.level, at.level - 1), 0)
    place = group.row, at.stretch
    values: Array = maps.slopes[place] * own + np.where(at.is_call, from_above[place], from_below[place])
    return values


def _law_gradient(group: _Group, maps: _Maps, at: _At, plain_gradient: Array) -> Array:
    """The formula's own terms move with the law, and so does the constant a. The knots are held."""
    moves = maps.kinks[:, :, None] * group.at_knots.gradient
    from_above = np.concatenate([np.cumsum(moves[:, ::-1], axis=1)[:, ::-1], np.zeros_like(moves[:, :1])], axis=1)
    own = maps.slopes[group.row, at.stretch, None] * plain_gradient + from_above[group.row, at.stretch]
    gradient: Array = own - at.chance_above[:, None] * from_above[group.row, 0]
    return gradient


def _slope_gradient(group: _Group, maps: _Maps, at: _At) -> Iterator[tuple[Array, Array]]:
    """For each of the blend's two maps: its parameters' places, and the derivatives in them. Axes: option, parameter.

    Steepening one stretch adds a spread of (X - b)+ between its ends b, less the spread's mean, wherever X > x*.
    """
    count, chance = len(at.level), at.chance_above[:, None]
    ends = np.hstack([np.zeros((count, 1)), group.levels[group.row]])
    calls = np.hstack([np.ones((count, 1)), maps.calls[group.row]])
    own_call = (at.time_value + np.maximum(1 - at.level, 0))[:, None]
    exercised = np.where(ends >= at.level[:, None], calls, own_call + chance * (at.level[:, None] - ends))
    by_stretch = -np.diff(exercised - chance * calls, axis=1, append=0.0) * maps.slopes[group.row]
    weight = group.later_weight[group.row]
    for places, share in ((group.blend.earlier, 1 - weight), (group.blend.later, weight)):
        distinct, first = np.unique(places, return_index=True)
        yield distinct, share * np.add.reduceat(by_stretch, first, axis=1)
