"""Each trade's start and maturity, and the other dates that a file may state of it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.table import Table
from affinfl.market.conventions import Term, add_months
from affinfl.market.fixings import month_of
from affinfl.pricing.products import PRODUCTS
from affinfl.tables import terms

_ROLL_YEARS = 8 / 365
"""Two spellings of one date may differ by the spot lag and a holiday."""
_LONGEST_HOLIDAY_YEARS = 4.5 / 365
Terms = list[Term | None]


def years_to(term: Term | None, today: date | None) -> float:
    """An empty start is spot."""
    return (term - (today or date.min)).days / 365.25 if isinstance(term, date) else term or 0.0


def read_dates(table: Table, types: Sequence[str | None], today: date | None) -> tuple[Terms, Terms]:
    """Starts and maturities. An expiry starts a swaption or a trade with a tenor, and ends any other."""
    starts, maturities = table.terms("start"), table.terms("maturity")

    def agreed(row: int, name: str, given: Term | None, implied: Term | None) -> Term | None:
        if (
            given is not None
            and implied is not None
            and abs(years_to(given, today) - years_to(implied, today)) > _ROLL_YEARS
        ):
            fix = f"mend one, or {table.form.advice_to_ignore(table.heading(name))}"
            table.refuse(row, name, f"this {name} does not agree with the trade's start and maturity; {fix}")
        return implied if given is None else given

    if "expiry" not in table and "tenor" not in table:
        table.require("maturity")
        return starts, maturities
    for row, (name, expiry, tenor) in enumerate(zip(types, table.terms("expiry"), table.terms("tenor"), strict=True)):
        is_swaption = name is not None and PRODUCTS[name].family == "swaption"
        if is_swaption or (tenor is not None and starts[row] is None and maturities[row] is None):
            starts[row] = agreed(row, "expiry", starts[row], expiry)
        else:
            maturities[row] = agreed(row, "expiry", maturities[row], expiry)
        start = starts[row] or 0.0
        if isinstance(tenor, date):
            table.refuse(row, "tenor", "a tenor is a length, such as 5Y, and not a date")
        elif tenor is not None and isinstance(start, date) and abs(12 * tenor - round(12 * tenor)) > 1e-6:
            table.refuse(row, "tenor", "beside a date, a tenor is a whole number of months")
        elif tenor is not None:
            end = add_months(start, round(12 * tenor)) if isinstance(start, date) else start + tenor
            maturities[row] = agreed(row, "tenor", maturities[row], end)
        if maturities[row] is None and row not in table.problems:
            table.refuse(
                row, "tenor" if "tenor" in table else "maturity", "the maturity is missing; give it, or a tenor"
            )
    return starts, maturities


def check_payment_dates(table: Table, starts: Terms, maturities: Terms, today: date | None) -> None:
    """A date of payment or settlement must fit the trade's start and maturity, since nothing is priced from it."""
    has_lag = table.filled("payment_lag")
    for name in filter(table.__contains__, ("payment_date", "settlement_date") if today else ()):
        ignore = f"if it has no bearing, {table.form.advice_to_ignore(table.heading(name))}"
        may_be_start = name == "settlement_date" and "start" not in table
        for row, (day, start, maturity) in enumerate(zip(table.terms(name), starts, maturities, strict=True)):
            if not isinstance(day, date) or maturity is None:
                continue
            years, end = years_to(day, today), years_to(maturity, today)
            if not isinstance(maturity, date):
                end += _ROLL_YEARS + (years_to(start, today) if isinstance(start, date) else 0)
            if years > end + _LONGEST_HOLIDAY_YEARS and not has_lag[row]:
                table.refuse(row, name, f"this is after the maturity; give the business days as payment_lag; {ignore}")
            elif may_be_start and min(abs(years), (end - years) / 2) > _ROLL_YEARS:
                fix = table.form.advice_to_map("start", table.heading(name))
                table.refuse(row, name, f"this could be the start; if so, {fix}; {ignore}")


def check_trade_dates(table: Table, starts: Terms, is_bond: Array, today: date | None) -> None:
    """A trade without a start begins spot, which one that was dealt long ago does not."""

    def is_past(cell: str) -> bool:
        days = terms.possible_dates(cell)
        return bool(days) and all(not today or years_to(day, today) < -_ROLL_YEARS for day in days)

    for column in table.columns("trade_date") if today or "start" not in table else ():
        lacks_start = np.array([start is None for start in starts], dtype=bool) & ~is_bond
        fix = table.form.advice_to_map("start", column.heading)
        fix += f"; if not, {table.form.advice_to_ignore(column.heading)}"
        is_in_doubt = table.within("trade_date", lacks_start).where("trade_date", is_past)
        if today and "start" not in table:
            table.refuse_rows(is_in_doubt, column, f"the trade has no start, and this could be it; if so, {fix}")
        else:
            table.caution(is_in_doubt, column.heading, f"an empty start is spot, but this could be it; if so, {fix}")


def check_report_dates(table: Table, today: date | None) -> None:
    """A book of another day may lack trades, and its tenors count from that day."""
    for column in table.columns("as_of") if today else ():
        for cell in column.values[:100]:
            gaps = [abs(years_to(day, today)) for day in terms.possible_dates(cell)]
            if min(gaps, default=0) > _LONGEST_HOLIDAY_YEARS:
                fix = f"if that is intended, {table.form.advice_to_ignore(column.heading)}"
                table.warnings.append(f"column {column.heading} says {cell}, and the book is valued on {today}; {fix}")
                break


def check_base_months(table: Table, starts: Terms, lags: Sequence[int | None], today: date | None) -> None:
    """`lags` are in months, and None where a base_index is given or no index is observed."""
    heading = table.heading("base_month")
    months = table.parsed("base_month", lambda cell, unit: terms.parse_month(cell, table.mapping.dayfirst))
    for row, (month, start, lag) in enumerate(zip(months, starts, lags, strict=True)):
        if month is None or lag is None:
            continue
        # A base date, unlike a base month, may be the start itself, to which the lag is still to be applied.
        usual_gaps = (lag, 0) if "date" in heading.lower() else (lag,)
        day = start or today
        if not (isinstance(day, date) and month_of(day) - month in usual_gaps):
            fix = f"give its lag or its base_index, or {table.form.advice_to_ignore(heading)}"
            table.refuse(row, "base_month", f"this is not {lag} months before the start; {fix}")
