"""The plots that go beside a desk's files."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from affinfl.reporting.figures import LEFT_OUT, MARKET, MODEL, Panels, style
from affinfl.reporting.formats import printable, shown_cell
from affinfl.reporting.totals import by_currency, pnl_parts

_MOST_PANELS = 12


def _money_axis(panel: Any) -> None:
    panel.yaxis.set_major_formatter(
        lambda value, _: shown_cell(value, ",.0f" if abs(value) >= 10 or not value else ".3g")
    )


def waterfall(frame: pd.DataFrame, source: str) -> bytes:
    """The PNG of a result of `pnl`: for each currency, a bar for each cause and one for the total."""
    books, failed = list(by_currency(frame)), len(frame.attrs["failed"])
    with style():
        if failed:
            source += f" · without {failed:,} failed trades"
        sheet = Panels("P&L explained, cash included", source, len(books), 1, 3.2, left=1.2)
        for panel, (currency, rows) in zip(sheet.panels, books, strict=True):
            parts = rows[pnl_parts(rows)].sum().to_numpy(dtype=float)
            heights, bottoms = np.append(parts, parts.sum()), np.append(np.cumsum(parts) - parts, 0.0)
            colours = [*np.where(parts < 0, LEFT_OUT, MODEL), MARKET]
            bars = panel.bar(range(len(heights)), heights, 0.6, bottoms, color=colours)
            panel.bar_label(bars, [shown_cell(height, ",.0f") for height in heights], padding=2)
            panel.set_xticks(range(len(heights)), [*(step.replace("_", " ") for step in pnl_parts(rows)), "total"])
            panel.use_sticky_edges = False
            panel.margins(y=0.15)
            panel.set_title(currency)
            _money_axis(panel)
        return sheet.png()


def exposure_profiles(frame: pd.DataFrame, source: str, quantile: float) -> bytes:
    """The PNG of a result of `exposure`: a panel for each of the netting sets with the highest PFE."""
    summary, failed = pd.DataFrame(list(frame.attrs["summary"])), len(frame.attrs["failed"])
    labels = list(frame.columns[: list(frame.columns).index("time")])
    dates = len(frame) // len(summary)
    shown = summary.sort_values("peak_pfe", ascending=False, kind="stable").index[:_MOST_PANELS]
    if len(shown) < len(summary):
        source += f" · the largest {len(shown)} of {len(summary):,} sets"
    if failed:
        source += f" · without {failed:,} of its trades"
    with style():
        sheet = Panels("Exposure", source, len(shown), 2, 3.0, left=1.1)
        sheet.panels[0].get_gridspec().update(wspace=0.27)
        for panel, place in zip(sheet.panels, shown, strict=True):
            rows = frame.iloc[place * dates : (place + 1) * dates]
            lines = {
                f"PFE {100 * quantile:g}%": panel.plot(rows["time"], rows["pfe"], color=LEFT_OUT)[0],
                "EPE": panel.plot(rows["time"], rows["epe"], color=MODEL)[0],
                "mean": panel.plot(rows["time"], rows["mean"], ":", color=MARKET)[0],
                "-ENE": panel.plot(rows["time"], -rows["ene"], "--", color=MODEL)[0],
            }
            panel.set_title(printable(", ".join(str(summary.at[place, name]) for name in labels))[:50])
            _money_axis(panel)
        sheet.legend(lines)
        sheet.label("years", "")
        return sheet.png()
