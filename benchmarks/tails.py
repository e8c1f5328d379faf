"""What a sold floor may come to cost, beside a Gaussian model that has the same at-the-money price."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import affinfl
from affinfl.affine.levy import Driver
from affinfl.models.base import Model
from affinfl.pricing.book import price_book
from affinfl.revaluation.exposure.profiles import prepare
from affinfl.workflow.books import Desk
from affinfl.workflow.exposure import run_blocks
from benchmarks.common import ROOT, print_table

_PATHS = 200_000


def _without_jumps(model: Model, factor: float) -> Model:
    def normal(driver: Driver, scale: float) -> Driver:
        return Driver(driver.ends, np.array([[scale * vol, 1e-9, 1e-9, 1e-3, 1e-3] for vol in driver.vols]))

    dynamics = model.dynamics
    drivers = {
        "rates": normal(dynamics.rates, 1.0),
        "inflation": normal(dynamics.inflation, factor),
        "trend": normal(dynamics.trend, factor),
    }
    return replace(model, dynamics=replace(dynamics, **drivers))


def _rows(model: Model, kind: str) -> Iterator[tuple[str, ...]]:
    def book(strike: object):
        trade = {"id": ["A"], "type": kind, "notional": 1e4, "maturity": "10Y", "strike": strike}
        return Desk.open(pd.DataFrame(trade), [model], {}).book

    target = price_book(book("ATM"), model)["pv"][0]
    factor = brentq(lambda trial: price_book(book("ATM"), _without_jumps(model, trial))["pv"][0] - target, 0.5, 2)
    for name, tried in (("affinfl", model), ("Gaussian", _without_jumps(model, factor))):
        exposure = prepare(book(0.01), tried, np.zeros(1, dtype=int), [None], _PATHS, 0, 1, 0.99)
        tail = exposure.profiles(run_blocks(exposure.simulation, None, None, lambda step: None))["pfe"]
        yield f"`{kind}`", name, *(f"{tail[year]:.1f}" for year in (0, 1, 3, 5, 8))


def run(work: Path) -> None:
    model = affinfl.calibrate(ROOT / "configs/persistent.yaml", output=False).model._stored.calibrated.model.unmarked()
    rows = (row for kind in ("yoy_floor", "zc_floor") for row in _rows(model, kind))
    names = ("10-year 1% floor", "Model", "Today", "In 1 year", "3", "5", "8")
    print_table("The 99% quantile of what the seller owes, in bp of notional", names, rows)
