"""Whether each trade is held long or short: bought or sold, or paying or receiving either leg."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import suggestion
from affinfl.inputs.book.types import MAY_BE_A_SWAP
from affinfl.pricing.products import PRODUCTS
from affinfl.tables import cells
from affinfl.tables.cells import CellError
from affinfl.tables.headings import heading_words
from affinfl.tables.table import Column, Table

_OWNING = {
    **dict.fromkeys(("buy", "long", "bought", "b", "l", "buyer", "achat", "kauf", "acquisto", "compra"), 1),
    **dict.fromkeys(("sell", "short", "sold", "s", "seller", "vente", "verkauf", "vendita", "venta"), -1),
}
_PAYING = dict.fromkeys(("pay", "payer", "pays", "paid", "p"), 1) | dict.fromkeys(
    ("receive", "receiver", "receives", "received", "rec", "rcv", "recv", "r"), -1
)
_LEGS = dict.fromkeys(("fixed", "fix"), 1) | dict.fromkeys(
    ("inflation", "infl", "inf", "float", "floating", "flt", "index", "cpi", "rpi", "hicp"), -1
)
HEADING_WORDS = (*_LEGS, *_OWNING, *_PAYING, "leg", "our", "we")
_PAY_OR_RECEIVE = ("payrec", "payreceive", "payrcv", "recpay", "payerreceiver", "pr", "side", "direction")
HEADINGS = (
    *("side", "direction", "buysell", "position", "longshort", "bs", "ls"),
    *("sens", "achatvente", "richtung", "kaufverkauf", "lato"),
    *_PAY_OR_RECEIVE,
    *(f"{stem}{leg}{word}" for stem in _PAY_OR_RECEIVE for leg in _LEGS for word in ("", "leg")),
    *(f"{leg}{word}{stem}" for stem in _PAY_OR_RECEIVE for leg in _LEGS for word in ("", "leg")),
)


class _Side(NamedTuple):
    sign: int
    """1 for buying, or for paying fixed."""
    is_of_a_leg: bool


def _side(cell: str, heading_leg: int | None) -> _Side:
    text = re.sub(r"^(pay|receive|rec)(?=fix|inf|fl)", r"\1 ", cells.tidy(cell))
    verb, *rest = [word for word in re.split(r"[\s_/-]+", text) if word != "leg"] or [""]
    leg = _LEGS.get(rest[0]) if len(rest) == 1 else None
    if verb not in _OWNING | _PAYING or (rest and leg is None):
        raise CellError(f"unknown side {cells.shown(cell)}; {suggestion(cell[:40], ('buy', 'sell', 'pay', 'receive'))}")
    if verb in _PAYING:
        return _Side(_PAYING[verb] * (leg or heading_leg or 1), True)
    if (leg or heading_leg) == 1:
        raise CellError(f"{cells.shown(cell)} of the fixed leg is ambiguous; write pay or receive")
    return _Side(_OWNING[verb], False)


def looks_like_side(cell: str) -> bool:
    try:
        _side(cell, None)
    except CellError:
        return False
    return True


def legs_as_sides(column: Column, is_underlying: Callable[[str], object]) -> Column | None:
    """For a column that names a leg under a heading that says who pays it, as in `We pay`: `Inflation`."""
    verbs = {_PAYING[word] for word in heading_words(column.heading) if len(word) > 1 and word in _PAYING}
    is_ours = set(heading_words(column.heading)) <= {*HEADING_WORDS, "rate", "type"}
    legs = {cell: _LEGS.get(cells.tidy(cell), -1 if is_underlying(cell) else 0) for cell in column.values()}
    if len(verbs) != 1 or not is_ours or not all(legs.values()):
        return None
    words = {cell: "pay" if leg in verbs else "receive" for cell, leg in legs.items()}
    return Column("side", [words.get(cell, cell) for cell in column.cells])


def _column(table: Table, column: Column) -> list[_Side | None]:
    legs = {_LEGS[word] for word in heading_words(column.heading) if word in _LEGS}
    if len(legs) > 1:
        raise table.error("the heading names both legs; name the one that is paid or received", column.heading)
    return table.parse_column("side", column, lambda cell: _side(cell, next(iter(legs), None)))


def _sign(name: str, sides: tuple[_Side, ...], is_vague: bool) -> int:
    owning = {side.sign for side in sides if not side.is_of_a_leg}
    paying = {side.sign for side in sides if side.is_of_a_leg}
    if is_vague and not owning:
        raise CellError(f"this may be a swap or a swaption; write the type as {name}, or the side as buy or sell")
    if PRODUCTS[name].kind != "swap":
        # Beside buy or sell, pay or receive may repeat which swaption it is.
        repeats_type = owning and paying == {{"payer_swaption": 1, "receiver_swaption": -1}.get(name)}
        if paying and not repeats_type:
            raise CellError(f"a {name} is bought or sold; write buy or sell")
        paying = set()
    if len(signs := owning | paying) > 1:
        raise CellError(
            "the side columns disagree, since to buy a swap is to pay fixed; mend one, or ignore its column"
        )
    return signs.pop() if signs else 1


def read_sides(table: Table, types: list[str | None], notionals: Array) -> Array:
    signs = np.ones(len(table))
    vague = table.where("type", lambda cell: cells.tidy(cell) in MAY_BE_A_SWAP) & (len(table.fields["type"]) == 1)
    columns = [_column(table, column) for column in table.fields.get("side", ())]
    known: dict[tuple[object, ...], int] = {}
    for row, key in enumerate(zip(types, vague.tolist(), *columns, strict=True) if columns or vague.any() else ()):
        if key[0] is not None:
            try:
                signs[row] = known.get(key) or known.setdefault(
                    key, _sign(key[0], tuple(filter(None, key[2:])), key[1])
                )
            except CellError as error:
                table.refuse(row, "side", str(error))
    table.refuse_rows(
        (notionals < 0) & table.filled("side"), "side", "give either a side or a negative notional, not both"
    )
    return signs
