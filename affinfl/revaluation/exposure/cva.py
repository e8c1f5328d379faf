"""CVA from the paths, with the netting set's known mean as a control variate.

With w_d the expected loss given to date d, a path's loss is L = sum_d w_d max(V_d - collateral, 0), and its control is
C = sum_d w_d V_d, for discounted values V. Each flow's discounted value is a martingale until it is paid, so

    E[C] = sum over flows of today's value * (1 - recovery) * P(default before its payment)
    CVA  = mean(L) - b (mean(C) - E[C]),   with b the slope of L on C   (Glasserman 2004, section 4.1)

For bought options L is C, so the CVA is exact however rare the paths that carry their value.
"""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array

_ROUNDING = 1e-12
"""A variance below this share of the mean square is only the rounding of the sums."""


def controlled_cva(losses: Array, control_mean: Array) -> tuple[Array, Array]:
    """By netting set: the CVA, and its standard error over the paths. `losses` is `Sums.losses`."""
    paths = losses[:, 0, 0]
    mean = losses[:, 0, 1:] / paths[:, None]  # From here on, the place 0 is L and the place 1 is C.
    mean_square = losses[:, 1:, 1:] / paths[:, None, None]
    covariance = mean_square - mean[:, :, None] * mean[:, None, :]
    varies = covariance[:, 1, 1] > _ROUNDING * mean_square[:, 1, 1]
    control_variance = np.where(varies, covariance[:, 1, 1], 1.0)
    # Where the control does not vary, no slope can be fitted. A set that has any loss then takes 1.
    slope = np.where(varies, covariance[:, 0, 1] / control_variance, np.where(mean[:, 0] > 0, 1.0, 0.0))
    cva = mean[:, 0] - slope * (mean[:, 1] - control_mean)
    variance_left = np.maximum(covariance[:, 0, 0] - slope * covariance[:, 0, 1], 0)
    # The slope has an error too, which counts by how far the control's mean was missed.
    miss = np.where(varies, (mean[:, 1] - control_mean) ** 2 / control_variance, 0.0)
    return np.maximum(cva, 0), np.sqrt(variance_left * (1 + miss) / np.maximum(paths - 2, 1))
