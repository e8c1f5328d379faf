"""The look of every plot. Matplotlib is used without pyplot, so no display is needed."""

from __future__ import annotations

import io
import logging
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from affinfl.reporting.formats import printable

MARKET, MODEL, OTHER, LEFT_OUT, GRID = "#1b1b1b", "#1766b5", "#d9730d", "#c62828", "#e6e6e6"
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "legend.frameon": False,
    "lines.markersize": 4,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 4,
}
WIDTH = 10.0
_GLOBAL_SETTINGS = threading.RLock()
"""Matplotlib has one set of settings for the whole process."""


@contextmanager
def style() -> Iterator[None]:
    # With a read-only home Matplotlib falls back on a temporary cache, and logs that it did.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    import matplotlib

    with _GLOBAL_SETTINGS, matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def label_cells(axis: Any, labels: list[str], most: int) -> None:
    """Label an image's rows or columns: all of them, or every so many."""
    step = math.ceil(len(labels) / most)
    axis.set_ticks(range(0, len(labels), step), labels[::step])


class Sheet:
    """A titled figure, so many inches high. Its margins are fixed, since automatic layout would draw it twice."""

    def __init__(self, title: str, source: str, height: float) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        self._height = height
        self.figure: Any = Figure((WIDTH, height), dpi=100)
        self._canvas: Any = FigureCanvasAgg(self.figure)
        self.figure.text(0.012, 1 - 0.28 / height, title, fontsize=12, weight="bold")
        self.figure.text(0.012, 1 - 0.5 / height, printable(source), color="#666666")

    def label(self, x: str, y: str) -> None:
        self.figure.text(0.52, 0.1 / self._height, x, ha="center")
        self.figure.text(0.012, 0.46, y, rotation=90, va="center")

    def legend(self, lines: dict[str, Any]) -> None:
        self.figure.legend(lines.values(), lines, loc="upper right", ncols=5, columnspacing=1.2, handlelength=1.6)

    def png(self) -> bytes:
        stream = io.BytesIO()
        self._canvas.print_png(stream, pil_kwargs={"compress_level": 3})
        return stream.getvalue()


class Panels(Sheet):
    """A sheet with a grid of axes."""

    def __init__(self, title: str, source: str, count: int, columns: int, row_height: float, left: float = 0.8) -> None:
        from matplotlib.ticker import MaxNLocator

        columns = min(columns, count)
        rows = math.ceil(count / columns)
        height = rows * row_height + 1.0
        super().__init__(title, source, height)
        margins = {"left": left / WIDTH, "right": 0.975, "top": 1 - 0.95 / height, "bottom": 0.6 / height}
        grid = self.figure.add_gridspec(rows, columns, hspace=0.55 / (row_height - 0.55), wspace=0.2, **margins)
        self.panels: list[Any] = [self.figure.add_subplot(grid[i]) for i in range(count)]
        for axis in (axis for panel in self.panels for axis in (panel.xaxis, panel.yaxis)):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            # A label without a fixed place, even an empty one, makes Matplotlib measure every tick.
            axis.set_label_coords(0, 0)
