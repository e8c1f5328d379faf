"""The persistent structure: a Levy driver for rates, one for the price level, and one for the trend of inflation.

Under the bank-account measure, with r(a, t) = (1 - exp(-a t)) / a:

    shock to ln(P(t,T) / bank account) = -int_0^t r(mean_reversion, T - s) dL_s
    shock to ln I(T) = int_0^T (1 + gamma r(kappa, T - s)) dZ_s + int_0^T r(0.01, T - s) dM_s

Z is an independent driver plus as much of L as makes their correlation the configured one. M is independent of both.
L is `rates` here, Z is `inflation` and M is `trend`; see docs/model.md. So each shock is int kernel(s) dX_s for a
driver X, whose law `affine/levy.py` gives. The forward measure of a payment tilts L by that bond's kernel.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.basket import Baskets
from affinfl.affine.laws import Laws
from affinfl.affine.levy import DRIVER_PARAMETERS, DRIVER_SIZE, Driver, KernelChange, LevyPart, Panels
from affinfl.affine.processes import ramp
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Parameter
from affinfl.models.persistent_panels import (
    LEVEL_CUTS_OVER_SPEED,
    WHOLE,
    Window,
    bond_cuts,
    level_cuts,
    overnight_cuts,
    trend_cuts,
    with_knots,
)
from affinfl.models.persistent_paths import TREND_SPEED, PersistentState, simulate
from affinfl.notes import Kind
from affinfl.notes.valuation import ValuationNote

TREND_PARAMETERS = tuple(f"trend_{name}" for name in DRIVER_PARAMETERS)


class _Columns(NamedTuple):
    """Where each parameter lies in a gradient; None where its stage is not differentiated."""

    total: int
    mean_reversion: int | None = None
    rates: int | None = None
    gamma: int | None = None
    kappa: int | None = None
    trend: int | None = None
    inflation: int | None = None


def _vol_column(driver_column: int, piece: Array) -> Array:
    """Where the vol of each of a driver's pieces lies in a gradient."""
    column: Array = driver_column + DRIVER_SIZE * piece + DRIVER_PARAMETERS.index("vol")
    return column


def _response(speed: float, left: Array) -> tuple[Array, Array]:
    """r(speed, left), zero for the past, and its derivative in ln(speed)."""
    left = np.maximum(left, 0)
    decay_less_one = np.expm1(-speed * left)
    return decay_less_one / -speed, left * (1 + decay_less_one) + decay_less_one / speed


@dataclass(frozen=True, eq=False)
class Persistent:
    """A `Dynamics`: see there for what its methods give, and for the axes of their arrays.

    A stage's vector has the parameters that are constant in time, and then its driver's, piece by piece.
    """

    structure: ClassVar[str] = "persistent"
    is_smooth_in_payment: ClassVar[bool] = True
    caveats: ClassVar[Mapping[str, Kind]] = {
        "zc": ValuationNote.ON_INFLATION_PRIOR,
        "yoy": ValuationNote.ON_INFLATION_PRIOR,
        "swaption": ValuationNote.ON_MEAN_REVERSION_PRIOR,
    }

    mean_reversion: float
    rates: Driver
    gamma: float
    kappa: float
    inflation: Driver
    correlation: float
    trend: Driver | None = None
    """It has one piece."""

    @cached_property
    def independent_driver(self) -> Driver:
        """The part of Z that is independent of rates."""
        return self.inflation.scaled(np.sqrt(1 - self.correlation**2))

    def rates_share(self, s: Array) -> Array:
        """How much of L is in Z at each time."""
        vol_ratio = self.inflation.vols[self.inflation.piece(s)] / self.rates.vols[self.rates.piece(s)]
        share: Array = self.correlation * vol_ratio
        return share

    def constants(self, stage: str) -> dict[str, float]:
        """A stage's parameters that do not change with time."""
        if stage == "nominal":
            return {"mean_reversion": self.mean_reversion}
        trend = dict(zip(TREND_PARAMETERS, self.trend.values[0].tolist(), strict=True)) if self.trend else {}
        return {"gamma": self.gamma, "kappa": self.kappa, **trend}

    def driver(self, stage: str) -> Driver:
        return self.rates if stage == "nominal" else self.inflation

    def _columns(self, mode: Mode) -> _Columns:
        """Where the parameters of the mode's stages lie in a gradient. They are in the order of `vector`."""
        first, total = mode.columns(self)
        columns = _Columns(total)
        if "nominal" in first:
            columns = columns._replace(mean_reversion=first["nominal"], rates=first["nominal"] + 1)
        if "inflation" in first:
            gamma = first["inflation"]
            trend = gamma + 2 if self.trend else None
            driver = gamma + len(self.constants("inflation"))
            columns = columns._replace(gamma=gamma, kappa=gamma + 1, trend=trend, inflation=driver)
        return columns

    def index_laws(self, times: Array, weights: Array, pay: Array, mode: Mode, window: Window = WHOLE) -> Laws:
        """The sum of three independent parts: Z without its share of L, that share, and the trend M."""
        columns, last = self._columns(mode), times.max(axis=1)
        cuts = level_cuts(times, max(self.kappa + self.gamma, self.mean_reversion), mode)
        panels = window.panels(with_knots(cuts, self.inflation), last, mode)
        slope, changes = self._level_kernel(panels, times, weights, columns)
        parts = [LevyPart(self.independent_driver, panels, np.zeros_like(slope), slope, columns.inflation, changes)]
        if self.correlation:
            panels = window.panels(with_knots(cuts, self.inflation, self.rates), last, mode)
            parts.append(self._rates_part(panels, times, weights, pay, columns))
        if self.trend is not None:
            panels = window.panels(trend_cuts(times, mode), last, mode)
            slope = np.zeros_like(panels.times)
            for t, weight in zip(times[panels.law].T, weights[panels.law].T, strict=True):
                slope += weight * ramp(TREND_SPEED, np.maximum(t - panels.times, 0))
            parts.append(LevyPart(self.trend, panels, np.zeros_like(slope), slope, columns.trend))
        return Laws(parts, columns.total)

    def _level_kernel(
        self, panels: Panels, times: Array, weights: Array, columns: _Columns
    ) -> tuple[Array, list[KernelChange]]:
        """sum_j weights[j] (1 + gamma r(kappa, times[j] - s)) at the panels' nodes s, with the axes node, panel.

        Also its derivatives in ln(gamma) and ln(kappa). `level` is the sum's first term, and `growth` its second.
        """
        level = np.zeros(len(panels.law))
        growth, by_kappa = np.zeros_like(panels.times), np.zeros_like(panels.times)
        for t, weight in zip(times[panels.law].T, weights[panels.law].T, strict=True):
            value, change = _response(self.kappa, t - panels.times)
            level += np.where(t > panels.middle, weight, 0.0)
            growth += self.gamma * weight * value
            by_kappa += self.gamma * weight * change
        if columns.gamma is None or columns.kappa is None:
            return level + growth, []
        return level + growth, [KernelChange(columns.gamma, growth), KernelChange(columns.kappa, by_kappa)]

    def _rates_part(self, panels: Panels, times: Array, weights: Array, pay: Array, columns: _Columns) -> LevyPart:
        """The index's loading on L, which the forward measure of the payment tilts."""
        kernel, changes = self._level_kernel(panels, times, weights, columns)
        share = self.rates_share(panels.middle)
        slope, changes = share * kernel, [replace(change, slope=share * change.slope) for change in changes]
        bond, bond_change = _response(self.mean_reversion, pay[panels.law] - panels.times)
        if columns.inflation is not None:
            changes.append(KernelChange(_vol_column(columns.inflation, self.inflation.piece(panels.middle)), slope))
        if columns.rates is not None and columns.mean_reversion is not None:
            changes.append(KernelChange(_vol_column(columns.rates, self.rates.piece(panels.middle)), -slope))
            changes.append(KernelChange(columns.mean_reversion, np.zeros_like(slope), tilt=-bond_change))
        return LevyPart(self.rates, panels, -bond, slope, columns.rates, changes)

    def rate_laws(
        self,
        fixing: Array,
        start: Array,
        end: Array,
        overnight: bool,
        mode: Mode,
        window: Window = WHOLE,
        *,
        pay: Array | None = None,
    ) -> Laws:
        """A term rate is known at its fixing. An overnight rate goes on moving until its period ends."""
        events = overnight_cuts(start, end, mode) if overnight else fixing[:, None]
        return self.bond_ratio_laws(events, start, end, end if pay is None else pay, mode, window)

    def bond_baskets(self, expiry: Array, maturities: Array, values: Array, mode: Mode) -> Baskets:
        """One factor drives every bond, so this is exact: Jamshidian's decomposition."""
        columns, last = self._columns(mode), maturities.max(axis=1)
        duration, change = _response(self.mean_reversion, maturities - expiry[:, None])
        longest, longest_change = _response(self.mean_reversion, (last - expiry)[:, None])
        powers = duration / longest
        gradient = np.zeros((len(expiry), columns.total, powers.shape[1]))
        if columns.mean_reversion is not None:
            gradient[:, columns.mean_reversion] = (change - powers * longest_change) / longest

        def family(rows: Array) -> Laws:
            return self.bond_ratio_laws(expiry[rows, None], last[rows], expiry[rows], expiry[rows], mode)

        return Baskets(family, powers, gradient)

    def bond_ratio_laws(
        self, events: Array, above: Array, below: Array, pay: Array, mode: Mode, window: Window = WHOLE
    ) -> Laws:
        """ln(P(t, above) / P(t, below)) at the last event t; a matured bond is kept in the bank account.

        `events` has the axes law, time, and cuts the quadrature. The other arrays have an element for each law.
        """
        columns, last = self._columns(mode), events.max(axis=1)
        panels = window.panels(with_knots(bond_cuts(events, self.mean_reversion, mode), self.rates), last, mode)
        (top, top_change), (bottom, bottom_change), (bond, bond_change) = (
            _response(self.mean_reversion, t[panels.law] - panels.times) for t in (above, below, pay)
        )
        changes = []
        if columns.mean_reversion is not None:
            changes.append(KernelChange(columns.mean_reversion, bottom_change - top_change, tilt=-bond_change))
        return Laws([LevyPart(self.rates, panels, -bond, bottom - top, columns.rates, changes)], columns.total)

    def forward_exposures(self, t: float, rates: Array, indices: Array) -> Array:
        """The columns are the shocks at each time s before t: first those of L, then of Z without L, then of M.

        An exposure is kernel * vol * sqrt(quadrature weight), so the product of two rows is a covariance.
        """
        cuts = with_knots(t - LEVEL_CUTS_OVER_SPEED[None], self.inflation, self.rates)
        panels = WHOLE.panels(cuts, np.array([t]), Mode())
        s, root_weight = panels.times.ravel(), np.sqrt(panels.weights.ravel())
        left = np.maximum(indices[:, None] - s, 0)

        def index_rows(kernel: Array, vol: Array | float) -> Array:
            rows: Array = np.vstack([kernel[1:], np.diff(kernel, axis=0)]) * root_weight * vol
            return rows

        rate = ramp(self.mean_reversion, rates[:, 1:] - s) - ramp(self.mean_reversion, rates[:, :1] - s)
        rate = rate * root_weight * self.rates.vols[self.rates.piece(s)]
        level_kernel = np.where(left > 0, 1 + self.gamma * ramp(self.kappa, left), 0.0)
        level = index_rows(level_kernel, self.inflation.vols[self.inflation.piece(s)])
        trend = index_rows(ramp(TREND_SPEED, left), self.trend.vols[0] if self.trend else 0.0)
        zeros, independent_share = np.zeros_like(rate), np.sqrt(1 - self.correlation**2)
        return np.block([[rate, zeros, zeros], [self.correlation * level, independent_share * level, trend]])

    def paths(self, times: Array, count: int, rng: np.random.Generator) -> Iterator[PersistentState]:
        return simulate(self, times, count, rng)

    def bond_drift(self, t: Array, maturity: Array) -> Array:
        """ln E[exp(shock to the log bond at t)]."""
        # A bond that matured today is the bank account, and its forward measure is the bank account's.
        today = np.zeros_like(t)
        laws = self.bond_ratio_laws(t[:, None], maturity, today, today, Mode())
        return laws.cumulant(np.ones((len(t), 1)))[:, 0]

    def index_drift(self, t: float, times: Array, weights: Array, pay: float) -> float:
        """ln E[exp(the part, up to t, of a weighted sum of index shocks)] under the pay-forward measure."""
        laws = self.index_laws(times[None], weights[None], np.array([pay]), Mode(), Window(until=t))
        return float(laws.cumulant(np.ones((1, 1)))[0, 0])

    def vector(self, stage: str) -> Array:
        logs: Array = np.log(np.append(list(self.constants(stage).values()), self.driver(stage).values))
        return logs

    def with_vector(self, stage: str, vector: Array) -> Self:
        """The inverse of `vector`: the first entries are the logs of `constants`, and the rest those of the driver."""
        names, values = list(self.constants(stage)), np.exp(vector)
        constants = dict(zip(names, values.tolist(), strict=False))
        driver = Driver(self.driver(stage).ends, values[len(names) :].reshape(-1, DRIVER_SIZE))
        if stage == "nominal":
            return replace(self, mean_reversion=constants["mean_reversion"], rates=driver)
        trend = self.trend and Driver(self.trend.ends, np.array([[constants[name] for name in TREND_PARAMETERS]]))
        return replace(self, gamma=constants["gamma"], kappa=constants["kappa"], inflation=driver, trend=trend)

    def vector_from(self, other: Dynamics, stage: str) -> Array:
        """Each piece takes the other's values at its middle. A trend that the other lacks keeps this one's values."""
        assert isinstance(other, Persistent)
        constants = [other.constants(stage).get(name, value) for name, value in self.constants(stage).items()]
        ends, other_driver = self.driver(stage).ends, other.driver(stage)
        middles = (ends + np.append(0, ends[:-1])) / 2
        logs: Array = np.log(np.append(constants, other_driver.values[other_driver.piece(middles)]))
        return logs

    def with_curves(self, curves: Curves) -> Self:
        return self

    def fitted_parameters(self, stage: str) -> list[Parameter]:
        driver = self.driver(stage)
        rows = [Parameter(stage, "", *pair) for pair in self.constants(stage).items()]
        for end, values in zip(driver.ends, driver.values.tolist(), strict=True):
            period = f"to {end:.1f}Y" if len(driver.ends) > 1 else ""
            rows += [Parameter(stage, period, *pair) for pair in zip(DRIVER_PARAMETERS, values, strict=True)]
        return rows

    def other_parameters(self) -> list[Parameter]:
        return [Parameter("common", "", "correlation", self.correlation)]

    def validate(self) -> None:
        """Any parameters suit any curves."""

    def index_vol_is_low(self, times: Array) -> Array:
        return np.zeros(len(times), dtype=bool)

    def rate_vol_is_low(self, start: Array, end: Array) -> Array:
        return np.zeros(len(start), dtype=bool)

    def remarks(self) -> list[str]:
        return []
