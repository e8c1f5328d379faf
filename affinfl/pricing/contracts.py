"""Trades as plain data. A book is held by column, since many trades share one contract."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import Problem
from affinfl.market.conventions import Term
from affinfl.notes import Note


class Contract(NamedTuple):
    """A trade without its id, notional, side and strike. A start of None is spot."""

    type: str
    start: Term | None
    maturity: Term
    details: tuple[tuple[str, Any], ...] = ()
    """The product's own columns that are not empty, by name."""
    overrides: tuple[tuple[str, int | str], ...] = ()
    """The conventions in which it differs from the config's."""

    def detail(self, name: str, default: Any = None) -> Any:
        return dict(self.details).get(name, default) if self.details else default


@dataclass(frozen=True)
class Book:
    """Lists and arrays have an element for each trade, apart from `contracts`."""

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
    from_the_money: Array | None = None
    """Which trades' `strike` is an offset from their par rate."""
    notes: dict[int, tuple[Note, ...]] = field(default_factory=dict)
    """By trade: what the reader has to say about its row."""

    @staticmethod
    def of(contracts: Sequence[Contract], strikes: Array, from_the_money: Array | None = None) -> Book:
        """A trade of notional 1 on each contract."""
        count, types = len(contracts), [contract.type for contract in contracts]
        places, sizes = np.arange(count), np.ones(count)
        return Book([""] * count, types, list(contracts), places, sizes, strikes, from_the_money=from_the_money)

    def __len__(self) -> int:
        return len(self.ids)

    def select(self, trades: Array) -> Book:
        """The book of these trades alone, with only their contracts."""
        rows, numbers = trades.tolist(), self.contract[trades]
        kept = np.unique(numbers[numbers >= 0])
        return Book(
            [self.ids[row] for row in rows],
            [self.types[row] for row in rows],
            [self.contracts[number] for number in kept.tolist()],
            np.where(numbers >= 0, np.searchsorted(kept, numbers), -1),
            self.size[trades],
            self.strike[trades],
            {new: self.errors[old] for new, old in enumerate(rows) if old in self.errors},
            self.file,
            self.lines and [self.lines[row] for row in rows],
            None if self.from_the_money is None else self.from_the_money[trades],
            {new: self.notes[old] for new, old in enumerate(rows) if old in self.notes},
        )

    def located(self, trade: int, message: str) -> str:
        """The message, led by the place of the trade in its file."""
        return str(Problem(self.file, message, self.lines[trade] if self.lines else None))

    def errors_of(self, refusals: Mapping[int, str]) -> dict[int, str]:
        """From causes by contract to errors by trade."""
        trades = np.flatnonzero(np.isin(self.contract, list(refusals))).tolist()
        return {trade: self.located(trade, refusals[self.contract[trade]]) for trade in trades}
