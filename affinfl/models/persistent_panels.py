"""Where the persistent structure's integrals over time are cut into quadrature panels.

A law's cumulant is int k(tilt(s) + u kernel(s)) ds (`affine/levy.py`). Gauss-Legendre nodes need a smooth integrand, so
panels end at observations and at the drivers' knots. They are shortest just before an observation, where kernels bend
most. Each function gives times with the axes law, cut; they need be neither sorted nor inside the law's interval.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.levy import Driver, Panels, lay_panels
from affinfl.models.base import Mode

_EXACT_NODES, _ROUGH_NODES = 6, 2
"""In each panel."""
LEVEL_CUTS_OVER_SPEED, _ROUGH_LEVEL_CUTS = np.array([0, 1, 2.5, 5, 9, 15, 25]), np.array([0.0, 3.0, 10.0])
"""Years back from an observation. The first are for a kernel of speed 1."""
_LEAST_LEVEL_SPEED = 0.5
"""A slower kernel still gets the cuts of this speed, so that no panel grows very long."""
_TREND_CUTS, _ROUGH_TREND_CUTS = np.array([0.1, 0.35, 1.0, 2.5, 6.0, 14.0, 28.0]), np.array([1.0, 4.0, 12.0])
"""Years back from the last observation."""
_OVERNIGHT_CUTS, _ROUGH_OVERNIGHT_CUTS = np.array([0.0, 0.6, 0.85, 0.96, 1.0]), np.array([0.0, 1.0])
"""Fractions of the period. The kernel falls to zero at its end, where its poles come close to the real axis."""
_LAST_BOND_CUT, _BOND_PANEL_YEARS, _ROUGH_BOND_PANEL_YEARS = 50.0, 10.0, 12.0
"""The kernels of bonds change slowly, so they need few cuts beside the knots."""


class Window(NamedTuple):
    """Only the shocks between these times count. Each is one number, or one for each law."""

    since: Array | float = 0.0
    until: Array | float = np.inf

    def panels(self, cuts: Array, ends: Array, mode: Mode) -> Panels:
        """The quadrature of each law, up to its end."""
        ends = np.minimum(ends, self.until)
        return lay_panels(cuts, np.minimum(self.since, ends), ends, _ROUGH_NODES if mode.rough else _EXACT_NODES)


WHOLE = Window()


def level_cuts(observations: Array, speed: float, mode: Mode) -> Array:
    """For the price level, whose fastest kernel has this speed."""
    years_back = _ROUGH_LEVEL_CUTS if mode.rough else LEVEL_CUTS_OVER_SPEED / max(speed, _LEAST_LEVEL_SPEED)
    cuts: Array = (observations[:, :, None] - years_back).reshape(len(observations), -1)
    return cuts


def trend_cuts(observations: Array, mode: Mode) -> Array:
    years_back = _ROUGH_TREND_CUTS if mode.rough else _TREND_CUTS
    return np.column_stack([observations, observations.max(axis=1)[:, None] - years_back])


def overnight_cuts(start: Array, end: Array, mode: Mode) -> Array:
    """Within the period of a compounded rate."""
    cuts: Array = start[:, None] + np.outer(end - start, _ROUGH_OVERNIGHT_CUTS if mode.rough else _OVERNIGHT_CUTS)
    return cuts


def bond_cuts(events: Array, mean_reversion: float, mode: Mode) -> Array:
    panel_years = _ROUGH_BOND_PANEL_YEARS if mode.rough else min(_BOND_PANEL_YEARS, 1 / mean_reversion)
    return np.column_stack([events, events.max(axis=1)[:, None] - np.arange(0.0, _LAST_BOND_CUT, panel_years)])


def with_knots(cuts: Array, *drivers: Driver) -> Array:
    """The cuts, and the times at which these drivers' parameters change."""
    knots = np.concatenate([driver.knots for driver in drivers])
    return np.column_stack([cuts, np.broadcast_to(knots, (len(cuts), len(knots)))])
