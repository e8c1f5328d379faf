"""The runs of an output folder, as one table and as plots over time."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from affinfl.calibration.search import Start
from affinfl.errors import InputError, Problem
from affinfl.market.quotes import NOMINAL_FAMILIES
from affinfl.reporting.report import FIGURE_NAMES
from affinfl.reporting.series_plots import history_plot
from affinfl.runs.disk import replacing
from affinfl.runs.folder import OutputFolder

Panels = dict[str, dict[str, Sequence[float]]]


def history_table(output: Path) -> dict[str, list[Any]]:
    """A row for each run. One whose run.json cannot be read is listed as damaged."""
    runs = OutputFolder(output).runs()
    if not runs:
        raise InputError(Problem(str(output), "there are no runs here; give the output folder of affinfl calibrate"))
    rows = []
    for run in runs:
        summary = run.summary
        starts = ["warm" if stage["start"] == Start.WARM else "cold" for stage in summary.get("stages", {}).values()]
        figures = {
            f"{name} {year}": value
            for name, by_year in summary.get("figures", {}).items()
            for year, value in by_year.items()
        }
        rows.append(
            {
                "date": run.day.isoformat() if run.day else "",
                "run": run.path.name,
                "status": summary.get("status", "damaged"),
                "structure": summary.get("structure", ""),
                "start": "/".join(dict.fromkeys(starts)),
                "warnings": len(summary.get("warnings", ())),
                "left_out_share": summary.get("left_out_share"),
                **{f"{family}_rmse_bp": fit["rmse"] for family, fit in summary.get("fits", {}).items()},
                **figures,
                **summary.get("parameters", {}),
            }
        )
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)}


def save_history_plots(table: dict[str, list[Any]], output: Path) -> list[Path]:
    """Three charts, of errors, key figures and parameters. The columns of `table` are sorted into them by name."""
    errors: Panels = {}
    figures: Panels = {}
    parameters: Panels = {}
    for name, values in table.items():
        first, *rest = name.split()
        if name.endswith("_rmse_bp"):
            family = name.removesuffix("_rmse_bp")
            unit = "bp of normal vol" if family in NOMINAL_FAMILIES else "bp"
            errors[f"{family} RMSE, {unit}"] = {"": values}
        elif first in FIGURE_NAMES:
            in_percent = [value and 100 * value for value in values]
            figures.setdefault(f"{FIGURE_NAMES[first]}, %", {})[rest[0]] = in_percent
        elif rest:
            # A parameter's column is its factor, any period, and its name. Each period gets a line in one panel.
            parameters.setdefault(f"{first} {rest[-1]}", {})[" ".join(rest[:-1])] = values
    paths = []
    for name, title, panels in (
        ("errors", "Fit errors", errors),
        ("forwards_and_vols", "Key forwards and vols", figures),
        ("parameters", "Parameters", parameters),
    ):
        if panels:
            paths.append(output / "history" / f"{name}.png")
            with replacing(paths[-1]) as stream:
                stream.write(history_plot(title, output.resolve().name, table, panels))
    return paths
