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
"""More than swaps move between two snapshots of one day."""
_PARITY_NOISE = 2e-4
"""Per unit of notional: brokers' rounding."""
_CLEARLY_BETTER = 0.3
_DRIFT_OVER_NOISE, _FEWEST_DRIFTS = 4.0, 5


def check_parity(families: list[Verdicts]) -> None:
    """Report the gaps, and leave out what no model on the swaps' forward can match."""
    gaps = [_gaps_by_maturity(verdicts) for verdicts in families]
    # If nearly all options are on another forward, it is the swaps that are in doubt.
    most_agree = bool(gaps and np.mean(abs(np.concatenate(gaps)) > _FOREIGN_GAP) < 2 / 3)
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
        if not quotes.quoting.parity_is_asked:
            _condemn_other_forwards(verdicts, gap, allowed, most_agree)


def _condemn_other_forwards(verdicts: Verdicts, gap: Array, allowed: Array, most_agree: bool) -> None:
    """A maturity far from the swaps is taken for another day's. On the swaps' forward, so is a smaller gap."""
    quotes, on_swaps = verdicts.quotes, not verdicts.quotes.quoting.parity_forward
    if on_swaps and abs(typical := np.median([parity.gap for parity in quotes.parities])) > _NOTED_GAP:
        message = f"cap-floor parity is typically {typical * 1e4:+.1f} bp of rate from the swaps"
        verdicts.note_all("parity", f"{message}; if they were taken at different times, set forward: parity")
    signs = np.array([1 if quote.type == "cap" else -1 for quote in quotes.quotes])
    in_the_money = signs * (quotes.forward - quotes.strikes) > 0
    for i in np.flatnonzero(verdicts.sound).tolist():
        where = f"on a forward {gap[i] * 1e4:+.0f} bp from the swaps"
        if abs(gap[i]) > _FOREIGN_GAP and most_agree:
            verdicts.note(i, "forward", f"its maturity's options are {where}", condemn=True)
        elif on_swaps and abs(gap[i]) > allowed[i] + LARGE_GAP - _NOTED_GAP and in_the_money[i]:
            verdicts.note(i, "forward", f"in the money, {where}", condemn=True)


def check_lone_pairs(verdicts: Verdicts) -> None:
    """A pair far from its maturity's forward holds a wrong quote. If no check told which, both go."""
    gaps = _gaps_by_maturity(verdicts)
    for parity in verdicts.quotes.parities:
        if abs(parity.gap - gaps[parity.cap]) > _FOREIGN_GAP and verdicts.sound[[parity.cap, parity.floor]].all():
            for i in (parity.cap, parity.floor):
                verdicts.note(
                    i, "outlier", "this cap and floor imply another forward than the quotes around them", True
                )


def check_pairs_agree(verdicts: Verdicts) -> None:
    """A forward that drifts with the strike tells of another discount curve, which spoils premia in the money.

    Each maturity keeps the pair nearest the money, which tells its forward.
    """
    quotes = verdicts.quotes
    pairs = [pair for pair in quotes.parities if verdicts.sound[[pair.cap, pair.floor]].all()]
    by_distance = sorted(pairs, key=lambda pair: -abs(quotes.strikes[pair.cap] - pair.rate))
    nearest = {quotes.maturities[pair.cap]: pair for pair in by_distance}
    drifts = [
        abs(pair.gap - near.gap) / np.hypot(pair.noise, near.noise)
        for pair in pairs
        if (near := nearest[quotes.maturities[pair.cap]]) is not pair
    ]
    if quotes.gaps is None or len(drifts) < _FEWEST_DRIFTS or np.median(drifts) < _DRIFT_OVER_NOISE:
        return
    for i in np.flatnonzero(verdicts.sound).tolist():
        near, is_cap = nearest.get(quotes.maturities[i], pairs[0]), quotes.quotes[i].type == "cap"
        if (
            quotes.maturities[i] in nearest
            and i not in (near.cap, near.floor)
            and (quotes.strikes[i] < near.rate) == is_cap
        ):
            message = "in the money, where the forward that caps and floors imply drifts with the strike"
            verdicts.note(i, "forward", message, condemn=True)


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
    caps, floors = np.array([(parity.cap, parity.floor) for parity in quotes.parities]).T
    quoted, swap = quotes.price[caps] - quotes.price[floors], quotes.intrinsic[caps] - quotes.intrinsic[floors]
    discount = quotes.last_discount[caps] ** (-1 if quotes.quoting.undiscounted else 1)
    as_read, otherwise = abs(quoted - swap), abs(quoted * discount - swap)
    # A gap in the forward moves all strikes of a maturity alike, so slopes in strike tell more.
    same = np.flatnonzero(np.diff(quotes.maturities[caps]) == 0)
    if len(same):
        as_read, otherwise = abs(np.diff(quoted - swap)[same]), abs(np.diff(quoted * discount - swap)[same])
    fits_as_read = np.median(as_read) < _PARITY_NOISE
    if fits_as_read or np.median(otherwise) > _CLEARLY_BETTER * np.median(as_read):
        return ""
    if quotes.quoting.undiscounted:
        return "these premia look discounted already; set premium: spot"
    return "these premia look undiscounted; set premium: forward"
