"""The reference indices that a book observes. Each is worked out once, and flows know it by its place in a list."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import ContractError
from affinfl.market import calendars
from affinfl.market.clock import ISDA_FALLBACK_DAYS, Clock, DatedClock, Day, Reference
from affinfl.market.conventions import IndexConvention


class References:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.listed: list[Reference] = []
        self.missing: dict[int, str] = {}
        """By place: why the fixings cannot give that reference. It is listed as 1, and its contracts are refused."""
        self._places: dict[Reference, int] = {}
        self._by_day: dict[IndexConvention, dict[Day, int]] = {}

    def place(self, reference: Reference) -> int:
        """The reference's place in `listed`, to which it is added if it is new."""
        if reference not in self._places:
            self._places[reference] = len(self.listed)
            self.listed.append(reference)
        return self._places[reference]

    def on(self, days: Array, index: IndexConvention) -> Array:
        """The place of each day's reference index."""
        distinct, which = np.unique(self._standing_for(days, index), return_inverse=True)
        known = self._by_day.setdefault(index, {})
        for day in distinct.tolist():
            if day not in known:
                known[day] = self._look_up(day, index)
        places: Array = np.array([known[day] for day in distinct.tolist()], dtype=int)[which]
        return places

    def _standing_for(self, days: Array, index: IndexConvention) -> Array:
        """Without interpolation, the first of a month stands for all its days, unless a fallback tells them apart."""
        if (
            not isinstance(self._clock, DatedClock)
            or index.interpolation != "monthly"
            or index.frequency == "continuous"
        ):
            return days
        firsts = calendars.month_start(calendars.month_and_day(days)[0])
        if index.fallback == "isda":
            return np.where(firsts > self._clock.today + ISDA_FALLBACK_DAYS, firsts, days)
        return firsts

    def _look_up(self, day: Day, index: IndexConvention) -> int:
        """The place of one day's reference index. If the fixings cannot give it, the cause goes to `missing`."""
        try:
            return self.place(self._clock.reference(day, index))
        except ContractError as error:
            place = self.place(Reference(1.0, label=str(error)))
            self.missing[place] = str(error)
            return place
