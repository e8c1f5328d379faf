"""How a calibrated model moves with each quote, found without refitting.

At the fit, the cost's gradient g in the parameters is zero. A moved quote changes g, and the
parameters follow by one Newton step, -H^-1 dg: first the nominal stage's, then inflation's, then the marks'.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads, thread_count
from affinfl.calibration.marking import MarkTargets, penalty_matrix
from affinfl.calibration.objective import Objective, Target
from affinfl.calibration.solver import Point, free_parameters
from affinfl.calibration.stages import Calibrated, soft_swaps, stage_objective
from affinfl.errors import ParameterError
from affinfl.market.curves import Curves
from affinfl.market.quotes import INFLATION_FAMILIES, CurveQuotes, Market, OptionQuote
from affinfl.models.base import STAGES, Mode, Model
from affinfl.pricing.bootstrap import CurveBuilder, on_curves
from affinfl.pricing.quote_sets import QuoteSet, SwapSet

STEP = 1e-6
"""Quotes are moved by a hundredth of a basis point, so that the result is a derivative."""
_PARAMETER_STEP = 1e-6
_REACH_YEARS = 15
"""A spline's response to a node this far past the horizon is far below any price's accuracy."""


class Bump(NamedTuple):
    """`model` has the moved curves and the old parameters. The shifts are the moves of the parameters."""

    measure: str
    bucket: str
    years: float
    """The bucket's maturity; for a swaption, its expiry."""
    model: Model
    shift: Array
    mark_shifts: Mapping[str, Array]


@dataclass(frozen=True)
class _Move:
    measure: str
    bucket: str
    years: float
    market: Market
    options: frozenset[OptionQuote] = frozenset()
    holds_vols: bool = False


class Bumps:
    """With `by_quote`, each option is moved alone and in its own unit; else a maturity's vols move together.

    With `hold_vols`, inflation premia follow a curve move at their implied vols; else they stay as quoted.
    """

    def __init__(self, calibrated: Calibrated, by_quote: bool = False, hold_vols: bool = False) -> None:
        self._market, self._model = calibrated.market, calibrated.model
        self._by_quote, self._hold_vols = by_quote, hold_vols
        self._builder = CurveBuilder(self._market, self._model.horizon, self._model.curves)
        self._convexity = self._builder.convexity(self._model)
        objectives = {stage: stage_objective(calibrated, self._market, self._model, stage) for stage in STAGES}
        self._stages = {stage: _Stage(objective) for stage, objective in objectives.items() if objective}
        self.stages = tuple(self._stages)
        self._marks = {
            family: _MarkStage(family, self._market, self._model, self.stages) for family in self._model.marks
        }

    def __iter__(self) -> Iterator[Bump]:
        return map(self._follow, self._moves())

    def parallel_at_held_vols(self) -> Bump:
        """All inflation swaps move, and the premia with them."""
        swaps = tuple(swap._replace(rate=swap.rate + STEP) for swap in self._market.swaps)
        return self._follow(_Move("inflation_delta", "all", 0.0, replace(self._market, swaps=swaps), holds_vols=True))

    def _moves(self) -> Iterator[_Move]:
        market = self._market
        for name, curve in market.curves.items():
            for i, quote in enumerate(curve.quotes):
                if i and curve.quotes[i - 1].years > self._model.horizon + _REACH_YEARS:
                    break
                moved = quote._replace(rate=quote.rate + STEP * quote.slope)
                source = CurveQuotes(curve.file, (*curve.quotes[:i], moved, *curve.quotes[i + 1 :]))
                other = replace(market, curve=source) if name == "discount" else replace(market, projection=source)
                yield _Move("rate_delta", f"{name} {quote.label}", quote.years, other)
        for i, swap in enumerate(market.swaps):
            swaps = (*market.swaps[:i], swap._replace(rate=swap.rate + STEP), *market.swaps[i + 1 :])
            yield _Move("inflation_delta", swap.name, swap.maturity, replace(market, swaps=swaps))
        buckets: dict[tuple[str, str], set[OptionQuote]] = {}
        for option in market.options:
            if option.used:
                measure = "inflation_vega" if option.family in INFLATION_FAMILIES else "rate_vega"
                buckets.setdefault((measure, option.name if self._by_quote else option.bucket), set()).add(option)
        for (measure, bucket), options in buckets.items():
            yield _Move(measure, bucket, next(iter(options)).maturity, market, frozenset(options))

    def _follow(self, move: _Move) -> Bump:
        model, convex = self._model, bool(self._convexity.any())
        if not move.options:
            model = on_curves(model, self._builder.build(move.market, self._convexity))
        refitted, shifts = self._refit(move, model)
        for _ in range(3 if convex else 0):
            model = on_curves(model, self._builder.build(move.market, self._builder.convexity(refitted)))
            refitted, shifts = self._refit(move, model)
        shift, mark_shifts = np.concatenate([np.zeros(0), *shifts]), {}
        for family, marks in self._marks.items():
            if family != "rates" or move.measure.startswith("rate"):
                targets = [
                    self._moved(target, move, model.curves)
                    for target in marks.targets.options + [marks.targets.swaps] * bool(marks.targets.swaps)
                ]
                mark_shifts[family] = marks.shift(model, targets, shift)
        return Bump(move.measure, move.bucket, move.years, model, shift, mark_shifts)

    def _refit(self, move: _Move, model: Model) -> tuple[Model, list[Array]]:
        shifts, model = [], model.unmarked()
        for name, stage in self._stages.items():
            if name == "nominal" and move.measure.startswith("inflation"):
                shifts.append(np.zeros(len(stage.x)))
                continue
            targets = [self._moved(target, move, model.curves) for target in stage.objective.targets]
            shifts.append(stage.shift(model, targets))
            model = replace(model, dynamics=model.dynamics.with_vector(name, stage.x + shifts[-1]))
        return model, shifts

    def _moved(self, target: Target, move: _Move, curves: Curves) -> Target:
        if isinstance(target, SwapSet):
            return target.moved([swap.rate for swap in soft_swaps(move.market, self._model.horizon)], curves)
        assert isinstance(target, QuoteSet)
        steps = STEP * np.array([quote in move.options for quote in target.quotes] if move.options else 0.0)
        if target.quoting.vol is None and not (self._by_quote and move.options):
            follows = (self._hold_vols or move.holds_vols) and not move.options
            steps = target.premia(curves if follows else target.curves, target.vol + steps) - target.base_premia
        if curves is target.curves and not steps.any():
            return target
        steps = np.broadcast_to(steps, len(target.quotes)).tolist()
        return target.moved([q._replace(value=q.value + s) for q, s in zip(target.quotes, steps, strict=True)], curves)


class _Stage:
    """One stage's cost near its minimum. Parameters at their bounds stay there."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.x = objective, objective.model.dynamics.vector(objective.stage)
        point = _priced(objective(self.x))
        self._gradient = point.gradient
        self._free = free_parameters(point, objective.prior.lower, objective.prior.upper)
        # Gauss-Newton's J'J alone would leave out the curvature of errors that the fit cannot remove.
        units = np.eye(len(self.x))[self._free] * _PARAMETER_STEP
        shares = [(deepcopy(objective), share) for share in np.array_split(units, thread_count())]
        rows = list(chain.from_iterable(map_in_threads(self._gradient_changes, shares)))
        hessian = np.reshape(rows, (len(units), len(units))) / _PARAMETER_STEP
        self._inverse = np.linalg.pinv((hessian + hessian.T) / 2, rcond=1e-13, hermitian=True)
        # The targets remember their last prices, which then serve every move that leaves the curves alone.
        self._gradient = _priced(objective.of_model(objective.model, self.x)).gradient

    def _gradient_changes(self, share: tuple[Objective, Array]) -> list[Array]:
        """Each thread has its own objective, since pricers remember their last laws."""
        objective, steps = share
        return [(_priced(objective(self.x + step)).gradient - self._gradient)[self._free] for step in steps]

    def shift(self, model: Model, targets: list[Target]) -> Array:
        gradient = _priced(replace(self.objective, targets=targets).of_model(model, self.x)).gradient
        shift = np.zeros(len(self.x))
        shift[self._free] = -self._inverse @ (gradient - self._gradient)[self._free]
        return shift


class _MarkStage:
    """One family's marks. Their errors all but vanish, so a Gauss-Newton step is the whole of their response."""

    def __init__(self, family: str, market: Market, model: Model, stages: tuple[str, ...]) -> None:
        targets, differentiable = (
            MarkTargets.of(family, market, model, Mode(marks=True, stages=own)) for own in ((), stages)
        )
        assert targets is not None and differentiable is not None
        self.targets, self._errors = targets, targets.errors(model).values
        jacobian, count = differentiable.errors(model).jacobian, len(model.marks[family].parameters)
        self._by_stages, by_marks = jacobian[:, :-count], jacobian[:, -count:]
        self._response = -np.linalg.solve(
            by_marks.T @ by_marks + penalty_matrix(model.marks[family].layout), by_marks.T
        )

    def shift(self, model: Model, targets: list[Target], stages_shift: Array) -> Array:
        moved = replace(self.targets, options=targets, swaps=None).errors(model).values
        shift: Array = self._response @ (moved - self._errors + self._by_stages @ stages_shift)
        return shift


def _priced(point: Point | None) -> Point:
    if point is None:
        raise ParameterError("the model has no finite price for some of its own quotes, so it has no risk")
    return point
