"""Notes on how a trade's row was read."""

from __future__ import annotations

from affinfl.notes import Kind


class ReadingNote(Kind):
    UNKNOWN_COLUMN = "not known, so not used: column {subject}; if it has no bearing, pass it to --ignore"
    OTHER_READING = "{subject}"
    """The cell is read as it is written. The subject names its column, the other reading, and how to choose."""
    FLOATING_RATE_UNUSED = (
        "column {subject} is of the floating leg, and is not used; give it as the fixing or the spread"
    )
    OTHER_PRODUCT_IN_TEXT = "column {subject} speaks of another product than the one that is priced"
    NO_EFFECT = "{subject} does not change this kind of trade, and is not used"
    ZERO_TAKEN_AS_GIVEN = "0 in column {subject} is priced as given; empty the cell if it stands for none"
    OTHER_SIDE_IN_TEXT = "column {subject} speaks of the other side than the one that is priced"
    TERM_IN_TEXT = "column {subject} speaks of an ended trade or a special term; it is priced as a plain, live one"
    OTHER_MARKET = "column {subject} speaks of a market in another currency than the model's"
    RATE_PRODUCT_BY_INDEX = "it is priced on the interest rate; {subject} only chooses the model"
    HIDDEN_ROW = "its row is hidden in the workbook"
