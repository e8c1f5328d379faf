"""The paper's year-by-year calibration, with starting values, priors and bounds for its polish."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.objective import Objective, Prior, smooth_prior
from affinfl.calibration.quote_sets import QuoteSet
from affinfl.calibration.settings import Settings
from affinfl.calibration.stripping import OPTIONLETS, strip
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.models.paper import Paper
from affinfl.models.paper_factors import DEFAULTS, FITTED, Grid

_BOUNDS = {
    "lambda": (1e-3, 2.0),
    "theta": (1e-3, 50.0),
    "eta": (0.01, 3.0),
    "alpha": (0.01, 100.0),
    "beta": (1e-3, 500.0),
    "sigma": (1e-4, 2.0),
    **dict.fromkeys(("alpha_up", "alpha_down"), (0.3, 1e4)),
    **dict.fromkeys(("beta_up", "beta_down"), (1e-3, 1e3)),
}
_SPREAD, _STEP = 2.0, 0.7
_BOUND_GRID = 0.0025


@dataclass(frozen=True)
class PaperFit:
    settings: Settings
    horizon: float

    @property
    def polishes(self) -> bool:
        return self.settings.polish

    def fits(self, family: str) -> bool:
        return family != "swaption"

    def _values(self) -> dict[str, dict[str, Array]]:
        return {
            factor: {
                name: np.resize(
                    self.settings.values.get(factor, {}).get(name, default),
                    1 if factor == "common" else int(self.horizon),
                ).astype(float)
                for name, default in defaults.items()
            }
            for factor, defaults in DEFAULTS.items()
        }

    def initial(self, clock: Clock, curves: Curves, sets: Mapping[str, Sequence[QuoteSet]]) -> Dynamics:
        grid, bound = Grid.on(clock, int(self.horizon)), self.settings.lower_bound
        if bound is None:
            bound = _lower_bound(grid, curves, sets["nominal"])
        paper = Paper(curves, grid, self._values(), self.settings.inflation_loading, bound)
        if sets["inflation"] and not self.settings.values.get("inflation"):
            return _scaled_to(paper, sets["inflation"])
        return paper

    def prior(self, dynamics: Dynamics, stage: str, families: set[str]) -> Prior:
        years, names = int(self.horizon), FITTED[stage]
        given = np.column_stack([self._values()[stage][name] for name in names]).ravel()
        lower, upper = np.tile(np.array([_BOUNDS[name] for name in names]).T, years)
        centre = np.log(np.maximum(given, lower / 100))
        matrix, target = smooth_prior(centre, np.full(len(centre), _SPREAD), np.full((years - 1, len(names)), _STEP))
        return Prior(matrix, target, np.minimum(np.log(lower), centre), np.maximum(np.log(upper), centre), 30.0)

    def stripped(self, sets: Sequence[QuoteSet], clock: Clock, mode: Mode) -> list[QuoteSet]:
        return [
            optionlets for quotes in sets if quotes.family in OPTIONLETS and (optionlets := strip(quotes, clock, mode))
        ]

    def first_pass(self, objective: Objective, sets: Sequence[QuoteSet]) -> Model:
        """Fit each year's factor to the single-period quotes that it drives."""
        model, stage = objective.model, objective.stage
        single = [quotes for quotes in sets if quotes.family not in OPTIONLETS]
        if not single:
            return model
        size = len(objective.prior.lower)
        alone = replace(objective.prior, matrix=objective.prior.matrix[:size], centre=objective.prior.centre[:size])
        if stage == "nominal":
            # No caplet depends on two yearly factors, so the backward years are solved side by side.
            side_by_side = replace(objective, targets=single, prior=alone)
            return side_by_side.model_at(side_by_side.solve(0.05, 40).point.x)
        for year in range(1, int(self.horizon) + 1):
            own = [part for quotes in single if (part := quotes.select(np.ceil(quotes.maturities - 1e-9) == year))]
            if own:
                one_year = replace(objective, model=model, targets=own, prior=alone)
                model = one_year.model_at(
                    one_year.solve(0.05, 25, np.arange(size) // len(FITTED[stage]) == year - 1).point.x
                )
        return model


def _lower_bound(grid: Grid, curves: Curves, sets: Sequence[QuoteSet]) -> float:
    """Zero, as in the paper, unless forwards or fitted strikes come close to it."""
    widths = np.diff(grid.bonds)
    forwards = -np.diff(curves.discount.log(grid.bonds)) / widths
    basis = (-np.diff(curves.projection.log(grid.bonds)) / widths - forwards).max()
    lowest = min([forwards.min() - 0.002, *(quotes.strikes.min() - basis - 0.002 for quotes in sets)])
    return 0.0 if lowest >= 0 else _BOUND_GRID * math.floor(lowest / _BOUND_GRID - 1)


def _scaled_to(paper: Paper, sets: Sequence[QuoteSet]) -> Paper:
    """Scale each year's noise so that its index has about the variance that the quotes suggest."""
    years = np.arange(1.0, paper.grid.years + 1)
    quotes = sets[0]
    near = (quotes.vega_share >= np.minimum(0.3, quotes.vega_share.max())) & (quotes.vol > 0)
    if not near.any():
        return paper
    order = np.argsort(quotes.maturities[near])
    variance = quotes.vol**2 * quotes.expiries * {"zc": 1.0, "yoy": 0.25, "yoy_optionlet": 0.5}[quotes.family]
    wanted = np.interp(years, quotes.maturities[near][order], variance[near][order])
    for _ in range(3):
        group = paper.factors["inflation"]
        t = paper.grid.prints[2::2, None]
        own = (group.index_exposure(group.process, np.arange(len(years)), t) ** 2 * group.process.variance(t))[:, 0]
        scale = np.clip(np.sqrt(wanted / (own + 1e-300)), 0.1, 5)
        values = dict(paper.values["inflation"])
        for name, power in (("sigma", 1), ("alpha_up", -1), ("alpha_down", -1)):
            values[name] = np.clip(values[name] * scale**power, *_BOUNDS[name])
        paper = replace(paper, values={**paper.values, "inflation": values})
    return paper
