"""How well each family of quotes is fitted. Only the user's own quotes count, and no stripped or filled one."""

from __future__ import annotations

from collections.abc import Iterable
from math import isnan
from typing import NamedTuple

import numpy as np

from affinfl.calibration.fit_table import FitRow
from affinfl.market.quotes import INFLATION_FAMILIES, PRODUCT_FAMILY


class FamilyFit(NamedTuple):
    """Errors over the fitted quotes of cap, swaption, yoy or zc, with the wings apart."""

    family: str
    unit: str
    used: int
    left_out: int
    rmse: float
    worst: float
    worst_quote: str
    wings: int
    wings_rmse: float
    failed: int
    """The number that the model has no price for."""
    parity_gap_bp: float
    """The largest."""
    marked_rmse: float
    marked_wings_rmse: float


def counted_rows(rows: list[FitRow]) -> list[FitRow]:
    """Those that an RMSE is taken over."""
    return [row for row in rows if row.is_quoted and row.quote.used and not row.wing and not isnan(row.error_bp)]


def family_fits(rows: list[FitRow]) -> list[FamilyFit]:
    by_family: dict[str, list[FitRow]] = {"cap": [], "swaption": [], "yoy": [], "zc": []}
    for row in rows:
        if row.is_quoted:
            by_family[PRODUCT_FAMILY.get(row.quote.family, row.quote.family)].append(row)
    return [_family_fit(family, members) for family, members in by_family.items() if members]


def _family_fit(family: str, rows: list[FitRow]) -> FamilyFit:
    """The summary of one family's rows of fit.csv."""
    used, counted = [row for row in rows if row.quote.used], counted_rows(rows)
    wings = [row for row in used if row.wing]
    worst = max(counted, key=lambda row: abs(row.error_bp), default=None)
    return FamilyFit(
        family,
        unit="bp" if family in INFLATION_FAMILIES else "bp of normal vol",
        used=len(used),
        left_out=len(rows) - len(used),
        rmse=_rmse(row.error_bp for row in counted),
        worst=worst.error_bp if worst else np.nan,
        worst_quote=worst.quote.name if worst else "",
        wings=len(wings),
        wings_rmse=_rmse(row.error_bp for row in wings),
        failed=sum(isnan(row.model_bp) for row in used),
        parity_gap_bp=max((row.gap_bp for row in used if not isnan(row.gap_bp)), key=abs, default=np.nan),
        marked_rmse=_rmse(row.marked_error_bp for row in used if not row.wing),
        marked_wings_rmse=_rmse(row.marked_error_bp for row in wings),
    )


def _rmse(errors: Iterable[float]) -> float:
    known = [error for error in errors if not isnan(error)]
    return float(np.sqrt(np.mean(np.square(known)))) if known else np.nan
