"""What a book is worth, and how that changes.

`trades` is a DataFrame or a path. `form` says how to read it, as the commands' options do: `sheet`, `dayfirst`,
`decimal`, `encoding`, `columns`, `ignore` and `defaults`. A bad trade is no exception: every result lists the failed
trades' ids and causes in `attrs["failed"]`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

from pandas import DataFrame

from affinfl.api.models import Model, stored_models
from affinfl.errors import ContractError
from affinfl.pricing.batches import Progress, no_progress
from affinfl.pricing.book import price_book
from affinfl.pricing.explanation import explain_trade
from affinfl.risk.sensitivities import book_risk
from affinfl.workflow.books import Desk, Names, TableLike, failures_in

Models = Model | Sequence[Model]


def open_desk(trades: TableLike, model: Models, form: dict[str, Any]) -> Desk:
    return Desk.open(trades, [stored.calibrated.model for stored in stored_models(model)], form)


def price(
    trades: TableLike, model: Models, *, by: Names = (), keep: Names = (), progress: Progress = no_progress, **form: Any
) -> DataFrame:
    """A row for each trade, in order. One that cannot be priced has the status `error` and its cause.

    `by` sums over columns of the trades instead; `keep` copies columns to the result.
    """
    if by and keep:
        raise ValueError("keep has no effect beside by, which leaves no row for a trade")
    desk = open_desk(trades, model, form)
    rows = desk.by_model(lambda book, place: price_book(book, desk.models[place], progress))
    failed = failures_in(rows)
    result = desk.totals(rows, by, ["pv"], failed) if by else desk.indexed(desk.labelled(rows, keep))
    return desk.with_failures(result, failed)


def explain(trades: TableLike, model: Models, trade_id: object, **form: Any) -> DataFrame:
    """A row for each remaining flow of one trade, from the pricer itself."""
    desk = open_desk(trades, model, form)
    if (trade := desk.find(trade_id)) in desk.book.errors:
        raise ContractError(desk.book.errors[trade])
    try:
        return DataFrame(explain_trade(desk.book, trade, desk.models[desk.blotter.model[trade]]))
    except ContractError as error:
        raise ContractError(desk.book.located(trade, str(error))) from None


def risk(
    trades: TableLike,
    model: Models,
    *,
    by_quote: bool = False,
    hold: Literal["quotes", "vols"] = "quotes",
    by: Names = (),
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """Each trade's change in value for a basis point in each bucket of quotes, with recalibration.

    `by_quote` gives vegas to single quotes, each in its own unit. With `hold="vols"`, inflation options
    keep their implied vols when a curve moves, rather than their premia.
    """
    if hold not in ("quotes", "vols"):
        raise ValueError("hold must be 'quotes' or 'vols'")
    desk, stored = open_desk(trades, model, form), stored_models(model)
    rows = desk.by_model(
        lambda book, place: book_risk(book, stored[place].calibrated, by_quote, hold == "vols", progress)
    )
    failed = failures_in(rows)
    if "message" in rows:
        rows["message"] = rows["message"].fillna("")
    result = desk.totals(rows, by, ["value"], failed, within=["measure", "bucket"]) if by else desk.labelled(rows)
    return desk.with_failures(result, failed)
