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


class _FactorPaths:
    """One kind of factor. Each is advanced only when it is asked for, since most dates need few of them.

    Each has its own random numbers, so its paths do not depend on which others were asked for.
    """

    def __init__(self, factors: Factors, count: int, rng: np.random.Generator) -> None:
        self._factors, self._generators = factors, rng.spawn(factors.count)
        self._levels = np.repeat(factors.process.x0, count, axis=1)
        self._times = np.zeros(factors.count)

    def at(self, t: float, wanted: Array) -> Array:
        """The wanted factors' levels. Axes: factor, path."""
        for i in np.flatnonzero(wanted & (self._times < t)).tolist():
            process = self._factors.process.map(lambda values, i=i: float(values[i, 0]))  # type: ignore[misc]
            self._levels[i] = process.sample(self._levels[i], t - self._times[i], self._generators[i])
            self._times[i] = t
        levels: Array = self._levels[wanted]
        return levels


@dataclass(frozen=True)
class PaperState:
    """It answers only until the next state is drawn."""

    factors: Mapping[str, Factors]
    t: float
    paths: Mapping[str, _FactorPaths]

    def bond(self, maturity: float) -> Array:
        log_bond: Num = 0.0
        for name in ("common", "nominal"):
            drift, exposure = self._bond_terms(name, maturity)
            log_bond = log_bond + drift + self._dot(name, exposure)
        bond: Array = np.exp(log_bond)
        return bond

    def payment_weights(self) -> Callable[[float], Array]:
        """The index shares only the common factor with the bonds."""
        (common,) = self.paths["common"].at(self.t, np.ones(1, dtype=bool))

        def weights(pay: float) -> Array:
            drift, exposure = self._bond_terms("common", pay)
            density: Array = np.exp(drift + exposure[0, 0] * common)
            return density

        return weights

    def _bond_terms(self, name: str, maturity: float) -> tuple[float, Array]:
        """One kind of factor's part in the log of a bond over its mean: a constant, and an exposure to each factor."""
        group = self.factors[name]
        loading = plain(group.bond_loading(np.arange(group.count), np.array([[maturity]])))
        left = group.grid.end - self.t
        drift = group.process.phi(left, loading) - group.process.cumulant(group.grid.end, loading)
        return drift.sum(), group.process.psi(left, loading)

    def index_shock(self) -> Array:
        shock: Num = 0.0
        for name in ("common", "inflation"):
            group = self.factors[name]
            exposure = group.index_exposure(group.process, np.arange(group.count), np.array([[self.t]]))
            shock = shock + self._dot(name, exposure)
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
            log_growth = log_growth + self._dot(name, loaded - tilt) - mean.sum()
        growth: Array = np.exp(log_growth)
        return growth

    def _dot(self, name: str, exposure: Array) -> Array:
        wanted = exposure[:, 0] != 0
        total: Array = exposure[wanted, 0] @ self.paths[name].at(self.t, wanted)
        return total


def simulate(
    factors: Mapping[str, Factors], times: Array, count: int, rng: np.random.Generator
) -> Iterator[PaperState]:
    paths = {name: _FactorPaths(group, count, rng) for name, group in factors.items()}
    for t in times:
        yield PaperState(factors, float(t), paths)
