"""The inflation factors, one for each year, and the loadings that match them to the index curve.

Waldenberger (2015), section 3 and table 2. The index at T_k takes the common factor and the factor of its own year l:

    ln E[exp(v-_k X^{M+l}_T)] = the log forward index at T_k, less the common factor's part.

Early in each year, the index is handed over from last year's factor to this year's. At a share w of that way, their
weights are sqrt(1 - w) and sqrt(w), so that its variance is a straight line. Weights of 1 - w and w would halve the
variance at the midpoint, since the two factors are independent.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.dual import Dual, Num, expm1_ratio
from affinfl.affine.processes import JumpOu, Process, largest_root, ramp
from affinfl.models.paper_factors import DEFAULTS, Factors, Grid, Shares

Blend = Literal["linear", "square_root", "slow_square_root"]
"""The slow one is for an index that is interpolated daily: see `EvenUnitFactors`."""
_DIGITS_OF_A_PLACE = 12
"""A square root would turn a date's rounding error of 1e-16 into a weight of 1e-8."""
_COMPLEX_STEP = 1e-30j
_WHOLE_HALF_YEAR, _BETWEEN_TWO_PRINTS, _OVER_THREE_PRINTS = (0.0, 1.0), (2.25 / 6, 2.75 / 6), (2 / 6, 5 / 6)
"""When a handover starts and ends, in half-years from the start of the year. The last two keep clear of the months
around an anniversary, in which quotes and new trades end."""


@dataclass(frozen=True, eq=False)
class InflationFactors(Factors):
    """The paper's: all their parameters are given, and both loadings of a year are solved from the curve."""

    blend: Blend = "square_root"

    def bond_loading(self, factor: Array, maturity: Array) -> Num:
        return np.zeros(np.broadcast_shapes((len(factor), 1), maturity.shape))

    def bond_exposure(self, process: Process, factor: Array, t: Num, maturity: Array) -> Num:
        return self.bond_loading(factor, maturity)

    def index_exposure(self, process: Process, factor: Array, t: Array) -> Num:
        return process.psi(self.grid.end - t, self._blend(factor, self._shares(factor, self.grid.prints, t)))

    def _shares(self, factor: Array, dates: Array, t: Array) -> Shares:
        if self.blend == "linear":
            shares = super()._shares(factor, dates, t)
            return shares._replace(before=np.zeros(shares.before.shape))
        place = self._half_years_in(factor, dates, t)
        weight, to_end = _handover_weight(factor, place, _WHOLE_HALF_YEAR), np.clip(place - 1, 0, 1)
        return Shares(np.zeros(place.shape), weight * (1 - to_end), weight * to_end)


def _handover_weight(factor: Array, place: Array, handover: tuple[float, float]) -> Array:
    """sqrt(w) as the factor takes the index over, 1 while it has it, and sqrt(1 - w) as it hands it on.

    `place` is in half-years from the start of the factor's year. The first year's has the index from the first day.
    """
    (start, end), place = handover, place.round(_DIGITS_OF_A_PLACE)
    taken = np.where(factor[:, None] == 0, place > 0, np.clip((place - start) / (end - start), 0, 1))
    handed_on = np.clip((place - 2 - start) / (end - start), 0, 1)
    weight: Array = np.sqrt(taken - handed_on)
    return weight


class UnitFactors(InflationFactors):
    """Factors in units of the log index at their year's end, with theta solved from the curve. A fit uses these.

    It is the same family of models as with theta given and that loading solved. But the other
    parameters do not move one another's scale, and a forward index near 1 keeps its volatility.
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
        """Of a mid-year loading's two roots, the one on the same side of the minimum as the year's end."""
        process, end = self.process, self.grid.end
        assert isinstance(process, JumpOu)
        sign = np.where(process.cumulant(end, self._year_end_loading + _COMPLEX_STEP).imag >= 0, 1.0, -1.0)
        root, slope = largest_root(process.signed(sign), end, self.targets[:, 1:2])
        loadings = np.hstack([sign * root, sign * root, self._year_end_loading])
        return loadings, np.hstack([sign * slope, sign * slope, sign])

    def _implied_loadings(self, seeded: Self) -> Dual:
        solved = super()._implied_loadings(seeded) * np.array([1.0, 1.0, 0.0])
        loadings: Dual = solved + seeded._year_end_loading * np.array([0.0, 0.0, 1.0])
        return loadings


class EvenUnitFactors(UnitFactors):
    """Unit factors whose vol runs evenly, in logs, from the previous year's end to their own.

    Their three loadings are for the year's start, middle and end. A mid-year loading solved from the curve would be in
    proportion to the log forward index, whatever the quotes say: the vol at 18 months would be three quarters of that
    at 2 years. The multiplier d_k keeps the curve exact in its place.

    The handover can then be short, and fall between two monthly prints. That matters, since during it both ends of a
    YoY period share a factor, which takes up to half of their variance. But those two prints are then almost
    independent, and a day between them has too little variance. So a daily index is handed over slowly.
    """

    def _shares(self, factor: Array, dates: Array, t: Array) -> Shares:
        place = self._half_years_in(factor, dates, t)
        handover = _OVER_THREE_PRINTS if self.blend == "slow_square_root" else _BETWEEN_TWO_PRINTS
        weight = _handover_weight(factor, place, handover)
        # Until the next factor takes over, the loading goes on along the line from the year's middle to its end.
        at_start, at_end = np.clip(1 - place, 0, 1), np.maximum(place - 1, 0)
        return Shares(weight * at_start, weight * (1 - at_start - at_end), weight * at_end)

    @cached_property
    def _squared_vols(self) -> Num:
        """Those that the year-end loading alone would give the log index. Axes: factor, date."""
        prints = self.grid.prints
        times = np.column_stack([np.maximum(prints[:-1:2], prints[1]), prints[1::2], prints[2::2]])
        exposure = self._centred.psi(times[:, 2:] - times, 1.0)
        return self._centred.variance(times) * exposure * exposure / times

    @cached_property
    def _previous_shares(self) -> Array:
        """The previous year's share in the log vol. The first year has one vol throughout. Axes: factor, date."""
        return np.outer(np.arange(self.count) > 0, [1.0, 0.5, 0.0])

    def _loadings_after(self, previous: Array) -> Num:
        """`previous` is the squared vol at each previous year's end."""
        at_end = self._squared_vols[:, 2:]
        wanted = at_end * (previous / at_end) ** self._previous_shares
        return self._year_end_loading * (wanted / self._squared_vols) ** 0.5

    @property
    def _previous_squared_vols(self) -> Array:
        previous: Array = np.roll(self._squared_vols[:, 2:], 1, axis=0)
        return previous

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        loadings = self._loadings_after(self._previous_squared_vols)
        return loadings, np.ones(loadings.shape)

    def _implied_loadings(self, seeded: Self) -> Dual:
        loadings: Dual = seeded._loadings_after(self._previous_squared_vols)
        return loadings

    def following_previous_year(self) -> Self:
        """The same factors, carrying the one derivative in the log vol at the previous year's end."""
        return replace(self, dual_loadings=Dual(self.loadings, (self.loadings * self._previous_shares)[None]))

    def log_vol_slopes(self) -> Array:
        """Of the vol at each year's end, in the logs of its factor's fitted parameters. Axes: parameter, factor."""
        squared = self.differentiable._squared_vols[:, 2]
        slopes: Array = squared.slope / squared.value / 2
        return slopes

    def depends_on_previous_year(self, factor: Array, times: Array, weights: Array) -> Array:
        """By term: a factor, with a row of observations."""
        shares = self._shares(factor, self.grid.prints, times)
        depends: Array = (factor > 0) & ((shares.before + shares.middle) * weights != 0).any(axis=1)
        return depends


def inflation_targets(rest: Array) -> Array:
    """`rest` is what the common factor leaves of the log forward index at T_k, for k from 1."""
    by_year = rest.reshape(-1, 2)
    return np.column_stack([by_year[:, 0], by_year])


def inflation_factors(values: Mapping[str, Array], grid: Grid, rest: Array, blend: Blend) -> InflationFactors:
    kind: type[InflationFactors] = InflationFactors
    if "theta" not in values:
        kind = UnitFactors if blend == "linear" else EvenUnitFactors
    return kind("inflation", grid, values, inflation_targets(rest), blend=blend)
