"""Swaptions, as options on a basket of zero bonds. See `affine/basket.py` for the formula.

A swap's flow pays amount * (ratio - X) at its end. For a floating rate, the ratio is worth a bond at its start times
the basis between the projection and the discount curve, which is taken as fixed. A fixed coupon's ratio is 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from typing import Self

import numpy as np

from affinfl.affine.arrays import Array, distinct_rows
from affinfl.affine.basket import Baskets, basket_time_values
from affinfl.affine.fourier import Inverter
from affinfl.market.black import Strips
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.pricing.flow_table import FlowTable
from affinfl.pricing.periods import RatePeriods
from affinfl.pricing.pricer import Payments, Quotation, Values


class Swaptions:
    """A `Pricer`. Its table holds the swaps' flows, with each option's sign, and with its expiry as their fixing."""

    def __init__(self, table: FlowTable, strikes: Array, mode: Mode) -> None:
        assert isinstance(table.periods, RatePeriods)
        self.table, self._periods, self._strikes, self._mode = table, table.periods, strikes, mode
        self.count = len(strikes)
        first_flow = np.searchsorted(table.trade, np.arange(self.count))
        self.expiry, self.sign = self._periods.fixing[table.period[first_flow]], table.sign[first_flow]
        self._lay_out_bonds()
        self._live = np.flatnonzero(self.expiry > 0)
        self._inverter = Inverter(np.arange(len(self._live)), mode.accuracy)
        self._last_baskets: tuple[Dynamics, Baskets] | None = None

    def _lay_out_bonds(self) -> None:
        """Each swaption's distinct dates, at which a flow starts or is paid, as the zero bonds of its basket.

        `times` has the axes swaption, bond. A shorter row repeats its last time, with no amount. `_bond_at_start` and
        `_bond_at_end` give each flow's two bonds, as places in the flattened `times`.
        """
        period = self.table.period
        trade = np.tile(self.table.trade, 2)
        time = np.concatenate([self._periods.start[period], self._periods.pay[period]])
        first, place = distinct_rows(trade, time)
        first_bond_of_trade = np.searchsorted(trade[first], trade[first])
        column = np.arange(len(first)) - first_bond_of_trade
        times = np.full((self.count, column.max() + 1), -np.inf)
        times[trade[first], column] = time[first]
        self.times: Array = np.maximum.accumulate(times, axis=1)
        self._bond_at_start, self._bond_at_end = np.split(trade * times.shape[1] + column[place], 2)

    def with_strikes(self, strikes: Array) -> Self:
        other = copy(self)
        other._strikes = strikes
        return other

    def _by_bond(self, bond: Array, amounts: Array) -> Array:
        return np.bincount(bond, amounts, self.times.size).reshape(self.times.shape)

    def _legs(self, curves: Curves) -> tuple[Array, Array]:
        """Today's value of each bond's part of the floating leg, and of the annuity. Axes: swaption, bond."""
        table, periods = self.table, self._periods
        basis = periods.naive_forward(curves) * (curves.discount(periods.pay) / curves.discount(periods.start))
        floating = self._by_bond(self._bond_at_start, table.amount * basis[table.period])
        floating -= self._by_bond(self._bond_at_end, table.amount * table.level)
        bonds = curves.discount(self.times)
        return floating * bonds, self._by_bond(self._bond_at_end, table.amount * table.accrual) * bonds

    def naive_par_rates(self, curves: Curves) -> Array:
        floating, annuity = self._legs(curves)
        rates: Array = floating.sum(axis=1) / annuity.sum(axis=1)
        return rates

    def strips(self, curves: Curves) -> tuple[Strips, Array]:
        """Each live swaption as one optionlet on its swap rate; and by trade, the value of one that has expired."""
        floating, annuity = (leg.sum(axis=1) for leg in self._legs(curves))
        every = np.arange(self.count)
        strips = Strips(self.count, every, annuity, floating / annuity, self._strikes, self.expiry, self.sign)
        return strips.select(self._live), np.where(self.expiry <= 0, strips.intrinsic(), 0.0)

    def receiver_values(self, curves: Curves) -> Array:
        """Today's value of each bond's part of the receiver's swap. Axes: swaption, bond."""
        floating, annuity = self._legs(curves)
        values: Array = self._strikes[:, None] * annuity - floating
        return values

    def values(self, model: Model) -> Values:
        return self.first_order(model, ())[0]

    def first_order(self, model: Model, moved: Sequence[Curves]) -> tuple[Values, Array]:
        """The intrinsic value, plus the basket's time value for those that have not expired.

        `by_bond` is the value's slope in each bond's part of the receiver's swap. Axes: swaption, bond.
        """
        receiver, live = self.receiver_values(model.curves), self._live
        swap = -self.sign * receiver.sum(axis=1)
        pv, failed = np.maximum(swap, 0), np.zeros(self.count, dtype=bool)
        gradient = np.zeros((self.count, self._mode.columns(model.dynamics)[1]))
        by_bond = np.outer(np.where(swap > 0, -self.sign, 0.0), np.ones(receiver.shape[1]))
        if len(live):
            discount = model.curves.discount(self.expiry[live])
            amounts = receiver[live] / discount[:, None]
            if self._last_baskets is None or self._last_baskets[0] is not model.dynamics:
                baskets = model.dynamics.bond_baskets(self.expiry[live], self.times[live], amounts, self._mode)
                self._last_baskets = model.dynamics, baskets
            values = basket_time_values(self._inverter, self._last_baskets[1], amounts)
            pv[live] += discount * values.time_value
            failed[live], gradient[live] = values.failed, discount[:, None] * values.gradient
            # The chances are the receiver's slopes. A payer is the receiver less the swap.
            is_payer = self.sign[live, None] > 0
            by_bond[live] = np.where(is_payer, values.exercise_chances - 1, values.exercise_chances)
        changes = np.zeros((self.count, len(moved)))
        for column, curves in enumerate(moved):
            changes[:, column] = (by_bond * (self.receiver_values(curves) - receiver)).sum(axis=1)
        return Values(pv, failed, gradient), changes

    def quotation(self, model: Model) -> Quotation:
        values = self.values(model)
        return Quotation(values, self.naive_par_rates(model.curves), np.ones(self.count, dtype=bool), values.pv)

    def payments(self, model: Model) -> Payments:
        """A swaption counts as settled in cash at its expiry."""
        values, expiry = self.values(model), self.expiry
        amount = values.pv / model.curves.discount(expiry)
        return Payments(np.arange(self.count), expiry, expiry <= 0, amount, values.pv, values.failed, expiry < 0)
