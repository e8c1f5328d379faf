"""The minimum of one stage's cost: from the previous run's parameters (warm), or from the method's own (cold)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.method import Method
from affinfl.calibration.objective import Objective
from affinfl.calibration.solver import Solution
from affinfl.errors import ParameterError
from affinfl.pricing.quote_sets import QuoteSet

TOLERANCE = 1e-7
"""A fit stops when a step would lower its cost by less."""
MOST_ITERATIONS = 400
_COLD_MARGIN = 0.5
"""The gain in cost, a log likelihood, from which a cold start counts as the better fit."""
_WARM_SLIP = 1.15
"""A warm fit whose errors have grown by this factor since the last cold one may be stuck, so a cold one is tried."""
_RACE_TOLERANCE = 0.05
"""Several starts are followed only until they are this close to their minima; the best then goes on."""


class Start(StrEnum):
    """The values are those of run.json."""

    WARM = "warm"
    COLD = "cold"
    COLD_AFTER_WARM = "cold, which beat the warm start"


class WarmStart(NamedTuple):
    """What the previous run left for a stage."""

    parameters: Array
    anchor: Array | None
    """The log parameters that the fit is pulled towards."""
    misfit: float
    """The weighted RMSE when the stage was last fitted from a cold start."""


class Minimum(NamedTuple):
    objective: Objective
    solution: Solution
    start: Start

    @property
    def misfit(self) -> float:
        """The weighted RMSE on the market's own quotes."""
        model = self.objective.model_at(self.solution.point.x)
        errors = np.concatenate([target.errors(model).values for target in self.objective.targets])
        return float(np.sqrt(np.mean(errors**2)))


def find_minimum(
    objective: Objective, sets: Sequence[QuoteSet], method: Method, previous: WarmStart | None, tolerance: float
) -> tuple[Minimum, float]:
    """The minimum, and the misfit that the next warm start is to be compared with."""
    warm = _from_warm_start(objective, previous, tolerance) if previous else None
    if previous and warm and warm.solution.converged and warm.misfit <= _WARM_SLIP * previous.misfit:
        return warm, previous.misfit
    best = Minimum(objective, _from_cold_starts(objective, sets, method, tolerance), Start.COLD)
    if warm:
        cold_is_better = best.solution.point.cost < warm.solution.point.cost - _COLD_MARGIN
        best = best._replace(start=Start.COLD_AFTER_WARM) if cold_is_better or not warm.solution.converged else warm
    return best, best.misfit


def _from_warm_start(cold: Objective, previous: WarmStart, tolerance: float) -> Minimum | None:
    """None if the previous parameters give no price on today's curves."""
    warm = replace(cold, model=cold.model_at(previous.parameters), prior=cold.prior.pulled_to(previous.anchor))
    try:
        return Minimum(warm, warm.solve(tolerance, MOST_ITERATIONS // 2), Start.WARM)
    except ParameterError:
        return None


def _from_cold_starts(objective: Objective, sets: Sequence[QuoteSet], method: Method, tolerance: float) -> Solution:
    """Each start is fitted roughly, and the best in full. Without a joint fit, the first start is the result."""
    starts = [replace(objective, model=model) for model in method.cold_starts(objective, sets)]
    if not method.fits_jointly:
        return replace(starts[0].solve(tolerance, 0), converged=True)
    raced = []
    for start in starts:
        try:
            raced.append(start.solve(max(tolerance, _RACE_TOLERANCE), MOST_ITERATIONS))
        except ParameterError:
            if not raced:
                raise
    best = min(raced, key=lambda solution: solution.point.cost)
    final = replace(objective, model=objective.model_at(best.point.x)).solve(tolerance, MOST_ITERATIONS)
    return replace(final, iterations=best.iterations + final.iterations)
