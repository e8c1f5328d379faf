"""Do prices move only as their risk says? And does the risk agree with bumping and recalibrating?"""

from __future__ import annotations

import shutil
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import affinfl
from benchmarks.common import EUR_2025, MARKETS, copy_market, print_table

CASES = (
    (EUR_2025, "persistent.yaml"),
    (EUR_2025, "dated.yaml"),
    (EUR_2025, "paper.yaml"),
    (MARKETS / "eur-2007-11-23", "paper.yaml"),
    (MARKETS / "eur-2016-joint", "persistent.yaml"),
)
_MEASURES = ("rate_delta", "inflation_delta", "rate_vega", "inflation_vega")


def unquoted_book(horizon: float) -> pd.DataFrame:
    """Of notional 10,000, so that values are in basis points."""
    types = ("zc_cap", "zc_floor", "yoy_cap", "yoy_floor", "cap", "floor", "zciis", "yyiis", "payer_swaption")
    rows = [
        (f"{kind} {t} {k}", kind, 10_000, 1 if kind.endswith("swaption") else None, t, k)
        for kind, t, k in product(types, (4, 6, 9, 14, 18, 27), (0.0075, 0.0235, 0.0365))
        if t <= horizon
    ]
    return pd.DataFrame(rows, columns=["id", "type", "notional", "start", "maturity", "strike"])


class Snapshot:
    """A copy of a market whose quotes can be moved, under the bucket names of `risk --by-quote`."""

    def __init__(self, source: Path, config: str, work: Path) -> None:
        self.config, self.output = copy_market(source, work) / config, work / "out"
        text = self.config.read_text()
        self.tables = {
            f: pd.read_csv(f)
            for f in sorted(work.glob("*.csv"))
            if f" {f.name}" in text and f.stem not in ("fixings", "seasonality")
        }
        self.buckets = {
            file: self._buckets(file, table, f" curve: {file.name}" in text) for file, table in self.tables.items()
        }
        self.model = self.calibrate()
        self.book = unquoted_book(self.model.horizon)
        self.pv = self.values(self.model)
        risk = affinfl.risk(self.book, self.model, by_quote=True, hold="quotes")
        self.risk = risk.pivot(index="id", columns="bucket", values="value").reindex(self.book.id).fillna(0)
        self.measures = dict(zip(risk.bucket, risk.measure, strict=True))

    @staticmethod
    def _buckets(file: Path, table: pd.DataFrame, discount: bool) -> list[str]:
        def term(years: float) -> str:
            return (
                f"{years:.4g}Y"
                if abs(years * 12 - round(years * 12)) > 1e-6 or years % 1 == 0
                else f"{years * 12:.0f}M"
            )

        rows, curve = list(table.itertuples()), "discount" if discount else "projection"
        if "instrument" in table:
            return [
                f"{curve} {term(int(q.tenor[:-1]) / 12) if q.tenor[:-1].isdigit() and q.tenor[-1] == 'M' else q.tenor}"
                for q in rows
            ]
        if "discount_factor" in table or file.stem == "zciis":
            return [f"{'zciis' if file.stem == 'zciis' else curve} {term(q.maturity)}" for q in rows]
        if "expiry" in table:
            return [f"swaption {term(q.expiry)}x{term(q.tenor)} ATM" for q in rows]
        family = file.stem.split("_")[0]
        return [
            f"{family} {term(q.maturity)} {100 * q.strike:.4g}%" + (f" {q.type}" if "type" in table else "")
            for q in rows
        ]

    def calibrate(self, cold: bool = False) -> affinfl.Model:
        return affinfl.calibrate(self.config, output=self.output, plots=False, cold=cold).model

    def values(self, model: affinfl.Model) -> np.ndarray:
        return affinfl.price(self.book, model).pv.to_numpy()

    def move(self, moves: dict[str, float]) -> None:
        """Write the snapshot with these buckets moved, in basis points."""
        for file, table in self.tables.items():
            bp, moved = np.array([moves.get(bucket, 0.0) for bucket in self.buckets[file]]), table.copy()
            if "discount_factor" in table:
                moved["discount_factor"] *= np.exp(-1e-4 * bp * table.maturity)
            else:
                moved[table.columns[-1]] += bp * (1 if "price_bp" in table else 1e-4)
            moved.to_csv(file, index=False)

    def unexplained(self, rng: np.random.Generator) -> tuple[float, float]:
        """After a warm start on quotes that all moved by 0.1 bp, and after running that day again."""
        first = self.output / "runs" / min(path.name for path in (self.output / "runs").iterdir())
        for run in (self.output / "runs").iterdir():
            if run != first:
                shutil.rmtree(run)
        # Premia of a fraction of a basis point are only moved up, so that they stay quotes.
        small = {
            b
            for f, t in self.tables.items()
            if "price_bp" in t
            for b, p in zip(self.buckets[f], t.price_bp, strict=True)
            if p < 0.5
        }
        moves = {bucket: 0.1 if bucket in small else 0.1 * rng.choice([-1, 1]) for bucket in self.risk.columns}
        self.move(moves)
        after = self.values(self.calibrate())
        explained = self.risk.to_numpy() @ list(moves.values())
        return abs(after - self.pv - explained).max(), abs(self.values(self.calibrate()) - after).max()

    def risk_misses(self, size: float, measures: tuple[str, ...] = _MEASURES) -> Iterator[float]:
        """For each measure's two largest buckets: the worst miss, as a share of the trade's largest bucket."""
        largest = np.maximum(self.risk.abs().max(axis=1).to_numpy(), 1e-4)
        for measure in measures:
            of_measure, misses = self.risk[[bucket for bucket in self.risk if self.measures[bucket] == measure]], []
            for bucket in of_measure.abs().sum().nlargest(2).index:
                values = []
                for sign in (1, -1):
                    self.move({bucket: sign * size})
                    values.append(self.values(self.calibrate(cold=True)))
                misses.append(
                    (abs((values[0] - values[1]) / (2 * size) - of_measure[bucket].to_numpy()) / largest).max()
                )
            yield max(misses)


def _rows(work: Path) -> Iterator[tuple[object, ...]]:
    for number, (source, config) in enumerate(CASES):
        snapshot, rng = Snapshot(source, config, work / str(number)), np.random.default_rng(1)
        moved, rerun = np.max([snapshot.unexplained(rng) for _ in range(3)], axis=0)
        misses = (
            f"{miss:.2%}" for miss in (*snapshot.risk_misses(0.1), *snapshot.risk_misses(1, ("inflation_delta",)))
        )
        yield f"{source.name}/{config}", f"{moved:.3f}", f"{rerun:.3f}", *misses


def run(work: Path) -> None:
    with warnings.catch_warnings(action="ignore", category=affinfl.AffinflWarning):
        names = ("Config", "Unexplained, bp", "Rerun, bp", *_MEASURES, "inflation_delta, 1 bp")
        print_table("Worst trade of a book of unquoted strikes and maturities", names, _rows(work))
