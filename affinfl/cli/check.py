from __future__ import annotations

import os
from datetime import date
from pathlib import Path
from typing import Any

import click

import affinfl
from affinfl.cli.console import failures_as_json, print_json, print_text, say
from affinfl.cli.exits import Exit
from affinfl.cli.options import PATH, date_option, form_options, json_option, load_models, max_age_option, models_option


@click.command(short_help="Show how a market or a trade file is read.")
@click.argument("file", metavar="CONFIG|TRADES", type=PATH)
@date_option
@json_option
@models_option
@max_age_option
@click.option("--save", type=PATH, help="Write the mapping of TRADES to this YAML file, for --mapping.")
@form_options
def check(
    file: Path,
    day: date | str | None,
    as_json: bool,
    models: tuple[Path, ...],
    max_age_days: int | None,
    save: Path | None,
    **form: Any,
) -> Exit:
    """Show how a file is read, without fitting or pricing.

    For a CONFIG (.yaml or .yml), this also lists the quotes that look wrong. They do not fail the command.
    calibrate fits them, unless they are marked "(left out)". For TRADES, it shows the mapping: which
    column is which field, and what each word means.

    \b
      affinfl check config.yaml
      affinfl check trades.csv --save trades.map.yaml
      affinfl price trades.csv --mapping trades.map.yaml
    """
    from affinfl.workflow.checking import check_text, is_config

    has_default_model = not is_config(file) and (os.environ.get("AFFINFL_MODEL") or os.path.exists("out/latest"))
    if save is not None and save.exists() and file.exists() and save.samefile(file):
        raise click.UsageError(f"--save would overwrite the input {save}")
    with failures_as_json(as_json):
        loaded = load_models(models, max_age_days) if models or has_default_model else None
        summary = affinfl.check(file, loaded, date=day, save=save, **form)
    if as_json:
        print_json(summary)
    elif "mapping" in summary:
        from affinfl.workflow.trade_check import trade_check_text

        print_text(trade_check_text(summary))
    else:
        print_text(check_text(summary))
    if save is not None:
        say(f"The mapping is in {save}; pass it as --mapping.")
    for doubt in summary.get("doubts", ()):
        say(f"error: {doubt}")
    return Exit.BAD_INPUT if summary.get("doubts") else Exit.DONE
