import numpy as np
import pandas as pd
import pytest
from support.desk import CAPLETS, CURVES, DATED, engine, rmse, trades, values

import affinfl

LOOSE = {"zc_rmse_bp": 1000, "yoy_rmse_bp": 1000, "cap_rmse_vol_bp": 1000}
NO_CAPLETS = {"caplet_vols": None}
NO_INFLATION = {"zciis": None, "yoy_capfloor": None, "zc_capfloor": None}


def requote(desk, model):
    """Replace the made-up options by the model's own prices, with whole caps in place of caplets."""
    for family in ("yoy", "zc"):
        quotes = desk.read(f"{family}_capfloor.csv")
        rows = [(f"{family}_{q.type}", None, q.maturity, q.strike) for q in quotes.itertuples()]
        quotes["price_bp"] = 1e4 * values(model, *rows)
        desk.write(f"{family}_capfloor.csv", quotes[quotes.price_bp > 0.01])
    caps = desk.read("caplet_vols.csv").query("maturity > 1")
    vols = affinfl.price(trades(*[("cap", None, q.maturity, q.strike) for q in caps.itertuples()]), model).implied_vol
    desk.write("cap_vols.csv", caps.assign(vol=vols.to_numpy()))
    return {"caplet_vols": None, "cap_vols": {"file": "cap_vols.csv", "quote": "normal"}}


def test_prices_of_the_model_are_fitted_back(fitted, desk, structure):
    fits = desk.calibrate(desk.example(structure, market=requote(desk, fitted(structure).model))).summary["fits"]
    assert max(fit["rmse"] for fit in fits.values()) < 0.1 and not any(fit["left_out"] for fit in fits.values())


@pytest.mark.parametrize("dated", [False, True])
def test_fit_csv_has_what_price_gives(fitted, structure, dated):
    run = fitted(structure, dated)
    fit = pd.read_csv(run.folder / "fit.csv")
    released = "family,maturity,tenor,strike,type,market_bp,model_bp,market_vol,model_vol,used,note"
    assert ",".join(fit) == f"{released},adjusted_bp,unmarked_bp"
    kinds = {"caplet": ("caplet", 0.5), "yoy_optionlet": ("yoy_{}let", 1), "yoy": ("yoy_{}", 0), "zc": ("zc_{}", 0)}
    rows = [
        (kind.format(q.type), q.maturity - length if length else None, q.maturity, q.strike)
        for q in fit.itertuples()
        for kind, length in [kinds[q.family.removesuffix("_filled")]]
    ]
    np.testing.assert_allclose(1e4 * values(run.model, *rows), fit.model_bp, 1e-12, 1e-7)
    yoy = fit[fit.family == "yoy"]
    assert rmse(yoy.model_bp - yoy.adjusted_bp) == pytest.approx(run.summary["fits"]["yoy"]["rmse"])
    assert all(stage["converged"] for stage in run.summary["stages"].values())


def test_the_same_quotes_give_the_same_bytes(fitted, desk, structure):
    again = desk.calibrate(desk.example(structure)).folder
    for name in ("model.json", "fit.csv", "parameters.csv"):
        assert (again / name).read_bytes() == (fitted(structure).folder / name).read_bytes()


def test_whole_caps_are_stripped_across_gaps_in_maturity(desk):
    quotes = desk.read("yoy_capfloor.csv").query("maturity in (3, 5, 10)")
    desk.write("yoy_capfloor.csv", quotes.query("0.01 <= strike <= 0.03"))
    market = {"caplet_vols": None, "yoy_capfloor": {"file": "yoy_capfloor.csv", "forward": "swaps"}}
    fit = desk.calibrate(desk.example("paper", market=market)).fit
    stripped = fit.query("family == 'yoy_optionlet' and strike == 0.03")
    assert stripped.maturity.tolist() == list(range(1, 11)) and stripped.market_vol.round(12).nunique() == 3
    for cap in quotes.query("strike == 0.03").itertuples():
        assert stripped.market_bp[stripped.maturity <= cap.maturity].sum() == pytest.approx(cap.price_bp, abs=1e-7)


def test_the_polish_can_be_switched_off_and_fits_worse(fitted, desk):
    rough = desk.calibrate(desk.example("paper", market=NO_CAPLETS, model={"polish": False})).summary["fits"]["yoy"][
        "rmse"
    ]
    assert fitted("paper").summary["fits"]["yoy"]["rmse"] < rough < 10


def test_with_no_inflation_files_the_model_is_nominal_only(desk, structure):
    run = desk.calibrate(
        desk.config({"curve": "curve.csv", **CAPLETS}, {"structure": structure, "horizon": 2}), plots=True
    )
    prices = affinfl.price(trades(("cap", None, 2, 0.03), ("zciis", None, 2, 0.02)), run.model)
    assert prices.status.tolist() == ["ok", "error"] and "nominal only" in prices.message[1]


def test_a_stage_without_options_keeps_its_values_and_says_so(desk):
    run = desk.calibrate(desk.config(CURVES, {"nominal": [{"eta": 0.1 * year} for year in (1, 2)], "horizon": 2}))
    assert run.parameters.query("factor == 'nominal' and name == 'eta'").value.tolist() == [0.1, 0.2]
    assert sum("keeps its starting values" in remark for remark in run.summary["remarks"]) == 2


def test_negative_rates(desk, structure):
    desk.write("curve.csv", "maturity,zero_rate\n1,-0.006\n3,-0.005\n5,-0.002\n10,0.003\n")
    vols = desk.read("caplet_vols.csv")
    desk.write("caplet_vols.csv", vols.assign(strike=vols.strike / 2 - 0.01, vol=vols.vol / 2))
    run = desk.calibrate(desk.config({**CURVES, **CAPLETS}, {"structure": structure, "horizon": 5}))
    assert run.model.curves().zero_rate[0] == pytest.approx(-0.006, abs=1e-15)
    assert run.summary["fits"]["cap"]["rmse"] < (1 if structure == "persistent" else 15)
    assert values(run.model, ("floorlet", 2, 2.5, -0.006))[0] > 1e-5


@pytest.mark.parametrize("horizon", [1, 50])
def test_the_shortest_and_longest_horizons(desk, structure, horizon):
    desk.write("zciis.csv", (desk.path / "zciis.csv").read_text() + "30,0.024\n50,0.024\n")
    for file in ("caplet_vols.csv", "yoy_capfloor.csv"):
        desk.write(file, desk.read(file).query("strike == 0.03"))
    model = desk.calibrate(desk.example(structure, horizon, {"zc_capfloor": None}), output=False).model
    swap, floor = values(
        model, ("zciis", None, horizon, 0.024 if horizon > 1 else 0.01938), ("yoy_floor", None, horizon, 0)
    )
    assert abs(swap) < 1e-12 and floor > 0


@pytest.mark.parametrize("dated", [{}, DATED])
def test_yyiis_alone_reprice_with_their_convexity(desk, structure, dated):
    market = NO_CAPLETS | {"zciis": None, "zc_capfloor": None, "yyiis": "zciis.csv"}
    run = desk.calibrate(desk.example(structure, 3, market, **dated), output=False)
    swaps = desk.read("zciis.csv").head(3).to_numpy()
    assert abs(values(run.model, *[("yyiis", None, *swap) for swap in swaps])).max() < 1e-10


@pytest.mark.parametrize("rates", ["SOFR", "EURIBOR-3M"])
def test_caps_on_overnight_and_three_month_rates(desk, structure, rates):
    market = {"curve": "curve.csv", "cap_vols": {"file": "caplet_vols.csv", "quote": "normal"}}
    run = desk.calibrate(desk.config(market, {"structure": structure, "horizon": 3}, rates=rates))
    first = 0 if rates == "SOFR" else 1
    cap, *parts = values(
        run.model, ("cap", None, 2, 0.02), *[("caplet", q / 4, (q + 1) / 4, 0.02) for q in range(first, 8)]
    )
    assert cap == pytest.approx(sum(parts), abs=1e-13)
    assert run.summary["fits"]["cap"]["rmse"] < (2 if structure == "persistent" else 15)


def test_swaptions_set_the_mean_reversion(desk):
    truth = desk.calibrate(desk.example(market=NO_INFLATION, model={"mean_reversion": 0.12})).model
    grid = [(expiry, tenor) for expiry in (1, 2, 4) for tenor in (1, 3, 6)]
    rows = [("payer_swaption", expiry, expiry + tenor, 0.03) for expiry, tenor in grid]
    vols = affinfl.price(trades(*rows), truth).implied_vol
    desk.write("swaptions.csv", pd.DataFrame(grid, columns=["expiry", "tenor"]).assign(strike=0.03, vol=vols))
    run = desk.calibrate(
        desk.example(market=NO_INFLATION | {"swaption_vols": {"file": "swaptions.csv", "quote": "normal"}})
    )
    assert engine(run.model).dynamics.mean_reversion == pytest.approx(engine(truth).dynamics.mean_reversion, rel=0.03)


def test_one_family_leaves_persistence_at_its_prior_and_says_so(desk):
    run = desk.calibrate(desk.example(market=NO_CAPLETS | {"yoy_capfloor": None}))
    assert {"inflation gamma", "inflation kappa"} <= set(run.summary["stages"]["inflation"]["undetermined"])
    assert run.summary["parameters"]["inflation gamma"] == pytest.approx(0.6, rel=0.02)


@pytest.mark.parametrize("columns", ["weight", "spread"])
def test_a_weight_or_a_tight_spread_pulls_the_fit_to_its_quote(desk, columns):
    quotes, misses = desk.read("yoy_capfloor.csv"), []
    chosen = (quotes.maturity == 3) & (quotes.strike == 0.03)
    quotes["price_bp"] += 3 * chosen
    for weight in (1, 10):
        half = np.where(chosen, 0.01 / weight, 0.01)
        spread = quotes.assign(bid=quotes.price_bp - half, ask=quotes.price_bp + half).drop(columns="price_bp")
        desk.write("yoy_capfloor.csv", spread if columns == "spread" else quotes.assign(weight=0.01 / half))
        row = desk.calibrate(desk.example(horizon=5, market=NO_CAPLETS | {"zc_capfloor": None})).fit.query(
            "family == 'yoy' and maturity == 3 and strike == 0.03"
        )
        misses.append(abs(row.model_bp - row.market_bp).item())
    assert misses[1] < misses[0] / 3


def test_the_paper_structure_suggests_persistent_for_both_families(desk):
    run = desk.calibrate(
        desk.example("paper", 3, {"zc_capfloor": "zc_capfloor.csv", "caplet_vols": None}, limits=LOOSE)
    )
    assert any("structure: persistent" in remark for remark in run.summary["remarks"])


@pytest.mark.parametrize("quote", ["normal", "shifted"])
def test_inflation_options_quoted_as_vols(desk, quote):
    on_swaps = {"yoy_capfloor": {"file": "yoy_capfloor.csv", "forward": "swaps"}}
    alone = {"caplet_vols": None, "zc_capfloor": None}
    given = desk.calibrate(desk.example(horizon=3, market=alone | on_swaps)).fit.query("family == 'yoy'")
    desk.write("vols.csv", given[["maturity", "strike", "type"]].assign(vol=given.market_vol))
    as_vols = {"yoy_capfloor": {"file": "vols.csv", "quote": quote}}
    fit = desk.calibrate(desk.example(horizon=3, market=alone | as_vols)).fit
    near = (given.strike == 0.02).to_numpy()
    ratios = fit.query("family == 'yoy'").market_bp.to_numpy() / given.market_bp.to_numpy()
    np.testing.assert_allclose(
        ratios[near], 1 if quote == "shifted" else 1 / 1.02, 1e-9 if quote == "shifted" else 0.01
    )


def test_yoy_swaps_are_not_taken_for_the_curves_when_that_runs_past_the_horizon(desk):
    desk.write("yyiis.csv", "maturity,rate\n2,0.0203\n3,0.0209\n")
    run = desk.calibrate(desk.example(horizon=3, market=NO_CAPLETS | {"yyiis": "yyiis.csv"}))
    assert run.summary["swaps_miss_bp"] < 1e-6
