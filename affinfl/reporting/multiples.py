"""Small multiples, drawn straight onto the figure. Matplotlib's own axes cost 45 ms each, and a run has dozens."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.reporting.figures import GRID, LEFT_OUT, MARKET, MODEL, OTHER, WIDTH, Sheet

Series = Mapping[str, tuple[Array, Array]]
"""Points, under the names of STYLES."""

STYLES: dict[str, dict[str, Any]] = {
    "without smile adjustment": {"color": OTHER, "linestyle": "--", "linewidth": 1},
    "model": {"color": MODEL, "marker": ".", "markersize": 3},
    "model cap": {"color": MODEL, "marker": ".", "markersize": 3},
    "model floor": {"color": OTHER, "marker": ".", "markersize": 3},
    "market": {"color": MARKET, "marker": "o", "markerfacecolor": "none", "linestyle": ""},
    "stripped": {"color": MARKET, "marker": "_", "markersize": 7, "linestyle": ""},
    "filled in": {"color": OTHER, "marker": "D", "markerfacecolor": "none", "linestyle": ""},
    "left out": {"color": LEFT_OUT, "marker": "x", "linestyle": ""},
}
_ROW, _LEFT, _GAP, _TEXT_LINE = 1.95, 0.75, 0.5, 0.15
"""In inches: a row's height, the left margin, the space between two panels, and a line of a panel's name."""
_PEN_UP = (np.nan, np.nan)
"""All panels' points of one style are one line, which this breaks."""


def small_multiples(title: str, source: str, panels: Mapping[str, Series], columns: int | None = None) -> Sheet:
    """A grid of panels, laid out in inches. All lines of one style are one artist, with `_PEN_UP` between them."""
    from matplotlib.lines import Line2D

    fills_rows_of_five = len(panels) > 12 or len(panels) in (9, 10)
    columns = min(len(panels), columns or (5 if fills_rows_of_five else 4))
    rows = math.ceil(len(panels) / columns)
    sheet = Sheet(title, source, rows * _ROW + 0.95)
    width = (WIDTH - _LEFT + 0.3) / columns - _GAP
    height = _ROW - 0.52 - _TEXT_LINE * max(name.count("\n") for name in panels)
    points: dict[str, list[Any]] = {"grid": [], "frame": []}

    def write(x: float, y: float, text: str, across: str, up: str) -> None:
        sheet.figure.text(x, y, text, ha=across, va=up, transform=sheet.figure.dpi_scale_trans)

    for number, (name, series) in enumerate(panels.items()):
        row, column = divmod(number, columns)
        left, bottom = _LEFT + column * (width + _GAP), 0.55 + (rows - 1 - row) * _ROW
        to_x, x_ticks = _scale(np.concatenate([x for x, _ in series.values()]), left, width)
        to_y, y_ticks = _scale(np.concatenate([y for _, y in series.values()]), bottom, height)
        write(left + width / 2, bottom + height + 0.05, name, "center", "bottom")
        points["frame"] += [(left, bottom + height), (left, bottom), (left + width, bottom), _PEN_UP]
        for tick in x_ticks:
            points["grid"] += [(to_x(tick), bottom), (to_x(tick), bottom + height), _PEN_UP]
            write(to_x(tick), bottom - 0.05, f"{tick:g}", "center", "top")
        for tick in y_ticks:
            points["grid"] += [(left, to_y(tick)), (left + width, to_y(tick)), _PEN_UP]
            write(left - 0.05, to_y(tick), f"{tick:g}", "right", "center_baseline")
        for label, (x, y) in series.items():
            points.setdefault(label, []).extend([*zip(to_x(x), to_y(y), strict=True), _PEN_UP])
    styles = {"grid": {"color": GRID, "linewidth": 0.8}, "frame": {"color": MARKET, "linewidth": 0.8}, **STYLES}
    lines = {
        label: sheet.figure.add_artist(
            Line2D(*np.array(points[label]).T, transform=sheet.figure.dpi_scale_trans, **style)
        )
        for label, style in styles.items()
        if points.get(label)
    }
    sheet.legend({label: line for label, line in lines.items() if label in STYLES})
    return sheet


def _scale(values: Array, start: float, length: float) -> tuple[Any, list[float]]:
    """The map from values to inches, and round values to mark."""
    from matplotlib.ticker import MaxNLocator

    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 1.0)
    margin = max(0.06 * (high - low), 0.01 * abs(high), 1e-6)
    low, high = low - margin, high + margin
    ticks = [round(t, 10) + 0.0 for t in MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high) if low <= t <= high]
    return lambda value: start + length * (value - low) / (high - low), ticks
