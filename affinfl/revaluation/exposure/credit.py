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

    @property
    def unsecured(self) -> float:
        """A call just short of the minimum transfer is not met, so that much more may always be owed (as in SA-CCR)."""
        return self.threshold + self.minimum_transfer

    @property
    def has_collateral(self) -> bool:
        return self.threshold < np.inf

    def loss_by(self, times: Array) -> Array:
        """The chance of default by each time, times the share that is then lost."""
        loss: Array = (1 - self.survival(times)) * (1 - self.recovery)
        return loss

    def survival(self, times: Array) -> Array:
        """exp(-spread * t / (1 - recovery)) at the tenors, with a flat hazard between them and past the last."""
        tenors, losses = np.append(0, self.tenors), np.append(0, self.tenors * self.spreads)
        beyond = np.maximum(times - tenors[-1], 0) * (losses[-1] - losses[-2]) / (tenors[-1] - tenors[-2])
        survival: Array = np.exp(-(np.interp(times, tenors, losses) + beyond) / (1 - self.recovery))
        return survival

    def loss_weights(self, times: Array) -> Array:
        """CVA is these times the discounted exposures. A default between two dates meets the mean of the two."""
        losses = np.diff(self.loss_by(times))
        weights: Array = (np.append(losses, 0) + np.append(0, losses)) / 2
        return weights
