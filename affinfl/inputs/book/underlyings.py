"""Which model each trade belongs to. One that names another index, rate or currency is priced with none."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.book.types import rows_of
from affinfl.inputs.form import Form
from affinfl.inputs.statements import statements_of
from affinfl.inputs.table import Table
from affinfl.market.names import Name, Underlyings, country_named, currency_named, listed_name
from affinfl.notes.reading import ReadingNote
from affinfl.pricing.products import PRODUCTS
from affinfl.tables import cells
from affinfl.tables.cells import CellError


def route(
    table: Table, types: Sequence[str | None], in_notional: Sequence[str], models: Sequence[Underlyings]
) -> tuple[Array, list[str]]:
    """Each trade's place among the models, or -1; and its currency. `in_notional` are currencies written there."""
    by_index, by_currency = (table.columns(name) for name in ("index", "currency"))
    said = [column.cells for column in (*by_index, *by_currency)] + ([in_notional] if any(in_notional) else [])
    keys = list(zip(types, *said, strict=True))
    assumed: dict[str, set[str]] = {"index": set(), "currency": set()}

    def choose(key: tuple[str | None, ...]) -> int:
        names = [cell for cell in key[1 : 1 + len(by_index)] if cell and not cells.is_empty(cell)]
        codes = [cell for cell in key[1 + len(by_index) :] if cell and not cells.is_empty(cell)]
        for cell in (*names, *codes):
            if cells.is_broken(cell):
                raise CellError(cells.why_broken(cell))
        for cell in names:
            if not any(model.named(cell) for model in models):
                raise _unknown_index(cell, key[0], models[0], table.form)
        if key[0] is None:
            return -1
        place = _model_of(key[0], names, codes, models)
        named = [name for name in map(models[place].named, names) if name]
        if not models[place].index.name:
            assumed["index"].update(name.name for name in named if name.kind == "index")
        if not models[place].currency:
            assumed["currency"].update(filter(None, map(currency_named, codes)), (name.currency for name in named))
        return place

    places = np.array([-1 if place is None else place for place in table.judged("index", keys, choose)], dtype=int)
    for topic, found in assumed.items():
        if len(found) > 1:
            fix = "set index in the config, or price them apart with --where"
            raise table.error(f"the trades are on {' and '.join(sorted(found))}, and the model has no {topic}; {fix}")
        table.notes += [f"the model has no {topic}, and is taken to be of {name}" for name in found]
    on_rates = rows_of(types, [name for name, product in PRODUCTS.items() if not product.is_on_index])
    for model in (model for model in models if model.index.name):
        rows = on_rates & table.where("index", model.config_index.name.__eq__)
        table.note_rows(rows, ReadingNote.RATE_PRODUCT_BY_INDEX.note(model.index.name))
    currencies = _currencies(table, places, said[len(by_index) :], models)
    if not said:
        _note_other_markets(table, currencies)
    return places, currencies


def _currencies(table: Table, places: Array, said: list[Sequence[str]], models: Sequence[Underlyings]) -> list[str]:
    """A trade's is its model's or, without one, its own."""
    codes = [model.currency for model in models]
    currencies: list[str] = np.array([*codes, codes[0] if len(set(codes)) == 1 else ""], dtype=object)[places].tolist()
    for row in (row for row, code in enumerate(currencies if said else ()) if not code or places[row] < 0):
        currencies[row] = next(filter(None, (currency_named(column[row]) for column in said)), currencies[row])
    return currencies


def _note_other_markets(table: Table, currencies: list[str]) -> None:
    """Where no column gives the index or the currency, a country or a description may point to another."""

    def currency_in(text: str) -> str | None:
        country, words = country_named(text), re.findall(r"[A-Z][A-Za-z]{2,}", text)
        codes = {name.currency if (name := named(word)) else currency_named(word) for word in words} - {None}
        return country.currency if country else codes.pop() if len(codes) == 1 else None

    named = cache(listed_name)
    for column in (*table.columns("country"), *table.columns("description")):
        homes = table.judged(column, column.cells, currency_in)
        is_foreign = [bool(home and code and home != code) for home, code in zip(homes, currencies, strict=True)]
        table.note_rows(np.array(is_foreign), ReadingNote.OTHER_MARKET.note(column.heading))


def _unknown_index(cell: str, kind: str | None, model: Underlyings, form: Form) -> CellError:
    names_a_rate = any(topic == "rate" for topic, _ in statements_of(cell, model))
    key, name = ("rates", model.config_rate)
    if PRODUCTS[kind].is_on_index if kind else not names_a_rate:
        key, name = ("index", model.config_index)
    fix = f"if it is the model's, {form.advice_on_word(cell, str(name))}, or add it to {key}.aliases in the config"
    return CellError(f"unknown index {cells.shown(cell)}; {fix}")


def _model_of(kind: str, names: list[str], codes: list[str], models: Sequence[Underlyings]) -> int:
    suitable = list(models)
    for cell in names:
        suitable = _on_underlying(suitable, cell, PRODUCTS[kind].is_on_index)
    for cell in codes:
        suitable = _in_currency(suitable, cell)
    if len(suitable) > 1 and not (names or codes):
        raise CellError("with several models, a trade needs its index or its currency")
    if len(suitable) > 1 and (PRODUCTS[kind].is_on_index or len({model.config_rate for model in suitable}) > 1):
        raise CellError("several models could price this trade; give its index")
    return models.index(suitable[0])


def _in_currency(models: list[Underlyings], cell: str) -> list[Underlyings]:
    if (code := currency_named(cell)) is None:
        raise CellError(f"unknown currency {cells.shown(cell)}; write a code such as EUR", "currency")
    if not (kept := [model for model in models if model.has_currency(code, sign_only=cell == "$")]):
        modelled = " or ".join(dict.fromkeys(model.currency for model in models))
        raise CellError(f"the trade is in {code}, but the model is in {modelled}; pass its model", "currency")
    return kept


def _on_underlying(models: list[Underlyings], cell: str, is_on_index: bool) -> list[Underlyings]:
    names: list[tuple[Underlyings, Name]] = [(model, name) for model in models if (name := model.named(cell))]
    if not names:
        raise CellError(f"no model that suits the trade's other columns has the index {cells.shown(cell)}; mend one")
    if is_on_index and names[0][1].kind == "rate":
        raise CellError(f"the trade is on an inflation index, and {cell} is an interest rate; mend one")
    if not (kept := [model for model, name in names if model.has(name)]):
        modelled = (str(model.config_index if names[0][1].kind == "index" else model.config_rate) for model in models)
        raise CellError(f"the trade is on {cell}, but the model is of {' or '.join(modelled)}; pass its model")
    return kept
