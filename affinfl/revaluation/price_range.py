"""The range of a price over the settings that the quotes leave open.

With d(s, v) the change in the price when setting s is held at the value v and the model is fitted again,

    pv_low  = pv - sqrt(sum over s of min(0, min over v of d(s, v))^2)
    pv_high = pv + sqrt(sum over s of max(0, max over v of d(s, v))^2)

It is a range of judgement, and no confidence interval. docs/range.md has the method and its limits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.models.base import Model
from affinfl.notes import Note
from affinfl.notes.price_range import RangeNote
from affinfl.pricing.batches import Plan, Progress
from affinfl.pricing.book import value_book
from affinfl.pricing.contracts import Book
from affinfl.revaluation.alternatives import Alternative, Outcome

_NEGLIGIBLE_MOVE = 1e-6
"""Of notional. A hundredth of a basis point is what a refit leaves of a price that the quotes fix."""


class Moves(NamedTuple):
    changes: dict[tuple[str, float], Array]
    """By setting and value: each trade's change in value."""
    notes: dict[int, list[Note]]
    """By trade: the alternatives that its range lacks."""


def moves_of(book: Book, model: Model, pv: Array, alternatives: Sequence[Alternative], progress: Progress) -> Moves:
    """An ATM strike stays where the calibrated model puts it."""
    models = [alternative.model for alternative in alternatives if alternative.model is not None]
    values = iter(value_book(Plan(book, model), models, progress))
    moves, has_price = Moves({}, {}), np.isfinite(pv)
    for alternative in alternatives:
        if alternative.outcome is Outcome.RULED_OUT:
            continue
        change = np.full(len(book), np.nan) if alternative.model is None else next(values).pv - pv
        for trade in np.flatnonzero(has_price & np.isnan(change)).tolist():
            moves.notes.setdefault(trade, []).append(RangeNote.INCOMPLETE.note(alternative.setting, alternative.value))
        moves.changes[alternative.setting, alternative.value] = np.nan_to_num(change)
    return moves


def range_of(pv: Array, changes: dict[tuple[str, float], Array], notional: Array) -> tuple[Array, Array, list[str]]:
    """pv_low, pv_high and the setting that moves each price most. Arrays are by trade, or by group of trades."""
    settings = list(dict.fromkeys(setting for setting, _ in changes))
    falls, rises = np.zeros((2, len(settings) + 1, len(pv)))  # setting, trade
    for (setting, _), change in changes.items():
        row = settings.index(setting)
        falls[row], rises[row] = np.maximum(falls[row], -change), np.maximum(rises[row], change)
    # The last row stands for no setting. It is the largest where none moves the price.
    sizes = np.maximum(falls, rises)
    sizes[-1] = _NEGLIGIBLE_MOVE * notional
    rests_on = np.where(sizes[:-1].any(axis=0), np.array([*settings, ""])[sizes.argmax(axis=0)], "")
    return pv - np.linalg.norm(falls, axis=0), pv + np.linalg.norm(rises, axis=0), rests_on.tolist()
