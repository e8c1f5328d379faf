"""Fitting the smile adjustment: the maps nearest to the identity under which the model gives its quotes back.

For errors e in basis points and the maps' parameters x, it minimises (e'e + x'Px) / 2, where P is a light penalty on
the size of each log slope and on its change from one stretch to the next. The floating rate has one such problem. The
index has another, for YoY and zero-coupon quotes together, since both quote the first year.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.calibration.mark_layout import is_marked_to, layout_for, parameters_like
from affinfl.calibration.mark_solver import MarkPoint, minimise_marks
from affinfl.calibration.stages import soft_swaps
from affinfl.errors import ParameterError
from affinfl.market.quotes import INFLATION_FAMILIES, MARKED_FAMILIES, NOMINAL_FAMILIES, Market
from affinfl.models.base import UNDERLYINGS, Mode, Model
from affinfl.models.marks import MarkLayout, Marks
from affinfl.pricing.bootstrap import swap_pricer
from affinfl.pricing.quote_sets import Errors, QuoteSet, SwapSet

_FAMILIES_ON = {"rates": NOMINAL_FAMILIES, "index": INFLATION_FAMILIES}
_SIZE_PENALTY, _CHANGE_PENALTY = 0.005, 0.03
"""What a unit of log slope costs, in basis points of error: its size, and its change from one stretch to the next."""
_SHIFT_PENALTY = 1.0
_SWAP_WEIGHT = 100.0
"""A basis point of a swap's rate weighs as much as this many of an option's price, so that no option bends it."""
_SMALLEST_MARKED_TIME_VALUE = 1e-11
"""Below it a cap's price has too few digits to give a vol back."""
_SHORT_CAP_YEARS = 2.1
"""The far wings of caps this short take the most steps to meet, so a cold start meets them alone first."""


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
        """The fitted quotes on this underlying, with the YoY swaps for the index; None if there are none."""
        options, swaps, weights = [], None, []
        for family, quoting in market.quoting.items():
            used = [quote for quote in market.options if quote.family == family and quote.used]
            if used and family in MARKED_FAMILIES and family in _FAMILIES_ON[underlying]:
                quotes = QuoteSet(used, quoting, market.clock, model.curves, mode)
                # A rates quote is matched in vol, which needs a time value. Inflation is matched in price.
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

    def curvature(self, model: Model, multipliers: Array) -> Array | float:
        """The second derivatives, in the marks' parameters, of the sum of the errors times these multipliers."""
        by_set = np.split(self.weights * multipliers, np.cumsum([len(quotes) for quotes in self.options]))
        return sum(
            (quotes.mark_curvature(model, part) for quotes, part in zip(self.options, by_set, strict=False)), 0.0
        )


def with_marks(market: Market, model: Model, start: Mapping[str, Marks] | None = None) -> Model:
    """The model with marks on each quoted underlying that has none yet. `start` may hold a good guess."""
    wanted = [underlying for underlying in UNDERLYINGS if underlying not in model.marks]
    guesses = start or {}
    found = map_in_threads(lambda underlying: _fit(underlying, market, model, guesses.get(underlying)), wanted)
    fitted = {underlying: marks for underlying, marks in zip(wanted, found, strict=True) if marks is not None}
    return replace(model, marks={**model.marks, **fitted})


def _fit(underlying: str, market: Market, model: Model, guess: Marks | None) -> Marks | None:
    """The marks on one underlying; None if it has no quotes to give back. `guess` is a second starting point."""
    targets = MarkTargets.of(underlying, market, model, Mode(marks=True))
    if targets is None:
        return None
    layout = layout_for(targets.options, targets.swaps, model)
    if not layout.parameter_count:
        return None
    if guess is None and underlying == "rates":
        short = tuple(quote for quote in market.options if quote.maturity < _SHORT_CAP_YEARS)
        if len(short) < len(market.options):
            guess = _fit(underlying, replace(market, options=short), model, None)
    starts = [np.zeros(layout.parameter_count), *([] if guess is None else [parameters_like(guess, layout)])]
    return _solve(targets, model, layout, starts, np.ones(layout.parameter_count, dtype=bool))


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
    """P in the formula above. Each of a map's slopes, `later`, is tied to the one before it, `earlier`."""
    is_slope = np.arange(layout.parameter_count) < layout.slope_count
    matrix = np.diag(np.where(is_slope, _SIZE_PENALTY, _SHIFT_PENALTY) ** 2)
    later = np.setdiff1d(np.arange(layout.slope_count), layout.first_slopes)
    earlier = later - 1
    matrix[later, later] += _CHANGE_PENALTY**2
    matrix[earlier, earlier] += _CHANGE_PENALTY**2
    matrix[later, earlier] = matrix[earlier, later] = -(_CHANGE_PENALTY**2)
    return matrix


def _solve(targets: MarkTargets, model: Model, layout: MarkLayout, starts: list[Array], free: Array) -> Marks:
    """The marks of least cost, from the best of the starts.

    The parameters that are not `free` stay as the first start has them.
    """
    penalty = penalty_matrix(layout)[np.ix_(free, free)]

    def marks_at(x: Array) -> Marks:
        parameters = starts[0].copy()
        parameters[free] = x
        return Marks(layout, parameters)

    def evaluate(x: Array) -> MarkPoint:
        marked = replace(model, marks={targets.underlying: marks_at(x)})
        errors, jacobian, failed = targets.errors(marked)
        cost = np.inf if failed or not np.isfinite(jacobian).all() else (errors @ errors + x @ penalty @ x) / 2
        return MarkPoint(cost, x, errors, jacobian[:, free], partial(targets.curvature, marked))

    with np.errstate(all="ignore"):
        first = min((evaluate(start[free]) for start in starts), key=lambda point: point.cost)
        if not np.isfinite(first.cost):
            cause = f"the model has no price for some quotes on the {targets.underlying}"
            raise ParameterError(f"the smile adjustment fails, since {cause}; set marks: false to see them in fit.csv")
        return marks_at(minimise_marks(evaluate, first, penalty))
