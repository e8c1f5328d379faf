"""Curve files: discount factors, zero rates or par quotes."""

from __future__ import annotations

import re
from datetime import date
from itertools import product

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import Problem
from affinfl.inputs import quote_rows
from affinfl.inputs.entries import COMPOUNDING, INSTRUMENTS, Entry
from affinfl.inputs.mapping import IGNORED
from affinfl.inputs.market_draft import MarketDraft
from affinfl.inputs.quote_rows import BID_AND_ASK, LARGEST_RATE, MATURITY, MID, SPARES
from affinfl.inputs.recognition import FileKind
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import CONVENTION_HEADINGS, CONVENTION_WORDS, vocabulary
from affinfl.market.conventions import RateConvention, tenor_label
from affinfl.market.quotes import CurveQuote, CurveQuotes
from affinfl.tables import cells, terms
from affinfl.tables.shape import Shape

_CONVENTIONS = ("frequency", "day_count", "float_frequency", "float_day_count")
_SYNONYMS = {
    "maturity": MATURITY,
    "discount_factor": "discountfactor df discount discountfactors discfactor",
    "zero_rate": "zerorate zero zeroyield spotrate zerocouponrate zr zerorates",
    "instrument": "instrument instrumenttype type product",
    "rate": f"rate parrate swaprate marketrate {MID}",
    **BID_AND_ASK,
    **{name: CONVENTION_HEADINGS[name] for name in _CONVENTIONS},
}
_ZERO_FIELDS, _PAR_FIELDS = ("discount_factor", "zero_rate"), ("instrument", "rate", "bid", "ask")
_INSTRUMENT_WORDS = vocabulary({"deposit": "depo cash mm", "fra": "", "swap": "irs", "ois": "overnightswap"})
_LOWEST_ZERO_RATE = -0.1
_DAY_COUNT_SLACK, _ROLL_YEARS, _MOST_ROUNDING = 0.003, 5 / 365, 0.002
"""Why a zero rate may differ from its factor's: leap days, a tenor's unknown end date, and few printed digits."""


def curve_kind(entry: Entry) -> FileKind:
    """A matrix's cells have no heading: they are par rates, or zero rates if the entry gives their compounding."""
    needed = [("maturity", name) for name in (*_ZERO_FIELDS, "rate")] + [("maturity", "bid", "ask")]
    value = "zero_rate" if entry.compounding else "rate"
    shape = Shape(_SYNONYMS, needed, spares=SPARES, axes={"maturity": quote_rows.term_label}, value=value)
    words = {**CONVENTION_WORDS, "instrument": _INSTRUMENT_WORDS}
    rates = ("zero_rate", "rate", "bid", "ask")
    return FileKind(shape, ("discount_factor", *rates), vocabularies=words, sizeable=rates)


def recognise_curve(draft: MarketDraft, entry: Entry) -> None:
    name = _choose_quoted_field(draft, entry)
    if name == "rate":
        # A par quote is defined by its tenor, so a column of end dates adds nothing.
        by_tenor = [
            column for column in draft.columns("maturity") if not any(map(terms.looks_like_date, column.values))
        ]
    else:
        for column in draft.columns(*_CONVENTIONS):
            del draft.fields[column]  # Of zero rates, these give the compounding and its day count.
    draft.recognise_quotes({"compounding": entry.compounding, "day count": "ACT/365F"} if name == "zero_rate" else {})
    if name == "rate" and by_tenor:
        draft.fields |= {column: IGNORED for column in draft.columns("maturity") if column not in by_tenor}
    if name == "rate" and draft.columns("rate", "bid") and not (entry.instrument or draft.columns("instrument")):
        fix = f"if every row is one kind of par quote, {draft.form.advice('instrument', 'ois')}, or swap"
        message = f"this column is missing; {fix}; if they are zero rates, set compounding there"
        draft.doubts.append(Problem(draft.sheet.rows.file, message, column="instrument"))
    if entry.compounding and name != "zero_rate":
        draft.warnings.append("compounding has no effect, since the curve is not read from zero rates; remove it")
    if entry.instrument and name != "rate":
        draft.doubt(None, "instrument has no effect, since the curve is not read from par rates; remove it")


def _choose_quoted_field(draft: MarketDraft, entry: Entry) -> str:
    """The user's choice, else the most exact one. The columns of the other kinds are ignored."""
    if draft.sheet.places and "discount factor" in cells.tidy(" ".join(draft.sheet.titles)):
        draft.fields |= dict.fromkeys(draft.columns("rate"), "discount_factor")
    if entry.compounding and not (entry.instrument or draft.columns("instrument", *_ZERO_FIELDS)):
        draft.fields |= dict.fromkeys(draft.columns("rate"), "zero_rate")
    chosen = [name for name in (*_ZERO_FIELDS, "rate") if name in entry.form.columns]
    if entry.instrument and draft.columns("rate", "bid"):
        chosen.append("rate")
    if entry.compounding and draft.columns("zero_rate"):
        chosen.append("zero_rate")
    name = next(iter([*chosen, *filter(draft.columns, _ZERO_FIELDS)]), "rate")
    kept = _PAR_FIELDS if name == "rate" else (name,) if chosen else _ZERO_FIELDS
    draft.fields |= dict.fromkeys(draft.columns(*{*_ZERO_FIELDS, *_PAR_FIELDS}.difference(kept)), IGNORED)
    return name


def read_curve(table: Table, entry: Entry, rates: RateConvention, today: date | None) -> CurveQuotes:
    name = next(filter(table.__contains__, _ZERO_FIELDS), "rate")
    table = quote_rows.quoted_rows(table, name, are_pillars=True)
    if name == "rate":
        quotes = _par_quotes(table, entry, rates)
    else:
        quotes = _zero_quotes(table, name, table.setting("compounding") or "continuous", today)
    return CurveQuotes(table.file, tuple(sorted(quotes, key=lambda quote: quote.years)))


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
                (times > 0) & np.isnan(rates) & ~np.isnan(quoted),
                name,
                "it gives no positive discount factor; check its unit",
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
    zeros, factors = table.columns("zero_rate")[0], table.cells("discount_factor")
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
        unknown_roll = abs(rates[row]) * (_DAY_COUNT_SLACK if is_dated else _ROLL_YEARS / t[0])
        if np.nanmin(abs(np.array(readings) - rates[row])) > min(rounding, _MOST_ROUNDING) + unknown_roll + 1e-5:
            fix = table.form.advice_to_map("zero_rate", zeros.heading)
            raise table.error(
                f"on line {table.lines[row]} the discount factor, from the valuation date, is a rate of "
                f"{rates[row]:.3%}, but the zero rate is {zeros.cells[row].strip()}; do the factors start at spot? "
                f"To read the zero rates, {fix}; or name the discount_factor there",
                "discount_factor",
            )


def par_tenor(cell: str, unit: str = "") -> tuple[str, float]:
    """A tenor as QuantLib spells it, such as 18M or 6Mx12M, and the years to its end."""
    texts = re.split(r" ?x ?", cells.tidy(cell))
    bare_unit = unit or ("months" if len(texts) > 1 else "years")
    months, days = [], []
    for text in texts:
        parts = terms.tenor_parts(text) or terms.tenor_parts(f"{text} {bare_unit}") or [(np.nan, "m")]
        months.append(sum(count * {"y": 12, "m": 1}.get(period, 0) for count, period in parts))
        days.append(sum(count * {"w": 7, "d": 1}.get(period, 0) for count, period in parts))
    years = months[-1] / 12 + days[-1] / 365
    is_whole = all(count % 1 == 0 for count in (*months, *days)) and not (any(months) and any(days))
    is_ordered = len(texts) == 1 or (len(texts) == 2 and months[0] < months[1])
    if not (is_whole and is_ordered and 0 < years <= 100):
        raise cells.CellError(f"{cells.shown(cell)} is not a tenor such as 1W, 6M, 10Y or, for a FRA, 6Mx12M")
    if len(texts) == 2:
        return f"{months[0]:.0f}Mx{months[1]:.0f}M", years
    if days[0]:
        return f"{days[0]:.0f}D" if days[0] % 7 else f"{days[0] / 7:.0f}W", years
    return tenor_label(years), years


def _require_conventions(table: Table, instruments: Array, years: Array, rates: RateConvention) -> None:
    """A swap's are those of `rates`. An overnight swap pays yearly, and counts days as its rate does."""
    swaps, require = instruments == "swap", quote_rows.require_convention
    fixed_day_counts = [rates.fixed_day_count, *(["30E/360"] if rates.fixed_day_count == "30/360" else [])]
    require(table, "frequency", [rates.fixed_frequency], "set fixed_frequency under rates", swaps)
    require(table, "frequency", [1], "give the instrument as swap", (instruments == "ois") & (years > 1))
    require(table, "day_count", fixed_day_counts, "set fixed_day_count under rates", swaps)
    require(table, "day_count", [rates.day_count], "set day_count under rates", ~swaps)
    require(table, "float_frequency", [12 // rates.months], "set tenor under rates", swaps)
    require(table, "float_day_count", [rates.day_count], "set day_count under rates")


def _par_quotes(table: Table, entry: Entry, convention: RateConvention) -> list[CurveQuote]:
    rates, tenors = quote_rows.mid_rates(table), table.parsed("maturity", par_tenor)
    instruments = table.words("instrument", INSTRUMENTS)
    if entry.instrument and set(instruments) - {None, entry.instrument}:
        raise table.error(
            f"not every row is a {entry.instrument}; remove the entry's instrument, or pick rows with where",
            "instrument",
        )
    instruments = [given or entry.instrument for given in instruments]
    table.require("maturity")
    table.require("instrument", not entry.instrument)
    for row, (instrument, tenor) in enumerate(zip(instruments, tenors, strict=True)):
        if instrument and tenor and (instrument == "fra") != ("x" in tenor[0]):
            table.refuse(row, "maturity", "a FRA, and only a FRA, has a tenor such as 6Mx12M")
    years = np.array([tenor[1] if tenor else np.nan for tenor in tenors])
    _require_conventions(table, np.array(instruments), years, convention)
    rows = quote_rows.distinct_rows(table, list(zip(instruments, tenors, strict=True)), rates, "rate")
    quote_rows.require_plausible_curve(table, "rate" if "rate" in table else "bid", years, rates)
    return [
        CurveQuote(instruments[i] or "", *tenor, float(rates[i]), table.lines[i]) for i in rows if (tenor := tenors[i])
    ]
