"""Array types, and sums and ranges over groups of rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def run_starts(key: Array) -> Array:
    """Where each run of equal keys begins."""
    changed = np.ones(len(key), dtype=bool)
    changed[1:] = key[1:] != key[:-1]
    return np.flatnonzero(changed)


def sum_by(group: Array, values: Array, count: int) -> Array:
    """Sum the rows of `values` into `count` groups. `group` must be sorted."""
    total = np.zeros((count, *values.shape[1:]), dtype=values.dtype)
    if len(group):
        starts = run_starts(group)
        total[group[starts]] = np.add.reduceat(values, starts, axis=0)
    return total


def expand_ranges(starts: Array, lengths: Array) -> tuple[Array, Array]:
    """Concatenate the ranges [start, start + length); also give each element's range."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    offsets = np.cumsum(lengths) - lengths
    return starts[owner] + np.arange(len(owner)) - offsets[owner], owner


def distinct_rows(*columns: Array) -> tuple[Array, Array]:
    """The first row of each set of equal rows, in the order of their values; and each row's place among those."""
    order = np.lexsort(columns[::-1])
    is_new = np.zeros(len(order), dtype=bool)
    for column in columns:
        is_new[run_starts(column[order])] = True
    place = np.empty(len(order), dtype=int)
    place[order] = np.cumsum(is_new) - 1
    return order[is_new], place


def distinct_numbers(numbers: Array) -> tuple[Array, Array]:
    """As `np.unique` with the inverse, for small whole numbers from 0, which need no sorting."""
    occurs = np.bincount(numbers.ravel()) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[numbers]
