"""What a product lays out: the flows of many contracts, as columns with an element for each flow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from affinfl.affine.arrays import Array

CALL, PUT, LINEAR = 1, -1, 0
Column = Any
"""An array. When a table is made, one value may stand for a whole column."""


@dataclass(frozen=True)
class Table:
    """Columns of equal length, the first of which is given in full. A column may be a table itself."""

    def __post_init__(self) -> None:
        """A single value is repeated to fill its column."""
        for name, column in vars(self).items():
            if not isinstance(column, np.ndarray | Table):
                object.__setattr__(self, name, np.full(len(self), column, object if isinstance(column, str) else None))

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(*(column[rows] for column in vars(self).values()))

    def but(self, **columns: Column) -> Self:
        return replace(self, **columns)

    @classmethod
    def join(cls, tables: Sequence[Self]) -> Self:
        columns = zip(*(vars(table).values() for table in tables), strict=True)
        return cls(
            *(parts[0].join(parts) if isinstance(parts[0], Table) else np.concatenate(parts) for parts in columns)
        )


@dataclass(frozen=True)
class Spans(Table):
    """Accrual periods. The last three columns are days of the clock."""

    contract: Array
    start: Array
    end: Array
    payment: Array


@dataclass(frozen=True)
class IndexRatio(Table):
    """(end / start) ** power, paid at the time `pay`. `start` and `end` are places in a list of reference indices."""

    pay: Array
    start: Column
    end: Column
    power: Column = 1.0


@dataclass(frozen=True)
class RateRatio(Table):
    """`known` times the growth at the floating rate from `start` to `end`, paid at `pay`. The first four are times."""

    pay: Array
    fixing: Column
    start: Column
    end: Column
    known: Column = 1.0
    overnight: Column = False


@dataclass(frozen=True)
class Schedule(Table):
    """Each flow pays amount * (ratio - X), or the call or the put on that.

    X = (level + accrual * K) ** exponent, where K is the trade's strike. So one schedule serves every strike.
    """

    spans: Spans
    ratio: IndexRatio | RateRatio
    sign: Column = LINEAR
    accrual: Column = 0.0
    exponent: Column = 1.0
    level: Column = 1.0
    amount: Column = 1.0
    name: Column = ""
    """What `--explain` calls the flow, if not by the trade's type."""

    def geared(self, gearing: Array, spread: Array) -> Schedule:
        """With gearing * (ratio - 1) + spread in place of ratio - 1, for flows whose exponent is 1.

        That is the gearing times a flow with another X. A negative gearing turns a call into a put.
        """
        turn = np.where(self.sign == LINEAR, 1, np.sign(gearing)).astype(int)
        return self.but(
            sign=self.sign * turn,
            amount=self.amount * gearing * turn,
            level=np.where((gearing == 1) & (spread == 0), self.level, 1 + (self.level - 1 - spread) / gearing),
            accrual=self.accrual / gearing,
        )
