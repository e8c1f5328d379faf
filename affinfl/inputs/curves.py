"""Curve files: discount factors, zero rates or par quotes."""

from __future__ import annotations

import re
from datetime import date
from itertools import product

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs import quote_rows
from affinfl.inputs.entries import COMPOUNDING, INSTRUMENTS, Entry
from affinfl.inputs.quote_rows import BID_AND_ASK, LARGEST_RATE, MATURITY, MID, SPARES
from affinfl.inputs.scrutiny import scrutinise
from affinfl.inputs.statements import Expected
from affinfl.market.quotes import CurveQuote, CurveQuotes
from affinfl.tables import cells, terms
from affinfl.tables.headings import heading_words
from affinfl.tables.schema import Schema
from affinfl.tables.table import Table, with_period

_SYNONYMS = {
    "maturity": MATURITY,
    "discount_factor": ("discountfactor", "df", "discount", "discountfactors", "discfactor"),
    "zero_rate": ("zerorate", "zero", "zeroyield", "spotrate", "zerocouponrate", "zr", "zerorates"),
    "instrument": ("instrument", "instrumenttype", "type", "product"),
    "rate": ("rate", "parrate", "swaprate", "marketrate", *MID),
    **BID_AND_ASK,
}
_ZERO_FIELDS, _PAR_FIELDS = ("discount_factor", "zero_rate"), ("instrument", "rate", "bid", "ask")
_INSTRUMENT_WORDS = {name: name for name in INSTRUMENTS} | {
    **dict.fromkeys(("depo", "cash", "mm"), "deposit"),
    **{"irs": "swap", "overnight swap": "ois"},
}
_LOWEST_ZERO_RATE = -0.1


def curve_schema(entry: Entry) -> Schema:
    """A matrix's cells have no heading: they are par rates, or zero rates if the entry gives their compounding."""
    return Schema(
        _SYNONYMS,
        [("maturity", name) for name in (*_ZERO_FIELDS, "rate")] + [("maturity", "bid", "ask")],
        SPARES,
        {"maturity": quote_rows.term_label},
        "zero_rate" if entry.compounding else "rate",
        hint="; a curve has a discount_factor, a zero_rate, or an instrument and its par rate",
    )


def read_curve(table: Table, entry: Entry, expected: Expected) -> CurveQuotes:
    name = _quoted_field(table, entry)
    expected.settings = {"side": "mid"}
    if name == "zero_rate":
        expected.settings |= {"compounding": entry.compounding, "day count": "ACT/365F"}
    elif entry.compounding:
        raise table.error("compounding has no effect, since the curve is not read from zero rates; remove it")
    if entry.instrument and name != "rate":
        raise table.error("instrument has no effect, since the curve is not read from par rates; remove it")
    scrutinise(table, expected)
    quote_rows.drop_unquoted(table, [name], are_pillars=True)
    if name == "rate":
        quotes = _par_quotes(table, entry)
    else:
        quotes = _zero_quotes(table, name, expected.settings.get("compounding") or "continuous", expected.day)
    return CurveQuotes(table.rows.file, tuple(sorted(quotes, key=lambda quote: quote.years)))


def _quoted_field(table: Table, entry: Entry) -> str:
    """The user's choice, else the most exact one. The columns of the other kinds are set aside."""
    if table.places and _names_discount_factors(table):
        table.fields["discount_factor"] = table.fields.pop("rate")
    chosen = [name for name in (*_ZERO_FIELDS, "rate") if name in entry.form.columns]
    chosen += ["rate"] * bool(entry.instrument and ("rate" in table or "bid" in table))
    chosen += ["zero_rate"] * bool(entry.compounding and "zero_rate" in table)
    name = next(iter([*chosen, *(name for name in _ZERO_FIELDS if name in table)]), "rate")
    if name == "rate" and entry.compounding and "instrument" not in table and not entry.instrument and "rate" in table:
        name, table.fields["zero_rate"] = "zero_rate", table.fields.pop("rate")
    kept = _PAR_FIELDS if name == "rate" else (name,) if chosen else _ZERO_FIELDS
    for other in [other for other in (*_ZERO_FIELDS, *_PAR_FIELDS) if other in table and other not in kept]:
        table.others += table.fields.pop(other)
    return name


def _names_discount_factors(table: Table) -> bool:
    words = {word for title in table.titles for word in heading_words(title)}
    return "rate" in table and ({"discount", "factors"} <= words or {"discount", "factor"} <= words)


def _times(table: Table, today: date | None) -> Array:
    times = np.full(len(table), np.nan)
    for row, term in enumerate(quote_rows.read_terms(table, "maturity", today)):
        if isinstance(term, date) and today is None:
            table.refuse(row, "maturity", "a date needs valuation_date in the config")
        elif term is not None:
            times[row] = (term - (today or term)).days / 365 if isinstance(term, date) else term
    return times


def _zero_quotes(table: Table, name: str, compounding: str, today: date | None) -> list[CurveQuote]:
    times, start = _times(table, today), "the curve must start on the valuation date, with a discount factor of 1"
    table.refuse_rows(times < 0, "maturity", start)
    slopes = np.ones(len(table))
    with np.errstate(all="ignore"):
        if name == "zero_rate":
            quoted = quote_rows.read_rates(table, name)
            rates, slopes = _continuous(quoted, times, compounding)
            table.refuse_rows(
                (times > 0) & np.isnan(rates) & ~np.isnan(quoted), name, "it gives no positive discount factor"
            )
        else:
            quoted = table.numbers(name, "decimal").values
            rates = -np.log(quoted) / times
            table.refuse_rows((times == 0) & (abs(quoted - 1) > 0), "maturity", start)
            _refuse_implausible_factors(table, quoted, times, rates)
    rates = np.where(times > 0, rates, np.nan)
    rows = quote_rows.distinct_rows(table, np.round(times, 6).tolist(), rates, name)
    if name == "zero_rate":
        quote_rows.require_plausible_curve(table, name, times, quoted)
    elif "zero_rate" in table:
        _require_agreeing_zero_rates(table, times, rates)
    return [CurveQuote("zero", "", float(times[i]), float(rates[i]), table.lines[i], float(slopes[i])) for i in rows]


def _continuous(rates: Array, times: Array, compounding: str) -> tuple[Array, Array]:
    """The continuous rates, and their derivatives in the quoted ones."""
    if compounding == "continuous":
        return rates, np.ones(len(rates))
    periods = COMPOUNDING[compounding] or 1 / times
    return periods * np.log1p(np.where(rates > -periods, rates / periods, np.nan)), 1 / (1 + rates / periods)


def _refuse_implausible_factors(table: Table, factors: Array, times: Array, rates: Array) -> None:
    plausible = (factors > 0) & (rates > _LOWEST_ZERO_RATE) & (rates < 4 * LARGEST_RATE)
    for row in np.flatnonzero((times > 0) & ~np.isnan(factors) & ~plausible).tolist():
        fix = f"; {table.form.advice('unit', 'percent')}" if 5 < factors[row] < 130 else ""
        message = f"{factors[row]:g} is not a plausible discount factor for {times[row]:.4g} years{fix}"
        table.refuse(row, "discount_factor", message)


def _require_agreeing_zero_rates(table: Table, times: Array, rates: Array) -> None:
    """Each row's zero rate must give its discount factor, under some usual unit, compounding and day count."""
    (zeros, *_), factors = table.fields["zero_rate"], table.cells("discount_factor")
    for row in np.flatnonzero(times > 0).tolist():
        if not cells.looks_like_number(zeros.cells[row]):
            continue
        written, t = float(cells.parse_number(zeros.cells[row], table.mark or ".")[0]), times[row : row + 1]
        is_dated = terms.looks_like_date(table.cells("maturity")[row])
        with np.errstate(all="ignore"):
            readings = [
                _continuous(np.array([written * unit]), t * basis, compounding)[0][0] * basis
                for unit, basis, compounding in product((1, 1e-2, 1e-4), (1, 365 / 360), COMPOUNDING)
            ]
        rounding = abs(rates[row]) * cells.last_digit(zeros.cells[row], table.mark or ".")
        rounding += cells.last_digit(factors[row], table.mark) / t[0]
        unknown_roll = abs(rates[row]) * (0.003 if is_dated else 5 / 365 / t[0])
        if np.nanmin(abs(np.array(readings) - rates[row])) > min(rounding, 0.002) + unknown_roll + 1e-5:
            fix = table.form.advice_to_map("zero_rate", zeros.heading)
            raise table.error(
                f"on line {table.lines[row]} the discount factor, from the valuation date, is a rate of "
                f"{rates[row]:.3%}, but the zero rate is {zeros.cells[row].strip()}; do the factors start at spot? "
                f"To read the zero rates, {fix}; or name the discount_factor there",
                table.heading("discount_factor"),
            )


def par_tenor(cell: str) -> tuple[str, float]:
    """A tenor as QuantLib spells it, such as 18M or 6Mx12M, and the years to its end."""
    legs = []
    texts = re.split(r" ?x ?", cells.tidy(cell))
    for text in texts:
        parts = terms.tenor_parts(text)
        if not parts and cells.looks_like_number(text):
            parts = [(float(cells.parse_number(text, "," if "," in text else ".")[0]), "m" if len(texts) > 1 else "y")]
        months = sum(count * {"y": 12, "m": 1}.get(unit, 0) for count, unit in parts)
        days = sum(count * {"w": 7, "d": 1}.get(unit, 0) for count, unit in parts)
        if not parts or (months and days) or (months + days) % 1 or not 0 <= months / 12 + days / 365 <= 100:
            raise cells.CellError(f"{cells.shown(cell)} is not a tenor such as 1W, 6M, 10Y or, for a FRA, 6Mx12M")
        legs.append((int(months), int(days)))
    months, days = legs[-1]
    if len(legs) > 2 or months + days == 0 or (len(legs) == 2 and (days or legs[0][1] or legs[0][0] >= months)):
        raise cells.CellError(f"{cells.shown(cell)} is not a tenor such as 1W, 6M, 10Y or, for a FRA, 6Mx12M")
    if len(legs) == 2:
        return f"{legs[0][0]}Mx{months}M", months / 12
    if days:
        return f"{days}D" if days % 7 else f"{days // 7}W", days / 365
    return f"{months}M" if months % 12 else f"{months // 12}Y", months / 12


def _par_quotes(table: Table, entry: Entry) -> list[CurveQuote]:
    if "instrument" not in table and not entry.instrument:
        raise table.error(
            f"this column is missing; if every row is one kind of par quote, {table.form.advice('instrument', 'ois')}, "
            "or swap; if they are zero rates, set compounding there",
            "instrument",
        )
    # A par quote is defined by its tenor, so a column of end dates adds nothing.
    by_tenor = [c for c in table.fields["maturity"] if not any(map(terms.looks_like_date, c.values()))]
    table.fields["maturity"] = list(map(with_period, by_tenor or table.fields["maturity"]))
    rates, tenors = quote_rows.mid_rates(table), table.parsed("maturity", par_tenor)
    instruments = table.words("instrument", _INSTRUMENT_WORDS)
    if entry.instrument and set(instruments) - {None, entry.instrument}:
        raise table.error(
            f"the config says instrument: {entry.instrument}, and the file others", table.heading("instrument")
        )
    instruments = [own or entry.instrument for own in instruments]
    table.require("maturity")
    table.require("instrument", not entry.instrument)
    for row, (instrument, tenor) in enumerate(zip(instruments, tenors, strict=True)):
        if instrument and tenor and (instrument == "fra") != ("x" in tenor[0]):
            table.refuse(row, "maturity", "a FRA, and only a FRA, has a tenor such as 6Mx12M")
    rows = quote_rows.distinct_rows(table, list(zip(instruments, tenors, strict=True)), rates, "rate")
    years = np.array([tenor[1] if tenor else np.nan for tenor in tenors])
    quote_rows.require_plausible_curve(table, "rate" if "rate" in table else "bid", years, rates)
    return [
        CurveQuote(instruments[i] or "", *tenor, float(rates[i]), table.lines[i]) for i in rows if (tenor := tenors[i])
    ]
