"""The fit of both structures on each snapshot, with every quote repriced through `affinfl price`."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.common import AFFINFL, MARKETS, copy_market, edited, measure, print_table, rmse, trades_of
from benchmarks.peers import hull_white_rmse, smile_free_rmse
from benchmarks.smile_free import Grid

SNAPSHOTS = ("eur-2025-02-10", "gbp-2010-06-01", "eur-2007-11-23", "eur-2016-joint")
_UNLIMITED = "limits: {zc_rmse_bp: 1000, yoy_rmse_bp: 1000, cap_rmse_vol_bp: 1000}\nmodel:"


def repriced(config: Path, output: Path) -> pd.DataFrame:
    """The user's quotes from fit.csv, with the pv and implied vol that `affinfl price` gives."""
    measure(*AFFINFL, "calibrate", config, "--output", output, "--no-plots", "--cold")
    quotes = pd.read_csv(output / "latest/fit.csv")
    quotes = quotes[quotes.used & quotes.family.isin(["cap", "swaption", "yoy", "zc"])].reset_index(drop=True)
    trades_of(quotes).to_csv(output / "trades.csv", index=False)
    measure(*AFFINFL, "price", output / "trades.csv", "--model", output, "--output", output / "prices.csv")
    return quotes.join(pd.read_csv(output / "prices.csv")[["pv", "implied_vol"]])


def cap_errors(grid: Grid, quotes: pd.DataFrame) -> pd.DataFrame:
    caps = quotes[quotes.family == "cap"].copy()
    for name, price in (("normal_vol", caps.market_bp), ("model_normal_vol", caps.pv)):
        caps[name] = list(map(grid.cap_vol, caps.maturity, caps.strike, price / 1e4))
    caps["wing"] = [share < 0.05 for share in map(grid.vega_share, caps.maturity, caps.strike, caps.normal_vol)]
    return caps.assign(error=1e4 * (caps.model_normal_vol - caps.normal_vol))[caps.normal_vol > 0]


def _family_rows(
    grid: Grid, family: str, persistent: pd.DataFrame, paper: pd.DataFrame
) -> Iterator[tuple[object, ...]]:
    """The name, the count, each structure's RMSE, and a peer's."""
    if family == "cap":
        caps = [cap_errors(grid, fit) for fit in (persistent, paper)]
        liquid, wings = [errors[~errors.wing] for errors in caps], [errors[errors.wing] for errors in caps]
        peer = hull_white_rmse(grid, liquid[0])
        yield "caps", len(liquid[0]), *(f"{rmse(errors.error):.2f}" for errors in liquid), f"{peer:.1f}"
        yield "cap wings", len(wings[0]), *(f"{rmse(errors.error):.1f}" for errors in wings), ""
    else:
        fits = [fit[fit.family == family] for fit in (persistent, paper)]
        peer = smile_free_rmse(grid, fits[0].assign(market_bp=fits[0].adjusted_bp))
        yield family, len(fits[0]), *(f"{rmse(fit.pv - fit.adjusted_bp):.2f}" for fit in fits), f"{peer:.1f}"


def _rows(work: Path) -> Iterator[tuple[object, ...]]:
    for snapshot in SNAPSHOTS:
        folder = copy_market(MARKETS / snapshot, work / snapshot)
        grid, unlimited = Grid(folder), edited(folder / "persistent.yaml", "any.yaml", "model:", _UNLIMITED)
        configs = {10: unlimited}
        if "horizon: 30" in unlimited.read_text():
            configs = {30: unlimited, 10: edited(unlimited, "ten.yaml", "horizon: 30", "horizon: 10")}
        for horizon, config in configs.items():
            persistent = repriced(config, work / "out")
            paper = repriced(edited(config, "other.yaml", "persistent", "paper"), work / "out")
            for family in sorted(set(persistent.family), reverse=True):
                for row in _family_rows(grid, family, persistent, paper):
                    yield snapshot, horizon, *row


def _with_swaptions(work: Path) -> Iterator[tuple[object, ...]]:
    entry = "  swaption_vols: {file: swaption_vols.csv, quote: normal}\n  zciis:"
    folder = work / SNAPSHOTS[0]
    quotes = repriced(edited(folder / "persistent.yaml", "swaptions.yaml", "  zciis:", entry), work / "out")
    swaptions, caps = quotes[quotes.family == "swaption"], cap_errors(Grid(folder), quotes)
    yield "swaptions", len(swaptions), f"{1e4 * rmse(swaptions.implied_vol - swaptions.market_vol):.2f}"
    yield "caps", (~caps.wing).sum(), f"{rmse(caps.error[~caps.wing]):.2f}"


def run(work: Path) -> None:
    names = ("Snapshot", "Years", "Quotes", "Count", "`persistent`", "`paper`", "Peer")
    print_table("RMSE: bp of price for yoy and zc, bp of normal vol for caps", names, _rows(work))
    print_table(
        f"{SNAPSHOTS[0]} with its swaptions, `persistent`",
        ("Quotes", "Count", "RMSE, bp of normal vol"),
        _with_swaptions(work),
    )
