"""Exactly simulated paths of the index, inflation, rates and the deflator, a chunk at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import UsageError
from affinfl.market.clock import DatedClock, Day
from affinfl.models.base import Mode, Model
from affinfl.pricing.analytics import inflation_years
from affinfl.pricing.paths import Block, walk
from affinfl.pricing.periods import IndexPeriods

CHUNK = 2_000
_FAN_PATHS = 20_000


class _SwapEnd(NamedTuple):
    """The reference index at a swap's end: its forward today, and the observations that move it."""

    forward: float
    times: Array
    weights: Array
    pay: float


class Scenarios:
    """Dates are the ends of standard inflation swaps, so `index` is their reference index."""

    def __init__(self, model: Model, steps_per_year: int, swaps: Sequence[int] = ()) -> None:
        self._model, self._steps, clock = model, steps_per_year, model.clock
        self.has_index = inflation_years(model) > 0
        years = inflation_years(model) if self.has_index else model.horizon
        self.terms = np.arange(1, max(int(years * steps_per_year), 1) + 1) / steps_per_year
        days = [clock.day(term, clock.index) for term in self.terms.tolist()]
        self.times = np.array([clock.time(clock.adjust(day, clock.index)) for day in days])
        self.dates = [clock.label(day) for day in days] if isinstance(clock, DatedClock) else []
        self._last = clock.latest_time(model.horizon)
        self.expected = {"zero bond": model.curves.discount(self.times)}
        if self.has_index:
            base = clock.reference(clock.day(0.0, clock.index), clock.index)
            ends = [clock.reference(day, clock.index) for day in days]
            self._periods = IndexPeriods.of_levels(self.times, ends)
            forward = self._periods.naive_forward(model.curves)
            self._log_index = np.log(forward) - self._periods.drift(model, np.arange(len(ends)), Mode())[0]
            self._base = float(IndexPeriods.of_levels(np.zeros(1), [base]).naive_forward(model.curves)[0])
            convexity = np.exp(self._periods.convexity(model, Mode())[0])
            self.expected["linked bond"] = self.expected["zero bond"] * forward * convexity / self._base
        if swaps and not self.has_index:
            raise UsageError("the model is nominal only, so it has no inflation swaps")
        self._swaps = {tenor: self._swap_ends(tenor, days, years) for tenor in swaps}
        self._sums = {name: np.zeros((2, len(self.times))) for name in self.expected}
        self._count = 0
        self.sample: list[dict[str, Array]] = []
        """The first chunks, for the fan chart."""

    def _swap_ends(self, tenor: int, days: list[Day], last_year: float) -> list[_SwapEnd]:
        """For each date from which a swap of this tenor ends inside the horizon."""
        model, clock = self._model, self._model.clock
        ends = [
            clock.after(day, tenor) for day, term in zip(days, self.terms, strict=True) if term + tenor <= last_year
        ]
        if not ends:
            return []
        pay = clock.time(clock.adjust(np.array(ends), clock.index))
        periods = IndexPeriods.of_levels(pay, [clock.reference(end, clock.index) for end in ends])
        forwards = periods.naive_forward(model.curves) * np.exp(periods.convexity(model, Mode())[0])
        return list(map(_SwapEnd, forwards, *periods.observations(np.arange(len(ends))), periods.pay))

    def chunks(self, paths: int, seed: int) -> Iterator[dict[str, Array]]:
        """Arrays of dates by paths. A path does not depend on how many are asked for."""
        for number, first in enumerate(range(0, paths, CHUNK)):
            whole = self._simulate(Block(seed, number, CHUNK))
            chunk = {name: values[:, : paths - first] for name, values in whole.items()}
            payoffs = {"zero bond": chunk["deflator"]}
            if self.has_index:
                payoffs["linked bond"] = chunk["deflator"] * chunk["index"] / self._base
            for name, payoff in payoffs.items():
                self._sums[name] += [payoff.sum(axis=1), (payoff**2).sum(axis=1)]
            self._count += chunk["deflator"].shape[1]
            if first < _FAN_PATHS:
                self.sample.append(chunk)
            yield chunk

    def martingale_test(self) -> dict[str, list[Any]]:
        """Each deflated bond's simulated mean against today's price, at up to ten dates."""
        shown = np.unique(np.linspace(0, len(self.times) - 1, 10).round().astype(int))
        rows: list[tuple[object, ...]] = []
        for name, expected in self.expected.items():
            mean, square = self._sums[name] / self._count
            error = np.sqrt(np.maximum(square - mean**2, 0) / max(self._count - 1, 1))
            score = np.where(error > 1e-7 * mean, (mean - expected) / np.maximum(error, 1e-300), np.nan)
            rows += [(name, self.terms[i], expected[i], mean[i], error[i], score[i]) for i in shown]
        names = ("asset", "time", "price", "simulated", "std_error", "z")
        return {name: [row[i] for row in rows] for i, name in enumerate(names)}

    def _simulate(self, block: Block) -> dict[str, Array]:
        discount, shape = self._model.curves.discount, (len(self.times), CHUNK)
        deflator, short, long, logs = np.empty(shape), np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape)
        expected_ends, prints = {tenor: np.full(shape, np.nan) for tenor in self._swaps}, np.zeros(0)
        if self.has_index:
            print_times, weights = self._periods.observations(np.arange(len(self.times)))
            prints = print_times[weights > 0]
        for i, moment in enumerate(walk(self._model.dynamics, block, self.times, prints)):
            t, state = moment.time, moment.state
            if self.has_index and weights[i].any():
                logs[i] = moment.observed_shocks(print_times[i : i + 1], weights[i : i + 1])[0]
            deflator[i] = discount(t) * state.bond(t)
            for years, ends in self._swaps.items():
                for end in ends[i : i + 1]:
                    expected_ends[years][i] = end.forward * state.index_growth(end.times, end.weights, end.pay)
            for rates, tenor in ((short, 1.0), (long, 10.0)):
                if t + tenor <= self._last + 0.02:
                    rates[i] = np.log(deflator[i] / (discount(t + tenor) * state.bond(t + tenor))) / tenor
        result = {"rate_1y": short, "rate_10y": long, "deflator": deflator}
        if not self.has_index:
            return result
        index = np.exp(self._log_index[:, None] + logs)
        yoy = np.full(shape, np.nan)
        yoy[self._steps - 1 :] = (
            index[self._steps - 1 :] / np.vstack([np.full(CHUNK, self._base), index[: -self._steps]]) - 1
        )
        swaps = {f"zciis_{years}y": (own / index) ** (1 / years) - 1 for years, own in expected_ends.items()}
        return {"index": index, "yoy": yoy, **result, **swaps}
