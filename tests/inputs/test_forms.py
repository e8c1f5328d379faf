"""A file in any ordinary form gives the quotes of its clean form, or a message that names the fix."""

import io
from datetime import date

import numpy as np
import pandas as pd
import pytest
from support.desk import CAPLETS, CURVES, DATED, trades, values

import affinfl
from affinfl import InputError
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.market import read_market

FILES = {
    "curve": "curve.csv",
    "zciis": "zciis.csv",
    "caplet_vols": "caplet_vols.csv",
    "yoy_capfloor": "yoy_capfloor.csv",
    "fixings": "fixings.csv",
    "seasonality": "seasonality.csv",
}


def understood(desk, **entries):
    market = read_market(read_config(desk.config(CURVES | entries, **DATED))).market
    prints = {str(month): level for month, level in market.clock.prints.items()}
    return market.rates_by_name() | market.options_by_name() | prints | dict(enumerate(market.clock.seasonality))


def assert_same(desk, entry, content, name="other.csv", **options):
    clean = understood(desk, **{entry: FILES[entry]})
    desk.write(name, content)
    assert understood(desk, **{entry: {"file": name, **options}}) == pytest.approx(clean, rel=1e-12)


def csv(table, **options):
    return table.to_csv(index=False, **options)


def workbook(**sheets):
    stream = io.BytesIO()
    with pd.ExcelWriter(stream) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return stream.getvalue()


FORMS = {
    "byte-order mark": lambda t: csv(t).encode("utf-8-sig"),
    "utf-16 and tabs": lambda t: csv(t, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda t: csv(t).encode("utf-16-le"),
    "code page": lambda t: csv(t.assign(comment="geprüft €")).encode("cp1252"),
    "decimal commas": lambda t: csv(t, sep=";", decimal=","),
    "quoted decimal commas": lambda t: csv(t, decimal=","),
    "windows line ends": lambda t: csv(t, lineterminator="\r\n"),
    "old mac line ends": lambda t: csv(t, lineterminator="\r"),
    "title and footer": lambda t: f"Closing marks, London\n\n{csv(t)}\nSource: made up\n",
    "blank rows": lambda t: csv(t).replace("\n", "\n,,\n\n"),
    "padded capitals": lambda t: csv(t.rename(columns=lambda name: f" {name.upper().replace('_', ' ')} ")),
    "shuffled": lambda t: csv(t.sample(frac=1, random_state=1).iloc[:, ::-1]),
    "repeated rows": lambda t: csv(pd.concat([t, t.head(2)])),
    "xlsx": lambda t: workbook(Quotes=t),
}


@pytest.mark.parametrize("entry", FILES)
@pytest.mark.parametrize("form", FORMS)
def test_every_file_in_every_form(desk, entry, form):
    assert_same(desk, entry, FORMS[form](desk.read(FILES[entry])))


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"{t}Y",
        lambda t: f"{t} Yr",
        lambda t: f"{12 * t}M",
        lambda t: f"{t - 1}Y12M",
        lambda t: f"{date(2026 + t, 6, 24)}",
        lambda t: f"{date(2026 + t, 6, 24):%d/%m/%Y}",
        lambda t: f"{date(2026 + t, 6, 24):%m/%d/%y}",
        lambda t: f"{date(2026 + t, 6, 24):%d-%b-%Y}",
        lambda t: f"{date(2026 + t, 6, 24):%B %d, %Y}",
    ],
)
def test_maturities(desk, spell):
    swaps = desk.read("zciis.csv")
    assert_same(desk, "zciis", pd.DataFrame({"Tenor": map(spell, swaps.maturity), "Mid": swaps.rate}))


def test_day_and_month_are_never_guessed(desk):
    desk.write("dated.csv", "date,discount_factor\n01/07/2027,0.98\n01/07/2036,0.75\n")
    with pytest.raises(InputError, match=r"dated\.csv, line 2, column date.*dayfirst: true under market\.curve"):
        understood(desk, curve="dated.csv")
    rates = understood(desk, curve={"file": "dated.csv", "dayfirst": True})
    assert next(iter(rates.values())) == pytest.approx(-np.log(0.98) / (374 / 365))


def test_units_in_cells_headers_and_the_config(desk):
    vols = desk.read("caplet_vols.csv")
    scaled = vols.assign(strike=100 * vols.strike, vol=1e4 * vols.vol)
    assert_same(desk, "caplet_vols", scaled, unit="bp", strike_unit="percent")
    assert_same(desk, "caplet_vols", scaled.rename(columns={"strike": "Strike (%)", "vol": "Vol [bp]"}))
    assert_same(
        desk, "caplet_vols", scaled.assign(strike=scaled.strike.map("{}%".format), vol=scaled.vol.map("{} bp".format))
    )


@pytest.mark.parametrize(
    ("entry", "column", "factor", "advice"),
    [
        ("caplet_vols", "strike", 100, "strike_unit: percent"),
        ("caplet_vols", "vol", 1e4, "unit: bp"),
        ("zciis", "rate", 100, "unit: percent"),
        ("yoy_capfloor", "price_bp", 1e-4, "unit: decimal"),
        ("curve", "discount_factor", 100, "unit: percent"),
    ],
)
def test_a_value_implausible_in_its_unit_is_refused_with_the_fix(desk, entry, column, factor, advice):
    quotes = desk.read(FILES[entry])
    desk.write(FILES[entry], quotes.assign(**{column: quotes[column] * factor}))
    with pytest.raises(InputError, match=f"{advice} under market.{entry}"):
        understood(desk, **{entry: FILES[entry]} | CAPLETS)


def test_periods_and_scales_in_headings(desk, fitted):
    swaps, model = desk.read("zciis.csv"), fitted("paper").model
    assert_same(desk, "zciis", pd.DataFrame({"Maturity (months)": 12 * swaps.maturity, "rate": swaps.rate}))
    book = desk.write("book.csv", "id,type,Notional (EUR m),Maturity [M],strike\nA,zciis,25,60,0.01\n")
    assert affinfl.price(book, model).pv[0] == pytest.approx(25e6 * values(model, ("zciis", None, 5, 0.01))[0])


def test_small_percentages_are_refused_with_the_large_ones(fitted):
    rows = [("zciis", None, 5, strike) for strike in (1.25, 0.125, 0.02)]
    assert affinfl.price(trades(*rows), fitted("paper").model).status.tolist() == ["error", "error", "ok"]
    assert affinfl.price(trades(("linker", None, 5, None), coupon=0.125), fitted("paper").model).status[0] == "error"


def test_cells_that_are_not_quoted(desk):
    assert_same(desk, "zciis", csv(desk.read("zciis.csv")) + "11,NA\n12,#N/A\n13,\n")


def test_thousands_separators(desk):
    fixings = desk.read("fixings.csv")
    desk.write("fixings.csv", fixings := fixings.assign(value=(100 * fixings.value).round(1)))
    assert_same(desk, "fixings", fixings.assign(value=fixings.value.map("{:,.1f}".format)))


def test_a_matrix_of_vols_with_label_columns(desk):
    matrix = 1e4 * desk.read("caplet_vols.csv").pivot(index="maturity", columns="strike", values="vol")
    matrix.columns = [f"{100 * strike:g}%" for strike in matrix]
    matrix.insert(0, "ATM strike", "2.5%")
    matrix.insert(0, "Ccy", "EUR")
    assert_same(desk, "caplet_vols", matrix.to_csv(), unit="bp")


def test_floors_and_caps_side_by_side_under_two_header_rows(desk):
    quotes = desk.read("yoy_capfloor.csv").pivot(index="maturity", columns=["type", "strike"], values="price_bp")
    head = f",Floors,,,,,Caps,,,,\nTenor,{','.join(f'{100 * strike:g}%' for _, strike in quotes)}\n"
    assert_same(desk, "yoy_capfloor", head + quotes.to_csv(header=False))


def test_a_workbook_with_several_tables_needs_its_sheet_named(desk):
    swaps = desk.read("zciis.csv")
    content = workbook(Yesterday=swaps.assign(rate=0.01), Today=swaps)
    assert_same(desk, "zciis", content, "swaps.xlsx", sheet="today")
    with pytest.raises(InputError, match=r"sheet: NAME under market\.zciis"):
        understood(desk, zciis="swaps.xlsx")


@pytest.mark.parametrize(("compounding", "rate"), [("continuous", lambda r: r), ("annual", np.expm1)])
def test_zero_rates(desk, compounding, rate):
    curve = desk.read("curve.csv")
    zeros = pd.DataFrame(
        {"maturity": curve.maturity, "zero_rate": rate(-np.log(curve.discount_factor) / curve.maturity)}
    )
    assert_same(desk, "curve", zeros, compounding=compounding)


def test_fixings_as_offices_publish_them(desk):
    fixings = desk.read("fixings.csv")
    months = pd.PeriodIndex(fixings.month, freq="M")
    rows = "".join(
        f'"{month.strftime("%Y %b").upper()}","{v}"\n' for month, v in zip(months, fixings.value, strict=True)
    )
    assert_same(desk, "fixings", f'"Title","Made up"\n"Unit","Index"\n"2016","101.0"\n"2016 Q1","100.1"\n{rows}')
    wide = fixings.assign(Year=months.year, month=months.strftime("%b")).pivot(
        index="Year", columns="month", values="value"
    )
    assert_same(desk, "fixings", wide.to_csv())


def test_an_ore_file_gives_the_quotes_of_the_single_files(desk):
    lines = [f"IR_SWAP/RATE/EUR/2D/1D/{years}Y 0.025" for years in (1, 5, 12)] + ["IR_SWAP/RATE/USD/2D/1D/5Y oops"]
    lines += [f"ZC_INFLATIONSWAP/RATE/EUHICPXT/{t:g}Y {rate}" for t, rate in desk.read("zciis.csv").to_numpy()]
    lines += [
        f"ZC_INFLATIONCAPFLOOR/PRICE/EUHICPXT/{t}Y/{kind[0].upper()}/{k} {price / 1e4:.8f}"
        for t, k, kind, price in desk.read("zc_capfloor.csv").to_numpy()
    ]
    desk.write("ore.txt", "".join(f"20260622 {line}\n" for line in lines))
    desk.write("ois.csv", "instrument,tenor,rate\nois,1Y,0.025\nois,5Y,0.025\nois,12Y,0.025\n")
    ore, single = (
        read_market(read_config(desk.config(market, **DATED))).market
        for market in ({"ore": "ore.txt"}, CURVES | {"curve": "ois.csv", "zc_capfloor": "zc_capfloor.csv"})
    )
    assert ore.same_quotes(single) and len(ore.options) == 74
    desk.write("ore.txt", "".join(f"20260622 {line}\n" for line in lines).replace("USD", "EUR"))
    with pytest.raises(InputError, match=r"ore\.txt, line 4: 'oops' is not a number"):
        read_market(read_config(desk.config({"ore": "ore.txt"}, **DATED)))
