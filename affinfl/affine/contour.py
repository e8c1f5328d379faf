"""Bent integration contours for Fourier inversion.

All singularities of these laws lie on the real axis, so the line of integration can bend, which
turns slow oscillating decay into fast decay (Boyarchenko and Levendorskii's sinh-acceleration):

    z(y) = apex + b (i sinh y cos w +- (cosh y - 1) sin w),  w = pi / 8.

A contour bends right, and prices a call, for strikes above the law's drift; left, and a put, for
those below. All strikes on one side of a law share its nodes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.laws import NO_WIDTH, Laws

_COS, _SIN = np.cos(np.pi / 8), np.sin(np.pi / 8)
_RADII = 8.0 ** np.arange(14)
"""Where a law's decay is probed, up the imaginary axis."""
_DRIFT_STEP = 0.05
"""The drift is the slope of the phase, over this share of the radius."""
_LADDER = 1.5 ** np.arange(-18.0, 40.0)
"""Distances from the payoff's poles at which the law's strip is probed."""
APEX_WIDTHS = 1.5
"""The apex lies this many inverse widths from the pole, but at most halfway to the strip's edge."""
SCALE_OVER_APEX = 1.25
"""The formula's b, over the apex's distance from the pole."""
_GUARD_PAST_APEX = 0.4
"""The trapezoid rule needs the law to exist a little past the apex too: by this share of that distance."""
_WIDEST_FOR_TOLERANCE = 0.1
"""A wider law gets no more room for error than one of this width."""
_ROUNDING = 1e-14
_TAIL_MARGIN = 300
"""The integrand at a contour's end is this many times smaller than the tolerance."""
_DEPTH_AN_EFFORT, _LENGTH_AN_EFFORT = 3, 1.5
"""A contour that failed is laid again deeper and longer by these, as well as finer."""
_LAW_REACH_MARGIN, _STRIKE_REACH_MARGIN, _BEND_WIDTHS = 1.5, 1.3, 6
"""Reaches are estimated off the contour, so it goes on past them. Its bend begins some inverse widths out."""


@dataclass(frozen=True)
class Accuracy:
    step: float
    """The trapezoid rule's, in y."""
    tolerance: float
    """The largest accepted error estimate, as a fraction of the law's width."""

    @property
    def depth(self) -> float:
        """By how many powers of e an integrand must have fallen at the contour's end."""
        return float(np.log(_TAIL_MARGIN / self.tolerance))

    def allowed_error(self, width: Array) -> Array:
        return self.tolerance * np.minimum(width, _WIDEST_FOR_TOLERANCE) + _ROUNDING


EXACT = Accuracy(step=0.08, tolerance=2e-9)
ROUGH = Accuracy(step=0.15, tolerance=1e-4)


@dataclass(frozen=True)
class Contours:
    """`nodes` and `weights` have the axes contour, node. `row` gives the contour of each option."""

    law: Array
    right: Array
    nodes: Array
    weights: Array
    """Trapezoid weights with dz / (2 pi i), doubled for the mirror half of the contour."""
    guard: Array
    """A real point past the apex. The contour is valid while the law's strip holds it."""
    tolerance: Array
    row: Array


def lay_contours(laws: Laws, count: int, law: Array, log_strike: Array, accuracy: Accuracy, effort: int) -> Contours:
    """Contours for options on exp(Y) / E[exp(Y)]. Each unit of `effort` halves the step.

    There are `count` laws. `law` and `log_strike` have an element for each option.
    """
    depth = accuracy.depth + _DEPTH_AN_EFFORT * effort
    width, reach, drift = _survey(laws, count, depth)
    gap = log_strike - drift[law]
    # There is a contour for each law and side that has an option. Law i has the numbers 2 i (left) and 2 i + 1 (right).
    groups, row = np.unique(np.where(gap >= 0, 2 * law + 1, 2 * law), return_inverse=True)
    owner, right = groups // 2, groups % 2 == 1  # By contour: its law, and whether it bends to the right.
    side = np.where(right, 1.0, -1.0)
    distance = np.minimum(APEX_WIDTHS / width[owner], _room(laws, count)[owner, groups % 2] / 2)
    nearest_pole = np.where(right, 1.0, 0.0)
    apex, scale = nearest_pole + side * distance, SCALE_OVER_APEX * distance

    # Along the bend, a strike's own factor exp(-z gap) may end the integrand before the law does.
    nearest = np.full(len(groups), np.inf)
    np.minimum.at(nearest, row, abs(gap))
    strike_reach = _STRIKE_REACH_MARGIN * depth / (_SIN * nearest + 1e-300) + _BEND_WIDTHS / width[owner]
    radius = np.minimum(_LAW_REACH_MARGIN * reach[owner], strike_reach) * _LENGTH_AN_EFFORT**effort
    nodes, weights = sinh_contours(apex, side, scale, radius, accuracy.step / 2.0**effort)
    guard = apex + _GUARD_PAST_APEX * side * distance
    return Contours(owner, right, nodes, weights, guard, accuracy.allowed_error(width[owner]), row)


def sinh_contours(apex: Array, side: Array, scale: Array, radius: Array, largest_step: float) -> tuple[Array, Array]:
    """Nodes and weights of the formula above, each with the axes contour, node.

    `scale` is its b, and `side` its sign. Each contour is the upper half, from y = 0 to about `radius` from its apex.
    """
    span = np.arcsinh(radius / scale)
    intervals = 2 * int(np.ceil(np.max(span, initial=1.0, where=np.isfinite(span)) / largest_step / 2))
    step = np.maximum(span, 1.0)[:, None] / intervals
    y = step * np.arange(intervals + 1)
    sinh, cosh = scale[:, None] * np.sinh(y), scale[:, None] * np.cosh(y)
    bend = _SIN * side[:, None]
    nodes = apex[:, None] + bend * (cosh - scale[:, None]) + 1j * _COS * sinh
    weights = (step / np.pi) * (_COS * cosh - 1j * bend * sinh)
    weights[:, 0] /= 2
    return nodes, weights


def _room(laws: Laws, count: int) -> Array:
    """How far each law's strip reaches to the left of 0 and to the right of 1; NaN if not at all. Axes: law, side."""
    inside = laws.finite(np.broadcast_to(np.concatenate([-_LADDER, 1 + _LADDER]), (count, 2 * len(_LADDER))))
    rungs = inside.reshape(count, 2, -1).sum(axis=2)
    return np.where(rungs > 0, _LADDER[rungs - 1], np.nan)


def _survey(laws: Laws, count: int, depth: float) -> tuple[Array, Array, Array]:
    """Each law's width, the radius where its integrand has died, and its drift at that radius.

    That drift is the mean for a Gaussian law and the lower bound for a CIR law. Bending by the
    mean alone diverges in the second case, and by the bound alone overflows close to the first.
    """
    probe = laws.cumulant(np.broadcast_to(np.append(1j * _RADII, 1.0), (count, len(_RADII) + 1)))
    # -ln |E[exp(i r Y)]| at each probed radius r. For a normal law it is (width * r) ** 2 / 2. Axes: law, radius.
    decay = np.maximum.accumulate(np.maximum(-probe[:, :-1].real, 1e-300), axis=1)
    width = np.maximum(np.sqrt(2 * decay[:, 0]), NO_WIDTH)
    # The payoff's factor 1 / z ** 2 supplies some of the depth. The reach lies between two probes, on a log scale.
    needed = np.maximum(depth - np.log(np.maximum(_RADII * width[:, None], 1)), 1e-3)
    excess = np.log(decay / needed)
    after = np.clip((excess < 0).sum(axis=1), 1, len(_RADII) - 1)
    below, above = excess[np.arange(count), after - 1], excess[np.arange(count), after]
    reach = _RADII[after - 1] * 8.0 ** np.clip(-below / np.maximum(above - below, 1e-12), 0, 1)
    phase = laws.cumulant(1j * reach[:, None] * np.array([1.0, 1 + _DRIFT_STEP])).imag
    log_mean = probe[:, -1].real
    return width, reach, (phase[:, 1] - phase[:, 0]) / (_DRIFT_STEP * reach) - log_mean


def integrate(terms: Array) -> tuple[Array, Array]:
    """The trapezoid sums of weighted terms, whose axes are option, node; and an estimate of their errors."""
    real = terms.real
    even, odd = real[:, ::2].sum(axis=1), real[:, 1::2].sum(axis=1)
    return even + odd, error_of_sum(abs(even - odd), abs(real).sum(axis=1), abs(terms[:, -1]))


def error_of_sum(coarse: Array, size: Array, last: Array) -> Array:
    """From the gap between the sums of the even and the odd terms, the sum of the terms' sizes, and the last one's.

    Doubling the step gives a far larger error. In theory halving it squares the relative error;
    the estimate credits only the power 3/2, and adds truncation and rounding.
    """
    error: Array = coarse * np.sqrt(coarse / (size + 1e-300)) + 8 * last + 1e-15 * size
    return error
