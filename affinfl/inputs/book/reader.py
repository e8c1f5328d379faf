"""From a trade file to a Book: its mapping is recognised or given, and then its rows are read."""

from __future__ import annotations

import gc
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem, gist, suggestion
from affinfl.inputs.book import dates, details
from affinfl.inputs.book.columns import recognise_trades, trade_kind
from affinfl.inputs.book.legs import with_legs_resolved
from affinfl.inputs.book.sides import read_sizes
from affinfl.inputs.book.status import screen_rows
from affinfl.inputs.book.strikes import read_strikes
from affinfl.inputs.book.types import read_types, rows_of
from affinfl.inputs.book.underlyings import route
from affinfl.inputs.form import Form
from affinfl.inputs.mapping import UNKNOWN
from affinfl.inputs.ore_portfolio import is_portfolio, portfolio_records
from affinfl.inputs.recognition import UNNAMED, Draft, open_sheet
from affinfl.inputs.table import Ambiguity, Table
from affinfl.market.clock import Clock
from affinfl.market.names import Underlyings
from affinfl.models.base import Model
from affinfl.pricing.contracts import Book, Contract
from affinfl.pricing.products import PRODUCTS
from affinfl.tables.headings import positions_of
from affinfl.tables.sheet import Column, Sheet
from affinfl.tables.source import Source

_LINKER_LAG = 3


@dataclass(frozen=True)
class Blotter:
    """A book as its file gave it."""

    book: Book
    model: Array
    """Each trade's place among the models that it was read for, or -1 if none suits it."""
    currencies: list[str]
    """Its model's or, for a trade without one, its own."""
    table: Table

    def column(self, name: str, option: str) -> Column:
        """One of the file's columns as it is written, by its heading or by its field."""
        sheet = self.table.sheet
        if name in self.table and name.lower() not in map(str.lower, sheet.headings):
            return self.table.written(name)
        places = positions_of(name, sheet.headings)
        if not places:
            raise self.table.error(
                f"{option} names the column '{name}', and there is none; {suggestion(name, sheet.headings)}"
            )
        return sheet.columns[places[0]]


def read_trades(source: Source, form: Form, models: Sequence[Model]) -> Blotter:
    # A large book is millions of small objects without cycles. Searching them for garbage takes a third of the time.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        table, doubts, _ = recognise(source, form, models)
        blotter = read_rows(table, models)
    finally:
        if was_collecting:
            gc.enable()
    if doubts:
        if unknown := [column.heading for column in table.columns(UNKNOWN) if column.values]:
            fix = f"if they have no bearing, {table.form.advice_to_ignore(*unknown)}"
            if "side" not in table:
                fix += f"; if one is the side, {table.form.advice_to_map('side', 'HEADING')}"
            doubts.append(Problem(table.file, f"columns that are not known, and would not be used; {fix}"))
        raise InputError(*doubts, *_first_of_each_cause(table, trial_refusals(table, doubts)))
    return blotter


def recognise(source: Source, form: Form, models: Sequence[Model]) -> tuple[Table, list[Problem], list[int]]:
    """The first step; its doubts; and the positions of the columns whose field is a guess until those are settled."""
    underlyings = _underlyings(models) or [UNNAMED]
    kind, saved = trade_kind(underlyings), None
    if form.mapping is not None:
        from affinfl.inputs.mapping_file import load_mapping

        saved = load_mapping(form, kind)
        form = saved.under(form)
    if source.frame is None and is_portfolio(source):
        if not models:
            raise source.error("an ORE portfolio is read against a model's conventions; pass --model")
        records = portfolio_records(source, [model.clock for model in models])
        sheet, form = Sheet.of_records(source.name, records), replace(form, decimal="point")
    else:
        sheet = saved.find_sheet(source, form, kind) if saved else open_sheet(source, form, kind.shape)
    if not sheet.lines:
        raise source.error("the file holds no trades; give a row for each under the header")
    if saved:
        mapping, doubts = saved.applied_to(sheet, kind, form)
        return Table.of(sheet, mapping, form), doubts, []
    draft = Draft(sheet, kind, form, underlyings[0])
    recognise_trades(draft, underlyings)
    table = draft.trial_table()
    return table, list(dict.fromkeys(draft.doubts)), list(map(draft.sheet.columns.index, draft.guessed))


def _underlyings(models: Sequence[Model]) -> list[Underlyings]:
    return [Underlyings(model.clock.index, model.clock.rates) for model in models]


def trial_refusals(table: Table, doubts: Sequence[Problem]) -> list[Problem]:
    """The rows' problems, without those that only repeat a doubt."""
    is_in_doubt = any(isinstance(doubt, Ambiguity) for doubt in doubts)
    absent = {doubt.column for doubt in doubts} - set(table.sheet.headings)
    problems = (problem for row in sorted(table.problems) for problem in table.problems[row])
    return [p for p in problems if p.column not in absent and not (is_in_doubt and isinstance(p, Ambiguity))]


def _first_of_each_cause(table: Table, problems: Sequence[Problem]) -> list[Problem]:
    """So that one run shows all that needs settling. In a column of words, each word is a cause of its own."""
    of_words = {column.heading for column in table.mapping.columns if column.words}
    first: dict[tuple[str | None, ...], Problem] = {}
    for problem in problems:
        first.setdefault(
            (problem.column, problem.message if problem.column in of_words else gist(problem.message)), problem
        )
    return list(first.values())


def read_rows(table: Table, models: Sequence[Model]) -> Blotter:
    """The second step."""
    today = models[0].clock.valuation_date
    screen_rows(table)
    table = with_legs_resolved(table)
    types = read_types(table)
    table.require("notional")
    notionals, in_notional = table.amounts("notional")
    sizes = read_sizes(table, types, notionals)
    place, currencies = route(table, types, in_notional, _underlyings(models))
    clocks: list[Clock] = np.array([model.clock for model in models], dtype=object)[place].tolist()
    starts, maturities = dates.read_dates(table, types, today)
    strikes, from_the_money = read_strikes(table, types, place, models)
    for row in np.flatnonzero(from_the_money).tolist():
        if dates.years_to(starts[row], today) < 0:
            table.refuse(
                row, "strike", "a trade that has begun was struck at the money of its own day; give that strike"
            )
    optional, overrides = details.read_details(table, types, clocks), details.read_conventions(table, types, clocks)
    if bonds := {name for name in set(types) if name and PRODUCTS[name].kind == "bond"}:
        optional["coupon"] = [
            rate if name in bonds else None for name, rate in zip(types, strikes.tolist(), strict=True)
        ]
    dates.check_trade_dates(table, starts, rows_of(types, bonds), today)
    dates.check_report_dates(table, today)
    dates.check_payment_dates(table, starts, maturities, today)
    if "base_month" in table:
        dates.check_base_months(table, starts, _lags(types, clocks, optional, overrides), today)

    numbers: dict[tuple[Any, ...], int] = {}
    keys = zip(types, starts, maturities, *optional.values(), *overrides.values(), strict=True)
    refused = table.problems
    contract = [-1 if row in refused else numbers.setdefault(key, len(numbers)) for row, key in enumerate(keys)]
    book = Book(
        ids=[cell.strip() for cell in table.cells("id")],
        types=[name or cell.strip() for name, cell in zip(types, table.written("type").cells, strict=True)],
        contracts=_contracts(numbers, list(optional), list(overrides)),
        contract=np.array(contract),
        size=np.nan_to_num(sizes),
        strike=np.nan_to_num(strikes),
        errors={row: "; ".join(map(str, dict.fromkeys(problems))) for row, problems in refused.items()},
        file=table.file,
        lines=table.lines,
        from_the_money=from_the_money,
        notes={row: notes for row, notes in table.row_notes.items() if row not in refused},
    )
    _warn_of_ids(table, book.ids)
    return Blotter(book, place, currencies, table)


def _lags(
    types: list[str | None], clocks: list[Clock], optional: dict[str, list[Any]], overrides: dict[str, list[Any]]
) -> list[int | None]:
    """The months by which each trade looks back for its base, or None if it does not."""
    lags: list[int | None] = []
    for row, name in enumerate(types):
        usual = _LINKER_LAG if name and PRODUCTS[name].kind == "bond" else clocks[row].index.lag
        given = overrides["lag"][row] if "lag" in overrides else None
        has_base = "base_index" in optional and optional["base_index"][row]
        looks_back = name and PRODUCTS[name].is_on_index and not has_base
        lags.append((usual if given is None else given) if looks_back else None)
    return lags


def _contracts(keys: Iterable[tuple[Any, ...]], detail_names: list[str], override_names: list[str]) -> list[Contract]:
    """A key is the type, the start and the maturity, and then a value or None for each of these names."""

    @lru_cache(maxsize=None, typed=True)
    def named(*values: Any) -> tuple[tuple[tuple[str, Any], ...], tuple[tuple[str, Any], ...]]:
        given = [pair for pair in zip(detail_names + override_names, values, strict=True) if pair[1] is not None]
        product_details = tuple(pair for pair in given if pair[0] in detail_names)
        return product_details, tuple(given[len(product_details) :])

    return [Contract(key[0], key[1], key[2], *named(*key[3:])) for key in keys]


def _warn_of_ids(table: Table, ids: list[str]) -> None:
    if len(set(ids)) < len(ids):
        repeated = [name for name, count in Counter(ids).items() if count > 1]
        table.warnings.append(f"ids that occur more than once, each priced: {', '.join(map(repr, repeated[:5]))}")
    is_guessed = table.mapping.storage.encoding in ("cp1252", "latin-1") and not table.form.encoding
    if is_guessed and not "".join(ids).isascii():
        table.warnings.append(
            "the file is not UTF-8 and was read as Windows-1252; if the ids look wrong, pass --encoding"
        )
