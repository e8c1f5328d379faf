"""A book's prices with their ranges, by trade or by group."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from affinfl.affine.arrays import Array
from affinfl.calibration.stages import Calibrated
from affinfl.errors import UsageError, warn
from affinfl.notes import as_message
from affinfl.pricing.batches import Progress
from affinfl.pricing.products import PRODUCTS
from affinfl.revaluation.alternatives import Alternative, Outcome, alternatives_to
from affinfl.revaluation.price_range import moves_of, range_of
from affinfl.workflow.books import Desk, Names

_FAMILIES_OF = {"rates": {"cap", "swaption"}, "inflation": {"zc", "yoy"}}


class RangedPrices:
    """`prices` is the result of `price`, with a row for each trade."""

    def __init__(self, desk: Desk, models: Sequence[Calibrated], prices: pd.DataFrame, progress: Progress) -> None:
        self._desk, self._prices = desk, prices.copy()
        self._changes: dict[tuple[str, float], Array] = {}
        self.alternatives: list[dict[str, Any]] = []
        """A record of each alternative that was tried."""
        has_price = prices["pv"].notna().to_numpy()
        for place, calibrated in enumerate(models):
            trades = np.flatnonzero((desk.blotter.model == place) & has_price)
            if len(trades):
                self._add_model(place, calibrated, trades, progress)

    def _add_model(self, place: int, calibrated: Calibrated, trades: Array, progress: Progress) -> None:
        if not calibrated.settings.polish:
            raise UsageError("a range needs each alternative to be fitted; calibrate without polish: false")
        book, model = self._desk.book.select(trades), calibrated.model
        _warn_of_unfitted_vols(calibrated, {PRODUCTS[contract.type].family for contract in book.contracts})
        alternatives = alternatives_to(calibrated, progress)
        for alternative in alternatives:
            self.alternatives.append(_record(model.clock.index.name, alternative))
            if alternative.outcome is Outcome.FAILED:
                lacking = f"the ranges leave out {alternative.setting} at {alternative.value:.3g}"
                warn(f"{lacking}, which cannot be fitted: {alternative.cause}")
        moves = moves_of(book, model, self._prices["pv"].to_numpy()[trades], alternatives, progress)
        # Two indices of one currency have judgements of their own, so their moves are kept apart.
        for (setting, value), change in moves.changes.items():
            name = f"{setting} of {model.clock.index.name}" if self._shares_currency(place) else setting
            self._changes.setdefault((name, value), np.zeros(len(self._prices)))[trades] = change
        messages = self._prices["message"].tolist()
        for trade, notes in moves.notes.items():
            messages[trades[trade]] = "; ".join(filter(None, [messages[trades[trade]], as_message(notes)]))
        self._prices["message"] = messages

    def _shares_currency(self, place: int) -> bool:
        currencies = [model.clock.index.currency for model in self._desk.models]
        return currencies.count(currencies[place]) > 1

    def by_trade(self) -> pd.DataFrame:
        book, pv = self._desk.book, self._prices["pv"].to_numpy()
        low, high, rests_on = range_of(pv, self._changes, abs(book.size))
        # Moves that are added as squares can pass zero, and an option's value cannot.
        is_option = np.array([name in PRODUCTS and PRODUCTS[name].kind == "option" for name in book.types])
        low = np.where(is_option & (book.size > 0), np.maximum(low, np.minimum(pv, 0)), low)
        high = np.where(is_option & (book.size < 0), np.minimum(high, np.maximum(pv, 0)), high)
        return self._prices.assign(pv_low=low, pv_high=high, rests_on=rests_on)

    def by_group(self, by: Names, failed: dict[int, str]) -> pd.DataFrame:
        """A group's moves are summed before they are squared, so a hedge narrows the range."""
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
