"""Batches of one-dimensional laws, known through their cumulant functions."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from affinfl.affine.arrays import Array, sum_by
from affinfl.affine.dual import Dual, Num, plain
from affinfl.affine.processes import Process

NO_WIDTH = 1e-9
"""A law this narrow is a constant, and has no time value."""


class Part(Protocol):
    """One independent source of randomness in a batch of laws. Arrays have a row per law."""

    def cumulant(self, z: Array, gradient: Array | None) -> Array:
        """The part's cumulant at z. Adds its derivatives to gradient[law, parameter, node]."""

    def finite(self, x: Array) -> Array:
        """Whether the cumulant exists at each real x."""


@dataclass(frozen=True)
class Laws:
    """Sums of independent parts, differentiable in `parameters` parameters."""

    parts: Sequence[Part]
    parameters: int = 0

    def cumulant(self, z: Array) -> Array:
        """ln E[exp(z Y)], with a row of complex z for each law."""
        return sum((part.cumulant(z, None) for part in self.parts), np.zeros_like(z))

    def widths(self, count: int) -> Array:
        """About each law's standard deviation: that of the normal law with its characteristic function's size at 1."""
        widths: Array = np.sqrt(np.maximum(-2 * self.cumulant(np.full((count, 1), 1j)).real[:, 0], NO_WIDTH**2))
        return widths

    def cumulant_and_gradient(self, z: Array) -> tuple[Array, Array]:
        """Axes: law, z; and law, parameter, z."""
        gradient = np.zeros((len(z), self.parameters, z.shape[1]), dtype=z.dtype)
        wanted = gradient if self.parameters else None
        return sum((part.cumulant(z, wanted) for part in self.parts), np.zeros_like(z)), gradient

    def finite(self, x: Array) -> Array:
        """Whether each real x lies in its law's strip."""
        inside = np.ones(x.shape, dtype=bool)
        for part in self.parts:
            inside &= part.finite(x)
        return inside


LawFamily = Callable[[Array], Laws]
"""Builds the laws with the given indices, which may repeat."""


@dataclass(frozen=True)
class FactorPart:
    """Terms sum_j weights[j] X(times[j]) of affine processes, each under an exponential tilt.

    A term belongs to the law `law`; the measure has density proportional to exp(tilt X) at the
    term's last date. This is Lemma 1 of Waldenberger (2015), for any number of dates.
    `law` has an element for each term, and `times` the axes term, date.
    """

    law: Array
    process: Process
    times: Array
    weights: Sequence[Num]
    tilt: Num
    first_column: Array | None = None
    """Where each term's own parameters begin in the gradient."""

    def cumulant(self, z: Array, gradient: Array | None) -> Array:
        """By the tower property, from the last date back to today. The value at z = 0 normalises the tilt."""
        with_origin = np.zeros((len(self.law), z.shape[1] + 1), dtype=z.dtype)
        with_origin[:, 1:] = z[self.law]
        keep: Callable[[Num], Num] = (lambda x: x) if gradient is not None else plain
        process, u, total = self.process.map(keep), keep(self.tilt), 0.0
        for step, weight in self._backward_steps():
            u = u + keep(weight) * with_origin
            total = process.phi(step, u) + total
            u = process.psi(step, u)
        joint = u * process.x0 + total
        terms = joint[:, 1:] - joint[:, :1]
        if isinstance(terms, Dual) and gradient is not None and self.first_column is not None:
            columns = self.first_column + np.arange(len(terms.slope))[:, None]
            gradient[self.law, columns] += terms.slope
        return sum_by(self.law, plain(terms), len(z))

    def finite(self, x: Array) -> Array:
        """Whether u stays inside the process's domain at every step of `cumulant`, for every term. Axes: law, x."""
        process, u, points = self.process.map(plain), plain(self.tilt), x[self.law]
        outside = np.zeros(points.shape, dtype=bool)
        for step, weight in self._backward_steps():
            u = u + plain(weight) * points
            low, high = process.domain(step)
            outside |= (u <= low) | (u >= high)
            u = process.psi(step, np.where(outside, 0.0, u))
        inside: Array = sum_by(self.law, outside, len(x)) == 0
        return inside

    def _backward_steps(self) -> list[tuple[Array, Num]]:
        """From the last date to the first: the time since the date before, and the date's weight."""
        steps = self.times.copy()
        steps[:, 1:] -= self.times[:, :-1]
        return [(steps[:, j, None], self.weights[j]) for j in reversed(range(len(self.weights)))]
