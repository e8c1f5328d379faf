"""Whether premia are discounted as the config says.

A cap less a floor is a swap: for a zero-coupon pair, P(0,T) (F - (1 + K)^T). Another forward F moves all strikes of a
maturity alike, so the step from one strike to the next shows the discount factor alone.
"""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.conventions import tenor_label
from affinfl.notes import Note
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.quote_sets import QuoteSet

_PARITY_NOISE = 2e-4
"""Per unit of notional: the rounding of four brokers' prices."""
_CLEARLY_BETTER = 0.3
"""Another reading is believed if it leaves no more than this share of the usual miss."""
_FEWEST_STEPS = 3
"""One wrong premium spoils two steps."""
_SMALLEST_SPREAD, _LARGEST_SPREAD = 5e-4, 0.03
"""In rate. Less moves no fit, and no two discount curves of one currency are further apart."""


def _swaps_of_pairs(quotes: QuoteSet) -> tuple[Array, Array, Array]:
    """By pair, in order of maturity and strike: its cap's row, and its swap's value as quoted and on the curves."""
    caps, floors = np.array([(pair.cap, pair.floor) for pair in quotes.parities]).T
    order = np.lexsort((quotes.strikes[caps], quotes.maturities[caps]))
    caps, floors = caps[order], floors[order]
    return caps, quotes.price[caps] - quotes.price[floors], quotes.intrinsic[caps] - quotes.intrinsic[floors]


def wrong_premium_setting(quotes: QuoteSet) -> Note | None:
    """A note if the other value of `premium` (discounted or not) would explain the cap-floor pairs far better."""
    caps, quoted, on_curves = _swaps_of_pairs(quotes)
    discount = quotes.last_discount[caps]
    read_otherwise = quoted / discount if quotes.quoting.undiscounted else quoted * discount
    misses = np.array([quoted, read_otherwise]) - on_curves
    within_a_maturity = np.diff(quotes.maturities[caps]) == 0
    if within_a_maturity.any():
        misses = np.diff(misses)[:, within_a_maturity]
    miss_as_read, miss_otherwise = np.median(abs(misses), axis=1)
    if miss_as_read < _PARITY_NOISE or miss_otherwise > _CLEARLY_BETTER * miss_as_read:
        return None
    return (QuoteNote.DISCOUNTED_TWICE if quotes.quoting.undiscounted else QuoteNote.UNDISCOUNTED).note()


def other_discount_curve(quotes: QuoteSet) -> Note | None:
    """A note if one spread over the discount curve would explain the cap-floor pairs far better.

    A step is the change in a pair's swap value from one strike to the next. Its quoted size over its size on the curve
    is exp(-spread * time of payment), so each step gives a reading of the spread.
    """
    caps, quoted, on_curves = _swaps_of_pairs(quotes)
    quoted_steps, curve_steps = np.diff(quoted), np.diff(on_curves)
    is_step = (np.diff(quotes.maturities[caps]) == 0) & (quoted_steps * curve_steps > 0)
    rows, quoted_steps, curve_steps = caps[1:][is_step], quoted_steps[is_step], curve_steps[is_step]
    maturities = quotes.maturities[rows]
    mean_payment = (maturities + 1) / 2 if quotes.family == "yoy" else maturities
    misses = abs(quoted_steps - curve_steps)
    is_clear = misses > _PARITY_NOISE
    if is_clear.sum() < _FEWEST_STEPS:
        return None
    spreads = -np.log(quoted_steps / curve_steps) / mean_payment
    spread = float(np.median(spreads[is_clear]))
    misses_with_spread = abs(quoted_steps - curve_steps * np.exp(-spread * mean_payment))
    if (
        not _SMALLEST_SPREAD < abs(spread) < _LARGEST_SPREAD
        or misses_with_spread.sum() > _CLEARLY_BETTER * misses.sum()
    ):
        return None
    last = maturities.max()
    on_the_curve = float(quotes.last_discount[rows[-1]])
    implied = on_the_curve * np.exp(-np.median(spreads[maturities == last]) * last)
    return QuoteNote.OTHER_DISCOUNT_CURVE.note(tenor_label(last), 1e4 * spread, implied, on_the_curve)
