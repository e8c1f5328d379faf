"""The paper's structure: a common CIR factor, and a rates and an inflation factor for each year.

Over the numeraire P(t,T), the bond of T_k is c_k M^{u_k}_t and the index-linked one d_k M^{v_k}_t, where
M^u_t = E[exp(u . X_T) | F_t] (Waldenberger 2015, section 2). docs/model.md maps the paper's equations to this code.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from affinfl.affine.arrays import Array, sum_by
from affinfl.affine.basket import Baskets
from affinfl.affine.laws import Laws
from affinfl.errors import ParameterError
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Parameter
from affinfl.models.paper_bound import automatic_lower_bound
from affinfl.models.paper_factors import FITTED, Factors, Grid, common_factor, nominal_targets
from affinfl.models.paper_handover import Handover
from affinfl.models.paper_inflation import inflation_factors
from affinfl.models.paper_laws import BondSums, IndexSums, LawBuilder, Sums
from affinfl.models.paper_paths import PaperState, independent_factors, simulate
from affinfl.notes import Kind
from affinfl.notes.valuation import ValuationNote

Values = Mapping[str, Array]
_LEAST_INDEX_VARIANCE, _LEAST_RATE_VARIANCE = 0.95, 0.85
"""Shares of the yearly factors' variance. With less, a YoY or a caplet vol is low by about 4% or more."""
_VARIANCE_PROBE = 1e-3
"""In units of one over a factor's standard deviation: where its characteristic function is read for its variance."""


@dataclass(frozen=True, eq=False)
class Paper:
    """`values` holds, for common, nominal and inflation, each parameter by year.

    Where inflation has no theta, it follows from the curve: see `UnitFactors`.
    """

    structure: ClassVar[str] = "paper"
    is_smooth_in_payment: ClassVar[bool] = False
    caveats: ClassVar[Mapping[str, Kind]] = {
        "zc": ValuationNote.PAPER_TOO_LOW,
        "yoy": ValuationNote.PAPER_TOO_HIGH,
        "swaption": ValuationNote.PAPER_WEAK_CORRELATION,
    }

    curves: Curves
    grid: Grid
    handover: Handover
    values: Mapping[str, Values]
    inflation_loading: float
    lower_bound: float
    fits_eta: bool = False
    """Whether the common factor's eta is fitted, as the last element of the nominal stage's vector."""
    lowest_strike: float | None = None
    """Of the fitted rate options, if `lower_bound` follows from it and the curves. None if that is fixed."""
    solves_mid_year: bool = False
    """Whether a fitted inflation factor's mid-year loading is solved from the curve: see `SolvedUnitFactors`."""

    @cached_property
    def factors(self) -> dict[str, Factors]:
        bonds = self.curves.discount.log(self.grid.bonds)
        ratios = bonds - bonds[-1] - self.lower_bound * (self.grid.end - self.grid.bonds)
        common = common_factor(self.values["common"], self.grid, ratios, self.inflation_loading)
        targets = nominal_targets(ratios - common.part_of_bonds())
        groups = {"common": common, "nominal": Factors("nominal", self.grid, self.values["nominal"], targets)}
        if self.curves.index is not None:
            trend = self.curves.index.trend
            rest = trend.log(self.grid.prints[1:]) - trend.logs[0] - common.part_of_index()
            groups["inflation"] = inflation_factors(self.values["inflation"], self.grid, rest, self.solves_mid_year)
        return groups

    def validate(self) -> None:
        for group in self.factors.values():
            if not np.isfinite(group.loadings).all():
                raise ParameterError(
                    f"the {group.name} parameters give no finite loadings; remove them from the config"
                )

    @cached_property
    def _law_builder(self) -> LawBuilder:
        return LawBuilder(self.factors)

    def _laws(self, sums: Sums, mode: Mode) -> Laws:
        first_columns, column_count = mode.columns(self)
        if self.fits_eta and "nominal" in first_columns:
            first_columns["common"] = first_columns["nominal"] + self.grid.years * len(FITTED["nominal"])
        return self._law_builder.laws(sums, first_columns, column_count)

    def index_laws(self, times: Array, weights: Array, pay: Array, mode: Mode) -> Laws:
        order = np.argsort(times, axis=1, kind="stable")
        times, weights = np.take_along_axis(times, order, 1), np.take_along_axis(weights, order, 1)
        return self._laws(IndexSums(times, weights, pay, self.handover), mode)

    def rate_laws(
        self, fixing: Array, start: Array, end: Array, overnight: bool, mode: Mode, *, pay: Array | None = None
    ) -> Laws:
        # There is no overnight rate here. A compounded rate has, to first order, the variance
        # of the period's forward rate observed a third of the way through the period.
        observed = start + (end - start) / 3 if overnight else fixing
        weights = np.broadcast_to([1.0, -1.0], (len(start), 2))
        sums = BondSums(observed[:, None], np.column_stack([start, end]), weights, end if pay is None else pay)
        return self._laws(sums, mode)

    def bond_baskets(self, expiry: Array, maturities: Array, values: Array, mode: Mode) -> Baskets:
        legs = np.column_stack([expiry, maturities])
        weights = np.column_stack([-values.sum(axis=1), values])
        # Of each log bond with the linearised swap value, under the expiry's forward measure.
        covariance = np.zeros(maturities.shape)
        for group in (self.factors["common"], self.factors["nominal"]):
            law, factor = group.bond_terms(legs, weights)
            process, t = group.take(factor), expiry[law, None]
            exposure = group.bond_exposure(process, factor, t, legs[law])
            tilt, exposure = exposure[:, :1], exposure[:, 1:] - exposure[:, :1]
            step = _VARIANCE_PROBE / np.sqrt(process.variance(t) + 1e-300)
            variance = 2 * (process.cumulant(t, tilt) - process.cumulant(t, tilt + 1j * step).real) / step**2
            total = (exposure * values[law]).sum(axis=1, keepdims=True)
            covariance += sum_by(law, exposure * total * variance, len(expiry))
        # Regress each log bond on the linearised swap value, scaled so that the largest power is 1.
        powers = np.maximum(covariance, 0) / np.maximum(covariance.max(axis=1, keepdims=True), 1e-300)
        weights = weights / np.maximum((powers * values).sum(axis=1, keepdims=True), 1e-12)

        def family(rows: Array) -> Laws:
            return self._laws(BondSums(expiry[rows, None], legs[rows], weights[rows], expiry[rows]), mode)

        return Baskets(family, powers, np.zeros((len(expiry), mode.columns(self)[1], powers.shape[1])))

    def forward_exposures(self, t: float, rates: Array, indices: Array) -> Array:
        blocks = []
        for group in independent_factors(self.factors, self.handover).values():
            factor = np.arange(group.count)
            process = group.take(factor)
            # Each exposure has the axes factor, forward.
            rate = group.bond_exposure(process, factor, t, rates[None, :, 0])
            rate = rate - group.bond_exposure(process, factor, t, rates[None, :, 1])
            start, end = np.maximum(indices[None, :-1], t), indices[None, 1:]
            nominal = group.bond_exposure(process, factor, t, end)
            linked = group.bond_exposure(process, factor, end, end) + group.index_exposure(process, factor, end)
            base = group.index_exposure(process, factor, start) * (indices[:-1] >= t)
            index = process.psi(end - t, linked) - nominal
            inflation = process.psi(start - t, process.psi(end - start, linked) - base) - nominal
            blocks.append(np.hstack([rate, index, inflation]) * np.sqrt(process.variance(t)))
        return np.vstack(blocks).T

    def paths(self, times: Array, count: int, rng: np.random.Generator) -> Iterator[PaperState]:
        return simulate(independent_factors(self.factors, self.handover), times, count, rng)

    def _has_eta(self, stage: str) -> bool:
        return self.fits_eta and stage == "nominal"

    def vector(self, stage: str) -> Array:
        return self.vector_from(self, stage)

    def vector_from(self, other: Dynamics, stage: str) -> Array:
        assert isinstance(other, Paper)
        table = np.column_stack([other.values[stage][name] for name in FITTED[stage]])
        values = np.resize(table, self.grid.years * len(FITTED[stage]))
        if self._has_eta(stage):
            values = np.append(values, other.values["common"]["eta"])
        logs: Array = np.log(np.maximum(values, 1e-300))
        return logs

    def with_vector(self, stage: str, vector: Array) -> Self:
        values, fitted = dict(self.values), np.exp(vector)
        if self._has_eta(stage):
            values["common"], fitted = {**values["common"], "eta": fitted[-1:]}, fitted[:-1]
        by_name = fitted.reshape(-1, len(FITTED[stage])).T
        values[stage] = {**values[stage], **dict(zip(FITTED[stage], by_name, strict=True))}
        changed = replace(self, values=values)
        if not self._has_eta(stage) and stage in self.factors:
            # No other factor changes, and no target, so the loadings that are already solved are kept.
            vars(changed)["factors"] = {**self.factors, stage: replace(self.factors[stage], values=values[stage])}
        return changed

    def with_curves(self, curves: Curves) -> Self:
        if self.lowest_strike is None:
            return replace(self, curves=curves)
        return replace(self, curves=curves, lower_bound=automatic_lower_bound(self.grid, curves, self.lowest_strike))

    def fitted_parameters(self, stage: str) -> list[Parameter]:
        rows = [
            Parameter(stage, f"{year + 1}Y", name, float(self.values[stage][name][year]))
            for year in range(self.grid.years)
            for name in FITTED[stage]
        ]
        if self._has_eta(stage):
            rows.append(Parameter("common", "", "eta", float(self.values["common"]["eta"][0])))
        return rows

    def other_parameters(self) -> list[Parameter]:
        common = {name: value for name, value in self.values["common"].items() if name != "eta" or not self.fits_eta}
        rows = [Parameter("common", "", name, float(value[0])) for name, value in common.items()]
        rows.append(Parameter("common", "", "inflation_loading", self.inflation_loading))
        rows.append(Parameter("nominal", "", "lower_bound", self.lower_bound))
        for kind, group in self.factors.items():
            for name in ("theta", "x0"):
                if kind != "common" and name not in FITTED[kind]:
                    by_year = enumerate(getattr(group.process, name)[:, 0].tolist(), 1)
                    rows += [Parameter(kind, f"{year}Y", name, value) for year, value in by_year]
            rows += [Parameter(kind, f"{k / 2:g}Y", "loading", u) for k, u in enumerate(group.grid_loadings(), 1)]
        return rows

    def index_vol_is_low(self, times: Array) -> Array:
        is_low: Array = (times > 0) & (self.handover.variance_kept(times) < _LEAST_INDEX_VARIANCE)
        return is_low

    def rate_vol_is_low(self, start: Array, end: Array) -> Array:
        """Which rate periods have too little variance, because they straddle the middle of a year.

        One factor drives the rates up to a year's middle, and an independent one those after. A period with the shares
        s and 1 - s on the two sides so has s^2 + (1 - s)^2 of the variance that either factor would give it alone.
        """
        middles = np.append(self.grid.bonds[3::2], np.inf)
        next_middle = middles[np.searchsorted(middles, start)]
        first_share = np.minimum((next_middle - start) / np.where(end > start, end - start, 1), 1)
        is_low: Array = (end > start) & (first_share**2 + (1 - first_share) ** 2 < _LEAST_RATE_VARIANCE)
        return is_low

    def remarks(self) -> list[str]:
        remarks = []
        if self.lower_bound:
            remarks.append(
                f"Rates can fall to {self.lower_bound:.2%} in this model, and no further (model.lower_bound)."
            )
        for name, group in self.factors.items():
            if years := group.unsolved_years():
                remarks.append(
                    f"The {name} factor cannot reach the curve by itself in year {', '.join(map(str, years))}. "
                    "Its nearest loading is used, and a fixed multiplier keeps the curve exact."
                )
        return remarks
