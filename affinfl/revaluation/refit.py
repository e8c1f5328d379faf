"""A model fitted again to a moved market, from where it is: with the same quotes left out, and no limits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from affinfl.calibration.marking import with_marks
from affinfl.calibration.stages import MOST_ITERATIONS, TOLERANCE, Calibrated, stage_objective
from affinfl.errors import warn
from affinfl.market.curves import Curves
from affinfl.market.quotes import INFLATION_FAMILIES, Market, OptionQuote
from affinfl.models.base import STAGES, Mode, Model
from affinfl.pricing.bootstrap import CurveBuilder, on_curves
from affinfl.pricing.quote_sets import QuoteSet
from affinfl.revaluation.scenarios import Scenario


def options_of(market: Market, inflation: bool) -> tuple[OptionQuote, ...]:
    return tuple(quote for quote in market.options if (quote.family in INFLATION_FAMILIES) == inflation)


def refit(before: Calibrated, market: Market, start: Model, holds_vols: bool, same_rates: bool) -> Model:
    """`holds_vols` keeps inflation options at the vols that `before` had. `same_rates` keeps the caps' marks."""
    builder = CurveBuilder(market, start.horizon, before.model.curves)
    kept = {family: marks for family, marks in start.marks.items() if family == "rates" and same_rates}
    model = on_curves(replace(start, clock=market.clock, marks={}), builder.build(market))
    model, convexity = builder.settle(market, model, np.zeros(len(market.curve_swaps)))
    market = _at_first_vols(market, model.curves, before) if holds_vols else market
    for stage in STAGES if before.settings.polish else ():
        if objective := stage_objective(before, market, model, stage):
            model = objective.model_at(objective.solve(TOLERANCE, MOST_ITERATIONS).point.x)
    model = builder.settle(market, model, convexity)[0]
    return with_marks(market, replace(model, marks=kept)) if before.model.marks else model


def _at_first_vols(market: Market, curves: Curves, before: Calibrated) -> Market:
    options = list(options_of(market, inflation=False))
    for family in INFLATION_FAMILIES:
        if own := [quote for quote in market.options if quote.family == family]:
            quoting, first = market.quoting[family], before.model
            if quoting.vol is None:
                held = QuoteSet(own, quoting, first.clock, first.curves, Mode())
                own = QuoteSet(own, quoting, market.clock, curves, Mode()).at_vols_of(held)
            options += own
    return replace(market, options=tuple(options))


def with_vols_shifted(market: Market, curves: Curves, scenario: Scenario) -> Market:
    """Each quote's implied vol moves by its maturity's shift, but keeps at least a tenth of itself."""
    options = []
    for family, quoting in market.quoting.items():
        if own := [quote for quote in market.options if quote.family == family and quote.used]:
            quotes = QuoteSet(own, quoting, market.clock, curves, Mode())
            name = "inflation_vol" if family in INFLATION_FAMILIES else "rate_vol"
            vol = np.nan_to_num(quotes.vol) if quoting.vol is None else np.array([quote.value for quote in own])
            wanted = scenario.shift(name, [quote.maturity for quote in own])
            steps = np.maximum(wanted, -0.9 * vol)
            if floored := ((steps > wanted) & (vol > 0)).sum():
                warn(f"scenario {scenario.name} all but wipes out {floored} {family} vols, so its fit is rough")
            if quoting.vol is None:
                steps = quotes.premia(curves, quotes.vol + steps) - quotes.base_premia
            options += [
                quote._replace(value=quote.value + step) for quote, step in zip(own, steps.tolist(), strict=True)
            ]
    return replace(market, options=tuple(options))
