"""Scenarios as plain data."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from affinfl.affine.arrays import Array

CURVES, VOLS = ("rates", "inflation"), ("rate_vol", "inflation_vol")


@dataclass(frozen=True)
class Scenario:
    name: str
    points: Mapping[str, tuple[Array, Array]] = field(default_factory=dict)
    """For each curve or family of vols that moves: rising tenors in years, and the shifts there as decimals."""
    error: str = ""

    def shift(self, name: str, years: ArrayLike) -> Array:
        """Linear between the tenors, and flat outside them."""
        shifts: Array = np.interp(np.asarray(years), *self.points.get(name, (np.zeros(1), np.zeros(1))))
        return shifts

    def largest(self, names: tuple[str, ...]) -> float:
        return max((float(abs(self.points[name][1]).max()) for name in names if name in self.points), default=0.0)

    def only(self, names: Collection[str]) -> Scenario:
        return Scenario(self.name, {name: own for name, own in self.points.items() if name in names})

    def scaled(self, curves: float, vols: float) -> Scenario:
        factors = dict.fromkeys(CURVES, curves) | dict.fromkeys(VOLS, vols)
        return Scenario(
            self.name, {name: (years, shifts * factors[name]) for name, (years, shifts) in self.points.items()}
        )
