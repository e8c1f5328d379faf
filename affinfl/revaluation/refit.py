"""A model fitted again, from where it is: with the same quotes left out, and no limits."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from affinfl.calibration.marking import with_marks
from affinfl.calibration.method import method_of
from affinfl.calibration.search import MOST_ITERATIONS, TOLERANCE
from affinfl.calibration.settings import Settings
from affinfl.calibration.stages import Calibrated, calibrate, quote_sets, stage_objective
from affinfl.market.quotes import INFLATION_FAMILIES, Market, OptionQuote
from affinfl.models.base import STAGES, Model
from affinfl.notes import Note
from affinfl.notes.scenarios import ScenarioNote
from affinfl.pricing.bootstrap import CurveBuilder

_SETTLED_CONVEXITY, _MOST_ROUNDS = 1e-9, 12
"""Where the curve's swaps carry convexity, the curve and the fit depend on each other, and are found in turn."""


class Refit(NamedTuple):
    calibrated: Calibrated
    notes: tuple[Note, ...] = ()


def options_of(market: Market, inflation: bool) -> tuple[OptionQuote, ...]:
    return tuple(quote for quote in market.options if (quote.family in INFLATION_FAMILIES) == inflation)


def refitted(calibrated: Calibrated, market: Market | None = None, settings: Settings | None = None) -> Refit:
    """Fitted to another market, or under other settings, and marked again. Raises ParameterError or InputError."""
    has_same_rates = settings is None and market is not None and _same_rates(market, calibrated.market)
    target = replace(calibrated, market=market or calibrated.market, settings=settings or calibrated.settings)
    market, before = target.market, calibrated.model
    if target.settings.polish:
        model, notes = _fit(target, STAGES[1:] if has_same_rates else STAGES, settings is not None)
    else:
        # Such a fit is no minimum that could be followed, so it starts afresh.
        model, notes = calibrate(_as_chosen(market), target.settings).result.model, ()
    if before.marks:
        kept = {"rates": before.marks["rates"]} if has_same_rates and "rates" in before.marks else {}
        model = with_marks(market, replace(model, marks=kept), before.marks)
    return Refit(replace(target, model=model), notes)


def marked_again(calibrated: Calibrated) -> Calibrated:
    """The model itself, unless marking it again moves its marks, as it may those that an earlier release stored."""
    before = calibrated.model
    again = with_marks(calibrated.market, before.unmarked(), before.marks) if before.marks else before
    is_same = again.marks.keys() == before.marks.keys() and all(
        np.array_equal(marks.parameters, again.marks[underlying].parameters)
        for underlying, marks in before.marks.items()
    )
    return calibrated if is_same else replace(calibrated, model=again)


def _as_chosen(market: Market) -> Market:
    """The market with only the quotes that were fitted. The options are forced in, so that no check drops one."""
    options = tuple(quote._replace(forced=True) for quote in market.options if quote.used)
    return replace(market, options=options, swaps=tuple(swap for swap in market.swaps if swap.used))


def _same_rates(one: Market, other: Market) -> bool:
    return (
        one.clock.valuation_date == other.clock.valuation_date
        and one.curves == other.curves
        and options_of(one, inflation=False) == options_of(other, inflation=False)
    )


def _fit(target: Calibrated, stages: tuple[str, ...], has_new_settings: bool) -> tuple[Model, tuple[Note, ...]]:
    """Refit these stages from the old parameters. Gives the model, and a note for each stage that did not converge.

    `target` has the new market and settings, and still the old model.
    """
    market, builder = target.market, CurveBuilder(target.market, target.model.horizon, target.model.curves)
    model, convexity = builder.follow(market, target.model.unmarked())
    if has_new_settings:
        model = _under_settings(model, market, target.settings)
    converged = {}
    for _ in range(_MOST_ROUNDS):
        for stage in stages:
            objective = stage_objective(target, market, model, stage)
            if objective is not None:
                solution = objective.solve(TOLERANCE, MOST_ITERATIONS)
                model, converged[stage] = objective.model_at(solution.point.x), solution.converged
        previous, stages = convexity, STAGES[1:]
        model, convexity = builder.settle(market, model, previous)
        if abs(convexity - previous).max(initial=0) < _SETTLED_CONVEXITY:
            break
    else:
        converged["inflation"] = False
    return model, tuple(ScenarioNote.NOT_CONVERGED.note(stage) for stage in converged if not converged[stage])


def _under_settings(model: Model, market: Market, settings: Settings) -> Model:
    """What the settings fix, with the old values of the parameters that are fitted."""
    sets = {stage: quote_sets(market, model.curves, stage) for stage in STAGES}
    dynamics = method_of(settings, model.horizon).initial(market.clock, model.curves, sets)
    for stage in STAGES:
        if sets[stage]:
            dynamics = dynamics.with_vector(stage, dynamics.vector_from(model.dynamics, stage))
    return replace(model, dynamics=dynamics)
