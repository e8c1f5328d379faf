"""Option quotes: vols or premia."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError
from affinfl.inputs import quote_rows, strikes
from affinfl.inputs.entries import OPTION_FAMILIES, Entry, Selector
from affinfl.inputs.quote_rows import BID_AND_ASK, MATURITY, MID, SPARES
from affinfl.inputs.scrutiny import scrutinise
from affinfl.inputs.statements import Expected
from affinfl.market.black import VolConvention
from affinfl.market.quotes import INFLATION_FAMILIES, OptionQuote, Quoting
from affinfl.tables.form import Form
from affinfl.tables.headings import heading_key
from affinfl.tables.layout import read_table
from affinfl.tables.schema import Schema
from affinfl.tables.source import Source
from affinfl.tables.table import YES_NO, Table

MOST_QUOTES = 20_000
_VOL = (
    *("vol", "volatility", "impliedvol", "impliedvolatility", "normalvol", "nvol", "lognormalvol", "blackvol"),
    *("flatvol", "iv", "sigma", "bpvol", "midvol"),
)
_PRICE = ("price", "premium", "prem", "midprice", "pv", "npv", "forwardpremium", "fwdpremium", "spotpremium")
_STRIKE = ("strike", "strikerate", "k", "stk", "strikes", "offset", "strikeoffset", "relativestrike", "moneyness")
_EXPIRY = ("expiry", "optionexpiry", "expiration", "optiontenor", "option", "expirydate", "maturity", "exp", "expiries")
_SWAP_TENOR = ("tenor", "swaptenor", "underlyingtenor", "underlying", "term", "swap", "tail", "tenors")
_TYPE = ("type", "capfloor", "optiontype", "callput", "putcall", "cf", "kind", "option", "product")
_TYPES = {
    **dict.fromkeys(("cap", "caplet", "call", "c", "caps"), "cap"),
    **dict.fromkeys(("floor", "floorlet", "put", "f", "p", "floors"), "floor"),
}
_LARGEST_NORMAL_VOL = 0.025
"""Typical vols above this, in a file that does not say their kind, are not taken for normal ones."""


def _holds_vols(entry: Entry) -> bool:
    return OPTION_FAMILIES[entry.key] not in INFLATION_FAMILIES or entry.quote not in (None, "price")


def option_table(source: Source, entry: Entry, form: Form) -> Table:
    family, vols = OPTION_FAMILIES[entry.key], _holds_vols(entry)
    synonyms = {
        "maturity": _EXPIRY if family == "swaption" else MATURITY,
        "value": (*_VOL, *MID) if vols else (*_PRICE, *MID, *_VOL),
        "strike": _STRIKE,
        **BID_AND_ASK,
        "weight": ("weight",),
        "use": ("use", "used"),
    }
    axes = {"strike": strikes.strike_label, "maturity": quote_rows.term_label}
    if family == "swaption":
        synonyms["tenor"], axes = _SWAP_TENOR, {"tenor": quote_rows.term_label, "maturity": axes["maturity"]} | axes
    elif family in INFLATION_FAMILIES:
        synonyms["type"] = _TYPE
    across = next(iter(axes))
    needed = [("maturity", across, "value"), ("maturity", across, "bid", "ask")]
    own_names = {"vol": "value", "price_bp": "value", "price": "value", "expiry": "maturity"}
    form = replace(form, columns={own_names.get(name, name): own for name, own in form.columns.items()})
    try:
        return read_table(source, form, Schema(synonyms, needed, (*SPARES, *(() if vols else _VOL)), axes))
    except InputError as error:
        name = "vol" if vols else "price_bp"
        renamed = (
            replace(p, column=name, message=p.message.replace("{value", "{" + name)) if p.column == "value" else p
            for p in error.problems
        )
        raise type(error)(*renamed) from None


def read_options(table: Table, entry: Entry, expected: Expected) -> tuple[list[OptionQuote], Quoting]:
    family, vols = OPTION_FAMILIES[entry.key], _holds_vols(entry)
    _refuse_idle_options(table, entry)
    expected.is_on_rate = family not in INFLATION_FAMILIES
    expected.settings = {"side": "mid", "strikes": entry.strikes}
    expected.settings |= {"quote": entry.quote} if vols else {"premium": entry.premium}
    if family in INFLATION_FAMILIES:
        expected.settings["product"] = "zero-coupon" if family == "zc" else "year-on-year"
    scrutinise(table, expected)
    strikes.settle_atm_column(table, entry, vols, expected.settings["strikes"])
    quote_rows.drop_unquoted(table, ["value"], are_pillars=False)
    if len(table) > MOST_QUOTES:
        raise table.error(f"the file has more than the limit of {MOST_QUOTES:,} quotes")

    values, spreads, convention = _values(table, entry, expected.settings.get("quote"))
    if family != "swaption":
        table.require("strike")
    levels, from_the_money = strikes.read_strikes(table, expected.settings["strikes"], expected.is_on_rate)
    if convention is not None and convention.quote != "normal":
        message = "a lognormal vol needs a strike above zero, or above minus its shift; use quote: normal or shifted"
        table.refuse_rows(~from_the_money & (levels + convention.shift <= 0), "strike", message)
    years, tenors = (quote_rows.contract_years(table, name, expected.day) for name in ("maturity", "tenor"))
    weights, forced, types = table.numbers("weight").values, table.words("use", YES_NO), _types(table, entry)
    table.refuse_rows(weights < 0, "weight", "a weight cannot be negative")
    quotes = [
        OptionQuote(
            family,
            float(years[row]),
            strike=None if from_the_money[row] else float(levels[row]),
            offset=float(levels[row]) if from_the_money[row] else 0.0,
            type=types[row],
            value=float(values[row]),
            tenor=_optional(tenors[row]),
            weight=1.0 if np.isnan(weights[row]) else float(weights[row]),
            spread=_optional(spreads[row]),
            forced=forced[row],
            line=table.lines[row],
        )
        for row in range(len(table))
    ]
    rows = quote_rows.distinct_rows(table, list(map(_place, quotes)), values, "value" if "value" in table else "bid")
    undiscounted = expected.settings.get("premium") == "forward"
    asked, has_pairs = entry.forward == "parity", len({_place(quotes[row])[:-1] for row in rows}) < len(rows)
    by_default = entry.forward is None and has_pairs and not vols
    quoting = Quoting(table.rows.file, convention, undiscounted, asked or by_default, asked)
    return _overruled(table, [quotes[row] for row in rows], entry), quoting


def _place(quote: OptionQuote) -> tuple[float, float, tuple[bool, float], str]:
    return quote.maturity, quote.tenor or 0.0, quote.column, quote.type


def _optional(value: float) -> float | None:
    return None if np.isnan(value) else float(value) + 0.0


def _refuse_idle_options(table: Table, entry: Entry) -> None:
    vols = _holds_vols(entry)
    if not vols and heading_key(table.heading("value")) in _VOL:
        advice = f"{entry.form.advice('quote', 'normal')}, or shifted for the vol of the index ratio"
        raise table.error(f"these are vols; {advice}", table.heading("value"))
    for option, is_idle, cause in (
        ("premium", vols and entry.premium == "forward", "the quotes are vols"),
        ("forward", vols and entry.forward == "parity", "the quotes are vols"),
        ("strike_unit", entry.form.strike_unit and "strike" not in table, "there are no strikes"),
        ("strikes", entry.strikes and "strike" not in table, "there are no strikes"),
    ):
        if is_idle:
            raise table.error(f"{option} has no effect, since {cause}; remove it")


def _values(table: Table, entry: Entry, kind: str | None) -> tuple[Array, Array, VolConvention | None]:
    """The quotes, their bid-ask spreads, and their convention if they are vols."""
    name, unit = "value" if "value" in table else "bid", "decimal" if _holds_vols(entry) else "bp"
    mid, bid, ask = (table.numbers(field, unit) for field in ("value", "bid", "ask"))
    quote_rows.check_bid_and_ask(table, name, mid.values, bid.values, ask.values)
    values = np.where(np.isnan(mid.values), (bid.values + ask.values) / 2, mid.values)
    if not _holds_vols(entry):
        _check_premia(table, name, values, mid.stated | bid.stated)
        return values, ask.values - bid.values, None
    if kind is None and table.units.get(name) != "bp" and _typical(values) > _LARGEST_NORMAL_VOL:
        advice = f"{entry.form.advice('quote', 'lognormal')}, or shifted, or normal with its unit"
        raise table.error(f"nothing says what kind of vols these are; {advice}")
    if kind == "shifted" and entry.quote is None:
        raise table.error(f"these vols are shifted; {entry.form.advice('quote', 'shifted')}, with its shift")
    shift = (1.0 if entry.shift is None else entry.shift) if kind == "shifted" else 0.0
    _check_vols(table, name, values, convention := VolConvention(kind or "normal", shift))
    return values, ask.values - bid.values, convention


def _types(table: Table, entry: Entry) -> list[str]:
    types = table.words("type", _TYPES)
    if entry.type and set(types) - {None, entry.type} and None not in types:
        raise table.error(
            f"the config says type: {entry.type}, and the file others; remove it, or pick rows with where"
        )
    if not _holds_vols(entry) and not entry.type:
        if "type" not in table:
            advice = (
                f"add a type column, or a row of Cap and Floor above the strikes, or {entry.form.advice('type', 'cap')}"
            )
            raise table.error(f"nothing says which are caps and which floors; {advice}", "type")
        table.require("type")
    return [own or entry.type or ("payer" if entry.key == "swaption_vols" else "cap") for own in types]


def _overruled(table: Table, quotes: list[OptionQuote], entry: Entry) -> list[OptionQuote]:
    """The quotes in a fixed order, marked with the config's word on which to fit."""
    for option, selectors in (("include", entry.include), ("exclude", entry.exclude)):
        for selector in selectors:
            if not any(_selects(selector, quote) for quote in quotes):
                keys = ", ".join(f"{key}: {value}" for key, value in selector._asdict().items() if value is not None)
                raise table.error(f"{option} has no effect for {{{keys}}}, since no quote matches; mend or remove it")
    result = []
    for quote in sorted(quotes, key=_place):
        forced = True if quote.forced is None and not entry.checks else quote.forced
        for selectors, word in ((entry.include, True), (entry.exclude, False)):
            forced = word if any(_selects(selector, quote) for selector in selectors) else forced
        result.append(quote._replace(forced=False if quote.weight == 0 else forced))
    return result


def _selects(selector: Selector, quote: OptionQuote) -> bool:
    pairs = ((selector.maturity, quote.maturity), (selector.tenor, quote.tenor), (selector.strike, quote.strike))
    same = all(wanted is None or (own is not None and abs(own - wanted) < 1e-9) for wanted, own in pairs)
    return same and selector.type in (None, quote.type)


def _typical(values: Array) -> float:
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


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
            row, name, f"{table.cells(name)[row].strip()} would be a {kind} of {values[row] * 100:.6g}%; {fix}"
        )
    if typical < 0.0005:
        fix = table.form.advice("quote", "normal") if convention.quote != "normal" else "check their unit"
        message = f"a typical {kind} of {_typical(values) * 100:.3g}% is implausibly low; {fix}"
        raise table.error(message, table.heading(name))


def _check_premia(table: Table, name: str, values: Array, stated: Array) -> None:
    largest = np.max(values, initial=0, where=~np.isnan(values)) * 1e4
    if 0 < largest < (1 if stated.any() else 100) and not table.form.unit:
        advice = table.form.advice("unit", "decimal" if largest < 1 else "percent")
        message = (
            f"no premium is above {largest:.4g} bp, so they may not be basis points; {advice}, or unit: bp if they are"
        )
        raise table.error(message, table.heading(name))
    if _typical(values) > 1:
        message = f"a typical premium is {_typical(values):.3g} times the notional; {table.form.advice('unit', 'bp')}"
        raise table.error(message, table.heading(name))
