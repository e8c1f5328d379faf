"""The quotes that a fit left out, each with the trades that it would have pinned down."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from affinfl.market.quotes import PRODUCT_FAMILY, Market


class LeftOut(NamedTuple):
    """It bears on the trades that lie strictly between its nearest fitted neighbours, in maturity and in strike."""

    name: str
    family: str
    """Of products."""
    is_swap: bool
    maturity: float
    maturities: tuple[float, float]
    strikes: tuple[float, float] = (-np.inf, np.inf)


def left_out_quotes(market: Market) -> tuple[LeftOut, ...]:
    """The swaps and then the options that were not fitted, each with its nearest fitted neighbours."""
    found = []
    for swap in market.swaps:
        if not swap.used:
            fitted = [other.maturity for other in market.swaps if other.used and other.family == swap.family]
            family = "yoy" if swap.family == "yyiis" else "zc"
            found.append(LeftOut(swap.name, family, True, swap.maturity, _neighbours(swap.maturity, fitted)))
    maturities: dict[object, list[float]] = {}
    strikes: dict[object, list[float]] = {}
    for quote in market.options:
        if quote.used:
            maturities.setdefault((quote.family, quote.tenor, quote.column), []).append(quote.maturity)
            if quote.strike is not None:
                strikes.setdefault(quote.bucket, []).append(quote.strike)
    for quote in market.options:
        in_column = maturities.get((quote.family, quote.tenor, quote.column), [])
        # A fitted cap stands in for the floor at its strike, and the floor for the cap.
        if not quote.used and quote.maturity not in in_column:
            option = LeftOut(
                quote.name,
                PRODUCT_FAMILY.get(quote.family, quote.family),
                False,
                quote.maturity,
                _neighbours(quote.maturity, in_column),
            )
            if quote.strike is not None:
                option = option._replace(strikes=_neighbours(quote.strike, strikes.get(quote.bucket, [])))
            found.append(option)
    return tuple(found)


def _neighbours(value: float, others: Iterable[float]) -> tuple[float, float]:
    ordered = np.array([-np.inf, *sorted(others), np.inf])
    return float(ordered[ordered < value][-1]), float(ordered[ordered > value][0])
