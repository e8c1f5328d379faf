"""What all tables of quotes share: plausible rates, maturities, lost quotes and repeats."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import line_spans
from affinfl.market.conventions import whole_months
from affinfl.tables import cells, terms
from affinfl.tables.table import Column, Table
from affinfl.tables.terms import Term

MATURITY = (
    *("maturity", "maturitydate", "mat", "expiry", "expiration", "expirydate", "enddate", "end", "tenor", "term"),
    *("years", "year", "t", "time", "pillar", "optiontenor", "captenor", "laufzeit", "pillardate", "months", "date"),
)
MID = ("mid", "midrate", "pxmid", "quote", "value", "last", "pxlast", "lastprice", "close")
BID_AND_ASK = {"bid": ("bid", "pxbid", "bidrate"), "ask": ("ask", "offer", "pxask", "askrate")}
SPARES = ("last", "pxlast", "lastprice", "close", "time", "year", "t")
LARGEST_RATE = 0.25
"""A rate or strike beyond this is taken for a missing unit, unless its unit is stated."""
UNUSUAL_RATE = 0.09
_STEEPEST_RISE = 0.06
"""No curve has risen by this much from its short end to its long one; 0.02 to 0.24 are percentages."""
_LOWEST_CURVE_RATE = -0.07
_ROLL_DAYS = 7
_WIDEST_SPREAD = 0.01


def term_label(text: str) -> str | None:
    """Of a matrix's column: a tenor, a date or years, perhaps with a word such as `ZC 5Y` beside it."""
    words = [word for word in text.split() if word not in ("zc", "yoy", "swap", "rate", "mid", "(%)", "(bp)", "zero")]
    bare = " ".join(words)
    return bare if terms.looks_like_term(bare) and not (bare.endswith(("%", "bp", "bps")) or bare == "spot") else None


def read_rates(table: Table, name: str) -> Array:
    """Rates or strikes, refusing those that are implausible in their unit."""
    values, stated = table.numbers(name, "decimal")
    implausible = (abs(values) > np.where(stated, 1.0, LARGEST_RATE)) | (values <= -0.5)
    if 3 * implausible.sum() >= (abs(values) > 0).sum():
        # Among percentages, 0.125 is an eighth of one percent too.
        implausible |= (abs(values) > UNUSUAL_RATE) & ~stated
    refuse_as_unitless(table, name, values, stated, implausible)
    return np.where(implausible, np.nan, values)


def refuse_as_unitless(table: Table, name: str, values: Array, stated: Array, rows: Array) -> None:
    if rows.any():
        likely = "percent" if np.nanmedian(abs(values[rows])) < 100 * LARGEST_RATE else "bp"
        advice = table.form.advice("strike_unit" if name == "strike" else "unit", likely)
        for row in np.flatnonzero(rows).tolist():
            cell = next(own.cells[row] for own in table.fields[name] if cells.has_value(own.cells[row])).strip()
            table.refuse(
                row, name, f"{cell} would be {values[row] * 100:.6g}%; {'check its unit' if stated[row] else advice}"
            )


def mid_rates(table: Table) -> Array:
    """The rate, else the middle of the bid and the ask."""
    rate, bid, ask = (read_rates(table, name) for name in ("rate", "bid", "ask"))
    check_bid_and_ask(table, "rate", rate, bid, ask)
    too_wide = np.isnan(rate) & (ask - bid > _WIDEST_SPREAD)
    table.refuse_rows(too_wide, "bid", "the bid and the ask are too far apart for their middle to be a quote")
    return np.where(np.isnan(rate), (bid + ask) / 2, rate)


def check_bid_and_ask(table: Table, name: str, mid: Array, bid: Array, ask: Array) -> None:
    table.refuse_rows(ask < bid, "ask", "the ask is below the bid")
    slack = 2 * (ask - bid) + 0.01 * abs(mid)
    table.refuse_rows(
        (ask >= bid) & (abs(mid - (bid + ask) / 2) > slack), name, "it lies far outside the bid and the ask"
    )


def require_plausible_curve(table: Table, name: str, years: Array, rates: Array) -> None:
    """Small percentages each pass for a decimal, but not as a curve."""
    known = ~np.isnan(years + rates)
    if name not in table or not known.any() or table.numbers(name, "decimal").stated.any():
        return
    curve = rates[known][np.argsort(years[known])]
    rise = (curve - np.minimum.accumulate(curve)).max()
    if (rise > _STEEPEST_RISE and curve.max() > 2 * curve.min()) or curve.min() < _LOWEST_CURVE_RATE:
        fix = f"{table.form.advice('unit', 'percent')}, or unit: decimal if that is so"
        raise table.error(
            f"the rates would run from {curve.min():.2%} to {curve.max():.2%}; {fix}", table.heading(name)
        )


def drop_unquoted(table: Table, names: Sequence[str], are_pillars: bool) -> None:
    """Drop the rows that have neither a value in one of these fields, nor a bid and an ask."""
    quoted = table.where("bid", cells.has_value) & table.where("ask", cells.has_value)
    failed = np.zeros(len(table), dtype=bool)
    for name in (*names, "bid", "ask"):
        quoted |= table.where(name, cells.has_value) & (name in names)
        failed |= table.where(name, cells.is_error)
        for column in table.fields.get(name, ()):
            broken = set(filter(cells.is_broken, set(column.cells)))
            column.cells = ["" if cell in broken else cell for cell in column.cells]
    quoted[list(table.problems)] = True
    if not quoted.all():
        table.notes.append(f"{(~quoted).sum():,} not quoted")
    if len(lost := np.flatnonzero(~quoted & (failed | are_pillars) & table.filled("maturity"))) and quoted.any():
        maturities = ", ".join(dict.fromkeys(table.cells("maturity")[row].strip() for row in lost[:8].tolist()))
        lines = line_spans(table.lines[row] for row in lost.tolist())
        table.warnings.append(f"line {lines}: the quote for {maturities} is missing or broken, and is left out")
    table.keep(quoted.tolist())
    if not len(table):
        raise table.error("the file holds no quotes")


def read_terms(table: Table, name: str, today: date | None) -> list[Term | None]:
    """A tenor and its end date may stand side by side, a roll apart."""

    def same(one: Term, other: Term) -> bool:
        if today is None and isinstance(one, date) != isinstance(other, date):
            return True
        days = [(term - (today or date.min)).days if isinstance(term, date) else 365.25 * term for term in (one, other)]
        return abs(days[0] - days[1]) <= _ROLL_DAYS + 0.015 * abs(days[0])

    table.require(name)
    return table.terms(name, same)


def contract_years(table: Table, name: str, today: date | None) -> Array:
    """Years from spot. A date within a roll of a whole number of months stands for that tenor."""
    years = np.full(len(table), np.nan)
    for row, term in enumerate(read_terms(table, name, today) if name in table else ()):
        if isinstance(term, date) and today is not None:
            months = whole_months(today, term, slack_days=_ROLL_DAYS)
            term = months / 12 if months else (term - today).days / 365
        if isinstance(term, date):
            table.refuse(row, name, "a date needs valuation_date in the config")
        elif term is not None and term <= 0:
            table.refuse(row, name, f"{cells.shown(table.cells(name)[row])} is not after the valuation date")
        elif term is not None:
            # Spreadsheets print a month as 0.0833, and a year of dates as 1.0027 or so.
            years[row] = round(term * 12) / 12 if abs(term * 12 - round(term * 12)) < 0.005 and term > 0.05 else term
    return years


def distinct_rows(table: Table, keys: Sequence[object], values: Array, name: str) -> list[int]:
    """The rows that have a value, without repeats. Raises every problem of the table."""
    first: dict[object, int] = {}
    repeats: list[tuple[int, int]] = []
    conflicts: list[tuple[int, int]] = []
    for row in np.flatnonzero(~np.isnan(values)).tolist():
        if row not in table.problems and (other := first.setdefault(keys[row], row)) != row:
            is_same = abs(values[row] - values[other]) <= 1e-12 * abs(values[row])
            (repeats if is_same else conflicts).append((row, other))
    if conflicts and (column := _column_of_series(table, conflicts)):
        series = [cell.strip() for cell in column.values()]
        choice = table.form.advice("where", f"{{{column.heading}: {series[0]}}}")
        raise table.error(
            f"the file holds several series ({', '.join(series[:6])}); to pick one, {choice}", column.heading
        )
    for row, other in conflicts:
        table.refuse(row, name, f"line {table.lines[other]} gives another value for the same quote")
    table.raise_problems()
    if not first:
        raise table.error("the file holds no quotes")
    if repeats:
        table.notes.append(f"repeats of earlier rows: line {line_spans(table.lines[row] for row, _ in repeats)}")
    return list(first.values())


def _column_of_series(table: Table, conflicts: list[tuple[int, int]]) -> Column | None:
    """The unclaimed column, of the fewest values, that tells every two conflicting rows apart."""
    telling = [c for c in table.others if all(c.cells[row] != c.cells[other] for row, other in conflicts)]
    grouping = [column for column in telling if len(column.values()) < len(table) or len(table) <= 3]
    return min(grouping, key=lambda column: len(column.values()), default=None)
