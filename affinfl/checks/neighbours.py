"""A quote's neighbours in strike and in maturity, and the vol that they suggest for it."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.quotes import OptionQuote
from affinfl.pricing.quote_sets import QuoteSet

PRICE_ROUNDING, _PRICE_NOISE = 0.5e-4, 0.01
"""Brokers round to a basis point of notional, and their quotes are not all of one moment."""


def slack(price: Array | float) -> Array:
    """How far a price may be off through rounding and noise alone."""
    return np.asarray(PRICE_ROUNDING + _PRICE_NOISE * np.abs(price))


def chains_in_strike(quotes: QuoteSet, among: Array) -> list[list[int]]:
    """The rows of quotes that differ only in strike, in its rising order."""
    return _chains(quotes, among, lambda quote: (quote.maturity, quote.tenor, quote.type), quotes.strikes)


def chains_in_maturity(quotes: QuoteSet, among: Array) -> list[list[int]]:
    """The rows of quotes that differ only in maturity, in its rising order."""
    return _chains(quotes, among, lambda quote: (quote.column, quote.tenor, quote.type), quotes.maturities)


def _chains(quotes: QuoteSet, among: Array, shared: Callable[[OptionQuote], Hashable], axis: Array) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = {}
    for row in np.flatnonzero(among).tolist():
        groups.setdefault(shared(quotes.quotes[row]), []).append(row)
    return [sorted(group, key=axis.__getitem__) for group in groups.values()]


class VolGrid(NamedTuple):
    log_vols: Array
    """Axes: maturity, strike (for swaptions, tenor and strike). NaN where there is none."""
    maturity: Array
    strike: Array
    """Each quote's place on the two axes."""

    @staticmethod
    def of(quotes: QuoteSet, among: Array) -> VolGrid:
        """The log vols of the quotes in the mask `among`."""
        across = [(quote.tenor or 0.0, quote.column) for quote in quotes.quotes]
        places = {key: place for place, key in enumerate(sorted(set(across)))}
        maturity = np.unique(quotes.maturities, return_inverse=True)[1]
        strike = np.array([places[key] for key in across])
        log_vols = np.full((maturity.max() + 1, len(places)), np.nan)
        at_the_money = np.array([quote.strike is None for quote in quotes.quotes])
        if not at_the_money.all():
            # Beside fixed strikes, a quote at the money has no place of its own.
            among = among & ~at_the_money
        # Of a cap and a floor, the cheaper comes last and stays: more of its price is time value.
        for row in np.argsort(-quotes.price).tolist():
            if among[row] and quotes.vol[row] > 0:
                log_vols[maturity[row], strike[row]] = np.log(quotes.vol[row])
        return VolGrid(log_vols, maturity, strike)


def nearest_places(line: Array, place: int) -> list[int]:
    """Along a line of a grid, the two nearest places on either side that have a vol."""
    filled = np.flatnonzero(~np.isnan(line)).tolist()
    return [other for other in filled if other < place][-2:] + [other for other in filled if other > place][:2]


def vol_surprises(quotes: QuoteSet, among: Array, summary: Callable[[list[float]], float]) -> Array:
    """Each quote's log vol, less what its neighbours suggest; NaN if it has too few.

    Each near maturity and near strike suggest one: the vol at that strike, plus that maturity's skew from there to the
    quote's own strike. `summary` makes one number of the misses.
    """
    grid = VolGrid.of(quotes, among)
    log_vols, surprises = grid.log_vols.tolist(), np.full(len(among), np.nan)
    for row in np.flatnonzero(among & (quotes.vol > 0)).tolist():
        maturity, strike, log_vol = grid.maturity[row], grid.strike[row], np.log(quotes.vol[row])
        if np.isnan(log_vols[maturity][strike]):
            continue
        near_strikes = nearest_places(grid.log_vols[maturity], strike)
        misses = [
            log_vol - log_vols[near][strike] - log_vols[maturity][beside] + log_vols[near][beside]
            for near in nearest_places(grid.log_vols[:, strike], maturity)
            for beside in near_strikes
            if not math.isnan(log_vols[near][beside])
        ]
        if len(misses) > 1:
            surprises[row] = summary(misses)
    return surprises
