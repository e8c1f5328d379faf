"""Marks: what is laid over a model so that it gives its quotes back.

Each period's ratio over its forward, X, passes through an increasing, piecewise-linear map g with E[g(X)] = 1.
Its knots lie at exp(width * knot), where width is about the standard deviation of ln X. So a map serves any law.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array


class Blend(NamedTuple):
    """The mix of two neighbouring maps, on the knots of both. A map alone is its own neighbour."""

    knots: Array
    earlier: Array
    """For each stretch between the knots, and the two outside them: its log slope's place among the parameters."""
    later: Array


def place_among(spans: Array, expiry: Array) -> tuple[Array, Array]:
    """For each expiry: the last span that begins by then, and the weight of the next, which rises between the two."""
    position = np.interp(expiry, spans.ravel(), np.repeat(np.arange(len(spans)), 2))
    earlier = np.floor(position + 1e-9).astype(int)
    return earlier, np.where(position - earlier > 1e-9, position - earlier, 0.0)


@dataclass(frozen=True, eq=False)
class Marks:
    """Of one family of products. A span is the first and the last expiry that a map, or a shift, holds for."""

    spans: Array
    knots: tuple[Array, ...]
    shift_spans: Array
    parameters: Array
    """Each map's log slopes, one more than it has knots; then the shifts, as continuous rates added to the forward."""

    @staticmethod
    def neutral(spans: Array, knots: tuple[Array, ...], shift_spans: Array) -> Marks:
        return Marks(spans, knots, shift_spans, np.zeros(sum(len(own) + 1 for own in knots) + len(shift_spans)))

    def with_parameters(self, parameters: Array) -> Marks:
        moved = replace(self, parameters=parameters)
        vars(moved)["blends"] = self.blends
        return moved

    @cached_property
    def first_slopes(self) -> Array:
        """Where each map's log slopes begin, and then the shifts."""
        return np.cumsum([0, *(len(own) + 1 for own in self.knots)])

    @cached_property
    def blends(self) -> list[Blend]:
        """Map i alone is at 2 i, and its blend with the next at 2 i + 1."""
        blends = []
        for place in range(2 * len(self.knots) - 1):
            pair = place // 2, (place + 1) // 2
            knots = np.union1d(*(self.knots[i] for i in pair))
            stretches = (np.append(0, np.searchsorted(self.knots[i], knots, side="right")) for i in pair)
            blends.append(Blend(knots, *(self.first_slopes[i] + own for i, own in zip(pair, stretches, strict=True))))
        return blends

    def shift_weights(self, expiry: Array) -> Array:
        """The shift at each expiry is these weights times the last of the parameters. Axes: expiry, shift."""
        weights = np.zeros((len(expiry), len(self.shift_spans)))
        if weights.size:
            earlier, later_weight = place_among(self.shift_spans, expiry)
            weights[np.arange(len(expiry)), np.minimum(earlier + 1, weights.shape[1] - 1)] = later_weight
            weights[np.arange(len(expiry)), earlier] = 1 - later_weight
        return weights

    @property
    def shifts(self) -> Array:
        return self.parameters[self.first_slopes[-1] :]
