"""Quotes that stand out from their neighbours. A mistyped quote, or a whole row or column, need not be an arbitrage."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.checks.findings import Verdicts
from affinfl.checks.neighbours import PRICE_ROUNDING, VolGrid, chains_in_maturity, nearest_places, vol_surprises
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.quote_sets import QuoteSet

_VOL_FACTOR = 1.7
"""No smile or term structure puts a vol this far from all its neighbours along one line."""
_EDGE_ALLOWANCE, _EDGE_STEPS = 0.1, 2
"""At an edge a steep smile may carry on: by this much of log vol, plus this many times its last step."""
_PRICE_FACTOR = 2.5
"""No sound premium is this far from the one that its neighbours give."""
_ODD_LOG_VOL = 0.4
"""A quoted vol that is further from what all its neighbours suggest is wrong."""
_ODD_LOG_VOL_OF_A_PREMIUM = 0.05
"""Far out of the money, a vol that is off by less can still double a premium."""


def check_spikes(verdicts: Verdicts, quotes: QuoteSet, exempt: Array) -> None:
    """Leave out the quotes whose vol or premium is far from their neighbours'. Those in `exempt` are not judged.

    `quotes` are those of the verdicts, at the forwards that they are to be judged at.
    """
    judged = verdicts.sound & ~exempt
    is_odd, expected_vol = _against_the_surface(quotes, judged)
    for row, vol in _against_one_line(quotes, judged & ~is_odd).items():
        is_odd[row], expected_vol[row] = True, vol
    if quotes.quoting.vol is None:
        # Far out of the money a vol hardly moves with the price, so compare the prices too.
        for chain in chains_in_maturity(quotes, judged & ~is_odd):
            for short, row, long in zip(chain, chain[1:], chain[2:], strict=False):
                if quotes.price[row] > max(_PRICE_FACTOR * quotes.price[[short, long]].max(), PRICE_ROUNDING):
                    verdicts.leave_out(row, QuoteNote.PRICE_SPIKE.note("", 1e4 * quotes.price[row]))
    for row in np.flatnonzero(is_odd).tolist():
        verdicts.leave_out(row, QuoteNote.VOL_SPIKE.note("", quotes.vol[row], expected_vol[row]))


def _agreed(misses: list[float]) -> float:
    """The smallest miss if all have one sign, and else zero."""
    return max(min(misses), 0.0) + min(max(misses), 0.0)


def _against_the_surface(quotes: QuoteSet, judged: Array) -> tuple[Array, Array]:
    """Finds single quotes. Gives which are odd, and the vol that each quote's neighbours suggest."""
    surprise = np.nan_to_num(vol_surprises(quotes, judged, _agreed))
    expected_vol = np.nan_to_num(quotes.vol) * np.exp(-surprise)
    if quotes.quoting.vol is not None:
        return abs(surprise) > _ODD_LOG_VOL, expected_vol
    expected_price = quotes.intrinsic + quotes.strips.time_value(expected_vol, quotes.convention)[0]
    log_ratio = np.log(np.maximum(quotes.price, 1e-12) / np.maximum(expected_price, 1e-12))
    return (abs(log_ratio) > np.log(_PRICE_FACTOR)) & (abs(surprise) > _ODD_LOG_VOL_OF_A_PREMIUM), expected_vol


def _against_one_line(quotes: QuoteSet, judged: Array) -> dict[int, float]:
    """Finds whole rows and columns, each across its own direction. Gives the odd quotes' expected vols, by row."""
    grid, expected_vols = VolGrid.of(quotes, judged), {}
    for row in np.flatnonzero(judged & (quotes.vol > 0)).tolist():
        maturity, strike, vol = grid.maturity[row], grid.strike[row], quotes.vol[row]
        for line, place in ((grid.log_vols[maturity], strike), (grid.log_vols[:, strike], maturity)):
            near = sorted(nearest_places(line, place), key=lambda other: abs(other - place))
            if len(near) < 2 or np.isnan(line[place]):
                continue
            allowed = np.log(_VOL_FACTOR)
            if not min(near) < place < max(near):
                allowed += _EDGE_ALLOWANCE + _EDGE_STEPS * abs(line[near[0]] - line[near[1]])
            miss = _agreed((np.log(vol) - line[near]).tolist())
            if abs(miss) > allowed:
                expected_vols[row] = vol * np.exp(-miss)
    return expected_vols
