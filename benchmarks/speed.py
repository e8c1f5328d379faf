"""Whole-process times as multiples of the floor F, and books beside QuantLib.

`python -m benchmarks.speed [NAME]...` measures only the named rows.
"""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import affinfl
from affinfl.pricing import inversion, periods
from benchmarks import books
from benchmarks.common import AFFINFL, EUR_2025, FLOOR, MARKETS, ROOT, copy_market, edited, measure, print_table
from benchmarks.replay import write_days

_REPEATS = 3
_QUANTLIB_TRADES = 20_000
_REFERENCE_TRADES = 300
_REFITTED_SCENARIOS = 20
Command = Sequence[object]
Row = tuple[str, ...]


def _ratio(command: Command, base: Command, before: Callable[[], object] = lambda: None) -> float:
    """The two are run in turn, since a shared machine's speed drifts."""
    ratios = []
    for _ in range(_REPEATS):
        before()
        ratios.append(measure(*command).seconds / measure(*base).seconds)
    return float(np.median(ratios))


def _floors(command: Command, before: Callable[[], object] = lambda: None) -> str:
    return f"{_ratio(command, FLOOR, before):.2f} F"


class _Desk:
    """The dated 2025 snapshot's models, fitted when first needed: plain, marked, and on a made-up next day."""

    def __init__(self, work: Path) -> None:
        self.work = work
        self.model: Callable[[str], Path] = cache(self._calibrate)

    def _calibrate(self, name: str) -> Path:
        config = copy_market(EUR_2025, self.work / f"{name}-market") / "dated.yaml"
        if name == "marked":
            config = edited(config, "marks.yaml", "horizon: 30", "horizon: 30, marks: true")
        if name == "next":
            for file in ("curve_quotes", "projection_quotes", "zciis", "cap_vols", "zc_capfloor"):
                path = config.with_name(f"{file}.csv")
                quotes = pd.read_csv(path)
                quotes[quotes.columns[-1]] *= 1.005
                quotes.to_csv(path, index=False)
            config = edited(config, "next.yaml", "2025-02-10", "2025-02-11")
        measure(*AFFINFL, "calibrate", config, "--output", self.work / name, "--no-plots", "--cold")
        return self.work / name

    @cached_property
    def undated_config(self) -> Path:
        return copy_market(EUR_2025, self.work / "2025") / "persistent.yaml"

    def command(self, name: str, *arguments: object, model: str = "plain") -> Command:
        return (*AFFINFL, name, *arguments, "--model", self.model(model), "--output", self.work / "result.csv")

    def book(self, count: int, shares: dict[str, float] | None) -> Path:
        """Without shares, YoY caps that share their dates."""
        if shares is None:
            return books.shared_dates(self.work / f"{count}-caps.csv", count)
        return books.own_dates(self.work / f"{count}-{len(shares)}-{next(iter(shares))}.csv", count, shares)


def _cold_fits(desk: _Desk) -> Iterator[Row]:
    def cold(config: Path, *flags: str) -> str:
        return _floors((*AFFINFL, "calibrate", config, "--output", desk.work / "cold", "--cold", *flags))

    thirty = desk.undated_config
    yield "Cold, 2007, `paper`", cold(MARKETS / "eur-2007-11-23/paper.yaml", "--no-plots")
    yield "Cold, 2025, `persistent`, 10 years", cold(edited(thirty, "ten.yaml", "n: 30", "n: 10"), "--no-plots")
    yield "The same, 30 years", cold(thirty, "--no-plots")
    yield "The same, with marks", cold(edited(thirty, "marks.yaml", "n: 30", "n: 30, marks: true"), "--no-plots")
    yield "30 years, with plots and the report", cold(thirty)


def _warm_fit(desk: _Desk) -> Iterator[Row]:
    config, days = write_days(desk.work, 2)
    daily = (*AFFINFL, "calibrate", config, "--output", desk.work / "warm", "--no-plots", "--date")
    measure(*daily, days[0])

    def forget_second_day() -> None:
        for folder in desk.work.glob(f"warm/runs/{days[1]}*"):
            shutil.rmtree(folder)

    yield "Warm start on the next day, 30 years", _floors((*daily, days[1]), forget_second_day)
    yield "`affinfl --help`", _floors((*AFFINFL, "--help"))


class _Book(NamedTuple):
    title: str
    count: int
    shares: dict[str, float] | None
    model: str = "plain"


_BOOKS = {
    "yoy": _Book("2,200 YoY caps and floors", 2_200, books.YOY_OPTIONS),
    "rate-caps": _Book("500 rate caps", 500, {"cap": 1}),
    "lpi": _Book("100 LPI swaps", 100, {"lpi": 1}),
    "mixed": _Book("10,000 mixed", 10_000, books.MIXED),
    "marked": _Book("10,000 mixed, with marks", 10_000, books.MIXED, "marked"),
    "no-lpi": _Book("10,000 mixed, without LPI", 10_000, books.MIXED_WITHOUT_LPI),
    "caps": _Book("100,000 YoY caps", 100_000, None),
}
_BOOK_HEADINGS = (
    *("Book", "Time", "Trades a second", "Start-up aside", "QuantLib"),
    *("Over QuantLib", "Start-up aside", "GB", "From the reference route"),
)


def _quantlib_rate(book: Path) -> float:
    command = [sys.executable, "-m", "benchmarks.quantlib_book", book, EUR_2025 / "fixings.csv", str(_QUANTLIB_TRADES)]
    return float(subprocess.check_output(command, cwd=ROOT))


def _from_reference_route(book: Path, prices: Path, model: Path) -> float:
    """The largest difference, per unit of notional, from inverting each law on its own contours."""
    trades, fast = pd.read_csv(book, nrows=_REFERENCE_TRADES), pd.read_csv(prices, nrows=_REFERENCE_TRADES)
    with (
        patch.multiple(inversion, FAST_FROM_LAWS=np.inf, FAST_FROM_OPTIONS=np.inf),
        patch.object(periods, "FEWEST_FOR_ANCHORS", np.inf),
    ):
        reference = affinfl.price(trades, affinfl.load_model(model))
    return float((abs(reference.pv - fast.pv) / trades.notional).max(skipna=False))


def _book_row(desk: _Desk, book: _Book) -> Row:
    """Start-up is the time that one swap takes."""
    file, one_swap, runs = desk.book(book.count, book.shares), desk.book(1, {"zciis": 1}), []
    for _ in range(_REPEATS):
        start_up = measure(*desk.command("price", one_swap, model=book.model))
        whole, floor = measure(*desk.command("price", file, model=book.model)), measure(*FLOOR)
        runs.append(
            [whole.seconds / floor.seconds, whole.seconds, start_up.seconds, _quantlib_rate(file), whole.gigabytes]
        )
    floors, seconds, start_up_seconds, quantlib, memory = np.median(runs, axis=0)
    rates = book.count / seconds, book.count / (seconds - start_up_seconds)
    rounded = (f"{float(f'{rate:.2g}'):,.0f}" if rate else "none" for rate in (*rates, quantlib))
    ratios = (f"{rate / quantlib:.2f}" if quantlib else "" for rate in rates)
    difference = _from_reference_route(file, desk.work / "result.csv", desk.model(book.model))
    return book.title, f"{floors:.1f} F", *rounded, *ratios, f"{memory:.2f}", f"{difference:.0e}"


def _scaling(desk: _Desk) -> Iterator[Row]:
    for title, shares in (("mixed without LPI", books.MIXED_WITHOUT_LPI), ("YoY caps", None)):
        small, large = (measure(*desk.command("price", desk.book(count, shares))) for count in (10_000, 100_000))
        ratios = f"{large.seconds / small.seconds:.1f} x the time; {large.gigabytes / small.gigabytes:.1f} x the memory"
        yield f"`price`, 100,000 {title} over 10,000", ratios


def _risk(desk: _Desk) -> Iterator[Row]:
    yield "`risk`, 1,000 mixed", _floors(desk.command("risk", desk.book(1_000, books.MIXED)))
    yield "The same, with marks", _floors(desk.command("risk", desk.book(1_000, books.MIXED), model="marked"))


def _pnl(desk: _Desk) -> Iterator[Row]:
    book, days = desk.book(1_000, books.MIXED_WITHOUT_LPI), ("--from", desk.model("plain"), "--to", desk.model("next"))
    pnl = (*AFFINFL, "pnl", book, *days, "--output", desk.work / "result.csv", "--no-plots")
    yield "`pnl`, 1,000 mixed without LPI", f"{_ratio(pnl, desk.command('price', book)):.1f} x `price`"


def _stress(desk: _Desk) -> Iterator[Row]:
    book, file, rng = desk.book(1_000, books.MIXED), desk.work / "moves.csv", np.random.default_rng(1)
    moves = [
        (day, curve, years, 4 * rng.normal())
        for day in range(250)
        for curve in ("rates", "inflation")
        for years in (2, 10, 30)
    ]
    pd.DataFrame(moves, columns=["scenario", "curve", "tenor", "shift_bp"]).to_csv(file, index=False)
    ratio = _ratio(desk.command("stress", book, file, "--hold", "model"), desk.command("price", book))
    yield "`stress --hold model`, 1,000 mixed in 250 scenarios", f"{ratio:.1f} x `price`"
    pd.read_csv(file).query(f"scenario < {_REFITTED_SCENARIOS}").to_csv(file, index=False)
    for model in ("plain", "marked"):
        floors = _ratio(desk.command("stress", book, file, model=model), FLOOR) / _REFITTED_SCENARIOS
        yield f"`stress`, {model}: each of {_REFITTED_SCENARIOS} such scenarios, fitted again", f"{floors:.2f} F"


def _simulate(desk: _Desk) -> Iterator[Row]:
    few, many = (measure(*desk.command("simulate", "--paths", paths)).gigabytes for paths in (20_000, 100_000))
    yield "`simulate`, memory of 100,000 paths over 20,000", f"{many / few:.2f} x"


def _exposure(desk: _Desk) -> Iterator[Row]:
    def exposure(trades: Path, paths: int) -> Command:
        return desk.command("exposure", trades, "--paths", paths, "--no-plots", model="marked")

    swaps, book = desk.work / "two.csv", desk.book(200, books.MIXED_WITHOUT_LPI)
    swaps.write_text("id,type,notional,maturity,strike\nA,zciis,1e7,20Y,2%\nB,yyiis,1e7,20Y,2%\n")
    yield "`exposure` with marks, a 20-year ZCIIS and YYIIS, quarterly, 1,000 paths", _floors(exposure(swaps, 1_000))
    base = measure(*exposure(book, 2_000))
    yield "The same, 200 mixed without LPI, 2,000 paths", f"{_floors(exposure(book, 2_000))}; {base.gigabytes:.2f} GB"
    larger = {"paths": exposure(book, 20_000), "trades": exposure(desk.book(2_000, books.MIXED_WITHOUT_LPI), 2_000)}
    for name, command in larger.items():
        usage = measure(*command)
        yield f"Ten times the {name}", f"{usage.seconds / base.seconds:.1f} x that; {usage.gigabytes:.2f} GB"


_FITS = {"cold": _cold_fits, "warm": _warm_fit}
_OTHERS = {
    "scaling": _scaling,
    "risk": _risk,
    "pnl": _pnl,
    "stress": _stress,
    "simulate": _simulate,
    "exposure": _exposure,
}
NAMES = (*_FITS, *_BOOKS, *_OTHERS)


def run(work: Path, names: Collection[str] = NAMES) -> None:
    subprocess.run([sys.executable, "-m", "compileall", "-q", Path(affinfl.__file__).parent], check=True)
    print(f"\nF = {np.median([measure(*FLOOR).seconds for _ in range(_REPEATS)]):.2f} s")
    desk = _Desk(work)
    fits, priced, others = ([table[name] for name in table if name in names] for table in (_FITS, _BOOKS, _OTHERS))
    if fits:
        print_table("`calibrate`", ("Work", "Time"), (row for rows in fits for row in rows(desk)))
    if priced:
        print_table("`price`", _BOOK_HEADINGS, (_book_row(desk, book) for book in priced))
    if others:
        print_table("Other commands", ("Work", "Cost"), (row for rows in others for row in rows(desk)))


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(NAMES):
        sys.exit(f"{__doc__}The names are {', '.join(NAMES)}.")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.filterwarnings("ignore", "the model is of|trade|netting set|scenario")
    with tempfile.TemporaryDirectory() as folder:
        run(Path(folder), sys.argv[1:] or NAMES)
