import re

import numpy as np
import pandas as pd
import pytest
from support.desk import rmse, values

from affinfl.inputs.config_reader import read_config
from affinfl.workflow.checking import check_inputs

NO_CAPLETS = {"caplet_vols": None}


def findings(config):
    return check_inputs(read_config(config), None)["findings"]


def spoil(desk, file, where, change):
    """Change the matching quotes, and give their line numbers."""
    quotes = desk.read(file)
    rows = quotes.query(where).index
    quotes.loc[rows, quotes.columns[-1]] = change(quotes.loc[rows, quotes.columns[-1]])
    desk.write(file, quotes)
    assert len(rows)
    return set(rows + 2)


def errors(fit, family):
    used = fit[(fit.family == family) & fit.used]
    return used.model_bp - used.market_bp


def test_a_clean_market_has_no_findings(desk):
    assert findings(desk.example()) == []


@pytest.mark.parametrize(
    ("kind", "file", "where", "change"),
    [
        ("placeholder", "zc_capfloor.csv", "maturity == 5 and strike == 0.04", lambda p: 0 * p),
        ("monotone", "yoy_capfloor.csv", "maturity == 5 and strike == 0.05", lambda p: 4 * p),
        ("convex", "zc_capfloor.csv", "maturity == 8 and strike == 0.03", lambda p: 8 * p),
        ("calendar", "yoy_capfloor.csv", "maturity == 6 and strike == 0.04", lambda p: 0.6 * p),
        ("intrinsic", "zc_capfloor.csv", "maturity == 10 and strike == 0.02 and type == 'cap'", lambda p: 0.1 * p),
        ("convex", "zc_capfloor.csv", "maturity == 10 and strike == 0.02 and type == 'cap'", lambda p: 0.1 * p),
        ("outlier", "caplet_vols.csv", "maturity == 4", lambda v: 2 * v),
    ],
)
def test_a_wrong_quote_is_named_with_its_file_and_line(desk, kind, file, where, change):
    lines = spoil(desk, file, where, change)
    # A pair's own forward never leaves either of the two below its intrinsic value.
    on_swaps = {"zc_capfloor": {"file": file, "forward": "swaps"}} if kind == "intrinsic" else {}
    found = findings(desk.example(market=on_swaps))
    assert {f["line"] for f in found if f["left_out"]} == lines
    assert any(f["kind"] == kind and f["file"].endswith(file) and f["line"] in lines for f in found)


def test_cap_vols_that_cannot_be_stripped(desk):
    lines = spoil(desk, "caplet_vols.csv", "maturity == 6 and strike == 0.05", lambda v: 0.7 * v)
    found = findings(desk.example(market={"caplet_vols": None, "cap_vols": "caplet_vols.csv"}))
    assert {f["line"] for f in found if f["kind"] == "stripping"} == lines


def test_yyiis_far_from_the_zciis(desk):
    swaps = desk.read("zciis.csv")
    desk.write("yyiis.csv", swaps.assign(rate=swaps.rate + 0.004 * (swaps.maturity == 7)))
    assert [(f["kind"], f["line"]) for f in findings(desk.example(market={"yyiis": "yyiis.csv"}))] == [("swaps", 8)]


@pytest.mark.parametrize(
    ("where", "factor"),
    [
        ("maturity == 7 and strike == 0.03", 5),
        ("maturity == 10 and strike == 0.03", 2),
        ("strike == 0.04", 5),
        ("strike == 0.03", 0.2),
        ("strike == 0.02 and type == 'cap'", 5),
    ],
)
def test_one_wrong_quote_or_column_does_not_bend_the_fit(fitted, desk, where, factor):
    lines = spoil(desk, "zc_capfloor.csv", where, lambda p: factor * p)
    fit = desk.calibrate(desk.example(market=NO_CAPLETS), output=False).fit
    wrong = fit.query(f"family == 'zc' and {where}")
    assert (~fit.used).sum() == len(lines)
    assert not wrong.used.any() and wrong.note.str.len().all() and wrong.model_bp.notna().all()
    assert rmse(errors(fit, "zc")) < 1.2 * rmse(errors(fitted("persistent").fit, "zc"))


def test_the_user_overrules_the_checks_either_way(desk):
    spoil(desk, "zc_capfloor.csv", "maturity == 4 and strike == 0.04", lambda p: 0 * p)
    entry = {"file": "zc_capfloor.csv", "include": {"maturity": "4Y", "strike": "4%"}, "exclude": [{"maturity": 2}]}
    fit = desk.calibrate(desk.example(horizon=5, market=NO_CAPLETS | {"zc_capfloor": entry})).fit.query(
        "family == 'zc'"
    )
    assert (fit.used == (fit.maturity != 2)).all()


def test_a_quote_that_the_user_excludes_condemns_no_other(desk):
    spoil(desk, "zc_capfloor.csv", "strike == 0.02 and type == 'cap'", lambda p: 5 * p)
    entry = {"file": "zc_capfloor.csv", "exclude": {"strike": "2%", "type": "cap"}}
    assert findings(desk.example(market={"zc_capfloor": entry})) == []


def test_undiscounted_premia_are_noticed_and_can_be_read(fitted, desk):
    model, quotes = fitted("persistent").model, desk.read("zc_capfloor.csv")
    both = quotes.merge(quotes.type.drop_duplicates(), how="cross").drop_duplicates(["maturity", "strike", "type_y"])
    both = both.query("0.01 <= strike <= 0.03").rename(columns={"type_y": "type"})[list(quotes)]
    spot = 1e4 * values(model, *[(f"zc_{q.type}", None, q.maturity, q.strike) for q in both.itertuples()])
    bonds = model.curves().set_index("maturity").discount_factor[both.maturity].to_numpy()
    desk.write("zc_capfloor.csv", both.assign(price_bp=spot / bonds))
    assert any("premium: forward" in f["message"] for f in findings(desk.example()))
    config = desk.example(market=NO_CAPLETS | {"zc_capfloor": {"file": "zc_capfloor.csv", "premium": "forward"}})
    assert findings(config) == []
    np.testing.assert_allclose(np.sort(desk.calibrate(config).fit.query("family == 'zc'").market_bp), np.sort(spot))


def test_options_taken_at_another_time_are_fitted_at_their_parity_forward(desk):
    market = NO_CAPLETS | {"yoy_capfloor": None}
    clean = desk.calibrate(desk.example(market=market)).summary["fits"]["zc"]["rmse"]
    spoil(desk, "zciis.csv", "maturity > 0", lambda rate: rate + 0.0007)
    on_swaps = market | {"zc_capfloor": {"file": "zc_capfloor.csv", "forward": "swaps"}}
    assert any("forward: parity" in f["message"] for f in findings(desk.example(market=on_swaps)))
    run = desk.calibrate(desk.example(market=market))
    assert run.summary["fits"]["zc"]["rmse"] == pytest.approx(clean, abs=0.02)
    assert abs(values(run.model, *[("zciis", None, *swap) for swap in desk.read("zciis.csv").to_numpy()])).max() < 1e-13


@pytest.mark.parametrize("family", ["zc", "yoy"])
def test_premia_on_another_discount_curve_are_named(fitted, desk, family):
    model, file = fitted("persistent").model, f"{family}_capfloor.csv"
    rows = [(t, k, kind) for t in (3, 5, 7, 10) for k in (0.01, 0.02, 0.03) for kind in ("cap", "floor")]
    premia = 1e4 * values(model, *[(f"{family}_{kind}", None, t, k) for t, k, kind in rows])
    desk.write(file, pd.DataFrame(rows, columns=["maturity", "strike", "type"]).assign(price_bp=premia))
    config = desk.config({"curve": "curve.csv", "zciis": "zciis.csv", f"{family}_capfloor": file})
    assert "discount" not in {finding["kind"] for finding in findings(config)}
    true_discount, curve = model.curves().discount_factor[9], desk.read("curve.csv")
    desk.write("curve.csv", curve.assign(discount_factor=curve.discount_factor * np.exp(0.004 * curve.maturity)))
    (message,) = [finding["message"] for finding in findings(config) if finding["kind"] == "discount"]
    spread, implied = map(float, re.search(r"about (\S+) bp.* factor of (\S+) at 10Y", message).groups())
    assert spread == pytest.approx(40, abs=2) and implied == pytest.approx(true_discount, abs=0.002)
