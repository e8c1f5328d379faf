"""The table of flows that stand for LPI legs. See `regression.py` for their amounts."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.pricing.flow_table import FlowTable
from affinfl.pricing.lpi.regression import WHOLE_POWERS, YEAR_POWER, Amounts
from affinfl.pricing.periods import IndexPeriods

_START, _END = 0, 1


class Span(NamedTuple):
    """Consecutive years of one swap that have not fixed, as rows of its periods, with their collar on the ratio."""

    rows: Array
    first_row: int
    """That of the swap's very first year."""
    low: float
    high: float
    factor: float = 1.0
    """The common factor c."""

    @property
    def is_constant(self) -> bool:
        return not len(self.rows) or self.low == self.high

    @property
    def has_collar(self) -> bool:
        return self.low > 0 or self.high < np.inf

    @property
    def needs_paths(self) -> bool:
        return len(self.rows) > 1 and self.has_collar and not self.is_constant

    def exact_amounts(self) -> Amounts:
        """The flows of a span that needs no paths: a constant, one collared year, or the plain index ratio."""
        none = np.zeros(len(self.rows))
        if self.is_constant:
            return Amounts(none, none, none, constant=self.low ** len(self.rows))
        if self.has_collar:
            return Amounts(ratios=none, collars=np.ones(len(self.rows)), powers=none)
        return Amounts(none, none, none, whole_ratio=1.0)


class _Kind(NamedTuple):
    """Like flows of one span. Each runs from the start of a year in `first` to the end of that in `last`."""

    name: str
    first: Array
    last: Array
    amounts: Array | float
    sign: int = 0
    level: float = 0.0
    power: float = 1.0


CONSTANT, FIXED_LEG = "constant", "1 less fixed leg"
"""These are flows on a ratio that is 1: the swap's base index over itself."""


class Replicas:
    """Trade i of the table has the flows of span i, and then a fixed leg with the exponent `years[i]`."""

    def __init__(self, periods: IndexPeriods, spans: Sequence[Span], years: Array) -> None:
        """It lays out the flows with amounts of zero, which `filled` replaces.

        `rows` has each flow's first and last year, as rows of `periods`. Flows with equal years and power share a
        period.
        """
        self._spans = spans
        by_span = [_kinds(span, span.exact_amounts()) for span in spans]
        kinds = [kind for span_kinds in by_span for kind in span_kinds]
        counts = [len(kind.first) for kind in kinds]
        self.names = np.repeat([kind.name for kind in kinds], counts)
        self.rows = np.column_stack([np.concatenate([k.first for k in kinds]), np.concatenate([k.last for k in kinds])])
        sign, level, power = np.repeat([(kind.sign, kind.level, kind.power) for kind in kinds], counts, axis=0).T
        span_of_kind = np.repeat(np.arange(len(spans)), list(map(len, by_span)))
        trade = np.repeat(span_of_kind, counts)
        is_fixed_leg = self.names == FIXED_LEG
        # A ratio runs from the start of its first year to the end of its last. A constant runs from a start to itself.
        end_side = np.where(is_fixed_leg | (self.names == CONSTANT), _START, _END)
        distinct, period = np.unique(np.column_stack([self.rows, end_side, power]), axis=0, return_inverse=True)
        sides = np.column_stack([np.full(len(distinct), _START), distinct[:, 2].astype(int)])
        self.table = FlowTable(
            periods=periods.between(distinct[:, :2].astype(int), sides, distinct[:, 3]),
            trade=trade,
            period=period.ravel(),
            sign=sign,
            accrual=is_fixed_leg.astype(float),
            exponent=np.where(is_fixed_leg, years[trade], 1.0),
            level=level,
            amount=np.zeros(len(trade)),
        )

    def filled(self, by_span: Sequence[Amounts], accrued: Array, fixed_leg: float = 1.0) -> FlowTable:
        """The table with these amounts and strikes, where each span's leg has `accrued` so much."""
        kinds = [kind for pair in zip(self._spans, by_span, strict=True) for kind in _kinds(*pair)]
        amounts: Array = np.concatenate([np.broadcast_to(kind.amounts, len(kind.first)) for kind in kinds])
        amounts = amounts * accrued[self.table.trade]
        amounts[self.names == CONSTANT] -= fixed_leg
        amounts[self.names == FIXED_LEG] = fixed_leg
        # Strikes that are not finite come with amounts that are not, so the swap is reported as failed.
        levels = np.repeat([kind.level for kind in kinds], [len(kind.first) for kind in kinds])
        return self.table._replace(amount=amounts, level=np.where(np.isfinite(levels), levels, self.table.level))


def _kinds(span: Span, amounts: Amounts) -> list[_Kind]:
    """The flows that stand for a span, in these amounts. A collared year is its ratio, plus a floor, less a cap:

    clip(c y) = c (y + (low / c - y)+ - (y - high / c)+), where y is the year's marked ratio.
    """
    rows, factor, base, kinds = span.rows, span.factor, np.array([span.first_row]), []
    if not span.is_constant and span.has_collar:
        kinds.append(_Kind("year's ratio", rows, rows, factor * (amounts.ratios + amounts.collars)))
        if span.low > 0:
            kinds.append(_Kind("year's floor", rows, rows, factor * amounts.collars, -1, span.low / factor))
        if span.high < np.inf:
            kinds.append(_Kind("year's cap", rows, rows, -factor * amounts.collars, 1, span.high / factor))
    if span.needs_paths:
        kinds.append(_Kind(f"year's ratio^{YEAR_POWER:g}", rows, rows, amounts.powers, power=YEAR_POWER))
        for power, amount in zip(WHOLE_POWERS, amounts.whole_powers, strict=True):
            kinds.append(_Kind(f"index ratio^{power:g}", rows[:1], rows[-1:], amount, power=power))
        name = f"call on index ratio^{WHOLE_POWERS[0]:g}"
        for amount, strike in zip(amounts.calls, amounts.call_strikes, strict=True):
            kinds.append(_Kind(name, rows[:1], rows[-1:], amount, 1, strike, WHOLE_POWERS[0]))
    if span.needs_paths or not (span.is_constant or span.has_collar):
        kinds.append(_Kind("index ratio", rows[:1], rows[-1:], amounts.whole_ratio))
    return [*kinds, _Kind(CONSTANT, base, base, amounts.constant), _Kind(FIXED_LEG, base, base, 0.0, level=1.0)]
