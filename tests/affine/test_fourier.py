from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad_vec
from support.desk import engine

from affinfl.affine.contour import EXACT
from affinfl.affine.fourier import Inverter
from affinfl.affine.laws import FactorPart, Laws
from affinfl.affine.levy import Driver, gauss_rule
from affinfl.affine.processes import Cir, JumpOu
from affinfl.calibration.persistent_fit import PersistentFit
from affinfl.calibration.settings import Settings
from affinfl.models.base import Mode
from affinfl.models.persistent import Persistent


def calls(family, log_strikes):
    result = Inverter(np.zeros(len(log_strikes), dtype=int), EXACT).vanilla(family, log_strikes)
    assert not result.failed.any()
    return result.time_value + np.maximum(-np.expm1(log_strikes), 0)


def one_factor(process, t, weight, tilt=0.0):
    def family(rows):
        ones = np.ones((len(rows), 1))
        part = FactorPart(np.arange(len(rows)), process.map(lambda x: x * ones), t * ones, [weight * ones], tilt * ones)
        return Laws([part])

    return family


@pytest.mark.parametrize(("theta", "eta", "weight"), [(0.65, 0.5, 0.002), (0.01, 0.9, 0.004), (5.0, 0.05, 0.02)])
def test_a_cir_caplet_has_its_noncentral_chi_squared_form(theta, eta, weight):
    speed, x0, t, tilt = 0.1, 1.2, 4.0, 0.01
    scale = eta**2 * -np.expm1(-speed * t) / speed
    degrees, centre = speed * theta / eta**2, x0 * np.exp(-speed * t) / scale

    def tilted(u):
        shrink = 1 - 2 * scale * u
        return stats.ncx2(degrees, centre / shrink, scale=scale / shrink), centre * scale * u / shrink - (
            degrees / 2 * np.log(shrink)
        )

    (forward_measure, low), (share_measure, high) = tilted(tilt), tilted(tilt + weight)
    k = np.linspace(-0.02, 0.05, 15)
    level = (k + high - low) / weight
    exact = share_measure.sf(level) - np.exp(k) * forward_measure.sf(level)
    np.testing.assert_allclose(calls(one_factor(Cir(speed, theta, x0, eta), t, weight, tilt), k), exact, 0, 1e-12)


@pytest.mark.parametrize("sigma", [1e-4, 0.01, 0.4])
def test_the_gaussian_limit_is_black(sigma):
    deviation = sigma * np.sqrt(-np.expm1(-2 * 0.2 * 3) / 0.4)
    k = deviation * np.linspace(-6, 6, 13)
    d = -k / deviation + deviation / 2
    black = stats.norm.cdf(d) - np.exp(k) * stats.norm.cdf(d - deviation)
    gaussian = JumpOu(0.2, 0.1, 0.3, sigma, 10.0, 0.0, 10.0, 0.0)
    np.testing.assert_allclose(calls(one_factor(gaussian, 3.0, 1.0), k), black, 0, 1e-11)


def test_an_infinite_mean_is_a_failure_and_not_a_price():
    family = one_factor(JumpOu(0.2, 0.0, 0.0, 0.01, 0.8, 1.0, 10.0, 1.0), 3.0, 1.0)
    assert Inverter(np.zeros(2, dtype=int), EXACT).vanilla(family, np.array([-0.1, 0.1])).failed.all()


def random_persistent(rng):
    """A third of the parameters lie on a bound."""
    driver = Driver(np.array([2.0, 6.0, 20.0]), np.ones((3, 5)))
    model = Persistent(0.03, driver, 0.6, 0.3, driver, rng.uniform(-0.9, 0.9))
    for stage in ("nominal", "inflation"):
        prior = PersistentFit(Settings(), 20.0).prior(model, stage, set())
        share = np.clip(rng.uniform(-0.25, 1.25, len(prior.lower)), 0, 1)
        model = model.with_vector(stage, prior.lower + share * (prior.upper - prior.lower))
    return model


def slow_cumulant(model, end, rate, index, pay):
    """From the model's definition, with 24 Gauss nodes each half year and no code of the engine's."""
    nodes, weights = gauss_rule(24)
    s = (np.arange(0, end, 0.5)[:, None] + 0.5 * nodes).ravel()
    ds = np.resize(0.5 * weights, len(s))

    def ramp(speed, left):
        return -np.expm1(-speed * np.maximum(left, 0)) / speed

    def exponent(driver, u, scale=1.0):
        vol, up, down, up_size, down_size = driver.values[np.searchsorted(driver.ends[:-1], s)].T
        shape = 1 + up / (1 - up_size * u) + down / (1 + down_size * u)
        return (scale * vol**2 / (1 + up + down) * u * u / 2 * shape) @ ds

    vols = [d.values[np.searchsorted(d.ends[:-1], s), 0] for d in (model.inflation, model.rates)]
    kernel = sum(w * (s < t) * (1 + model.gamma * ramp(model.kappa, t - s)) for t, w in index) + 0 * s
    shared = (
        sum(-w * ramp(model.mean_reversion, t - s) for t, w in rate) + model.correlation * kernel * vols[0] / vols[1]
    )
    tilt = -ramp(model.mean_reversion, pay - s)

    def raw(z):
        return exponent(model.rates, tilt + z * shared) + exponent(
            model.inflation, z * kernel, 1 - model.correlation**2
        )

    origin, mean = raw(0.0), raw(1.0)
    return lambda z: raw(z) - origin - z * (mean - origin)


def slow_calls(cumulant, k):
    """Lewis's formula on the straight line Re z = 1/2, in the log of the frequency."""

    def integrand(x):
        u = np.sinh(x) / 2
        z = 0.5 + 1j * u
        return np.exp(cumulant(z) + (1 - z) * k).real / (u * u + 0.25) * np.cosh(x) / 2

    top = next(x for x in np.arange(2, 30, 0.25) if abs(np.exp(cumulant(0.5 + 0.5j * np.sinh(x)) - x)) < 1e-13)
    value, error = quad_vec(integrand, 0, top, epsabs=3e-10, epsrel=0, norm="max", limit=20_000)
    assert error < 1e-9
    return 1 - value / np.pi


@pytest.mark.parametrize("seed", range(12))
def test_random_parameters_agree_with_a_slow_integration(seed):
    rng = np.random.default_rng(seed)
    start, kind = float(rng.integers(1, 10)), ("caplet", "yoy", "zc")[seed % 3]
    legs = [(start, -1.0 * (kind == "yoy")), (start + 1, 1.0)]
    times, weights = np.array(legs).T

    def family(rows):
        ones = np.ones(len(rows))
        if kind == "caplet":
            return model.rate_laws(start * ones, start * ones, (start + 0.5) * ones, False, Mode())
        return model.index_laws(np.outer(ones, times), np.outer(ones, weights), (start + 1) * ones, Mode())

    model = random_persistent(rng)
    while not family([0]).finite(np.array([[-0.05, 1.05]])).all():
        model = random_persistent(rng)
    if kind == "caplet":
        cumulant = slow_cumulant(model, start, [(start, 1), (start + 0.5, -1)], [], start + 0.5)
    else:
        cumulant = slow_cumulant(model, start + 1, [], legs, start + 1)
    k = min(np.sqrt(-2 * cumulant(1j).real), 0.5) * np.linspace(-3, 3, 13)
    prices = calls(family, k)
    np.testing.assert_allclose(prices, slow_calls(cumulant, k), 0, 1e-9)
    slopes = np.diff(prices) / np.diff(np.exp(k))
    assert (slopes <= 1e-9).all() and (np.diff(slopes) >= -1e-9).all()


@pytest.mark.parametrize("seed", range(4))
def test_random_paper_parameters_agree_with_a_straight_contour(fitted, seed):
    rng, paper = np.random.default_rng(seed), engine(fitted("paper").model).dynamics
    paper = replace(paper).with_vector("inflation", paper.vector("inflation") + rng.uniform(-1, 0.7, 60))
    times = np.sort(rng.uniform(0.2, 9, 2))

    def family(rows):
        ones = np.ones(len(rows))
        return paper.index_laws(np.outer(ones, times), np.outer(ones, [-1, 1]), times[1] * ones, Mode())

    laws = family([0])
    mean, k = laws.cumulant(np.ones((1, 1)))[0, 0], np.linspace(-0.04, 0.04, 9)
    slow = slow_calls(lambda z: laws.cumulant(np.array([[z]]))[0, 0] - z * mean, k)
    np.testing.assert_allclose(calls(family, k), slow, 0, 1e-9)
