"""A counterparty's credit, and its collateral agreement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array

MARGIN_DAYS = 10


class Credit(NamedTuple):
    tenors: Array
    spreads: Array
    recovery: float
    threshold: float = np.inf
    """Either side posts what it owes beyond this."""
    margin_days: float = MARGIN_DAYS
    """Calendar days."""
    minimum_transfer: float = 0.0
    """No collateral moves while the call is for less than this."""

    def survival(self, times: Array) -> Array:
        """exp(-spread * t / (1 - recovery)) at the tenors, with a flat hazard between them and past the last."""
        tenors, losses = np.append(0, self.tenors), np.append(0, self.tenors * self.spreads)
        beyond = np.maximum(times - tenors[-1], 0) * (losses[-1] - losses[-2]) / (tenors[-1] - tenors[-2])
        survival: Array = np.exp(-(np.interp(times, tenors, losses) + beyond) / (1 - self.recovery))
        return survival

    def loss_weights(self, times: Array) -> Array:
        """CVA is these times the discounted exposures. A default between two dates meets the mean of the two."""
        losses = -np.diff(self.survival(times)) * (1 - self.recovery)
        weights: Array = (np.append(losses, 0) + np.append(0, losses)) / 2
        return weights
