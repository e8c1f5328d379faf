"""`price --range`, against the slow way: edit the config, calibrate, price."""

import numpy as np
import pandas as pd
import pytest
from support.desk import Desk, table, trades

import affinfl
from affinfl.errors import ParameterError
from affinfl.revaluation import alternatives, refit

ONLY_ZERO_COUPON = {"yoy_capfloor": None, "caplet_vols": None}
BOOK = trades(
    ("zc_floor", None, 3, 0.01),
    ("yoy_floor", None, 3, 0.01),
    ("yoy_floor", None, 3, 0.01),
    ("zciis", None, 3, 0.03),
    ("yoy_cap", None, 3, "ATM"),
    ("nonsense", None, 3, 0.01),
    notional=1e4,
    side=["buy", "buy", "sell", "pay", "buy", "buy"],
    book=["quoted", "hedged", "hedged", "quoted", "open", "open"],
)


def fit(desk, **model):
    return desk.calibrate(desk.example(horizon=3, market=ONLY_ZERO_COUPON, model={"marks": True, **model}))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return fit(Desk(tmp_path_factory.mktemp("range")))


def test_the_range_is_what_recalibrating_at_each_setting_gives(run, desk):
    ranged = affinfl.price(BOOK, run.model, range=True)
    tried = ranged.attrs["alternatives"]
    settings = {"gamma", "kappa", "trend_vol", "correlation", "mean_reversion"}
    assert {each["setting"] for each in tried} == settings
    struck = BOOK.assign(strike=[0.01, 0.01, 0.01, 0.03, ranged.par_rate[4], 0.01])
    moves = {}
    for each in tried:
        name = each["setting"]
        held = {name: each["value"], "fixed": [] if name == "correlation" else [name]}
        moves.setdefault(name, [0 * ranged.pv]).append(affinfl.price(struck, fit(desk, **held).model).pv - ranged.pv)
    falls, rises = (np.array([extreme(each, axis=0) for each in moves.values()]) for extreme in (np.min, np.max))
    np.testing.assert_allclose(ranged.pv - ranged.pv_low, np.linalg.norm(falls, axis=0), rtol=0.05, atol=0.02)
    np.testing.assert_allclose(ranged.pv_high - ranged.pv, np.linalg.norm(rises, axis=0), rtol=0.05, atol=0.02)
    width = ranged.pv_high - ranged.pv_low
    assert width[0] < 0.05 and width[3] < 1e-6 and min(width[1], width[4]) > 2
    assert ranged.rests_on[[1, 3, 5]].tolist() == [list(moves)[np.maximum(-falls, rises)[:, 1].argmax()], "", ""]
    assert ranged.pv[:5].tolist() == affinfl.price(BOOK, run.model).pv[:5].tolist()


def test_a_hedged_group_has_no_range(run, desk):
    desk.write("book.csv", BOOK)
    totals = table(
        desk.run("price", "book.csv", "--range", "--by", "book", "--jobs", 2, "--model", run.folder, code=6).stdout
    )
    assert ",".join(totals) == "book,currency,pv,trades,failed,pv_low,pv_high,rests_on"
    width = (totals.pv_high - totals.pv_low).set_axis(totals.book)
    assert width["hedged"] == 0 and width["open"] > 2
    in_one_process = affinfl.price(BOOK, run.model, range=True, by="book")
    np.testing.assert_allclose(totals.pv_low, in_one_process.pv_low, rtol=1e-9)


def test_swaptions_shorten_the_step_in_mean_reversion(desk):
    """The swaptions' vols are those of the model itself, with a mean reversion of 0.3."""
    grid = [(expiry, tenor) for expiry in (1, 2) for tenor in (1, 2, 3)]
    swaptions = trades(*[("payer_swaption", expiry, expiry + tenor, "ATM") for expiry, tenor in grid])
    market = {"curve": "curve.csv", "caplet_vols": {"file": "caplet_vols.csv", "quote": "normal"}}
    settings = {"structure": "persistent", "horizon": 5, "mean_reversion": 0.3}
    without = desk.calibrate(desk.config(market, settings)).model
    vols = affinfl.price(swaptions, without).implied_vol
    desk.write("swaptions.csv", pd.DataFrame(grid, columns=["expiry", "tenor"]).assign(vol=vols))
    market["swaption_vols"] = {"file": "swaptions.csv", "quote": "normal"}
    models = without, desk.calibrate(desk.config(market, settings)).model
    unquoted, quoted = (affinfl.price(swaptions, model, range=True) for model in models)
    assert [each["outcome"] for each in unquoted.attrs["alternatives"]] == ["counts", "counts"]
    assert [each["outcome"] for each in quoted.attrs["alternatives"]] == ["shortened", "shortened"]
    assert all(0.2 < each["value"] < 0.4 for each in quoted.attrs["alternatives"])
    assert (quoted.pv_high - quoted.pv_low).max() < (unquoted.pv_high - unquoted.pv_low).max() / 4


def test_a_fixed_setting_and_a_missing_trend_are_judgements_too(desk):
    model = fit(desk, gamma=0.4, trend_vol=0, fixed=["gamma"]).model
    with pytest.warns(affinfl.AffinflWarning, match="do not cover the level of rates volatility"):
        tried = affinfl.price(trades(("cap", None, 3, 0.02)), model, range=True).attrs["alternatives"]
    values = {name: [each["value"] for each in tried if each["setting"] == name] for name in ("gamma", "trend_vol")}
    assert values["gamma"] == pytest.approx([0.2, 0.8]) and values["trend_vol"] == [0.002]


def test_the_paper_structure_has_settings_of_its_own(desk):
    model = desk.calibrate(desk.example("paper", horizon=3)).model
    ranged = affinfl.price(trades(("payer_swaption", 1, 3, 0.025), notional=1e4), model, range=True)
    tried = {each["setting"] for each in ranged.attrs["alternatives"] if each["outcome"] != "failed"}
    assert tried == {"common.lambda", "common.eta", "lower_bound", "inflation_loading"}
    assert ranged.pv_low[0] < ranged.pv[0] < ranged.pv_high[0] and ranged.rests_on[0] in tried


def test_each_alternative_keeps_its_setting_through_the_fit(desk, structure):
    calibrated = desk.calibrate(desk.example(structure, horizon=2)).model._stored.calibrated
    for trial in alternatives.trials_for(calibrated.model):
        each = alternatives.fitted_alternative(trial, calibrated)
        if each.model is not None:
            present = {name: value for name, value, _ in alternatives._settings_to_try(each.model)}
            assert present[each.setting] == pytest.approx(each.value) != each.calibrated_value


def test_an_alternative_that_fails_is_reported_on_each_row(run, monkeypatch):
    def refitted(calibrated, market):
        if calibrated.settings.kappa > 0.5:
            raise ParameterError("its moments explode")
        return real(calibrated, market)

    real = alternatives.refitted
    monkeypatch.setattr(alternatives, "refitted", refitted)
    with pytest.warns(affinfl.AffinflWarning, match="leave out kappa at .* its moments explode"):
        ranged = affinfl.price(BOOK[:2], run.model, range=True)
    assert ranged.message.str.contains("range may be too narrow: it has no price with kappa").all()


def test_the_whole_book_is_summed_by_currency_without_such_a_column(run):
    total = affinfl.price(BOOK, run.model, by="currency")
    assert total.pv.tolist() == pytest.approx([affinfl.price(BOOK, run.model).pv.sum()])
    assert total[["trades", "failed"]].to_numpy().tolist() == [[6, 1]]


def test_an_alternative_that_does_not_converge_is_left_out_aloud(run, monkeypatch):
    monkeypatch.setattr(refit, "MOST_ITERATIONS", 0)
    with pytest.warns(affinfl.AffinflWarning, match="the ranges leave out .* did not converge"):
        ranged = affinfl.price(BOOK[:2], run.model, range=True)
    assert {each["outcome"] for each in ranged.attrs["alternatives"]} == {"failed"}
