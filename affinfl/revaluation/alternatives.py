"""Models that fit the same quotes as well as the calibrated one does, on another judgement of one setting.

Each setting in turn is held at a low and at a high value, and everything else is fitted again. If that fit is clearly
worse, the quotes have a view, and the step is shortened to what they allow. A setting that the config holds under
`fixed` is moved like any other, since it is the user's judgement and not the market's.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.levy import Driver
from affinfl.calibration.marking import with_marks
from affinfl.calibration.persistent_fit import PersistentFit
from affinfl.calibration.settings import FIXABLE, Settings
from affinfl.calibration.stages import Calibrated, quote_sets
from affinfl.errors import ContractError, InputError, ParameterError
from affinfl.models.base import STAGES, Dynamics, Model
from affinfl.models.paper import Paper
from affinfl.models.persistent import Persistent
from affinfl.notes import as_message
from affinfl.revaluation.refit import refitted

_SPEED_FACTOR = 2.0
"""Speeds and loadings are halved and doubled."""
_VOL_FACTOR = 1.5
"""For the usual `trend_vol` of 30 bp this gives 20 and 45 bp."""
_LEAST_HIGH_TREND = 0.002
"""A model with no trend, or hardly any, is still tried with this much."""
_CORRELATION_STEP, _LARGEST_CORRELATION = 0.3, 0.9
_LEAST_LOADING_STEP = 0.001
"""A model whose `inflation_loading` is zero is still tried with this much, either way."""
_LOWER_BOUND_STEP = 0.01
"""The bound is only lowered: the fit has already put it just under the lowest forward and strike."""
_WORSE_FIT_FACTOR, _WORSE_FIT_BP = 1.5, 0.25
"""An alternative counts if no family's fit error grows by more than this factor, plus this much. Quotes are not
sharp enough to choose between such fits."""
_MOST_FITS, _STEP_MARGIN = 3, 0.9
"""For one alternative. A shortened step aims a little inside the limit, so that one more fit is usually enough."""
_INFLATION_SETTINGS = ("gamma", "kappa", "trend_vol", "correlation", "inflation_loading")
"""These leave the fit to the rates options as it is."""


class Outcome(StrEnum):
    COUNTS = "counts"
    SHORTENED = "shortened"
    """It counts, but the quotes allow only a part of the usual step."""
    RULED_OUT = "ruled out"
    FAILED = "failed"


class Alternative(NamedTuple):
    setting: str
    calibrated_value: float
    value: float
    outcome: Outcome
    model: Model | None = None
    """None if it is ruled out, or failed."""
    family: str = ""
    """The family of quotes whose fit suffers most."""
    calibrated_error_bp: float = np.nan
    error_bp: float = np.nan
    """That family's RMS error, weighted as in the fit, without the smile adjustment."""
    cause: str = ""
    """Of a failure."""


def trials_for(model: Model) -> list[Alternative]:
    """An unfitted alternative for each value to try. The slow ones, which refit the rates options, come first."""
    return [
        Alternative(setting, present, value, Outcome.COUNTS)
        for setting, present, values in _settings_to_try(model)
        for value in values
        if value != present
    ]


def fitted_alternative(trial: Alternative, calibrated: Calibrated) -> Alternative:
    try:
        return _as_far_as_quotes_allow(trial, calibrated)
    except (ParameterError, ContractError, InputError) as error:
        return trial._replace(outcome=Outcome.FAILED, cause=str(error))


def _as_far_as_quotes_allow(trial: Alternative, calibrated: Calibrated) -> Alternative:
    """Refit with the trial's value. While some family's error passes its limit, shorten the step and refit.

    A family's `excess` is the growth of its squared error over the growth that is allowed. That goes about as the
    square of the step, which tells how far to shorten it.
    """
    keeps_rates, value = trial.setting in _INFLATION_SETTINGS, trial.value
    stages = ["inflation"] if keeps_rates else STAGES
    base_errors = _fit_errors(calibrated, stages)
    limits = {family: _WORSE_FIT_FACTOR * error + _WORSE_FIT_BP for family, error in base_errors.items()}
    for _ in range(_MOST_FITS):
        start = _with_setting(replace(calibrated, model=calibrated.model.unmarked()), trial.setting, value)
        fitted, notes = refitted(start, start.market if keeps_rates else None)
        if notes:
            raise ParameterError(as_message(notes))
        errors = _fit_errors(fitted, stages)
        if not np.isfinite(list(errors.values())).all():
            raise ParameterError("the refitted model has no price for some quotes")
        excess = {
            family: (error**2 - base_errors[family] ** 2) / (limits[family] ** 2 - base_errors[family] ** 2)
            for family, error in errors.items()
        }
        trial = trial._replace(value=value)
        if excess:
            worst = max(excess, key=excess.__getitem__)
            trial = trial._replace(family=worst, calibrated_error_bp=base_errors[worst], error_bp=errors[worst])
        if max(excess.values(), default=0.0) <= 1:
            return trial._replace(model=_marked_like(calibrated, fitted.model, keeps_rates))
        share = _STEP_MARGIN / np.sqrt(max(excess.values()))
        value = trial.calibrated_value + float(share) * (value - trial.calibrated_value)
        trial = trial._replace(outcome=Outcome.SHORTENED)
    return trial._replace(outcome=Outcome.RULED_OUT)


def _marked_like(calibrated: Calibrated, model: Model, keeps_rates: bool) -> Model:
    """The refitted model, with a smile adjustment if the calibrated one has it. Unmoved rates keep theirs."""
    marks = calibrated.model.marks
    if not marks:
        return model
    kept = {"rates": marks["rates"]} if keeps_rates and "rates" in marks else {}
    return with_marks(calibrated.market, replace(model, marks=kept), marks)


def _settings_to_try(model: Model) -> Iterator[tuple[str, float, tuple[float, ...]]]:
    """Each setting's name, its present value and the values to try."""
    dynamics, has_inflation = model.dynamics, model.curves.index is not None
    if isinstance(dynamics, Persistent):
        yield "mean_reversion", dynamics.mean_reversion, _either_side(dynamics.mean_reversion, _SPEED_FACTOR)
        if has_inflation:
            yield "gamma", dynamics.gamma, _either_side(dynamics.gamma, _SPEED_FACTOR)
            yield "kappa", dynamics.kappa, _either_side(dynamics.kappa, _SPEED_FACTOR)
            trend = float(dynamics.trend.vols[0]) if dynamics.trend else 0.0
            yield "trend_vol", trend, (trend / _VOL_FACTOR, max(trend * _VOL_FACTOR, _LEAST_HIGH_TREND))
            correlation, largest = dynamics.correlation, max(_LARGEST_CORRELATION, abs(dynamics.correlation))
            low, high = max(correlation - _CORRELATION_STEP, -largest), min(correlation + _CORRELATION_STEP, largest)
            yield "correlation", correlation, (low, high)
    if isinstance(dynamics, Paper):
        speed, vol = (float(dynamics.values["common"][name][0]) for name in ("lambda", "eta"))
        yield "common.lambda", speed, _either_side(speed, _SPEED_FACTOR)
        yield "common.eta", vol, _either_side(vol, _VOL_FACTOR)
        yield "lower_bound", dynamics.lower_bound, (dynamics.lower_bound - _LOWER_BOUND_STEP,)
        if has_inflation:
            loading = dynamics.inflation_loading
            step = abs(loading) or _LEAST_LOADING_STEP
            yield "inflation_loading", loading, (loading - step, loading + step)


def _either_side(value: float, factor: float) -> tuple[float, float]:
    return value / factor, value * factor


def _with_setting(calibrated: Calibrated, setting: str, value: float) -> Calibrated:
    """The calibration before its refit, with the setting at this value and held there."""
    settings, model = calibrated.settings, calibrated.model
    dynamics: Dynamics
    if isinstance(model.dynamics, Paper):
        dynamics = _paper_with(model.dynamics, setting, value)
    else:
        assert isinstance(model.dynamics, Persistent)
        change: dict[str, Any] = {setting: value}
        fixed = (*settings.fixed, setting) if setting in FIXABLE else settings.fixed
        settings = replace(settings, fixed=fixed, **change)
        if setting == "trend_vol":
            change = {"trend": _trend_with_vol(model, model.dynamics.trend, settings)}
        dynamics = replace(model.dynamics, **change)
    # A warm start's pull has an entry for each fitted parameter, so it cannot serve where their number changes.
    anchors = {stage: pull for stage, pull in calibrated.anchors.items() if len(pull) == len(dynamics.vector(stage))}
    return replace(calibrated, settings=settings, anchors=anchors, model=replace(model, dynamics=dynamics))


def _paper_with(paper: Paper, setting: str, value: float) -> Paper:
    """The paper structure with one setting at this value, where a fit will leave it."""
    if setting == "lower_bound":
        return replace(paper, lower_bound=value, lowest_strike=None)
    if setting == "inflation_loading":
        return replace(paper, inflation_loading=value)
    name = setting.removeprefix("common.")
    values = {**paper.values, "common": {**paper.values["common"], name: np.array([value])}}
    return replace(paper, values=values, fits_eta=paper.fits_eta and name != "eta")


def _trend_with_vol(model: Model, trend: Driver | None, settings: Settings) -> Driver | None:
    """The trend, scaled to the settings' `trend_vol`. A model without one gets the trend that a fit starts from."""
    if trend is not None:
        return trend.scaled(settings.trend_vol / trend.vols[0])
    fresh = PersistentFit(settings, model.horizon).initial(model.clock, model.curves, dict.fromkeys(STAGES, ()))
    assert isinstance(fresh, Persistent)
    return fresh.trend


def _fit_errors(calibrated: Calibrated, stages: Sequence[str]) -> dict[str, float]:
    """The RMS error of each family of option quotes."""
    model, errors = calibrated.model.unmarked(), {}
    for stage in stages:
        for quotes in quote_sets(calibrated.market, model.curves, stage):
            misses = quotes.errors(model)
            errors[quotes.family] = np.nan if misses.failed else float(np.sqrt(np.mean(misses.values**2)))
    return errors
