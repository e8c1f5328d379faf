"""Calibrate every date of a range that has files.

Each date starts cold, so that no result depends on another, or on the number of workers.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from affinfl.calibration.gates import limits_in_force
from affinfl.errors import AffinflError, InputError, Problem
from affinfl.market.quotes import Market
from affinfl.readers.config import Config
from affinfl.readers.market import Inputs, market_paths, read_market
from affinfl.runs.audit import config_hash, input_records
from affinfl.runs.folder import OutputFolder, StoredRun
from affinfl.workflow.job import Job, Outcome
from affinfl.workflow.workers import work, workers


class DayResult(NamedTuple):
    day: date
    status: str
    """accepted, rejected or failed."""
    run: Path | None
    causes: list[str]
    warnings: list[str]
    resumed: bool = False


def days_with_files(config: Config, first: date, last: date) -> list[date]:
    """A date counts if any of its daily files is there; one that lacks the others then fails."""
    one, other = market_paths(config, date(2001, 1, 8)), market_paths(config, date(2001, 1, 9))
    daily = [key for key in one if one[key] != other[key]]
    if not daily:
        raise InputError(Problem(str(config.path), "a range of dates needs {date} in a market path"))
    days = [first + timedelta(days) for days in range((last - first).days + 1)]
    found = [day for day in days if any(os.path.exists(market_paths(config, day)[key]) for key in daily)]
    if not found:
        example = market_paths(config, first)[daily[0]]
        raise InputError(Problem(str(config.path), f"no date from {first} to {last} has files such as {example}"))
    return found


def calibrate_days(
    config: Config, days: list[date], plots: bool, jobs: int | None, scheduler: str | None
) -> Iterator[DayResult]:
    """Results as they come. This process alone reads the inputs and writes the output."""
    folder = OutputFolder(config.output)
    with folder.locked(), workers(jobs, scheduler) as (executor, depth):
        stored = folder.runs()
        pending: dict[Future[Outcome], date] = {}
        before: Market | None = None

        def collect(most: int) -> Iterator[DayResult]:
            while len(pending) > most:
                for future in sorted(wait(pending, return_when=FIRST_COMPLETED).done, key=pending.__getitem__):
                    yield _advance_latest(folder, _stored(folder, pending.pop(future), future))

        for day in days:
            try:
                inputs = read_market(config, day)
                if run := _finished(config, inputs, plots, [run for run in stored if run.day == day]):
                    summary = run.summary
                    resumed = DayResult(day, summary["status"], run.path, summary["reasons"], [], True)
                    yield _advance_latest(folder, resumed)
                else:
                    pending[executor.submit(work, Job(config, inputs, plots, market_before=before))] = day
                before = inputs.market
            except (InputError, BrokenExecutor) as error:
                yield _failure(day, error)
            yield from collect(depth - 1)
        yield from collect(0)


def _finished(config: Config, inputs: Inputs, plots: bool, runs: list[StoredRun]) -> StoredRun | None:
    """The date's last run, if it was made from the same config and inputs."""
    if not runs:
        return None
    run, hashes = runs[-1], {key: record["sha256"] for key, record in input_records(inputs.sources).items()}
    same = (
        run.summary.get("config_hash") == config_hash(config)
        and {key: record["sha256"] for key, record in run.summary["inputs"].items()} == hashes
        and run.summary["limits"] == limits_in_force(config.limits, config.settings.structure)
    )
    return run if same and (run.path / ("report.html" if plots else "model.json")).exists() else None


def _failure(day: date, error: BaseException) -> DayResult:
    cause = str(error) if isinstance(error, AffinflError) else f"the worker failed: {type(error).__name__}: {error}"
    return DayResult(day, "failed", None, cause.splitlines(), [])


def _stored(folder: OutputFolder, day: date, future: Future[Outcome]) -> DayResult:
    if (error := future.exception()) is not None:
        return _failure(day, error)
    outcome = future.result()
    run = folder.store(day, outcome.accepted, outcome.files)
    return DayResult(day, outcome.summary["status"], run, outcome.summary["reasons"], outcome.summary["warnings"])


def _advance_latest(folder: OutputFolder, result: DayResult) -> DayResult:
    if result.run and result.status == "accepted" and result.day >= (folder.latest_day() or date.min):
        folder.promote(result.run)
    return result
