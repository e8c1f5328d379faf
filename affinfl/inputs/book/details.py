"""The optional columns: each product's own details, and the conventions that a trade overrides."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from copy import copy
from datetime import date
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.book.columns import DETAILS, OVERRIDES
from affinfl.inputs.book.rates import read_trade_rates
from affinfl.market.conventions import CHOICES
from affinfl.pricing.products import PRODUCTS
from affinfl.tables import cells, terms
from affinfl.tables.cells import CellError
from affinfl.tables.table import YES_NO, Column, Table, letters

_FREQUENCIES = {
    **{str(count): count for count in (1, 2, 4, 12)},
    **dict.fromkeys(("annual", "annually", "yearly", "a", "1y", "12m"), 1),
    **dict.fromkeys(("semiannual", "semiannually", "semi", "s", "sa", "6m"), 2),
    **dict.fromkeys(("quarterly", "q", "3m"), 4),
    **dict.fromkeys(("monthly", "1m"), 12),
}
_CONVENTION_WORDS: dict[str, dict[str, Any]] = {
    "lag": {f"{count}{unit}": count for count in range(13) for unit in ("", "M", " months")},
    "interpolation": {"flat": "monthly", "linear": "daily", "interpolated": "daily"},
    "day_count": {
        "A360": "ACT/360",
        "Actual/360": "ACT/360",
        "A365F": "ACT/365F",
        "ACT/365": "ACT/365F",
        "Actual/Actual": "ACT/ACT",
    },
    "roll": {"MF": "modified_following", "F": "following"},
}
_FLAGS = {word: value for word, value in YES_NO.items() if word != "0"} | {"par": True}
"""0 is left out: as a floor it may mean none, or one at 0%."""


def rows_of(types: list[str | None], names: Sequence[str]) -> Array:
    return np.fromiter(map(set(names).__contains__, types), bool, len(types))


def _only(table: Table, name: str, rows: Array) -> Table:
    """The table with this field empty outside the rows. It shares the table's problems."""
    part = copy(table)
    part.fields = {**table.fields, name: [Column(column.heading, column.cells) for column in table.fields[name]]}
    part.blank(name, ~rows)
    return part


def _refuse_elsewhere(table: Table, name: str, types: list[str | None], applies: Array) -> None:
    """A broken cell is harmless where no value belongs."""
    for row in np.flatnonzero(table.where(name, cells.has_value) & ~applies).tolist():
        if types[row]:
            table.refuse(row, name, f"{name} has no effect on a {types[row]}; leave it empty")


def _listed(values: Array) -> list[float | None]:
    return [None if value != value else value for value in values.tolist()]


def _levels(table: Table, name: str) -> list[float | None]:
    values = table.numbers(name).values
    table.refuse_rows(values <= 0, name, "it must be above zero")
    return _listed(values)


def _flags(table: Table, name: str) -> list[bool | None]:
    def parse(cell: str) -> bool:
        if letters(cell) not in _FLAGS:
            raise CellError(f"{cells.shown(cell)} is ambiguous here; write yes or no")
        return _FLAGS[letters(cell)]

    says_none = table.where(name, lambda cell: cells.tidy(cell) == "none").tolist()
    return [False if none else flag for flag, none in zip(table.parsed(name, parse), says_none, strict=True)]


def _business_days(cell: str) -> int:
    if match := re.fullmatch(r"(?:t ?\+ ?)?(\d\d?)(?:\.0+)? ?(?:b?d|(?:business )?days?)?", cells.tidy(cell)):
        return int(match[1])
    raise CellError(f"{cells.shown(cell)} is not a number of business days, such as 2")


def _date(table: Table, cell: str) -> date:
    if (day := terms.parse_date(cell, table.dayfirst)) is None:
        raise CellError(f"{cells.shown(cell)} is not a date")
    return day


def _dates_or_days(table: Table, name: str) -> list[date | int | None]:
    return table.parsed(name, lambda cell: terms.parse_date(cell, table.dayfirst) or _business_days(cell))


_READERS: dict[str, Callable[[Table, str], list[Any]]] = {
    "rate": lambda table, name: _listed(read_trade_rates(table, name)),
    "level": _levels,
    "flag": _flags,
    "number": lambda table, name: _listed(table.numbers(name, "decimal").values),
    "days": lambda table, name: table.parsed(name, _business_days),
    "date": lambda table, name: table.parsed(name, lambda cell: _date(table, cell)),
    "date_or_days": _dates_or_days,
    "frequency": lambda table, name: table.words(name, _FREQUENCIES),
}


def read_details(table: Table, types: list[str | None]) -> dict[str, list[Any]]:
    """Two products may read one column differently, as `floor` is a rate for an lpi and yes or no for a linker."""
    details = {}
    for name in sorted(DETAILS & table.fields.keys()):
        values: list[Any] = [None] * len(table)
        applies = np.zeros(len(table), dtype=bool)
        for kind, read in _READERS.items():
            owners = [own.name for own in PRODUCTS.values() if any(d[:2] == (name, kind) for d in own.details)]
            if (rows := rows_of(types, owners)).any():
                own_values = read(_only(table, name, rows), name)
                values = [old if new is None else new for old, new in zip(values, own_values, strict=True)]
                applies |= rows
        _refuse_elsewhere(table, name, types, applies)
        details[name] = values
    return details


def read_overrides(table: Table, types: list[str | None], is_dated: Array) -> dict[str, list[Any]]:
    overrides = {}
    for name in (name for name in OVERRIDES if name in table):
        applies = rows_of(types, [product.name for product in PRODUCTS.values() if name in product.overrides])
        if name == "day_count":
            # A bond accrues ACT/ACT whatever is said, so that word alone is true of it.
            bonds = rows_of(types, [product.name for product in PRODUCTS.values() if product.kind == "bond"])
            table.blank(
                name, bonds & table.where(name, lambda cell: letters(cell).startswith(("actact", "actualactual")))
            )
        _refuse_elsewhere(table, name, types, applies)
        idle = applies & ~is_dated & table.where(name, cells.has_value)
        table.refuse_rows(idle, name, f"{name} has no effect on a model without an index; leave it empty")
        words = {word: word for word in CHOICES.get(name, ())} | _CONVENTION_WORDS.get(name, {})
        overrides[name] = _only(table, name, applies).words(name, words)
    return overrides
