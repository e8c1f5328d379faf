"""What a book is worth, and what it pays.

`trades` is a DataFrame or a path. `form` says how to read it, as the commands' options do: `sheet`, `dayfirst`,
`decimal`, `encoding`, `columns`, `ignore`, `words`, `defaults`, `where` and `mapping`. A bad trade is no exception:
every result lists the failed trades' ids and causes in `attrs["failed"]`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date as Date
from typing import Any

from pandas import DataFrame

from affinfl.api.models import Model, stored_models
from affinfl.errors import ContractError, UsageError
from affinfl.market.clock import Clock
from affinfl.pricing.batches import Progress, no_progress
from affinfl.pricing.book import price_book
from affinfl.pricing.explanation import explain_trade
from affinfl.pricing.payments import flow_table
from affinfl.tables.cells import CellError
from affinfl.tables.rows import typed_text
from affinfl.tables.terms import parse_term
from affinfl.workflow.books import Desk, Names, TableLike, failures_in
from affinfl.workflow.price_range import RangedPrices
from affinfl.workflow.summed_notes import warn_of_notes

Models = Model | Sequence[Model]


def open_desk(trades: TableLike, model: Models, form: dict[str, Any], labels: Names = ()) -> Desk:
    return Desk.open(trades, [stored.calibrated.model for stored in stored_models(model)], form, labels)


def labels_wanted(by: Names, keep: Names) -> Names:
    """The columns of the trades that the result will show."""
    if by and keep:
        raise UsageError("give by or keep, not both: a sum over trades has no single trade's cells to keep")
    return by or keep


def price(
    trades: TableLike,
    model: Models,
    *,
    by: Names = (),
    keep: Names = (),
    range: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """A row for each trade, in order. One that cannot be priced has the status `error` and its cause.

    `by` sums over columns of the trades instead; `keep` copies columns to the result. `range` adds `pv_low`,
    `pv_high` and `rests_on`, and lists the alternative models that were tried in `attrs["alternatives"]`. Those are
    fitted in `jobs` processes, or on the Dask cluster at `scheduler`.
    """
    if (jobs or scheduler) and not range:
        raise UsageError("--jobs and --scheduler work only with --range; add it, or drop them")
    desk = open_desk(trades, model, form, labels_wanted(by, keep))
    rows = desk.by_model(lambda book, place: price_book(book, desk.models[place], progress))
    failed = failures_in(rows)
    if range:
        ranged = RangedPrices(desk, rows)
        for place, stored in enumerate(stored_models(model)):
            ranged.add_model(place, stored.calibrated, jobs, scheduler, progress)
        result = ranged.by_group(by, failed) if by else desk.indexed(desk.labelled(ranged.by_trade(), keep))
        result.attrs["alternatives"] = tuple(ranged.alternatives)
    elif by:
        warn_of_notes(desk.book.ids, rows["status"], rows["message"])
        result = desk.totals(rows, by, ["pv"], failed)
    else:
        result = desk.indexed(desk.labelled(rows, keep))
    return desk.with_failures(result, failed)


def flows(
    trades: TableLike,
    model: Models,
    *,
    until: Date | str | float | None = None,
    by: Names = (),
    keep: Names = (),
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """What each trade pays on each date, up to `until`: a date, a tenor or years. Amounts not `known` are expected.

    With `by`, each group has a row for the known amounts of a date, and one for the expected amounts.
    """
    desk = open_desk(trades, model, form, labels_wanted(by, keep))
    ends = [_time_of(until, each.clock) for each in desk.models]
    rows = desk.by_model(lambda book, place: flow_table(book, desk.models[place], ends[place], progress))
    failed = failures_in(rows)
    return desk.with_failures(_summed_flows(desk, rows, by, failed) if by else desk.labelled(rows, keep), failed)


def _summed_flows(desk: Desk, rows: DataFrame, by: Names, failed: dict[int, str]) -> DataFrame:
    """The flows summed by group, date and whether they are known."""
    # A failed trade's row has no time. It stays, last in its group, so that no group can vanish.
    rows = rows.fillna({"time": math.inf}).sort_values(["time", "known"], ascending=[True, False], kind="stable")
    totals = desk.totals(rows, by, ["amount", "pv"], failed, within=["pay_date", "time", "known"])
    totals["time"] = totals["time"].where(totals["time"] < math.inf)
    known = totals.pop("known")
    totals.insert(list(totals.columns).index("pv"), "known", known)
    return totals


def _time_of(until: Date | str | float | None, clock: Clock) -> float:
    """The years from today to `until`, which is a date, or a tenor from spot. None is no limit."""
    if until is None:
        return float("inf")
    try:
        term = parse_term(typed_text(until), ".", None)
        day = clock.day(term, clock.index)
        return clock.time(day if isinstance(term, Date) else clock.adjust(day, clock.index))
    except (CellError, ContractError) as error:
        raise UsageError(f"until: {error}") from None


def explain(trades: TableLike, model: Models, trade_id: object, **form: Any) -> DataFrame:
    """A row for each remaining flow of one trade, from the pricer itself."""
    desk = open_desk(trades, model, form)
    trade = desk.find(trade_id)
    if trade in desk.book.errors:
        raise ContractError(desk.book.errors[trade])
    try:
        return DataFrame(explain_trade(desk.book, trade, desk.models[desk.blotter.model[trade]]))
    except ContractError as error:
        raise ContractError(desk.book.located(trade, str(error))) from None
