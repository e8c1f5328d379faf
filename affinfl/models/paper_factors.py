"""The factors of the paper's two tables, and the loadings that match them to the curves.

Between grid dates a loading is the straight line between its two neighbours. Domains are convex,
so every bond is still a martingale.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.dual import Dual, Num, expm1_ratio, plain
from affinfl.affine.processes import Cir, JumpCir, JumpOu, Process, largest_root, ramp
from affinfl.errors import ParameterError
from affinfl.market.clock import Clock
from affinfl.market.curves import LogCurve

DEFAULTS = {
    "common": {"lambda": 0.026, "theta": 0.65, "x0": 3.45, "eta": 0.5},
    "nominal": {"lambda": 0.1, "theta": 0.5, "x0": 1.0, "eta": 0.2, "alpha": 1.5, "beta": 0.5},
    "inflation": {
        "lambda": 0.05,
        "theta": 0.35,
        "x0": 0.3,
        "sigma": 0.03,
        "alpha_up": 16.0,
        "beta_up": 4.0,
        "alpha_down": 12.0,
        "beta_down": 3.0,
    },
}
# A factor's scale trades off against its loading. A nominal fit holds x0; for inflation see UnitFactors.
FITTED = {
    "common": (),
    "nominal": ("lambda", "theta", "eta", "alpha", "beta"),
    "inflation": ("lambda", "sigma", "alpha_up", "beta_up", "alpha_down", "beta_down"),
}
_PROCESSES: dict[str, type[Process]] = {"common": Cir, "nominal": JumpCir, "inflation": JumpOu}


@dataclass(frozen=True, eq=False)
class Grid:
    """Today and the half-yearly dates T_k: when bonds pay, and when the index is observed for them."""

    bonds: Array
    prints: Array

    @staticmethod
    def on(clock: Clock, years: int) -> Grid:
        terms = [k / 2 for k in range(1, 2 * years + 1)]
        observed = [clock.reference(clock.day(term, clock.index), clock.index).time for term in terms]
        prints = np.maximum(observed, 1e-3 * np.arange(1, len(terms) + 1))
        return Grid(np.array([0.0, *map(clock.latest_time, terms)]), np.append(0.0, prints))

    @property
    def end(self) -> float:
        return float(self.bonds[-1])

    @property
    def years(self) -> int:
        return len(self.bonds) // 2

    def position(self, dates: Array, t: Array) -> Array:
        """The k of a time among `dates`, with a fraction between them."""
        result: Array = np.interp(t, dates, np.arange(len(dates)))
        return result


@dataclass(frozen=True, eq=False)
class Factors:
    """Factors of one kind, with a row each. `loadings` solve ln E[exp(loading X_T)] = targets.

    A yearly factor has three loadings: for dates before its year, and for its two half-years.
    """

    name: str
    grid: Grid
    values: Mapping[str, Num]
    targets: Array
    dual_loadings: Dual | None = None

    @property
    def count(self) -> int:
        return len(self.targets)

    @cached_property
    def process(self) -> Process:
        return _PROCESSES[self.name](*(self.values[name][:, None] for name in DEFAULTS[self.name]))

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        return largest_root(self.process, self.grid.end, self.targets)

    @property
    def loadings(self) -> Num:
        return self._solution[0] if self.dual_loadings is None else self.dual_loadings

    def with_values(self, values: Mapping[str, Array]) -> Self:
        return replace(self, values=values)

    def differentiable(self) -> Self:
        """The same factors, carrying derivatives in the logs of each one's own parameters."""
        if "_dual" not in vars(self):
            names = FITTED[self.name]
            seeds = {
                n: Dual(self.values[n], np.eye(len(names))[:, i, None] * self.values[n]) for i, n in enumerate(names)
            }
            seeded = replace(self, values={**self.values, **seeds})
            vars(self)["_dual"] = replace(seeded, dual_loadings=self._implied_loadings(seeded))
        dual: Self = vars(self)["_dual"]
        return dual

    def _implied_loadings(self, seeded: Self) -> Dual:
        root, slope = self._solution
        return Dual(root, -seeded.process.cumulant(self.grid.end, root).slope / slope)

    def take(self, factor: Array) -> Process:
        return self.process.map(lambda values: values[factor])

    def bond_loading(self, factor: Array, maturity: Array) -> Num:
        """The component of u for the bond of each maturity."""
        if self.name == "inflation":
            return np.zeros(np.broadcast_shapes((len(factor), 1), maturity.shape))
        return self._blend(factor, self._shares(factor, self.grid.bonds, maturity))

    def bond_exposure(self, process: Process, factor: Array, t: Num, maturity: Array) -> Num:
        """psi_{T-t}(u): how the log of a bond over the numeraire moves with the factor at t."""
        loading = self.bond_loading(factor, maturity)
        return loading if self.name == "inflation" else process.psi(self.grid.end - t, loading)

    def index_exposure(self, process: Process, factor: Array, t: Array) -> Num:
        """psi_{T-t}(v) - psi_{T-t}(u): how the log index at t moves with the factor."""
        if self.name == "nominal":
            return np.zeros(np.broadcast_shapes((len(factor), 1), t.shape))
        return process.psi(self.grid.end - t, self._blend(factor, self._shares(factor, self.grid.prints, t)))

    def bond_terms(self, maturities: Array, weights: Array) -> tuple[Array, Array]:
        """The (law, factor) pairs in which a weighted sum of log bonds does not cancel."""
        shares = self._shares(np.arange(self.count), self.grid.bonds, maturities[:, None, :])
        net = sum(abs((share * weights[:, None, :]).sum(axis=2)) for share in shares)
        law, factor = np.nonzero(net > 1e-12 * abs(weights).sum(axis=1, keepdims=True))
        return law, factor

    def index_terms(self, times: Array, weights: Array) -> tuple[Array, Array]:
        """The (law, factor) pairs that a weighted sum of log indices touches."""
        _, first, second = self._shares(np.arange(self.count), self.grid.prints, times[:, None, :])
        law, factor = np.nonzero((((first + second) > 0) & (weights[:, None, :] != 0)).any(axis=2))
        return law, factor

    def grid_loadings(self) -> list[float]:
        return list(plain(self.loadings)[:, 1:].ravel().tolist())

    def unsolved_years(self) -> list[int]:
        return [int(year) + 1 for year in np.flatnonzero(np.isinf(self._solution[1][:, 1:]).any(axis=1))]

    def _shares(self, factor: Array, dates: Array, t: Array) -> tuple[Array, Array, Array]:
        place = self.grid.position(dates, t) - 2 * factor[:, None]
        return (
            np.maximum(1 - np.maximum(place, 0), 0),
            np.maximum(1 - abs(place - 1), 0),
            np.maximum(1 - abs(place - 2), 0),
        )

    def _blend(self, factor: Array, shares: tuple[Array, Array, Array]) -> Num:
        own = self.loadings[factor]
        return own[:, 0:1] * shares[0] + own[:, 1:2] * shares[1] + own[:, 2:3] * shares[2]


@dataclass(frozen=True, eq=False)
class CommonFactor(Factors):
    """X^0. Its targets are for twice the loading, so that it explains about half the variance."""

    inflation_loading: float = 0.0

    def bond_loading(self, factor: Array, maturity: Array) -> Num:
        loading = np.interp(maturity, self.grid.bonds, self.loadings[0] / 2)
        return np.broadcast_to(loading, np.broadcast_shapes((len(factor), 1), maturity.shape))

    def linked_loading(self, factor: Array, t: Array) -> Num:
        return self.bond_loading(factor, t) * (1 + self.inflation_loading * self.grid.position(self.grid.prints, t))

    def index_exposure(self, process: Process, factor: Array, t: Array) -> Num:
        return process.psi(self.grid.end - t, self.linked_loading(factor, t)) - self.bond_exposure(
            process, factor, t, t
        )

    def bond_terms(self, maturities: Array, weights: Array) -> tuple[Array, Array]:
        return np.arange(len(weights)), np.zeros(len(weights), dtype=int)

    def index_terms(self, times: Array, weights: Array) -> tuple[Array, Array]:
        return self.bond_terms(times, weights)

    def grid_loadings(self) -> list[float]:
        return list((self.loadings[0, 1:] / 2).tolist())


def common_factor(values: Mapping[str, Array], grid: Grid, ratios: Array, inflation_loading: float) -> CommonFactor:
    """`ratios` are ln(P(0,T_k) / P(0,T) / c_k)."""
    if (np.diff(ratios) > 0).any():
        year = grid.bonds[np.argmax(np.diff(ratios) > 0)]
        raise ParameterError(
            f"the forward rate at {year:.3g} years is below model.lower_bound; lower it or leave it out"
        )
    return CommonFactor("common", grid, values, ratios[None, :], inflation_loading=inflation_loading)


def nominal_factors(values: Mapping[str, Array], common: Factors, ratios: Array) -> Factors:
    """Year l takes r_k - r_{2l+1}, where r_k is what the common factor leaves of ratio k."""
    rest = np.append(ratios - common.process.cumulant(common.grid.end, common.loadings / 2)[0], 0.0)
    odd, even, later = rest[1:-1:2], rest[2::2], rest[3::2]
    before = np.append(rest[0], odd[1:])
    return Factors("nominal", common.grid, values, np.column_stack([before, odd, even]) - later[:, None])


def inflation_factors(values: Mapping[str, Array], common: Factors, trend: LogCurve) -> Factors:
    """Each date's own factor takes what the common factor leaves of the log forward index."""
    assert isinstance(common, CommonFactor)
    grid, only = common.grid, np.zeros(1, dtype=int)
    t = grid.prints[None, 1:]
    linked = common.linked_loading(only, t)
    if (linked >= common.process.domain(grid.end)[1]).any():
        raise ParameterError("model.inflation_loading is too large: index-linked bonds have no finite price")
    shared = common.process.cumulant(grid.end, linked) - common.process.cumulant(grid.end, common.bond_loading(only, t))
    rest = (trend.log(t) - trend.logs[0] - shared).reshape(-1, 2)
    kind = _InflationFactors if "theta" in values else UnitFactors
    return kind("inflation", grid, values, np.column_stack([rest[:, 0], rest]))


class _InflationFactors(Factors):
    def _shares(self, factor: Array, dates: Array, t: Array) -> tuple[Array, Array, Array]:
        before, first, second = super()._shares(factor, dates, t)
        return 0 * before, first, second


class UnitFactors(_InflationFactors):
    """Inflation factors in units of the log index at their year's end, with theta solved from the curve.

    It is the same family of models as with theta given and that loading solved. But the other
    parameters do not move one another's scale, and a forward index near 1 keeps its volatility.
    """

    @cached_property
    def _year_end_loading(self) -> Num:
        growth = self.values["lambda"][:, None] * (self.grid.end - self.grid.prints[2::2, None])
        return 1 + growth * expm1_ratio(growth)

    @cached_property
    def process(self) -> Process:
        columns = (self.values[name][:, None] if name != "theta" else 0.0 for name in DEFAULTS[self.name])
        centred, loading, end = JumpOu(*columns), self._year_end_loading, self.grid.end
        pull = centred.speed * ramp(centred.speed, end)
        return replace(centred, theta=(self.targets[:, 2:] - centred.cumulant(end, loading)) / (loading * pull))

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        """Of a half-year's two roots, the one on the same side of the minimum as the year's end."""
        process, end = self.process, self.grid.end
        assert isinstance(process, JumpOu)
        sign = np.where(process.cumulant(end, self._year_end_loading + 1e-30j).imag >= 0, 1.0, -1.0)
        root, slope = largest_root(process.signed(sign), end, self.targets[:, 1:2])
        return np.hstack([sign * root, sign * root, self._year_end_loading]), np.hstack([sign * slope] * 2 + [sign])

    def _implied_loadings(self, seeded: Self) -> Dual:
        half_years = super()._implied_loadings(seeded) * np.array([1.0, 1.0, 0.0])
        loadings: Dual = half_years + seeded._year_end_loading * np.array([0.0, 0.0, 1.0])
        return loadings
