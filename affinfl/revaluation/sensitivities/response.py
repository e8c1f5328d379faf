"""How a calibrated model follows each move: its curves, then each stage's parameters, then its marks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.stages import Calibrated, real_quote_sets, stage_objective, with_moved_quotes
from affinfl.market.quotes import OptionQuote
from affinfl.models.base import STAGES, Mode, Model
from affinfl.pricing.bootstrap import CurveBuilder, on_curves
from affinfl.revaluation.sensitivities.mark_response import MarkResponse
from affinfl.revaluation.sensitivities.moves import Move
from affinfl.revaluation.sensitivities.stage_response import StageResponse

_Quotes = dict[str, Sequence[OptionQuote]]
"""The families whose quotes or curves a move changes, at their new values."""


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
        """Without marks."""
        model = self.on_moved_curves[move].unmarked()
        dynamics, (first, _) = model.dynamics, Mode(stages=self.stages).columns(model.dynamics)
        for stage in self.stages:
            x = dynamics.vector(stage)
            if (shift := self.stage_shifts[first[stage] : first[stage] + len(x), move]).any():
                dynamics = dynamics.with_vector(stage, x + shift)
        return replace(model, dynamics=dynamics)


def curves_response(model: Model, moves: Sequence[Move], builder: CurveBuilder) -> Response:
    """With no fit."""
    convexity = builder.convexity(model)
    models = [model if move.options else on_curves(model, builder.build(move.market, convexity)) for move in moves]
    return Response(models, np.zeros((0, len(moves))))


def fitted_response(calibrated: Calibrated, moves: Sequence[Move], builder: CurveBuilder) -> Response:
    response = curves_response(calibrated.model, moves, builder)
    moved_quotes: list[_Quotes] = [{} for _ in moves]
    for stage in STAGES:
        objective = stage_objective(calibrated, calibrated.market, calibrated.model, stage, response.stages)
        if objective is not None:
            shifts = _stage_shifts(StageResponse(objective), moves, response, moved_quotes)
            response = replace(
                response, stages=(*response.stages, stage), stage_shifts=np.vstack([response.stage_shifts, shifts])
            )
    mark_shifts = {
        underlying: _mark_shifts(
            MarkResponse(underlying, calibrated.market, calibrated.model, response.stages),
            moves,
            response,
            moved_quotes,
        )
        for underlying in calibrated.model.marks
    }
    return replace(response, mark_shifts=mark_shifts)


def _stage_shifts(stage: StageResponse, moves: Sequence[Move], earlier: Response, quotes: list[_Quotes]) -> Array:
    """It adds this stage's moved families to each move's `quotes`."""
    objective, sets = stage.objective, real_quote_sets(stage.objective)
    changes = np.zeros((len(objective.prior.lower), len(moves)))
    for number in _in_turn(moves, objective.stage == "nominal"):
        move, model = moves[number], earlier.on_moved_curves[number].unmarked()
        moved_sets = list(sets)
        for place, family in enumerate(sets):
            moved = move.quotes_of(family, model.curves)
            if moved is not family.quotes or model.curves is not family.curves:
                quotes[number][family.family], moved_sets[place] = moved, family.moved(moved, model.curves)
        moved_objective = with_moved_quotes(objective, moved_sets, move.market, model.curves)
        changes[:, number] = stage.gradient_change(moved_objective, model)
    return stage.shifts(changes, earlier.stage_shifts)


def _mark_shifts(marks: MarkResponse, moves: Sequence[Move], response: Response, quotes: list[_Quotes]) -> Array:
    layout = response.on_moved_curves[0].marks[marks.targets.underlying].layout
    errors, knots = np.zeros((len(marks.targets.weights), len(moves))), np.zeros((len(layout.all_knots), len(moves)))
    for number in _in_turn(moves, marks.targets.underlying == "rates"):
        model = response.on_moved_curves[number]
        targets = marks.moved(quotes[number], moves[number].market, model)
        errors[:, number] = marks.error_change(targets, model)
        knots[:, number] = marks.knot_change(targets, response.refitted(number))
    return marks.shifts(errors, response.stage_shifts, knots)


def _in_turn(moves: Sequence[Move], only_rates: bool) -> list[int]:
    """The moves that matter. Those of options come first, while the pricers still remember the unmoved prices."""
    numbers = [number for number, move in enumerate(moves) if move.is_of_rates or not only_rates]
    return sorted(numbers, key=lambda number: not moves[number].options)
