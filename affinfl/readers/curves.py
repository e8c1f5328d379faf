"""Curve files, and inflation swap rates."""

from __future__ import annotations

import re
from datetime import date

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.clock import Clock
from affinfl.market.conventions import whole_months
from affinfl.market.quotes import CurveQuote, CurveQuotes, SwapQuote
from affinfl.readers import cells
from affinfl.readers.entries import COMPOUNDING, Entry
from affinfl.readers.headings import MATURITY, Schema
from affinfl.readers.table import LARGEST_RATE, Table

_RATE = ("rate", "mid", "midrate", "parrate", "swaprate", "quote", "value", "last", "pxlast", "close")
CURVE = Schema(
    {
        "maturity": MATURITY,
        "discount_factor": ("discountfactor", "df", "discount", "discountfactors", "discfactor"),
        "zero_rate": ("zerorate", "zero", "zeroyield", "spotrate", "zerocouponrate", "zr"),
        "instrument": ("instrument", "instrumenttype", "type", "product"),
        "rate": _RATE,
    },
    [("maturity", "discount_factor"), ("maturity", "zero_rate"), ("instrument", "maturity", "rate")],
)
SWAPS = Schema(
    {
        "maturity": MATURITY,
        "rate": (
            *_RATE,
            "zciis",
            "yyiis",
            "zciisrate",
            "yyiisrate",
            "zcrate",
            "zcswap",
            "swap",
            "breakeven",
            "fixedrate",
        ),
        "bid": ("bid",),
        "ask": ("ask", "offer"),
    },
    [("maturity", "rate"), ("maturity", "bid", "ask")],
)
_INSTRUMENTS = {
    **{name: name for name in ("deposit", "fra", "swap", "ois")},
    **{"depo": "deposit", "cash": "deposit", "mm": "deposit", "irs": "swap", "overnight swap": "ois"},
}


def contract_years(table: Table, name: str, clock: Clock) -> Array:
    """Years from spot. A date within a roll of a whole number of months stands for that tenor."""
    years = np.full(len(table), np.nan)
    for row, term in enumerate(table.terms(name)):
        if isinstance(term, date) and clock.valuation_date is not None:
            months = whole_months(clock.valuation_date, term, slack_days=7)
            term = months / 12 if months else (term - clock.valuation_date).days / 365
        if isinstance(term, date):
            table.refuse(row, name, "a date needs valuation_date in the config")
        elif term is not None and term <= 0:
            table.refuse(row, name, f"{cells.shown(table.columns[name][row])} is not after the valuation date")
        elif term is not None:
            # Spreadsheets print a month as 0.0833, and a year of dates as 1.0027 or so.
            years[row] = round(term * 12) / 12 if abs(term * 12 - round(term * 12)) < 0.005 and term > 0.05 else term
    return years


def read_swaps(table: Table, family: str, clock: Clock) -> list[SwapQuote]:
    years = contract_years(table, "maturity", clock)
    if "rate" in table.columns:
        rates = table.rates("rate")
    else:
        bid, ask = table.rates("bid"), table.rates("ask")
        rates = (bid + ask) / 2
        for row in np.flatnonzero(ask < bid).tolist():
            table.refuse(row, "ask", "the ask is below the bid")
    table.require("maturity", ~np.isnan(rates))
    for row in np.flatnonzero(years % 1 > 0).tolist() if family == "yyiis" else ():
        table.refuse(row, "maturity", "a YYIIS runs for a whole number of years")
    rows = table.distinct(years.tolist(), rates, "rate")
    return sorted(SwapQuote(family, float(years[i]), float(rates[i]), table.rows.file, table.lines[i]) for i in rows)


def read_curve(table: Table, entry: Entry, today: date | None) -> CurveQuotes:
    zero = "discount_factor" in table.columns or "zero_rate" in table.columns
    quotes = _zero_quotes(table, entry, today) if zero else _par_quotes(table)
    return CurveQuotes(table.rows.file, tuple(sorted(quotes, key=lambda quote: quote.years)))


def _zero_quotes(table: Table, entry: Entry, today: date | None) -> list[CurveQuote]:
    name = "discount_factor" if "discount_factor" in table.columns else "zero_rate"
    values = table.numbers(name, "decimal")[0] if name == "discount_factor" else table.rates(name)
    table.require("maturity", ~np.isnan(values))
    years, rates = np.full(len(table), np.nan), np.full(len(table), np.nan)
    for row, (term, value) in enumerate(zip(table.terms("maturity"), values.tolist(), strict=True)):
        if term is None or np.isnan(value):
            continue
        if isinstance(term, date) and today is None:
            table.refuse(row, "maturity", "a date needs valuation_date in the config")
            continue
        t = (term - today).days / 365 if isinstance(term, date) and today else term
        assert not isinstance(t, date)
        if t < 0 or (t == 0 and name == "discount_factor" and value != 1):
            table.refuse(row, "maturity", "the curve must start on the valuation date, with a discount factor of 1")
        elif t > 0 and name == "zero_rate":
            if entry.compounding == "simple" and value * t <= -1:
                table.refuse(row, name, "this simple rate gives no positive discount factor")
            else:
                years[row], rates[row] = t, _continuous(value, t, entry.compounding)
        elif t > 0 and not (value > 0 and -0.1 < -np.log(value) / t < 4 * LARGEST_RATE):
            fix = f"; {entry.form.advice('unit', 'percent')}" if 5 < value < 130 else ""
            table.refuse(row, name, f"{value:g} is not a plausible discount factor for {t:.4g} years{fix}")
        elif t > 0:
            years[row], rates[row] = t, -np.log(value) / t
    rows = table.distinct(np.round(years, 6).tolist(), rates, name)
    slopes = np.ones(len(table))
    if name == "zero_rate" and entry.compounding != "continuous":
        slopes = 1 / (1 + values / (COMPOUNDING[entry.compounding] or 1 / years))
    return [CurveQuote("zero", "", float(years[i]), float(rates[i]), table.lines[i], float(slopes[i])) for i in rows]


def _continuous(rate: float, years: float, compounding: str) -> float:
    if compounding == "continuous":
        return rate
    periods = COMPOUNDING[compounding] or 1 / years
    return float(periods * np.log1p(rate / periods))


def par_tenor(cell: str) -> tuple[str, float]:
    """A tenor as QuantLib spells it, such as 18M or 6Mx12M, and the years to its end."""
    legs = []
    texts = re.split(r" ?x ?", cells.tidy(cell))
    for text in texts:
        parts = cells.tenor_parts(text)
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


def _par_quotes(table: Table) -> list[CurveQuote]:
    rates, instruments, tenors = (
        table.rates("rate"),
        table.words("instrument", _INSTRUMENTS),
        table.parsed("maturity", par_tenor),
    )
    for name in ("instrument", "maturity"):
        table.require(name, ~np.isnan(rates))
    for row, (instrument, tenor) in enumerate(zip(instruments, tenors, strict=True)):
        if instrument and tenor and (instrument == "fra") != ("x" in tenor[0]):
            table.refuse(row, "maturity", "a FRA, and only a FRA, has a tenor such as 6Mx12M")
    rows = table.distinct(list(zip(instruments, tenors, strict=True)), rates, "rate")
    return [
        CurveQuote(instruments[i] or "", *tenor, float(rates[i]), table.lines[i]) for i in rows if (tenor := tenors[i])
    ]
