from __future__ import annotations

import math
from functools import partial
from pathlib import Path

import click

import affinfl
from affinfl.cli.console import emit, print_table, say, status_line
from affinfl.cli.options import LIST, PATH, max_age_option, model_option, no_plots_option, protect, seed_option


@click.command(short_help="Write seeded scenarios.")
@model_option
@click.option("--paths", type=click.IntRange(1), required=True, help="How many paths.")
@seed_option
@click.option("--output", type=PATH, required=True, help="The CSV file. The fan chart goes beside it, as a .png.")
@click.option("--steps-per-year", type=click.Choice(["1", "2", "4", "12"]), default="1", show_default=True)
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
    """Write paths of the index, YoY inflation, rates and the deflator, and print a martingale test.

    \b
      affinfl simulate --paths 10000 --seed 1 --output paths.csv
    """
    from pandas import DataFrame

    protect(output, model)
    if output.suffix.lower() in (".png", ".xlsx"):
        raise click.UsageError("--output is a CSV file")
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
    say(martingale_verdict(test["z"].tolist(), paths, "deflated bonds"))
    if not no_plots and output.is_file():
        say(f"The fan chart is in {output.with_suffix('.png')}")


def martingale_verdict(scores: list[float], paths: int, what: str, checks: int = 20) -> str:
    """The more `checks` the scores are the worst of, the larger one may be by chance."""
    worst = max((abs(score) for score in scores if score == score), default=0.0)
    limit = 4 if checks <= 20 else 4 + 0.5 * math.log10(checks / 20)
    verdict = (
        "needs at least 100 paths" if paths < 100 else "passed" if worst < limit else "FAILED, or needs more paths"
    )
    return f"Martingale test {verdict}: {what} are within {worst:.1f} standard errors of today's prices."
