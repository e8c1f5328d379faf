from __future__ import annotations

from pathlib import Path

import click

from affinfl.cli.console import emit, progress_bar, say
from affinfl.cli.options import PATH, model_option, protect


@click.command(short_help="Write seeded scenarios.")
@model_option
@click.option("--paths", type=click.IntRange(1), required=True, help="How many paths.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="The same seed gives the same paths."
)
@click.option("--output", type=PATH, required=True, help="The CSV file. The fan chart goes beside it, as a .png.")
@click.option("--steps-per-year", type=click.Choice(["1", "2", "4", "12"]), default="1", show_default=True)
@click.option("--no-plots", is_flag=True, help="Draw no fan chart.")
def simulate(model: Path | None, paths: int, seed: int, output: Path, steps_per_year: str, no_plots: bool) -> None:
    """Write paths of the index, YoY inflation, rates and the deflator, and print a martingale test.

    \b
      affinfl simulate --paths 10000 --seed 1 --output paths.csv
    """
    from affinfl.pricing.scenarios import Scenarios
    from affinfl.workflow.books import open_model
    from affinfl.workflow.simulation import write_fan_chart, write_paths

    protect(output, model)
    if output.suffix.lower() in (".png", ".xlsx"):
        raise click.UsageError("--output is a CSV file")
    scenarios = Scenarios(open_model(model, None).calibrated.model, int(steps_per_year))
    with progress_bar(paths, "paths") as bar:
        write_paths(scenarios, paths, seed, output, bar.update)
    test = scenarios.martingale_test()
    emit(test, None, {"z": "+.2f", "std_error": ".2g"})
    worst = max((abs(score) for score in test["z"] if score == score), default=0.0)
    verdict = "needs at least 100 paths" if paths < 100 else "passed" if worst < 4 else "FAILED, or needs more paths"
    say(f"Martingale test {verdict}: deflated bonds are within {worst:.1f} standard errors of today's prices.")
    if not no_plots and output.is_file():
        write_fan_chart(scenarios, f"{output.name} · {paths:,} paths, seed {seed}", chart := output.with_suffix(".png"))
        say(f"The fan chart is in {chart}")
