"""A file of each netting set's credit spreads, recovery and collateral terms."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import warn
from affinfl.inputs.amounts import currency_in
from affinfl.inputs.form import Form
from affinfl.inputs.mapping import IGNORED, UNKNOWN
from affinfl.inputs.recognition import UNNAMED, Draft, FileKind, open_sheet
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import vocabulary
from affinfl.market.names import Underlyings, currency_named
from affinfl.revaluation.exposure.credit import MARGIN_DAYS, Credit
from affinfl.tables import cells
from affinfl.tables.headings import heading_words
from affinfl.tables.shape import Shape
from affinfl.tables.source import Source
from affinfl.tables.terms import tenor_parts

_KIND = FileKind(
    Shape(
        {
            "netting_set": "nettingset set counterparty nettingsetid",
            "tenor": "tenor maturity term",
            "spread": "spread cdsspread creditspread cds",
            "recovery": "recovery recoveryrate",
            "lgd": "lgd lossgivendefault",
            "csa": "csa csatype csaflag hascsa collateralised collateralized margined csadirection",
            "threshold": "threshold collateralthreshold csathreshold thresholdamount",
            "minimum_transfer": "minimumtransfer mta minimumtransferamount mintransfer mintransferamount",
            "mpor_days": "mpor mpordays marginperiod marginperiodofrisk marginperioddays margindays",
        },
        [("spread", "recovery"), ("spread", "lgd")],
        key="spread",
        kind="recovery",
    ),
    rates=("spread", "recovery", "lgd"),
    terms=("tenor", "mpor_days"),
    amounts=("spread", "threshold", "minimum_transfer"),
    vocabularies={
        "csa": vocabulary(
            {
                "two-way": "yes y true 1 2way bilateral mutual collateralised collateralized",
                "no": "none n false 0 nocsa uncollateralised uncollateralized unsecured",
                "one-way": "1way unilateral",
            }
        )
    },
    other_meanings=r"\b(one|1)[ -]way|unilateral|no csa|upfront|hazard|default probabilit",
)
_COLLATERAL_WORDS = frozenset("csa collateral netting margin im vm clearing cleared ccp".split())
"""Harmless beside a trade, but not here."""
_HIGHEST_BARE_SPREAD, _HIGHEST_SPREAD, _LONGEST_MARGIN_DAYS = 0.09, 1.0, 365
_LOWEST_SPREAD, _LOWEST_RECOVERY = 1e-4, 0.01
"""Below these, a decimal has been put under a heading in bp or percent."""
_CALENDAR_DAYS = {"d": 1, "w": 7, "m": 30, "y": 365}
Key = tuple[str, ...]


def read_credits(source: Source, by: Sequence[str], form: Form, model: Underlyings = UNNAMED) -> dict[Key, Credit]:
    """By each set's cells in the columns `by`. Without those columns, one headed netting_set names the set."""
    draft = Draft(open_sheet(source, form, _KIND.shape), _KIND, form)
    keys = _recognise_sets(draft, by)
    _recognise_collateral(draft, model)
    table = draft.table()
    if not len(table):
        raise table.error("the file holds no spreads; give a row for each netting set")
    agreements = _agreements(table)
    for warning in table.warnings:
        warn(f"{table.file}: {warning}")
    table.require_distinct_spellings([", ".join(key) for key in keys])
    table.require("spread")
    spreads, tenors = table.numbers("spread", "decimal"), table.terms("tenor")
    in_doubt = ~spreads.stated & (spreads.values > _HIGHEST_BARE_SPREAD)
    table.refuse_rows(in_doubt, "spread", "give its unit: 120bp or 1.2%, or head the column spread_bp")
    terms = {"recovery": _recoveries(table), "csa": agreements}
    terms |= {name: _amounts(table, name, model) for name in ("threshold", "minimum_transfer")}
    terms["mpor_days"] = np.array(table.parsed("mpor_days", _days), dtype=float)
    spread, recovery = np.where(in_doubt, np.nan, spreads.values), terms["recovery"]
    implausible = (spread != 0) & ((spread < _LOWEST_SPREAD) | (spread > _HIGHEST_SPREAD))
    table.refuse_rows(implausible, "spread", "a spread is 1 to 10,000 bp, or zero; check its unit")
    implausible = (recovery != 0) & ((recovery < _LOWEST_RECOVERY) | (recovery >= 1))
    table.refuse_rows(
        implausible, "recovery" if "recovery" in table else "lgd", "it is such as 0.4 or 40%; check its unit"
    )
    table.refuse_rows(terms["threshold"] < 0, "threshold", "a threshold is zero or more; empty means no collateral")
    table.refuse_rows(terms["minimum_transfer"] < 0, "minimum_transfer", "a minimum transfer is zero or more")
    days = terms["mpor_days"]
    table.refuse_rows((days < 0) | (days > _LONGEST_MARGIN_DAYS), "mpor_days", "a margin period is 0 to 365 days")
    for row, tenor in enumerate(tenors):
        if isinstance(tenor, date) or (tenor is not None and tenor <= 0):
            table.refuse(row, "tenor", "a tenor is a length, such as 5Y")
    table.raise_problems()
    years, rows = np.array([np.nan if tenor is None else tenor for tenor in tenors]), dict[Key, list[int]]()
    for row in np.argsort(years, kind="stable").tolist():
        rows.setdefault(keys[row], []).append(row)
    credits = {key: _credit(table, members, years, spreads.values, terms) for key, members in rows.items()}
    table.raise_problems()
    return credits


def _is_foreign(written: str, model: Underlyings) -> bool:
    code = currency_named(written)
    return code is not None and not model.has_currency(code, sign_only=written == "$")


def _amounts(table: Table, name: str, model: Underlyings) -> Array:
    """They are compared with the trades' values, so a cell or its heading may name no other currency."""
    amounts, in_cells = table.amounts(name)
    for row in np.flatnonzero(amounts > 0).tolist():
        written = (in_cells and in_cells[row]) or currency_in(table.heading(name, row))
        if _is_foreign(written, model):
            table.refuse(row, name, f"it is in {written.upper()}, but the model is in {model.currency}; convert it")
    return amounts


def _recoveries(table: Table) -> Array:
    given, implied = table.numbers("recovery", "decimal").values, 1 - table.numbers("lgd", "decimal").values
    fix = f"mend one, or {table.form.advice_to_ignore(table.heading('lgd'))}"
    table.refuse_rows(abs(given - implied) > 1e-9, "lgd", f"this and the recovery do not add up to 100%; {fix}")
    return np.where(np.isnan(given), implied, given)


def _agreements(table: Table) -> Array:
    """1 for a two-way agreement and 0 for none. Any other word may be an agreement's name."""
    fix = f"write yes or no, or {table.form.advice_to_ignore(table.heading('csa'))}"
    table.refuse_rows(table.where("csa", "one-way".__eq__), "csa", f"only two-way collateral can be valued; {fix}")
    for column in table.columns("csa"):
        if unknown := [cell for cell in column.values if cell not in ("two-way", "no", "one-way")]:
            table.warnings.append(f"{cells.shown(unknown[0])} in column {column.heading} is not known; {fix}")
    return np.select([table.where("csa", "no".__eq__), table.where("csa", "two-way".__eq__)], [0, 1], np.nan)


def _recognise_collateral(draft: Draft, model: Underlyings) -> None:
    for column in draft.unclaimed():
        if _COLLATERAL_WORDS.intersection(heading_words(column.heading)):
            draft.fields[column] = UNKNOWN
    for title, cause in draft.other_meanings():
        draft.warn_of_title(title, cause)
    for title in draft.remarks(draft.sheet.titles) if draft.columns("threshold") else ():
        if _is_foreign(currency_in(title), model):
            draft.warn_of_title(title, f"names another currency, and amounts are read in {model.currency}")


def _days(cell: str, unit: str) -> float:
    if not (parts := tenor_parts(cell) or tenor_parts(f"{cell} {unit or 'days'}")):
        raise cells.CellError(f"{cells.shown(cell)} is not a margin period in calendar days, such as 14 or 2W")
    return sum(count * _CALENDAR_DAYS[period] for count, period in parts)


def _recognise_sets(draft: Draft, by: Sequence[str]) -> list[Key]:
    sets = draft.columns("netting_set")[:1]
    columns = [column for name in by for column in draft.headed(name)[:1]] or (sets if len(by) == 1 else [])
    if len(columns) < len(by):
        draft.doubt(None, f"it needs the columns that name a netting set, as in --by: {', '.join(by)}")
    if not by and sets and len(sets[0].values) > 1:
        draft.doubt(None, "it has several netting sets, and without --by the book is one; name the trades' column")
    draft.fields |= {column: IGNORED for column in columns if column not in draft.fields}
    return [tuple(column.cells[row].strip() for column in columns) for row in range(len(draft.sheet.lines))]


def _credit(table: Table, rows: list[int], years: Array, spreads: Array, terms: dict[str, Array]) -> Credit:
    """`rows` are one netting set's, by tenor. A term may stand on any of them."""
    for before, row in pairwise(rows):
        if not years[row] > years[before]:
            table.refuse(row, "spread", f"line {table.lines[before]} has this set's spread too; give each its tenor")
        elif years[row] * spreads[row] < years[before] * spreads[before]:
            table.refuse(
                row,
                "spread",
                f"so far below line {table.lines[before]}'s, it makes a chance of default negative; mend one",
            )
    agreed = {}
    for name, values in terms.items():
        for row in (given := [row for row in rows if not np.isnan(values[row])]):
            agreed[name] = float(values[given[0]])
            if values[row] != agreed[name]:
                table.refuse(row, name, f"line {table.lines[given[0]]} gives this set another; keep one")
    if "recovery" not in agreed:
        table.refuse(rows[0], "recovery", "the set has no recovery; give one, such as 40%")
    if agreed.get("csa") == 0:
        # Without an agreement there is no collateral, whatever an export has put in its other columns.
        agreed = {"recovery": agreed.get("recovery", 0.0)}
    if agreed.get("csa") and "threshold" not in agreed:
        fix = f"give one, such as 0, or {table.form.advice_to_ignore(table.heading('csa'))}"
        table.refuse(rows[0], "csa", f"an agreement needs its threshold; {fix}")
    for name in ("mpor_days", "minimum_transfer"):
        if agreed.get(name) and "threshold" not in agreed:
            table.refuse(rows[0], name, "it has no effect without a threshold; give one, such as 0")
    collateral = (
        agreed.get("threshold", np.inf),
        agreed.get("mpor_days", MARGIN_DAYS),
        agreed.get("minimum_transfer", 0.0),
    )
    return Credit(np.nan_to_num(years[rows], nan=1.0), spreads[rows], agreed.get("recovery", 0.0), *collateral)
