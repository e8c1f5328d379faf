"""A file of scenarios. A bad row spoils its own scenario, and no other."""

from __future__ import annotations

from datetime import date

import numpy as np

from affinfl.inputs.named_rows import refuse_lookalikes, require_nothing_unread
from affinfl.revaluation.scenarios import CURVES, VOLS, Scenario
from affinfl.tables.form import Form
from affinfl.tables.layout import read_table
from affinfl.tables.schema import Schema
from affinfl.tables.source import Source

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
_LARGEST_SHIFT = 0.25


def read_scenarios(source: Source, form: Form) -> list[Scenario]:
    table = read_table(source, form, _SCHEMA)
    if not len(table):
        raise table.error("the file holds no scenarios")
    require_nothing_unread(table)
    for name in ("scenario", "curve", "shift_bp"):
        table.require(name)
    refuse_lookalikes(table, table.cells("scenario"))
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
