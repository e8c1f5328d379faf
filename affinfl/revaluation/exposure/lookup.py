"""Options' time values by look-up. On one date, a law differs from path to path only in its forward."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.contour import Accuracy
from affinfl.affine.laws import LawFamily
from affinfl.affine.spectrum import Spectra, grid_values
from affinfl.errors import ParameterError

_SIDE, _STEP, _SCALE = 56, 0.12, 0.5
_PLACES = _STEP * np.arange(-_SIDE, _SIDE + 1)
_STRIKES = _SCALE * np.sinh(_PLACES)
"""Log strikes in widths of the law: dense at the money, and out to 200, since a jump dwarfs a few days' width."""
_ACCURACY = Accuracy(step=0.11, tolerance=1e-6)
"""As fine as the cubics between the strikes."""
_CORE_PROBE = 3.0
"""In inverse widths: where the characteristic function is read for the width of a law's core."""


class TimeValues:
    """A table of each law's time values per unit of the forward, with a Hermite cubic between each two strikes."""

    def __init__(self, family: LawFamily, count: int) -> None:
        """It prices each law at `_STRIKES`, and fits each cell's cubic to the values and slopes at its two ends."""
        every = np.arange(count)
        spectra = Spectra.of(family(every), count, _ACCURACY)
        assert spectra is not None
        values, self._widths = grid_values(spectra, family, every, _STRIKES, _ACCURACY), spectra.widths[:, None]
        if values.failed.any():
            raise ParameterError("the Fourier integral did not converge for an option on a future date")
        # Jumps make a law wider than its core, which the characteristic function shows further out.
        far = _CORE_PROBE / spectra.widths
        decay = -family(every).cumulant(1j * far[:, None]).real[:, 0]
        self.core_widths = np.sqrt(np.maximum(2 * decay, 1e-300)) / far
        value, stretch = values.time_value, self._widths * _SCALE * _STEP * np.cosh(_PLACES)
        # `stretch` is the change in the log strike over one cell, so `slope` is per cell. Axes: law, strike.
        slope = (value - values.forward_slope) * stretch
        rise, first, last = np.diff(value, axis=1), slope[:, :-1], slope[:, 1:].copy()
        # At the money the call gives way to the put, whose slope is larger by one.
        last[:, _SIDE - 1] += stretch[:, _SIDE]
        cubics = (first + last - 2 * rise, 3 * rise - 2 * first - last, first, value[:, :-1])
        self._cubics = [np.ascontiguousarray(coefficients).ravel() for coefficients in cubics]

    def at(self, law: Array, log_strike: Array) -> Array:
        """The time values at these log strikes, which have a row for each element of `law`.

        `place` is first the position among the table's strikes, and then the share of the way through its `cell`. The
        arithmetic is in place, since this is where exposure spends its time.
        """
        place = np.arcsinh(log_strike * (1 / (_SCALE * self._widths[law])))
        place *= 1 / _STEP
        place += _SIDE
        np.clip(place, 0, 2 * _SIDE - 1e-9, out=place)
        cell = place.astype(np.intp)
        place -= cell
        cell += 2 * _SIDE * law[:, None]
        value: Array = self._cubics[0].take(cell)
        for coefficient in self._cubics[1:]:
            value *= place
            value += coefficient.take(cell)
        return value
