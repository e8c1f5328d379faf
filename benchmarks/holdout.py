"""Leave out one inner maturity of inflation options at a time, and predict it from the rest."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import yaml

import affinfl
from benchmarks.common import MARKETS, copy_market, print_table, rmse
from benchmarks.fits import SNAPSHOTS


def _rows(work: Path) -> Iterator[tuple[object, ...]]:
    for snapshot in SNAPSHOTS:
        folder = copy_market(MARKETS / snapshot, work / snapshot)
        config = yaml.safe_load((folder / "persistent.yaml").read_text())
        whole = affinfl.calibrate(folder / "persistent.yaml", output=work / "out", plots=False, cold=True).fit
        for family in sorted({"yoy", "zc"} & set(whole.family)):
            key, quotes_in_use = f"{family}_capfloor", whole[(whole.family == family) & whole.used]
            inside, outside = {}, {}
            for maturity in np.unique(quotes_in_use.maturity)[1:-1].tolist():
                entry = {"file": config["market"][key], "exclude": [{"maturity": maturity}]}
                (folder / "less.yaml").write_text(
                    yaml.safe_dump({**config, "market": {**config["market"], key: entry}})
                )
                fit = affinfl.calibrate(folder / "less.yaml", output=work / "out", plots=False, cold=True).fit
                rows = quotes_in_use.index[quotes_in_use.maturity == maturity]
                inside[maturity], outside[maturity] = ((f.model_bp - f.adjusted_bp)[rows] for f in (whole, fit))
            pooled = (f"{rmse(np.concatenate(list(errors.values()))):.1f}" for errors in (inside, outside))
            each = ", ".join(f"{maturity:g}Y {rmse(errors):.1f}" for maturity, errors in outside.items())
            yield snapshot, family, *pooled, each


def run(work: Path) -> None:
    names = ("Snapshot", "Quotes", "Fitted", "Left out", "Left out, by maturity")
    print_table("RMSE of the inner maturities in bp, `persistent`", names, _rows(work))
