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
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.models.marks import Blend, MarkLayout, Marks
from affinfl.pricing.inversion import Inversion
from affinfl.pricing.periods import IndexPeriods, RatePeriods

_LOWEST_LEVEL = 1e-6
"""A strike that maps below this share of the forward is below every outcome."""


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


class _Group(NamedTuple):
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


class _Maps(NamedTuple):
    """A group's maps. Axes: law, stretch for the slopes; law, knot for the arrays after them."""

    intercepts: Array
    slopes: Array
    kinks: Array
    calls: Array
    images: Array


class _Exercise(NamedTuple):
    """For each option of a group: where its strike lies on the unmarked law."""

    level: Array
    stretch: Array
    time_value: Array
    chance_above: Array
    is_call: Array
    """Whether the call is the one of the pair that is out of the money."""


class MarkedOptions:
    """A fixed list of options on fixed laws, priced again and again as the marks' parameters and the strikes move."""

    def __init__(
        self,
        inversion: Inversion,
        periods: IndexPeriods | RatePeriods,
        dynamics: Dynamics,
        layout: MarkLayout,
        mode: Mode,
    ) -> None:
        self._inversion, self._mode, self.layout = inversion, mode, layout
        rows = inversion.period_of_law
        weights = layout.map_weights(periods.open_start[rows], periods.expiry[rows]) * periods.takes_marks[rows, None]
        self._groups = _groups(inversion, layout, weights)
        self._width_gradient = np.zeros((len(rows), 0))
        if mode.stages and self._groups:
            # The square of a width is -2 Re K(i), for the cumulant function K.
            _, gradient = periods.laws(dynamics, rows, mode).cumulant_and_gradient(np.full((len(rows), 1), 1j))
            self._width_gradient = -gradient[:, :, 0].real / inversion.widths[:, None]

    def ratio_maps(self, marks: Marks) -> list[RatioMap]:
        """For each option, the map of its ratio. Where a knot has no price, the map gives NaN."""
        by_law = [RatioMap()] * len(self._inversion.period_of_law)
        for group in self._groups:
            maps = _maps(group, marks)
            maps.intercepts[group.at_knots.failed.any(axis=1)] = np.nan
            for law, *parts in zip(group.laws, maps.intercepts, maps.slopes, group.levels, strict=True):
                by_law[law] = RatioMap(*parts)
        return [by_law[law] for law in self._inversion.law.tolist()]

    def values(self, marks: Marks, log_strike: Array) -> OptionValues:
        """The gradient has the stages' columns, and then those of `Mode.mark_columns`."""
        strike: Array = np.exp(log_strike)
        all_maps = [_maps(group, marks) for group in self._groups]
        preimage, stretch = strike.copy(), np.zeros(len(strike), dtype=int)
        for group, maps in zip(self._groups, all_maps, strict=True):
            preimage[group.options], stretch[group.options] = _preimages(group, maps, strike[group.options])
        level = np.maximum(preimage, _LOWEST_LEVEL)
        plain = self._inversion.values(np.log(level))
        above = _chance_above(plain, level)
        time_value, failed = plain.time_value.copy(), plain.failed.copy()
        stage_columns = plain.gradient.shape[1]
        gradient = np.zeros((len(strike), stage_columns + self._mode.mark_columns(marks)))
        gradient[:, :stage_columns] = plain.gradient
        for group, maps in zip(self._groups, all_maps, strict=True):
            these = group.options
            exercise = _Exercise(preimage[these], stretch[these], time_value[these], above[these], strike[these] >= 1)
            time_value[these] = _time_values(group, maps, exercise)
            failed[these] |= group.at_knots.failed[group.row].any(axis=1)
            if gradient.size:
                self._fill_gradient(gradient, stage_columns, group, maps, exercise)
        forward_slope = time_value + strike * (above - (strike < 1))
        return OptionValues(np.maximum(time_value, 0), failed, forward_slope, gradient)

    def _fill_gradient(
        self, gradient: Array, stage_columns: int, group: _Group, maps: _Maps, exercise: _Exercise
    ) -> None:
        these, law = group.options, group.laws[group.row]
        if self._mode.marks:
            by_stretch = _slope_gradient(group, maps, exercise)
            for places, weight in zip(group.blend.slope_places, group.weights.T, strict=True):
                _, first = np.unique(places, return_index=True)
                columns = slice(stage_columns + places[0], stage_columns + places[-1] + 1)
                gradient[these, columns] = weight[group.row, None] * np.add.reduceat(by_stretch, first, axis=1)
        if not (stage_columns or self._mode.knots):
            return
        by_log_level = _log_level_gradient(group, maps, exercise)
        if stage_columns:
            by_width = (by_log_level @ group.blend.knots)[:, None] * self._width_gradient[law]
            by_law = _law_gradient(group, maps, exercise, gradient[these, :stage_columns])
            gradient[these, :stage_columns] = by_law + by_width
        if self._mode.knots:
            knot_columns = stage_columns + self.layout.parameter_count + group.blend.knot_places
            gradient[these[:, None], knot_columns] = by_log_level * self._inversion.widths[law, None]


def ratio_maps(periods: IndexPeriods | RatePeriods, model: Model) -> list[RatioMap]:
    """For each period, the map that `price` applies to its ratio."""
    maps, marks = [RatioMap()] * len(periods.pay), model.marks.get(periods.underlying)
    random = np.flatnonzero(periods.expiry > 0)
    if marks is not None and len(random):
        inversion = Inversion(periods, random, Mode())
        inversion.use(model.dynamics)
        options = MarkedOptions(inversion, periods, model.dynamics, marks.layout, Mode())
        for row, ratio_map in zip(random.tolist(), options.ratio_maps(marks), strict=True):
            maps[row] = ratio_map
    return maps


def _groups(inversion: Inversion, layout: MarkLayout, weights: Array) -> list[_Group]:
    """`weights` has the axes law, map. A law that takes no map is in no group."""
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
        groups.append(_Group(blend, laws, weights[np.ix_(laws, maps)], levels, at_knots, options, row))
    return groups


def _chance_above(values: OptionValues, level: Array) -> Array:
    """It is minus the call's slope in its strike."""
    chance: Array = (values.forward_slope - values.time_value) / level + (level < 1)
    return chance


def _maps(group: _Group, marks: Marks) -> _Maps:
    slopes = np.exp(group.weights @ marks.parameters[group.blend.slope_places])
    kinks = np.diff(slopes, axis=1)
    calls = group.at_knots.time_value + np.maximum(1 - group.levels, 0)
    intercepts = 1 - slopes[:, 0] - (kinks * calls).sum(axis=1)
    rises = slopes[:, :-1] * np.diff(group.levels, axis=1, prepend=0.0)
    return _Maps(intercepts, slopes, kinks, calls, intercepts[:, None] + np.cumsum(rises, axis=1))


def _preimages(group: _Group, maps: _Maps, strike: Array) -> tuple[Array, Array]:
    """x* for each strike, and the stretch that it lies on."""
    stretch = (maps.images[group.row] <= strike[:, None]).sum(axis=1)
    knot = np.maximum(stretch - 1, 0)
    past_knot = (strike - maps.images[group.row, knot]) / maps.slopes[group.row, stretch]
    return group.levels[group.row, knot] + past_knot, stretch


def _sums_from_each_knot(terms: Array) -> Array:
    """The sum over the knots above each stretch. Axes: law, knot (and any more) to law, stretch."""
    return np.concatenate([np.cumsum(terms[:, ::-1], axis=1)[:, ::-1], np.zeros_like(terms[:, :1])], axis=1)


def _time_values(group: _Group, maps: _Maps, exercise: _Exercise) -> Array:
    puts = group.at_knots.time_value + np.maximum(group.levels - 1, 0)
    from_above = _sums_from_each_knot(maps.kinks * maps.calls)
    from_below = -np.cumsum(np.hstack([np.zeros((len(puts), 1)), maps.kinks * puts]), axis=1)
    intrinsic = np.maximum(np.where(exercise.is_call, 1 - exercise.level, exercise.level - 1), 0)
    place = group.row, exercise.stretch
    from_knots = np.where(exercise.is_call, from_above[place], from_below[place])
    values: Array = maps.slopes[place] * (exercise.time_value + intrinsic) + from_knots
    return values


def _law_gradient(group: _Group, maps: _Maps, exercise: _Exercise, plain_gradient: Array) -> Array:
    """The formula's calls move with the law, and so does the constant a. Axes: option, parameter."""
    from_above = _sums_from_each_knot(maps.kinks[:, :, None] * group.at_knots.gradient)
    place = group.row, exercise.stretch
    of_calls = maps.slopes[place][:, None] * plain_gradient + from_above[place]
    gradient: Array = of_calls - exercise.chance_above[:, None] * from_above[group.row, 0]
    return gradient


def _slope_gradient(group: _Group, maps: _Maps, exercise: _Exercise) -> Array:
    """The derivative in each stretch's log slope. Axes: option, stretch.

    Steepening one stretch adds a spread of (X - b)+ between its ends b, less the spread's mean, wherever X > x*.
    """
    level, chance = exercise.level[:, None], exercise.chance_above[:, None]
    ends = np.hstack([np.zeros_like(level), group.levels[group.row]])
    calls = np.hstack([np.ones_like(level), maps.calls[group.row]])
    call_at_level = exercise.time_value[:, None] + np.maximum(1 - level, 0)
    exercised = np.where(ends >= level, calls, call_at_level + chance * (level - ends))
    gradient: Array = -np.diff(exercised - chance * calls, axis=1, append=0.0) * maps.slopes[group.row]
    return gradient


def _log_level_gradient(group: _Group, maps: _Maps, exercise: _Exercise) -> Array:
    """The derivative in each ln x_j. Axes: option, knot.

    Raising a knot takes its kink from g wherever X > x_j, and gives the mean of that back everywhere.
    """
    above_knot, above_strike = _chance_above(group.at_knots, group.levels)[group.row], exercise.chance_above[:, None]
    covariance = np.minimum(above_knot, above_strike) - above_knot * above_strike
    gradient: Array = -(maps.kinks * group.levels)[group.row] * covariance
    return gradient
