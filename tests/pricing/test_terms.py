"""Frequencies, spreads, gearings, payment lags and linkers' dates, beside QuantLib's or a closed form."""

import json
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from support.desk import CURVES, DATED, ROOT, engine, trades, values
from support.quantlib import LAG, TODAY, day, flows_of

import affinfl
from affinfl.models.base import Mode
from affinfl.pricing.contracts import Contract
from affinfl.pricing.layout import flow_table_of
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.swaptions import Swaptions

BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)


def schedule(start, end, months, roll=ql.Unadjusted):
    period = ql.Period(months, ql.Months)
    return ql.Schedule(day(start), day(end), period, ql.TARGET(), roll, roll, ql.DateGeneration.Backward, False)


@pytest.mark.parametrize(("gearing", "spread", "lag"), [(1.0, 0.004, 0), (1.5, -0.002, 2), (-0.5, 0.05, 5)])
def test_an_irs_with_gearing_spread_and_lag(both, gearing, spread, lag):
    model, discount, _ = both
    start, end, euribor = "2025-03-17", "2031-03-17", ql.Euribor6M(discount)
    euribor.addFixing(day("2026-03-13"), 0.0215, True)
    payment = {"paymentCalendar": ql.TARGET(), "paymentLag": lag}
    halves, quarters = (schedule(start, end, months, ql.ModifiedFollowing) for months in (6, 3))
    floating = ql.IborLeg([1.0], halves, euribor, gearings=[gearing], spreads=[spread], **payment)
    fixed = ql.FixedRateLeg(quarters, BOND_BASIS, [1.0], [0.026], **payment)
    swap = ql.Swap(fixed, floating)
    swap.setPricingEngine(ql.DiscountingSwapEngine(discount))
    terms = {"fixing": 0.0215, "gearing": gearing, "spread": spread, "payment_lag": lag, "frequency": 4}
    flows = flows_of(model, trades(("irs", start, end, 0.026), **terms))
    assert flows["payment"] == sorted(flow.date().ISO() for flow in (*fixed, *floating) if flow.date() > TODAY)
    # QuantLib has no convexity for a late payment, so that is taken out here, and tested by itself below.
    accruals = [ql.Actual360().yearFraction(*map(day, days)) for days in zip(flows["start"], flows["end"], strict=True)]
    convexity = np.prod([flows["convexity"], accruals, flows["amount"], flows["discount_factor"]], axis=0).sum()
    assert sum(flows["pv"]) - convexity == pytest.approx(swap.NPV(), abs=1e-10)


@pytest.mark.parametrize(("gearing", "spread"), [(1.0, 0.0), (1.5, -0.002), (-0.5, 0.035)])
@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
def test_collared_yoy_coupons_at_no_volatility(both, frequency, gearing, spread):
    """The first coupon has fixed, and the others are compared at their naive forwards."""
    model, discount, index = both
    start, end = "2024-07-15", "2029-07-15"
    dates = list(schedule(start, end, 12 // frequency))
    terms = {"frequency": frequency, "gearing": gearing, "spread": spread, "payment_lag": 3}
    flows = pd.DataFrame(flows_of(model, trades(("yyiis", start, end, 0.02), **terms)))
    no_vol = ql.ConstantYoYOptionletVolatility(0.0, 0, ql.TARGET(), ql.Following, BOND_BASIS, LAG, ql.Monthly, False)
    pricer = ql.BachelierYoYInflationCouponPricer(ql.YoYOptionletVolatilitySurfaceHandle(no_vol), discount)
    yoy = ql.YoYInflationIndex(index)
    periods = [(first, last) for first, last in pairwise(dates) if last > TODAY]
    assert flows.payment.tolist() == [ql.TARGET().advance(last, 3, ql.Days).ISO() for _, last in periods]
    levels = [
        [ql.CPI.laggedFixing(index, last - ql.Period(back, ql.Years), LAG, ql.CPI.Flat) for back in (0, 1)]
        for _, last in periods
    ]
    expected = [(gearing * (now / before - 1) + spread - 0.02) / frequency for now, before in levels]
    np.testing.assert_allclose(flows.amount * (flows.expected_payoff - flows.convexity), expected, 0, 1e-8)

    for low, high in ((0.0, 0.01), (0.05, 0.06)):
        first_coupon = ql.yoyInflationLeg(
            schedule(*(days.ISO() for days in periods[0]), 12 // frequency), ql.TARGET(), yoy, LAG, ql.CPI.Flat, [1.0],
            BOND_BASIS, ql.Following, 0, [gearing], [spread], [high], [low],
        )  # fmt: skip
        ql.setCouponPricer(first_coupon, pricer)
        collared = pd.DataFrame(flows_of(model, trades(("yyiis", start, end, 0.0), floor=low, cap=high, **terms)))
        paid = (collared.amount * collared.expected_payoff)[collared.payment == collared.payment[0]].sum()
        assert paid == pytest.approx(first_coupon[0].amount(), abs=1e-12)


@pytest.mark.parametrize(("kind", "opposite"), [("yoy_cap", "yoy_floor"), ("yoy_caplet", "yoy_floorlet")])
def test_an_option_on_a_geared_rate_is_a_multiple_of_one_at_another_strike(fitted, structure, kind, opposite):
    model, term = fitted(structure, dated=True).model, ("2Y", "5Y")
    geared = values(model, (kind, *term, 0.04), (kind, *term, 0.01), gearing=[1.5, -2], spread=[0.004, 0.04])
    plain = values(model, (kind, *term, 0.036 / 1.5), (opposite, *term, 0.015))
    np.testing.assert_allclose(geared, plain * [1.5, 2], 1e-9)


@pytest.mark.parametrize("kind", ["zciis", "yyiis", "irs", "lpi"])
def test_a_swap_with_every_term_is_worth_nothing_at_its_par_rate_even_at_the_horizon(fitted, structure, kind):
    model, terms = fitted(structure, dated=True).model, {"payment_lag": 5}
    if kind in ("yyiis", "irs"):
        terms |= {"gearing": -1.5, "spread": 0.07, "frequency": 2}
    par = affinfl.price(trades((kind, None, "10Y", 0.01), **terms), model).par_rate[0]
    assert values(model, (kind, None, "10Y", par), **terms)[0] == pytest.approx(0, abs=1e-12)


def test_a_late_payment_has_the_convexity_of_hull_and_white(fitted):
    """With one factor, it is minus the covariance of the log ratio and of the log discount over the delay."""
    model = fitted("persistent", dated=True).model
    dynamics, clock = engine(model).dynamics, engine(model).clock
    flows = flows_of(model, trades(("caplet", "2031-06-24", "2031-12-24", 0.02), payment_lag=20))
    fixing, start, end, pay = (
        (day(text) - TODAY) / 365 for text in ("2031-06-20", *flows["start"], *flows["end"], *flows["payment"])
    )
    s, speed = fixing * (np.arange(4_000) + 0.5) / 4_000, dynamics.mean_reversion
    duration = {time: -np.expm1(-speed * (time - s)) / speed for time in (start, end, pay)}
    variance = dynamics.rates.vols[dynamics.rates.piece(s)] ** 2
    covariance = fixing * np.mean(variance * (duration[end] - duration[start]) * (duration[pay] - duration[end]))
    accrual = (end - start) * 365 / 360
    assert clock.rates.day_count == "ACT/360"
    # The jumps' third moment adds a few percent.
    assert flows["convexity"][0] * accrual == pytest.approx(-covariance * (1 + accrual * flows["forward"][0]), rel=0.1)


@pytest.mark.parametrize("rates", ["EURIBOR-3M", "ESTR"])
def test_swaptions_keep_parity_with_the_irs_of_the_same_terms(desk, rates):
    desk.write("projection.csv", "maturity,zero_rate\n1,0.028\n5,0.027\n10,0.034\n")
    market = {"curve": "curve.csv", "projection_curve": "projection.csv"}
    model = desk.calibrate(desk.config(market, {"structure": "persistent"}, rates=rates, **DATED)).model
    for terms in ({}, {"frequency": 2}, {"frequency": 12, "day_count": "ACT/365F"}):
        rows = [(kind, "2027-08-31", "2033-10-17", 0.03) for kind in ("payer_swaption", "receiver_swaption", "irs")]
        payer, receiver, swap = values(model, *rows, **terms)
        assert payer - receiver == pytest.approx(swap, abs=1e-13)


@pytest.mark.parametrize("settlement", ["2026-06-22", "2026-07-16", "2026-07-17", "2026-07-24", "2026-07-27"])
@pytest.mark.parametrize(
    ("start", "first"), [("2025-11-10", "2026-07-25"), ("2026-03-02", "2026-07-25"), ("2026-06-01", "2027-01-25")]
)
def test_a_linker_with_an_odd_first_coupon_ex_dividend_and_a_settlement_date(both, start, first, settlement):
    model, discount, index = both
    rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False, day(first))
    dates = ql.Schedule(day(start), day("2032-07-25"), ql.Period(6, ql.Months), *rule)
    base, basis = ql.CPI.laggedFixing(index, day(start), LAG, ql.CPI.Linear), ql.ActualActual(ql.ActualActual.ISMA)
    # QuantLib counts to the first day of settlement without the coupon, and the DMO to the last day with it.
    ex_coupon = (ql.Period(6, ql.Days), ql.TARGET(), ql.Unadjusted, False)
    terms = (base, LAG, index, ql.CPI.Linear, dates, [0.012], basis, ql.Following, day(start), ql.TARGET())
    bond = ql.CPIBond(0, 100.0, False, *terms, *ex_coupon)
    columns = {"frequency": 2, "floor": "no", "first_coupon": first, "ex_dividend": 7, "settlement": settlement}
    price = affinfl.price(trades(("linker", start, "2032-07-25", 0.012), **columns), model).iloc[0]
    if first == "2026-07-25" and settlement == "2026-07-27":
        assert price.accrued == pytest.approx(0.6 * 2 / 184 * price.index_ratio)
    else:
        real = ql.FixedRateBond(
            0, 100.0, dates, [0.012], basis, ql.Unadjusted, 100.0, day(start), ql.NullCalendar(), *ex_coupon
        )
        assert price.accrued == pytest.approx(real.accruedAmount(day(settlement)) * price.index_ratio, abs=1e-12)
        clean = real.cleanPrice(price.real_yield, basis, ql.Compounded, 2, day(settlement))
        assert clean == pytest.approx(price.real_clean_price, abs=1e-9)
    dirty = ql.BondFunctions.cleanPrice(bond, discount.currentLink(), day(settlement)) + bond.accruedAmount(
        day(settlement)
    )
    assert price.dirty_price == pytest.approx(dirty, abs=1e-6)
    bond.setPricingEngine(ql.DiscountingBondEngine(discount))
    assert 100 * price.pv == pytest.approx(bond.NPV(), abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "terms", "cause"),
    [
        ("yyiis", {"gearing": 0}, "a gearing of 0"),
        ("yyiis", {"frequency": 2, "base_index": 128.0}, "looks back past the start"),
        ("linker", {"first_coupon": "2027-01-02"}, "first_coupon must"),
        ("linker", {"first_coupon": "2025-06-24"}, "first_coupon must"),
        ("linker", {"settlement": "2026-06-19"}, "before the valuation date"),
        ("linker", {"settlement": "2031-06-24"}, "after the maturity"),
    ],
)
def test_a_term_that_has_no_meaning_refuses_its_own_trade_only(fitted, kind, terms, cause):
    row = (kind, "2026-06-24", "2031-06-24", 0.02)
    book = trades(row, row, **{name: [value, None] for name, value in terms.items()})
    prices = affinfl.price(book, fitted("persistent", dated=True).model)
    assert prices.status.tolist() == ["error", "ok"] and cause in prices.message[0]


def test_business_days_need_real_dates(fitted):
    prices = affinfl.price(trades(("zciis", None, 5, 0.02), payment_lag=2), fitted("persistent").model)
    assert prices.status[0] == "error" and "business days" in prices.message[0]


def test_a_spot_cap_can_include_its_first_period(fitted):
    model = fitted("persistent", dated=True).model
    without, including = values(model, *[("cap", None, "3Y", 0.01)] * 2, first_period=[None, "yes"])
    assert including - without == pytest.approx(values(model, ("caplet", None, "6M", 0.01))[0], abs=1e-12)


def test_a_swaptions_first_order_change_is_that_of_pricing_it_again(fitted):
    model = engine(fitted("persistent", dated=True).model)
    contracts = [
        Contract(kind, expiry, 9.0) for kind in ("payer_swaption", "receiver_swaption") for expiry in (1.0, 4.0)
    ]
    strikes = np.repeat([-0.9, 0.0, 0.028, 0.05], len(contracts))
    table = flow_table_of(contracts, model.clock).of_trades(np.resize(np.arange(len(contracts)), len(strikes)))
    pricer, curve = Swaptions(table, strikes, Mode()), model.curves.discount
    up, down = (
        replace(
            model.curves,
            discount=replace(curve, logs=curve.logs - bump * curve.times**2),
            projection=replace(curve, logs=curve.logs - 2 * bump * curve.times**2),
        )
        for bump in (1e-7, -1e-7)
    )
    changes = pricer.first_order(model, [up, down])[1]
    again = [pricer.values(replace(model, curves=curves)).pv for curves in (up, down)]
    np.testing.assert_allclose(changes[:, 0] - changes[:, 1], again[0] - again[1], 1e-5, 1e-12)


def test_the_manuals_table_of_terms_is_that_of_the_products():
    lines = (ROOT / "docs/trades.md").read_text(encoding="utf-8").split("| Column | Zero coupon")[1].split("\n\n")[0]
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines.splitlines()[2:]]
    columns = ("zc", "yyiis", "yoy_(cap|floor|straddle)$", "yoy_.*let", "lpi", "linker", "irs", "(cap|floor)$")
    columns += ("(cap|floor)let", ".*swaption")
    for name, product in PRODUCTS.items():
        (column,) = (place for place, pattern in enumerate(columns, 1) if re.match(pattern, name))
        listed = {term for row in rows if row[column] for term in re.findall(r"`(\w+)`", row[0])}
        assert listed == {detail.name for detail in product.details} | set(product.overrides), name


def test_a_matured_trade_is_worth_nothing_even_where_its_base_index_could_not_be_used(desk):
    model = desk.calibrate(desk.config(CURVES, {"structure": "persistent"}, **DATED)).model
    assert values(model, ("zciis", "2020-01-15", "2025-01-15", 0.02), base_index=105.0)[0] == 0


def test_inflation_keeps_the_papers_index_beside_rates_on_real_dates(desk, structure):
    config = desk.config(CURVES, {"structure": structure}, valuation_date="2026-06-22", rates="SOFR")
    model, swaps = affinfl.load_model(desk.calibrate(config).folder), desk.read("zciis.csv")[:5]
    prices = affinfl.price(trades(*[("zciis", None, *swap) for swap in swaps.to_numpy()]), model)
    np.testing.assert_allclose(prices.par_rate, swaps.rate, 0, 1e-12)
    assert flows_of(model, trades(("zciis", None, 1, 0.02)))["start_index"] == [1.0]
    assert affinfl.price(trades(("zciis", None, 1, 0.02), lag=8), model).status[0] == "error"


@pytest.mark.filterwarnings("ignore::affinfl.AffinflWarning")
def test_a_model_of_format_2_keeps_its_annual_swaptions_and_says_so(desk):
    (file,) = ROOT.glob("tests/stored/v2-persistent-marked/runs/*/model.json")
    content = json.loads(file.read_text())
    content["rates"]["fixed_frequency"] = 2
    model, row = affinfl.load_model(desk.write("half-yearly.json", json.dumps(content))), ("payer_swaption", 1, 3, 0.03)
    prices = affinfl.price(trades(row, row, row, frequency=[None, 1, 2]), model)
    assert prices.pv[0] == prices.pv[1] > prices.pv[2]
    assert ["its fixed leg is annual" in message for message in prices.message] == [True, False, False]
