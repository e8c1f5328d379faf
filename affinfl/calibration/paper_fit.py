"""The paper's year-by-year calibration, with starting values, priors and bounds for its polish."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.processes import JumpOu
from affinfl.calibration.objective import Objective, Prior, smooth_prior
from affinfl.calibration.settings import Settings
from affinfl.calibration.solver import Solution
from affinfl.calibration.stripping import OPTIONLETS, strip
from affinfl.errors import ParameterError
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.models.paper import Paper
from affinfl.models.paper_factors import DEFAULTS, FITTED, Grid
from affinfl.pricing.quote_sets import QuoteSet

_BOUNDS = {
    "lambda": (1e-3, 2.0),
    "theta": (1e-3, 50.0),
    "eta": (0.01, 3.0),
    "alpha": (0.01, 100.0),
    "beta": (1e-3, 500.0),
    "sigma": (1e-5, 0.3),
    **dict.fromkeys(("alpha_up", "alpha_down"), (5.0, 1e4)),
    **dict.fromkeys(("beta_up", "beta_down"), (1e-3, 1e3)),
}
_MOST_CARRY = 1.5
"""A loading grows by exp(lambda (T - t)) on its way to the horizon, and must stay below the smallest alpha."""
_INFLATION_CENTRE = {
    "lambda": 0.05,
    "sigma": 0.003,
    "alpha_up": 150.0,
    "beta_up": 3.0,
    "alpha_down": 150.0,
    "beta_down": 3.0,
}
_INFLATION_LOADING = 0.008
_SPREAD, _STEP = 2.5, 1.0
_BOUND_GRID = 0.0025
_ETAS, _FIRST_ETA = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.75), 0.3
"""A ladder, so that a small move of the quotes leaves eta as it is, which risk assumes."""
_TRIAL_TOLERANCE, _TRIAL_STEPS = 0.05, 25
_NOISE_CEILING_BP = 20.0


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
        loading = self.settings.inflation_loading
        if loading is None:
            # The common factor's part in the index grows with the square of the horizon.
            loading = _INFLATION_LOADING * min(1.0, 10 / self.horizon) ** 2
        paper = Paper(curves, grid, self._values(), loading, bound)
        if sets["nominal"] and self._chooses_eta:
            paper = _with_eta(paper, _FIRST_ETA)
        if not sets["inflation"]:
            return paper
        years, given = np.arange(1.0, grid.years + 1), self.settings.values.get("inflation")
        start = _in_index_units(paper) if given else _matching(sets["inflation"][0], years)
        inflation = {name: np.clip(start[name], *self._bounds("inflation", name, grid)) for name in start} | {
            "x0": 0 * years
        }
        return replace(paper, values={**paper.values, "inflation": inflation})

    def _bounds(self, stage: str, name: str, grid: Grid) -> tuple[Array, Array]:
        low, high = (np.full(grid.years, bound) for bound in _BOUNDS[name])
        if (stage, name) == ("inflation", "lambda"):
            high = np.minimum(high, _MOST_CARRY / (grid.end - grid.prints[2::2] + 1e-9))
        return low, high

    def prior(self, dynamics: Dynamics, stage: str, families: set[str]) -> Prior:
        assert isinstance(dynamics, Paper)
        grid, names = dynamics.grid, FITTED[stage]
        lower, upper = np.log([self._bounds(stage, name, grid) for name in names]).transpose(1, 2, 0).reshape(2, -1)
        typical = DEFAULTS["nominal"] if stage == "nominal" else _INFLATION_CENTRE
        centre = np.tile(np.log([typical[name] for name in names]), grid.years)
        steps = np.full((grid.years - 1, len(names)), _STEP)
        return Prior(*smooth_prior(centre, np.full(len(centre), _SPREAD), steps), lower, upper, _NOISE_CEILING_BP)

    def stripped(self, sets: Sequence[QuoteSet], clock: Clock, mode: Mode) -> list[QuoteSet]:
        return [
            optionlets for quotes in sets if quotes.family in OPTIONLETS and (optionlets := strip(quotes, clock, mode))
        ]

    def cold_starts(self, objective: Objective, sets: Sequence[QuoteSet]) -> list[Model]:
        by_year = self._year_by_year(objective, sets)
        if objective.stage != "nominal":
            return [by_year]
        # A year's factor has several local fits, and a tiny move of a quote can tip it from one to another.
        typical = np.median(by_year.dynamics.vector("nominal").reshape(int(self.horizon), -1), axis=0)
        return [by_year, objective.model_at(np.tile(typical, int(self.horizon)))]

    @property
    def _chooses_eta(self) -> bool:
        return "common" not in self.settings.values and self.polishes

    def with_choices_of(self, dynamics: Dynamics, previous: Dynamics) -> Dynamics:
        assert isinstance(previous, Paper)
        return _with_eta(dynamics, float(previous.values["common"]["eta"][0])) if self._chooses_eta else dynamics

    def choose(self, objective: Objective, solution: Solution) -> tuple[Objective, Solution]:
        """Walk the common factor's eta along its ladder for as long as the rates fit better."""
        if objective.stage != "nominal" or not self._chooses_eta:
            return objective, solution
        for rungs in ([eta for eta in _ETAS[::-1] if eta < _FIRST_ETA], [eta for eta in _ETAS if eta > _FIRST_ETA]):
            first = solution
            for eta in rungs:
                model = objective.model_at(solution.point.x)
                trial = replace(objective, model=replace(model, dynamics=_with_eta(model.dynamics, eta)))
                try:
                    found = trial.solve(_TRIAL_TOLERANCE, _TRIAL_STEPS)
                except ParameterError:
                    break
                if found.point.cost >= solution.point.cost:
                    break
                objective, solution = trial, found
            if solution is not first:
                break
        return objective, solution

    def remarks(self, dynamics: Dynamics, fitted: Sequence[str]) -> list[str]:
        assert isinstance(dynamics, Paper)
        if not (self._chooses_eta and "nominal" in fitted):
            return []
        return [f"The common factor's eta is chosen from the quotes: {dynamics.values['common']['eta'][0]:g}."]

    def _year_by_year(self, objective: Objective, sets: Sequence[QuoteSet]) -> Model:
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
            return side_by_side.model_at(side_by_side.solve(_TRIAL_TOLERANCE, 40).point.x)
        for year in range(1, int(self.horizon) + 1):
            own = [part for quotes in single if (part := quotes.select(np.ceil(quotes.maturities - 1e-9) == year))]
            if own:
                one_year = replace(objective, model=model, targets=own, prior=alone)
                model = one_year.model_at(
                    one_year.solve(
                        _TRIAL_TOLERANCE, _TRIAL_STEPS, np.arange(size) // len(FITTED[stage]) == year - 1
                    ).point.x
                )
        return model


def _with_eta(paper: Dynamics, eta: float) -> Paper:
    assert isinstance(paper, Paper)
    return replace(paper, values={**paper.values, "common": {**paper.values["common"], "eta": np.array([eta])}})


def _lower_bound(grid: Grid, curves: Curves, sets: Sequence[QuoteSet]) -> float:
    """Zero, as in the paper, unless forwards or fitted strikes come close to it."""
    widths = np.diff(grid.bonds)
    forwards = -np.diff(curves.discount.log(grid.bonds)) / widths
    basis = (-np.diff(curves.projection.log(grid.bonds)) / widths - forwards).max()
    lowest = min([forwards.min() - 0.002, *(quotes.strikes.min() - basis - 0.002 for quotes in sets)])
    return 0.0 if lowest >= 0 else _BOUND_GRID * math.floor(lowest / _BOUND_GRID - 1)


def _in_index_units(paper: Paper) -> dict[str, Array]:
    """The same inflation factors, rescaled to move the log index one for one."""
    group, ends = paper.factors["inflation"], paper.grid.prints[2::2, None]
    assert isinstance(group.process, JumpOu)
    exposure = group.index_exposure(group.process, np.arange(group.count), ends)
    own, scale = group.process.signed(np.where(exposure < 0, -1.0, 1.0)), np.maximum(abs(exposure), 1e-3)
    values = (own.speed, own.sigma * scale, own.alpha_up / scale, own.beta_up, own.alpha_down / scale, own.beta_down)
    return {name: column[:, 0] for name, column in zip(FITTED["inflation"], values, strict=True)}


def _matching(quotes: QuoteSet, years: Array) -> dict[str, Array]:
    """Factors whose index has about the variance that the quotes near the money suggest."""
    values = {name: np.full(len(years), value) for name, value in _INFLATION_CENTRE.items()}
    near = (quotes.vega_share >= min(0.3, quotes.vega_share.max())) & (quotes.vol > 0)
    if near.any():
        order = np.argsort(quotes.maturities[near])
        variance = quotes.vol**2 * quotes.expiries * {"zc": 1.0, "yoy": 0.25, "yoy_optionlet": 0.5}[quotes.family]
        wanted = np.interp(years, quotes.maturities[near][order], variance[near][order])
        own = JumpOu(values["lambda"], 0.0, 0.0, *list(values.values())[1:]).variance(years)
        for name, power in (("sigma", 0.5), ("alpha_up", -0.5), ("alpha_down", -0.5)):
            values[name] *= (wanted / own) ** power
    return values
