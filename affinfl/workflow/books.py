"""A user's book under one model or several, and results labelled as the user labelled the trades."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from affinfl.errors import InputError, Problem, suggestion, warn
from affinfl.inputs.book.reader import Blotter, read_trades
from affinfl.inputs.form import Form
from affinfl.inputs.mapping import UNKNOWN
from affinfl.market.names import Underlyings
from affinfl.models.base import Model
from affinfl.pricing.book import Columns
from affinfl.pricing.contracts import Book
from affinfl.tables.cells import CellError, parse_number
from affinfl.tables.rows import typed_text
from affinfl.tables.source import TRADES_LIMIT, SizeLimit, Source, load, standard_input

TableLike = pd.DataFrame | str | os.PathLike[str]
Names = str | Sequence[str]
_PLAIN_NUMBER = re.compile(r"[-+]?(0|[1-9]\d*)([.,]\d+)*|[-+]?\d(\.\d+)?[eE][-+]\d+")
_SPREADSHEET_DIGITS = 15
_FORM_OPTIONS = tuple("sheet dayfirst decimal encoding columns words ignore defaults where mapping".split())


def listed(names: Names | None) -> list[str]:
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names or ())


def source_of(table: TableLike, name: str, limit: SizeLimit) -> Source:
    if isinstance(table, pd.DataFrame):
        return Source(name, b"", limit, table)
    if not isinstance(table, str | os.PathLike):
        raise TypeError(f"{name} must be a DataFrame or a path")
    return standard_input(limit) if os.fspath(table) == "-" else load(Path(table), limit)


def form_of(options: Mapping[str, Any]) -> Form:
    """From the keyword arguments that say how to read a trade file."""
    if unknown := options.keys() - _FORM_OPTIONS:
        raise TypeError(f"unexpected argument {min(unknown)!r}; {suggestion(min(unknown), _FORM_OPTIONS)}")
    given = {name: value for name, value in options.items() if value is not None}
    given["ignore"] = _texts(given.get("ignore", ()))
    given["where"] = {heading: _texts(wanted) for heading, wanted in given.get("where", {}).items()}
    return Form(**given)


def _texts(values: object) -> list[str]:
    return list(map(typed_text, values if isinstance(values, list | tuple | set) else [values]))


def side_form(options: Mapping[str, Any]) -> Form:
    """Of a small file that comes with the trades. It shares their decimal mark, code page and ignored headings."""
    form = form_of(options)
    return Form(decimal=form.decimal, encoding=form.encoding, ignore=form.ignore, is_of_trades=False)


@dataclass(frozen=True)
class Desk:
    """A book as it was read, with the models that value it.

    Results pass through it as frames with a column `trade`: the trade's position in the book.
    """

    blotter: Blotter
    models: list[Model]
    frame: pd.DataFrame | None
    """The trades, if they came as a DataFrame."""

    @staticmethod
    def open(trades: TableLike, models: list[Model], form: Mapping[str, Any], labels: Names = ()) -> Desk:
        """`labels` are the columns that results will be summed by, or will keep."""
        check_models(models)
        blotter = read_trades(source_of(trades, "trades", TRADES_LIMIT), form_of(form), models)
        table = blotter.table
        named = {blotter.column(name, "--by or --keep").heading for name in _from_the_file(labels, blotter)}
        for note in (*table.notes, *table.warnings):
            warn(f"{table.file}: {note}")
        if unknown := [c.heading for c in table.columns(UNKNOWN) if c.heading not in named and c.values]:
            fix = f"if they have no bearing, {table.form.advice_to_ignore(*unknown)}"
            warn(f"{table.file}: columns that are not known, and so not used: {', '.join(unknown)}; {fix}")
        if not isinstance(trades, pd.DataFrame):
            return Desk(blotter, models, None)
        # A frame's rows are numbered from 2, as they would be under a header.
        return Desk(blotter, models, trades.iloc[np.array(table.lines) - 2] if len(table) < len(trades) else trades)

    @property
    def book(self) -> Book:
        return self.blotter.book

    def by_model(self, work: Callable[[Book, int], Columns]) -> pd.DataFrame:
        """The results of `work(book, place)` for each model's trades, joined in the order of the whole book.

        A result has a row for each trade that `work` was given, or else a column `trade` with places among those.
        """
        # A trade that suits no model has the place -1. It goes with the first model, to get its row and its error.
        model_of_trade = np.maximum(self.blotter.model, 0)
        parts = []
        for place in range(len(self.models)):
            trades = np.flatnonzero(model_of_trade == place)
            if len(trades):
                columns = work(self.book if len(trades) == len(self.book) else self.book.select(trades), place)
                positions = trades[np.asarray(columns["trade"], dtype=int)] if "trade" in columns else trades
                parts.append(pd.DataFrame({**columns, "trade": positions}))
        if len(parts) == 1:
            return parts[0]
        rows = pd.concat([part for part in parts if len(part)] or parts).fillna({"message": ""})
        return rows.sort_values("trade", kind="stable", ignore_index=True)

    def find(self, trade_id: object) -> int:
        trades = [i for i, name in enumerate(self.book.ids) if name == str(trade_id)]
        if len(trades) != 1:
            cause = f"{len(trades)} trades have it" if trades else suggestion(str(trade_id), self.book.ids[:20])
            raise InputError(Problem(self.book.file, f"the id {trade_id!r} does not name one trade; {cause}"))
        return trades[0]

    def column(self, name: str, option: str) -> pd.Series[Any]:
        """One of the file's own columns, by trade. A DataFrame's keeps its type."""
        column = self.blotter.column(name, option)
        heading = column.heading
        if self.frame is not None and list(self.frame.columns).count(heading) == 1:
            return self.frame[heading].reset_index(drop=True)
        if self.frame is not None and heading in self.frame.index.names:
            return pd.Series(self.frame.index.get_level_values(heading), name=heading)
        return pd.Series([cell.strip() for cell in column.cells], name=heading)

    def labelled(self, rows: pd.DataFrame, keep: Names = (), id_place: int = 0) -> pd.DataFrame:
        """The rows with the trades' ids and, last, the columns to keep. Several models add `currency`."""
        trade, result = rows["trade"].to_numpy(), rows.drop(columns=["trade", "id"], errors="ignore")
        result.insert(id_place, "id", self.column("id", "id").take(trade).reset_index(drop=True))
        if len(self.models) > 1:
            result["currency"] = np.array(self.blotter.currencies, dtype=object)[trade]
        for name in listed(keep):
            column = self.column(name, "--keep")
            if self.frame is None:
                column = _with_numbers(column, self.blotter.table.mark)
            heading = f"{column.name}_given" if column.name in result else column.name
            result[heading] = column.take(trade).reset_index(drop=True)
        return result

    def indexed(self, result: pd.DataFrame) -> pd.DataFrame:
        """A result with a row for each trade takes a DataFrame's index, so that it aligns with it."""
        if self.frame is not None:
            index = self.frame.index
            result.index = index.set_names([None if name in result else name for name in index.names])
        return result

    def groups(self, by: Names) -> pd.DataFrame:
        """For each trade: its cells in these columns, and its currency."""
        columns = [self.column(name, "--by") for name in _from_the_file(by, self.blotter)]
        labels = {column.name: column for column in columns if column.name != "currency"}
        return pd.DataFrame({**labels, "currency": self.blotter.currencies})

    def totals(
        self,
        rows: pd.DataFrame,
        by: Names,
        amounts: Sequence[str],
        failed: Mapping[int, str],
        within: Sequence[str] = (),
    ) -> pd.DataFrame:
        """The amounts summed by group and by the columns `within`. A group whose trades all failed has no amounts.

        Rows may have their own column `failed`, where a trade can fail in some of them only.
        """
        groups = self.groups(by)
        groups.columns = [
            f"{name}_given" if name in (*amounts, *within, "trades", "failed") else name for name in groups
        ]
        number = groups.groupby(list(groups), sort=False, dropna=False).ngroup().to_numpy()
        keyed = rows.assign(group=number[rows["trade"].to_numpy()])
        summed = [*amounts, "failed"] if "failed" in rows else list(amounts)
        sums = keyed.groupby(["group", *within], sort=False)[summed].sum(min_count=1).reset_index()
        sums = sums.sort_values("group", kind="stable", ignore_index=True)
        group = sums.pop("group").to_numpy()
        labels = groups.take(np.unique(number, return_index=True)[1][group]).reset_index(drop=True)
        failures = np.bincount(number[np.array(list(failed), dtype=int)], minlength=number.max() + 1)
        counts = sums.pop("failed").astype(int) if "failed" in sums else failures[group]
        return pd.concat([labels, sums], axis=1).assign(trades=np.bincount(number)[group], failed=counts)

    def with_failures(self, result: pd.DataFrame, failed: Mapping[int, str]) -> pd.DataFrame:
        result.attrs["failed"] = tuple((self.book.ids[trade], failed[trade]) for trade in sorted(failed))
        return result


def _from_the_file(labels: Names, blotter: Blotter) -> list[str]:
    """Every group has its currency from its model, so `--by currency` needs no such column."""
    return [name for name in listed(labels) if name != "currency" or name in blotter.table]


def _with_numbers(column: pd.Series[Any], mark: str | None) -> pd.Series[Any]:
    """A plain number stays a number. A code such as 007, or one too long for a spreadsheet, stays text."""
    values: dict[str, object] = {cell: cell for cell in column.unique()}
    for cell in filter(_PLAIN_NUMBER.fullmatch, values):
        with suppress(CellError):
            number = parse_number(cell, mark)[0]
            is_whole = cell.lstrip("-+").isdigit()
            if not is_whole or len(cell) <= _SPREADSHEET_DIGITS:
                values[cell] = int(number) if is_whole else float(number)
    if {type(value) for cell, value in values.items() if cell} in ({float}, {int, float}):
        values[""] = np.nan
    return column.map(values)


def failures_in(rows: pd.DataFrame) -> dict[int, str]:
    """By trade, the message of each row that has the status `error`, or of any row if there is no status."""
    if "message" not in rows:
        return {}
    bad = rows[rows["status"] == "error"] if "status" in rows else rows[rows["message"] != ""]
    return dict(zip(bad["trade"].tolist(), bad["message"].tolist(), strict=True))


def check_models(models: list[Model]) -> None:
    underlyings = [Underlyings(model.clock.index, model.clock.rates) for model in models]
    if len(models) > 1 and not all(model.clock.index.name for model in models):
        raise InputError(Problem("", "with several models, each needs an index in its config"))
    if len({(names.config_index, names.config_rate) for names in underlyings}) < len(models):
        raise InputError(Problem("", "two of the models are of the same index and rate; give only one of them"))
    if len({model.clock.valuation_date for model in models}) > 1:
        dates = ", ".join(f"{model.clock.index.name} of {model.clock.valuation_date}" for model in models)
        warn(f"the models are of different dates: {dates}")
