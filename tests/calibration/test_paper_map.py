"""The paper's formulas, written out with whole loading vectors, and the table in docs/model.md that maps them."""

import ast
import re

import numpy as np
import pytest
from support.desk import CURVES, ROOT, Desk, engine, trades, values

import affinfl

HORIZON = 6


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("given"))
    return desk.calibrate(desk.config(CURVES, {"horizon": HORIZON})).model


class Formulas:
    """A vector has the common factor, then the nominal ones, then those of inflation, as the paper's tables have."""

    def __init__(self, model):
        self.groups = list(engine(model).dynamics.factors.values())
        self.x0 = np.concatenate([group.process.x0[:, 0] for group in self.groups])

    def _by_factor(self, name, t, u):
        parts = np.split(u[:, None], [1, 1 + HORIZON])
        return np.concatenate(
            [getattr(g.process, name)(t, part)[:, 0] for g, part in zip(self.groups, parts, strict=True)]
        )

    def phi(self, t, u):
        return self._by_factor("phi", t, u).sum()

    def psi(self, t, u):
        return self._by_factor("psi", t, u)

    def u(self, k):
        common, nominal, _ = (group.grid_loadings() for group in self.groups)
        year = (k + 1) // 2
        yearly = [0.0] * (year - 1) + [nominal[k - 1]] + nominal[2 * year :: 2]
        return np.array([common[k - 1], *yearly, *np.zeros(HORIZON)])

    def v(self, k):
        v = self.u(k)
        v[0] *= 1 + 0.008 * k
        v[HORIZON + (k + 1) // 2] = self.groups[2].grid_loadings()[k - 1]
        return v

    def martingale(self, u):
        return np.exp(self.phi(HORIZON, u) + self.psi(HORIZON, u) @ self.x0)

    def forward_inflation(self, k, j):
        """1 + (T_k - S) F_I(0), with the corrected constant."""
        start = (k - j) / 2
        left, u, v = HORIZON - start, self.u(k - j), self.v(k - j)
        a, b = self.phi(left, v) - self.phi(left, u), self.psi(left, v) - self.psi(left, u)
        w = self.psi(left, self.v(k)) - b
        constant = self.phi(left, self.v(k)) - a + self.phi(start, w) - self.phi(HORIZON, self.u(k))
        return np.exp(constant + (self.psi(start, w) - self.psi(HORIZON, self.u(k))) @ self.x0)


def test_the_tables_vectors_give_the_bonds_and_the_forward_index(model):
    paper, curves = Formulas(model), model.curves()
    bonds, linked = (
        np.array([paper.martingale(vector(2 * t)) for t in range(1, HORIZON + 1)]) for vector in (paper.u, paper.v)
    )
    np.testing.assert_allclose(bonds * curves.discount_factor.iloc[-1], curves.discount_factor, 1e-12)
    np.testing.assert_allclose(linked / bonds, curves.forward_index, 1e-12)
    np.testing.assert_allclose(curves.real_zero_bond, curves.discount_factor * linked / bonds, 1e-12)


def test_forward_inflation_is_the_corrected_formula(model):
    paper = Formulas(model)
    expected = [paper.forward_inflation(2 * year, 2) - 1 for year in range(2, HORIZON + 1)]
    np.testing.assert_allclose(model.curves().forward_inflation[1:], expected, 1e-9)
    discount = model.curves().discount_factor[4]
    assert values(model, ("yoy_caplet", 2.5, 5, "-20%"))[0] / discount == pytest.approx(
        paper.forward_inflation(10, 5) - 0.5
    )


def test_convexity_is_about_a_variance_less_two_covariances(fitted, structure):
    public = fitted(structure).model
    model, rng = engine(public), np.random.default_rng(5)
    states = model.dynamics.paths(np.array([4.0, 5.0]), 50_000, rng)
    state = next(states)
    start, bond = state.index_shock(), np.log(state.bond(5.0) / state.bond(4.0))
    covariance = np.cov([start, next(states).index_shock(), bond])[0]
    flow = affinfl.explain(trades(("yyiis", 4, 5, 0.02)), public, "T0").iloc[0]
    assert flow.convexity == pytest.approx(flow.forward - flow.naive_forward, abs=1e-15)
    assert np.log((1 + flow.forward) / (1 + flow.naive_forward)) == pytest.approx(covariance @ [1, -1, -1], rel=0.1)


def defined_in(file):
    """Functions and classes, and methods as Class.method."""
    nodes = [node for node in ast.parse(file.read_text()).body if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    methods = [f"{node.name}.{part.name}" for node in nodes for part in node.body if isinstance(part, ast.FunctionDef)]
    return {*methods, *(node.name for node in nodes)}


def test_the_validators_map_is_whole_and_names_code_that_exists():
    page = (ROOT / "docs/model.md").read_text(encoding="utf-8")
    section = page.split("## The paper, equation by equation")[1].split("\n#")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("|")][2:]
    tests = {name for file in (ROOT / "tests").rglob("test_*.py") for name in defined_in(file)}
    for _, _, code, checked_by, _ in rows:
        functions, test_names = re.findall(r"`(\S+\.py)` `(\S+)`", code), re.findall(r"`(\w+)`", checked_by)
        assert functions and test_names and set(test_names) <= tests, checked_by
        assert all(name in defined_in(ROOT / "affinfl" / file) for file, name in functions), code
    places = " ".join(row[0] for row in rows)
    assert list(map(int, re.findall(r"\((\d+)\)", places))) == list(range(1, 27))
    assert re.findall(r"Figure (\d)", places) == list("12345") and re.findall(r"Table (\d)", places) == list("12")
