"""Optionlets from whole caps and floors, with one vol for each strike between two quoted maturities.

A cap's periods up to the maturity before take that maturity's flat vol, at the cap's own strike. The later periods
take the one vol that gives them the rest of the cap's time value.
"""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.smiles import Smile, smiles_of
from affinfl.market.clock import Clock
from affinfl.market.quotes import OptionQuote
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.quote_sets import QuoteSet

OPTIONLETS = {"cap": "caplet", "yoy": "yoy_optionlet"}


def period_ends(family: str, clock: Clock, last: float) -> list[float]:
    """The maturities, up to `last`, of a family's single periods. A rate that fixes today has no option."""
    is_rate = family in ("cap", "caplet")
    length = clock.rates.months / 12 if is_rate else 1.0
    first = 2 if is_rate and not clock.rates.overnight else 1
    return [number * length for number in range(first, int(last / length + 1e-9) + 1)]


def strip(caps: QuoteSet, clock: Clock) -> list[OptionQuote]:
    """Their values are vols, in the caps' convention. The vol is zero where no time value is left for a stretch."""
    ends = period_ends(caps.family, clock, caps.maturities.max())
    smiles = [smile for smile in smiles_of(caps) if np.isclose(ends, smile.maturity, rtol=0).any()]
    flat_vol, earlier_vol, earlier_maturity, earlier_expiry = np.zeros((4, len(caps.quotes)))
    expiries = caps.expiries
    for number, smile in enumerate(smiles):
        flat_vol[smile.rows] = smile.vols
        for earlier, serves in _earlier_smiles(smiles[:number], smile.strikes):
            rows = smile.rows[serves]
            earlier_vol[rows] = earlier.vols_at(smile.strikes[serves])
            earlier_maturity[rows], earlier_expiry[rows] = earlier.maturity, expiries[earlier.rows[0]]
    strips, convention = caps.strips, caps.convention
    is_later = strips.expiry > earlier_expiry[strips.owner] + 1e-6
    rest = strips.time_value(flat_vol, convention)[0] - strips.select(~is_later).time_value(earlier_vol, convention)[0]
    vols = np.nan_to_num(strips.select(is_later).implied_vol(np.where(flat_vol > 0, rest, 0.0), convention))
    optionlets = []
    for row in [row for smile in smiles for row in smile.rows.tolist()]:
        cap, strike, vol = caps.quotes[row], float(caps.strikes[row]), float(vols[row])
        notes = (QuoteNote.STRIPPED.note(caps.family, cap.line),)
        optionlets += [
            OptionQuote(OPTIONLETS[caps.family], end, strike, cap.type, vol, weight=cap.weight, notes=notes)
            for end in ends
            if earlier_maturity[row] + 1e-6 < end < cap.maturity + 1e-6
        ]
    return sorted(optionlets, key=lambda quote: (quote.maturity, quote.column))


def _earlier_smiles(earlier: list[Smile], strikes: Array) -> list[tuple[Smile, Array]]:
    """Each strike is served by the latest smile that spans it, or else by the latest of all."""
    latest = np.full(len(strikes), len(earlier) - 1)
    for number, smile in enumerate(earlier):
        latest[smile.spans(strikes)] = number
    return [(earlier[number], latest == number) for number in np.unique(latest).tolist() if number >= 0]
