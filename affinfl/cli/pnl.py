from __future__ import annotations

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import affinfl
from affinfl.cli.console import emit, print_table, report_table_failures, status_line
from affinfl.cli.exits import Exit
from affinfl.cli.options import (
    PATH,
    book_options,
    label_options,
    load_models,
    no_plots_option,
    plot_beside,
    protect,
)

if TYPE_CHECKING:
    from pandas import DataFrame


class _TakesSeveralModels(click.Command):
    """Lets `--from a b` stand for `--from a --from b`, once TRADES has been given."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelled: list[str] = []
        for arg in args:
            follows_a_model = len(spelled) > 2 and spelled[-2] in ("--from", "--to") and not arg.startswith("-")
            if follows_a_model and not spelled[0].startswith("--"):
                spelled.append(spelled[-2])
            spelled.append(arg)
        return super().parse_args(ctx, spelled)


@click.command(cls=_TakesSeveralModels, short_help="What changed between two days, and why.")
@click.option(
    "--from",
    "before",
    type=PATH,
    multiple=True,
    required=True,
    help="The first day's model: a folder, a model.json or FOLDER@DATE. One for each index.",
)
@click.option("--to", "after", type=PATH, multiple=True, required=True, help="The second day's model, likewise.")
@click.option("--trades-to", type=PATH, help="The second day's trades, to explain new, ended and amended ones.")
@label_options
@no_plots_option
@book_options
def pnl(
    trades: Path,
    before: tuple[Path, ...],
    after: tuple[Path, ...],
    output: Path | None,
    max_age_days: int | None,
    trades_to: Path | None,
    no_plots: bool,
    **form: Any,
) -> Exit:
    """Split each trade's change in value into cash paid, carry, new index fixings, each curve and each
    family of vols. TRADES is as of the first day. With --output, a waterfall chart goes beside the file.

    \b
      affinfl pnl trades.csv --from out@2026-06-19 --to out --by Book
      affinfl pnl old.csv --from out@2026-06-19 --to out --trades-to new.csv
    """
    protect(output, trades, trades_to, *before, *after)
    # Past days are what this command is for, so their age is no cause for a warning.
    age_limit = sys.maxsize if max_age_days is None else max_age_days
    first, second = load_models(before, age_limit), load_models(after, age_limit)
    with status_line() as progress:
        rows = affinfl.pnl(trades, first, second, trades_to=trades_to, progress=progress, **form)
    emit(rows, output, _show)
    if not no_plots:
        from affinfl.reporting.desk_plots import waterfall

        plot_beside(output, partial(waterfall, rows, trades.name))
    return report_table_failures(rows, output)


def _show(rows: DataFrame) -> None:
    """For a terminal: the labels, the P&L and its parts, in whole units of currency."""
    from affinfl.reporting.totals import pnl_parts

    labels = list(rows.columns[: list(rows.columns).index("pv_from")])
    amounts = ["pnl", *pnl_parts(rows), "cash"]
    shown = rows.assign(pnl=rows["pv_to"] + rows["cash"] - rows["pv_from"])
    # An amount that rounds to zero is left empty, and so a cause that moved nothing takes no column.
    shown[amounts[1:]] = shown[amounts[1:]].where(shown[amounts[1:]].abs() >= 0.5)
    hidden = (*labels, *amounts, "pv_from", "pv_to", "status", "trades", "trade_count")
    rest = [name for name in shown.columns if name not in hidden and (name != "failed" or shown[name].any())]
    print_table(shown[[*labels, *amounts, *rest]], formats=dict.fromkeys(amounts, ",.0f"), totals=amounts)
