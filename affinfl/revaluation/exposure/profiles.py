"""From a book to the simulation of its netting sets, and from the simulation's sums to their profiles."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem
from affinfl.market.clock import Clock, DatedClock
from affinfl.models.base import Model
from affinfl.models.persistent import Persistent
from affinfl.pricing.batches import Plan
from affinfl.pricing.book import Columns
from affinfl.pricing.contracts import Book
from affinfl.pricing.payments import Payments, payments_of
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.trade_notes import notes_of, warn_of
from affinfl.revaluation.exposure.credit import Credit
from affinfl.revaluation.exposure.legs import legs_of
from affinfl.revaluation.exposure.simulation import Simulation, Sums

_PATH_DEPENDENT = "an lpi depends on its whole path, and is left out of the exposure"
_NOT_PERSISTENT = (
    "exposure needs structure: persistent; under paper an option's law on a future date depends on every factor's "
    "level, so no table can revalue it"
)
_RARE_PAYOFF = 0.02
"""Of notional."""
_LARGE_SHARE, _MOST_LARGE_PAYMENTS, _JUST_BEFORE = 0.08, 60, 1e-6


@dataclass(frozen=True)
class Exposure:
    simulation: Simulation
    shown: Array
    """Which of the simulation's times are the user's dates. The others only sharpen the CVA."""
    dates: list[str]
    errors: dict[int, str]
    """The trades that are left out, with the causes."""
    counted: Array
    """How many trades each netting set has without those."""
    notional: Array
    """Their gross notional."""
    price: Array
    """By netting set, as `price` gives it."""
    expected: Array
    """Today's value, without marks, of the flows paid after each date. Axes: date, netting set."""

    def profiles(self, sums: Sums) -> Columns:
        """A row for each netting set and date."""
        times, paths, sets = self.simulation.times[self.shown], self.simulation.paths, len(self.price)
        columns = {"mean": sums.value, "epe": sums.positive, "ene": sums.negative}
        columns = {name: own / paths for name, own in columns.items()} | {"pfe": sums.largest.min(axis=2)}
        amounts = {
            name: np.where(self.counted > 0, own[self.shown] + 0.0, np.nan).T.ravel() for name, own in columns.items()
        }
        return {"time": np.tile(times, sets), "date": self.dates * sets, **amounts}

    def summary(self, sums: Sums) -> Columns:
        """A row for each netting set. `z` is the martingale test's worst score."""
        times, paths = self.simulation.times, self.simulation.paths

        def standard_error(total: Array, square: Array) -> Array:
            error: Array = np.sqrt(np.maximum(square / paths - (total / paths) ** 2, 0) / max(paths - 1, 1))
            return error

        mean, error = sums.value / paths, standard_error(sums.value, sums.square)
        # Where few paths pay, or none, the sample's own error says little. One more of them could move the mean so far:
        floor = 0.05 * error.max(axis=0) + _RARE_PAYOFF * self.notional / paths + 1e-300
        scores = abs(mean - self.expected) / np.maximum(error, floor)
        alive = (sums.square > 0)[:-1] * np.diff(times)[:, None]
        epe, has_credit = sums.positive / paths, np.array([own is not None for own in self.simulation.credits])
        columns = {
            "value": self.expected[0],
            "less_price": self.expected[0] - self.price,
            "peak_pfe": sums.largest[self.shown].min(axis=2).max(axis=0),
            "average_epe": (alive * (epe[:-1] + epe[1:]) / 2).sum(axis=0) / np.maximum(alive.sum(axis=0), 1e-9),
            "cva": np.where(has_credit, sums.cva / paths, np.nan),
            "cva_std_error": np.where(has_credit & (paths > 1), standard_error(sums.cva, sums.cva_square), np.nan),
            "z": scores.max(axis=0),
        }
        return {name: np.where(self.counted > 0, own + 0.0, np.nan) for name, own in columns.items()}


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
    if not isinstance(model.dynamics, Persistent):
        raise InputError(Problem("", _NOT_PERSISTENT))
    plan = Plan(_without_path_dependent(book), model)
    marked, errors = payments_of(plan)
    unmarked = marked
    if model.marks:
        plan = Plan(plan.book, model.unmarked())
        unmarked, more = payments_of(plan)
        errors = more | errors
    trades = np.setdiff1d(np.arange(len(book)), list(errors))
    warn_of(notes_of(plan), book)
    asked, dates = _dates(model.clock, float(unmarked.time.max(initial=0)), steps_per_year)
    large = _large_payments(unmarked, netting_set, np.array([own is not None for own in credits]))
    times = np.union1d(asked, np.append(large - _JUST_BEFORE, large))

    def paid_after(payments: Payments, t: float) -> Array:
        counts = (payments.time > t + 1e-7) & ~np.isin(payments.trade, list(errors))
        return np.bincount(netting_set[payments.trade], payments.pv * counts, len(credits))

    legs, counted = legs_of(plan, trades, netting_set), np.bincount(netting_set[trades], minlength=len(credits))
    simulation = Simulation(legs, model.dynamics, model.curves.discount, times, credits, paths, seed, quantile)
    expected = np.array([paid_after(unmarked, t) for t in times])
    notional = np.bincount(netting_set[trades], abs(book.size[trades]), len(credits))
    return Exposure(
        simulation, np.isin(times, asked), dates, errors, counted, notional, paid_after(marked, -np.inf), expected
    )


def _without_path_dependent(book: Book) -> Book:
    left_out = np.isin(book.types, [name for name, product in PRODUCTS.items() if product.is_path_dependent])
    errors = {trade: book.located(trade, _PATH_DEPENDENT) for trade in np.flatnonzero(left_out).tolist()}
    book = replace(book, contract=np.where(left_out, -1, book.contract), errors=errors | book.errors)
    return book.select(np.arange(len(book)))


def _large_payments(payments: Payments, netting_set: Array, has_credit: Array) -> Array:
    """The times at which much of a set's exposure ends at once, which a step of the CVA must not straddle."""
    wanted = has_credit[netting_set[payments.trade]] & (payments.time > _JUST_BEFORE)
    keys, place = np.unique([netting_set[payments.trade[wanted]], payments.time[wanted]], axis=1, return_inverse=True)
    # A swap at the money is worth little today, so each payment also counts for something by being one.
    sizes, sets = np.bincount(place.ravel(), abs(payments.pv[wanted]), keys.shape[1]), keys[0].astype(int)
    shares = np.maximum(sizes / np.maximum(np.bincount(sets, sizes), 1e-300)[sets], 1 / np.bincount(sets)[sets])
    order = np.argsort(-shares, kind="stable")
    return np.unique(keys[1, order[shares[order] > _LARGE_SHARE][:_MOST_LARGE_PAYMENTS]])


def _dates(clock: Clock, last_payment: float, steps_per_year: int) -> tuple[Array, list[str]]:
    """From today to the first date by which all is paid."""
    years = np.arange(math.ceil(last_payment * steps_per_year) + 2) / steps_per_year
    if not isinstance(clock, DatedClock):
        times, days = years, None
    else:
        by_months = 12 % steps_per_year == 0
        days = [clock.after(clock.today, y) if by_months else clock.today + round(365.25 * y) for y in years.tolist()]
        times = np.array([clock.time(day) for day in days])
    count = int(np.searchsorted(times, last_payment - 1e-7)) + 1
    return times[:count], [clock.label(day) for day in days[:count]] if days else [""] * count
