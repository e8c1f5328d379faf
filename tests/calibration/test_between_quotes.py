"""The paper's structure where it has no quotes. The markets here are made up."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.desk import CURVES, DATED, ROOT, Desk, engine, trades, values

import affinfl
from affinfl.calibration.smiles import Smile, vols_between
from affinfl.calibration.stages import real_quote_sets, stage_objective, with_moved_quotes
from affinfl.models.base import STAGES, Mode
from affinfl.models.paper_handover import Handover

YEARS, QUOTED, STRIKES = np.arange(1.0, 11), (2, 5, 7, 10), (0.0, 0.01, 0.02, 0.03, 0.04)
FAMILIES = {
    "zc": ("zc_capfloor", "zc_cap", None),
    "yoy": ("yoy_capfloor", "yoy_cap", None),
    "yoy_optionlet": ("yoy_optionlets", "yoy_caplet", 1.0),
    "cap": ("cap_vols", "cap", None),
    "caplet": ("caplet_vols", "caplet", 0.5),
}


def vols(model, kind, ends, strike, length=None):
    rows = [(kind, end - length if length else None, end, strike) for end in ends]
    return affinfl.price(trades(*rows), model).implied_vol.to_numpy(float)


def zigzag(series):
    return abs(2 * series[1:-1] / (series[:-2] + series[2:]) - 1).max()


@pytest.fixture(scope="module")
def hidden(fitted, tmp_path_factory):
    """By family: `paper` fitted to the other structure's smooth vols at four maturities."""
    runs = {}

    def run(family):
        if family not in runs:
            entry, kind, length = FAMILIES[family]
            is_rate = family in ("cap", "caplet")
            quotes = pd.DataFrame(
                (maturity, strike, vol)
                for strike in ((0.02, 0.03, 0.04) if is_rate else STRIKES)
                for maturity, vol in zip(QUOTED, vols(fitted("persistent").model, kind, QUOTED, strike, length))  # noqa: B905
            ).set_axis(["maturity", "strike", "vol"], axis=1)
            desk = Desk(tmp_path_factory.mktemp(family))
            desk.write("quotes.csv", quotes if is_rate else quotes.assign(type="cap"))
            market = {**CURVES, entry: {"file": "quotes.csv", "quote": "normal" if is_rate else "shifted"}}
            runs[family] = desk.calibrate(desk.config(market, {"lower_bound": -0.03} if is_rate else {}), output=False)
        return runs[family]

    return run


@pytest.mark.parametrize("family", FAMILIES)
def test_hidden_years_are_given_back(fitted, hidden, family):
    _, kind, length = FAMILIES[family]
    for strike in (0.02, 0.03):
        truth, found = (vols(run.model, kind, YEARS, strike, length) for run in (fitted("persistent"), hidden(family)))
        misses = dict(zip(YEARS, abs(found / truth - 1), strict=True))
        assert max(misses[year] for year in (3, 4, 6, 8, 9)) < 0.05
        # The first year is extrapolated. Whole caps do not show it: stripping gives the shortest cap's periods one vol.
        assert family in ("cap", "yoy") or misses[1] < 0.15


@pytest.mark.parametrize("family", ["yoy", "cap"])
def test_whole_caps_leave_no_zigzag_in_their_periods(hidden, family):
    _, kind, length = FAMILIES["yoy_optionlet" if family == "yoy" else "caplet"]
    assert zigzag(vols(hidden(family).model, kind, YEARS, 0.025, length)) < 0.12


def test_filled_years_have_a_family_of_their_own_and_are_not_judged(hidden):
    run = hidden("zc")
    filled, quoted = run.fit.query("family == 'zc_filled'"), run.fit.query("family == 'zc'")
    assert sorted(set(filled.maturity)) == [1, 3, 4, 6, 8, 9] and set(quoted.maturity) == set(QUOTED)
    assert run.summary["fits"].keys() == {"zc"} and run.summary["fits"]["zc"]["used"] == len(quoted)
    assert run.summary["fits"]["zc"]["rmse"] == pytest.approx(
        np.sqrt(np.mean((quoted.model_bp - quoted.market_bp) ** 2))
    )


def test_a_fitted_vol_runs_evenly_through_each_year(hidden):
    model, months = hidden("zc").model, np.arange(24, 121) / 12
    assert zigzag(vols(model, "zc_cap", months, "ATM")) < 0.02
    assert zigzag(vols(model, "yoy_caplet", months, "ATM", 1.0)) < 0.01


def variances(paper, times, weights):
    times = np.column_stack(times)
    return paper.index_laws(times, np.tile(weights, (len(times), 1)), times[:, -1], Mode()).widths(len(times)) ** 2


def test_the_variance_between_two_years_factors(desk):
    config = desk.config(CURVES, {"inflation_loading": 0, "inflation": {"lambda": 0.001, "theta": 0.3}})
    paper = engine(desk.calibrate(config, output=False).model).dynamics
    whole_factors = replace(paper, handover=Handover.of_whole_factors(paper.grid.prints))
    for dynamics, midpoint in ((paper, 1.0), (whole_factors, 0.5)):
        start, middle, end = variances(dynamics, [[8.0, 8.25, 8.5]], [1.0])
        assert middle == pytest.approx(midpoint * (start + end) / 2, rel=0.005)


def test_two_prints_are_correlated_by_the_months_that_their_years_share(fitted):
    """With alike factors that are Brownian motions, the covariance at s < t is sigma^2 s (1 - (t - s)), or else 0."""
    paper = engine(fitted("paper").model).dynamics
    alike = {"lambda": 1e-9, "sigma": 0.01, "beta_up": 1e-9, "beta_down": 1e-9}
    inflation = paper.values["inflation"] | {name: np.full(10, value) for name, value in alike.items()}
    paper = replace(paper, values=paper.values | {"inflation": inflation}, inflation_loading=0.0)
    start, end = (1 + np.array(np.triu_indices(120, 1))) / 12
    covariance = start * np.maximum(1 - (end - start), 0)
    np.testing.assert_allclose(variances(paper, [start, end], [-1.0, 1.0]), 1e-4 * (start + end - 2 * covariance), 1e-6)


def test_any_start_leads_to_the_same_minimum(fitted):
    calibrated, rng = fitted("paper").model._stored.calibrated, np.random.default_rng(1)
    for stage in STAGES:
        objective = stage_objective(calibrated, calibrated.market, calibrated.model, stage)
        found = calibrated.model.dynamics.vector(stage)
        start = objective.model_at(found + 0.3 * rng.standard_normal(len(found)))
        np.testing.assert_allclose(replace(objective, model=start).solve(1e-7, 100).point.x, found, atol=0.02)


@pytest.mark.parametrize(("family", "stage"), [("zc", "inflation"), ("yoy", "inflation"), ("cap", "nominal")])
def test_moved_quotes_give_the_cost_of_the_moved_market(hidden, family, stage):
    calibrated = hidden(family).model._stored.calibrated
    market, model = calibrated.market, calibrated.model
    options = [quote._replace(value=quote.value * (1.02 if quote.maturity == 5 else 1)) for quote in market.options]
    objective, x = stage_objective(calibrated, market, model, stage), model.dynamics.vector(stage)
    moved_sets = [quotes.moved(options, model.curves) for quotes in real_quote_sets(objective)]
    anew = stage_objective(calibrated, replace(market, options=tuple(options)), model, stage)(x)
    np.testing.assert_allclose(
        with_moved_quotes(objective, moved_sets, market, model.curves)(x).gradient, anew.gradient
    )
    without_guides = replace(objective, targets=moved_sets)(x)
    assert abs(without_guides.gradient - anew.gradient).max() > 0.01


@pytest.mark.parametrize("has_inflation_quotes", [False, True])
def test_gradients_between_grid_dates_agree_with_finite_differences(fitted, hidden, has_inflation_quotes):
    """A loading there depends on the common factor's eta, and a law on several pieces of one year's factor."""
    paper = engine((fitted("paper") if has_inflation_quotes else hidden("cap")).model).dynamics
    stages = STAGES if has_inflation_quotes else STAGES[:1]
    times, z = np.array([[0.4, 1.21], [2.1, 3.1], [3.8, 6.0]]), np.tile([1.0, 0.5 + 40j], (3, 1))

    def cumulants(dynamics, mode):
        index = dynamics.index_laws(times, np.tile([-1.0, 1.0], (3, 1)), times[:, 1], mode)
        rates = dynamics.rate_laws(times[:, 0], times[:, 0], times[:, 1], False, mode)
        parts = [laws.cumulant_and_gradient(z) for laws in (index, rates)]
        # A price depends on a law less its mean.
        return [np.concatenate([array[..., 1] - z[0, 1] * array[..., 0] for array in pair]) for pair in zip(*parts)]  # noqa: B905

    gradient, first = cumulants(paper, Mode(stages=stages))[1], 0
    for stage in stages:
        x = paper.vector(stage)
        direction = np.random.default_rng(2).standard_normal(len(x))
        up, down = (cumulants(paper.with_vector(stage, x + step * direction), Mode())[0] for step in (1e-5, -1e-5))
        np.testing.assert_allclose(gradient[:, first : first + len(x)] @ direction, (up - down) / 2e-5, 1e-5, 1e-8)
        first += len(x)


def test_a_curve_through_rising_vols_rises_and_a_straight_one_stays_straight():
    rng, times, strike = np.random.default_rng(3), np.array([1.0, 2, 5, 7, 10]), np.zeros(1)

    def curve(quoted):
        smiles = [Smile(t, strike, np.array([vol]), np.ones(1), strike) for t, vol in zip(times, quoted, strict=True)]
        return np.array([vols_between(smiles, t, strike)[0] for t in np.arange(1.25, 10.1, 0.25)])

    np.testing.assert_allclose(curve(0.01 + 0.002 * times), 0.01 + 0.002 * np.arange(1.25, 10.1, 0.25))
    for _ in range(20):
        assert (np.diff(curve(0.01 + np.cumsum(rng.uniform(0.0005, 0.01, 5)))) > 0).all()


def test_caps_whose_strikes_differ_by_maturity_are_stripped_along_the_smile(desk):
    quotes = [(t, k + 0.001 * t, 0.008 + 0.05 * (k + 0.001 * t)) for t in (2, 3) for k in (0.01, 0.025, 0.04)]
    desk.write("caps.csv", pd.DataFrame(quotes, columns=["maturity", "strike", "vol"]))
    config = desk.config({"curve": "curve.csv", "cap_vols": {"file": "caps.csv", "quote": "normal"}}, {"horizon": 4})
    fit = desk.calibrate(config).fit.query("family != 'cap' and strike < 0.04")
    np.testing.assert_allclose(fit.market_vol, 0.008 + 0.05 * fit.strike, 1e-6)
    assert sorted(set(fit.maturity[fit.family == "caplet_filled"])) == [3.5, 4]


def test_a_seasoned_yoy_option_keeps_its_vol_whatever_its_month(fitted):
    ends = pd.date_range(pd.Timestamp(DATED["valuation_date"]) + pd.DateOffset(years=4), periods=13, freq="30D")
    rows = [("yoy_caplet", f"{end - pd.DateOffset(years=1):%F}", f"{end:%F}", 0.02) for end in ends]
    prices = values(fitted("paper", dated=True).model, *rows)
    assert prices.max() < 1.1 * prices.min()


@pytest.mark.parametrize(
    ("index", "interpolation"),
    [("EUR-HICPXT", "monthly"), ("EUR-HICPXT", "daily"), ("FR-CPIXT", "daily"), ("USD-CPIU", "daily"), (None, None)],
)
def test_no_vol_dips_in_any_week_of_a_year(desk, index, interpolation):
    """The year is the model's last. A day between two prints averages them, which takes up to about 3% off a vol."""
    market, dated = {**CURVES, "zc_capfloor": "zc_capfloor.csv"}, {"valuation_date": DATED["valuation_date"]}
    if index:
        market["fixings"], dated["index"] = "fixings.csv", index
    model = desk.calibrate(desk.config(market, {"horizon": 4}, **dated), output=False).model
    ends = pd.date_range("2029-06-22", "2030-06-22", freq="5D")
    rows = [("zc_cap", None, f"{end:%F}", "ATM") for end in ends]
    for years in (1, 2):
        rows += [("zc_cap", f"{end - pd.DateOffset(years=years):%F}", f"{end:%F}", "ATM") for end in ends]
    rows += [("yoy_caplet", f"{end - pd.DateOffset(years=1):%F}", f"{end:%F}", "ATM") for end in ends]
    found = affinfl.price(trades(*rows, interpolation=interpolation), model).implied_vol.to_numpy(float).reshape(4, -1)
    line = np.linspace(found[:, 0], found[:, -1], len(ends), axis=1)
    assert abs(found / line - 1).max() < (0.015 if interpolation == "monthly" else 0.035)


def test_paths_have_the_law_of_a_daily_ratio(fitted):
    paper, count = engine(fitted("paper", dated=True).model).dynamics, 40_000
    times, weights = np.array([2.11, 2.2, 3.11, 3.2]), np.array([-0.4, -0.6, 0.4, 0.6])
    law = paper.index_laws(times[None], weights[None], np.array([paper.grid.end]), Mode())
    ratio, expected = 0.0, None
    for weight, state in zip(weights, paper.paths(times, count, np.random.default_rng(4)), strict=True):
        ratio = ratio + weight * state.index_shock()
        if state.t == times[1]:
            expected = np.exp(ratio) * state.index_growth(times[2:], weights[2:], paper.grid.end)
    z = 1j * np.array([[0.5, 1, 2]]) / law.widths(1)
    assert abs(np.exp(z.T * ratio).mean(axis=1) - np.exp(law.cumulant(z)[0])).max() < 4 / np.sqrt(count)
    # What is known at the start explains none of the rest.
    assert abs(np.corrcoef(expected, np.exp(ratio) / expected)[0, 1]) < 4 / np.sqrt(count)


@pytest.mark.parametrize("dated", [False, True])
def test_a_caplet_whose_vol_dips_says_so(fitted, structure, dated):
    starts = 4 + np.arange(13) / 12
    rows = [("caplet", start, start + 0.5, 0.03) for start in starts]
    prices = affinfl.price(trades(*rows, ("cap", None, 10, 0.03)), fitted(structure, dated).model)
    found, noted = prices.implied_vol.to_numpy(float)[:-1], prices.message.str.contains("middle of a year").tolist()
    is_low = found < 0.97 * np.interp(starts, starts[::6], found[::6])
    assert noted == [*is_low, False] and is_low.sum() == (5 if structure == "paper" else 0)


def test_an_index_option_whose_vol_dips_in_a_stored_model_says_so(fitted):
    (file,) = ROOT.glob("tests/stored/v1-paper/runs/*/model.json")
    book = trades(*[(kind, None, end, 0.02) for kind in ("zc_cap", "zciis") for end in (1, 1.25, 1.75)])
    old, new = (
        affinfl.price(book, model) for model in (affinfl.load_model(file, max_age_days=10**6), fitted("paper").model)
    )
    assert old.message.str.contains("too low, by up to").tolist() == [False, True, False, False, False, False]
    assert not new.message.str.contains("too low, by up to").any()


def test_the_lower_bound_follows_the_curves_without_a_jump(desk):
    paper = engine(desk.calibrate(desk.config({"curve": "curve.csv"}, {"horizon": 3})).model).dynamics
    bounds = []
    for shift in np.arange(0, 0.04, 0.0005):
        curve = replace(paper.curves.discount, logs=paper.curves.discount.logs + shift * paper.curves.discount.times)
        moved = paper.with_curves(replace(paper.curves, discount=curve, projection=curve))
        moved.validate()
        bounds.append(moved.lower_bound)
    assert bounds[0] == 0 and bounds[-1] < -0.02 and abs(np.diff(bounds)).max() <= 3.01 * 0.0005
