"""The laws of weighted sums of log indices, or of log bonds, in the paper's structure.

Each is a sum of independent terms, one for each factor that it touches. Under the forward measure of a payment date, a
term's cumulant follows from lemma 1 of Waldenberger (2015): see `FactorPart`.

A fit needs derivatives too. Most are in a factor's own parameters. But every loading that is solved from a curve
also moves with the common factor's eta.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, sum_by
from affinfl.affine.dual import Num, plain
from affinfl.affine.laws import FactorPart, Laws, Part
from affinfl.models.paper_factors import FITTED, CommonFactor, Factors, nominal_targets
from affinfl.models.paper_handover import Handover
from affinfl.models.paper_inflation import InflationFactors, InflationPieces, UnitFactors, inflation_targets


class _Terms(NamedTuple):
    """Of one kind of factor, with the factor whose parameters each term has."""

    part: FactorPart
    factor: Array


@dataclass(frozen=True)
class IndexSums:
    """Sums of weights * (shock to the log index at times). Axes: law, observation, with the times rising."""

    times: Array
    weights: Array
    pay: Array
    handover: Handover

    def terms(self, group: Factors) -> _Terms:
        if isinstance(group, InflationFactors):
            return self._terms_of_pieces(InflationPieces(group, self.handover))
        law, factor = np.arange(len(self.times)), np.zeros(len(self.times), dtype=int)
        process = group.take(factor)
        exposures = group.index_exposure(process, factor, self.times) * self.weights
        tilt = group.bond_exposure(process, factor, self.times[:, -1:], self.pay[:, None])
        return _Terms(FactorPart(law, process, self.times, _by_observation(exposures), tilt), factor)

    def _terms_of_pieces(self, pieces: InflationPieces) -> _Terms:
        """A term for each run of pieces, with only the observations that hold it. No bond does, so it has no tilt."""
        runs = self.handover.runs(self.times)
        is_held = self.handover.weight(runs.first_piece, self.times[runs.law]) * self.weights[runs.law] != 0
        law, piece, length, is_held = (column[is_held.any(axis=1)] for column in (*runs, is_held))
        held_first = np.argsort(~is_held, axis=1, kind="stable")[:, : is_held.sum(axis=1).max(initial=1)]
        # A term with fewer observations than the others is padded with weights of zero, at times that still rise.
        times = np.maximum.accumulate(self.times[law[:, None], held_first], axis=1)
        weights = np.take_along_axis(self.weights[law] * is_held, held_first, axis=1)
        process = pieces.take(piece, length)
        exposures = pieces.index_exposure(process, piece, times) * weights
        return _Terms(FactorPart(law, process, times, _by_observation(exposures), 0.0), self.handover.factor(piece))


@dataclass(frozen=True)
class BondSums:
    """Sums of weights * (shock to the log bond of each maturity). Axes: law, bond. A law has one of the `times`."""

    times: Array
    maturities: Array
    weights: Array
    pay: Array

    def terms(self, group: Factors) -> _Terms:
        law, factor = group.bond_terms(self.maturities, self.weights)
        process, times = group.take(factor), self.times[law]
        legs = group.bond_exposure(process, factor, times, self.maturities[law]) * self.weights[law]
        tilt = group.bond_exposure(process, factor, times, self.pay[law, None])
        return _Terms(FactorPart(law, process, times, [sum(_by_observation(legs))], tilt), factor)


Sums = IndexSums | BondSums


def _by_observation(exposures: Num) -> list[Num]:
    return [exposures[:, j, None] for j in range(plain(exposures).shape[1])]


@dataclass(frozen=True)
class _Differentiable:
    """Terms whose derivatives go to the `columns` of a gradient. Axes: term, parameter. Terms may share columns."""

    terms: FactorPart
    columns: Array

    def cumulant(self, z: Array, gradient: Array | None) -> Array:
        if gradient is None:
            return self.terms.cumulant(z, None)
        law, count = self.terms.law, len(self.terms.law)
        by_term = np.zeros((*self.columns.shape, z.shape[1]), dtype=z.dtype)
        apart = replace(self.terms, law=np.arange(count), first_column=np.zeros(count, dtype=int))
        cumulants = apart.cumulant(z[law], by_term)
        np.add.at(gradient, (law[:, None], self.columns), by_term)
        return sum_by(law, cumulants, len(z))

    def finite(self, x: Array) -> Array:
        return self.terms.finite(x)


class _DerivativesOnly(_Differentiable):
    """No randomness of its own: only how terms that are already counted move with another factor's parameter."""

    def cumulant(self, z: Array, gradient: Array | None) -> Array:
        if gradient is not None:
            super().cumulant(z, gradient)
        return np.zeros_like(z)

    def finite(self, x: Array) -> Array:
        return np.ones(x.shape, dtype=bool)


@dataclass(frozen=True, eq=False)
class LawBuilder:
    factors: Mapping[str, Factors]

    def laws(self, sums: Sums, first_columns: Mapping[str, int], column_count: int) -> Laws:
        """The laws of these sums, with a part for the common factor and one for the yearly ones.

        `first_columns` says where the parameters of each kind of factor begin, if their derivatives are wanted.
        """
        yearly = "inflation" if isinstance(sums, IndexSums) else "nominal"
        parts: list[Part] = []
        for name in ("common", yearly):
            if name in first_columns:
                terms, factor = sums.terms(self.factors[name].differentiable)
                count = len(FITTED[name])
                parts.append(_Differentiable(terms, first_columns[name] + factor[:, None] * count + np.arange(count)))
            else:
                parts.append(sums.terms(self.factors[name]).part)
        # When eta moves, the yearly factors match the curves again. That moves prices, unless they are unit factors,
        # which match them with a drift alone.
        if "common" in first_columns and not isinstance(self.factors[yearly], UnitFactors):
            terms, factor = sums.terms(self._following_eta[yearly])
            parts.append(_DerivativesOnly(terms, np.full((len(factor), 1), first_columns["common"])))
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
