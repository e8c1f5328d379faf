"""Why a book's value changed between two days. `trades` and `form` are as in `api.books`."""

from __future__ import annotations

import os
from typing import Any

from pandas import DataFrame

from affinfl.api.books import Models, labels_wanted, open_desk
from affinfl.api.models import stored_models
from affinfl.calibration.stages import Calibrated
from affinfl.errors import InputError, Problem, UsageError, warn
from affinfl.pricing.batches import Progress, no_progress
from affinfl.revaluation.pnl import AMOUNTS, explain_pnl
from affinfl.workflow.book_changes import TwoBooks
from affinfl.workflow.books import Desk, Names, TableLike, failures_in
from affinfl.workflow.summed_notes import warn_of_notes


def pnl(
    trades: TableLike,
    before: Models,
    after: Models,
    *,
    trades_to: TableLike | None = None,
    by: Names = (),
    keep: Names = (),
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """Each trade's change in value from one day's models to another's, split by cause.

    The trades are as of the first day: tenors and ATM strikes count from it, and so does a `fixing`.
    `trades_to` is the second day's book. It adds the column `trades`, for new, ended and amended trades.
    """
    if all(isinstance(book, str | os.PathLike) and os.fspath(book) == "-" for book in (trades, trades_to)):
        raise UsageError("only one of the two books can come from stdin")
    labels = labels_wanted(by, keep)
    desk = open_desk(trades, before, form, labels)
    first = [stored.calibrated for stored in stored_models(before)]
    second = _in_same_order(first, [stored.calibrated for stored in stored_models(after)])
    if trades_to is not None:
        # A table may have an ATM strike of the first day. A portfolio has none, and picks its fixings by date.
        is_portfolio = isinstance(trades_to, str | os.PathLike) and os.fspath(trades_to).lower().endswith(".xml")
        models = [calibrated.model for calibrated in (second if is_portfolio else first)]
        return TwoBooks(desk, Desk.open(trades_to, models, form, labels), first, second).explain(by, keep, progress)
    rows = desk.by_model(lambda book, place: explain_pnl(book, first[place], second[place], progress))
    failed = failures_in(rows)
    if by:
        warn_of_notes(desk.book.ids, rows["status"], rows["message"])
        return desk.with_failures(desk.totals(rows, by, AMOUNTS, failed), failed)
    return desk.with_failures(desk.indexed(desk.labelled(rows, keep)), failed)


def _underlyings(calibrated: Calibrated) -> tuple[str, int, bool]:
    clock = calibrated.model.clock
    return clock.index.name, clock.rates.months, clock.rates.overnight


def _index_names(models: list[Calibrated]) -> str:
    return ", ".join(calibrated.model.clock.index.name or "no index" for calibrated in models)


def _in_same_order(first: list[Calibrated], second: list[Calibrated]) -> list[Calibrated]:
    """The second day's models, each in the place of the first day's model of the same index and rate."""
    if sorted(map(_underlyings, first)) != sorted(map(_underlyings, second)):
        found = f"the first day has {_index_names(first)}, and the second has {_index_names(second)}"
        raise InputError(Problem("", f"the two days need models of the same indices and rates; {found}"))
    by_underlyings = {_underlyings(calibrated): calibrated for calibrated in second}
    matched = [by_underlyings[_underlyings(calibrated)] for calibrated in first]
    for earlier, later in zip(first, matched, strict=True):
        start, end = earlier.model.clock.valuation_date, later.model.clock.valuation_date
        if start and end and end < start:
            raise InputError(Problem("", f"the second day's model is of {end}, before the first's, {start}; swap them"))
        if start != end and not earlier.model.clock.index.name:
            warn("the models have no index, so tenors count from each day's own spot, and nothing is paid")
    return matched
