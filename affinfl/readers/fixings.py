"""Index prints as statistics offices publish them, and seasonal factors."""

from __future__ import annotations

import re

import numpy as np

from affinfl.errors import InputError, Problem
from affinfl.market.fixings import month_of, normalised
from affinfl.readers import cells
from affinfl.readers.cells import MONTH_NUMBERS, CellError
from affinfl.readers.headings import Schema, heading_key
from affinfl.readers.layout import find_table, missing_columns
from affinfl.readers.source import Form, Rows, Source, read_rows
from affinfl.readers.table import Table

FIXINGS = Schema(
    {
        "month": ("month", "timeperiod", "date", "period", "observationdate", "referencemonth", "time"),
        "value": (
            "value",
            "obsvalue",
            "fixing",
            "level",
            "indexvalue",
            "indexlevel",
            "print",
            "cpi",
            "rpi",
            "hicp",
            "hicpxt",
            "index",
        ),
        "year": ("year",),
    },
    [("month", "value")],
)
SEASONALITY = Schema(
    {"month": ("month",), "factor": ("factor", "seasonalfactor", "seasonality", "value")}, [("month", "factor")]
)
_NOT_MONTHLY = re.compile(r"\d{4}([ -]?(q[1-4]|[hs]0?[12]|m13|annual))?")


def fixings_table(source: Source, form: Form) -> Table:
    schema = FIXINGS.renamed(form.columns)
    rows = read_rows(source, form, schema.is_heading)
    table = _years_by_months(rows, form) or find_table(rows, form, schema) or _headless(rows, form)
    if table is None:
        raise missing_columns(rows, form, schema)
    if "year" in table.columns and all(
        len(cell.strip()) < 4 or cell.strip().isalpha() for cell in table.columns["month"]
    ):
        table.columns["month"] = [
            f"{y} {m}" for y, m in zip(table.columns.pop("year"), table.columns["month"], strict=True)
        ]
    return table


def _years_by_months(rows: Rows, form: Form) -> Table | None:
    """The BLS layout: a row for each year, and a column for each month."""
    for top, header in enumerate(rows.cells[:100]):
        months = {i: key for i, cell in enumerate(header) if (key := heading_key(cell)) in MONTH_NUMBERS}
        if len(months) == 12:
            records = [
                (line, f"{row[0]} {name}", row[i])
                for row, line in zip(rows.cells[top + 1 :], rows.lines[top + 1 :], strict=True)
                for i, name in months.items()
                if i < len(row) and row[0].strip()[:1].isdigit()
            ]
            lines, names, values = zip(*records, strict=True) if records else ((), (), ())
            return Table(rows, form, list(lines), {"month": names, "value": values}, {})
    return None


def _headless(rows: Rows, form: Form) -> Table | None:
    """The ONS and FRED layouts: any metadata, then rows of a period and a value."""
    first = next((i for i, row in enumerate(rows.cells) if _is_period(row[0])), None)
    if first is None or any("".join(row[2:]).strip() for row in rows.cells[first:] if _is_period(row[0])):
        return None
    last = max(i for i, row in enumerate(rows.cells) if row[0].strip()[:1].isdigit() or _is_period(row[0]))
    body = [[*row, ""] for row in rows.cells[first : last + 1]]
    return Table(
        rows, form, rows.lines[first : last + 1], {"month": [r[0] for r in body], "value": [r[1] for r in body]}, {}
    )


def _is_period(cell: str) -> bool:
    try:
        _month(cell, True)
    except CellError:
        return cells.looks_like_term(cell) and not cells.looks_like_number(cell)
    return True


def _month(cell: str, dayfirst: bool | None) -> int | None:
    """None for a year or a quarter, which offices list beside the months."""
    text = cells.tidy(cell)
    if _NOT_MONTHLY.fullmatch(text):
        return None
    if (day := cells.parse_date(cell, dayfirst)) is not None:
        return month_of(day)
    match = re.fullmatch(r"(\d{4})[-/. ]*m?(\d\d?)|(\d{4})[-/. ]*([a-z]+)", text)
    year, month = (match[1] or match[3], match[2] or match[4]) if match else ("", "")
    if match := re.fullmatch(r"(\d\d?|[a-z]+)[-/. ]+(\d{4})|([a-z]+)[-/. ]*(\d\d|\d{4})", text):
        month, year = match[1] or match[3], match[2] or match[4]
    number = int(month) if month.isdecimal() else MONTH_NUMBERS.get(month, 0)
    if not 1 <= number <= 12:
        raise CellError(f"{cells.shown(cell)} is not a month such as 2024-12")
    return (int(year) + (0 if len(year) == 4 else 2000 if int(year) < 50 else 1900)) * 12 + number - 1


def read_fixings(table: Table) -> dict[int, float]:
    dayfirst = table.dayfirst
    if dayfirst is None:
        # Under the wrong order, monthly prints would fall into one month, which settles it.
        fields = [re.split("[-/.]", cell.strip()) for cell in table.columns["month"]]
        varies = [len({parts[i] for parts in fields if len(parts) == 3}) > 2 for i in (0, 1)]
        dayfirst = varies[1] if varies[0] != varies[1] else None
    months = table.parsed("month", lambda cell: _month(cell, dayfirst))
    values = table.numbers("value")[0]
    table.require("month", ~np.isnan(values))
    monthly = np.array([month is not None for month in months], dtype=bool)
    for row in np.flatnonzero(monthly & (values <= 0)).tolist():
        table.refuse(row, "value", "an index level must be above zero; are these rates of change?")
    notes = len(table.notes)
    rows = table.distinct(months, np.where(monthly, values, np.nan), "value")
    table.notes[notes:] = [f"{(~monthly).sum()} yearly or quarterly rows skipped"] * (not monthly.all())
    prints = {months[row] or 0: row for row in sorted(rows, key=lambda row: months[row] or 0)}
    for month, row in prints.items():
        if month - 1 in prints and not 0.87 < (ratio := values[row] / values[prints[month - 1]]) < 1.15:
            table.refuse(
                row, "value", f"the index moves by {ratio - 1:+.0%} in a month; give index levels, all on one base year"
            )
    table.raise_problems()
    return {month: float(values[row]) for month, row in prints.items()}


def read_seasonality(table: Table) -> tuple[float, ...]:
    names = {**{str(n): n for n in range(1, 13)}, **{f"{n:02d}": n for n in range(1, 10)}, **MONTH_NUMBERS}
    months, factors = table.words("month", names), table.numbers("factor", "decimal")[0]
    table.require("month", ~np.isnan(factors))
    for row in np.flatnonzero(abs(factors - 1) > 0.2).tolist():
        table.refuse(row, "factor", f"{factors[row]:g} is not a seasonal factor: the level over its trend, near 1")
    by_month = {months[row]: float(factors[row]) for row in table.distinct(months, factors, "factor")}
    if lacking := [str(month) for month in range(1, 13) if month not in by_month]:
        raise InputError(Problem(table.rows.file, f"there is no factor for month {', '.join(lacking)}"))
    return normalised([by_month[month] for month in range(1, 13)])
