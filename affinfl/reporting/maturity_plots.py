"""The model's vols at every maturity, so that a zigzag between the quoted ones can be seen."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.fit_table import FitRow
from affinfl.calibration.stripping import period_ends
from affinfl.market.black import INFLATION_VOL
from affinfl.market.clock import DatedClock
from affinfl.market.quotes import PRODUCT_FAMILY
from affinfl.models.base import Model
from affinfl.pricing.analytics import inflation_years, single_period_vols
from affinfl.reporting.figures import Sheet
from affinfl.reporting.multiples import Series, small_multiples
from affinfl.reporting.quote_plots import market_points, vol_unit

_SINGLE_PERIODS = {
    "zc": ("zc", "zc_cap", "Zero-coupon"),
    "yoy": ("yoy_optionlet", "yoy_caplet", "YoY optionlet"),
    "cap": ("caplet", "caplet", "Caplet"),
}
"""By family of products: its single periods' family of quotes, their type of trade, and their name."""
_STRIKE_QUANTILES = (0.15, 0.4, 0.6, 0.85)
"""Four strikes fill a row of panels. The outermost quotes are left out, since they have the least reliable vols."""
_MOST_YEARS_BY_QUARTER = 15


def vols_by_maturity(title: str, source: str, model: Model, rows: list[FitRow]) -> Sheet:
    """A row of panels for each fitted family, with a panel for each of four of its strikes."""
    panels: dict[str, Series] = {}
    for product_family, (family, trade_type, name) in _SINGLE_PERIODS.items():
        members = [row for row in rows if PRODUCT_FAMILY.get(row.quote.family, row.quote.family) == product_family]
        quoted_strikes = [row.strike for row in members if row.is_quoted and row.quote.used]
        ends = _maturities(family, model)
        if not quoted_strikes or not len(ends):
            continue
        strikes = np.unique(np.quantile(np.unique(quoted_strikes), _STRIKE_QUANTILES, method="nearest"))
        scale, unit = vol_unit(model.vols.get(product_family, INFLATION_VOL))
        for strike, vols in zip(strikes, single_period_vols(model, trade_type, ends, strikes), strict=True):
            points = [row for row in members if row.quote.family == family and row.strike == strike]
            x, y = np.array([(row.quote.maturity, scale * row.market_vol) for row in points]).reshape(-1, 2).T
            label = f"{name} {100 * strike:.3g}%\n{unit}"
            panels[label] = {"model": (ends, scale * vols), **market_points(x, y, points)}
    if "zc" in model.fitted_to and isinstance(model.clock, DatedClock) and np.ptp(model.clock.seasonality) > 0:
        source += " · seasonality makes zero-coupon vols ripple within each year"
    sheet = small_multiples(title, source, panels, columns=len(_STRIKE_QUANTILES))
    sheet.label("maturity, years", "")
    return sheet


def _maturities(family: str, model: Model) -> Array:
    """Where a family's vols are drawn: each caplet's end, each year, or each quarter for zero-coupon options."""
    if family == "caplet":
        return np.array(period_ends(family, model.clock, model.horizon))
    years = inflation_years(model)
    step = 0.25 if family == "zc" and years <= _MOST_YEARS_BY_QUARTER else 1.0
    return np.arange(1.0, years + step / 2, step)
