"""Is the model fit to mark a book with: steady, moving like the market, and giving its quotes back?"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import affinfl
from benchmarks.common import EUR_2025, MARKETS, config_of, fitted, print_table, rmse, trades_of
from benchmarks.fits import SNAPSHOTS
from benchmarks.stability import unquoted_book

_INFLATION = {"zc_capfloor": "zc", "yoy_capfloor": "yoy"}


def _moved_swaps(config: dict, moves_bp: np.ndarray | float, follow: affinfl.Run | None = None) -> dict:
    """With `follow`, the premia move with the swaps at the vols of that run."""
    swaps = pd.read_csv(config["market"]["zciis"])
    moved = {**config, "market": config["market"] | {"zciis": swaps.assign(rate=swaps.rate + 1e-4 * moves_bp)}}
    for key, family in _INFLATION.items() if follow else ():
        if key in config["market"]:
            quotes = follow.fit[(follow.fit.family == family) & follow.fit.used].dropna(subset="market_vol")
            vols = quotes[["maturity", "strike", "type"]].assign(vol=quotes.market_vol)
            moved["market"][key] = {"file": vols, "quote": "shifted", "checks": False}
    return moved


def _stale_premia() -> Iterator[tuple[object, ...]]:
    for marks in (False, True):
        config = config_of(EUR_2025 / "persistent.yaml", marks=marks)
        floor = pd.DataFrame([("floor", "yoy_floor", 1e4, None, 20, 0.0)], columns=unquoted_book(30).columns)
        book = pd.concat([floor, unquoted_book(30).query("type.str.contains('_cap|_floor')")], ignore_index=True)
        base = fitted(config).model
        before, after = (affinfl.price(book, model).pv for model in (base, fitted(_moved_swaps(config, 2)).model))
        risk = affinfl.risk(book, base, hold="quotes")
        deltas = risk.query("measure == 'inflation_delta'").groupby("id").value.sum()
        miss = abs((after - before).to_numpy() / (2 * deltas[book.id].to_numpy()) - 1)
        yield marks, f"{after[0] / before[0] - 1:+.1%}", f"{miss.max():.1%}"


def _deltas() -> Iterator[tuple[object, ...]]:
    for file in (*(MARKETS / name / "persistent.yaml" for name in SNAPSHOTS), EUR_2025 / "dated.yaml"):
        misses = []
        for marks in (False, True):
            run = fitted(config := config_of(file, marks=marks))
            has_pairs = any(fit["parity_gap_bp"] is not None for fit in run.summary["fits"].values())
            book, swaps = unquoted_book(run.model.horizon), pd.read_csv(config["market"]["zciis"])
            risk = affinfl.risk(book, run.model, hold="quotes" if has_pairs else "vols")
            risk = risk.pivot(index="id", columns="bucket", values="value").reindex(book.id).fillna(0)
            largest, worst = np.maximum(risk.abs().max(axis=1).to_numpy(), 1e-4), 0.0
            for bucket in risk.filter(like="zciis").abs().sum().nlargest(2).index:
                bump, follow = 1.0 * (swaps.maturity == float(bucket[6:-1])), None if has_pairs else run
                up, down = (
                    affinfl.price(book, fitted(_moved_swaps(config, s * bump, follow)).model).pv for s in (1, -1)
                )
                worst = max(worst, (abs((up - down).to_numpy() / 2 - risk[bucket].to_numpy()) / largest).max())
            misses.append(f"{worst:.1%}")
        yield f"{file.parent.name}/{file.name}", "premia" if has_pairs else "vols", *misses


def _swap_moves() -> Iterator[tuple[object, ...]]:
    model = fitted(config_of(EUR_2025 / "persistent.yaml")).model
    for steps in (12, 1):
        paths = affinfl.simulate(model, 4_000 if steps == 12 else 20_000, steps_per_year=steps, swaps=[2, 20])
        rates = paths[paths.time == paths.time.min()][["zciis_2y", "zciis_20y"]]
        vols = 1e4 * rates.std() * np.sqrt(steps)
        yield "a month" if steps == 12 else "a year", *(f"{vol:.0f}" for vol in vols), f"{rates.corr().iloc[0, 1]:.2f}"


def _other_family() -> Iterator[tuple[object, ...]]:
    config = config_of(MARKETS / "eur-2016-joint/persistent.yaml")
    quotes = fitted(config).fit.query("used")
    for key, family in _INFLATION.items():
        model = fitted({**config, "market": {k: v for k, v in config["market"].items() if k != key}}).model
        of_family = quotes[quotes.family == family]
        yield family, f"{rmse(affinfl.price(trades_of(of_family), model).pv - of_family.market_bp):.1f}"


def _marked() -> Iterator[tuple[object, ...]]:
    for name in (*SNAPSHOTS, "eur-2016-dirty"):
        run = fitted(config_of(MARKETS / name / "persistent.yaml", marks=True))
        for family, fit in run.summary["fits"].items():
            wings = "" if fit["marked_wings_rmse"] is None else f"{fit['marked_wings_rmse']:.2f}"
            named = run.fit.query("family == @family").note.str.contains("the smile adjustment").sum()
            yield name, family, f"{fit['rmse']:.2f}", f"{fit['marked_rmse']:.2f}", wings, named


def _strike_left_out() -> Iterator[tuple[object, ...]]:
    """Each inner strike's column in turn, by the marks and by a straight line between its neighbours' vols."""
    for name in SNAPSHOTS:
        config = config_of(MARKETS / name / "persistent.yaml", marks=True)
        config["market"].pop("cap_vols", None)
        whole = fitted(config).fit.query("used and market_vol > 0 and not note.str.contains('minimum')")
        for key, family in _INFLATION.items():
            cheaper = whole[whole.family == family].sort_values("market_bp").drop_duplicates(["maturity", "strike"])
            by_marks, by_lines = [], []
            for strike in sorted(set(cheaper.strike))[1:-1]:
                entry = {"file": config["market"][key], "exclude": [{"strike": strike}]}
                fit = fitted({**config, "market": config["market"] | {key: entry}}).fit
                for row in cheaper[cheaper.strike == strike].itertuples():
                    others = cheaper[(cheaper.maturity == row.maturity) & (cheaper.strike != strike)].sort_values(
                        "strike"
                    )
                    if others.strike.min() < strike < others.strike.max():
                        by_marks.append(fit.model_vol[row.Index] - fit.market_vol[row.Index])
                        by_lines.append(np.interp(strike, others.strike, others.market_vol) - row.market_vol)
            if by_marks:
                yield name, family, f"{1e4 * rmse(by_marks):.2f}", f"{1e4 * rmse(by_lines):.2f}"


def _on_the_swaps_forward() -> Iterator[tuple[object, ...]]:
    for name in SNAPSHOTS:
        for horizon in (10,) if "2016" in name else (30, 10):
            config = config_of(MARKETS / name / "persistent.yaml", horizon=horizon)
            entries = {
                key: {"file": file, "forward": "swaps"} for key, file in config["market"].items() if key in _INFLATION
            }
            fits = fitted(config | {"market": config["market"] | entries}).summary["fits"]
            yield from (
                (name, horizon, family, f"{fits[family]['rmse']:.2f}")
                for family in _INFLATION.values()
                if family in fits
            )


def run(work: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=affinfl.AffinflWarning):
        names = ("Marks", "20-year 0% YoY floor", "Worst miss of `risk`")
        print_table("2025, swaps 2 bp higher under the same premia", names, _stale_premia())
        print_table("inflation_delta against ±1 bp", ("Config", "Held", "Unmarked", "Marked"), _deltas())
        print_table("2025, simulated swap rates", ("Over", "2Y vol, bp", "20Y vol, bp", "Correlation"), _swap_moves())
        print_table("2016, predicted from the other family", ("Quotes", "RMSE, bp"), _other_family())
        names = ("Snapshot", "Quotes", "Unmarked", "Marked", "Marked wings", "Named")
        print_table("RMSE against `adjusted_bp`", names, _marked())
        names = ("Snapshot", "Quotes", "Marks", "Straight lines")
        print_table("A strike left out: RMSE in bp of vol", names, _strike_left_out())
        print_table("With `forward: swaps`", ("Snapshot", "Years", "Quotes", "RMSE, bp"), _on_the_swaps_forward())
