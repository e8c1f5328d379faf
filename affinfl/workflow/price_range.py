"""A book's prices with their ranges, by trade or by group."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from affinfl.affine.arrays import Array
from affinfl.calibration.stages import Calibrated
from affinfl.errors import UsageError, warn
from affinfl.market.quotes import INFLATION_FAMILIES, NOMINAL_FAMILIES
from affinfl.notes.price_range import RangeNote
from affinfl.pricing.batches import Plan, Progress
from affinfl.pricing.products import PRODUCTS
from affinfl.revaluation.alternatives import Alternative, Outcome, trials_for
from affinfl.revaluation.price_range import range_of, value_under
from affinfl.workflow.books import Desk, Names
from affinfl.workflow.summed_notes import warn_of_notes
from affinfl.workflow.tasks import run_in_order

_FAMILIES_OF = {"rates": set(NOMINAL_FAMILIES), "inflation": set(INFLATION_FAMILIES)}


class RangedPrices:
    """`prices` is the result of `price`, with a row for each trade. `add_model` finds the ranges of one model's."""

    def __init__(self, desk: Desk, prices: pd.DataFrame) -> None:
        self._desk, self._prices = desk, prices.copy()
        self._changes: dict[tuple[str, float], Array] = {}
        """By setting and value: each trade's change in value."""
        self.alternatives: list[dict[str, Any]] = []
        """A record of each alternative that was tried."""

    def add_model(
        self, place: int, calibrated: Calibrated, jobs: int | None, scheduler: str | None, progress: Progress
    ) -> None:
        """Price the trades of the desk's model at `place` on each of its alternatives, and record their changes."""
        trades = np.flatnonzero((self._desk.blotter.model == place) & self._prices["pv"].notna().to_numpy())
        if not len(trades):
            return
        if not calibrated.settings.polish:
            raise UsageError("--range needs a model that was fitted in full; remove polish: false, and calibrate again")
        # The plan's book has each ATM strike where the calibrated model puts it.
        book = Plan(self._desk.book.select(trades), calibrated.model).book
        _warn_of_unfitted_vols(calibrated, {PRODUCTS[contract.type].family for contract in book.contracts})
        trials = trials_for(calibrated.model)
        progress(f"pricing on {len(trials)} alternative models")
        results = run_in_order(partial(value_under, calibrated=calibrated, book=book), trials, jobs, scheduler)
        for done, (alternative, values) in enumerate(results, 1):
            progress(f"priced on {done} of {len(trials)} alternative models")
            self._add_alternative(place, alternative, trades, values)

    def _add_alternative(self, place: int, alternative: Alternative, trades: Array, values: Array) -> None:
        """Record each trade's change in value. One with no price there counts as unmoved, and gets a note on that."""
        index, setting = self._desk.models[place].clock.index.name, alternative.setting
        self.alternatives.append(_record(index, alternative))
        if alternative.outcome is Outcome.RULED_OUT:
            return
        if alternative.outcome is Outcome.FAILED:
            lacking = f"the ranges leave out {setting} at {alternative.value:.3g}"
            warn(f"{lacking}, which cannot be fitted: {alternative.cause}")
        messages, note = self._prices["message"].tolist(), str(RangeNote.INCOMPLETE.note(setting, alternative.value))
        for trade in trades[np.isnan(values)].tolist():
            messages[trade] = "; ".join(filter(None, [messages[trade], note]))
        self._prices["message"] = messages
        # Two indices of one currency have judgements of their own, so their moves are kept apart.
        name = f"{setting} of {index}" if self._shares_currency(place) else setting
        changes = self._changes.setdefault((name, alternative.value), np.zeros(len(self._prices)))
        changes[trades] = np.nan_to_num(values - self._prices["pv"].to_numpy()[trades])

    def _shares_currency(self, place: int) -> bool:
        currencies = [model.clock.index.currency for model in self._desk.models]
        return currencies.count(currencies[place]) > 1

    def by_trade(self) -> pd.DataFrame:
        """The prices, with the columns pv_low, pv_high and rests_on."""
        book, pv = self._desk.book, self._prices["pv"].to_numpy()
        low, high, rests_on = range_of(pv, self._changes, abs(book.size))
        # Moves that are added as squares can pass zero, and an option's value cannot.
        is_option = np.array([name in PRODUCTS and PRODUCTS[name].kind == "option" for name in book.types])
        low = np.where(is_option & (book.size > 0), np.maximum(low, np.minimum(pv, 0)), low)
        high = np.where(is_option & (book.size < 0), np.minimum(high, np.maximum(pv, 0)), high)
        return self._prices.assign(pv_low=low, pv_high=high, rests_on=rests_on)

    def by_group(self, by: Names, failed: dict[int, str]) -> pd.DataFrame:
        """The same for groups. A group's moves are summed before they are squared, so a hedge narrows its range."""
        warn_of_notes(self._desk.book.ids, self._prices["status"], self._prices["message"])
        labels = {key: f"change {number}" for number, key in enumerate(self._changes)}
        columns = {labels[key]: change for key, change in self._changes.items()}
        columns["gross notional"] = abs(self._desk.book.size)
        totals = self._desk.totals(self._prices.assign(**columns), by, ["pv", *columns], failed)
        changes = {key: totals[label].to_numpy() for key, label in labels.items()}
        low, high, rests_on = range_of(totals["pv"].to_numpy(), changes, totals["gross notional"].to_numpy())
        return totals.drop(columns=list(columns)).assign(pv_low=low, pv_high=high, rests_on=rests_on)


def _record(index: str, alternative: Alternative) -> dict[str, Any]:
    fields = {name: value for name, value in alternative._asdict().items() if name != "model"}
    return {"index": index, **fields, "outcome": alternative.outcome.value}


def _warn_of_unfitted_vols(calibrated: Calibrated, traded_families: set[str]) -> None:
    for market, families in _FAMILIES_OF.items():
        if families & traded_families and not families & calibrated.model.fitted_to.keys():
            warn(f"no {market} options were fitted, and the ranges do not cover the level of {market} volatility")
