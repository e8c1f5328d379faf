"""Plots over time: of past runs, and of simulated paths."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.reporting.figures import LEFT_OUT, MODEL, Panels, style
from affinfl.reporting.tables import Table

_FANS = {
    "index": ("Index", 1),
    "yoy": ("YoY inflation, %", 100),
    "rate_1y": ("1-year zero rate, %", 100),
    "deflator": ("Deflator", 1),
}
_MOST_LEGEND_ENTRIES = 6
_MOST_MARKED_POINTS = 40


def fan_chart(years: Array, sample: list[dict[str, Array]], source: str) -> bytes:
    names = [name for name in _FANS if name in sample[0]]
    with style():
        sheet = Panels("Simulated paths: median, and 50%, 90% and 98% bands", source, len(names), 2, 3.0)
        for panel, name in zip(sheet.panels, names, strict=True):
            title, scale = _FANS[name]
            paths = scale * np.hstack([chunk[name] for chunk in sample])
            bands = np.quantile(paths, [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99], axis=1)
            for outer in range(3):
                panel.fill_between(years, bands[outer], bands[-1 - outer], color=MODEL, alpha=0.18, linewidth=0)
            panel.plot(years, bands[3], color=MODEL)
            panel.set_title(title)
        sheet.label("years", "")
        return sheet.png()


def history_plot(title: str, source: str, runs: Table, panels: dict[str, dict[str, Sequence[float]]]) -> bytes:
    """A line for each series through the accepted runs, and a cross for each rejected one."""
    accepted = np.array([status == "accepted" for status in runs["status"]])
    dated = all(runs["date"]) and len(set(runs["date"])) > 1
    x = np.array(
        [date.fromisoformat(day).toordinal() for day in runs["date"]] if dated else range(1, len(accepted) + 1)
    )
    with style():
        sheet = Panels(title, source, len(panels), 2 if len(panels) < 7 else 3, 2.7)
        for panel, (name, series) in zip(sheet.panels, panels.items(), strict=True):
            _draw_series(panel, x, accepted, series)
            panel.set_title(name)
            ticks = np.unique(np.linspace(x[0], x[-1], 3).round().astype(int)).tolist()
            panel.set_xticks(ticks, [date.fromordinal(tick).isoformat() if dated else str(tick) for tick in ticks])
            panel.margins(x=0.1)
        sheet.label("valuation date" if dated else "run", "")
        return sheet.png()


def _draw_series(panel: Any, x: Array, accepted: Array, series: dict[str, Sequence[float]]) -> None:
    """One panel of `history_plot`. With many series, the legend names only every so many."""
    from matplotlib import colormaps

    colours = colormaps["viridis"](np.linspace(0, 0.85, len(series)))
    step = math.ceil(len(series) / _MOST_LEGEND_ENTRIES)
    for i, (label, values) in enumerate(series.items()):
        y = np.array(values, dtype=float)
        marker = "." if len(x) < _MOST_MARKED_POINTS else ""
        panel.plot(x[accepted], y[accepted], marker=marker, color=colours[i], label=label if i % step == 0 else "")
        if not accepted.all():
            panel.plot(x[~accepted], y[~accepted], "x", color=LEFT_OUT, label="rejected" if i == 0 else "")
    low, high = panel.get_ylim()
    # A parameter that is held near its prior should look flat.
    pad = max(0.02 * abs(high) - (high - low), 0) / 2
    labelled = any(series) or not accepted.all()
    low, high = low - pad, high + pad
    room_for_legend = 0.25 * (high - low) if labelled else 0.0
    panel.set_ylim(low, high + room_for_legend)
    if labelled:
        panel.legend(fontsize=7, ncols=3, loc="upper center", columnspacing=1.0, handlelength=1.2, borderaxespad=0)
