"""Static arbitrage among one family's quotes, and vols that stand out from their neighbours'."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.checks.findings import Verdicts
from affinfl.pricing.quote_sets import QuoteSet

_SPIKE_FACTOR = 1.7
"""No smile or term structure puts a vol this far from all its neighbours."""
_PRICE_FACTOR = 2.5
"""The same, for a premium against the one that its neighbours' vols would give."""
_ODD_LOG_VOL, _ODD_LOG_VOL_OF_A_PREMIUM = 0.4, 0.05
_PRICE_ROUNDING, _PRICE_NOISE = 0.5e-4, 0.01


class _Breach(NamedTuple):
    kind: str
    members: tuple[int, ...]
    """The likeliest culprit comes first."""
    message: str


def slack(price: Array | float) -> Array:
    """How far a price may be off through rounding and noise alone."""
    return np.asarray(_PRICE_ROUNDING + _PRICE_NOISE * np.abs(price))


def chains(quotes: QuoteSet, keep: Array, along_strike: bool) -> list[list[int]]:
    """Quotes that differ only in strike, or only in maturity, in rising order of it."""
    groups: dict[tuple[object, ...], list[int]] = {}
    for i in np.flatnonzero(keep).tolist():
        quote = quotes.quotes[i]
        groups.setdefault((quote.maturity if along_strike else quote.column, quote.tenor, quote.type), []).append(i)
    axis = quotes.strikes if along_strike else quotes.maturities
    return [sorted(group, key=axis.__getitem__) for group in groups.values()]


def check_arbitrage(verdicts: Verdicts, real: Array) -> None:
    """Condemn the quote that explains most breaches, again and again until none is left.

    Every breach among the `real` quotes is reported, whichever quote is blamed for it.
    """
    quotes = verdicts.quotes
    first, breaches = list(_breaches(quotes, real)), list(_breaches(quotes, verdicts.sound))
    oddness = np.nan_to_num(abs(_surprise(quotes, verdicts.sound, median)), nan=0.0) if breaches else np.zeros(0)
    while breaches:
        counts = Counter(i for breach in breaches for i in breach.members)
        leads = {breach.members[0] for breach in breaches}
        worst = max(counts, key=lambda i: (counts[i] + 0.25 * (i in leads)) * (0.03 + oddness[i]))
        for breach in {b.kind: b for b in reversed(breaches) if worst in b.members}.values():
            verdicts.note(worst, breach.kind, breach.message, condemn=True)
        breaches = list(_breaches(quotes, verdicts.sound))
    told = {(index, finding.kind) for index, finding in verdicts.findings}
    for breach in first:
        if (breach.members[0], breach.kind) not in told:
            told.add((breach.members[0], breach.kind))
            verdicts.note(breach.members[0], breach.kind, breach.message)


def _breaches(quotes: QuoteSet, sound: Array) -> Iterator[_Breach]:
    price, margin = quotes.price.tolist(), slack(quotes.price).tolist()
    level = ((1 + quotes.strikes) ** quotes.maturities if quotes.family == "zc" else quotes.strikes).tolist()

    def told(i: int) -> str:
        return f"{quotes.quotes[i].name} at {price[i] * 1e4:.5g} bp"

    for chain in chains(quotes, sound, along_strike=True):
        for dear, cheap in pairwise(chain[::-1] if quotes.quotes[chain[0]].type == "floor" else chain):
            if price[cheap] > price[dear] + margin[dear]:
                yield _Breach(
                    "monotone", (cheap, dear), f"not monotone in strike: {told(cheap)} is dearer than {told(dear)}"
                )
        for left, middle, right in zip(chain, chain[1:], chain[2:], strict=False):
            share = (level[middle] - level[left]) / (level[right] - level[left] or 1.0)
            if (excess := price[middle] - price[left] - share * (price[right] - price[left])) > margin[middle]:
                message = f"not convex in strike: {told(middle)} is {excess * 1e4:.3g} bp above its neighbours' line"
                yield _Breach("convex", (middle, left, right), message)
    if quotes.family not in ("cap", "yoy"):
        return
    for chain in chains(quotes, sound & np.array([q.strike is not None for q in quotes.quotes]), along_strike=False):
        for short, long in pairwise(chain):
            if quotes.family == "yoy" and price[long] < price[short] - margin[short]:
                yield _Breach(
                    "calendar", (long, short), f"falls with maturity: {told(long)} is cheaper than {told(short)}"
                )
            elif quotes.family == "cap" and quotes.time_value[long] < quotes.time_value[short] - slack(
                quotes.time_value[short]
            ):
                message = f"cannot be stripped: {told(long)} has less time value than {told(short)}"
                yield _Breach("stripping", (long, short), message)


def _grid(quotes: QuoteSet, sound: Array) -> tuple[Array, Array, Array]:
    """Log vols by maturity and by strike or tenor, each from the cheaper option, and each quote's place."""
    across = [(q.tenor or 0.0, q.column) for q in quotes.quotes]
    places = {key: column for column, key in enumerate(sorted(set(across)))}
    row, column = np.unique(quotes.maturities, return_inverse=True)[1], np.array([places[key] for key in across])
    grid = np.full((row.max() + 1, len(places)), np.nan)
    # Beside fixed strikes, a quote at the money has no column of its own.
    at_the_money = np.array([q.strike is None for q in quotes.quotes])
    at_the_money &= not at_the_money.all()
    for i in np.argsort(-quotes.price).tolist():
        if sound[i] and quotes.vol[i] > 0 and not at_the_money[i]:
            grid[row[i], column[i]] = np.log(quotes.vol[i])
    return grid, row, column


def _nearest(line: Array, place: int) -> list[int]:
    """The two nearest filled places on either side."""
    filled = np.flatnonzero(~np.isnan(line)).tolist()
    return [*[i for i in filled if i < place][-2:], *[i for i in filled if i > place][:2]]


def _surprise(quotes: QuoteSet, sound: Array, summary: Callable[[list[float]], float]) -> Array:
    """Each log vol less what other maturities' smiles, shifted to its own, would make it."""
    grid, rows, columns = _grid(quotes, sound)
    table, result = grid.tolist(), np.full(len(rows), np.nan)
    for i in np.flatnonzero(sound & (quotes.vol > 0)).tolist():
        row, column, own = rows[i], columns[i], np.log(quotes.vol[i])
        if np.isnan(grid[row, column]):
            continue
        beside = _nearest(grid[row], column)
        misses = [
            own - table[r][column] - table[row][c] + table[r][c] for r in _nearest(grid[:, column], row) for c in beside
        ]
        if len(misses := [miss for miss in misses if miss == miss]) > 1:
            result[i] = summary(misses)
    return result


def _agreed(misses: list[float]) -> float:
    """The smallest miss if all have one sign, else none."""
    return max(min(misses), 0.0) + min(max(misses), 0.0)


def check_spikes(verdicts: Verdicts, exempt: Array) -> None:
    """A mistyped quote, or a whole row or column of them, need not be an arbitrage."""
    quotes, vol = verdicts.quotes, verdicts.quotes.vol
    surprise = np.nan_to_num(_surprise(quotes, verdicts.sound & ~exempt, _agreed))
    expected = np.nan_to_num(vol) * np.exp(-surprise)
    if quotes.quoting.vol is None:
        fair = quotes.intrinsic + quotes.strips.time_value(expected, quotes.convention)[0]
        log_ratio = np.log(np.maximum(quotes.price, 1e-12) / np.maximum(fair, 1e-12))
        odd = (abs(log_ratio) > np.log(_PRICE_FACTOR)) & (abs(surprise) > _ODD_LOG_VOL_OF_A_PREMIUM)
    else:
        odd = abs(surprise) > _ODD_LOG_VOL
    grid, rows, columns = _grid(quotes, verdicts.sound & ~odd & ~exempt)
    for i in np.flatnonzero(verdicts.sound & ~odd & ~exempt & (vol > 0)).tolist():
        for line, place in ((grid[rows[i]], columns[i]), (grid[:, columns[i]], rows[i])):
            near = sorted(_nearest(line, place), key=lambda other: abs(other - place))
            if len(near) > 1 and not np.isnan(line[place]):
                miss = _agreed((np.log(vol[i]) - line[near]).tolist())
                # At an edge the neighbours lie on one side, where a steep smile may carry on.
                edge = min(near) > place or max(near) < place
                if abs(miss) > np.log(_SPIKE_FACTOR) + edge * (0.1 + 2 * abs(line[near[0]] - line[near[1]])):
                    odd[i], expected[i] = True, vol[i] * np.exp(-miss)
    for chain in chains(quotes, verdicts.sound & ~odd & ~exempt & (quotes.quoting.vol is None), along_strike=False):
        # Far out of the money a vol hardly moves with the price, so compare the prices too.
        for short, i, long in zip(chain, chain[1:], chain[2:], strict=False):
            if quotes.price[i] > max(_PRICE_FACTOR * quotes.price[[short, long]].max(), _PRICE_ROUNDING):
                message = f"out of line: {quotes.price[i] * 1e4:.4g} bp is far above both neighbouring maturities"
                verdicts.note(i, "outlier", message, condemn=True)
    for i in np.flatnonzero(odd).tolist():
        message = f"out of line: its vol is {vol[i]:.3%}, where its neighbours suggest about {expected[i]:.3%}"
        verdicts.note(i, "outlier", message, condemn=True)
