"""Whole-process times as multiples of the floor F, and the pricer beside QuantLib and `quad`."""

from __future__ import annotations

import shutil
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import affinfl
from affinfl.affine.contour import EXACT
from affinfl.affine.fourier import Inverter
from affinfl.models.base import Mode
from benchmarks import paper_formula
from benchmarks.common import AFFINFL, EUR_2025, MARKETS, ROOT, copy_market, edited, measure, print_table
from benchmarks.replay import write_days

_REPEATS = 5
_QUANTLIB_TRADES = 20_000
Row = tuple[str, str, str, str]


def _median(*command: object, before: Callable[[], object] = lambda: None) -> float:
    return float(np.median([(before(), measure(*command).seconds)[1] for _ in range(_REPEATS)]))


def _row(work: str, target: str, measured: str, met: bool) -> Row:
    return work, target, measured, "yes" if met else "**no**"


def _calibrations(work: Path, floor: float) -> Iterator[Row]:
    def timed(name: str, seconds: float, most: float) -> Row:
        return _row(name, f"≤ {most:g} F", f"{seconds / floor:.2f} F", seconds <= most * floor)

    def cold(config: Path, *flags: str) -> float:
        return _median(*AFFINFL, "calibrate", config, "--output", work / "cold", "--cold", *flags)

    thirty = copy_market(EUR_2025, work / "2025") / "persistent.yaml"
    yield timed("Cold, 2007, `paper`", cold(MARKETS / "eur-2007-11-23/paper.yaml", "--no-plots"), 4)
    yield timed(
        "Cold, 2025, `persistent`, 10 years", cold(edited(thirty, "ten.yaml", "n: 30", "n: 10"), "--no-plots"), 3
    )
    yield timed("The same, 30 years", bare := cold(thirty, "--no-plots"), 5)
    config, days = write_days(work, 2)
    daily = (*AFFINFL, "calibrate", config, "--output", work / "warm", "--no-plots", "--date")
    measure(*daily, days[0])
    forget = lambda: [shutil.rmtree(run) for run in work.glob(f"warm/runs/{days[1]}*")]  # noqa: E731
    yield timed("Warm start on the next day, 30 years", _median(*daily, days[1], before=forget), 2.5)
    yield timed("Plots and report, added to 30 years", cold(thirty) - bare, 3)
    yield timed("`affinfl --help`", _median(*AFFINFL, "--help"), 0.25)


def write_book(path: Path, count: int, types: tuple[str, ...] = ("yoy_cap",)) -> Path:
    """Trades of 1 to 20 years at distinct strikes, on 300 start dates either side of the valuation date."""
    rng = np.random.default_rng(1)
    starts = pd.bdate_range("2024-07-15", periods=300)
    ends = np.array([(starts + pd.DateOffset(years=years)).strftime("%Y-%m-%d") for years in range(1, 21)])
    start, years = rng.integers(300, size=count), rng.integers(20, size=count)
    table = {
        "id": [f"T{number}" for number in range(count)],
        "type": rng.choice(types, count),
        "notional": 1_000_000,
        "start": starts.strftime("%Y-%m-%d")[start],
        "maturity": ends[years, start],
        "strike": rng.uniform(0.0, 0.05, count),
    }
    pd.DataFrame(table).to_csv(path, index=False)
    return path


def _books(work: Path) -> Iterator[Row]:
    calibration = _median(
        *AFFINFL, "calibrate", EUR_2025 / "dated.yaml", "--output", work / "dated", "--no-plots", "--cold"
    )
    options = ("--model", work / "dated", "--output", work / "result.csv")
    small, large = (write_book(work / f"{count}.csv", count) for count in (100_000, 1_000_000))
    own = sorted(measure(*AFFINFL, "price", small, *options) for _ in range(3))[1]
    command = [sys.executable, "-m", "benchmarks.quantlib_book", small, EUR_2025 / "fixings.csv", str(_QUANTLIB_TRADES)]
    ratio = 100_000 / own.seconds / float(subprocess.check_output(command, cwd=ROOT))
    measured = f"{ratio:.1f} x; {own.gigabytes:.2f} GB; {own.seconds:.1f} s"
    yield _row(
        "`price`, 100,000 dated YoY caps", "≥ 2 x QuantLib's rate; < 1 GB", measured, ratio >= 2 and own.gigabytes < 1
    )
    big = measure(*AFFINFL, "price", large, *options)
    ratio = big.seconds / own.seconds
    yield _row(
        "The same, 1,000,000",
        "≤ 11 x that time; < 2 GB",
        f"{ratio:.1f} x; {big.gigabytes:.2f} GB",
        ratio <= 11 and big.gigabytes < 2,
    )
    mixed = write_book(
        work / "mixed.csv", 1_000, ("zciis", "zc_cap", "zc_floor", "yyiis", "yoy_cap", "yoy_floor", "linker")
    )
    ratio = measure(*AFFINFL, "risk", mixed, *options).seconds / calibration
    yield _row("`risk`, 1,000 dated inflation trades", "< 5 calibrations", f"{ratio:.1f}", ratio < 5)


def _strip(work: Path) -> Iterator[Row]:
    """The five-year YoY caplets of the 2007 fit, at strikes of -2% to 6%."""
    run = affinfl.calibrate(MARKETS / "eur-2007-11-23/paper.yaml", output=work / "strip", plots=False)
    model = run.model._stored.calibrated.model
    times, weights, pay = np.array([[4.0, 5.0]]), np.array([[-1.0, 1.0]]), np.array([5.0])
    strikes = np.log1p(np.arange(-2, 7) / 100) - np.diff(model.curves.index.trend.log(times[0]))

    def family(rows: np.ndarray):
        return model.dynamics.index_laws(times[rows], weights[rows], pay[rows], Mode())

    def own() -> np.ndarray:
        values = Inverter(np.zeros(9, dtype=int), EXACT).vanilla(family, strikes)
        return values.time_value + np.maximum(-np.expm1(strikes), 0)

    factors = paper_formula.scalar_factors(family(np.zeros(1, dtype=int)))
    miss = abs(own() - paper_formula.calls(factors, strikes)).max()
    slow = min(timeit.repeat(lambda: paper_formula.calls(factors, strikes), number=1, repeat=5))
    fast = min(timeit.repeat(own, number=20, repeat=5)) / 20
    measured = f"{slow / fast:.0f} x; {1e3 * fast:.2f} ms; they agree to {miss:.0e}"
    yield _row("One strip of 9 strikes", "≥ 100 x `quad`, at 1e-10", measured, slow >= 100 * fast and miss < 1e-10)


def run(work: Path) -> None:
    floor = _median(sys.executable, "-c", "import numpy, scipy.optimize, pandas")
    rows = (row for part in (_calibrations(work, floor), _books(work), _strip(work)) for row in part)
    print_table(f"F = {floor:.2f} s", ("Work", "Target", "Measured", "Met"), rows)
