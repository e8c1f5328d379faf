"""Newton's method for the smile adjustment's cost, (e'e + x'Px) / 2.

The penalty P is tiny beside the errors' slopes, so the minimum lies along a narrow, curved valley in which the errors
all but vanish. Gauss-Newton crawls there. Two things mend that (Nocedal and Wright 2006, chapter 18): the errors' own
curvature, weighed by the errors that the step will leave; and a second, short step back into the valley.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import warn

_TOLERANCE, _MOST_STEPS = 1e-8, 100
"""It stops when a step promises to lower the cost by less than the tolerance."""
_HARMLESS_GAIN = 1e-4
"""In bp squared: a hundredth of a bp on one quote."""
_SHRINK = 0.4
"""After a poor step, the radius is this share of its length."""
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.7, 1.5, 1e-6
"""The largest move of any one log slope. Beyond the second, the errors are far from linear."""
_LEAST_DAMPING, _DAMPING_FACTOR = 1e-5, 5.0


class MarkPoint(NamedTuple):
    cost: float
    """Infinite where some quote has no price."""
    x: Array
    errors: Array
    jacobian: Array
    curvature: Callable[[Array], Array | float]
    """The second derivatives of the sum of the errors times given multipliers."""


def minimise_marks(evaluate: Callable[[Array], MarkPoint], point: MarkPoint, penalty: Array) -> Array:
    """The parameters of least cost, from `point`, within a trust region: no parameter moves by more than `radius`.

    The radius grows after a step that gains half of what the quadratic promised, and shrinks below a tenth.
    """
    identity, radius, damping = np.eye(len(point.x)), _FIRST_RADIUS, 0.0
    hessian: Array | None = None
    for _ in range(_MOST_STEPS):
        if hessian is None:
            gradient = point.errors @ point.jacobian + penalty @ point.x
            gauss = point.jacobian.T @ point.jacobian + penalty
            errors_left = point.errors - point.jacobian @ np.linalg.solve(gauss + damping * identity, gradient)
            hessian = gauss + point.curvature(errors_left)
        step, damping = _damped_step(hessian, gradient, damping, radius)
        promised, length = -(gradient @ step + step @ hessian @ step / 2), abs(step).max()
        if (promised < _TOLERANCE and length < radius / 2) or radius < _SMALLEST_RADIUS:
            return point.x
        trial = evaluate(point.x + step)
        if point.cost - trial.cost < promised / 2 and np.isfinite(trial.cost):
            # The second-order correction: a step back against the part of the errors that the Jacobian did not foresee.
            surprise = trial.errors - point.errors - point.jacobian @ step
            trial_gauss = trial.jacobian.T @ trial.jacobian + penalty + damping * identity
            back = _within(-np.linalg.solve(trial_gauss, surprise @ trial.jacobian), radius)
            trial = min(trial, evaluate(trial.x + back), key=lambda either: either.cost)
        gain = point.cost - trial.cost
        if gain > promised / 2:
            radius = min(max(radius, 2 * length), _LARGEST_RADIUS)
        elif gain < promised / 10:
            radius = _SHRINK * length
        if gain > 0:
            point, hessian = trial, None
    if promised > _HARMLESS_GAIN:
        warn(f"the smile adjustment did not converge in {_MOST_STEPS} steps, so it may miss some quotes")
    return point.x


def _damped_step(hessian: Array, gradient: Array, damping: float, radius: float) -> tuple[Array, float]:
    """The Newton step of (hessian + damping * I), and the damping that it took.

    That starts one notch below the last step's, and rises until the matrix is positive definite and the step is near
    enough to be shortened to `radius`.
    """
    damping = damping / _DAMPING_FACTOR if damping >= _LEAST_DAMPING else 0.0
    while np.isfinite(damping):
        damped = hessian + damping * np.eye(len(gradient))
        if _is_positive(damped):
            step = -np.linalg.solve(damped, gradient)
            if abs(step).max() <= 2 * radius:
                return _within(step, radius), damping
        damping = max(damping * _DAMPING_FACTOR, _LEAST_DAMPING)
    return np.zeros(len(gradient)), 0.0


def _is_positive(matrix: Array) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True


def _within(step: Array, radius: float) -> Array:
    shortened: Array = step * min(1.0, radius / max(abs(step).max(), 1e-300))
    return shortened
