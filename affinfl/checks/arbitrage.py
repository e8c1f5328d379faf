"""Static arbitrage among one family's quotes.

A price must be monotone and convex in strike. A YoY cap's price, and a rate cap's time value, must rise with maturity.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.checks.findings import Verdicts
from affinfl.checks.neighbours import chains_in_maturity, chains_in_strike, slack, vol_surprises
from affinfl.notes import Note
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.quote_sets import QuoteSet

_FIRST_NAMED_BONUS = 0.25
"""In breaches. It only breaks a tie, against the quote that a breach names first."""
_USUAL_SURPRISE = 0.03
"""In log vol. A sound quote is about this far from its neighbours, so less than this clears nobody."""


class _Breach(NamedTuple):
    rows: tuple[int, ...]
    """The quotes that it is between. The likeliest culprit comes first."""
    note: Note


def check_arbitrage(verdicts: Verdicts, real: Array) -> None:
    """Leave out the most suspect quote, again and again until no breach is left.

    Every breach among the `real` quotes is reported, whichever quote is blamed for it.
    """
    quotes = verdicts.quotes
    among_real, breaches = list(_breaches(quotes, real)), list(_breaches(quotes, verdicts.sound))
    if breaches:
        surprises = np.nan_to_num(abs(vol_surprises(quotes, verdicts.sound, median)))
    while breaches:
        culprit = _most_suspect(breaches, surprises)
        first_of_each_kind = {b.note.kind: b.note for b in reversed(breaches) if culprit in b.rows}
        for note in first_of_each_kind.values():
            verdicts.leave_out(culprit, note)
        breaches = list(_breaches(quotes, verdicts.sound))
    for breach in among_real:
        if all(note.kind is not breach.note.kind for note in verdicts.notes[breach.rows[0]]):
            verdicts.report(breach.rows[0], breach.note)


def _most_suspect(breaches: list[_Breach], surprises: Array) -> int:
    """Suspicion rises with a quote's number of breaches, and with how far its vol is from its neighbours'."""
    counts = Counter(row for breach in breaches for row in breach.rows)
    named_first = {breach.rows[0] for breach in breaches}

    def suspicion(row: int) -> float:
        involvement = counts[row] + (_FIRST_NAMED_BONUS if row in named_first else 0.0)
        return float(involvement * (_USUAL_SURPRISE + surprises[row]))

    return max(counts, key=suspicion)


def _breaches(quotes: QuoteSet, among: Array) -> Iterator[_Breach]:
    """Each static arbitrage between the quotes in the mask `among`."""
    yield from _breaches_in_strike(quotes, among)
    if quotes.family == "yoy":
        yield from _falls_with_maturity(quotes, among, quotes.price, QuoteNote.FALLS_WITH_MATURITY)
    elif quotes.family == "cap":
        yield from _falls_with_maturity(quotes, among, quotes.time_value, QuoteNote.CANNOT_BE_STRIPPED)


def _breaches_in_strike(quotes: QuoteSet, among: Array) -> Iterator[_Breach]:
    """Neighbours whose prices are in the wrong order, and quotes above the straight line between their neighbours."""
    price, margin = quotes.price.tolist(), slack(quotes.price).tolist()
    # A zero-coupon option is convex in its strike on the index, and not in the yearly rate.
    level = ((1 + quotes.strikes) ** quotes.maturities if quotes.family == "zc" else quotes.strikes).tolist()
    for chain in chains_in_strike(quotes, among):
        dearest_first = chain[::-1] if quotes.quotes[chain[0]].type == "floor" else chain
        for dear, cheap in pairwise(dearest_first):
            if price[cheap] > price[dear] + margin[dear]:
                yield _between(quotes, cheap, dear, quotes.price, QuoteNote.NOT_MONOTONE)
        for left, middle, right in zip(chain, chain[1:], chain[2:], strict=False):
            share = (level[middle] - level[left]) / (level[right] - level[left] or 1.0)
            excess = price[middle] - price[left] - share * (price[right] - price[left])
            if excess > margin[middle]:
                note = QuoteNote.NOT_CONVEX.note(quotes.quotes[middle].name, 1e4 * price[middle], 1e4 * excess)
                yield _Breach((middle, left, right), note)


def _falls_with_maturity(quotes: QuoteSet, among: Array, values: Array, kind: QuoteNote) -> Iterator[_Breach]:
    """Quotes whose `values` are below those of the maturity before at the same strike, by more than noise."""
    has_fixed_strike = np.array([quote.strike is not None for quote in quotes.quotes])
    lowest_allowed = values - slack(values)
    for chain in chains_in_maturity(quotes, among & has_fixed_strike):
        for short, long in pairwise(chain):
            if values[long] < lowest_allowed[short]:
                yield _between(quotes, long, short, values, kind)


def _between(quotes: QuoteSet, first: int, second: int, values: Array, kind: QuoteNote) -> _Breach:
    names = f"{quotes.quotes[first].name} and {quotes.quotes[second].name}"
    return _Breach((first, second), kind.note(names, 1e4 * values[first], 1e4 * values[second]))
