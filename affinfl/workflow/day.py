"""Calibrate one day, from the last good run, and publish the result."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from pathlib import Path

from affinfl.errors import InputError
from affinfl.inputs.config import Config
from affinfl.inputs.market import read_market
from affinfl.market.calendars import adjust
from affinfl.pricing.batches import Progress
from affinfl.runs.audit import config_hash
from affinfl.runs.folder import OutputFolder, model_source
from affinfl.runs.model_file import parse_model
from affinfl.workflow.job import Job, Outcome, perform
from affinfl.workflow.watch import mapping_warnings


def resolve_day(day: date | str | None, config: Config) -> date | None:
    """A date, `today`, `previous-business-day` on the config's calendar, or an ISO date."""
    if day == "today":
        return date.today()
    if day == "previous-business-day":
        calendar = (config.index or config.rates).calendar
        return date.fromordinal(adjust(date.today().toordinal() - 1, calendar, "preceding"))
    if isinstance(day, str):
        return date.fromisoformat(day)
    return day and date(day.year, day.month, day.day)


def calibrate_day(
    config: Config, day: date | None, cold: bool, plots: bool, progress: Progress
) -> tuple[Path, Outcome]:
    """Fit one day under the folder's lock, store the run, and make it `latest` if it is accepted. Gives its folder."""
    folder, inputs = OutputFolder(config.output), read_market(config, day)
    day = inputs.market.clock.valuation_date
    with folder.locked():
        job = _after_previous_run(Job(config, inputs, plots), folder, day)
        if cold or config.cold:
            job = replace(job, start=None)
        elif config.start_from:
            job = replace(job, start=model_source(config.start_from))
        outcome = perform(job, progress)
        run = folder.store(day, outcome.accepted, outcome.files)
        if outcome.accepted:
            folder.promote(run)
        remove_old_runs(folder, config, [run])
    return run, outcome


def remove_old_runs(folder: OutputFolder, config: Config, written: list[Path]) -> None:
    if config.keep_runs is not None:
        folder.prune(config.keep_runs, [*written, *filter(None, [config.start_from])])


def calibrate_in_memory(config: Config, day: date | None, cold: bool, progress: Progress) -> Outcome:
    start = model_source(config.start_from) if config.start_from and not cold else None
    return perform(Job(config, read_market(config, day), plots=False, start=start), progress)


def _after_previous_run(job: Job, folder: OutputFolder, day: date | None) -> Job:
    """The job, starting from the last accepted run of this config that is not from a later date."""
    accepted = [
        run
        for run in reversed(folder.runs())
        if run.accepted
        and (run.day <= day if run.day and day else run.day == day)
        and run.summary.get("config_hash") == config_hash(job.config)
    ]
    # A rerun starts from the same date's run, but its report compares with the date before.
    if before := next((run for run in accepted if run.day != day or day is None), None):
        errors = {family: fit["rmse"] for family, fit in before.summary["fits"].items()}
        previous = {"run": before.path.name, "rmse": errors, "figures": before.summary["figures"]}
        job = replace(job, previous=previous | {"valuation_date": before.summary["valuation_date"]})
    if accepted:
        mappings = accepted[0].summary.get("mappings", {})
        job.warnings.extend(mapping_warnings(job.inputs, mappings, f"in the run {accepted[0].path.name}"))
    for run in accepted:
        try:
            source = model_source(run.path)
            return replace(job, start=source, market_before=parse_model(source).calibrated.market)
        except InputError as error:
            job.warnings.append(f"an earlier run cannot serve as the start: {error}")
    return job
