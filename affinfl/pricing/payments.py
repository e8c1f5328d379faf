"""What a book pays on each date."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import run_starts
from affinfl.affine.threads import map_in_threads
from affinfl.market.clock import DatedClock
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Batch, Plan, Progress, no_progress
from affinfl.pricing.book import NO_PRICE, Columns, unpriceable
from affinfl.pricing.contracts import Book
from affinfl.pricing.lpi.swaps import LpiSwaps
from affinfl.pricing.pricer import Payments as Payments
from affinfl.pricing.trade_notes import notes_of, warn_of


def payments_of(plan: Plan, progress: Progress = no_progress) -> tuple[Payments, dict[int, str]]:
    """Each flow, in currency, of the trades that have a price; and the causes of the others."""
    parts = list(map_in_threads(lambda batch: _payments(batch, plan), plan.batches(Mode(), progress)))
    kinds = (int, float, bool, float, float, bool, bool)
    every = Payments(
        *(np.concatenate([np.zeros(0, kind), *(part[i] for part in parts)]) for i, kind in enumerate(kinds))
    )
    errors = dict.fromkeys(every.trade[every.failed | ~np.isfinite(every.pv)].tolist(), NO_PRICE) | unpriceable(plan)
    priced = ~np.isin(every.trade, list(errors))
    return Payments(*(column[priced] for column in every)), errors


def _payments(batch: Batch, plan: Plan) -> Payments:
    payments = batch.pricer(plan.model).payments(plan.model)
    trade, known = batch.trades[payments.trade], payments.known
    if isinstance(batch.laid_out, LpiSwaps):
        # These flows only replicate one payment, which is known once all of them are.
        known = np.bincount(payments.trade, ~known)[payments.trade] == 0
    size = plan.book.size[trade]
    return payments._replace(trade=trade, known=known, amount=size * payments.amount, pv=size * payments.pv)


def flow_table(book: Book, model: Model, until: float, progress: Progress) -> Columns:
    """A row for each trade and date, with known amounts apart from expected ones; one for a trade that failed."""
    payments, errors = payments_of(plan := Plan(book, model), progress)
    warn_of(notes_of(plan), book)
    order = np.lexsort((~payments.known, payments.time, payments.trade))
    order = order[payments.time[order] <= until + 1e-9]
    trade, time, known, amount, pv = (column[order] for column in payments[:5])
    first = np.unique(np.concatenate([run_starts(key) for key in (trade, time, known)]))
    clock, failed = model.clock, sorted(errors)
    dates = [
        clock.label(clock.today + round(365 * t)) if isinstance(clock, DatedClock) else "" for t in time[first].tolist()
    ]
    sums = [np.add.reduceat(column, first) + 0.0 if len(first) else column for column in (amount, pv)]
    blank = np.full(len(failed), np.nan)
    trades = np.append(trade[first], failed).astype(int)
    table = {
        "trade": trades,
        "type": np.array(book.types, dtype=object)[trades],
        "pay_date": np.array([*dates, *[""] * len(failed)], dtype=object),
        "time": np.append(time[first], blank),
        "amount": np.append(sums[0], blank),
        "known": np.append(known[first], np.zeros(len(failed), dtype=bool)),
        "pv": np.append(sums[1], blank),
    }
    if errors:
        table["message"] = np.array([*[""] * len(first), *map(errors.get, failed)], dtype=object)
    return {name: column[np.argsort(trades, kind="stable")] for name, column in table.items()}
