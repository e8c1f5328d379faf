"""How a calibrated model follows each move: its curves, then each stage's parameters, then its marks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import thread_count
from affinfl.calibration.stages import Calibrated, real_quote_sets, stage_objective, with_moved_quotes
from affinfl.market.curves import Curves
from affinfl.market.quotes import OptionQuote
from affinfl.models.base import STAGES, Mode, Model
from affinfl.pricing.bootstrap import CurveBuilder, on_curves
from affinfl.pricing.quote_sets import QuoteSet
from affinfl.revaluation.sensitivities.mark_response import MarkResponse
from affinfl.revaluation.sensitivities.moves import Move
from affinfl.revaluation.sensitivities.stage_response import StageResponse


class _Moved(NamedTuple):
    move: Move
    model: Model
    """The old parameters on the move's curves."""
    quotes: Mapping[str, Sequence[OptionQuote]]
    """The families whose quotes or curves it changes, at their new values."""


@dataclass(frozen=True)
class Response:
    """Arrays have the axes parameter, move. The swaps' convexity stays as it was."""

    on_moved_curves: list[Model]
    """For each move: the old parameters on its curves. It is the model itself where those do not move."""
    stage_shifts: Array
    stages: tuple[str, ...] = ()
    mark_shifts: Mapping[str, Array] = field(default_factory=dict)

    def shifts_for(self, underlying: str) -> Array:
        """In the order of a gradient on this underlying. That of a trade which takes no marks ends sooner."""
        if underlying not in self.mark_shifts:
            return self.stage_shifts
        return np.vstack([self.stage_shifts, self.mark_shifts[underlying]])

    def refitted(self, move: int) -> Model:
        """The model that a refit after this move would give, to first order and without marks."""
        model = self.on_moved_curves[move].unmarked()
        dynamics, (first, _) = model.dynamics, Mode(stages=self.stages).columns(model.dynamics)
        for stage in self.stages:
            x = dynamics.vector(stage)
            if (shift := self.stage_shifts[first[stage] : first[stage] + len(x), move]).any():
                dynamics = dynamics.with_vector(stage, x + shift)
        return replace(model, dynamics=dynamics)


def curves_response(model: Model, moves: Sequence[Move], builder: CurveBuilder) -> Response:
    """The response with no refit: only the curves follow each move."""
    convexity = builder.convexity(model)
    models = [model if move.options else on_curves(model, builder.build(move.market, convexity)) for move in moves]
    return Response(models, np.zeros((0, len(moves))))


def fitted_response(calibrated: Calibrated, moves: Sequence[Move], builder: CurveBuilder) -> Response:
    """The response with a refit, to first order: the curves, then each stage's Newton step, then the marks'.

    The stages' Hessians and their gradients' changes do not depend on one another, so they are found in threads.
    """
    market, model, stages = calibrated.market, calibrated.model, dict[str, StageResponse]()
    for name in STAGES:
        objective = stage_objective(calibrated, market, model, name, tuple(stages))
        if objective is not None:
            stages[name] = StageResponse(objective)
    with ThreadPoolExecutor(thread_count()) as pool:
        hessians = {name: pool.submit(stage.hessian_rows) for name, stage in stages.items()}
        response = replace(curves_response(model, moves, builder), stages=tuple(stages))
        sets = [family for stage in stages.values() for family in real_quote_sets(stage.objective)]
        moved = [
            _Moved(move, curved, _moved_quotes(move, sets, curved.curves))
            for move, curved in zip(moves, response.on_moved_curves, strict=True)
        ]
        gradients = {name: pool.submit(_gradient_changes, stage, moved) for name, stage in stages.items()}
        for name, stage in stages.items():
            shifts = stage.shifts(hessians[name].result(), gradients[name].result(), response.stage_shifts)
            response = replace(response, stage_shifts=np.vstack([response.stage_shifts, shifts]))
        mark_shifts = pool.map(lambda underlying: _mark_shifts(underlying, calibrated, moved, response), model.marks)
        return replace(response, mark_shifts=dict(zip(model.marks, mark_shifts, strict=True)))


def _moved_quotes(move: Move, sets: Sequence[QuoteSet], curves: Curves) -> dict[str, Sequence[OptionQuote]]:
    """By family: the quotes after the move, for the families whose quotes or curves it changes."""
    moved = {}
    for family in sets:
        if family.inflation or move.is_of_rates:
            quotes = move.quotes_of(family, curves)
            if quotes is not family.quotes or curves is not family.curves:
                moved[family.family] = quotes
    return moved


def _gradient_changes(stage: StageResponse, moved: Sequence[_Moved]) -> Array:
    """dg of `stage_response.py`: how each move changes the gradient of the stage's cost. Axes: parameter, move."""
    objective, sets = stage.objective, real_quote_sets(stage.objective)
    changes = np.zeros((len(objective.prior.lower), len(moved)))
    for number in _in_turn(moved, objective.stage == "nominal"):
        move, model, quotes = moved[number]
        moved_sets = [s.moved(quotes[s.family], model.curves) if s.family in quotes else s for s in sets]
        moved_objective = with_moved_quotes(objective, moved_sets, move.market, model.curves)
        changes[:, number] = stage.gradient_change(moved_objective, model.unmarked())
    return changes


def _mark_shifts(underlying: str, calibrated: Calibrated, moved: Sequence[_Moved], response: Response) -> Array:
    """How each move shifts one underlying's marks and knots. Axes: parameter and then knot, move."""
    marks = MarkResponse(underlying, calibrated.market, calibrated.model, response.stages)
    errors = np.zeros((len(marks.targets.weights), len(moved)))
    knots = np.zeros((len(calibrated.model.marks[underlying].layout.all_knots), len(moved)))
    for number in _in_turn(moved, underlying == "rates"):
        move, model, quotes = moved[number]
        targets = marks.moved(quotes, move.market, model)
        errors[:, number] = marks.error_change(targets, model)
        knots[:, number] = marks.knot_change(targets, response.refitted(number))
    return marks.shifts(errors, response.stage_shifts, knots)


def _in_turn(moved: Sequence[_Moved], only_rates: bool) -> list[int]:
    """The moves that matter. Those of options come first, while the pricers still remember the unmoved prices."""
    numbers = [number for number, (move, _, _) in enumerate(moved) if move.is_of_rates or not only_rates]
    return sorted(numbers, key=lambda number: not moved[number].move.options)
