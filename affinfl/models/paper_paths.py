"""Exact paths of the paper's factors, under the forward measure of the horizon T.

A bond over the numeraire is exp(phi_{T-t}(u) + psi_{T-t}(u) . X_t) for its loadings u (Waldenberger 2015, section 2).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.dual import Num, plain
from affinfl.models.paper_factors import Factors
from affinfl.models.paper_handover import Handover
from affinfl.models.paper_inflation import InflationFactors, InflationPieces


def independent_factors(factors: Mapping[str, Factors], handover: Handover) -> dict[str, Factors | InflationPieces]:
    """The model's state, by kind: the inflation factors are split into their pieces."""
    return {
        name: InflationPieces(group, handover) if isinstance(group, InflationFactors) else group
        for name, group in factors.items()
    }


class _FactorPaths:
    """One kind of factor. Each year's is advanced only when it is asked for, since most dates need few of them.

    Each has its own random numbers, so its paths do not depend on which others were asked for.
    """

    def __init__(self, factors: Factors | InflationPieces, count: int, rng: np.random.Generator) -> None:
        self._pieces = factors.handover.pieces_per_year if isinstance(factors, InflationPieces) else 1
        self._process = factors.process.map(lambda values: values[:: self._pieces, 0])
        years = len(self._process.x0)
        self._generators, self._times, self._count = rng.spawn(years), np.zeros(years), count
        self._levels: dict[int, Array] = {}
        """By year. Axes: piece, path."""

    def dot(self, t: float, exposure: Array) -> Array:
        """The sum of exposure * level at t, by path. `exposure` has a row for each factor or piece."""
        by_year, total = exposure.reshape(-1, self._pieces), np.zeros(self._count)
        for year in np.flatnonzero(by_year.any(axis=1)).tolist():
            total += by_year[year] @ self.levels(year, t)
        return total

    def levels(self, year: int, t: float) -> Array:
        if year not in self._levels:
            self._levels[year] = np.full((self._pieces, self._count), self._process.x0[year])
        if self._times[year] < t:
            process = self._process.map(lambda values: float(values[year]))
            drawn = process.sample(self._levels[year].ravel(), t - self._times[year], self._generators[year])
            self._levels[year], self._times[year] = drawn.reshape(self._pieces, -1), t
        return self._levels[year]


@dataclass(frozen=True)
class PaperState:
    """It answers only until the next state is drawn."""

    factors: Mapping[str, Factors | InflationPieces]
    t: float
    paths: Mapping[str, _FactorPaths]

    def bond(self, maturity: float) -> Array:
        log_bond: Num = 0.0
        for name in ("common", "nominal"):
            drift, exposure = self._bond_terms(name, maturity)
            log_bond = log_bond + drift + self.paths[name].dot(self.t, exposure)
        bond: Array = np.exp(log_bond)
        return bond

    def payment_weights(self) -> Callable[[float], Array]:
        """The index shares only the common factor with the bonds."""
        (common,) = self.paths["common"].levels(0, self.t)

        def weights(pay: float) -> Array:
            drift, exposure = self._bond_terms("common", pay)
            density: Array = np.exp(drift + exposure[0, 0] * common)
            return density

        return weights

    def _bond_terms(self, name: str, maturity: float) -> tuple[float, Array]:
        """One kind of factor's part in the log of a bond over its mean: a constant, and an exposure to each factor."""
        group = self.factors[name]
        assert isinstance(group, Factors)
        loading = plain(group.bond_loading(np.arange(group.count), np.array([[maturity]])))
        left = group.grid.end - self.t
        drift = group.process.phi(left, loading) - group.process.cumulant(group.grid.end, loading)
        return drift.sum(), group.process.psi(left, loading)

    def index_shock(self) -> Array:
        shock: Num = 0.0
        for name in ("common", "inflation"):
            group = self.factors[name]
            exposure = group.index_exposure(group.process, np.arange(group.count), np.array([[self.t]]))
            shock = shock + self.paths[name].dot(self.t, exposure)
        result: Array = shock
        return result

    def index_growth(self, times: Array, weights: Array, pay: float) -> Array:
        log_growth: Num = 0.0
        for name in ("common", "inflation"):
            group = self.factors[name]
            process, factor = group.process, np.arange(group.count)
            # Carry the measure's tilt back to now, once with the index's exposures and once without.
            loaded = tilt = group.bond_exposure(process, factor, times[-1], np.array([[pay]]))
            for t, weight, step in zip(times[::-1], weights[::-1], np.diff(times, prepend=self.t)[::-1], strict=True):
                loaded = process.psi(step, loaded + weight * group.index_exposure(process, factor, np.array([[t]])))
                tilt = process.psi(step, tilt)
            mean = process.cumulant(self.t, loaded) - process.cumulant(self.t, tilt)
            log_growth = log_growth + self.paths[name].dot(self.t, loaded - tilt) - mean.sum()
        growth: Array = np.exp(log_growth)
        return growth


def simulate(
    factors: Mapping[str, Factors | InflationPieces], times: Array, count: int, rng: np.random.Generator
) -> Iterator[PaperState]:
    paths = {name: _FactorPaths(group, count, rng) for name, group in factors.items()}
    for t in times:
        yield PaperState(factors, float(t), paths)
