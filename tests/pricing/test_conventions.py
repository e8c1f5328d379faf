"""Mistakes that users of other libraries report, each with its right answer."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from support.desk import CURVES, DATED, engine, trades, values

import affinfl
from affinfl.calibration.stages import calibrate
from affinfl.errors import ContractError
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.market import read_market
from affinfl.market.clock import DatedClock
from affinfl.market.conventions import INDICES, IndexConvention
from affinfl.runs.model_file import StoredModel

US_PRINTS = {"2024-09": 315.301, "2024-10": 315.664, "2025-09": 324.8, "2025-11": 324.122}


def daily_index(day, prints, fallback="none"):
    rules = IndexConvention(interpolation="daily", fallback=fallback)
    months = {int(month[:4]) * 12 + int(month[5:]) - 1: level for month, level in prints.items()}
    day = date.fromisoformat(day)
    reference = DatedClock(day, index=rules, prints=months).reference(day.toordinal(), rules)
    assert not any(reference.weights)
    return reference.known


def curves_only(desk, market=(), **top):
    config = desk.config(
        {**CURVES, "fixings": "fixings.csv", **dict(market)}, {"structure": "persistent"}, **DATED | top
    )
    return desk.calibrate(config, output=False).model


def swap_misses_bp(desk, model):
    swaps = desk.read("zciis.csv")
    prices = affinfl.price(trades(*[("zciis", None, *swap) for swap in swaps.to_numpy()]), model)
    return 1e4 * abs(prices.par_rate - swaps.rate).to_numpy()


def with_prints(desk, prints):
    desk.write("fixings.csv", pd.DataFrame({"month": list(prints), "value": list(prints.values())}))


@pytest.mark.parametrize(
    ("day", "prints", "expected"),
    [
        ("2022-09-06", {"2022-06": 296.311, "2022-07": 296.276}, 296.3051667),
        ("2021-02-10", {"2020-11": 293.5, "2020-12": 295.4}, 294.1107143),
        ("2021-06-01", {"2021-03": 296.9}, 296.9),
    ],
)
def test_the_daily_index(day, prints, expected):
    assert daily_index(day, prints) == pytest.approx(expected, abs=5e-8)


def test_a_linkers_index_ratio(desk):
    with_prints(desk, {"1996-01": 154.40, "1996-02": 154.90})
    model = curves_only(desk, valuation_date="1996-04-16", index="USD-CPIU")
    assert affinfl.price(trades(("linker", "1996-04-15", "2001-04-15", 0.03)), model).index_ratio[0] == 1.00011


def test_a_gilts_index_ratio_and_its_lack_of_a_floor(desk):
    with_prints(desk, {"2026-03": 405.69, "2026-04": 405.69})
    model = curves_only(desk, index="GBP-RPI")
    bond = affinfl.price(trades(("linker", "2011-11-23", "2029-03-22", 0.00125), base_index=237.42), model).iloc[0]
    assert (bond.index_ratio, bond.floor_value) == (1.70874, 0)


def test_a_print_newer_than_the_base_month_is_used_and_the_swaps_reprice(desk):
    forecasts = []
    for newest in (100.5, 101.5):
        with_prints(desk, {"2026-03": 100.0, "2026-04": 100.3, "2026-05": newest})
        model = curves_only(desk)
        assert swap_misses_bp(desk, model).max() < 1e-3
        rows = [("zciis", "2026-06-10", end, 0.0) for end in ("2026-08-10", "2026-09-10")]
        levels = 100 * (1 + values(model, *rows) / engine(model).curves.discount(np.array([49, 80]) / 365))
        assert levels[0] == pytest.approx(newest, abs=1e-12)
        forecasts.append(levels[1])
    assert 0.8 < forecasts[1] - forecasts[0] < 1


def test_a_print_that_was_not_yet_published_is_not_used(desk):
    row = ("zciis", "2025-08-10", "2027-08-10", 0.02)
    fixings = desk.read("fixings.csv")
    before = values(curves_only(desk, valuation_date="2026-03-05"), row)
    desk.write("fixings.csv", fixings[fixings.month <= "2026-01"])
    assert values(curves_only(desk, valuation_date="2026-03-05"), row) == before


@pytest.mark.parametrize("index", ["GBP-RPI", "USD-CPIU"])
def test_swaps_reprice_on_every_day_of_a_month_with_holidays(desk, index):
    desk.write("curve.csv", "instrument,tenor,rate\ndeposit,6M,0.02\nfra,6Mx12M,0.021\nswap,5Y,0.025\nois,10Y,0.027\n")
    desk.write("fixings.csv", desk.read("fixings.csv").query("'2025-08' <= month <= '2026-01'"))
    market = {**CURVES, "fixings": "fixings.csv", "seasonality": "seasonality.csv"}
    config, swaps = read_config(desk.config(market, {"structure": "persistent"}, index=index)), desk.read("zciis.csv")
    book = trades(*[("zciis", None, *swap) for swap in swaps.to_numpy()])
    for day in pd.date_range("2025-12-01", "2026-01-03").date:
        calibrated = calibrate(read_market(config, day).market, config.settings).result
        prices = affinfl.price(book, affinfl.Model(StoredModel(calibrated, accepted=True, max_age_days=0)))
        assert 1e4 * abs(prices.par_rate - swaps.rate).to_numpy().max() < 1e-3, day


@pytest.mark.parametrize("index", INDICES)
def test_both_structures_fit_on_each_index_around_a_leap_day(desk, index, structure):
    # Caplets go by the index's currency, and two indices share the euro.
    market = {"zc_capfloor": None} | ({"caplet_vols": None} if index == "FR-CPIXT" else {})
    run = desk.calibrate(desk.example(structure, 2, market, index=index, valuation_date="2024-02-27"), output=False)
    assert run.summary["swaps_miss_bp"] < 1e-3


def test_the_fixed_leg_compounds_over_whole_contract_years(desk):
    flows = affinfl.explain(trades(("zciis", None, 7, 0.02)), curves_only(desk), "T0")
    assert flows.strike[0] == pytest.approx(1.02**7 - 1, abs=1e-15)


def test_seasonal_factors_are_normalised_and_leave_whole_year_swaps_alone(desk):
    factors, row = desk.read("seasonality.csv"), ("zciis", None, "2029-10-24", 0.02)
    desk.write("scaled.csv", factors.assign(factor=1.07 * factors.factor))
    plain, seasonal, scaled = (
        curves_only(desk, market) for market in ({}, {"seasonality": "seasonality.csv"}, {"seasonality": "scaled.csv"})
    )
    assert max(swap_misses_bp(desk, model).max() for model in (plain, seasonal, scaled)) < 1e-3
    assert values(scaled, row) == pytest.approx(values(seasonal, row), abs=1e-14)
    assert abs(values(plain, row) - values(seasonal, row)) > 1e-4


def test_estimated_seasonality_finds_the_factors_behind_the_prints(desk):
    factors, months = desk.read("seasonality.csv").factor.to_numpy(), pd.period_range("2020-01", "2026-05", freq="M")
    with_prints(desk, {str(month): 100 * 1.002**i * factors[month.month - 1] for i, month in enumerate(months)})
    found = engine(curves_only(desk, {"seasonality": "estimate"})).clock.seasonality
    np.testing.assert_allclose(found, factors / np.prod(factors) ** (1 / 12), 1e-12)


@pytest.mark.parametrize("form", ["%Y-%m-01", "%Y-%m-15", "%Y-%m-%d", "%d.%m.%Y", "%m/01/%Y", "%b-%y"])
def test_prints_dated_on_any_day_are_the_same_month(desk, form):
    fixings, plain = desk.read("fixings.csv"), engine(curves_only(desk)).clock.prints
    desk.write("fixings.csv", fixings.assign(month=pd.PeriodIndex(fixings.month, freq="M").strftime(form)))
    assert engine(curves_only(desk)).clock.prints == plain


def test_a_trade_with_its_own_base_index_needs_no_history(desk):
    fixings, row = desk.read("fixings.csv"), ("zciis", "2019-04-10", "2029-04-10", 0.015)
    expected = values(curves_only(desk), row)
    desk.write("fixings.csv", fixings.tail(3))
    model = curves_only(desk)
    assert values(model, row, base_index=fixings.set_index("month").value["2019-01"]) == expected
    assert "no print for 2019-01" in affinfl.price(trades(row), model).message[0]


def test_a_month_never_published_is_named_unless_there_is_a_fallback():
    with pytest.raises(ContractError, match="2025-10"):
        daily_index("2026-01-01", US_PRINTS)
    assert daily_index("2026-01-01", US_PRINTS, "us_treasury") == 325.604
    assert daily_index("2026-01-01", US_PRINTS, "isda") == 325.174


def test_a_base_index_on_an_older_base_is_noticed_and_can_be_rebased(desk):
    model, row = curves_only(desk), ("zciis", "2022-04-11", "2030-04-11", 0.02)
    old = 1.29 * desk.read("fixings.csv").set_index("month").value["2022-01"]
    prices = affinfl.price(trades(row, row, row, base_index=[old, old, None], rebase=[None, 1 / 1.29, None]), model)
    assert ["rebase" in message for message in prices.message] == [True, False, False]
    assert prices.pv[1] == pytest.approx(prices.pv[2], abs=1e-14)


def test_a_cap_and_a_floor_at_one_strike_are_both_kept_and_their_parity_checked(desk):
    quotes = desk.read("zc_capfloor.csv")
    quotes.loc[(quotes.maturity == 5) & (quotes.strike == 0.02) & (quotes.type == "cap"), "price_bp"] += 25
    desk.write("zc_capfloor.csv", quotes)
    fit = desk.calibrate(desk.example(horizon=5, market={"caplet_vols": None, "yoy_capfloor": None})).fit.query(
        "family == 'zc' and maturity == 5 and strike == 0.02"
    )
    assert sorted(fit.type) == ["cap", "floor"] and fit.note.str.contains("parity").all()


@pytest.mark.parametrize(("strike", "rate"), [(0.0, 0.02), (0.01, -0.004)])
def test_lognormal_vols_at_a_strike_or_forward_not_above_zero_are_refused(desk, strike, rate):
    desk.write("curve.csv", f"maturity,zero_rate\n1,{rate}\n10,{rate}\n")
    desk.write("vols.csv", f"maturity,strike,vol\n2,{strike},0.4\n")
    with pytest.raises(affinfl.InputError, match=r"vols\.csv, line 2.*normal or shifted"):
        desk.calibrate(desk.config({"curve": "curve.csv", "cap_vols": {"file": "vols.csv", "quote": "lognormal"}}))


def test_the_yoy_forward_and_the_ratio_of_forward_indices_are_both_shown(fitted, structure):
    curves = fitted(structure).model.curves()
    ratios = (curves.forward_index / curves.forward_index.shift(fill_value=1)) - 1
    np.testing.assert_allclose(curves.naive_forward_inflation, ratios, 0, 1e-14)
    convexity = abs(curves.forward_inflation - ratios)
    assert convexity[0] < 1e-14 and (convexity[1:] > 1e-7).all()
