"""A family's implied vols at any strike and maturity: linear in strike, and a cubic in maturity.

The cubic is Hermite's. Its slope at a quoted maturity, between the secants a and b on either side, is van Albada's

    (a (b^2 + e^2) + b (a^2 + e^2)) / (a^2 + b^2 + 2 e^2)

That is near the smaller secant, so the curve rises and falls with the quotes, as SciPy's PCHIP does. Unlike PCHIP it
has a derivative in the quotes where a secant is zero, which `risk` needs.

Before the first maturity and after the last, a vol goes on as a power of the maturity, as between the two nearest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.pricing.quote_sets import QuoteSet

_FLAT_SLOPE = 0.01
"""The e above, as a share of the vol a year. Secants much below it are simply averaged."""
_PREMIUM_NOISE, _RELATIVE_PREMIUM_NOISE = 0.3e-4, 0.002
"""How well a premium is known: to 0.3 bp of notional, plus 0.2% of itself."""
_STEEPEST_POWER = 0.5
"""A vol that fell faster with maturity would have a falling variance. The same bound holds for a rise."""
_SAME_STRIKE = 1e-9


class Smile(NamedTuple):
    """One maturity's quotes. The arrays have an element for each strike, in rising order."""

    maturity: float
    strikes: Array
    vols: Array
    weights: Array
    """The user's weights, less where a premium has too little time value to give a reliable vol."""
    rows: Array
    """A quote at each strike, as its place in the set: of a cap and a floor, the cheaper."""

    def vols_at(self, strikes: Array) -> Array:
        vols: Array = np.interp(strikes, self.strikes, self.vols)
        return vols

    def weights_at(self, strikes: Array) -> Array:
        weights: Array = np.interp(strikes, self.strikes, self.weights)
        return weights

    def spans(self, strikes: Array) -> Array:
        inside: Array = (strikes > self.strikes[0] - _SAME_STRIKE) & (strikes < self.strikes[-1] + _SAME_STRIKE)
        return inside


def smiles_of(quotes: QuoteSet) -> list[Smile]:
    """A `Smile` for each maturity, rising. The vols of a cap and a floor at one strike are averaged by precision.

    A premium's `reliability` falls from 1 to 0 as its time value sinks into the noise of its price.
    """
    vols, precision, reliability = np.nan_to_num(quotes.vol), np.ones(len(quotes.quotes)), np.ones(len(quotes.quotes))
    if quotes.quoting.vol is None:
        noise = _PREMIUM_NOISE + _RELATIVE_PREMIUM_NOISE * abs(quotes.price)
        signal = np.maximum(quotes.time_value, 0) ** 2
        reliability = signal / (signal + noise**2)
        precision = reliability / noise**2 + 1e-30
    weights = reliability * np.array([quote.weight for quote in quotes.quotes])
    smiles = []
    for maturity in np.unique(quotes.maturities).tolist():
        rows = np.flatnonzero(quotes.maturities == maturity)
        strikes, place = np.unique(quotes.strikes[rows], return_inverse=True)
        shares = precision[rows] / np.bincount(place, precision[rows])[place]
        cheaper_first = np.lexsort((quotes.price[rows], place))
        _, first_at_strike = np.unique(place[cheaper_first], return_index=True)
        chosen = rows[cheaper_first[first_at_strike]]
        mean_vols, mean_weights = (np.bincount(place, shares * values[rows]) for values in (vols, weights))
        smiles.append(Smile(maturity, strikes, mean_vols, mean_weights, chosen))
    return smiles


def vols_between(smiles: list[Smile], maturity: float, strikes: Array) -> Array:
    """The vols at these strikes, for a maturity between two of the smiles': the cubic above.

    That is the straight line between the two, plus a `bend` that gives it its slopes at both ends.
    """
    times = np.array([smile.maturity for smile in smiles])
    right = int(np.searchsorted(times, maturity))
    near = slice(max(right - 2, 0), right + 2)
    vols = np.array([smile.vols_at(strikes) for smile in smiles[near]])
    slopes, right = _slopes(times[near], vols), right - near.start
    start, end = times[near][right - 1 : right + 1]
    width, share = end - start, (maturity - start) / (end - start)
    rise = vols[right] - vols[right - 1]
    bend = (1 - share) * (width * slopes[right - 1] - rise) - share * (width * slopes[right] - rise)
    between: Array = vols[right - 1] + share * rise + share * (1 - share) * bend
    return between


def vols_beyond(smiles: list[Smile], maturity: float) -> Array:
    """At a maturity outside the smiles', for the strikes of the nearest one. A lone smile's vols stay as they are."""
    nearest, *others = sorted(smiles, key=lambda smile: abs(smile.maturity - maturity))
    if not others:
        return nearest.vols
    ratios = np.maximum(others[0].vols_at(nearest.strikes), 1e-12) / np.maximum(nearest.vols, 1e-12)
    powers = np.log(ratios) / np.log(others[0].maturity / nearest.maturity)
    bounded_powers = _STEEPEST_POWER * np.tanh(powers / _STEEPEST_POWER)
    vols: Array = nearest.vols * (maturity / nearest.maturity) ** bounded_powers
    return vols


def _slopes(times: Array, vols: Array) -> Array:
    """Van Albada's slopes in maturity. Axes of `vols` and of the result: maturity, strike.

    At either end the curve has no curvature.
    """
    secants = np.diff(vols, axis=0) / np.diff(times)[:, None]
    if len(secants) == 1:
        return np.vstack([secants, secants])
    before, after = secants[:-1], secants[1:]
    flat = (_FLAT_SLOPE * vols[1:-1]) ** 2 + 1e-30
    inner = (before * (after**2 + flat) + after * (before**2 + flat)) / (before**2 + after**2 + 2 * flat)
    return np.vstack([(3 * secants[0] - inner[0]) / 2, inner, (3 * secants[-1] - inner[-1]) / 2])
