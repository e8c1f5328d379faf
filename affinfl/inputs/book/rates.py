"""A trade's rates. Each stands alone, so a bare number must be plausible as a decimal."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.quote_rows import LARGEST_RATE, UNUSUAL_RATE, refuse_as_unitless
from affinfl.tables.table import Table

_LARGEST_AMONG_DECIMALS = 0.15
"""Where most of a column's bare numbers are plainly decimals, 0.1 is 10%."""
_SMALLEST_AMONG_PERCENTAGES = 0.05
"""Where most are plainly percentages, 0.0625 is a sixteenth of one percent."""
_LOWEST = -0.06


def read_trade_rates(table: Table, name: str, usual: Array | float = UNUSUAL_RATE) -> Array:
    """`usual` is, for each trade, the largest rate that needs no unit to be believed."""
    values, stated = table.numbers(name, "decimal")
    bare = ~stated & (abs(values) > 0)
    unusual = bare & ((values > np.minimum(usual, LARGEST_RATE)) | (values < _LOWEST))
    if 2 * unusual.sum() > bare.sum():
        unusual |= bare & (abs(values) >= _SMALLEST_AMONG_PERCENTAGES)
    elif 2 * unusual.sum() < bare.sum() and not (bare & (abs(values) > LARGEST_RATE)).any() and name != "coupon":
        unusual &= abs(values) > _LARGEST_AMONG_DECIMALS
    implausible = unusual | (abs(values) > 1) | (values <= -0.5)
    refuse_as_unitless(table, name, values, stated, implausible)
    return np.where(implausible, np.nan, values)
