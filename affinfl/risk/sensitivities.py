"""The sensitivities of a book to the quotes that its model was calibrated to."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.stages import Calibrated
from affinfl.errors import warn
from affinfl.models.base import Mode
from affinfl.pricing.batches import Plan, Progress
from affinfl.pricing.book import NO_PRICE, Columns, unpriceable
from affinfl.pricing.contracts import Book
from affinfl.pricing.flows import Flows
from affinfl.risk.bumps import STEP, Bump, Bumps

MEASURES = ("rate_delta", "inflation_delta", "rate_vega", "inflation_vega")
_ROUNDING = 2e-11
"""Per unit of notional: what the curves' own rounding can look like, once scaled to a basis point."""


def book_risk(book: Book, calibrated: Calibrated, by_quote: bool, hold_vols: bool, progress: Progress) -> Columns:
    """A row for each trade and bucket that is not zero. Every trade has at least one row."""
    progress("following each quote through the fit")
    if not calibrated.settings.polish and calibrated.misfits:
        warn("with polish: false the fit is no minimum, so the recalibration in this risk is only approximate")
    model, bumps = calibrated.model, Bumps(calibrated, by_quote, hold_vols)
    plan, moves = Plan(book, model), sorted(bumps, key=lambda bump: MEASURES.index(bump.measure))
    values, failed = _changes(plan, moves, bumps.stages, progress)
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


def _changes(plan: Plan, moves: list[Bump], stages: tuple[str, ...], progress: Progress) -> tuple[Array, Array]:
    """Each trade's change in value: on the moved curves, plus its gradient times the parameters' shift."""
    model, count = plan.model, len(plan.book.ids)
    changes, failed = np.zeros((count, len(moves))), np.zeros(count, dtype=bool)
    curved = {i: bump.model for i, bump in enumerate(moves) if bump.model is not model}
    # Where the laws do not depend on the curves, flows need no second inversion.
    same_laws = bool(stages) and all(moved.dynamics is model.dynamics for moved in curved.values())
    shifts = np.array([bump.shift for bump in moves]).T
    for batch in plan.batches(Mode(rough=True, stages=stages), progress) if stages else ():
        if same_laws and isinstance(batch.pricer, Flows):
            values = batch.pricer.totals(flows := batch.pricer.flow_values(model))
            moved_curves = [moved.curves for moved in curved.values()]
            changes[batch.trades[:, None], list(curved)] = batch.pricer.curve_changes(flows, model.curves, moved_curves)
        else:
            values = batch.pricer.values(model)
        changes[batch.trades] += values.gradient @ shifts
        failed[batch.trades] = values.failed
    for batch in plan.batches(Mode(rough=True), progress):
        if same_laws and isinstance(batch.pricer, Flows):
            continue
        base, nominal = batch.pricer.values(model), batch.family in ("cap", "swaption")
        failed[batch.trades] |= base.failed
        for i, moved in curved.items():
            if not nominal or moves[i].measure == "rate_delta":
                values = batch.pricer.values(moved)
                changes[batch.trades, i] += values.pv - base.pv
                failed[batch.trades] |= values.failed
    return changes, failed | ~np.isfinite(changes).all(axis=1)
