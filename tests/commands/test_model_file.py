"""A model.json that has been edited is checked before it is used."""

import json
import warnings

import pytest
from support.desk import ROOT, engine

import affinfl
from affinfl.runs.model_file import dump_model

STORED = sorted((ROOT / "tests/stored").glob("v*/runs/*"))


def edited(desk, folder, change):
    content = json.loads((folder / "model.json").read_text())
    change(content)
    return desk.write("model.json", json.dumps(content))


def test_every_model_that_affinfl_writes_passes_the_schema_and_is_written_back_alike(desk, fitted):
    fresh = [fitted("paper").folder, fitted("paper", dated=True).folder, fitted("persistent", True, True).folder]
    for folder in (*STORED, *fresh):
        with pytest.warns(affinfl.AffinflWarning, match="edited"):
            model = affinfl.load_model(edited(desk, folder, lambda content: content.pop("checksum")))
        assert folder in STORED or dump_model(model._stored) == (folder / "model.json").read_bytes()


def test_a_sound_edit_takes_effect(desk, fitted):
    file = edited(desk, fitted("persistent").folder, lambda content: content["parameters"].update(gamma=1))
    with warnings.catch_warnings(action="ignore"):
        assert engine(affinfl.load_model(file)).dynamics.gamma == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda content: content["parameters"].update(gamma=-1), "parameters.gamma: Input should be greater than 0"),
        (lambda content: content["parameters"]["rates"]["vol"].pop(), "parameters.rates: vol has"),
        (lambda content: content["curves"]["discount"]["times"].reverse(), "times: the times must increase"),
        (lambda content: content["index"].pop("lag"), "index.lag: Field required"),
        (lambda content: content["rates"].update(calendar="Mars"), "rates.calendar"),
        (lambda content: content["fit"]["swaps"].update(rate=["2%"]), "fit.swaps.rate.0"),
    ],
)
def test_an_unsound_edit_is_named(desk, fitted, change, cause):
    with pytest.raises(affinfl.InputError, match=f"corrupt: .*{cause}"):
        affinfl.load_model(edited(desk, fitted("persistent", dated=True).folder, change))
