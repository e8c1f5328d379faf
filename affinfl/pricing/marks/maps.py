"""Options on a marked ratio g(X), as sums of the model's own options on X. All is per unit of the forward.

With slopes m, kinks d_j at the knots x_j, C(x) = E(X - x)+, and x* = g^-1(K):

    g(x) = a + m_0 x + sum_j d_j (x - x_j)+,   with a such that E[g(X)] = 1
    E(g(X) - K)+ = g'(x*) C(x*) + sum over x_j > x* of d_j C(x_j)

and the put likewise from the knots below x*, which keeps the digits of a cheap one. See "Marks" in docs/model.md.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.fourier import OptionValues
from affinfl.models.marks import Blend, MarkLayout, Marks
from affinfl.pricing.inversion import Inversion


class RatioMap(NamedTuple):
    """One period's g."""

    intercept: float = 0.0
    slopes: Array = np.ones(1)
    """On each stretch: below the first level, between each two, and above the last."""
    levels: Array = np.zeros(0)

    def __call__(self, ratio: Array) -> Array:
        if not len(self.levels):
            return ratio
        stretch = np.searchsorted(self.levels, ratio)
        intercepts = self.intercept - np.append(0, np.cumsum(np.diff(self.slopes) * self.levels))
        mapped: Array = intercepts[stretch] + self.slopes[stretch] * ratio
        return mapped


class Group(NamedTuple):
    """The laws that blend the same maps, with the model's options at the knots."""

    blend: Blend
    laws: Array
    weights: Array
    """Axes: law, map."""
    levels: Array
    """Axes: law, knot; as for `at_knots`."""
    at_knots: OptionValues
    options: Array
    """Which of all the options are on these laws."""
    row: Array
    """The law of each of those, among the group's."""


class Maps(NamedTuple):
    """A group's maps, in the symbols above: a, m, d_j, C(x_j) and g(x_j).

    Axes: law for the intercepts; law, stretch for the slopes; law, knot for the others.
    """

    intercepts: Array
    slopes: Array
    kinks: Array
    calls: Array
    images: Array


class Exercise(NamedTuple):
    """For each option of a group: where its strike lies on the unmarked law."""

    level: Array
    stretch: Array
    time_value: Array
    chance_above: Array
    is_call: Array
    """Whether the call is the one of the pair that is out of the money."""


def groups_of(inversion: Inversion, layout: MarkLayout, weights: Array) -> list[Group]:
    """The laws, grouped by which maps they take, each group with the model's options at its knots.

    `weights` has the axes law, map. A law that takes no map is in no group.
    """
    if not weights.any():
        return []
    patterns, pattern_of_law = np.unique(weights > 0, axis=0, return_inverse=True)
    members = [
        (np.flatnonzero(pattern), np.flatnonzero(pattern_of_law.ravel() == number))
        for number, pattern in enumerate(patterns)
        if pattern.any()
    ]
    blends = [layout.blend(maps) for maps, _ in members]
    grids = inversion.on_grids([(laws, blend.knots) for (_, laws), blend in zip(members, blends, strict=True)])
    groups = []
    for (maps, laws), blend, at_knots in zip(members, blends, grids, strict=True):
        options = np.flatnonzero(np.isin(inversion.law, laws))
        levels = np.exp(inversion.widths[laws, None] * blend.knots)
        row = np.searchsorted(laws, inversion.law[options])
        groups.append(Group(blend, laws, weights[np.ix_(laws, maps)], levels, at_knots, options, row))
    return groups


def chance_above(values: OptionValues, level: Array) -> Array:
    """P(X > level), which is minus the call's slope in its strike. `values` are of options struck at `level`."""
    from_intrinsic_value = np.where(level < 1, 1.0, 0.0)
    chance: Array = (values.forward_slope - values.time_value) / level + from_intrinsic_value
    return chance


def maps_of(group: Group, marks: Marks) -> Maps:
    """Each law's g: its log slopes are the weighted sum of its maps', and its intercept makes E[g(X)] = 1."""
    slopes = np.exp(group.weights @ marks.parameters[group.blend.slope_places])
    kinks = np.diff(slopes, axis=1)
    calls = group.at_knots.time_value + np.maximum(1 - group.levels, 0)
    intercepts = 1 - slopes[:, 0] - (kinks * calls).sum(axis=1)
    rises = slopes[:, :-1] * np.diff(group.levels, axis=1, prepend=0.0)
    return Maps(intercepts, slopes, kinks, calls, intercepts[:, None] + np.cumsum(rises, axis=1))


def preimages(group: Group, maps: Maps, strike: Array) -> tuple[Array, Array]:
    """x* for each strike, and the stretch that it lies on."""
    stretch = (maps.images[group.row] <= strike[:, None]).sum(axis=1)
    knot = np.maximum(stretch - 1, 0)
    past_knot = (strike - maps.images[group.row, knot]) / maps.slopes[group.row, stretch]
    return group.levels[group.row, knot] + past_knot, stretch


def sums_from_each_knot(terms: Array) -> Array:
    """The sum over the knots above each stretch. Axes: law, knot (and any more) to law, stretch."""
    return np.concatenate([np.cumsum(terms[:, ::-1], axis=1)[:, ::-1], np.zeros_like(terms[:, :1])], axis=1)


def time_values(group: Group, maps: Maps, exercise: Exercise) -> Array:
    """The formula above for each option of the group: the call or the put, whichever is out of the money."""
    puts = group.at_knots.time_value + np.maximum(group.levels - 1, 0)
    from_above = sums_from_each_knot(maps.kinks * maps.calls)
    from_below = -np.cumsum(np.hstack([np.zeros((len(puts), 1)), maps.kinks * puts]), axis=1)
    intrinsic = np.maximum(np.where(exercise.is_call, 1 - exercise.level, exercise.level - 1), 0)
    place = group.row, exercise.stretch
    from_knots = np.where(exercise.is_call, from_above[place], from_below[place])
    values: Array = maps.slopes[place] * (exercise.time_value + intrinsic) + from_knots
    return values
