"""The calibration: nominal stage first, inflation second, in either structure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.guides import Guide
from affinfl.calibration.method import Method, method_of
from affinfl.calibration.objective import Objective, Target
from affinfl.calibration.search import MOST_ITERATIONS, TOLERANCE, Minimum, Start, WarmStart, find_minimum
from affinfl.calibration.settings import LONGEST_HORIZON, Settings
from affinfl.calibration.solver import Point, Solution
from affinfl.checks.market import Checked, check_market
from affinfl.market.curves import Curves
from affinfl.market.quotes import PRODUCT_FAMILY, STAGE_FAMILIES, Market, SwapQuote
from affinfl.models.base import STAGES, Mode, Model
from affinfl.models.left_out import left_out_quotes
from affinfl.notes import Note
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.batches import Progress, no_progress
from affinfl.pricing.bootstrap import CurveBuilder, on_curves, swap_pricer
from affinfl.pricing.quote_sets import QuoteSet, SwapSet

_PAPERS_HORIZON = 10.0
_DAYS_PAST_A_YEAR = 0.1
"""In years. A quote that ends a few days after a whole year does not add a year to the horizon."""
_MOST_CONVEXITY_ROUNDS, _SETTLED_CONVEXITY = 12, 1e-9
_AT_A_BOUND = 1e-9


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
    start: Start
    converged: bool
    iterations: int
    at_bounds: list[str]
    undetermined: list[str]


@dataclass(frozen=True)
class Calibration:
    result: Calibrated
    checked: Checked
    stages: list[StageFit]
    guides: list[Guide]
    points: Mapping[str, Point]
    """Where each stage's fit ended. Its first residuals are the used quotes', family by family."""


def horizon_of(market: Market, settings: Settings) -> float:
    """The config's; or else 10 years for `paper`, and for `persistent` the end of the longest quote."""
    if settings.horizon is not None or settings.structure == "paper":
        return settings.horizon or _PAPERS_HORIZON
    ends = [quote.end for quote in market.options] + [swap.maturity for swap in market.swaps]
    last = max(ends, default=market.curve.quotes[-1].years)
    return float(np.clip(np.ceil(last - _DAYS_PAST_A_YEAR), 1, LONGEST_HORIZON))


def _fitting_mode(stage: str) -> Mode:
    return Mode(rough=True, stages=(stage,))


def quote_sets(market: Market, curves: Curves, stage: str, mode: Mode | None = None) -> list[QuoteSet]:
    """The option quotes that a stage fits, a set for each family."""
    sets = []
    for family in STAGE_FAMILIES[stage]:
        if used := [quote for quote in market.options if quote.family == family and quote.used]:
            sets.append(QuoteSet(used, market.quoting[family], market.clock, curves, mode or _fitting_mode(stage)))
    return sets


def _objective(method: Method, market: Market, model: Model, stage: str, sets: Sequence[QuoteSet]) -> Objective:
    """The one definition of what a stage minimises."""
    mode = sets[0].mode
    targets: list[Target] = list(sets)
    if stage == "inflation" and (swaps := soft_swaps(market, model.horizon)):
        pricer = swap_pricer(market.clock, swaps, mode)
        targets.append(SwapSet(pricer, np.array([swap.rate for swap in swaps]), model.curves))
    prior = method.prior(model.dynamics, stage, {quotes.family for quotes in sets})
    return Objective(model.unmarked(), stage, targets, prior, guides=method.guides(sets, market.clock, mode))


def stage_objective(
    calibrated: Calibrated, market: Market, model: Model, stage: str, earlier: tuple[str, ...] = ()
) -> Objective | None:
    """The cost that a fit minimised, for its own market and model or for others near them.

    Its errors' Jacobian begins with the parameters of any `earlier` stages, and it then serves for no fit.
    """
    sets = quote_sets(market, model.curves, stage, Mode(rough=True, stages=(*earlier, stage)))
    if not sets:
        return None
    objective = _objective(method_of(calibrated.settings, model.horizon), market, model, stage, sets)
    return replace(objective, prior=objective.prior.pulled_to(calibrated.anchors.get(stage)))


def real_quote_sets(objective: Objective) -> list[QuoteSet]:
    """The market's own option quotes in an objective, a set for each family."""
    return [target for target in objective.targets if isinstance(target, QuoteSet)]


def with_moved_quotes(
    objective: Objective, moved_sets: Sequence[QuoteSet], market: Market, curves: Curves
) -> Objective:
    """The same cost, with `moved_sets` in place of its `real_quote_sets` and all that follows from them made anew.

    The swaps are those of `market`. The objective's model is left as it is. Pricers are shared, so this is cheap.
    """
    rates = [swap.rate for swap in soft_swaps(market, objective.model.horizon)]
    swaps = [target.moved(rates, curves) for target in objective.targets if isinstance(target, SwapSet)]
    by_family = {quotes.family: quotes for quotes in moved_sets}
    guides = [guide.moved(by_family[guide.source.family]) for guide in objective.guides]
    return replace(objective, targets=[*moved_sets, *swaps], guides=guides)


def soft_swaps(market: Market, horizon: float) -> list[SwapQuote]:
    """The YYIIS that are quoted beside ZCIIS, and fitted with the options."""
    return [swap for swap in market.swaps[len(market.curve_swaps) :] if swap.used and swap.maturity <= horizon]


def check(
    market: Market, settings: Settings, wrong: Mapping[str, Note] | None = None
) -> tuple[Checked, CurveBuilder, Curves]:
    """The curves, and which quotes are to be fitted. `wrong` names more to leave out, each with the reason."""
    horizon = horizon_of(market, settings)
    builder = CurveBuilder(market, horizon)
    curves = builder.build(market)
    checked, method = check_market(market, curves, horizon, wrong or {}), method_of(settings, horizon)
    not_fitted = (QuoteNote.FAMILY_NOT_FITTED.note(settings.structure),)
    options = [
        quote if method.fits(quote.family) else quote._replace(used=False, notes=not_fitted)
        for quote in checked.market.options
    ]
    return replace(checked, market=replace(checked.market, options=tuple(options))), builder, curves


def calibrate(
    market: Market,
    settings: Settings,
    previous: Calibrated | None = None,
    progress: Progress = no_progress,
    wrong: Mapping[str, Note] | None = None,
    tolerance: float = TOLERANCE,
) -> Calibration:
    """From the parameters of `previous`, if it is given. `wrong` is as for `check`.

    The quotes are checked, and then each stage that has quotes is fitted in turn. The marks are not fitted here.
    """
    checked, builder, curves = check(market, settings, wrong)
    horizon, market = horizon_of(market, settings), checked.market
    method, settings = method_of(settings, horizon), replace(settings, horizon=horizon)
    sets = {stage: quote_sets(market, curves, stage) for stage in STAGES}
    model = _starting_model(market, curves, horizon, method, sets)
    convexity = np.zeros(len(market.curve_swaps))
    anchors, misfits, points, stage_fits = {}, {}, {}, []
    guides: list[Guide] = []
    for stage in (stage for stage in STAGES if sets[stage]):
        objective = _objective(method, market, model, stage, sets[stage])
        objective = replace(objective, tick=partial(progress, f"fitting the {stage} stage"))
        warm = _warm_start(previous, market, model, stage) if previous and method.fits_jointly else None
        minimum, misfits[stage] = find_minimum(objective, sets[stage], method, warm, tolerance)
        if minimum.start is Start.WARM and warm and warm.anchor is not None:
            anchors[stage] = warm.anchor
        if stage == "inflation" and method.fits_jointly:
            minimum, convexity = _follow_convexity(minimum, market, builder, tolerance)
        model, points[stage] = minimum.objective.model_at(minimum.solution.point.x), minimum.solution.point
        stage_fits.append(_diagnose(*minimum))
        guides += minimum.objective.guides
    model = builder.settle(market, model, convexity)[0]
    return Calibration(Calibrated(model, market, settings, anchors, misfits), checked, stage_fits, guides, points)


def _starting_model(
    market: Market, curves: Curves, horizon: float, method: Method, sets: Mapping[str, Sequence[QuoteSet]]
) -> Model:
    """The model before any fit. It also records which quotes will be fitted, for the notes on trades."""
    last_maturities: dict[str, float] = {}
    strike_ranges: dict[str, tuple[float, float]] = {}
    for quotes in (*sets["nominal"], *sets["inflation"]):
        family = PRODUCT_FAMILY.get(quotes.family, quotes.family)
        last_maturities[family] = max(last_maturities.get(family, 0.0), float(quotes.maturities.max()))
        strikes = [*strike_ranges.get(family, ()), *quotes.strikes.tolist()]
        strike_ranges[family] = min(strikes), max(strikes)
    # Where whole caps and single periods are both quoted, the first one's convention is kept.
    conventions = {
        PRODUCT_FAMILY.get(family, family): quoting.vol
        for family, quoting in reversed(market.quoting.items())
        if quoting.vol
    }
    dynamics = method.initial(market.clock, curves, sets)
    dynamics.validate()
    model = Model(market.clock, curves, dynamics, horizon, conventions, last_maturities, strike_ranges)
    return replace(model, left_out=left_out_quotes(market))


def _warm_start(previous: Calibrated, market: Market, model: Model, stage: str) -> WarmStart | None:
    """A new day is pulled towards the previous parameters. A rerun keeps the first run's pull, or it would creep."""
    if stage not in previous.misfits or type(previous.model.dynamics) is not type(model.dynamics):
        return None
    parameters = model.dynamics.vector_from(previous.model.dynamics, stage)
    is_same_day = previous.market.clock.valuation_date == market.clock.valuation_date
    is_rerun = is_same_day and previous.market.same_quotes(market)
    anchor = previous.anchors.get(stage)
    if not is_rerun or (anchor is not None and len(anchor) != len(parameters)):
        anchor = parameters
    return WarmStart(parameters, anchor, previous.misfits[stage])


def _follow_convexity(
    minimum: Minimum, market: Market, builder: CurveBuilder, tolerance: float
) -> tuple[Minimum, Array]:
    """Where the curve's swaps have convexity, the curve and the fit depend on each other. Gives that convexity too."""
    objective, solution, start = minimum
    convexity = np.zeros(len(market.curve_swaps))
    for _ in range(_MOST_CONVEXITY_ROUNDS):
        before = convexity
        model, convexity = builder.settle(market, objective.model_at(solution.point.x), before)
        objective = replace(objective, model=on_curves(model, model.curves))
        if abs(convexity - before).max() < _SETTLED_CONVEXITY:
            break
        objective = with_moved_quotes(objective, quote_sets(market, model.curves, "inflation"), market, model.curves)
        refitted = objective.solve(tolerance, MOST_ITERATIONS)
        solution = replace(refitted, iterations=solution.iterations + refitted.iterations)
    return Minimum(objective, solution, start), convexity


def _diagnose(objective: Objective, solution: Solution, start: Start) -> StageFit:
    """A parameter is undetermined where the quotes fail to halve the variance that its prior leaves it."""
    prior, point = objective.prior, solution.point
    labels = np.array([parameter.label for parameter in objective.model.dynamics.fitted_parameters(objective.stage)])
    prior_variance, variance = (np.diag(np.linalg.inv(rows.T @ rows)) for rows in (prior.matrix, point.jacobian))
    is_fixed = prior.lower == prior.upper
    at_bounds = ((point.x <= prior.lower + _AT_A_BOUND) | (point.x >= prior.upper - _AT_A_BOUND)) & ~is_fixed
    undetermined = (variance > prior_variance / 2) & ~at_bounds & ~is_fixed
    bounded, left_open = labels[at_bounds].tolist(), labels[undetermined].tolist()
    return StageFit(objective.stage, start, solution.converged, solution.iterations, bounded, left_open)
