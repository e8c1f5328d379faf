from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import affinfl
from affinfl.cli.console import emit, print_table, print_text, report_failures, status_line
from affinfl.cli.exits import Exit
from affinfl.cli.options import (
    PATH,
    book_options,
    label_options,
    load_models,
    models_option,
    protect,
    worker_options,
)

if TYPE_CHECKING:
    from pandas import DataFrame

_WORST = 10
_MOST_DEFAULT_JOBS = 8
"""Each process holds the book and a model in memory."""
_FEWEST_FOR_VAR = 100
"""With fewer scenarios, not even one lies in the worst 1%."""


@click.command(short_help="What a book is worth if the market moves.")
@models_option
@label_options
@click.option(
    "--hold",
    type=click.Choice(["vols", "model"]),
    default="vols",
    show_default=True,
    help="vols: options keep their implied vols, and the model is fitted again. "
    "model: only the curves move, with no fit, which is much faster.",
)
@worker_options
@book_options
@click.argument("scenarios", type=PATH)
def stress(
    trades: Path,
    scenarios: Path,
    models: tuple[Path, ...],
    output: Path | None,
    max_age_days: int | None,
    by: list[str],
    **options: Any,
) -> Exit:
    """Revalue TRADES under SCENARIOS, a file with the columns scenario, curve, tenor and shift_bp.
    A curve is rates, inflation, rate_vol or inflation_vol. An empty tenor is a parallel shift.

    \b
      affinfl stress trades.csv scenarios.csv --by Book
      affinfl stress trades.csv history.csv --hold model
    """
    from affinfl.affine.threads import usable_cores

    if not (options["jobs"] or options["scheduler"]):
        options["jobs"] = min(usable_cores(), _MOST_DEFAULT_JOBS)
    protect(output, trades, scenarios, *models)
    loaded = load_models(models, max_age_days)
    with status_line() as progress:
        rows = affinfl.stress(trades, scenarios, loaded, by=by, progress=progress, **options)
    emit(rows, output, partial(_show, grouped=bool(by)))
    return max(report_failures(rows), report_failures(rows, "scenario", "failed_scenarios"))


def _show(frame: DataFrame, grouped: bool) -> None:
    """For a terminal: each currency's worst scenarios and, if there are enough, the value at risk."""
    from affinfl.reporting.totals import by_currency, scenario_totals, tail_risk

    for currency, rows in by_currency(frame):
        totals = scenario_totals(rows)
        worst = totals.head(_WORST)
        title = (
            f"The worst {len(worst)} of {len(totals):,} scenarios"
            if len(worst) < len(totals)
            else "Scenarios, worst first"
        )
        print_table(worst, f"{title}, in {currency}" if currency else title)
        if grouped:
            print_table(rows[rows["scenario"].isin(worst["scenario"].head(3))], "\nThe worst three, by group")
        if len(changes := totals["change"].dropna()) >= _FEWEST_FOR_VAR:
            at_risk, shortfall = tail_risk(changes)
            print_text(
                f"\nOver {len(changes):,} scenarios: 99% VaR {at_risk:,.2f}; expected shortfall {shortfall:,.2f}"
            )
        print_text("")
