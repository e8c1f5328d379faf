import json
import os
import re
import subprocess
import sys
import time
from datetime import date, timedelta

import pytest
from support.desk import CURVES, table

import affinfl

DAYS = ["2026-06-22", "2026-06-23", "2026-06-24", "2026-06-25"]
RANGE = ("calibrate", "config.yaml", "--no-plots", "--from", DAYS[0], "--to", "2026-06-30")


def starts(run):
    return {stage["start"] for stage in run.summary["stages"].values()}


def models(desk, output):
    return {run.name: (run / "model.json").read_bytes() for run in (desk.path / output).glob("runs/2*")}


def test_cron_has_no_terminal_locale_or_home_and_gets_no_mail(desk):
    today = date.today()
    desk.write(f"{today:%Y%m%d}.csv", desk.read("zciis.csv"))
    config = desk.example(horizon=3, market={"zciis": "{date:%Y%m%d}.csv"}, output="résultats")
    home = desk.write("home", "a file, so nothing can be written under it")
    arguments = [sys.executable, "-m", "affinfl", "calibrate", config, "--date", "today", "--quiet"]
    bare = {"HOME": str(home), "LC_ALL": "C"}
    run = subprocess.run(arguments, cwd=os.sep, env=bare, stdin=subprocess.DEVNULL, capture_output=True)
    assert (run.returncode, run.stdout, run.stderr) == (0, b"", b"")
    assert (desk.path / f"résultats/runs/{today}_001/report.html").is_file()


def test_the_previous_business_day(desk):
    desk.config(CURVES, rates={"calendar": "weekends"})
    summary = json.loads(desk.run("calibrate", "config.yaml", "--date", "previous-business-day", "--json").stdout)
    back = {0: 3, 6: 2}.get(date.today().weekday(), 1)
    assert (summary["summary_version"], summary["valuation_date"]) == (1, str(date.today() - timedelta(back)))


def test_warm_starts_come_only_from_earlier_runs_of_the_same_config(desk, structure):
    config = desk.daily(DAYS, structure)
    first, second, earlier = (desk.calibrate(config, date=DAYS[i], cold=False) for i in (1, 2, 0))
    assert [starts(run) for run in (first, second, earlier)] == [{"cold"}, {"warm"}, {"cold"}]
    assert second.summary["previous"]["run"] == first.folder.name
    assert str(affinfl.load_model(desk.path / "out").valuation_date) == DAYS[0]
    changed = desk.daily(DAYS, structure, rates="EURIBOR-3M")
    assert starts(desk.calibrate(changed, date=DAYS[3], cold=False)) == {"cold"}


def test_a_run_is_reproduced_from_its_own_folder(desk, structure):
    config = desk.daily(DAYS, structure, index="EUR-HICPXT", model={"horizon": 3 if structure == "paper" else None})
    runs = [desk.calibrate(config, date=day, cold=False) for day in DAYS[:2]]
    for file in desk.path.glob("*.csv"):
        file.unlink()
    for run in runs:
        again = desk.calibrate(run.folder / "config.yaml", output=desk.path / "again", cold=False)
        assert (again.folder / "model.json").read_bytes() == (run.folder / "model.json").read_bytes()
        assert {"numpy", "affinfl"} <= set(run.summary["versions"])


def test_warnings_of_stale_inputs_wild_moves_and_old_models(desk):
    config, swaps = desk.daily(DAYS[:1]), desk.read("zciis.csv")
    desk.write(f"{DAYS[1]}/zciis.csv", swaps)
    desk.write(f"{DAYS[2]}/zciis.csv", swaps.assign(rate=swaps.rate + 0.01 * (swaps.maturity == 9)))
    desk.calibrate(config, date=DAYS[0])
    with pytest.warns(affinfl.AffinflWarning, match=f"the inputs are identical to those of {DAYS[0]}"):
        desk.calibrate(config, date=DAYS[1])
    run = desk.run("calibrate", config, "--date", DAYS[2], "--quiet", "--warn", "--no-plots")
    assert "moved implausibly" in run.stderr and "zciis 9Y" in run.stderr and not run.stdout
    with pytest.warns(affinfl.AffinflWarning, match="days old; max_age_days is 5"):
        affinfl.load_model(desk.calibrate(desk.config(CURVES), date="2020-01-02").folder)


def test_a_range_survives_a_bad_date_resumes_and_never_moves_latest_back(desk):
    desk.daily(DAYS)
    good = (desk.path / DAYS[1] / "zciis.csv").read_text()
    desk.write(f"{DAYS[1]}/zciis.csv", "maturity,rate\n5,oops\n")
    assert f"{DAYS[1]} failed" in desk.run(*RANGE, "--jobs", 2, code=6).stderr
    desk.write(f"{DAYS[1]}/zciis.csv", good)
    dates = json.loads(desk.run(*RANGE, "--jobs", 1, "--json").stdout)["dates"]
    assert [day["resumed"] for day in dates] == [True, False, True, True]
    assert str(affinfl.load_model(desk.path / "out").valuation_date) == DAYS[3]
    history = table(desk.run("history").stdout)
    assert history.date.tolist() == DAYS and history["zciis_rate 2Y"].diff()[1:].tolist() == pytest.approx([1e-4] * 3)
    assert len(list(desk.path.glob("out/history/*.png"))) == 3


def test_results_do_not_depend_on_the_workers_or_on_an_interruption(desk):
    distributed = pytest.importorskip("distributed")
    desk.daily(DAYS)
    with desk.start(*RANGE, "--jobs", 1, "--output", "one") as process:
        while not models(desk, "one") and process.poll() is None:
            time.sleep(0.01)
        process.kill()
    desk.run(*RANGE, "--jobs", 1, "--output", "one")
    desk.run(*RANGE, "--jobs", 2, "--output", "two")
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        desk.run(*RANGE, "--scheduler", cluster.scheduler_address, "--output", "dask")
    assert len(models(desk, "one")) == 4 and models(desk, "one") == models(desk, "two") == models(desk, "dask")


def test_the_report_stands_alone_and_users_text_stays_text(desk):
    name = "<script>$x_{1$"
    quotes = desk.read("zc_capfloor.csv")
    desk.write(f"{name}.csv", quotes.assign(price_bp=quotes.price_bp * (quotes.index != 8)))
    config = desk.example(horizon=3, market={"zc_capfloor": f"{name}.csv"}, file=f"{name}.yaml")
    page = (desk.calibrate(config, plots=True).folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;$x_{1$.csv" in page
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    headings = ["Accepted", "Fit", "Worst", "What", "How", "Data", "Parameters", "Changes", "Audit"]
    assert re.findall(r"<h[12]>(\w+)", page) == headings


def test_a_typo_in_a_curve_or_a_print_is_a_warning_on_the_first_day_too(desk):
    swaps, fixings = desk.read("zciis.csv"), desk.read("fixings.csv")
    desk.write("zciis.csv", swaps.assign(rate=swaps.rate + 0.003 * (swaps.maturity == 7)))
    desk.write("fixings.csv", fixings.assign(value=fixings.value + 3 * (fixings.month == "2025-09")))
    config = desk.config({**CURVES, "fixings": "fixings.csv"}, index="EUR-HICPXT")
    warnings = " ".join(desk.calibrate(config, date=DAYS[0]).summary["warnings"])
    assert "zciis.csv, line 8: 7Y: the forward rate swings" in warnings and "jumps in 2025-09" in warnings


def test_a_file_that_was_cut_off_is_not_published(desk):
    config, swaps = desk.daily(DAYS), desk.read("zciis.csv")
    desk.write(f"{DAYS[1]}/zciis.csv", swaps.head(9))
    desk.write(f"{DAYS[2]}/zciis.csv", swaps.head(5))
    desk.calibrate(config, date=DAYS[0])
    with pytest.warns(affinfl.AffinflWarning, match=f"there are 9 zciis quotes, where {DAYS[0]} had 10"):
        desk.calibrate(config, date=DAYS[1], cold=False)
    with pytest.raises(affinfl.RejectedError, match="run once with --cold"):
        desk.calibrate(config, date=DAYS[2], cold=False)
    assert desk.calibrate(config, date=DAYS[2], cold=True).summary["status"] == "accepted"


def test_keep_runs_spares_latest_and_the_warm_start(desk):
    def runs():
        return sorted(path.name for path in (desk.path / "out/runs").iterdir())

    config = desk.daily(DAYS, keep_runs=2)
    for day in DAYS[:3]:
        desk.calibrate(config, date=day, cold=False)
    assert runs() == [f"{day}_001" for day in DAYS[1:3]]
    desk.calibrate(config, date=DAYS[2], cold=False)
    assert runs() == [f"{DAYS[1]}_001", f"{DAYS[2]}_001", f"{DAYS[2]}_002"]
    config = desk.daily(DAYS, keep_runs=1, limits={"zc_rmse_bp": 1e-4})
    for _ in range(2):
        with pytest.raises(affinfl.RejectedError):
            desk.calibrate(config, date=DAYS[3], cold=False)
    assert runs() == [f"{DAYS[2]}_002", f"{DAYS[3]}_002_rejected"]
    assert str(affinfl.load_model(desk.path / "out").valuation_date) == DAYS[2]
    run = desk.calibrate(desk.daily(DAYS, keep_runs=1), date=DAYS[3], cold=False)
    assert runs() == [run.folder.name] and run.summary["stages"]["inflation"]["start"] == "warm"
