"""The calibration: nominal stage first, inflation second, in either structure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.objective import Objective, Prior, Target
from affinfl.calibration.paper_fit import PaperFit
from affinfl.calibration.persistent_fit import PersistentFit
from affinfl.calibration.settings import LONGEST_HORIZON, Settings
from affinfl.calibration.solver import Point, Solution
from affinfl.checks.market import Checked, check_market
from affinfl.errors import ParameterError
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.market.quotes import PRODUCT_FAMILY, STAGE_FAMILIES, Market, SwapQuote
from affinfl.models.base import STAGES, Dynamics, Mode, Model
from affinfl.models.left_out import left_out_quotes
from affinfl.pricing.batches import Progress, no_progress
from affinfl.pricing.bootstrap import CurveBuilder, on_curves, swap_pricer
from affinfl.pricing.quote_sets import QuoteSet, SwapSet

TOLERANCE = 1e-7
MOST_ITERATIONS = 400
_COLD_MARGIN = 0.5
"""The gain in cost, a log likelihood, from which a cold start counts as the better fit."""
_WARM_SLIP = 1.15
"""A warm fit whose errors have grown by this factor since the last cold one may be stuck, so a cold one is tried."""
_RACE_TOLERANCE = 0.05
"""Several starts are followed only until they are this close to their minima; the best then goes on."""


class Method(Protocol):
    """How one structure is fitted."""

    @property
    def polishes(self) -> bool:
        """Whether a joint fit follows the first pass."""

    def fits(self, family: str) -> bool: ...

    def initial(self, clock: Clock, curves: Curves, sets: Mapping[str, Sequence[QuoteSet]]) -> Dynamics: ...

    def prior(self, dynamics: Dynamics, stage: str, families: set[str]) -> Prior: ...

    def stripped(self, sets: Sequence[QuoteSet], clock: Clock, mode: Mode) -> list[QuoteSet]: ...

    def cold_starts(self, objective: Objective, sets: Sequence[QuoteSet]) -> list[Model]:
        """Where the joint fit may start from. Without that fit, the first is the result."""

    def choose(self, objective: Objective, solution: Solution) -> tuple[Objective, Solution]:
        """A cold fit, improved by the choice of what the stage's vector does not hold."""

    def with_choices_of(self, dynamics: Dynamics, previous: Dynamics) -> Dynamics:
        """The dynamics with what `choose` chose for an earlier fit."""

    def remarks(self, dynamics: Dynamics, fitted: Sequence[str]) -> list[str]:
        """What a user should know of the result, given the stages that were fitted."""


@dataclass(frozen=True)
class Calibrated:
    """A model with all that defines its fit, from which its risk follows."""

    model: Model
    market: Market
    settings: Settings
    anchors: Mapping[str, Array] = field(default_factory=dict)
    """The log parameters that each warm-started stage was pulled towards."""
    misfits: Mapping[str, float] = field(default_factory=dict)
    """Each fitted stage's weighted RMSE when it was last fitted from a cold start."""


@dataclass(frozen=True)
class StageFit:
    stage: str
    start: str
    converged: bool
    iterations: int
    at_bounds: list[str]
    undetermined: list[str]


@dataclass(frozen=True)
class Calibration:
    result: Calibrated
    checked: Checked
    stages: list[StageFit]
    stripped: list[QuoteSet]
    points: Mapping[str, Point]
    """Where each stage's fit ended. Its first residuals are the used quotes', family by family."""


def horizon_of(market: Market, settings: Settings) -> float:
    if settings.horizon is not None or settings.structure == "paper":
        return settings.horizon or 10.0
    ends = [q.end for q in market.options] + [swap.maturity for swap in market.swaps]
    return float(np.clip(np.ceil(max(ends, default=market.curve.quotes[-1].years) - 0.1), 1, LONGEST_HORIZON))


def method_of(settings: Settings, horizon: float) -> Method:
    return PaperFit(settings, horizon) if settings.structure == "paper" else PersistentFit(settings, horizon)


def quote_sets(market: Market, curves: Curves, stage: str) -> list[QuoteSet]:
    mode, sets = Mode(rough=True, stages=(stage,)), []
    for family in STAGE_FAMILIES[stage]:
        if used := [quote for quote in market.options if quote.family == family and quote.used]:
            sets.append(QuoteSet(used, market.quoting[family], market.clock, curves, mode))
    return sets


def stage_objective(calibrated: Calibrated, market: Market, model: Model, stage: str) -> Objective | None:
    """The cost that a fit minimised, for its own market and model or for others near them."""
    if not (sets := quote_sets(market, model.curves, stage)):
        return None
    method = method_of(calibrated.settings, model.horizon)
    prior = method.prior(model.dynamics, stage, {quotes.family for quotes in sets})
    targets = targets_of(market, model, stage, sets)
    return Objective(model.unmarked(), stage, targets, prior.pulled_to(calibrated.anchors.get(stage)))


def real_quote_sets(objective: Objective) -> list[QuoteSet]:
    """The market's own option quotes in an objective, a set for each family."""
    return [target for target in objective.targets if isinstance(target, QuoteSet)]


def with_moved_quotes(
    objective: Objective, moved_sets: Sequence[QuoteSet], market: Market, curves: Curves
) -> Objective:
    """The same cost, with `moved_sets` in place of its `real_quote_sets` and all that follows from them made anew.

    The swaps are those of `market`. The objective's model is left as it is. No pricer is built, so this is cheap.
    """
    rates = [swap.rate for swap in soft_swaps(market, objective.model.horizon)]
    swaps = [target.moved(rates, curves) for target in objective.targets if isinstance(target, SwapSet)]
    return replace(objective, targets=[*moved_sets, *swaps])


def soft_swaps(market: Market, horizon: float) -> list[SwapQuote]:
    """The YYIIS that are quoted beside ZCIIS, and fitted with the options."""
    return [swap for swap in market.swaps[len(market.curve_swaps) :] if swap.used and swap.maturity <= horizon]


def targets_of(market: Market, model: Model, stage: str, sets: Sequence[QuoteSet]) -> list[Target]:
    swaps = soft_swaps(market, model.horizon) if stage == "inflation" else []
    if not swaps:
        return list(sets)
    pricer = swap_pricer(market.clock, swaps, Mode(rough=True, stages=(stage,)))
    return [*sets, SwapSet(pricer, np.array([swap.rate for swap in swaps]), model.curves)]


def check(
    market: Market, settings: Settings, wrong: Mapping[str, str] | None = None
) -> tuple[Checked, CurveBuilder, Curves]:
    horizon = horizon_of(market, settings)
    builder = CurveBuilder(market, horizon)
    curves = builder.build(market)
    checked, method = check_market(market, curves, horizon, wrong or {}), method_of(settings, horizon)
    note = f"the {settings.structure} structure is not fitted to these"
    options = [q if method.fits(q.family) else q._replace(used=False, note=note) for q in checked.market.options]
    return replace(checked, market=replace(checked.market, options=tuple(options))), builder, curves


def calibrate(
    market: Market,
    settings: Settings,
    previous: Calibrated | None = None,
    progress: Progress = no_progress,
    wrong: Mapping[str, str] | None = None,
    tolerance: float = TOLERANCE,
) -> Calibration:
    """`wrong` names quotes to leave out beside those that the checks condemn, each with the reason."""
    checked, builder, curves = check(market, settings, wrong)
    horizon, market = horizon_of(market, settings), checked.market
    method, settings = method_of(settings, horizon), replace(settings, horizon=horizon)
    sets = {stage: quote_sets(market, curves, stage) for stage in STAGES}
    fitted_to: dict[str, float] = {}
    strikes: dict[str, tuple[float, float]] = {}
    for quotes in (*sets["nominal"], *sets["inflation"]):
        family = PRODUCT_FAMILY.get(quotes.family, quotes.family)
        fitted_to[family] = max(fitted_to.get(family, 0.0), float(quotes.maturities.max()))
        every = [*strikes.get(family, ()), *quotes.strikes.tolist()]
        strikes[family] = min(every), max(every)
    vols = {PRODUCT_FAMILY.get(family, family): q.vol for family, q in reversed(market.quoting.items()) if q.vol}
    model = Model(market.clock, curves, method.initial(market.clock, curves, sets), horizon, vols, fitted_to, strikes)
    model = replace(model, left_out=left_out_quotes(market))
    model.dynamics.remarks()
    fit = _Fit(market, method, builder, previous, progress, model, tolerance)
    for stage in STAGES:
        if sets[stage]:
            fit.stage(stage, sets[stage])
    model = builder.settle(market, fit.model, fit.convexity)[0]
    result = Calibrated(model, market, settings, fit.anchors, fit.misfits)
    return Calibration(result, checked, fit.stages, fit.stripped, fit.points)


@dataclass
class _Fit:
    market: Market
    method: Method
    builder: CurveBuilder
    previous: Calibrated | None
    progress: Progress
    model: Model
    tolerance: float
    points: dict[str, Point] = field(default_factory=dict)
    anchors: dict[str, Array] = field(default_factory=dict)
    misfits: dict[str, float] = field(default_factory=dict)
    stages: list[StageFit] = field(default_factory=list)
    stripped: list[QuoteSet] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.convexity = np.zeros(len(self.market.curve_swaps))

    def stage(self, stage: str, sets: list[QuoteSet]) -> None:
        prior = self.method.prior(self.model.dynamics, stage, {quotes.family for quotes in sets})
        targets = targets_of(self.market, self.model, stage, sets)
        cold = Objective(self.model, stage, targets, prior, lambda: self.progress(f"fitting the {stage} stage"))
        optionlets = self.method.stripped(sets, self.market.clock, Mode(rough=True, stages=(stage,)))
        self.stripped += optionlets
        objective, solution, start = self._best_start(cold, [*sets, *optionlets])
        if start == "warm" and (anchor := self._anchor(stage)) is not None:
            self.anchors[stage] = anchor
        self.model = objective.model_at(solution.point.x)
        iterations = solution.iterations
        if stage == "inflation" and self.method.polishes:
            solution, iterations = self._follow_convexity(objective, solution)
        self.points[stage] = solution.point
        self.stages.append(_diagnose(objective, replace(solution, iterations=iterations), start))

    def _best_start(self, cold: Objective, sets: list[QuoteSet]) -> tuple[Objective, Solution, str]:
        warm = self._warm_start(cold)
        if warm is not None and self.previous is not None:
            self.misfits[cold.stage] = self.previous.misfits[cold.stage]
            if warm[1].converged and _misfit(*warm) <= _WARM_SLIP * self.misfits[cold.stage]:
                return *warm, "warm"
        objective, solution = self._cold_start(cold, sets)
        start = "cold" if warm is None else "cold, which beat the warm start"
        if warm is not None and warm[1].converged and solution.point.cost >= warm[1].point.cost - _COLD_MARGIN:
            (objective, solution), start = warm, "warm"
        self.misfits[cold.stage] = _misfit(objective, solution)
        return objective, solution, start

    def _cold_start(self, objective: Objective, sets: list[QuoteSet]) -> tuple[Objective, Solution]:
        starts = [replace(objective, model=model) for model in self.method.cold_starts(objective, sets)]
        if not self.method.polishes:
            return objective, replace(starts[0].solve(self.tolerance, 0), converged=True)
        solutions = []
        for start in starts:
            try:
                solutions.append(start.solve(max(self.tolerance, _RACE_TOLERANCE), MOST_ITERATIONS))
            except ParameterError:
                if not solutions:
                    raise
        objective, best = self.method.choose(objective, min(solutions, key=lambda solution: solution.point.cost))
        final = replace(objective, model=objective.model_at(best.point.x)).solve(self.tolerance, MOST_ITERATIONS)
        return objective, replace(final, iterations=best.iterations + final.iterations)

    def _warm_start(self, cold: Objective) -> tuple[Objective, Solution] | None:
        if self.previous is None or cold.stage not in self.previous.misfits or not self.method.polishes:
            return None
        dynamics, before = self.model.dynamics, self.previous.model.dynamics
        if type(before) is not type(dynamics):
            return None
        if cold.stage == "nominal":
            dynamics = self.method.with_choices_of(dynamics, before)
        start = dynamics.with_vector(cold.stage, dynamics.vector_from(before, cold.stage))
        warm = replace(
            cold, model=replace(cold.model, dynamics=start), prior=cold.prior.pulled_to(self._anchor(cold.stage))
        )
        try:
            return warm, warm.solve(self.tolerance, MOST_ITERATIONS // 2)
        except ParameterError:
            return None

    def _anchor(self, stage: str) -> Array | None:
        """A rerun keeps the first run's pull. Pulled to that run's result, it would creep."""
        assert self.previous is not None
        start, before = self.model.dynamics.vector_from(self.previous.model.dynamics, stage), self.previous.market
        if before.clock.valuation_date != self.market.clock.valuation_date or not before.same_quotes(self.market):
            return start
        anchor = self.previous.anchors.get(stage)
        return anchor if anchor is None or len(anchor) == len(start) else start

    def _follow_convexity(self, objective: Objective, solution: Solution) -> tuple[Solution, int]:
        """Where the curve's swaps carry convexity, the curve and the fit depend on each other."""
        iterations = solution.iterations
        for _ in range(12):
            before = self.convexity
            self.model, self.convexity = self.builder.settle(self.market, self.model, before)
            if abs(self.convexity - before).max() < 1e-9:
                break
            sets = quote_sets(self.market, self.model.curves, "inflation")
            objective = replace(objective, model=on_curves(self.model, self.model.curves), targets=sets)
            solution = objective.solve(self.tolerance, MOST_ITERATIONS)
            self.model, iterations = objective.model_at(solution.point.x), iterations + solution.iterations
        return solution, iterations


def _misfit(objective: Objective, solution: Solution) -> float:
    model = objective.model_at(solution.point.x)
    return float(np.sqrt(np.mean(np.concatenate([target.errors(model).values for target in objective.targets]) ** 2)))


def _diagnose(objective: Objective, solution: Solution, start: str) -> StageFit:
    """A parameter is undetermined where the quotes fail to halve the variance that its prior leaves it."""
    prior, point = objective.prior, solution.point
    labels = np.array([parameter.label for parameter in objective.model.dynamics.fitted_parameters(objective.stage)])
    before, after = (np.diag(np.linalg.inv(matrix.T @ matrix)) for matrix in (prior.matrix, point.jacobian))
    held = prior.lower == prior.upper
    at_bounds = ((point.x <= prior.lower + 1e-9) | (point.x >= prior.upper - 1e-9)) & ~held
    undetermined = (after > before / 2) & ~at_bounds & ~held
    return StageFit(
        objective.stage,
        start,
        solution.converged,
        solution.iterations,
        labels[at_bounds].tolist(),
        labels[undetermined].tolist(),
    )
