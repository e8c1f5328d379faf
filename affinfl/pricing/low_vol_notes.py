"""Notes on options whose dates fall where the model has too little volatility."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.models.base import Dynamics
from affinfl.notes import Note
from affinfl.notes.valuation import ValuationNote
from affinfl.pricing.batches import Plan
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.schedules import LINEAR, IndexRatio


def low_vol_notes(plan: Plan, dynamics: Dynamics) -> list[tuple[Note, Array]]:
    """Each note comes with a mask of the trades. Swaptions have a note of their own."""
    layout = plan.layout
    on_index, on_rates = np.zeros((2, len(plan.book.contracts)), dtype=bool)
    is_low_reference = dynamics.index_vol_is_low(np.array([one.time for one in layout.setting.references.listed]))
    for group in layout.groups:
        numbers = group[layout.has_flows[group]]
        if not len(numbers):
            continue
        product, flows = PRODUCTS[layout.contracts[numbers[0]].type], layout.section_of(numbers[0]).schedule
        ratio, needs_vol = flows.ratio, (flows.sign != LINEAR) | product.is_path_dependent
        if isinstance(ratio, IndexRatio):
            is_low, found = is_low_reference[ratio.start] | is_low_reference[ratio.end], on_index
        elif product.family != "swaption":
            is_low, found = dynamics.rate_vol_is_low(ratio.start, ratio.end), on_rates
        else:
            continue
        found[numbers] = np.isin(numbers, flows.spans.contract[is_low & needs_vol])
    return [
        (ValuationNote.INDEX_BETWEEN_FACTORS.note(), plan.by_trade(on_index)),
        (ValuationNote.RATE_BETWEEN_FACTORS.note(), plan.by_trade(on_rates)),
    ]
