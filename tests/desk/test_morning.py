"""Totals, flows, P&L, what-ifs, quotes and the distribution, each against another way to the same number."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.desk import CAPLETS, CURVES, DATED, ROOT, Desk, table, trades, values
from support.slow_way import QuotedInVols, scenarios

import affinfl

BOOK = pd.read_csv(ROOT / "marketdata/book.csv", dtype=str)
PARTS = ["carry", "fixings", "rates", "inflation", "rate_vol", "inflation_vol"]


@pytest.fixture(scope="module")
def model(fitted):
    return fitted("persistent", dated=True, marks=True).model


def five_year_bond(model):
    flow = affinfl.flows(trades(("zciis", None, "5Y", 0.0)), model)
    return flow.pv[0] / flow.amount[0]


def test_a_blotter_in_three_currencies_is_priced_whole_and_totalled(desk, fitted):
    models = ["--model", fitted("persistent", dated=True).folder]
    for index in ("GBP-RPI", "USD-CPIU"):
        config = desk.config(
            {**CURVES, "fixings": "fixings.csv"}, {"structure": "persistent"}, **DATED | {"index": index}
        )
        models += ["--model", desk.calibrate(config, output=desk.path / index).folder]
    blotter = ROOT / "tests/cases/desk-blotter/trades.csv"
    prices = table(desk.run("price", blotter, *models, "--keep", "Book").stdout)
    assert (prices.status == "ok").all() and len(prices) == 12
    assert prices.pv[:3].tolist() == pytest.approx(prices.pv[0] * np.array([1, -1, -0.5]))
    totals = table(desk.run("price", "-", *models, "--by", "Book", input=blotter.read_text()).stdout).set_index("Book")
    assert totals.pv.to_dict() == pytest.approx(prices.groupby("Book").pv.sum().to_dict())
    assert totals.currency.tolist() == [name[:3] for name in totals.index] and not totals.failed.any()
    alone = table(desk.run("price", blotter, *models[:2], "--by", "Book", code=6).stdout).set_index("Book")
    assert alone.failed[["GBP-FLOW", "USD-FLOW"]].tolist() == [1, 1] and alone.pv.isna().sum() == 2


def test_flows_that_have_fixed_are_known(model):
    soon = affinfl.flows(BOOK, model, until="2026-09-16").set_index("id")
    assert soon.known.to_dict() == {"LINKER": True, "YY-COLLAR": False, "HEDGE": True}
    assert soon.amount["HEDGE"] == pytest.approx(40e6 * (0.026 - 0.0215 * 184 / 360))


def test_new_products_are_sums_of_old_ones(model):
    def sum_of(*kinds, strike=0.02):
        return values(model, *[(kind, None, "5Y", strike) for kind in kinds]).sum()

    assert sum_of("zc_straddle") == pytest.approx(sum_of("zc_cap", "zc_floor"), abs=1e-12)
    assert sum_of("yoy_straddle") == pytest.approx(sum_of("yoy_cap", "yoy_floor"), abs=1e-12)
    collared = values(model, ("yyiis", None, "5Y", 0.02), floor=0.0, cap=0.04)
    expected = sum_of("yyiis") + sum_of("yoy_floor", strike=0.0) - sum_of("yoy_cap", strike=0.04)
    assert collared == pytest.approx(expected, abs=1e-11)
    assert abs(values(model, *[(kind, None, "5Y", "ATM") for kind in ("zciis", "yyiis", "irs")])).max() < 1e-13
    par = affinfl.quote(model, "zciis", "5Y").par_rate[0]
    assert sum_of("zc_cap", strike="ATM+50") == pytest.approx(sum_of("zc_cap", strike=par + 0.005), abs=1e-12)


def test_a_linker_list_takes_defaults(desk, fitted):
    run = fitted("persistent", dated=True)
    desk.write("list.csv", "id,start,maturity,coupon\nA,2024-07-25,2034-07-25,0.6%\n")
    listed = desk.run("price", "list.csv", "--model", run.folder, "--defaults", "type=linker,notional=1,000,000")
    expected = values(run.model, ("linker", "2024-07-25", "2034-07-25", None), coupon=0.006)
    assert table(listed.stdout).pv[0] == pytest.approx(1e6 * expected[0])


SHORT_BOOK = trades(
    ("zciis", "2024-06-25", "2026-06-25", 0.02),
    ("zc_floor", None, "3Y", "ATM"),
    ("yoy_cap", "2025-07-01", "2028-07-01", 0.025),
    ("yyiis", "2026-06-30", "2028-06-30", 0.02),
    ("cap", "2026-06-30", "2028-06-30", 0.025),
    ("irs", None, "3Y", 0.025),
    ("payer_swaption", "1Y", "3Y", 0.025),
)


def day_model(desk, day="2026-06-22"):
    return desk.calibrate(desk.example(horizon=3, **DATED | {"valuation_date": day}), output=False).model


@pytest.fixture(scope="module")
def first_day(tmp_path_factory):
    return day_model(Desk(tmp_path_factory.mktemp("first")))


def explained(first, second, book=SHORT_BOOK):
    pnl = affinfl.pnl(book, first, second)
    assert (pnl.status == "ok").all(), pnl.message.tolist()
    np.testing.assert_allclose(pnl.pv_from, affinfl.price(book, first).pv, 0, 1e-11)
    return pnl


def test_each_part_of_pnl_is_the_change_from_calibrating_with_one_more_file(tmp_path, fitted):
    market = QuotedInVols(tmp_path, fitted("persistent", dated=True).fit, "persistent", 3, marks=False)
    book = SHORT_BOOK.assign(strike=SHORT_BOOK.strike.replace("ATM", 0.02))
    fixings, shifts, models = market.desk.read("fixings.csv"), {}, [market.model]
    market.desk.write("fixings.csv", fixings.assign(value=fixings.value + 0.1 * (fixings.index == len(fixings) - 3)))
    for change in ({}, {"rates": 8}, {"inflation": -5}, {"rate_vol": 3}, {"inflation_vol": 2}):
        shifts |= change
        models.append(market.recalibrated(**shifts))
    expected = np.diff([affinfl.price(book, model).pv for model in models], axis=0).T
    pnl = explained(models[0], models[-1], book)
    assert (abs(expected).max(axis=0) > 1e-4).all() and not pnl[["carry", "cash"]].any(axis=None)
    np.testing.assert_allclose(pnl[PARTS[1:]], expected, 0, 0.01e-4)


def test_swaps_that_move_under_the_same_premia_move_vols_too(desk, first_day):
    swaps = desk.read("zciis.csv")
    desk.write("zciis.csv", swaps.assign(rate=swaps.rate + 1e-4))
    pnl = explained(first_day, day_model(desk))
    at_same_vols = affinfl.stress(SHORT_BOOK, scenarios(("up", "inflation", None, 1)), first_day).change
    np.testing.assert_allclose(pnl.inflation, at_same_vols, 0, 1e-9)
    assert not pnl[["carry", "fixings", "rates", "rate_vol", "cash"]].any(axis=None)


def test_pnl_across_a_payment_a_fixing_a_print_and_a_new_base_month(desk, first_day):
    fixings = desk.read("fixings.csv")
    desk.write(
        "fixings.csv", pd.concat([fixings, pd.DataFrame({"month": ["2026-06"], "value": fixings.value.iloc[-1]})])
    )
    second = day_model(desk, "2026-07-20")
    pnl, levels = explained(first_day, second), fixings.set_index("month").value
    assert pnl.cash[0] == pytest.approx(levels["2026-03"] / levels["2024-03"] - 1.02**2) and pnl.pv_to[0] == 0
    assert pnl.cash[2] == pytest.approx(max(levels["2026-04"] / levels["2025-04"] - 1.025, 0))
    np.testing.assert_allclose(pnl.pv_to[2:4], affinfl.price(SHORT_BOOK[2:4], second).pv, 0, 1e-11)


def test_a_day_that_follows_the_forwards_is_all_carry_and_cash(desk):
    def market(day, bonds, rates):
        desk.write("curve.csv", pd.DataFrame({"maturity": pillars.strftime("%F"), "discount_factor": bonds}))
        desk.write("zciis.csv", pd.DataFrame({"maturity": [1, 2, 3], "rate": rates}))
        entries, model = {**CURVES, "fixings": "fixings.csv"}, {"structure": "persistent", "horizon": 3}
        return desk.calibrate(desk.config(entries, model, **DATED | {"valuation_date": day}), output=False).model

    pillars = pd.to_datetime([f"{year}-06-22" for year in range(2027, 2032)])
    days = (pillars - pd.Timestamp("2026-06-22")).days.to_numpy()
    first = market("2026-06-22", np.exp(-0.03 * days / 365), [0.019, 0.02, 0.021])
    forwards = affinfl.price(trades(*[("zciis", "2026-06-29", f"{n}Y", 0.02) for n in (1, 2, 3)]), first).par_rate
    pnl = explained(first, market("2026-06-25", np.exp(-0.03 * (days - 3) / 365), forwards), SHORT_BOOK.iloc[[0, 3, 5]])
    assert pnl[PARTS[1:]].abs().max().max() < 1e-8 and abs(pnl.cash.iloc[0]) > 1e-3
    assert pnl.carry.iloc[2] == pytest.approx(pnl.pv_from.iloc[2] * np.expm1(0.03 * 3 / 365), rel=1e-6)


def test_a_large_stress_moves_swaps_exactly_and_a_bad_scenario_spoils_only_itself(model):
    moves = scenarios(("down", "inflation", None, -300), ("bad", "credit", None, 1))
    result = affinfl.stress(trades(("zciis", None, "5Y", "ATM"), ("zc_floor", None, "5Y", 0.0)), moves, model)
    swap, floor = result.pv[:2]
    par, bond = affinfl.quote(model, "zciis", "5Y").par_rate[0], five_year_bond(model)
    assert swap == pytest.approx(bond * ((0.97 + par) ** 5 - (1 + par) ** 5), rel=1e-8)
    assert 0 < floor - bond * (1 - (0.97 + par) ** 5) < 0.01
    assert result.pv[2:].isna().all() and [name for name, _ in result.attrs["failed_scenarios"]] == ["bad"]


def test_the_distribution_is_that_of_digital_spreads(model):
    law = affinfl.distribution(model, below=0.01, above=0.03).set_index(["kind", "years"]).loc["average", 5]

    def chance_below(rate, step=1e-5):
        low, high = values(model, *[("zc_floor", None, "5Y", rate + move) for move in (-step, step)])
        return (high - low) / five_year_bond(model) / ((1 + rate + step) ** 5 - (1 + rate - step) ** 5)

    found = [chance_below(rate) for rate in (0.01, 0.03, law.p05, law.p50, law.p95)]
    assert found == pytest.approx([law.prob_below, 1 - law.prob_above, 0.05, 0.5, 0.95], abs=2e-5)


def test_the_distribution_is_that_of_simulated_paths(fitted):
    model = fitted("persistent").model
    law = affinfl.distribution(model).set_index(["kind", "years"])
    paths = affinfl.simulate(model, 40_000, seed=3).pivot(index="path", columns="time")
    index, weight = paths["index"], paths["deflator"][10] / paths["deflator"][10].sum()
    samples = {"average": index[10] ** 0.1, "year": index[10] / index[9], "5y5y": (index[10] / index[5]) ** 0.2}
    for kind, growth in samples.items():
        row, rate = law.loc[kind, 10], growth - 1
        mean = rate @ weight
        assert [mean, np.sqrt((rate - mean) ** 2 @ weight)] == pytest.approx([row["mean"], row.sd], abs=2.5e-4)
        assert [(rate > 0.04) @ weight, (rate < row.p25) @ weight] == pytest.approx([row.prob_above, 0.25], abs=9e-3)


def test_a_surface_written_for_ore_is_read_back(desk, fitted):
    run, grid = fitted("persistent", dated=True), ("2Y,5Y,10Y", "1%,2%,3%")
    kinds = ("zc_cap", "zc_floor", "yoy_cap", "yoy_floor")
    lines = [affinfl.to_ore(affinfl.quote(run.model, kind, *grid), run.model) for kind in kinds[1:]]
    desk.write(
        "ore.txt",
        "".join([desk.run("quote", kinds[0], *grid, "--model", run.folder, "--format", "ore").stdout, *lines]),
    )
    market = {**CURVES, **CAPLETS, "ore": "ore.txt", "fixings": "fixings.csv"}
    fit = desk.calibrate(desk.config(market, {"structure": "persistent"}, **DATED)).fit.query("family != 'caplet'")
    rows = [(f"{q.family}_{q.type}", None, q.maturity, q.strike) for q in fit.itertuples()]
    assert len(fit) == 36
    np.testing.assert_allclose(fit.market_bp, 1e4 * values(run.model, *rows), 1e-9)


def test_users_text_stays_text(desk, fitted):
    names, folder = ["=1+1", "$x_{1$ <b>", "007"], fitted("persistent", dated=True).folder
    desk.write("book.csv", SHORT_BOOK[1:4].assign(Book=names))
    as_csv = desk.run("price", "book.csv", "--model", folder, "--by", "Book")
    assert (
        pd.read_csv(io.StringIO(as_csv.stdout)).Book.tolist() == ["'=1+1", *names[1:]] and "Book" not in as_csv.stderr
    )
    desk.run("price", "book.csv", "--model", folder, "--keep", "Book", "--output", "book.xlsx")
    cells = [row[-1] for row in openpyxl.load_workbook(desk.path / "book.xlsx").active.iter_rows(min_row=2)]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in names]
    desk.run("exposure", "book.csv", "--model", folder, "--by", "Book", "--paths", 50, "--output", "profile.csv")
    assert (desk.path / "profile.png").stat().st_size > 10_000


@pytest.mark.parametrize("marks", [False, True])
def test_risk_exactly_at_the_money_is_that_just_beside_it(fitted, marks):
    rows = [(kind, None, f"{years}Y") for kind in ("zc_cap", "zc_floor") for years in range(1, 11)]
    book = trades(*[(*row, strike) for strike in ("ATM", "ATM+0.01bp") for row in rows])
    risk = affinfl.risk(book, fitted("persistent", dated=True, marks=marks).model, hold="vols")
    deltas = risk.query("measure == 'inflation_delta'").groupby("id").value.sum()[book.id].to_numpy()
    np.testing.assert_allclose(deltas[:20], deltas[20:], 2e-3)


def test_a_slip_in_a_scenarios_name_does_not_split_it(model):
    with pytest.raises(affinfl.InputError, match="spell them alike"):
        affinfl.stress(SHORT_BOOK, scenarios(("Crash", "rates", None, 1), ("CRASH.", "inflation", None, 1)), model)


def test_a_shift_of_vols_is_what_recalibrating_to_them_gives(desk):
    vols = desk.read("caplet_vols.csv")
    quotes = desk.calibrate(desk.example(horizon=5, market={"yoy_capfloor": None})).fit.query("family == 'zc'")

    def model_at(shift):
        desk.write("caplet_vols.csv", vols.assign(vol=vols.vol + shift))
        desk.write("vols.csv", quotes[["maturity", "strike", "type"]].assign(vol=quotes.market_vol + shift))
        market = {"yoy_capfloor": None, "zc_capfloor": {"file": "vols.csv", "quote": "shifted"}}
        return desk.calibrate(desk.example(horizon=5, market=market)).model

    book, base = trades(("yoy_floor", 0, 5, 0.0), ("zc_cap", 1, 4, 0.03), ("payer_swaption", 2, 5, 0.04)), model_at(0)
    sizes = (-60, -40, -20, 0, 20)
    moves = scenarios(*[(bp, curve, None, bp) for bp in sizes for curve in ("rate_vol", "inflation_vol")])
    stressed = affinfl.stress(book, moves, base).pv.to_numpy().reshape(len(sizes), -1)
    assert (np.diff(stressed, axis=0) > 0).all()
    for row, shift in ((2, -0.002), (4, 0.002)):
        np.testing.assert_allclose(stressed[row], affinfl.price(book, model_at(shift)).pv, 0.02)
    with pytest.warns(affinfl.AffinflWarning, match="below a tenth of their size"):
        affinfl.stress(book, scenarios(("still", "rate_vol", None, -200)), base)


def test_a_distribution_that_no_quote_pins_down_says_so(fitted):
    with pytest.warns(affinfl.AffinflWarning, match="rows of kind average and 5y5y are not pinned down.*far too low"):
        affinfl.distribution(fitted("paper").model)


def test_a_tenor_in_until_or_a_quote_counts_as_a_trades_does(model):
    assert len(affinfl.flows(trades(("zciis", None, "5Y", 0.02)), model, until="5Y")) == 1
    collar = {"floor": "0%", "cap": "4%"}
    price_bp = affinfl.quote(model, "yyiis", "5Y", 0.02, defaults=collar).price_bp[0]
    assert price_bp == pytest.approx(1e4 * values(model, ("yyiis", None, "5Y", 0.02), **collar)[0])
