"""The paths that `simulate` writes: the index, inflation, rates and the deflator, exactly simulated a chunk at a time.

With today's discount curve P, and the model's martingales B(t, T) (see `PathState.bond`):

    deflator(t) = P(t) B(t, t)
    rate(t, n)  = ln(deflator(t) / (P(t + n) B(t, t + n))) / n
    index(t)    = naive forward * exp(shock - drift), as in `periods.py`
    zciis(t, n) = (E_t[index(t + n)] / index(t)) ** (1 / n) - 1, under the forward measure of the swap's payment

See docs/model.md. The smile adjustment (`marks: true`) belongs to a period, and does not apply to paths.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import UsageError
from affinfl.market.clock import DatedClock, Day
from affinfl.models.base import Mode, Model, PathState
from affinfl.pricing.analytics import inflation_years
from affinfl.pricing.paths import Block, walk
from affinfl.pricing.periods import IndexPeriods

CHUNK = 2_000
"""Paths are drawn in whole chunks of this size, so changing it changes every seed's paths."""
_FAN_PATHS = 20_000
"""Enough for smooth quantiles in the fan chart."""
_TESTED_DATES = 10
_RATE_TENORS = {"rate_1y": 1.0, "rate_10y": 10.0}
_ROLL_YEARS = 0.02
"""A rate may end about a week past the horizon, since its start was rolled to a business day."""
_LEAST_RELATIVE_ERROR = 1e-7
"""A smaller standard error is rounding: the payoff is not random, and gets no score."""


class _SwapEnd(NamedTuple):
    """The reference index at a swap's end: its forward today, and the observations that move it."""

    forward: float
    times: Array
    weights: Array
    pay: float


class SimulatedPaths:
    """Dates are the ends of standard inflation swaps, so `index` is their reference index."""

    def __init__(self, model: Model, steps_per_year: int, swaps: Sequence[int] = ()) -> None:
        self._model, self._steps_per_year = model, steps_per_year
        self.has_index = inflation_years(model) > 0
        if swaps and not self.has_index:
            raise UsageError("the model has no inflation; drop --swaps, or calibrate with zciis or yyiis quotes")
        clock = model.clock
        years = inflation_years(model) if self.has_index else model.horizon
        self.terms = np.arange(1, max(int(years * steps_per_year), 1) + 1) / steps_per_year
        """Each date's years from spot. `times` has its years from today, once rolled to a business day."""
        days = [clock.day(term, clock.index) for term in self.terms.tolist()]
        self.times = np.array([clock.time(clock.adjust(day, clock.index)) for day in days])
        self.dates = [clock.label(day) for day in days] if isinstance(clock, DatedClock) else []
        self._last_maturity = clock.latest_time(model.horizon) + _ROLL_YEARS
        self._bond_prices = {"zero bond": model.curves.discount(self.times)}
        if self.has_index:
            self._lay_out_index(days)
        self._swap_ends = {tenor: self._ends_of_swaps(tenor, days, years) for tenor in swaps}
        self._sums = {name: np.zeros((2, len(self.times))) for name in self._bond_prices}
        """Of each deflated bond over the paths so far. Axes: values or their squares, date."""
        self._path_count = 0
        self.sample: list[dict[str, Array]] = []
        """The first chunks, for the fan chart."""

    def _lay_out_index(self, days: list[Day]) -> None:
        """The index at spot and on each date without its shock, and today's price of a bond that pays its growth."""
        model, clock = self._model, self._model.clock
        self._periods = IndexPeriods.of_levels(self.times, [clock.reference(day, clock.index) for day in days])
        forward = self._periods.naive_forward(model.curves)
        self._unshocked_log_index = np.log(forward) - self._periods.drift(model, np.arange(len(days)), Mode())[0]
        at_spot = clock.reference(clock.day(0.0, clock.index), clock.index)
        self._base_index = float(IndexPeriods.of_levels(np.zeros(1), [at_spot]).naive_forward(model.curves)[0])
        convexity = np.exp(self._periods.convexity(model, Mode())[0])
        self._bond_prices["linked bond"] = self._bond_prices["zero bond"] * forward * convexity / self._base_index

    def _ends_of_swaps(self, tenor: int, days: list[Day], last_year: float) -> list[_SwapEnd]:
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
        """Each output column, with the axes date, path. A path does not depend on how many are asked for."""
        for number, first in enumerate(range(0, paths, CHUNK)):
            whole = self._simulate(Block(seed, number, CHUNK))
            chunk = {name: values[:, : paths - first] for name, values in whole.items()}
            self._add_to_martingale_test(chunk)
            if first < _FAN_PATHS:
                self.sample.append(chunk)
            yield chunk

    def _add_to_martingale_test(self, chunk: dict[str, Array]) -> None:
        payoffs = {"zero bond": chunk["deflator"]}
        if self.has_index:
            payoffs["linked bond"] = chunk["deflator"] * chunk["index"] / self._base_index
        for name, payoff in payoffs.items():
            self._sums[name] += [payoff.sum(axis=1), (payoff**2).sum(axis=1)]
        self._path_count += chunk["deflator"].shape[1]

    def martingale_test(self) -> dict[str, list[Any]]:
        """Each deflated bond's mean over the chunks so far, against today's price, at up to ten dates."""
        shown = np.unique(np.linspace(0, len(self.times) - 1, _TESTED_DATES).round().astype(int))
        rows: list[tuple[object, ...]] = []
        for name, price in self._bond_prices.items():
            mean, mean_square = self._sums[name] / self._path_count
            error = np.sqrt(np.maximum(mean_square - mean**2, 0) / max(self._path_count - 1, 1))
            score = np.where(error > _LEAST_RELATIVE_ERROR * mean, (mean - price) / np.maximum(error, 1e-300), np.nan)
            rows += [(name, self.terms[i], price[i], mean[i], error[i], score[i]) for i in shown]
        names = ("asset", "time", "price", "simulated", "std_error", "z")
        return {name: [row[i] for row in rows] for i, name in enumerate(names)}

    def _simulate(self, block: Block) -> dict[str, Array]:
        """Arrays have the axes date, path. A rate that would end past the horizon is NaN."""
        shape = len(self.times), CHUNK
        deflator, index_shocks = np.empty(shape), np.zeros(shape)
        rates = {name: np.full(shape, np.nan) for name in _RATE_TENORS}
        expected_end_index = {tenor: np.full(shape, np.nan) for tenor in self._swap_ends}
        prints = np.zeros(0)
        if self.has_index:
            print_times, weights = self._periods.observations(np.arange(len(self.times)))
            prints = print_times[weights > 0]
        for date, moment in enumerate(walk(self._model.dynamics, block, self.times, prints)):
            t, state = moment.time, moment.state
            if self.has_index and weights[date].any():
                index_shocks[date] = moment.observed_shocks(print_times[[date]], weights[[date]])[0]
            deflator[date] = self._deflated_bond(state, t)
            for name, years in _RATE_TENORS.items():
                if t + years <= self._last_maturity:
                    rates[name][date] = np.log(deflator[date] / self._deflated_bond(state, t + years)) / years
            for tenor, ends in self._swap_ends.items():
                if date < len(ends):
                    end = ends[date]
                    expected_end_index[tenor][date] = end.forward * state.index_growth(end.times, end.weights, end.pay)
        if not self.has_index:
            return {**rates, "deflator": deflator}
        index = np.exp(self._unshocked_log_index[:, None] + index_shocks)
        swap_rates = {f"zciis_{tenor}y": (end / index) ** (1 / tenor) - 1 for tenor, end in expected_end_index.items()}
        return {"index": index, "yoy": self._year_on_year(index), **rates, "deflator": deflator, **swap_rates}

    def _deflated_bond(self, state: PathState, maturity: float) -> Array:
        bond: Array = self._model.curves.discount(maturity) * state.bond(maturity)
        return bond

    def _year_on_year(self, index: Array) -> Array:
        """NaN on the dates before the first anniversary of spot."""
        first_anniversary = self._steps_per_year - 1
        a_year_before = np.vstack([np.full(CHUNK, self._base_index), index[: -self._steps_per_year]])
        yoy = np.full(index.shape, np.nan)
        yoy[first_anniversary:] = index[first_anniversary:] / a_year_before - 1
        return yoy
