"""A file of each netting set's credit spreads, recovery and collateral terms."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.named_rows import refuse_lookalikes, require_nothing_unread
from affinfl.revaluation.exposure.credit import MARGIN_DAYS, Credit
from affinfl.tables.form import Form
from affinfl.tables.layout import find_columns, read_table
from affinfl.tables.schema import Schema
from affinfl.tables.source import Source
from affinfl.tables.table import Table

_SCHEMA = Schema(
    {
        "netting_set": ("nettingset", "set", "counterparty"),
        "tenor": ("tenor", "maturity", "term"),
        "spread": ("spread", "cdsspread", "creditspread", "cds"),
        "recovery": ("recovery", "recoveryrate"),
        "threshold": ("threshold", "collateralthreshold"),
        "mpor_days": ("mpor", "mpordays", "marginperiod", "marginperiodofrisk", "marginperioddays", "margindays"),
    },
    [("spread", "recovery")],
    key="spread",
    kind="recovery",
)
_HIGHEST_BARE_SPREAD, _HIGHEST_SPREAD, _LONGEST_MARGIN_DAYS = 0.09, 1.0, 365
Key = tuple[str, ...]


def read_credits(source: Source, by: Sequence[str], form: Form) -> dict[Key, Credit]:
    """By each set's cells in the columns `by`. Without those columns, one headed netting_set names the set."""
    table = read_table(source, form, _SCHEMA)
    if not len(table):
        raise table.error("the file holds no spreads")
    keys = _keys(table, by)
    require_nothing_unread(table, "; if it names netting sets, pass it to --by")
    refuse_lookalikes(table, [", ".join(key) for key in keys])
    table.require("spread")
    spreads, tenors = table.numbers("spread", "decimal"), table.terms("tenor")
    in_doubt = ~spreads.stated & (spreads.values > _HIGHEST_BARE_SPREAD)
    table.refuse_rows(in_doubt, "spread", "give its unit: 120bp or 1.2%, or head the column spread_bp")
    terms = {"recovery": table.numbers("recovery", "decimal").values}
    terms |= {name: table.numbers(name).values for name in ("threshold", "mpor_days")}
    spread, recovery = np.where(in_doubt, np.nan, spreads.values), terms["recovery"]
    implausible = (spread != 0) & ((spread < 1e-4) | (spread > _HIGHEST_SPREAD))
    table.refuse_rows(implausible, "spread", "a spread is 1 to 10,000 bp, or zero; check its unit")
    implausible = (recovery != 0) & ((recovery < 0.01) | (recovery >= 1))
    table.refuse_rows(implausible, "recovery", "a recovery is such as 0.4 or 40%; check its unit")
    table.refuse_rows(terms["threshold"] < 0, "threshold", "a threshold is zero or more; empty means no collateral")
    days = terms["mpor_days"]
    table.refuse_rows((days < 0) | (days > _LONGEST_MARGIN_DAYS), "mpor_days", "a margin period is 0 to 365 days")
    for row, tenor in enumerate(tenors):
        if isinstance(tenor, date) or (tenor is not None and tenor <= 0):
            table.refuse(row, "tenor", "a tenor is a length, such as 5Y")
    table.raise_problems()
    years, rows = np.array([np.nan if tenor is None else tenor for tenor in tenors]), dict[Key, list[int]]()
    for row in np.argsort(years, kind="stable").tolist():
        rows.setdefault(keys[row], []).append(row)
    credits = {key: _credit(table, own, years, spreads.values, terms) for key, own in rows.items()}
    table.raise_problems()
    return credits


def _keys(table: Table, by: Sequence[str]) -> list[Key]:
    headings = [column.heading.lower() for column in table.all_columns()]
    if len(by) == 1 and by[0].lower() not in headings and "netting_set" in table:
        columns = table.fields["netting_set"][:1]
    else:
        columns = [find_columns(table, name, "--by")[0] for name in by]
    if not by and len({cell.strip() for cell in table.cells("netting_set")}) > 1:
        raise table.error("it has several netting sets, and without --by the book is one; name the trades' column")
    table.others[:] = [column for column in table.others if column not in columns]
    return [tuple(column.cells[row].strip() for column in columns) for row in range(len(table))]


def _credit(table: Table, rows: list[int], years: Array, spreads: Array, terms: dict[str, Array]) -> Credit:
    """`rows` are one netting set's, by tenor. A term may stand on any of them."""
    for before, row in pairwise(rows):
        if not years[row] > years[before]:
            table.refuse(row, "spread", f"line {table.lines[before]} has this set's spread too; give each its tenor")
        elif years[row] * spreads[row] < years[before] * spreads[before]:
            table.refuse(
                row, "spread", f"so far below line {table.lines[before]}'s, it makes a chance of default negative"
            )
    agreed = {}
    for name, values in terms.items():
        for row in (given := [row for row in rows if not np.isnan(values[row])]):
            agreed[name] = float(values[given[0]])
            if values[row] != agreed[name]:
                table.refuse(row, name, f"line {table.lines[given[0]]} gives this set another")
    if "recovery" not in agreed:
        table.refuse(rows[0], "recovery", "the set has no recovery")
    if "mpor_days" in agreed and "threshold" not in agreed:
        table.refuse(rows[0], "mpor_days", "a margin period has no effect without a threshold; give one, such as 0")
    threshold, days = agreed.get("threshold", np.inf), agreed.get("mpor_days", MARGIN_DAYS)
    return Credit(np.nan_to_num(years[rows], nan=1.0), spreads[rows], agreed.get("recovery", 0.0), threshold, days)
