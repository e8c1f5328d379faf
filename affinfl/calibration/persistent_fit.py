"""Starting values, priors and bounds for the persistent structure."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.levy import Driver
from affinfl.affine.processes import ramp
from affinfl.calibration.objective import Objective, Prior, smooth_prior
from affinfl.calibration.settings import Settings
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.models.persistent import Persistent
from affinfl.pricing.quote_sets import QuoteSet

# Each row is for: vol, up_weight, down_weight, up_size, down_size.
_CENTRE = {"nominal": np.array([0.008, 1.0, 0.5, 0.01, 0.007]), "inflation": np.array([0.007, 1.0, 1.0, 0.01, 0.01])}
_SPREAD = np.array([2.0, 2.5, 2.5, 1.5, 1.5])
_STEP = {"nominal": np.array([0.3, 1.0, 1.0, 0.5, 0.5]), "inflation": np.array([0.15, 1.0, 1.0, 0.5, 0.5])}
_LOWEST = np.array([1e-4, np.exp(-6), np.exp(-6), 1e-3, 1e-3])
_LARGEST_WEIGHT = np.exp(5)
_HELD = 0.02
_CLOSEST_KNOTS = 0.6
_SHAPE_SEEN_YEARS = 2.5
_ZERO_COUPON_VOL_STEP = 0.05


@dataclass(frozen=True)
class PersistentFit:
    settings: Settings
    horizon: float
    polishes: bool = True

    def initial(self, clock: Clock, curves: Curves, sets: Mapping[str, Sequence[QuoteSet]]) -> Dynamics:
        own = self.settings
        rates, inflation = (self._driver(stage, sets[stage]) for stage in ("nominal", "inflation"))
        return Persistent(own.mean_reversion, rates, own.gamma, own.kappa, inflation, own.correlation)

    def _driver(self, stage: str, sets: Sequence[QuoteSet]) -> Driver:
        """A piece for each quoted expiry, at the one vol that best matches the quotes near the money."""
        ends: list[float] = []
        for quotes in sorted(sets, key=lambda quotes: quotes.family == "swaption"):
            for expiry in np.unique(quotes.expiries).tolist():
                if expiry > 0.2 and all(abs(expiry - end) > _CLOSEST_KNOTS for end in ends):
                    ends.append(expiry)
        values = _CENTRE[stage].copy()
        if sets:
            levels = np.concatenate([(q.normal_vol / self._amplification(q))[q.vega_share > 0.3] for q in sets])
            if (levels > 0).any():
                values[0] = np.clip(np.median(levels[levels > 0]), 1e-3, 0.1)
                values[3:] = np.minimum(values[3:] * values[0] / _CENTRE[stage][0], self._largest(stage)[3:] / 2)
        return Driver(np.array(sorted(ends) or [self.horizon]), np.tile(values, (max(len(ends), 1), 1)))

    def _amplification(self, quotes: QuoteSet) -> Array:
        """Roughly, each quote's normal vol per unit of the driver's vol."""
        t, gamma, kappa = np.maximum(quotes.expiries, 0.5), self.settings.gamma, self.settings.kappa
        if quotes.family == "zc":
            result: Array = (1 + gamma * ramp(kappa, t / 2)) * (1 + quotes.forward) ** quotes.maturities
        elif quotes.inflation:
            t = t / 2 if quotes.family == "yoy" else t
            result = np.sqrt(((1 + gamma / 2) ** 2 + gamma**2 * ramp(2 * kappa, np.maximum(t - 1, 0))) / t)
        else:
            result = np.exp(-self.settings.mean_reversion * t / 3)
        return result

    def _largest(self, stage: str) -> Array:
        """Larger jumps would leave the longest bonds, or the index, without the moments that prices need."""
        sizes = (0.08, 0.5) if stage == "inflation" else (0.05, min(0.03, 0.6 / self.horizon))
        return np.array([0.2, _LARGEST_WEIGHT, _LARGEST_WEIGHT, *sizes])

    def prior(self, dynamics: Dynamics, stage: str, families: set[str]) -> Prior:
        assert isinstance(dynamics, Persistent)
        if stage == "nominal":
            driver, head, low, high = dynamics.rates, [self.settings.mean_reversion], [0.001], [1.0]
            spread = 1.0 if "swaption" in families else _HELD
        else:
            driver, head, low, high = (
                dynamics.inflation,
                [self.settings.gamma, self.settings.kappa],
                [0.01, 0.05],
                [2.0, 5.0],
            )
            spread = 0.7 if "zc" in families and families & {"yoy", "yoy_optionlet"} else _HELD

        def whole(first: Sequence[float], row: Array) -> Array:
            return np.append(first, np.tile(row, len(driver.ends)))

        steps = np.tile(_STEP[stage], (len(driver.ends) - 1, 1))
        if families == {"zc"}:
            # A long zero-coupon option averages many years' jumps, and hardly sees the shape of the last ones.
            # Left loose, that shape would chase noise in the swaps, and YoY prices with it.
            steps[:, 0] = _ZERO_COUPON_VOL_STEP
            steps[:, 1:] *= np.minimum(_SHAPE_SEEN_YEARS / driver.ends[:-1, None], 1)
        matrix, centre = smooth_prior(np.log(whole(head, _CENTRE[stage])), whole([spread] * len(head), _SPREAD), steps)
        return Prior(matrix, centre, np.log(whole(low, _LOWEST)), np.log(whole(high, self._largest(stage))), 2.0)

    def fits(self, family: str) -> bool:
        return True

    def stripped(self, sets: Sequence[QuoteSet], clock: Clock, mode: Mode) -> list[QuoteSet]:
        return []

    def cold_starts(self, objective: Objective, sets: Sequence[QuoteSet]) -> list[Model]:
        return [objective.model]
