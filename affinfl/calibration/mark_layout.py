"""Where the smile adjustment's maps hold, and their knots.

There is a map for the periods that each quoted maturity adds, with knots at its strikes and midway between them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.quotes import MARKED_FAMILIES, OptionQuote
from affinfl.models.base import Mode, Model
from affinfl.models.marks import MarkLayout, Marks, long_share
from affinfl.pricing.quote_sets import QuoteSet, SwapSet

_CLOSEST_KNOTS = 0.04
"""In widths of the law. Closer knots would bound a stretch whose slope no quote determines."""
_MOST_STRIKES = 25
"""A denser grid of strikes is thinned to so many, which keeps the fit small."""
_SAME_MAP_YEARS = 0.2
"""From one day's fit to the next, a quoted maturity's expiry moves by less."""


class _Optionlets(NamedTuple):
    """Arrays have an element for each open period of each quote."""

    last_expiry: Array
    """That of the whole quote."""
    start: Array
    expiry: Array
    moneyness: Array
    """The log strike over the forward, in widths of the law."""

    def select(self, chosen: Array) -> _Optionlets:
        return _Optionlets(*(column[chosen] for column in self))


def is_marked_to(quote: OptionQuote) -> bool:
    """Whether the smile adjustment is to give this quote back."""
    return quote.used and not quote.is_minimum and quote.family in MARKED_FAMILIES


def layout_for(options: Sequence[QuoteSet], swaps: SwapSet | None, model: Model) -> MarkLayout:
    """One chain of maps for short periods and one for long ones; see `long_share`. Each YoY swap adds a shift."""
    optionlets = _Optionlets(*np.hstack([np.zeros((4, 0)), *(_optionlets(quotes, model) for quotes in options)]))
    is_long = long_share(optionlets.start, optionlets.expiry) > 0.5
    # With no YoY quotes, the one-year zero-coupon quotes stay in the chain of the others.
    if all(quotes.family == "zc" for quotes in options):
        is_long[:] = True
    short_spans, short_knots = _maps(optionlets.select(~is_long))
    long_spans, long_knots = _maps(optionlets.select(is_long))
    shift_spans = np.zeros((0, 2))
    if swaps is not None:
        expiry = swaps.pricer.periods.expiry[swaps.pricer.period]
        shift_spans = _spans(_last_of_trade(swaps.pricer.trade, expiry), expiry)
    return MarkLayout(short_spans, long_spans, (*short_knots, *long_knots), shift_spans)


def parameters_like(marks: Marks, layout: MarkLayout) -> Array:
    """Starting parameters for `layout`, from earlier `marks`.

    Each map takes the log slopes of an earlier map of about its expiry, spread evenly over its own stretches. A map
    with no such match starts as the identity.
    """
    old, parameters = marks.layout, np.zeros(layout.parameter_count)
    # The short maps and the long ones: their new and old spans, and the number of the first map in each layout.
    chains = [(layout.short_spans, old.short_spans, 0, 0)]
    chains.append((layout.long_spans, old.long_spans, len(layout.short_spans), len(old.short_spans)))
    for spans, old_spans, first, old_first in chains:
        for number, last_expiry in enumerate(spans[:, 1], first):
            near = old_first + np.flatnonzero(abs(old_spans[:, 1] - last_expiry) < _SAME_MAP_YEARS)
            if len(near):
                slopes = marks.parameters[slice(*old.first_slopes[near[0] : near[0] + 2])]
                wanted = np.linspace(0, len(slopes) - 1, len(layout.knots[number]) + 1)
                places = slice(*layout.first_slopes[number : number + 2])
                parameters[places] = np.interp(wanted, np.arange(len(slopes)), slopes)
    if len(marks.shifts) == len(layout.shift_spans):
        parameters[layout.slope_count :] = marks.shifts
    return parameters


def _optionlets(quotes: QuoteSet, model: Model) -> Array:
    """The four fields of `_Optionlets`, as rows, for the quotes that the marks are to give back."""
    flows, periods = quotes.flows, quotes.flows.periods
    is_wanted = np.array([is_marked_to(quote) for quote in quotes.quotes])
    wanted = flows.in_strips & (flows.strike > 0) & is_wanted[flows.trade]
    if not wanted.any():
        return np.zeros((4, 0))
    period = flows.period[wanted]
    distinct, place = np.unique(period, return_inverse=True)
    widths = periods.laws(model.dynamics, distinct, Mode()).widths(len(distinct))[place]
    forwards = periods.naive_forward(model.curves) * np.exp(periods.convexity(model, Mode())[0])
    moneyness = np.log(flows.strike[wanted] / forwards[period]) / widths
    expiry = periods.expiry[period]
    return np.array([_last_of_trade(flows.trade[wanted], expiry), periods.open_start[period], expiry, moneyness])


def _maps(optionlets: _Optionlets) -> tuple[Array, list[Array]]:
    """The span and the knots of a map for each quoted maturity. Its knots suit the middle one of its periods."""
    spans, knots = _spans(optionlets.last_expiry, optionlets.expiry), []
    for first, last in spans:
        added = optionlets.select((optionlets.last_expiry == last) & (optionlets.expiry >= first))
        expiries = np.unique(added.expiry)
        knots.append(_knots(added.moneyness[added.expiry == expiries[len(expiries) // 2]]))
    return spans, knots


def _last_of_trade(trade: Array, expiry: Array) -> Array:
    """For each flow, the last expiry among the flows of its trade."""
    last = np.zeros(trade.max(initial=0) + 1)
    np.maximum.at(last, trade, expiry)
    by_flow: Array = last[trade]
    return by_flow


def _spans(last_expiry: Array, expiry: Array) -> Array:
    """The first and the last expiry among the periods that each maturity adds to the one before."""
    spans, done = [], 0.0
    for last in np.unique(last_expiry[last_expiry > 0]).tolist():
        spans.append((expiry[(last_expiry == last) & (expiry > done)].min(), last))
        done = last
    return np.reshape(spans, (-1, 2))


def _knots(strikes: Array) -> Array:
    """Rising knots at the strikes and midway between them, without those that would be too close to the one before."""
    distinct = np.unique(strikes)
    if len(distinct) > _MOST_STRIKES:
        distinct = np.quantile(distinct, np.linspace(0, 1, _MOST_STRIKES))
    knots: list[float] = []
    for knot in np.union1d(distinct, (distinct[1:] + distinct[:-1]) / 2).tolist():
        if not knots or knot - knots[-1] > _CLOSEST_KNOTS:
            knots.append(knot)
    return np.array(knots)
