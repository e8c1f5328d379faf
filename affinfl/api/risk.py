"""How a book's value moves with the market. `trades` and `form` are as in `api.books`."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from pandas import DataFrame

from affinfl.api.books import Models, labels_wanted, open_desk
from affinfl.api.models import stored_models
from affinfl.errors import UsageError
from affinfl.inputs.scenarios import read_scenarios
from affinfl.pricing.batches import Progress, no_progress
from affinfl.revaluation.sensitivities.book import book_risk
from affinfl.tables.source import MARKET_LIMIT
from affinfl.workflow.books import Names, TableLike, failures_in, side_form, source_of
from affinfl.workflow.stress import stress_book


def risk(
    trades: TableLike,
    model: Models,
    *,
    by_quote: bool = False,
    hold: Literal["vols", "quotes", "model"] = "vols",
    by: Names = (),
    keep: Names = (),
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """Each trade's change in value for a basis point in each bucket of quotes, with recalibration.

    `by_quote` gives vegas to single quotes, each in its own unit. When a curve moves, inflation options keep their
    implied vols, or with `hold="quotes"` their premia. With `hold="model"` nothing is fitted, and there are no vegas.
    """
    if hold not in ("vols", "quotes", "model"):
        raise UsageError("hold must be 'vols', 'quotes' or 'model'")
    if by_quote and hold == "model":
        raise UsageError("--hold model gives no vegas, so --by-quote has no effect; drop one of them")
    desk, stored = open_desk(trades, model, form, labels_wanted(by, keep)), stored_models(model)
    rows = desk.by_model(lambda book, place: book_risk(book, stored[place].calibrated, by_quote, hold, progress))
    failed = failures_in(rows)
    result = desk.totals(rows, by, ["value"], failed, within=["measure", "bucket"]) if by else desk.labelled(rows, keep)
    return desk.with_failures(result, failed)


def stress(
    trades: TableLike,
    scenarios: TableLike,
    model: Models,
    *,
    hold: Literal["vols", "model"] = "vols",
    by: Names = (),
    keep: Names = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """Each trade's value, and its change, in each scenario. `attrs["failed_scenarios"]` lists the bad ones.

    With `hold="vols"` the model is fitted again to each scenario's quotes, at the same implied vols. With
    `hold="model"` only its curves move. `jobs` and `scheduler` spread the scenarios over processes or a cluster.
    """
    if hold not in ("vols", "model"):
        raise UsageError("hold must be 'vols' or 'model'")
    desk, stored = open_desk(trades, model, form, labels_wanted(by, keep)), stored_models(model)
    listed = read_scenarios(source_of(scenarios, "scenarios", MARKET_LIMIT), side_form(form), desk.models)
    rows = desk.by_model(
        lambda book, place: stress_book(book, stored[place].calibrated, listed, hold, jobs, scheduler, progress)
    )
    rows = rows.sort_values(["scenario", "trade"], kind="stable", ignore_index=True)
    # A trade has failed if it has no value in any scenario. Any other missing value is put down to its scenario.
    has_no_value = rows["pv"].isna()
    never_has_value = has_no_value.groupby(rows["trade"]).transform("all")
    is_unreadable = np.array([bool(scenario.error) for scenario in listed])
    failed = {} if is_unreadable.all() else failures_in(rows[never_has_value & ~is_unreadable[rows["scenario"]]])
    causes = dict(rows.loc[has_no_value & ~rows["trade"].isin(list(failed)), ["scenario", "message"]].to_numpy())
    if by:
        result = desk.totals(rows.assign(failed=has_no_value), by, ["pv", "change"], failed, within=["scenario"])
        result = result[["scenario", *result.columns.drop("scenario")]].sort_values(
            "scenario", kind="stable", ignore_index=True
        )
    else:
        result = desk.labelled(rows if any(rows["message"]) else rows.drop(columns="message"), keep, id_place=1)
    result["scenario"] = np.array([scenario.name for scenario in listed], dtype=object)[result["scenario"]]
    result.attrs["failed_scenarios"] = tuple(
        (listed[number].name, listed[number].error or cause) for number, cause in causes.items()
    )
    return desk.with_failures(result, failed)
