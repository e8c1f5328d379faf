"""How the index passes from one year's inflation factor to the next. The paper defines it on its grid dates only.

A year's factor is the sum of 12 independent pieces, each with a twelfth of its drift, variance and jump rate. All the
years' pieces stand in one row, and the log index holds 12 neighbours. As piece j comes in, piece j - 12 goes out:

    weight of piece j = sin(pi / 2 * w^2 (3 - 2 w)),    w = min(p - j, j + 13 - p), kept between 0 and 1,

where the progress p is the number of pieces that have come in. At a year's end the index holds that year's factor
whole, as in the paper. At any time its squared weights add up to 12, so its variance does not dip. Prints a month
apart share 11 pieces, so a day between them keeps nearly all its variance. Prints a year apart share none, so a YoY
period keeps its own. No blend of two whole factors does all three.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.clock import Clock, DatedClock
from affinfl.market.fixings import reference_months

Weights = Literal["sine", "linear"]
_MONTHS = 12
_DIGITS_OF_PROGRESS = 11
"""A date's rounding error would otherwise bring in a further piece, with a weight of 1e-15."""


class Runs(NamedTuple):
    """Neighbouring pieces of one year, to which a law gives one weight. Each array has an element for each run."""

    law: Array
    first_piece: Array
    length: Array


@dataclass(frozen=True, eq=False)
class Handover:
    pieces_per_year: int
    factor_of_year: Array
    """For each year in the row of pieces, the factor whose parameters it has."""
    times: Array
    progress: Array
    """At each of the `times`. It is a straight line between them."""
    weights: Weights = "sine"
    """Of a piece on its way in or out. Linear ones lose up to half of its variance."""

    @staticmethod
    def on(clock: Clock, years: int, months: int) -> Handover:
        """Each year's factor takes over during the first `months` of its year.

        Copies of the first and the last factor stand at the row's ends, so that those years are like any other.
        """
        year, month = np.divmod(np.arange(_MONTHS * (years + 1) + 1), _MONTHS)
        progress = _MONTHS * (1 + year + np.minimum(month / months, 1))
        factor_of_year = np.clip(np.arange(-1, years + 1), 0, years - 1)
        return Handover(_MONTHS, factor_of_year, _monthly_times(clock, len(progress)), progress)

    @staticmethod
    def of_whole_factors(prints: Array) -> Handover:
        """In a straight line, over the first half of each year. `prints` are today and the half-yearly grid dates."""
        progress = np.ceil(np.arange(len(prints)) / 2)
        return Handover(1, np.arange(len(prints) // 2), prints, progress, "linear")

    @staticmethod
    def from_lists(fields: dict[str, Any]) -> Handover:
        arrays: dict[str, Any] = {name: np.array(fields[name]) for name in ("factor_of_year", "times", "progress")}
        return Handover(**fields | arrays)

    def as_lists(self) -> dict[str, Any]:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @property
    def piece_count(self) -> int:
        return self.pieces_per_year * len(self.factor_of_year)

    def factor(self, piece: Array) -> Array:
        factor: Array = self.factor_of_year[piece // self.pieces_per_year]
        return factor

    def weight(self, piece: Array, t: Array) -> Array:
        """Axes of `t` and of the result: piece, time."""
        since_entry = self._progress_at(t) - piece[:, None]
        part_in = np.clip(np.minimum(since_entry, self.pieces_per_year + 1 - since_entry), 0, 1)
        # The cubic is flat at both ends, so that a price has no kink where one step ends and the next begins.
        eased = part_in**2 * (3 - 2 * part_in)
        weight: Array = np.sin(np.pi / 2 * eased) if self.weights == "sine" else part_in
        return weight

    def variance_kept(self, times: Array) -> Array:
        """The sum of the squared weights at each time, as a share of a whole factor's."""
        weights = self.weight(np.arange(self.piece_count), times[None, :])
        kept: Array = (weights**2).sum(axis=0) / self.pieces_per_year
        return kept

    def runs(self, times: Array) -> Runs:
        """Cuts the row wherever a weight or the year changes. Axes of `times`: law, observation."""
        size, progress = self.pieces_per_year, self._progress_at(times)
        whole, begun = np.floor(progress).astype(int), np.ceil(progress).astype(int)
        cuts = np.hstack([whole - size, begun - size, whole // size * size, whole, begun])
        cuts = np.sort(np.maximum(cuts, 0), axis=1)
        lengths = np.diff(cuts, axis=1)
        law, place = np.nonzero(lengths)
        return Runs(law, cuts[law, place], lengths[law, place])

    def _progress_at(self, t: Array) -> Array:
        progress: Array = np.interp(t, self.times, self.progress).round(_DIGITS_OF_PROGRESS)
        return progress


def _monthly_times(clock: Clock, count: int) -> Array:
    """When each month's print is observed. Every twelfth is the last print that a standard contract needs."""
    if not isinstance(clock, DatedClock) or clock.index.frequency == "continuous":
        return np.array([clock.time(clock.day(month / _MONTHS, clock.index)) for month in range(count)])
    first_anniversary = date.fromordinal(int(clock.day(1.0, clock.index)))
    first_month = reference_months(first_anniversary, clock.index)[-1][0] - _MONTHS
    return np.array([clock.observed(first_month + month) for month in range(count)])
