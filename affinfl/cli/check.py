from __future__ import annotations

from datetime import date
from pathlib import Path

import click

import affinfl
from affinfl.cli.console import failures_as_json, print_json, print_text
from affinfl.cli.options import PATH, date_option, json_option


@click.command(short_help="Read and check a market, without fitting.")
@click.argument("config", type=PATH)
@date_option
@json_option
def check(config: Path, day: date | str | None, as_json: bool) -> None:
    """Say what was understood of the files in CONFIG, and list the quotes that look wrong.
    Findings alone do not fail the command: calibrate leaves out the quotes that they condemn.

    \b
      affinfl check config.yaml
    """
    from affinfl.workflow.checking import check_text

    with failures_as_json(as_json):
        summary = affinfl.check(config, date=day)
    if as_json:
        print_json(summary)
    else:
        print_text(check_text(summary))
