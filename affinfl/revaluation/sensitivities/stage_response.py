"""How one stage's parameters follow the quotes.

At the fit, the cost's gradient g = w(e) J'e + (the prior's) is zero, for errors e with the Jacobian J and the weight w
of `calibration/objective.py`. So the parameters x follow any small change by one Newton step, H dx = -dg, with

    dg = w (J' de + dJ' e) + dw J'e

The same formula gives the Hessian H, a parameter at a time. e and J are nearly linear in the quotes and parameters, so
one-sided steps serve for them. w is far from linear when a fit is nearly exact, so its change is taken centrally.
"""

from __future__ import annotations

from copy import deepcopy

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.objective import Objective
from affinfl.calibration.solver import free_parameters
from affinfl.errors import ParameterError
from affinfl.models.base import Model
from affinfl.pricing.quote_sets import Errors

_PARAMETER_STEP = 1e-6


class StageResponse:
    """The objective's Jacobian has the columns of the earlier stages first, and then its own.

    Parameters at their bounds stay there.
    """

    def __init__(self, objective: Objective) -> None:
        self.objective, prior = objective, objective.prior
        self._x = objective.model.dynamics.vector(objective.stage)
        self._errors = _priced(objective, objective.model)
        self._for_hessian = deepcopy(objective)
        """Pricers remember their last laws, so the Hessian's thread needs its own."""
        self._weight = objective.weight(self._errors.values)
        self._pull = self._errors.values @ self._errors.jacobian
        self._columns = slice(len(self._pull) - len(self._x), None)
        gradient = self._weight * self._pull[self._columns] + (prior.matrix @ self._x - prior.centre) @ prior.matrix
        self._free = free_parameters(self._x, gradient, prior.lower, prior.upper)

    def gradient_change(self, moved: Objective, model: Model) -> Array:
        """dg, for this stage's parameters, from the same parameters on other quotes and curves."""
        errors = _priced(moved, model)
        return self._gradient_change(errors.values - self._errors.values, errors.jacobian)[self._columns]

    def shifts(self, rows: Array, gradient_changes: Array, earlier_shifts: Array) -> Array:
        """dx, given `hessian_rows`. The other arguments and the result have the axes parameter, move."""
        prior = self.objective.prior.matrix[:, self._free]
        hessian = rows[:, self._columns][:, self._free] + prior.T @ prior
        pull = gradient_changes[self._free] + rows[:, : self._columns.start] @ earlier_shifts
        shifts = np.zeros(gradient_changes.shape)
        shifts[self._free] = -np.linalg.solve((hessian + hessian.T) / 2, pull)
        return shifts

    def _gradient_change(self, error_change: Array, jacobian: Array) -> Array:
        """dg of the formula above, given de and the moved Jacobian. `_pull` is J'e."""
        errors, first_jacobian, weight = self._errors.values, self._errors.jacobian, self.objective.weight
        weight_change = (weight(errors + error_change) - weight(errors - error_change)) / 2
        pull_change = error_change @ first_jacobian + errors @ (jacobian - first_jacobian)
        change: Array = self._weight * pull_change + weight_change * self._pull
        return change

    def hessian_rows(self) -> Array:
        """H without the prior: dg for a small step in each free parameter, over that step.

        Axes: free parameter, parameter of this stage or an earlier one.
        """
        objective, jacobian = self._for_hessian, self._errors.jacobian[:, self._columns]
        rows = [
            self._gradient_change(jacobian @ step, _priced(objective, objective.model_at(self._x + step)).jacobian)
            for step in np.eye(len(self._x))[self._free] * _PARAMETER_STEP
        ]
        hessian: Array = np.reshape(rows, (len(rows), len(self._pull))) / _PARAMETER_STEP
        return hessian


def _priced(objective: Objective, model: Model) -> Errors:
    with np.errstate(all="ignore"):
        errors = objective.errors(model)
    if errors.failed:
        cause = "the model has no finite price for some of its own quotes"
        raise ParameterError(f"the risk cannot be computed, since {cause}; see them in the run's fit.csv")
    return errors
