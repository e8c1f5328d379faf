"""A folder with the made-up market in it, and ways to run affinfl there."""

import atexit
import contextlib
import functools
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import affinfl

ROOT = Path(__file__).parents[2]
SHARED = Path(os.environ.get("AFFINFL_SHARED", ROOT.parent / "shared"))
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the third-party files in ../shared are absent")
COMMAND = [sys.executable, "-m", "affinfl"]
"""In a fresh interpreter. `forked()` is several times cheaper."""
FORKING = str(Path(__file__).with_name("forking.py"))
DATED = {"valuation_date": "2026-06-22", "index": "EUR-HICPXT"}
CURVES = {"curve": "curve.csv", "zciis": "zciis.csv"}
CAPLETS = {"caplet_vols": {"file": "caplet_vols.csv", "quote": "normal"}}


class Desk:
    def __init__(self, path):
        self.path = path
        path.mkdir(parents=True, exist_ok=True)
        for file in (ROOT / "marketdata").glob("*.csv"):
            shutil.copyfile(file, path / file.name.removeprefix("made_up_"))

    def write(self, name, content):
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return file

    def read(self, name):
        return pd.read_csv(self.path / name)

    def config(self, market, model=None, file="config.yaml", **more):
        return self.write(file, yaml.safe_dump({"market": market, "model": model or {}, **more}))

    def example(self, structure="persistent", horizon=10, market=(), model=(), **more):
        """A config for all the quotes that suit the structure. A market entry of None is left out."""
        entries = {**CURVES, **CAPLETS, "yoy_capfloor": "yoy_capfloor.csv"}
        if structure == "persistent":
            entries["zc_capfloor"] = "zc_capfloor.csv"
        if "index" in more:
            entries |= {"fixings": "fixings.csv", "seasonality": "seasonality.csv"}
        entries = {key: entry for key, entry in (entries | dict(market)).items() if entry}
        return self.config(entries, {"structure": structure, "horizon": horizon, **dict(model)}, **more)

    def calibrate(self, config, **options):
        return affinfl.calibrate(config, **{"output": self.path / "out", "plots": False, "cold": True, **options})

    def run(self, *arguments, code=0, env=(), command=None, **options):
        """Libraries read the environment as they are imported, so `env` brings a fresh interpreter."""
        command = command or (COMMAND if env else forked())
        result = subprocess.run(
            [*command, *map(str, arguments)],
            cwd=self.path,
            env={**os.environ, **dict(env)},
            capture_output=True,
            encoding="utf-8",
            timeout=200,
            **options,
        )
        assert "Traceback" not in result.stderr and "a fault in affinfl" not in result.stderr, result.stderr
        assert result.returncode == code, result.stderr
        return result

    def start(self, *arguments, command=COMMAND, **streams):
        """In a fresh interpreter by default, so that signals reach the command itself."""
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **streams}
        return subprocess.Popen([*command, *map(str, arguments)], cwd=self.path, **pipes)

    def daily(self, days, structure="persistent", **more):
        """A config of three years whose swaps are read by date, with a file for each day, a basis point apart."""
        swaps = self.read("zciis.csv")
        for number, day in enumerate(days):
            self.write(f"{day}/zciis.csv", swaps.assign(rate=swaps.rate + 1e-4 * number))
        return self.example(structure, 3, {"zciis": "{date}/zciis.csv"}, **more)


def forked(code=""):
    """The command, in a fork of a process that has imported everything. It runs this code first."""
    if sys.platform != "linux":
        return patched(code)
    return [sys.executable, "-I", "-S", FORKING, "run", fork_server(), code]


@functools.cache
def fork_server():
    folder = tempfile.TemporaryDirectory()
    address = os.path.join(folder.name, "socket")
    command = [sys.executable, "-P", FORKING, "serve", address]
    server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    assert server.stdout.readline() == b"ready\n"
    atexit.register(folder.cleanup)
    atexit.register(server.communicate)
    return address


def patched(code):
    """The command, in a fresh interpreter that runs this code first."""
    return [sys.executable, "-c", f"{code}\nfrom affinfl.cli.main import main\nmain()"]


def on_terminal(command, folder, width):
    """Standard output alone is the terminal, so no progress line is drawn."""
    ours, theirs = pytest.importorskip("pty").openpty()
    environment, shown = {**os.environ, "COLUMNS": str(width)}, b""
    with tempfile.TemporaryFile("w+") as messages:
        with subprocess.Popen(command, cwd=folder, env=environment, stdout=theirs, stderr=messages) as process:
            os.close(theirs)
            # Linux ends a terminal's output with an error.
            with open(ours, "rb", buffering=0) as stream, contextlib.suppress(OSError):
                while block := stream.read(65_536):
                    shown += block
        messages.seek(0)
        text = re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]|\r", "", shown.decode())
        return subprocess.CompletedProcess(command, process.returncode, text, messages.read())


def table(text):
    return pd.read_csv(io.StringIO(text), dtype={"id": str})


def trades(*rows, **columns):
    """Rows of type, start, maturity and strike, each of notional 1."""
    frame = pd.DataFrame(rows, columns=["type", "start", "maturity", "strike"])
    return frame.assign(**{"id": [f"T{i}" for i in range(len(rows))], "notional": 1, **columns})


def values(model, *rows, **columns):
    prices = affinfl.price(trades(*rows, **columns), model)
    assert (prices.status == "ok").all(), prices.message.tolist()
    return prices.pv.to_numpy()


def engine(model):
    """The private model behind a public one."""
    return model._stored.calibrated.model


def rmse(errors):
    assert len(errors) and np.isfinite(errors).all()
    return float(np.sqrt(np.mean(np.square(errors))))
