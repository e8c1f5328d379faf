"""Whole-process times as multiples of the floor F, and the pricer beside QuantLib and `quad`."""

from __future__ import annotations

import shutil
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import chain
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
_FLOOR = (sys.executable, "-c", "import numpy, scipy.optimize, pandas")
_QUANTLIB_TRADES = 20_000
Row = tuple[str, str, str, str]


def _ratio(command: Sequence[object], base: Sequence[object], before: Callable[[], object] = lambda: None) -> float:
    """The two are run in turn, since a shared machine's speed drifts."""
    pairs = [(before(), measure(*command).seconds, measure(*base).seconds)[1:] for _ in range(_REPEATS)]
    return float(np.median([own / other for own, other in pairs]))


def _row(work: str, target: str, measured: str, met: bool) -> Row:
    return work, target, measured, "yes" if met else "**no**"


def _calibrations(work: Path) -> Iterator[Row]:
    def timed(name: str, floors: float, most: float) -> Row:
        return _row(name, f"≤ {most:g} F", f"{floors:.2f} F", floors <= most)

    def cold(config: Path, *flags: str) -> float:
        return _ratio((*AFFINFL, "calibrate", config, "--output", work / "cold", "--cold", *flags), _FLOOR)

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
    yield timed("Warm start on the next day, 30 years", _ratio((*daily, days[1]), _FLOOR, forget), 2.5)
    yield timed("Plots and report, added to 30 years", cold(thirty) - bare, 3)
    yield timed("`affinfl --help`", _ratio((*AFFINFL, "--help"), _FLOOR), 0.25)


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
    calibration = (*AFFINFL, "calibrate", EUR_2025 / "dated.yaml", "--output", work / "dated", "--no-plots", "--cold")
    measure(*calibration)
    options = ("--model", work / "dated", "--output", work / "result.csv")
    small, large = (write_book(work / f"{count}.csv", count) for count in (100_000, 1_000_000))
    command = [sys.executable, "-m", "benchmarks.quantlib_book", small, EUR_2025 / "fixings.csv", str(_QUANTLIB_TRADES)]
    runs = [
        (measure(*AFFINFL, "price", small, *options), subprocess.check_output(command, cwd=ROOT))
        for _ in range(_REPEATS)
    ]
    ratio = np.median([100_000 / usage.seconds / float(rate) for usage, rate in runs])
    own = sorted(runs)[_REPEATS // 2][0]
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
    ratio = _ratio((*AFFINFL, "risk", mixed, *options), calibration)
    yield _row("`risk`, 1,000 dated inflation trades", "< 5 calibrations", f"{ratio:.1f}", ratio < 5)


def _simulation(work: Path) -> Iterator[Row]:
    command = (*AFFINFL, "simulate", "--model", work / "dated", "--output", work / "paths.csv", "--paths")
    few, many = (measure(*command, paths).gigabytes for paths in (20_000, 100_000))
    yield _row("`simulate`, memory of 100,000 paths over 20,000", "no growth", f"{many / few:.2f} x", many < 1.1 * few)


def _strips(work: Path) -> Iterator[Row]:
    """YoY caplets of the 2007 fit, at strikes of -2% to 6%. Both sides are handed their factors ready built."""
    run = affinfl.calibrate(MARKETS / "eur-2007-11-23/paper.yaml", output=work / "strip", plots=False)
    model = run.model._stored.calibrated.model

    @cache
    def laws(years: tuple[float, ...]):
        times = np.subtract.outer(years, [1.0, 0.0])
        return model.dynamics.index_laws(times, np.resize([-1.0, 1.0], times.shape), times[:, 1], Mode())

    def compare(name: str, years: np.ndarray) -> Row:
        growth = model.curves.index.trend.log(years) - model.curves.index.trend.log(years - 1)
        strikes = np.log1p(np.arange(-2, 7) / 100) - growth[:, None]
        factors = [paper_formula.scalar_factors(laws((year,))) for year in years]

        def own() -> np.ndarray:
            inverter = Inverter(np.repeat(np.arange(len(years)), 9), EXACT)
            values = inverter.vanilla(lambda rows: laws(tuple(years[rows])), strikes.ravel())
            return values.time_value + np.maximum(-np.expm1(strikes.ravel()), 0)

        def by_quad() -> np.ndarray:
            return np.concatenate(list(map(paper_formula.calls, factors, strikes)))

        miss = abs(own() - by_quad()).max()
        slow, fast = (min(timeit.repeat(f, number=n, repeat=7)) / n for f, n in ((by_quad, 1), (own, 20)))
        measured = f"{slow / fast:.0f} x; {1e3 * fast / len(years):.2f} ms a strip; they agree to {miss:.0e}"
        return _row(name, "≥ 100 x `quad`, at 1e-10", measured, slow >= 100 * fast and miss < 1e-10)

    yield compare("One strip of 9 strikes, alone", np.array([5.0]))
    yield compare("Nine such strips together, as in a fit", np.arange(2.0, 11))


def run(work: Path) -> None:
    subprocess.run([sys.executable, "-m", "compileall", "-q", Path(affinfl.__file__).parent], check=True)
    floor = np.median([measure(*_FLOOR).seconds for _ in range(_REPEATS)])
    parts = (_calibrations(work), _books(work), _simulation(work), _strips(work))
    print_table(f"F = {floor:.2f} s", ("Work", "Target", "Measured", "Met"), chain(*parts))
