"""250 made-up days in a row, each started from the one before, beside cold fits of the same days."""

from __future__ import annotations

import json
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import affinfl
from benchmarks.common import AFFINFL, EUR_2025, edited, measure, print_table
from benchmarks.smile_free import Grid

DAYS = 250
_SHOCKS = {80: (0.006, 0.004, 0.25), 170: (-0.008, -0.005, -0.15)}
"""Jumps in rates, in inflation, and in log vols."""


def write_days(work: Path, count: int, seed: int = 1) -> tuple[Path, list[date]]:
    """The 2025 snapshot under random walks with trends, two shocks, and noise on every quote."""
    rng, base = np.random.default_rng(seed), Grid(EUR_2025)
    tables = {
        name: pd.read_csv(EUR_2025 / f"{name}.csv")
        for name in ("curve", "projection_curve", "cap_vols", "zciis", "zc_capfloor")
    }
    options = [
        (q.maturity, q.strike, 1 if q.type == "cap" else -1, q.price_bp / 1e4)
        for q in tables["zc_capfloor"].itertuples()
    ]
    deviations = np.array(
        [brentq(lambda d, q=q: base.inflation_price("zc", *q[:3], d) - q[3], 1e-4, 2) for q in options]
    )
    days, state = list(pd.bdate_range("2025-02-10", periods=count).date), np.zeros(5)
    for number, day in enumerate(days):
        rates, slope, inflation, rate_vol, inflation_vol = state
        folder, moved = work / str(day), {name: table.copy() for name, table in tables.items()}
        folder.mkdir()
        for name in ("curve", "projection_curve"):
            t = moved[name].maturity
            moved[name]["discount_factor"] *= np.exp(
                -t * (rates + slope * np.exp(-t / 5) + 5e-6 * rng.standard_normal(len(t)))
            )
        moved["zciis"]["rate"] += inflation + 1e-5 * rng.standard_normal(len(moved["zciis"]))
        moved["cap_vols"]["vol"] *= np.exp(rate_vol + 0.002 * rng.standard_normal(len(moved["cap_vols"])))
        for name in list(moved)[:-1]:
            moved[name].to_csv(folder / f"{name}.csv", index=False)
        grid, scaled = Grid(folder), deviations * np.exp(inflation_vol + 0.002 * rng.standard_normal(len(options)))
        prices = [1e4 * grid.inflation_price("zc", *q[:3], d) for q, d in zip(options, scaled, strict=True)]
        moved["zc_capfloor"].assign(price_bp=prices).to_csv(folder / "zc_capfloor.csv", index=False)
        state += [2e-5, -1e-5, 1e-5, 3e-4, -3e-4] + rng.standard_normal(5) * [3e-4, 2e-4, 1.5e-4, 0.008, 0.008]
        state[[0, 2, 3]] += (shock := _SHOCKS.get(number, (0, 0, 0)))
        state[4] += shock[2]
    text = (EUR_2025 / "persistent.yaml").read_text()
    for name in tables:
        text = text.replace(f" {name}.csv", f' "{{date}}/{name}.csv"')
    (work / "daily.yaml").write_text(text)
    return edited(work / "daily.yaml", "daily.yaml", "valuation_date: 2025-02-10\n", ""), days


def run(work: Path) -> None:
    config, days = write_days(work, DAYS)
    warm, failed = [], 0
    for day in days:
        with warnings.catch_warnings(action="ignore"):
            try:
                warm.append(affinfl.calibrate(config, output=work / "warm", date=day, plots=False).summary)
            except affinfl.AffinflError:
                failed += 1
    measure(*AFFINFL, "calibrate", config, "--output", work / "cold", "--no-plots", "--from", days[0], "--to", days[-1])
    cold = [json.loads(path.read_text()) for path in sorted(work.glob("cold/runs/*/run.json"))]

    def row(name: str, runs: list[dict], failures: int) -> tuple[object, ...]:
        medians = (f"{np.median([run['fits'][family]['rmse'] for run in runs]):.3f}" for family in ("zc", "cap"))
        steps = np.median([sum(stage["iterations"] for stage in run["stages"].values()) for run in runs])
        stalled = sum(not stage["converged"] for run in runs for stage in run["stages"].values())
        return name, failures, stalled, *medians, f"{steps:g}"

    names = ("Start", "Days failed", "Stages not converged", "Median zc RMSE", "Median cap RMSE", "Median steps")
    print_table(f"{DAYS} days", names, [row("warm", warm, failed), row("cold", cold, DAYS - len(cold))])
