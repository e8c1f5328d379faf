"""What a model says of the future, with no book."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from affinfl.api.models import Model, PathLike, stored_model
from affinfl.pricing.batches import Progress, no_progress
from affinfl.pricing.scenarios import Scenarios
from affinfl.workflow.simulation import path_tables, write_fan_chart, write_paths


def simulate(
    model: Model,
    paths: int,
    *,
    seed: int = 0,
    steps_per_year: int = 1,
    output: PathLike | None = None,
    plots: bool = True,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """A row for each path and date. `attrs["martingale_test"]` sets deflated bonds beside today's prices.

    With `output`, the rows stream to that CSV file instead, and `plots` draws a fan chart beside it.
    """
    if paths < 1 or steps_per_year not in (1, 2, 4, 12):
        raise ValueError("paths must be at least 1, and steps_per_year 1, 2, 4 or 12")
    scenarios = Scenarios(stored_model(model).calibrated.model, steps_per_year)
    tables = path_tables(scenarios, paths, seed, progress)
    if output is None:
        result = pd.concat(map(pd.DataFrame, tables), ignore_index=True)
    else:
        result, file = pd.DataFrame(), Path(output)
        write_paths(tables, file)
        if plots and file.is_file():
            write_fan_chart(scenarios, f"{file.name} · {paths:,} paths, seed {seed}", file.with_suffix(".png"))
    result.attrs["martingale_test"] = scenarios.martingale_test()
    return result
