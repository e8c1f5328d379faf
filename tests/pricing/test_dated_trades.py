import numpy as np
import pandas as pd
import pytest
from support.desk import CURVES, DATED, ROOT, engine, trades, values

import affinfl
from affinfl.pricing.products import PRODUCTS


def test_the_example_book_holds_every_type_and_prices(fitted, structure):
    prices = affinfl.price(ROOT / "marketdata/book.csv", fitted(structure, dated=True).model)
    assert set(prices.type) == set(PRODUCTS) and (prices.status == "ok").all() and (prices.pv != 0).all()


def test_paid_flows_drop_out(fitted):
    rows = [("yoy_cap", start, "2030-02-11", 0.01) for start in ("2020-02-11", "2026-02-11")]
    old, young, matured = values(
        fitted("persistent", dated=True).model, *rows, ("zciis", "2020-02-11", "2025-02-11", 0)
    )
    assert old == young > 0 and matured == 0


def test_a_flow_that_has_fixed_is_its_payoff_discounted(fitted, desk, structure):
    model, prints = fitted(structure, dated=True).model, desk.read("fixings.csv").set_index("month").value
    payoff = prints["2026-04"] / prints["2025-04"] - 1 + 0.01
    expected = payoff * engine(model).curves.discount(23 / 365)
    assert values(model, ("yoy_caplet", "2025-07-15", "2026-07-15", -0.01))[0] == pytest.approx(expected, abs=1e-15)


def test_a_half_fixed_period_keeps_only_its_remaining_variance(fitted):
    model, starts = fitted("persistent", dated=True).model, pd.date_range("2025-08-01", periods=12, freq="MS")
    rows = [("yoy_caplet", f"{day:%F}", f"{day + pd.DateOffset(years=1):%F}") for day in starts]
    forwards = affinfl.price(trades(*[(*row, 0.02) for row in rows]), model).par_rate
    at_the_money = values(model, *[(*row, forward) for row, forward in zip(rows, forwards, strict=True)])
    assert at_the_money[0] < 1e-15 and (np.diff(at_the_money) > 0).all()


def test_a_seasoned_cap_without_its_fixing_is_an_error(fitted):
    price = affinfl.price(trades(("cap", "2025-03-17", "2030-03-17", 0.02)), fitted("paper", dated=True).model).iloc[0]
    assert price.status == "error" and np.isnan(price.pv) and "fixing" in price.message


@pytest.mark.parametrize("kind", ["yoy_caplet", "zc_floor", "caplet"])
@pytest.mark.parametrize("grid_date", [2.0, 2.5])
def test_prices_are_continuous_across_a_grid_date(fitted, structure, kind, grid_date):
    starts = grid_date + np.arange(-5, 6) / 365
    prices = values(fitted(structure).model, *[(kind, start, start + 1, 0.02) for start in starts])
    steps = abs(np.diff(prices))
    assert steps[4:6].max() < 1.1 * max(steps[3], steps[6])
    either_side = values(
        fitted(structure).model, *[(kind, t, t + 1, 0.02) for t in grid_date + np.array([-1e-7, 1e-7])]
    )
    assert abs(np.diff(either_side)) < 1e-8


@pytest.mark.parametrize("interpolation", ["monthly", "daily"])
def test_dated_prices_jump_only_with_the_reference_month(fitted, structure, interpolation):
    starts = pd.date_range("2028-06-10", "2029-06-10")
    rows = [("yoy_caplet", f"{day:%F}", f"{day.year + 1}{day:-%m-%d}", 0.02) for day in starts]
    prices = values(fitted(structure, dated=True).model, *rows, interpolation=interpolation)
    steps = abs(np.diff(prices))[(starts.day[1:] != 1) | (interpolation == "daily")]
    assert steps.max() < (0.001 if interpolation == "monthly" else 0.01) * prices.mean()
    assert abs(prices / np.linspace(prices[0], prices[-1], len(prices)) - 1).max() < 0.06


@pytest.mark.parametrize(
    ("kind", "column", "accepted", "others"),
    [
        ("zciis", "index", ["EUR-HICPXT", "HICPxT", "CPTFEMU Index"], ["UK RPI", "US CPI", "FRCPI"]),
        ("cap", "index", ["Euribor 6M", "EUR006M Index", "EUR-HICPXT"], ["HICPxT", "SOFR", "€STR", "EURIBOR-3M"]),
        ("zciis", "currency", ["eur"], ["USD"]),
    ],
)
def test_a_trade_on_another_underlying_is_refused(fitted, kind, column, accepted, others):
    book = trades(*[(kind, None, 5, 0.02)] * len(accepted + others), **{column: accepted + others})
    prices = affinfl.price(book, fitted("paper", dated=True).model)
    assert prices.status.tolist() == ["ok"] * len(accepted) + ["error"] * len(others)


def test_a_dated_cap_keeps_a_first_period_whose_fixing_is_given(fitted):
    row, model = ("cap", "2026-06-24", "2028-06-24", 0.01), fitted("persistent", dated=True).model
    prices = affinfl.price(trades(row, row, fixing=[0.03, None]), model)
    first = 0.02 * 183 / 360 * engine(model).curves.discount(185 / 365)
    assert prices.pv[0] - prices.pv[1] == pytest.approx(first, abs=1e-14) and "omitted" in prices.message[1]


def test_a_linkers_clean_price_is_steady_over_a_coupon_on_a_weekend(desk):
    market, book = {**CURVES, "fixings": "fixings.csv"}, trades(("linker", "2021-06-20", "2031-06-20", 0.02))
    config = desk.config(market, {"structure": "persistent"}, index="EUR-HICPXT")
    prices = pd.concat(affinfl.price(book, desk.calibrate(config, date=f"2026-06-{d}").model) for d in range(19, 23))
    assert np.ptp(prices.clean_price) < 0.05 and np.ptp(prices.real_yield) < 2e-4


def test_a_linker_with_a_base_index_needs_no_start(fitted):
    rows = [("linker", start, "2031-10-25", 0.01) for start in (None, "2010-10-25")]
    prices = affinfl.price(trades(*rows, base_index=90.0), fitted("persistent", dated=True).model)
    assert prices.pv[0] == prices.pv[1] and prices.accrued[0] == prices.accrued[1] > 0.5 and not prices.message[0]


def test_a_base_index_means_nothing_without_prints(fitted):
    price = affinfl.price(trades(("zciis", -1, 5, 0.02), base_index=104.8), fitted("paper").model)
    assert price.status[0] == "error" and "no prints" in price.message[0]


def test_a_print_that_should_be_out_is_never_forecast_silently(desk):
    desk.write("fixings.csv", desk.read("fixings.csv").query("month <= '2026-03'"))
    config = desk.config({**CURVES, "fixings": "fixings.csv"}, **DATED)
    with pytest.warns(affinfl.AffinflWarning, match="ends at 2026-03, but 2026-04 should be out"):
        model = desk.calibrate(config).model
    prices = affinfl.price(trades(("zciis", "2025-07-10", "2026-07-10", 0.02), ("zciis", None, 5, 0.02)), model)
    assert "missing from the fixings: 2026-04" in prices.message[0] and not prices.message[1]


def test_a_linkers_floor_is_shown_apart(fitted):
    row = ("linker", None, 2, 0.005)
    prices = affinfl.price(trades(row, row, floor=["yes", "no"]), fitted("persistent", dated=True).model)
    assert (
        prices.floor_value[0] == pytest.approx(prices.pv[0] - prices.pv[1], abs=1e-14) and prices.floor_value[0] > 1e-5
    )
