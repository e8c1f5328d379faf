"""Whole-process times as multiples of the floor F, and books beside QuantLib."""

from __future__ import annotations

import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import affinfl
from affinfl.pricing import inversion
from benchmarks import books
from benchmarks.common import AFFINFL, EUR_2025, MARKETS, ROOT, copy_market, edited, measure, print_table
from benchmarks.replay import write_days

_REPEATS = 3
_FLOOR = (sys.executable, "-c", "import numpy, scipy.optimize, pandas")
_QUANTLIB_TRADES = 20_000
Command = Sequence[object]
Row = tuple[str, ...]


def _ratio(command: Command, base: Command, before: Callable[[], object] = lambda: None) -> float:
    """The two are run in turn, since a shared machine's speed drifts."""
    pairs = [(before(), measure(*command).seconds, measure(*base).seconds)[1:] for _ in range(_REPEATS)]
    return float(np.median([own / other for own, other in pairs]))


def _floors(command: Command, before: Callable[[], object] = lambda: None) -> str:
    return f"{_ratio(command, _FLOOR, before):.2f} F"


def _calibrations(work: Path) -> Iterator[Row]:
    def cold(config: Path, plots: bool = False) -> str:
        return _floors(
            (*AFFINFL, "calibrate", config, "--output", work / "cold", "--cold", *["--no-plots"] * (not plots))
        )

    thirty = copy_market(EUR_2025, work / "2025") / "persistent.yaml"
    yield "Cold, 2007, `paper`", cold(MARKETS / "eur-2007-11-23/paper.yaml")
    yield "Cold, 2025, `persistent`, 10 years", cold(edited(thirty, "ten.yaml", "n: 30", "n: 10"))
    yield "The same, 30 years", cold(thirty)
    yield "The same, with marks", cold(edited(thirty, "marks.yaml", "n: 30", "n: 30, marks: true"))
    yield "30 years, with plots and the report", cold(thirty, plots=True)
    config, days = write_days(work, 2)
    daily = (*AFFINFL, "calibrate", config, "--output", work / "warm", "--no-plots", "--date")
    measure(*daily, days[0])
    forget = lambda: [shutil.rmtree(run) for run in work.glob(f"warm/runs/{days[1]}*")]  # noqa: E731
    yield "Warm start on the next day, 30 years", _floors((*daily, days[1]), forget)
    yield "`affinfl --help`", _floors((*AFFINFL, "--help"))


class _Desk:
    """The dated 2025 snapshot's model, with marks and without, and on a made-up next day."""

    def __init__(self, work: Path) -> None:
        self.work, config = work, copy_market(EUR_2025, work / "market") / "dated.yaml"
        self._calibrate(config, "plain")
        self._calibrate(edited(config, "marks.yaml", "horizon: 30", "horizon: 30, marks: true"), "marked")
        for file in ("curve_quotes", "projection_quotes", "zciis", "cap_vols", "zc_capfloor"):
            quotes = pd.read_csv(path := config.with_name(f"{file}.csv"))
            quotes[quotes.columns[-1]] *= 1.005
            quotes.to_csv(path, index=False)
        self._calibrate(edited(config, "next.yaml", "2025-02-10", "2025-02-11"), "next")

    def _calibrate(self, config: Path, name: str) -> None:
        measure(*AFFINFL, "calibrate", config, "--output", self.work / name, "--no-plots", "--cold")

    def command(self, name: str, *arguments: object, model: str = "plain") -> Command:
        return (*AFFINFL, name, *arguments, "--model", self.work / model, "--output", self.work / "result.csv")

    def book(self, count: int, shares: dict[str, float]) -> Path:
        return books.own_dates(self.work / f"{count}-{len(shares)}-{next(iter(shares))}.csv", count, shares)


def _quantlib_rate(book: Path) -> float:
    command = [sys.executable, "-m", "benchmarks.quantlib_book", book, EUR_2025 / "fixings.csv", str(_QUANTLIB_TRADES)]
    return float(subprocess.check_output(command, cwd=ROOT))


def _from_slow_path(book: Path, model: Path) -> float:
    """The largest difference, per unit of notional, from inverting each law on its own contours."""
    trades, loaded = pd.read_csv(book), affinfl.load_model(model)
    fast = affinfl.price(trades, loaded).pv[:500]
    with patch.multiple(inversion, _MANY_LAWS=np.inf, _CROWDED=np.inf):
        return float((abs(affinfl.price(trades[:500], loaded).pv - fast) / trades.notional[:500]).max(skipna=False))


def _books(desk: _Desk) -> Iterator[Row]:
    one, mixed = desk.book(1, {"zciis": 1}), desk.book(10_000, books.MIXED)
    for name, book, count, model in (
        ("2,200 YoY caps and floors", desk.book(2_200, books.YOY_OPTIONS), 2_200, "plain"),
        ("500 rate caps", desk.book(500, {"cap": 1}), 500, "plain"),
        ("100 LPI swaps", desk.book(100, {"lpi": 1}), 100, "plain"),
        ("10,000 mixed", mixed, 10_000, "plain"),
        ("The same, with marks", mixed, 10_000, "marked"),
        ("The same, without LPI or marks", desk.book(10_000, books.MIXED_WITHOUT_LPI), 10_000, "plain"),
        ("100,000 YoY caps", books.shared_dates(desk.work / "caps.csv", 100_000), 100_000, "plain"),
    ):
        runs = []
        for _ in range(_REPEATS):
            whole, start_up = (measure(*desk.command("price", own, model=model)) for own in (book, one))
            floor, net = measure(*_FLOOR).seconds, whole.seconds - start_up.seconds
            runs.append(
                [whole.seconds / floor, count / whole.seconds, count / net, _quantlib_rate(book), whole.gigabytes]
            )
        floors, *rates, memory = np.median(runs, axis=0)
        shown = (f"{float(f'{rate:.2g}'):,.0f}" if rate else "none" for rate in rates)
        yield name, f"{floors:.1f} F", *shown, f"{memory:.2f}", f"{_from_slow_path(book, desk.work / model):.0e}"


def _the_rest(desk: _Desk) -> Iterator[Row]:
    yield "`risk`, 1,000 mixed", _floors(desk.command("risk", desk.book(1_000, books.MIXED)))
    book, rng = desk.book(1_000, books.MIXED_WITHOUT_LPI), np.random.default_rng(1)
    price, days = desk.command("price", book), ("--from", desk.work / "plain", "--to", desk.work / "next")
    pnl = (*AFFINFL, "pnl", book, *days, "--output", desk.work / "result.csv", "--no-plots")
    yield "`pnl`, 1,000 mixed without LPI", f"{_ratio(pnl, price):.1f} x `price`"
    moves = [
        (day, curve, years, 4 * rng.normal())
        for day in range(250)
        for curve in ("rates", "inflation")
        for years in (2, 10, 30)
    ]
    pd.DataFrame(moves, columns=["scenario", "curve", "tenor", "shift_bp"]).to_csv(
        file := desk.work / "moves.csv", index=False
    )
    yield (
        "`stress`, the same in 250 curve scenarios",
        f"{_ratio(desk.command('stress', book, file), price):.1f} x `price`",
    )
    few, many = (measure(*desk.command("simulate", "--paths", paths)).gigabytes for paths in (20_000, 100_000))
    yield "`simulate`, memory of 100,000 paths over 20,000", f"{many / few:.2f} x"

    def exposure(trades: Path, paths: int) -> Command:
        return desk.command("exposure", trades, "--paths", paths, "--no-plots")

    (swaps := desk.work / "two.csv").write_text(
        "id,type,notional,maturity,strike\nA,zciis,1e7,20Y,2%\nB,yyiis,1e7,20Y,2%\n"
    )
    yield "`exposure`, a 20-year ZCIIS and YYIIS, quarterly, 1,000 paths", _floors(exposure(swaps, 1_000))
    base = exposure(book := desk.book(200, books.MIXED_WITHOUT_LPI), 2_000)
    usage = measure(*base)
    yield "`exposure`, 200 mixed without LPI, quarterly, 2,000 paths", f"{_floors(base)}; {usage.gigabytes:.2f} GB"
    larger = {"paths": exposure(book, 20_000), "trades": exposure(desk.book(2_000, books.MIXED_WITHOUT_LPI), 2_000)}
    for name, command in larger.items():
        own = measure(*command)
        yield f"Ten times the {name}", f"{own.seconds / usage.seconds:.1f} x that; {own.gigabytes:.2f} GB"


def run(work: Path) -> None:
    subprocess.run([sys.executable, "-m", "compileall", "-q", Path(affinfl.__file__).parent], check=True)
    floor = np.median([measure(*_FLOOR).seconds for _ in range(_REPEATS)])
    print_table(f"F = {floor:.2f} s", ("Work", "Time"), _calibrations(work))
    names = ("Book", "Time", "Trades a second", "Start-up aside", "QuantLib", "GB", "From the slow path")
    print_table("`price`", names, _books(desk := _Desk(work)))
    print_table("Other commands", ("Work", "Cost"), _the_rest(desk))
