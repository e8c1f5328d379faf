"""The paper's structure: a common CIR factor, and a rates and an inflation factor for each year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from affinfl.affine.arrays import Array, sum_by
from affinfl.affine.basket import Baskets
from affinfl.affine.dual import Num
from affinfl.affine.laws import FactorPart, Laws
from affinfl.affine.processes import Process
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Parameter
from affinfl.models.paper_factors import FITTED, Factors, Grid, common_factor, inflation_factors, nominal_factors
from affinfl.models.paper_paths import PaperState, simulate
from affinfl.notes import Kind
from affinfl.notes.valuation import ValuationNote

Values = Mapping[str, Array]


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
    values: Mapping[str, Values]
    inflation_loading: float
    lower_bound: float

    @cached_property
    def factors(self) -> dict[str, Factors]:
        bonds = self.curves.discount.log(self.grid.bonds)
        ratios = bonds - bonds[-1] - self.lower_bound * (self.grid.end - self.grid.bonds)
        common = common_factor(self.values["common"], self.grid, ratios, self.inflation_loading)
        groups = {"common": common, "nominal": nominal_factors(self.values["nominal"], common, ratios)}
        if self.curves.index is not None:
            groups["inflation"] = inflation_factors(self.values["inflation"], common, self.curves.index.trend)
        return groups

    def index_laws(self, times: Array, weights: Array, pay: Array, mode: Mode) -> Laws:
        order = np.argsort(times, axis=1, kind="stable")
        times, weights = np.take_along_axis(times, order, 1), np.take_along_axis(weights, order, 1)
        first, count = mode.columns(self)
        parts = []
        for name in ("common", "inflation"):
            group = self.factors[name].differentiable() if name in first else self.factors[name]
            law, factor = group.index_terms(times, weights)
            process, dates = group.take(factor), times[law]
            exposures = [
                group.index_exposure(process, factor, dates[:, j, None]) * weights[law, j, None]
                for j in range(times.shape[1])
            ]
            parts.append(self._part(group, process, law, factor, dates, exposures, pay, first.get(name)))
        return Laws(parts, count)

    def rate_laws(
        self, fixing: Array, start: Array, end: Array, overnight: bool, mode: Mode, *, pay: Array | None = None
    ) -> Laws:
        # There is no overnight rate here. A compounded rate has, to first order, the variance
        # of the period's forward rate observed a third of the way through the period.
        observed = start + (end - start) / 3 if overnight else fixing
        weights = np.broadcast_to([1.0, -1.0], (len(start), 2))
        return self._bond_laws(observed, np.column_stack([start, end]), weights, end if pay is None else pay, mode)

    def bond_baskets(self, expiry: Array, maturities: Array, values: Array, mode: Mode) -> Baskets:
        legs = np.column_stack([expiry, maturities])
        weights = np.column_stack([-values.sum(axis=1), values])
        covariance = np.zeros(maturities.shape)
        for group in (self.factors["common"], self.factors["nominal"]):
            law, factor = group.bond_terms(legs, weights)
            process, t = group.take(factor), expiry[law, None]
            exposure = group.bond_exposure(process, factor, t, legs[law])
            tilt, exposure = exposure[:, :1], exposure[:, 1:] - exposure[:, :1]
            step = 1e-3 / np.sqrt(process.variance(t) + 1e-300)
            variance = 2 * (process.cumulant(t, tilt) - process.cumulant(t, tilt + 1j * step).real) / step**2
            total = (exposure * values[law]).sum(axis=1, keepdims=True)
            covariance += sum_by(law, exposure * total * variance, len(expiry))
        # Regress each log bond on the linearised swap value, scaled so that the largest power is 1.
        powers = np.maximum(covariance, 0) / np.maximum(covariance.max(axis=1, keepdims=True), 1e-300)
        weights = weights / np.maximum((powers * values).sum(axis=1, keepdims=True), 1e-12)

        def family(rows: Array) -> Laws:
            return self._bond_laws(expiry[rows], legs[rows], weights[rows], expiry[rows], mode)

        return Baskets(family, powers, np.zeros((len(expiry), mode.columns(self)[1], powers.shape[1])))

    def _bond_laws(self, observed: Array, maturities: Array, weights: Array, pay: Array, mode: Mode) -> Laws:
        first, count = mode.columns(self)
        parts = []
        for name in ("common", "nominal"):
            group = self.factors[name].differentiable() if name in first else self.factors[name]
            law, factor = group.bond_terms(maturities, weights)
            process, t = group.take(factor), observed[law, None]
            legs = group.bond_exposure(process, factor, t, maturities[law]) * weights[law]
            exposure = sum(legs[:, j, None] for j in range(maturities.shape[1]))
            parts.append(self._part(group, process, law, factor, t, [exposure], pay, first.get(name)))
        return Laws(parts, count)

    @staticmethod
    def _part(
        group: Factors,
        process: Process,
        law: Array,
        factor: Array,
        times: Array,
        exposures: list[Num],
        pay: Array,
        first: int | None,
    ) -> FactorPart:
        tilt = group.bond_exposure(process, factor, times[:, -1:], pay[law, None])
        columns = None if first is None else first + factor * len(FITTED[group.name])
        return FactorPart(law, process, times, exposures, tilt, columns)

    def forward_exposures(self, t: float, rates: Array, indices: Array) -> Array:
        blocks = []
        for group in self.factors.values():
            factor = np.arange(group.count)
            process = group.take(factor)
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
        return simulate(self.factors, times, count, rng)

    def vector(self, stage: str) -> Array:
        table = np.column_stack([self.values[stage][name] for name in FITTED[stage]])
        logs: Array = np.log(np.maximum(table.ravel(), 1e-300))
        return logs

    def with_vector(self, stage: str, vector: Array) -> Self:
        table = np.exp(vector).reshape(-1, len(FITTED[stage]))
        values = {**self.values[stage], **dict(zip(FITTED[stage], table.T, strict=True))}
        changed = replace(self, values={**self.values, stage: values})
        if stage in self.factors:
            vars(changed)["factors"] = {**self.factors, stage: self.factors[stage].with_values(values)}
        return changed

    def vector_from(self, other: Dynamics, stage: str) -> Array:
        return np.resize(other.vector(stage), len(self.vector(stage)))

    def with_curves(self, curves: Curves) -> Self:
        return replace(self, curves=curves)

    def fitted_parameters(self, stage: str) -> list[Parameter]:
        values = self.values[stage]
        return [
            Parameter(stage, f"{year + 1}Y", name, float(values[name][year]))
            for year in range(self.grid.years)
            for name in FITTED[stage]
        ]

    def other_parameters(self) -> list[Parameter]:
        rows = [Parameter("common", "", name, float(value[0])) for name, value in self.values["common"].items()]
        rows.append(Parameter("common", "", "inflation_loading", self.inflation_loading))
        rows.append(Parameter("nominal", "", "lower_bound", self.lower_bound))
        for name, group in self.factors.items():
            for key in ("theta", "x0"):
                if name != "common" and key not in FITTED[name]:
                    by_year = enumerate(getattr(group.process, key)[:, 0].tolist(), 1)
                    rows += [Parameter(name, f"{year}Y", key, value) for year, value in by_year]
            rows += [Parameter(name, f"{k / 2:g}Y", "loading", u) for k, u in enumerate(group.grid_loadings(), 1)]
        return rows

    def remarks(self) -> list[str]:
        remarks = []
        if self.lower_bound:
            remarks.append(f"The multipliers c_k let rates fall to {self.lower_bound:.2%}.")
        for name, group in self.factors.items():
            if years := group.unsolved_years():
                remarks.append(
                    f"No {name} loading matches the curve in year {', '.join(map(str, years))}; the nearest is used, "
                    "and a multiplier keeps the curve exact."
                )
        return remarks
