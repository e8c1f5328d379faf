"""The sensitivities of a book to the quotes that its model was calibrated to."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.calibration.stages import Calibrated, quote_sets
from affinfl.errors import warn
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Batch, Plan, Progress
from affinfl.pricing.book import NO_PRICE, Columns, unpriceable
from affinfl.pricing.contracts import Book
from affinfl.pricing.flows import Flows
from affinfl.revaluation.bumps import STEP, Bump, Bumps

MEASURES = ("rate_delta", "inflation_delta", "rate_vega", "inflation_vega")
_MISLEADING_SHARE, _NOTABLE_DELTA = 0.25, 0.01 * STEP
"""A delta misleads if it is this far from the one at held vols, and by more than a hundredth of a year's notional."""
_ROUNDING = 2e-11
"""Per unit of notional: what the curves' own rounding can look like, once scaled to a basis point."""


def book_risk(book: Book, calibrated: Calibrated, by_quote: bool, hold_vols: bool, progress: Progress) -> Columns:
    """A row for each trade and bucket that is not zero. Every trade has at least one row."""
    progress("following each quote through the fit")
    if not calibrated.settings.polish and calibrated.misfits:
        warn("with polish: false the fit is no minimum, so the recalibration in this risk is only approximate")
    model, bumps = calibrated.model, Bumps(calibrated, by_quote, hold_vols)
    plan, moves = Plan(book, model), sorted(bumps, key=lambda bump: MEASURES.index(bump.measure))
    unpaired = [] if hold_vols else _unpaired_premia(calibrated)
    parallel = [bumps.parallel_at_held_vols()] if unpaired else []
    values, failed = changes_in_value(plan, moves + parallel, bumps.stages, progress)
    if parallel:
        values, at_held_vols = values[:, :-1], values[:, -1]
        at_held_premia = values[:, [move.measure == "inflation_delta" for move in moves]].sum(axis=1)
        _warn_of_misleading_deltas(book, at_held_premia, np.where(failed, np.nan, at_held_vols), unpaired)
    errors = dict.fromkeys(np.flatnonzero(failed).tolist(), NO_PRICE) | unpriceable(plan)
    values *= 1e-4 / STEP
    shown = abs(values) > _ROUNDING
    values = np.where(shown, values * book.size[:, None], 0.0)
    shown[list(errors)], values[list(errors)] = False, np.nan
    shown[:, 0] |= ~shown.any(axis=1)
    trade, place = np.nonzero(shown)
    labels = np.array([*((bump.measure, bump.bucket) for bump in moves), ("", "")], dtype=object)
    labels = labels[np.where(np.isnan(values[trade, place]), -1, place)]
    table = {
        "trade": trade,
        "measure": labels[:, 0].tolist(),
        "bucket": labels[:, 1].tolist(),
        "value": values[trade, place],
    }
    return table | ({"message": [errors.get(t, "") for t in trade.tolist()]} if errors else {})


def _unpaired_premia(calibrated: Calibrated) -> list[str]:
    """The families of fitted premia that are read at the swaps' forward."""
    market, curves, found = calibrated.market, calibrated.model.curves, []
    for quotes in quote_sets(market, curves, "inflation"):
        if quotes.quoting.vol is None and quotes.gaps is None:
            found.append(quotes.family)
    return found


def _warn_of_misleading_deltas(book: Book, at_held_premia: Array, at_held_vols: Array, families: list[str]) -> None:
    miss = abs(at_held_premia - at_held_vols)
    if len(misled := np.flatnonzero(miss > np.maximum(_MISLEADING_SHARE * abs(at_held_vols), _NOTABLE_DELTA))):
        warn(
            f"the {' and '.join(families)} premia are held while the swaps move, and no cap-floor pairs carry them "
            f"along, so the inflation_delta of {len(misled):,} trades, such as {book.ids[misled[0]]}, is no hedge; "
            "use --hold vols"
        )


def changes_in_value(plan: Plan, moves: list[Bump], stages: tuple[str, ...], progress: Progress) -> tuple[Array, Array]:
    """Per unit of notional, with the axes trade, move; and which trades have no price.

    A change is that on the moved curves, plus the trade's gradient times the parameters' shift.
    """
    model, count = plan.model, len(plan.book)
    changes, failed = np.zeros((count, len(moves))), np.zeros(count, dtype=bool)
    curved = {i: bump.model for i, bump in enumerate(moves) if bump.model is not model}
    # Where the laws do not depend on the curves, flows need no second inversion.
    same_laws = all(moved.dynamics is model.dynamics for moved in curved.values())

    def first_order(batch: Batch) -> tuple[Batch, Array, Array]:
        pricer = batch.pricer(model)
        if not isinstance(pricer, Flows):
            values = pricer.values(model)
            return batch, values.gradient @ _shifts(moves, model, ""), values.failed
        values = pricer.totals(flows := pricer.flow_values(model))
        own = values.gradient @ _shifts(moves, model, pricer.periods.underlying)
        if same_laws and curved:
            own[:, list(curved)] += pricer.curve_changes(flows, model.curves, [m.curves for m in curved.values()])
        return batch, own, values.failed

    batches = plan.batches(Mode(rough=True, stages=stages, marks=bool(model.marks)), progress)
    for batch, own, own_failed in map_in_threads(first_order, batches):
        changes[batch.trades], failed[batch.trades] = own, own_failed
    for batch in plan.batches(Mode(rough=True), progress, families=["swaption"] if same_laws else None):
        base, nominal = batch.pricer(model).values(model), batch.family in ("cap", "swaption")
        for i, moved in curved.items():
            if not nominal or moves[i].measure == "rate_delta":
                values = batch.pricer(model).values(moved)
                changes[batch.trades, i] += values.pv - base.pv
                failed[batch.trades] |= values.failed
    return changes, failed | ~np.isfinite(changes).all(axis=1)


def _shifts(moves: list[Bump], model: Model, marked_as: str) -> Array:
    """Axes: parameter of a gradient, move."""
    still = np.zeros(len(model.marks[marked_as].parameters) if marked_as in model.marks else 0)
    return np.array([np.append(bump.shift, bump.mark_shifts.get(marked_as, still)) for bump in moves]).T
