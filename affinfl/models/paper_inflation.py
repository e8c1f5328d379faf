"""The inflation factors, one for each year, and the loadings that match them to the index curve.

Waldenberger (2015), section 3 and table 2. The index at T_k takes the common factor and the factor of its own year l:

    ln E[exp(v-_k X^{M+l}_T)] = the log forward index at T_k, less the common factor's part.

Between grid dates it takes pieces of two years' factors: see `paper_handover.py`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.dual import Dual, Num, expm1_ratio
from affinfl.affine.processes import JumpOu, Process, largest_root, ramp
from affinfl.models.paper_factors import DEFAULTS, Factors, Grid, Shares
from affinfl.models.paper_handover import Handover

_COMPLEX_STEP = 1e-30j


class InflationFactors(Factors):
    """The paper's: all their parameters are given, and both loadings of a year are solved from the curve."""

    def bond_loading(self, factor: Array, maturity: Array) -> Num:
        return np.zeros(np.broadcast_shapes((len(factor), 1), maturity.shape))

    def index_exposure(self, process: Process, factor: Array, t: Array) -> Num:
        """That of an index which holds the whole factor."""
        return process.psi(self.grid.end - t, self._blend(factor, self._shares(factor, self.grid.prints, t)))

    def _shares(self, factor: Array, dates: Array, t: Array) -> Shares:
        """The mid-year loading until then, the year-end one from then on, and a straight line between."""
        to_end = np.clip(self._half_years_in(factor, dates, t) - 1, 0, 1)
        return Shares(np.zeros(to_end.shape), 1 - to_end, to_end)


class UnitFactors(InflationFactors):
    """Factors in units of the log index at their year's end, with theta solved from the curve. A fit uses these.

    It is the same family of models as with theta given and that loading solved. But the other
    parameters do not move one another's scale, and a forward index near 1 keeps its volatility.

    The year-end loading serves for the whole year, and the multiplier d_k keeps the curve exact at its middle.
    """

    @cached_property
    def _year_end_loading(self) -> Num:
        """exp(lambda (T - t)), which psi carries back to 1 at the year's end t."""
        growth = self.values["lambda"][:, None] * (self.grid.end - self.grid.prints[2::2, None])
        return 1 + growth * expm1_ratio(growth)

    @cached_property
    def _centred(self) -> JumpOu:
        return JumpOu(*(0.0 if name == "theta" else self.values[name][:, None] for name in DEFAULTS[self.name]))

    @cached_property
    def process(self) -> Process:
        centred, loading, end = self._centred, self._year_end_loading, self.grid.end
        pull = centred.speed * ramp(centred.speed, end)
        return replace(centred, theta=(self.targets[:, 2:] - centred.cumulant(end, loading)) / (loading * pull))

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        loadings = self._year_end_loading * np.ones(self.targets.shape)
        return loadings, np.ones(loadings.shape)

    def _implied_loadings(self, seeded: Self) -> Dual:
        loadings: Dual = seeded._year_end_loading * np.ones(self.targets.shape)
        return loadings


class SolvedUnitFactors(UnitFactors):
    """Unit factors whose mid-year loading is solved from the curve, as the paper's is.

    It is then in proportion to the log forward index, whatever the quotes say: the vol at 18 months is three quarters
    of that at 2 years. So a new fit does not use these.
    """

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        """Of a mid-year loading's two roots, the one on the same side of the minimum as the year's end."""
        process, end = self.process, self.grid.end
        assert isinstance(process, JumpOu)
        sign = np.where(process.cumulant(end, self._year_end_loading + _COMPLEX_STEP).imag >= 0, 1.0, -1.0)
        root, slope = largest_root(process.signed(sign), end, self.targets[:, 1:2])
        loadings = np.hstack([sign * root, sign * root, self._year_end_loading])
        return loadings, np.hstack([sign * slope, sign * slope, sign])

    def _implied_loadings(self, seeded: Self) -> Dual:
        solved = Factors._implied_loadings(self, seeded) * np.array([1.0, 1.0, 0.0])
        loadings: Dual = solved + seeded._year_end_loading * np.array([0.0, 0.0, 1.0])
        return loadings


@dataclass(frozen=True, eq=False)
class InflationPieces:
    """The independent pieces of the factors. The methods are those of `Factors`, with a piece in place of a factor."""

    factors: InflationFactors
    handover: Handover

    @property
    def count(self) -> int:
        return self.handover.piece_count

    @cached_property
    def process(self) -> Process:
        return self.take(np.arange(self.count))

    def take(self, piece: Array, length: Array | int = 1) -> Process:
        """The sum of `length` pieces of one year. Its cumulant is their share of the whole factor's."""
        whole = self.factors.take(self.handover.factor(piece))
        share = np.reshape(length, (-1, 1)) / self.handover.pieces_per_year
        assert isinstance(whole, JumpOu)
        scaled = {name: getattr(whole, name) * share for name in ("theta", "x0", "beta_up", "beta_down")}
        return replace(whole, sigma=whole.sigma * np.sqrt(share), **scaled)

    def bond_exposure(self, process: Process, piece: Array, t: Num, maturity: Array) -> Num:
        return self.factors.bond_loading(piece, maturity)

    def index_exposure(self, process: Process, piece: Array, t: Array) -> Num:
        return self.factors.index_exposure(process, self.handover.factor(piece), t) * self.handover.weight(piece, t)


def inflation_targets(rest: Array) -> Array:
    """`rest` is what the common factor leaves of the log forward index at T_k, for k from 1."""
    by_year = rest.reshape(-1, 2)
    return np.column_stack([by_year[:, 0], by_year])


def inflation_factors(values: Mapping[str, Array], grid: Grid, rest: Array, solves_mid_year: bool) -> InflationFactors:
    kind: type[InflationFactors] = InflationFactors
    if "theta" not in values:
        kind = SolvedUnitFactors if solves_mid_year else UnitFactors
    return kind("inflation", grid, values, inflation_targets(rest))
