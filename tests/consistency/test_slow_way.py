"""`risk` and `stress` beside editing the market's files, calibrating from cold, and pricing."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support.desk import CURVES, trades, values
from support.slow_way import QuotedInVols, by_scenario, scenarios

import affinfl

BOOK = trades(
    ("zciis", None, 2.5, 0.02),
    ("zc_floor", None, 4, 0.012),
    ("zc_cap", 1, 3, 0.026),
    ("yoy_cap", None, 3, 0.033),
    ("yyiis", 1, 4, 0.02),
    ("cap", None, 3, 0.033),
    ("payer_swaption", 1, 3, 0.03),
    ("lpi", None, 4, 0.02),
    notional=1e4,
    floor=[None] * 7 + [0.0],
    cap=[None] * 7 + [0.03],
)
MEASURES = {
    "rates": "rate_delta",
    "inflation": "inflation_delta",
    "rate_vol": "rate_vega",
    "inflation_vol": "inflation_vega",
}


@pytest.fixture(scope="module", params=[("persistent", False), ("persistent", True), ("paper", True)], ids=str)
def market(request, fitted, tmp_path_factory):
    structure, marks = request.param
    return QuotedInVols(tmp_path_factory.mktemp("slow"), fitted(structure, dated=True).fit, structure, 4, marks)


def pv(model, book=BOOK):
    return affinfl.price(book, model).pv.to_numpy()


def test_each_measure_is_the_slope_of_recalibrations(market):
    risk = affinfl.risk(BOOK, market.model).pivot_table("value", "id", "measure", "sum", 0.0)
    for curve, measure in MEASURES.items():
        # A whole bp: a new `paper` fit draws its common factor afresh, which moves the LPI swap by about 0.001 bp.
        slope = (pv(market.recalibrated(**{curve: 1.0})) - pv(market.recalibrated(**{curve: -1.0}))) / 2
        # In bp of notional for each bp. The second bound is for the sums that all but cancel.
        np.testing.assert_allclose(risk[measure], slope, 0.05, 0.005, err_msg=measure)


def test_a_stress_is_the_price_after_recalibrating(market):
    shifts = [
        {"rates": -300},
        {"inflation": -300},
        {"rates": 150, "inflation": 300},
        {"rate_vol": 20, "inflation_vol": 10},
    ]
    rows = [(number, curve, None, size) for number, shift in enumerate(shifts) for curve, size in shift.items()]
    moves = scenarios(*rows, ("twist", "inflation", "1Y", -20), ("twist", "inflation", "5Y", 20))
    shifts.append({"inflation": lambda swaps: np.interp(swaps.maturity, [1, 5], [-20, 20])})
    expected = [pv(market.recalibrated(**shift)) for shift in shifts]
    np.testing.assert_allclose(by_scenario(affinfl.stress(BOOK, moves, market.model)), expected, 0, 0.5)


def test_stressed_prices_are_monotone_and_convex_in_strike(market):
    strikes = np.linspace(-0.03, 0.07, 21)
    book = trades(*[(kind, None, 3, strike) for kind in ("yoy_floor", "floor") for strike in strikes])
    moves = scenarios(("down", "rates", None, -300), ("down", "inflation", None, -300))
    floors = by_scenario(affinfl.stress(book, moves, market.model)).reshape(2, -1)
    assert (np.diff(floors) > -1e-12).all() and (np.diff(floors, 2) > -1e-12).all()


@pytest.mark.parametrize("curve", ["inflation", "inflation_vol"])
def test_the_slope_of_a_stress_has_no_jump(fitted, tmp_path, curve):
    model = QuotedInVols(tmp_path, fitted("persistent", dated=True).fit, "persistent", 4, marks=True).model
    moves = scenarios(*[(size, curve, None, size) for size in (2.5, 2.75, 3.0, 3.25, 3.5)])
    slopes = np.diff(by_scenario(affinfl.stress(BOOK.iloc[[1, 2, 3, 7]], moves, model)), axis=0)
    assert abs(slopes[1:] / slopes[:-1] - 1).max() < 0.15


def test_premia_follow_the_curves_at_their_black_vols(desk):
    """The premia are rewritten here by Black's formula, on the grid, where a swap's rate gives its forward."""
    quotes, swaps, curve = desk.read("zc_capfloor.csv"), desk.read("zciis.csv"), desk.read("curve.csv")
    market = {**CURVES, "zc_capfloor": {"file": "zc_capfloor.csv", "forward": "swaps"}}
    config = desk.config(market, {"structure": "persistent", "horizon": 5, "marks": True})
    run = desk.calibrate(config)
    quotes = run.fit[["maturity", "strike", "type"]]
    years, sign = quotes.maturity.to_numpy(), np.where(quotes.type == "cap", 1, -1)
    bonds = run.model.curves().set_index("maturity").discount_factor[years].to_numpy() * np.exp(-0.01 * years)
    forward = (1.005 + swaps.set_index("maturity").rate[years].to_numpy()) ** years
    strike, width = (1 + quotes.strike) ** years, run.fit.market_vol * np.sqrt(years)
    d = np.log(forward / strike) / width + width / 2
    premia = bonds * sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - width)))
    desk.write("zc_capfloor.csv", quotes.assign(price_bp=1e4 * premia))
    desk.write("zciis.csv", swaps.assign(rate=swaps.rate + 0.005))
    desk.write("curve.csv", curve.assign(discount_factor=curve.discount_factor * np.exp(-0.01 * curve.maturity)))
    moves = scenarios(("up", "rates", None, 100), ("up", "inflation", None, 50))
    np.testing.assert_allclose(affinfl.stress(BOOK, moves, run.model).pv, pv(desk.calibrate(config).model), 0, 0.05)


def test_holding_the_model_is_calibrating_without_options_to_the_moved_curves(desk):
    config, swaps = desk.config(CURVES, {"structure": "persistent", "horizon": 5}), desk.read("zciis.csv")
    model = desk.calibrate(config).model
    delta = affinfl.risk(BOOK, model, hold="model").query("measure == 'inflation_delta'").groupby("id").value.sum()
    moves = scenarios(*[(size, "inflation", None, size) for size in (-200, -0.1, 0.1)], ("vol", "rate_vol", None, 1))
    stressed, expected = affinfl.stress(BOOK, moves, model, hold="model"), []
    for size in (-200, -0.1, 0.1):
        desk.write("zciis.csv", swaps.assign(rate=swaps.rate + 1e-4 * size))
        expected.append(pv(desk.calibrate(config).model))
    np.testing.assert_allclose(by_scenario(stressed[stressed.scenario != "vol"]), expected, 0, 1e-7)
    np.testing.assert_allclose(delta.reindex(BOOK.id).fillna(0), (expected[2] - expected[1]) / 0.2, 0.005)
    assert "--hold vols" in dict(stressed.attrs["failed_scenarios"])["vol"]


def test_risk_follows_the_convexity_of_a_curve_of_yoy_swaps(desk, fitted):
    swaps = pd.DataFrame({"maturity": [1, 2, 3, 5], "rate": [0.0194, 0.02, 0.0206, 0.0213]})
    vols = fitted("persistent").fit.query("family == 'yoy'")[["maturity", "strike", "type", "market_vol"]]
    market = {"curve": "curve.csv", "yyiis": "yyiis.csv", "yoy_capfloor": {"file": "vols.csv", "quote": "shifted"}}
    config, rows = desk.config(market, {"structure": "persistent", "horizon": 5}), [("zciis", None, 5, 0.02)]

    def model_at(shift):
        desk.write("vols.csv", vols.drop(columns="market_vol").assign(vol=vols.market_vol + shift))
        return desk.calibrate(config).model

    desk.write("yyiis.csv", swaps)
    vega = affinfl.risk(trades(*rows), model_at(0)).query("measure == 'inflation_vega'").value.sum()
    slope = (values(model_at(1e-5), *rows) - values(model_at(-1e-5), *rows))[0] / 0.2
    assert abs(slope) > 1e-6 and vega == pytest.approx(slope, rel=0.05)


def test_scenarios_give_the_same_in_processes(desk, fitted):
    desk.write("book.csv", BOOK)
    desk.write("moves.csv", scenarios(("a", "inflation", None, 30), ("b", "inflation_vol", None, 5)))
    command = ("stress", "book.csv", "moves.csv", "--model", fitted("persistent").folder)
    alone, together = (desk.run(*command, "--jobs", jobs).stdout for jobs in (1, 2))
    assert len(alone.splitlines()) == 1 + 2 * len(BOOK) and together == alone
