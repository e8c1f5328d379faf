"""A book shares contours and paths, and each trade gets the price that it has alone."""

import numpy as np
import pandas as pd
import pytest
from support.desk import DATED, ROOT, engine, trades, values

import affinfl
from affinfl.affine import threads
from affinfl.affine.contour import EXACT
from affinfl.affine.fourier import Inverter
from affinfl.affine.spectrum import Spectra
from affinfl.models.base import Mode
from affinfl.models.persistent_panels import Window
from affinfl.pricing import inversion, periods


@pytest.mark.parametrize("seed", range(4))
def test_shared_contours_give_what_each_laws_own_gives(fitted, seed):
    rng, dynamics, count = np.random.default_rng(seed), engine(fitted("persistent").model).dynamics, 60
    for stage in ("nominal", "inflation"):
        vector = dynamics.vector(stage)
        dynamics = dynamics.with_vector(stage, vector + 0.5 * rng.standard_normal(len(vector)))
    times = np.sort(rng.uniform(0.05, 10, (count, 2)))
    since = times[:, 1] * rng.random(count) * (seed % 2)

    def family(rows):
        weights = np.resize([-1.0, 1.0], (len(rows), 2))
        return dynamics.index_laws(times[rows], weights, times[rows, 1] + 0.2, Mode(), Window(since=since[rows]))

    spectra, strikes = Spectra.of(family(np.arange(count)), count, EXACT), np.array([-8, -2, -0.3, 0, 0.1, 1, 3, 12])
    np.testing.assert_allclose(spectra.widths, family(np.arange(count)).widths(count), 1e-9)
    law, log_strike = np.repeat(np.arange(count), len(strikes)), np.outer(spectra.widths, strikes).ravel()
    alone = Inverter(law, EXACT).vanilla(family, log_strike)
    for shared in (spectra.vanilla(law, log_strike), spectra.on_grid(np.arange(count), strikes)):
        priced = ~shared.failed.ravel()
        assert priced.mean() > 0.5
        np.testing.assert_allclose(shared.time_value.ravel()[priced], alone.time_value[priced], 0, 1e-10)
        np.testing.assert_allclose(shared.forward_slope.ravel()[priced], alone.forward_slope[priced], 0, 1e-7)


@pytest.mark.parametrize("marks", [False, True])
def test_trades_on_their_own_dates_price_as_each_does_alone(fitted, marks):
    rng, model = np.random.default_rng(3), fitted("persistent", dated=True, marks=marks).model
    starts = pd.Timestamp("2026-07-01") + pd.to_timedelta(rng.integers(0, 700, 2_000), "D")
    kinds = rng.choice(["yoy_cap", "yoy_floor", "zc_floor", "cap"], len(starts), p=[0.45, 0.45, 0.08, 0.02])
    rows = [(kind, f"{day:%F}", "7Y", rng.uniform(-0.01, 0.05)) for kind, day in zip(kinds, starts, strict=True)]
    chosen = [row for kind in set(kinds) for row in np.flatnonzero(kinds == kind)[:4]]
    alone = [values(model, rows[row])[0] for row in chosen]
    for size in (max(chosen) + 200, len(rows)):
        np.testing.assert_allclose(values(model, *rows[:size])[chosen], alone, 0, 1e-10)


def test_anchors_stand_for_every_payment_day_even_under_strong_correlation(desk):
    settings = {"correlation": 0.8, "mean_reversion": 1, "fixed": ["mean_reversion"]}
    model = desk.calibrate(desk.example(market={"caplet_vols": None}, model=settings, **DATED)).model
    rows = [("yoy_cap", f"2027-03-{day:02d}", "8Y", 0.001 * day) for day in range(1, 32)]
    alone = [values(model, row)[0] for row in rows[::5]]
    np.testing.assert_allclose(values(model, *rows)[::5], alone, 0, 1e-11)


def test_an_lpi_swaps_price_does_not_depend_on_the_book(fitted):
    model = fitted("persistent", dated=True).model
    terms = [("2024-03-12", "8Y"), ("2028-03-20", "4Y"), ("2027-03-05", "3Y"), ("2027-09-05", "3Y")]
    book = trades(*[("lpi", *term, 0.02) for term in terms], floor=0.0, cap=0.04)
    alone = [affinfl.price(book[row : row + 1], model).pv.iloc[0] for row in range(len(book))]
    np.testing.assert_allclose(affinfl.price(book, model).pv, alone, 0, 1e-10)


@pytest.mark.parametrize("marks", [False, True])
def test_a_book_gets_the_prices_of_the_reference_route(fitted, monkeypatch, marks):
    """It has many strikes on each law, from deep in the money to far out of it, and many laws."""
    rng, model = np.random.default_rng(4), fitted("persistent", dated=True, marks=marks).model
    starts = pd.Timestamp("2026-09-01") + pd.to_timedelta(rng.integers(0, 20, 600), "D")
    kinds = rng.choice(["yoy_cap", "zc_floor", "cap"], len(starts))
    rows = [(kind, f"{day:%F}", "8Y", rng.uniform(-0.04, 0.085)) for kind, day in zip(kinds, starts, strict=True)]
    left_to_reference = []
    vanilla = Inverter.vanilla
    monkeypatch.setattr(Inverter, "vanilla", lambda *given: left_to_reference.append(len(given[2])) or vanilla(*given))
    fast = values(model, *rows)
    count = sum(left_to_reference)
    for module, name in (
        (inversion, "FAST_FROM_LAWS"),
        (inversion, "FAST_FROM_OPTIONS"),
        (periods, "FEWEST_FOR_ANCHORS"),
    ):
        monkeypatch.setattr(module, name, np.inf)
    np.testing.assert_allclose(fast, values(model, *rows), 0, 1e-10)
    assert count < 0.1 * sum(left_to_reference)


def test_threads_change_no_result(fitted, monkeypatch):
    model = fitted("persistent", dated=True, marks=True).model
    book = pd.read_csv(ROOT / "marketdata/book.csv")
    results = []
    for cores in (1, 3):
        monkeypatch.setattr(threads, "usable_cores", lambda cores=cores: cores)
        results.append((affinfl.price(book, model), affinfl.risk(book, model)))
    for alone, together in zip(*results, strict=True):
        pd.testing.assert_frame_equal(alone, together, check_exact=True)
