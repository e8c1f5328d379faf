"""The small moves of the market that `risk` reports on: one for each bucket of quotes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from affinfl.market.curves import Curves
from affinfl.market.quotes import INFLATION_FAMILIES, CurveQuotes, Market, OptionQuote
from affinfl.pricing.quote_sets import QuoteSet

MEASURES = ("rate_delta", "inflation_delta", "rate_vega", "inflation_vega")
STEP = 1e-6
"""Quotes move by a hundredth of a basis point, so that the result is a derivative."""
_REACH_YEARS = 15
"""A spline's response to a node this far past the horizon is far below any price's accuracy."""


class Move(NamedTuple):
    measure: str
    bucket: str
    market: Market
    """With the moved curve quote or swap. Its options are still as they were."""
    options: frozenset[OptionQuote] = frozenset()
    in_vols: bool = True
    """Whether premia move, or stay, in terms of their implied vols, and not as they are quoted."""

    @property
    def is_of_rates(self) -> bool:
        return self.measure in ("rate_delta", "rate_vega")

    def quotes_of(self, quotes: QuoteSet, curves: Curves) -> Sequence[OptionQuote]:
        """A family's quotes after the move, which has led to these curves. Unmoved, they are the same object."""
        steps = np.zeros(len(quotes.quotes))
        if self.options and next(iter(self.options)).family == quotes.family:
            steps[[quote in self.options for quote in quotes.quotes]] = STEP
        if quotes.quoting.vol is None and self.in_vols and (steps.any() or curves is not quotes.curves):
            steps = quotes.premia(curves, quotes.vol + steps) - quotes.base_premia
        if not steps.any():
            return quotes.quotes
        return [q._replace(value=q.value + step) for q, step in zip(quotes.quotes, steps.tolist(), strict=True)]


def rate_moves(market: Market, horizon: float, keeps_vols: bool) -> Iterator[Move]:
    """A move of each quote of each curve by STEP, up to the first quote that is far past the horizon."""
    for name, curve in market.curves.items():
        for i, quote in enumerate(curve.quotes):
            if i > 0 and curve.quotes[i - 1].years > horizon + _REACH_YEARS:
                break
            moved = quote._replace(rate=quote.rate + STEP * quote.slope)
            source = CurveQuotes(curve.file, (*curve.quotes[:i], moved, *curve.quotes[i + 1 :]))
            other = replace(market, curve=source) if name == "discount" else replace(market, projection=source)
            yield Move("rate_delta", f"{name} {quote.label}", other, in_vols=keeps_vols)


def swap_moves(market: Market, keeps_vols: bool) -> Iterator[Move]:
    for i, swap in enumerate(market.swaps):
        swaps = (*market.swaps[:i], swap._replace(rate=swap.rate + STEP), *market.swaps[i + 1 :])
        yield Move("inflation_delta", swap.name, replace(market, swaps=swaps), in_vols=keeps_vols)


def parallel_swap_move(market: Market) -> Move:
    swaps = tuple(swap._replace(rate=swap.rate + STEP) for swap in market.swaps)
    return Move("inflation_delta", "all", replace(market, swaps=swaps))


def option_moves(market: Market, by_quote: bool) -> list[Move]:
    """With `by_quote`, each option moves alone and in its quoted unit. Otherwise a maturity's vols move together."""
    buckets: dict[tuple[str, str], set[OptionQuote]] = {}
    for option in market.options:
        if option.used:
            measure = "inflation_vega" if option.family in INFLATION_FAMILIES else "rate_vega"
            buckets.setdefault((measure, option.name if by_quote else option.bucket), set()).add(option)
    moves = [Move(*key, market, frozenset(options), in_vols=not by_quote) for key, options in buckets.items()]
    return sorted(moves, key=lambda move: MEASURES.index(move.measure))
