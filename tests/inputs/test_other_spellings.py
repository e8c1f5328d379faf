"""The kinds of fault in tests/cases, as other desks and vendors would spell them. None may be misread."""

import random

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.desk import CURVES, DATED, trades

import affinfl
from affinfl import InputError
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.market import read_market

HEAD = "id,type,notional,maturity,strike"
SWAP = "A,zciis,1000000,5Y,1%"


@pytest.fixture
def outcome(desk, fitted):
    """A book's first value, in units of the plain payer swap's; None if it is refused."""
    model = fitted("persistent", dated=True).model

    def first_value(text, **form):
        try:
            row = affinfl.price(desk.write("book.csv", text), model, **form).iloc[0]
        except InputError:
            return None
        return row.pv if row.status == "ok" else None

    plain = first_value(f"{HEAD}\n{SWAP}\n")
    return lambda text, **form: (pv := first_value(text, **form)) and round(pv / plain, 9)


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("Inflation Leg Direction", "Pay", -1),
        ("Pay/Rec [Fixed]", "R", -1),
        ("Direction", "Rec Inflation", 1),
        ("Side (counterparty)", "Pay", None),
        ("Cpty side", "Pay", None),
        ("We", "Receive", -1),
        ("Way", "Receive", None),
        ("L/S,Pay/Rec", "Long,Rec", None),
        ("Crncy", "USD", None),
        ("Denomination", "Sterling", None),
        ("Denomination", "EUR", 1),
        ("Benchmark", "CPURNSA Index", None),
        ("Underlying", "EUR-EXT-CPI", 1),
        ("Index", "HICPXT-ISH", None),
        ("Index", "#N/A Invalid Security", None),
        ("Start", "#REF!", None),
        ("Start", "n/a", 1),
        ("Value Dt", "2024-03-15", None),
        ("Start,Effective Date", "2024-03-15,2024-04-15", None),
        ("Start,Payment Date", ",2032-01-15", None),
        ("Fixed Rate", "1.5%", None),
        ("Fixed Rate", "100bp", 1),
        ("Spread", "25", None),
        ("Units", "mm", None),
        ("Product", "YoY", None),
        ("Day basis", "BUS/252", None),
        ("Book,Counterparty,Trader", "GBP,Pay,UKRPI", 1),
        ("Start,Trade Date,Comment", ",2026-06-22,sell", 1),
        ("Coupon", "#N/A", 1),
    ],
)
def test_what_a_further_column_says(outcome, heading, cell, expected):
    assert outcome(f"{HEAD},{heading}\n{SWAP},{cell}\n") == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,type,Notional (kEUR),maturity,strike\nA,zciis,1000,5Y,1%", 1),
        ("id,type,Notional ($),maturity,strike\nA,zciis,1000000,5Y,1%", None),
        ("id,type,Notional (lots),maturity,strike\nA,zciis,1,5Y,1%", None),
        ("id,type,Notional (m),maturity,strike\nA,zciis,1m,5Y,1%", None),
        ("id,type,notional,maturity,Strike (vs ATM)\nA,zciis,1e6,5Y,1%", None),
        ("id,type,notional,maturity,Strike (UKRPI)\nA,zciis,1e6,5Y,1%", None),
        (f"All amounts in millions\n{HEAD}\nA,zciis,1,5Y,1%", None),
        (f"{HEAD}\nA,Zero Coupon Swap,EUR 2.5 Mio,5Y,1%", 2.5),
        (f"{HEAD}\nA,ZCIS,1m USD,5Y,1%", None),
        (f"{HEAD}\nA,ZCIS,€-500k,5Y,1%", -0.5),
        (f"{HEAD}\nA,zciis,1e6,5Y,£1", None),
        (f"{HEAD}\nA,Inflation Swap,1e6,5Y,1%", None),
        (f"{HEAD}\nA,Payer,1e6,5Y,1%", None),
        ("Deal,Product,Type,Face,Term,Rate\nA,ZC,Swap,1e6,60M,0.01", 1),
        # Implausible readings.
        (f"{HEAD}\nA,zciis,1e6,5Y,1", None),
        (f"{HEAD}\nA,yoy_floor,1e6,5Y,0.125", None),
        (f"{HEAD}\nA,zc_floor,1e6,5Y,-0.1", None),
        (f"{HEAD}\nA,floor,1e6,5Y,0.15", None),
        (f"{HEAD}\nA,zciis,1e6,5Y,0.05\nB,zciis,1e6,5Y,1.5\nC,zciis,1e6,5Y,2.5", None),
        (f"{HEAD},floor,cap\nA,lpi,1e6,5Y,2%,0,0.25", None),
        (f"{HEAD},coupon\nA,linker,1e6,5Y,1%,0.5%", None),
        (f"{HEAD},coupon\nA,linker,1e6,5Y,,0.1", None),
        (f"{HEAD},fixing\nA,caplet,1e6,5Y,2%,0.25", None),
        (f"{HEAD},tenor\n{SWAP},7Y", None),
    ],
)
def test_other_books(outcome, text, expected):
    assert outcome(text + "\n") == expected


def test_the_user_settles_a_column(outcome):
    book = f"{HEAD},Way\n{SWAP},Receive\n"
    assert (outcome(book, ignore=["Way"]), outcome(book, columns={"side": "Way"})) == (1, -1)
    assert outcome("ISIN,maturity,strike\nA,5Y,1%\n", defaults={"type": "zciis", "notional": "2mm"}) == 2


def test_a_swap_is_never_told_to_become_an_option(fitted):
    message = affinfl.price(
        trades(("ZC Swap thing", None, 5, 0.02), ("Infl Swap", None, 5, 0.02)), fitted("paper").model
    ).message
    assert "zciis" in message[1] and not message.str.contains("cap|floor").any()


def quotes(desk, entry, text, **options):
    """What is read of the entry; None if it is refused."""
    desk.write("other.csv", text)
    config = desk.config(CURVES | {entry: {"file": "other.csv", **options}}, **DATED)
    try:
        market = read_market(read_config(config)).market
    except InputError:
        return None
    if entry == "fixings":
        return list(market.clock.prints.values())
    own = market.options or (market.swaps if entry == "zciis" else market.curve.quotes)
    return {getattr(q, "name", None) or q.label: round(getattr(q, "value", None) or q.rate, 9) for q in own}


SWAPS = {"zciis 2Y": 0.019, "zciis 5Y": 0.021}
ZEROS = {"2Y": 0.02, "5Y": 0.03}
CAPS = {"cap 2Y 1%": 0.006, "cap 2Y 3%": 0.007, "cap 5Y 1%": 0.0065, "cap 5Y 3%": 0.0075}
PRINTS = [120.1, 120.5]


@pytest.mark.parametrize(
    ("entry", "text", "expected"),
    [
        # The file says something.
        ("zciis", "COB,Tenor,Mid\n19/06/2026,2Y,1.5%\n22/06/2026,2Y,1.9%\n22/06/2026,5Y,2.1%", SWAPS),
        ("zciis", "Tenor,Index,Mid\n2Y,UKRPI,3.5%\n2Y,CPTFEMU,1.9%\n5Y,CPTFEMU,2.1%", SWAPS),
        ("zciis", "Tenor,Ccy,Mid\n2Y,GBP,3.5%\n5Y,GBP,3.4%", None),
        ("zciis", "Tenor,Rate (UKRPI)\n2Y,3.5%\n5Y,3.4%", None),
        ("zciis", "Tenor,Type,Mid\n2Y,YoY,1.9%\n5Y,YoY,2.1%", None),
        ("zciis", "Start,Tenor,Mid\n5Y,2Y,1.9%\n5Y,5Y,2.1%", None),
        ("zciis", "Tenor,Mid,Quoted in\n2Y,190,bp\n5Y,2.1,%", SWAPS),
        ("zciis", "Tenor,Rate,Mid\n2Y,1.9%,1.8%\n5Y,2.1%,2.1%", None),
        ("zciis", "Tenor,Maturity Date,Mid\n2Y,2028-06-24,1.9%\n5Y,2036-06-24,2.1%", None),
        ("zciis", "Tenor,Rate (1d chg)\n2Y,0.01\n5Y,0.02", None),
        ("curve", f"Tenor,Zero (annual)\n2Y,{np.expm1(0.02)}\n5Y,{np.expm1(0.03)}", ZEROS),
        ("curve", "Tenor,Zero (ACT/360)\n2Y,0.02\n5Y,0.03", None),
        ("cap_vols", "Maturity,Strike,Vol,Index\n2Y,1%,60bp,EURIBOR-3M", None),
        ("cap_vols", "Maturity,Strike,Vol,Shift\n2Y,1%,60bp,3%", None),
        (
            "cap_vols",
            "Offset from ATM\nMaturity,-0.5%,0%,1%\n2Y,60bp,61bp,70bp",
            {"cap 2Y ATM-50": 0.006, "cap 2Y ATM": 0.0061, "cap 2Y ATM+100": 0.007},
        ),
        (
            "swaption_vols",
            "Swap tenor / Option expiry,1Y,2Y\n5Y,60bp,70bp",
            {"swaption 1Yx5Y ATM": 0.006, "swaption 2Yx5Y ATM": 0.007},
        ),
        # Implausible readings.
        ("swaption_vols", "Tenor,1Y,2Y\n5Y,60bp,70bp", None),
        ("cap_vols", "Maturity,-100bp,0bp,100bp\n2Y,60bp,61bp,70bp", None),
        ("cap_vols", "Maturity,ATM,0.01,0.03\n2Y,0.0064,0.006,0.007", None),
        ("curve", "Tenor,Zero\n1Y,0.01\n5Y,0.04\n10Y,0.085", None),
        ("curve", "Tenor,Zero\n1Y,-0.12\n5Y,-0.08\n10Y,0.02", None),
        ("curve", "Tenor,Zero (%),DF\n2Y,2.00,0.9608\n5Y,3.00,0.8000", None),
        ("zciis", "Tenor,Bid,Mid,Ask\n2Y,1.88%,2.9%,1.92%", None),
        ("fixings", "month,value\n2026-03,2.0\n2026-04,2.0\n2026-05,2.1", None),
        ("fixings", "month,HICP (% yoy)\n2026-04,120.1\n2026-05,120.5", None),
        ("fixings", "DATE,CP0000EZ19M086NEST\n2026-04-01,120.1\n2026-05-01,120.5", None),
        ("fixings", "geo,TIME_PERIOD,OBS_VALUE\nDE,2026-04,120.1\nDE,2026-05,120.5", None),
        ("fixings", "Index, seasonally adjusted\nmonth,value\n2026-04,120.1\n2026-05,120.5", None),
        # Ordinary layouts.
        ("zciis", "Date,2Y,Date,5Y\n2026-06-19,1.8%,2026-06-22,2.1%\n2026-06-22,1.9%,2026-06-23,2.2%", SWAPS),
        ("zciis", "EUSWI2 Curncy,,EUSWI5 Curncy,\nDate,PX_LAST,Date,PX_LAST\n6/22/2026,1.9%,6/22/2026,2.1%", SWAPS),
        ("zciis", "Dates,BPSWIT2 Curncy,BPSWIT5 Curncy\n6/22/2026,1.9%,2.1%", None),
        ("zciis", ",2Y,5Y\n22-Jun-26,1.9%,2.1%\n19-Jun-26,1.8%,2%", SWAPS),
        ("zciis", "Tenor,2Y,5Y\nMid,1.9%,2.1%", SWAPS),
        ("zciis", "Tenor,2026-06-19,2026-06-22\n2Y,1.8%,1.9%\n5Y,2%,2.1%", SWAPS),
        ("zciis", "Tenor,Date,Mid,Last,Source\n2Y,2028-06-26,1.9%,1.91%,BGN\n5Y,2031-06-24,2.1%,2.08%,BGN", SWAPS),
        ("zciis", "Tenor,Side,Rate\n2Y,bid,1.8%\n2Y,mid,1.9%\n5Y,mid,2.1%", SWAPS),
        ("curve", "Tenor,Zero (%),DF\n2Y,2.02,0.960789439152\n5Y,3.05,0.860707976425", ZEROS),
        ("cap_vols", "Strike \\ Maturity,2Y,5Y\n1%,60bp,65bp\n3%,70bp,75bp", CAPS),
        ("cap_vols", "Strike,1%,3%\n2Y,60bp,70bp\n5Y,65bp,75bp", CAPS),
        (
            "cap_vols",
            "Date,Maturity,1%,3%\n2026-06-19,2Y,1bp,1bp\n2026-06-22,2Y,60bp,70bp\n2026-06-22,5Y,65bp,75bp",
            CAPS,
        ),
        ("fixings", "Year,Period,Value\n2026,M04,120.1\n2026,M05,120.5\n2026,S01,120", PRINTS),
        ("fixings", "unit,geo\\TIME_PERIOD\t2026-03\t2026-04\t2026-05\nI25,EA20\t:\t120.1 \t120.5 p", PRINTS),
        ("fixings", "Date,UKRPI,CPTFEMU Index\n30/04/2026,400,120.1\n31/05/2026,401,120.5", PRINTS),
        ("fixings", "#Date,Name,Value\n20260401,UKRPI,400\n20260401,EUHICPXT,120.1\n20260501,EUHICPXT,120.5", PRINTS),
    ],
)
def test_other_market_files(desk, entry, text, expected):
    assert quotes(desk, entry, text + "\n") == expected


def respelled(table, spellings, rng):
    """The table with each column's heading and cells in one of its spellings, in any order and dialect."""
    columns = {}
    for name in rng.sample(list(table), len(table.columns)):
        heading, spell = rng.choice(spellings[name])
        columns[rng.choice([str.upper, str.title, str])(heading)] = table[name].map(spell)
    frame = pd.DataFrame(columns).assign(**rng.choice([{}, {"Book": "EUR-1"}, {"Ccy": "EUR"}, {"Source": "made up"}]))
    if rng.random() < 0.3:
        return frame.map(lambda cell: cell.replace(".", ",")).to_csv(index=False, sep=";")
    return rng.choice(["", "Close of business\n\n"]) + frame.to_csv(index=False, sep=rng.choice(",\t|"))


def rate_spellings(*headings):
    forms = [("", "{:g}", 1), ("", "{:g}%", 100), (" (%)", "{:g}", 100), (" [bp]", "{:g}", 1e4), ("", "{:g}", 100)]
    return [(h + unit, lambda x, f=form, s=scale: f.format(x * s)) for h in headings for unit, form, scale in forms]


def term_spellings(*headings):
    forms = [("", "{:g}Y", 1), ("", "{:g} yr", 1), ("", "{:g}M", 12), (" (months)", "{:g}", 12), ("", "{:g}", 1)]
    return [(h + unit, lambda x, f=form, s=scale: f.format(x * s)) for h in headings for unit, form, scale in forms]


def test_a_respelled_book_gives_the_same_prices_or_a_refusal(desk, fitted):
    model, rng, priced = fitted("persistent", dated=True).model, random.Random(1), 0
    rows = [
        ("A", "zciis", 5e6, 5, 0.0125, -1),
        ("B", "yoy_floor", 2e6, 3, 0.0025, 1),
        ("C", "zc_cap", 1e6, 7, 0.03, -1),
    ]
    book = pd.DataFrame(rows, columns=["id", "type", "notional", "maturity", "strike", "side"])
    plain = affinfl.price(book.assign(side=book.side.map({1: "buy", -1: "sell"})), model).pv
    names = {"zciis": "ZC Swap", "yoy_floor": "Year-on-Year Floor", "zc_cap": "CPI Cap"}
    spellings = {
        "id": [(heading, str) for heading in ("id", "Trade ID", "Deal", "Ref")],
        "type": [(heading, spell) for heading in ("type", "Product") for spell in (str, str.upper, names.get)],
        "notional": [
            ("Notional", "{:.0f}".format),
            ("Nominal", lambda x: f"{x / 1e6:g}mm"),
            ("Notional (EUR m)", lambda x: f"{x / 1e6:g}"),
            ("Amount", lambda x: f"€{x / 1e3:g}k"),
        ],
        "maturity": term_spellings("Maturity", "End", "Tenor"),
        "strike": rate_spellings("Strike", "Fixed Rate"),
        "side": [
            (heading, dict(zip((1, -1), words, strict=True)).get)
            for heading in ("Side", "Buy/Sell", "Way")
            for words in (("Buy", "Sell"), ("Long", "Short"), ("B", "S"))
        ],
    }
    for _ in range(150):
        text = respelled(book, spellings, rng)
        try:
            prices = affinfl.price(desk.write("book.csv", text), model)
        except InputError:
            continue
        assert np.allclose(prices.pv.fillna(plain), plain, 1e-12), text
        priced += (prices.status == "ok").all()
    assert priced > 60


def test_a_respelled_market_gives_the_same_quotes_or_a_refusal(desk):
    rng, read = random.Random(2), 0
    terms = term_spellings("Maturity", "Tenor", "Term")
    tables = {
        "zciis": (desk.read("zciis.csv"), {"maturity": terms, "rate": rate_spellings("Rate", "Mid", "PX_LAST")}),
        "caplet_vols": (
            desk.read("caplet_vols.csv"),
            {"maturity": terms, "strike": rate_spellings("Strike", "K"), "vol": rate_spellings("Vol", "Normal Vol")},
        ),
    }
    for entry, (table, spellings) in tables.items():
        plain = quotes(desk, entry, table)
        for _ in range(60):
            found = quotes(desk, entry, text := respelled(table, spellings, rng))
            assert found in (None, plain), text
            read += found is not None
    assert read > 70


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("We Pay", "Inflation", -1),
        ("Pay Leg", "Fixed", 1),
        ("Pay Index", "HICPxT", -1),
        ("We Receive", "Fixed", -1),
        ("Sens", "Vente", -1),
        ("Richtung", "Verkauf", -1),
        *((*pair, None) for pair in (("Pay Index", "UKRPI"), ("Cpty Pays", "HICPxT"), ("Kauf/Verkauf", "V"))),
        ("PayFixed", "FALSE", -1),
        ("IsPayer", "0", -1),
        *((*pair, None) for pair in (("Sign", "-1"), ("Live", "N"))),
        *((*pair, None) for pair in (("Strategy", "Receiver"), ("Status", "Cancelled"), ("Leg", "Fixed"))),
        *((*pair, None) for pair in (("Current Face", "500000"), ("Factor", "0.5"), ("Ref CPI", "100.5"))),
        ("Status", "Live", 1),
        ("Book", "Long", 1),
    ],
)
def test_a_further_column_is_read_or_stops_the_trade(outcome, heading, cell, expected):
    assert outcome(f"{HEAD},{heading}\n{SWAP},{cell}\n") == expected


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD}\nA,zciis,€500.000,5Y,1%\n",
        f"{HEAD}\n,,EUR m,,\nA,zciis,1,5Y,1%\n",
        f"{HEAD}\nA,zciis,1000,5Y,1%\n\nNote: notionals in EUR thousands\n",
        *(f"{HEAD}\nA,{name},1000000,5Y,1%\n" for name in ("TIPS", "Index-linked gilt", "OATi")),
    ],
)
def test_other_doubts_about_a_book_stop_it(outcome, text):
    assert outcome(text) is None and outcome(f"{HEAD}\nA,OAT€i,1 Mio.,5Y,1%\n")


def test_units_in_a_workbooks_number_formats(desk, fitted):
    sheet = (book := openpyxl.Workbook()).active
    for row in (
        HEAD.split(","),
        ["A", "zciis", 2, 18, 0.05],
        ["B", "zciis", 2e6, 1.5, 5],
        ["C", "zciis", 2e6, 1.5, 0.01],
    ):
        sheet.append(row)
    formats = {"C2": '0"m"', "D2": '0"M"', "E2": "0.00\\%", "C3": '0.0,,"m"', "E3": '0 "bp"', "C4": '#,##0 "USD"'}
    for cell, shown in formats.items():
        sheet[cell].number_format = shown
    book.save(desk.path / "book.xlsx")
    model = fitted("persistent", dated=True).model
    prices = affinfl.price(desk.path / "book.xlsx", model)
    plain = affinfl.price(trades(("zciis", None, 1.5, 0.0005), notional=2e6), model).pv[0]
    assert prices.pv[:2].tolist() == pytest.approx([plain] * 2) and "in USD" in prices.message[2]


SWAPS = "Tenor,Mid (%)\n1Y,1.9\n2Y,2.0\n"
ZEROS = "Tenor,Zero rate (%)\n1Y,3\n12Y,3\n"
CAPS = "maturity,strike,type,price_bp\n2,3%,cap,20\n5,3%,cap,60\n"


def inputs_with(desk, key, text, **options):
    entry = {"file": desk.write("own.csv", text).name, **options}
    return read_market(read_config(desk.config({**CURVES, key: entry}, **DATED)))


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("zciis", f"{SWAPS}\nUK RPI\nTenor,Mid (%)\n5Y,3.3\n", "remove the rows beneath it"),
        ("zciis", "Tenor,Bid (%),Ask (%)\n1Y,1.92,1.96\n5Y,0,2.15\n", "too far apart"),
        ("zciis", "Tenor,Mid (%),Description\n1Y,3.1,UK RPI ZC 1Y\n2Y,3.2,UK RPI ZC 2Y\n", "another market"),
        ("zciis", "Tenor,Mid (%),Time\n1Y,1.9,15/05/2026\n2Y,2.0,15/05/2026\n", "dated 2026-05-15"),
        ("swaption_vols", "Normal vol (bp/day)\nExpiry,1Y,2Y\n1Y,5.1,5.2\n2Y,5.2,5.3\n", "a day"),
        ("fixings", "Release date,value\n2026-04-16,129.2\n2026-05-20,129.9\n", "release"),
    ],
)
def test_other_doubts_about_a_market_file_stop_it(desk, key, text, cause):
    with pytest.raises(InputError, match=cause):
        inputs_with(desk, key, text)


@pytest.mark.parametrize(
    ("key", "text", "warning"),
    [
        ("zciis", f"COB 15-May-26\n{SWAPS}", "dated 2026-05-15"),
        ("zciis", f"{SWAPS}Source: broker. UK RPI\n", "GBP-RPI"),
        ("zciis", f"1Y forward starting swaps\n{SWAPS}", "forward start"),
        ("curve", f"USD SOFR curve\n{ZEROS}", "SOFR"),
        ("zc_capfloor", f"Premium in bp running\n{CAPS}", "running"),
    ],
)
def test_a_doubtful_title_is_warned_of(desk, key, text, warning):
    assert warning in " ".join(inputs_with(desk, key, text).warnings)
    assert not inputs_with(desk, "zciis", f"EUR HICPxT swaps as of 22/06/2026\n{SWAPS}").warnings


def test_a_title_may_give_the_compounding_or_the_kind_of_premium(desk):
    titled = inputs_with(desk, "curve", f"Zero rates; annual compounding\n{ZEROS}").market.curve.quotes
    assert [q.rate for q in titled] == pytest.approx([np.log(1.03)] * 2)
    assert inputs_with(desk, "zc_capfloor", f"Forward premium (bp)\n{CAPS}").market.quoting["zc"].undiscounted
