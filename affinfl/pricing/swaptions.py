"""Swaptions, as options on a basket of zero bonds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.basket import Baskets, basket_time_values
from affinfl.affine.fourier import Inverter
from affinfl.market.black import Strips
from affinfl.market.curves import Curves
from affinfl.models.base import Mode, Model
from affinfl.pricing.flows import Values
from affinfl.pricing.schedules import Swaption


class Swaptions:
    """A strike of NaN is at the money plus its offset, wherever the curves are."""

    def __init__(self, swaptions: Sequence[Swaption], strikes: Array, mode: Mode, offsets: Array | float = 0.0) -> None:
        self._offsets = offsets
        self._mode, self._strikes, self.count = mode, strikes, len(swaptions)
        self.expiry = np.array([swaption.expiry for swaption in swaptions])
        self.sign = np.array([swaption.sign for swaption in swaptions])
        dates = [np.union1d(swaption.floating, swaption.fixed) for swaption in swaptions]
        width = max(map(len, dates))
        self.times = np.array([np.pad(row, (0, width - len(row)), "edge") for row in dates])
        self._accruals = np.zeros(self.times.shape)
        for i, swaption in enumerate(swaptions):
            self._accruals[i, np.searchsorted(dates[i], swaption.fixed)] = swaption.accruals
        self._live = np.flatnonzero(self.expiry > 0)
        self._inverter = Inverter(np.arange(len(self._live)), mode.accuracy)
        self._seen: tuple[object, Baskets] | None = None

    def _legs(self, curves: Curves) -> tuple[Array, Array]:
        """Today's value of each date's part of the floating leg, and of the annuity.

        A floating coupon is a bond at its start, scaled by the fixed basis, less one at its end.
        """
        bonds = curves.discount(self.times)
        basis = np.exp(np.diff(curves.discount.log(self.times) - curves.projection.log(self.times), axis=1))
        floating = np.zeros(bonds.shape)
        exists = np.diff(self.times, axis=1) > 0
        floating[:, :-1] += basis * exists
        floating[:, 1:] -= exists
        return floating * bonds, self._accruals * bonds

    def naive_par_rates(self, curves: Curves) -> Array:
        floating, annuity = self._legs(curves)
        rates: Array = floating.sum(axis=1) / annuity.sum(axis=1)
        return rates

    def par_rates_in(self, model: Model) -> Array:
        return self.naive_par_rates(model.curves)

    def strips(self, curves: Curves) -> tuple[Strips, Array]:
        forward, annuity = self.naive_par_rates(curves), self._legs(curves)[1].sum(axis=1)
        strike = np.where(np.isnan(self._strikes), forward + self._offsets, self._strikes)
        strips = Strips(self.count, np.arange(self.count), annuity, forward, strike, self.expiry, self.sign)
        return strips.select(self._live), strips.intrinsic() * (self.expiry <= 0)

    def receiver_values(self, curves: Curves) -> Array:
        """Today's value of each date's part of the receiver's swap. Axes: swaption, date."""
        floating, annuity = self._legs(curves)
        forward = floating.sum(axis=1) / annuity.sum(axis=1)
        strike = np.where(np.isnan(self._strikes), forward + self._offsets, self._strikes)
        values: Array = strike[:, None] * annuity - floating
        return values

    def values(self, model: Model) -> Values:
        receiver = self.receiver_values(model.curves)
        pv = np.maximum(-self.sign * receiver.sum(axis=1), 0)
        failed = np.zeros(self.count, dtype=bool)
        gradient = np.zeros((self.count, self._mode.columns(model.dynamics)[1]))
        if len(live := self._live):
            discount = model.curves.discount(self.expiry[live])
            amounts = receiver[live] / discount[:, None]
            if self._seen is None or self._seen[0] is not model.dynamics:
                baskets = model.dynamics.bond_baskets(self.expiry[live], self.times[live], amounts, self._mode)
                self._seen = model.dynamics, baskets
            values = basket_time_values(self._inverter, self._seen[1], amounts)
            pv[live] += discount * values.time_value
            failed[live], gradient[live] = values.failed, discount[:, None] * values.gradient
        return Values(pv, failed, gradient)
