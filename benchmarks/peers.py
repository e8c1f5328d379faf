"""How well the open peers fit the same quotes."""

from __future__ import annotations

from itertools import product

import numpy as np
import pandas as pd
import QuantLib as ql
from scipy.optimize import least_squares

from benchmarks.common import rmse
from benchmarks.smile_free import Grid


def hull_white_rmse(grid: Grid, caps: pd.DataFrame) -> float:
    """QuantLib's Hull-White, with the mean reversion and vol that fit these normal vols best."""
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, 2025)
    times = np.arange(0, 61) / 2
    dates = [today + ql.Period(6 * k, ql.Months) for k in range(len(times))]
    day_count = ql.Thirty360(ql.Thirty360.BondBasis)
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, grid.projection(times).tolist(), day_count))

    def errors(parameters: np.ndarray) -> list[float]:
        model, result = ql.HullWhite(curve, *parameters), []
        for cap in caps.itertuples():
            expiry, _, annuity = grid.caplets(cap.maturity)
            level = 1 + cap.strike / 2
            puts = [level * model.discountBondOption(ql.Option.Put, 1 / level, t, t + 0.5) for t in expiry]
            price = (2 * annuity / grid.projection(expiry + 0.5)) @ puts
            result.append(1e4 * (grid.cap_vol(cap.maturity, cap.strike, price) - cap.normal_vol))
        return result

    return rmse(
        least_squares(
            errors, [0.03, 0.008], bounds=([1e-4, 1e-3], [1, 0.05]), x_scale=[0.01, 0.001], diff_step=1e-4, ftol=1e-4
        ).fun
    )


def smile_free_rmse(grid: Grid, quotes: pd.DataFrame) -> float:
    """The best lognormal fit with a free variance for each quoted maturity, which bounds any Gaussian model."""
    maturities = np.unique(quotes.maturity)

    def errors(logs: np.ndarray, power: float, by_year: bool) -> list[float]:
        result = []
        for q in quotes.itertuples():
            pay = [q.maturity] if q.family == "zc" else np.arange(1, q.maturity + 0.1)
            deviations = np.exp(logs[np.searchsorted(maturities, pay if by_year else q.maturity)]) * np.power(
                pay, power
            )
            price = grid.inflation_price(q.family, q.maturity, q.strike, 1 if q.type == "cap" else -1, deviations)
            result.append(1e4 * price - q.market_bp)
        return result

    # YoY years may share a variance or a vol, within a cap or between quoted maturities. The peer is given the best.
    start = np.full(len(maturities), -4.0)
    return min(rmse(least_squares(errors, start, args=form).fun) for form in product((0, 0.5), (False, True)))
