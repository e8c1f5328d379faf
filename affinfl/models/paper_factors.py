"""The common and the nominal factors, and the loadings that match them to the discount curve.

Waldenberger (2015), section 3 and table 1. With X^0 the common factor and X^l the factor of year l:

    ln E[exp(2 u~_k X^0_T)] = ln(P(0,T_k) / P(0,T) / c_k)
    ln E[exp(u-_k X^l_T)]   = r_k - r_{2l+1}        for k = 2l - 1 and 2l,

where r_k is what the common factor leaves of the first line's right side. Between grid dates a bond's loading is the
straight line between its two neighbours. Domains are convex, so every bond is still a martingale.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.dual import Dual, Num, plain
from affinfl.affine.processes import Cir, JumpCir, JumpOu, Process, largest_root
from affinfl.errors import ParameterError
from affinfl.market.clock import Clock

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
# A factor's scale trades off against its loading. A nominal fit keeps x0; for inflation see UnitFactors.
FITTED = {
    "common": ("eta",),
    "nominal": ("lambda", "theta", "eta", "alpha", "beta"),
    "inflation": ("lambda", "sigma", "alpha_up", "beta_up", "alpha_down", "beta_down"),
}
_PROCESSES: dict[str, type[Process]] = {"common": Cir, "nominal": JumpCir, "inflation": JumpOu}
_SHORTEST_STEP_YEARS = 1e-3
"""Keeps the index's dates rising where a long lag puts the first of them in the past."""
_CANCELLED = 1e-12
"""A net loading below this share of its parts is rounding."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Today and the half-yearly dates T_k: when bonds pay, and when the index is observed for them."""

    bonds: Array
    prints: Array

    @staticmethod
    def on(clock: Clock, years: int) -> Grid:
        terms = [k / 2 for k in range(1, 2 * years + 1)]
        observed = [clock.reference(clock.day(term, clock.index), clock.index).time for term in terms]
        prints = np.maximum(observed, _SHORTEST_STEP_YEARS * np.arange(1, len(terms) + 1))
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


class Shares(NamedTuple):
    """How much of each of a yearly factor's three loadings a date takes."""

    before: Array
    middle: Array
    end: Array


@dataclass(frozen=True, eq=False)
class Factors:
    """Factors of one kind. `loadings` solve ln E[exp(loading X_T)] = targets, and both have the axes factor, date.

    A yearly factor has three dates: any before its year, the year's middle, and its end.
    In the methods, `factor` picks a factor for each row of the dates and of the result.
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
        """The loadings, and the cumulant's slope at each: infinite where no loading meets the target."""
        return largest_root(self.process, self.grid.end, self.targets)

    @property
    def loadings(self) -> Num:
        return self._solution[0] if self.dual_loadings is None else self.dual_loadings

    @cached_property
    def differentiable(self) -> Self:
        """The same factors, carrying derivatives in the logs of each one's fitted parameters."""
        names = FITTED[self.name]
        directions = np.eye(len(names))[:, :, None]
        seeds = {name: Dual(self.values[name], directions[i] * self.values[name]) for i, name in enumerate(names)}
        seeded = replace(self, values={**self.values, **seeds})
        return replace(seeded, dual_loadings=self._implied_loadings(seeded))

    def _implied_loadings(self, seeded: Self) -> Dual:
        """A loading moves with the parameters so that its target is still met."""
        root, slope = self._solution
        return Dual(root, -seeded.process.cumulant(self.grid.end, root).slope / slope)

    def following_targets(self, target_slopes: Array) -> Self:
        """The same factors, carrying the one derivative in which their targets move by `target_slopes`."""
        root, slope = self._solution
        return replace(self, dual_loadings=Dual(root, (target_slopes / slope)[None]))

    def take(self, factor: Array) -> Process:
        return self.process.map(lambda values: values[factor])

    def bond_loading(self, factor: Array, maturity: Array) -> Num:
        """The component of u for the bond of each maturity."""
        return self._blend(factor, self._shares(factor, self.grid.bonds, maturity))

    def bond_exposure(self, process: Process, factor: Array, t: Num, maturity: Array) -> Num:
        """psi_{T-t}(u): how the log of a bond over the numeraire moves with the factor at t."""
        return process.psi(self.grid.end - t, self.bond_loading(factor, maturity))

    def index_exposure(self, process: Process, factor: Array, t: Array) -> Num:
        """psi_{T-t}(v) - psi_{T-t}(u): how the log index at t moves with the factor. A nominal factor has v = u."""
        return np.zeros(np.broadcast_shapes((len(factor), 1), t.shape))

    def bond_terms(self, maturities: Array, weights: Array) -> tuple[Array, Array]:
        """The (law, factor) pairs in which a weighted sum of log bonds does not cancel. Axes: law, bond."""
        shares = self._shares(np.arange(self.count), self.grid.bonds, maturities[:, None, :])
        net = sum(abs((share * weights[:, None, :]).sum(axis=2)) for share in shares)
        law, factor = np.nonzero(net > _CANCELLED * abs(weights).sum(axis=1, keepdims=True))
        return law, factor

    def grid_loadings(self) -> list[float]:
        """The loadings of T_1 to T_N."""
        return list(plain(self.loadings)[:, 1:].ravel().tolist())

    def unsolved_years(self) -> list[int]:
        return [int(year) + 1 for year in np.flatnonzero(np.isinf(self._solution[1][:, 1:]).any(axis=1))]

    def _half_years_in(self, factor: Array, dates: Array, t: Array) -> Array:
        """Where each time lies from the start of its factor's year: 1 at the middle, and 2 at the end."""
        place: Array = self.grid.position(dates, t) - 2 * factor[:, None]
        return place

    def _shares(self, factor: Array, dates: Array, t: Array) -> Shares:
        place = self._half_years_in(factor, dates, t)
        return Shares(np.clip(1 - place, 0, 1), np.maximum(1 - abs(place - 1), 0), np.maximum(1 - abs(place - 2), 0))

    def _blend(self, factor: Array, shares: Shares) -> Num:
        loadings = self.loadings[factor]
        return loadings[:, 0:1] * shares.before + loadings[:, 1:2] * shares.middle + loadings[:, 2:3] * shares.end


@dataclass(frozen=True, eq=False)
class CommonFactor(Factors):
    """X^0, with a target for each grid date. They are for twice the loading, so that it has about half the variance."""

    inflation_loading: float = 0.0

    def bond_loading(self, factor: Array, maturity: Array) -> Num:
        shape = np.broadcast_shapes((len(factor), 1), maturity.shape)
        place = self.grid.position(self.grid.bonds, np.broadcast_to(maturity, shape))
        left = np.minimum(place.astype(int), len(self.grid.bonds) - 2)
        by_date = self.loadings[0] * 0.5
        return by_date[left] * (1 - (place - left)) + by_date[left + 1] * (place - left)

    def linked_loading(self, factor: Array, t: Array) -> Num:
        """The component of v: u (1 + c k)."""
        return self.bond_loading(factor, t) * (1 + self.inflation_loading * self.grid.position(self.grid.prints, t))

    def index_exposure(self, process: Process, factor: Array, t: Array) -> Num:
        linked = process.psi(self.grid.end - t, self.linked_loading(factor, t))
        return linked - self.bond_exposure(process, factor, t, t)

    def bond_terms(self, maturities: Array, weights: Array) -> tuple[Array, Array]:
        return np.arange(len(weights)), np.zeros(len(weights), dtype=int)

    def grid_loadings(self) -> list[float]:
        return list((self.loadings[0, 1:] / 2).tolist())

    def part_of_bonds(self) -> Num:
        """Its part of ln(P(0,T_k) / P(0,T) / c_k), for k from 0."""
        return self.process.cumulant(self.grid.end, self.loadings * 0.5)[0]

    def part_of_index(self) -> Num:
        """Its part of the log forward index at T_k, for k from 1."""
        only, t, end = np.zeros(1, dtype=int), self.grid.prints[None, 1:], self.grid.end
        linked = self.linked_loading(only, t)
        if (plain(linked) >= self.process.map(plain).domain(end)[1]).any():
            raise ParameterError("model.inflation_loading is too large: index-linked bonds have no finite price")
        return (self.process.cumulant(end, linked) - self.process.cumulant(end, self.bond_loading(only, t)))[0]


def common_factor(values: Mapping[str, Array], grid: Grid, ratios: Array, inflation_loading: float) -> CommonFactor:
    """`ratios` are ln(P(0,T_k) / P(0,T) / c_k), for k from 0."""
    if (np.diff(ratios) > 0).any():
        year = grid.bonds[np.argmax(np.diff(ratios) > 0)]
        raise ParameterError(
            f"the forward rate at {year:.3g} years is below model.lower_bound; lower it or leave it out"
        )
    return CommonFactor("common", grid, values, ratios[None, :], inflation_loading=inflation_loading)


def nominal_targets(rest: Array) -> Array:
    """The paper's backward iteration, for all years at once. `rest` is r_k, for k from 0."""
    rest = np.append(rest, 0.0)
    middle, end, next_middle = rest[1:-1:2], rest[2::2], rest[3::2]
    before = np.append(rest[0], middle[1:])
    targets: Array = np.column_stack([before, middle, end]) - next_middle[:, None]
    return targets
