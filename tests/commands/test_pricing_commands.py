import os

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support.desk import forked, patched, table, trades

import affinfl

PNG = b"\x89PNG"


def on_a_terminal(desk, *arguments):
    pty = pytest.importorskip("pty")
    shown = bytearray()
    parent, child = pty.openpty()
    with desk.start(*arguments, command=forked(), stdout=child, stderr=child) as process:
        os.close(child)
        try:
            while data := os.read(parent, 65_536):
                shown += data
        except OSError:
            pass
    os.close(parent)
    assert process.returncode == 0
    return shown.decode()


def test_the_main_job_needs_no_flags(desk):
    desk.example("paper")
    summary = desk.run("calibrate", "config.yaml").stdout
    assert "converged" in summary and len(summary.splitlines()) <= 24
    plots = list((desk.path / "out/latest/plots").iterdir())
    assert len(plots) >= 7 and all(plot.read_bytes().startswith(PNG) for plot in plots)
    prices = table(desk.run("price", "trades.csv").stdout)
    assert ",".join(prices) == "id,type,pv,par_rate,implied_vol,status,message"
    assert prices.id.tolist() == desk.read("trades.csv").id.tolist() and (prices.status == "ok").all()


@pytest.mark.parametrize("dated", [False, True])
def test_a_saved_model_alone_gives_identical_prices(fitted, desk, structure, dated):
    run, book = fitted(structure, dated), "book.csv" if dated else "trades.csv"
    desk.write("alone/model.json", (run.folder / "model.json").read_bytes())
    lines = desk.run("price", book, env={"AFFINFL_MODEL": "alone"}, command=forked()).stdout.splitlines()[1:]
    assert [float(line.split(",")[2]) for line in lines] == affinfl.price(desk.path / book, run.model).pv.tolist()


def test_bad_trades_do_not_stop_the_rest(fitted, desk):
    rows = [("zciss", None, 5, 0.02), ("zciis", None, 5, 0.02), ("cap", None, 11, 0.02), ("cap", None, 5, "two")]
    desk.write("bad.csv", trades(*rows))
    run = desk.run("price", "bad.csv", "--model", fitted("paper").folder, code=6)
    prices = table(run.stdout)
    assert prices.status.tolist() == ["error", "ok", "error", "error"] and prices.pv.isna().sum() == 3
    for cause in (
        "line 2, column type",
        "did you mean 'zciis'",
        "line 4: it ends in 11 years",
        "line 5, column strike",
    ):
        assert cause in run.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("price trades.csv", 3, "run affinfl calibrate first"),
        ("calibrate absent.yaml", 3, "absent.yaml: no such file"),
        ("calibrate config.yaml --date yesterday", 2, "is not a date"),
        ("calibrate config.yaml --from 2026-01-01", 2, "both --from and --to"),
        ("price trades.csv --output trades.csv", 2, "would overwrite"),
        ("history", 3, "no runs here"),
    ],
)
def test_exit_codes(desk, arguments, code, message):
    run = desk.run(*arguments.split(), code=code)
    assert message in run.stderr and not run.stdout


def test_ids_stay_text(fitted, desk):
    ids = ["=SUM(A1)", "007", "NA", "-1", "a,b"]
    desk.write("ids.csv", trades(*[("zciis", None, 5, 0.02)] * 5, id=ids))
    arguments = ("price", "ids.csv", "--model", fitted("paper").folder)
    lines = desk.run(*arguments).stdout.splitlines()[1:]
    assert [line.split(",zciis")[0] for line in lines] == ["'=SUM(A1)", "007", "NA", "'-1", '"a,b"']
    desk.run(*arguments, "--output", "prices.xlsx")
    cells = openpyxl.load_workbook(desk.path / "prices.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in ids]


def test_a_terminal_gets_tables_and_risk_totals(fitted, desk):
    model = ("--model", fitted("persistent").folder)
    assert "ZCIIS-7Y  " in on_a_terminal(desk, "price", "trades.csv", *model)
    totals = on_a_terminal(desk, "risk", "trades.csv", *model).split("Largest risks")[0].split("Total")[1]
    risk = table(desk.run("risk", "trades.csv", *model).stdout)
    assert ",".join(risk) == "id,measure,bucket,value" and risk.measure.nunique() == 4
    for total in risk.groupby([risk.measure, risk.bucket.str.split().str[0]]).value.sum():
        assert f"{total:,.2f}" in totals


def test_simulate_is_seeded_and_its_deflated_index_is_the_linked_bond(fitted, desk, structure):
    run = fitted(structure, dated=True)
    arguments = ("simulate", "--model", run.folder, "--seed", 3, "--output")
    assert "Martingale test passed" in desk.run(*arguments, "paths.csv", "--paths", 5_000).stderr
    desk.run(*arguments, "few.csv", "--paths", 10, "--no-plots")
    paths = desk.read("paths.csv")
    assert len(paths) == 50_000 and (desk.path / "paths.png").read_bytes().startswith(PNG)
    pd.testing.assert_frame_equal(desk.read("few.csv"), paths.head(100))
    payoffs = (paths.deflator * paths["index"]).groupby(paths.time)
    assert (abs(payoffs.mean().to_numpy() - run.model.curves().linked_zero_bond) < 4 * payoffs.sem().to_numpy()).all()
    np.testing.assert_allclose(paths.yoy[1:10], paths["index"][:10].pct_change()[1:], atol=1e-12)


def test_init_writes_files_that_calibrate_and_overwrites_none(desk):
    desk.run("init", "new")
    assert "The checks found nothing" in desk.run("check", "new/config.yaml").stdout
    desk.run("calibrate", "new/config.yaml", "--no-plots")
    assert (table(desk.run("price", "new/trades.csv").stdout).status == "ok").all()
    desk.write("new/config.yaml", "mine")
    desk.run("init", "new", code=1)
    assert (desk.path / "new/config.yaml").read_text() == "mine"


def test_help_imports_no_numerical_package(desk):
    run = desk.run("--help", command=patched("import sys; sys.modules['numpy'] = None"))
    assert all(name in run.stdout for name in ("calibrate", "price", "risk", "simulate", "check", "history", "init"))
