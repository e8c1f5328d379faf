"""Calibrate one day, from the last good run, and publish the result."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from pathlib import Path

from affinfl.errors import InputError
from affinfl.market.calendars import adjust
from affinfl.pricing.batches import Progress
from affinfl.readers.config import Config
from affinfl.readers.market import read_market
from affinfl.runs.audit import config_hash
from affinfl.runs.folder import OutputFolder, model_source
from affinfl.runs.model_file import parse_model
from affinfl.workflow.job import Job, Outcome, perform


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
    return run, outcome


def _after_previous_run(job: Job, folder: OutputFolder, day: date | None) -> Job:
    """The job, starting from the last accepted run of this config that is not from a later date."""
    wanted = config_hash(job.config)
    for run in reversed(folder.runs()):
        earlier = run.day <= day if run.day and day else run.day == day
        if not (run.accepted and earlier and run.summary.get("config_hash") == wanted):
            continue
        try:
            source = model_source(run.path)
            market = parse_model(source).calibrated.market
        except InputError as error:
            job.warnings.append(f"an earlier run cannot serve as the start: {error}")
            continue
        errors = {family: fit["rmse"] for family, fit in run.summary["fits"].items()}
        previous = {"run": run.path.name, "rmse": errors, "figures": run.summary["figures"]}
        return replace(job, start=source, market_before=market, previous=previous)
    return job
