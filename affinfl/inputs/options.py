"""Option quotes: vols or premia."""

from __future__ import annotations

from dataclasses import replace
from datetime import date

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs import quote_rows, strikes
from affinfl.inputs.entries import OPTION_FAMILIES, Entry, Selector
from affinfl.inputs.form import Form
from affinfl.inputs.market_draft import MarketDraft
from affinfl.inputs.quote_rows import BID_AND_ASK, MATURITY, MID, SPARES
from affinfl.inputs.recognition import FileKind
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import CONVENTION_HEADINGS, CONVENTION_WORDS, YES_NO, letters, vocabulary
from affinfl.market.black import VolConvention
from affinfl.market.names import Underlyings
from affinfl.market.quotes import INFLATION_FAMILIES, OptionQuote, Quoting
from affinfl.tables.headings import heading_key
from affinfl.tables.shape import Shape

_VOL = "vol volatility impliedvol impliedvolatility normalvol nvol lognormalvol blackvol flatvol iv sigma bpvol midvol"
_PRICE = "price premium prem midprice pv npv forwardpremium fwdpremium spotpremium"
_EXPIRY = "expiry optionexpiry expiration optiontenor option expirydate maturity exp expiries"
_WORDS = {
    **CONVENTION_WORDS,
    "type": vocabulary({"cap": "caplet call c caps", "floor": "floorlet put f p floors"}),
    "use": lambda cell, heading: {True: "yes", False: "no", None: None}[YES_NO.get(letters(cell))],
}
_LARGEST_NORMAL_VOL = 0.025
"""Typical vols above this, in a file that does not say their kind, are not taken for normal ones."""
_TYPICAL_RATE = 0.02
"""Limits on vols are on the normal vol that each would be at this rate."""
_LOWEST_VOL, _HIGHEST_VOL = 0.0005, 0.2
_HIGHEST_TYPICAL_VOL, _HIGHEST_AMONG_HIGH_VOLS = 0.06, 0.08
"""Past the first, the unit is wrong, so that fewer of the vols are believed."""


def _holds_vols(entry: Entry) -> bool:
    return OPTION_FAMILIES[entry.key] not in INFLATION_FAMILIES or entry.quote not in (None, "price")


def _quoted_field(entry: Entry) -> str:
    return "vol" if _holds_vols(entry) else "price_bp"


def option_kind(entry: Entry) -> FileKind:
    """The headings and the matrix axes of this entry's quotes, which are vols or premia."""
    family, value = OPTION_FAMILIES[entry.key], _quoted_field(entry)
    synonyms = {
        "maturity": _EXPIRY if family == "swaption" else MATURITY,
        value: f"{_VOL} {MID}" if value == "vol" else f"{_PRICE} {MID} {_VOL}",
        "strike": "strike strikerate k stk strikes offset strikeoffset relativestrike moneyness",
        **BID_AND_ASK,
        "weight": "weight",
        "use": "use used",
        "shift": "shift displacement",
        "frequency": CONVENTION_HEADINGS["frequency"],
    }
    axes = {"strike": strikes.strike_label, "maturity": quote_rows.term_label}
    if family == "swaption":
        synonyms["tenor"] = "tenor swaptenor underlyingtenor underlying term swap tail tenors"
        axes = {"tenor": quote_rows.term_label, "maturity": quote_rows.term_label} | axes
    elif family in INFLATION_FAMILIES:
        synonyms["type"] = "type capfloor optiontype callput putcall cf kind option product"
        synonyms["lag"] = CONVENTION_HEADINGS["lag"]
    needed = [("maturity", next(iter(axes)), *quotes) for quotes in ([value], ["bid", "ask"])]
    spares = SPARES if value == "vol" else [*SPARES, *_VOL.split()]
    quotes = (value, "bid", "ask")
    shape = Shape(synonyms, needed, spares=spares, axes=axes, value=value)
    amounts = () if value == "vol" else quotes
    return FileKind(shape, (*quotes, "strike"), amounts=amounts, vocabularies=_WORDS, sizeable=("strike",))


def with_field_names(form: Form, entry: Entry) -> Form:
    """Under `columns`, the quote and the expiry go by several names."""
    names = dict.fromkeys(("value", "vol", "price", "price_bp"), _quoted_field(entry)) | {"expiry": "maturity"}
    return replace(form, columns={names.get(name, name): heading for name, heading in form.columns.items()})


def recognise_options(draft: MarketDraft, entry: Entry) -> None:
    family, vols = OPTION_FAMILIES[entry.key], _holds_vols(entry)
    expected = {"strikes": entry.strikes} | ({"quote": entry.quote} if vols else {"premium": entry.premium})
    if family in INFLATION_FAMILIES:
        expected["product"] = "zero-coupon" if family == "zc" else "year-on-year"
    draft.recognise_quotes(expected, is_on_rate=family not in INFLATION_FAMILIES)
    draft.doubt_other_shift(entry.shift)
    strikes.recognise_strikes(draft, entry, vols)
    for column in (column for column in draft.columns("price_bp") if heading_key(column.heading) in _VOL.split()):
        advice = f"{draft.form.advice('quote', 'normal')}, or shifted for the vol of the index ratio"
        draft.doubt(column, f"these are vols; {advice}")
    for column in draft.columns("maturity")[:1] if family == "caplet" and "maturity" not in draft.form.columns else ():
        if "expir" in column.heading.lower():
            months, confirm = draft.underlyings.rates.months, draft.form.advice_to_map("maturity", column.heading)
            fix = f"if it is the fixing, add {months} months to each; if it is the payment, {confirm}"
            draft.warnings.append(f"the column {column.heading} is read as each caplet's payment; {fix}")
    if not (vols or entry.type or draft.columns("type")):
        fix = f"add a type column, or a row of Cap and Floor above the strikes, or {draft.form.advice('type', 'cap')}"
        draft.doubt(None, f"nothing says which are caps and which floors; {fix}")
    if draft.settings.get("quote") == "shifted" and entry.quote is None:
        draft.doubt(None, f"these vols are shifted; {draft.form.advice('quote', 'shifted')}, with its shift")
    for option, is_idle in (
        ("premium", vols and entry.premium == "forward"),
        ("forward", vols and entry.forward == "parity"),
        ("strike_unit", entry.form.strike_unit and not draft.columns("strike")),
        ("strikes", entry.strikes and not draft.columns("strike")),
    ):
        if is_idle:
            draft.warnings.append(f"{option} has no effect on these quotes; remove it")


def read_options(
    table: Table, entry: Entry, underlyings: Underlyings, today: date | None
) -> tuple[list[OptionQuote], Quoting]:
    family, vols, name = OPTION_FAMILIES[entry.key], _holds_vols(entry), _quoted_field(entry)
    if table.setting("atm") == "strike":
        table = table.only(~table.where("strike", strikes.is_atm_label))
    table = quote_rows.quoted_rows(table, name, are_pillars=False)
    values, spreads, convention = _values(table, entry)
    _require_conventions(table, family, underlyings, convention)
    if family != "swaption":
        table.require("strike")
    levels, from_the_money = strikes.read_strikes(table)
    if convention is not None and convention.quote != "normal":
        message = "a lognormal vol needs a strike above zero, or above minus its shift; use quote: normal or shifted"
        table.refuse_rows(~from_the_money & (levels + convention.shift <= 0), "strike", message)
    years, tenors = (quote_rows.contract_years(table, term, today) for term in ("maturity", "tenor"))
    weights, forced, types = table.numbers("weight").values, table.words("use", ("yes", "no")), _types(table, entry)
    table.refuse_rows(weights < 0, "weight", "a weight cannot be negative; write 0 or more")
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
            forced=YES_NO.get(forced[row] or ""),
            line=table.lines[row],
        )
        for row in range(len(table))
    ]
    rows = quote_rows.distinct_rows(table, list(map(_place, quotes)), values, name if name in table else "bid")
    undiscounted = table.setting("premium") == "forward"
    asked, has_pairs = entry.forward == "parity", len({_place(quotes[row])[:-1] for row in rows}) < len(rows)
    by_default = entry.forward is None and has_pairs and not vols
    quoting = Quoting(table.file, convention, undiscounted, asked or by_default, asked)
    return _overruled(table, [quotes[row] for row in rows], entry), quoting


def _place(quote: OptionQuote) -> tuple[float, float, tuple[bool, float], str]:
    return quote.maturity, quote.tenor or 0.0, quote.column, quote.type


def _optional(value: float) -> float | None:
    return None if np.isnan(value) else float(value) + 0.0


def _values(table: Table, entry: Entry) -> tuple[Array, Array, VolConvention | None]:
    """The quotes, their bid-ask spreads, and their convention if they are vols."""
    quoted, kind = _quoted_field(entry), table.setting("quote")
    name = quoted if quoted in table else "bid"
    mid, bid, ask = (table.numbers(field, "decimal" if quoted == "vol" else "bp") for field in (quoted, "bid", "ask"))
    quote_rows.check_bid_and_ask(table, name, mid.values, bid.values, ask.values)
    values = np.where(np.isnan(mid.values), (bid.values + ask.values) / 2, mid.values)
    is_stated = bool((mid.stated | bid.stated).any())
    if quoted != "vol":
        _check_premia(table, name, values, is_stated)
        return values, ask.values - bid.values, None
    in_bp = table.columns(name)[0].unit == "bp" or table.where(name, lambda cell: "bp" in cell.lower()).any()
    if kind is None and not in_bp and _typical(values) > _LARGEST_NORMAL_VOL:
        advice = f"{entry.form.advice('quote', 'lognormal')}, or shifted, or normal with its unit"
        raise table.error(f"nothing says what kind of vols these are; {advice}")
    shift = 1.0 if entry.shift is None else entry.shift
    from_base_month = entry.is_from_ore and OPTION_FAMILIES[entry.key] in INFLATION_FAMILIES
    convention = VolConvention(kind or "normal", shift if kind == "shifted" else 0.0, from_base_month)
    _check_vols(table, name, values, convention, is_stated)
    return values, ask.values - bid.values, convention


def _require_conventions(table: Table, family: str, underlyings: Underlyings, vols: VolConvention | None) -> None:
    rates, shifts = underlyings.rates, table.numbers("shift", "decimal").values
    by_family = {"swaption": str(rates.fixed_frequency), "zc": "once 1", "yoy": "1", "yoy_optionlet": "1 once"}
    quote_rows.require_convention(
        table, "frequency", by_family.get(family, str(12 // rates.months)).split(), "see rates"
    )
    quote_rows.require_convention(table, "lag", [underlyings.index.lag], "set lag under index")
    # A bare shift may be a decimal or a percentage; either restates the config's.
    differs = (
        np.minimum(abs(shifts - (vols.shift if vols else 0)), abs(shifts / 100 - (vols.shift if vols else 0))) > 1e-9
    )
    table.refuse_rows(
        differs, "shift", f"this is not the config's shift; {table.form.advice('quote', 'shifted')}, with it"
    )


def _types(table: Table, entry: Entry) -> list[str]:
    types = table.words("type", ("cap", "floor"))
    if entry.type and set(types) - {None, entry.type} and None not in types:
        fix = "remove it, or pick rows with where"
        raise table.error(f"the config says type: {entry.type}, but the file has other types; {fix}")
    table.require("type", not (_holds_vols(entry) or entry.type))
    return [given or entry.type or ("payer" if entry.key == "swaption_vols" else "cap") for given in types]


def _overruled(table: Table, quotes: list[OptionQuote], entry: Entry) -> list[OptionQuote]:
    """The quotes in a fixed order, marked with the config's word on which to fit."""
    for option, selectors in (("include", entry.include), ("exclude", entry.exclude)):
        for selector in selectors:
            if not any(_selects(selector, quote) for quote in quotes):
                keys = ", ".join(f"{key}: {value}" for key, value in selector._asdict().items() if value is not None)
                table.warnings.append(f"no quote matches {{{keys}}} under {option}")
    result = []
    for quote in sorted(quotes, key=_place):
        forced = True if quote.forced is None and not entry.checks else quote.forced
        for selectors, word in ((entry.include, True), (entry.exclude, False)):
            forced = word if any(_selects(selector, quote) for selector in selectors) else forced
        result.append(quote._replace(forced=False if quote.weight == 0 else forced))
    return result


def _selects(selector: Selector, quote: OptionQuote) -> bool:
    pairs = ((selector.maturity, quote.maturity), (selector.tenor, quote.tenor), (selector.strike, quote.strike))
    same = all(wanted is None or (has is not None and abs(has - wanted) < 1e-9) for wanted, has in pairs)
    return same and selector.type in (None, quote.type)


def _typical(values: Array) -> float:
    return float(np.median(values[values > 0])) if (values > 0).any() else np.nan


def _check_vols(table: Table, name: str, values: Array, convention: VolConvention, is_stated: bool) -> None:
    level = 1.0 if convention.quote == "normal" else _TYPICAL_RATE + convention.shift
    typical, kind = _typical(values) * level, f"{convention.quote} vol"
    fits = [unit for unit, scale in (("percent", 1e-2), ("bp", 1e-4)) if 0.0008 < typical * scale < 0.05]
    fix = table.form.advice("unit", fits[0]) if fits and not is_stated else "check its unit"
    if convention.quote == "normal" and 0.05 < typical < 3:
        fix += ", or quote: lognormal"
    highest = _HIGHEST_AMONG_HIGH_VOLS if typical > _HIGHEST_TYPICAL_VOL else _HIGHEST_VOL
    for row in np.flatnonzero(values * level > highest).tolist():
        table.refuse(
            row, name, f"{table.cells(name)[row].strip()} would be a {kind} of {values[row] * 100:.6g}%; {fix}"
        )
    if typical < _LOWEST_VOL:
        fix = table.form.advice("quote", "normal") if convention.quote != "normal" else "check their unit"
        message = f"a typical {kind} of {_typical(values) * 100:.3g}% is implausibly low; {fix}"
        raise table.error(message, name)


def _check_premia(table: Table, name: str, values: Array, is_stated: bool) -> None:
    largest = np.max(values, initial=0, where=~np.isnan(values)) * 1e4
    if 0 < largest < (1 if is_stated else 100) and not table.form.unit:
        advice = table.form.advice("unit", "decimal" if largest < 1 else "percent")
        message = (
            f"no premium is above {largest:.4g} bp, so they may not be basis points; {advice}, or unit: bp if they are"
        )
        raise table.error(message, name)
    if _typical(values) > 1:
        message = f"a typical premium is {_typical(values):.3g} times the notional; {table.form.advice('unit', 'bp')}"
        raise table.error(message, name)
