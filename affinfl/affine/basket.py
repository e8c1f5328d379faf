"""Options on a sum of powers of one variable, sum_i a_i exp(p_i Y) / E[exp(p_i Y)], 0 <= p_i <= 1.

The sum changes sign at one level k of Y. Its positive part then has the transform
sum_i a_i p_i exp((p_i - z) k) / (z (z - p_i)), whose poles lie where a plain call's do.
This is Jamshidian's decomposition (1989) into options on each term, summed under one integral.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.contour import integrate
from affinfl.affine.fourier import Inverter, Transforms, parameter_slopes
from affinfl.affine.laws import LawFamily

_COMPLEX_STEP = 1e-20
"""Im K(p + i h) / h is K'(p) to full precision, since nothing is subtracted."""
_FARTHEST_LEVEL = 30
"""A sum that does not change sign within this of Y = 0 is taken never to."""
_MOST_STEPS, _LAST_STEP, _LEAST_SLOPE = 50, 1e-14, 1e-3


@dataclass(frozen=True)
class Baskets:
    """A law and a row of powers for each basket, with the powers' parameter derivatives."""

    family: LawFamily
    powers: Array
    """Axes: basket, term."""
    power_gradient: Array
    """Axes: basket, parameter, term."""


@dataclass(frozen=True)
class BasketValues:
    time_value: Array
    failed: Array
    gradient: Array
    """Axes: basket, parameter."""
    exercise_chances: Array
    """The derivative of the positive part in each a_i: the chance that Y > k, under the measure of that term."""


def basket_time_values(inverter: Inverter, baskets: Baskets, amounts: Array) -> BasketValues:
    """The time value of each basket's positive part, which is also that of its negative part.

    `amounts` has the axes basket, term. In the sums, o is a basket, f a term, n a node and p a parameter.
    """
    powers = baskets.powers
    points = np.column_stack([np.ones(len(powers)), powers]) + 1j * _COMPLEX_STEP
    with np.errstate(all="ignore"):
        cumulant, cumulant_gradient = baskets.family(np.arange(len(powers))).cumulant_and_gradient(points)
    # `tilted_mean` is K'(p), the mean of Y under a term's measure; `norm_gradient` is the gradient of K(p).
    # The inverter works with Y - K(1), so each term's mean and its gradient are taken relative to that.
    at_one = cumulant[:, :1].real
    scaled = amounts * np.exp(powers * at_one - cumulant[:, 1:].real)
    tilted_mean = cumulant[:, 1:].imag / _COMPLEX_STEP - at_one
    norm_gradient = cumulant_gradient[:, :, 1:].real - powers[:, None] * cumulant_gradient[:, :, :1].real
    level, crosses = exercise_level(scaled, powers)
    unit_at_level = np.where(crosses[:, None], np.exp(powers * (at_one + level[:, None]) - cumulant[:, 1:].real), 0.0)
    at_level = amounts * unit_at_level

    def payoff(transforms: Transforms) -> BasketValues:
        """The integral above on these contours, with each term's chance of exercise and the gradient.

        A contour to the right of the poles gives the positive part, and one to the left the negative part.
        """
        contours = transforms.contours
        row, z = contours.row, contours.nodes[contours.row]
        base = np.exp(transforms.cumulant[row] - level[:, None] * z) * contours.weights[row]
        poles = 1 / (z[:, None, :] - powers[:, :, None])
        terms = base / z * np.einsum("of,ofn->on", at_level * powers, poles)
        value, error = integrate(terms)
        is_right, mean_of_sum = contours.right[row], amounts.sum(axis=1)
        intrinsic = np.where(crosses, np.maximum(np.where(is_right, mean_of_sum, -mean_of_sum), 0), 0.0)
        tolerance = contours.tolerance[row] * np.maximum(abs(amounts).sum(axis=1), 1)
        passed = transforms.valid[row] & (error <= tolerance) & (value - intrinsic >= -tolerance)
        # A contour that passes to the left of a term's pole gives its chance less one.
        digitals = unit_at_level * np.einsum("on,ofn->of", base, poles).real
        chances = np.where(is_right[:, None], digitals, digitals + 1)
        chances = np.where(crosses[:, None], chances, np.where(mean_of_sum[:, None] > 0, 1.0, 0.0))
        gradient = np.zeros((len(value), transforms.gradient.shape[1]))
        if gradient.size:
            # A parameter moves the value through the law, through each term's mean, and through each power.
            # The level is optimal, so it may stay put while those move.
            exercised = amounts * digitals
            by_power = at_level * np.einsum("on,ofn->of", base, poles * poles).real
            by_power += exercised * (level[:, None] - tilted_mean)
            gradient = parameter_slopes(transforms, terms) - np.einsum("of,opf->op", exercised, norm_gradient)
            gradient += np.einsum("of,opf->op", by_power, baskets.power_gradient)
        return BasketValues(np.maximum(value - intrinsic, 0), ~passed, gradient, chances)

    return inverter.invert(baskets.family, level, payoff)


def exercise_level(amounts: Array, powers: Array) -> tuple[Array, Array]:
    """The level of Y where each sum is zero, and whether there is one within reach.

    Newton's method on ln(gains / losses), which is nearly linear in the level.
    """
    level = np.zeros(len(amounts))
    gains, losses = np.maximum(amounts, 0), np.maximum(-amounts, 0)
    for _ in range(_MOST_STEPS):
        growth = np.exp(powers * level[:, None])
        gain, loss = (gains * growth).sum(axis=1) + 1e-300, (losses * growth).sum(axis=1) + 1e-300
        slope = (gains * growth * powers).sum(axis=1) / gain - (losses * growth * powers).sum(axis=1) / loss
        step = np.log(gain / loss) / np.maximum(slope, _LEAST_SLOPE)
        previous, level = level, np.clip(level - step, -_FARTHEST_LEVEL, _FARTHEST_LEVEL)
        if not (abs(level - previous) > _LAST_STEP).any():
            break
    return level, ~(abs(level) >= _FARTHEST_LEVEL)
