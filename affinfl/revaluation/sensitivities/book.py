"""Each trade's change in value for each move, as the table that `risk` shows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.calibration.stages import Calibrated, quote_sets
from affinfl.errors import warn
from affinfl.market.quotes import NOMINAL_FAMILIES
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Batch, Plan, Progress
from affinfl.pricing.book import NO_PRICE, Columns, unpriceable
from affinfl.pricing.bootstrap import CurveBuilder
from affinfl.pricing.contracts import Book
from affinfl.pricing.trade_notes import notes_of, warn_of
from affinfl.revaluation.refit import marked_again
from affinfl.revaluation.sensitivities.moves import (
    STEP,
    Move,
    option_moves,
    parallel_swap_move,
    rate_moves,
    swap_moves,
)
from affinfl.revaluation.sensitivities.response import Response, curves_response, fitted_response

Hold = Literal["vols", "quotes", "model"]
_MISLEADING_SHARE, _NOTABLE_DELTA = 0.25, 0.01 * STEP
"""A delta misleads if it is this far from the one at the same vols, and by over a hundredth of a year's notional."""
_ROUNDING = 2e-11
"""Per unit of notional: what the curves' own rounding can look like, once scaled to a basis point."""


def book_risk(book: Book, calibrated: Calibrated, by_quote: bool, hold: Hold, progress: Progress) -> Columns:
    """The table of `risk`: a row for each trade and bucket that is not zero, and at least one for every trade.

    Where `--hold quotes` may mislead, one more move is priced, of all swaps at the same vols, only to check the deltas.
    """
    plan, market = Plan(book, calibrated.model), calibrated.market
    warn_of(notes_of(plan), book)
    moves = [*rate_moves(market, calibrated.model.horizon, hold == "vols"), *swap_moves(market, hold == "vols")]
    if hold != "model":
        if not calibrated.settings.polish and calibrated.misfits:
            warn("the model was fitted with polish: false, so this risk only approximates what a new fit would give")
        calibrated, moves = marked_again(calibrated), moves + option_moves(market, by_quote)
    unpaired = _unpaired_premia(calibrated) if hold == "quotes" else []
    progress("following each quote through the fit")
    checks = [parallel_swap_move(market)] if unpaired else []
    changes = _changes(plan, calibrated, moves + checks, hold != "model", progress)
    if unpaired:
        changes, at_same_vols = changes[:, :-1], changes[:, -1]
        at_same_premia = changes[:, [move.measure == "inflation_delta" for move in moves]].sum(axis=1)
        _warn_of_misleading_deltas(book, at_same_premia, at_same_vols, unpaired)
    failed = np.flatnonzero(~np.isfinite(changes).all(axis=1))
    return _table(changes * (1e-4 / STEP), book, moves, dict.fromkeys(failed.tolist(), NO_PRICE) | unpriceable(plan))


def _changes(plan: Plan, calibrated: Calibrated, moves: list[Move], refits: bool, progress: Progress) -> Array:
    """Each move's change in value per unit of notional; NaN for a trade with no price. Axes: trade, move.

    Where the curve's swaps carry convexity, each move changes it. To the curve that is the opposite move of those
    swaps, with the option quotes as they are. So a move of each swap is appended. `gained` is each swap's change of
    convexity under each move, and `offsets` says how much of the appended moves to take from each real one.
    """
    model, market = calibrated.model, calibrated.market
    builder = CurveBuilder(market, model.horizon, model.curves)
    convexity, count = builder.convexity(model), len(moves)
    if convexity.any():
        moves = moves + list(swap_moves(market, keeps_vols=False))[: len(convexity)]
    response = fitted_response(calibrated, moves, builder) if refits else curves_response(model, moves, builder)
    changes = _changes_in_value(plan, model, moves, response, progress)
    if not convexity.any():
        return changes
    gained = np.array([builder.convexity(response.refitted(move)) - convexity for move in range(len(moves))]).T / STEP
    offsets = np.linalg.solve(np.eye(len(convexity)) + gained[:, count:], gained[:, :count])
    settled: Array = changes[:, :count] - changes[:, count:] @ offsets
    return settled


def _changes_in_value(plan: Plan, model: Model, moves: Sequence[Move], response: Response, progress: Progress) -> Array:
    """A change is that on the moved curves, plus the trade's gradient times the parameters' shift."""
    curved = {number: moved for number, moved in enumerate(response.on_moved_curves) if moved is not model}
    has_same_laws = all(moved.dynamics is model.dynamics for moved in curved.values())
    has_marks = bool(response.mark_shifts)
    mode = Mode(rough=True, slopes=True, stages=response.stages, marks=has_marks, knots=has_marks)

    def to_first_order(batch: Batch) -> tuple[Array, Array]:
        """The part from the parameters' shifts; and that from the curves, if the laws stay the same on them."""
        pricer, numbers = batch.pricer(model), list(curved) if has_same_laws else []
        values, on_curves = pricer.first_order(model, [curved[number].curves for number in numbers])
        changes = values.gradient @ response.shifts_for(pricer.table.periods.underlying)[: values.gradient.shape[1]]
        changes[:, numbers] += on_curves
        return batch.trades, np.where(values.failed[:, None], np.nan, changes)

    def by_revaluation(batch: Batch) -> tuple[Array, Array]:
        """The part from the curves, by pricing again on each. A move of inflation leaves a rates trade as it is."""
        pricer, changes = batch.pricer(model), np.zeros((len(batch.trades), len(moves)))
        unmoved, is_nominal = pricer.values(model), batch.family in NOMINAL_FAMILIES
        for number, moved in curved.items():
            if moves[number].is_of_rates or not is_nominal:
                values = pricer.values(moved)
                changes[:, number] = np.where(values.failed, np.nan, values.pv - unmoved.pv)
        return batch.trades, changes

    result = np.zeros((len(plan.book), len(moves)))
    for trades, changes in map_in_threads(to_first_order, plan.batches(mode, progress)):
        result[trades] = changes
    if not has_same_laws:
        # The paper's laws depend on the curves, so each moved curve needs an inversion of its own.
        for trades, changes in map_in_threads(by_revaluation, plan.batches(Mode(rough=True), progress)):
            result[trades] += changes
    return result


def _table(per_unit: Array, book: Book, moves: Sequence[Move], errors: dict[int, str]) -> Columns:
    """A row for each trade and move whose value is not zero. A trade with none gets one row: 0, or NaN if it failed.

    `per_unit` has the axes trade, move.
    """
    shown = abs(per_unit) > _ROUNDING
    values = np.where(shown, per_unit * book.size[:, None], 0.0)
    shown[list(errors)], values[list(errors)] = False, np.nan
    shown[:, 0] |= ~shown.any(axis=1)
    trade, place = np.nonzero(shown)
    labels = np.array([*((move.measure, move.bucket) for move in moves), ("", "")], dtype=object)
    labels = labels[np.where(np.isnan(values[trade, place]), -1, place)]
    table = {"trade": trade, "measure": labels[:, 0].tolist(), "bucket": labels[:, 1].tolist()}
    table["value"] = values[trade, place]
    if errors:
        table["message"] = [errors.get(row, "") for row in trade.tolist()]
    return table


def _unpaired_premia(calibrated: Calibrated) -> list[str]:
    """The families of fitted premia that have no cap and floor at one strike, and so no forward of their own."""
    sets = quote_sets(calibrated.market, calibrated.model.curves, "inflation")
    return [quotes.family for quotes in sets if quotes.quoting.vol is None and quotes.gaps is None]


def _warn_of_misleading_deltas(book: Book, at_same_premia: Array, at_same_vols: Array, families: list[str]) -> None:
    """Warn if some trades' inflation deltas with the premia held are far from those with the vols held."""
    miss = abs(at_same_premia - at_same_vols)
    misled = np.flatnonzero(miss > np.maximum(_MISLEADING_SHARE * abs(at_same_vols), _NOTABLE_DELTA))
    if len(misled):
        warn(
            f"with --hold quotes the {' and '.join(families)} premia stay fixed while the swaps move, which changes "
            f"their implied vols. So the inflation_delta of {len(misled):,} trades, such as {book.ids[misled[0]]}, "
            "is not a hedge ratio; use --hold vols"
        )
