"""Payoffs as the trades table states them, on exactly simulated paths, on the grid and off it."""

from dataclasses import replace

import numpy as np
import pytest
from support.desk import engine, trades, values

import affinfl
from affinfl.models.base import Mode
from affinfl.pricing.analytics import correlations

PATHS = 200_000


class World:
    """Paths observed every half year from `first`."""

    def __init__(self, model, first):
        inner, self.first = engine(model), first
        self.times = first + np.arange(11) / 2
        self.deflator, self.bonds, self.index = {}, {}, {}
        for t, state in zip(self.times, inner.dynamics.paths(self.times, PATHS, np.random.default_rng(7)), strict=True):
            ahead = self.times[self.times >= t] if t == first else (t, t + 0.5)
            deflated = {self.step(end): inner.curves.discount(end) * state.bond(end) for end in ahead}
            step = self.step(t)
            self.deflator[step] = deflated[step]
            self.bonds[step] = {end: bond / deflated[step] for end, bond in deflated.items()}
            law = inner.dynamics.index_laws(np.array([[t]]), np.ones((1, 1)), np.array([t]), Mode())
            self.index[step] = inner.curves.index.trend(t) * np.exp(
                state.index_shock() - law.cumulant(np.ones((1, 1)))[0]
            )

    def step(self, t):
        return round(2 * (t - self.first))

    def payoff(self, kind, years, strike):
        """Deflated, for a trade that starts at `first`."""
        last, index, deflator = round(2 * years), self.index, self.deflator
        sign = -1 if "floor" in kind or "receiver" in kind else 1
        option = (lambda x: x) if kind in ("zciis", "yyiis") else (lambda x: np.maximum(sign * x, 0))
        yearly = range(2, last + 1, 2)
        if kind.startswith("zc"):
            return deflator[last] * option(index[last] / index[0] - (1 + strike) ** years)
        if kind in ("yoy_caplet", "yoy_floorlet"):
            return deflator[last] * option(index[last] / index[0] - 1 - years * strike)
        if kind.startswith("y"):
            return sum(deflator[k] * option(index[k] / index[k - 2] - 1 - strike) for k in yearly)
        if kind.endswith("swaption"):
            return deflator[0] * option(1 - self.bonds[0][last] - strike * sum(self.bonds[0][k] for k in yearly))
        if kind == "linker":
            coupons = sum(strike * deflator[k] * index[k] / index[0] for k in yearly)
            return coupons + deflator[last] * np.maximum(index[last] / index[0], 1)
        if kind == "lpi":
            growth = np.prod([np.clip(index[k] / index[k - 2], 1.01, 1.03) for k in yearly], axis=0)
            return deflator[last] * (growth - (1 + strike) ** years)
        return sum(deflator[k + 1] * option(1 / self.bonds[k][k + 1] - 1 - strike / 2) for k in range(last))


@pytest.fixture(
    scope="module",
    params=[(name, first) for name in ("paper", "persistent") for first in (2.0, 1.3)],
    ids=lambda pair: f"{pair[0]} from {pair[1]}",
)
def world(request, fitted):
    model = fitted(request.param[0]).model
    return model, World(model, request.param[1])


def assert_within_noise(price, samples, slack=0.0):
    assert abs(samples.mean() - price) < 4 * samples.std() / np.sqrt(len(samples)) + slack


@pytest.mark.parametrize(
    ("kind", "years", "strike"),
    [
        *[(kind, 5, 0.02) for kind in ("zciis", "yyiis")],
        *[(kind, 5, 0.025) for kind in ("zc_cap", "yoy_cap")],
        *[(kind, 4, 0.015) for kind in ("zc_floor", "yoy_floor")],
        ("yoy_caplet", 1, 0.03),
        ("yoy_caplet", 3, 0.02),
        ("yoy_floorlet", 2.5, 0.01),
        ("caplet", 0.5, 0.03),
        ("floorlet", 0.5, 0.025),
        ("cap", 4, 0.035),
        ("floor", 5, 0.02),
        ("payer_swaption", 5, 0.03),
        ("receiver_swaption", 3, 0.027),
        ("linker", 5, 0.01),
    ],
)
def test_every_product(world, kind, years, strike):
    model, paths = world
    price = values(model, (kind, paths.first, paths.first + years, strike))[0]
    assert_within_noise(price, paths.payoff(kind, years, strike))


def test_lpi_within_its_own_standard_error(world):
    model, paths = world
    price = affinfl.price(trades(("lpi", paths.first, paths.first + 5, 0.02), floor=0.01, cap=0.03), model).iloc[0]
    assert 0 < price.std_error < 2e-5
    assert_within_noise(price.pv, paths.payoff("lpi", 5, 0.02), 4 * price.std_error)


def test_nominal_and_linked_bonds_are_martingales(world):
    model, paths = world
    curves = engine(model).curves
    for step, t in enumerate(paths.times):
        assert_within_noise(curves.discount(t), paths.deflator[step])
        assert_within_noise(curves.discount(t), paths.deflator[0] * paths.bonds[0][step])
        assert_within_noise(curves.discount(t) * curves.index.trend(t), paths.deflator[step] * paths.index[step])


def test_correlations_of_forward_rates(fitted, structure):
    model = engine(fitted(structure).model)
    state = next(model.dynamics.paths(np.array([0.5]), PATHS, np.random.default_rng(3)))
    rates = [np.log(state.bond(end - 0.5) / state.bond(end)) for end in range(1, 11)]
    labels, matrix = correlations(model)
    assert labels[:10] == [f"rate {end}Y" for end in range(1, 11)]
    np.testing.assert_allclose(matrix[:10, :10], np.corrcoef(rates), atol=0.02)


def test_the_configured_correlation_is_that_of_the_paths(fitted):
    model = replace(engine(fitted("persistent").model).dynamics, correlation=-0.6)
    state = next(model.paths(np.array([0.4]), PATHS, np.random.default_rng(3)))
    assert np.corrcoef(-np.log(state.bond(5.0)), state.index_shock())[0, 1] == pytest.approx(-0.6, abs=0.02)


def test_a_caplet_on_the_compounded_overnight_rate(desk):
    model = desk.calibrate(desk.example(horizon=5, rates="ESTR")).model
    inner, times = engine(model), np.array([1.0, 1.25])
    paths = zip(times, inner.dynamics.paths(times, PATHS, np.random.default_rng(5)), strict=True)
    start, end = (inner.curves.discount(t) * state.bond(t) for t, state in paths)
    assert_within_noise(values(model, ("caplet", 1, 1.25, 0.025))[0], end * np.maximum(start / end - 1.00625, 0))
