"""The first run on a made-up export says all that is to settle, and the second gives the prices of the plain book."""

import re

import pytest
from support.desk import ROOT, table

import affinfl

pytestmark = pytest.mark.filterwarnings("ignore::affinfl.AffinflWarning")
EXPORTS = ROOT / "tests/cases/exports"
# Each export's trades, as rows of plain.csv; and its options. A user supplies the meaning in each of the words.
ADVICE = {
    "two_legs": (
        [0, 1, 2],
        "strike=Pay Rate (%)|strike=Rcv Rate (%)",
        "EUR/HICPXT/1M/EUROSTAT=EUR-HICPXT|EUR/EURIBOR/6M/T248=EURIBOR-6M|Standard=irs",
    ),
    "numbered_columns": (
        [0, 1, 3],
        "id=TRN.NB|notional=NOMINAL 0|notional=NOMINAL 0 (unsigned)|strike=RATE 0 (%)|strike=RATE 0",
        "MKT_OP=live|INF_YOY_FLR=yoy_floor",
    ),
    "in_house": (
        [0, 1],
        "side=Way|start=Begins|maturity=Ends|strike=Level (%)|notional=Size (EUR m) (unsigned millions)",
        "Working=live|IL-ZC=zciis|IL-YY=yyiis",
    ),
    "french": (
        [0, 1, 2, 3],
        "id=Code opération|type=Nature|notional=Montant nominal|start=Date d'effet|maturity=Date de fin|"
        "strike=Taux / Strike (%)",
        "Validée=live|Vendeur=sell|Swap inflation zéro-coupon=zciis|Swap inflation annuel=yyiis|Swap de taux=irs|"
        "Floor inflation annuel=yoy_floor",
    ),
    "trade_repository": (
        [0, 1, 2],
        "strike=Fixed Rate of Leg 1 (%)|notional=Notional Amount of Leg 1|side=Direction of Leg 1",
        "InterestRate:IRSwap:Inflation:ZeroCoupon=zciis|InterestRate:IRSwap:Inflation:YearOnYear=yyiis|MAKE=pay|"
        "TAKE=receive",
    ),
    "holdings": (
        [0, 1, 2, 3],
        "maturity=Final Maturity|strike=Cpn/Strike (%)|notional=Orig Face",
        "INFLYOYFLR=yoy_floor",
    ),
    "leg_prefixes": (
        [0, 1, 2],
        "id=deal_num|start=leg0_start_dt|maturity=leg0_mat_dt|strike=leg0_rate|notional=leg0_notnl|side=leg0_pay_rec",
        "",
    ),
    "german": (
        [0, 1, 2],
        "id=Geschäftsnr.|type=Geschäftsart|start=Valuta|maturity=Endfälligkeit|strike=Zinssatz",
        "Festzahler=pay|Festempfänger=receive|Nullkupon-Inflationsswap=zciis|YoY-Inflationsswap=yyiis|Zinsswap=irs",
    ),
    "fund": (
        [0, 1, 2],
        "start=Inception|side=Fund Receives",
        "Zero Coupon Inflation=zciis|Year on Year Inflation=yyiis|Par Interest Rate=irs",
    ),
    "nested_names": (
        [0, 1, 3],
        "strike=product.fixedLeg.rate|strike=product.option.strike|notional=product.notional.amount|"
        "start=product.schedule.firstDate|maturity=product.schedule.lastDate|side=product.direction",
        "COMMITTED=live",
    ),
    "clearing_house": ([0, 2], "strike=Fixed Rate (%)", ""),
    "tracker": (
        [0, 1, 3, 4],
        "id=#|type=What|notional=How much|maturity=Until",
        "10y zero cpn=zciis|5y y/y swap=yyiis|5y y/y flr=yoy_floor|7y ZC cap=zc_cap",
    ),
}


@pytest.fixture(scope="module")
def run(fitted):
    return fitted("persistent", dated=True)


@pytest.fixture(scope="module")
def plain(run):
    return affinfl.price(EXPORTS / "plain.csv", run.model).pv


def first_run(file, model):
    try:
        return " ".join(affinfl.price(file, model).message)
    except affinfl.InputError as error:
        return str(error)


@pytest.mark.parametrize("name", ADVICE)
def test_the_second_run_prices_it(run, plain, name):
    rows, named, translated = ADVICE[name]
    file, columns = EXPORTS / f"{name}.csv", {}
    words = dict(pair.split("=") for pair in translated.split("|") if pair)
    advised = re.findall(r'--(columns|words) (?:"([^"]*)"|(\w+=\w+))', first_run(file, run.model))
    assert {(a or b).split("=")[0] for option, a, b in advised if option == "words"} == words.keys()
    assert {a or b for option, a, b in advised if option == "columns"} >= set(named.split("|"))
    for field, heading in (pair.split("=") for pair in named.split("|")):
        columns.setdefault(field, []).append(heading)
    prices = affinfl.price(file, run.model, columns=columns, words=words)
    assert prices.pv.dropna().tolist() == pytest.approx(plain[rows].tolist(), rel=1e-12)
    assert prices.query("status == 'error'").message.str.contains("CANCELED").all()


def test_the_options_on_the_command_line_and_in_a_saved_mapping(desk, run, plain):
    rows, named, translated = ADVICE["two_legs"]
    options = [f"--columns={pair}" for pair in named.split("|")] + [f"--words={pair}" for pair in translated.split("|")]
    given = (EXPORTS / "two_legs.csv", "--model", run.folder)
    desk.run("check", *given, *options, "--where", "Trade Status=VERIFIED", "--save", "map.yaml")
    assert table(desk.run("price", *given, "--mapping", "map.yaml").stdout).pv.tolist() == pytest.approx(plain[rows])


def test_the_last_default_of_a_field_holds(desk, run, plain):
    file = desk.write("b.csv", "id,type,notional,start,maturity,strike\nA,yyiis,5e6,2024-11-05,2029-11-05,1.95%\n")
    result = desk.run("price", file, "--model", run.folder, "--defaults", "side=pay", "--defaults", "side=rec")
    assert table(result.stdout).pv[0] == pytest.approx(plain[1])


def test_the_leg_that_has_a_rate_is_the_fixed_one(desk, run, plain):
    text = "id,type,notional,start,maturity,Pay Rate,Rec Rate\n" + "".join(
        f"{row},yyiis,5e6,2024-11-05,2029-11-05,{rates}\n" for row, rates in enumerate(("0,1.95%", "1.95%,", "1%,2%"))
    )
    prices = affinfl.price(desk.write("b.csv", text), run.model)
    assert prices.pv[:2].tolist() == pytest.approx([plain[1], -plain[1]]) and prices.status[2] == "error"
