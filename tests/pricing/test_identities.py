"""Prices that follow from the curves, or from other prices."""

import numpy as np
import pandas as pd
import pytest
from support.desk import CURVES, engine, trades, values

import affinfl


def test_the_curves_reprice(fitted, desk, structure):
    model, swaps, curve = fitted(structure).model, desk.read("zciis.csv"), desk.read("curve.csv")
    assert abs(values(model, *[("zciis", None, *swap) for swap in swaps.to_numpy()])).max() < 1e-13
    np.testing.assert_allclose(model.curves().discount_factor, curve.discount_factor[1:11], 1e-14)


def test_the_papers_loadings_alone_match_both_curves(desk):
    model = engine(desk.calibrate(desk.config(CURVES)).model)
    paper, dates = model.dynamics, np.arange(1, 21)[None] / 2
    common, nominal, inflation = paper.factors.values()

    def log_moment(group, loadings):
        return group.process.cumulant(10.0, loadings).sum(axis=0)

    bond, linked = common.bond_loading([0], dates), common.linked_loading([0], dates)
    loadings = nominal.bond_loading(np.arange(10), dates)
    ratios = model.curves.discount.log(dates[0]) - model.curves.discount.log(10.0)
    np.testing.assert_allclose(log_moment(common, bond) + log_moment(nominal, loadings), ratios, 0, 1e-13)
    years = inflation.process.cumulant(10.0, inflation.loadings[:, 1:]).ravel()
    forwards = log_moment(common, linked) - log_moment(common, bond) + years
    np.testing.assert_allclose(forwards, model.curves.index.trend.log(dates[0]), 0, 1e-13)
    assert paper.lower_bound == 0 and (loadings >= 0).all() and not loadings[:, -1].any()


def test_a_strike_below_every_outcome_gives_the_swap(fitted, structure):
    model = fitted(structure).model
    bonds = model.curves().discount_factor
    assert values(model, ("caplet", 2, 3, "-24%"))[0] == pytest.approx(bonds[1] - 0.76 * bonds[2], abs=1e-9)


def test_a_one_period_swaption_is_a_caplet(fitted, structure):
    swaption, caplet = values(fitted(structure).model, ("payer_swaption", 3, 4, 0.032), ("caplet", 3, 4, 0.032))
    assert swaption == pytest.approx(caplet, abs=1e-11)


def test_a_spot_cap_omits_its_first_period(fitted):
    cap, *caplets = values(
        fitted("paper").model, ("cap", None, 2, 0.02), *[("caplet", t, t + 0.5, 0.02) for t in (0.5, 1, 1.5)]
    )
    assert cap == pytest.approx(sum(caplets), abs=1e-14)


def test_par_rates_give_no_value(fitted, structure):
    model, rows = fitted(structure, dated=True).model, [("zciis", "2023-02-07", "2031-02-07"), ("yyiis", 2, 9)]
    par = affinfl.price(trades(*[(*row, 0.01) for row in rows]), model).par_rate
    assert abs(values(model, *[(*row, rate) for row, rate in zip(rows, par, strict=True)])).max() < 1e-14


def test_an_lpi_without_a_collar_is_a_zciis_and_with_a_closed_one_is_fixed(fitted, structure):
    model = fitted(structure).model
    lpi, swap = values(model, ("lpi", 1, 8, 0.02), ("zciis", 1, 8, 0.02))
    assert lpi == pytest.approx(swap, abs=1e-14)
    fixed = values(model, ("lpi", None, 6, 0.02), floor=0.03, cap=0.03)[0]
    assert fixed == pytest.approx((1.03**6 - 1.02**6) * model.curves().discount_factor[5], abs=1e-14)


def test_side_and_notional_scale_the_value(fitted):
    row = ("zciis", None, 5, 0.01)
    pay, receive = values(fitted("paper").model, row, row, notional=[1, 2e6], side=["pay", "receive"])
    assert pay > 0 and receive == pytest.approx(-2e6 * pay, rel=1e-15)


def test_a_second_curve_sets_the_forwards_and_the_first_discounts(desk, structure):
    desk.write("projection.csv", "maturity,zero_rate\n1,0.04\n12,0.04\n")
    run = desk.calibrate(desk.config({**CURVES, "projection_curve": "projection.csv"}, {"structure": structure}))
    cap, floor = values(run.model, ("caplet", 2.5, 3, 0.03), ("floorlet", 2.5, 3, 0.03))
    assert cap - floor == pytest.approx((np.expm1(0.02) - 0.015) * run.model.curves().discount_factor[2], abs=1e-14)


def test_a_crowd_of_options_prices_as_each_does_alone(fitted, structure):
    rng, model = np.random.default_rng(2), fitted(structure, dated=True).model
    starts = pd.Timestamp("2026-09-01") + pd.to_timedelta(rng.integers(0, 25, 2_500), "D")
    rows = [("yoy_cap", f"{day:%F}", f"2029{day:-%m-%d}", rng.uniform(-0.01, 0.05)) for day in starts]
    np.testing.assert_allclose(values(model, *rows)[:40], values(model, *rows[:40]), 0, 1e-11)


def test_products_that_the_fit_did_not_pin_down_say_so(fitted):
    book = trades(("zc_floor", None, 5, 0.01), ("payer_swaption", 2, 7, 0.03), ("yoy_cap", None, 5, 0.03))
    messages = affinfl.price(book, fitted("paper").model).message
    assert ["not pinned down" in message for message in messages] == [True, True, False]


def test_unfitted_convexity_and_an_extrapolated_curve_are_pointed_out(desk):
    desk.write("curve.csv", desk.read("curve.csv").query("maturity <= 7"))
    book = trades(("yyiis", None, 5, 0.02), ("zciis", None, 9, 0.02), ("zciis", None, 5, 0.02))
    messages = affinfl.price(book, desk.calibrate(desk.config(CURVES)).model).message
    assert "its convexity" in messages[0] and "past the curve's last point" in messages[1] and not messages[2]
