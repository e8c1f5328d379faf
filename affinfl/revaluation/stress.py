"""A book revalued under scenarios, at the same smile.

A shift of quoted vols is fitted: the model's own parameters and marks take it in. The curves are then built again
through the moved quotes, with each optionlet at its vol, so a curve's shift needs no fit. To that is added what a refit
would change to first order, from `risk --hold vols`: mostly the vols of options that are not quoted, and YoY convexity.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.calibration.stages import Calibrated
from affinfl.errors import InputError, ParameterError
from affinfl.market.curves import Curves
from affinfl.market.quotes import CurveQuotes, Market
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Plan, Progress, no_progress
from affinfl.pricing.book import NO_PRICE, Columns, unpriceable
from affinfl.pricing.bootstrap import CurveBuilder, on_curves
from affinfl.pricing.contracts import Book
from affinfl.pricing.trade_notes import notes_of, warn_of
from affinfl.revaluation.bumps import STEP, Bumps
from affinfl.revaluation.held_vols import AtHeldVols
from affinfl.revaluation.refit import refit, with_vols_shifted
from affinfl.revaluation.scenarios import CURVES, VOLS, Scenario
from affinfl.revaluation.sensitivities import changes_in_value

_SHIFTED = {
    "rate_delta": "rates",
    "inflation_delta": "inflation",
    "rate_vega": "rate_vol",
    "inflation_vega": "inflation_vol",
}
_LINEAR_REACH = 0.0025
"""A refit's response to the curves is local. It is followed up to shifts of this size, and held beyond."""
_LINEAR_VOL_REACH = 0.0003
"""Its response to the vols is more local still. A larger shift is fitted."""


class _Valued:
    """A book under one model. Arrays have an element for each trade, per unit of notional."""

    def __init__(self, book: Book, market: Market, model: Model, progress: Progress = no_progress) -> None:
        self._market, self._model, self.plan = market, model, Plan(book, model)
        self._builder = CurveBuilder(market, model.horizon, model.curves)
        self._convexity = self._builder.convexity(model)
        self._batches = list(map_in_threads(lambda own: AtHeldVols(own, model), self.plan.batches(Mode(), progress)))
        self.pv, self.errors = np.zeros(len(book)), unpriceable(self.plan)
        self.depends_on_fit, self.is_bought_option = np.zeros((2, len(book)), dtype=bool)
        for batch in self._batches:
            self.pv[batch.trades] = np.where(batch.failed, np.nan, batch.pv)
            self.depends_on_fit[batch.trades] = batch.depends_on_fit
            self.is_bought_option[batch.trades] = batch.is_bought_option
            self.errors |= dict.fromkeys(batch.trades[batch.failed].tolist(), NO_PRICE)
        self._path_dependent = np.flatnonzero(np.array(book.types) == "lpi")

    def change(self, scenario: Scenario) -> Array:
        """At held vols, plus the scenario's shifts of them."""
        curves, change = self._model.curves, np.zeros(len(self.pv))
        if scenario.largest(CURVES):
            curves = self._builder.build(_moved(self._market, scenario), self._convexity, far=True)
        for batch in self._batches:
            change[batch.trades] = batch.change(curves, scenario)
        # The flows that stand for an LPI swap suit only nearby curves, so new ones take over by degrees.
        if (
            len(own := self._path_dependent)
            and (share := min(scenario.largest(("inflation",)) / _LINEAR_REACH - 1, 1)) > 0
        ):
            change[own] += share * (self._replicated_again(curves, scenario) - self.pv[own] - change[own])
        return change

    def _replicated_again(self, curves: Curves, scenario: Scenario) -> Array:
        plan = Plan(self.plan.book.select(self._path_dependent), on_curves(self._model, curves))
        values = np.full(len(self._path_dependent), np.nan)
        for batch in plan.batches(Mode()):
            held = AtHeldVols(batch, self._model)
            values[batch.trades] = held.pv + held.change(curves, scenario)
        return values


class _Stress:
    def __init__(self, book: Book, calibrated: Calibrated, progress: Progress) -> None:
        self._calibrated, self.base = calibrated, _Valued(book, calibrated.market, calibrated.model, progress)
        self._moves, self._risk = [], np.zeros((len(book), 0))
        self._last_fit: tuple[object, _Valued] | None = None
        if self.base.depends_on_fit.any():
            progress("following each quote through the fit")
            bumps = Bumps(calibrated, hold_vols=True)
            self._moves = list(bumps)
            self._risk = np.nan_to_num(changes_in_value(self.base.plan, self._moves, bumps.stages, progress)[0]) / STEP
        self._quoted = {_SHIFTED[move.measure] for move in self._moves}

    def change(self, scenario: Scenario) -> Array:
        valued, vols = self.base, scenario.only(self._quoted & set(VOLS))
        if vols.largest(VOLS) > _LINEAR_VOL_REACH and self._calibrated.settings.polish:
            valued, scenario = self._fitted_to(vols), scenario.only(scenario.points.keys() - vols.points.keys())
        change = valued.pv - self.base.pv + valued.change(scenario) + self._first_order_refit(scenario)
        return np.where(self.base.is_bought_option, np.maximum(change, -self.base.pv), change)

    def _fitted_to(self, vols: Scenario) -> _Valued:
        key, before = {name: np.array(own).tolist() for name, own in vols.points.items()}, self._calibrated
        if self._last_fit is None or self._last_fit[0] != key:
            market = with_vols_shifted(before.market, before.model.curves, vols)
            model = refit(before, market, before.model, holds_vols=False, same_rates="rate_vol" not in key)
            self._last_fit = key, _Valued(self.base.plan.book, market, model)
        return self._last_fit[1]

    def _first_order_refit(self, scenario: Scenario) -> Array:
        """What `risk` gives beyond the change at held vols, for the scenario within its linear reach."""
        near = scenario.only(self._quoted)
        reaches = (_LINEAR_REACH / (near.largest(CURVES) or 1.0), _LINEAR_VOL_REACH / (near.largest(VOLS) or 1.0))
        near = near.scaled(*(min(1.0, reach) for reach in reaches))
        if not (size := near.largest((*CURVES, *VOLS))):
            return np.zeros(len(self.base.pv))
        by_risk = self._risk @ [near.shift(_SHIFTED[move.measure], move.years) for move in self._moves]
        at_held_vols = self.base.change(near.scaled(STEP / size, STEP / size)) * size / STEP
        return np.where(self.base.depends_on_fit, by_risk - at_held_vols, 0.0)


def _moved(market: Market, scenario: Scenario) -> Market:
    def moved(curve: CurveQuotes) -> CurveQuotes:
        shifts = scenario.shift("rates", [quote.years for quote in curve.quotes]).tolist()
        return replace(
            curve,
            quotes=tuple(q._replace(rate=q.rate + s * q.slope) for q, s in zip(curve.quotes, shifts, strict=True)),
        )

    swaps = tuple(
        swap._replace(rate=swap.rate + float(scenario.shift("inflation", swap.maturity))) for swap in market.swaps
    )
    return replace(
        market, curve=moved(market.curve), projection=market.projection and moved(market.projection), swaps=swaps
    )


def stress_book(book: Book, calibrated: Calibrated, scenarios: Sequence[Scenario], progress: Progress) -> Columns:
    """A row for each scenario, by its place in the list, and each trade. Without a value, `message` says why."""
    stress, count = _Stress(book, calibrated, progress), len(book)
    warn_of(notes_of(stress.base.plan), book)
    changes, messages = np.full((len(scenarios), count), np.nan), np.full((len(scenarios), count), "", dtype=object)
    for number, scenario in enumerate(scenarios):
        progress(f"revalued {number:,} of {len(scenarios):,} scenarios")
        try:
            if not (cause := scenario.error):
                with np.errstate(all="ignore"):
                    changes[number] = stress.change(scenario)
        except (InputError, np.linalg.LinAlgError):
            cause = "no curve goes through the moved quotes"
        except ParameterError:
            cause = "no model has finite prices at the shifted vols"
        messages[number, ~np.isfinite(changes[number])] = cause or "it has no finite value in this scenario"
    messages[:, list(stress.base.errors)] = list(stress.base.errors.values())
    changes[messages != ""] = np.nan
    return {
        "scenario": np.repeat(np.arange(len(scenarios)), count),
        "trade": np.tile(np.arange(count), len(scenarios)),
        "pv": ((stress.base.pv + changes) * book.size + 0.0).ravel(),
        "change": (changes * book.size + 0.0).ravel(),
        "message": messages.ravel(),
    }
