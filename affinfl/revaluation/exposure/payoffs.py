"""What each account is paid on each ratio, as one piecewise-linear function of the unmarked ratio.

With X the ratio over its forward F, a flow pays amount * (F g(X) - K), or the call or the put on that, where g is the
period's smile adjustment. So all the flows that one account has on one ratio add up to

    constant + slope * X + sum_k weight_k (X - level_k)+

and valuing them on a path needs only the model's own calls on X.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.pricing.marks.maps import RatioMap
from affinfl.revaluation.exposure.ratios import Ratios


class AccountFlows(NamedTuple):
    """Arrays have an element for each flow. Amounts are in currency."""

    ratio: Array
    account: Array
    sign: Array
    """1 for a call, -1 for a put, 0 for the difference itself."""
    strike: Array
    amount: Array


@dataclass(frozen=True)
class Payoffs:
    """Sorted by ratio. Payoff i has the kinks from `first_kink[i]` up to `first_kink[i + 1]`."""

    ratios: Ratios
    ratio: Array
    account: Array
    constant: Array
    slope: Array
    bounds: Array
    """Of its value: bought options are worth at least zero, and sold ones at most. Axes: payoff; low or high."""
    first_kink: Array
    levels: Array
    weights: Array

    @staticmethod
    def of(ratios: Ratios, forwards: Array, maps: Sequence[RatioMap], flows: AccountFlows) -> Payoffs:
        """Add up the flows of each pair of ratio and account, and merge their kinks at equal levels.

        `forwards` and `maps` are by ratio.
        """
        flows = AccountFlows(*(column[flows.amount != 0] for column in flows))
        keys, payoff = np.unique(np.column_stack([flows.ratio, flows.account]), axis=0, return_inverse=True)
        payoff, count, forward = payoff.ravel(), len(keys), forwards[flows.ratio]
        parts = [
            _flow_payoff(maps[ratio], sign, strike)
            for ratio, sign, strike in zip(flows.ratio.tolist(), flows.sign, flows.strike / forward, strict=True)
        ]
        scale, kink_counts = flows.amount * forward, [len(part.levels) for part in parts]
        levels = np.concatenate([np.zeros(0), *(part.levels for part in parts)])
        weights = np.concatenate([np.zeros(0), *(part.weights for part in parts)]) * np.repeat(scale, kink_counts)
        kinks, kink = np.unique(np.column_stack([np.repeat(payoff, kink_counts), levels]), axis=0, return_inverse=True)
        can_lose, can_gain = (
            np.bincount(payoff, (flows.sign == 0) | (side * flows.amount > 0), count) > 0 for side in (-1, 1)
        )
        return Payoffs(
            ratios,
            ratio=keys[:, 0],
            account=keys[:, 1],
            constant=np.bincount(payoff, scale * [part.constant for part in parts], count),
            slope=np.bincount(payoff, scale * [part.slope for part in parts], count),
            bounds=np.column_stack([np.where(can_lose, -np.inf, 0.0), np.where(can_gain, np.inf, 0.0)]),
            first_kink=np.searchsorted(kinks[:, 0], np.arange(count + 1)),
            levels=kinks[:, 1],
            weights=np.bincount(kink.ravel(), weights, len(kinks)),
        )


class _FlowPayoff(NamedTuple):
    constant: float
    slope: float
    levels: Array
    weights: Array


def _flow_payoff(ratio_map: RatioMap, sign: int, strike: float) -> _FlowPayoff:
    """One flow in the form above, per unit of its amount and its forward: g(X) - strike, or the call or put on it.

    `exercise` is the X at which g(X) is the strike. A call has the kinks above that, and a put those below.
    """
    intercept, slopes, levels = ratio_map
    kinks = np.diff(slopes)
    if sign == 0 or (sign > 0 and strike <= intercept):
        return _FlowPayoff(intercept - strike, slopes[0], levels, kinks)
    if strike <= intercept:
        return _FlowPayoff(0.0, 0.0, levels[:0], kinks[:0])
    stretch = int(np.searchsorted(ratio_map(levels), strike))
    exercise = (strike - intercept + kinks[:stretch] @ levels[:stretch]) / slopes[stretch]
    if sign > 0:
        return _FlowPayoff(0.0, 0.0, np.append(exercise, levels[stretch:]), np.append(slopes[stretch], kinks[stretch:]))
    below = np.append(levels[:stretch], exercise), np.append(-kinks[:stretch], slopes[stretch])
    return _FlowPayoff(strike - intercept, -slopes[0], *below)
