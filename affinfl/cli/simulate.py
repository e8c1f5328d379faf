from __future__ import annotations

from functools import partial
from pathlib import Path

import click

import affinfl
from affinfl.cli.console import emit, print_table, say, status_line
from affinfl.cli.options import LIST, PATH, max_age_option, model_option, no_plots_option, protect, seed_option
from affinfl.pricing import martingale


@click.command(short_help="Simulate paths of inflation and rates.")
@model_option
@click.option("--paths", type=click.IntRange(1), metavar="N", required=True, help="How many paths.")
@seed_option
@click.option("--output", type=PATH, required=True, help="The CSV file. The fan chart goes beside it, as a .png.")
@click.option(
    "--steps-per-year",
    type=click.Choice(["1", "2", "4", "12"]),
    default="1",
    show_default=True,
    help="Dates in a year.",
)
@click.option("--swaps", **LIST, metavar="YEARS", help="Add the par rates of zero-coupon swaps, as in 2,10,20.")
@no_plots_option
@max_age_option
def simulate(
    model: Path | None,
    paths: int,
    seed: int,
    output: Path,
    steps_per_year: str,
    swaps: list[str],
    no_plots: bool,
    max_age_days: int | None,
) -> None:
    """Write paths of the index, YoY inflation, rates and the deflator (the discount factor along the path).
    It prints a martingale test: whether the paths give today's bond prices back.

    \b
      affinfl simulate --paths 10000 --seed 1 --output paths.csv
    """
    from pandas import DataFrame

    protect(output, model)
    if output.suffix.lower() in (".png", ".xlsx"):
        raise click.UsageError("the paths are written as CSV; give --output a name that ends in .csv")
    tenors = [click.INT(text.lower().removesuffix("y")) for text in swaps]
    loaded, steps = affinfl.load_model(model, max_age_days=max_age_days), int(steps_per_year)
    with status_line() as progress:
        result = affinfl.simulate(
            loaded,
            paths,
            seed=seed,
            steps_per_year=steps,
            swaps=tenors,
            output=output,
            plots=not no_plots,
            progress=progress,
        )
    test = DataFrame(result.attrs["martingale_test"])
    emit(test, None, partial(print_table, formats={"z": "+.2f", "std_error": ".2g"}))
    say(martingale.verdict(test["z"].tolist(), paths, "deflated bonds"))
    if not no_plots and output.is_file():
        say(f"The fan chart is in {output.with_suffix('.png')}")
