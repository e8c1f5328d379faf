"""Cap-floor parity against the swaps.

A cap less a floor at one strike is a swap, so each such pair implies a swap rate. Its gap is that less the quoted rate.
"""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.checks.discounting import other_discount_curve, wrong_premium_setting
from affinfl.checks.findings import Verdicts
from affinfl.notes.quotes import QuoteNote

LARGE_GAP = 5e-4
"""In rate. More than two quotes of one moment differ by."""
CONVEXITY_A_YEAR = 0.5e-4
"""A generous bound on how YoY convexity grows with maturity, in rate."""
_NOTED_GAP = 3e-4
"""About a swap's bid-ask spread."""
_FOREIGN_GAP = 20e-4
"""More than swaps move between two snapshots of one day."""
_NEARLY_ALL = 2 / 3
"""If this share of the options are on another forward, it is the swaps that are in doubt."""
_FEWEST_PAIRS = 3
"""A median of fewer cannot outvote a wrong one."""
_DRIFT_OVER_NOISE, _FEWEST_DRIFTS = 4.0, 5
"""The forward drifts with the strike if the median of so many pairs is so many times its noise from the central one."""


def check_parity(families: list[Verdicts]) -> None:
    """Report the gaps, and leave out what no model on the swaps' forward can match."""
    gaps = [_gaps_by_maturity(verdicts) for verdicts in families]
    swaps_are_trusted = bool(gaps and np.mean(abs(np.concatenate(gaps)) > _FOREIGN_GAP) < _NEARLY_ALL)
    for verdicts, gap in zip(families, gaps, strict=True):
        quotes = verdicts.quotes
        if not quotes.parities:
            continue
        # A whole cap's average period ends at half its maturity.
        convexity = np.zeros(len(gap)) if quotes.family == "zc" else CONVEXITY_A_YEAR * quotes.maturities / 2
        for pair in quotes.parities:
            if abs(pair.gap) > _NOTED_GAP + convexity[pair.cap]:
                for row in (pair.cap, pair.floor):
                    verdicts.report(row, QuoteNote.PARITY_GAP.note("", pair.rate, 1e4 * pair.gap))
        if mistake := wrong_premium_setting(quotes):
            verdicts.report_on_family(mistake)
            continue
        if mismatch := other_discount_curve(quotes):
            verdicts.report_on_family(mismatch)
        if not quotes.quoting.parity_is_asked:
            _leave_out_other_forwards(verdicts, gap, convexity, swaps_are_trusted)


def _leave_out_other_forwards(verdicts: Verdicts, gap: Array, convexity: Array, swaps_are_trusted: bool) -> None:
    """A maturity far from the swaps is taken for another day's. With `forward: swaps`, so is a smaller gap."""
    quotes, on_swaps = verdicts.quotes, not verdicts.quotes.quoting.parity_forward
    usual_gap = float(np.median([pair.gap for pair in quotes.parities]))
    if on_swaps and abs(usual_gap) > _NOTED_GAP:
        verdicts.report_on_family(QuoteNote.USUAL_PARITY_GAP.note("", 1e4 * usual_gap))
    signs = np.array([1 if quote.type == "cap" else -1 for quote in quotes.quotes])
    in_the_money = signs * (quotes.forward - quotes.strikes) > 0
    for row in np.flatnonzero(verdicts.sound).tolist():
        if abs(gap[row]) > _FOREIGN_GAP and swaps_are_trusted:
            verdicts.leave_out(row, QuoteNote.MATURITY_ON_OTHER_FORWARD.note("", 1e4 * gap[row]))
        elif on_swaps and in_the_money[row] and abs(gap[row]) > LARGE_GAP + convexity[row]:
            verdicts.leave_out(row, QuoteNote.IN_THE_MONEY_ON_OTHER_FORWARD.note("", 1e4 * gap[row]))


def check_lone_pairs(verdicts: Verdicts) -> None:
    """A pair far from its maturity's forward has a wrong quote in it. If no check has said which, both go."""
    gaps = _gaps_by_maturity(verdicts)
    for pair in verdicts.quotes.parities:
        if abs(pair.gap - gaps[pair.cap]) > _FOREIGN_GAP and verdicts.sound[[pair.cap, pair.floor]].all():
            for row in (pair.cap, pair.floor):
                verdicts.leave_out(row, QuoteNote.PAIR_ON_OTHER_FORWARD.note())


def check_pairs_agree(verdicts: Verdicts) -> None:
    """A forward that drifts with the strike points to another discount curve, which spoils premia in the money.

    Each maturity keeps its central pair, the one nearest the money, from which its forward is read.
    """
    quotes = verdicts.quotes
    pairs = [pair for pair in quotes.parities if verdicts.sound[[pair.cap, pair.floor]].all()]
    furthest_first = sorted(pairs, key=lambda pair: -abs(quotes.strikes[pair.cap] - pair.rate))
    central_pairs = {quotes.maturities[pair.cap]: pair for pair in furthest_first}
    drifts = []
    for pair in pairs:
        central = central_pairs[quotes.maturities[pair.cap]]
        if central is not pair:
            drifts.append(abs(pair.gap - central.gap) / np.hypot(pair.noise, central.noise))
    if quotes.gaps is None or len(drifts) < _FEWEST_DRIFTS or np.median(drifts) < _DRIFT_OVER_NOISE:
        return
    for row in np.flatnonzero(verdicts.sound & np.isin(quotes.maturities, list(central_pairs))).tolist():
        central = central_pairs[quotes.maturities[row]]
        in_the_money = (quotes.strikes[row] < central.rate) == (quotes.quotes[row].type == "cap")
        if in_the_money and row not in (central.cap, central.floor):
            verdicts.leave_out(row, QuoteNote.FORWARD_DRIFTS.note())


def _gaps_by_maturity(verdicts: Verdicts) -> Array:
    """For each quote, its maturity's median gap. With few pairs, the nearest maturities have a say."""
    quotes, gaps = verdicts.quotes, np.zeros(len(verdicts.sound))
    pair_maturities = np.array([quotes.maturities[pair.cap] for pair in quotes.parities])
    pair_gaps = np.array([pair.gap for pair in quotes.parities])
    for maturity in set(pair_maturities.tolist()):
        count = max(_FEWEST_PAIRS, (pair_maturities == maturity).sum())
        nearest = np.argsort(abs(pair_maturities - maturity), kind="stable")[:count]
        gaps[quotes.maturities == maturity] = np.median(pair_gaps[nearest])
    return gaps
