"""Which model each trade belongs to. One that names another index, rate or currency is priced with none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.statements import read_words
from affinfl.market.names import Name, Underlyings, currency_named
from affinfl.pricing.products import PRODUCTS
from affinfl.tables import cells
from affinfl.tables.cells import CellError
from affinfl.tables.headings import heading_remark
from affinfl.tables.table import Column, Table, letters

_BONDS = {"currency": {"tips": "USD", "indexlinkedgilt": "GBP"}, "index": {"oati": "FR-CPIXT", "oatei": "EUR-HICPXT"}}
"""What a linker's name says of it."""


def route(table: Table, types: list[str | None], models: Sequence[Underlyings]) -> Array:
    """Each trade's place among the models, or -1 where it is refused."""
    _read_headings(table, models[0])
    _read_bond_names(table)
    _drop_row_numbers(table)
    columns = [(name, column) for name in ("index", "currency") for column in table.fields.get(name, ())]
    keys = list(zip(types, *(column.cells for _, column in columns), strict=True))
    router, places, errors = _Router(models), {}, {}
    for key in dict.fromkeys(keys):
        try:
            places[key] = -1 if key[0] is None else router.place(key[0], list(zip(columns, key[1:], strict=True)))
        except CellError as error:
            places[key], errors[key] = -1, (str(error), router.column)
    for row, key in enumerate(keys if errors else ()):
        if key in errors:
            table.refuse(row, "index", *errors[key])
    for topic, assumed in router.assumed.items():
        if len(assumed) > 1:
            fix = "set index in the config, or price them apart"
            raise table.error(f"the trades are on {' and '.join(assumed)}, and the model has no {topic}; {fix}")
        table.notes.append(f"the model has no {topic}, and is taken to be of {next(iter(assumed))}")
    return np.array(list(map(places.__getitem__, keys)), dtype=int)


def currencies(table: Table, places: Array, models: Sequence[Underlyings]) -> list[str]:
    found = [model.currency for model in models]
    result: list[str] = np.array([*found, found[0] if len(set(found)) == 1 else ""], dtype=object)[places].tolist()
    for row in (row for row, code in enumerate(result) if not code or places[row] < 0):
        said = (currency_named(column.cells[row]) for column in table.fields.get("currency", ()))
        result[row] = next(filter(None, said), result[row])
    return result


def _read_headings(table: Table, underlyings: Underlyings) -> None:
    """`Strike (UKRPI)` or `Fixed rate (GBP)` says so of every trade."""
    for name, columns in list(table.fields.items()):
        for column in list(columns) if name not in ("notional", "side", "index", "currency", "id") else ():
            for topic, value in read_words(heading_remark(column.heading), underlyings)[0]:
                if topic in ("currency", "index") and name not in table.form.columns:
                    text = heading_remark(column.heading) if topic == "index" else str(value)
                    said = [text if cells.has_value(cell) else "" for cell in column.cells]
                    table.fields.setdefault(topic, []).append(Column(column.heading, said))


def _read_bond_names(table: Table) -> None:
    for column in table.fields["type"]:
        for topic, names in _BONDS.items():
            said = {cell: names.get(letters(cell.replace("€", "e")), "") for cell in set(column.cells)}
            if any(said.values()):
                table.fields.setdefault(topic, []).append(Column(column.heading, [said[cell] for cell in column.cells]))


def _drop_row_numbers(table: Table) -> None:
    """pandas calls its row numbers `index`."""
    for column in list(table.fields.get("index", ())):
        if all(cell.strip().isdigit() for cell in column.cells):
            table.fields["index"].remove(column)
            table.others.append(column)


@dataclass
class _Router:
    models: Sequence[Underlyings]
    assumed: dict[str, dict[str, None]] = field(default_factory=dict)
    """The indices and currencies that a model without any was taken for."""
    column: Column | None = None
    """The column last looked at, which an error is about."""

    def place(self, kind: str, said: list[tuple[tuple[str, Column], str]]) -> int:
        places, named = list(range(len(self.models))), False
        for (topic, self.column), cell in said:
            if cells.is_broken(cell):
                raise CellError(cells.why_broken(cell))
            if not cells.is_empty(cell):
                narrow = self._by_currency if topic == "currency" else self._by_name
                places, named = narrow(places, cell, kind), True
        self.column = None
        if len(places) > 1 and not named:
            raise CellError("with several models, a trade needs its index or its currency")
        currencies = {self.models[place].currency for place in places}
        if len(places) > 1 and (PRODUCTS[kind].is_on_index or len(currencies) > 1):
            raise CellError("several models could price this trade; give its index")
        if len({self.models[place].own_rate for place in places}) > 1:
            raise CellError("the models are of different rates; give this trade's as its index")
        return places[0]

    def _by_currency(self, places: list[int], cell: str, kind: str) -> list[int]:
        if (code := currency_named(cell)) is None:
            raise CellError(f"unknown currency {cells.shown(cell)}; write a code such as EUR")
        kept = [place for place in places if self.models[place].has_currency(code, sign_only=cell.strip() == "$")]
        if not kept:
            own = " or ".join(dict.fromkeys(self.models[place].currency for place in places))
            raise CellError(f"the trade is in {code}, but the model is in {own}")
        if not self.models[kept[0]].currency:
            self.assumed.setdefault("currency", {})[code] = None
        return kept

    def _by_name(self, places: list[int], cell: str, kind: str) -> list[int]:
        names = {place: name for place in places if (name := self.models[place].named(cell))}
        wanted = "index" if PRODUCTS[kind].is_on_index else "rate"
        if not names:
            key = "index" if wanted == "index" else "rates"
            raise CellError(
                f"unknown {wanted} {cells.shown(cell)}; if it is the model's, add it to {key}.aliases in the config"
            )
        if (name := next(iter(names.values()))).kind != wanted:
            raise CellError(_unsuited(kind, name, cell))
        kept = [place for place, own in names.items() if self.models[place].has(own)]
        if not kept:
            models = (self.models[place] for place in places)
            own = " or ".join(str(model.own_index if wanted == "index" else model.own_rate) for model in models)
            raise CellError(f"the trade is on {cell.strip()}, but the model is of {own}")
        if not self.models[kept[0]].index.name and wanted == "index":
            self.assumed.setdefault("index", {})[name.name] = None
        if not self.models[kept[0]].currency:
            self.assumed.setdefault("currency", {})[name.currency] = None
        return kept


def _unsuited(kind: str, name: Name, cell: str) -> str:
    if name.kind == "rate":
        return f"a {kind} is on an inflation index, and {cell.strip()} is an interest rate"
    alike = " or ".join(own for own, product in PRODUCTS.items() if product.is_on_index and own.endswith(f"_{kind}"))
    return f"a {kind} is on an interest rate, and {cell.strip()} is an inflation index" + f"; write {alike}" * bool(
        alike
    )
