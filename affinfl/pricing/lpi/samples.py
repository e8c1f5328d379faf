"""Draws of an LPI swap's yearly ratios, under the forward measure of its payment."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.models.base import Dynamics
from affinfl.pricing.paths import Block, Moment, walk

PATHS_A_BLOCK = 4_000
SEED = 2015


class SharedPaths:
    """Paths that stop at the given times. Each block is drawn only as far as it is needed."""

    def __init__(self, dynamics: Dynamics, times: Array) -> None:
        self._dynamics, self._times = dynamics, times
        self.ends: set[float] = set()
        """The last observations of the swaps that share them."""
        self.forget()

    def forget(self) -> None:
        self._coming: dict[int, Iterator[Moment]] = {}
        self._latest: dict[int, Moment] = {}
        self._weights: dict[tuple[int, float], Callable[[float], Array]] = {}

    def at(self, number: int, end: float) -> tuple[Moment, Callable[[float], Array]]:
        """Block `number`, walked on until it has reached `end`; and its `PathState.payment_weights` at that end."""
        if number not in self._coming:
            block = Block(SEED, number, PATHS_A_BLOCK)
            self._coming[number] = walk(self._dynamics, block, np.array(sorted(self.ends)), self._times)
        while (number, end) not in self._weights:
            moment = self._latest[number] = next(self._coming[number])
            self._weights[number, moment.time] = moment.state.payment_weights()
        return self._latest[number], self._weights[number, end]


def share_paths(dynamics: Dynamics, times: Sequence[tuple[float, ...]]) -> list[SharedPaths]:
    """Paths for swaps that observe the index at these times.

    A swap shares those of a longer one whose times begin with its own. So it gets the very draws that it would get
    alone, and its price does not depend on the rest of the book.
    """
    by_times: dict[tuple[float, ...], SharedPaths] = {}
    for longest in sorted(set(times), key=len, reverse=True):
        if longest not in by_times:
            paths = SharedPaths(dynamics, np.array(longest))
            # These paths serve every beginning of `longest` that a longer swap's paths do not serve already.
            by_times = {longest[:count]: paths for count in range(len(longest) + 1)} | by_times
    for swap_times in times:
        by_times[swap_times].ends.add(swap_times[-1])
    return [by_times[swap_times] for swap_times in times]


class YearlyRatios(NamedTuple):
    """The years of one swap that have not fixed. `times` and `weights` have the axes year, observation."""

    paths: SharedPaths
    times: Array
    weights: Array
    log_means: Array
    """Of exp(each year's shock)."""
    pay: float

    def draw(self, block: int) -> tuple[Array, Array]:
        """ln(ratio / its unmarked forward), with the axes year, path; and each path's weight."""
        moment, payment_weights = self.paths.at(block, float(self.times[self.weights != 0].max()))
        logs = moment.observed_shocks(self.times, self.weights) - self.log_means[:, None]
        return logs, payment_weights(self.pay)
