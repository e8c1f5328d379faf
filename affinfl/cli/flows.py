from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import affinfl
from affinfl.cli.console import emit, print_table, report_table_failures, status_line
from affinfl.cli.exits import Exit
from affinfl.cli.options import (
    book_options,
    label_options,
    load_models,
    models_option,
    protect,
)

if TYPE_CHECKING:
    from pandas import DataFrame


@click.command(short_help="What is paid, and when.")
@models_option
@label_options
@click.option("--until", metavar="DATE", help="Only flows paid by this date, or within this tenor, such as 1M.")
@book_options
def flows(
    trades: Path,
    models: tuple[Path, ...],
    output: Path | None,
    max_age_days: int | None,
    until: str | None,
    **form: Any,
) -> Exit:
    """Every remaining flow of the trades in TRADES. An amount is known once its index or rate has
    fixed. Until then it is the model's expected amount.

    \b
      affinfl flows trades.csv --until 1M
      affinfl flows trades.csv --until 1Y --by Counterparty
    """
    protect(output, trades, *models)
    loaded = load_models(models, max_age_days)
    with status_line() as progress:
        rows = affinfl.flows(trades, loaded, until=until, progress=progress, **form)
    emit(rows, output, _show)
    return report_table_failures(rows, output)


def _show(rows: DataFrame) -> None:
    """In the order of payment, with known and expected amounts in columns of their own."""
    rows = rows.sort_values("time", kind="stable")
    shown = rows.assign(known=rows["amount"].where(rows["known"]), expected=rows["amount"].where(~rows["known"]))
    when = "pay_date" if rows["pay_date"].any() else "time"
    labels = [name for name in rows.columns[: list(rows.columns).index("pay_date")] if name != "type"]
    rest = [name for name in rows.columns[list(rows.columns).index("pv") :] if name not in ("trades", "failed")]
    names = [when, *labels, "known", "expected", *rest]
    print_table(shown[names], totals=["pv", "known", "expected"])
