"""Optionlets from whole caps and floors, with one vol for each strike between quoted maturities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from affinfl.market.clock import Clock
from affinfl.market.quotes import OptionQuote, Quoting
from affinfl.models.base import Mode
from affinfl.pricing.quote_sets import QuoteSet

OPTIONLETS = {"cap": "caplet", "yoy": "yoy_optionlet"}


def strip(caps: QuoteSet, clock: Clock, mode: Mode) -> QuoteSet | None:
    """A stretch that has no time value of its own gives no optionlets; the checks report its quotes."""
    period = 1.0 if caps.inflation else clock.rates.months / 12
    first = 1 if caps.inflation or clock.rates.overnight else 2
    chains: dict[float, dict[float, int]] = {}
    # Where a cap and a floor share a strike, the cheaper one has more of its price in time value.
    for i in np.argsort(-caps.price).tolist():
        if (strike := caps.quotes[i].strike) is not None and abs(caps.maturities[i] / period % 1) < 1e-9:
            chains.setdefault(strike, {})[caps.quotes[i].maturity] = i
    optionlets, stretch = [], []
    time_values: list[float] = []
    for strike, chain in sorted(chains.items()):
        done, before = first - 1, 0.0
        for maturity, i in sorted(chain.items()):
            if (value := caps.time_value[i] - before) > 0:
                count = round(maturity / period)
                note = f"stripped from the {caps.family} quote on line {caps.quotes[i].line}"
                family, kind = OPTIONLETS[caps.family], caps.quotes[i].type
                optionlets += [
                    OptionQuote(family, k * period, strike, kind, 0.0, note=note) for k in range(done + 1, count + 1)
                ]
                stretch += [len(time_values)] * (count - done)
                time_values.append(value)
                done, before = count, caps.time_value[i]
    if not optionlets:
        return None
    quoting = Quoting(caps.quoting.file, caps.convention)
    strips = QuoteSet(optionlets, quoting, clock, caps.curves, mode).strips
    grouped = replace(strips, count=len(time_values), owner=np.array(stretch)[strips.owner])
    vols = grouped.implied_vol(np.array(time_values), caps.convention)[stretch]
    quotes = [quote._replace(value=vol) for quote, vol in zip(optionlets, vols.tolist(), strict=True) if vol > 0]
    return (
        QuoteSet(sorted(quotes, key=lambda q: (q.maturity, q.column)), quoting, clock, caps.curves, mode)
        if quotes
        else None
    )
