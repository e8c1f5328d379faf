"""Books on which two commands, or two names for one payoff, once disagreed. The files are in tests/cases/values."""

import numpy as np
import pandas as pd
import pytest
from support.desk import ROOT, SHARED, needs_shared
from support.slow_way import by_scenario

import affinfl
from benchmarks.common import config_of

CASES = ROOT / "tests/cases/values"


def model_of(case, config="config.yaml"):
    return affinfl.calibrate(CASES / case / config, output=False).model


def prices(case, model, file="trades.csv"):
    return affinfl.price(CASES / case / file, model).set_index("id")


def test_the_cva_of_a_cap_that_few_paths_reach():
    case, model = CASES / "cva-std-error", model_of("cva-std-error")
    (flow,) = affinfl.flows(case / "trades.csv", model).itertuples()
    credit = pd.read_csv(case / "credit.csv").iloc[0]
    assert (credit.iloc[1], credit.iloc[2]) == ("200bp", "40%")
    expected = flow.pv * 0.6 * -np.expm1(-0.02 * flow.time / 0.6)
    for seed in range(5):
        terms = {"by": "book", "credit": case / "credit.csv", "seed": seed, "steps_per_year": 1}
        first = affinfl.exposure(case / "trades.csv", model, **terms).iloc[0]
        assert abs(first.cva - expected) <= 4 * first.cva_std_error < 0.01 * expected


def test_marks_do_not_depend_on_a_products_name():
    case, model = "marks-by-product-name", model_of("marks-by-product-name")
    pv = prices(case, model).pv
    np.testing.assert_allclose(pv[["yy1", "collared", "zcfloor"]], pv[["zc1", "lpi", "yyfloorlet"]], 0, 1e-8)
    assert pv["zc1"] == pytest.approx(-6.06, abs=0.005)
    assert abs(prices(case, model, "swap.csv").pv["yy10"]) < 0.01
    assert abs(affinfl.exposure(CASES / case / "swap.csv", model, paths=2, steps_per_year=1)["mean"][0]) < 0.01


def test_pnl_holds_vols_whether_or_not_a_premium_changed():
    case = "pnl-attribution-flips"
    first = model_of(case)
    for day in ("day2a.yaml", "day2b.yaml"):
        floor = affinfl.pnl(CASES / case / "trades.csv", first, model_of(case, day)).iloc[0]
        assert [floor.inflation, floor.inflation_vol] == pytest.approx([-8.96, 8.98], abs=0.01)


@needs_shared
def test_a_floor_has_no_rate_delta_far_past_its_maturity():
    model = affinfl.calibrate(config_of(SHARED / "market/eur-2025-02-10/dated.yaml", marks=True), output=False).model
    risk = affinfl.risk(CASES / "rate-delta-past-maturity/trades.csv", model).set_index("bucket").value
    assert abs(risk["discount 30Y"]) < 30


def test_floors_under_stress_are_those_of_the_edited_curve():
    case, model = "stress-lognormal-floors", model_of("stress-lognormal-floors")
    with pytest.warns(affinfl.AffinflWarning, match="dn460: .* lognormal cap vols.* keep their normal vols"):
        stressed = affinfl.stress(CASES / case / "trades.csv", CASES / case / "scenarios.csv", model)
    pv = by_scenario(stressed)
    np.testing.assert_allclose(pv[0], prices(case, model_of(case, "dn200.yaml")).pv, 0, 0.05)
    assert pv[0, :2] == pytest.approx([6.76, 18.08], abs=0.01) and (np.diff(pv[:, :3], axis=1) > 0).all()
    assert set(stressed.scenario[stressed.message != ""]) == {"dn460"}


@pytest.mark.parametrize("hold", ["vols", "model"])
def test_an_lpi_under_stress_stays_within_its_bounds(hold):
    case = CASES / "stress-lpi-bounds"
    stressed = affinfl.stress(case / "trades.csv", case / "scenarios.csv", model_of(case.name), hold=hold)
    narrow, most, low_floor, high_floor = by_scenario(stressed).T
    assert most == pytest.approx(2122.41, abs=0.005)
    assert (narrow < most).all() and (low_floor < high_floor).all()


def test_vegas_of_a_near_exact_fit():
    case = "vega-step-bias"
    risk = affinfl.risk(CASES / case / "trades.csv", model_of(case)).query("measure == 'inflation_vega'")
    up, down = (prices(case, model_of(case, config)).pv for config in ("up.yaml", "down.yaml"))
    # The swap's vega is the small sum of far larger buckets, and the fit is not linear over these 0.1 bp.
    np.testing.assert_allclose(risk.groupby("id").value.sum()[up.index], (up - down) / 0.2, 0.03, 0.005)


def test_a_swap_whose_quote_was_left_out_says_so():
    swap = prices("yyiis-quote-dropped", model_of("yyiis-quote-dropped")).loc["yy10"]
    assert "yyiis 10Y" in swap.message and "left out" in swap.message
