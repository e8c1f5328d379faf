"""Each folder of tests/cases gives its right result, or stops with the cause and the way to settle it."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql
from support.desk import CURVES, ROOT, engine, trades

import affinfl
from affinfl import AffinflWarning, InputError
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.market import read_market

CASES = ROOT / "tests/cases"


def calibrated(case, config="config.yaml", **options):
    return affinfl.calibrate(CASES / case / config, output=False, **options)


def market(case, config="config.yaml"):
    return read_market(read_config(CASES / case / config)).market


def edited(case, tmp_path, old, new):
    config = shutil.copytree(CASES / case, tmp_path / case) / "config.yaml"
    assert old in config.read_text()
    config.write_text(config.read_text().replace(old, new))
    return config


@pytest.fixture
def priced(fitted):
    def prices(case, file="trades.csv", config="config.yaml"):
        own = (CASES / case / config).exists()
        model = calibrated(case, config).model if own else fitted("persistent", dated=True).model
        return affinfl.price(CASES / case / file, model).set_index("id")

    return prices


@pytest.mark.parametrize(
    ("case", "file", "expected"),
    [
        ("two-side-columns", "trades.csv", {"A": -641_356}),
        ("side-of-inflation-leg", "trades.csv", {"A": 89_043}),
        ("yoy-cap-day-count", "trades.csv", {"CAP-ACT360": 94_293, "FLOOR-ACT360": 0}),
        ("ore-named-term-swaps-skipped", "trades.csv", {"CAP": 4_071_370}),
    ],
)
def test_values(priced, case, file, expected):
    # The figures are whole units, on an index curve or a fit that may differ from this one in the fifth digit.
    assert priced(case, file).pv[list(expected)].to_dict() == pytest.approx(expected, rel=5e-5, abs=0.5)


@pytest.mark.parametrize(
    ("case", "file", "stopped", "cause"),
    [
        ("trade-na-cell", "trades.csv", ["START-NA", "SIDE-NA", "LPI-CAP-NA"], "'#N/A' stands where a value belongs"),
        ("xlsx-formula-no-cache", "trades.xlsx", ["START-FORMULA", "SIDE-FORMULA"], "no saved value"),
        ("inflation-cap-as-rate-cap", "trades.csv", ["A", "B", "C"], "is an in"),
        (
            "other-index-accepted",
            "trades.csv",
            ["WITH-TOBACCO", "BELGIAN", "UK", "SOFR-CAP", "SONIA-CAP", "CONTROL"],
            "but the model is of",
        ),
        ("foreign-currency", "trades.csv", ["A", "B"], "but the model is in EUR"),
        ("foreign-currency", "heading.csv", ["A"], "the trade is in GBP"),
        ("foreign-currency", "synonyms.csv", ["A"], "the trade is on GBP-RPI"),
        ("bare-percent-strike", "trades.csv", ["B", "C"], "write % in the cells"),
        ("linker-coupon-in-strike-column", "trades.csv", ["BARE"], "would be 12.5%"),
        ("linker-coupon-in-strike-column", "coupon.csv", ["BARE"], "would be 12.5%"),
        ("forward-tenor", "trades.csv", ["C"], "a tenor column"),
    ],
)
def test_trades_that_stop(priced, case, file, stopped, cause):
    errors = priced(case, file).query("status == 'error'")
    assert errors.index.tolist() == stopped and errors.pv.isna().all()
    assert errors.message.str.contains(cause, regex=False).all(), errors.message.tolist()


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("stale-date-column", "dated 2025-01-15, and none 2026-06-22"),
        ("discount-factors-from-spot", "do the factors start at spot"),
        ("small-percent-curve", "set unit: percent"),
        ("atm-column-guessed", "set atm: vol"),
        ("rates-as-fixings", "looks like a rate of inflation"),
        ("wrong-series-fixings", "CPIAUCNS"),
        ("par-curve-no-instrument", "set instrument: ois"),
        ("several-series-in-file", "column geo: the file holds several series"),
    ],
)
def test_markets_that_stop(case, cause):
    with pytest.raises(InputError, match=cause) as error:
        calibrated(case)
    assert len(error.value.problems) == 1


@pytest.mark.parametrize(
    ("case", "old", "new", "count"),
    [
        ("atm-column-guessed", "quote: normal", "quote: normal, atm: strike", 9),
        ("par-curve-no-instrument", "ois.csv", "{file: ois.csv, instrument: ois}", 4),
        ("several-series-in-file", "index.csv", "{file: index.csv, where: {geo: EA}}", 2),
        (
            "discount-factors-from-spot",
            "export.csv",
            "{file: export.csv, unit: percent, columns: {zero_rate: Zero Rate}}",
            4,
        ),
        ("small-percent-curve", "low.csv", "{file: low.csv, unit: percent}", 4),
    ],
)
def test_the_advice_settles_it(tmp_path, case, old, new, count):
    own = read_market(read_config(edited(case, tmp_path, old, new))).market
    assert len(own.options or own.clock.prints or own.curve.quotes) == count
    if case == "par-curve-no-instrument":
        assert own.curve.quotes[0].rate == pytest.approx(0.0211)


@pytest.mark.parametrize(
    ("case", "count"),
    [
        ("matrix-title-in-corner", 15),
        ("swaption-cube", 12),
        ("bls-xlsx-years", 17),
        ("insee-codes-column", 4),
        ("eurostat-wide", 29),
        ("fred-dot-missing", 28),
        ("ore-fixings-file", 17),
    ],
)
def test_ordinary_layouts_are_read_whole(case, count):
    own = calibrated(case).model._stored.calibrated.market
    assert len(own.options or own.clock.prints) == count


@pytest.mark.parametrize(
    ("case", "name", "rate"),
    [
        ("term-unit-column", "zciis 18M", 0.0185),
        ("history-by-tenor", "zciis 10Y", 0.0212),
        ("sheet-per-date", "zciis 10Y", 0.021),
        ("zero-rate-column-ignored", "discount 5Y", 0.03),
        ("columns-cannot-choose", "discount 5Y", -np.log(0.8825) / 5),
        ("ore-frcpi-name", "zciis 10Y", 0.017),
        ("ore-day-first-date", "discount 5Y", 0.02),
    ],
)
def test_rates(case, name, rate):
    assert market(case).rates_by_name()[name] == pytest.approx(rate, abs=1e-12)


def test_merged_cells_carry_their_value(priced):
    prints = pd.read_csv(CASES / "xlsx-merged-cells/fixings.csv", index_col="month").value
    ratio = prints["2026-03"] * 1.02 ** (1737 / 365.25) / prints["2020-12"]
    receiver = 1e7 * (1.015**10 - ratio) * np.exp(-0.03 * 1729 / 365)
    assert priced("xlsx-merged-cells", "trades.xlsx").pv.tolist() == pytest.approx([receiver] * 4, rel=2e-4)


def test_a_term_with_its_unit_in_another_column(priced):
    assert priced("term-unit-column").par_rate["A"] == pytest.approx(0.02198, abs=5e-6)


@pytest.mark.parametrize(("case", "value"), [("swaption-transposed", 216.6), ("relative-strikes", 70.57)])
def test_matrices_are_read_the_right_way_round(priced, case, value):
    assert priced(case).pv["A"] == pytest.approx(value, rel=2e-3)


def test_an_lpi_without_a_collar_is_the_swap_of_its_day_count(priced):
    pv = priced("lpi-day-count-ignored").pv
    assert pv["L360"] == pytest.approx(pv["Z360"], abs=1e-6) and abs(pv["L360"] - pv["Z30"]) > 1000


ON_SWAPS = ("yoy_capfloor: yoy.csv", "yoy_capfloor: {file: yoy.csv, forward: swaps}")


def test_losses_are_warned_of_under_cron(desk, tmp_path):
    def warnings_of(config, code=0):
        return desk.run("calibrate", config, "--quiet", "--warn", "--no-plots", code=code).stderr

    assert "line 4: the quote for 5 is missing or broken" in warnings_of(CASES / "na-swap-quote/c.yaml")
    assert "+50.8 bp from the quoted one" in warnings_of(CASES / "family-left-out-quietly/config.yaml", 4)
    assert "of the yoy quotes are left out" in warnings_of(edited("family-left-out-quietly", tmp_path, *ON_SWAPS))


def test_each_family_has_a_limit_on_what_is_left_out(tmp_path):
    limit = ON_SWAPS[1] + "\nlimits: {family_left_out_share: 0.3}"
    with pytest.raises(affinfl.RejectedError, match="of the yoy quotes are left out"):
        affinfl.calibrate(edited("family-left-out-quietly", tmp_path, ON_SWAPS[0], limit), output=False)


def test_a_reopened_linker_is_indexed_from_its_dated_date(priced):
    case = "linker-issue-date-beats-dated-date"
    assert priced(case).pv.tolist() == [priced(case, "right.csv").pv["BOTH"]] * 2


def test_doubtful_prices_say_so(priced):
    assert priced("old-base-year-unflagged").message.str.contains("implausible").tolist() == [True, False, True, False]
    assert "have strikes of 1.00% to 3.00%" in priced("no-note-outside-strikes").message["A"]


@pytest.mark.parametrize(
    ("case", "file", "column", "value"),
    [
        ("tips-gets-isda-fallback", "trades.csv", "index_ratio", 1.01301),
        ("tips-gets-isda-fallback", "override.csv", "index_ratio", 1.01301),
        ("fallback-ignored-while-gap-is-last", "trades.csv", "index_ratio", 1.05770),
        ("gilt-8-month-accrued", "trades.csv", "accrued", 1.47888),
    ],
)
def test_bond_conventions(priced, case, file, column, value):
    assert priced(case, file)[column].iloc[0] == pytest.approx(value, abs=5e-6)


def test_sterling_libor_swaps_pay_fixed_twice_a_year():
    assert calibrated("gbp-swap-fixed-frequency").model.curves().zero_rate.iloc[-1] == pytest.approx(0.04450, abs=5e-6)


def test_recent_prints_do_not_bend_the_curve_past_the_first_swap(priced):
    assert priced("sparse-swaps-overshoot").par_rate["A"] == pytest.approx(0.025, abs=2e-4)


def test_sofr_swaps_reprice_in_quantlib_over_good_friday(desk):
    desk.write("ois.csv", "instrument,tenor,rate\nois,1M,0.043\nois,1Y,0.04\nois,5Y,0.036\n")
    config = desk.config({"curve": "ois.csv"}, {"structure": "persistent"}, valuation_date="2026-04-01", rates="SOFR")
    curve, days = engine(desk.calibrate(config).model).curves.discount, np.arange(2000)
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 4, 2026)
    handle = ql.YieldTermStructureHandle(
        ql.DiscountCurve([today + int(day) for day in days], curve(days / 365).tolist(), ql.Actual365Fixed())
    )
    for tenor, rate in (("1M", 0.043), ("1Y", 0.04), ("5Y", 0.036)):
        assert ql.MakeOIS(ql.Period(tenor), ql.Sofr(handle), 0.0).fairRate() == pytest.approx(rate, abs=1e-9)


@pytest.mark.parametrize(
    "case", ["ore-named-keys-skipped", "ore-named-term-swaps-skipped", "ore-two-overnight-indices"]
)
def test_ore_keys_with_names(case):
    assert market(case).same_quotes(market(case, "right.yaml"))


def test_ore_curves_are_never_merged_and_unused_keys_are_counted():
    case = "ore-two-overnight-indices"
    assert calibrated(case).model.curves().discount_factor.iloc[-1] == pytest.approx(0.67197, abs=2e-4)
    files = affinfl.check(CASES / case / "config.yaml")["files"]
    assert files[0]["notes"] == ("4 IR_SWAP keys not used: on another rate",)


def test_frhicp_stands_in_only_with_a_warning(tmp_path):
    config = edited("ore-frcpi-name", tmp_path, "", "")
    file = config.parent / "market.txt"
    file.write_text("".join(line for line in file.read_text().splitlines(True) if "FRCPI" not in line))
    with pytest.warns(AffinflWarning, match="FRHICP, another index"):
        affinfl.check(config)


def test_ore_inflation_vols_are_read(desk):
    lines = [f"IR_SWAP/RATE/EUR/2D/1D/{t}Y 0.02\nZC_INFLATIONSWAP/RATE/EUHICPXT/{t}Y 0.02" for t in (1, 10)]
    lines += [
        "YY_INFLATIONCAPFLOOR/RATE_NVOL/EUHICPXT/5Y/F/0.01 0.008",
        "ZC_INFLATIONCAPFLOOR/RATE_LNVOL/EUHICPXT/5Y/C/0.03 0.015",
    ]
    desk.write("ore.txt", "".join(f"20260622 {line}\n" for line in "\n".join(lines).splitlines()))
    own = read_market(read_config(desk.config({"ore": "ore.txt"}, index="EUR-HICPXT"))).market
    assert own.options_by_name() == {"yoy 5Y 1% floor": 0.008, "zc 5Y 3% cap": 0.015}
    assert (own.quoting["yoy"].vol.quote, own.quoting["zc"].vol.shift) == ("normal", 1)


def test_a_range_of_dates_runs_from_one_history(tmp_path):
    with pytest.warns(AffinflWarning) as warned:
        days = affinfl.calibrate_range(
            CASES / "history-by-tenor/config.yaml", "2026-06-15", "2026-06-30", output=tmp_path, plots=False, jobs=1
        )
    assert list(map(str, days.date)) == ["2026-06-19", "2026-06-22"] and (days.status == "accepted").all()
    assert [str(w.message) for w in warned] == [
        "2026-06-22: the discount quotes have no dates, and are the same on every date"
    ]
    rates = [affinfl.load_model(folder).curves().zciis_rate.iloc[-1] for folder in days.folder]
    assert rates == pytest.approx([0.021, 0.0212])


def test_a_tenor_counts_from_the_expiry(fitted):
    model = fitted("persistent", dated=True).model
    plain = trades(("payer_swaption", "5Y", "10Y", 0.025), ("zciis", "5Y", "10Y", 0.02))
    by_tenor = plain.drop(columns=["start", "maturity"]).assign(Expiry="5Y", Tenor="5Y")
    assert affinfl.price(by_tenor, model).pv.tolist() == affinfl.price(plain, model).pv.tolist()


def test_a_blotters_euro_rows(priced):
    prices = priced("desk-blotter").drop(["T07", "T08", "T10", "T12"])
    assert (prices.status == "ok").all(), prices.message.tolist()
    assert prices.pv["T01"] == -prices.pv["T02"] == -2 * prices.pv["T03"]


def test_results_keep_a_frames_index_and_id_type(fitted):
    book = trades(("zciis", None, 5, 0.01), ("zciis", None, 5, 0.01), id=[1, 2], notional=[1e6, 1e8])
    book = book.sort_values("notional", ascending=False)
    prices = affinfl.price(book, fitted("persistent").model)
    assert np.ptp(book.assign(pv=prices.pv).eval("pv / notional")) < 1e-15
    assert len(book.merge(prices, on="id")) == 2 and prices.id.dtype == book.id.dtype
    assert affinfl.price(book.set_index("id"), fitted("persistent").model).pv[2] == prices.pv[1]


def test_threads_get_the_curves_of_their_own_dates():
    days = [f"2026-{month:02d}-16" for month in (1, 2, 3, 4, 6, 7, 9, 10)]

    def last_factor(day):
        return calibrated("api-threads-wrong-curve", date=day).model.curves().discount_factor.iloc[-1]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(last_factor, 3 * days)) == 3 * list(map(last_factor, days))


def test_an_error_of_many_rows_is_said_once(desk):
    desk.write("zciis.csv", pd.DataFrame({"maturity": np.arange(1, 151) / 4, "rate": 1 + np.arange(150) / 100}))
    message = desk.run("check", desk.config(CURVES), code=3).stderr
    assert message.count("\n") == 1 and "and 149 more alike, on lines 3-151" in message
