"""A file of scenarios. A bad row spoils its own scenario, and no other."""

from __future__ import annotations

from datetime import date

import numpy as np

from affinfl.risk.scenarios import CURVES, VOLS, Scenario
from affinfl.tables.form import Form
from affinfl.tables.headings import heading_remark, heading_words
from affinfl.tables.layout import read_table, unexplained
from affinfl.tables.schema import Schema
from affinfl.tables.source import Source
from affinfl.tables.table import Table

_SCHEMA = Schema(
    {
        "scenario": ("scenario", "name", "id", "date"),
        "curve": ("curve", "factor", "riskfactor"),
        "tenor": ("tenor", "maturity", "term"),
        "shift_bp": ("shift", "shock", "move"),
    },
    [("scenario", "curve", "shift_bp")],
    spares=("name", "id", "date"),
    key="shift_bp",
    kind="curve",
)
_REMARK_WORDS = {"comment", "comments", "note", "notes", "description", "source", "name", "id", "date"}
_LARGEST_SHIFT = 0.25


def require_nothing_unread(table: Table) -> None:
    """For a small file of affinfl's own design, in which any further column is likely to be meant."""
    for column in unexplained(table):
        if not _REMARK_WORDS & set(heading_words(column.heading)):
            raise table.error("this column has no effect; remove it, or head it note", column.heading)
    for column in (column for own in table.fields.values() for column in own):
        if (remark := heading_remark(column.heading)) and remark not in ("years", "months", "days"):
            raise table.error(f"the heading says '{remark}', which is not understood; remove that", column.heading)


def read_scenarios(source: Source) -> list[Scenario]:
    table = read_table(source, Form(), _SCHEMA)
    if not len(table):
        raise table.error("the file holds no scenarios")
    require_nothing_unread(table)
    for name in ("scenario", "curve", "shift_bp"):
        table.require(name)
    curves = table.words("curve", {name: name for name in (*CURVES, *VOLS)})
    tenors, shifts = table.terms("tenor"), table.numbers("shift_bp", "bp").values
    table.refuse_rows(abs(shifts) > _LARGEST_SHIFT, "shift_bp", f"a shift is at most {_LARGEST_SHIFT * 1e4:,.0f} bp")
    rows: dict[str, dict[str, dict[float | None, int]]] = {}
    members: dict[str, list[int]] = {}
    for row, (name, curve, tenor) in enumerate(zip(table.cells("scenario"), curves, tenors, strict=True)):
        members.setdefault(name.strip(), []).append(row)
        own = rows.setdefault(name.strip(), {}).setdefault(curve or "", {})
        if isinstance(tenor, date) or (tenor or 0) < 0:
            table.refuse(row, "tenor", "a tenor is a length, such as 5Y")
        elif row not in table.problems and own and (tenor is None or None in own or tenor in own):
            other = table.lines[own.get(tenor, next(iter(own.values())))]
            table.refuse(
                row, "tenor", f"line {other} already shifts this curve here; give one parallel shift, or tenors"
            )
        elif row not in table.problems:
            own[tenor] = row
    scenarios = []
    for name, by_curve in rows.items():
        if problems := [str(problem) for row in members[name] for problem in table.problems.get(row, ())]:
            scenarios.append(Scenario(name, error="; ".join(problems)))
            continue
        points = {
            curve: np.array(sorted((t or 0.0, shifts[row]) for t, row in own.items())).T
            for curve, own in by_curve.items()
        }
        scenarios.append(Scenario(name, {curve: (years, moves) for curve, (years, moves) in points.items()}))
    return scenarios
