"""What all tables of quotes share: plausible rates, maturities, lost quotes and repeats."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import date

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem, line_spans
from affinfl.inputs.mapping import IGNORED, UNKNOWN
from affinfl.inputs.table import Table
from affinfl.market.conventions import whole_months
from affinfl.tables import cells, terms
from affinfl.tables.terms import Term

MATURITY = (
    "maturity maturitydate mat expiry expiration expirydate enddate end tenor term years year t time pillar "
    "optiontenor captenor laufzeit echeance pillardate months date days daystomaturity"
)
MID = "mid midrate pxmid quote value last pxlast lastprice close"
BID_AND_ASK = {"bid": "bid pxbid bidrate", "ask": "ask offer pxask askrate"}
SPARES = "last pxlast lastprice close time year t days daystomaturity".split()

LARGEST_RATE = 0.25
"""A rate or strike beyond this is taken for a missing unit, unless its unit is stated."""
LARGEST_STATED_RATE = 0.75
"""Beyond this, a strike is a share of the notional or of the forward, and no rate a year."""
UNUSUAL_RATE = 0.09
_MOST_OVER_STATED = 5
"""A bare number so many times the largest rate that has its unit may have lost that unit."""
_STEEPEST_RISE = 0.06
"""No curve has risen by this much from its short end to its long one; 0.02 to 0.24 are percentages."""
_LOWEST_CURVE_RATE = -0.07
_ROLL_DAYS = 7
_WIDEST_SPREAD = 0.01


class NoQuotesOfTheDayError(InputError):
    """A file of dated quotes has none of the valuation date."""


def term_label(text: str) -> str | None:
    """Of a matrix's column: a tenor, a date or years, perhaps with a word such as `ZC 5Y` beside it."""
    words = [word for word in text.split() if word not in ("zc", "yoy", "swap", "rate", "mid", "(%)", "(bp)", "zero")]
    bare = " ".join(words)
    return bare if terms.looks_like_term(bare) and not (bare.endswith(("%", "bp", "bps")) or bare == "spot") else None


def read_rates(table: Table, name: str) -> Array:
    """Rates or strikes, refusing those that are implausible in their unit."""
    values, stated = table.numbers(name, "decimal")
    implausible = (abs(values) > np.where(stated, LARGEST_STATED_RATE, LARGEST_RATE)) | (values <= -0.5)
    if 3 * implausible.sum() >= (abs(values) > 0).sum():
        # Among percentages, 0.125 is an eighth of one percent too.
        implausible |= (abs(values) > UNUSUAL_RATE) & ~stated
    refuse_as_unitless(table, name, values, stated, implausible)
    if (values[stated] > 0).sum() > 1:
        caution_as_unitless(table, name, ~stated & (abs(values) > _MOST_OVER_STATED * np.nanmax(values[stated])))
    return np.where(implausible, np.nan, values)


def caution_as_unitless(table: Table, name: str, rows: Array) -> None:
    """Of bare numbers that pass for decimals, in a file that has other rates in percent."""
    lines, heading = line_spans(np.array(table.lines)[rows].tolist()), table.heading(name)
    as_percent, as_decimal = (table.form.advice_on_unit(name, heading, unit) for unit in ("percent", "decimal"))
    fix = f"if that is so, {as_decimal}; if not, {as_percent}"
    table.caution(rows, heading, f"a number without a unit is read as a decimal, on line {lines}; {fix}")


def refuse_as_unitless(table: Table, name: str, values: Array, stated: Array, rows: Array) -> None:
    if not rows.any():
        return
    likely = "percent" if name == "gearing" or np.nanmedian(abs(values[rows])) < 100 * LARGEST_RATE else "bp"
    for row in np.flatnonzero(rows).tolist():
        column = next(column for column in table.columns(name) if cells.has_value(column.cells[row]))
        fix = table.form.advice_on_unit(name, column.heading, likely)
        if not table.form.entry:
            fix = f"write % in the cells, or {fix}"
        if not table.form.entry and abs(values[row]) <= LARGEST_RATE:
            fix += f"; if it is right as it is, {table.form.advice_on_unit(name, column.heading, 'decimal')}"
        if stated[row] and name == "strike":
            fix = "a strike is a rate a year, so that a floor at par has the strike 0%"
        elif stated[row]:
            fix = "check its unit"
        cell, size = column.cells[row].strip(), f"{values[row] * 100:.6g}%"
        table.refuse(row, column, f"{cell} {'is implausible' if cell == size else f'would be {size}'}; {fix}")


def mid_rates(table: Table) -> Array:
    """The rate, else the middle of the bid and the ask."""
    rate, bid, ask = (read_rates(table, name) for name in ("rate", "bid", "ask"))
    check_bid_and_ask(table, "rate", rate, bid, ask)
    too_wide = np.isnan(rate) & (ask - bid > _WIDEST_SPREAD)
    table.refuse_rows(
        too_wide, "bid", "the bid and the ask are too far apart for their middle to be a quote; give a mid"
    )
    return np.where(np.isnan(rate), (bid + ask) / 2, rate)


def check_bid_and_ask(table: Table, name: str, mid: Array, bid: Array, ask: Array) -> None:
    table.refuse_rows(ask < bid, "ask", "the ask is below the bid; mend one")
    slack = 2 * (ask - bid) + 0.01 * abs(mid)
    table.refuse_rows(
        (ask >= bid) & (abs(mid - (bid + ask) / 2) > slack), name, "it lies far outside the bid and the ask; mend one"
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
        raise table.error(f"the rates would run from {curve.min():.2%} to {curve.max():.2%}; {fix}", name)


def rows_of_the_day(table: Table, day: date | None) -> Table:
    """Of a table that says when its quotes were taken."""
    if "date" not in table:
        return table
    days = table.dates("date")
    found = sorted({taken for taken in days if taken is not None})
    if len(found) == 1 and days[0] and not table.sheet.places:
        days = [days[0]] * len(days)  # A date is often written once, above the rows that it holds for.
    if day is None and len(found) > 1:
        raise table.error("the quotes are of several dates; set valuation_date, or pass --date", "date")
    if not found or (day is not None and day not in found):
        table.raise_problems()
        span = " to ".join(map(str, dict.fromkeys(found[:1] + found[-1:])))
        fix = f"update the file or, if that is intended, {table.form.advice_to_ignore(table.heading('date'))}"
        message = f"the quotes are dated {span}, and none {day}; {fix}"
        raise NoQuotesOfTheDayError(Problem(table.file, message, column=table.heading("date")))
    if not table.sheet.places and None in days:
        table.require("date")
    table.notes.append(f"the rows of {day or found[0]}" + (f", among {len(found):,} dates" if found[1:] else ""))
    return table.only(np.array(days) == (day or found[0]))


def quoted_rows(table: Table, name: str, are_pillars: bool) -> Table:
    """Those with a value in this field, or with a bid and an ask. A broken quote is lost, and is warned of."""
    quoted = table.where(name, cells.has_value)
    quoted |= table.where("bid", cells.has_value) & table.where("ask", cells.has_value)
    is_broken = np.any([table.where(field, cells.is_broken) for field in (name, "bid", "ask")], axis=0)
    if not quoted.all():
        table.notes.append(f"{(~quoted).sum():,} not quoted")
    lost = np.flatnonzero(~quoted & (is_broken | are_pillars) & table.filled("maturity")).tolist()
    if lost and quoted.any():
        maturities = ", ".join(dict.fromkeys(table.cells("maturity")[row].strip() for row in lost[:8]))
        lines = line_spans(table.lines[row] for row in lost)
        table.warnings.append(f"line {lines}: the quote for {maturities} is missing or broken, and is left out")
    if not (quoted.any() or table.problems):
        raise table.error("the file holds no quotes; fill it, or take its entry out of the config")
    return table.only(quoted).mended((name, "bid", "ask"), lambda cell: "" if cells.is_broken(cell) else cell)


def require_convention(table: Table, name: str, usual: Collection[object], fix: str, rows: Array | bool = True) -> None:
    """A column such as a frequency must restate the convention under which the quotes are read."""
    allowed = [str(value) for value in usual]
    differs = table.where(name, lambda cell: cells.has_value(cell) and cell not in allowed)
    advice = f"{fix}, or {table.form.advice_to_ignore(table.heading(name))}"
    table.refuse_rows(rows & differs, name, f"the quote would be read with a {name} of {allowed[0]}; {advice}")


def read_terms(table: Table, name: str, today: date | None) -> list[Term | None]:
    """A tenor and its end date may stand side by side, a roll apart."""

    def same(one: Term, other: Term) -> bool:
        if today is None and isinstance(one, date) != isinstance(other, date):
            return True
        days = [(term - (today or date.min)).days if isinstance(term, date) else 365.25 * term for term in (one, other)]
        return abs(days[0] - days[1]) <= _ROLL_DAYS + 0.015 * abs(days[0])

    table.require(name)
    return table.parsed(name, table.term, same)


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
            table.refuse(
                row, name, f"{cells.shown(table.cells(name)[row])} is not after the valuation date; remove the row"
            )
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
    # Of the unused columns that tell every two conflicting rows apart, the one of the fewest values names the series.
    unused = (*table.columns(UNKNOWN), *table.columns(IGNORED)) if conflicts else ()
    telling = [column for column in unused if all(column.cells[i] != column.cells[j] for i, j in conflicts)]
    column = min(telling, key=lambda column: len(column.values), default=None)
    if column and (len(column.values) < len(table) or len(table) <= 3):
        series = [cell.strip() for cell in column.values]
        choice = table.form.advice_to_pick(column.heading, series[0])
        message = f"the file holds several series ({', '.join(series[:6])}); to pick one, {choice}"
        raise InputError(Problem(table.file, message, column=column.heading))
    for row, other in conflicts:
        table.refuse(row, name, f"line {table.lines[other]} gives another value for the same quote; remove one")
    table.raise_problems()
    if not first:
        raise table.error("the file holds no quotes; fill it, or take its entry out of the config")
    if repeats:
        table.notes.append(f"repeats of earlier rows: line {line_spans(table.lines[row] for row, _ in repeats)}")
    return list(first.values())
