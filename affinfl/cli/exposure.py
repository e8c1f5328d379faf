from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import affinfl
from affinfl.cli.console import emit, on_terminal, print_table, report_failures, say, status_line
from affinfl.cli.exits import Exit
from affinfl.cli.options import (
    LIST,
    PATH,
    RATE,
    book_options,
    model_option,
    no_plots_option,
    plot_beside,
    protect,
    seed_option,
    worker_options,
)
from affinfl.pricing import martingale

if TYPE_CHECKING:
    from pandas import DataFrame

_AMOUNTS = ("peak_pfe", "average_epe", "cva", "cva_std_error", "value")


@click.command(short_help="Exposure profiles and CVA, by netting set.")
@model_option
@click.option("--paths", type=click.IntRange(1), metavar="N", default=2_000, show_default=True, help="How many paths.")
@seed_option
@click.option(
    "--steps-per-year", type=click.IntRange(1, 365), metavar="N", default=4, show_default=True, help="Dates in a year."
)
@click.option("--by", **LIST, metavar="COLUMNS", help="The columns that name a netting set.  [default: one set]")
@click.option("--credit", type=PATH, help="A file of each netting set's credit spread, recovery and collateral terms.")
@click.option("--quantile", type=RATE, default="95%", show_default=True, help="The confidence level of the PFE.")
@worker_options
@no_plots_option
@book_options
def exposure(
    trades: Path, model: Path | None, output: Path | None, max_age_days: int | None, no_plots: bool, **options: Any
) -> Exit:
    """Simulate the value of each netting set of TRADES, with every option revalued in full.
    The mean and the expected positive and negative exposures (epe, ene) are discounted to today.
    The potential future exposure (pfe) is not. The model must have structure: persistent.

    \b
      affinfl exposure trades.csv --by Counterparty --credit credit.csv
    """
    protect(output, trades, model, options["credit"])
    loaded = affinfl.load_model(model, max_age_days=max_age_days)
    with status_line() as progress:
        rows = affinfl.exposure(trades, loaded, progress=progress, **options)
    emit(rows, output, lambda rows: None)
    if on_terminal() or output is not None:
        _summarise(rows)
    scores = [summary["z"] for summary in rows.attrs["summary"] if summary["failed"] < summary["trades"]]
    if scores:
        say(martingale.verdict(scores, options["paths"], "discounted means", len(rows)))
    if output is None and on_terminal():
        say("--output writes each date's figures, and plots them.")
    if scores and not no_plots:
        from affinfl.reporting.desk_plots import exposure_profiles

        source = f"{trades.name} · {options['paths']:,} paths, seed {options['seed']}"
        plot_beside(output, partial(exposure_profiles, rows, source, options["quantile"]))
    return max(report_failures(rows), report_failures(rows, "netting set", "failed_sets"))


def _summarise(rows: DataFrame) -> None:
    """Show a row for each netting set, in two tables so that they fit a terminal."""
    from pandas import DataFrame

    def show(summary: DataFrame) -> None:
        labels, formats = list(summary.columns[: list(summary.columns).index("value")]), dict.fromkeys(_AMOUNTS, ",.0f")
        print_table(summary[[*labels, *_AMOUNTS[:4]]], formats=formats)
        title = "\nToday's value; z is the martingale test's worst miss, in standard errors"
        print_table(summary[[*labels, *_AMOUNTS[4:], "z", "trades", "failed"]], title, formats | {"z": ".1f"})

    emit(DataFrame(list(rows.attrs["summary"])), None, show)
