"""The columns of `price` that only some products have, such as a bond's accrued interest and yield."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.models.base import Mode
from affinfl.notes import Note
from affinfl.pricing.batches import Plan
from affinfl.pricing.flows import Flows
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.trade_notes import TradeNotes, by_note

_IN_CURRENCY = ("floor_value",)
"""The other figures do not depend on the trade's size."""
_CONTRACTS_AT_ONCE = 500


class Figures(NamedTuple):
    """By trade. `errors` has those whose figures could not be worked out."""

    columns: dict[str, Array]
    notes: TradeNotes
    errors: dict[int, str]


def product_figures(plan: Plan) -> Figures:
    layout, model = plan.layout, plan.model
    by_contract: dict[str, Array] = {}
    notes: dict[int, tuple[Note, ...]] = {}
    refusals: dict[int, str] = {}
    for group in layout.groups:
        product, section = PRODUCTS[layout.contracts[group[0]].type], layout.section_of(group[0])
        if product.figures is None:
            continue
        for name in product.figure_names:
            by_contract.setdefault(name, np.full(len(layout.contracts), np.nan))
        live = group[layout.has_flows[group]]
        for first in range(0, len(live), _CONTRACTS_AT_ONCE):
            numbers = live[first : first + _CONTRACTS_AT_ONCE]
            terms, flows = layout.terms(numbers), section.flows_of(numbers)
            flow_pv = Flows(section.table(numbers), np.zeros(len(numbers)), Mode()).payments(model).pv
            for name, values in product.figures(terms, flows, flow_pv, model.curves).items():
                by_contract[name][numbers] = values
            notes |= {int(numbers[place]): said for place, said in terms.notes.items()}
            refusals |= {int(numbers[place]): cause for place, cause in terms.refusals.items()}
    columns = {name: plan.by_trade(values, np.nan) for name, values in by_contract.items()}
    for name in columns.keys() & _IN_CURRENCY:
        columns[name] *= plan.book.size
    return Figures(columns, by_note(notes, plan.book), plan.book.errors_of(refusals))
