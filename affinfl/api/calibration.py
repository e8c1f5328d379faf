"""Checking a market, calibrating to it, and looking back over the runs."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date as Date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from affinfl.api.models import Model, PathLike, frame_of, stored_models
from affinfl.errors import RejectedError, UsageError, warn
from affinfl.pricing.batches import Progress, no_progress
from affinfl.runs.model_file import parse_model
from affinfl.runs.stored_configs import open_config
from affinfl.tables.source import Source
from affinfl.workflow.checking import check_inputs, is_config
from affinfl.workflow.day import calibrate_day, calibrate_in_memory, resolve_day
from affinfl.workflow.history import history_table, save_history_plots
from affinfl.workflow.job import Outcome

if TYPE_CHECKING:
    from pandas import DataFrame

ConfigLike = PathLike | Mapping[str, Any]


@dataclass(frozen=True)
class Run:
    """One calibration. `folder` is where it was written, if it was; `summary` is the content of its run.json."""

    folder: Path | None
    summary: dict[str, Any] = field(repr=False)
    _outcome: Outcome = field(repr=False)

    @cached_property
    def model(self) -> Model:
        return Model(
            parse_model(Source(str((self.folder or Path()) / "model.json"), self._outcome.files["model.json"]))
        )

    @property
    def fit(self) -> DataFrame:
        """The table of fit.csv."""
        return frame_of(self._outcome.tables["fit"])

    @property
    def parameters(self) -> DataFrame:
        """The table of parameters.csv."""
        return frame_of(self._outcome.tables["parameters"])


def calibrate(
    config: ConfigLike,
    *,
    output: PathLike | Literal[False] | None = None,
    date: Date | str | None = None,
    cold: bool = False,
    plots: bool = True,
    progress: Progress = no_progress,
) -> Run:
    """Calibrate to a config and publish the run, as `affinfl calibrate` does.

    `config` is a file, or a mapping whose market entries may be DataFrames. Nothing is written with `output=False`,
    or for a mapping that names no output. A fit outside the config's limits raises `RejectedError`, whose `run`
    can be inspected.
    """
    settings, folder = open_config(config), None
    day = resolve_day(date, settings)
    if output is False or (output is None and isinstance(config, Mapping) and not config.get("output")):
        outcome = calibrate_in_memory(settings, day, cold, progress)
    else:
        settings = settings if output is None else replace(settings, output=Path(output))
        folder, outcome = calibrate_day(settings, day, cold, plots, progress)
    run = Run(folder, outcome.summary, outcome)
    for warning in run.summary["warnings"]:
        warn(warning)
    if not outcome.accepted:
        kept = f", and kept in {folder}" if folder else ""
        raise RejectedError(f"the fit is rejected{kept}: {'; '.join(run.summary['reasons'])}", run)
    return run


def calibrate_range(
    config: ConfigLike,
    first: Date | str,
    last: Date | str,
    *,
    output: PathLike | None = None,
    plots: bool = True,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> DataFrame:
    """Calibrate every date of the range that has quotes. A date that fails is a row with its reasons."""
    from affinfl.workflow.ranges import DayResult, calibrate_days

    settings = open_config(config)
    settings = settings if output is None else replace(settings, output=Path(output))
    start, end = resolve_day(first, settings), resolve_day(last, settings)
    if not (start and end and start <= end):
        raise UsageError("the first date (--from) is after the last (--to); swap them")
    results: list[DayResult] = []
    for result in calibrate_days(settings, start, end, plots, jobs, scheduler):
        results.append(result)
        progress(f"{len(results):,} dates are done, up to {result.date}")
    results.sort()
    for result in results:
        for warning in result.warnings:
            warn(f"{result.date}: {warning}")
    return frame_of({name: [getattr(result, name) for result in results] for name in DayResult._fields})


def check(
    config: ConfigLike | DataFrame,
    model: Model | Sequence[Model] | None = None,
    *,
    date: Date | str | None = None,
    save: PathLike | None = None,
    **form: Any,
) -> dict[str, Any]:
    """How a market or a trade file is read: the summary of `affinfl check --json`.

    A mapping, or a path that ends in .yaml or .yml, is a config; its summary lists the quotes that look wrong.
    Anything else is trades. Their summary has `mapping`, which `save` writes and which other functions take as
    `mapping=`; `doubts`, which would stop a run; and, given a model, the trades that would be `refused`.
    """
    if isinstance(config, Mapping) or (isinstance(config, str | os.PathLike) and is_config(config)):
        if model or save or any(value not in (None, [], {}) for value in form.values()):
            raise UsageError("these options are for a trade file; check a config without them, or with only --date")
        settings = open_config(config)
        summary = check_inputs(settings, resolve_day(date, settings))
    else:
        from affinfl.workflow.trade_check import check_trades

        if date is not None:
            raise UsageError("--date is for a config; drop it, or choose that day's model with --model FOLDER@DATE")
        models = [stored.calibrated.model for stored in stored_models(model)] if model else []
        summary = check_trades(config, models, form, None if save is None else Path(save))
    for warning in summary["warnings"]:
        warn(warning)
    return summary


def history(folder: PathLike = "out", *, plots: bool = False) -> DataFrame:
    """A row for each run of an output folder. With `plots`, they are drawn in its `history` folder."""
    table = history_table(Path(folder))
    if plots:
        save_history_plots(table, Path(folder))
    return frame_of(table)
