"""Derivatives of a marked option's value, in the symbols of `maps.py`.

Any small change dg of the map, with E[dg(X)] = 0, changes the call by E[dg(X); X > x*], and the put by the same.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np

from affinfl.affine.arrays import Array, run_starts
from affinfl.pricing.marks.maps import Exercise, Group, Maps, chance_above, sums_from_each_knot


def law_gradient(group: Group, maps: Maps, exercise: Exercise, plain_gradient: Array) -> Array:
    """The marked options' derivatives in the model's parameters, with the knots held. Axes: option, parameter.

    The formula's calls move with the law, and so does the constant a. `plain_gradient` is that of C(x*).
    """
    from_above = sums_from_each_knot(maps.kinks[:, :, None] * group.at_knots.gradient)
    place = group.row, exercise.stretch
    of_calls = maps.slopes[place][:, None] * plain_gradient + from_above[place]
    gradient: Array = of_calls - exercise.chance_above[:, None] * from_above[group.row, 0]
    return gradient


def slope_gradient(group: Group, maps: Maps, exercise: Exercise) -> Array:
    """The derivative in each stretch's log slope. Axes: option, stretch.

    Steepening one stretch adds a spread of (X - b)+ between its ends b, less the spread's mean, wherever X > x*.
    """
    level, chance = exercise.level[:, None], exercise.chance_above[:, None]
    ends = np.hstack([np.zeros_like(level), group.levels[group.row]])
    calls = np.hstack([np.ones_like(level), maps.calls[group.row]])
    call_at_level = exercise.time_value[:, None] + np.maximum(1 - level, 0)
    # E[(X - b)+; X > x*] for the lower end b of each stretch. Axes: option, stretch.
    exercised = np.where(ends >= level, calls, call_at_level + chance * (level - ends))
    gradient: Array = -np.diff(exercised - chance * calls, axis=1, append=0.0) * maps.slopes[group.row]
    return gradient


def log_level_gradient(group: Group, maps: Maps, exercise: Exercise) -> Array:
    """The derivative in each ln x_j. Axes: option, knot.

    Raising a knot takes its kink from g wherever X > x_j, and gives the mean of that back everywhere.
    """
    above_knot, above_strike = chance_above(group.at_knots, group.levels)[group.row], exercise.chance_above[:, None]
    covariance = np.minimum(above_knot, above_strike) - above_knot * above_strike
    gradient: Array = -(maps.kinks * group.levels)[group.row] * covariance
    return gradient


def by_parameter(group: Group, by_stretch: Array) -> Iterator[tuple[slice, Array]]:
    """From derivatives in each stretch's log slope, to those in each of the blended maps' parameters."""
    for places, weight in zip(group.blend.slope_places, group.weights.T, strict=True):
        summed = np.add.reduceat(by_stretch, run_starts(places), axis=1)
        yield slice(places[0], places[-1] + 1), weight[group.row, None] * summed


def add_curvature(hessian: Array, group: Group, maps: Maps, exercise: Exercise, amounts: Array) -> None:
    """Add the second derivatives, in the marks' parameters, of the group's options in these amounts.

    A slope is the exponential of its parameter, which gives the first derivative again. And as g(x*) moves by u, the
    strike's place moves too, which gives u u' times the density of g(X) at the strike.
    """
    by_stretch = amounts[:, None] * slope_gradient(group, maps, exercise)
    blended = list(zip(group.blend.slope_places, group.weights[group.row].T, strict=True))
    for (rows, weight), (columns, other_weight) in product(blended, repeat=2):
        np.add.at(hessian, (rows, columns), (weight * other_weight) @ by_stretch)
    level, slopes = exercise.level[:, None], maps.slopes[group.row]
    ends = np.hstack([np.zeros_like(level), group.levels[group.row]])
    # (x* - b)+ less its mean over X, for each stretch's lower end b. Its differences, times the slopes, are u.
    less_mean = np.maximum(level - ends, 0) - np.hstack([np.ones_like(level), maps.calls[group.row]])
    moves = list(by_parameter(group, -np.diff(less_mean, axis=1, append=0.0) * slopes))
    density = _density(group, exercise) / maps.slopes[group.row, exercise.stretch]
    for (row_range, move), (column_range, other_move) in product(moves, repeat=2):
        hessian[row_range, column_range] += (move.T * (amounts * density)) @ other_move


def _density(group: Group, exercise: Exercise) -> Array:
    """The density of X at x*, as if its tail fell exponentially between the two nearest knots.

    That is the tail at x* times the rate at which its log falls, on the side where it is under a half. It is rough, but
    it serves for a Newton step.
    """
    if group.levels.shape[1] < 2:
        return np.zeros(len(group.row))
    knots = np.clip(exercise.stretch, 1, group.levels.shape[1] - 1)[:, None] + [-1, 0]
    chances = np.column_stack(
        [chance_above(group.at_knots, group.levels)[group.row[:, None], knots], exercise.chance_above]
    )
    first, second, tail = np.maximum(np.where(chances[:, 2:] < 0.5, chances, 1 - chances), 1e-300).T
    distance = np.diff(group.levels[group.row[:, None], knots], axis=1)[:, 0]
    density: Array = tail * abs(np.log(first / second)) / np.maximum(distance, 1e-12)
    return density
