"""The model's own options on a fixed list of laws, by whichever way of inverting them is quickest."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.contour import EXACT
from affinfl.affine.crowds import crowd_values
from affinfl.affine.fourier import Inverter, OptionValues
from affinfl.affine.laws import LawFamily, Laws
from affinfl.affine.spectrum import Spectra, grid_values, vanilla_once
from affinfl.models.base import Dynamics, Mode
from affinfl.pricing.periods import IndexPeriods, RatePeriods

Grid = tuple[Array, Array]
"""Some of the laws, and log strikes for each of them in units of its width."""

_MANY_LAWS = 40
"""Fewer gain nothing from sharing contours."""
_CROWDED = 5_000
_PAYMENT_POINTS = 4


class Inversion:
    """Option i is on the period `period[i]`. Contours are kept from one model to the next while they serve."""

    def __init__(self, periods: IndexPeriods | RatePeriods, period: Array, mode: Mode) -> None:
        self._periods, self._mode = periods, mode
        self.period_of_law, self.law = np.unique(period, return_inverse=True)
        if mode.rough and len(period):
            # Paying a few days later changes a law's shape by far less than a rough price's error.
            first = self.period_of_law[periods.first_siblings(self.period_of_law)]
            self.period_of_law, self.law = np.unique(first[self.law], return_inverse=True)
        self._inverter = Inverter(self.law, mode.accuracy)

    def use(self, dynamics: Dynamics) -> None:
        def laws(rows: Array, pay: Array | None = None) -> Laws:
            return self._periods.laws(dynamics, self.period_of_law[rows], self._mode, pay)

        self._laws, self._dynamics = laws, dynamics
        self._family: LawFamily = laws
        for name in ("widths", "_spectra"):
            vars(self).pop(name, None)

    @cached_property
    def _spectra(self) -> Spectra | None:
        if self._mode.stages or (count := len(self.period_of_law)) < _MANY_LAWS:
            return None
        if anchors := self._periods.anchors(self._dynamics, self.period_of_law):
            spectra = Spectra.of(self._laws(anchors.source, anchors.pay), len(anchors.pay), self._mode.accuracy)
            return spectra and spectra.between(anchors.blend)
        return Spectra.of(self._laws(np.arange(count)), count, self._mode.accuracy)

    @cached_property
    def widths(self) -> Array:
        count = len(self.period_of_law)
        return self._spectra.widths if self._spectra else self._laws(np.arange(count)).widths(count)

    def on_grids(self, grids: Sequence[Grid]) -> list[OptionValues]:
        """For each grid, values with the axes law, strike."""
        if self._spectra:
            return [grid_values(self._spectra, self._family, *grid, self._mode.accuracy) for grid in grids]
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
        """Each way takes the options that the one before could not price to the tolerance."""
        law, result = self.law, OptionValues.unpriced(self.law.shape)
        if self._mode == Mode() and len(law) > _CROWDED:
            pay, siblings = self._periods.pay[self.period_of_law], self._periods.first_siblings(self.period_of_law)
            order = _PAYMENT_POINTS if len(np.unique(siblings)) < len(siblings) else 1
            result = crowd_values(self._laws, siblings[law], pay[law], log_strike, order)
            if not result.failed.all():
                return self._with_the_rest(result, log_strike)
        if self._spectra:
            result = self._spectra.vanilla(law, log_strike)
        if result.failed.all():
            return self._inverter.vanilla(self._family, log_strike)
        if len(left := np.flatnonzero(result.failed)):
            result.put(left, Inverter(law[left], self._mode.accuracy).vanilla(self._family, log_strike[left]))
        return result

    def _with_the_rest(self, result: OptionValues, log_strike: Array) -> OptionValues:
        if len(left := np.flatnonzero(result.failed)):
            laws, law = np.unique(self.law[left], return_inverse=True)
            result.put(left, vanilla_once(lambda rows: self._laws(laws[rows]), law, log_strike[left], EXACT))
        return result
