"""A bounded trust-region solver for least squares with residuals that do not vanish.

Each step s minimises g's + s'(J'J + S)s / 2 within a radius, where J is the Jacobian and g the gradient.
Gauss-Newton, with S = 0, converges only linearly on such problems, so S is learnt from the steps taken (Dennis, Gay and
Welsch 1981). SciPy's solvers lack that, and importing them takes about as long as a fit.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import ParameterError

_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 1.5, 4.0, 1e-9
"""The radius bounds the length of a step, in log parameters."""
_POOR_GAIN, _MIDDLING_GAIN, _GOOD_GAIN = 0.2, 0.5, 0.6
"""Of the promised gain. Below the first the radius shrinks, below the second a step is mended, and above the third the
radius grows."""
_MENDING_LENGTH = 0.2
"""Of the step that it mends."""
_CLOSE_ENOUGH = 1e-2
"""A fit that rounding has stopped counts as converged if a whole Gauss-Newton step would gain less."""
_AT_A_BOUND = 1e-12
_MOST_BOUND_ROUNDS, _MOST_DAMPING_ROUNDS = 6, 30
_RADIUS_SLACK = 1.05


@dataclass(frozen=True)
class Point:
    """A cost whose gradient is jacobian' residuals. The Jacobian's axes are residual, parameter."""

    x: Array
    cost: float
    residuals: Array
    jacobian: Array

    @property
    def gradient(self) -> Array:
        gradient: Array = self.residuals @ self.jacobian
        return gradient


@dataclass(frozen=True)
class Solution:
    point: Point
    iterations: int
    converged: bool


def free_parameters(x: Array, gradient: Array, lower: Array, upper: Array) -> Array:
    """Those that no bound is holding back."""
    blocked: Array = ((x <= lower + _AT_A_BOUND) & (gradient >= 0)) | ((x >= upper - _AT_A_BOUND) & (gradient <= 0))
    return ~blocked


def minimise(
    evaluate: Callable[[Array], Point | None], start: Array, lower: Array, upper: Array, tolerance: float, most: int
) -> Solution:
    """The x of least cost between the bounds, in at most `most` steps. `evaluate` gives None where there is no price.

    It stops when a full step would gain under `tolerance`. `learnt` is the S above, and `gauss` is J'J.
    """
    point = evaluate(np.clip(start, lower, upper))
    if point is None:
        raise ParameterError(
            "the starting parameters give no finite price for some quotes; remove starting values from the config"
        )
    learnt, use_learnt, radius = np.zeros((len(start), len(start))), False, _FIRST_RADIUS
    for iteration in range(most):
        gradient, gauss = point.gradient, point.jacobian.T @ point.jacobian
        free = free_parameters(point.x, gradient, lower, upper)
        hessian = gauss + learnt if use_learnt else gauss
        step, full = _step(hessian, gradient, free, lower - point.x, upper - point.x, radius)
        # The gain that each of the two quadratic models promises. The one that came nearer is used next.
        by_gauss = -(gradient @ step + step @ gauss @ step / 2)
        by_learnt = by_gauss - step @ learnt @ step / 2
        promised = by_learnt if use_learnt else by_gauss
        if full and 0 <= promised < tolerance:
            return Solution(point, iteration, True)
        trial = evaluate(np.clip(point.x + step, lower, upper)) if promised > 0 else None
        gain = -np.inf if trial is None else point.cost - trial.cost
        length = float(np.linalg.norm(step))
        if trial is not None:
            use_learnt = abs(by_learnt - gain) < abs(by_gauss - gain)
            if gain < _MIDDLING_GAIN * promised and promised > tolerance:
                trial = _back_into_valley(evaluate, trial, lower, upper, _MENDING_LENGTH * length)
                gain = point.cost - trial.cost
        if gain < _POOR_GAIN * promised or promised <= 0:
            radius = length * (0.5 if gain > 0 else 0.3)
        elif gain > _GOOD_GAIN * promised:
            radius = min(max(radius, 2 * length), _LARGEST_RADIUS)
        if trial is not None and gain > 0:
            learnt = _secant_update(learnt, trial.x - point.x, point, trial)
            point = trial
        elif (trial is not None and 0 < promised < tolerance) or radius < _SMALLEST_RADIUS:
            # Rounding in the prices now hides any further gain.
            return Solution(point, iteration + 1, _decrement(gauss, gradient, free) < _CLOSE_ENOUGH)
    return Solution(point, most, False)


def _back_into_valley(
    evaluate: Callable[[Array], Point | None], trial: Point, lower: Array, upper: Array, radius: float
) -> Point:
    """A straight step along a curved valley climbs its wall. A short second step mends that."""
    free, gauss = free_parameters(trial.x, trial.gradient, lower, upper), trial.jacobian.T @ trial.jacobian
    step = _step(gauss, trial.gradient, free, lower - trial.x, upper - trial.x, radius)[0]
    mended = evaluate(np.clip(trial.x + step, lower, upper))
    return mended if mended is not None and mended.cost < trial.cost else trial


def _decrement(gauss: Array, gradient: Array, free: Array) -> float:
    """What a whole Gauss-Newton step would gain."""
    return float(gradient[free] @ np.linalg.lstsq(gauss[np.ix_(free, free)], gradient[free])[0] / 2)


def _step(hessian: Array, gradient: Array, free: Array, low: Array, high: Array, radius: float) -> tuple[Array, bool]:
    """The best step within the radius and the bounds, and whether the radius left it whole.

    Parameters that a step takes outside `low` and `high` stay at that bound, and the others are solved again.
    """
    step, free, full = np.zeros(len(gradient)), free.copy(), True
    for _ in range(_MOST_BOUND_ROUNDS):
        if not free.any():
            break
        spectrum, axes = np.linalg.eigh(hessian[np.ix_(free, free)])
        pull = (gradient[free] + hessian[np.ix_(free, ~free)] @ step[~free]) @ axes
        # Negative curvature is taken as positive, so that the step goes downhill.
        spectrum, damping = np.maximum(abs(spectrum), 1e-14 * abs(spectrum).max() + 1e-300), 0.0
        # Newton's method on 1 / length finds the damping that brings the step back to the radius.
        for _ in range(_MOST_DAMPING_ROUNDS):
            move = pull / (spectrum + damping)
            length = np.linalg.norm(move)
            if length <= _RADIUS_SLACK * radius:
                break
            damping += (length / radius - 1) * length**2 / (move @ (move / (spectrum + damping)))
        step[free], full = -axes @ move, damping == 0
        outside = free & ((step < low) | (step > high))
        step = np.clip(step, low, high)
        if not outside.any():
            break
        free &= ~outside
    return step, full


def _secant_update(learnt: Array, step: Array, old: Point, new: Point) -> Array:
    """The least change to S that makes J'J + S explain the gradient's change over the step. S is first scaled down
    where it overstates the curvature along that step.

    S is `learnt`, the Hessian's part that J'J lacks. `wanted` is what S @ step should be, at the two ends' mean J'J.
    """
    change = new.gradient - old.gradient
    wanted = change - (new.jacobian @ step) @ new.jacobian / 2 - (old.jacobian @ step) @ old.jacobian / 2
    along, present = change @ step, step @ learnt @ step
    if along <= 0:
        return learnt
    learnt = learnt * min(1.0, abs(step @ wanted) / abs(present)) if present else learnt
    miss = wanted - learnt @ step
    cross = np.outer(miss, change) / along
    updated: Array = learnt + cross + cross.T - (miss @ step) / along**2 * np.outer(change, change)
    return updated
