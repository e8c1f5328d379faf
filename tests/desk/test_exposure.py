"""Exposure, against identities, closed forms and direct pricing from a path's state."""

import os
import signal
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import norm
from support.desk import CAPLETS, CURVES, DATED, ROOT, engine, table, trades, values

import affinfl
from affinfl.affine.contour import EXACT
from affinfl.affine.fourier import Inverter
from affinfl.affine.levy import Driver
from affinfl.models.base import Mode
from affinfl.models.persistent_panels import Window
from affinfl.models.persistent_paths import PersistentState
from affinfl.pricing.batches import Plan
from affinfl.pricing.marks.options import ratio_maps
from affinfl.revaluation.exposure.profiles import prepare
from affinfl.workflow.books import Desk

BOOK = pd.read_csv(ROOT / "marketdata/book.csv", dtype=str)


def prepared(book, model, paths, steps=1):
    """For a private model, with each trade a netting set."""
    return prepare(
        Desk.open(book, [model], {}).book, model, np.arange(len(book)), [None] * len(book), paths, 1, steps, 0.95
    )


def credit(**terms):
    return pd.DataFrame([{"spread_bp": 120, "recovery": 0.4, **terms}])


def assert_means_are_todays_values(book, model):
    flows, exposure = affinfl.flows(book, model), prepared(book, engine(model), 2_000, 2)
    sums, times = exposure.simulation.run(0), exposure.simulation.times
    to_come = np.array([flows[flows.time > t + 1e-7].groupby("id").pv.sum().reindex(book.id).fillna(0) for t in times])
    mean = sums.value / 2_000
    error = np.sqrt(np.maximum(sums.square / 2_000 - mean**2, 0) / 2_000)
    # Few paths reach a far strike, so a date's own standard error may be far too small.
    look_up = 1e-7 * book.notional.astype(float).to_numpy()
    assert (abs(mean - to_come) <= 4.5 * np.maximum(error, 0.3 * error.max(axis=0)) + look_up).all()
    np.testing.assert_allclose(mean[0], affinfl.price(book, model).pv, 2e-5, 1e-8 * book.notional.astype(float).max())


def test_every_products_discounted_mean_is_todays_value_of_what_is_left(fitted):
    assert_means_are_todays_values(BOOK, fitted("persistent", dated=True, marks=True).model)


def test_the_same_on_an_overnight_rate_and_a_daily_index(desk):
    entries = {**CURVES, **CAPLETS, "fixings": "fixings.csv"}
    config = desk.config(entries, {"structure": "persistent", "horizon": 4}, **DATED | {"index": "USD-CPIU"})
    kinds = ("cap", "irs", "receiver_swaption", "yoy_floor", "zc_cap")
    book = trades(*[(kind, "2026-11-16", "2029-11-16", 0.024) for kind in kinds])
    assert_means_are_todays_values(book, desk.calibrate(config).model)


def test_a_fixed_swaps_positive_exposure_is_the_cap(fitted):
    model, term = fitted("persistent", dated=True, marks=True).model, ("2026-08-10", "2029-08-10", 0.025)
    last = affinfl.exposure(trades(("zciis", *term)), model, paths=40_000).set_index("date").loc["2029-06-22"]
    cap, floor = values(model, ("zc_cap", *term), ("zc_floor", *term))
    assert [last.epe, last.ene] == pytest.approx([cap, floor], rel=0.025)


def test_values_on_a_few_paths_are_those_priced_directly_from_the_state(fitted):
    model, t, nodes = engine(fitted("persistent").model), 2.0, np.ones((1, 1))
    book = trades(("zc_floor", 0, 6, 0.015), ("yoy_caplet", 3, 4, 0.03), ("caplet", 3, 3.5, 0.03))
    simulation = prepared(book, model, 5).simulation
    known = list(simulation.moments(0))[2]
    state, dynamics = known[0.0].state, model.dynamics

    def call(laws, forward, strike):
        alone = Inverter(np.zeros(5, dtype=int), EXACT).vanilla(laws, np.log(strike / forward))
        return np.maximum(forward - strike, 0) + forward * alone.time_value

    def on_index(times, weights, forward, strike):
        def laws(rows):
            each = np.repeat(nodes, len(rows), axis=0)
            return dynamics.index_laws(each * times, each * weights, each[:, 0] * times[-1], Mode(), Window(since=t))

        forward = forward * state.index_growth(np.array(times), np.array(weights), times[-1])
        return call(laws, forward, strike), forward

    def rate_laws(rows):
        start = np.full(len(rows), 3.0)
        return dynamics.rate_laws(start, start, start + 0.5, False, Mode(), Window(since=t))

    bond = {pay: model.curves.discount(pay) * state.bond(pay) for pay in (3.0, 3.5, 4.0, 6.0)}
    cap, index = on_index([6.0], [1.0], model.curves.index.trend(6.0), 1.015**6)
    yoy_forward = 1 + affinfl.price(book, fitted("persistent").model).par_rate[1]
    expected = [
        bond[6.0] * (cap - index + 1.015**6),
        bond[4.0] * on_index([3.0, 4.0], [-1.0, 1.0], yoy_forward, 1.03)[0],
        bond[3.5] * call(rate_laws, bond[3.0] / bond[3.5], 1.015),
    ]
    np.testing.assert_allclose(simulation.values(known)[0], expected, 0, 2e-7)


def test_a_marked_option_on_a_path_is_the_mean_of_its_mapped_payoff(fitted):
    """A direct sum over the map's kinks, each inverted alone, stands against the tables and the grid."""
    model, t, end, strike = engine(fitted("persistent", marks=True).model), 2.0, 6.0, 1.025**6
    simulation = prepared(trades(("zc_cap", 0, end, 0.025)), model, 2_000).simulation
    moments = list(simulation.moments(0))[2]
    state, ends = moments[0.0].state, np.array([end])
    (batch,) = Plan(Desk.open(trades(("zc_cap", 0, end, 0.025)), [model], {}).book, model).batches(Mode())
    (ratio_map,), forward = ratio_maps(batch.laid_out.periods, model), model.curves.index.trend(end)
    levels = np.append(ratio_map.levels, brentq(lambda x: forward * ratio_map(np.array(x)) - strike, 0.5, 2))
    payoff = np.maximum(forward * ratio_map(nodes := np.array([0.01, *np.sort(levels), 9])) - strike, 0)
    kinks = np.diff(np.diff(payoff) / np.diff(nodes))

    def laws(rows):
        each = np.ones((len(rows), 1))
        return model.dynamics.index_laws(each * end, each, each[:, 0] * end, Mode(), Window(since=t))

    growth = state.index_growth(ends, np.ones(1), end)[:20, None]
    log_strikes = np.log(nodes[1:-1] / growth)
    time_values = Inverter(np.zeros(log_strikes.size, dtype=int), EXACT).vanilla(laws, log_strikes.ravel()).time_value
    calls = np.maximum(growth - nodes[1:-1], 0) + growth * time_values.reshape(log_strikes.shape)
    expected = model.curves.discount(end) * state.bond(end)[:20] * (calls @ kinks)
    assert len(kinks) > 8
    np.testing.assert_allclose(simulation.values(moments)[0][0, :20], expected, 0, 0.05e-4)


def test_an_lpi_on_a_path_is_the_mean_of_what_it_goes_on_to_pay(fitted):
    model, paths = engine(fitted("persistent").model), 2_000
    simulation = prepared(trades(("lpi", 0, 8, 0.0), floor=0.0, cap=0.03), model, paths).simulation
    moments = list(simulation.moments(0))
    logs = [model.curves.index.trend.log(t) + m[0.0].state.index_shock() for t, m in enumerate(moments)]
    drifts = [model.dynamics.index_drift(t, np.array([t]), np.ones(1), t) if t else 0.0 for t in np.arange(9.0)]
    years = np.exp(np.diff(np.array(logs) - np.array(drifts)[:, None], axis=0))
    paid = (np.clip(years, 1, 1.03).prod(axis=0) - 1) * model.curves.discount(8.0) * moments[8][0.0].state.bond(8.0)
    for t in (1, 4, 7):
        value = simulation.values(moments[t])[0][0]
        # What is still to be learnt has no mean, on the paths where the swap is worth little or much alike.
        for surprise in np.split((paid - value)[np.argsort(value)], 4):
            assert abs(surprise.mean()) < 3.5 * surprise.std() / np.sqrt(len(surprise))
    # With one year of the eight to go, most is known.
    assert np.std(paid - value) < 0.35 * np.std(paid)


def test_without_jumps_a_swaps_epe_is_lognormal(fitted):
    model, still = engine(fitted("persistent").model), [1e-9, 1e-9, 1e-3, 1e-3]
    driver = Driver(np.array([10.0]), np.array([[0.01, *still]]))
    dynamics = replace(
        model.dynamics, rates=driver, inflation=driver, trend=None, gamma=0.5, kappa=0.3, correlation=0.0
    )
    exposure = prepared(trades(("zciis", 0, 8, 0.02)), replace(model, dynamics=dynamics), 60_000)
    epe = sum(exposure.simulation.run(block).positive for block in range(30))[:, 0] / 60_000
    forward, strike = model.curves.index.trend(8.0), 1.02**8
    for t in range(1, 8):
        kernel = 1 + 0.5 * -np.expm1(-0.3 * (8 - np.linspace(0, t, 2001))) / 0.3
        width = 0.01 * np.sqrt(t * np.mean(kernel**2))
        d = np.log(forward / strike) / width + width / 2
        black = model.curves.discount(8.0) * (forward * norm.cdf(d) - strike * norm.cdf(d - width))
        assert epe[t] == pytest.approx(black, rel=0.02)


def test_opposite_trades_net_to_zero(fitted):
    book = BOOK
    both = pd.concat([book, book.assign(id=book.id + "-back", side=np.where(book.side.isna(), "sell", None))])
    both = both[~both.id.str.startswith(("HEDGE", "ZC-SPOT"))]
    profile = affinfl.exposure(both, fitted("persistent", dated=True).model, paths=50, steps_per_year=1)
    assert profile[["mean", "epe", "ene", "pfe"]].abs().max().max() < 1e-6


def test_a_zero_threshold_leaves_only_the_margin_periods_exposure(fitted):
    model, book = fitted("persistent").model, trades(("zciis", 0, 8, 0.015))

    def profile(**terms):
        return affinfl.exposure(book, model, credit=credit(**terms), steps_per_year=1)

    assert profile(threshold=0, mpor_days=0)[["epe", "ene", "pfe", "cva"]].abs().max().max() < 1e-15
    # After a year of margin, the first date's collateral is today's value.
    whole, year, days = profile(), profile(threshold=0, mpor_days=365), profile(threshold=0)
    assert year.pfe[1] == pytest.approx(whole.pfe[1] - whole["mean"][0], abs=1e-12)
    assert 0.5 < days.epe[1] / (year.epe[1] * np.sqrt(10 / 365)) < 1.1
    never = profile(threshold=1e9)
    np.testing.assert_allclose(never.epe - never.ene, never["mean"], 0, 1e-14)


def test_a_minimum_transfer_leaves_that_much_more_unsecured(fitted):
    model, book = fitted("persistent").model, trades(("zciis", 0, 8, 0.015), notional=1e6)
    terms = credit(threshold=2_000, minimum_transfer=3_000, mpor_days=0)
    assert affinfl.exposure(book, model, credit=terms, steps_per_year=1).pfe.max() == pytest.approx(5_000)


def test_the_error_of_a_swaps_cva_is_its_spread_over_seeds(fitted):
    model, book = fitted("persistent").model, trades(("zciis", 0, 4, 0.021))
    runs = [
        affinfl.exposure(book, model, credit=credit(), paths=500, seed=seed, steps_per_year=1) for seed in range(30)
    ]
    cva, errors = np.array([(run.cva[0], run.cva_std_error[0]) for run in runs]).T
    assert 0.6 < cva.std(ddof=1) / errors.mean() < 1.4


def test_a_failed_martingale_test_is_told_of_the_set_that_it_touches(fitted, monkeypatch):
    """The paths are given a drift that they should not have, which only the inflation swap can see."""
    honest = PersistentState.index_shock
    monkeypatch.setattr(PersistentState, "index_shock", lambda state, *ahead: honest(state, *ahead) + 0.004 * state.t)
    book = trades(("irs", 0, 3, 0.025), ("zciis", 0, 3, 0.02))
    with pytest.warns(affinfl.AffinflWarning, match="netting set T1: the martingale test failed"):
        result = affinfl.exposure(book, fitted("persistent").model, by="id", steps_per_year=1)
    assert set(result.id[result.message != ""]) == {"T1"}


@pytest.mark.parametrize(
    "command", [("simulate", "--paths", 10**9, "--output", "p.csv"), ("exposure", "book.csv", "--paths", 10**9)]
)
def test_a_run_past_the_limit_of_size_is_refused(desk, fitted, command):
    result = desk.run(*command, "--model", fitted("persistent", dated=True).folder, code=2)
    assert "the limit is" in result.stderr and not (desk.path / "p.csv").exists()


def test_a_bought_options_cva_is_its_price_times_the_expected_loss(fitted):
    model, row = fitted("persistent").model, ("zc_cap", 0, 5, 0.02)
    spreads = pd.DataFrame({"tenor": ["5Y", "2Y"], "spread": ["150bp", "1%"], "recovery": ["40%", None]})
    result = affinfl.exposure(trades(row), model, credit=spreads, paths=8_000, steps_per_year=12)
    survival = np.exp(-0.075 / 0.6)
    assert abs(result.cva[0] - 0.6 * (1 - survival) * values(model, row)[0]) < 3 * result.cva_std_error[0]
    assert result.cva_std_error[0] < 0.015 * result.cva[0]


@pytest.mark.parametrize("years", [0.01, 0.24, 1.1])
def test_cva_ends_with_the_payment_and_not_with_the_step(fitted, years):
    model, row = fitted("persistent").model, ("zciis", 0, years, -0.05)
    result = affinfl.exposure(trades(row), model, credit=credit())
    assert result.cva[0] == pytest.approx(-0.6 * np.expm1(-0.02 * years) * values(model, row)[0], rel=0.05)
    assert result.time.tolist() == [step / 4 for step in range(int(4 * years) + 2)]


def test_a_floor_that_few_paths_reach_passes_the_martingale_test(fitted):
    book = trades(("zc_floor", 0, 5, 0.0), ("zc_floor", 0, 10, 0.0))
    result = affinfl.exposure(book, fitted("persistent").model, by="id", steps_per_year=1)
    assert max(netting_set["z"] for netting_set in result.attrs["summary"]) < 4


def test_the_quantile_is_that_of_all_the_paths(fitted):
    model, book = fitted("persistent").model, trades(("zciis", 0, 3, 0.02))
    simulation = prepared(book, engine(model), 9_000).simulation
    blocks = [simulation.values(list(simulation.moments(block))[2]) for block in range(5)]
    every = np.concatenate([value[0] / deflator for value, _, deflator in blocks])
    pfe = affinfl.exposure(book, model, paths=9_000, seed=1, steps_per_year=1).pfe[2]
    assert len(every) == 9_000 and pfe == np.quantile(every, 0.95, method="inverted_cdf")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("spread,recovery\n120,40%", "line 2.*give its unit"),
        ("spread_bp,recovery\n0.012,40%", "line 2.*check its unit"),
        ("spread_bp,Recovery (%)\n120,0.4", "line 2.*check its unit"),
        ("spread_bp,recovery\n120,40", "line 2.*such as 0.4"),
        ("spread_bp,recovery\n120,0.4\n130,0.4", "line 3.*give each its tenor"),
        ("tenor,spread_bp,recovery\n1Y,120,0.4\n5Y,130,0.3", "line 3.*gives this set another"),
        ("tenor,spread_bp,recovery\n4Y,500,0.4\n5Y,100,0.4", "line 3.*negative"),
        ("spread_bp,recovery,mpor\n120,0.4,10", "without a threshold"),
        ("spread_bp,recovery,mta\n120,0.4,10", "has no effect"),
        ("netting_set,spread_bp,recovery\nA,120,0.4\nB,130,0.4", "without --by"),
    ],
)
def test_a_doubtful_credit_file_is_refused(desk, fitted, rows, cause):
    with pytest.raises(affinfl.InputError, match=cause):
        affinfl.exposure(trades(("zciis", 0, 3, 0.02)), fitted("persistent").model, credit=desk.write("c.csv", rows))


def test_what_is_left_out_is_named(desk, fitted):
    desk.write("credit.csv", desk.read("credit.csv").query("book != 'Rates'"))
    desk.write("book.csv", desk.read("book.csv").replace({"type": {"lpi": "bermudan"}}))
    options = ("book.csv", "--by", "book", "--credit", "credit.csv", "--paths", 100, "--steps-per-year", 1, "--model")
    result = desk.run("exposure", *options, fitted("persistent", dated=True).folder, code=6)
    assert "trade LPI" in result.stderr and "netting set Rates" in result.stderr
    assert result.stdout.startswith("book,time,date,mean,epe,ene,pfe,")
    assert "structure: persistent" in desk.run("exposure", *options, fitted("paper", dated=True).folder, code=3).stderr


def test_the_result_is_the_same_in_processes_and_on_a_cluster_that_loses_a_worker(desk, fitted):
    distributed = pytest.importorskip("distributed")
    desk.write("book.csv", trades(("yoy_cap", 0, 6, 0.03), ("irs", 0, 6, 0.03)))
    command = ("exposure", "book.csv", "--model", fitted("persistent").folder, "--paths", 15_000, "--steps-per-year", 2)
    alone = desk.run(*command).stdout
    assert len(table(alone)) == 13 and desk.run(*command, "--jobs", 2).stdout == alone
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        processes = client.run(os.getpid)
        with desk.start(*command, "--scheduler", cluster.scheduler_address) as process:
            while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
                assert process.poll() is None
                time.sleep(0.005)
            os.kill(processes[busy[0]], signal.SIGKILL)
            assert process.communicate(timeout=120)[0] == alone
