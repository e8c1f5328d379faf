"""Files that would give a wrong number without a word, by the kind of slip."""

import warnings

import pytest
from support.desk import CURVES, DATED, engine, values

import affinfl
from affinfl import InputError
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.credit import read_credits
from affinfl.inputs.form import Form
from affinfl.inputs.market import read_market
from affinfl.inputs.scenarios import read_scenarios
from affinfl.market.conventions import INDICES, RateConvention
from affinfl.market.names import Underlyings
from affinfl.tables.source import Source

RATES = "\n1Y,1.9%\n5Y,2.1%\n10Y,2.2%\n"
PREMIA = "\n2Y,2%,cap,150\n5Y,2%,cap,320\n"
SIDE_FILE = Form(is_of_trades=False)


@pytest.fixture(scope="module")
def model(fitted):
    return fitted("persistent", dated=True).model


def book(heading, cells, **more):
    fields = {"id": "A", "type": "yyiis", "notional": "1", "maturity": "5Y", "strike": "2%", **more}
    fields = {name: cell for name, cell in fields.items() if cell is not None}
    return f"{','.join(fields)},{heading}\n{','.join(fields.values())},{cells}\n"


def outcome(read):
    """`stop`, `error`, `named` or `silent`, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as warned:
        try:
            is_refused, said = read()
        except InputError as error:
            return "stop", str(error)
    said = " ".join([*said, *(str(warning.message) for warning in warned)]).strip()
    return "error" if is_refused else "named" if said else "silent", said


@pytest.mark.parametrize(
    ("text", "expected", "cause"),
    [
        # Units
        (book("Rate (%),Spread", "2,0.05", strike=None), "error", '"spread=Spread (%)"'),
        (book("Rate (%),Spread", "2,0.01", strike=None), "error", '"spread=Spread (decimal)"'),
        (book("Rate (%),Cap", "2,0.05", strike=None), "silent", ""),
        (book("Spread", "0.05"), "error", "would be 5%"),
        (book("Spread", "0.0025"), "silent", ""),
        (book("Gearing,Spread", "-1,0.05", strike="0.02"), "silent", ""),
        (book("Spread (bp)", "0.0025"), "named", '"spread=Spread (percent)"'),
        (book("Spread (bp)", "5"), "silent", ""),
        (book("Cap (%)", "0.05"), "named", '"cap=Cap (decimal)"'),
        (book("Gearing", "150"), "error", '"gearing=Gearing (%)"'),
        (book("Rate (%)", "0.021", strike=None), "named", '"strike=Rate (decimal)"'),
        (book("Strike (bp)", "2.1", strike=None), "named", '"strike=Strike (percent)"'),
        (book("Book", "X", type="zc_floor", strike="100%"), "error", "at par has the strike 0%"),
        (book("Book", "X", type="yoy_cap", strike="100%"), "named", "par is 0%"),
        (book("Cap", "100%"), "silent", ""),
        # Words in a heading
        (book("Notional (100k)", "5", notional=None), "stop", "'100k'"),
        (book("Notional (lakh)", "5", notional=None), "named", "'lakh'"),
        (book("Fixed Rate (simple)", "2%", strike=None), "named", "'simple'"),
        (book("Fixed Rate (% p.a.)", "2", strike=None), "silent", ""),
        (book("Tenor (remaining)", "5Y", maturity=None), "stop", "'remaining'"),
        # Sides
        (book("Counterparty Direction", "Pay"), "stop", '"side=Counterparty Direction (theirs)"'),
        ("From the client's point of view\n" + book("Side", "Pay"), "named", '"side=Side (ours)"'),
        (book("Side", "Receive YoY"), "error", "unknown side"),
        (book("Side", "Do not pay"), "error", "unknown side"),
        (book("Buy/Sell,Leg 1 Way", "Buy,Receive"), "stop", '"side=Leg 1 Way"'),
        (book("Client", "Receives"), "named", "column Client"),
        (book("Client", "B"), "silent", ""),
        (book("Side,Held", ",Sold"), "stop", "side=Side and pass --columns side=Held"),
        (book("Way", "Pay") + "".join(f"B,yyiis,1,5Y,2%,{way}\n" for way in ("Rec", "Bot", "Sld")), "stop", "Sld="),
        (book("Long/Short,Pay/Rec", "L,R"), "error", "--words L=none"),
        (book("Quantity,Run", "5000000,4", notional=None), "stop", "notional=Quantity"),
        (book("Swap Way,Held", "Pay,") + "B,yoy_cap,1,5Y,2%,,Sold\n", "stop", "and pass --columns side=Held"),
        (book("Side,Held", ",Bought"), "named", "column Held"),
        # Products
        (book("Trade,With", "ZC breakeven swap,Nordea", type=None), "stop", "type=Trade"),
        (book("Book", "X", type="Fixed/Float"), "error", '--words "Fixed/Float=TYPE"'),
        (book("Rate,STRK_RT", ",0.01", type="yoy_floor", strike=None), "stop", "strike=STRK_RT"),
        (book("First Accrual,Last Accrual", "2024-03-15,2034-03-15", maturity=None), "stop", "maturity=Last Accrual"),
        (book("index", "EUR-HICPXT", type="cap"), "named", "priced on the interest rate"),
        (book("index", "EUR-HICPXT", type="Cap"), "error", "yoy_cap or zc_cap"),
        (book("index", "EUR-HICPXT", type="Floor"), "error", "yoy_floor or zc_floor"),
        (book("Asset Class", "Inflation", type="Cap"), "named", "another product"),
        (book("Description", "ZC swap 5y"), "named", "another product"),
        ("Inflation options\n" + book("Book", "X", type="Cap"), "named", "names inflation"),
        (book("Book", "X", type="IL-ZC"), "error", "no product"),
        # Dates and subtitles
        (book("start,Trade Date", ",2022-03-15"), "named", '"start=Trade Date"'),
        (book("Trade Date", "2022-03-15"), "error", '"start=Trade Date"'),
        (book("As Of Date", "2025-06-20"), "named", "valued on 2026-06-22"),
        (book("As Of Date", "2026-06-19"), "silent", ""),
        (book("Trade Date,Booking Date", "2026-06-19,2026-06-22"), "silent", ""),
        (book("Valuta", "15.03.2024"), "stop", "start=Valuta"),
        (book("Book", "X") + "Cancelled trades\nB,zciis,1,5Y,2%,X\n", "stop", "remove the rows beneath it"),
    ],
)
def test_a_book(desk, model, text, expected, cause):
    def read():
        prices = affinfl.price(desk.write("b.csv", text), model)
        return (prices.status == "error").any(), prices.message

    result, said = outcome(read)
    assert result == expected and cause in said, said


@pytest.mark.parametrize(
    ("text", "columns", "multiple"),
    [
        (book("Cpty Side", "Pay"), {"side": "Cpty Side (theirs)"}, -1),
        (book("Cpty Side", "Pay"), {"side": "Cpty Side (ours)"}, 1),
        (book("Side", "Client pays fixed"), {}, -1),
        (book("Side", "Receive fixed from client"), {}, -1),
        (book("Notional (leg 1)", "1", notional=None), {}, 1),
        (book("Side", "Pay HICPxT"), {}, -1),
        (book("Rate (%)", "0.02", strike=None), {"strike": "Rate (decimal)"}, 1),
        (book("Notional (x1000)", "5", notional=None), {}, 5000),
        (book("Side,LEG2_TYPE", "R,INFLATION") + "B,yyiis,1,5Y,2%,R,FLOAT\n", {}, -1),
        (book("Product", "YearOnYear", type="InflationSwap"), {}, 1),
    ],
)
def test_a_settled_book_has_the_plain_ones_price(desk, model, text, columns, multiple):
    with warnings.catch_warnings(action="ignore"):
        prices = affinfl.price(desk.write("b.csv", text), model, columns=columns).pv
    assert prices.tolist() == pytest.approx([multiple * values(model, ("yyiis", None, "5Y", 0.02))[0]] * len(prices))


def test_naming_the_other_partys_column_does_not_settle_whose_side_it_is(desk, model):
    with pytest.warns(affinfl.AffinflWarning, match="other party's side"):
        prices = affinfl.price(desk.write("b.csv", book("Client Way", "Pay")), model, columns={"side": "Client Way"})
    assert "(theirs)" in prices.message[0]


def test_naming_one_side_column_does_not_hide_a_sale_in_another(desk, model):
    file = desk.write("b.csv", book("Swap Way,Held", ",Sold", type="yoy_cap"))
    with pytest.raises(InputError, match="side=Held"):
        affinfl.price(file, model, columns={"side": "Swap Way"})


def test_swaps_that_are_all_booked_as_long_beside_a_sold_option(desk, model):
    file = desk.write("b.csv", book("LONG_SHORT_IND,PAY_REC_FIXED", "L,R") + "B,yoy_cap,1,5Y,2%,S,\n")
    bought = values(model, ("yyiis", None, "5Y", 0.02), ("yoy_cap", None, "5Y", 0.02))
    assert affinfl.price(file, model, words={"L": "none"}).pv.tolist() == pytest.approx([-pv for pv in bought])


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        (book("Strike (%)", "0.05", type="floor", strike=None), book("Book", "X", type="floor", strike="0.0005")),
        (book("Strike (bp)", "5", strike=None), book("Book", "X", strike="0.0005")),
        (book("Strike (%),coupon", ",0.05", type="linker", strike=None), book("Book", "X", type="linker", strike="5%")),
        (book("start,Trade Date", ",2026-06-01"), book("Book", "X")),
        ("Client side trades\n" + book("Side", "Pay"), book("Book", "X")),
    ],
)
def test_a_cell_that_may_mean_something_else_is_read_as_written_and_named(desk, model, written, plain):
    with pytest.warns(affinfl.AffinflWarning, match="column") as warned:
        prices = affinfl.price(desk.write("b.csv", written), model)
    assert prices.pv[0] == pytest.approx(affinfl.price(desk.write("p.csv", plain), model).pv[0], rel=1e-12)
    assert str(warned[0].message).partition(".csv: ")[2] in prices.message[0]


def test_a_slip_in_a_users_word_is_pointed_out(desk, model):
    file = desk.write("b.csv", book("Side", "B"))
    with pytest.raises(InputError, match="'sel', which is given for 'B', is no side"):
        affinfl.price(file, model, words={"B": "sel"})
    with pytest.warns(affinfl.AffinflWarning, match="holds 'BB'"):
        affinfl.price(file, model, words={"BB": "sell"})


def test_two_columns_named_for_one_field_must_agree(desk, model):
    file = desk.write("b.csv", book("A,B", "2%,3%", strike=None))
    assert "gives another strike" in affinfl.price(file, model, columns={"strike": ["A", "B"]}).message[0]


@pytest.mark.parametrize(
    ("entry", "text", "expected", "cause"),
    [
        ("curve", "Forward rates\nTenor,Zero Rate" + RATES, "named", "'forward rates'"),
        ("curve", "Tenor,Zero Rate (real)" + RATES, "stop", "'real'"),
        ("curve", "Tenor,Zero Rate (fwd)" + RATES, "named", "'fwd'"),
        ("curve", "Zero rates, ACT/360\nTenor,Zero Rate" + RATES, "named", "ACT/360"),
        ("curve", "Tenor,Zero Rate (%)\n1Y,0.021\n10Y,0.026\n", "named", "(decimal)"),
        ("curve", "Tenor,Zero Rate\n1Y,0.05\n5Y,0.24%\n10Y,0.6%\n", "named", "as a decimal, on line 2"),
        ("zciis", "Tenor,Rate (cumulative)" + RATES, "stop", "'cumulative'"),
        ("zciis", "Tenor,Rate (continuous)" + RATES, "stop", "where annual is expected"),
        ("zciis", "Tenor,Rate\n12,1.9%\n24,2%\n60,2.1%\n", "named", "Tenor (months)"),
        ("zciis", "Tenor,Mid (% p.a.)\n1Y,1.9\n5Y,2.1\n", "silent", ""),
        ("caplet_vols", "Expiry,Strike,Vol (bp)\n1Y,2%,80\n", "named", "read as each caplet's payment"),
        ("caplet_vols", "Maturity,Strike,Flat Vol (bp)\n1Y,2%,80\n", "stop", "'flat'"),
        ("cap_vols", "Maturity,Strike,Vol (bp/day)\n1Y,2%,5.5\n", "stop", "'bp day'"),
        ("cap_vols", "Maturity,Moneyness,Vol (bp)\n2Y,80%,80\n2Y,100%,85\n", "stop", "a rate a year"),
        ("yoy_capfloor", "Maturity,Strike,Type,Price" + PREMIA.replace("cap", "caplet"), "named", "'caplet'"),
        ("yoy_capfloor", "Maturity,Strike,Type,Premium (p.a.)" + PREMIA, "stop", "may change its meaning"),
        ("yoy_capfloor", "Maturity,Strike (% p.a.),Type,Premium" + PREMIA, "silent", ""),
        ("zciis", "Tenor,Rate (bid)" + RATES, "named", "'bid'"),
        ("zc_capfloor", "Maturity,Strike,Type,Price\n5Y,100%,floor,132\n", "stop", "at par"),
        ("fixings", "month,Value (SA)\n2026-04,120.5\n2026-05,120.6\n", "named", "'sa'"),
        ("fixings", "Previous month = 100\nmonth,value\n2026-04,100.5\n2026-05,99.9\n", "named", "month = 100"),
    ],
)
def test_a_market_file(desk, entry, text, expected, cause):
    desk.write("own.csv", text)
    config = read_config(desk.config(CURVES | {entry: "own.csv"}, **DATED))
    result, said = outcome(lambda: (False, read_market(config).warnings))
    assert result == expected and cause in said, said


@pytest.mark.parametrize("text", ["Expiry,Strike,Vol\n1Y,2%,80\n", "Expiry,1%,2%\n1Y,80,80\n"])
def test_naming_a_caplets_expiry_as_its_maturity_settles_it(desk, text):
    desk.write("own.csv", text)
    entry = {"file": "own.csv", "unit": "bp", "columns": {"maturity": "Expiry"}}
    inputs = read_market(read_config(desk.config(CURVES | {"caplet_vols": entry}, **DATED)))
    assert not inputs.warnings and {quote.maturity for quote in inputs.market.options} == {1}


def credit(heading, cells):
    source = Source("credit.csv", f"{heading},spread_bp\n{cells},100\n".encode())
    return read_credits(source, (), SIDE_FILE, Underlyings(INDICES["EUR-HICPXT"], RateConvention()))[()]


def test_exposure_holds_a_threshold_to_its_models_currency(desk, model):
    file = desk.write("credit.csv", "spread_bp,recovery,Threshold (USD)\n100,40%,5m\n")
    with pytest.raises(InputError, match="the model is in EUR"):
        affinfl.exposure(desk.write("b.csv", book("Book", "X")), model, credit=file)


def test_credit_terms_under_other_names():
    assert not credit("recovery,CSA,threshold,mta", "40%,No,0,0").has_collateral
    assert credit("recovery,CSA,threshold", "40%,Two-way,5m").threshold == 5e6
    assert credit("recovery,CSA,threshold,tenor", "40%,Yes,5m,1Y,100\n,Yes,,5Y").threshold == 5e6
    assert credit("LGD", "55%").recovery == pytest.approx(0.45)


@pytest.mark.parametrize(
    ("heading", "cells", "expected", "cause"),
    [
        ("recovery,CSA Type,threshold", "40%,One-way,0", "stop", "only two-way"),
        ("recovery,CSA", "40%,Yes", "stop", "needs its threshold"),
        ("recovery,Threshold (USD)", "40%,5m", "stop", "in USD, but the model is in EUR"),
        ("recovery,threshold,mta", "40%,5m,GBP 1m", "stop", "in GBP"),
        ("recovery,Threshold (EUR)", "40%,5m", "silent", ""),
        ("Limits in USD\nrecovery,threshold", "40%,5m", "named", "another currency"),
        ("Inputs for unilateral CVA\nrecovery", "40%", "named", "'unilateral'"),
        ("recovery,LGD", "40%,45%", "stop", "add up to 100%"),
        ("recovery,threshold,Initial Margin", "40%,0,5m", "named", "Initial Margin"),
        ("recovery,threshold,Collateral", "40%,0,0", "named", "Collateral"),
        ("recovery,threshold,Comment", "40%,0,no CSA signed", "named", "'no csa'"),
        ("recovery,threshold,CSA", "40%,0,ISDA-17", "named", "CSA"),
        ("Amounts in millions\nrecovery,threshold", "40%,5", "stop", 'head it "threshold (millions)"'),
    ],
)
def test_a_credit_file(heading, cells, expected, cause):
    result, said = outcome(lambda: (credit(heading, cells) is None, []))
    assert result == expected and cause in said, said


@pytest.mark.parametrize(
    ("text", "expected", "cause"),
    [
        ("Relative shocks\nscenario,curve,shift\na,rates,10%\n", "stop", "'relative'"),
        ("Stressed levels\nscenario,curve,2Y,10Y\na,rates,3%,4%\n", "stop", "'levels'"),
        ("Shocks in %\nscenario,curve,shift\na,rates,1\n", "named", "the shifts' unit"),
        ("Shocks at 99% confidence\nscenario,curve,shift\na,rates,100\n", "silent", ""),
        ("scenario,curve,shift\na,rates,0.01\n", "named", "is read as bp"),
        ("Three severity levels\nscenario,curve,shift\na,rates,1%\n", "named", "'levels'"),
        ("Relative shocks\nscenario,curve,shift_bp\na,rates,10\n", "named", "'relative'"),
        ("scenario,curve,shift_bp\na,rates,0.01\n", "silent", ""),
        ("scenario,curve,shift (multiplier)\na,rates,1.1\n", "stop", "'multiplier'"),
        ("scenario,curve,shift\na,UKRPI,10\n", "error", "name only the curve, such as inflation"),
    ],
)
def test_a_scenario_file(model, text, expected, cause):
    def read():
        error = read_scenarios(Source("s.csv", text.encode()), SIDE_FILE, [engine(model)])[0].error
        return bool(error), [error]

    result, said = outcome(read)
    assert result == expected and cause in said, said


def test_a_column_of_units_beside_the_shifts():
    text = b"scenario,curve,shift,Unit\na,rates,1,%\nb,rates,1,bp\n"
    shifts = [scenario.points["rates"][1][0] for scenario in read_scenarios(Source("s.csv", text), SIDE_FILE)]
    assert shifts == [0.01, 0.0001]
