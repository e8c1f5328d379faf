"""Arguments and options that several commands share."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path
from typing import Any

import click

import affinfl
from affinfl.cli.console import say

PATH = click.Path(path_type=Path, readable=False)
"""A missing file is bad input, not wrong use, so click is not asked to check it."""
_VALUATION_YEARS = range(1902, 2141)
"""The calendars end in 2198, and a model may reach 50 years ahead."""
Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class _Day(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "date"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if value in ("today", "previous-business-day"):
            return value
        try:
            day = date.fromisoformat(value)
            if day.year in _VALUATION_YEARS:
                return day
        except ValueError:
            pass
        message = f"{value!r} is not a date such as 2025-02-10, today or previous-business-day"
        raise click.BadParameter(message, ctx, param)


def _split(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> list[str]:
    """Lists are separated by commas, and an option may be repeated."""
    return [item.strip() for text in texts for item in text.split(",") if item.strip()]


def _split_lists(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[str]]:
    """A comma begins another pair only where a name and = follow, so a value may be 1,000,000."""
    values: dict[str, list[str]] = {}
    for item in (item for text in texts for item in re.split(r",\s*(?=\w+=)", text)):
        name, _, value = map(str.strip, item.partition("="))
        if not (name and value):
            raise click.BadParameter(f"expected {parameter.metavar}")
        values.setdefault(name, []).append(value)
    return values


def _split_pairs(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, str]:
    """Of a name that is given twice, the last value holds, so that a script's defaults can be overridden."""
    return {name: values[-1] for name, values in _split_lists(context, parameter, texts).items()}


def _split_choices(context: click.Context, parameter: click.Parameter, texts: tuple[str, ...]) -> dict[str, list[str]]:
    """In Status=Live,New,Book=A, an item without = is one more value of the column before it."""
    choices: dict[str, list[str]] = {}
    for text in texts:
        heading = ""
        for item in text.split(","):
            name, _, value = item.partition("=") if "=" in item else (heading, "", item)
            heading = name.strip()
            if not heading:
                raise click.BadParameter(f"expected {parameter.metavar}")
            choices.setdefault(heading, []).append(value.strip())
    return choices


class _Rate(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    name = "rate"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from affinfl.tables.cells import UNIT_EXPONENTS, CellError, parse_number

        try:
            number, unit = parse_number(str(value), ".")
        except CellError as error:
            raise click.BadParameter(str(error), ctx, param) from None
        return float(number.scaleb(UNIT_EXPONENTS[unit or "decimal"]))


RATE = _Rate()
LIST: dict[str, Any] = {"multiple": True, "callback": _split}
PAIRS: dict[str, Any] = {"multiple": True, "callback": _split_pairs}
DAY = _Day()
date_option = click.option(
    "--date",
    "day",
    type=DAY,
    help="The valuation date, which also fills {date} in paths: YYYY-MM-DD, today or previous-business-day.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print a versioned summary as JSON.")
_MODEL_HELP = "A model.json, the folder holding it, or FOLDER@DATE for that date's run."
_MODEL_DEFAULT = "[default: $AFFINFL_MODEL, else out/latest]"
model_option = click.option("--model", type=PATH, help=f"{_MODEL_HELP}  {_MODEL_DEFAULT}")
models_option = click.option(
    "--model", "models", type=PATH, multiple=True, help=f"{_MODEL_HELP} Repeat it for each index.  {_MODEL_DEFAULT}"
)
max_age_option = click.option(
    "--max-age-days", type=click.IntRange(0), metavar="DAYS", help="Warn if the model is older. Overrides the config."
)
output_option = click.option("--output", type=PATH, help="Write to this CSV or xlsx file, not to stdout.")
no_plots_option = click.option("--no-plots", is_flag=True, help="Draw no plots.")
by_option = click.option("--by", **LIST, metavar="COLUMNS", help="Sum over these columns of TRADES.")
keep_option = click.option("--keep", **LIST, metavar="COLUMNS", help="Copy these columns of TRADES to the result.")
defaults_option = click.option(
    "--defaults", **PAIRS, metavar="FIELD=VALUE", help="Terms for trades that do not give them, such as floor=0%."
)
seed_option = click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="The same seed gives the same paths.  [default: 0]"
)


def _together(*options: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


label_options = _together(by_option, keep_option)
worker_options = _together(
    click.option("--jobs", type=click.IntRange(1, 1024), metavar="N", help="Work in this many processes at once."),
    click.option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at this address."),
)
form_options = _together(
    click.option("--sheet", help="The sheet of an xlsx file, by name or number."),
    click.option("--dayfirst/--monthfirst", default=None, help="How to read a date such as 01/02/2030."),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark in 1,234 or 1.234."),
    click.option("--encoding", help="The code page of a file that is not Unicode, such as cp1250."),
    click.option(
        "--columns",
        multiple=True,
        callback=_split_lists,
        metavar="FIELD=HEADING",
        help="Say which columns hold a field.",
    ),
    click.option(
        "--words", **PAIRS, metavar="WORD=MEANING", help="Say what a word of the file means, as in IL1=zciis."
    ),
    click.option("--ignore", **LIST, metavar="HEADINGS", help="Columns that have no bearing on the trades."),
    defaults_option,
    click.option(
        "--where", multiple=True, callback=_split_choices, metavar="COLUMN=VALUE,...", help="Read only these rows."
    ),
    click.option("--mapping", type=PATH, help="Read TRADES as this file from check --save says, and guess nothing."),
)
book_options = _together(click.argument("trades", type=PATH), output_option, max_age_option, form_options)


def load_models(paths: Sequence[Path], max_age_days: int | None) -> list[Any]:
    chosen: Sequence[Path | None] = paths or [None]
    return [affinfl.load_model(path, max_age_days=max_age_days) for path in chosen]


def plot_beside(output: Path | None, draw: Callable[[], bytes]) -> None:
    if output is not None and output.is_file() and output.suffix.lower() != ".png":
        from affinfl.runs.disk import replacing

        with replacing(output.with_suffix(".png")) as stream:
            stream.write(draw())
        say(f"The plot is in {output.with_suffix('.png')}")


def protect(output: Path | None, *inputs: Path | None) -> None:
    """Refuse to write a result over what it is made from."""
    if output is not None and os.path.isfile(output):
        same = any(path is not None and os.path.exists(path) and output.samefile(path) for path in inputs)
        if same or output.name == "model.json":
            raise click.UsageError(f"--output would overwrite the input {output}")
