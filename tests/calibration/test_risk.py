"""Risk beside moving the quote in its file and calibrating again."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from support.desk import CURVES, DATED, Desk, trades, values

import affinfl

BOOK = [
    ("zciis", None, 2.5, 0.02),
    ("zc_floor", None, 2, 0.012),
    ("yoy_cap", None, 3, 0.033),
    ("yyiis", 1, 3, 0.02),
    ("cap", None, 3, 0.033),
    ("payer_swaption", 1, 3, 0.03),
    ("linker", None, 3, 0.01),
]
PAR_QUOTES = "instrument,tenor,rate\ndeposit,6M,0.0225\nswap,2Y,0.0245\nswap,3Y,0.0256\nswap,4Y,0.0266\nswap,6Y,0.028\n"
FIVE_YEARS = {"structure": "persistent", "horizon": 5}
STEP = 0.025
BUMPS = {
    "discount 2Y": ("rate_delta", "curve.csv", "tenor == '2Y'", 1e-4),
    "zciis 2Y": ("inflation_delta", "zciis.csv", "maturity == 2", 1e-4),
    "caplet 2Y 3%": ("rate_vega", "caplet_vols.csv", "maturity == 2 and strike == 0.03", 1e-4),
    "yoy 2Y 3% cap": ("inflation_vega", "yoy_capfloor.csv", "maturity == 2 and strike == 0.03", 1.0),
}


def by_bucket(risk):
    return risk.pivot(index="id", columns=["measure", "bucket"], values="value").fillna(0)


def buckets(model, rows, **options):
    return by_bucket(affinfl.risk(trades(*rows), model, **options))


class Market(NamedTuple):
    desk: Desk
    prices: np.ndarray
    """Of `BOOK`."""
    by_quote: pd.DataFrame
    """The risk of `BOOK`, with the other quotes held."""
    risk: pd.DataFrame
    """With the default options: of `BOOK`, and of a few trades that have names."""

    def refitted_slope(self, file, where, size):
        """By a cold fit, for a small part of the size, so that the price's curvature does not show."""
        quotes = self.desk.read(file)
        self.desk.write(
            file, quotes.assign(**{quotes.columns[-1]: quotes.iloc[:, -1] + STEP * size * quotes.eval(where)})
        )
        try:
            model = self.desk.calibrate(self.desk.path / "config.yaml", output=False).model
        finally:
            self.desk.write(file, quotes)
        return (values(model, *BOOK) - self.prices) / STEP


@pytest.fixture(scope="module", params=["paper", "persistent"])
def market(request, tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("risk"))
    desk.write("curve.csv", PAR_QUOTES)
    model = desk.calibrate(desk.example(request.param, 3, **DATED), output=False).model
    named = {
        "quoted": ("zciis", None, 2, desk.read("zciis.csv").rate[1]),
        "too long": ("zciis", None, 40, 0.02),
        "lpi": ("lpi", 1, 3, 0.01),
        "zciis": ("zciis", 1, 3, 0.01),
    }
    risk = affinfl.risk(trades(*BOOK, *named.values(), id=[*trades(*BOOK).id, *named]), model)
    return Market(desk, values(model, *BOOK), buckets(model, BOOK, by_quote=True, hold="quotes"), risk)


@pytest.mark.parametrize("bucket", BUMPS)
def test_each_measure_agrees_with_a_bump_and_a_refit(market, bucket):
    risk, (measure, *bump) = market.by_quote, BUMPS[bucket]
    miss = abs(market.refitted_slope(*bump) - risk[measure, bucket])
    assert (miss <= 0.02 * abs(risk).max(axis=1)).all() and miss.max() < 0.02 * abs(risk[measure, bucket]).max()


def test_a_maturitys_vega_is_to_all_its_vols(market):
    vega = by_bucket(market.risk)["rate_vega", "caplet 2Y"][trades(*BOOK).id]
    slope = market.refitted_slope("caplet_vols.csv", "maturity == 2", 1e-4)
    np.testing.assert_allclose(vega, slope, 0, 0.02 * abs(slope).max())


def test_a_quoted_swap_has_its_inflation_delta_in_its_own_bucket_only(market):
    risk = market.risk.query("id == 'quoted'")
    assert risk[["measure", "bucket"]].to_numpy().tolist() == [["inflation_delta", "zciis 2Y"]]


def test_holding_vols_gives_an_option_at_the_money_about_half_a_swaps_delta(desk):
    model = desk.calibrate(desk.config({**CURVES, "zc_capfloor": "zc_capfloor.csv"}, FIVE_YEARS), output=False).model
    rows = [("zc_cap", None, 5, 0.02), ("zciis", None, 5, 0.02)]
    option, swap = buckets(model, rows, hold="vols").inflation_delta.sum(axis=1)
    assert 0.4 < option / swap < 0.7


def test_small_moves_of_every_quote_move_prices_as_risk_says(desk):
    config, rng = desk.example(horizon=5), np.random.default_rng(4)
    model = desk.calibrate(config).model
    risk, explained = buckets(model, BOOK, by_quote=True, hold="quotes").droplevel(0, axis=1), 0
    for file, family, unit in (("zciis", "zciis", 1e-4), ("caplet_vols", "caplet", 1e-4), ("yoy_capfloor", "yoy", 1)):
        quotes = desk.read(f"{file}.csv")
        moves = 0.1 * rng.choice([-1, 1], len(quotes))
        desk.write(f"{file}.csv", quotes.assign(**{quotes.columns[-1]: quotes.iloc[:, -1] + unit * moves}))
        for quote, move in zip(quotes.to_dict("records"), moves, strict=True):
            parts = (
                f"{quote['maturity']:g}Y",
                "strike" in quote and f"{100 * quote['strike']:.4g}%",
                quote.get("type"),
            )
            explained += move * risk.get(" ".join(filter(None, (family, *parts))), 0)
    moved, again = (values(desk.calibrate(config, cold=False).model, *BOOK) for _ in range(2))
    assert abs(explained).max() > 1e-5
    assert abs(moved - values(model, *BOOK) - explained).max() < 0.1e-4
    assert abs(again - moved).max() < 0.005e-4


def test_a_bad_trade_has_a_row_with_its_cause(market):
    bad = market.risk.query("id == 'too long'")
    assert len(bad) == 1 and bad.value.isna().all() and "horizon" in bad.message.item()


def test_an_lpi_without_a_collar_has_the_risk_of_its_zciis(market):
    risk = by_bucket(market.risk)
    assert abs(risk.loc["lpi"]).max() > 1e-4
    np.testing.assert_allclose(risk.loc["lpi"], risk.loc["zciis"], 0, 1e-10)
