"""What a released version stored still opens, whole."""

import json
import random
import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from support.desk import ROOT, table

import affinfl
from affinfl.runs.model_file import FORMAT_VERSION

SAMPLES = sorted((ROOT / "tests/stored").glob("v*"))
RUN = "runs/2026-06-22_001"


@pytest.fixture(params=SAMPLES, ids=lambda path: path.name)
def stored(request, desk):
    return shutil.copytree(request.param, desk.path / "out")


def stored_format(stored):
    return json.loads((stored / RUN / "model.json").read_text())["format_version"]


def test_there_is_a_sample_of_every_version():
    assert {path.name.split("-")[0] for path in SAMPLES} == {f"v{n + 1}" for n in range(FORMAT_VERSION)}


@pytest.mark.filterwarnings("error::affinfl.AffinflWarning", "ignore:trade:affinfl.AffinflWarning")
def test_a_stored_model_gives_its_prices_and_risk(stored):
    model, book = affinfl.load_model(stored / RUN, max_age_days=10**6), pd.read_csv(stored / "prices.csv")
    np.testing.assert_allclose(affinfl.price(book.drop(columns="pv"), model).pv, book.pv, 0, 1e-11)
    assert affinfl.risk(book.drop(columns="pv"), model, hold="vols").measure.nunique() == 4


def test_a_stored_run_is_in_the_history_and_is_reproduced(stored, desk):
    assert table(desk.run("history", "--no-plots").stdout).status.tolist() == ["accepted"]
    again = desk.calibrate(stored / RUN / "config.yaml", cold=False)
    assert {stage["start"] for stage in again.summary["stages"].values()} == {"warm"}
    fit = pd.read_csv(stored / RUN / "fit.csv")
    # Format 2 marked the first year twice, once for each family. That is the corrected result.
    is_marked_twice = (stored_format(stored) == 2) & fit.family.isin(["yoy", "zc"]) & (fit.maturity == 1)
    np.testing.assert_allclose(again.fit.model_bp[~is_marked_twice], fit.model_bp[~is_marked_twice], 0, 0.01)
    if "unmarked_bp" in fit:
        np.testing.assert_allclose(again.fit.unmarked_bp, fit.unmarked_bp, 0, 0.01)


def test_a_model_damaged_anywhere_is_refused_or_warned_of(stored):
    file, rng = stored / RUN / "model.json", random.Random(1)
    text = file.read_text()
    for _ in range(150):
        parent = content = json.loads(text)
        key = rng.choice(list(content))
        while isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.8:
            parent = parent[key]
            key = rng.choice(list(parent) if isinstance(parent, dict) else range(len(parent)))
        parent[key] = rng.choice([value for value in (None, "x", -7.0, [], {}, 1e308) if value != parent[key]])
        file.write_text(json.dumps(content))
        with warnings.catch_warnings(action="error"), pytest.raises((affinfl.InputError, affinfl.AffinflWarning)):
            affinfl.load_model(file, max_age_days=10**6)
