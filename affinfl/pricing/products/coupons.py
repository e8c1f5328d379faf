"""A bond's coupon dates, and ACT/ACT (ICMA) accrual between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, expand_ranges
from affinfl.pricing.schedules import Spans
from affinfl.pricing.terms import Terms

_ROUNDING = 1e-9


class Coupons(NamedTuple):
    """Regular coupon dates count back from the maturity. Arrays have an element for each bond."""

    terms: Terms
    frequency: Array

    def day(self, periods_back: Array, bonds: Array) -> Array:
        """The regular coupon date so many periods before the maturity of each of these bonds."""
        return self.terms.clock.after(self.terms.end[bonds], -periods_back / self.frequency[bonds])

    def periods_left(self, days: Array) -> Array:
        """The coupon periods from a day of each bond to its maturity. A broken one counts as its share of days."""
        terms = self.terms
        count = terms.periods_back_to(terms.clock.time(days), 12 / self.frequency)
        previous, following = self.day(count, terms.every), self.day(count - 1, terms.every)
        left: Array = count - 1 + (following - days) / (following - previous)
        return left

    def first_is_back(self) -> Array:
        """The periods from the first coupon to the maturity. By default it is on the first regular date."""
        terms = self.terms
        regular: Array = np.ceil(self.periods_left(terms.start)) - 1
        is_given, days = terms.dates([contract.detail("first_coupon") for contract in terms.contracts])
        terms.refuse(
            is_given & terms.start_is_unknown & (days > terms.start),
            "the first coupon is still to come, so its accrual needs the bond's dated date; give that as start",
        )
        is_given &= ~terms.start_is_unknown
        back = self.periods_left(np.where(is_given, days, terms.end))
        is_regular, back = np.isclose(back, np.rint(back), 0, _ROUNDING), np.rint(back)
        is_wrong = is_given & ~(is_regular & (back >= 0) & (back <= regular))
        cause = "first_coupon must come after the start, and whole coupon periods before the maturity; check all three"
        terms.refuse(is_wrong, cause)
        return np.where(is_given & ~is_wrong, back, regular)

    def spans(self) -> tuple[Spans, Array, Array]:
        """Each coupon's accrual period; and the coupon periods left to the maturity at its start, and at its end."""
        terms, first_back = self.terms, self.first_is_back()
        number, bond = expand_ranges(np.zeros(len(first_back)), first_back.astype(int) + 1)
        left_at_end = first_back[bond] - number
        left_at_start = np.where(number == 0, self.periods_left(terms.start)[bond], left_at_end + 1)
        end = self.day(left_at_end, bond)
        previous_end = np.roll(end, 1)
        start = np.where(number == 0, terms.start[bond], previous_end)
        return Spans(bond, start, end, end), left_at_start, left_at_end
