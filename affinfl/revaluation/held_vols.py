"""Trades revalued on other curves, with each optionlet at the implied vol that the model gives it at its own strike."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.black import INFLATION_VOL, NORMAL, SMALLEST_TIME_VALUE, Strips, VolConvention
from affinfl.market.curves import Curves
from affinfl.models.base import Model
from affinfl.pricing.batches import Batch
from affinfl.pricing.flows import Flows
from affinfl.revaluation.scenarios import Scenario


class AtHeldVols:
    """A batch of trades, with each optionlet's implied vol and each forward's convexity taken from the model."""

    def __init__(self, batch: Batch, model: Model) -> None:
        self.trades, self._pricer, self._on_index = batch.trades, batch.pricer(model), batch.family in ("zc", "yoy")
        self._convention = INFLATION_VOL if self._on_index else model.vols.get(batch.family, NORMAL)
        if isinstance(pricer := batch.pricer(model), Flows):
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
            self.is_bought_option = pricer.total((pricer.table.sign == 0) | (pricer.table.amount < 0)) == 0
            self.depends_on_fit = pricer.total(pricer.is_open_option | (self._convexity != 1)) > 0
        else:
            values, self._owner = pricer.values(model), np.flatnonzero(pricer.expiry > 0)
            self._maturity, self._amount = pricer.expiry[self._owner], np.ones(len(self._owner))
            time_value = (values.pv - self._at_no_vol(model.curves)[1])[self._owner]
            self.depends_on_fit, self.is_bought_option = pricer.expiry > 0, np.ones(pricer.count, dtype=bool)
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
