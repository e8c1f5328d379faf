"""Running the command, copying and moving a market, and printing tables."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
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
FLOOR = (sys.executable, "-c", "import numpy, scipy.optimize, pandas")
"""Its time is the unit F."""


class Usage(NamedTuple):
    seconds: float
    gigabytes: float


_LAUNCHER = """
import os, sys, time
started = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet), 0)
print(time.perf_counter() - started, usage.ru_maxrss)
sys.exit(bool(status))
"""
"""A child's peak memory starts from its parent's, so the parent must be small."""


def measure(*command: object) -> Usage:
    """The wall time and peak memory of a whole process, which must succeed."""
    arguments = list(map(str, command))
    result = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *arguments], capture_output=True, text=True, cwd=ROOT
    )
    if result.returncode:
        raise RuntimeError(f"{' '.join(arguments)} failed:\n{result.stderr}")
    seconds, memory = map(float, result.stdout.split())
    return Usage(seconds, memory * (1 if sys.platform == "darwin" else 1024) / 1e9)


def copy_market(source: Path, target: Path) -> Path:
    target.mkdir(parents=True)
    for file in source.iterdir():
        shutil.copyfile(file, target / file.name)
    return target


def config_of(file: Path, **model: object) -> dict:
    """A config as a mapping whose paths hold from anywhere, with these keys of its model changed."""
    config = yaml.safe_load(file.read_text())
    for key, entry in config["market"].items():
        if entry == "estimate":
            continue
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
