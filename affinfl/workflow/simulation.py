"""Write simulated paths to a file, a chunk at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from affinfl.errors import ParameterError
from affinfl.pricing.batches import Progress
from affinfl.pricing.book import Columns
from affinfl.pricing.simulated_paths import SimulatedPaths
from affinfl.reporting.series_plots import fan_chart
from affinfl.reporting.tables import csv_blocks
from affinfl.runs.disk import replacing


def path_tables(simulated: SimulatedPaths, paths: int, seed: int, progress: Progress) -> Iterator[Columns]:
    """The rows of `simulate`, a table for each chunk of paths. It raises if a path is not finite."""
    done, dates = 0, len(simulated.terms)
    for chunk in simulated.chunks(paths, seed):
        if not all(np.isfinite(chunk[name]).all() for name in chunk.keys() & {"deflator", "index"}):
            raise ParameterError(
                "a simulated path overflows: the model's parameters are too extreme; check parameters.csv"
            )
        count = chunk["deflator"].shape[1]
        yield {
            "path": np.repeat(np.arange(done + 1, done + count + 1), dates),
            "time": np.tile(simulated.terms, count),
            **({"date": simulated.dates * count} if simulated.dates else {}),
            **{name: values.T.ravel() for name, values in chunk.items()},
        }
        done += count
        progress(f"simulated {done:,} of {paths:,} paths")


def write_paths(tables: Iterable[Columns], output: Path) -> None:
    with replacing(output) as stream:
        for number, table in enumerate(tables):
            stream.writelines(csv_blocks(table, header=number == 0))


def write_fan_chart(simulated: SimulatedPaths, source: str, path: Path) -> None:
    with replacing(path) as stream:
        stream.write(fan_chart(simulated.terms, simulated.sample, source))
