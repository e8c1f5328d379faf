from __future__ import annotations

import warnings
from collections import Counter
from datetime import date
from pathlib import Path
from typing import Any

import click

import affinfl
from affinfl.cli.console import failures_as_json, on_terminal, print_json, print_text, say, status_line, terminal_width
from affinfl.cli.exits import Exit
from affinfl.cli.options import DAY, PATH, date_option, json_option, no_plots_option, worker_options
from affinfl.errors import AffinflWarning, RejectedError


@click.command(short_help="Fit the model to a market, and store it.")
@click.argument("config", type=PATH)
@click.option("--output", type=PATH, help="The output folder.  [default: the config's output, else ./out]")
@no_plots_option
@date_option
@click.option("--cold", is_flag=True, help="Fit afresh, not from the last run's parameters.")
@click.option("--quiet", is_flag=True, help="Print nothing on success.")
@click.option("--warn", is_flag=True, help="With --quiet, still print warnings.")
@json_option
@click.option("--from", "first", type=DAY, help="The first date of a range. Each date that has quotes is fitted.")
@click.option("--to", "last", type=DAY, help="The last date of the range.")
@worker_options
def calibrate(config: Path, warn: bool, **options: Any) -> Exit:
    """Fit the model to the market in CONFIG. An accepted run becomes OUTPUT/latest.
    --no-plots also leaves out the report. A range of dates takes one process for each core.

    \b
      affinfl calibrate config.yaml
      affinfl calibrate config.yaml --date previous-business-day --quiet
      affinfl calibrate config.yaml --from 2025-01-01 --to 2025-03-31
    """
    range_options = {name: options.pop(name) for name in ("first", "last", "jobs", "scheduler")}
    is_range = any(range_options.values())
    if is_range and not (range_options["first"] and range_options["last"]):
        raise click.UsageError("a range of dates needs both --from and --to")
    if is_range and options["day"]:
        raise click.UsageError("give either --date, or --from and --to")
    if options["quiet"] and not warn:
        warnings.simplefilter("ignore", AffinflWarning)
    with failures_as_json(options["as_json"]):
        return _many_days(config, **range_options, **options) if is_range else _one_day(config, **options)


def _one_day(
    config: Path, output: Path | None, no_plots: bool, day: date | str | None, cold: bool, quiet: bool, as_json: bool
) -> Exit:
    """Fit one day. Warnings are held back until the summary is printed, so that they end up in sight."""
    with warnings.catch_warnings(record=True) as raised, status_line(quiet) as progress:
        try:
            run = affinfl.calibrate(config, output=output, date=day, cold=cold, plots=not no_plots, progress=progress)
        except RejectedError as error:
            run = error.run
    reasons = run.summary["reasons"]
    if as_json:
        print_json({**run.summary, "folder": str(run.folder)})
    elif not quiet:
        print_text(_summary_text(run.summary))
    for warning in raised:
        say(f"warning: {warning.message}")
    for reason in reasons:
        say(f"error: {reason}")
    if reasons:
        say(f"The fit is rejected, and latest is unchanged. The run is kept in {run.folder}")
    elif run.folder and not (quiet or as_json):
        report = "" if no_plots else "; its report.html shows the fit"
        say(f"Published as {run.folder.parent.parent / 'latest'}{report}")
    return Exit.REJECTED if reasons else Exit.DONE


def _summary_text(summary: dict[str, Any]) -> str:
    from affinfl.reporting.summary import summary_text

    if not on_terminal():
        return summary_text(summary)
    from affinfl.reporting.terminal import fitted_table

    return summary_text(summary, lambda table, formats: fitted_table(table, terminal_width(), formats))


def _many_days(
    path: Path,
    first: date | str,
    last: date | str,
    jobs: int | None,
    scheduler: str | None,
    output: Path | None,
    no_plots: bool,
    quiet: bool,
    as_json: bool,
    **unused: Any,
) -> Exit:
    """Fit a range of dates, and print each failure and a count."""
    from affinfl.reporting.summary import SUMMARY_VERSION

    with status_line(quiet) as progress:
        frame = affinfl.calibrate_range(
            path, first, last, output=output, plots=not no_plots, jobs=jobs, scheduler=scheduler, progress=progress
        )
    dates = [
        {**row, "date": str(row["date"]), "folder": str(row["folder"]) if isinstance(row["folder"], Path) else None}
        for row in frame.to_dict("records")
    ]
    for row in dates:
        for reason in row["reasons"]:
            say(f"error: {row['date']} {row['status']}: {reason}")
    counts = Counter(frame["status"])
    all_accepted = counts["accepted"] == len(dates)
    if as_json:
        print_json(
            {"summary_version": SUMMARY_VERSION, "status": "accepted" if all_accepted else "incomplete", "dates": dates}
        )
    elif not quiet:
        tally = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
        print_text(f"{len(dates)} dates: {tally}; {frame['resumed'].sum()} were done before.")
    return Exit.DONE if all_accepted else Exit.SOME_FAILED
