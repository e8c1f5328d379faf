"""The plots that go beside a desk's files."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from affinfl.reporting.figures import LEFT_OUT, MARKET, MODEL, Panels, style
from affinfl.reporting.formats import shown_cell
from affinfl.reporting.totals import by_currency
from affinfl.risk.steps import STEPS


def _money_axis(panel: Any) -> None:
    panel.yaxis.set_major_formatter(
        lambda value, _: shown_cell(value, ",.0f" if abs(value) >= 10 or not value else ".3g")
    )


def waterfall(frame: pd.DataFrame, source: str) -> bytes:
    books, failed = list(by_currency(frame)), len(frame.attrs["failed"])
    with style():
        source += f" · without {failed:,} failed trades" * bool(failed)
        sheet = Panels("P&L explained, cash included", source, len(books), 1, 3.2, left=1.2)
        for panel, (currency, rows) in zip(sheet.panels, books, strict=True):
            parts = rows[list(STEPS)].sum().to_numpy(dtype=float)
            heights, bottoms = np.append(parts, parts.sum()), np.append(np.cumsum(parts) - parts, 0.0)
            colours = [*np.where(parts < 0, LEFT_OUT, MODEL), MARKET]
            bars = panel.bar(range(len(heights)), heights, 0.6, bottoms, color=colours)
            panel.bar_label(bars, [shown_cell(height, ",.0f") for height in heights], padding=2)
            panel.set_xticks(range(len(heights)), [*(step.replace("_", " ") for step in STEPS), "total"])
            panel.use_sticky_edges = False
            panel.margins(y=0.15)
            panel.set_title(currency)
            _money_axis(panel)
        return sheet.png()
