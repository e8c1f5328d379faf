"""Many trades' flows as columns, in which equal periods, and equal options, are found once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, expand_ranges
from affinfl.pricing.periods import Periods


class FlowTable(NamedTuple):
    """The arrays have an element for each flow of each trade, in the order of the trades. See `Schedule`."""

    periods: Periods
    trade: Array
    period: Array
    sign: Array
    accrual: Array
    exponent: Array
    level: Array
    amount: Array

    def ratio_strikes(self, strikes: Array) -> Array:
        """The X of each flow, given each trade's strike."""
        levels: Array = self.level + self.accrual * strikes[self.trade]
        return np.power(levels, self.exponent, out=levels, where=self.exponent != 1)

    def of_trades(self, trades: Array) -> FlowTable:
        """Trade i of the result has the flows of `trades[i]`."""
        counts = np.bincount(self.trade)
        first_flows = np.cumsum(counts) - counts
        rows, trade = expand_ranges(first_flows[trades], counts[trades])
        _, _, *columns = self
        return FlowTable(self.periods, trade, *(column[rows] for column in columns))

    @property
    def last_periods(self) -> Array:
        """By trade, the period of its last flow."""
        periods: Array = self.period[np.cumsum(np.bincount(self.trade)) - 1]
        return periods


class DistinctOptions(NamedTuple):
    flows: Array
    """The flows that are options on a ratio that is still random."""
    place: Array
    """The distinct option of each of those."""
    period: Array
    strike: Array

    @staticmethod
    def of(flows: Array, period: Array, strike: Array) -> DistinctOptions:
        """Groups these flows by period and strike. `period` and `strike` have an element for every flow."""
        period, strike = period[flows], strike[flows]
        # One key sorts far quicker than two. At worst its rounding parts two equal options, and both are priced.
        order = np.argsort(period + strike / (1 + strike))
        period, strike = period[order], strike[order]
        is_new = np.ones(len(order), dtype=bool)
        is_new[1:] = (period[1:] != period[:-1]) | (strike[1:] != strike[:-1])
        place = np.empty(len(order), dtype=int)
        place[order] = np.cumsum(is_new) - 1
        return DistinctOptions(flows, place, period[is_new], strike[is_new])
