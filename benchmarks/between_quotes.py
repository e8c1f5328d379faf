"""Is `paper` sound between its quotes? Smoothness in maturity, one minimum, and risk against cold recalibrations."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

import affinfl
from benchmarks.common import EUR_2025, MARKETS, config_of, fitted, print_table
from benchmarks.stability import Snapshot, unquoted_book

EUR_2007, GBP_2010 = MARKETS / "eur-2007-11-23", MARKETS / "gbp-2010-06-01"
_YEARS = np.arange(1.0, 11)
_JIGGLES = 6
Row = tuple[str, str]


def implied_vols(model: affinfl.Model, kind: str, ends: np.ndarray, strike: float, length: float = 0.0) -> np.ndarray:
    """Of options from spot, or else over the last `length` years before each end."""
    book = pd.DataFrame({"id": range(len(ends)), "type": kind, "notional": 1, "maturity": ends, "strike": strike})
    vols = affinfl.price(book.assign(start=ends - length if length else None), model).implied_vol.to_numpy(float)
    assert np.isfinite(vols).all()
    return vols


def zigzag(vols: np.ndarray) -> float:
    """The largest gap between a vol and the mean of its two neighbours, as a share of that mean."""
    return float(abs(2 * vols[1:-1] / (vols[:-2] + vols[2:]) - 1).max())


def _off_a_monotone_curve(run: affinfl.Run) -> float:
    """The worst of all quoted strikes, against SciPy's PCHIP through the model's vols at the quoted years."""
    quotes, gaps = run.fit.query("family == 'zc'"), []
    quoted = np.unique(quotes.maturity)
    unquoted = np.setdiff1d(_YEARS[quoted[0] < _YEARS], quoted)
    for strike in np.unique(quotes.strike):
        curve = PchipInterpolator(quoted, implied_vols(run.model, "zc_cap", quoted, strike))
        gaps.append(abs(implied_vols(run.model, "zc_cap", unquoted, strike) / curve(unquoted) - 1).max())
    return max(gaps)


def _range_under_jiggles() -> float:
    config, rng = config_of(EUR_2025 / "paper.yaml"), np.random.default_rng(1)
    premia, book, prices = pd.read_csv(config["market"]["zc_capfloor"]), unquoted_book(10), []
    for _ in range(_JIGGLES):
        config["market"]["zc_capfloor"] = premia.assign(price_bp=premia.price_bp + rng.choice([-0.1, 0.1], len(premia)))
        prices.append(affinfl.price(book, fitted(config).model).pv)
    return float(np.ptp(prices, axis=0).max())


def _zigzags(model: affinfl.Model) -> Iterator[Row]:
    quarters, half_years = np.arange(0.25, 10.1, 0.25), np.arange(1, 10.1, 0.5)
    series = {
        "zero-coupon by quarters, strikes of 2% to 2.5%": ("zc_cap", quarters, (0.02, 0.0225, 0.025), 0.0),
        "caplets by years, 3% to 5%": ("caplet", _YEARS, (0.03, 0.04, 0.05), 0.5),
        "caplets by years, 6%, which at 1Y is a far wing": ("caplet", _YEARS, (0.06,), 0.5),
        "caplets by half-years, 3% to 6%": ("caplet", half_years, (0.03, 0.04, 0.05, 0.06), 0.5),
        "YoY optionlets by years, 0% to 4%": ("yoy_caplet", _YEARS, (0, 0.01, 0.02, 0.025, 0.03, 0.04), 1.0),
    }
    for name, (kind, ends, strikes, length) in series.items():
        worst = max(zigzag(implied_vols(model, kind, ends, strike, length)) for strike in strikes)
        yield f"2007, a vol against its neighbours' mean: {name}", f"{worst:.1%}"


def _rows(work: Path) -> Iterator[Row]:
    runs = {
        "2025": fitted(config_of(EUR_2025 / "paper.yaml")),
        "sterling 2010": fitted(config_of(GBP_2010 / "persistent.yaml", structure="paper", horizon=10)),
        "2007": fitted(config_of(EUR_2007 / "paper.yaml")),
    }
    for name in ("2025", "sterling 2010"):
        off = _off_a_monotone_curve(runs[name])
        yield f"{name}, zero-coupon vols at unquoted years against a monotone curve", f"{off:.1%}"
    yield (
        f"2025, premia jiggled by 0.1 bp, {_JIGGLES} cold fits: range of unquoted prices",
        f"{_range_under_jiggles():.2f} bp",
    )
    yield from _zigzags(runs["2007"].model)
    for name, run in runs.items():
        for family, fit in run.summary["fits"].items():
            yield f"{name}, RMSE of the {family} quotes", f"{fit['rmse']:.2f} {fit['unit']}"
    for name, folder in (("2007", EUR_2007), ("2025", EUR_2025)):
        snapshot = Snapshot(folder, "paper.yaml", work / name)
        miss = max(*snapshot.risk_misses(0.1), *snapshot.risk_misses(1, ("inflation_delta",)))
        yield f"{name}, `risk` against cold recalibrations", f"{miss:.1%}"


def run(work: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=affinfl.AffinflWarning):
        print_table(
            "`paper` between its quotes, to 10 years: the worst case of each", ("What", "Measured"), _rows(work)
        )
