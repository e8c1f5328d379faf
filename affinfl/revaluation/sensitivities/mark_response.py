"""How the smile adjustment follows the quotes.

Its knots lie at the quoted strikes, so they move with the forwards and the laws' widths. Its parameters then take one
Newton step on the cost of `calibration/marking.py`. Its errors all but vanish, so how their slopes move with the market
is left out.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.mark_layout import layout_for
from affinfl.calibration.marking import MarkTargets, penalty_matrix
from affinfl.calibration.stages import soft_swaps
from affinfl.market.quotes import Market, OptionQuote
from affinfl.models.base import Mode, Model


class MarkResponse:
    """Of one underlying's marks."""

    def __init__(self, underlying: str, market: Market, model: Model, stages: tuple[str, ...]) -> None:
        """It keeps the marks' errors on the unmoved market, and their derivatives in parameters, marks and knots."""
        targets = MarkTargets.of(underlying, market, model, Mode(marks=True))
        differentiable = MarkTargets.of(underlying, market, model, Mode(stages=stages, marks=True, knots=True))
        assert targets is not None and differentiable is not None
        self.targets, self._errors, self._layout = targets, targets.errors(model).values, model.marks[underlying].layout
        self._curvature = targets.curvature(model, self._errors)
        self._knots = layout_for(targets.options, targets.swaps, model).all_knots
        first_mark = Mode(stages=stages).columns(model.dynamics)[1]
        ends = [first_mark, first_mark + self._layout.parameter_count]
        self._by_stages, self._by_marks, self._by_knots = np.hsplit(differentiable.errors(model).jacobian, ends)

    def moved(self, quotes: Mapping[str, Sequence[OptionQuote]], market: Market, model: Model) -> MarkTargets:
        """The targets on the model's curves, with the families in `quotes` at those."""
        options = [s.moved(quotes[s.family], model.curves) if s.family in quotes else s for s in self.targets.options]
        rates = [swap.rate for swap in soft_swaps(market, model.horizon)]
        swaps = self.targets.swaps and self.targets.swaps.moved(rates, model.curves)
        return replace(self.targets, options=options, swaps=swaps)

    def error_change(self, moved: MarkTargets, model: Model) -> Array:
        change: Array = moved.errors(model).values - self._errors
        return change

    def knot_change(self, moved: MarkTargets, refitted: Model) -> Array:
        """How the knots move, when they are laid out again for the moved quotes and the refitted model."""
        knots = layout_for(moved.options, moved.swaps, refitted).all_knots
        # Two knots that lie just as close as is allowed may merge or part, which no derivative describes.
        is_alike = len(knots) == len(self._knots) == len(self._layout.all_knots)
        return knots - self._knots if is_alike else np.zeros(len(self._layout.all_knots))

    def shifts(self, error_changes: Array, stage_shifts: Array, knot_shifts: Array) -> Array:
        """The Newton step of the marks' parameters, and then the knots' shifts. Each array has a column per move."""
        misses = error_changes + self._by_stages @ stage_shifts + self._by_knots @ knot_shifts
        hessian = self._by_marks.T @ self._by_marks + penalty_matrix(self._layout) + self._curvature
        return np.vstack([-np.linalg.solve(hessian, self._by_marks.T @ misses), knot_shifts])
