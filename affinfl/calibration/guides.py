"""Vols for the periods that have no quote of their own, which guide the paper's structure between its quotes.

The structure has a factor for every year, and a market quotes only some years, or only their sums. So whole caps are
stripped into optionlets, and the maturities that are still missing are filled in from the quoted ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.smiles import Smile, smiles_of, vols_between, vols_beyond
from affinfl.calibration.stripping import OPTIONLETS, period_ends, strip
from affinfl.market.clock import Clock
from affinfl.market.quotes import OptionQuote, Quoting
from affinfl.models.base import Mode, Model
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.quote_sets import Errors, QuoteSet

_SAME_MATURITY = 1e-6
_WEIGHTS = {"cap": 0.2, "caplet": 0.2, "yoy": 0.7, "yoy_optionlet": 0.5, "zc": 0.5}
"""Of a guide's errors against a real quote's, by the family that it follows from. A whole YoY cap's error is the sum of
its years' errors, where a cap's flat vol is their mean, so its optionlets need more weight for the same say."""


@dataclass(frozen=True)
class Guide:
    """Single-period `quotes` that follow from the market's `source`."""

    source: QuoteSet
    quotes: QuoteSet
    clock: Clock
    mode: Mode
    unquoted: list[float]
    """The maturities that are filled in."""
    weight: float

    @staticmethod
    def of(source: QuoteSet, clock: Clock, mode: Mode, unquoted: list[float]) -> Guide | None:
        quotes = _derived_quotes(source, clock, unquoted)
        if not quotes:
            return None
        return Guide(source, _as_set(quotes, source, clock, mode), clock, mode, unquoted, _WEIGHTS[source.family])

    def moved(self, source: QuoteSet) -> Guide:
        """The guide of the same contracts at other prices or on other curves."""
        if source is self.source:
            return self
        quotes = _derived_quotes(source, self.clock, self.unquoted)
        if [quote.strike for quote in quotes] == [quote.strike for quote in self.quotes.quotes]:
            return replace(self, source=source, quotes=self.quotes.moved(quotes, source.curves))
        # Strikes at the money move with the curves.
        return replace(self, source=source, quotes=_as_set(quotes, source, self.clock, self.mode))

    def errors(self, model: Model) -> Errors:
        errors = self.quotes.errors(model)
        return Errors(self.weight * errors.values, self.weight * errors.jacobian, errors.failed)


def guides_of(sets: Sequence[QuoteSet], clock: Clock, horizon: float, mode: Mode) -> list[Guide]:
    """For one stage's families. Only the one that reaches furthest is extended to the horizon; likewise to today."""
    firsts = [0.0 if quotes.family in OPTIONLETS else quotes.maturities.min() for quotes in sets]
    lasts = [quotes.maturities.max() for quotes in sets]
    guides = []
    for quotes, first, last in zip(sets, firsts, lasts, strict=True):
        start = 0.0 if first == min(firsts) else first
        if quotes.family in OPTIONLETS:
            start = last
        unquoted = [
            end
            for end in period_ends(quotes.family, clock, horizon if last == max(lasts) else last)
            if end > start and abs(quotes.maturities - end).min() > _SAME_MATURITY
        ]
        guides.append(Guide.of(quotes, clock, mode, unquoted))
    return [guide for guide in guides if guide]


def _as_set(quotes: list[OptionQuote], source: QuoteSet, clock: Clock, mode: Mode) -> QuoteSet:
    return QuoteSet(quotes, Quoting(source.quoting.file, source.convention), clock, source.curves, mode)


def _derived_quotes(source: QuoteSet, clock: Clock, unquoted: list[float]) -> list[OptionQuote]:
    if source.family not in OPTIONLETS:
        smiles = smiles_of(source)
        return [quote for maturity in unquoted for quote in _filled(source, smiles, maturity)]
    optionlets = strip(source, clock)
    # Past the longest cap, each optionlet has the vol of its last one.
    last = [quote for quote in optionlets if quote.maturity == optionlets[-1].maturity]
    return optionlets + [
        quote._replace(maturity=maturity, notes=(QuoteNote.FILLED_BEYOND.note("", quote.maturity),))
        for maturity in unquoted
        for quote in last
    ]


def _filled(source: QuoteSet, smiles: list[Smile], maturity: float) -> list[OptionQuote]:
    """At the nearest quoted maturity's strikes; between two, at those that both span, if there are any."""
    before = [smile for smile in smiles if smile.maturity < maturity][-1:]
    after = [smile for smile in smiles if smile.maturity > maturity][:1]
    nearest = min(after + before, key=lambda smile: abs(smile.maturity - maturity))
    strikes, wanted = nearest.strikes, np.ones(len(nearest.strikes), dtype=bool)
    if before and after:
        vols = np.maximum(vols_between(smiles, maturity, strikes), 0)
        weights = _harmonic_mean(before[0].weights_at(strikes), after[0].weights_at(strikes))
        in_both = before[0].spans(strikes) & after[0].spans(strikes)
        if in_both.any():
            wanted = in_both
        note = QuoteNote.FILLED_BETWEEN.note("", before[0].maturity, after[0].maturity)
    else:
        vols, weights = vols_beyond(smiles, maturity), nearest.weights
        note = QuoteNote.FILLED_BEYOND.note("", nearest.maturity)
    filled = []
    for place in np.flatnonzero(wanted).tolist():
        strike, option_type = float(strikes[place]), source.quotes[nearest.rows[place]].type
        vol, weight = float(vols[place]), float(weights[place])
        filled.append(OptionQuote(source.family, maturity, strike, option_type, vol, weight=weight, notes=(note,)))
    return filled


def _harmonic_mean(first: Array, second: Array) -> Array:
    mean: Array = 2 * first * second / (first + second + 1e-300)
    return mean
