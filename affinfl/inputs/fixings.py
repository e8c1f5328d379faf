"""Index prints as statistics offices, vendors and ORE publish them, and seasonal factors."""

from __future__ import annotations

import re
from functools import partial

import numpy as np

from affinfl.errors import InputError, Problem
from affinfl.inputs import quote_rows
from affinfl.inputs.statements import read_words
from affinfl.market.fixings import last_month_of_quarter, normalised
from affinfl.market.names import SERIES_OF, Name, Underlyings
from affinfl.tables import cells, terms
from affinfl.tables.cells import CellError
from affinfl.tables.form import Form
from affinfl.tables.headings import heading_key, heading_unit, heading_words, positions_of
from affinfl.tables.layout import read_table, unexplained
from affinfl.tables.rows import Rows
from affinfl.tables.schema import Schema
from affinfl.tables.source import Source
from affinfl.tables.table import Column, Table
from affinfl.tables.terms import MONTH_NUMBERS

_NOT_MONTHLY = re.compile(r"\d{4}(\.0+)?([ -]?(q[1-4]|[hs]0?[12]|m13|annual))?")
_QUARTER = re.compile(r"(?P<year>\d{4})[ -]?q(?P<quarter>[1-4])")
_QUARTER_FIRST = re.compile(r"q(?P<quarter>[1-4])[ /-]?(?P<year>\d{4})")
_FLAGGED_NUMBER = re.compile(r"\s*([\d.,]+|:) ?\(?[a-zA-Z]{1,3}\)?\s*")
_MONTHLY_MOVES = (0.87, 1.15)
_LOWEST_LEVEL = 25.0
"""Indices start at 100, so lower recent prints are rates of inflation, unless they are as smooth as a level."""


def _month_label(text: str) -> str | None:
    return text if text in MONTH_NUMBERS or (_is_period(text) and not cells.looks_like_number(text)) else None


_VALUE = ("value", "obsvalue", "fixing", "level", "indexvalue", "indexlevel", "print", "pxlast", "fixingvalue")
_SERIES = ("cpi", "rpi", "hicp", "hicpxt", "index")
_FIXINGS = Schema(
    {
        "month": ("month", "timeperiod", "date", "period", "observationdate", "referencemonth", "fixingdate", "time"),
        "value": (*_VALUE, *_SERIES),
        "year": ("year",),
    },
    [("month", "value")],
    spares=(*_SERIES, "date", "time"),
    axes={"month": _month_label},
    key="month",
)
SEASONALITY = Schema(
    {"month": ("month",), "factor": ("factor", "seasonalfactor", "seasonality", "value")},
    [("month", "factor")],
    axes={"month": lambda text: text if text in MONTH_NUMBERS else None},
    value="factor",
    key="month",
)


def fixings_table(source: Source, form: Form, underlyings: Underlyings) -> Table:
    table = read_table(source, form, _FIXINGS, partial(_headless, underlyings=underlyings))
    months = table.fields["month"][0]
    if (
        "year" not in table
        and table.places
        and table.others
        and set(map(cells.tidy, months.cells)) <= set(MONTH_NUMBERS)
    ):
        table.fields["year"] = [table.others.pop(0)]
    if "year" in table and all(len(cell.strip()) < 4 or cell.strip().isalpha() for cell in months.cells):
        years = table.fields.pop("year")[0].cells
        months.cells = [f"{year} {month}" for year, month in zip(years, months.cells, strict=True)]
    return table


def _headless(rows: Rows, form: Form, underlyings: Underlyings) -> Table | None:
    """The layouts of the ONS, FRED, INSEE and ORE: any metadata, then rows that begin with a period."""
    records = [i for i, row in enumerate(rows.cells) if row[0].strip()[:1].isdigit() or _is_period(row[0])]
    first = next((i for i in records if _is_period(rows.cells[i][0])), None)
    if first is None:
        return None
    body = [i for i in range(first, records[-1] + 1) if not rows.cells[i][0].startswith("#")]
    width = max(len(rows.cells[i]) for i in body)
    above = [row + [""] * width for row in rows.cells[:first]]
    padded = zip(*((rows.cells[i] + [""] * width)[:width] for i in body), strict=True)
    month, *rest = (Column(above[-1][i].strip() if above else "", own) for i, own in enumerate(padded))
    numeric = [c for c in rest if 2 * sum(map(cells.looks_like_number, c.values()[:100])) > len(c.values()[:100])]
    if "value" in form.columns:
        numeric = [numeric[i] for i in positions_of(form.columns["value"], [c.heading for c in numeric])]
    elif len(numeric) > 1:
        numeric = [c for c in numeric if underlyings.named(c.heading) == underlyings.own_index]
    if len(numeric) != 1:
        return None
    if {"release", "released", "publication", "published"} & set(heading_words(month.heading)):
        message = "a print belongs to the month that it measures, not that of its release; give those months"
        raise InputError(Problem(rows.file, message, column=month.heading))
    place = 1 + rest.index(numeric[0])
    titles = [cell for row in above for cell in (row[0], row[place]) if cell.strip()]
    others = [Column(c.heading or f"column {i}", c.cells) for i, c in enumerate(rest, 2) if c is not numeric[0]]
    return Table(rows, form, [rows.lines[i] for i in body], {"month": [month], "value": numeric}, others, titles)


def _is_period(cell: str) -> bool:
    try:
        _month(cell, True)
    except CellError:
        return terms.looks_like_date(cell)
    return True


def _month(cell: str, dayfirst: bool | None) -> int | None:
    """None for a year or a quarter, which offices list beside the months."""
    return None if _NOT_MONTHLY.fullmatch(cells.tidy(cell)) else terms.parse_month(cell, dayfirst)


def _quarter(cell: str, dayfirst: bool | None) -> int | None:
    """The last month of the quarter that the cell names, or that its month or date lies in."""
    if match := _QUARTER.fullmatch(cells.tidy(cell)) or _QUARTER_FIRST.fullmatch(cells.tidy(cell)):
        return 12 * int(match["year"]) + 3 * int(match["quarter"]) - 1
    month = _month(cell, dayfirst)
    return None if month is None else last_month_of_quarter(month)


def _refuse_quarterly_prints(table: Table, months: list[int]) -> None:
    """As a monthly index they would lack two prints in three, and a fallback would invent those."""
    are_named_quarters = not months and any(_QUARTER.fullmatch(cells.tidy(cell)) for cell in table.cells("month"))
    if are_named_quarters or (len(months) > 3 and set(np.diff(months).tolist()) == {3}):
        raise table.error("these prints are quarterly; add frequency: quarterly under index in the config")


def read_fixings(table: Table, underlyings: Underlyings) -> dict[int, float]:
    _keep_own_series(table, underlyings)
    for column in table.fields["value"]:
        column.cells = [match[1] if (match := _FLAGGED_NUMBER.fullmatch(cell)) else cell for cell in column.cells]
    quote_rows.drop_unquoted(table, ["value"], are_pillars=False)
    table.require("month")
    dayfirst = _day_order(table)
    is_quarterly = underlyings.index.frequency == "quarterly"
    months = table.parsed("month", partial(_quarter if is_quarterly else _month, dayfirst=dayfirst))
    values = table.numbers("value").values
    monthly = np.array([month is not None for month in months], dtype=bool)
    table.refuse_rows(monthly & (values <= 0), "value", "an index level must be above zero; are these rates of change?")
    rows = quote_rows.distinct_rows(table, months, np.where(monthly, values, np.nan), "value")
    if not monthly.all():
        table.notes.append(f"{(~monthly).sum()} yearly or quarterly rows skipped")
    _require_euro_area(table, underlyings)
    row_of = {months[row] or 0: row for row in sorted(rows, key=lambda row: months[row] or 0)}
    prints = {month: float(values[row]) for month, row in row_of.items()}
    if not is_quarterly:
        _refuse_quarterly_prints(table, list(prints))
    _require_levels(table, prints, row_of)
    return prints


def _day_order(table: Table) -> bool | None:
    """Under the wrong order, monthly prints would fall into one month, which settles it."""
    if table.dayfirst is not None:
        return table.dayfirst
    parts = [own for cell in table.cells("month") if len(own := re.split("[-/.]", cell.strip())) == 3]
    first_varies, second_varies = (len({own[i] for own in parts}) > 2 for i in (0, 1))
    return second_varies if first_varies != second_varies else None


def _wrong_series(table: Table, found: object, underlyings: Underlyings, heading: str | None) -> Exception:
    own = underlyings.own_index.name
    wanted = f"{own}, which is the series {SERIES_OF[own]}" if own in SERIES_OF else own
    fix = "download that or, if this is the right one, add its name to index.aliases"
    return table.error(f"these prints are of {found}, but the model is of {wanted}; {fix}", heading)


def _keep_own_series(table: Table, underlyings: Underlyings) -> None:
    for column in unexplained(table):
        names = {cell: underlyings.named(cell) for cell in column.values()}
        own = {cell for cell, name in names.items() if name == underlyings.own_index}
        if own and len(own) < len(names):
            table.keep([cell in own for cell in column.cells])
            table.notes.append(f"only the rows of {', '.join(sorted(own))}")
        elif not own and (foreign := next(filter(None, names.values()), None)):
            raise _wrong_series(table, foreign, underlyings, column.heading)
    heading = table.heading("value")
    text = " ".join(" ".join(heading_words(title)) for title in (*table.titles, heading))
    said = [own.value for title in (*table.titles, heading) for own in read_words(title, underlyings)[0]]
    indices = [name for name in said if isinstance(name, Name) and name.kind == "index"]
    # A publisher's code, such as CPIAUCSL, outweighs the everyday name in the title beside it.
    codes = [
        name
        for title in (*table.titles, heading)
        for word in title.split()
        if len(word) > 4 and (name := underlyings.named(word))
    ]
    if (deciding := codes or indices) and underlyings.own_index not in deciding:
        raise _wrong_series(table, deciding[0], underlyings, heading)
    if re.search(r"(?<!not )(?<!non )(?<!un )\bseasonally adjusted", text):
        raise _wrong_series(table, "a seasonally adjusted series", underlyings, heading)
    if heading_unit(heading) in ("percent", "bp") or {"yoy", "mom", "change"} & set(heading_words(heading)):
        raise table.error("these are rates of change; give index levels", heading)


def _require_euro_area(table: Table, underlyings: Underlyings) -> None:
    for column in unexplained(table) if underlyings.own_index.name == "EUR-HICPXT" else ():
        if heading_key(column.heading) in ("geo", "refarea") and not all(
            re.match(r"ea|u2|euro area", cells.tidy(cell)) for cell in column.values()
        ):
            fix = f"if that is right, {table.form.advice_to_ignore(column.heading)}"
            raise table.error(
                f"these prints are of {column.values()[0].strip()}, not the euro area; {fix}", column.heading
            )


def _require_levels(table: Table, prints: dict[int, float], row_of: dict[int, int]) -> None:
    moves = {month: level / prints[month - 1] for month, level in prints.items() if month - 1 in prints}
    recent = list(prints.values())[-12:]
    if max(recent) < _LOWEST_LEVEL and all(round(level, 2) == level for level in recent):
        message = f"a latest print of {recent[-1]:g} looks like a rate of inflation; give index levels"
        raise table.error(message, table.heading("value"))
    for month, ratio in moves.items():
        if not _MONTHLY_MOVES[0] < ratio < _MONTHLY_MOVES[1]:
            message = f"the index moves by {ratio - 1:+.0%} in a month; give index levels, all on one base year"
            table.refuse(row_of[month], "value", message)
    table.raise_problems()
    if len(moves) > 2 and np.median(abs(np.log(list(moves.values())))) > 0.02:
        raise table.error("these move by over 2% in most months, as rates of inflation would; give index levels")


def read_seasonality(table: Table) -> tuple[float, ...]:
    names = {**{str(n): n for n in range(1, 13)}, **{f"{n:02d}": n for n in range(1, 10)}, **MONTH_NUMBERS}
    quote_rows.drop_unquoted(table, ["factor"], are_pillars=False)
    months, factors = table.words("month", names), table.numbers("factor", "decimal").values
    table.require("month")
    for row in np.flatnonzero(abs(factors - 1) > 0.2).tolist():
        table.refuse(row, "factor", f"{factors[row]:g} is not a seasonal factor: the level over its trend, near 1")
    by_month = {months[row]: float(factors[row]) for row in quote_rows.distinct_rows(table, months, factors, "factor")}
    if lacking := [str(month) for month in range(1, 13) if month not in by_month]:
        raise table.error(f"there is no factor for month {', '.join(lacking)}")
    return normalised([by_month[month] for month in range(1, 13)])
