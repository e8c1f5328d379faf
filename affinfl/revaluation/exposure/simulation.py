"""Blocks of paths, each reduced to sums. A block depends only on the seed and its number, so any machine can run it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.market.curves import LogCurve
from affinfl.models.persistent import Persistent
from affinfl.pricing.batches import Progress, no_progress
from affinfl.pricing.paths import Block, Moment, walk
from affinfl.revaluation.exposure.credit import Credit
from affinfl.revaluation.exposure.positions import Positions
from affinfl.revaluation.exposure.ratios import IndexRatios
from affinfl.revaluation.exposure.valuation import discounted_values

BLOCK = 2_000


class Sums(NamedTuple):
    """Over paths. The first four have the axes date, netting set."""

    value: Array
    square: Array
    positive: Array
    negative: Array
    losses: Array
    """Of each product of two among 1, a path's loss and its control (see `cva.py`). Axes: netting set, 3, 3."""
    largest: Array
    """The largest undiscounted exposures. Axes: date, netting set, rank."""

    def plus(self, other: Sums, kept: int) -> Sums:
        """The sums over both sets of paths, with the `kept` largest exposures of the two."""
        sums = (first + second for first, second in zip(self[:-1], other[:-1], strict=True))
        return Sums._make([*sums, _largest(np.concatenate([self.largest, other.largest], axis=2), kept)])


def _largest(values: Array, count: int) -> Array:
    return values if values.shape[-1] <= count else np.partition(values, -count, axis=-1)[..., -count:].copy()


def tail_size(paths: int, quantile: float) -> int:
    """The quantile is the least of so many largest exposures."""
    return int((1 - quantile) * paths + 1e-9) + 1


@dataclass(frozen=True)
class Simulation:
    """`credits` has an element for each netting set."""

    positions: Positions
    dynamics: Persistent
    discount: LogCurve
    times: Array
    credits: list[Credit | None]
    paths: int
    seed: int
    quantile: float

    @property
    def blocks(self) -> int:
        return math.ceil(self.paths / BLOCK)

    def _margins(self) -> dict[float, Array]:
        """The sets that have collateral, by their margin period in years."""
        days = np.array([credit.margin_days if credit and credit.has_collateral else -1 for credit in self.credits])
        return {period / 365: days == period for period in np.unique(days[days >= 0]).tolist()}

    def moments(self, block: int) -> Iterator[dict[float, Moment]]:
        """For each date: the paths then, and at the start of each margin period, by its length."""
        prints, rate_fixings = [np.zeros(0)], []
        for ratios in (payoffs.ratios for payoffs in self.positions.payoffs):
            if isinstance(ratios, IndexRatios):
                prints.append(ratios.times[ratios.weights != 0])
            else:
                rate_fixings += ratios.fixings()
        lags = sorted({0.0, *self._margins()})
        looks, paths = np.maximum(self.times[:, None] - lags, 0), min(BLOCK, self.paths - block * BLOCK)
        # Sorted, each fixing ends up with the last payment that depends on it.
        states_until = dict(sorted(rate_fixings))
        paths_block, seen, date = Block(self.seed, block, paths), dict[float, Moment](), 0
        for moment in walk(self.dynamics, paths_block, np.unique(looks), np.concatenate(prints), states_until):
            # Earlier moments are kept only while a margin period may still begin at them.
            seen = {t: earlier for t, earlier in seen.items() if t >= looks[date].min()} | {moment.time: moment}
            if moment.time == self.times[date]:
                yield {lag: seen[t] for lag, t in zip(lags, looks[date].tolist(), strict=True)}
                date += 1

    def values(self, moments: dict[float, Moment]) -> tuple[Array, Array, Array]:
        """On one date: each set's discounted value, the same less collateral, and the deflator; all by path."""

        def seen(lag: float, wanted: Array) -> tuple[Array, Array]:
            """The wanted sets' discounted values `lag` years before the date, and the deflator then."""
            then = moments[lag]
            values = discounted_values(self.positions, self.dynamics, self.discount, then, moments[0.0].time, wanted)
            return values, self.discount(then.time) * then.state.bond(then.time)

        value, deflator = seen(0.0, np.ones(len(self.credits), dtype=bool))
        net, unsecured = value.copy(), np.array([[credit.unsecured if credit else np.inf] for credit in self.credits])
        for lag, sets in self._margins().items():
            # Flows paid during the margin period are on neither side, so a payment makes no spike.
            earlier, earlier_deflator = seen(lag, sets)
            value_at_call = earlier[sets] / earlier_deflator
            collateral = value_at_call - np.clip(value_at_call, -unsecured[sets], unsecured[sets])
            net[sets] -= collateral * deflator
        return value, net, deflator

    def run(self, block: int, progress: Progress = no_progress) -> Sums:
        """Simulate one block of paths, value every netting set on every date, and give the `Sums` over those paths."""
        no_credit = np.zeros(len(self.times))
        weights = np.array([credit.loss_weights(self.times) if credit else no_credit for credit in self.credits]).T
        # A block's share of the overall tail is binomial, and this bound lies over ten deviations above its mean.
        kept = min(tail_size(self.paths, self.quantile), int(2 * (1 - self.quantile) * BLOCK) + 100)
        rows, loss, control = [], np.zeros(1), np.zeros(1)
        for date, (value, net, deflator) in enumerate(map_in_threads(self.values, self.moments(block))):
            progress(f"valued {date + 1} of {len(self.times)} dates, in block {block + 1} of {self.blocks}")
            positive = np.maximum(net, 0)
            loss, control = loss + weights[date, :, None] * positive, control + weights[date, :, None] * value
            sums = (terms.sum(axis=1) for terms in (value, value * value, positive, positive - net))
            rows.append([*sums, _largest(positive / deflator, kept)])
        *by_date, largest = map(np.array, zip(*rows, strict=True))
        terms = np.stack([np.ones_like(loss), loss, control], axis=1)
        return Sums._make([*by_date, terms @ terms.transpose(0, 2, 1), largest])
