"""Marks and the trend: quotes given back, no arbitrage, and Monte Carlo."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.desk import CURVES, ROOT, engine, rmse, trades, values

import affinfl
from affinfl.calibration import mark_solver
from affinfl.calibration.marking import MarkTargets, with_marks
from affinfl.models.base import STAGES, Mode
from affinfl.models.marks import Marks, span_weights
from affinfl.pricing.analytics import swap_rate_moves
from affinfl.pricing.batches import Plan
from affinfl.pricing.marks.options import ratio_maps
from affinfl.workflow.books import Desk


@pytest.fixture(scope="module")
def marked(fitted):
    return fitted("persistent", dated=True, marks=True)


def test_marks_give_the_quotes_back_and_gates_judge_the_model_without_them(marked):
    for family in ("yoy", "zc"):
        quotes = marked.fit[marked.fit.family == family]
        prices = 1e4 * values(
            marked.model, *[(f"{family}_{q.type}", None, q.maturity, q.strike) for q in quotes.itertuples()]
        )
        # The two families' first years are one period, on which the made-up quotes differ.
        assert rmse((prices - quotes.adjusted_bp)[quotes.maturity > 1]) < 0.02
        assert marked.summary["fits"][family]["rmse"] == pytest.approx(rmse(quotes.unmarked_bp - quotes.adjusted_bp))


def test_marks_give_yoy_swaps_back(desk, fitted):
    rates = affinfl.quote(fitted("persistent").model, "yyiis", [2, 5, 10]).par_rate + np.array([1e-4, -1e-4, 2e-4])
    desk.write("yyiis.csv", pd.DataFrame({"maturity": [2, 5, 10], "rate": rates}))
    model = desk.calibrate(desk.example(market={"yyiis": "yyiis.csv"}, model={"marks": True})).model
    np.testing.assert_allclose(affinfl.quote(model, "yyiis", [2, 5, 10]).par_rate, rates, 0, 1e-6)


@pytest.mark.parametrize(
    ("cap", "floor", "swap"),
    [("zc_cap", "zc_floor", "zciis"), ("yoy_cap", "yoy_floor", "yyiis"), ("cap", "floor", "irs")],
)
def test_marked_prices_are_monotone_and_convex_in_strike_and_keep_parity(marked, cap, floor, swap):
    rng, strikes = np.random.default_rng(4), np.linspace(-0.03, 0.08, 111)
    for _ in range(4):
        start, years = pd.Timestamp("2026-07-01") + pd.Timedelta(days=rng.integers(700)), int(rng.integers(1, 8))
        caps, floors, swaps = (
            values(marked.model, *[(kind, f"{start:%F}", f"{years}Y", k) for k in strikes])
            for kind in (cap, floor, swap)
        )
        slopes = np.diff(caps) / np.diff((1 + strikes) ** (years if cap == "zc_cap" else 1))
        assert (slopes < 1e-9).all() and (np.diff(slopes) > -1e-7).all()
        if swap == "irs":
            # An irs has its own fixed leg, so parity here is that the difference is linear in the strike.
            assert abs(np.diff(caps - floors, 2)).max() < 1e-12
        else:
            np.testing.assert_allclose(caps - floors, swaps, 0, 1e-13)


@pytest.mark.parametrize("kind", ["zc_floor", "yoy_caplet", "caplet"])
def test_marked_prices_are_continuous_in_maturity(fitted, kind):
    model, length = fitted("persistent", marks=True).model, {"yoy_caplet": 1, "caplet": 0.5}.get(kind)
    ends = np.arange(2, 9.5, 0.5)
    below, above = (
        values(model, *[(kind, t - length if length else None, t, 0.02) for t in ends + move]) for move in (-1e-5, 1e-5)
    )
    np.testing.assert_allclose(below, above, 2e-4)


def test_a_marked_price_is_the_mean_of_its_payoff_on_the_mapped_paths(desk):
    quotes = desk.read("zc_capfloor.csv")
    desk.write("zc_capfloor.csv", quotes.assign(price_bp=quotes.price_bp * np.where(quotes.strike == 0.03, 1.12, 1)))
    model = desk.calibrate(desk.example(horizon=5, market={"yoy_capfloor": None}, model={"marks": True})).model
    dynamics, curves, marks = engine(model).dynamics, engine(model).curves, engine(model).marks["index"]
    t, rng = np.array([4.0]), np.random.default_rng(5)
    law, states = dynamics.index_laws(t[None], np.ones((1, 1)), t, Mode()), []
    for _ in range(500):
        states += dynamics.paths(t, 2_000, rng)
    ratio = np.exp(np.hstack([state.index_shock() for state in states]) - law.cumulant(np.ones((1, 1)))[0])
    weight = np.hstack([state.bond(4.0) for state in states]) / len(ratio)
    blend = marks.layout.blend(np.flatnonzero(span_weights(marks.layout.long_spans, t)))
    levels = np.array([0, *np.exp(law.widths(1) * blend.knots), 9])
    mapped = np.interp(
        ratio, levels, np.append(0, np.cumsum(np.exp(marks.parameters[blend.slope_places[0]]) * np.diff(levels)))
    )

    def price(x):
        index = curves.index.trend(4.0) * (1 + x - x @ weight / weight.sum())
        return curves.discount(4.0) * np.maximum(index - 1.028**4, 0) @ weight

    flow = affinfl.explain(trades(("zc_cap", None, 4, 0.028)), model, "T0").iloc[0]
    assert price(mapped) == pytest.approx(flow.pv, rel=0.012)
    assert price(mapped) - price(ratio) == pytest.approx(flow.mark, rel=0.03)


def test_the_first_year_has_one_map_and_its_contradictions_are_named(marked):
    first = marked.fit.query("maturity == 1 and family in ('yoy', 'zc')")
    both = first.pivot(index=["strike", "type"], columns="family", values=["model_bp", "adjusted_bp", "note"]).dropna()
    np.testing.assert_allclose(both.model_bp.yoy.astype(float), both.model_bp.zc.astype(float), 0, 1e-8)
    apart = abs(both.adjusted_bp.yoy - both.adjusted_bp.zc) > 0.6
    assert apart.any() and both.note[apart].map(lambda note: "the same contract" in note).all(axis=None)


def test_the_derivatives_of_marked_errors_are_their_differences(marked):
    calibrated, rng = marked.model._stored.calibrated, np.random.default_rng(3)
    model, mode = calibrated.model, Mode(stages=STAGES, marks=True, knots=True)
    for underlying, marks in model.marks.items():
        plain, full = (MarkTargets.of(underlying, calibrated.market, model, m) for m in (Mode(marks=True), mode))
        jacobian = full.errors(model).jacobian
        direction = rng.normal(size=jacobian.shape[1])
        counts = [*(len(model.dynamics.vector(stage)) for stage in STAGES), marks.layout.parameter_count]

        def errors(step, marks=marks, underlying=underlying, plain=plain, counts=counts, direction=direction):
            *stage_steps, slopes, knots = np.split(step * direction, np.cumsum(counts))
            dynamics = model.dynamics
            for stage, change in zip(STAGES, stage_steps, strict=True):
                dynamics = dynamics.with_vector(stage, dynamics.vector(stage) + change)
            ends = np.cumsum([len(of_map) for of_map in marks.layout.knots])[:-1]
            layout = replace(marks.layout, knots=tuple(np.split(marks.layout.all_knots + knots, ends)))
            moved = {underlying: Marks(layout, marks.parameters + slopes)}
            return plain.errors(replace(model, dynamics=dynamics, marks=moved)).values

        np.testing.assert_allclose(jacobian @ direction, (errors(1e-5) - errors(-1e-5)) / 2e-5, 2e-3, 0.02)


def test_a_marked_lpi_is_the_mean_of_its_payoff_on_mapped_paths(desk):
    """Dear 3% caps make marks that move the price by many standard errors."""
    quotes = desk.read("yoy_capfloor.csv")
    desk.write("yoy_capfloor.csv", quotes.assign(price_bp=quotes.price_bp * np.where(quotes.strike == 0.03, 1.25, 1)))
    model = desk.calibrate(desk.example(horizon=4, market={"zc_capfloor": None}, model={"marks": True})).model
    book, private = trades(("lpi", None, 4, 0.0), floor=0.0, cap=0.03), engine(model)
    (batch,) = Plan(Desk.open(book, [private], {}).book, private).batches(Mode())
    maps = ratio_maps(batch.laid_out.periods, private)[:4]
    states = list(private.dynamics.paths(np.arange(1.0, 5.0), 400_000, np.random.default_rng(8)))
    weights = states[-1].bond(4.0) / states[-1].bond(4.0).sum()
    shocks = np.exp(np.diff([state.index_shock() for state in states], axis=0, prepend=0.0))
    forwards = affinfl.explain(book, model, "T0").query('flow == "year\'s ratio"').forward.to_numpy() + 1

    def price(ratios):
        years = forwards[:, None] * ratios
        years *= (private.curves.index.trend(4.0) / (years.prod(axis=0) @ weights)) ** (1 / 4)
        return private.curves.discount(4.0) * (np.clip(years, 1, 1.03).prod(axis=0) @ weights - 1)

    plain = shocks / (shocks @ weights)[:, None]
    marked = price(np.array([ratio_map(year) for ratio_map, year in zip(maps, plain, strict=True)]))
    found = affinfl.price(book, model).iloc[0]
    assert found.pv == pytest.approx(marked, abs=0.4e-4) and abs(marked - price(plain)) > 2e-4
    assert found.std_error < 0.5e-4


def test_the_trend_moves_long_swaps_as_the_report_says(fitted):
    model = fitted("persistent").model
    tenors, vols, correlations = swap_rate_moves(engine(model))
    (state,) = engine(model).dynamics.paths(np.array([1 / 12]), 3_000_000, np.random.default_rng(2))
    moves = np.array([(state.index_shock(years) - state.index_shock()) / years for years in tenors])
    np.testing.assert_allclose(np.sqrt(12) * moves.std(axis=1), vols, 0.03)
    np.testing.assert_allclose(np.corrcoef(moves), correlations, 0, 0.02)


def test_simulated_swap_rates_are_fair(fitted):
    paths = affinfl.simulate(fitted("persistent").model, 20_000, seed=2, swaps=[5]).set_index("time")
    start, end = (paths.loc[years].set_index("path") for years in (2, 7))
    payoff = end.deflator * (end["index"] / start["index"] - (1 + start.zciis_5y) ** 5)
    # It is fair on every path, so also on those where the rate is high.
    for sample in (payoff, payoff[start.zciis_5y > start.zciis_5y.median()]):
        assert abs(sample.mean()) < 3.5 * sample.std() / np.sqrt(len(sample))
    assert end.zciis_5y.isna().all() and start.zciis_5y.std() > 0.002


def test_fixed_parameters_are_held_and_the_trend_can_be_turned_off(desk):
    def parameters(**model):
        folder = desk.calibrate(desk.example(horizon=3, model=model)).folder
        return pd.read_csv(folder / "parameters.csv").groupby("name").value.first()

    held = parameters(trend_vol=0.002, kappa=0.5, fixed=["trend_vol", "kappa"])
    assert [held["trend_vol"], held["kappa"]] == pytest.approx([0.002, 0.5]) and "trend_vol" not in parameters(
        trend_vol=0
    )


def test_eta_is_chosen_from_the_quotes_unless_it_is_given(desk, fitted):
    held = desk.calibrate(desk.example("paper", model={"common": {"eta": 0.5}}))
    assert pd.read_csv(held.folder / "parameters.csv").query("factor == 'common' and name == 'eta'").value.tolist() == [
        0.5
    ]
    assert fitted("paper").summary["fits"]["cap"]["rmse"] < held.summary["fits"]["cap"]["rmse"]


def test_risk_warns_where_held_premia_make_a_delta_no_hedge(desk):
    desk.write("zc_capfloor.csv", desk.read("zc_capfloor.csv").query("type == 'floor'"))
    config = desk.config({**CURVES, "zc_capfloor": "zc_capfloor.csv"}, {"structure": "persistent", "horizon": 5})
    with pytest.warns(affinfl.AffinflWarning, match="use --hold vols"):
        affinfl.risk(trades(("zc_floor", None, 5, 0.02)), desk.calibrate(config).model, hold="quotes")


def test_swaps_that_move_under_stale_premia_move_a_floor_as_risk_says():
    case = ROOT / "tests/cases/stale-premia"
    before, after = (affinfl.calibrate(case / name, output=False).model for name in ("c0.yaml", "c2.yaml"))
    change = (
        affinfl.price(case / "book.csv", after).pv - (price := affinfl.price(case / "book.csv", before)).pv
    ).to_numpy()
    delta = (
        affinfl.risk(case / "book.csv", before, hold="quotes")
        .query("measure == 'inflation_delta'")
        .groupby("id")
        .value.sum()
    )
    np.testing.assert_allclose(change, 2 * delta[price.id], 0.1)
    assert (change[price.type.str.endswith("floor")] < 0).all()


def test_a_smile_adjustment_that_runs_out_of_steps_says_so(marked, monkeypatch):
    calibrated = marked.model._stored.calibrated
    monkeypatch.setattr(mark_solver, "_MOST_STEPS", 1)
    with pytest.warns(affinfl.AffinflWarning, match="smile adjustment did not converge"):
        with_marks(calibrated.market, calibrated.model.unmarked())
