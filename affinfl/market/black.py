"""Black, shifted Black and Bachelier time values of option strips, and their flat volatilities.

With the deviation s = vol * sqrt(expiry), the normal density n and its upper tail Q, an optionlet's time value is

    Bachelier:  s (n(d) - d Q(d)),            d = |F - K| / s
    Black:      low Q(d) - high Q(d + s),     d = ln(high / low) / s - s / 2

where low and high are the lesser and the greater of F + shift and K + shift. These are the usual formulae for the
option that is out of the money, so a cheap one keeps its digits.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cache

import numpy as np

from affinfl.affine.arrays import Array

SMALLEST_TIME_VALUE = 1e-13
"""Per unit of notional. Below it a Fourier price has no digits left to imply a volatility from."""

_TINY = 1e-150
"""It stands for zero under a division or a logarithm, and its square is still a number."""
_LARGEST_D = 40.0
"""Beyond it the density and the tail are zero in double precision."""
_HIGHEST_LOG_VOL = 6.0
"""A vol of about 400, or 40,000%. A price that needs more has no implied vol."""
_MOST_STEPS = 80
"""Enough for bisection alone to exhaust double precision."""
_LAST_STEP, _LAST_MISS = 3e-5, 1e-2
"""In the log vol and the log price. Halley's method cubes the error, so such a step leaves about 1e-13."""
_SERIES_FROM = 2_000
"""Fewer tails are quicker one by one."""
_SERIES_END, _SERIES_NODES_A_UNIT, _SERIES_TERMS = 37, 128, 6
"""Past the end the density underflows. So many terms reach double precision between nodes so close."""


@dataclass(frozen=True)
class VolConvention:
    """`normal`, `lognormal`, or `shifted`: lognormal in the rate plus `shift`."""

    quote: str = "normal"
    shift: float = 0.0
    from_base_month: bool = False
    """As in ORE: an index's variance runs between the months that are observed, and not from today to publication."""

    def years(self, expiry: Array) -> Array:
        """The time over which the variance runs, given the time until each optionlet's last print is published."""
        if not self.from_base_month:
            return expiry
        # The contracts run for whole half years, and are paid a month or two after that print.
        between_months = np.round(2 * (expiry + 1 / 12)) / 2
        return np.where(between_months > 0, between_months, expiry)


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
        """The optionlets of all the parts, whose `owner`s must already be places among the `count` options."""
        names = [field.name for field in fields(Strips)][1:]
        empty = [np.zeros(0, dtype=int)]
        return Strips(count, *(np.concatenate([getattr(p, name) for p in parts] + empty) for name in names))

    def select(self, keep: Array) -> Strips:
        return Strips(self.count, *(getattr(self, field.name)[keep] for field in fields(self)[1:]))

    def total(self, values: Array) -> Array:
        """By option: the sum over its optionlets of annuity * value."""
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
        value, vega, _ = self._with_derivatives(vol, convention)
        return value, vega

    def _with_derivatives(self, vol: Array, convention: VolConvention) -> tuple[Array, Array, Array]:
        """The time value, its derivative in the vol, and the vol times its second derivative."""
        root = np.sqrt(convention.years(self.expiry))
        deviation = np.maximum(vol[self.owner] * root, _TINY)
        if convention.quote == "normal":
            d = np.minimum(abs(self.forward - self.strike) / deviation, _LARGEST_D)
            density = _density(d)
            value, vega, bend = deviation * (density - d * _tail(d)), density * root, d * d
        else:
            low = np.maximum(np.minimum(self.forward, self.strike) + convention.shift, _TINY)
            high = np.maximum(np.maximum(self.forward, self.strike) + convention.shift, _TINY)
            d = np.minimum(np.log(high / low) / deviation - deviation / 2, _LARGEST_D)
            value = low * _tail(d) - high * _tail(d + deviation)
            vega, bend = low * _density(d) * root, d * (d + deviation)
        return self.total(value), self.total(vega), self.total(vega * bend)

    def deltas(self, vol: Array, convention: VolConvention) -> Array:
        """Each optionlet's derivative in its forward, per unit of its annuity."""
        deviation = np.maximum(vol[self.owner] * np.sqrt(convention.years(self.expiry)), _TINY)
        d = (self.forward - self.strike) / deviation
        if convention.quote != "normal":
            forward, strike = (np.maximum(rate + convention.shift, _TINY) for rate in (self.forward, self.strike))
            d = np.log(forward / strike) / deviation + deviation / 2
        deltas: Array = self.sign * _tail(-self.sign * d)
        return deltas

    def implied_vol(self, time_value: Array, convention: VolConvention) -> Array:
        """Flat volatilities; NaN where there is none, for the reason that `why_no_vol` gives.

        Halley's method finds the log vol from the log time value, and bisection takes over where it would overshoot.
        """
        unit = 1.0 if convention.quote == "normal" else abs(self.forward + convention.shift) + _TINY
        vega_at_the_money = self.total(np.sqrt(self.expiry / (2 * np.pi)) * unit)
        active = (time_value > 0) & (vega_at_the_money > 0) & ~self.outside(convention)
        target = np.log(np.where(active, time_value, 1.0))
        # An option at the money would need this vol. One away from it needs more, by a share of its distance.
        at_the_money = target - np.log(np.where(active, vega_at_the_money, 1.0))
        distance = self.total(abs(self.forward - self.strike) / unit) / (self.total(np.sqrt(self.expiry)) + _TINY)
        log_vol = np.minimum(np.log(np.exp(at_the_money) + 0.4 * distance), _HIGHEST_LOG_VOL)
        low, high = at_the_money - 3, np.full(self.count, _HIGHEST_LOG_VOL)
        result, strips = np.full(self.count, np.nan), self
        for _ in range(_MOST_STEPS):
            if not active.any():
                break
            is_wanted = active[strips.owner]
            strips = strips if is_wanted.all() else strips.select(np.flatnonzero(is_wanted))
            vol = np.exp(log_vol)
            value, vega, bend = strips._with_derivatives(vol, convention)
            miss = np.log(np.maximum(value, _TINY**2)) - target
            low, high = np.where(miss < 0, log_vol, low), np.where(miss > 0, log_vol, high)
            with np.errstate(all="ignore"):
                slope = vega * vol / value
                step = miss / slope / np.clip(1 - miss / slope * (1 + bend / vega - slope) / 2, 0.5, 2)
                following = log_vol - step
                done = active & (abs(step) < _LAST_STEP) & (abs(miss) < _LAST_MISS)
            result[done] = np.exp(following[done])
            active &= ~done
            log_vol = np.where((following > low) & (following < high), following, (low + high) / 2)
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
    """The normal law's upper tail. SciPy has it, but importing that takes longer than all of a large book's tails.

    Many tails are found as the density times Mills' ratio, which is a Taylor series from the nearest node of a grid.
    """
    if len(d) < _SERIES_FROM:
        twice: Array = np.fromiter(map(math.erfc, (d / math.sqrt(2)).tolist()), float, len(d))
        return twice / 2
    place = np.fmin(abs(d), _SERIES_END) * _SERIES_NODES_A_UNIT
    node = (place + 0.5).astype(np.intp)
    offset = (place - node) / _SERIES_NODES_A_UNIT
    mills, *lower_coefficients = (coefficients.take(node) for coefficients in _mills_series())
    for coefficient in lower_coefficients:
        mills *= offset
        mills += coefficient
    beyond: Array = mills * _density(d)
    return np.subtract(1, beyond, out=beyond, where=d < 0)


@cache
def _mills_series() -> list[Array]:
    """Taylor coefficients of Mills' ratio m = Q / n on a fine grid, highest first. They follow from m' = d m - 1."""
    d = np.arange(_SERIES_END * _SERIES_NODES_A_UNIT + 1) / _SERIES_NODES_A_UNIT
    rows = [np.array([math.erfc(x / math.sqrt(2)) / 2 for x in d.tolist()]) / _density(d)]
    rows.append(d * rows[0] - 1)
    for order in range(2, _SERIES_TERMS):
        rows.append((d * rows[-1] + rows[-2]) / order)
    return rows[::-1]
