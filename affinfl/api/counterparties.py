"""What a book's counterparties may come to owe."""

from __future__ import annotations

from typing import Any

import numpy as np
from pandas import DataFrame, concat

from affinfl.api.books import open_desk
from affinfl.api.models import Model
from affinfl.errors import UsageError, suggestion, warn
from affinfl.inputs.credit import read_credits
from affinfl.market.names import Underlyings
from affinfl.notes.valuation import ValuationNote
from affinfl.pricing import martingale
from affinfl.pricing.batches import Progress, no_progress
from affinfl.revaluation.exposure.profiles import MOST_PATHS, prepare
from affinfl.tables.rows import typed_text
from affinfl.tables.source import MARKET_LIMIT
from affinfl.workflow.books import Names, TableLike, listed, side_form, source_of
from affinfl.workflow.exposure import run_blocks

_RESULTS = (
    "time",
    "date",
    "mean",
    "epe",
    "ene",
    "pfe",
    "value",
    "less_price",
    "cva",
    "z",
    "trades",
    "failed",
    "message",
)


def exposure(
    trades: TableLike,
    model: Model,
    *,
    paths: int = 2_000,
    seed: int = 0,
    steps_per_year: int = 4,
    by: Names = (),
    credit: TableLike | None = None,
    quantile: float = 0.95,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """A row for each netting set and date. The columns `by` name the sets; without any, the book is one.

    `attrs["summary"]` has a record for each set, with its CVA if `credit` gives its spreads. `attrs["failed"]` lists
    the trades that are left out, and `attrs["failed_sets"]` the sets that `credit` lacks.
    """
    if paths < 1 or seed < 0 or not 1 <= steps_per_year <= 365 or not 0.5 <= quantile < 1:
        raise UsageError("paths must be at least 1, seed at least 0, steps_per_year 1 to 365, and quantile 0.5 to 1")
    if paths > MOST_PATHS:
        raise UsageError(f"{paths:,} paths are too many: the limit is {MOST_PATHS:,}")
    if not isinstance(model, Model):
        raise TypeError("exposure takes one model, from calibrate or load_model")
    desk = open_desk(trades, model, form, by)
    columns = [desk.column(name, "--by") for name in listed(by)]
    labels = DataFrame({column.name: column for column in columns}, range(len(desk.book)))
    number = labels.groupby(list(labels), sort=False, dropna=False).ngroup() if by else np.zeros(len(labels), dtype=int)
    netting_set = np.asarray(number)
    labels = labels.take(np.unique(netting_set, return_index=True)[1]).reset_index(drop=True)
    keys = [tuple(typed_text(cell).strip() for cell in row) for row in labels.to_numpy(dtype=object)]
    given = {}
    if credit is not None:
        source, clock = source_of(credit, "credit", MARKET_LIMIT), desk.models[0].clock
        given = read_credits(source, list(map(str, labels)), side_form(form), Underlyings(clock.index, clock.rates))
    labels.columns = [f"{name}_given" if name in _RESULTS else name for name in labels]

    credits = [given.get(key) for key in keys]
    prepared = prepare(desk.book, desk.models[0], netting_set, credits, paths, seed, steps_per_year, quantile)
    sums = run_blocks(prepared.simulation, jobs, scheduler, progress)
    total = np.bincount(netting_set)
    summary = concat([labels, DataFrame(prepared.summary(sums))], axis=1)
    summary = summary.assign(trades=total, failed=total - prepared.counted)
    messages = _martingale_messages(summary["z"].tolist(), keys, paths, len(keys) * len(prepared.dates))
    wanted = {"cva": given, "cva_std_error": given, "failed": prepared.errors, "message": any(messages)}
    last = [name for name, is_wanted in wanted.items() if is_wanted]
    rows = np.repeat(np.arange(len(keys)), len(prepared.dates))
    repeated = summary.assign(message=messages).take(rows).reset_index(drop=True)
    result = concat([repeated[list(labels)], DataFrame(prepared.profiles(sums)), repeated[last]], axis=1)
    result.attrs["summary"] = tuple(summary.to_dict("records"))
    known = [", ".join(key) for key in given]
    result.attrs["failed_sets"] = tuple(
        (name, f"the credit file has no row for it, so it has no CVA and no collateral; {suggestion(name, known)}")
        for name in (", ".join(key) for key in keys if given and key not in given)
    )
    return desk.with_failures(result, prepared.errors)


def _martingale_messages(scores: list[float], keys: list[tuple[str, ...]], paths: int, checks: int) -> list[str]:
    """By netting set. Each one is also a warning."""
    messages = [""] * len(scores)
    for number, score in enumerate(scores):
        if martingale.fails(score, paths, checks):
            messages[number] = str(ValuationNote.MARTINGALE_FAILED.note("", score))
            warn(f"netting set {', '.join(keys[number]) or 'of the whole book'}: {messages[number]}")
    return messages
