"""Checks of the swaps and the curves."""

from __future__ import annotations

import numpy as np

from affinfl.checks.findings import Finding
from affinfl.checks.parity import CONVEXITY_A_YEAR, LARGE_GAP
from affinfl.market.conventions import tenor_label
from affinfl.market.curves import Curves, LogCurve
from affinfl.market.quotes import Market, SwapQuote
from affinfl.models.base import Mode
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.bootstrap import swap_pricer

_FORWARD_JUMP = 0.03
"""A forward rate that moves by this much, and by half as much back, points to a mistyped pillar."""
_SHORTEST_YEARS = 0.05
"""Over less, as at a year's end, a forward rate may well jump."""
_NEARLY_THE_HORIZON_YEARS = 0.1


def check_swaps(market: Market, curves: Curves) -> tuple[tuple[SwapQuote, ...], list[Finding]]:
    """YYIIS against the ZCIIS curve. They may differ by convexity, and no more. Gives all swaps, used or not."""
    yyiis = [swap for swap in market.swaps if swap not in market.curve_swaps]
    if not yyiis:
        return market.swaps, []
    naive_rates, checked, findings = swap_pricer(market.clock, yyiis, Mode()).naive_par_rates(curves), [], []
    for swap, naive_rate in zip(yyiis, naive_rates.tolist(), strict=True):
        gap = swap.rate - naive_rate
        if swap.maturity > market.curve_swaps[-1].maturity:
            swap = swap._replace(used=False, notes=(QuoteNote.AFTER_LAST_ZCIIS.note(),))
        elif abs(gap) > LARGE_GAP + CONVEXITY_A_YEAR * swap.maturity:
            note = QuoteNote.YYIIS_AGAINST_ZCIIS.note("", 1e4 * gap)
            swap = swap._replace(used=False, notes=(note,))
            findings.append(Finding.of(note, swap.file, swap.line, swap.name, left_out=True))
        checked.append(swap)
    return (*market.curve_swaps, *checked), findings


def check_curves(market: Market, curves: Curves, horizon: float) -> list[Finding]:
    """Curves go through every quote, so a wrong one is pointed out but cannot be left out."""
    findings = []
    for name, source in market.curves.items():
        for place, log_slope in _swings(getattr(curves, name)):
            quote, note = source.quotes[place], QuoteNote.FORWARD_SWINGS.note("", -log_slope)
            findings.append(Finding.of(note, source.file, quote.line, tenor_label(quote.years)))
        last = source.quotes[-1]
        if last.years < horizon - _NEARLY_THE_HORIZON_YEARS:
            note = QuoteNote.CURVE_ENDS_EARLY.note("", horizon)
            findings.append(Finding.of(note, source.file, last.line, tenor_label(last.years)))
    if curves.index is not None:
        for place, log_slope in _swings(curves.index.trend):
            swap, note = market.curve_swaps[place], QuoteNote.FORWARD_SWINGS.note("", log_slope)
            findings.append(Finding.of(note, swap.file, swap.line, tenor_label(swap.maturity)))
    return findings


def _swings(curve: LogCurve) -> list[tuple[int, float]]:
    """For each stretch whose slope stands out from both neighbours': the place of its last quote, and that slope."""
    widths = np.diff(curve.times)
    slopes = np.diff(curve.logs) / widths
    swings = []
    for place in range(1, len(slopes) - 1):
        there, back = slopes[place] - slopes[place - 1], slopes[place + 1] - slopes[place]
        smaller, larger = sorted((abs(there), abs(back)))
        if there * back < 0 and widths[place] > _SHORTEST_YEARS and min(2 * smaller, larger) > _FORWARD_JUMP:
            swings.append((place, float(slopes[place])))
    return swings
