"""Arguments and options that several commands share."""

from __future__ import annotations

import os
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

import click

PATH = click.Path(path_type=Path, readable=False)
"""A missing file is bad input, not wrong use, so click is not asked to check it."""
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Day(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value in ("today", "previous-business-day"):
            return value
        try:
            if 1902 <= (day := date.fromisoformat(value)).year <= 2140:
                return day
        except ValueError:
            pass
        message = f"{value!r} is not a date such as 2025-02-10, today or previous-business-day"
        raise click.BadParameter(message, ctx, param)


DAY = _Day()
date_option = click.option(
    "--date",
    "day",
    type=DAY,
    help="The valuation date, which also fills {date} in paths: YYYY-MM-DD, today or previous-business-day.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print a versioned summary as JSON.")
model_option = click.option(
    "--model", type=PATH, help="A model.json, or the folder holding it.  [default: $AFFINFL_MODEL, else out/latest]"
)


def book_options(command: Callable[..., Any]) -> Callable[..., Any]:
    options: list[Decorator] = [
        click.argument("trades", type=PATH),
        model_option,
        click.option("--output", type=PATH, help="Write to this CSV or xlsx file, not to stdout."),
        click.option(
            "--max-age-days", type=click.IntRange(0), help="Warn if the model is older. Overrides the config."
        ),
        click.option("--sheet", help="The sheet of an xlsx file, by name or number."),
        click.option("--dayfirst/--monthfirst", default=None, help="How to read a date such as 01/02/2030."),
        click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark in 1,234 or 1.234."),
        click.option("--encoding", help="The code page of a file that is not Unicode, such as cp1250."),
    ]
    for option in reversed(options):
        command = option(command)
    return command


def protect(output: Path | None, *inputs: Path | None) -> None:
    """Refuse to write a result over what it is made from."""
    if output is not None and os.path.isfile(output):
        same = any(path is not None and os.path.exists(path) and output.samefile(path) for path in inputs)
        if same or output.name == "model.json":
            raise click.UsageError(f"--output would overwrite the input {output}")
