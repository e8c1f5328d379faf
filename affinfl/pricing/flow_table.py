"""Many trades' flows as columns, in which equal periods, and equal options, are found once."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, expand_ranges
from affinfl.pricing.periods import IndexPeriod, IndexPeriods, Period, RatePeriods
from affinfl.pricing.schedules import Flow


class FlowTable(NamedTuple):
    """The arrays have an element for each flow of each trade, in the order of the trades. See `Flow`."""

    periods: IndexPeriods | RatePeriods
    trade: Array
    period: Array
    sign: Array
    accrual: Array
    exponent: Array
    level: Array
    amount: Array

    @staticmethod
    def of(schedules: Sequence[Sequence[Flow]], which: Array) -> FlowTable:
        """Trade i has the flows `schedules[which[i]]`."""
        distinct, place = _distinct_objects([flow for flows in schedules for flow in flows])
        lengths = np.array([len(flows) for flows in schedules])
        listed, trade = expand_ranges((np.cumsum(lengths) - lengths)[which], lengths[which])
        rows, columns = place[listed], dict(zip(Flow._fields, zip(*distinct, strict=True), strict=True))
        numbers: dict[Period, int] = {}
        period = np.array([numbers.setdefault(own, len(numbers)) for own in columns["period"]])
        periods: list[Any] = list(numbers)
        return FlowTable(
            IndexPeriods(periods) if isinstance(periods[0], IndexPeriod) else RatePeriods(periods),
            trade,
            period[rows],
            *(
                np.array(columns[name], dtype=float)[rows]
                for name in ("sign", "accrual", "exponent", "level", "amount")
            ),
        )

    def ratio_strikes(self, strikes: Array) -> Array:
        """The X of each flow, given each trade's strike."""
        levels: Array = (self.level + self.accrual * strikes[self.trade]) ** self.exponent
        return levels


def _distinct_objects(flows: list[Flow]) -> tuple[list[Flow], Array]:
    """Schedules share their flows, and telling those by identity is far quicker than comparing them."""
    _, first, same = np.unique(np.fromiter(map(id, flows), np.uint64), return_index=True, return_inverse=True)
    order = np.argsort(first)
    return [flows[i] for i in first[order].tolist()], np.argsort(order)[same]


class DistinctOptions(NamedTuple):
    flows: Array
    """The flows that are options on a ratio that is still random."""
    place: Array
    """The distinct option of each of those."""
    period: Array
    strike: Array

    @staticmethod
    def of(flows: Array, period: Array, strike: Array) -> DistinctOptions:
        order = np.lexsort((strike[flows], period[flows]))
        period, strike = period[flows][order], strike[flows][order]
        is_new = np.ones(len(order), dtype=bool)
        is_new[1:] = (period[1:] != period[:-1]) | (strike[1:] != strike[:-1])
        place = np.empty(len(order), dtype=int)
        place[order] = np.cumsum(is_new) - 1
        return DistinctOptions(flows, place, period[is_new], strike[is_new])
