"""The one driver of Monte Carlo paths, for `simulate`, LPI swaps and exposure.

Paths come in blocks. A block depends only on the seed, its number and the times that it stops at.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.models.base import Dynamics, PathState


class Block(NamedTuple):
    seed: int
    number: int
    paths: int


class Moment(NamedTuple):
    """A block of paths at one time, with what they were at earlier times. Arrays have an element for each path."""

    time: float
    state: PathState
    index_shocks: Mapping[float, Array]
    earlier_states: Mapping[float, PathState]

    def observed_shocks(self, times: Array, weights: Array) -> Array:
        """sum_j weights[j] * (shock to the log index at times[j]), where those times have come. Axes: ratio, path.

        `times` and `weights` have the axes ratio, observation.
        """
        distinct, loadings = loadings_by_time(times, weights)
        shocks: Array = loadings @ np.array([self.index_shocks[t] for t in distinct.tolist()])
        return shocks


def loadings_by_time(times: Array, weights: Array) -> tuple[Array, Array]:
    """The distinct times that have a weight, and each ratio's weight on each of them. Axes: ratio, time."""
    has_weight = weights != 0
    distinct, place = np.unique(times[has_weight], return_inverse=True)
    loadings = np.zeros((len(times), len(distinct)))
    np.add.at(loadings, (np.nonzero(has_weight)[0], place), weights[has_weight])
    return distinct, loadings


def walk(
    dynamics: Dynamics, block: Block, looks: Array, prints: Array, states_until: Mapping[float, float] | None = None
) -> Iterator[Moment]:
    """The paths at each of the increasing times `looks`.

    They remember the index at the times `prints`, and their whole state from each key of `states_until` to its value.
    """
    states_until = states_until or {}
    is_look, is_print = set(looks.tolist()), set(prints.tolist())
    stops = np.array(sorted(t for t in is_look | is_print | states_until.keys() if t <= looks[-1]))
    shocks: dict[float, Array] = {}
    states: dict[float, PathState] = {}
    rng = np.random.Generator(np.random.SFC64([block.seed, block.number]))
    for t, state in zip(stops.tolist(), dynamics.paths(stops, block.paths, rng), strict=True):
        if t in is_print:
            shocks[t] = state.index_shock()
        if t in states_until:
            states[t] = state
        if t in is_look:
            states = {then: earlier for then, earlier in states.items() if states_until[then] >= t}
            yield Moment(t, state, dict(shocks), dict(states))
