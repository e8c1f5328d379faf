"""Strikes: fixed, at the money, or at an offset from it."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs import quote_rows
from affinfl.inputs.entries import Entry
from affinfl.tables import cells
from affinfl.tables.headings import heading_key
from affinfl.tables.table import Column, Table

_AT_THE_MONEY = re.compile(r"(?:atmf?|a ?t ?m|par)(?: ?([-+]) ?(\d[\d.,]* ?(?:%|bps?)?))?")
_ATM_STRIKE_HEADINGS = ("stk", "strike", "atmstrike", "atmk", "atmrate", "fwd", "forward", "atmfwd")
_LARGEST_STRIKE_IN_PERCENT = 15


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


def take_offsets(table: Table) -> Array:
    """Rewrite each ATM+50 as its offset, in bp unless it has a unit, and tell which rows had one."""

    def offset(cell: str) -> str:
        if not is_at_the_money(cell) or not (match := _AT_THE_MONEY.fullmatch(cells.tidy(cell))):
            return cell
        size = match[2] or "0"
        if size[-1].isdigit() and re.match(r"0[.,]", size):
            return cell  # ATM+0.5 may be percent, decimal or bp, and is refused as no number.
        return f"{match[1] or ''}{size}{'bp' if size[-1].isdigit() else ''}"

    rows = table.where("strike", is_at_the_money)
    for column in table.fields["strike"] if rows.any() else ():
        column.cells = list(map(offset, column.cells))
    return rows


def read_strikes(table: Table, said: str | None, is_nominal: bool) -> Strikes:
    """`said` is absolute or relative, if the config or the file tells."""
    if "strike" not in table:
        return Strikes(np.zeros(len(table)), np.ones(len(table), dtype=bool))
    relative = (said or _kind_of_strikes(table, is_nominal)) == "relative"
    from_the_money = take_offsets(table) | ~table.filled("strike")
    values = np.where(table.filled("strike"), quote_rows.read_rates(table, "strike"), 0.0)
    if relative:
        table.notes.append("strikes are offsets from the money")
    return Strikes(np.round(values, 12) + 0.0, from_the_money | relative)


def _kind_of_strikes(table: Table, is_nominal: bool) -> str:
    labels = [cells.tidy(cell) for cell in table.fields["strike"][0].values()]
    numbers = [label for label in labels if cells.looks_like_number(label)]
    try:
        sizes = {float(cells.parse_number(label, table.mark or ".")[0]) for label in numbers}
    except cells.CellError:
        return "absolute"
    has_plus = any(label.startswith("+") for label in numbers)
    is_symmetric = len(sizes) > 1 and sizes == {-size for size in sizes}
    in_bp = any("b" in label for label in numbers) or table.stated_unit("strike", table.fields["strike"][0]) == "bp"
    straddles_atm = any(map(is_at_the_money, labels)) and 0 not in sizes and min(sizes, default=0) < 0 < max(sizes)
    if straddles_atm and (has_plus or (is_symmetric and (in_bp or is_nominal))):
        return "relative"
    if has_plus or (is_symmetric and (is_nominal or in_bp)) or (straddles_atm and in_bp):
        fix = f"{table.form.advice('strikes', 'relative')}, or strikes: absolute"
        raise table.error(f"these strikes may be offsets from the money; {fix}", table.heading("strike"))
    return "absolute"


def settle_atm_column(table: Table, entry: Entry, holds_vols: bool, said: str | None) -> None:
    """In a matrix of fixed strikes, a column headed ATM holds a quote or a strike. Strikes are dropped."""
    rows = table.where("strike", lambda cell: cells.tidy(cell) in ("atm", "atmf")) & bool(table.places)
    stated_strikes = [c for c in table.fields.get("strike", [])[1:] if table.places]
    for column in stated_strikes:
        table.fields["strike"].remove(column)
        table.others.append(Column("ATM strike", column.cells))
    if not rows.any():
        if entry.atm:
            raise table.error("atm has no effect, since no column of a matrix is headed ATM; remove it")
        return
    if not entry.atm and (said or _kind_of_strikes(table, holds_vols)) == "relative":
        return
    has_strike_column = any(heading_key(column.heading) in _ATM_STRIKE_HEADINGS for column in table.others)
    if not holds_vols or (entry.atm or ("vol" if has_strike_column else _vol_or_strike(table, rows))) == "strike":
        table.keep((~rows).tolist())
        table.notes.append("the ATM column is not used")


def _vol_or_strike(table: Table, rows: Array) -> str:
    def sizes(wanted: Array) -> list[float]:
        own = [cell for cell, keep in zip(table.cells("value"), wanted.tolist(), strict=True) if keep]
        return [abs(float(cells.parse_number(c, table.mark or ".")[0])) for c in own if cells.looks_like_number(c)]

    try:
        own, others = sizes(rows), sizes(~rows)
    except cells.CellError:
        return "vol"
    if not own or not others or min(own) > _LARGEST_STRIKE_IN_PERCENT:
        return "vol"
    if not 0.5 * min(others) <= float(np.median(own)) <= 1.3 * max(others):
        return "strike"
    fix = f"{table.form.advice('atm', 'vol')}, or atm: strike"
    raise table.error(f"this column may hold vols or strikes; {fix}", "ATM")
