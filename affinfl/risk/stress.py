"""A book revalued under scenarios, at the same smile.

The curves are built again through the moved quotes. Each optionlet keeps the implied vol that the model gives it at its
own strike, plus any shift, so no fit is made and none can fail. To that is added what a refit would change to first
order, from `risk --hold vols`: mostly the vols of options that are not quoted, and YoY convexity.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.calibration.stages import Calibrated
from affinfl.errors import InputError
from affinfl.market.black import INFLATION_VOL, NORMAL, SMALLEST_TIME_VALUE, Strips, VolConvention
from affinfl.market.curves import Curves
from affinfl.market.quotes import CurveQuotes, Market
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Batch, Plan, Progress
from affinfl.pricing.book import NO_PRICE, Columns, unpriceable
from affinfl.pricing.bootstrap import CurveBuilder, on_curves
from affinfl.pricing.contracts import Book
from affinfl.pricing.flows import Flows
from affinfl.pricing.products import PRODUCTS
from affinfl.risk.bumps import STEP, Bumps
from affinfl.risk.scenarios import CURVES, VOLS, Scenario
from affinfl.risk.sensitivities import changes_in_value

_SHIFTED = {
    "rate_delta": "rates",
    "inflation_delta": "inflation",
    "rate_vega": "rate_vol",
    "inflation_vega": "inflation_vol",
}
_LINEAR_REACH = 0.0025
"""A refit's response to the curves is local. It is followed up to shifts of this size, and held beyond."""


class _AtHeldVols:
    """A batch of trades, with each optionlet's implied vol and each forward's convexity taken from the model."""

    def __init__(self, batch: Batch, model: Model) -> None:
        self.trades, self._pricer, self._on_index = batch.trades, batch.pricer, batch.family in ("zc", "yoy")
        self._convention = INFLATION_VOL if self._on_index else model.vols.get(batch.family, NORMAL)
        if isinstance(pricer := batch.pricer, Flows):
            flows = pricer.flow_values(model)
            values = pricer.totals(flows)
            self._convexity = np.divide(
                flows.forward, flows.naive_forward, np.ones(len(flows.forward)), where=flows.naive_forward != 0
            )
            self._owner = pricer.trade[pricer.is_open_option]
            self._maturity = pricer.periods.pay[pricer.period[pricer.is_open_option]]
            intrinsic = np.maximum(pricer.table.sign * (flows.forward - pricer.strike), 0)
            time_value = (flows.discount * (flows.payoff - intrinsic))[pricer.is_open_option]
            self._amount = pricer.table.amount[pricer.is_open_option]
            self.depends_on_fit = pricer.total(pricer.is_open_option | (self._convexity != 1)) > 0
        else:
            values, self._owner = pricer.values(model), np.flatnonzero(pricer.expiry > 0)
            self._maturity, self._amount = pricer.expiry[self._owner], np.ones(len(self._owner))
            time_value = (values.pv - self._at_no_vol(model.curves)[1])[self._owner]
            self.depends_on_fit = pricer.expiry > 0
        self.pv, self.failed = values.pv, values.failed
        optionlets = self._at_no_vol(model.curves)[0]
        measurable = np.where(time_value > SMALLEST_TIME_VALUE, time_value, 0.0)
        self._vols = {own: np.nan_to_num(optionlets.implied_vol(measurable, own)) for own in {self._convention, NORMAL}}
        self._base = self._value(model.curves, Scenario(""))

    def _at_no_vol(self, curves: Curves) -> tuple[Strips, Array]:
        """The open optionlets, each an option of its own; and each trade's value without their time values."""
        pricer, count = self._pricer, len(self._owner)
        if not isinstance(pricer, Flows):
            strips, fixed = pricer.strips(curves)
            return replace(strips, count=count, owner=np.arange(count)), strips.intrinsic() + fixed
        forward, sign, is_open = (
            pricer.periods.naive_forward(curves)[pricer.period] * self._convexity,
            pricer.table.sign,
            pricer.is_open_option,
        )
        payoff = np.where(sign == 0, forward - pricer.strike, np.maximum(sign * (forward - pricer.strike), 0))
        unit = 1.0 if self._on_index else pricer.table.accrual[is_open]
        period = pricer.period[is_open]
        rate, strike = (forward[is_open] - 1) / unit, (pricer.strike[is_open] - 1) / unit
        annuity = unit * curves.discount(pricer.periods.pay)[period]
        optionlets = Strips(
            count, np.arange(count), annuity, rate, strike, pricer.periods.expiry[period], sign[is_open]
        )
        return optionlets, pricer.total(pricer.weights(curves) * payoff)

    def _value(self, curves: Curves, scenario: Scenario) -> Array:
        optionlets, value = self._at_no_vol(curves)
        shift = scenario.shift("inflation_vol" if self._on_index else "rate_vol", self._maturity)

        def time_values(convention: VolConvention, moved: Array | float) -> Array:
            return optionlets.time_value(np.maximum(self._vols[convention] + moved, 0), convention)[0]

        time_value = time_values(self._convention, shift)
        if (outside := optionlets.outside(self._convention)).any():
            # A lognormal vol cannot follow a rate below zero, so there the normal vol is held.
            time_value = np.where(outside, time_values(NORMAL, 0.0), time_value)
        total: Array = value + np.bincount(self._owner, self._amount * time_value, len(value))
        return total

    def change(self, curves: Curves, scenario: Scenario) -> Array:
        change: Array = self._value(curves, scenario) - self._base
        return change


class _Stress:
    """Arrays have an element for each trade, per unit of notional."""

    def __init__(self, book: Book, calibrated: Calibrated, progress: Progress) -> None:
        self._market, self._model, self.plan = calibrated.market, calibrated.model, Plan(book, calibrated.model)
        self._builder = CurveBuilder(self._market, self._model.horizon, self._model.curves)
        self._convexity = self._builder.convexity(self._model)
        self._batches = list(
            map_in_threads(lambda batch: _AtHeldVols(batch, self._model), self.plan.batches(Mode(), progress))
        )
        self.pv, self._depends_on_fit = np.zeros(len(book)), np.zeros(len(book), dtype=bool)
        self.errors = unpriceable(self.plan)
        for batch in self._batches:
            self.pv[batch.trades], self._depends_on_fit[batch.trades] = batch.pv, batch.depends_on_fit
            self.errors |= dict.fromkeys(batch.trades[batch.failed].tolist(), NO_PRICE)
        products = [PRODUCTS.get(name) for name in book.types]
        self._is_option = np.array([own is not None and own.kind == "option" for own in products])
        self._path_dependent = np.flatnonzero([own is not None and own.is_path_dependent for own in products])
        self._moves, self._risk = [], np.zeros((len(book), 0))
        if self._depends_on_fit.any():
            progress("following each quote through the fit")
            bumps = Bumps(calibrated, hold_vols=True)
            self._moves = list(bumps)
            self._risk = np.nan_to_num(changes_in_value(self.plan, self._moves, bumps.stages, progress)[0]) / STEP

    def _curves(self, scenario: Scenario) -> Curves:
        if not scenario.largest(CURVES):
            return self._model.curves
        return self._builder.build(_moved(self._market, scenario), self._convexity, far=True)

    def _at_held_vols(self, curves: Curves, scenario: Scenario) -> Array:
        change = np.zeros(len(self.pv))
        for batch in self._batches:
            change[batch.trades] = batch.change(curves, scenario)
        return change

    def _refit(self, scenario: Scenario) -> Array:
        """What `risk` gives beyond the change at held vols, for the scenario within its linear reach."""
        fitted = {_SHIFTED[move.measure] for move in self._moves}
        near = Scenario("", {name: own for name, own in scenario.points.items() if name in fitted})
        near = near.scaled(min(1.0, _LINEAR_REACH / (near.largest(CURVES) or 1.0)), 1.0)
        if not (size := near.largest((*CURVES, *VOLS))):
            return np.zeros(len(self.pv))
        by_risk = self._risk @ [near.shift(_SHIFTED[move.measure], move.years) for move in self._moves]
        tiny = near.scaled(STEP / size, STEP / size)
        return np.where(self._depends_on_fit, by_risk - self._at_held_vols(self._curves(tiny), tiny) * size / STEP, 0.0)

    def change(self, scenario: Scenario) -> Array:
        curves = self._curves(scenario)
        change = self._at_held_vols(curves, scenario)
        if len(self._path_dependent) and scenario.largest(("inflation",)) > _LINEAR_REACH:
            change[self._path_dependent] = self._replicated_again(curves, scenario)
        change += self._refit(scenario)
        return np.where(self._is_option, np.maximum(change, -self.pv), change)

    def _replicated_again(self, curves: Curves, scenario: Scenario) -> Array:
        """The flows that stand for an LPI swap suit only nearby curves."""
        plan = Plan(self.plan.book.select(self._path_dependent), on_curves(self._model, curves))
        values = np.zeros(len(self._path_dependent))
        for batch in plan.batches(Mode()):
            held = _AtHeldVols(batch, self._model)
            values[batch.trades] = held.pv + held.change(curves, scenario)
        change: Array = values - self.pv[self._path_dependent]
        return change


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
    changes, messages = np.full((len(scenarios), count), np.nan), np.full((len(scenarios), count), "", dtype=object)
    for number, scenario in enumerate(scenarios):
        progress(f"revalued {number:,} of {len(scenarios):,} scenarios")
        try:
            if not (cause := scenario.error):
                with np.errstate(all="ignore"):
                    changes[number] = stress.change(scenario)
        except (InputError, np.linalg.LinAlgError):
            cause = "no curve goes through the moved quotes"
        messages[number, ~np.isfinite(changes[number])] = cause or "its value overflows in this scenario"
    messages[:, list(stress.errors)] = list(stress.errors.values())
    changes[messages != ""] = np.nan
    return {
        "scenario": np.repeat(np.arange(len(scenarios)), count),
        "trade": np.tile(np.arange(count), len(scenarios)),
        "pv": ((stress.pv + changes) * book.size + 0.0).ravel(),
        "change": (changes * book.size + 0.0).ravel(),
        "message": messages.ravel(),
    }
