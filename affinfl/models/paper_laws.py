"""The laws of weighted sums of log indices, or of log bonds, in the paper's structure.

Each is a sum of independent terms, one for each factor that it touches. Under the forward measure of a payment date, a
term's cumulant follows from lemma 1 of Waldenberger (2015): see `FactorPart`.

A fit needs derivatives too. Most are in a factor's own parameters. But a loading can also move with another factor's:
every solved loading with the common factor's eta, and an inflation loading within a year with the previous year.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.dual import Num
from affinfl.affine.laws import FactorPart, Laws, Part
from affinfl.affine.processes import Process
from affinfl.models.paper_factors import FITTED, CommonFactor, Factors, nominal_targets
from affinfl.models.paper_inflation import EvenUnitFactors, UnitFactors, inflation_targets


@dataclass(frozen=True)
class IndexSums:
    """Sums of weights * (shock to the log index at times). Axes: law, observation, with the times rising."""

    times: Array
    weights: Array
    pay: Array

    def terms(self, group: Factors) -> tuple[Array, Array]:
        return group.index_terms(self.times, self.weights)

    def exposures(self, group: Factors, process: Process, law: Array, factor: Array) -> list[Num]:
        return [
            group.index_exposure(process, factor, self.times[law, j, None]) * self.weights[law, j, None]
            for j in range(self.times.shape[1])
        ]


@dataclass(frozen=True)
class BondSums:
    """Sums of weights * (shock to the log bond of each maturity). Axes: law, bond. A law has one of the `times`."""

    times: Array
    maturities: Array
    weights: Array
    pay: Array

    def terms(self, group: Factors) -> tuple[Array, Array]:
        return group.bond_terms(self.maturities, self.weights)

    def exposures(self, group: Factors, process: Process, law: Array, factor: Array) -> list[Num]:
        legs = group.bond_exposure(process, factor, self.times[law], self.maturities[law]) * self.weights[law]
        return [sum(legs[:, j, None] for j in range(self.maturities.shape[1]))]


Sums = IndexSums | BondSums


def _part(sums: Sums, group: Factors, law: Array, factor: Array, first_column: int | None = None) -> FactorPart:
    process, times = group.take(factor), sums.times[law]
    tilt = group.bond_exposure(process, factor, times[:, -1:], sums.pay[law, None])
    columns = None if first_column is None else first_column + factor * len(FITTED[group.name])
    return FactorPart(law, process, times, sums.exposures(group, process, law, factor), tilt, columns)


@dataclass(frozen=True)
class _Link:
    """No randomness of its own: only how some terms move with the parameters of another factor.

    `terms` carry one derivative, in a quantity that moves by `slopes` with the parameters in `columns`. Those two have
    the axes parameter, term.
    """

    terms: FactorPart
    columns: Array
    slopes: Array

    def cumulant(self, z: Array, gradient: Array | None) -> Array:
        law = self.terms.law
        if gradient is not None and len(law):
            by_term = np.zeros((len(law), 1, z.shape[1]), dtype=z.dtype)
            apart = replace(self.terms, law=np.arange(len(law)), first_column=np.zeros(len(law), dtype=int))
            apart.cumulant(z[law], by_term)
            np.add.at(gradient, (law, self.columns), self.slopes[:, :, None] * by_term[:, 0])
        return np.zeros_like(z)

    def finite(self, x: Array) -> Array:
        return np.ones(x.shape, dtype=bool)


@dataclass(frozen=True, eq=False)
class LawBuilder:
    factors: Mapping[str, Factors]

    def laws(self, sums: Sums, first_columns: Mapping[str, int], column_count: int) -> Laws:
        """`first_columns` says where the parameters of each kind of factor begin, if their derivatives are wanted."""
        yearly = "inflation" if isinstance(sums, IndexSums) else "nominal"
        parts: list[Part] = []
        for name in ("common", yearly):
            group = self.factors[name]
            law, factor = sums.terms(group)
            seeded = group.differentiable if name in first_columns else group
            parts.append(_part(sums, seeded, law, factor, first_columns.get(name)))
        # A unit factor answers the common one with its theta, which moves no price.
        if "common" in first_columns and not isinstance(group, UnitFactors):
            terms = _part(sums, self._following_eta[yearly], law, factor)
            parts.append(_Link(terms, np.full((1, len(law)), first_columns["common"]), np.ones((1, len(law)))))
        if yearly in first_columns and isinstance(group, EvenUnitFactors):
            linked = group.depends_on_previous_year(factor, sums.times[law], sums.weights[law])
            if linked.any():
                parts.append(_link_to_previous_year(sums, group, law[linked], factor[linked], first_columns[yearly]))
        return Laws(parts, column_count)

    @cached_property
    def _following_eta(self) -> dict[str, Factors]:
        """The yearly factors take what the common factor leaves of the curves, so their targets move against it."""
        common = self.factors["common"].differentiable
        assert isinstance(common, CommonFactor)
        slopes = {"nominal": nominal_targets(-common.part_of_bonds().slope[0])}
        if "inflation" in self.factors and not isinstance(self.factors["inflation"], UnitFactors):
            slopes["inflation"] = inflation_targets(-common.part_of_index().slope[0])
        return {name: self.factors[name].following_targets(slopes[name]) for name in slopes}


def _link_to_previous_year(sums: Sums, group: EvenUnitFactors, law: Array, factor: Array, first_column: int) -> _Link:
    count = len(FITTED["inflation"])
    columns = first_column + (factor - 1) * count + np.arange(count)[:, None]
    terms = _part(sums, group.following_previous_year(), law, factor)
    return _Link(terms, columns, group.log_vol_slopes()[:, factor - 1])
