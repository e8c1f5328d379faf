"""The value of each netting set on a block of paths at one time.

Given a path, a payoff's expectation depends on one number: the log forward f of its X.

    value(f) = constant + slope e^f + sum_k weight_k ((e^f - level_k)+ + e^f time_value(ln level_k - f))

A payoff with many kinks is valued on a grid in f that spans the paths, and each path is read from that by a cubic.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, expand_ranges, run_starts
from affinfl.market.curves import LogCurve
from affinfl.models.persistent import Persistent
from affinfl.models.persistent_panels import Window
from affinfl.pricing.paths import Moment
from affinfl.revaluation.exposure.lookup import TimeValues
from affinfl.revaluation.exposure.payoffs import Payoffs
from affinfl.revaluation.exposure.positions import Positions
from affinfl.revaluation.exposure.ratios import state_of

_RATIOS_AT_ONCE = 256
_NUMBERS_AT_ONCE = 32_000
"""In one temporary array, so that it stays in the cache."""
_GRID_STEP = 0.3
"""In widths of the core of what is still random. The cubic's error is then about 2e-4 of that width."""
_GRID_SIZES = np.array([8, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512])
INSTANT = 1e-7
"""Times closer than this, in years, are the same."""


def discounted_values(
    positions: Positions, dynamics: Persistent, discount: LogCurve, moment: Moment, after: float, wanted: Array
) -> Array:
    """The value of the flows paid after the time `after`, times the deflator. Axes: netting set, path.

    Sets that are not `wanted` are zero. Each LPI leg first gets a row after the sets'. That is multiplied by what the
    leg has accrued, and added to its set.
    """
    legs = [leg for leg in positions.lpi_legs if wanted[leg.netting_set] and leg.years.pay > after + INSTANT]
    row_of_account = np.full(positions.account_count, -1)
    row_of_account[np.flatnonzero(wanted)] = np.flatnonzero(wanted)
    for number, leg in enumerate(legs):
        row_of_account[leg.first_account + leg.years.count_fixed(moment.time)] = len(wanted) + number
    values = np.zeros((len(wanted) + len(legs), len(state_of(moment).rates.driver)))
    for payoffs in positions.payoffs:
        is_live = (payoffs.ratios.pay[payoffs.ratio] > after + INSTANT) & (row_of_account[payoffs.account] >= 0)
        live = np.flatnonzero(is_live)
        first_of_each_ratio = run_starts(payoffs.ratio[live])
        for part in np.split(live, first_of_each_ratio[_RATIOS_AT_ONCE::_RATIOS_AT_ONCE]):
            if len(part):
                rows, row = np.unique(row_of_account[payoffs.account[part]], return_inverse=True)
                by_payoff = _payoff_values(payoffs, part, dynamics, discount, moment)
                is_in_row = row == np.arange(len(rows))[:, None]  # Axes: row, payoff.
                values[rows] += is_in_row @ by_payoff
    for leg, leg_values in zip(legs, values[len(wanted) :], strict=True):
        values[leg.netting_set] += leg.years.accrued(moment) * leg_values
    return values[: len(wanted)]


def _payoff_values(payoffs: Payoffs, chosen: Array, dynamics: Persistent, curve: LogCurve, moment: Moment) -> Array:
    """The formula above for the chosen payoffs, times the deflated bond to each payment. Axes: chosen payoff, path.

    `rows` are their distinct ratios, and `row` is each payoff's place among those.
    """
    ratios, t, state = payoffs.ratios, moment.time, state_of(moment)
    rows, row = np.unique(payoffs.ratio[chosen], return_inverse=True)
    pay, log_forwards = ratios.pay[rows], np.zeros((len(rows), len(state.rates.driver)))
    random = np.flatnonzero(ratios.last[rows] > 0)
    if len(random) and t > 0:
        log_means = ratios.laws(dynamics, rows[random], Window(until=t)).cumulant(np.ones((len(random), 1)))
        log_forwards[random] = ratios.shocks(moment, rows[random]) - log_means
    expected: Array = payoffs.constant[chosen, None] + payoffs.slope[chosen, None] * np.exp(log_forwards)[row]
    has_kinks = payoffs.first_kink[chosen + 1] > payoffs.first_kink[chosen]
    is_open = ratios.last[rows][row] > t + INSTANT
    if len(fixed := np.flatnonzero(has_kinks & ~is_open)):
        expected[fixed] += _Kinks(payoffs, None).at(chosen[fixed], np.zeros_like(fixed), log_forwards[row[fixed]])
    if len(options := np.flatnonzero(has_kinks & is_open)):
        open_rows, law = np.unique(ratios.representative[rows[row[options]]], return_inverse=True)
        tables = TimeValues(lambda laws: ratios.laws(dynamics, open_rows[laws], Window(since=t)), len(open_rows))
        expected[options] += _Kinks(payoffs, tables).on_paths(chosen[options], law, log_forwards[row[options]])
    np.clip(expected, payoffs.bounds[chosen, :1], payoffs.bounds[chosen, 1:], out=expected)
    log_bonds = curve.log(pay) - dynamics.bond_drift(np.full(len(pay), t), pay)
    expected *= np.exp(log_bonds[:, None] - state.rates.ahead(pay[:, None] - t))[row]
    return expected


class _Kinks(NamedTuple):
    """The sum over kinks in the formula above. Without tables the ratios have fixed, and there is no time value.

    The methods take payoffs, each one's law among the tables, and log forwards with a row for each.
    """

    payoffs: Payoffs
    tables: TimeValues | None

    def on_paths(self, chosen: Array, law: Array, log_forwards: Array) -> Array:
        """The sum on every path. It is read from a grid in the log forward where that `saves` work, and else is `at`.

        A grid has three nodes more than it has steps across the paths, for the cubics at its two ends.
        """
        assert self.tables is not None
        lowest, path_count = log_forwards.min(axis=1), log_forwards.shape[1]
        spread = log_forwards.max(axis=1) - lowest
        size = np.searchsorted(_GRID_SIZES, 3 + spread / (_GRID_STEP * self.tables.core_widths[law]))
        kink_counts = self.payoffs.first_kink[chosen + 1] - self.payoffs.first_kink[chosen]
        # Reading a path from the grid costs about as much as one kink does.
        saves = (kink_counts - 1) * path_count > kink_counts * np.append(_GRID_SIZES, np.inf)[size]
        values = np.empty(log_forwards.shape)
        values[~saves] = self.at(chosen[~saves], law[~saves], log_forwards[~saves])
        for place in np.unique(size[saves]).tolist():
            these, nodes = np.flatnonzero(saves & (size == place)), _GRID_SIZES[place]
            step = np.maximum(spread[these, None], 1e-9) / (nodes - 3)
            on_grid = self.at(chosen[these], law[these], lowest[these, None] + step * np.arange(-1, nodes - 1))
            values[these] = _read_by_cubics(on_grid, (log_forwards[these] - lowest[these, None]) / step)
        return values

    def at(self, chosen: Array, law: Array, log_forwards: Array) -> Array:
        """The sum at exactly these log forwards: a call for each kink, times its weight. Axes: payoff, log forward."""
        first, values = self.payoffs.first_kink, np.zeros(log_forwards.shape)
        all_kinks, all_owners = expand_ranges(first[chosen], first[chosen + 1] - first[chosen])
        forwards, block = np.exp(log_forwards), max(_NUMBERS_AT_ONCE // log_forwards.shape[1], 1)
        for start in range(0, len(all_kinks), block):
            kinks, owner = all_kinks[start : start + block], all_owners[start : start + block]
            levels, forward = self.payoffs.levels[kinks, None], forwards[owner]
            calls = np.maximum(forward - levels, 0)
            if self.tables is not None:
                calls += forward * self.tables.at(law[owner], np.log(levels) - log_forwards[owner])
            owners = np.arange(owner[0], owner[-1] + 1)
            weights = np.where(owner == owners[:, None], self.payoffs.weights[kinks], 0.0)  # Axes: payoff, kink.
            values[owners] += weights @ calls
        return values


def _read_by_cubics(on_grid: Array, places: Array) -> Array:
    """Each row of `on_grid` has values at -1, 0, 1, ... A place is read from the cubic through its four nearest."""
    before, left, right, after = (on_grid[:, first : on_grid.shape[1] - 3 + first] for first in range(4))
    square, cube = (before + right) / 2 - left, (after - before) / 6 - (right - left) / 2
    coefficients = [terms.ravel() for terms in (cube, square, right - left - square - cube, left)]
    cells, values, block = left.shape[1], np.empty(places.shape), max(_NUMBERS_AT_ONCE // places.shape[1], 1)
    for start in range(0, len(places), block):
        rows = np.arange(start, min(start + block, len(places)))
        cell = np.minimum(places[rows].astype(np.intp), cells - 1)
        within = places[rows] - cell
        cell += cells * rows[:, None]
        value = coefficients[0].take(cell)
        for coefficient in coefficients[1:]:
            value *= within
            value += coefficient.take(cell)
        values[rows] = value
    return values
