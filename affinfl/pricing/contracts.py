"""Trades as plain data. A book is held by column, since many trades share one contract."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from affinfl.affine.arrays import Array
from affinfl.errors import Problem
from affinfl.market.conventions import Term


class Product(NamedTuple):
    family: str
    """The family of option quotes that pins its volatility down."""
    sign: int
    """1 for a call, -1 for a put, 0 for a swap or a bond."""


PRODUCTS = {
    "zciis": Product("zc", 0),
    "zc_cap": Product("zc", 1),
    "zc_floor": Product("zc", -1),
    "yyiis": Product("yoy", 0),
    "yoy_cap": Product("yoy", 1),
    "yoy_floor": Product("yoy", -1),
    "yoy_caplet": Product("yoy", 1),
    "yoy_floorlet": Product("yoy", -1),
    "caplet": Product("cap", 1),
    "floorlet": Product("cap", -1),
    "cap": Product("cap", 1),
    "floor": Product("cap", -1),
    "payer_swaption": Product("swaption", 1),
    "receiver_swaption": Product("swaption", -1),
    "linker": Product("zc", 0),
    "lpi": Product("yoy", 0),
}


class Contract(NamedTuple):
    """A trade without its id, notional, side and strike. None stands for an empty cell."""

    type: str
    start: Term | None
    maturity: Term
    base_index: float | None = None
    rebase: float | None = None
    fixing: float | None = None
    next_fixing: float | None = None
    coupon: float | None = None
    frequency: int | None = None
    par_floor: bool | None = None
    floor: float | None = None
    cap: float | None = None
    overrides: tuple[tuple[str, int | str], ...] = ()


@dataclass(frozen=True)
class Book:
    ids: list[str]
    types: list[str]
    contracts: list[Contract]
    contract: Array
    """Each trade's place in `contracts`, or -1 for a trade in `errors`."""
    size: Array
    """The notional, negative for a sold option or a swap that receives fixed."""
    strike: Array
    errors: dict[int, str] = field(default_factory=dict)
    file: str = ""
    lines: Sequence[int] = ()

    def located(self, trade: int, message: str) -> str:
        """The message, led by the place of the trade in its file."""
        return str(Problem(self.file, message, self.lines[trade] if self.lines else None))
