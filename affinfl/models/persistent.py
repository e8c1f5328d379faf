"""The persistent structure: one Levy driver for rates and one for inflation.

Under the bank-account measure, with ramp(a, t) = (1 - exp(-a t)) / a:

    shock to ln(P(t,T) / bank account) = -int_0^t ramp(mean_reversion, T - s) dL_s
    shock to ln I(T) = int_0^T (1 + gamma ramp(kappa, T - s)) dZ_s

Z is an independent driver plus as much of L as makes their correlation the configured one.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.basket import Baskets
from affinfl.affine.laws import Laws
from affinfl.affine.levy import DRIVER_PARAMETERS, Driver, KernelChange, LevyPart, Panels, lay_panels
from affinfl.affine.processes import ramp
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Parameter


def _response(speed: float, left: Array) -> tuple[Array, Array]:
    """ramp(speed, left), zero for the past, and its derivative in ln(speed)."""
    left = np.maximum(left, 0)
    lost = np.expm1(-speed * left)
    return lost / -speed, left * (1 + lost) + lost / speed


@dataclass(frozen=True, eq=False)
class Persistent:
    structure: ClassVar[str] = "persistent"
    caveats: ClassVar[Mapping[str, str]] = {
        "zc": "its price rests on the prior for how long inflation shocks last",
        "yoy": "its price rests on the prior for how long inflation shocks last",
        "swaption": "its price rests on the prior for mean reversion",
    }

    mean_reversion: float
    rates: Driver
    gamma: float
    kappa: float
    inflation: Driver
    correlation: float

    @cached_property
    def _own_driver(self) -> Driver:
        """The part of Z that is independent of rates."""
        scale = np.array([np.sqrt(1 - self.correlation**2), 1, 1, 1, 1])
        return Driver(self.inflation.ends, self.inflation.values * scale)

    def _rates_share(self, s: Array) -> Array:
        vol = self.inflation.values[self.inflation.piece(s), 0] / self.rates.values[self.rates.piece(s), 0]
        share: Array = self.correlation * vol
        return share

    def _panels(self, events: Array, knots: list[Driver], speed: float, mode: Mode) -> Panels:
        """Panels end at events and knots, and grow with the distance back from each event."""
        back = np.array([0.0, 3.0, 10.0]) if mode.rough else np.array([0, 1, 2.5, 5, 9, 15, 25]) / speed
        graded = (events[:, :, None] - back).reshape(len(events), -1)
        fixed = np.concatenate([driver.ends[:-1] for driver in knots])
        edges = np.column_stack([graded, np.broadcast_to(fixed, (len(events), len(fixed)))])
        return lay_panels(edges, events.max(axis=1), 2 if mode.rough else 6)

    def index_laws(self, times: Array, weights: Array, pay: Array, mode: Mode) -> Laws:
        first, count = mode.columns(self)
        nominal, inflation = first.get("nominal"), first.get("inflation")
        speed = max(self.kappa + self.gamma, self.mean_reversion, 0.5)

        def kernel(panels: Panels) -> tuple[Array, list[KernelChange]]:
            level, growth, bend = 0.0, 0.0, 0.0
            for t, weight in zip(times[panels.law].T, weights[panels.law].T, strict=True):
                value, change = _response(self.kappa, t - panels.times)
                level = level + weight * (t > panels.middle)
                growth, bend = growth + self.gamma * weight * value, bend + self.gamma * weight * change
            slopes = enumerate((np.asarray(growth), np.asarray(bend)), inflation) if inflation is not None else ()
            return np.asarray(level + growth), [KernelChange(column, None, slope) for column, slope in slopes]

        panels = self._panels(times, [self.inflation], speed, mode)
        slope, changes = kernel(panels)
        own_column = None if inflation is None else inflation + 2
        parts = [LevyPart(self._own_driver, panels, np.zeros_like(slope), slope, own_column, changes)]
        if self.correlation:
            panels = self._panels(times, [self.inflation, self.rates], speed, mode)
            slope, changes = kernel(panels)
            share = self._rates_share(panels.middle)
            slope, changes = share * slope, [replace(c, slope=share * c.slope) for c in changes]
            bond, bond_change = _response(self.mean_reversion, pay[panels.law] - panels.times)
            if inflation is not None:
                changes.append(KernelChange(inflation + 2 + 5 * self.inflation.piece(panels.middle), None, slope))
            if nominal is not None:
                changes.append(KernelChange(nominal + 1 + 5 * self.rates.piece(panels.middle), None, -slope))
                changes.append(KernelChange(nominal, -bond_change, 0 * slope))
            parts.append(LevyPart(self.rates, panels, -bond, slope, None if nominal is None else nominal + 1, changes))
        return Laws(parts, count)

    def rate_laws(self, fixing: Array, start: Array, end: Array, overnight: bool, mode: Mode) -> Laws:
        if not overnight:
            return self._bond_ratio_laws(fixing[:, None], start, end, end, mode)
        # The kernel falls to zero at the period's end, where its poles come close to the real axis.
        fractions = np.array([0.0, 1.0] if mode.rough else [0.0, 0.6, 0.85, 0.96, 1.0])
        return self._bond_ratio_laws(start[:, None] + np.outer(end - start, fractions), start, end, end, mode)

    def bond_baskets(self, expiry: Array, maturities: Array, values: Array, mode: Mode) -> Baskets:
        """One factor drives every bond, so this is exact: Jamshidian's decomposition."""
        first, count = mode.columns(self)
        last = maturities.max(axis=1)
        duration, change = _response(self.mean_reversion, maturities - expiry[:, None])
        longest, longest_change = _response(self.mean_reversion, (last - expiry)[:, None])
        powers = duration / longest
        gradient = np.zeros((len(expiry), count, powers.shape[1]))
        if "nominal" in first:
            gradient[:, first["nominal"]] = (change - powers * longest_change) / longest

        def family(rows: Array) -> Laws:
            return self._bond_ratio_laws(expiry[rows, None], last[rows], expiry[rows], expiry[rows], mode)

        return Baskets(family, powers, gradient)

    def _bond_ratio_laws(self, events: Array, above: Array, below: Array, pay: Array, mode: Mode) -> Laws:
        """ln(P(t, above) / P(t, below)) at the last event t; a matured bond is kept in the bank account."""
        first, count = mode.columns(self)
        ends = events.max(axis=1)
        # These kernels change slowly, so few cuts are needed beside the knots.
        back = np.arange(0.0, 50.0, 12.0 if mode.rough else min(10.0, 1 / self.mean_reversion))
        knots = np.broadcast_to(self.rates.ends[:-1], (len(ends), len(self.rates.ends) - 1))
        panels = lay_panels(np.column_stack([events, knots, ends[:, None] - back]), ends, 2 if mode.rough else 6)
        (top, top_change), (bottom, bottom_change), (bond, bond_change) = (
            _response(self.mean_reversion, t[panels.law] - panels.times) for t in (above, below, pay)
        )
        column = first.get("nominal")
        changes = [] if column is None else [KernelChange(column, -bond_change, bottom_change - top_change)]
        own_column = None if column is None else column + 1
        return Laws([LevyPart(self.rates, panels, -bond, bottom - top, own_column, changes)], count)

    def forward_exposures(self, t: float, rates: Array, indices: Array) -> Array:
        panels = self._panels(np.array([[t]]), [self.inflation, self.rates], 1.0, Mode())
        s, root = panels.times.ravel(), np.sqrt(panels.weights.ravel())
        rate = ramp(self.mean_reversion, rates[:, 1:] - s) - ramp(self.mean_reversion, rates[:, :1] - s)
        level = (1 + self.gamma * ramp(self.kappa, indices[:, None] - s)) * (indices[:, None] > s)
        rate = rate * root * self.rates.values[self.rates.piece(s), 0]
        index = (
            np.vstack([level[1:], np.diff(level, axis=0)]) * root * self.inflation.values[self.inflation.piece(s), 0]
        )
        own = np.sqrt(1 - self.correlation**2)
        return np.block([[rate, np.zeros_like(rate)], [self.correlation * index, own * index]])

    def paths(self, times: Array, count: int, rng: np.random.Generator) -> Iterator[_State]:
        def kernels(left: Array) -> Array:
            return np.array([np.ones_like(left), ramp(self.kappa, left), ramp(self.mean_reversion, left)])

        def carry(state: Array, speed: float, step: float, level: Array, ramped: Array) -> Array:
            return np.array([state[0] + level, state[1] + ramp(speed, step) * (state[0] - speed * state[1]) + ramped])

        knots = np.concatenate([self.rates.ends[:-1], self.inflation.ends[:-1]])
        rates, prices, now = np.zeros((2, count)), np.zeros((2, count)), 0.0
        for t in times:
            for stop in np.unique(np.append(knots[(knots > now) & (knots < t)], t)):
                if stop > now:
                    middle, step = np.array((now + stop) / 2), stop - now
                    shock = self.rates.sample(int(self.rates.piece(middle)), step, kernels, count, rng)
                    own = self._own_driver.sample(
                        int(self.inflation.piece(middle)), step, lambda s: kernels(s)[:2], count, rng
                    )
                    own += self._rates_share(middle) * shock[:2]
                    rates = carry(rates, self.mean_reversion, step, shock[0], shock[2])
                    prices, now = carry(prices, self.kappa, step, own[0], own[1]), stop
            yield _State(self, float(t), rates, prices)

    def bond_drift(self, t: float, maturity: float) -> float:
        """ln E[exp(shock to the log bond at t)]."""
        zero = np.zeros(1)
        laws = self._bond_ratio_laws(np.array([[t]]), np.array([maturity]), zero, zero, Mode())
        return float(laws.cumulant(np.ones((1, 1)))[0, 0])

    def vector(self, stage: str) -> Array:
        nominal = stage == "nominal"
        head, driver = ([self.mean_reversion], self.rates) if nominal else ([self.gamma, self.kappa], self.inflation)
        logs: Array = np.log(np.append(head, driver.values))
        return logs

    def with_vector(self, stage: str, vector: Array) -> Self:
        values = np.exp(vector)
        if stage == "nominal":
            return replace(
                self, mean_reversion=float(values[0]), rates=Driver(self.rates.ends, values[1:].reshape(-1, 5))
            )
        driver = Driver(self.inflation.ends, values[2:].reshape(-1, 5))
        return replace(self, gamma=float(values[0]), kappa=float(values[1]), inflation=driver)

    def vector_from(self, other: Dynamics, stage: str) -> Array:
        assert isinstance(other, Persistent)
        own, theirs = (self.rates, other.rates) if stage == "nominal" else (self.inflation, other.inflation)
        pieces = theirs.piece((own.ends + np.append(0, own.ends[:-1])) / 2)
        return np.append(other.vector(stage)[: -theirs.values.size], np.log(theirs.values[pieces]))

    def with_curves(self, curves: Curves) -> Self:
        return self

    def fitted_parameters(self, stage: str) -> list[Parameter]:
        driver, names = (self.rates, ["mean_reversion"]) if stage == "nominal" else (self.inflation, ["gamma", "kappa"])
        rows = [Parameter(stage, "", name, getattr(self, name)) for name in names]
        for end, values in zip(driver.ends, driver.values.tolist(), strict=True):
            period = f"to {end:.1f}Y" if len(driver.ends) > 1 else ""
            rows += [Parameter(stage, period, *pair) for pair in zip(DRIVER_PARAMETERS, values, strict=True)]
        return rows

    def other_parameters(self) -> list[Parameter]:
        return [Parameter("common", "", "correlation", self.correlation)]

    def remarks(self) -> list[str]:
        return []


@dataclass(frozen=True)
class _State:
    """Each state is a driver and its integral against the ramp."""

    model: Persistent
    t: float
    rates: Array
    prices: Array

    def bond(self, maturity: float) -> Array:
        speed = self.model.mean_reversion
        shock = self.rates[1] + ramp(speed, maturity - self.t) * (self.rates[0] - speed * self.rates[1])
        result: Array = np.exp(-shock - self.model.bond_drift(self.t, maturity))
        return result

    def index_shock(self) -> Array:
        shock: Array = self.prices[0] + self.model.gamma * self.prices[1]
        return shock
