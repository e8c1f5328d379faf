"""The lowest rate that the paper's structure allows, where the config gives none.

The paper's is zero. Its footnote's multipliers c_k move it, and it must lie well under every forward rate and fitted
strike: near the bound a rate has no volatility, and a floor no value. With x the lowest of those,

    bound = 0 for x >= 0.5%,    x - 1.5% for x <= 0,    and the straight line between.

That is continuous, so that a stressed curve moves no price by a jump.
"""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.curves import Curves, LogCurve
from affinfl.models.paper_factors import Grid

NO_STRIKE = 1.0
"""Stands for the lowest strike where no rate option is fitted: it is above any forward."""
_FAR_FROM_ZERO = 0.005
_ROOM = 0.015
"""About a rate's standard deviation in two years. With less, the model leaves the lowest floors too cheap."""
_USUAL_BASIS = 0.003
"""Strikes are on the projection curve, and the bound on the discount curve. The room covers this much between them."""


def _forwards(curve: LogCurve, grid: Grid) -> Array:
    rates: Array = -np.diff(curve.log(grid.bonds)) / np.diff(grid.bonds)
    return rates


def automatic_lower_bound(grid: Grid, curves: Curves, lowest_strike: float) -> float:
    forwards = _forwards(curves.discount, grid)
    basis = float((_forwards(curves.projection, grid) - forwards).max())
    lowest = min(float(forwards.min()), lowest_strike - max(basis - _USUAL_BASIS, 0.0))
    return min(lowest, 0.0) - _ROOM * float(np.clip(1 - lowest / _FAR_FROM_ZERO, 0, 1))
