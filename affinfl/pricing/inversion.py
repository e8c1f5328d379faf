"""The model's own options on a fixed list of laws. This is the one place that chooses between the two routes.

The reference route, `affine.fourier`, inverts each law on contours of its own. It serves any law, and gives gradients.
The fast route, `affine.spectrum`, serves many laws or options of the `persistent` structure at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from affinfl.affine.arrays import Array, distinct_numbers
from affinfl.affine.fourier import Inverter, OptionValues
from affinfl.affine.laws import Laws
from affinfl.affine.spectrum import Spectra, grid_values
from affinfl.models.base import Dynamics, Mode
from affinfl.pricing.periods import Periods

Grid = tuple[Array, Array]
"""Some of the laws, and log strikes for each of them in units of its width."""

FAST_FROM_LAWS, FAST_FROM_OPTIONS = 40, 2_000
"""With fewer of both, the reference route is as quick."""


class _LawsOfDynamics:
    """The laws of some periods under one set of parameters, and what is worked out from them when first needed."""

    def __init__(self, periods: Periods, rows: Array, dynamics: Dynamics, mode: Mode, may_share: bool) -> None:
        self._periods, self._rows, self._dynamics, self._mode = periods, rows, dynamics, mode
        self._may_share = may_share

    def __call__(self, laws: Array, pay: Array | None = None) -> Laws:
        return self._periods.laws(self._dynamics, self._rows[laws], self._mode, pay)

    @cached_property
    def spectra(self) -> Spectra | None:
        """The laws in the form that the fast route needs; None where that route is not to be used, or cannot be."""
        if not self._may_share:
            return None
        anchors = self._periods.anchors(self._dynamics, self._rows)
        if anchors is None:
            return Spectra.of(self(np.arange(len(self._rows))), len(self._rows), self._mode.accuracy)
        spectra = Spectra.of(self(anchors.source, anchors.pay), len(anchors.pay), self._mode.accuracy)
        return spectra and spectra.mixed(anchors.mixture)

    @cached_property
    def widths(self) -> Array:
        count = len(self._rows)
        return self.spectra.widths if self.spectra else self(np.arange(count)).widths(count)


class Inversion:
    """Option i is on the period `period[i]`. Contours are kept from one model to the next while they serve."""

    def __init__(self, periods: Periods, period: Array, mode: Mode) -> None:
        self._periods, self._mode = periods, mode
        self.period_of_law, self.law = distinct_numbers(period)
        if mode.rough and len(period):
            # Paying a few days later changes a law's shape by far less than a rough price's error.
            first = self.period_of_law[periods.first_siblings(self.period_of_law)]
            self.period_of_law, self.law = distinct_numbers(first[self.law])
        self._inverter = Inverter(self.law, mode.accuracy)

    def use(self, dynamics: Dynamics) -> None:
        """Price with these parameters from now on. The fast route needs many options, and gives no gradients."""
        is_many = len(self.period_of_law) >= FAST_FROM_LAWS or len(self.law) >= FAST_FROM_OPTIONS
        may_share = is_many and not self._mode.stages
        self._laws = _LawsOfDynamics(self._periods, self.period_of_law, dynamics, self._mode, may_share)

    @property
    def widths(self) -> Array:
        return self._laws.widths

    def values(self, log_strike: Array) -> OptionValues:
        """The reference route takes the options that the fast one could not price to the tolerance."""
        if self._laws.spectra is None:
            return self._inverter.vanilla(self._laws, log_strike)
        values = self._laws.spectra.vanilla(self.law, log_strike)
        left = np.flatnonzero(values.failed)
        if len(left):
            values.put(left, Inverter(self.law[left], self._mode.accuracy).vanilla(self._laws, log_strike[left]))
        return values

    def on_grids(self, grids: Sequence[Grid]) -> list[OptionValues]:
        """For each grid, values with the axes law, strike."""
        if self._laws.spectra:
            return [grid_values(self._laws.spectra, self._laws, *grid, self._mode.accuracy) for grid in grids]
        law = np.concatenate([np.repeat(laws, len(strikes)) for laws, strikes in grids])
        log_strike = np.concatenate([np.outer(self.widths[laws], strikes).ravel() for laws, strikes in grids])
        values = Inverter(law, self._mode.accuracy).vanilla(self._laws, log_strike)
        results, first = [], 0
        for laws, strikes in grids:
            cells = first + np.arange(len(laws) * len(strikes)).reshape(len(laws), len(strikes))
            results.append(OptionValues(*(column[cells] for column in vars(values).values())))
            first += cells.size
        return results
