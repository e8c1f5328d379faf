"""What a book pays on each date."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array, distinct_rows
from affinfl.affine.threads import map_in_threads
from affinfl.market.clock import Clock, DatedClock
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Batch, Plan, Progress, no_progress
from affinfl.pricing.book import NO_PRICE, Columns, unpriceable
from affinfl.pricing.contracts import Book
from affinfl.pricing.lpi.swaps import LpiSwaps
from affinfl.pricing.pricer import Payments as Payments
from affinfl.pricing.trade_notes import notes_of, warn_of

_SAME_TIME = 1e-9


def payments_of(plan: Plan, progress: Progress = no_progress) -> tuple[Payments, dict[int, str]]:
    """Each flow, in currency, of the trades that have a price; and the causes of the others."""
    parts = list(map_in_threads(lambda batch: _payments(batch, plan), plan.batches(Mode(), progress)))
    none = Payments(*(np.zeros(0, kind) for kind in (int, float, bool, float, float, bool, bool)))
    every = Payments(*map(np.concatenate, zip(none, *parts, strict=True)))
    errors = dict.fromkeys(every.trade[every.failed | ~np.isfinite(every.pv)].tolist(), NO_PRICE) | unpriceable(plan)
    priced = ~np.isin(every.trade, list(errors))
    return Payments(*(column[priced] for column in every)), errors


def _payments(batch: Batch, plan: Plan) -> Payments:
    """A batch's payments in currency, with each trade's place in the book."""
    payments = batch.pricer(plan.model).payments(plan.model)
    trade, known = batch.trades[payments.trade], payments.known
    if isinstance(batch.laid_out, LpiSwaps):
        # These flows only replicate one payment, which is known once all of them are.
        known = np.bincount(payments.trade, ~known)[payments.trade] == 0
    size = plan.book.size[trade]
    return payments._replace(trade=trade, known=known, amount=size * payments.amount, pv=size * payments.pv)


def flow_table(book: Book, model: Model, until: float, progress: Progress) -> Columns:
    """A row for each trade and date, with known amounts apart from expected ones; and one for a trade that failed."""
    plan = Plan(book, model)
    payments, errors = payments_of(plan, progress)
    warn_of(notes_of(plan), book)
    due = Payments(*(column[payments.time <= until + _SAME_TIME] for column in payments))
    first, row = distinct_rows(due.trade, due.time, ~due.known)
    failed = sorted(errors)
    blanks = np.full(len(failed), np.nan)
    trades = np.append(due.trade[first], failed).astype(int)
    table = {
        "trade": trades,
        "type": np.array(book.types, dtype=object)[trades],
        "pay_date": np.append(_dates(due.time[first], model.clock), np.full(len(failed), "", dtype=object)),
        "time": np.append(due.time[first], blanks),
        "amount": np.append(np.bincount(row, due.amount), blanks),
        "known": np.append(due.known[first], np.zeros(len(failed), dtype=bool)),
        "pv": np.append(np.bincount(row, due.pv), blanks),
    }
    if errors:
        table["message"] = np.array([errors.get(trade, "") for trade in trades.tolist()], dtype=object)
    order = np.argsort(trades, kind="stable")
    return {name: column[order] for name, column in table.items()}


def _dates(times: Array, clock: Clock) -> Array:
    """Empty on the paper's grid, which has no dates."""
    distinct, place = np.unique(times, return_inverse=True)
    if not isinstance(clock, DatedClock):
        return np.full(len(times), "", dtype=object)
    labels: Array = np.array([clock.label(clock.today + round(365 * time)) for time in distinct], dtype=object)[place]
    return labels
