"""The optional terms: each product's own details, as the product declares them, and the conventions of a trade."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.book.status import is_nothing, is_one
from affinfl.inputs.book.strikes import read_trade_rates, stands_for_strike
from affinfl.inputs.book.types import rows_of
from affinfl.inputs.quote_rows import refuse_as_unitless
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import YES_NO, letters
from affinfl.market.clock import Clock, DatedClock
from affinfl.market.conventions import CHOICES, IndexConvention
from affinfl.notes.reading import ReadingNote
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.products.base import INDEX_OVERRIDES, Product
from affinfl.tables import cells, terms
from affinfl.tables.cells import CellError

_DETAILS = sorted({detail.name for product in PRODUCTS.values() for detail in product.details})
_CHOICES = {
    **CHOICES,
    "lag": (*map(str, range(13)), "days"),
    "day_count": (*CHOICES["day_count"], "ACT/ACT ICMA", "1/1"),
}
_RARELY_ZERO = ("cap", "gearing", "fixing", "next_fixing", "lag")
"""Some exports fill every empty cell with 0, which in these columns would change the price."""
_LARGEST_BARE_MULTIPLE = 10
_NO_EFFECT = "no effect"
"""The verdict on a cell that is passed over with a note. None is the verdict on one that is read in silence."""


def _listed(values: Array) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]


def _levels(table: Table, name: str) -> list[float | None]:
    """No index is at 0, so that is an export's empty cell."""
    values = table.numbers(name).values
    table.refuse_rows(values < 0, name, f"the {name} must be above zero; mend or empty the cell")
    return _listed(np.where(values > 0, values, np.nan))


def _multiples(table: Table, name: str) -> list[float | None]:
    values, stated = table.numbers(name, "decimal")
    refuse_as_unitless(table, name, values, stated, ~stated & (abs(values) > _LARGEST_BARE_MULTIPLE))
    return _listed(values)


def _flag(cell: str, unit: str) -> bool:
    # As a floor, 0 may mean none, or one at 0%.
    if letters(cell) not in (*YES_NO, "par") or letters(cell) == "0":
        raise CellError(f"{cells.shown(cell)} is ambiguous here; write yes or no")
    return YES_NO.get(letters(cell), True)


def _flags(table: Table, name: str) -> list[bool | None]:
    says_none = table.where(name, lambda cell: cells.tidy(cell) == "none").tolist()
    return [False if none else flag for flag, none in zip(table.parsed(name, _flag), says_none, strict=True)]


def _business_days(cell: str, unit: str = "") -> int:
    if match := re.fullmatch(r"(?:t ?\+ ?)?(\d\d?)(?:\.0+)? ?(?:b?d|(?:business )?days?)?", cells.tidy(cell)):
        return int(match[1])
    raise CellError(f"{cells.shown(cell)} is not a number of business days, such as 2")


def _dates_or_days(table: Table, name: str) -> list[date | int | None]:
    return table.parsed(name, lambda cell, unit: terms.parse_date(cell, table.mapping.dayfirst) or _business_days(cell))


_READERS: dict[str, Callable[[Table, str], list[Any]]] = {
    "rate": lambda table, name: _listed(read_trade_rates(table, name)),
    "level": _levels,
    "number": _multiples,
    "flag": _flags,
    "frequency": lambda table, name: [word and int(word) for word in table.words(name, ("1", "2", "4", "12"))],
    "days": lambda table, name: table.parsed(name, _business_days),
    "date": lambda table, name: table.dates(name),
    "date_or_days": _dates_or_days,
}


def read_details(table: Table, types: Sequence[str | None], clocks: Sequence[Clock]) -> dict[str, list[Any]]:
    """By name, each trade's value. Two products may read a column differently: a linker's `floor` is yes or no."""
    details = {}
    is_zero_filled = table.where("floor", is_nothing) & table.where("cap", is_nothing)
    for name in (name for name in _DETAILS if name in table):
        values: list[Any] = [None] * len(table)
        is_read = rows_of(types, [product.name for product in PRODUCTS.values() if name == stands_for_strike(product)])
        for kind, read in _READERS.items():
            owners = [key for key, product in PRODUCTS.items() if any(d[:2] == (name, kind) for d in product.details)]
            if owners and (rows := rows_of(types, owners)).any():
                found = read(table.within(name, rows), name)
                values = [old if new is None else new for old, new in zip(values, found, strict=True)]
                is_read |= rows
        details[name] = values
        is_left = ~is_read & table.where(name, cells.has_value) & ~(is_zero_filled & (name == "floor"))
        for column in table.within(name, is_left).columns(name) if is_left.any() else ():
            _apply(table, name, column.cells, types, clocks, _without_the_term)
    _note_zeros(table, details)
    return details


def _note_zeros(table: Table, values: dict[str, list[Any]]) -> None:
    for name in filter(values.__contains__, _RARELY_ZERO):
        is_zero = np.array([value == 0 for value in values[name]], dtype=bool)
        table.note_rows(is_zero, ReadingNote.ZERO_TAKEN_AS_GIVEN.note(table.heading(name)))


def read_conventions(table: Table, types: Sequence[str | None], clocks: Sequence[Clock]) -> dict[str, list[Any]]:
    """By name, the conventions that each trade sets for itself."""
    for name in filter(table.__contains__, ("float_frequency", "float_day_count")):
        for column in table.columns(name):
            _apply(table, name, column.cells, types, clocks, _floating_leg)
    overrides = {
        name: _apply(table, name, table.words(name, _CHOICES[name]), types, clocks, _convention)
        for name in INDEX_OVERRIDES
        if name in table
    }
    _note_zeros(table, overrides)
    return overrides


Judge = Callable[[str, str, Product, Clock], str | int | None]


def _apply(
    table: Table,
    name: str,
    words: Sequence[str | None],
    types: Sequence[str | None],
    clocks: Sequence[Clock],
    judge: Judge,
) -> list[str | int | None]:
    """The verdict on each row's word, given its product and its model's clock."""

    def verdict(key: tuple[str | None, str | None, int]) -> str | int | None:
        word, kind, clock = key
        try:
            return judge(name, word, PRODUCTS[kind], by_id[clock]) if word and kind and cells.has_value(word) else None
        except CellError as error:
            fix = table.form.advice_to_ignore(*dict.fromkeys(column.heading for column in table.columns(name)))
            raise CellError(f"{error}; to price it without, {fix}") from None

    by_id = {id(clock): clock for clock in clocks}
    verdicts = table.judged(name, list(zip(words, types, map(id, clocks), strict=True)), verdict)
    note = ReadingNote.NO_EFFECT.note(f"column {table.heading(name)}")
    table.note_rows(np.array([found == _NO_EFFECT for found in verdicts], dtype=bool), note)
    return [None if found == _NO_EFFECT else found for found in verdicts]


def _without_the_term(name: str, cell: str, product: Product, clock: Clock) -> str | None:
    """A product that lacks a term takes only a cell that is neutral, or that restates what the product does."""
    if name == "settlement":
        is_usual = letters(cell) == "physical" or (letters(cell) == "cash" and product.family != "swaption")
        return None if is_usual or is_nothing(cell) else _NO_EFFECT
    if name == "frequency":
        if cell == "1" and product.family == "zc":
            return _NO_EFFECT  # Annual is true of its compounding, but not of its payment.
        usual = "1" if product.is_on_index else str(12 // clock.rates.months)
        is_neutral = cell == usual or (cell == "once" and product.name not in ("cap", "floor"))
    elif name == "floor" and product.is_on_index and cells.looks_like_number(cell):
        is_neutral = False  # A floor at 0% is a real one.
    else:
        is_neutral = is_nothing(cell) or (name in ("gearing", "rebase") and is_one(cell))
    if not is_neutral:
        raise CellError(f"a {product.name} with this {name} cannot be priced")
    return None


def _floating_leg(name: str, cell: str, product: Product, clock: Clock) -> str | None:
    if product.is_on_index:
        return None if cell in ("once", "1", "1/1", clock.index.day_count) else _NO_EFFECT
    usual = str(12 // clock.rates.months) if name == "float_frequency" else clock.rates.day_count
    if cell != usual:
        raise CellError(f"the model's floating rate has {usual}")
    return None


def _convention(name: str, word: str, product: Product, clock: Clock) -> str | int | None:
    value = int(word) if word.isdigit() else word
    if product.kind == "bond" and name == "day_count" and word.startswith("ACT/ACT"):
        return None
    if name not in product.overrides and not product.is_on_index:
        return None if value in (0, "days", getattr(clock.index, name)) else _NO_EFFECT
    if word == "1/1" and product.is_on_index:
        value = "30/360"  # Each whole year counts as one.
    if name not in product.overrides or value in ("days", "1/1", "ACT/ACT ICMA"):
        raise CellError(f"a {product.name} with this {name} cannot be priced")
    has_real_dates = bool(clock.index.name) if product.is_on_index else isinstance(clock, DatedClock)
    if has_real_dates:
        return value
    usual = (0, getattr(IndexConvention(), name), getattr(clock.rates, name, None))
    if value in usual or (value, product.kind) == ("daily", "bond"):
        return None
    raise CellError(f"{name} has no effect on a model without an index; set index in the config")
