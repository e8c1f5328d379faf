"""Strikes: fixed, at the money, or at an offset from it."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs import quote_rows
from affinfl.inputs.entries import Entry
from affinfl.inputs.mapping import IGNORED
from affinfl.inputs.market_draft import MarketDraft
from affinfl.inputs.recognition import written_numbers
from affinfl.inputs.table import Table
from affinfl.tables import cells
from affinfl.tables.headings import heading_key

_AT_THE_MONEY = re.compile(r"(?:atmf?|a ?t ?m|par)(?: ?([-+]) ?(\d[\d.,]* ?(?:%|bps?)?))?")
_ATM_STRIKE_HEADINGS = ("stk", "strike", "atmstrike", "atmk", "atmrate", "fwd", "forward", "atmfwd")
_LARGEST_STRIKE_IN_PERCENT = 15
_AMONG_VOLS = (0.5, 1.3)
"""An at-the-money vol lies between these multiples of the lowest and the highest vol of its matrix."""


class Strikes(NamedTuple):
    values: Array
    from_the_money: Array
    """Where the value is an offset from the at-the-money strike."""


def is_at_the_money(cell: str) -> bool:
    return not cell[:1].isdigit() and _AT_THE_MONEY.fullmatch(cells.tidy(cell)) is not None


def strike_label(text: str) -> str | None:
    """Of a matrix's column."""
    if heading_key(text) in ("atmvol", "atmvolatility"):
        return "atm+0"
    return text if is_at_the_money(text) or cells.looks_like_number(text) else None


def is_atm_label(cell: str) -> bool:
    return cells.tidy(cell) in ("atm", "atmf")


def with_offsets(table: Table) -> tuple[Table, Array]:
    """The table with each ATM+50 as its offset, in bp unless it has a unit; and the rows that have one."""

    def offset(cell: str) -> str:
        match = _AT_THE_MONEY.fullmatch(cells.tidy(cell)) if is_at_the_money(cell) else None
        # ATM+0.5 may be percent, decimal or bp, and is left to be refused as no number.
        if not match or re.fullmatch(r"0[.,]\d*", match[2] or ""):
            return cell
        size = match[2] or "0"
        return f"{match[1] or ''}{size}{'bp' if size[-1].isdigit() else ''}"

    if not any(is_at_the_money(cell) for column in table.columns("strike") for cell in column.words):
        return table, np.zeros(len(table), dtype=bool)
    return table.mended(["strike"], offset), table.where("strike", is_at_the_money)


def read_strikes(table: Table) -> Strikes:
    """Of quotes. An empty cell is at the money."""
    as_offsets, from_the_money = with_offsets(table)
    is_filled = table.filled("strike")
    values = np.where(is_filled, quote_rows.read_rates(as_offsets, "strike"), 0.0)
    return Strikes(np.round(values, 12) + 0.0, from_the_money | ~is_filled | (table.setting("strikes") == "relative"))


def recognise_strikes(draft: MarketDraft, entry: Entry, holds_vols: bool) -> None:
    """Settles whether strikes are offsets, and whether a matrix's column ATM holds a quote or a strike."""
    beside = [column for column in draft.unclaimed() if heading_key(column.heading) in _ATM_STRIKE_HEADINGS]
    draft.fields |= dict.fromkeys(beside, IGNORED)
    labels = [cell for column in draft.columns("strike") for cell in column.values]
    if labels and "strikes" not in draft.settings:
        draft.settings["strikes"] = _kind_of_strikes(draft, labels, entry.key.endswith("vols"))
    if not (draft.sheet.places and any(map(is_atm_label, labels))):
        if entry.atm:
            draft.doubt(None, "atm has no effect, since no column of a matrix is headed ATM; remove it")
    elif entry.atm or draft.settings["strikes"] != "relative":
        draft.settings["atm"] = (entry.atm or ("vol" if beside else _vol_or_strike(draft))) if holds_vols else "strike"


def _kind_of_strikes(draft: MarketDraft, labels: list[str], is_nominal: bool) -> str:
    column, sizes = draft.columns("strike")[0], set(written_numbers(labels))
    has_plus = any(label.strip().startswith("+") for label in labels)
    is_symmetric = len(sizes) > 1 and sizes == {-size for size in sizes}
    in_bp = draft.unit(column) == "bp" or any("b" in label.lower() for label in labels if written_numbers([label]))
    straddles_atm = any(map(is_at_the_money, labels)) and 0 not in sizes and min(sizes, default=0) < 0 < max(sizes)
    looks_relative = has_plus or (is_symmetric and (in_bp or is_nominal))
    if straddles_atm and looks_relative:
        return "relative"
    if looks_relative or (straddles_atm and in_bp):
        fix = f"{draft.form.advice('strikes', 'relative')}, or strikes: absolute"
        draft.doubt(column, f"these strikes may be offsets from the money; {fix}")
    return "absolute"


def _vol_or_strike(draft: MarketDraft) -> str:
    pairs = list(zip(draft.columns("strike")[0].cells, draft.columns("vol")[0].cells, strict=True))
    at_the_money = np.abs(written_numbers(cell for label, cell in pairs if is_atm_label(label)))
    others = np.abs(written_numbers(cell for label, cell in pairs if not is_atm_label(label)))
    if not (len(at_the_money) and len(others)) or at_the_money.min() > _LARGEST_STRIKE_IN_PERCENT:
        return "vol"
    if _AMONG_VOLS[0] * others.min() <= np.median(at_the_money) <= _AMONG_VOLS[1] * others.max():
        draft.doubt(None, f"the column ATM may hold vols or strikes; {draft.form.advice('atm', 'vol')}, or atm: strike")
    return "strike"
