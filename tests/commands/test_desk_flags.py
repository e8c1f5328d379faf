"""Models named by date, the flags that commands share, and two days' books in `pnl`."""

import shutil
import signal
from datetime import date

import pandas as pd
import pytest
from support.desk import CURVES, Desk, forked, table

import affinfl
from affinfl.cli.main import affinfl as commands

DAYS = ["2026-06-22", "2026-06-23"]
PARTS = ["carry", "fixings", "rates", "inflation", "rate_vol", "inflation_vol", "trades"]


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("two_days"))
    config = desk.daily(DAYS, index="EUR-HICPXT")
    for day in (DAYS[0], *DAYS):
        desk.calibrate(config, date=day, cold=False)
    return desk


def models(desk):
    return [affinfl.load_model(f"{desk.path}/out@{day}") for day in DAYS]


def book(*rows, **columns):
    names = ["id", "type", "notional", "start", "maturity", "strike", "book"]
    return pd.DataFrame(rows, columns=names).assign(**columns)


def test_a_date_names_its_last_accepted_run(two_days, desk):
    shutil.copytree(two_days.path / "out/runs", desk.path / "my@out/runs")
    runs = desk.path / "my@out/runs"
    (runs / f"{DAYS[0]}_001/model.json").write_text("an earlier run")
    desk.write(f"my@out/runs/{DAYS[0]}_003_rejected/model.json", "a rejected run")
    desk.write("my@out/runs/2026-06-24_001_rejected/model.json", "a rejected run")
    by_date = desk.run("quote", "zciis", "3Y", "--model", f"my@out@{DAYS[0]}")
    assert by_date.stdout == desk.run("quote", "zciis", "3Y", "--model", runs / f"{DAYS[0]}_002").stdout
    assert "days old" not in by_date.stderr
    assert affinfl.load_model(f"{runs.parent}/@{DAYS[1]}").valuation_date == date(2026, 6, 23)
    for name, cause in [
        ("my@out@2026-06-24", f"was rejected; the nearest accepted run is of {DAYS[1]}"),
        ("my@out@2026-06-19", f"no run of 2026-06-19; the nearest accepted run is of {DAYS[0]}"),
        ("my@out@2026-13-01", "after @ comes a date"),
        ("my@out@22/06/2026", "write YYYY-MM-DD"),
        (f"elsewhere@{DAYS[0]}", "no runs here"),
    ]:
        with pytest.raises(affinfl.InputError, match=cause):
            affinfl.load_model(desk.path / name)


def test_the_previous_business_day_names_the_run_that_calibrate_made_for_it(desk):
    run = desk.calibrate(desk.config(CURVES), date="previous-business-day")
    desk.calibrate(desk.config(CURVES), date="today")
    assert affinfl.load_model(desk.path / "out@previous-business-day").valuation_date == run.model.valuation_date
    assert affinfl.load_model(desk.path / "out@today").valuation_date == date.today()


def test_every_command_that_loads_a_model_can_warn_of_its_age(two_days):
    for command in commands.commands.values():
        flags = {flag for option in command.params for flag in option.opts}
        assert "--max-age-days" in flags or "--model" not in flags, command.name
    for command in ("quote zciis 3Y", "distribution", "simulate --paths 2 --output paths.csv --no-plots"):
        assert "max_age_days is 1" in two_days.run(*command.split(), "--max-age-days", 1).stderr
        assert "days old" not in two_days.run(*command.split(), "--max-age-days", 99_999).stderr


def test_history_writes_a_file(two_days):
    two_days.run("history", "--no-plots", "--output", "history.csv")
    assert (two_days.path / "history.csv").read_text() == two_days.run("history", "--no-plots").stdout


def test_flows_sum_by_group_and_date(two_days):
    trades = book(
        ("A", "yyiis", 1e6, None, "3Y", 0.02, "x"),
        ("B", "yoy_floor", 2e6, None, "2Y", 0.02, "x"),
        ("C", "irs", 1e6, None, "2Y", 0.02, "y"),
        ("D", "nonsense", 1e6, None, "2Y", 0.02, "z"),
    )
    model = models(two_days)[0]
    totals = affinfl.flows(trades, model, by="book")
    assert ",".join(totals) == "book,currency,pay_date,time,amount,known,pv,trades,failed"
    each = affinfl.flows(trades, model, keep="book").query("id != 'D'")
    expected = each.groupby(["book", "pay_date", "known"]).amount.sum().to_dict()
    assert totals.dropna().set_index(["book", "pay_date", "known"]).amount.to_dict() == pytest.approx(expected)
    assert totals.query("book == 'x'").pv.sum() == pytest.approx(affinfl.price(trades, model).pv[:2].sum())
    assert totals.query("book == 'z'").failed.tolist() == [1]


FIRST = book(
    ("SAME", "zciis", 1e6, None, "2Y", "ATM", "x"),
    ("DOUBLED", "zc_floor", 1e6, None, "2Y", "ATM", "x"),
    ("RESTRUCK", "zciis", 1e6, "2024-03-15", "2028-03-15", "2%", "x"),
    ("GONE", "yoy_cap", 1e6, None, "2Y", "2%", "y"),
    ("MOVED", "zciis", 1e6, "2024-03-15", "2028-03-15", "1%", "y"),
)
SECOND = book(
    ("NEW", "zciis", 1e6, None, "2Y", "ATM+10", "z"),
    ("MOVED", "zciis", 1e6, "2024-03-15", "2028-03-15", "1%", "x"),
    ("RESTRUCK", "zciis", 1e6, "2024-03-15", "2028-03-15", "2.5%", "x"),
    ("DOUBLED", "zc_floor", 2e6, None, "2Y", "ATM", "x"),
    ("SAME", "zciis", 1e6, None, "2Y", "ATM", "x"),
)


def test_new_ended_and_amended_trades(two_days):
    before, after = models(two_days)
    rows = affinfl.pnl(FIRST, before, after, trades_to=SECOND).set_index("id")
    held, priced = affinfl.pnl(FIRST, before, after).set_index("id"), affinfl.price(SECOND, after).set_index("id").pv
    assert rows.index.tolist() == [*FIRST.id, "NEW"] and (rows.status == "ok").all()
    pd.testing.assert_frame_equal(rows[PARTS[:-1]].head(5), held[PARTS[:-1]])
    assert abs(held.pv_to["SAME"]) > 10 and rows.trades["SAME"] == rows.trades["MOVED"] == 0
    assert rows.trades["DOUBLED"] == pytest.approx(held.pv_to["DOUBLED"])
    assert rows.trades["RESTRUCK"] == pytest.approx(priced["RESTRUCK"] - held.pv_to["RESTRUCK"])
    assert (rows.pv_to["GONE"], rows.trades["GONE"]) == (0, -held.pv_to["GONE"])
    assert (rows.pv_from["NEW"], rows.pv_to["NEW"], rows.trades["NEW"]) == (0, priced["NEW"], priced["NEW"])
    assert rows[PARTS].sum(axis=1).tolist() == pytest.approx((rows.pv_to + rows.cash - rows.pv_from).tolist())
    assert "its notional changed" in rows.message["DOUBLED"]

    two_days.write("first.csv", FIRST)
    two_days.write("second.csv", SECOND)
    arguments = f"pnl first.csv --from out@{DAYS[0]} --to out --trades-to second.csv --by book".split()
    totals = table(two_days.run(*arguments).stdout).set_index("book")
    assert totals.trade_count.to_dict() == {"x": 4, "y": 2, "z": 1} and totals.pv_to["y"] == 0
    assert totals.trades["y"] == pytest.approx(-held.pv_to[["GONE", "MOVED"]].sum())
    assert totals.pv_to["x"] == pytest.approx(rows.pv_to.drop("NEW").sum())
    assert totals[PARTS].sum(axis=1).tolist() == pytest.approx((totals.pv_to + totals.cash - totals.pv_from).tolist())


def test_a_trade_that_is_bad_on_either_day_has_no_pnl_and_a_new_fixing_is_no_amendment(two_days):
    before, after = models(two_days)
    swap = ("irs", 1e6, "2025-03-17", "2028-03-17", "2%", "x")
    begun = ("BEGUN", "zciis", 1e6, DAYS[0], "2028-06-22", "ATM", "x")
    first = book(("FIXED", *swap), ("MENDED", *swap), ("BROKEN", *swap), fixing=["2%", "oops", "2%"])
    second = book(("FIXED", *swap), ("MENDED", *swap), ("BROKEN", *swap), begun, fixing=["3%", "2%", "oops", None])
    rows = affinfl.pnl(first, before, after, trades_to=second)
    assert [name for name, _ in rows.attrs["failed"]] == ["MENDED", "BROKEN", "BEGUN"]
    assert rows[PARTS][1:].isna().all().all() and rows.trades[0] == 0
    assert rows.pv_to[0] == affinfl.price(second, after).pv[0] and rows.fixings[0] == pytest.approx(5_100, rel=0.02)


@pytest.mark.parametrize(
    "command",
    ["simulate --paths 50 --no-plots", "quote zciis 3Y", "quote zciis 3Y --format ore", "history --no-plots"],
)
def test_a_run_killed_as_it_writes_leaves_the_old_output(two_days, tmp_path, command):
    output = tmp_path / "result.csv"
    output.write_text("yesterday's")
    kill = "import os, signal; os.fsync = lambda handle: os.kill(os.getpid(), signal.SIGKILL)"
    two_days.run(*command.split(), "--output", output, command=forked(kill), code=-signal.SIGKILL)
    assert output.read_text() == "yesterday's"
    assert [file.name for file in tmp_path.iterdir() if not file.name.startswith(".")] == ["result.csv"]


@pytest.mark.parametrize("term", ["floor=0%", "side=receive", "start=1Y", "lag=2"])
def test_ores_keys_are_not_given_to_other_contracts(two_days, term):
    run = two_days.run("quote", "yyiis", "3Y", "--defaults", term, "--format", "ore", code=2)
    assert f"cannot express {term.split('=')[0]}" in run.stderr and not run.stdout
    assert "whole months" in two_days.run("quote", "yyiis", "1Yx2Y", "--format", "ore", code=2).stderr


def test_a_cap_with_no_vol_is_not_dropped_from_ores_format_in_silence(two_days):
    run = two_days.run("quote", "cap", "1Y", "2%,40%", "--format", "ore")
    assert [line.split()[1].split("/")[-1] for line in run.stdout.splitlines()] == ["0.02"]
    assert "the 1Y cap at 40.00% has no implied vol" in run.stderr


def test_a_sum_warns_of_its_trades_notes(two_days):
    before, after = models(two_days)
    doubtful = FIRST.assign(Wibble=["", "", "7", "", ""])
    for total in (
        lambda: affinfl.price(doubtful, before, by="book"),
        lambda: affinfl.pnl(doubtful, before, after, by="book"),
        lambda: affinfl.pnl(FIRST, before, after, trades_to=doubtful, by="book"),
    ):
        with pytest.warns(affinfl.AffinflWarning, match="trade RESTRUCK: .*Wibble"):
            total()
