"""From a table of trades to a Book."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.book import columns, details, notionals, sides, underlyings
from affinfl.inputs.book.rates import read_trade_rates
from affinfl.inputs.book.types import read_types
from affinfl.inputs.quote_rows import UNUSUAL_RATE
from affinfl.inputs.scrutiny import adopt_day_order
from affinfl.inputs.strikes import take_offsets
from affinfl.market.clock import DatedClock
from affinfl.market.conventions import Term, add_months
from affinfl.market.names import Underlyings
from affinfl.models.base import Model
from affinfl.pricing.contracts import Book, Contract
from affinfl.pricing.products import PRODUCTS
from affinfl.tables.form import Form
from affinfl.tables.headings import positions_of
from affinfl.tables.layout import find_columns, read_table
from affinfl.tables.source import Source
from affinfl.tables.table import Table

_ROLL_YEARS = 8 / 365


@dataclass(frozen=True)
class Blotter:
    """A book as its file gave it."""

    book: Book
    model: Array
    """Each trade's place among the models that it was read for, or -1 if none suits it."""
    currencies: list[str]
    """Its model's or, for a trade without one, its own."""
    notes: list[str]
    _table: Table
    _as_written: dict[object, Sequence[str]]

    @property
    def unused(self) -> list[str]:
        """The headings that no trade's terms come from, and that the user has not dismissed."""
        headings = [column.heading for column in self._table.others]
        dismissed = {i for name in self._table.form.ignore for i in positions_of(name, headings)}
        return [heading for i, heading in enumerate(headings) if i not in dismissed]

    def column(self, heading: str, option: str) -> tuple[str, list[str]]:
        """The heading and the cells of a column that the user names, by its heading or by its field."""
        table = self._table
        is_heading = any(column.heading.lower() == heading.lower() for column in table.all_columns())
        column = table.fields[heading][0] if heading in table and not is_heading else None
        column = column or next(own for own in find_columns(table, heading, option))
        return column.heading, [cell.strip() for cell in self._as_written.get(column, column.cells)]


def read_trades(source: Source, form: Form, models: Sequence[Model]) -> Blotter:
    table = read_table(source, form, columns.SCHEMA)
    if not len(table):
        raise table.error("the file holds no trades")
    as_written: dict[object, Sequence[str]] = {column: column.cells for column in table.all_columns()}
    own = [Underlyings(model.clock.index, model.clock.rates) for model in models]
    adopt_day_order(table)
    columns.account_for_columns(table, own)

    types = read_types(table)
    table.require("notional")
    size = notionals.read_notionals(table)
    size = size * sides.read_sides(table, types, size)
    place = underlyings.route(table, types, own)
    starts, maturities = _terms(table, types, models[0])
    optional = details.read_details(table, types)
    strikes, from_the_money = _strikes(table, types, optional, place, models)
    _refuse_seasoned_at_the_money(table, from_the_money, starts, models[0])
    is_dated = np.array([*(isinstance(model.clock, DatedClock) for model in models), True])[place]
    overrides = details.read_overrides(table, types, is_dated)

    numbers: dict[tuple[Any, ...], int] = {}
    keys = zip(types, starts, maturities, *optional.values(), *overrides.values(), strict=True)
    bad = table.problems
    contract = np.array([-1 if row in bad else numbers.setdefault(key, len(numbers)) for row, key in enumerate(keys)])
    book = Book(
        ids=[cell.strip() for cell in table.cells("id")],
        types=[name or cell.strip() for name, cell in zip(types, table.cells("type"), strict=True)],
        contracts=[_contract(key, list(optional), list(overrides)) for key in numbers],
        contract=contract,
        size=np.nan_to_num(size),
        strike=np.nan_to_num(strikes),
        errors={row: "; ".join(map(str, dict.fromkeys(problems))) for row, problems in bad.items()},
        file=source.name,
        lines=table.lines,
        from_the_money=from_the_money,
    )
    return Blotter(
        book,
        place,
        underlyings.currencies(table, place, own),
        [f"{source.name}: {note}" for note in _notes(table, book.ids)],
        table,
        as_written,
    )


def _contract(key: tuple[Any, ...], detail_names: list[str], override_names: list[str]) -> Contract:
    kind, start, maturity, *rest = key
    if not rest:
        return Contract(kind, start, maturity)
    given = [
        (name, value) for name, value in zip(detail_names + override_names, rest, strict=True) if value is not None
    ]
    own = tuple(pair for pair in given if pair[0] in detail_names)
    return Contract(kind, start, maturity, own, tuple(given[len(own) :]))


def _notes(table: Table, ids: list[str]) -> list[str]:
    notes = list(table.notes)
    if len(set(ids)) < len(ids):
        repeated = [name for name, count in Counter(ids).items() if count > 1]
        notes.append(f"ids that occur more than once, each priced: {', '.join(map(repr, repeated[:5]))}")
    if (
        table.rows.description.startswith(("cp1252", "latin-1"))
        and not table.form.encoding
        and not "".join(ids).isascii()
    ):
        notes.append("the file is not UTF-8 and was read as Windows-1252; if the ids look wrong, pass --encoding")
    return notes


def _terms(table: Table, types: list[str | None], model: Model) -> tuple[list[Term | None], list[Term | None]]:
    """Starts and maturities. An expiry starts a swaption or a trade with a tenor, and ends any other."""
    starts, maturities = table.terms("start"), table.terms("maturity")
    if "expiry" not in table and "tenor" not in table:
        table.require("maturity")
        return starts, maturities

    def years(term: Term) -> float:
        today = model.clock.valuation_date or date.min
        return (term - today).days / 365.25 if isinstance(term, date) else term

    def merged(row: int, name: str, one: Term | None, other: Term | None) -> Term | None:
        if one is not None and other is not None and abs(years(one) - years(other)) > _ROLL_YEARS:
            fix = f"mend one, or {table.form.advice_to_ignore(table.heading(name))}"
            table.refuse(row, name, f"this {name} does not agree with the trade's start and maturity; {fix}")
        return other if one is None else one

    for row, (expiry, tenor) in enumerate(zip(table.terms("expiry"), table.terms("tenor"), strict=True)):
        is_swaption = types[row] is not None and PRODUCTS[types[row] or ""].family == "swaption"
        if is_swaption or (tenor is not None and starts[row] is None and maturities[row] is None):
            starts[row] = merged(row, "expiry", starts[row], expiry)
        else:
            maturities[row] = merged(row, "expiry", maturities[row], expiry)
        start = starts[row] or 0.0
        if isinstance(tenor, date):
            table.refuse(row, "tenor", "a tenor is a length, such as 5Y, and not a date")
        elif tenor is not None and isinstance(start, date) and abs(12 * tenor - round(12 * tenor)) > 1e-6:
            table.refuse(row, "tenor", "beside a date, a tenor is a whole number of months")
        elif tenor is not None:
            end = add_months(start, round(12 * tenor)) if isinstance(start, date) else start + tenor
            maturities[row] = merged(row, "tenor", maturities[row], end)
        if maturities[row] is None and row not in table.problems:
            table.refuse(row, "tenor" if "tenor" in table else "maturity", "the maturity is missing")
    return starts, maturities


def _strikes(
    table: Table, types: list[str | None], optional: dict[str, list[Any]], place: Array, models: Sequence[Model]
) -> tuple[Array, Array]:
    """The strikes, and which are offsets from the money. A bond's strike is its coupon, which joins `optional`."""
    bonds = details.rows_of(types, [name for name, product in PRODUCTS.items() if product.kind == "bond"])
    table.require("strike", ~bonds)
    from_the_money = take_offsets(table) if "strike" in table else np.zeros(len(table), dtype=bool)
    table.refuse_rows(from_the_money & bonds, "strike", "a bond has a coupon, and no at-the-money strike")
    usual = np.array([*map(_usual_strike, models), UNUSUAL_RATE])[place]
    caps = details.rows_of(types, ("cap", "caplet"))
    highest_cap = np.array([*(model.fitted_strikes.get("cap", (0, 0))[1] for model in models), 0.0])[place]
    strikes = read_trade_rates(table, "strike", np.where(caps, np.maximum(usual, highest_cap), usual))
    table.refuse_rows(bonds & (strikes > UNUSUAL_RATE), "strike", "no linker has such a coupon; write it with %")
    coupons = optional.setdefault("coupon", [None] * len(table)) if bonds.any() else []
    for row in np.flatnonzero(bonds).tolist():
        if coupons[row] is None and np.isnan(strikes[row]) and row not in table.problems:
            table.refuse(row, "coupon", "a linker needs its real coupon")
        elif coupons[row] is None:
            coupons[row] = float(strikes[row])
        elif abs(strikes[row]) > 0 and abs(strikes[row] - coupons[row]) > 1e-12:
            table.refuse(row, "strike", "a linker's strike is its coupon, and the two differ; leave one empty")
    return strikes, from_the_money


def _usual_strike(model: Model) -> float:
    """Twice the market's own level, where rates are high."""
    return max(UNUSUAL_RATE, -2 * float(model.curves.discount.log(model.horizon)) / model.horizon)


def _refuse_seasoned_at_the_money(table: Table, from_the_money: Array, starts: list[Term | None], model: Model) -> None:
    today = model.clock.valuation_date or date.min
    for row in np.flatnonzero(from_the_money).tolist():
        start = starts[row] or 0.0
        if start < today if isinstance(start, date) else start < 0:
            table.refuse(
                row, "strike", "a trade that has begun was struck at the money of its own day; give that strike"
            )
