"""Fitting the marks: for each family, the maps nearest to the identity under which the model gives its quotes back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.objective import Target
from affinfl.calibration.stages import soft_swaps
from affinfl.errors import ParameterError
from affinfl.market.quotes import PRODUCT_FAMILY, Market, OptionQuote
from affinfl.models.base import Mode, Model
from affinfl.models.marks import Marks
from affinfl.pricing.bootstrap import swap_pricer
from affinfl.pricing.quote_sets import Errors, QuoteSet, SwapSet

MARKED_FAMILIES = ("cap", "yoy", "zc")
# What a unit of log slope costs, in the errors' basis points: its size, and its change from one stretch to the next.
_SIZE_PENALTY, _CHANGE_PENALTY = 0.005, 0.03
_SHIFT_PENALTY = 1.0
_SWAP_WEIGHT = 100.0
"""A basis point of a swap's rate weighs as much as this many of an option's price, so that no option bends it."""
_CLOSEST_KNOTS = 0.04
"""In widths of the law."""
_MOST_STRIKES = 25
_SMALLEST_MARKED_TIME_VALUE = 1e-11
_LARGEST_STEP = 1.5
_TOLERANCE, _MOST_STEPS = 1e-7, 60


def is_marked_to(quote: OptionQuote) -> bool:
    return quote.used and not quote.is_minimum and quote.family != "swaption"


@dataclass(frozen=True)
class MarkTargets:
    """One family's quotes, as its marks see them."""

    family: str
    targets: Sequence[Target]
    rows: Array
    """The weight of each of the targets' errors; zero for a quote that is not marked to."""

    @staticmethod
    def of(family: str, market: Market, model: Model, stages: tuple[str, ...] = ()) -> MarkTargets | None:
        mode, targets, rows = Mode(stages=stages, marks=True), list[Target](), []
        for name, quoting in market.quoting.items():
            own = [quote for quote in market.options if quote.family == name and quote.used]
            if own and PRODUCT_FAMILY.get(name, name) == family:
                targets.append(quotes := QuoteSet(own, quoting, market.clock, model.curves, mode))
                has_digits = quotes.inflation | (quotes.time_value > _SMALLEST_MARKED_TIME_VALUE)
                rows.append(has_digits & np.array(list(map(is_marked_to, own))))
        if family == "yoy" and (swaps := soft_swaps(market, model.horizon)):
            rates = np.array([swap.rate for swap in swaps])
            targets.append(SwapSet(swap_pricer(market.clock, swaps, mode), rates, model.curves))
            rows.append(np.full(len(swaps), _SWAP_WEIGHT))
        return MarkTargets(family, targets, np.concatenate(rows).astype(float)) if targets else None

    def errors(self, model: Model) -> Errors:
        parts = [target.errors(model) for target in self.targets]
        values, jacobian = np.concatenate([p.values for p in parts]), np.vstack([p.jacobian for p in parts])
        return Errors(self.rows * values, self.rows[:, None] * jacobian, any(part.failed for part in parts))


def with_marks(market: Market, model: Model) -> Model:
    """The model with marks for each quoted family that has none yet."""
    marks = dict(model.marks)
    for family in (family for family in MARKED_FAMILIES if family not in marks):
        if targets := MarkTargets.of(family, market, model):
            marks[family] = _solve(targets, model, _neutral_marks(targets, model))
    return replace(model, marks=marks)


def penalty_matrix(marks: Marks) -> Array:
    """P such that the marks' parameters x cost x' P x."""
    count, slopes = len(marks.parameters), marks.first_slopes[-1]
    matrix = np.diag(np.where(np.arange(count) < slopes, _SIZE_PENALTY, _SHIFT_PENALTY) ** 2)
    later = np.setdiff1d(np.arange(slopes), marks.first_slopes)
    for rows, columns, sign in (
        (later, later, 1),
        (later - 1, later - 1, 1),
        (later, later - 1, -1),
        (later - 1, later, -1),
    ):
        matrix[rows, columns] += sign * _CHANGE_PENALTY**2
    return matrix


def _neutral_marks(targets: MarkTargets, model: Model) -> Marks:
    """A map for the periods that each quoted maturity adds, with knots at its strikes and midway between them."""
    sets = [target for target in targets.targets if isinstance(target, QuoteSet)]
    optionlets = np.vstack([np.zeros((0, 3)), *(_optionlets(quotes, model) for quotes in sets)])
    last_expiry, expiry, moneyness = optionlets.T
    spans, knots = _spans(last_expiry, expiry), []
    for first, last in spans:
        own = (last_expiry == last) & (expiry >= first)
        middle = np.unique(expiry[own])[len(np.unique(expiry[own])) // 2]
        knots.append(_knots(moneyness[own & (expiry == middle)]))
    shift_spans = np.zeros((0, 2))
    for swaps in (target.pricer for target in targets.targets if isinstance(target, SwapSet)):
        expiry = swaps.periods.expiry[swaps.period]
        shift_spans = _spans(_last_of_trade(swaps.trade, expiry), expiry)
    return Marks.neutral(spans, tuple(knots), shift_spans)


def _last_of_trade(trade: Array, expiry: Array) -> Array:
    last = np.zeros(trade.max(initial=0) + 1)
    np.maximum.at(last, trade, expiry)
    own: Array = last[trade]
    return own


def _optionlets(quotes: QuoteSet, model: Model) -> Array:
    """A row for each open optionlet: its quote's last expiry, its own, and its log strike in widths."""
    flows = quotes.flows
    wanted = flows.in_strips & (flows.strike > 0) & np.array(list(map(is_marked_to, quotes.quotes)))[flows.trade]
    if not wanted.any():
        return np.zeros((0, 3))
    periods, place = np.unique(flows.period[wanted], return_inverse=True)
    widths = flows.periods.laws(model.dynamics, periods, Mode()).widths(len(periods))
    forwards = flows.periods.naive_forward(model.curves) * np.exp(flows.periods.convexity(model, Mode())[0])
    expiry, moneyness = flows.periods.expiry[periods][place], np.log(flows.strike[wanted] / forwards[periods][place])
    return np.column_stack([_last_of_trade(flows.trade[wanted], expiry), expiry, moneyness / widths[place]])


def _spans(last_expiry: Array, expiry: Array) -> Array:
    """The first and the last expiry among the periods that each maturity adds to the one before."""
    spans, done = [], 0.0
    for last in np.unique(last_expiry[last_expiry > 0]).tolist():
        spans.append((expiry[(last_expiry == last) & (expiry > done)].min(), last))
        done = last
    return np.reshape(spans, (-1, 2))


def _knots(strikes: Array) -> Array:
    distinct = np.unique(strikes)
    if len(distinct) > _MOST_STRIKES:
        distinct = np.quantile(distinct, np.linspace(0, 1, _MOST_STRIKES))
    knots: list[float] = []
    for knot in np.union1d(distinct, (distinct[1:] + distinct[:-1]) / 2).tolist():
        if not knots or knot - knots[-1] > _CLOSEST_KNOTS:
            knots.append(knot)
    return np.array(knots)


def _solve(targets: MarkTargets, model: Model, marks: Marks) -> Marks:
    """Gauss-Newton with damping. The errors all but vanish, so the stages' solver would learn nothing here."""
    penalty = penalty_matrix(marks)

    def evaluate(x: Array) -> tuple[float, Errors]:
        with np.errstate(all="ignore"):
            errors = targets.errors(replace(model, marks={targets.family: marks.with_parameters(x)}))
        cost = (errors.values @ errors.values + x @ penalty @ x) / 2
        return np.inf if errors.failed or not np.isfinite(errors.jacobian).all() else cost, errors

    x, damping = marks.parameters, 0.0
    cost, errors = evaluate(x)
    if not np.isfinite(cost):
        raise ParameterError(f"the {targets.family} quotes cannot be marked, since some have no finite price")
    for _ in range(_MOST_STEPS):
        gradient, hessian = errors.values @ errors.jacobian + penalty @ x, errors.jacobian.T @ errors.jacobian + penalty
        step = -np.linalg.solve(hessian + damping * penalty, gradient)
        if -gradient @ step < _TOLERANCE * (1 + cost):
            break
        trial = x + step * min(1.0, _LARGEST_STEP / abs(step).max())
        trial_cost, trial_errors = evaluate(trial)
        if trial_cost < cost:
            x, cost, errors, damping = trial, trial_cost, trial_errors, damping / 10 * (damping > 1)
        else:
            damping = 10 * damping + 10
    return marks.with_parameters(x)
