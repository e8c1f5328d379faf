"""Calibrate every date of a range that has files.

Each date starts cold, so that no result depends on another, or on the number of workers.
"""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from datetime import date, timedelta
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from affinfl.calibration.gates import limits_in_force
from affinfl.errors import AffinflError, InputError, Problem
from affinfl.inputs.config import Config
from affinfl.inputs.entries import OPTION_FAMILIES
from affinfl.inputs.market import Inputs, NoMarketError, read_market
from affinfl.market.quotes import Market
from affinfl.runs.audit import config_hash, input_records
from affinfl.runs.folder import OutputFolder, StoredRun
from affinfl.workflow.day import remove_old_runs
from affinfl.workflow.job import Job, Outcome, perform
from affinfl.workflow.watch import mapping_warnings
from affinfl.workflow.workers import workers


class DayResult(NamedTuple):
    date: date
    status: str
    """accepted, rejected or failed."""
    folder: Path | None
    reasons: list[str]
    warnings: list[str]
    resumed: bool = False


def calibrate_days(
    config: Config, first: date, last: date, plots: bool, jobs: int | None, scheduler: str | None
) -> Iterator[DayResult]:
    """Each date's result, as it comes. This process alone reads the inputs and writes the output; workers only fit.

    A date that was already run from the same config and inputs is not fitted again.
    """
    folder, markets = OutputFolder(config.output), _markets(config, first, last)
    # A config that gives no date at all fails here, before the folder is made or any worker is started.
    markets = chain([next(markets)], markets)
    with folder.locked(), workers(jobs, scheduler) as (executor, depth):
        stored = folder.runs()
        pending: dict[Future[Outcome], date] = {}
        before: Market | None = None
        mappings_before: dict[str, dict[str, object]] = {}
        has_warned_of_undated = False

        def collect(most_pending: int) -> Iterator[DayResult]:
            """Store the fits that finish, until no more than so many are under way."""
            while len(pending) > most_pending:
                for future in sorted(wait(pending, return_when=FIRST_COMPLETED).done, key=pending.__getitem__):
                    yield _advance_latest(folder, _stored(folder, pending.pop(future), future))

        for day, inputs in markets:
            try:
                if isinstance(inputs, InputError):
                    raise inputs
                run = _finished(config, inputs, plots, [run for run in stored if run.day == day])
                if run is not None:
                    summary = run.summary
                    resumed = DayResult(day, summary["status"], run.path, summary["reasons"], [], True)
                    yield _advance_latest(folder, resumed)
                else:
                    job = Job(config, inputs, plots, market_before=before, unchanging=_unchanging(inputs))
                    job.warnings.extend(mapping_warnings(inputs, mappings_before, "on the date before"))
                    if before is not None and job.unchanging and not has_warned_of_undated:
                        has_warned_of_undated = True
                        groups = ", ".join(sorted(job.unchanging))
                        job.warnings.append(f"the {groups} quotes have no dates, and are the same on every date")
                    pending[executor.submit(perform, job)] = day
                before, mappings_before = inputs.market, inputs.mappings
            except (InputError, BrokenExecutor) as error:
                yield _failure(day, error)
            yield from collect(depth - 1)
        yield from collect(0)
        remove_old_runs(folder, config, [run.path for run in folder.runs() if run.day and first <= run.day <= last])


def _markets(config: Config, first: date, last: date) -> Iterator[tuple[date, Inputs | InputError]]:
    """Each date of the range that has quotes, with its inputs or with the error in them.

    A date counts if any daily entry has quotes for it; one that lacks the others then fails.
    """
    found, absence = False, ""
    for day in (first + timedelta(days) for days in range((last - first).days + 1)):
        try:
            inputs = read_market(config, day)
        except NoMarketError as error:
            absence = absence or str(error.problems[0])
            continue
        except InputError as error:
            yield day, error
        else:
            if not inputs.daily:
                message = "a range of dates needs {date} in a market path or sheet, or a file with a column of dates"
                raise InputError(Problem(str(config.path), message))
            yield day, inputs
        found = True
    if not found:
        raise InputError(Problem(str(config.path), f"no date from {first} to {last} has files with quotes ({absence})"))


def _unchanging(inputs: Inputs) -> frozenset[str]:
    """The groups of quotes, as `watch` names them, whose entries are not daily."""
    groups = {
        "curve": "discount",
        "projection_curve": "projection",
        "zciis": "zciis",
        "yyiis": "yyiis",
    } | OPTION_FAMILIES
    return frozenset(groups[key] for key in inputs.sources.keys() & groups.keys() - inputs.daily)


def _finished(config: Config, inputs: Inputs, plots: bool, runs: list[StoredRun]) -> StoredRun | None:
    """The date's last run, if it was made from the same config and inputs."""
    if not runs:
        return None
    run = runs[-1]
    hashes = {key: record["sha256"] for key, record in input_records(inputs.sources).items()}
    same = (
        run.summary.get("config_hash") == config_hash(config)
        and {key: record["sha256"] for key, record in run.summary["inputs"].items()} == hashes
        and run.summary["limits"] == limits_in_force(config.limits, config.settings.structure, inputs.market)
    )
    return run if same and (run.path / ("report.html" if plots else "model.json")).exists() else None


def _failure(day: date, error: BaseException) -> DayResult:
    cause = str(error) if isinstance(error, AffinflError) else f"the worker failed: {type(error).__name__}: {error}"
    return DayResult(day, "failed", None, cause.splitlines(), [])


def _stored(folder: OutputFolder, day: date, future: Future[Outcome]) -> DayResult:
    """Write a finished fit to the folder. A worker's error becomes a failed date."""
    if (error := future.exception()) is not None:
        return _failure(day, error)
    outcome = future.result()
    run = folder.store(day, outcome.accepted, outcome.files)
    return DayResult(day, outcome.summary["status"], run, outcome.summary["reasons"], outcome.summary["warnings"])


def _advance_latest(folder: OutputFolder, result: DayResult) -> DayResult:
    if result.folder and result.status == "accepted" and result.date >= (folder.latest_day() or date.min):
        folder.promote(result.folder)
    return result
