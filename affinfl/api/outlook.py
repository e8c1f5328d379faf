"""What a model says of the future, with no book."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from affinfl.api.models import Model, PathLike, stored_model
from affinfl.errors import UsageError, warn
from affinfl.pricing import martingale
from affinfl.pricing.batches import Progress, no_progress
from affinfl.pricing.distribution import distribution as inflation_law
from affinfl.pricing.simulated_paths import SimulatedPaths
from affinfl.pricing.trade_notes import unfitted
from affinfl.workflow.quoting import ore_lines, quote_grid
from affinfl.workflow.simulation import path_tables, write_fan_chart, write_paths

_MOST_SIMULATED_ROWS = 100_000_000
"""About 12 GB of CSV."""
Grid = str | float | Iterable[object]
_LOWEST_RATE, _HIGHEST_RATE = -0.5, 0.25
"""A yearly rate outside these is most likely a percentage without its sign."""
_ROLL_YEARS = 0.1
"""A quote's maturity may miss a whole year by its settlement and roll."""


def quote(
    model: Model, type: str, maturities: Grid, strikes: Grid = "ATM", *, defaults: Mapping[str, object] | None = None
) -> pd.DataFrame:
    """The price in bp of each maturity and strike. Each is a list, or text such as "5Y,10Y" and "0%,ATM+50".

    `defaults` gives further columns of the trades, such as an LPI swap's floor and cap.
    """
    return quote_grid(stored_model(model).calibrated.model, type, _items(maturities), _items(strikes), defaults or {})


def to_ore(quotes: pd.DataFrame, model: Model) -> str:
    """A result of `quote`, as the lines of an ORE market file."""
    return ore_lines(quotes, stored_model(model).calibrated.model)


def _items(grid: Grid) -> list[object]:
    if isinstance(grid, str):
        return [item.strip() for item in grid.split(",")]
    return list(grid) if isinstance(grid, Iterable) else [grid]


def distribution(model: Model, *, below: float = 0.0, above: float = 0.04) -> pd.DataFrame:
    """The distribution of yearly inflation that option prices imply: pricing probabilities, not forecasts."""
    if not _LOWEST_RATE < min(below, above) <= max(below, above) <= _HIGHEST_RATE:
        raise UsageError("below and above are rates, such as 0.04 or, on the command line, 4%")
    engine = stored_model(model).calibrated.model
    law = pd.DataFrame(inflation_law(engine, below, above))
    for family, rows in (("zc", "average and 5y5y"), ("yoy", "year")):
        last_quote = engine.fitted_to.get(family)
        if last_quote is None:
            warn(f"the rows of kind {rows} are {unfitted(family, engine)}")
        elif law["years"].max() > last_quote + _ROLL_YEARS:
            warn(f"the rows of kind {rows} are not pinned down past {last_quote:g} years, where the quotes end")
    return law


def simulate(
    model: Model,
    paths: int,
    *,
    seed: int = 0,
    steps_per_year: int = 1,
    swaps: Sequence[int] = (),
    output: PathLike | None = None,
    plots: bool = True,
    progress: Progress = no_progress,
) -> pd.DataFrame:
    """A row for each path and date. `attrs["martingale_test"]` sets deflated bonds beside today's prices.

    `swaps` adds the par rate of a zero-coupon swap of each of these tenors, in years.
    With `output`, the rows stream to that CSV file instead, and `plots` draws a fan chart beside it.
    """
    if paths < 1 or steps_per_year not in (1, 2, 4, 12):
        raise UsageError("paths must be at least 1, and steps_per_year 1, 2, 4 or 12")
    if any(tenor < 1 or tenor % 1 for tenor in swaps):
        raise UsageError("the swaps' tenors are whole years, such as 2,10,20")
    swaps = [int(tenor) for tenor in swaps]
    simulated = SimulatedPaths(stored_model(model).calibrated.model, steps_per_year, swaps)
    if (rows := paths * len(simulated.terms)) > _MOST_SIMULATED_ROWS:
        raise UsageError(
            f"{paths:,} paths on {len(simulated.terms):,} dates are {rows:,} rows, and the limit is "
            f"{_MOST_SIMULATED_ROWS:,}; use fewer --paths or --steps-per-year, or several runs with other seeds"
        )
    tables = path_tables(simulated, paths, seed, progress)
    if output is None:
        result = pd.concat(map(pd.DataFrame, tables), ignore_index=True)
    else:
        result, file = pd.DataFrame(), Path(output)
        write_paths(tables, file)
        if plots and file.is_file():
            write_fan_chart(simulated, f"{file.name} · {paths:,} paths, seed {seed}", file.with_suffix(".png"))
    result.attrs["martingale_test"] = simulated.martingale_test()
    if any(martingale.fails(score, paths) for score in result.attrs["martingale_test"]["z"]):
        warn("these paths fail the martingale test, so means over them may be wrong; use more paths")
    return result
