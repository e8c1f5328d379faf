"""Options on exp(Y) by Fourier inversion (Waldenberger 2015, the call formula of section 2.1).

    E(exp(Y) - exp(k))+ = 1 / (2 pi i) int exp(K(z) + k (1 - z)) / (z (z - 1)) dz,   K(z) = ln E[exp(z Y)]

along a contour that passes to the right of 1. One that passes to the left of 0 gives the put.
This is the reference route: each law has contours of its own. `spectrum.py` has the fast one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from affinfl.affine.arrays import Array, distinct_numbers
from affinfl.affine.contour import Accuracy, Contours, integrate, lay_contours
from affinfl.affine.laws import LawFamily

_EFFORTS = 4
"""An option that fails with eight times the nodes is reported as failed."""
_BLOCK = 16_000
"""Complex numbers in one temporary array, so that it stays in the processor's cache."""


@dataclass(frozen=True)
class OptionValues:
    """Time values per unit of forward. Where `failed` is set, the numbers mean nothing."""

    time_value: Array
    failed: Array
    forward_slope: Array
    """The derivative of the time value, in currency per unit of forward, in the log forward.

    At the money, where it has a kink, it is the call's.
    """
    gradient: Array
    """Axes: option, parameter."""

    @staticmethod
    def unpriced(shape: tuple[int, ...]) -> OptionValues:
        return OptionValues(np.zeros(shape), np.ones(shape, dtype=bool), np.zeros(shape), np.zeros((*shape, 0)))

    def put(self, places: Array | tuple[Array, ...], values: OptionValues) -> None:
        """Take these values, but for their gradient."""
        self.time_value[places], self.failed[places] = values.time_value, values.failed
        self.forward_slope[places] = values.forward_slope


@dataclass(frozen=True)
class Transforms:
    """Cumulants of Y - ln E[exp(Y)] on a set of contours, with their parameter derivatives."""

    contours: Contours
    cumulant: Array
    """Axes: contour, node."""
    gradient: Array
    """Axes: contour, parameter, node; with a first node more, at z = 1."""
    valid: Array
    """By contour: whether its law exists there."""


class _Result(Protocol):
    @property
    def failed(self) -> Array: ...


Result = TypeVar("Result", bound=_Result)


class Inverter:
    """Prices a fixed list of options, again and again as their laws and strikes move.

    It keeps its contours for as long as they pass the error test, so that repeated prices are a
    smooth function of the parameters, and it keeps the cumulants while the laws are the same.
    """

    def __init__(self, law: Array, accuracy: Accuracy) -> None:
        self._laws, self._law = distinct_numbers(law)
        self._accuracy = accuracy
        self._transforms: Transforms | None = None
        self._family: LawFamily | None = None

    def vanilla(self, family: LawFamily, log_strike: Array) -> OptionValues:
        """Options on exp(Y) / E[exp(Y)], struck at exp(log_strike)."""
        return self.invert(family, log_strike, lambda transforms: vanilla_values(transforms, log_strike))

    def invert(self, family: LawFamily, log_strike: Array, payoff: Callable[[Transforms], Result]) -> Result:
        """Apply `payoff` to ever finer contours, until no option fails or the effort is spent."""
        with np.errstate(all="ignore"):
            if self._transforms is not None:
                if family is not self._family:
                    self._transforms, self._family = self._transform(family, self._transforms.contours), family
                result = payoff(self._transforms)
                if not result.failed.any():
                    return result
            laws = family(self._laws)
            for effort in range(_EFFORTS):
                contours = lay_contours(laws, len(self._laws), self._law, log_strike, self._accuracy, effort)
                self._transforms, self._family = self._transform(family, contours), family
                result = payoff(self._transforms)
                if not (result.failed & self._transforms.valid[contours.row]).any():
                    break
            return result

    def _transform(self, family: LawFamily, contours: Contours) -> Transforms:
        """The laws' cumulants on these contours, less z K(1), so that exp(Y) has the mean 1."""
        laws, nodes = family(self._laws[contours.law]), contours.nodes
        ones = np.ones(len(nodes))
        valid = np.asarray(laws.finite(np.column_stack([contours.guard, ones])).all(axis=1))
        value, gradient = laws.cumulant_and_gradient(np.column_stack([ones, nodes]))
        return Transforms(contours, value[:, 1:] - nodes * value[:, :1].real, gradient, valid)


def parameter_slopes(transforms: Transforms, terms: Array) -> Array:
    """The derivative of each option's sum of terms: the same sum times the cumulant's derivative.

    `terms` has the axes option, node; the result option, parameter. Each option takes a slot on its contour, so that
    one product of matrices serves all of a contour's options.
    """
    row, gradient = transforms.contours.row, transforms.gradient
    order = np.argsort(row, kind="stable")
    slot = np.empty_like(row)
    first_on_contour = np.searchsorted(row[order], row[order])
    slot[order] = np.arange(len(row)) - first_on_contour
    padded = np.zeros((len(gradient), slot.max() + 1, gradient.shape[2]), dtype=complex)
    # The first column of the gradient is at z = 1, and carries the normalisation.
    padded[row, slot, 0] = -(terms * transforms.contours.nodes[row]).real.sum(axis=1)
    padded[row, slot, 1:] = terms.conj()
    # Viewed as pairs of real numbers, conj(a) . b is the real part of a b.
    slopes: Array = (padded.view(float) @ gradient.view(float).transpose(0, 2, 1))[row, slot]
    return slopes


def vanilla_values(transforms: Transforms, log_strike: Array) -> OptionValues:
    """The formula above, on contours whose cumulants are at hand. `log_strike` has an element for each option.

    The integral is a call on a right contour and a put on a left one. Less its intrinsic value, it is the time value.
    An option fails if its error estimate is too large, or its time value is clearly negative.
    """
    contours, count = transforms.contours, len(log_strike)
    row, nodes = contours.row, contours.nodes
    kernel = contours.weights / (nodes * (nodes - 1))
    parameters = transforms.gradient.shape[1]
    value, error, slope = np.empty(count), np.empty(count), np.zeros(count)
    gradient = np.zeros((count, parameters))
    block = count if parameters else max(1, _BLOCK // nodes.shape[1])
    for start in range(0, count, block):
        part = slice(start, start + block)
        z = nodes[row[part]]
        terms = np.exp(transforms.cumulant[row[part]] + log_strike[part, None] * (1 - z))
        terms *= kernel[row[part]]
        value[part], error[part] = integrate(terms)
        slope[part] = np.einsum("on,on->o", terms, z).real
        if parameters:
            gradient = parameter_slopes(transforms, terms)
    side = np.where(contours.right[row], 1.0, -1.0)
    intrinsic = np.maximum(-side * np.expm1(log_strike), 0)
    time_value = value - intrinsic
    tolerance = contours.tolerance[row]
    passed = transforms.valid[row] & (error <= tolerance) & (time_value >= -tolerance)
    is_in_the_money = contours.right[row] == (log_strike < 0)
    intrinsic_slope = np.where(is_in_the_money, side, 0.0)
    return OptionValues(np.maximum(time_value, 0), ~passed, slope - intrinsic_slope, gradient)
