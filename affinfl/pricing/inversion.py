"""The model's own options on a fixed list of laws, by whichever way of inverting them is quickest."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.crowds import crowd_time_values
from affinfl.affine.fourier import Inverter, OptionValues
from affinfl.affine.laws import LawFamily, Laws
from affinfl.models.base import Dynamics, Mode
from affinfl.pricing.periods import IndexPeriods, RatePeriods

Grid = tuple[Array, Array]
"""Some of the laws, and log strikes for each of them in units of its width."""

_CROWDED = 5_000
_PAYMENT_POINTS = 4


class Inversion:
    """Option i is on the period `period[i]`. Contours are kept from one model to the next while they serve."""

    def __init__(self, periods: IndexPeriods | RatePeriods, period: Array, mode: Mode) -> None:
        self._periods, self._mode = periods, mode
        self.period_of_law, self.law = np.unique(period, return_inverse=True)
        self._inverter = Inverter(self.law, mode.accuracy)

    def use(self, dynamics: Dynamics) -> None:
        def laws(rows: Array, pay: Array | None = None) -> Laws:
            return self._periods.laws(dynamics, self.period_of_law[rows], self._mode, pay)

        self._laws = laws
        self._family: LawFamily = laws
        vars(self).pop("widths", None)

    @cached_property
    def widths(self) -> Array:
        count = len(self.period_of_law)
        return self._laws(np.arange(count)).widths(count)

    def on_grids(self, grids: Sequence[Grid]) -> list[OptionValues]:
        """For each grid, values with the axes law, strike."""
        law = np.concatenate([np.repeat(laws, len(strikes)) for laws, strikes in grids])
        log_strike = np.concatenate([np.outer(self.widths[laws], strikes).ravel() for laws, strikes in grids])
        values = Inverter(law, self._mode.accuracy).vanilla(self._family, log_strike)
        ends = np.cumsum([len(laws) * len(strikes) for laws, strikes in grids])
        parts = zip(*(np.split(column, ends[:-1]) for column in vars(values).values()), strict=True)
        return [
            OptionValues(*(column.reshape(len(laws), len(strikes), *column.shape[1:]) for column in part))
            for part, (laws, strikes) in zip(parts, grids, strict=True)
        ]

    def values(self, log_strike: Array) -> OptionValues:
        if self._mode != Mode() or len(self.law) < _CROWDED:
            return self._inverter.vanilla(self._family, log_strike)
        count, law, pay = len(self.law), self.law, self._periods.pay[self.period_of_law]
        time_value, failed, left = np.zeros(count), np.zeros(count, dtype=bool), np.arange(count)
        siblings = self._periods.first_siblings(self.period_of_law)
        for crowds, order in ((siblings, _PAYMENT_POINTS), (np.arange(len(pay)), 1)):
            found = crowd_time_values(self._laws, crowds[law[left]], pay[law[left]], log_strike[left], order)
            time_value[left], left = found, left[np.isnan(found)]
        if len(left):
            alone = Inverter(law[left], self._mode.accuracy).vanilla(self._family, log_strike[left])
            time_value[left], failed[left] = alone.time_value, alone.failed
        return OptionValues(time_value, failed, np.zeros(count), np.zeros((count, 0)))
