"""A book's risk, summed over its trades."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

from affinfl.calibration.risk import MEASURES
from affinfl.readers.entries import read_years
from affinfl.reporting.tables import Table, from_rows


def risk_totals(table: Table) -> dict[str, list[Any]]:
    """By bucket, in the order of maturity, with a total under each measure."""
    sums: dict[str, dict[str, float]] = {measure: defaultdict(float) for measure in MEASURES}
    for measure, bucket, value in zip(table["measure"], table["bucket"], table["value"], strict=True):
        if measure:
            sums[measure][bucket] += value
    rows: list[tuple[str, str, float]] = []
    for measure, buckets in sums.items():
        rows += [(measure, bucket, buckets[bucket]) for bucket in sorted(buckets, key=_place)]
        rows.append((measure, "total", sum(buckets.values())))
    return from_rows(("measure", "bucket", "value"), rows)


def _place(bucket: str) -> tuple[str, list[float]]:
    source, term = bucket.split()[:2]
    return source, [read_years(part) for part in re.findall(r"[\d.]+[DWMY]", term)]
