"""What one stage minimises: the errors against its quotes, and a prior on its log parameters.

With N errors of mean square m, the cost is N/2 (m / ceiling^2 + ln((m + floor^2) / (m + ceiling^2 / 4)))
plus the prior. For small m the logarithm is the likelihood of errors of unknown size, so the prior
weighs little against quotes that the model can match closely, and users need not tune it. It fades for
large m, or an error at one maturity would change the prior's weight, and so the prices, at all others.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.guides import Guide
from affinfl.calibration.solver import Point, Solution, minimise
from affinfl.models.base import Model
from affinfl.pricing.quote_sets import Errors

_FLOOR_BP = 0.2
"""Errors below this all count as a perfect fit, whose weight then does not swing with each move of a quote."""
_FAMILY_WEIGHTS = 0.5, 1.5
"""The least and the most weight of a quote, for being of a large or a small family."""
_WARM_SPREAD = 10.0
"""The pull towards the previous run, as a standard deviation of each log parameter."""


class Target(Protocol):
    def __len__(self) -> int: ...

    def errors(self, model: Model) -> Errors: ...


@dataclass(frozen=True)
class Prior:
    """Residuals `matrix @ x - centre`, and bounds on x."""

    matrix: Array
    centre: Array
    lower: Array
    upper: Array
    ceiling_bp: float
    """Errors beyond this are taken for the model's own limits, rather than for noise."""

    def pulled_to(self, anchor: Array | None) -> Prior:
        """With a weak pull of each log parameter towards `anchor`, the previous run's; unchanged without one."""
        if anchor is None:
            return self
        matrix = np.vstack([self.matrix, np.eye(len(anchor)) / _WARM_SPREAD])
        return replace(self, matrix=matrix, centre=np.append(self.centre, anchor / _WARM_SPREAD))


def smooth_prior(centre: Array, spread: Array, steps: Array) -> tuple[Array, Array]:
    """The `matrix` and `centre` of a `Prior` that holds each x near its centre, and near its value in the next period.

    x ends with `width` parameters for each period, from the place `first` on. `steps` has the spreads of their changes,
    with the axes pair of neighbouring periods, parameter.
    """
    count, width = len(centre), steps.shape[1]
    identity, first = np.eye(count), count - steps.size - width
    changes = (identity[first + width :] - identity[first : count - width]) / steps.reshape(-1, 1)
    matrix = np.vstack([identity / spread[:, None], changes])
    return matrix, matrix @ centre


@dataclass(frozen=True)
class Objective:
    model: Model
    stage: str
    targets: Sequence[Target]
    prior: Prior
    tick: Callable[[], None] = lambda: None
    guides: Sequence[Guide] = ()
    """Stripped and filled optionlets. Their squared errors add to the sum of the targets', but not to the count N."""

    def model_at(self, x: Array) -> Model:
        return replace(self.model, dynamics=self.model.dynamics.with_vector(self.stage, x))

    def __call__(self, x: Array) -> Point | None:
        """The cost above at the log parameters x; None if some quote has no price there.

        The errors are scaled by the root of `weight`, so that jacobian' residuals is the cost's gradient, as the solver
        needs.
        """
        self.tick()
        with np.errstate(all="ignore"):
            errors = self.errors(self.model_at(x))
        if errors.failed:
            return None
        mean_square, ceiling_squared = errors.values @ errors.values / self._quote_count, self.prior.ceiling_bp**2
        penalty = self.prior.matrix @ x - self.prior.centre
        log_term = np.log((mean_square + _FLOOR_BP**2) / (mean_square + ceiling_squared / 4))
        misfit = mean_square / ceiling_squared + log_term
        scale = np.sqrt(self.weight(errors.values))
        residuals = np.append(scale * errors.values, penalty)
        cost = (self._quote_count * misfit + penalty @ penalty) / 2
        return Point(x, float(cost), residuals, np.vstack([scale * errors.jacobian, self.prior.matrix]))

    @property
    def _quote_count(self) -> int:
        return sum(map(len, self.targets))

    def errors(self, model: Model) -> Errors:
        """The targets' and then the guides'. Within limits, families count alike, however many quotes each has."""
        counts = np.array([len(target) for target in self.targets])
        balance = np.repeat(np.sqrt(np.clip(counts.mean() / counts, *_FAMILY_WEIGHTS)), counts)
        parts = [target.errors(model) for target in self.targets]
        parts += [guide.errors(model) for guide in self.guides if guide.weight]
        values, jacobian = np.concatenate([p.values for p in parts]), np.vstack([p.jacobian for p in parts])
        values[: len(balance)] *= balance
        jacobian[: len(balance)] *= balance[:, None]
        is_finite = np.isfinite(values).all() and np.isfinite(jacobian).all()
        return Errors(values, jacobian, any(part.failed for part in parts) or not is_finite)

    def weight(self, errors: Array) -> float:
        """The derivative in m of the cost's bracket. The errors' part in the cost's gradient is this times J'e."""
        mean_square, ceiling_squared = errors @ errors / self._quote_count, self.prior.ceiling_bp**2
        return float(1 / ceiling_squared + 1 / (mean_square + _FLOOR_BP**2) - 1 / (mean_square + ceiling_squared / 4))

    def solve(self, tolerance: float, most: int, free: Array | None = None) -> Solution:
        """Minimise from the model's parameters, in at most `most` steps. Those outside the mask `free` do not move."""
        start = np.clip(self.model.dynamics.vector(self.stage), self.prior.lower, self.prior.upper)
        lower, upper = (
            bound if free is None else np.where(free, bound, start) for bound in (self.prior.lower, self.prior.upper)
        )
        return minimise(self, start, lower, upper, tolerance, most)
