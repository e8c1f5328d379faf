"""One set of identities, for every process."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from affinfl.affine.dual import Dual
from affinfl.affine.processes import Cir, JumpCir, JumpOu, largest_root

PROCESSES = {
    "cir": Cir(0.3, 0.65, 3.45, 0.5),
    "cir without drift": Cir(0.0, 0.65, 1.0, 0.3),
    "jump cir": JumpCir(0.4, 0.5, 1.0, 0.2, 1.5, 0.5),
    "jump cir at its removable singularity": JumpCir(2 * 0.2**2 * 1.5, 0.5, 1.0, 0.2, 1.5, 0.5),
    "jump ou": JumpOu(0.5, 0.35, 0.3, 0.03, 16.0, 4.0, 12.0, 3.0),
    "jump ou with hardly any drift": JumpOu(1e-12, 0.35, 0.3, 0.03, 16.0, 4.0, 12.0, 3.0),
}
POINTS = np.array([0.2, -1.5, 0.1 + 3j, -2 - 40j, 1e-9 + 1e-9j])


@pytest.fixture(params=PROCESSES.values(), ids=PROCESSES)
def process(request):
    return request.param


def riccati(p, u):
    """The derivatives of phi and psi in time, read off the generator."""
    drift, slope = p.speed * p.theta * u, -p.speed * u
    if isinstance(p, JumpOu):
        jumps = p.beta_up * u / (p.alpha_up - u) - p.beta_down * u / (p.alpha_down + u)
        return drift + p.sigma**2 * u * u / 2 + p.speed * jumps, slope
    jumps = p.speed * p.beta * u / (p.alpha - u) if isinstance(p, JumpCir) else 0
    return drift + jumps, slope + 2 * p.eta**2 * u * u


@pytest.mark.parametrize("u", POINTS)
def test_phi_and_psi_solve_the_riccati_equations(process, u):
    solved = solve_ivp(lambda t, y: riccati(process, y[1]), (0, 4), [0j, u], "DOP853", rtol=1e-13, atol=1e-30)
    assert [process.phi(4.0, u), process.psi(4.0, u)] == pytest.approx(list(solved.y[:, -1]), rel=1e-10, abs=1e-28)


def test_phi_and_psi_form_a_semiflow(process):
    inner = process.psi(1.3, POINTS)
    np.testing.assert_allclose(process.psi(3.5, POINTS), process.psi(2.2, inner), rtol=1e-13)
    np.testing.assert_allclose(process.phi(3.5, POINTS), process.phi(1.3, POINTS) + process.phi(2.2, inner), rtol=1e-12)


def test_the_variance_is_the_curvature_of_the_cumulant(process):
    assert -2 * process.cumulant(3.0, 1e-4j).real / 1e-8 == pytest.approx(process.variance(3.0), rel=1e-6)


def test_exact_simulation_has_the_characteristic_function(process):
    rng, paths = np.random.default_rng(1), 200_000
    x = process.sample(process.sample(np.full(paths, process.x0), 1.0, rng), 2.0, rng)
    for u in 1j * np.array([0.5, 1.0, 2.0]) / np.sqrt(process.variance(3.0)):
        assert abs(np.exp(u * x).mean() - np.exp(process.cumulant(3.0, u))) < 4 / np.sqrt(paths)


def test_the_cumulant_explodes_at_the_edge_of_its_domain(process):
    edge = process.domain(3.0)[1]
    near, nearer = (process.phi(3.0, edge * (1 - gap) + 1e-40j).imag * 1e40 for gap in (1e-9, 1e-12))
    if process.speed > 1e-6:
        assert nearer > 500 * near > 0
    assert np.isfinite(process.cumulant(3.0, edge * (1 - 1e-9)))


def test_duals_give_the_derivatives_of_every_parameter(process):
    numbers = np.array(list(vars(process).values()))
    seeds = np.eye(len(numbers))[:, :, None]
    dual = type(process)(*(Dual(np.array([x]), seeds[:, i]) for i, x in enumerate(numbers))).cumulant(2.0, POINTS)
    for i, step in enumerate(1e-6 * np.eye(len(numbers))):
        up, down = (type(process)(*(numbers + sign * step)).cumulant(2.0, POINTS) for sign in (1, -1))
        np.testing.assert_allclose(dual.slope[i], (up - down) / 2e-6, rtol=1e-6, atol=1e-8)


def test_of_two_roots_the_larger_is_taken_and_a_lack_of_one_is_flagged():
    gaussian = JumpOu(0.0, 0.0, 0.1, 1.0, 1e9, 0.0, 1e9, 0.0)
    root, slope = largest_root(gaussian, 1.0, np.array([0.06, -1.0]))
    assert root == pytest.approx([-0.1 + np.sqrt(0.13), -0.1])
    assert np.isfinite(slope).tolist() == [True, False]
