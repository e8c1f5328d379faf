"""The valuation date's rows of a table that says when its quotes were taken."""

from __future__ import annotations

from datetime import date

from affinfl.errors import InputError, Problem
from affinfl.tables import cells, terms
from affinfl.tables.headings import heading_key
from affinfl.tables.layout import unexplained
from affinfl.tables.schema import AS_OF_HEADINGS
from affinfl.tables.table import Column, Table


class NoQuotesOfTheDayError(InputError):
    """A file of dated quotes has none of the valuation date."""


def keep_valuation_date(table: Table, day: date | None) -> bool:
    """Whether the table has a column of quotation dates."""
    if (column := _quotation_dates(table, day)) is None:
        return False
    table.fields["date"] = [column]
    days = table.parsed("date", lambda cell: _day(cell, table.dayfirst))
    # Dates are often written once, above the rows that they hold for.
    if days and days[0] is not None and not table.places and len(set(days) - {None}) == 1:
        days = [days[0]] * len(days)
    found = sorted({own for own in days if own is not None})
    if not found:
        table.raise_problems()
    if day is None and len(found) > 1:
        raise table.error("the quotes are of several dates; set valuation_date, or pass --date", column.heading)
    if day is not None and day not in found:
        if any(own is None and row in table.problems for row, own in enumerate(days)):
            table.raise_problems()
        span = f"{found[0]} to {found[-1]}" if len(found) > 1 else " ".join(map(str, found))
        fix = f"update the file or, if that is intended, {table.form.advice_to_ignore(column.heading)}"
        message = f"the quotes are dated {span}, and none {day}; {fix}"
        raise NoQuotesOfTheDayError(Problem(table.rows.file, message, column=column.heading))
    if not table.places:
        for row in (row for row, own in enumerate(days) if own is None and row not in table.problems):
            table.refuse(row, "date", "the date is missing")
    table.keep([own == (day or found[0]) or row in table.problems for row, own in enumerate(days)])
    table.notes.append(f"the rows of {day or found[0]}" + f", among {len(found):,} dates" * (len(found) > 1))
    return True


def _day(cell: str, dayfirst: bool | None) -> date:
    if (day := terms.parse_date(cell, dayfirst)) is None:
        raise cells.CellError(f"{cells.shown(cell)} is not a date")
    return day


def _quotation_dates(table: Table, day: date | None) -> Column | None:
    """Takes the column out of the table's fields or unclaimed columns."""
    maturities = table.fields["maturity"]
    for column in maturities[1:]:
        if heading_key(column.heading) in AS_OF_HEADINGS and (table.places or not _are_maturities(column, day)):
            maturities.remove(column)
            return column
    for column in unexplained(table):
        values = column.values()[:50]
        is_headed = heading_key(column.heading) in AS_OF_HEADINGS and any(map(terms.looks_like_term, values))
        is_headed |= heading_key(column.heading) in ("time", "updated") and all(map(terms.looks_like_date, values))
        leads_a_matrix = bool(table.places) and column is table.others[0] and all(map(terms.looks_like_date, values))
        if values and (is_headed or leads_a_matrix):
            table.others.remove(column)
            return column
    return None


def _are_maturities(column: Column, day: date | None) -> bool:
    """Beside tenors, a column headed Date holds their end dates if it has a later one in every row."""
    filled, order = [cell for cell in column.cells if cells.has_value(cell)], terms.day_order(column.cells)
    try:
        last = max(_day(cell, order is not False) for cell in set(filled))
    except ValueError:
        return False
    return len(set(filled)) == len(filled) > 1 and (day is None or last > day)
