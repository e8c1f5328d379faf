"""A trades file as a Book. A bad row becomes that trade's error, and stops no other."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem
from affinfl.market import conventions
from affinfl.market.clock import Clock
from affinfl.pricing.contracts import PRODUCTS, Book, Contract
from affinfl.readers import cells
from affinfl.readers.headings import Schema, heading_scale
from affinfl.readers.layout import read_table
from affinfl.readers.source import Form, Source
from affinfl.readers.table import UNUSUAL_RATE, YES_NO, Table
from affinfl.readers.underlyings import check_underlyings

_OVERRIDES = {name: conventions.CHOICES[name] for name in ("interpolation", "calendar", "day_count", "roll")}
TRADES = Schema(
    {
        "id": ("id", "tradeid", "trade", "dealid", "deal", "reference", "ref", "ticket", "name"),
        "type": ("type", "tradetype", "product", "producttype", "instrument"),
        "notional": ("notional", "nominal", "notionalamount", "amount", "principal", "face"),
        "start": (
            "start",
            "startdate",
            "effective",
            "effectivedate",
            "from",
            "begin",
            "issuedate",
            "dateddate",
            "accrualstart",
        ),
        "maturity": ("maturity", "maturitydate", "end", "enddate", "termination", "terminationdate", "to"),
        "strike": ("strike", "strikerate", "fixedrate", "rate", "k"),
        "side": ("side", "direction", "buysell", "payreceive", "position", "longshort", "payrec", "payrecfixed", "bs"),
        **{name: (name, f"lpi{name}", f"{name}strike", f"{name}rate") for name in ("floor", "cap")},
        "coupon": ("coupon", "realcoupon", "couponrate", "cpn"),
        "base_index": ("baseindex", "basecpi", "basefixing"),
        "index": ("index", "underlying"),
        "currency": ("currency", "ccy"),
        **{
            name: (name.replace("_", ""),)
            for name in ("rebase", "fixing", "next_fixing", "frequency", "lag", *_OVERRIDES)
        },
    },
    [("id", "type", "notional", "maturity", "strike"), ("id", "type", "notional", "maturity", "coupon")],
)
_LONG = dict.fromkeys(("buy", "long", "bought", "b"), 1) | dict.fromkeys(("sell", "short", "sold", "s"), -1)
_FIXED = dict.fromkeys(("pay", "payer", "pay_fixed"), 2) | dict.fromkeys(
    ("receive", "receiver", "receive_fixed", "rec"), -2
)
_FREQUENCIES = {"1": 1, "2": 2, "4": 4, "12": 12, "annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_NOMINAL = ("cap", "floor", "caplet", "floorlet")
_INDEXED = tuple(name for name, product in PRODUCTS.items() if product.family in ("zc", "yoy"))
_APPLIES = {
    "base_index": _INDEXED,
    "rebase": _INDEXED,
    "fixing": _NOMINAL,
    "next_fixing": _NOMINAL,
    "coupon": ("linker",),
    "frequency": ("linker",),
    "floor": ("linker", "lpi"),
    "cap": ("lpi",),
}


def read_trades(source: Source, form: Form, clock: Clock) -> tuple[Book, list[str]]:
    """The book, and what the user should know about how it was read."""
    table = read_table(source, form, TRADES)
    if not len(table):
        raise InputError(Problem(source.name, "the file holds no trades"))
    _refuse_overlooked_columns(table)
    everything = np.ones(len(table), dtype=bool)
    types = table.words("type", {name: name for name in PRODUCTS})
    linker = np.array([name == "linker" for name in types])
    size, strike = table.numbers("notional")[0], table.rates("strike")
    for name, rows in (("type", everything), ("notional", everything), ("maturity", everything), ("strike", ~linker)):
        table.require(name, rows)
    size = size * _sides(table, types, size) * heading_scale(table.headings["notional"])
    check_underlyings(table, types, clock)
    terms = [table.terms("start"), table.terms("maturity")]
    optional = _optional_terms(table, types, linker, strike)

    places: dict[tuple[Any, ...], int] = {}
    keys = zip(types, *terms, *optional.values(), strict=True)
    bad = table.problems
    contract = np.array([-1 if row in bad else places.setdefault(key, len(places)) for row, key in enumerate(keys)])
    contracts = [_contract(key, list(optional)) for key in places]
    errors = {row: "; ".join(map(str, problems)) for row, problems in bad.items()}
    ids = [cell.strip() for cell in table.columns["id"]]
    shown_types = [name or cell.strip() for name, cell in zip(types, table.columns["type"], strict=True)]
    book = Book(
        ids,
        shown_types,
        contracts,
        contract,
        np.nan_to_num(size),
        np.nan_to_num(strike),
        errors,
        source.name,
        table.lines,
    )
    notes = list(table.notes)
    if len(set(ids)) < len(ids):
        repeated = [name for name, count in Counter(ids).items() if count > 1]
        notes.append(f"ids that occur more than once, each priced: {', '.join(map(repr, repeated[:5]))}")
    if table.rows.description.startswith(("cp1252", "latin-1")) and not form.encoding and not "".join(ids).isascii():
        notes.append("the file is not UTF-8 and was read as Windows-1252; if the ids look wrong, pass --encoding")
    return book, [f"{source.name}: {note}" for note in notes]


def _refuse_overlooked_columns(table: Table) -> None:
    """A start or a side under an unknown heading would leave every trade spot, or bought."""
    tests: dict[str, Callable[[str], object]] = {
        "start": lambda cell: cells.looks_like_term(cell) and not cells.looks_like_number(cell),
        "side": lambda cell: cells.tidy(cell).split()[0] in _LONG | _FIXED and len(cell) > 1,
    }
    for name, test in tests.items():
        for heading, sample in table.unused.items() if name not in table.columns else ():
            if (filled := [cell for cell in sample if not cells.is_missing(cell)]) and all(map(test, filled)):
                message = f"this could be the {name}; rename it to {name}, or add an empty {name} column if it is not"
                raise InputError(Problem(table.rows.file, message, column=heading))


def _contract(key: tuple[Any, ...], names: list[str]) -> Contract:
    given = {name: value for name, value in zip(names, key[3:], strict=True) if value is not None}
    overrides = tuple((name, given.pop(name)) for name in ("lag", *_OVERRIDES) if name in given)
    return Contract(key[0], key[1], key[2], **given, overrides=overrides)


def _sides(table: Table, types: list[str | None], size: Array) -> Array:
    signs = np.ones(len(table))
    for row, side in enumerate(table.words("side", _LONG | _FIXED) if "side" in table.columns else ()):
        if side is None:
            continue
        if abs(side) == 2 and types[row] not in ("zciis", "yyiis", "lpi", None):
            table.refuse(row, "side", f"a {types[row]} is bought or sold; write buy or sell")
        elif size[row] < 0:
            table.refuse(row, "side", "give either a side or a negative notional, not both")
        signs[row] = np.sign(side)
    return signs


def _optional_terms(table: Table, types: list[str | None], linker: Array, strike: Array) -> dict[str, list[Any]]:
    def listed(values: Array) -> list[float | None]:
        return [None if value != value else value for value in values.tolist()]

    def levels(name: str) -> list[float | None]:
        values = table.numbers(name)[0]
        for row in np.flatnonzero(values <= 0).tolist():
            table.refuse(row, name, "it must be above zero")
        return listed(values)

    terms: dict[str, list[Any]] = {}
    if "floor" in table.columns:
        terms["par_floor"] = _par_floors(table, linker)
    readers: dict[str, Callable[[str], list[Any]]] = {
        **dict.fromkeys(("base_index", "rebase"), levels),
        **dict.fromkeys(("fixing", "next_fixing", "floor", "cap"), lambda name: listed(table.rates(name))),
        "coupon": lambda name: listed(table.rates(name, UNUSUAL_RATE)),
        "frequency": lambda name: table.words(name, _FREQUENCIES),
        "lag": lambda name: table.words(name, {f"{n}{unit}": n for n in range(13) for unit in ("", "M", ".0")}),
        **dict.fromkeys(_OVERRIDES, lambda name: table.words(name, {word: word for word in _OVERRIDES[name]})),
    }
    terms |= {name: read(name) for name, read in readers.items() if name in table.columns}
    for name in _APPLIES.keys() & terms.keys():
        for row, value in enumerate(terms[name]):
            if value is not None and types[row] and types[row] not in _APPLIES[name]:
                table.refuse(row, name, f"a {types[row]} has no {name}; leave it empty")
    if linker.any():
        coupons = terms.setdefault("coupon", [None] * len(table))
        for row in np.flatnonzero(linker).tolist():
            if coupons[row] is None and np.isnan(strike[row]) and row not in table.problems:
                table.refuse(row, "coupon", "a linker needs its real coupon")
            coupons[row] = float(np.nan_to_num(strike[row])) if coupons[row] is None else coupons[row]
    for row, (low, high) in enumerate(zip(terms.get("floor", ()), terms.get("cap", ()), strict=False)):
        if low is not None and high is not None and low > high:
            table.refuse(row, "cap", "the cap is below the floor")
    for row, factor in enumerate(terms.get("rebase", ())):
        if factor is not None and not terms.get("base_index", [None] * len(table))[row]:
            table.refuse(row, "rebase", "a rebasing factor applies to a base_index, and there is none")
    return terms


def _par_floors(table: Table, linker: Array) -> list[bool | None]:
    """The floor column is a rate for an LPI swap, and yes or no for a linker."""
    words = {word: value for word, value in YES_NO.items() if word != "0"} | {"par": True, "none": False, "1.0": True}
    column, floors = list(table.columns["floor"]), [None] * len(table)
    result: list[bool | None] = list(floors)
    for row in np.flatnonzero(linker).tolist():
        cell, column[row] = column[row], ""
        if cells.tidy(cell) in words:
            result[row] = words[cells.tidy(cell)]
        elif not cells.is_missing(cell):
            table.refuse(
                row, "floor", f"{cells.shown(cell)} is ambiguous for a linker; write yes for the par floor, or no"
            )
    table.columns["floor"] = column
    return result
