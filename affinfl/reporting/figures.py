"""The look of every plot. Matplotlib is used without pyplot, so no display is needed."""

from __future__ import annotations

import io
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from affinfl.reporting.tables import printable

MARKET, MODEL, OTHER, LEFT_OUT = "#1b1b1b", "#1766b5", "#d9730d", "#c62828"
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
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.markersize": 4,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.major.pad": 4,
}
_WIDTH, _TOP, _BOTTOM = 10.0, 0.95, 0.6


@contextmanager
def style() -> Iterator[None]:
    # With a read-only home Matplotlib falls back on a temporary cache, and logs that it did.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    import matplotlib

    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


class Sheet:
    """A titled grid of panels. Its margins are fixed, since automatic layout would draw it twice."""

    def __init__(self, title: str, source: str, count: int, columns: int, row_height: float, left: float = 0.8) -> None:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
        from matplotlib.ticker import MaxNLocator

        columns = min(columns, count)
        rows = math.ceil(count / columns)
        self._height = height = rows * row_height + _TOP + _BOTTOM - 0.55
        self.figure: Any = Figure((_WIDTH, height), dpi=100)
        self._canvas = FigureCanvasAgg(self.figure)
        grid = self.figure.add_gridspec(
            rows,
            columns,
            left=left / _WIDTH,
            right=0.975,
            top=1 - _TOP / height,
            bottom=_BOTTOM / height,
            hspace=0.55 / (row_height - 0.55),
            wspace=0.1 + 0.05 * columns,
        )
        self.panels: list[Any] = [self.figure.add_subplot(grid[i]) for i in range(count)]
        for panel in self.panels:
            for axis in (panel.xaxis, panel.yaxis):
                axis.set_major_locator(MaxNLocator(5 if columns > 2 else 7, steps=[1, 2, 5, 10]))
                # A label without a fixed place makes Matplotlib measure every tick.
                axis.set_label_coords(
                    *((0.5, -0.3 / (row_height - 0.55)) if axis is panel.xaxis else (-0.055 * columns, 0.5))
                )
        self.figure.text(0.012, 1 - 0.28 / height, title, fontsize=12, weight="bold")
        self.figure.text(0.012, 1 - 0.5 / height, printable(source), color="#666666")

    def label(self, x: str, y: str) -> None:
        self.figure.text(0.52, 0.1 / self._height, x, ha="center")
        self.figure.text(0.012, 0.46, y, rotation=90, va="center")

    def legend(self) -> None:
        entries = {
            line.get_label(): line for panel in self.panels for line in panel.lines if line.get_label()[0] != "_"
        }
        self.figure.legend(entries.values(), entries, loc="upper right", ncols=4, columnspacing=1.2, handlelength=1.6)

    def png(self) -> bytes:
        stream = io.BytesIO()
        self._canvas.print_png(stream, pil_kwargs={"compress_level": 3})  # type: ignore[no-untyped-call]
        return stream.getvalue()
