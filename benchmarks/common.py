"""Running the command, copying and moving a market, and printing tables."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import yaml

import affinfl

ROOT = Path(__file__).parents[1]
MARKETS = Path(os.environ.get("AFFINFL_SHARED", ROOT.parent / "shared")) / "market"
EUR_2025 = MARKETS / "eur-2025-02-10"
AFFINFL = (sys.executable, "-m", "affinfl")


class Usage(NamedTuple):
    seconds: float
    gigabytes: float


def measure(*command: object) -> Usage:
    """The wall time and peak memory of a whole process, which must succeed."""
    started = time.perf_counter()
    arguments = list(map(str, command))
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, cwd=ROOT) as process:
        messages = process.stderr.read().decode()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{messages}")
    return Usage(time.perf_counter() - started, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9)


def copy_market(source: Path, target: Path) -> Path:
    target.mkdir(parents=True)
    for file in source.iterdir():
        shutil.copyfile(file, target / file.name)
    return target


def config_of(file: Path, **model: object) -> dict:
    """A config as a mapping whose paths hold from anywhere, with these keys of its model changed."""
    config = yaml.safe_load(file.read_text())
    for key, entry in config["market"].items():
        is_path = isinstance(entry, str)
        config["market"][key] = file.parent / entry if is_path else entry | {"file": file.parent / entry["file"]}
    return config | {"model": config["model"] | model}


def fitted(config: dict) -> affinfl.Run:
    return affinfl.calibrate(config, output=False)


def edited(config: Path, name: str, old: str, new: str) -> Path:
    text = config.read_text()
    assert old in text
    (config.parent / name).write_text(text.replace(old, new))
    return config.parent / name


def print_table(title: str, names: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(names)} |\n|{'---|' * len(names)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def rmse(errors: Iterable[float]) -> float:
    return float(np.sqrt(np.mean(np.square(list(errors)))))


def trades_of(quotes: pd.DataFrame) -> pd.DataFrame:
    """The trades, of notional 10,000, that rows of fit.csv stand for. So a pv is in basis points."""
    swaption, cap = quotes.family == "swaption", quotes.family == "cap"
    return pd.DataFrame(
        {
            "id": quotes.index,
            "type": np.select([swaption, cap], ["payer_swaption", "cap"], quotes.family + "_" + quotes.type),
            "notional": 10_000,
            "start": quotes.maturity.where(swaption),
            "maturity": quotes.maturity + quotes.tenor.fillna(0),
            "strike": quotes.strike,
        }
    )
