"""A config, as the rest of affinfl sees it."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

from affinfl.calibration.settings import Limits, Settings
from affinfl.inputs.entries import Entry
from affinfl.market.conventions import IndexConvention, RateConvention

MODEL_KEYS = {
    "paper": ("common", "nominal", "inflation", "inflation_loading", "lower_bound", "polish"),
    "persistent": ("correlation", "mean_reversion", "gamma", "kappa", "trend_vol", "fixed"),
}


@dataclass(frozen=True)
class Config:
    path: Path
    tree: dict[str, Any]
    """The file's own words."""
    valuation_date: date | None
    index: IndexConvention | None
    rates: RateConvention
    entries: dict[str, Entry]
    settings: Settings
    limits: Limits
    output: Path
    max_age_days: int
    start_from: Path | None
    cold: bool
    model_line: int | None
    keep_runs: int | None = None
    one_index_spline: bool = False
    """As in `Market`. Only the config stored in a run of format 1 has it."""
    rates_have_real_dates: bool = False
    """Whether it names its floating rate, whose calendar and day counts then apply even without an index."""
    warnings: tuple[str, ...] = ()


def beside(config: Path, name: str) -> Path:
    """A path from a config, which is relative to the config's folder."""
    return config.parent / (Path.home() / name[2:] if name.startswith("~/") else name)
