"""Exports that have a column for the paid leg and one for the received leg, such as Pay Rate and Rcv Rate."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from affinfl.inputs.book.sides import VERBS
from affinfl.inputs.book.status import is_nothing
from affinfl.inputs.fields import FieldColumn
from affinfl.inputs.mapping import IGNORED
from affinfl.inputs.recognition import Draft
from affinfl.inputs.table import Table
from affinfl.notes.reading import ReadingNote
from affinfl.tables import cells
from affinfl.tables.headings import heading_words
from affinfl.tables.sheet import Column

_ON_THE_FLOATING_LEG = {"strike": "floating_rate", "frequency": "float_frequency", "day_count": "float_day_count"}
"""Any other field is the whole trade's, so the two legs must agree on it."""


def recognise_legs(draft: Draft) -> None:
    """Only a pair counts, since Pay Date alone is a date of payment."""
    pairs: dict[str, dict[str, Column]] = {}
    for column in draft.sheet.columns:
        words = heading_words(column.heading)
        verbs = [word for word in words if len(word) > 1 and VERBS.get(word) in ("pay", "receive")]
        if len(verbs) == 1:
            rest = " ".join(word for word in words if word != verbs[0])
            pairs.setdefault(rest, {})[VERBS[verbs[0]]] = column
    for rest, pair in pairs.items():
        known = [draft.fields[column] for column in pair.values() if draft.fields.get(column, IGNORED) != IGNORED]
        name = next(iter(known), None) or draft.kind.shape.field_of(rest)
        if (
            len(pair) == 2
            and name
            and name not in ("side", "type", "leg")
            and (known or name not in draft.form.columns)
        ):
            for leg, column in pair.items():
                if draft.fields.setdefault(column, name) == name:
                    draft.legs[column] = leg


def with_legs_resolved(table: Table) -> Table:
    """A view in which each leg's cells are the fixed or the floating leg's. It shares the table's problems.

    The side says which is the fixed leg. Without one, that is the leg which has a rate, and it gives the side.
    """
    if not any(column.leg for column in table.fields):
        return table
    fixed_leg, fields = np.full(len(table), "", dtype=object), []
    rates = [column for column in table.columns("strike") if column.leg]
    has_rate = [table.where(column, lambda cell: cells.has_value(cell) and not is_nothing(cell)) for column in rates]
    for column, rows in zip(rates, has_rate, strict=True):
        is_only_one = rows & (np.sum(has_rate, axis=0) == 1) & ~table.where("side", ("buy", "sell").__contains__)
        fixed_leg[is_only_one] = column.leg
    for leg in ("pay", "receive"):
        fixed_leg[table.where("side", leg.__eq__)] = leg
    for column in table.fields:
        if column.leg and column.field in _ON_THE_FLOATING_LEG:
            is_floating, texts = (fixed_leg != "") & (fixed_leg != column.leg), np.array(column.cells, dtype=object)
            on_floating = np.where(is_floating, texts, "").tolist()
            fields.append(replace(column, cells=np.where(is_floating, "", texts).tolist()))
            fields.append(replace(column, cells=on_floating, field=_ON_THE_FLOATING_LEG[column.field]))
        elif column.leg and column.field == "notional" and "unsigned" not in column.unit:
            fields.append(replace(column, unit=f"unsigned {column.unit}".strip()))
        else:
            fields.append(column)
    resolved = replace(table, fields=[*fields, FieldColumn(table.heading("strike"), fixed_leg.tolist(), "side")])
    for column in resolved.columns("floating_rate"):
        is_filled = table.where(column, lambda cell: cells.has_value(cell) and not is_nothing(cell))
        table.note_rows(is_filled, ReadingNote.FLOATING_RATE_UNUSED.note(column.heading))
    return resolved
