"""What a book is worth, and how that changes.

`trades` is a DataFrame or a path. `form` says how to read it, as the commands' options do: `sheet`, `dayfirst`,
`decimal`, `encoding`, `columns`, `ignore` and `defaults`. A bad trade is no exception: every result lists the failed
trades' ids and causes in `attrs["failed"]`.
"""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date as Date
from typing import Any, Literal

import numpy as np
from pandas import DataFrame

from affinfl.api.models import Model, stored_models
from affinfl.calibration.stages import Calibrated
from affinfl.errors import ContractError, InputError, Problem, UsageError, warn
from affinfl.inputs.scenarios import read_scenarios
from affinfl.market.clock import Clock
from affinfl.pricing.batches import Progress, no_progress
from affinfl.pricing.book import price_book
from affinfl.pricing.explanation import explain_trade
from affinfl.pricing.payments import flow_table
from affinfl.revaluation.pnl import AMOUNTS, explain_pnl
from affinfl.revaluation.sensitivities import book_risk
from affinfl.revaluation.stress import stress_book
from affinfl.tables.cells import CellError
from affinfl.tables.rows import typed_text
from affinfl.tables.source import MARKET_LIMIT
from affinfl.tables.terms import parse_term
from affinfl.workflow.books import Desk, Names, TableLike, failures_in, side_form, source_of

Models = Model | Sequence[Model]


def open_desk(trades: TableLike, model: Models, form: dict[str, Any], labels: Names = ()) -> Desk:
    return Desk.open(trades, [stored.calibrated.model for stored in stored_models(model)], form, labels)


def price(
    trades: TableLike, model: Models, *, by: Names = (), keep: Names = (), progress: Progress = no_progress, **form: Any
) -> DataFrame:
    """A row for each trade, in order. One that cannot be priced has the status `error` and its cause.

    `by` sums over columns of the trades instead; `keep` copies columns to the result.
    """
    if by and keep:
        raise UsageError("keep has no effect beside by, which leaves no row for a trade")
    desk = open_desk(trades, model, form, by or keep)
    rows = desk.by_model(lambda book, place: price_book(book, desk.models[place], progress))
    failed = failures_in(rows)
    result = desk.totals(rows, by, ["pv"], failed) if by else desk.indexed(desk.labelled(rows, keep))
    return desk.with_failures(result, failed)


def flows(
    trades: TableLike,
    model: Models,
    *,
    until: Date | str | float | None = None,
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """What each trade pays on each date, up to `until`: a date, a tenor or years. Amounts not `known` are expected."""
    desk = open_desk(trades, model, form)
    ends = [_time_of(until, own.clock) for own in desk.models]
    rows = desk.by_model(lambda book, place: flow_table(book, desk.models[place], ends[place], progress))
    return desk.with_failures(desk.labelled(rows), failures_in(rows))


def _time_of(until: Date | str | float | None, clock: Clock) -> float:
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
    desk, stored = open_desk(trades, model, form, by), stored_models(model)
    rows = desk.by_model(
        lambda book, place: book_risk(book, stored[place].calibrated, by_quote, hold == "vols", progress)
    )
    failed = failures_in(rows)
    result = desk.totals(rows, by, ["value"], failed, within=["measure", "bucket"]) if by else desk.labelled(rows)
    return desk.with_failures(result, failed)


def pnl(
    trades: TableLike, before: Models, after: Models, *, by: Names = (), progress: Progress = no_progress, **form: Any
) -> DataFrame:
    """Each trade's change in value from one day's models to another's, split by cause.

    The trades are as of the first day: tenors and ATM strikes count from it, and so does a `fixing`.
    """
    desk, first = open_desk(trades, before, form, by), [stored.calibrated for stored in stored_models(before)]
    second = _matching(first, [stored.calibrated for stored in stored_models(after)])
    rows = desk.by_model(lambda book, place: explain_pnl(book, first[place], second[place], progress))
    failed = failures_in(rows)
    return desk.with_failures(
        desk.totals(rows, by, AMOUNTS, failed) if by else desk.indexed(desk.labelled(rows)), failed
    )


def _matching(first: list[Calibrated], second: list[Calibrated]) -> list[Calibrated]:
    def key(calibrated: Calibrated) -> tuple[str, int, bool]:
        clock = calibrated.model.clock
        return clock.index.name, clock.rates.months, clock.rates.overnight

    if sorted(map(key, first)) != sorted(map(key, second)):
        names = (", ".join(key(own)[0] or "no index" for own in day) for day in (first, second))
        raise InputError(
            Problem(
                "",
                "the two days need models of the same indices and rates; the first has {}, the second {}".format(
                    *names
                ),
            )
        )
    matched = [next(other for other in second if key(other) == key(own)) for own in first]
    for own, other in zip(first, matched, strict=True):
        start, end = own.model.clock.valuation_date, other.model.clock.valuation_date
        if start and end and end < start:
            raise InputError(Problem("", f"the model to go to is of {end}, before the one to come from, of {start}"))
        if start != end and not key(own)[0]:
            warn("the models have no index, so tenors count from each day's own spot, and nothing is paid")
    return matched


def stress(
    trades: TableLike,
    scenarios: TableLike,
    model: Models,
    *,
    by: Names = (),
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """Each trade's value, and its change, in each scenario. `attrs["failed_scenarios"]` lists the bad ones."""
    listed = read_scenarios(source_of(scenarios, "scenarios", MARKET_LIMIT), side_form(form))
    desk, stored = open_desk(trades, model, form, by), stored_models(model)
    rows = desk.by_model(lambda book, place: stress_book(book, stored[place].calibrated, listed, progress))
    rows = rows.sort_values(["scenario", "trade"], kind="stable", ignore_index=True)
    bad = rows["message"] != ""
    always, whole = bad.groupby(rows["trade"]).transform("all"), np.array([bool(own.error) for own in listed])
    failed = {} if whole.all() else failures_in(rows[always & ~whole[rows["scenario"]]])
    causes = dict(rows.loc[bad & ~rows["trade"].isin(list(failed)), ["scenario", "message"]].to_numpy())
    if by:
        result = desk.totals(rows.assign(failed=bad), by, ["pv", "change"], failed, within=["scenario"])
        result = result[["scenario", *result.columns.drop("scenario")]].sort_values(
            "scenario", kind="stable", ignore_index=True
        )
    else:
        result = desk.labelled(rows if bad.any() else rows.drop(columns="message"), id_place=1)
    result["scenario"] = np.array([own.name for own in listed], dtype=object)[result["scenario"]]
    result.attrs["failed_scenarios"] = tuple(
        (listed[number].name, listed[number].error or cause) for number, cause in causes.items()
    )
    return desk.with_failures(result, failed)
