"""Reading: the time for 100,000 trades beside version 0.2, and the earlier releases' own examples.

The releases are taken from git, so this needs a clone with its history.
"""

from __future__ import annotations

import io
import subprocess
import sys
import tarfile
from pathlib import Path

import pandas as pd

import affinfl
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.market import read_market
from benchmarks.books import own_dates, shared_dates
from benchmarks.common import ROOT, print_table

RELEASES = {"0.1": "02821fd", "0.2": "35e51c0"}
_TRADES = 100_000
_MIX = dict.fromkeys(("zciis", "yyiis", "zc_floor", "yoy_cap", "lpi", "linker", "cap", "payer_swaption"), 1.0)
_TIME_READING = """
import sys, time, warnings, affinfl
from affinfl.api.books import open_desk
warnings.simplefilter("ignore")
model, seconds = affinfl.load_model(sys.argv[2]), []
for _ in range(3):
    started = time.process_time()
    assert not open_desk(sys.argv[1], model, {}).book.errors
    seconds.append(time.process_time() - started)
print(min(seconds))
"""


def run(work: Path) -> None:
    try:
        folders = {version: _unpacked(commit, work / version) for version, commit in RELEASES.items()}
    except (OSError, subprocess.CalledProcessError):
        print("Skipped: reading needs git, and the commits of the earlier releases.")
        return
    examples = [row for version, folder in folders.items() for row in _examples(version, folder)]
    names = ["Release", "Config", "Book", "Same quotes", "Same statuses", "Largest change in pv, bp", "Of"]
    print_table("The releases' examples: their stored models, and today's reader", names, examples)

    books = {"Plain": shared_dates(work / "plain.csv", _TRADES), "Mixed": own_dates(work / "mixed.csv", _TRADES, _MIX)}
    books["An export, with words and day-first dates"] = _as_export(books["Plain"], work / "export.csv")
    rows = []
    for name, book in books.items():
        model = folders["0.2"] / "out-persistent/latest"
        old, new = (float(_python(folder, "-c", _TIME_READING, book, model)) for folder in (folders["0.2"], ROOT))
        rows.append((name, f"{old:.2f}", f"{new:.2f}", f"{new / old:.2f}"))
    print_table(f"CPU seconds to read {_TRADES:,} trades", ["Book", "Version 0.2", "Today", "Ratio"], rows)


def _unpacked(commit: str, folder: Path) -> Path:
    parts = ("affinfl", "configs", "marketdata")
    archive = subprocess.run(["git", "archive", commit, *parts], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder


def _python(folder: Path, *arguments: object) -> str:
    """The working folder comes first on Python's path, so it chooses the version."""
    return subprocess.run([sys.executable, *map(str, arguments)], cwd=folder, capture_output=True, text=True).stdout


def _examples(version: str, folder: Path) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = []
    for name in ("paper", "persistent"):
        config, output = folder / f"configs/{name}.yaml", folder / f"out-{name}"
        _python(folder, "-m", "affinfl", "calibrate", config, "--output", output, "--no-plots")
        model = affinfl.load_model(output / "latest")
        same_quotes = read_market(read_config(config)).market.same_quotes(model._stored.calibrated.market)
        for book in (folder / "marketdata/trades.csv", folder / "marketdata/book.csv"):
            old = pd.read_csv(
                io.StringIO(_python(folder, "-m", "affinfl", "price", book, "--model", output / "latest"))
            )
            new = affinfl.price(book, model)
            change = 1e4 * ((new.pv - old.pv) / pd.read_csv(book).notional).abs().fillna(0)
            same = "yes" if same_quotes else "no", "yes" if new.status.tolist() == old.status.tolist() else "no"
            rows.append((version, name, book.name, *same, f"{change.max():.2g}", new.id[change.idxmax()]))
    return rows


def _as_export(plain: Path, path: Path) -> Path:
    book = pd.read_csv(plain)
    dates = {name: pd.to_datetime(book[name]).dt.strftime("%d/%m/%Y") for name in ("start", "maturity")}
    words = {"type": "YoY Cap", "Buy/Sell": "Sell", "Ccy": "EUR", "Index": "CPTFEMU", "Status": "Live", "Book": "Flow"}
    strikes = (100 * book.strike).map("{:.3f}%".format)
    book.assign(**dates, **words, notional="1,000,000", strike=strikes).to_csv(path, index=False)
    return path
