"""Index prints as statistics offices, vendors and ORE publish them, and seasonal factors."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import date

import numpy as np

from affinfl.inputs import quote_rows
from affinfl.inputs.mapping import IGNORED
from affinfl.inputs.market_draft import MarketDraft
from affinfl.inputs.recognition import FileKind, mostly
from affinfl.inputs.statements import statements_of
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import vocabulary
from affinfl.market.conventions import INDICES, IndexConvention
from affinfl.market.fixings import (
    known_prints,
    last_month_of_quarter,
    month_label,
    month_of,
    months_between_prints,
    normalised,
    spikes,
)
from affinfl.market.names import SERIES_OF
from affinfl.tables import cells, terms
from affinfl.tables.cells import CellError
from affinfl.tables.headings import heading_key, heading_unit, heading_words
from affinfl.tables.shape import Shape
from affinfl.tables.terms import MONTH_NUMBERS

_NOT_MONTHLY = re.compile(r"\d{4}(\.0+)?([ -]?(q0?[1-4]|[hs]0?[12]|m13|annual))?")
_QUARTER = re.compile(r"(?P<year>\d{4})[ -]?q0?(?P<quarter>[1-4])|q(?P<quarter_first>[1-4])[ /-]?(?P<year_last>\d{4})")
_FLAGGED_NUMBER = re.compile(r"\s*([\d.,]+|:) ?\(?[a-zA-Z]{1,3}\)?\s*")
_MONTHLY_MOVES = (0.87, 1.15)
_LARGEST_USUAL_MOVE = 0.02
_LOWEST_LEVEL = 25.0
"""Indices start at 100, so lower recent prints are rates of inflation, unless they are as smooth as a level."""
_LARGEST_SEASONAL_MOVE = 0.2
_WITHOUT_TOBACCO = re.compile(r"tot.x.tbc|x02200|(ex|excl\w*|hors|ohne|without)\W+(tobacco|tabac|tabak)|hicpx")
_ALL_ITEMS = re.compile(r"all.items|overall index|ensemble")
_BASKET_HEADINGS = ("coicop", "ecoicop", "icpitem", "classificationofindividualconsumption")
_SERIES_HEADINGS = "cpi rpi hicp hicpxt index"
_DIMENSIONS = re.compile(
    r"freq|frequency|timefrequency|unit|unitofmeasure|unitmult|decimals|(obs|series|time|structure).*|action|key|title.*"
)
"""The further columns of a statistics office's download."""


def _month_name(text: str) -> str | None:
    return text if cells.unaccented(text).rstrip(".") in MONTH_NUMBERS else None


def _is_period(cell: str) -> bool:
    try:
        _month(cell, True, is_quarterly=True)
    except CellError:
        return terms.looks_like_date(cell)
    return True


FIXINGS = FileKind(
    Shape(
        {
            "month": "month timeperiod date period observationdate referencemonth fixingdate time mois monat quarter",
            "value": "value obsvalue fixing level indexvalue indexlevel print pxlast fixingvalue valeur wert "
            + _SERIES_HEADINGS,
            "year": "year annee jahr",
        },
        [("month", "value")],
        key="month",
        spares=(*_SERIES_HEADINGS.split(), "date", "time", "quarter"),
        axes={
            "month": lambda text: text if _is_period(text) and not cells.looks_like_number(text) else _month_name(text)
        },
        begins_record=_is_period,
    ),
    terms=("month",),
    levels=("value",),
)
_MONTHS = {
    str(n): " ".join([f"{n:02d} m{n:02d}", *(k for k, v in MONTH_NUMBERS.items() if v == n)]) for n in range(1, 13)
}
SEASONALITY = FileKind(
    Shape(
        {"month": "month mois monat", "factor": "factor seasonalfactor seasonality value facteur faktor mom mmfactor"},
        [("month", "factor")],
        key="month",
        spares=("mom", "mmfactor"),
        filler=("mom", "level", "seasonal"),
        axes={"month": _month_name},
        value="factor",
    ),
    rates=("factor",),
    vocabularies={"month": vocabulary(_MONTHS)},
)


def recognise_fixings(draft: MarketDraft) -> None:
    model, months = draft.underlyings, draft.columns("month")
    if not draft.columns("value"):
        numeric = [column for column in draft.unclaimed() if column.values and mostly(column, cells.looks_like_number)]
        named = [c for c in numeric if model.config_index in map(model.named, (c.heading, *c.caption.split(" | ")))]
        if len(numeric) == 1 or len(named) == 1:
            draft.fields |= dict.fromkeys(numeric, IGNORED) | {(named or numeric)[0]: "value"}
    if not all(len(cell.strip()) < 4 or _month_name(cells.tidy(cell)) for column in months for cell in column.values):
        draft.fields |= dict.fromkeys(draft.columns("year"), IGNORED)
    elif draft.sheet.places and not draft.columns("year"):
        draft.fields |= dict.fromkeys(draft.unclaimed()[:1], "year")
    for column in months:
        if {"release", "released", "publication", "published"} & set(heading_words(column.heading)):
            draft.doubt(column, "a print belongs to the month that it measures, not to its release; give those months")
        # Under the wrong order, monthly prints would fall into one month, which settles it.
        parts = [split for cell in column.values if len(split := re.split("[-/.]", cell.strip())) == 3 > len(split[0])]
        first_varies, second_varies = (len({split[i] for split in parts}) > 2 for i in (0, 1))
        if draft.form.dayfirst is None and terms.day_order(column.values) is None and first_varies != second_varies:
            draft.form = replace(draft.form, dayfirst=second_varies)
    _recognise_series(draft)
    for column in draft.unclaimed():
        if mostly(column, terms.looks_like_date) or _DIMENSIONS.fullmatch(heading_key(column.heading)):
            draft.fields[column] = IGNORED


def _recognise_series(draft: MarketDraft) -> None:
    """The contracts on a built-in index use one series. An index of the user's own may use any."""
    model, values = draft.underlyings, draft.columns("value")
    is_built_in, others = model.index.name in INDICES, list[object]()
    excludes_tobacco = model.index.name in ("EUR-HICPXT", "FR-CPIXT")
    draft.doubt_other_countries()
    for column in draft.unclaimed():
        names = {cell: model.named(cell) for cell in column.values}
        of_the_index = [cell.strip() for cell, name in names.items() if name == model.config_index]
        if of_the_index and len(of_the_index) < len(names):
            draft.where[column.heading] = tuple(of_the_index)
        elif heading_key(column.heading).startswith(_BASKET_HEADINGS):
            suitable = [cell for cell in column.values if _WITHOUT_TOBACCO.search(cells.tidy(cell))]
            draft.doubt_other_series(column, suitable if excludes_tobacco else column.values)
        elif heading_key(column.heading) in ("sadj", "adjustment", "seasonaladjustment") and is_built_in:
            draft.doubt_other_series(
                column, [cell for cell in column.values if cells.tidy(cell).startswith(("n", "u"))]
            )
        elif not of_the_index:
            others += filter(None, names.values())
        if any(names.values()):
            draft.fields.setdefault(column, IGNORED)
    texts = [*draft.remarks(draft.sheet.titles, (c.caption for c in values)), *(c.heading for c in values)]
    prose = " ".join(heading_words(" ".join(texts), longest=5_000))
    # A publisher's code, such as CPIAUCSL, outweighs the everyday name in the title beside it.
    codes = [name for word in " ".join(texts).split() if len(word) > 4 and (name := model.named(word))]
    indices = [value for text in texts for topic, value in statements_of(text, model) if topic == "index"]
    if model.config_index not in (codes or indices):
        others += codes or indices
    if re.search(r"(?<!not )(?<!non )(?<!un )(?<!neither )\bseasonally adjusted", prose):
        others.append("a seasonally adjusted series")
    if excludes_tobacco and _ALL_ITEMS.search(prose) and not _WITHOUT_TOBACCO.search(prose):
        others.append("all items, with tobacco")
    if others and is_built_in:
        series = f", which is the series {SERIES_OF[model.index.name]}" if model.index.name in SERIES_OF else ""
        fix = "download that or, if this is the right one, add its name to index.aliases"
        draft.doubt(None, f"these prints are of {others[0]}, but the model is of {model.index.name}{series}; {fix}")
    for column in values:
        if heading_unit(column.heading) in ("percent", "bp") or {"yoy", "mom", "change"} & {
            *heading_words(column.heading)
        }:
            draft.doubt(column, "these are rates of change; give index levels")


def _month(cell: str, dayfirst: bool | None, is_quarterly: bool) -> int | None:
    """None for a longer period, which offices list beside the others. A quarter is its last month."""
    if is_quarterly and (match := _QUARTER.fullmatch(cells.tidy(cell))):
        return 12 * int(match["year"] or match["year_last"]) + 3 * int(match["quarter"] or match["quarter_first"]) - 1
    if _NOT_MONTHLY.fullmatch(cells.tidy(cell)):
        return None
    month = terms.parse_month(cell, dayfirst)
    return last_month_of_quarter(month) if is_quarterly else month


def read_fixings(table: Table, index: IndexConvention) -> dict[int, float]:
    table = table.mended(["value"], lambda cell: match[1] if (match := _FLAGGED_NUMBER.fullmatch(cell)) else cell)
    table = quote_rows.quoted_rows(table, "value", are_pillars=False)
    table.require("month")
    is_quarterly, dayfirst = index.frequency == "quarterly", table.mapping.dayfirst
    periods = [f"{year} {month}" for year, month in zip(table.cells("year"), table.cells("month"), strict=True)]
    months = table.judged("month", periods, lambda period: _month(period.strip(), dayfirst, is_quarterly))
    values, is_used = table.numbers("value").values, np.array([month is not None for month in months], dtype=bool)
    table.refuse_rows(is_used & (values <= 0), "value", "an index level must be above zero; are these rates of change?")
    gaps = np.diff(sorted(set(filter(None, months))))
    has_only_quarters = not is_used.any() and any(_QUARTER.search(cells.tidy(period)) for period in periods)
    # As a monthly index these would lack two prints in three, and a fallback would invent those.
    if not is_quarterly and (has_only_quarters or (len(gaps) > 2 and (gaps == 3).all())):
        raise table.error("these prints are quarterly; add frequency: quarterly under index in the config")
    rows = quote_rows.distinct_rows(table, months, np.where(is_used, values, np.nan), "value")
    if not is_used.all():
        table.notes.append(f"{(~is_used).sum()} rows of longer periods are skipped")
    row_of = dict(sorted((months[row] or 0, row) for row in rows))
    prints = {month: float(values[row]) for month, row in row_of.items()}
    _require_levels(table, prints, row_of)
    return prints


def published_prints(table: Table, every: dict[int, float], index: IndexConvention, day: date) -> dict[int, float]:
    """Those that were out by the valuation date. The table gains warnings of any that are late or odd."""
    prints, step = known_prints(every, day, index.publication_day), months_between_prints(index)
    if not prints:
        raise table.error(
            f"no print in the file was published by {day}; add earlier prints, or check the valuation date"
        )
    latest_due = month_of(day) - 2 - (month_of(day) - 1) % step
    if max(prints) < latest_due:
        table.warnings.append(f"it ends at {month_label(max(prints))}, but {month_label(latest_due)} should be out")
    table.warnings += [f"the index jumps in {month_label(month)} and falls back" for month in spikes(prints)]
    if gaps := [month_label(month) for month in range(min(every), max(every), step) if month not in every]:
        table.notes.append(f"no print for {'earlier months and ' if gaps[:-6] else ''}{', '.join(gaps[-6:])}")
    if later := len(every) - len(prints):
        table.notes.append(f"{later} published after the valuation date are not used")
    return prints


def _require_levels(table: Table, prints: dict[int, float], row_of: dict[int, int]) -> None:
    moves = {month: level / prints[month - 1] for month, level in prints.items() if month - 1 in prints}
    recent = list(prints.values())[-12:]
    if max(recent) < _LOWEST_LEVEL and all(round(level, 2) == level for level in recent):
        raise table.error(
            f"a latest print of {recent[-1]:g} looks like a rate of inflation; give index levels", "value"
        )
    for month, ratio in moves.items():
        if not _MONTHLY_MOVES[0] < ratio < _MONTHLY_MOVES[1]:
            message = f"the index moves by {ratio - 1:+.0%} in a month; give index levels, all on one base year"
            table.refuse(row_of[month], "value", message)
    table.raise_problems()
    if len(moves) > 2 and np.median(abs(np.log(list(moves.values())))) > _LARGEST_USUAL_MOVE:
        raise table.error("these move by over 2% in most months, as rates of inflation would; give index levels")


def read_seasonality(table: Table) -> tuple[float, ...]:
    """Month-on-month factors are cumulated, without the drift by which their product misses 1."""
    table = quote_rows.quoted_rows(table, "factor", are_pillars=False)
    months, factors = table.words("month", _MONTHS), table.numbers("factor", "decimal").values
    table.require("month")
    for row in np.flatnonzero(abs(factors - 1) > _LARGEST_SEASONAL_MOVE).tolist():
        table.refuse(row, "factor", f"{factors[row]:g} is not a seasonal factor: the level over its trend, near 1")
    by_month = {months[row]: float(factors[row]) for row in quote_rows.distinct_rows(table, months, factors, "factor")}
    if lacking := [month for month in _MONTHS if month not in by_month]:
        raise table.error(f"there is no factor for month {', '.join(lacking)}; give all twelve")
    levels = normalised([by_month[month] for month in _MONTHS])
    return normalised(np.cumprod(levels).tolist()) if table.setting("factors") == "month_on_month" else levels
