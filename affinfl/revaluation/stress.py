"""A book under scenarios. Each scenario is a `Model`, on which the book is valued as `price` values it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from affinfl.calibration.stages import Calibrated
from affinfl.errors import InputError, ParameterError
from affinfl.models.base import Model
from affinfl.notes import Note
from affinfl.pricing.batches import Plan
from affinfl.pricing.book import BookValues, value_book
from affinfl.pricing.bootstrap import CurveBuilder
from affinfl.revaluation.moved_markets import at_same_vols, with_rates_shifted, with_vols_shifted
from affinfl.revaluation.refit import refitted
from affinfl.revaluation.scenarios import CURVES, VOLS, Scenario

Hold = Literal["vols", "model"]
_NO_VOL_SHIFTS = "--hold model keeps the model's parameters, so it cannot shift vols; use --hold vols"


class Outcome(NamedTuple):
    """Of one scenario. It has either values, or a cause for having none."""

    values: BookValues | None
    cause: str = ""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Stress:
    """All that a worker needs to value scenarios."""

    plan: Plan
    calibrated: Calibrated
    hold: Hold

    def outcomes(self, scenarios: Sequence[Scenario]) -> list[Outcome]:
        """The book's values in each scenario. One that has no model gets a cause, and does not stop the others."""
        models, outcomes = {}, []
        for number, scenario in enumerate(scenarios):
            cause, notes = scenario.error, list[Note]()
            if self.hold == "model" and scenario.moves(*VOLS):
                cause = cause or _NO_VOL_SHIFTS
            try:
                if not cause:
                    with np.errstate(all="ignore"):
                        models[number], notes = self._model_in(scenario)
            except (InputError, np.linalg.LinAlgError):
                cause = "no curve goes through the moved quotes; try a smaller shift"
            except ParameterError as error:
                cause = f"the model cannot follow the moved quotes: {error}; try a smaller shift"
            outcomes.append(Outcome(None, cause, tuple(notes)))
        if models:
            for number, values in zip(models, value_book(self.plan, list(models.values())), strict=True):
                outcomes[number] = outcomes[number]._replace(values=values)
        return outcomes

    @cached_property
    def _builder(self) -> CurveBuilder:
        model = self.calibrated.model
        return CurveBuilder(self.calibrated.market, model.horizon, model.curves)

    def _model_in(self, scenario: Scenario) -> tuple[Model, list[Note]]:
        """The scenario's model: the same parameters on moved curves for `--hold model`, and else a refit."""
        before = self.calibrated
        if not scenario.moves(*CURVES, *VOLS):
            return before.model, []
        if self.hold == "model":
            model, _ = self._builder.follow(with_rates_shifted(before.market, scenario), before.model)
            model.dynamics.validate()
            return model, []
        market, notes = with_vols_shifted(before, scenario)
        if scenario.moves(*CURVES):
            market, more_notes = at_same_vols(with_rates_shifted(market, scenario), before.model)
            notes += more_notes
        refit = refitted(before, market)
        return refit.calibrated.model, [*notes, *refit.notes]
