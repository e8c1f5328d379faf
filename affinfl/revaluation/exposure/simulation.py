"""Blocks of paths, each reduced to sums. A block depends only on the seed and its number, so any machine can run it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.market.curves import LogCurve
from affinfl.models.persistent import Persistent
from affinfl.models.persistent_paths import Ramped
from affinfl.pricing.batches import Progress, no_progress
from affinfl.revaluation.exposure.credit import Credit
from affinfl.revaluation.exposure.legs import Legs
from affinfl.revaluation.exposure.ratios import BondRatios, IndexRatios, Known
from affinfl.revaluation.exposure.valuation import discounted_values

BLOCK = 2_000


class Sums(NamedTuple):
    """Over paths, with the axes date, netting set. `cva` and `cva_square` are by netting set."""

    value: Array
    square: Array
    positive: Array
    negative: Array
    cva: Array
    cva_square: Array
    largest: Array
    """The largest undiscounted exposures, along a third axis."""

    def plus(self, other: Sums, kept: int) -> Sums:
        sums = (own + more for own, more in zip(self[:-1], other[:-1], strict=True))
        return Sums._make([*sums, _largest(np.concatenate([self.largest, other.largest], axis=2), kept)])


def _largest(values: Array, count: int) -> Array:
    return values if values.shape[-1] <= count else np.partition(values, -count, axis=-1)[..., -count:].copy()


@dataclass(frozen=True)
class Simulation:
    """`credits` has an element for each netting set."""

    legs: list[Legs]
    dynamics: Persistent
    discount: LogCurve
    times: Array
    credits: list[Credit | None]
    paths: int
    seed: int
    quantile: float

    @property
    def blocks(self) -> int:
        return -(-self.paths // BLOCK)

    @property
    def kept(self) -> int:
        """The quantile is the least of so many largest exposures."""
        return int((1 - self.quantile) * self.paths + 1e-9) + 1

    def _margins(self) -> dict[float, Array]:
        """The sets that have collateral, by their margin period in years."""
        days = np.array([own.margin_days if own and own.threshold < np.inf else -1 for own in self.credits])
        return {own / 365: days == own for own in np.unique(days[days >= 0]).tolist()}

    def _fixings(self, kind: type[IndexRatios | BondRatios]) -> dict[float, float]:
        """Each time at which a ratio of this kind fixes, with the last payment that depends on it."""
        pairs = (own.ratios.fixings() for own in self.legs if isinstance(own.ratios, kind))
        return dict(sorted(pair for times, pay in pairs for pair in zip(times.tolist(), pay.tolist(), strict=True)))

    def known(self, block: int) -> Iterator[dict[float, Known]]:
        """For each date: the paths then, and at the start of each margin period, by its length."""
        count, lags = min(BLOCK, self.paths - block * BLOCK), sorted({0.0, *self._margins()})
        looks = np.maximum(self.times[:, None] - lags, 0)
        on_index, on_rates = (self._fixings(kind) for kind in (IndexRatios, BondRatios))
        seen, shocks, rates = dict[float, Known](), dict[float, Array](), dict[float, Ramped]()
        stops, wanted, date = np.union1d(looks, [*on_index, *on_rates]), set(looks.ravel().tolist()), 0
        for state in self.dynamics.paths(stops, count, np.random.default_rng([self.seed, block])):
            if state.t in on_index:
                shocks[state.t] = state.index_shock()
            if state.t in on_rates:
                rates[state.t] = state.rates
            if state.t in wanted:
                seen[state.t] = Known(state, dict(shocks), dict(rates))
            if state.t == self.times[date]:
                yield {lag: seen[t] for lag, t in zip(lags, looks[date].tolist(), strict=True)}
                if (date := date + 1) == len(self.times):
                    return
                seen = {t: own for t, own in seen.items() if t >= looks[date].min()}
                rates = {t: own for t, own in rates.items() if on_rates[t] > state.t}

    def values(self, known: dict[float, Known]) -> tuple[Array, Array, Array]:
        """On one date: each set's discounted value, the same less collateral, and the deflator."""

        def seen(lag: float, wanted: Array) -> tuple[Array, Array]:
            then = known[lag].now
            values = discounted_values(self.legs, self.dynamics, self.discount, known[lag], known[0.0].now.t, wanted)
            return values, self.discount(then.t) * then.bond(then.t)

        value, deflator = seen(0.0, np.ones(len(self.credits), dtype=bool))
        net, threshold = value.copy(), np.array([[own.threshold if own else np.inf] for own in self.credits])
        for lag, sets in self._margins().items():
            # Flows paid during the margin period are on neither side, so a payment makes no spike.
            earlier, earlier_deflator = seen(lag, sets)
            called = earlier[sets] / earlier_deflator
            net[sets] -= (called - np.clip(called, -threshold[sets], threshold[sets])) * deflator
        return value, net, deflator

    def run(self, block: int, progress: Progress = no_progress) -> Sums:
        none = np.zeros(len(self.times))
        weights = np.array([own.loss_weights(self.times) if own else none for own in self.credits]).T
        # A block's share of the overall tail is binomial, and this bound lies over ten deviations above its mean.
        kept, rows, cva = min(self.kept, int(2 * (1 - self.quantile) * BLOCK) + 100), [], np.zeros(1)
        for date, (value, net, deflator) in enumerate(map_in_threads(self.values, self.known(block))):
            progress(f"valued {date + 1} of {len(self.times)} dates, in block {block + 1} of {self.blocks}")
            positive = np.maximum(net, 0)
            cva = cva + weights[date, :, None] * positive
            sums = (own.sum(axis=1) for own in (value, value * value, positive, positive - net))
            rows.append([*sums, _largest(positive / deflator, kept)])
        *by_date, largest = map(np.array, zip(*rows, strict=True))
        return Sums._make([*by_date, cva.sum(axis=1), (cva * cva).sum(axis=1), largest])
