"""The columns of `price` that only some products have, such as a bond's accrued interest and yield."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.notes import Note
from affinfl.pricing.batches import Plan
from affinfl.pricing.products import PRODUCTS

_IN_CURRENCY = ("floor_value",)
"""The other figures do not depend on the trade's size."""


class Figures:
    """They are filled in batch by batch. `errors` has the trades whose figures could not be worked out."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        products = [(PRODUCTS[plan.book.contracts[group[0]].type], group) for group in plan.layout.groups]
        self._groups = [(product, group) for product, group in products if product.figures]
        names = [name for product, _ in self._groups for name in product.figure_names]
        self.columns = {name: np.full(len(plan.book), np.nan) for name in names}
        self.trades_by_note: dict[Note, list[int]] = {}
        self.errors: dict[int, str] = {}

    def add(self, trades: Array, flow_pv: Array) -> None:
        """Work out the figures of those of these trades whose product has any.

        `flow_pv` has the value of each flow of these trades, per unit of notional.
        """
        book, layout = self._plan.book, self._plan.layout
        for product, group in self._groups:
            is_member = np.isin(book.contract[trades], group)
            if product.figures is None or not is_member.any():
                continue
            members, section = trades[is_member], layout.section_of(group[0])
            terms, flows = layout.terms(book.contract[members]), section.flows_of(book.contract[members])
            values = flow_pv[np.repeat(is_member, section.count[book.contract[trades]])]
            for name, figure in product.figures(terms, flows, values, self._plan.model.curves).items():
                self.columns[name][members] = figure * book.size[members] if name in _IN_CURRENCY else figure
            listed = members.tolist()
            for place, notes in terms.notes.items():
                for note in notes:
                    self.trades_by_note.setdefault(note, []).append(listed[place])
            self.errors |= {
                listed[place]: book.located(listed[place], cause) for place, cause in terms.refusals.items()
            }
