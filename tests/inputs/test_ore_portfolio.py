"""ORE portfolios. The XML here is made up; ORE's own examples are used only where ../shared is present."""

import copy
import random
import re
import xml.etree.ElementTree as ElementTree

import pandas as pd
import pytest
from support.desk import CURVES, SHARED, needs_shared, table

import affinfl
from affinfl.inputs.ore_portfolio.elements import HARMLESS, NEUTRAL

START, END = "2026-09-15", "2029-09-15"
"""The end is a Saturday."""


def tags(**content):
    return "".join(f"<{name}>{value}</{name}>" for name, value in content.items() if value is not None)


def rules(tenor, start=START, end=END, **more):
    usual = {"Tenor": tenor, "Calendar": "TARGET", "Convention": "MF", "Rule": "Forward"}
    return tags(Rules=tags(StartDate=start, EndDate=end, **usual | more))


def leg(kind, payer, day_count, schedule, terms, exchanges=None, **more):
    notionals = tags(Notional="2000000.000", Exchanges=exchanges)
    common = tags(LegType=kind, Payer=payer, Currency="EUR", Notionals=notionals, DayCounter=day_count)
    own = {"PaymentConvention": "MF", "ScheduleData": schedule, f"{kind}LegData": terms}
    return tags(LegData=common + tags(**own | more))


def fixed(payer="true", day_count="30/360", schedule=None, **more):
    return leg("Fixed", payer, day_count, schedule or rules("1Y"), tags(Rates=tags(Rate=0.021)), **more)


def floating(payer="false", schedule=None, terms="", **more):
    return leg("Floating", payer, "A360", schedule or rules("6M"), tags(Index="EUR-EURIBOR-6M") + terms, **more)


def yoy(payer="false", schedule=None, terms="", day_count="30/360", **more):
    terms = tags(Index="EUHICPXT", FixingDays=2, ObservationLag="3M") + terms
    return leg("YY", payer, day_count, schedule or rules("1Y"), terms, **more)


def compounded(payer="true", day_count="Year", start=START, end=END, **terms):
    schedule = rules("0D", start, end, Rule="Zero")
    return leg("ZeroCouponFixed", payer, day_count, schedule, tags(Rates=tags(Rate=0.021), **terms))


def cpi(payer="false", start=START, end=END, **terms):
    usual = {"ObservationLag": "3M", "Interpolation": "Flat", "SubtractInflationNotional": "true"}
    terms = tags(Index="EUHICPXT", Rates=tags(Rate=1), StartDate=start, **usual | terms)
    schedule = tags(Dates=tags(Calendar="TARGET", Dates=tags(Date=end)))
    return leg("CPI", payer, "ACT/ACT", schedule, terms, tags(NotionalFinalExchange="true"))


def trade(kind, data):
    envelope = tags(CounterParty="Bank A", NettingSetId="A-1", AdditionalFields=tags(desk="made up"))
    return f'<Trade id="X">{tags(TradeType=kind, Envelope=envelope, **{f"{kind}Data": data})}</Trade>'


def swap(*legs):
    return trade("Swap", "".join(legs))


def cap(on, kind="Cap", side="Long", more=""):
    return trade("CapFloor", tags(LongShort=side) + on + tags(**{f"{kind}s": tags(**{kind: 0.021})}) + more)


def swaption(*legs, **option):
    usual = {"LongShort": "Long", "OptionType": "Call", "Style": "European", "Settlement": "Physical"}
    usual["ExerciseDates"] = tags(ExerciseDate="2026-09-11")
    return trade("Swaption", tags(OptionData=tags(**usual | option)) + "".join(legs or (fixed(), floating())))


def premium(day):
    return tags(Premium=tags(Amount=5000, Currency="EUR", PayDate=day))


def priced(desk, model, *trades, **options):
    text = "<?xml version='1.0'?>\n<Portfolio>\n" + "\n".join(trades) + "\n</Portfolio>"
    return affinfl.price(desk.write("portfolio.xml", text), model, **options)


@pytest.fixture
def model(fitted):
    return fitted("persistent", dated=True).model


SEASONED = {"start": "2025-03-17", "end": "2029-03-17"}
SEASONED_ROW = {"start": "2025-03-17", "maturity": "2029-03-17"}
SPOT = {"start": "2026-06-24", "end": "2029-06-24"}
FIXINGS = '<Fixing fixingDate="2025-09-15">0.09</Fixing><Fixing fixingDate="2026-03-13">0.027</Fixing>'
LISTED = tags(Dates=tags(Dates="".join(tags(Date=day) for day in (20260915, 20270915, 20280915, 20290917))))
ONE_COUPON = tags(Index="EUHICPXT", Rates=tags(Rate=1), SubtractInflationNotionalAllCoupons="true")
SAME = {
    "zero-coupon swap": (swap(compounded(), cpi()), {"type": "zciis"}),
    "its legs swapped": (swap(cpi("true"), compounded("false")), {"type": "zciis", "side": "receive"}),
    "notional kept in": (
        swap(compounded(SubtractNotional="false"), cpi(SubtractInflationNotional=None)),
        {"type": "zciis"},
    ),
    "as one coupon": (
        swap(compounded(), leg("CPI", "false", "1/1", rules("0D"), ONE_COUPON)),
        {"type": "zciis"},
    ),
    "seasoned, own base": (
        swap(compounded(day_count="A365", **SEASONED), cpi(BaseCPI="120.500", Interpolation="Linear", **SEASONED)),
        {"type": "zciis", "base_index": 120.5, "interpolation": "daily", "day_count": "ACT/365F", **SEASONED_ROW},
    ),
    "other lag": (swap(compounded(), cpi(ObservationLag="2M")), {"type": "zciis", "lag": 2}),
    "sold floor on CPI": (cap(cpi("true"), "Floor", "Short"), {"type": "zc_floor", "side": "sell"}),
    "cap on CPI": (cap(cpi("true")), {"type": "zc_cap"}),
    "YoY swap": (swap(fixed(), yoy()), {"type": "yyiis"}),
    "with all terms": (
        swap(
            fixed("false", schedule=rules("6M"), PaymentLag=2),
            yoy(
                "true",
                rules("6M"),
                tags(Spreads=tags(Spread=0.001), Gearings=tags(Gearing="1.500"), Floors=tags(Floor=0.02)),
                PaymentLag="2D",
            ),
        ),
        {"type": "yyiis", "side": "receive", "frequency": 2, "spread": 0.001, "gearing": 1.5, "floor": 0.02}
        | {"payment_lag": 2},
    ),
    "short first year": (
        cap(yoy(schedule=rules("1Y", start="2027-02-15", Rule="Backward")), "Floor"),
        {"type": "yoy_floor", "start": "2027-02-15"},
    ),
    "YoY cap": (cap(yoy(day_count="A360")), {"type": "yoy_cap", "day_count": "ACT/360"}),
    "plain swap": (swap(fixed(), floating()), {"type": "irs"}),
    "listed dates": (swap(fixed(schedule=LISTED), floating()), {"type": "irs"}),
    "semi-annual": (
        swap(fixed("false", "A360", rules("6M")), floating("true", terms=tags(Spreads=tags(Spread=-0.001) * 2))),
        {"type": "irs", "side": "receive", "day_count": "ACT/360", "frequency": 2, "spread": -0.001},
    ),
    "seasoned swap": (
        swap(
            fixed(schedule=rules("1Y", **SEASONED)),
            floating(schedule=rules("6M", **SEASONED), terms=tags(HistoricalFixings=FIXINGS)),
        ),
        {"type": "irs", "fixing": 0.027, **SEASONED_ROW},
    ),
    "cap": (cap(floating("true")), {"type": "cap"}),
    "floor with a spread": (
        cap(floating(terms=tags(Spreads=tags(Spread=0.001))), "Floor"),
        {"type": "floor", "strike": 0.02},
    ),
    "payer swaption": (swaption(), {"type": "payer_swaption"}),
    "sold receiver": (
        swaption(
            floating("true"),
            fixed("false"),
            LongShort="Short",
            Settlement="Cash",
            SettlementMethod="CollateralizedCashPrice",
            Premiums=premium("2026-01-05"),
        ),
        {"type": "receiver_swaption", "side": "sell"},
    ),
}


def typed(model, **row):
    usual = {"id": "X", "notional": 2e6, "start": START, "maturity": END, "strike": 0.021}
    return affinfl.price(pd.DataFrame([usual | row]), model)


@pytest.mark.parametrize("name", SAME)
def test_a_trade_equals_its_row(desk, model, name):
    xml, row = SAME[name]
    price, expected = priced(desk, model, xml), typed(model, **row)
    assert price.status[0] == expected.status[0] == "ok", price.message[0]
    assert price.type[0] == row["type"] and price.pv[0] == pytest.approx(expected.pv[0], rel=1e-10)


def test_a_spot_cap_includes_its_first_period(desk, model):
    price = priced(desk, model, cap(floating(schedule=rules("6M", **SPOT)))).pv[0]
    rest = typed(model, type="cap", start=None, maturity="3Y").pv[0]
    first = typed(model, type="caplet", start=None, maturity="6M").pv[0]
    assert first > 100 and price == pytest.approx(first + rest)


def test_an_overnight_rate_and_a_daily_index(desk):
    config = desk.config(CURVES, {"structure": "persistent"}, index="FR-CPIXT", rates="ESTR")
    model = desk.calibrate(config, date="2026-06-22").model

    def overnight(tenor, terms=""):
        return floating(schedule=rules(tenor), terms=terms, PaymentLag=1).replace("EURIBOR-6M", "ESTER")

    trades = [swap(fixed(day_count="A360", PaymentLag=1), overnight("1Y", tags(IsInArrears="true")))]
    trades += [cap(overnight("3M")), cap(cpi(Interpolation=None)), cap(yoy()), cap(cpi(Interpolation="AsIndex"))]
    trades += [cap(overnight("3M", tags(Lookback="2D")))]
    prices = priced(desk, model, *(xml.replace("EUHICPXT", "FRCPI") for xml in trades))
    rows = [
        {"type": "irs", "payment_lag": 1},
        {"type": "cap", "payment_lag": 1},
        {"type": "zc_cap"},
        {"type": "yoy_cap"},
    ]
    assert prices.pv[:4].tolist() == pytest.approx([typed(model, **row).pv[0] for row in rows], rel=1e-10)
    assert "observes the daily index up to 2 day" in prices.message[2] and "no <Interpolation>" in prices.message[3]
    assert "<Interpolation>" in prices.message[4] and "<Lookback>" in prices.message[5] and prices.pv[4:].isna().all()


def test_dates_that_differ_by_a_roll_are_pointed_out_and_equal_ones_are_not(desk, model):
    on_business_days = rules("1Y", end="2028-09-15")
    trades = swap(fixed(), yoy()), swap(fixed(schedule=on_business_days), yoy(schedule=on_business_days))
    rolled, exact, plain, option = priced(desk, model, *trades, swap(fixed(), floating()), swaption()).message
    assert "up to 2.0 days longer" in rolled and exact == plain == ""
    assert "4 day(s) after <ExerciseDate>" in option


MONTH_END = {"start": "2026-09-30", "end": "2028-09-30"}
"""Its end is a Saturday, and the next business day is in October."""
REFUSED = [
    ("TradeType", trade("FxForward", "")),
    ("SwapData", swap(fixed())),
    ("LegType", swap(floating("true"), cpi())),
    ("Payer", swap(fixed(), floating("true"))),
    ("Currency", swap(fixed(), floating().replace(">EUR<", ">USD<"))),
    ("Index", swap(fixed(), floating()).replace("EUR", "THB")),
    ("Notionals", swap(fixed(), floating().replace("2000000", "1000000"))),
    ("Notionals", swap(fixed(), floating()).replace("</Notional>", "</Notional><Notional>1</Notional>")),
    ("Rate", swap(fixed().replace("<Rate>", '<Rate startDate="2027-09-15">'), floating())),
    ("Rate", swap(fixed().replace("0.021", "2.1%"), floating())),
    ("Amortizations", swap(fixed(Amortizations=tags(AmortizationData=tags(Value=1))), floating())),
    ("NotionalFinalExchange", swap(fixed(exchanges=tags(NotionalFinalExchange="true")), floating())),
    ("PaymentLag", swap(fixed(PaymentLag=2), floating())),
    ("IsInArrears", swap(fixed(), floating(terms=tags(IsInArrears="true")))),
    ("FixingDays", swap(fixed(), floating(terms=tags(FixingDays=5)))),
    ("Caps", swap(fixed(), floating(terms=tags(Caps=tags(Cap=0.03))))),
    ("DayCounter", cap(floating().replace("A360", "A365"))),
    ("DayCounter", swap(fixed(day_count="A360"), yoy())),
    ("DayCounter", swap(compounded(day_count="1/1"), cpi())),
    ("Index", swap(fixed(), floating().replace("EURIBOR-6M", "EURIBOR-3M"))),
    ("Index", cap(yoy().replace("EUHICPXT", "EUHICP"))),
    ("Calendar", cap(yoy(schedule=rules("1Y", Calendar="Mars")))),
    ("Rule", cap(yoy(schedule=rules("1Y", Rule="ThirdWednesday")))),
    ("ScheduleData", cap(yoy(schedule=rules("1Y", start="2027-02-15")))),
    ("ScheduleData", cap(floating(schedule=rules("3M")))),
    ("ScheduleData", swap(fixed(schedule=rules("1Y", end="2028-09-15")), floating())),
    ("ScheduleData", swap(fixed(schedule=rules("6M")), yoy())),
    ("ScheduleData", swap(fixed(schedule=rules("1Y", FirstDate="2027-03-15")), floating())),
    ("ScheduleData", cap(yoy(schedule=rules("1Y", Convention="F", **MONTH_END)))),
    ("ScheduleData", swap(compounded(), cpi(start="2025-09-15"))),
    ("ScheduleData", swap(compounded(), cpi(end="2029-09-18"))),
    ("FixingDays", cap(yoy(schedule=rules("1Y", "2026-09-01", "2028-09-01")))),
    ("NakedOption", swap(fixed(), yoy(terms=tags(Caps=tags(Cap=0.03), NakedOption="Y")))),
    ("CPILegData", swap(compounded(), cpi(SubtractInflationNotional="false"))),
    ("Compounding", swap(compounded(Compounding="Simple"), cpi())),
    ("FinalFlowFloor", swap(compounded(), cpi(FinalFlowFloor=0))),
    ("ObservationLag", cap(cpi(ObservationLag="60D"))),
    ("CapFloorData", cap(yoy(), more=tags(Floors=tags(Floor=0)))),
    ("Premium", cap(yoy(), more=tags(Premiums=premium("2027-01-05")))),
    ("PremiumAmount", swaption(PremiumAmount=1, PremiumCurrency="EUR", PremiumPayDate="2027-01-05")),
    ("Style", swaption(Style="Bermudan")),
    ("Settlement", swaption(Settlement="Cash")),
    ("ExerciseDate", swaption(ExerciseDates=tags(ExerciseDate="2026-07-15"))),
    ("ExerciseDate", swaption(ExerciseDates=tags(ExerciseDate="2026-09-11") * 2)),
    ("Spreads", swaption(fixed(), floating(terms=tags(Spreads=tags(Spread=0.001))))),
]


def test_any_other_term_refuses_its_own_trade_by_name(desk, model):
    prices = priced(desk, model, *(xml for _, xml in REFUSED), swap(fixed(), floating()))
    for line, (element, _) in enumerate(REFUSED, 3):
        assert f"<{element}> on line {line}:" in prices.message[line - 3], prices.message[line - 3]
    assert prices.status.tolist() == ["error"] * len(REFUSED) + ["ok"] and prices.pv[:-1].isna().all()


def test_a_notional_that_one_leg_alone_subtracts_is_blamed_on_the_element_that_decides(desk, model):
    coupon = leg("CPI", "false", "1/1", rules("0D"), ONE_COUPON.replace("true", "false"))
    exchange = tags(NotionalFinalExchange="true")
    on_no_coupon = leg("CPI", "false", "1/1", rules("0D"), ONE_COUPON.replace("<Rate>1<", "<Rate>0<"), exchange)
    messages = priced(desk, model, swap(compounded(), coupon), swap(compounded(), on_no_coupon)).message
    assert "<SubtractInflationNotionalAllCoupons> is false" in messages[0]
    assert "write <SubtractInflationNotional> in its place" in messages[1]


def test_a_portfolio_of_refused_trades_still_has_its_rows(desk, model):
    in_baht = cap(yoy()).replace(">EUR<", ">THB<")
    assert priced(desk, model, swap(fixed())).status.tolist() == ["error"]
    assert priced(desk, model, in_baht, cap(yoy())).status.tolist() == ["error", "ok"]


def test_an_added_element_never_leaves_the_price_unchanged_in_silence(desk, model):
    rng, originals = random.Random(1), [ElementTree.fromstring(xml) for xml, _ in SAME.values()]
    names = {name for listed in NEUTRAL.values() for name in listed} | {"Barrier", "Invented", "payer"}
    names = sorted(names | {element.tag for original in originals for element in original.iter()})
    changed, additions = [], []
    for _ in range(600):
        trade = copy.deepcopy(originals[number := rng.randrange(len(originals))])
        parent = rng.choice([element for element in trade.iter() if element.tag not in ("AdditionalFields", "desk")])
        added = ElementTree.SubElement(parent, rng.choice(names))
        added.text = rng.choice(["true", "7", "0.013", "2027-01-20", "9M"])
        changed.append(ElementTree.tostring(trade, encoding="unicode"))
        additions.append((number, parent.tag, added.tag))
    before, after = priced(desk, model, *(xml for xml, _ in SAME.values())), priced(desk, model, *changed)
    for (number, parent, name), pv, message in zip(additions, after.pv, after.message, strict=True):
        is_noticed = pv != before.pv[number] or message != before.message[number]
        assert is_noticed or name in HARMLESS.get(parent, ()), (list(SAME)[number], parent, name)


def test_neutral_and_harmless_elements_change_nothing(desk, model):
    terms = tags(IsInArrears="false", FixingDays=2, Gearings=tags(Gearing=1), Caps="", NakedOption="N")
    schedule = rules("6M", TermConvention="MF", EndOfMonth="", FirstDate="", LastDate="")
    exchanges = tags(NotionalInitialExchange="false", NotionalFinalExchange="false")
    wordy = swap(fixed(exchanges=exchanges, Amortizations="", PaymentLag=0), floating("N", schedule, terms))
    prices = priced(desk, model, swap(fixed(), floating()), wordy.replace("</Envelope>", "</Envelope><TradeActions/>"))
    assert prices.pv[0] == prices.pv[1] and prices.message.tolist() == ["", ""]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_commands_take_a_portfolio_and_sum_by_its_envelope(fitted, desk, encoding):
    other = cap(yoy()).replace("Bank A", "Société B").replace('"X"', '"Y"')
    text = f"\r\n<?xml version='1.0' encoding='UTF-8'?>\r\n<Portfolio>{swap(fixed(), yoy())}<!-- -->{other}</Portfolio>"
    desk.write("book.xml", text.encode(encoding))
    model = fitted("persistent", dated=True).folder
    for command in ("price", "flows"):
        totals = table(desk.run(command, "book.xml", "--model", model, "--by", "netting_set,counterparty").stdout)
        assert totals.counterparty.unique().tolist() == ["Bank A", "Société B"] and set(totals.netting_set) == {"A-1"}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE Portfolio [<!ENTITY a "aaaa">]><Portfolio>&a;</Portfolio>', "entities"),
        ('<!DOCTYPE Portfolio [<!ENTITY a SYSTEM "book.csv">]><Portfolio>&a;</Portfolio>', "entities"),
        ("<Portfolio>\n<Trade>\n</Portfolio>", "line 3: this is not well-formed XML"),
        ("<Conventions/>", "begins with <Portfolio>"),
        ("<Portfolio>\n<trade/></Portfolio>", "line 2: a <Portfolio> holds only <Trade>s"),
        ("<Portfolio/>", "no trades"),
    ],
)
def test_a_file_that_is_no_portfolio_is_refused(desk, model, text, cause):
    with pytest.raises(affinfl.InputError, match=cause):
        affinfl.price(desk.write("book.xml", text), model)


@needs_shared
def test_ores_own_par_swaps(desk):
    folder = SHARED / "inputs/ore-2020"
    prices = affinfl.price(folder / "portfolio.xml", desk.calibrate(folder / "eur.yaml").model)
    assert prices.status.tolist() == ["error", "ok", "ok", "error"] and abs(prices.pv[1:3]).max() < 1e-4 * 1e7
    assert prices.message[[0, 3]].str.contains("no model is of UKRPI").all()


@needs_shared
def test_ores_example_trades_equal_their_rows_or_are_refused_by_name(desk):
    market = {name: SHARED / f"market/eur-2025-02-10/{name}.csv" for name in ("curve", "zciis", "fixings")}
    dated = {"valuation_date": "2025-02-10", "index": "EUR-HICPXT"}
    model = affinfl.calibrate({"market": market, "model": {"structure": "persistent", "horizon": 20}, **dated}).model
    rows = {
        "Inflation_CPI_Cap": {"type": "zc_cap", "start": "2023-02-03", "maturity": "2043-02-03", "strike": 0.03}
        | {"base_index": 100, "interpolation": "daily"},
        "Inflation_YoY_Cap": {"type": "yoy_cap", "start": "2025-12-29", "maturity": "2030-12-29", "strike": 0.03},
        "IR_Swap_Vanilla": {"type": "irs", "start": "2023-02-21", "maturity": "2043-02-21", "side": "receive"}
        | {"day_count": "ACT/360", "fixing": 0.033},
    }
    refusals = {
        "IR_Cap_on_IBOR": "DayCounter",
        "IR_Swap_Amortising": "Notionals",
        "IR_Swaption_European": "Settlement",
        "Inflation_CPI_Swap": "LegType",
        "Inflation_CPI_Swap_ZeroCoupon": "Index",
    }
    for file in (SHARED / "inputs/ore-2020/trades").glob("*.xml"):
        prices = affinfl.price(file, model, defaults={"fixing": "3.3%"} if file.stem.startswith("IR") else {})
        if file.stem in rows:
            assert prices.pv[0] == pytest.approx(typed(model, notional=1e7, **rows[file.stem]).pv[0], rel=1e-10)
        else:
            assert all(re.search(f"<{refusals[file.stem]}> on line", message) for message in prices.message)
