"""Public snapshots and independent reference prices, read in place."""

import functools

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
import yaml
from support.desk import SHARED, engine, needs_shared, rmse, trades, values

import affinfl
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.market import read_market
from affinfl.workflow.checking import check_inputs
from benchmarks.common import config_of, copy_market, trades_of

pytestmark = needs_shared
MARKETS, INPUTS = SHARED / "market", SHARED / "inputs"
EUR_2025 = MARKETS / "eur-2025-02-10"


@functools.cache
def run_of(config):
    return affinfl.calibrate(config, output=False, cold=True)


def repriced_rmse(run, family):
    quotes = run.fit[run.fit.family == family].reset_index()
    return rmse(affinfl.price(trades_of(quotes), run.model).pv - quotes.adjusted_bp)


def only(config, *keys):
    return config | {"market": {key: config["market"][key] for key in keys}}


def market(config):
    return read_market(read_config(config)).market


def test_the_reference_prices(desk):
    folder = SHARED / "reference/paper-model"
    prices = affinfl.price(folder / "trades.csv", desk.calibrate(folder / "config.yaml").model)
    expected = pd.read_csv(folder / "expected.csv")
    assert len(prices) == 59 and (abs(prices.pv - expected.pv) <= expected.tolerance).all()


@pytest.mark.parametrize(
    ("config", "targets"),
    [
        ("eur-2007-11-23/paper.yaml", {"yoy": 3.5}),
        ("eur-2025-02-10/paper.yaml", {}),
        ("eur-2025-02-10/persistent.yaml", {"zc": 4, "cap": 0.75}),
        ("eur-2025-02-10/dated.yaml", {}),
        ("gbp-2010-06-01/persistent.yaml", {"zc": 8}),
        ("eur-2007-11-23/persistent.yaml", {"yoy": 3}),
        ("eur-2016-joint/persistent.yaml", {"yoy": 2.5, "zc": 2.5, "cap": 1.2}),
    ],
)
def test_fits_pass_their_default_limits_and_targets(config, targets):
    run = run_of(MARKETS / config)
    for family, target in targets.items():
        assert (run.summary["fits"]["cap"]["rmse"] if family == "cap" else repriced_rmse(run, family)) <= target
    swaps = pd.read_csv((MARKETS / config).parent / "zciis.csv").query(f"maturity <= {run.model.horizon}")
    assert abs(values(run.model, *[("zciis", None, *swap) for swap in swaps.to_numpy()])).max() < 1e-10


def test_swaptions_fit_together_with_caps():
    config = only(config_of(EUR_2025 / "persistent.yaml"), "curve", "projection_curve", "cap_vols")
    config["market"]["swaption_vols"] = {"file": EUR_2025 / "swaption_vols.csv", "quote": "normal"}
    fits = affinfl.calibrate(config).summary["fits"]
    assert fits["swaption"]["rmse"] <= 3 and fits["cap"]["rmse"] <= 2


@pytest.mark.parametrize("snapshot", ["eur-2025-02-10", "gbp-2010-06-01"])
def test_yoy_vols_from_a_zero_coupon_fit_are_smooth(snapshot):
    model = run_of(MARKETS / snapshot / "persistent.yaml").model
    rows = [("yoy_caplet", t - 1, t, k) for t, k in model.curves()[["maturity", "forward_inflation"]].to_numpy()]
    prices = values(model, *rows[1:]) / model.curves().discount_factor[1:]
    assert abs(np.diff(np.log(prices))).max() < np.log(1.6)


def test_a_price_times_five_is_named_and_does_not_bend_the_fit(desk):
    folder = copy_market(EUR_2025, desk.path / "eur")
    config = only(config_of(folder / "persistent.yaml"), "curve", "zciis", "zc_capfloor")
    clean, quotes = affinfl.calibrate(config).fit, pd.read_csv(folder / "zc_capfloor.csv")
    for row in np.random.default_rng(1).choice(len(quotes), 4, replace=False):
        desk.write("eur/zc_capfloor.csv", quotes.assign(price_bp=quotes.price_bp * np.where(quotes.index == row, 5, 1)))
        run = affinfl.calibrate(config)
        assert {f["line"] for f in run.summary["findings"] if f["left_out"]} == {row + 2}
        others = (run.fit.family == "zc") & run.fit.used
        assert rmse((run.fit.model_bp - run.fit.market_bp)[others]) < 1.2 * rmse(
            (clean.model_bp - clean.market_bp)[others]
        )


@pytest.mark.parametrize(("strike", "factor"), [(0.02, 5), (0.05, 2), (0.0, 3)])
def test_a_wrong_column_that_misleads_the_checks_is_left_out_whole_and_alone(desk, strike, factor):
    folder = copy_market(MARKETS / "gbp-2010-06-01", desk.path / "gbp")
    quotes = pd.read_csv(folder / "zc_capfloor.csv")
    quotes.loc[quotes.strike == strike, "price_bp"] *= factor
    desk.write("gbp/zc_capfloor.csv", quotes)
    fit = desk.calibrate(folder / "persistent.yaml", output=False).fit.query("family == 'zc'")
    assert (fit.used == (fit.strike != strike)).all()
    assert rmse((fit.model_bp - fit.market_bp)[fit.used]) <= 8


def test_each_listed_defect_of_the_dirty_market_is_found():
    config = MARKETS / "eur-2016-dirty/persistent.yaml"
    findings = check_inputs(read_config(config), None)["findings"]
    found = {(f["kind"], f["quote"]) for f in findings}
    assert {("calendar", "yoy 3Y 1% cap"), ("convex", "zc 15Y 2% floor")} <= found
    assert {"swaps", "average", "placeholder"} <= {kind for kind, _ in found}
    fit = run_of(config).fit
    assert (~fit.used).any() and fit.note[~fit.used].str.len().all()


@pytest.mark.parametrize("config", ["persistent.yaml", "dated.yaml"])
def test_nothing_is_condemned_in_the_clean_market(config):
    assert check_inputs(read_config(EUR_2025 / config), None)["left_out"] == 0


def test_par_quotes_reprice_in_quantlib():
    curves = engine(run_of(EUR_2025 / "dated.yaml").model).curves
    today = ql.Settings.instance().evaluationDate = ql.Date(10, 2, 2025)
    days = np.arange(0, 62 * 365)
    discount, projection = (
        ql.YieldTermStructureHandle(
            ql.DiscountCurve([today + int(day) for day in days], curve(days / 365).tolist(), ql.Actual365Fixed())
        )
        for curve in (curves.discount, curves.projection)
    )
    euribor, engine_ = ql.Euribor6M(projection), ql.DiscountingSwapEngine(discount)

    def par_rate(kind, tenor):
        if kind == "ois":
            return ql.MakeOIS(ql.Period(tenor), ql.Estr(discount), 0.0, pricingEngine=engine_).fairRate()
        if kind == "swap":
            return ql.MakeVanillaSwap(ql.Period(tenor), euribor, 0.0, ql.Period("0D"), pricingEngine=engine_).fairRate()
        start = euribor.valueDate(today)
        start = (
            ql.TARGET().advance(start, ql.Period(tenor.split("x")[0]), ql.ModifiedFollowing) if kind == "fra" else start
        )
        return euribor.fixing(euribor.fixingDate(start), True)

    for file in ("curve_quotes.csv", "projection_quotes.csv"):
        for kind, tenor, rate in pd.read_csv(EUR_2025 / file).to_numpy():
            assert par_rate(kind, tenor) == pytest.approx(rate, abs=1e-9), (kind, tenor)


def test_the_desks_files_give_the_same_quotes_and_fit():
    typed, clean = run_of(INPUTS / "desk/config.yaml"), run_of(EUR_2025 / "persistent.yaml")
    assert len(typed.fit) == len(clean.fit)
    np.testing.assert_allclose(typed.fit.market_bp, clean.fit.market_bp, 1e-5, 1e-6)
    np.testing.assert_allclose(typed.fit.model_bp, clean.fit.model_bp, 1e-4, 0.01)


@pytest.mark.parametrize(
    ("file", "folder"), [("ore-2025-02-10.csv", EUR_2025), ("ore-2016-02-05.txt", MARKETS / "eur-2016-dirty")]
)
def test_ore_files_hold_the_quotes_of_their_snapshots(desk, file, folder):
    ore = market(desk.config({"ore": str(INPUTS / file)}, index="EUR-HICPXT"))
    plain = market(folder / "persistent.yaml")
    expected = plain.options_by_name() | {swap.name: swap.rate for swap in plain.swaps}
    found = ore.options_by_name() | ore.rates_by_name()
    assert {name: found.get(name) for name in expected} == pytest.approx(expected, rel=1e-5, abs=1e-8)


def test_fixings_from_statistics_offices(desk):
    def prints(file, index):
        entries = {"curve": "curve.csv", "zciis": "zciis.csv", "fixings": str(INPUTS / file)}
        config = desk.config(entries, index=index, valuation_date="2026-06-22")
        return market(config).clock.prints, config

    assert sorted(prints("ons-rpi.csv", "GBP-RPI")[0]) == list(range(1987 * 12, 1987 * 12 + 442))
    us, config = prints("us-cpi-u.csv", "USD-CPIU")
    assert us[2025 * 12 + 8] == 324.8 and 2025 * 12 + 9 not in us
    config.write_text(yaml.safe_dump(yaml.safe_load(config.read_text()) | {"valuation_date": "2026-02-17"}))
    price = affinfl.price(trades(("zciis", "2026-01-05", "2031-01-05", 0.02)), desk.calibrate(config).model)
    assert "no print for 2025-10" in price.message[0]
