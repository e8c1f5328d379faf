"""`price --range`: whether it covers quotes that the fit has not seen, and how long it takes."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import affinfl
from benchmarks import books
from benchmarks.common import (
    AFFINFL,
    EUR_2025,
    FLOOR,
    MARKETS,
    config_of,
    fitted,
    measure,
    print_table,
    rmse,
    trades_of,
)

_REPEATS = 3


def coverage() -> Iterator[tuple[str, str]]:
    """The 2016 market is fitted to its zero-coupon options alone, with marks. Its YoY quotes are hidden."""
    config = config_of(MARKETS / "eur-2016-joint/persistent.yaml", marks=True)
    quotes = fitted(config).fit.query("used")
    del config["market"]["yoy_capfloor"]
    run = fitted(config)
    hidden, quoted = quotes.query("family == 'yoy'"), run.fit.query("used and family == 'zc'")
    ranges = affinfl.price(trades_of(hidden), run.model, range=True)
    is_inside = hidden.market_bp.between(ranges.pv_low, ranges.pv_high)
    yield f"Hidden YoY quotes inside their ranges, of {len(hidden)}", f"{is_inside.mean():.0%}"
    yield "Their RMS distance from `pv`", f"{rmse(ranges.pv - hidden.market_bp):.1f} bp"
    yield "RMS half-width of their ranges", f"{rmse((ranges.pv_high - ranges.pv_low) / 2):.1f} bp"
    ranges = affinfl.price(trades_of(quoted), run.model, range=True)
    yield "Widest range of a quoted zero-coupon option", f"{(ranges.pv_high - ranges.pv_low).max():.3f} bp"


def _times(work: Path) -> Iterator[tuple[str, str]]:
    for marks in (False, True):
        config = config_of(EUR_2025 / "dated.yaml", marks=marks)
        folder = affinfl.calibrate(config, output=work / f"marks-{marks}", plots=False).folder
        for name, shares in (("1,000 mixed trades", books.MIXED), ("The same without LPI", books.MIXED_WITHOUT_LPI)):
            book = books.own_dates(work / "book.csv", 1_000, shares)
            command = (*AFFINFL, "price", book, "--range", "--model", folder)
            floors = measure(*command).seconds / np.median([measure(*FLOOR).seconds for _ in range(_REPEATS)])
            yield f"{name}, 2025, 30 years, {'with' if marks else 'without'} marks", f"{floors:.1f} F"


def run(work: Path) -> None:
    print_table("`price --range`", ("What", "Result"), [*coverage(), *_times(work)])
