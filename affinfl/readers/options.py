"""Option quotes: vols or premia, in long tables or matrices."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem
from affinfl.market.black import VolConvention
from affinfl.market.clock import Clock
from affinfl.market.quotes import INFLATION_FAMILIES, OptionQuote, Quoting
from affinfl.readers import cells
from affinfl.readers.curves import contract_years
from affinfl.readers.entries import OPTION_FAMILIES, Entry, Selector
from affinfl.readers.headings import MATURITY, Schema, heading_key
from affinfl.readers.layout import read_table
from affinfl.readers.matrix import unfold
from affinfl.readers.source import Source
from affinfl.readers.table import YES_NO, Table

MOST_QUOTES = 20_000
_VOL = (
    "vol",
    "volatility",
    "impliedvol",
    "impliedvolatility",
    "normalvol",
    "nvol",
    "lognormalvol",
    "blackvol",
    "flatvol",
    "iv",
    "sigma",
)
_PRICE = ("price", "premium", "prem", "midprice", "pv", "npv")
_EITHER = ("mid", "quote", "value", "last")
_EXTRAS = {
    "strike": ("strike", "strikerate", "k", "stk"),
    "bid": ("bid",),
    "ask": ("ask", "offer"),
    "weight": ("weight",),
    "use": ("use", "used"),
}
_TYPES = {
    **dict.fromkeys(("cap", "caplet", "call", "c", "caps"), "cap"),
    **dict.fromkeys(("floor", "floorlet", "put", "f", "p", "floors"), "floor"),
}


def option_table(source: Source, entry: Entry) -> Table:
    family = OPTION_FAMILIES[entry.key]
    vols = family not in INFLATION_FAMILIES or entry.quote not in (None, "price")
    names: dict[str, tuple[str, ...]] = {
        "maturity": MATURITY,
        "value": (*(_VOL if vols else _PRICE), *_EITHER),
        **_EXTRAS,
    }
    if family == "swaption":
        names["maturity"] = ("expiry", "optionexpiry", "expiration", "optiontenor", "option", "expirydate", "maturity")
        names["tenor"] = ("tenor", "swaptenor", "underlyingtenor", "underlying", "term", "swap", "tail")
    elif family in INFLATION_FAMILIES:
        names["type"] = ("type", "capfloor", "optiontype", "callput", "putcall", "cf", "kind", "option", "product")
        names["value"] += () if vols else _VOL
    across = "tenor" if family == "swaption" else "strike"
    aliases = {"vol": "value", "price_bp": "value", "price": "value", "expiry": "maturity"}
    form = replace(entry.form, columns={aliases.get(name, name): own for name, own in entry.form.columns.items()})
    schema = Schema(names, [("maturity", across, "value"), ("maturity", across, "bid", "ask")])
    try:
        return read_table(source, form, schema, partial(unfold, across=across, vols=vols))
    except InputError as error:
        name = "vol" if vols else "price_bp"
        renamed = (
            replace(p, column=name, message=p.message.replace("{value", "{" + name)) if p.column == "value" else p
            for p in error.problems
        )
        raise InputError(*renamed) from None


def read_options(table: Table, entry: Entry, clock: Clock) -> tuple[list[OptionQuote], Quoting]:
    family = OPTION_FAMILIES[entry.key]
    if len(table) > MOST_QUOTES:
        raise InputError(Problem(table.rows.file, f"the file has more than the limit of {MOST_QUOTES:,} quotes"))
    premia = family in INFLATION_FAMILIES and entry.quote in (None, "price")
    if premia and heading_key(table.headings.get("value", "")) in _VOL:
        advice = f"{entry.form.advice('quote', 'normal')}, or shifted for the vol of the index ratio"
        raise InputError(Problem(table.rows.file, f"these are vols; {advice}", column=table.headings["value"]))
    name = "value" if "value" in table.columns else "bid"
    unit = "bp" if premia else "decimal"
    (values, stated), (bid, bid_stated), ask = (
        table.numbers("value", unit),
        table.numbers("bid", unit),
        table.numbers("ask", unit)[0],
    )
    values, stated = np.where(np.isnan(values), (bid + ask) / 2, values), stated | bid_stated
    quoted = ~np.isnan(values)
    convention = None if premia else _vol_convention(table, name, values, entry)
    if convention is None:
        _check_premia(table, name, values, stated)
    else:
        _check_vols(table, name, values, convention)

    at_the_money = [cells.tidy(cell) in ("atm", "atmf") for cell in table.columns.get("strike", ["atm"] * len(table))]
    if "strike" in table.columns:
        table.require("strike", quoted & (family != "swaption"))
        table.columns["strike"] = [
            "" if atm else cell for atm, cell in zip(at_the_money, table.columns["strike"], strict=True)
        ]
    years, strikes, weights = (
        contract_years(table, "maturity", clock),
        table.rates("strike"),
        table.numbers("weight")[0],
    )
    tenors, forced = contract_years(table, "tenor", clock), table.words("use", YES_NO)
    for column in ("maturity", *["tenor"] * (family == "swaption")):
        table.require(column, quoted)
    types = [own or entry.type or ("payer" if family == "swaption" else "cap") for own in table.words("type", _TYPES)]
    if premia and not entry.type:
        if "type" not in table.columns:
            advice = (
                f"add a type column, or a row of Cap and Floor above the strikes, or {entry.form.advice('type', 'cap')}"
            )
            raise InputError(
                Problem(table.rows.file, f"nothing says which are caps and which floors; {advice}", column="type")
            )
        table.require("type", quoted)
    _refuse(table, weights < 0, "weight", "a weight cannot be negative")
    _refuse(table, ask < bid, "ask", "the ask is below the bid")
    if convention is not None and convention.quote != "normal":
        message = "a lognormal vol needs a strike above zero, or above minus its shift; use quote: normal or shifted"
        _refuse(table, quoted & (strikes + convention.shift <= 0), "strike", message)

    keys = list(zip(years.tolist(), _optional(tenors), _optional(np.round(strikes, 12)), types, strict=True))
    spreads = _optional(ask - bid)
    quotes = [
        OptionQuote(
            family,
            keys[i][0],
            keys[i][2],
            types[i],
            float(values[i]),
            keys[i][1],
            1.0 if np.isnan(weights[i]) else float(weights[i]),
            spreads[i],
            forced[i],
            table.lines[i],
        )
        for i in table.distinct(keys, values, name)
    ]
    return overruled(quotes, entry), Quoting(table.rows.file, convention, entry.undiscounted, entry.parity_forward)


def overruled(quotes: list[OptionQuote], entry: Entry) -> list[OptionQuote]:
    """The quotes in a fixed order, marked with the config's word on which to fit."""
    result = []
    for quote in sorted(quotes, key=lambda q: (q.maturity, q.tenor or 0, -1 if q.strike is None else q.strike, q.type)):
        forced = True if quote.forced is None and not entry.checks else quote.forced
        for selectors, word in ((entry.include, True), (entry.exclude, False)):
            forced = word if any(_selects(selector, quote) for selector in selectors) else forced
        result.append(quote._replace(forced=False if quote.weight == 0 else forced))
    return result


def _selects(selector: Selector, quote: OptionQuote) -> bool:
    pairs = ((selector.maturity, quote.maturity), (selector.tenor, quote.tenor), (selector.strike, quote.strike))
    same = all(wanted is None or (own is not None and abs(own - wanted) < 1e-9) for wanted, own in pairs)
    return same and selector.type in (None, quote.type)


def _optional(values: Array) -> list[float | None]:
    return [None if value != value else value + 0.0 for value in values.tolist()]


def _refuse(table: Table, rows: Array, name: str, message: str) -> None:
    for row in np.flatnonzero(rows).tolist():
        table.refuse(row, name, message)


def _typical(values: Array) -> float:
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


def _vol_convention(table: Table, name: str, values: Array, entry: Entry) -> VolConvention:
    if entry.quote is None and table.units.get(name) != "bp" and _typical(values) > 0.025:
        advice = f"{entry.form.advice('quote', 'lognormal')}, or shifted, or normal with its unit"
        raise InputError(Problem(table.rows.file, f"nothing says what kind of vols these are; {advice}"))
    if entry.quote == "shifted":
        return VolConvention("shifted", 1.0 if entry.shift is None else entry.shift)
    return VolConvention(entry.quote or "normal")


def _check_vols(table: Table, name: str, values: Array, convention: VolConvention) -> None:
    # The limits are on the normal vol that each would be at a rate of 2%.
    level = 1.0 if convention.quote == "normal" else 0.02 + convention.shift
    typical, kind = _typical(values) * level, f"{convention.quote} vol"
    fits = [unit for unit, scale in (("percent", 1e-2), ("bp", 1e-4)) if 0.0008 < typical * scale < 0.05]
    fix = table.form.advice("unit", fits[0]) if fits and table.units[name] == "decimal" else "check its unit"
    if convention.quote == "normal" and 0.05 < typical < 3:
        fix += ", or quote: lognormal"
    for row in np.flatnonzero(values * level > (0.08 if typical > 0.06 else 0.2)).tolist():
        table.refuse(
            row, name, f"{table.columns[name][row].strip()} would be a {kind} of {values[row] * 100:.6g}%; {fix}"
        )
    if typical < 0.0005:
        fix = table.form.advice("quote", "normal") if convention.quote != "normal" else "check their unit"
        message = f"a typical {kind} of {_typical(values) * 100:.3g}% is implausibly low; {fix}"
        raise InputError(Problem(table.rows.file, message, column=table.headings.get(name) or None))


def _check_premia(table: Table, name: str, values: Array, stated: Array) -> None:
    largest = np.max(values, initial=0, where=~np.isnan(values)) * 1e4
    if 0 < largest < (1 if stated.any() else 100) and not table.form.unit:
        advice = table.form.advice("unit", "decimal" if largest < 1 else "percent")
        message = (
            f"no premium is above {largest:.4g} bp, so they may not be basis points; {advice}, or unit: bp if they are"
        )
        raise InputError(Problem(table.rows.file, message, column=table.headings.get(name) or None))
    if _typical(values) > 1:
        message = f"a typical premium is {_typical(values):.3g} times the notional; {table.form.advice('unit', 'bp')}"
        raise InputError(Problem(table.rows.file, message, column=table.headings.get(name) or None))
