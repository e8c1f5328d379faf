"""Made-up books for the 2025 snapshot, in which each trade has its own dates and strike."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

_TODAY = pd.Timestamp("2025-02-10")
YOY_OPTIONS = {"yoy_cap": 1, "yoy_floor": 1}
MIXED_WITHOUT_LPI = {
    **{"zciis": 28, "yyiis": 15},
    **{"zc_cap": 10, "zc_floor": 11, "yoy_cap": 10, "yoy_floor": 11},
    **{"cap": 3, "floor": 3, "payer_swaption": 1.5, "receiver_swaption": 1.5},
    "linker": 5,
}
MIXED = {**MIXED_WITHOUT_LPI, "lpi": 1}


def own_dates(path: Path, count: int, shares: Mapping[str, float]) -> Path:
    """Terms of 4 to 20 years, and starts within 1,000 days either side of the valuation date."""
    rng, weights = np.random.default_rng(1), np.cumsum(list(shares.values()))
    types = rng.permutation(
        np.array(list(shares))[np.searchsorted(weights / weights[-1], (np.arange(count) + 0.5) / count)]
    )
    days = rng.integers(-1000, 1001, count)
    days = np.where(np.char.endswith(types, "swaption"), abs(days) + 10, np.where(types == "linker", -abs(days), days))
    # A cap that rolls within days of today would need two fixings.
    days += 10 * (np.isin(types, ["cap", "floor"]) & (abs((_TODAY + pd.to_timedelta(days, "D")).day - 11) < 5))
    starts = _TODAY + pd.to_timedelta(days, "D")
    ends = [
        day + pd.DateOffset(years=int(years)) for day, years in zip(starts, rng.integers(4, 21, count), strict=True)
    ]
    table = {
        "id": [f"T{number}" for number in range(count)],
        "type": types,
        "notional": 1_000_000,
        "start": starts.strftime("%Y-%m-%d"),
        "maturity": pd.DatetimeIndex(ends).strftime("%Y-%m-%d"),
        "strike": np.where(types == "linker", np.nan, rng.uniform(0.0, 0.045, count)),
        "coupon": np.where(types == "linker", 0.005, np.nan),
        "fixing": np.where(np.isin(types, ["cap", "floor"]) & (days < 0), 0.027, np.nan),
        "floor": np.where(types == "lpi", 0.0, np.nan),
        "cap": np.where(types == "lpi", 0.05, np.nan),
    }
    pd.DataFrame(table).dropna(axis=1, how="all").to_csv(path, index=False)
    return path


def shared_dates(path: Path, count: int) -> Path:
    """YoY caps of 1 to 20 years, on 300 start dates either side of the valuation date."""
    rng = np.random.default_rng(1)
    starts = pd.bdate_range("2024-07-15", periods=300)
    ends = np.array([(starts + pd.DateOffset(years=years)).strftime("%Y-%m-%d") for years in range(1, 21)])
    start, years = rng.integers(300, size=count), rng.integers(20, size=count)
    table = {
        "id": [f"T{number}" for number in range(count)],
        "type": "yoy_cap",
        "notional": 1_000_000,
        "start": starts.strftime("%Y-%m-%d")[start],
        "maturity": ends[years, start],
        "strike": rng.uniform(0.0, 0.05, count),
    }
    pd.DataFrame(table).to_csv(path, index=False)
    return path
