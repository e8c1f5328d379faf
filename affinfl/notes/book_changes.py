"""Notes on how a trade differs between two days' books."""

from __future__ import annotations

from affinfl.notes import Kind


class BookChange(Kind):
    NEW = "new trade: it is only in the second day's book"
    ENDED = "ended trade: it is not in the second day's book"
    AMENDED = "amended trade: its {subject} changed"
