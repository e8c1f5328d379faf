"""Fitting the smile adjustment: the maps nearest to the identity under which the model gives its quotes back.

For errors e in basis points and the maps' parameters x, it minimises (e'e + x'Px) / 2, where P is a light penalty on
the size of each log slope and on its change from one stretch to the next. The floating rate has one such problem. The
index has another, for YoY and zero-coupon quotes together, since both quote the first year.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.mark_layout import is_marked_to, layout_for
from affinfl.calibration.stages import soft_swaps
from affinfl.errors import ParameterError
from affinfl.market.quotes import INFLATION_FAMILIES, Market
from affinfl.models.base import UNDERLYINGS, Mode, Model
from affinfl.models.marks import MarkLayout, Marks
from affinfl.pricing.bootstrap import swap_pricer
from affinfl.pricing.quote_sets import Errors, QuoteSet, SwapSet

_MARKED_FAMILIES = {"rates": ("cap", "caplet"), "index": INFLATION_FAMILIES}
"""A swaption is an option on many periods' rates, so no one period's map can give it back."""
_SIZE_PENALTY, _CHANGE_PENALTY = 0.005, 0.03
"""What a unit of log slope costs, in basis points of error: its size, and its change from one stretch to the next."""
_SHIFT_PENALTY = 1.0
_SWAP_WEIGHT = 100.0
"""A basis point of a swap's rate weighs as much as this many of an option's price, so that no option bends it."""
_SMALLEST_MARKED_TIME_VALUE = 1e-11
"""Below it a cap's price has too few digits to give a vol back."""
_LARGEST_STEP = 1.5
"""In any one log slope. Beyond it the errors are far from linear."""
_TOLERANCE, _MOST_STEPS = 1e-7, 60


@dataclass(frozen=True)
class MarkTargets:
    """The quotes on one underlying, as its marks see them."""

    underlying: str
    options: Sequence[QuoteSet]
    swaps: SwapSet | None
    weights: Array
    """Of each error, the options' first. It is zero for a quote that the marks are not to give back."""

    @staticmethod
    def of(underlying: str, market: Market, model: Model, mode: Mode) -> MarkTargets | None:
        options, swaps, weights = [], None, []
        for family, quoting in market.quoting.items():
            used = [quote for quote in market.options if quote.family == family and quote.used]
            if used and family in _MARKED_FAMILIES[underlying]:
                quotes = QuoteSet(used, quoting, market.clock, model.curves, mode)
                has_digits = quotes.inflation | (quotes.time_value > _SMALLEST_MARKED_TIME_VALUE)
                options.append(quotes)
                weights.append(has_digits & np.array([is_marked_to(quote) for quote in used]))
        yoy_swaps = soft_swaps(market, model.horizon) if underlying == "index" else []
        if yoy_swaps:
            rates = np.array([swap.rate for swap in yoy_swaps])
            swaps = SwapSet(swap_pricer(market.clock, yoy_swaps, mode), rates, model.curves)
            weights.append(np.full(len(yoy_swaps), _SWAP_WEIGHT))
        return MarkTargets(underlying, options, swaps, np.concatenate(weights).astype(float)) if weights else None

    def errors(self, model: Model) -> Errors:
        parts = [quotes.errors(model) for quotes in self.options]
        if self.swaps:
            parts.append(self.swaps.errors(model))
        values = np.concatenate([part.values for part in parts])
        jacobian = np.vstack([part.jacobian for part in parts])
        return Errors(self.weights * values, self.weights[:, None] * jacobian, any(part.failed for part in parts))


def with_marks(market: Market, model: Model, start: Mapping[str, Marks] | None = None) -> Model:
    """The model with marks on each quoted underlying that has none yet. `start` may hold a good guess."""
    marks = dict(model.marks)
    for underlying in UNDERLYINGS:
        targets = None if underlying in marks else MarkTargets.of(underlying, market, model, Mode(marks=True))
        if targets is not None:
            layout = layout_for(targets.options, targets.swaps, model)
            starts = [np.zeros(layout.parameter_count)]
            if start and underlying in start and _is_alike(start[underlying].layout, layout):
                starts.append(start[underlying].parameters)
            marks[underlying] = _solve(targets, model, layout, starts, np.ones(layout.parameter_count, dtype=bool))
    return replace(model, marks=marks)


def with_shifts_refitted(market: Market, model: Model) -> Model:
    """The same maps, with the shifts that give the YoY swaps back."""
    marks = model.marks["index"]
    targets = MarkTargets.of("index", replace(market, options=()), model, Mode(marks=True))
    if targets is None:
        return model
    is_shift = np.arange(marks.layout.parameter_count) >= marks.layout.slope_count
    refitted = _solve(targets, model, marks.layout, [marks.parameters], is_shift)
    return replace(model, marks={**model.marks, "index": refitted})


def penalty_matrix(layout: MarkLayout) -> Array:
    """P in the formula above."""
    is_slope = np.arange(layout.parameter_count) < layout.slope_count
    matrix = np.diag(np.where(is_slope, _SIZE_PENALTY, _SHIFT_PENALTY) ** 2)
    later = np.setdiff1d(np.arange(layout.slope_count), layout.first_slopes)
    earlier = later - 1
    matrix[later, later] += _CHANGE_PENALTY**2
    matrix[earlier, earlier] += _CHANGE_PENALTY**2
    matrix[later, earlier] = matrix[earlier, later] = -(_CHANGE_PENALTY**2)
    return matrix


def _is_alike(one: MarkLayout, other: MarkLayout) -> bool:
    return np.array_equal(one.first_slopes, other.first_slopes) and len(one.shift_spans) == len(other.shift_spans)


def _solve(targets: MarkTargets, model: Model, layout: MarkLayout, starts: list[Array], free: Array) -> Marks:
    """Gauss-Newton with damping, from the best of the starts. Only the `free` parameters move.

    The errors all but vanish, so the stages' solver would learn nothing here.
    """
    penalty = penalty_matrix(layout)
    free_penalty = penalty[np.ix_(free, free)]

    def evaluate(x: Array) -> tuple[float, Array, Errors]:
        with np.errstate(all="ignore"):
            errors = targets.errors(replace(model, marks={targets.underlying: Marks(layout, x)}))
        if errors.failed or not np.isfinite(errors.jacobian).all():
            return np.inf, x, errors
        return (errors.values @ errors.values + x @ penalty @ x) / 2, x, errors

    cost, x, errors = min(map(evaluate, starts), key=lambda point: point[0])
    if not np.isfinite(cost):
        raise ParameterError(f"marks: true fails, since some quotes on the {targets.underlying} have no finite price")
    damping = 0.0
    for _ in range(_MOST_STEPS):
        jacobian = errors.jacobian[:, free]
        gradient = errors.values @ jacobian + (penalty @ x)[free]
        step = np.zeros(len(x))
        step[free] = -np.linalg.solve(jacobian.T @ jacobian + (1 + damping) * free_penalty, gradient)
        if -gradient @ step[free] < _TOLERANCE * (1 + cost):
            break
        trial = evaluate(x + step * min(1.0, _LARGEST_STEP / abs(step).max()))
        if trial[0] < cost:
            cost, x, errors = trial
            damping = damping / 10 if damping > 1 else 0.0
        else:
            damping = 10 * damping + 10
    return Marks(layout, x)
