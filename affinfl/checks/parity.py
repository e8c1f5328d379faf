"""Cap-floor parity against the swaps."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.checks.findings import Verdicts
from affinfl.pricing.quote_sets import QuoteSet

LARGE_GAP = 5e-4
CONVEXITY_A_YEAR = 0.5e-4
"""A generous bound on how YoY convexity grows with maturity, in rate."""
_NOTED_GAP = 3e-4
_FOREIGN_GAP = 20e-4


def check_parity(families: list[Verdicts]) -> None:
    """Report the gaps, and leave out what no model on the swaps' forward can match."""
    gaps = [_gaps_by_maturity(verdicts) for verdicts in families]
    # If nearly all options are on another forward, it is the swaps that are in doubt.
    most_agree = bool(gaps) and np.mean(abs(np.concatenate(gaps)) > _FOREIGN_GAP) < 2 / 3
    for verdicts, gap in zip(families, gaps, strict=True):
        quotes = verdicts.quotes
        if not quotes.parities:
            continue
        allowed = _NOTED_GAP + (quotes.family != "zc") * CONVEXITY_A_YEAR * quotes.maturities / 2
        for parity in quotes.parities:
            if abs(parity.gap) > allowed[parity.cap]:
                message = f"cap-floor parity gives {parity.rate:.4%}, {parity.gap * 1e4:+.1f} bp of rate from the swaps"
                for i in (parity.cap, parity.floor):
                    verdicts.note(i, "parity", message)
        if mistake := _wrong_discounting(quotes):
            verdicts.note_all("premium", mistake)
            continue
        if quotes.quoting.parity_forward:
            continue
        if abs(typical := np.median([parity.gap for parity in quotes.parities])) > _NOTED_GAP:
            message = f"cap-floor parity is typically {typical * 1e4:+.1f} bp of rate from the swaps"
            verdicts.note_all("parity", f"{message}; if they were taken at different times, set forward: parity")
        in_the_money = (
            np.array([1 if q.type == "cap" else -1 for q in quotes.quotes]) * (quotes.forward - quotes.strikes) > 0
        )
        for i in np.flatnonzero(verdicts.sound).tolist():
            if abs(gap[i]) > _FOREIGN_GAP and most_agree:
                verdicts.note(
                    i, "forward", f"its maturity's options are on a forward {gap[i] * 1e4:+.0f} bp from the swaps", True
                )
            elif abs(gap[i]) > allowed[i] + LARGE_GAP - _NOTED_GAP and in_the_money[i]:
                verdicts.note(i, "forward", f"in the money, on a forward {gap[i] * 1e4:+.0f} bp from the swaps", True)


def check_lone_pairs(verdicts: Verdicts) -> None:
    """A pair far from its maturity's forward holds a wrong quote. If no check told which, both go."""
    gaps = _gaps_by_maturity(verdicts)
    for parity in verdicts.quotes.parities:
        if abs(parity.gap - gaps[parity.cap]) > _FOREIGN_GAP and verdicts.sound[[parity.cap, parity.floor]].all():
            for i in (parity.cap, parity.floor):
                verdicts.note(
                    i, "outlier", "this cap and floor imply another forward than the quotes around them", True
                )


def _gaps_by_maturity(verdicts: Verdicts) -> Array:
    """For each quote, its maturity's median gap. With few pairs, the nearest maturities have a say."""
    quotes, gaps = verdicts.quotes, np.zeros(len(verdicts.sound))
    own = np.array([quotes.maturities[parity.cap] for parity in quotes.parities])
    values = np.array([parity.gap for parity in quotes.parities])
    for maturity in set(own.tolist()):
        nearest = np.argsort(abs(own - maturity), kind="stable")[: max(3, (own == maturity).sum())]
        gaps[quotes.maturities == maturity] = np.median(values[nearest])
    return gaps


def _wrong_discounting(quotes: QuoteSet) -> str:
    """Cap less floor is a swap, whose value the curves give, discounted."""
    caps, floors = np.array([parity[:2] for parity in quotes.parities]).T
    quoted, swap = quotes.price[caps] - quotes.price[floors], quotes.intrinsic[caps] - quotes.intrinsic[floors]
    discount = quotes.last_discount[caps] ** (-1 if quotes.quoting.undiscounted else 1)
    as_read, otherwise = abs(quoted - swap), abs(quoted * discount - swap)
    # A gap in the forward moves all strikes of a maturity alike, so slopes in strike tell more.
    same = np.flatnonzero(np.diff(quotes.maturities[caps]) == 0)
    if len(same):
        as_read, otherwise = abs(np.diff(quoted - swap)[same]), abs(np.diff(quoted * discount - swap)[same])
    if np.median(otherwise) > 0.3 * np.median(as_read) or np.median(as_read) < 2e-4:
        return ""
    if quotes.quoting.undiscounted:
        return "these premia look discounted already; set premium: spot"
    return "these premia look undiscounted; set premium: forward"
