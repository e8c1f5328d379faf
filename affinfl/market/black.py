"""Black, shifted Black and Bachelier time values of option strips, and their flat volatilities."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from affinfl.affine.arrays import Array

SMALLEST_TIME_VALUE = 1e-13
"""Per unit of notional. Below it a Fourier price has no digits left to imply a volatility from."""

_TAIL_END, _TAIL_STEPS = 37, 128


@dataclass(frozen=True)
class VolConvention:
    """`normal`, `lognormal`, or `shifted`: lognormal in the rate plus `shift`."""

    quote: str = "normal"
    shift: float = 0.0


NORMAL = VolConvention()
INFLATION_VOL = VolConvention("shifted", 1.0)


@dataclass(frozen=True)
class Strips:
    """Optionlets on rates, each belonging to one of `count` options. Amounts are discounted."""

    count: int
    owner: Array
    annuity: Array
    forward: Array
    strike: Array
    expiry: Array
    sign: Array

    @staticmethod
    def join(count: int, parts: list[Strips]) -> Strips:
        names = [field.name for field in fields(Strips)][1:]
        empty = [np.zeros(0, dtype=int)]
        return Strips(count, *(np.concatenate([getattr(p, name) for p in parts] + empty) for name in names))

    def select(self, keep: Array) -> Strips:
        return Strips(self.count, *(getattr(self, field.name)[keep] for field in fields(self)[1:]))

    def total(self, values: Array) -> Array:
        return np.bincount(self.owner, self.annuity * values, self.count).astype(float)

    def intrinsic(self) -> Array:
        return self.total(np.maximum(self.sign * (self.forward - self.strike), 0))

    def at_the_money_vega(self) -> Array:
        """The normal vega of each option, were every optionlet at the money."""
        return self.total(np.sqrt(self.expiry / (2 * np.pi)))

    def outside(self, convention: VolConvention) -> Array:
        """Which options have a forward or a strike that the convention cannot describe."""
        if convention.quote == "normal":
            return np.zeros(self.count, dtype=bool)
        lowest = np.minimum(self.forward, self.strike) + convention.shift
        return np.bincount(self.owner, lowest <= 0, self.count) > 0

    def time_value(self, vol: Array, convention: VolConvention) -> tuple[Array, Array]:
        """Each option's time value and vega at its flat volatility."""
        root = np.sqrt(self.expiry)
        deviation = np.maximum(vol[self.owner] * root, 1e-150)
        if convention.quote == "normal":
            d = np.minimum(abs(self.forward - self.strike) / deviation, 40)
            density = _density(d)
            return self.total(deviation * (density - d * _tail(d))), self.total(density * root)
        low = np.maximum(np.minimum(self.forward, self.strike) + convention.shift, 1e-150)
        high = np.maximum(np.maximum(self.forward, self.strike) + convention.shift, 1e-150)
        d = np.minimum(np.log(high / low) / deviation - deviation / 2, 40)
        return self.total(low * _tail(d) - high * _tail(d + deviation)), self.total(low * _density(d) * root)

    def deltas(self, vol: Array, convention: VolConvention) -> Array:
        """Each optionlet's derivative in its forward, per unit of its annuity."""
        deviation = np.maximum(vol[self.owner] * np.sqrt(self.expiry), 1e-150)
        d = (self.forward - self.strike) / deviation
        if convention.quote != "normal":
            levels = np.maximum(np.array([self.forward, self.strike]) + convention.shift, 1e-150)
            d = np.log(levels[0] / levels[1]) / deviation + deviation / 2
        deltas: Array = self.sign * _tail(np.clip(-self.sign * d, -_TAIL_END, _TAIL_END))
        return deltas

    def implied_vol(self, time_value: Array, convention: VolConvention) -> Array:
        """Flat volatilities; NaN where there is none, for the reason that `why_no_vol` gives."""
        scale = self.at_the_money_vega()
        if convention.quote != "normal":
            scale = self.total(np.sqrt(self.expiry / (2 * np.pi)) * abs(self.forward + convention.shift))
        active = (time_value > 0) & (scale > 0) & ~self.outside(convention)
        target = np.log(np.where(active, time_value, 1.0))
        floor = target - np.log(np.where(active, scale, 1.0))
        level = np.abs(self.forward + convention.shift) + 1e-12 if convention.quote != "normal" else 1.0
        distance = self.total(abs(self.forward - self.strike) / level) / (self.total(np.sqrt(self.expiry)) + 1e-300)
        guess = np.log(np.exp(floor) + 0.4 * distance)
        low, high = floor - 3, np.full(self.count, 6.0)
        result = np.full(self.count, np.nan)
        strips = self
        for _ in range(80):
            if not active.any():
                break
            strips = strips.select(active[strips.owner])
            vol = np.exp(guess)
            value, vega = strips.time_value(vol, convention)
            miss = np.log(np.maximum(value, 1e-300)) - target
            low, high = np.where(miss < 0, guess, low), np.where(miss > 0, guess, high)
            step = miss * value / np.maximum(vega * vol, 1e-300)
            done = active & (abs(step) < 1e-7) & (abs(miss) < 1e-4)
            result[done] = np.exp((guess - step)[done])
            active &= ~done
            inside = (guess - step > low) & (guess - step < high) & (value > 0)
            guess = np.where(inside, guess - step, (low + high) / 2)
        return result


def why_no_vol(time_value: float, outside: bool) -> str:
    if outside:
        return "no implied vol: a forward or strike is too low for a lognormal vol; use normal or shifted vols"
    if time_value < -SMALLEST_TIME_VALUE:
        return "no implied vol: the price is below intrinsic value at the curve's forwards"
    if time_value <= SMALLEST_TIME_VALUE:
        return "no implied vol: the option has no measurable time value"
    return "no implied vol: the price is above what any volatility gives"


def _density(d: Array) -> Array:
    result: Array = np.exp(-0.5 * d * d) / math.sqrt(2 * math.pi)
    return result


def _tail(d: Array) -> Array:
    """The normal law's upper tail. SciPy has it, but takes longer to import than a whole fit spends here."""
    if len(d) < 2_000:
        return np.fromiter((math.erfc(x) / 2 for x in (d / math.sqrt(2)).tolist()), float, len(d))
    place = np.minimum(abs(d), _TAIL_END) * _TAIL_STEPS
    node = (place + 0.5).astype(np.intp)
    offset, (mills, *lower) = (place - node) / _TAIL_STEPS, (row[node] for row in _mills_series())
    for coefficient in lower:
        mills *= offset
        mills += coefficient
    mills *= _density(d)
    return np.where(d < 0, 1 - mills, mills) if d.min() < 0 else mills  # type: ignore[no-any-return, unused-ignore]


@cache
def _mills_series() -> list[Array]:
    """Taylor coefficients of m = tail / density on a fine grid, highest first. They follow from m' = d m - 1."""
    d = np.arange(_TAIL_END * _TAIL_STEPS + 1) / _TAIL_STEPS
    rows = [np.array([0.5 * math.erfc(x / math.sqrt(2)) for x in d.tolist()]) / _density(d)]
    rows.append(d * rows[0] - 1)
    for order in range(2, 6):
        rows.append((d * rows[-1] + rows[-2]) / order)
    return rows[::-1]
