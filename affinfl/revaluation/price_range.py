"""The range of a price over the settings that the quotes leave open.

With d(s, v) the change in the price when setting s is held at the value v and the model is fitted again,

    pv_low  = pv - sqrt(sum over s of min(0, min over v of d(s, v))^2)
    pv_high = pv + sqrt(sum over s of max(0, max over v of d(s, v))^2)

It is a range of judgement, and no confidence interval. docs/range.md has the method and its limits.
"""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.stages import Calibrated
from affinfl.pricing.batches import Plan
from affinfl.pricing.book import value_book
from affinfl.pricing.contracts import Book
from affinfl.revaluation.alternatives import Alternative, fitted_alternative

_NEGLIGIBLE_MOVE = 1e-6
"""Of notional. A hundredth of a basis point is what a refit leaves of a price that the quotes fix."""


def value_under(trial: Alternative, calibrated: Calibrated, book: Book) -> tuple[Alternative, Array]:
    """The alternative's outcome, without its model, and each trade's value under it: NaN where there is none."""
    alternative = fitted_alternative(trial, calibrated)
    if alternative.model is None:
        return alternative, np.full(len(book), np.nan)
    return alternative._replace(model=None), value_book(Plan(book, alternative.model))[0].pv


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
