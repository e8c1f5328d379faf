from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import affinfl
from affinfl.cli.console import emit, print_table, print_text, report_failures, status_line
from affinfl.cli.exits import Exit
from affinfl.cli.options import book_options, label_options, load_models, models_option, protect

if TYPE_CHECKING:
    from pandas import DataFrame

_TITLE = "Change in value for 1 bp"


@click.command(short_help="Sensitivities to the quotes, by bucket.")
@models_option
@label_options
@click.option(
    "--by-quote",
    is_flag=True,
    help="A vega for each option quote, per bp of its quoted premium or vol. The default is one for each maturity.",
)
@click.option(
    "--hold",
    type=click.Choice(["vols", "quotes", "model"]),
    default="vols",
    show_default=True,
    help="What stays the same when a curve moves. vols: the options' implied vols. quotes: their quoted premia. "
    "model: the model's parameters, with no fit and no vegas.",
)
@book_options
def risk(
    trades: Path,
    models: tuple[Path, ...],
    output: Path | None,
    max_age_days: int | None,
    **options: Any,
) -> Exit:
    """The change in each trade's value for one basis point in each bucket of quotes, with the
    model recalibrated. A terminal shows the ladder and the largest trades; a file or a pipe
    gets every trade and bucket that has risk.

    \b
      affinfl risk trades.csv
      affinfl risk trades.csv --by Book --output risk.csv
    """
    protect(output, trades, *models)
    loaded = load_models(models, max_age_days)
    with status_line() as progress:
        rows = affinfl.risk(trades, loaded, progress=progress, **options)
    emit(rows, output, _show)
    return report_failures(rows)


def _show(frame: DataFrame) -> None:
    """For a terminal: each currency's ladder by bucket, and its largest risks."""
    from affinfl.reporting.totals import by_currency, largest_risks, risk_ladder

    labels = [name for name in frame.columns[: list(frame.columns).index("measure")] if name != "currency"]
    for currency, rows in by_currency(frame):
        if rows["value"].notna().any():
            ladder, largest = risk_ladder(rows), largest_risks(rows, labels or ["currency"])
            formats = dict.fromkeys([*ladder.columns, *largest.columns], ",.2f")
            print_table(ladder, f"{_TITLE}, in {currency}" if currency else _TITLE, formats)
            print_table(largest, "\nLargest risks", formats)
            print_text("")
    if failed := len(frame.attrs["failed"]):
        print_text(f"These leave out {failed:,} failed {'trade' if failed == 1 else 'trades'}.")
