"""Notes on the range of a price."""

from __future__ import annotations

from affinfl.notes import Kind


class RangeNote(Kind):
    INCOMPLETE = "its range may be too narrow: it has no price with {subject} at {0:.3g}"
