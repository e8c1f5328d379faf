"""Whether the commands agree with one another, and with editing the market's files and calibrating from cold."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import affinfl
from benchmarks.common import MARKETS, config_of, fitted, print_table

_CONFIGS = (
    "eur-2025-02-10/dated.yaml",
    "gbp-2010-06-01/persistent.yaml",
    "eur-2007-11-23/persistent.yaml",
    "eur-2016-joint/persistent.yaml",
)
_HORIZON = 10
_ROWS = [
    ("zc_floor", None, 6, 0.005),
    ("zc_cap", None, 8, 0.033),
    ("zc_floor", 3, 8, 0.01),
    ("yoy_floor", None, 9, 0.003),
    ("yoy_cap", None, 4, 0.034),
    ("yoy_caplet", 5, 6, 0.025),
    ("yyiis", None, 10, 0.02),
    ("cap", None, 6, 0.033),
    ("floor", None, 8, 0.012),
    ("payer_swaption", 2, 7, 0.03),
    ("lpi", None, 10, 0.02, 0.0, 0.05),
]
_MEASURES = {
    "rates": "rate_delta",
    "inflation": "inflation_delta",
    "rate_vol": "rate_vega",
    "inflation_vol": "inflation_vega",
}
_ENTRIES = {
    "rates": ("curve", "projection_curve"),
    "inflation": ("zciis", "yyiis"),
    "rate_vol": ("cap_vols", "swaption_vols"),
    "inflation_vol": ("yoy_capfloor", "zc_capfloor"),
}
_BUMP_BP = 0.5
_SMALL_SENSITIVITY = 0.1
"""In bp of notional for a bp. The miss of a smaller one is taken as a share of this."""


def _book(rows: list[tuple]) -> pd.DataFrame:
    columns = ["type", "start", "maturity", "strike", "floor", "cap"]
    book = pd.DataFrame([dict(zip(columns, row, strict=False)) for row in rows], columns=columns)
    return book.assign(id=[f"T{number:03}" for number in range(len(book))], notional=1e4)


def _prices(book: pd.DataFrame, model: affinfl.Model) -> np.ndarray:
    return affinfl.price(book, model).pv.to_numpy()


def _stressed(book: pd.DataFrame, model: affinfl.Model, shifts: list[tuple[str, float]]) -> np.ndarray:
    """Axes: shift, trade."""
    rows = [(f"S{number}", curve, size) for number, (curve, size) in enumerate(shifts)]
    scenarios = pd.DataFrame(rows, columns=["scenario", "curve", "shift_bp"])
    return affinfl.stress(book, scenarios, model).pv.to_numpy().reshape(len(shifts), -1)


class _Market:
    """A snapshot with its fitted options quoted as vols, so that an edited curve keeps them."""

    def __init__(self, name: str, marks: bool) -> None:
        self.config = config_of(MARKETS / name, horizon=_HORIZON, marks=marks)
        run, entries = fitted(self.config), self.config["market"]
        for family, key in (("yoy", "yoy_capfloor"), ("zc", "zc_capfloor")):
            if key in entries:
                quotes = run.fit[(run.fit.family == family) & run.fit.used].dropna(subset="market_vol")
                quotes = quotes.sort_values("market_bp").drop_duplicates(["maturity", "strike"]).sort_index()
                vols = quotes[["maturity", "strike", "type"]].assign(vol=quotes.market_vol)
                entries[key] = {"file": vols, "quote": "shifted"}
        self.model = fitted(self.config).model

    def recalibrated(self, curve: str, size_bp: float) -> affinfl.Model:
        entries = dict(self.config["market"])
        for key in entries.keys() & _ENTRIES[curve]:
            entry = entries[key] if isinstance(entries[key], dict) else {"file": entries[key]}
            table = entry["file"].copy() if isinstance(entry["file"], pd.DataFrame) else pd.read_csv(entry["file"])
            if "discount_factor" in table:
                table["discount_factor"] *= np.exp(-1e-4 * size_bp * table["maturity"])
            else:
                table[table.columns[-1]] += 1e-4 * size_bp
            entries[key] = entry | {"file": table}
        try:
            return fitted(self.config | {"market": entries}).model
        except affinfl.RejectedError as error:
            return error.run.model


def _equal_payoffs(model: affinfl.Model) -> float:
    pairs = [
        (("yyiis", None, 1, 0.02), ("zciis", None, 1, 0.02)),
        (("yoy_cap", None, 1, 0.02), ("zc_cap", None, 1, 0.02)),
        (("yyiis", 4, 5, 0.02, 0.0, 0.05), ("lpi", 4, 5, 0.02, 0.0, 0.05)),
        (("zc_floor", None, 10, 0.0), ("yoy_floorlet", None, 10, 0.0)),
        (("lpi", None, 10, 0.02), ("zciis", None, 10, 0.02)),
    ]
    prices = _prices(_book([row for pair in pairs for row in pair]), model)
    return float(abs(prices[::2] - prices[1::2]).max())


def _risk_misses(market: _Market, book: pd.DataFrame) -> np.ndarray:
    """By trade: the worst measure."""
    risk = affinfl.risk(book, market.model).pivot_table("value", "id", "measure", "sum", 0.0)
    misses = []
    for curve, measure in _MEASURES.items():
        if measure in risk:
            up, down = (_prices(book, market.recalibrated(curve, size)) for size in (_BUMP_BP, -_BUMP_BP))
            slope = (up - down) / (2 * _BUMP_BP)
            misses.append(abs(risk[measure].to_numpy() - slope) / np.maximum(abs(slope), _SMALL_SENSITIVITY))
    return np.max(misses, axis=0)


def _stress_miss(market: _Market, book: pd.DataFrame) -> float:
    shifts = [(curve, size) for curve in ("rates", "inflation") for size in (-300, -100, 100, 300)]
    recalibrated = [_prices(book, market.recalibrated(*shift)) for shift in shifts]
    return float(abs(_stressed(book, market.model, shifts) - recalibrated).max())


def _is_free_of_arbitrage(model: affinfl.Model) -> bool:
    """Under the largest shifts: floors are monotone and convex in strike, and an LPI lies between its bounds."""
    strikes = np.linspace(-0.04, 0.08, 25)
    floors = [(kind, None, 8, strike) for kind in ("yoy_floor", "floor") for strike in strikes]
    collars = [("lpi", None, 10, 0.0, *collar) for collar in ((0.0, 0.0), (0.0, 0.025), (0.0, 0.05), (0.05, 0.05))]
    shifts = [(curve, size) for curve in ("rates", "inflation") for size in (-300, 300)]
    prices = _stressed(_book(floors + collars), model, shifts)
    by_strike = prices[:, : len(floors)].reshape(len(shifts), 2, -1)
    differences = np.diff(by_strike), np.diff(by_strike, 2), np.diff(prices[:, len(floors) :])
    return all((difference > -1e-6).all() for difference in differences)


def _slope_change(model: affinfl.Model, book: pd.DataFrame) -> float:
    changes = []
    for curve in ("rates", "inflation", "inflation_vol"):
        slopes = np.diff(_stressed(book, model, [(curve, size) for size in np.arange(2.5, 3.6, 0.25)]), axis=0) / 0.25
        changes.append(abs(np.diff(slopes, axis=0)) / np.maximum(abs(slopes[:-1]), _SMALL_SENSITIVITY))
    return float(np.max(changes))


def _cva_score(model: affinfl.Model) -> float:
    """Each bought option is a netting set, whose CVA is its flows' values times the loss expected by their dates."""
    book = _book([("zc_cap", None, 10, 0.06), ("zc_floor", None, 5, 0.0), ("yoy_floor", None, 10, -0.01)])
    flows, credit = affinfl.flows(book, model), pd.DataFrame({"id": book.id, "spread_bp": 200, "recovery": 0.4})
    expected = (flows.pv * 0.6 * -np.expm1(-0.02 * flows.time / 0.6)).groupby(flows.id).sum()
    runs = (affinfl.exposure(book, model, by="id", credit=credit, seed=seed).groupby("id").first() for seed in range(5))
    return max(float((abs(run.cva - expected) / run.cva_std_error).max()) for run in runs)


def _rows() -> Iterator[tuple[object, ...]]:
    book = _book(_ROWS)
    for name in _CONFIGS:
        for marks in (False, True):
            market = _Market(name, marks)
            model, misses = market.model, _risk_misses(market, book)
            at_start = affinfl.exposure(book, model, by="id", paths=2, steps_per_year=1).query("time == 0")["mean"]
            yield (
                name.split("/")[0],
                "yes" if marks else "no",
                f"{_equal_payoffs(model):.0e}",
                f"{abs(at_start.to_numpy() - _prices(book, model)).max():.0e}",
                f"{_stress_miss(market, book):.2f}",
                "yes" if _is_free_of_arbitrage(model) else "NO",
                f"{_slope_change(model, book):.1%}",
                f"{misses[:-1].max():.1%}",
                f"{misses[-1]:.1%}",
                f"{_cva_score(model):.1f}",
            )


def run(work: Path) -> None:
    headings = (
        *("Snapshot", "Smile adjustment", "Equal payoffs, bp", "Exposure at time 0, bp", "`stress`, bp"),
        *("Free of arbitrage", "Change of slope", "`risk`", "`risk`, LPI", "CVA, standard errors"),
    )
    print_table("One trade, one value", headings, _rows())
