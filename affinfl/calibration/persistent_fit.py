"""Starting values, priors and bounds for the persistent structure. docs/calibration.md gives their reasons."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.levy import DRIVER_PARAMETERS, Driver
from affinfl.affine.processes import ramp
from affinfl.calibration.guides import Guide
from affinfl.calibration.objective import Objective, Prior, smooth_prior
from affinfl.calibration.settings import Settings
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.models.persistent import TREND_PARAMETERS, Persistent
from affinfl.pricing.quote_sets import QuoteSet


class _Belief(NamedTuple):
    """About one parameter. Spreads are standard deviations of its log."""

    centre: float
    spread: float
    lowest: float
    highest: float
    step: float = np.inf
    """The spread of its change from one piece of a driver to the next."""


_FIRM_SPREAD = 0.02
"""That of a parameter which the quoted families do not determine."""
_LEAST_WEIGHT, _MOST_WEIGHT = np.exp(-6), np.exp(5)
_LEAST_SIZE, _LEAST_VOL = 1e-3, 1e-4
_CLOSEST_KNOTS_YEARS, _FIRST_KNOT_YEARS = 0.6, 0.2
"""A shorter piece of a driver would follow the noise between two quotes."""
_SHAPE_SEEN_YEARS = 2.5
"""Up to this maturity, a zero-coupon option still shows the shape of its last year's jumps."""
_ZERO_COUPON_VOL_STEP = 0.05
"""Tight, since zero-coupon quotes that are rough in maturity would otherwise give YoY vols in steps."""
_LARGEST_RATE_FALL, _LARGEST_TREND_JUMP = 0.6, 0.45
"""A mean jump times the horizon. At 1, the longest bond or index has no mean, and its options need more than that."""
_NEAR_THE_MONEY_VEGA = 0.3
"""Quotes with this share of the at-the-money vega set the starting vol."""
_NOISE_CEILING_BP = 2.0
"""The `ceiling` of `objective.py`."""
_TREND_SPREAD = 0.035
"""Firm, since history shows the trend. Otherwise the fit would move it far, for a tiny gain."""
_TREND_FALL_SPREAD = 0.3
"""Else a fit hides the trend in falls that come once in millennia, which no simulation sees."""
_WEAK_TREND = 0.3
"""The second start's trend, as a share of the config's."""
_LOWERED_TREND = 0.85
"""A fitted trend below this share of the config's is remarked on."""


@dataclass(frozen=True)
class PersistentFit:
    settings: Settings
    horizon: float
    fits_jointly: bool = True

    def _driver_beliefs(self, stage: str) -> dict[str, _Belief]:
        """The prior and the bounds of each parameter of a piece of this stage's driver.

        Larger jumps would leave the longest bonds, or the index, without the moments that prices need.
        """
        nominal = stage == "nominal"
        return {
            "vol": _Belief(0.008 if nominal else 0.007, 2.0, _LEAST_VOL, 0.2, step=0.3 if nominal else 0.15),
            "up_weight": _Belief(1.0, 2.5, _LEAST_WEIGHT, _MOST_WEIGHT, step=1.0),
            "down_weight": _Belief(0.5 if nominal else 1.0, 2.5, _LEAST_WEIGHT, _MOST_WEIGHT, step=1.0),
            "up_size": _Belief(0.01, 1.5, _LEAST_SIZE, 0.05 if nominal else 0.08, step=0.5),
            "down_size": _Belief(
                0.007 if nominal else 0.01,
                1.5,
                _LEAST_SIZE,
                min(0.03, _LARGEST_RATE_FALL / self.horizon) if nominal else 0.5,
                step=0.5,
            ),
        }

    def _constant_beliefs(self, families: set[str]) -> dict[str, _Belief]:
        """Of the parameters that are constant in time. One is left loose only if the quoted `families` determine it."""
        settings = self.settings
        memory_spread = 0.7 if "zc" in families and families & {"yoy", "yoy_optionlet"} else _FIRM_SPREAD
        beliefs = {
            "mean_reversion": _Belief(
                settings.mean_reversion, 1.0 if "swaption" in families else _FIRM_SPREAD, 0.001, 1.0
            ),
            "gamma": _Belief(settings.gamma, memory_spread, 0.01, 2.0),
            "kappa": _Belief(settings.kappa, memory_spread, 0.05, 5.0),
            "trend_vol": _Belief(settings.trend_vol, _TREND_SPREAD, min(_LEAST_VOL, settings.trend_vol), 0.02),
            "trend_up_weight": _Belief(1.0, 1.5, _LEAST_WEIGHT, _MOST_WEIGHT),
            "trend_down_weight": _Belief(1.0, 1.5, _LEAST_WEIGHT, _MOST_WEIGHT),
            "trend_up_size": _Belief(0.005, 1.0, _LEAST_SIZE, min(0.015, _LARGEST_TREND_JUMP / self.horizon)),
            "trend_down_size": _Belief(0.005, _TREND_FALL_SPREAD, _LEAST_SIZE, 0.05),
        }
        fixed = {
            name: beliefs[name]._replace(lowest=beliefs[name].centre, highest=beliefs[name].centre)
            for name in settings.fixed
        }
        return beliefs | fixed

    def initial(self, clock: Clock, curves: Curves, sets: Mapping[str, Sequence[QuoteSet]]) -> Dynamics:
        """The config's constants, and drivers at about the quoted vols. A model without an index curve has no trend."""
        settings, beliefs = self.settings, self._constant_beliefs(set())
        rates, inflation = (self._driver(stage, sets[stage]) for stage in ("nominal", "inflation"))
        trend = Driver(np.array([self.horizon]), np.array([[beliefs[name].centre for name in TREND_PARAMETERS]]))
        has_trend = settings.trend_vol > 0 and curves.index is not None
        return Persistent(
            settings.mean_reversion,
            rates,
            settings.gamma,
            settings.kappa,
            inflation,
            settings.correlation,
            trend if has_trend else None,
        )

    def _driver(self, stage: str, sets: Sequence[QuoteSet]) -> Driver:
        """A piece for each quoted expiry, at the one vol that best matches the quotes near the money."""
        ends: list[float] = []
        for quotes in sorted(sets, key=lambda quotes: quotes.family == "swaption"):
            for expiry in np.unique(quotes.expiries).tolist():
                if expiry > _FIRST_KNOT_YEARS and all(abs(expiry - end) > _CLOSEST_KNOTS_YEARS for end in ends):
                    ends.append(expiry)
        beliefs = self._driver_beliefs(stage)
        values = {name: belief.centre for name, belief in beliefs.items()}
        vols = np.zeros(0)
        for quotes in sets:
            near_the_money = quotes.vega_share > _NEAR_THE_MONEY_VEGA
            vols = np.append(vols, (quotes.normal_vol / self._amplification(quotes))[near_the_money])
        if (vols > 0).any():
            values["vol"] = float(np.clip(np.median(vols[vols > 0]), 1e-3, 0.1))
            for size in ("up_size", "down_size"):
                values[size] = min(values[size] * values["vol"] / beliefs["vol"].centre, beliefs[size].highest / 2)
        row = [values[name] for name in DRIVER_PARAMETERS]
        return Driver(np.array(sorted(ends) or [self.horizon]), np.tile(row, (max(len(ends), 1), 1)))

    def _amplification(self, quotes: QuoteSet) -> Array:
        """Roughly, each quote's normal vol per unit of the driver's vol: the size of its kernel over its life.

        It only serves for a starting value.
        """
        t, gamma, kappa = np.maximum(quotes.expiries, 0.5), self.settings.gamma, self.settings.kappa
        if quotes.family == "zc":
            result: Array = (1 + gamma * ramp(kappa, t / 2)) * (1 + quotes.forward) ** quotes.maturities
        elif quotes.inflation:
            t = t / 2 if quotes.family == "yoy" else t
            result = np.sqrt(((1 + gamma / 2) ** 2 + gamma**2 * ramp(2 * kappa, np.maximum(t - 1, 0))) / t)
        else:
            result = np.exp(-self.settings.mean_reversion * t / 3)
        return result

    def prior(self, dynamics: Dynamics, stage: str, families: set[str]) -> Prior:
        """Each log parameter is held near its belief's centre, and near its value in the driver's next piece."""
        assert isinstance(dynamics, Persistent)
        constants, by_piece = self._constant_beliefs(families), self._driver_beliefs(stage)
        ends = dynamics.driver(stage).ends
        beliefs = [constants[name] for name in dynamics.constants(stage)] + list(by_piece.values()) * len(ends)
        centre, spread, lowest, highest, _ = np.array(beliefs).T
        # Axes: pair of neighbouring pieces, parameter.
        steps = np.tile([belief.step for belief in by_piece.values()], (len(ends) - 1, 1))
        if families == {"zc"}:
            # A long zero-coupon option averages many years' jumps, and hardly sees the shape of the last ones.
            # Left loose, that shape would chase noise in the swaps, and YoY prices with it.
            steps *= np.minimum(_SHAPE_SEEN_YEARS / ends[:-1, None], 1)
            steps[:, DRIVER_PARAMETERS.index("vol")] = _ZERO_COUPON_VOL_STEP
        return Prior(*smooth_prior(np.log(centre), spread, steps), np.log(lowest), np.log(highest), _NOISE_CEILING_BP)

    def fits(self, family: str) -> bool:
        return True

    def guides(self, sets: Sequence[QuoteSet], clock: Clock, mode: Mode) -> list[Guide]:
        return []

    def cold_starts(self, objective: Objective, sets: Sequence[QuoteSet]) -> list[Model]:
        """No trend is a special case, so a fit also starts near it."""
        model, dynamics = objective.model, objective.model.dynamics
        assert isinstance(dynamics, Persistent)
        if objective.stage == "nominal" or dynamics.trend is None or "trend_vol" in self.settings.fixed:
            return [model]
        return [model, replace(model, dynamics=replace(dynamics, trend=dynamics.trend.scaled(_WEAK_TREND)))]

    def remarks(self, dynamics: Dynamics) -> list[str]:
        assert isinstance(dynamics, Persistent)
        vol, wanted = dynamics.trend.vols[0] if dynamics.trend else np.inf, self.settings.trend_vol
        if vol > _LOWERED_TREND * wanted:
            return []
        return [f"trend_vol was lowered from {wanted * 1e4:.0f} to {vol * 1e4:.0f} bp to fit the long options."]
