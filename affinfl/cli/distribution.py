from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

import affinfl
from affinfl.cli.console import emit, print_table
from affinfl.cli.options import (
    RATE,
    max_age_option,
    model_option,
    output_option,
    protect,
)

if TYPE_CHECKING:
    from pandas import DataFrame


@click.command(short_help="The chances of deflation and of high inflation.")
@model_option
@click.option("--below", type=RATE, default="0%", show_default=True, help="Give the chance of inflation below this.")
@click.option("--above", type=RATE, default="4%", show_default=True, help="Give the chance of inflation above this.")
@output_option
@max_age_option
def distribution(model: Path | None, below: float, above: float, output: Path | None, max_age_days: int | None) -> None:
    """The distribution of yearly inflation that option prices imply: on average up to each year, in each
    single year, and over the five years that begin in five. These are pricing probabilities,
    which include risk premia, and not forecasts.

    \b
      affinfl distribution --below 0% --above 3%
    """
    protect(output, model)
    loaded = affinfl.load_model(model, max_age_days=max_age_days)
    emit(affinfl.distribution(loaded, below=below, above=above), output, partial(_show, below, above))


def _show(below: float, above: float, rows: DataFrame) -> None:
    names = {"prob_below": f"<{100 * below:g}%", "prob_above": f">{100 * above:g}%"}
    rates = [name for name in rows.columns if name not in ("kind", "years", "skew")]
    shown = rows.assign(**{name: 100 * rows[name] for name in rates}).rename(columns=names)
    formats = dict.fromkeys(shown.columns[2:], ".2f") | dict.fromkeys(names.values(), ".1f")
    print_table(shown, "Yearly inflation and its pricing probabilities, in %", formats)
