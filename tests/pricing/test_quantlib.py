"""Seasoned trades beside QuantLib's, on the same curves."""

import numpy as np
import pytest
import QuantLib as ql
from support.desk import ROOT, engine, trades
from support.quantlib import LAG, TODAY, day, flows_of

import affinfl
from affinfl.inputs.book.reader import read_trades
from affinfl.inputs.form import Form
from affinfl.pricing.explanation import explain_trade as explain
from affinfl.tables.source import Source


@pytest.mark.parametrize("interpolation", ["monthly", "daily"])
@pytest.mark.parametrize(
    ("start", "end"), [("2021-03-15", "2031-03-15"), ("2024-08-30", "2030-08-30"), ("2019-03-31", "2029-03-31")]
)
def test_a_seasoned_zciis(both, start, end, interpolation):
    model, discount, index = both
    swap = ql.ZeroCouponInflationSwap(
        ql.Swap.Receiver,
        1.0,
        day(start),
        day(end),
        ql.TARGET(),
        ql.ModifiedFollowing,
        ql.Thirty360(ql.Thirty360.BondBasis),
        0.015,
        index,
        LAG,
        ql.CPI.Linear if interpolation == "daily" else ql.CPI.Flat,
    )
    swap.setPricingEngine(ql.DiscountingSwapEngine(discount))
    flows = flows_of(model, trades(("zciis", start, end, 0.015), interpolation=interpolation))
    assert flows["payment"] == [swap.inflationLeg()[0].date().ISO()]
    assert flows["forward"][0] == pytest.approx(swap.inflationLeg()[0].amount(), abs=1e-8)
    assert flows["strike"][0] == pytest.approx(swap.fixedLeg()[0].amount(), abs=1e-8)
    assert flows["pv"][0] == pytest.approx(swap.NPV(), abs=1e-8)


@pytest.mark.parametrize(("start", "frequency"), [("2022-07-25", 1), ("2023-01-25", 2), ("2026-02-10", 2)])
def test_an_unfloored_linker(both, start, frequency):
    model, discount, index = both
    rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
    schedule = ql.Schedule(day(start), day("2032-07-25"), ql.Period(12 // frequency, ql.Months), *rule)
    base, basis = ql.CPI.laggedFixing(index, day(start), LAG, ql.CPI.Linear), ql.ActualActual(ql.ActualActual.ISMA)
    terms = (base, LAG, index, ql.CPI.Linear, schedule, [0.012], basis, ql.Following, day(start), ql.TARGET())
    bond = ql.CPIBond(0, 100.0, False, *terms)
    bond.setPricingEngine(ql.DiscountingBondEngine(discount))
    book = trades(("linker", start, "2032-07-25", 0.012), frequency=frequency, floor="no")
    flows, left = flows_of(model, book), [flow for flow in bond.cashflows() if flow.date() > TODAY]
    assert flows["payment"] == [flow.date().ISO() for flow in left]
    amounts = np.multiply(flows["amount"], flows["expected_payoff"])
    np.testing.assert_allclose(amounts, [flow.amount() / 100 for flow in left], 0, 1e-8)
    price = affinfl.price(book, model).iloc[0]
    assert price.dirty_price == pytest.approx(bond.dirtyPrice(), abs=1e-6)
    # The index ratio in accrued interest is rounded to five decimals, as issuers round it.
    assert price.accrued == pytest.approx(bond.accruedAmount(), rel=5e-6)
    real = ql.FixedRateBond(0, 100.0, schedule, [0.012], basis, ql.Unadjusted)
    assert real.cleanPrice(price.real_yield, basis, ql.Compounded, frequency) == pytest.approx(price.real_clean_price)


@pytest.mark.parametrize(("start", "end"), [("2025-03-17", "2032-03-17"), ("2024-10-30", "2029-10-30")])
def test_the_flows_of_a_seasoned_cap(both, start, end):
    model, discount, _ = both
    rule = (ql.TARGET(), ql.ModifiedFollowing, ql.ModifiedFollowing, ql.DateGeneration.Forward, False)
    schedule, euribor = ql.Schedule(day(start), day(end), ql.Period(6, ql.Months), *rule), ql.Euribor6M(discount)
    coupons = [ql.as_floating_rate_coupon(flow) for flow in ql.IborLeg([1.0], schedule, euribor) if flow.date() > TODAY]
    euribor.addFixing(coupons[0].fixingDate(), 0.0221)
    cap, floor = (flows_of(model, trades((kind, start, end, 0.02), fixing=0.0221)) for kind in ("cap", "floor"))
    assert cap["start"] == [coupon.accrualStartDate().ISO() for coupon in coupons]
    assert cap["payment"] == [coupon.date().ISO() for coupon in coupons]
    swaplets = [coupon.amount() - 0.02 * coupon.accrualPeriod() for coupon in coupons]
    np.testing.assert_allclose(np.subtract(cap["expected_payoff"], floor["expected_payoff"]), swaplets, 0, 1e-8)
    assert cap["expected_payoff"][0] == pytest.approx(swaplets[0], abs=1e-15)


def test_explained_flows_add_up_to_each_price_of_the_example_book(fitted, structure):
    model, file = fitted(structure, dated=True).model, ROOT / "marketdata/book.csv"
    book = read_trades(Source("", file.read_bytes()), Form(), [engine(model)]).book
    totals = [sum(explain(book, trade, engine(model))["pv"]) for trade in range(len(book.ids))]
    np.testing.assert_allclose(totals, affinfl.price(file, model).pv, 1e-9, 1e-4)


@pytest.mark.parametrize(("start", "fixing"), [("2024-09-16", 0.0215), ("2027-01-29", None)])
def test_an_irs(both, start, fixing):
    model, discount, _ = both
    euribor, end = ql.Euribor6M(discount), day(start) + ql.Period("7Y")
    if fixing:
        euribor.addFixing(day("2026-03-12"), fixing)
    fixed, floating = (
        ql.MakeSchedule(day(start), end, ql.Period(tenor), calendar=ql.TARGET(), convention=ql.ModifiedFollowing)
        for tenor in ("1Y", "6M")
    )
    day_count = ql.Thirty360(ql.Thirty360.BondBasis)
    swap = ql.VanillaSwap(ql.Swap.Payer, 1.0, fixed, 0.026, day_count, floating, euribor, 0.0, ql.Actual360())
    swap.setPricingEngine(ql.DiscountingSwapEngine(discount))
    priced = affinfl.price(trades(("irs", start, end.ISO(), 0.026), fixing=fixing), model)
    assert [priced.pv[0], priced.par_rate[0]] == pytest.approx([swap.NPV(), swap.fairRate()], abs=1e-10)
