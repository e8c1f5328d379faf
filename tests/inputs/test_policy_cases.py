"""Each folder of tests/cases/inputs gives its right result; and so do other files of its kind."""

import contextlib
import io
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from support.desk import CURVES, DATED, ROOT, table, trades

import affinfl
from affinfl import AffinflWarning, InputError
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.credit import read_credits
from affinfl.inputs.form import Form
from affinfl.inputs.market import read_market
from affinfl.inputs.scenarios import read_scenarios
from affinfl.tables.source import Source

CASES = ROOT / "tests/cases/inputs"
SEASONED = ("zciis", "2024-03-15", "2034-03-15", 0.025)
HEAD, SWAP = "id,type,notional,start,maturity,strike", "A,zciis,1,2024-03-15,2034-03-15,2.5%"


@pytest.fixture(scope="module")
def model(fitted):
    return fitted("persistent", dated=True).model


@pytest.fixture
def priced(model):
    def prices(case, file="trades.csv", own_market=False, **form):
        chosen = affinfl.calibrate(CASES / case / "config.yaml", output=False).model if own_market else model
        return affinfl.price(CASES / case / file, chosen, **form).set_index("id")

    return prices


def value(model, row=SEASONED, notional=1e7, **columns):
    return notional * affinfl.price(trades(row, **columns), model).pv[0]


def inputs(case, config="config.yaml"):
    return read_market(read_config(CASES / case / config))


def with_file(desk, entry, text, index="EUR-HICPXT", **options):
    desk.write("own.csv", text)
    return read_market(
        read_config(desk.config(CURVES | {entry: {"file": "own.csv", **options}}, **DATED | {"index": index}))
    )


def source(text):
    return Source("file.csv", text if isinstance(text, bytes) else text.encode())


def test_a_forward_is_never_summed(priced, model):
    prices = priced("5y5y")
    assert prices.status.tolist() == ["error", "ok"] and "starts in the future" in prices.message["FWD"]
    with pytest.raises(InputError, match="line 11, column Tenor: '2Y5Y' starts in the future"):
        inputs("5y5y")
    rows = [("zciis", None, term, 0.02) for term in ("6M5Y", "5y 5y", "5Yx5Y", "1Y6M")]
    assert affinfl.price(trades(*rows), model).status.tolist() == ["error"] * 3 + ["ok"]


def test_only_trades_known_to_be_live_are_priced(priced):
    prices = priced("dead-trades")
    assert prices.status.tolist() == ["ok"] + ["error"] * 5 and '--where "Status=Live"' in prices.message["CANC-NEW"]
    assert priced("dead-trades", where={"Status": "live", "Action": "NEW"}).index.tolist() == ["Live-NEW"]
    assert (priced("dead-trades", ignore=["Status", "Action"]).status == "ok").all()


def test_a_full_export_is_priced_in_one_run(priced, model):
    prices = priced("full-export")
    expected = [
        value(model, base_index=123.02),
        value(model, ("yyiis", *SEASONED[1:])),
        value(model, ("irs", "2026-09-15", "2034-09-15", 0.025)),
    ]
    assert prices.pv.tolist() == pytest.approx(expected) and not prices.message.str.contains("column").any()


def test_terms_that_cannot_be_honoured_refuse_their_rows(priced):
    messages = priced("ignored-terms").query("status == 'error'").message
    assert "Base Month" in messages["A"] and "Unwound %" in messages["A"] and "Buyer" in messages["B"]


def test_a_leg_column(priced, model):
    assert priced("leg-sign").pv["A"] == pytest.approx(value(model))
    assert priced("leg-sign", "two_rows.csv").message.str.contains('--where "Leg=Fixed"').tolist() == [True, True]
    assert priced("leg-sign", "two_rows.csv", where={"Leg": "Fixed"}).pv.tolist() == pytest.approx([value(model)])


def test_a_leg_is_never_allowed_for_twice(desk, model):
    with pytest.raises(InputError, match="names a leg, and so does the side"):
        affinfl.price(desk.write("b.csv", f"{HEAD},Leg,Side\n{SWAP},Inflation,Receive Inflation\n"), model)
    rows = f"{HEAD},Sub Type,Side\n{SWAP},Fixed,Pay\n{SWAP},Float,Receive\n"
    assert affinfl.price(desk.write("b.csv", rows), model).message.str.contains("a row for each leg").all()


def test_an_lpi_named_with_its_collar(priced, model):
    assert priced("lpi-name").pv["A"] == pytest.approx(value(model, ("lpi", None, "10Y", 0.025), floor=0, cap=0.05))


def test_a_side_in_a_description(priced):
    prices = priced("side-in-description", own_market=True)
    assert prices.status.tolist() == ["error", "ok"] and "--columns side=description" in prices.message["A"]
    settled = priced("side-in-description", own_market=True, columns={"side": "description"})
    assert settled.pv["A"] == pytest.approx(-284_278, abs=1) and settled.pv["B"] == prices.pv["B"]


def test_standard_spellings(priced):
    prices = priced("standard-spellings-refused", own_market=True)
    assert (prices.status == "ok").all() and prices.type[["D", "E"]].tolist() == ["linker"] * 2
    assert prices.pv[["A", "C"]].tolist() == pytest.approx([0, 0], abs=1e-6) and 0 < abs(prices.pv["B"]) < 500


def test_formulas_that_were_never_calculated(priced):
    assert (
        priced("xlsxwriter-formula-zero", "trades.xlsx").message.str.contains("no saved value").tolist() == [True] * 2
    )


def test_a_collar_of_zeros_is_pointed_out(priced):
    assert priced("zero-collar").message.str.contains("0 in column Cap").tolist() == [True, False]


def test_what_the_first_release_read_is_read(priced):
    case = "old-books-refused"
    prices = priced(case, "rows.csv", own_market=True)
    assert prices.pv[:3].tolist() == pytest.approx([47_846] * 3, abs=1)
    assert prices.pv["RATE-CAP"] == pytest.approx(144_603.27, abs=0.01)
    assert prices.status["LPI-0-10"] == "ok"
    # No option is fitted, so the LPI swap rests on the defaults. Under each release's, only the paths differ.
    for defaults, pv, error in (({"trend_vol": 0}, 57_636, 9), ({}, 59_422, 19)):
        config = yaml.safe_load((CASES / case / "config.yaml").read_text())
        config["model"] |= defaults
        with contextlib.chdir(CASES / case):
            lpi = affinfl.price("rows.csv", affinfl.calibrate(config, output=False).model).iloc[-1]
        assert lpi.pv == pytest.approx(pv, abs=3 * np.hypot(error, lpi.std_error))
    assert priced(case, "column.csv", own_market=True).pv["A"] == prices.pv["NAME"]
    assert "model.polish: it has no effect" in inputs(case, "paper-key.yaml").warnings[0]
    assert "no quote matches" in inputs("exclude-absent-quote").warnings[0]


def test_a_kept_number_stays_a_number(desk, fitted):
    folder = fitted("persistent", dated=True).folder
    assert desk.run("price", CASES / "keep-text/trades.csv", "--model", folder, "--keep", "MTM").stdout.endswith(
        ",-411000.5\n"
    )
    desk.write("own.csv", f"{HEAD},MTM,Book\n{SWAP},-1.5,007\n{SWAP},n/a,=1\n")
    desk.run("price", "own.csv", "--model", folder, "--keep", "MTM,Book", "--output", "p.xlsx")
    rows = list(openpyxl.load_workbook(desk.path / "p.xlsx").active.values)
    assert [row[-2:] for row in rows[1:]] == [(-1.5, "007"), ("n/a", "=1")]


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("Fixed Leg", "Receive", -1),
        ("Inflation Leg", "Rec", 1),
        ("Direction", "Fixed Rate Receiver", -1),
        ("Trade State", "VERIFIED", 1),
        ("Confirmation Status", "Pending", 1),
        ("IsCancelled", "N", 1),
        ("Spread,Gearing,Payment Lag", "0,1,0D", 1),
        ("Floor,Cap,Base CPI", "0,0,0", 1),
        ("Amortising,Participation", "No,100%", 1),
        ("Current Notional", "1", 1),
        ("Base Month", "Dec-23", 1),
        ("Fixed Leg Day Count,Business Day Convention", "30/360,MODFOLLOWING", 1),
        ("Reporting Ccy,CSA Currency,MTM (USD)", "USD,GBP,12", 1),
        ("Description", "Pay fixed 10y vs HICPxT", 1),
        ("Index", "Euro area HICP excluding tobacco", 1),
        ("Lifecycle Event", "Partial Termination", "error"),
        ("IsCancelled", "Y", "error"),
        ("Current Notional", "0.5", "error"),
        ("Amortization Type", "Linear", "error"),
        ("Participation", "80%", "error"),
        ("Frequency", "Quarterly", "error"),
        ("Floor", "0%", "error"),
        ("Payment Date", "2034-06-15", "error"),
        ("Trade Name", "REC 10Y", "error"),
        ("Index", "EUSWI10 Curncy", 1),
        ("Index", "BPSWIT10 Curncy", "error"),
        ("Ticker", "BPSWIT10 Curncy", "error"),
        ("Org Unit", "Rates", "named"),
        ("Description", "UK RPI 10y", "named"),
        ("Status Date", "2026-01-15", "named"),
        ("Flag", "cancelled", "named"),
        ("Premium Ccy", "USD", "named"),
        ("Funding Curve", "ESTR", "named"),
        ("Long/Short", "-1", -1),
        ("Client Haircut", "20%", "named"),
        ("Country", "UK", "named"),
        ("Comment", "we receive fixed", "named"),
    ],
)
def test_the_policy_on_a_further_column(desk, model, heading, cell, expected):
    row = affinfl.price(desk.write("b.csv", f"{HEAD},{heading}\n{SWAP},{cell}\n"), model).iloc[0]
    if expected in ("error", "named"):
        assert (row.status == "error") == (expected == "error") and heading in row.message
    else:
        assert (row.pv, row.message) == (pytest.approx(expected * value(model, notional=1)), "")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"type": "InflationSwap", "Sub Type": "Zero Coupon"}, "zciis"),
        ({"type": "Inflation Cap/Floor", "Structure": "YoY", "Option Type": "Floor"}, "yoy_floor"),
        ({"type": "Swap", "Index": "EUR-EURIBOR-6M"}, "irs"),
        ({"type": "Swaption", "Buy/Sell": "Buy", "Pay/Rec": "Rec"}, "receiver_swaption"),
        ({"type": "INFL_SWAP_YOY"}, "yyiis"),
        ({"type": "LPI [0%-2.5%]"}, "lpi"),
        ({"type": "Fixed Bond"}, None),
        ({"type": "Put"}, None),
        ({"type": "Bond", "Index": "HICPxT"}, "linker"),
        ({"type": "YoY Option", "Call/Put": "Put"}, "yoy_floor"),
        ({"type": "Bermudan Payer Swaption"}, None),
        ({"type": "Inflation Asset Swap"}, None),
        ({"type": "ZC Swap", "Product": "YoY"}, None),
    ],
)
def test_a_type_from_its_traits(model, cells, expected):
    row = affinfl.price(trades(("", "1Y", "5Y", 0.02)).assign(**cells), model).iloc[0]
    assert (row.type if row.status == "ok" else None) == expected


def test_hidden_rows_are_named(desk, model):
    sheet = (book := openpyxl.Workbook()).active
    for line in (HEAD, SWAP, SWAP.replace("A", "B")):
        sheet.append(line.split(","))
    sheet.row_dimensions[3].hidden = True
    book.save(desk.path / "b.xlsx")
    assert affinfl.price(desk.path / "b.xlsx", model).message.str.contains("hidden").tolist() == [False, True]


def test_a_curve_must_have_the_configs_conventions(desk):
    case = "curve-pay-frequency-ignored"
    with pytest.raises(InputError, match=r"column pay_frequency.*set fixed_frequency under rates"):
        inputs(case)
    assert not inputs(case, "right.yaml").warnings
    text = "Type,Tenor,Rate,Day Count,Freq\nDepo,6M,2%,ACT/360,0\nSwap,5Y,2.5%,{},Annual\n"
    assert not with_file(desk, "curve", text.format("30U/360")).warnings
    with pytest.raises(InputError, match="fixed_day_count"):
        with_file(desk, "curve", text.format("ACT/365"))


def test_series_of_prints(desk):
    with pytest.raises(InputError, match="TOTAL, and so not of EUR-HICPXT"):
        inputs("eurostat-total")
    assert inputs("ore-fixings-three-decimals").market.clock.prints[2025 * 12] == 317.671
    german = "coicop,geo,TIME_PERIOD,OBS_VALUE\nCP00,DE,2026-04,120.1\nCP00,DE,2026-05,120.5\n"
    index = {"name": "DE-HICP", "lag": 3, "interpolation": "monthly", "calendar": "TARGET"}
    read = with_file(desk, "fixings", german, index)
    assert list(read.market.clock.prints.values()) == [120.1, 120.5] and not read.warnings


@pytest.mark.parametrize("months", [("févr. 2026", "mars 2026"), ("Februar 2026", "März 2026"), ("Feb 26", "Mrz 26")])
def test_month_names_in_french_and_german(desk, months):
    prints = with_file(desk, "fixings", "Monat;Wert\n{};120,1\n{};120,5\n".format(*months)).market.clock.prints
    assert prints == {2026 * 12 + 1: 120.1, 2026 * 12 + 2: 120.5}


def test_month_on_month_seasonality_is_cumulated():
    moves, levels = (inputs("mom-seasonality", f"{name}.yaml").market.clock.seasonality for name in ("mom", "level"))
    assert moves == pytest.approx(levels, abs=2e-6)


def test_ore_inflation_vols_give_the_premia_of_quantlibs_engine():
    # YoYInflationBachelierCapFloorEngine at 100 bp, on flat curves. Ours are bootstrapped, hence the tolerance.
    fit = affinfl.calibrate(CASES / "ore-yoy-vol-time/config.yaml", output=False).fit
    premia = fit.query("family == 'yoy'").set_index(["maturity", "strike"]).market_bp
    assert premia[[(1, 0.02), (1, 0.0), (5, 0.02)]].tolist() == pytest.approx([39.1, 0.83, 312.7], rel=0.004)


def test_a_curve_by_days(desk):
    quotes = with_file(desk, "curve", "Days,DF\n365,0.98\n21900,0.3\n").market.curve.quotes
    assert [quote.years for quote in quotes] == pytest.approx([1, 60])


@pytest.mark.parametrize(
    ("entry", "text", "cause"),
    [
        ("zciis", "Ticker,Tenor,Mid\nBPSWIT2 Curncy,2Y,3%\nBPSWIT5 Curncy,5Y,3%", "says GBP-RPI"),
        ("zciis", "UK RPI swaps\nTenor,Mid\n2Y,3%\n5Y,3%", "says GBP-RPI"),
        ("zciis", "Country,Tenor,Mid\nFrance,2Y,2%\nFrance,5Y,2%", "of France"),
        ("zciis", "Tenor,Mid,Lag\n2Y,2%,2M\n5Y,2%,2M", "set lag under index"),
        ("cap_vols", "Shifted vols, shift 2%\nMaturity,1%,3%\n2Y,20%,18%", "shift: 0.02"),
        ("fixings", "All-items HICP\nmonth,value\n2026-04,120.1\n2026-05,120.5", "with tobacco"),
    ],
)
def test_quotes_of_something_else_stop_the_run(desk, entry, text, cause):
    options = {"quote": "shifted", "shift": 0.03} if entry == "cap_vols" else {}
    with pytest.raises(InputError, match=cause):
        with_file(desk, entry, text, **options)


def test_an_unknown_column_of_a_market_file_warns(desk):
    text = "Tenor,Mid,Skew,Source\n2Y,2%,1,X\n5Y,2%,2,X\n"
    assert ["Skew" in warning for warning in with_file(desk, "zciis", text).warnings] == [True]
    assert not with_file(desk, "zciis", text, ignore=["Skew"]).warnings


def credits(content, by=(), **form):
    return read_credits(source(content), by, Form(is_of_trades=False, **form))


def test_credit_files():
    with warnings.catch_warnings(action="error"):
        read = credits((CASES / "credit-columns/credit.csv").read_bytes(), ["Counterparty"])["DB",]
        assert (read.threshold, read.minimum_transfer, read.margin_days) == (1e6, 250_000, 10)
        assert credits((CASES / "mpor-in-months/credit.csv").read_bytes())[()].margin_days == 30
        read = credits("spread_bp,recovery,Threshold (EUR m),MPOR,Wrong Way\n100,40%,2,2W,1\n", ignore=["Wrong Way"])[
            ()
        ]
        assert (read.threshold, read.margin_days) == (2e6, 14)
    with pytest.warns(AffinflWarning) as warned:
        credits("spread_bp,recovery,Wrong Way,Cure\n100,40%,1,2\n")
    assert len(warned) == 2


def scenarios(content):
    return read_scenarios(source(content), Form(is_of_trades=False))


def test_scenario_files():
    for name in ("scen.csv", "matrix.csv"):
        for scenario in scenarios((CASES / "scenario-words" / name).read_bytes()):
            assert list(scenario.points) == ["inflation"] and np.allclose(scenario.points["inflation"][1], -0.01)
    relative, absolute = scenarios((CASES / "vol-pct/scen.csv").read_bytes())
    assert "may be relative" in relative.error and not absolute.error
    text = "Scenario,Owner,Ccy,Curve,Shift Type,Shift\na,Risk,EUR,Nominal,Absolute,10\nb,Risk,EUR,Rates,Relative,10\n"
    assert [bool(scenario.error) for scenario in scenarios(text)] == [False, True]


def test_a_scenario_on_another_index_is_refused(model):
    shifts = pd.read_csv(io.StringIO("scenario,curve,shift_bp\na,UKRPI,10\n"))
    result = affinfl.stress(trades(SEASONED), shifts, model, hold="model")
    assert "not the index" in result.attrs["failed_scenarios"][0][1]


def test_where_on_the_command_line(desk, fitted):
    options = ("--model", fitted("persistent", dated=True).folder, "--where", "Status=Live,Novated,Action=NEW")
    result = desk.run("price", CASES / "dead-trades/trades.csv", *options, code=6)
    assert table(result.stdout).id.tolist() == ["Live-NEW", "Novated-NEW"]
