"""Scenarios as plain data."""

from __future__ import annotations

from collections.abc import Mapping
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

    def moves(self, *names: str) -> bool:
        """Whether it shifts any of these."""
        return any(self.points[name][1].any() for name in names if name in self.points)
