"""Textbook option formulas on the paper's grid, written apart from affinfl's."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.stats import norm


class Grid:
    """A snapshot's curves, and the strips of options on them."""

    def __init__(self, folder: Path, discount: str = "curve.csv") -> None:
        projection = "projection_curve.csv" if (folder / "projection_curve.csv").exists() else discount
        self.discount, self.projection = (_spline(pd.read_csv(folder / name)) for name in (discount, projection))
        swaps = pd.read_csv(folder / "zciis.csv")
        self.index = _spline(swaps.assign(discount_factor=(1 + swaps.rate) ** swaps.maturity))

    def caplets(self, maturity: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Expiries, forwards and annuities."""
        pay = np.arange(1.0, maturity + 0.1, 0.5)
        return pay - 0.5, 2 * (self.projection(pay - 0.5) / self.projection(pay) - 1), 0.5 * self.discount(pay)

    def cap_price(self, maturity: float, strike: float, vol: float) -> float:
        expiry, forward, annuity = self.caplets(maturity)
        deviation = vol * np.sqrt(expiry)
        d = (forward - strike) / deviation
        return float(annuity @ (deviation * (d * norm.cdf(d) + norm.pdf(d))))

    def cap_vol(self, maturity: float, strike: float, price: float) -> float:
        """The flat normal vol; zero for a price without time value."""
        if price <= self.cap_price(maturity, strike, 1e-6) + 1e-13:
            return 0.0
        return brentq(lambda vol: self.cap_price(maturity, strike, vol) - price, 1e-6, 1, xtol=1e-12)

    def vega_share(self, maturity: float, strike: float, vol: float) -> float:
        expiry, forward, annuity = self.caplets(maturity)
        weight = annuity * np.sqrt(expiry)
        return float(weight @ np.exp(-0.5 * (forward - strike) ** 2 / (vol**2 * expiry + 1e-300)) / weight.sum())

    def inflation_price(self, family: str, maturity: float, strike: float, sign: int, deviations: np.ndarray) -> float:
        """Lognormal index ratios, as in a Gaussian model. `deviations` has one for each payment."""
        pay = np.array([maturity]) if family == "zc" else np.arange(1.0, maturity + 0.1)
        forward = self.index(pay) / (1 if family == "zc" else self.index(pay - 1))
        level = (1 + strike) ** (maturity if family == "zc" else 1)
        d = np.log(forward / level) / deviations + deviations / 2
        values = sign * (forward * norm.cdf(sign * d) - level * norm.cdf(sign * (d - deviations)))
        return float(self.discount(pay) @ values)


def _spline(table: pd.DataFrame):
    spline = CubicSpline([0, *table.maturity], [0, *np.log(table.discount_factor)], bc_type="natural")
    return lambda t: np.exp(spline(t))
