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
