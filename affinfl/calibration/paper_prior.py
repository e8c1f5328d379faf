"""Bounds on the paper's parameters, and the prior that ties neighbouring years together.

With x_l the log of a parameter in year l, the prior takes these to be independent and normal, with mean zero:

    the level  x_l - ln(typical value),    the step  x_{l+1} - x_l,    the bend  x_{l+1} - 2 x_l + x_{l-1}.

Whole caps tell only sums of years, so without the bend a fit gains a little by zigzagging from one year to the next.
A steady trend has no bend, and costs next to nothing.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.objective import Prior
from affinfl.models.paper import Paper
from affinfl.models.paper_factors import FITTED, Grid


class Belief(NamedTuple):
    """About one parameter. Spreads are standard deviations of its log."""

    typical: float
    lowest: float
    highest: float
    level_spread: float = 2.5
    step_spread: float = 1.0


_JUMP_RATE, _JUMP_ALPHA = Belief(3.0, 1e-3, 1e3), Belief(150.0, 5.0, 1e4)
BELIEFS = {
    # Prices depend on lambda mostly through lambda * theta and lambda * beta, so its own prior settles it.
    "nominal": {
        "lambda": Belief(0.01, 1e-3, 2.0, level_spread=2.5),
        "theta": Belief(0.2, 1e-3, 50.0, level_spread=5.0),
        "eta": Belief(0.12, 0.01, 3.0, level_spread=5.0),
        "alpha": Belief(1.0, 0.01, 100.0, level_spread=5.0),
        "beta": Belief(0.2, 1e-3, 500.0, level_spread=5.0),
    },
    "inflation": {
        "lambda": Belief(0.05, 1e-3, 2.0, level_spread=0.3, step_spread=0.1),
        "sigma": Belief(0.003, 1e-5, 0.3),
        "alpha_up": _JUMP_ALPHA,
        "beta_up": _JUMP_RATE,
        "alpha_down": _JUMP_ALPHA,
        "beta_down": _JUMP_RATE,
    },
}
COMMON_ETA = Belief(0.3, 0.05, 0.75, level_spread=0.5)
_BEND_SPREADS = {"cap": 0.12, "yoy": 0.12, "zc": 0.2, "caplet": 0.4, "yoy_optionlet": 0.4}
"""By family of quotes; a stage takes its tightest. Whole caps need the most help, and single periods have a quote for
each year, real or filled. Zero-coupon quotes are kept tighter, since every YoY price follows from them."""
_UP_AGAINST_DOWN_SPREAD = 2.0
_MOST_CARRY = 1.5
"""A loading grows by exp(lambda (T - t)) on its way to the horizon, and must stay below the smallest alpha."""
_NOISE_CEILING_BP = 20.0


def bounds(stage: str, name: str, grid: Grid) -> tuple[Array, Array]:
    """By year."""
    belief = BELIEFS[stage][name]
    lowest, highest = np.full(grid.years, belief.lowest), np.full(grid.years, belief.highest)
    if (stage, name) == ("inflation", "lambda"):
        years_to_horizon = grid.end - grid.prints[2::2]
        highest = np.minimum(highest, _MOST_CARRY / (years_to_horizon + 1e-9))
    return lowest, highest


def tied_prior(paper: Paper, stage: str, families: set[str]) -> Prior:
    """Its first rows are the levels, one for each element of the stage's vector."""
    beliefs = [BELIEFS[stage][name] for name in FITTED[stage]]
    bend = min(_BEND_SPREADS[family] for family in families)
    spreads = [[b.level_spread for b in beliefs], [b.step_spread for b in beliefs], [bend] * len(beliefs)]
    prior = prior_by_year(paper.grid, stage, [belief.typical for belief in beliefs], spreads)
    if stage == "nominal":
        return _with_common_eta(prior) if paper.fits_eta else prior
    return prior if "zc" in families else _with_jumps_alike(prior, paper.grid)


def prior_by_year(grid: Grid, stage: str, typical: list[float], spreads: list[list[float]]) -> Prior:
    """Axes of `spreads`: the order of the difference between years, parameter. The vector's are year, parameter."""
    years = np.eye(grid.years)
    matrix = np.vstack(
        [np.kron(np.diff(years, order, axis=0), np.diag(1 / np.array(row))) for order, row in enumerate(spreads)]
    )
    lower, upper = np.log([bounds(stage, name, grid) for name in FITTED[stage]]).transpose(1, 2, 0).reshape(2, -1)
    return Prior(matrix, matrix @ np.tile(np.log(typical), grid.years), lower, upper, _NOISE_CEILING_BP)


def _with_jumps_alike(prior: Prior, grid: Grid) -> Prior:
    """A jump up at a YoY period's start is a jump down at its end, so YoY quotes alone hardly say which it was."""
    unit = dict(zip(FITTED["inflation"], np.eye(len(FITTED["inflation"])), strict=True))
    up_less_down = np.array([unit["alpha_up"] - unit["alpha_down"], unit["beta_up"] - unit["beta_down"]])
    rows = np.kron(np.eye(grid.years), up_less_down) / _UP_AGAINST_DOWN_SPREAD
    return replace(prior, matrix=np.vstack([prior.matrix, rows]), centre=np.append(prior.centre, np.zeros(len(rows))))


def _with_common_eta(prior: Prior) -> Prior:
    """It is the last element of the vector, and its level goes after the others."""
    count, precision = len(prior.lower), 1 / COMMON_ETA.level_spread
    matrix = np.insert(np.pad(prior.matrix, ((0, 0), (0, 1))), count, precision * np.eye(count + 1)[count], axis=0)
    centre = np.insert(prior.centre, count, precision * np.log(COMMON_ETA.typical))
    lower, upper = np.append(prior.lower, np.log(COMMON_ETA.lowest)), np.append(prior.upper, np.log(COMMON_ETA.highest))
    return Prior(matrix, centre, lower, upper, prior.ceiling_bp)
