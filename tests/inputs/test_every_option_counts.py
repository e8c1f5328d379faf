"""A trade's column, a market entry's option or a model's setting gives a result that is known another way."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr
from support.desk import CAPLETS, CURVES, DATED, ROOT, Desk, trades, values

import affinfl
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.config_schema import json_schema
from affinfl.inputs.market import read_market
from affinfl.pricing.products import PRODUCTS

RATE, STRIKE = 0.025, 0.022
# Neither these days nor their anniversaries are holidays. The first print of a trade from START is July's.
START, END = "2025-10-01", "2027-10-01"
ZERO_COUPON, STRIPS = {"zciis", "zc_cap", "zc_floor", "zc_straddle"}, {"yoy_cap", "yoy_floor", "yoy_straddle"}
YOY = {"yyiis", "yoy_caplet", "yoy_floorlet", *STRIPS}
ON_INDEX, FLOATING = {*ZERO_COUPON, *YOY, "lpi", "linker"}, {"irs", "cap", "floor", "caplet", "floorlet"}
# As in the manual's table: a cell for each column, and the products that take it. Some have it as their strike.
TAKEN_BY = {
    ("base_index", 120.0): ON_INDEX,
    ("floor", 0.015): {"yyiis", "lpi"},
    ("cap", 0.035): {"yyiis", "lpi"},
    ("frequency", 4): {"yyiis", *STRIPS, "linker", "irs", "payer_swaption", "receiver_swaption"},
    ("spread", 0.003): {*YOY, "irs"},
    ("gearing", 1.5): {*YOY, "irs"},
    ("fixing", 0.04): FLOATING,
    ("coupon", 0.01): set(),
}


def flat_model(desk, rate=RATE):
    """Rates and inflation are independent, so that a flow's delay only discounts it."""
    desk.write("curve.csv", f"maturity,zero_rate\n1,{rate}\n30,{rate}\n")
    config = desk.config(CURVES | {"fixings": "fixings.csv"}, {"structure": "persistent", "correlation": 0}, **DATED)
    return desk.calibrate(config, output=False).model


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return flat_model(Desk(tmp_path_factory.mktemp("flat")))


def discount(day):
    return np.exp(-RATE * (date.fromisoformat(day) - date.fromisoformat(DATED["valuation_date"])).days / 365)


def value(model, kind, start=START, end=END, strike=STRIKE, **columns):
    return values(model, (kind, start, end, strike), **columns)[0]


def same(expected):
    return pytest.approx(expected, abs=1e-9)


def test_a_product_refuses_by_name_each_term_that_it_does_not_take(model):
    for (name, cell), takers in TAKEN_BY.items():
        others = sorted(PRODUCTS.keys() - takers)
        prices = affinfl.price(trades(*((kind, "1Y", "3Y", STRIKE) for kind in others), **{name: cell}), model)
        assert (prices.status == "error").all() and prices.message.str.contains(f"column {name}:").all(), name


def test_a_base_index_is_as_good_as_that_print(desk, model):
    prints = desk.read("fixings.csv")
    base = 1.005 * prints.set_index("month").value["2025-07"]
    desk.write("fixings.csv", prints.assign(value=prints.value.where(prints.month != "2025-07", base)))
    rows = [(kind, START, END, STRIKE) for kind in sorted(ON_INDEX)]
    expected = values(flat_model(desk), *rows)
    assert (abs(expected - values(model, *rows)) > 1e-6).all()
    assert values(model, *rows, base_index=base) == same(expected)
    assert values(model, *rows, base_index=base / 4, rebase=4) == same(expected)


@pytest.mark.parametrize("kind", sorted(ON_INDEX - YOY - {"linker"}))
def test_a_shorter_lag_observes_what_a_later_trade_does(model, kind):
    later = value(model, kind, "2025-10-01", "2027-10-01") / discount("2027-10-01")
    assert value(model, kind, "2025-09-01", "2027-09-01", lag=2) / discount("2027-09-01") == same(later)


def test_a_daily_index_weighs_two_monthly_ones(model):
    terms = {"start": "2025-09-16", "end": "2027-09-16", "base_index": 120}
    earlier, later = (value(model, "zciis", **terms, lag=lag) for lag in (3, 2))
    assert value(model, "zciis", **terms, interpolation="daily") == same((earlier + later) / 2)


def test_a_collar_is_a_bought_floor_and_a_sold_cap(model):
    options = value(model, "yoy_floor", strike=0.015) - value(model, "yoy_cap", strike=0.035)
    assert value(model, "yyiis", floor=0.015, cap=0.035) == same(value(model, "yyiis") + options)
    assert value(model, "lpi", floor=0.03, cap=0.03) == same((1.03**2 - (1 + STRIKE) ** 2) * discount(END))


def test_a_linker_is_its_indexed_flows_and_its_floor(model):
    coupon_days = ("2026-10-01", END)
    indexed = [value(model, "zciis", end=day, strike=0, interpolation="daily") + discount(day) for day in coupon_days]
    unfloored = 0.01 * sum(indexed) + indexed[-1]
    assert value(model, "linker", strike=None, coupon=0.01, floor="no") == same(unfloored)
    floor = value(model, "zc_floor", strike=0, interpolation="daily")
    assert floor > 1e-6 and value(model, "linker", strike=0.01, floor="yes") == same(unfloored + floor)


@pytest.mark.parametrize("kind", sorted(YOY))
def test_a_gearing_and_a_spread_scale_the_trade_and_move_its_strike(model, kind):
    term = ("2026-10-01", END)
    geared = value(model, kind, *term, gearing=1.5, spread=0.003)
    assert geared == same(1.5 * value(model, kind, *term, strike=(STRIKE - 0.003) / 1.5))


def test_a_rate_swaps_spread_accrues_as_its_floating_leg_does(model):
    floating, fixed = discount("2026-10-01") - discount(END), STRIKE * discount(END)
    spread = 0.003 * (182 * discount("2027-04-01") + 183 * discount(END)) / 360
    assert value(model, "irs", "2026-10-01", gearing=1.5, spread=0.003) == same(1.5 * floating + spread - fixed)


@pytest.mark.parametrize("kind", ["irs", "yyiis"])
def test_a_frequency_sets_the_fixed_payments(model, kind):
    annuity = (discount("2027-04-01") + discount(END)) / 2
    low, high = (value(model, kind, "2026-10-01", END, strike, frequency=2) for strike in (0.01, 0.02))
    assert low - high == same(0.01 * annuity)


@pytest.mark.parametrize(
    ("swap", "bought", "sold"), [("yyiis", "yoy_cap", "yoy_floor"), ("irs", "payer_swaption", "receiver_swaption")]
)
def test_options_take_their_swaps_frequency(model, swap, bought, sold):
    at = {kind: value(model, kind, "2026-10-01", END, frequency=2) for kind in (swap, bought, sold)}
    assert at[bought] - at[sold] == same(at[swap]) and at[swap] != same(value(model, swap, "2026-10-01", END))


@pytest.mark.parametrize("kind", sorted({*ZERO_COUPON, "lpi", "yoy_caplet", "yoy_floorlet"}))
def test_a_payment_lag_discounts_for_longer(model, kind):
    assert value(model, kind, payment_lag=2) == same(value(model, kind) * discount("2027-10-05") / discount(END))


@pytest.mark.parametrize("kind", sorted(FLOATING))
def test_a_fixing_sets_the_running_periods_payment(model, kind):
    fixings = (0.01, 0.015) if "floor" in kind else (0.04, 0.035)
    further, nearer = (value(model, kind, "2026-04-01", "2026-10-01", fixing=fixing) for fixing in fixings)
    assert further - nearer == same(0.005 * 183 / 360 * discount("2026-10-01"))


def market_of(desk, key, frame, **options):
    desk.write("own.csv", frame)
    entries = {**CURVES, **CAPLETS, "zc_capfloor": "zc_capfloor.csv", key: {"file": "own.csv", **options}}
    market = read_market(read_config(desk.config(entries, **DATED))).market
    quotes = {"curve": market.curve.quotes, "zciis": market.swaps}.get(key, market.options)
    return pd.DataFrame(quotes).drop(columns=["line", "slope"], errors="ignore"), market.quoting


def annual_zeros(factors):
    return pd.DataFrame(
        {"maturity": factors.maturity, "zero_rate": factors.discount_factor ** -(1 / factors.maturity) - 1}
    )


def as_offsets(vols):
    return vols.assign(strike=[f"ATM+{strike * 1e4:.0f}" for strike in vols.strike])


def as_it_is(frame):
    return frame


PAR_RATES = pd.DataFrame({"tenor": ["1Y", "5Y"], "rate": [0.02, 0.025]})


@pytest.mark.parametrize(
    ("key", "option", "with_it", "by_hand"),
    [
        ("zciis", {"unit": "percent"}, lambda f: f.assign(rate=100 * f.rate), as_it_is),
        ("zciis", {"unit": "bp"}, lambda f: f.assign(rate=1e4 * f.rate), as_it_is),
        ("zciis", {"columns": {"rate": "x"}}, lambda f: f.assign(x=f.rate, rate=0.01), as_it_is),
        ("zciis", {"ignore": ["mid"]}, lambda f: f.assign(mid=0.01), as_it_is),
        ("curve", {"compounding": "annual"}, annual_zeros, as_it_is),
        ("curve", {"instrument": "ois"}, lambda f: PAR_RATES, lambda f: PAR_RATES.assign(instrument="ois")),
        ("caplet_vols", {"strike_unit": "percent"}, lambda f: f.assign(strike=100 * f.strike), as_it_is),
        ("caplet_vols", {"strikes": "relative"}, as_it_is, as_offsets),
        ("zc_capfloor", {"where": {"type": "cap"}}, as_it_is, lambda f: f[f.type == "cap"]),
        (
            "zc_capfloor",
            {"type": "cap"},
            lambda f: f[f.type == "cap"].drop(columns="type"),
            lambda f: f[f.type == "cap"],
        ),
        ("zc_capfloor", {"exclude": [{"maturity": 5}]}, as_it_is, lambda f: f.assign(use=f.maturity.map({5: "no"}))),
        ("zc_capfloor", {"include": [{"maturity": 5}]}, as_it_is, lambda f: f.assign(use=f.maturity.map({5: "yes"}))),
        ("zc_capfloor", {"checks": False}, as_it_is, lambda f: f.assign(use="yes")),
    ],
)
def test_an_option_of_an_entry_gives_the_market_of_a_file_written_out(desk, key, option, with_it, by_hand):
    sample = desk.read(f"{key}.csv")
    read, expected = market_of(desk, key, with_it(sample), **option), market_of(desk, key, by_hand(sample))
    pd.testing.assert_frame_equal(read[0], expected[0], rtol=1e-9)
    assert read[1] == expected[1]


def fitted_premia(desk, key, frame, **options):
    """The premia that a fit aims at, in bp. The curve is flat, and the model is on the grid."""
    desk.write("curve.csv", f"maturity,zero_rate\n1,{RATE}\n30,{RATE}\n")
    desk.write("own.csv", frame)
    config = desk.config(CURVES | {key: {"file": "own.csv", **options}}, {"structure": "persistent", "horizon": 2})
    return desk.calibrate(config, output=False).fit


def test_forward_premia_are_discounted(desk):
    quotes = pd.DataFrame({"maturity": 2, "strike": [0.02, 0.03], "type": "cap", "price_bp": [110.0, 40.0]})
    fit = fitted_premia(desk, "zc_capfloor", quotes, premium="forward")
    assert fit.market_bp.tolist() == pytest.approx((quotes.price_bp * np.exp(-2 * RATE)).tolist())


def test_shifted_vols_give_blacks_premia(desk):
    vols = pd.DataFrame({"maturity": [1.5], "strike": 0.03, "vol": 0.15})
    forward, strike, deviation = 2 * np.expm1(RATE / 2) + 0.03, 0.03 + 0.03, 0.15
    upper = np.log(forward / strike) / deviation + deviation / 2
    black = (forward * ndtr(upper) - strike * ndtr(upper - deviation)) / 2 * np.exp(-1.5 * RATE)
    fit = fitted_premia(desk, "caplet_vols", vols, quote="shifted", shift=0.03)
    assert fit.market_bp.tolist() == pytest.approx([1e4 * black])


def test_premia_are_moved_to_the_swaps_forward_unless_it_is_theirs(desk):
    quotes, swaps = desk.read("zc_capfloor.csv").query("maturity <= 2"), desk.read("zciis.csv")
    desk.write("zciis.csv", swaps.assign(rate=swaps.rate + 2e-4))
    kept, moved = (fitted_premia(desk, "zc_capfloor", quotes, forward=word) for word in ("swaps", "parity"))
    as_quoted = quotes.sort_values(["maturity", "strike", "type"]).price_bp.tolist()
    assert kept.adjusted_bp.tolist() == pytest.approx(as_quoted)
    # With a higher forward, a cap is worth more and a floor less.
    assert (np.sign(moved.adjusted_bp - kept.adjusted_bp) == np.where(kept.type == "cap", 1, -1)).all()


@pytest.mark.parametrize(
    ("setting", "row", "direction"),
    [
        ({"mean_reversion": 0.1}, ("payer_swaption", 2, 8, 0.03), -1),
        ({"gamma": 1.5}, ("zc_cap", None, 5, 0.03), 1),
        ({"kappa": 1}, ("zc_cap", None, 5, 0.03), -1),
        ({"trend_vol": 0.001}, ("zc_cap", None, 8, 0.03), -1),
        ({"correlation": -0.2}, ("zciis", 5, 6, 0.02), -1),
    ],
)
def test_a_setting_is_the_models_and_moves_a_price_as_theory_says(desk, setting, row, direction):
    plain, other = (
        desk.calibrate(desk.config(CURVES, {"structure": "persistent", **given}), output=False)
        for given in ({}, setting)
    )
    (name, given), parameters = *setting.items(), other.parameters
    assert parameters.value[parameters.name == name].tolist() == pytest.approx([given])
    assert direction * (values(other.model, row) - values(plain.model, row)) > 1e-6


def test_the_shipped_schema_is_the_configs():
    assert (ROOT / "affinfl/starter/config.schema.json").read_text() == json_schema()
