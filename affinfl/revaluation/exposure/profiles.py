"""From a book to the simulation of its netting sets, and from the simulation's sums to their profiles."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem, UsageError
from affinfl.market.clock import Clock, DatedClock
from affinfl.models.base import Model
from affinfl.models.persistent import Persistent
from affinfl.notes.valuation import ValuationNote
from affinfl.pricing.batches import Plan
from affinfl.pricing.book import Columns
from affinfl.pricing.contracts import Book
from affinfl.pricing.payments import Payments, payments_of
from affinfl.pricing.trade_notes import notes_of, warn_of
from affinfl.revaluation.exposure.credit import Credit
from affinfl.revaluation.exposure.cva import controlled_cva
from affinfl.revaluation.exposure.positions import Positions, positions_of
from affinfl.revaluation.exposure.simulation import Simulation, Sums, tail_size
from affinfl.revaluation.exposure.valuation import INSTANT

MOST_PATHS = 5_000_000
_MOST_TAIL_VALUES = 100_000_000
"""The largest exposures of every set and date stay in memory, for the PFE. So many take 0.8 GB."""
_NOT_PERSISTENT = (
    "exposure needs structure: persistent, and this model has structure: paper, whose options cannot be revalued "
    "on each path; change the config, and calibrate again"
)
_RARE_PAYOFF = 0.02
"""Of notional: what a path that the sample lacks might have paid."""
_LEAST_ERROR_SHARE = 0.05
"""Where few paths pay, a date's own standard error says little, so it counts as at least this share of the largest."""
_TABLE_ERROR = 1e-7
"""Of notional: the accuracy of a time value that is looked up."""
_LARGE_SHARE, _MOST_LARGE_PAYMENTS = 0.08, 60
"""A payment of this share of a set's flows gets dates of its own, just before it and on it."""
_JUST_BEFORE = 1e-6
"""In years: about half a minute."""


@dataclass(frozen=True)
class Exposure:
    """Arrays have an element for each netting set, unless they say otherwise."""

    simulation: Simulation
    shown: Array
    """Which of the simulation's times are the user's dates. The others only sharpen the CVA."""
    dates: list[str]
    errors: dict[int, str]
    """The trades that are left out, with the causes."""
    counted: Array
    """How many trades each set has without those."""
    notional: Array
    """Their gross notional."""
    price: Array
    """As `price` gives it."""
    expected: Array
    """Today's value of the flows paid after each date. Axes: date, netting set."""
    expected_loss: Array
    """What default would cost if the set's value counted with its sign."""

    def profiles(self, sums: Sums) -> Columns:
        """A row for each netting set and date."""
        times, paths, sets = self.simulation.times[self.shown], self.simulation.paths, len(self.price)
        columns = {
            "mean": sums.value / paths,
            "epe": sums.positive / paths,
            "ene": sums.negative / paths,
            "pfe": sums.largest.min(axis=2),
        }
        amounts = {name: self._where_valued(column[self.shown]).T.ravel() for name, column in columns.items()}
        return {"time": np.tile(times, sets), "date": self.dates * sets, **amounts}

    def summary(self, sums: Sums) -> Columns:
        """A row for each netting set. `z` is the martingale test's worst score."""
        times, paths = self.simulation.times, self.simulation.paths
        mean, epe = sums.value / paths, sums.positive / paths
        # The length of each step in which the set still has a value. Axes: step, netting set.
        years_alive = np.where(sums.square[:-1] > 0, np.diff(times)[:, None], 0.0)
        epe_years = (years_alive * (epe[:-1] + epe[1:]) / 2).sum(axis=0)
        cva, cva_error = self._cva(sums)
        columns = {
            "value": mean[0],
            "less_price": mean[0] - self.price,
            "peak_pfe": sums.largest[self.shown].min(axis=2).max(axis=0),
            "average_epe": epe_years / np.maximum(years_alive.sum(axis=0), 1e-9),
            "cva": cva,
            "cva_std_error": cva_error,
            "z": self._martingale_scores(sums).max(axis=0),
        }
        return {name: self._where_valued(column) for name, column in columns.items()}

    def _where_valued(self, column: Array) -> Array:
        """NaN for a netting set in which no trade has a price. Adding zero turns -0.0 into 0.0."""
        return np.where(self.counted > 0, column + 0.0, np.nan)

    def _martingale_scores(self, sums: Sums) -> Array:
        """By how many standard errors each mean misses today's value of the same flows. Axes: date, netting set."""
        paths = self.simulation.paths
        mean = sums.value / paths
        error = np.sqrt(np.maximum(sums.square / paths - mean**2, 0) / max(paths - 1, 1))
        least_error = _LEAST_ERROR_SHARE * error.max(axis=0) + _RARE_PAYOFF * self.notional / paths + 1e-300
        # A mean that is no number fails the test.
        return np.where(np.isfinite(mean), abs(mean - self.expected) / np.maximum(error, least_error), np.inf)

    def _cva(self, sums: Sums) -> tuple[Array, Array]:
        """By netting set: the CVA and its standard error; NaN for a set without a credit curve.

        The error also allows for the look-up tables and, unless the control is the loss itself, for one rare path.
        """
        simulation = self.simulation
        cva, error = controlled_cva(sums.losses, self.expected_loss)
        loss_share = np.array([c.loss_by(simulation.times[-1:])[0] if c else np.nan for c in simulation.credits])
        has_collateral = np.array([credit is not None and credit.has_collateral for credit in simulation.credits])
        is_exact = _has_one_side(simulation.positions, len(cva)) & ~has_collateral
        unseen = np.where(is_exact, _TABLE_ERROR, _TABLE_ERROR + _RARE_PAYOFF / simulation.paths)
        error = np.hypot(error, unseen * self.notional * loss_share)
        return np.where(np.isnan(loss_share), np.nan, cva), np.where(simulation.paths > 2, error, np.nan)


def _has_one_side(positions: Positions, set_count: int) -> Array:
    """Which netting sets hold only bought options, or only sold ones."""
    is_unbounded = np.zeros((positions.account_count, 2), dtype=bool)
    for payoffs in positions.payoffs:
        np.logical_or.at(is_unbounded, payoffs.account, np.isinf(payoffs.bounds))
    return np.asarray(~is_unbounded[:set_count].all(axis=1))


def prepare(
    book: Book,
    model: Model,
    netting_set: Array,
    credits: list[Credit | None],
    paths: int,
    seed: int,
    steps_per_year: int,
    quantile: float,
) -> Exposure:
    """All that needs no paths: the dates, the book as payoffs, and today's values that the paths are checked against.

    `netting_set` has each trade's place in `credits`.
    """
    if not isinstance(model.dynamics, Persistent):
        raise InputError(Problem("", _NOT_PERSISTENT))
    plan, set_count = Plan(book, model), len(credits)
    payments, errors = payments_of(plan)
    asked, dates = _dates(model.clock, float(payments.time.max(initial=0)), steps_per_year)
    large = _large_payments(payments, netting_set, np.array([credit is not None for credit in credits]))
    times = np.union1d(asked, np.append(large - _JUST_BEFORE, large))
    if (size := len(times) * set_count * tail_size(paths, quantile)) > _MOST_TAIL_VALUES:
        raise UsageError(
            f"the PFE of {set_count:,} netting sets on {len(times):,} dates would keep {size:,} values in memory, and "
            f"the limit is {_MOST_TAIL_VALUES:,}; use fewer --paths or --steps-per-year, or pick sets with --where"
        )
    is_left_out = np.isin(np.arange(len(book)), list(errors))
    positions = positions_of(plan, netting_set, set_count, is_left_out)
    by_regression = (
        [(ValuationNote.LPI_EXPOSURE.note(), np.sort(positions.by_regression))] if positions.lpi_legs else []
    )
    warn_of([*notes_of(plan), *by_regression], book)

    def by_set(values: Array) -> Array:
        return np.bincount(netting_set[payments.trade], values, set_count)

    loss_shares = np.zeros(len(payments.time))
    for number, credit in enumerate(credits):
        if credit is not None:
            in_set = netting_set[payments.trade] == number
            loss_shares[in_set] = credit.loss_by(np.maximum(payments.time[in_set], 0))
    return Exposure(
        Simulation(positions, model.dynamics, model.curves.discount, times, credits, paths, seed, quantile),
        shown=np.isin(times, asked),
        dates=dates,
        errors=errors,
        counted=np.bincount(netting_set[~is_left_out], minlength=set_count),
        notional=np.bincount(netting_set[~is_left_out], abs(book.size[~is_left_out]), set_count),
        price=by_set(payments.pv),
        expected=np.array([by_set(np.where(payments.time > t + INSTANT, payments.pv, 0.0)) for t in times]),
        expected_loss=by_set(payments.pv * loss_shares),
    )


def _large_payments(payments: Payments, netting_set: Array, has_credit: Array) -> Array:
    """The times at which much of a set's exposure ends at once, which a step of the CVA must not straddle."""
    wanted = has_credit[netting_set[payments.trade]] & (payments.time > _JUST_BEFORE)
    # A column of `keys` for each netting set and time of payment.
    keys, place = np.unique([netting_set[payments.trade[wanted]], payments.time[wanted]], axis=1, return_inverse=True)
    # A swap at the money is worth little today, so each payment also counts for something by being one.
    sizes, sets = np.bincount(place.ravel(), abs(payments.pv[wanted]), keys.shape[1]), keys[0].astype(int)
    share_of_value = sizes / np.maximum(np.bincount(sets, sizes), 1e-300)[sets]
    share_of_dates = 1 / np.bincount(sets)[sets]
    shares = np.maximum(share_of_value, share_of_dates)
    order = np.argsort(-shares, kind="stable")
    return np.unique(keys[1, order[shares[order] > _LARGE_SHARE][:_MOST_LARGE_PAYMENTS]])


def _dates(clock: Clock, last_payment: float, steps_per_year: int) -> tuple[Array, list[str]]:
    """The profile's times and their dates, from today to the first by which all is paid. The grid has no dates."""
    years = np.arange(math.ceil(last_payment * steps_per_year) + 2) / steps_per_year
    if not isinstance(clock, DatedClock):
        times, days = years, None
    else:
        by_months = 12 % steps_per_year == 0
        days = [clock.after(clock.today, y) if by_months else clock.today + round(365.25 * y) for y in years.tolist()]
        times = np.array([clock.time(day) for day in days])
    count = int(np.searchsorted(times, last_payment - INSTANT)) + 1
    return times[:count], [clock.label(day) for day in days[:count]] if days else [""] * count
