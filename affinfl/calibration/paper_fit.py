"""The paper's year-by-year calibration (Waldenberger 2015, section 3), from which the joint fit starts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.processes import JumpOu
from affinfl.calibration.guides import Guide, guides_of
from affinfl.calibration.objective import Objective, Prior
from affinfl.calibration.paper_prior import BELIEFS, COMMON_ETA, bounds, tied_prior
from affinfl.calibration.settings import Settings
from affinfl.calibration.stripping import OPTIONLETS
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.models.paper import Paper
from affinfl.models.paper_bound import NO_STRIKE, automatic_lower_bound
from affinfl.models.paper_factors import DEFAULTS, FITTED, Grid
from affinfl.models.paper_handover import Handover
from affinfl.pricing.quote_sets import QuoteSet

_INFLATION_LOADING, _PAPERS_HORIZON = 0.008, 10
"""The paper's c, and the horizon that it was chosen for."""
YEAR_TOLERANCE, _YEAR_TOLERANCE_OF_A_START = 0.05, 1.0
"""A single year is fitted until a step would lower its cost by less: roughly, where the joint fit follows."""
_MOST_STEPS = {"nominal": 40, "inflation": 25}
_NEAR_THE_MONEY_VEGA = 0.3
_FACTORS_SHARE_OF_VARIANCE = {"zc": 1.0, "yoy": 0.25, "yoy_optionlet": 0.5}
"""A YoY period has two factors, and a whole cap's average period ends at half its maturity."""


@dataclass(frozen=True)
class PaperFit:
    settings: Settings
    horizon: float

    @property
    def fits_jointly(self) -> bool:
        return self.settings.polish

    @property
    def year_tolerance(self) -> float:
        return _YEAR_TOLERANCE_OF_A_START if self.fits_jointly else YEAR_TOLERANCE

    def fits(self, family: str) -> bool:
        return family != "swaption"

    def initial(self, clock: Clock, curves: Curves, sets: Mapping[str, Sequence[QuoteSet]]) -> Paper:
        settings, grid = self.settings, Grid.on(clock, int(self.horizon))
        lower_bound, lowest_strike, loading = settings.lower_bound, None, settings.inflation_loading
        if lower_bound is None:
            lowest_strike = min((float(quotes.strikes.min()) for quotes in sets["nominal"]), default=NO_STRIKE)
            lower_bound = automatic_lower_bound(grid, curves, lowest_strike)
        if loading is None:
            # The common factor's part in the index grows with the square of the horizon.
            loading = _INFLATION_LOADING * min(1.0, _PAPERS_HORIZON / self.horizon) ** 2
        values = self._configured_values()
        fits_eta = bool(sets["nominal"]) and "common" not in settings.values and settings.polish
        if fits_eta:
            values["common"]["eta"] = np.array([COMMON_ETA.typical])
        # Given factors keep the paper's index at mid-year too, so their handover must be over by then.
        handover = Handover.on(clock, grid.years, months=12 if sets["inflation"] else 6)
        paper = Paper(curves, grid, handover, values, loading, lower_bound, fits_eta, lowest_strike)
        if not sets["inflation"]:
            return paper
        start = _in_index_units(paper) if settings.values.get("inflation") else _matching(sets["inflation"][0], grid)
        inflation = {name: np.clip(start[name], *bounds("inflation", name, grid)) for name in start}
        return replace(paper, values={**values, "inflation": {**inflation, "x0": np.zeros(grid.years)}})

    def _configured_values(self) -> dict[str, dict[str, Array]]:
        """By kind of factor and by name: the config's values, or else the defaults, with one for each factor."""
        values = {}
        for kind, defaults in DEFAULTS.items():
            given, count = self.settings.values.get(kind, {}), 1 if kind == "common" else int(self.horizon)
            values[kind] = {name: np.resize(given.get(name, defaults[name]), count).astype(float) for name in defaults}
        return values

    def prior(self, dynamics: Dynamics, stage: str, families: set[str]) -> Prior:
        assert isinstance(dynamics, Paper)
        return tied_prior(dynamics, stage, families)

    def guides(self, sets: Sequence[QuoteSet], clock: Clock, mode: Mode) -> list[Guide]:
        return guides_of(sets, clock, self.horizon, mode)

    def cold_starts(self, objective: Objective, sets: Sequence[QuoteSet]) -> list[Model]:
        """Each year's factor, fitted to the single periods that it drives: quoted, stripped or filled."""
        single = [quotes for quotes in sets if quotes.family not in OPTIONLETS]
        single += [guide.quotes for guide in objective.guides]
        if not single:
            return [objective.model]
        prior, size = objective.prior, len(objective.prior.lower)
        levels_only = replace(prior, matrix=prior.matrix[:size], centre=prior.centre[:size])
        apart = replace(objective, targets=single, prior=levels_only, guides=())
        year_of_parameter = np.arange(size) // len(FITTED[objective.stage]) + 1
        if objective.stage == "nominal":
            # No caplet depends on two yearly factors, so the backward iteration's years are solved side by side.
            return [self._fitted(apart, year_of_parameter <= self.horizon)]
        last_year = int(self.horizon)
        if self.fits_jointly:
            # As a start, the last quoted year's parameters will do for the years after it.
            last_year = math.ceil(max(quotes.maturities.max() for quotes in sets) - 1e-9)
        model = objective.model
        for year in range(1, last_year + 1):
            of_year = [quotes.select(np.ceil(quotes.maturities - 1e-9) == year) for quotes in single]
            if targets := [quotes for quotes in of_year if quotes]:
                model = self._fitted(replace(apart, model=model, targets=targets), year_of_parameter == year)
        by_year = model.dynamics.vector("inflation").reshape(int(self.horizon), -1)
        by_year[last_year:] = by_year[last_year - 1]
        return [objective.model_at(by_year.ravel())]

    def _fitted(self, objective: Objective, free: Array) -> Model:
        return objective.model_at(objective.solve(self.year_tolerance, _MOST_STEPS[objective.stage], free).point.x)

    def remarks(self, dynamics: Dynamics) -> list[str]:
        assert isinstance(dynamics, Paper)
        if not dynamics.fits_eta:
            return []
        return [f"The common factor's eta is fitted to the rate options: {dynamics.values['common']['eta'][0]:.3g}."]


def _in_index_units(paper: Paper) -> dict[str, Array]:
    """The same inflation factors, rescaled to move the log index one for one."""
    group, year_ends = paper.factors["inflation"], paper.grid.prints[2::2, None]
    assert isinstance(group.process, JumpOu)
    exposure = group.index_exposure(group.process, np.arange(group.count), year_ends)
    process, scale = group.process.signed(np.where(exposure < 0, -1.0, 1.0)), np.maximum(abs(exposure), 1e-3)
    values = {
        "lambda": process.speed,
        "sigma": process.sigma * scale,
        "alpha_up": process.alpha_up / scale,
        "beta_up": process.beta_up,
        "alpha_down": process.alpha_down / scale,
        "beta_down": process.beta_down,
    }
    return {name: column[:, 0] for name, column in values.items()}


def _matching(quotes: QuoteSet, grid: Grid) -> dict[str, Array]:
    """Typical factors, scaled so that the index has about the variance that the quotes near the money suggest."""
    years = np.arange(1.0, grid.years + 1)
    values = {name: np.full(grid.years, belief.typical) for name, belief in BELIEFS["inflation"].items()}
    near = (quotes.vega_share >= min(_NEAR_THE_MONEY_VEGA, quotes.vega_share.max())) & (quotes.vol > 0)
    if near.any():
        order = np.argsort(quotes.maturities[near])
        variance = quotes.vol**2 * quotes.expiries * _FACTORS_SHARE_OF_VARIANCE[quotes.family]
        wanted = np.interp(years, quotes.maturities[near][order], variance[near][order])
        speed, *noise = values.values()
        scale = np.sqrt(wanted / JumpOu(speed, 0.0, 0.0, *noise).variance(years))
        values["sigma"] *= scale
        values["alpha_up"] /= scale
        values["alpha_down"] /= scale
    return values
