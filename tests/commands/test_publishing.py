"""Whatever happens to a run, the last good model stays usable."""

import json
import re
import signal
import time

import pytest
from support.desk import CURVES, forked, patched, values

import affinfl

CALIBRATE = ("calibrate", "config.yaml", "--no-plots", "--quiet")
NO_SYMLINKS = """
import os
def refuse(*arguments, **options):
    raise PermissionError("no symlinks here")
os.symlink = refuse
"""
AT_DISK_STEP = """
import errno, os, signal
steps = 0
def watched(call):
    def step(*arguments, **options):
        global steps
        steps += 1
        if steps >= {step}:
            {fault}
        return call(*arguments, **options)
    return step
for name in ("fsync", "rename", "replace", "symlink"):
    setattr(os, name, watched(getattr(os, name)))
"""
KILL = "os.kill(os.getpid(), signal.SIGKILL)"
FULL = "raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))"


def quote(desk, rate):
    desk.write("zciis.csv", f"maturity,rate\n5,{rate}\n")
    return desk.config(CURVES, {"structure": "persistent"})


def published_rate(desk):
    """Of the one swap. `latest` must be whole, and its files of one run."""
    rate = affinfl.load_model(desk.path / "out/latest").curves().zciis_rate[4]
    if (desk.path / "out/latest").exists():
        assert desk.read("out/latest/inputs/zciis.csv").rate[0] == pytest.approx(rate)
        assert json.loads((desk.path / "out/latest/run.json").read_text())["status"] == "accepted"
    return round(rate, 10)


@pytest.mark.parametrize("system", ["", NO_SYMLINKS], ids=["symlinks", "no symlinks"])
@pytest.mark.parametrize("fault", [KILL, FULL], ids=["killed", "disk full"])
def test_a_fault_at_each_step_on_disk(desk, system, fault):
    quote(desk, 0.02)
    desk.run(*CALIBRATE, command=forked(system))
    first, good, codes = (desk.path / "out/runs/undated_001/model.json").read_bytes(), 0.02, []
    for step in (1, *range(10, 17), *range(24, 40))[:: 1 if fault == KILL else 2]:
        quote(desk, rate := round(0.02 + step * 1e-5, 10))
        process = desk.start(*CALIBRATE, command=forked(system + AT_DISK_STEP.format(step=step, fault=fault)))
        message = process.communicate()[1]
        assert published_rate(desk) in (good, rate)
        good, codes = published_rate(desk), [*codes, process.returncode]
        if process.returncode == 0:
            break
        assert process.returncode == -signal.SIGKILL if fault == KILL else process.returncode == 1
        assert fault == KILL or "No space left on device" in message
    assert len(codes) > 3 and codes[-1] == 0 and good == rate
    assert (desk.path / "out/runs/undated_001/model.json").read_bytes() == first
    assert not list(desk.path.glob("out/**/.affinfl-partial-*/"))
    assert (desk.path / "out/latest").is_symlink() == (not system)


def test_a_run_killed_at_any_time(desk):
    config = desk.example(horizon=5)
    before = values(desk.calibrate(config).model, ("zc_cap", None, 5, 0.02))
    for seconds in (0.02, 0.1, 0.2, 0.35, 0.5, 0.9):
        with desk.start("calibrate", config, "--cold", command=forked()) as process:
            time.sleep(seconds)
            process.kill()
            process.communicate()
        assert values(affinfl.load_model(desk.path / "out"), ("zc_cap", None, 5, 0.02)) == before
    desk.run(*CALIBRATE)


def test_a_file_size_limit_fails_the_write_and_keeps_the_last_model(desk):
    desk.calibrate(quote(desk, 0.02))
    quote(desk, 0.021)
    limited = patched("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))")
    run = desk.run(*CALIBRATE, command=limited, code=1, env={"PYTHONDONTWRITEBYTECODE": "1"})
    assert "cannot be written: File too large" in run.stderr and published_rate(desk) == 0.02


def test_a_second_run_exits_5_and_pricing_goes_on(desk):
    desk.calibrate(quote(desk, 0.02))
    quote(desk, 0.021)
    pause = "if steps == 3: print('writing', flush=True); os.kill(os.getpid(), signal.SIGSTOP)"
    with desk.start(*CALIBRATE, command=patched(AT_DISK_STEP.format(step=3, fault=pause))) as first:
        try:
            assert first.stdout.readline() == "writing\n"
            assert "another run holds" in desk.run(*CALIBRATE, code=5).stderr
            assert published_rate(desk) == 0.02
        finally:
            first.send_signal(signal.SIGCONT)
    assert first.returncode == 0 and published_rate(desk) == 0.021


def test_a_rejected_fit_exits_4_and_is_kept(desk):
    desk.calibrate(quote(desk, 0.02))
    desk.write("zciis.csv", "maturity,rate\n1,0.0194\n3,0.0205\n5,0.021\n")
    desk.example(horizon=5, limits={"zc_rmse_bp": 0.001})
    assert "limits.zc_rmse_bp is 0.001" in desk.run(*CALIBRATE, code=4).stderr
    assert published_rate(desk) == 0.02
    with pytest.warns(affinfl.AffinflWarning, match="rejected"):
        affinfl.load_model(desk.path / "out/runs/undated_002_rejected")


def test_a_missing_file_for_the_day_exits_3(desk):
    desk.calibrate(desk.daily(["2026-06-22"]), date="2026-06-22")
    run = desk.run(*CALIBRATE, "--date", "2026-06-23", "--json", code=3)
    assert "2026-06-23/zciis.csv: no such file" in run.stderr and json.loads(run.stdout)["status"] == "error"
    assert str(affinfl.load_model(desk.path / "out").valuation_date) == "2026-06-22"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "corrupt"),
        (lambda text: text.replace('"curves"', '"kurves"', 1), "corrupt"),
        (lambda text: re.sub(r'"format_version": \d+', '"format_version": 99', text), "upgrade affinfl"),
    ],
)
def test_a_corrupt_or_newer_model_is_refused_and_the_next_run_works(desk, damage, message):
    desk.calibrate(quote(desk, 0.02))
    file = desk.calibrate(quote(desk, 0.021)).folder / "model.json"
    file.write_text(damage(file.read_text()))
    assert message in desk.run("price", "trades.csv", code=3).stderr
    assert affinfl.load_model(desk.path / "out/runs/undated_001").horizon == 5
    desk.run(*CALIBRATE)
    assert published_rate(desk) == 0.021


@pytest.mark.parametrize("system", ["", NO_SYMLINKS], ids=["symlinks", "no symlinks"])
def test_nothing_is_deleted_that_affinfl_did_not_write(desk, system):
    quote(desk, 0.02)
    desk.run(*CALIBRATE, command=forked(system))
    for name in ("out/mine.txt", "out/runs/mine.txt", "out/latest/mine.txt"):
        desk.write(name, name)
    desk.run(*CALIBRATE, command=forked(system))
    assert len({file.read_text() for file in desk.path.glob("out/**/mine.txt")}) == 3


def test_a_latest_folder_of_the_users_own_is_not_replaced(desk):
    quote(desk, 0.02)
    mine = desk.write("out/latest/notes.txt", "mine")
    assert "will not replace it" in desk.run(*CALIBRATE, code=1).stderr and mine.read_text() == "mine"
