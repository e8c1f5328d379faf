"""A market with its rates or its vols moved, as a user would edit its files."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from affinfl.calibration.stages import Calibrated
from affinfl.market.black import NORMAL
from affinfl.market.quotes import INFLATION_FAMILIES, CurveQuotes, Market, OptionQuote
from affinfl.models.base import Mode, Model
from affinfl.notes import Note
from affinfl.notes.scenarios import ScenarioNote
from affinfl.pricing.bootstrap import CurveBuilder
from affinfl.pricing.quote_sets import QuoteSet
from affinfl.revaluation.scenarios import VOLS, Scenario

_Changes = dict[OptionQuote, OptionQuote]
_LEAST_SHARE_OF_VOL = 0.1
"""No model fits a vol of zero."""


def with_rates_shifted(market: Market, scenario: Scenario) -> Market:
    """The curves' quotes and the inflation swaps move. Option quotes stay as they are."""

    def moved(curve: CurveQuotes) -> CurveQuotes:
        shifts = scenario.shift("rates", [quote.years for quote in curve.quotes]).tolist()
        pairs = zip(curve.quotes, shifts, strict=True)
        return replace(curve, quotes=tuple(q._replace(rate=q.rate + shift * q.slope) for q, shift in pairs))

    swaps = [swap._replace(rate=swap.rate + float(scenario.shift("inflation", swap.maturity))) for swap in market.swaps]
    projection = market.projection and moved(market.projection)
    return replace(market, curve=moved(market.curve), projection=projection, swaps=tuple(swaps))


def with_vols_shifted(calibrated: Calibrated, scenario: Scenario) -> tuple[Market, list[Note]]:
    """Each fitted quote's implied vol, in its own convention, moves by its maturity's shift."""
    market, curves = calibrated.market, calibrated.model.curves
    changed, notes, unquoted = _Changes(), [], [name for name in VOLS if scenario.moves(name)]
    for family, used in _fitted_by_family(market).items():
        name = "inflation_vol" if family in INFLATION_FAMILIES else "rate_vol"
        if not scenario.moves(name):
            continue
        unquoted = [other for other in unquoted if other != name]
        quotes = QuoteSet(used, market.quoting[family], market.clock, curves, Mode())
        vols, wanted = np.nan_to_num(quotes.vol), scenario.shift(name, quotes.maturities)
        steps = np.maximum(wanted, (_LEAST_SHARE_OF_VOL - 1) * vols)
        if floored := int(((steps > wanted) & (vols > 0)).sum()):
            notes.append(ScenarioNote.VOLS_FLOORED.note(family, floored))
        if quotes.quoting.vol is None:
            steps = quotes.premia(curves, quotes.vol + steps) - quotes.base_premia
        changed |= {q: q._replace(value=q.value + step) for q, step in zip(used, steps.tolist(), strict=True)}
    return _with_quotes(market, changed), notes + [ScenarioNote.NO_SUCH_VOLS.note(name) for name in unquoted]


def at_same_vols(market: Market, before: Model) -> tuple[Market, list[Note]]:
    """The option quotes, which are as of the model `before`, at the same implied vols on the market's own curves."""
    curves = CurveBuilder(market, before.horizon, before.curves).follow(market, before.unmarked())[0].curves
    changed, quoting, notes = _Changes(), dict(market.quoting), []
    for family, used in _fitted_by_family(market).items():
        convention = quoting[family].vol
        # Quoted vols stay as they are, unless they are lognormal and the forwards now fall too low for them.
        if convention == NORMAL:
            continue
        old = QuoteSet(used, quoting[family], before.clock, before.curves, Mode())
        new = QuoteSet(used, quoting[family], market.clock, curves, Mode())
        if convention is None:
            changed |= dict(zip(used, new.at_vols_of(old), strict=True))
        elif new.strips.outside(convention).any():
            quoting[family] = replace(quoting[family], vol=NORMAL)
            changed |= {q: _at_vol(q, vol) for q, vol in zip(used, old.normal_vol.tolist(), strict=True)}
            notes.append(ScenarioNote.NORMAL_VOLS_KEPT.note(family))
    return replace(_with_quotes(market, changed), quoting=quoting), notes


def _at_vol(quote: OptionQuote, vol: float) -> OptionQuote:
    """The quote at this vol, with its bid-ask spread in proportion. Without a vol it is not fitted."""
    if not vol > 0:
        return quote._replace(value=0.0, used=False)
    return quote._replace(value=vol, spread=quote.spread and quote.spread * vol / quote.value)


def _fitted_by_family(market: Market) -> dict[str, list[OptionQuote]]:
    families: dict[str, list[OptionQuote]] = {}
    for quote in market.options:
        if quote.used:
            families.setdefault(quote.family, []).append(quote)
    return families


def _with_quotes(market: Market, changed: _Changes) -> Market:
    return replace(market, options=tuple(changed.get(quote, quote) for quote in market.options))
