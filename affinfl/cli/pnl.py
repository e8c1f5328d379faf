from __future__ import annotations

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import affinfl
from affinfl.cli.console import emit, print_table, report_failures, status_line
from affinfl.cli.exits import Exit
from affinfl.cli.options import (
    PATH,
    book_options,
    by_option,
    load_models,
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
            spelled += [spelled[-2], arg] if follows_a_model and not spelled[0].startswith("--") else [arg]
        return super().parse_args(ctx, spelled)


@click.command(cls=_TakesSeveralModels, short_help="What changed between two days, and why.")
@click.option(
    "--from", "before", type=PATH, multiple=True, required=True, help="The first day's model; one for each index."
)
@click.option("--to", "after", type=PATH, multiple=True, required=True, help="The second day's.")
@by_option
@click.option("--no-plots", is_flag=True, help="Draw no waterfall beside the output.")
@book_options
def pnl(
    trades: Path,
    before: tuple[Path, ...],
    after: tuple[Path, ...],
    output: Path | None,
    max_age_days: int | None,
    by: list[str],
    no_plots: bool,
    **form: Any,
) -> Exit:
    """Split each trade's change in value into cash paid, carry, new prints, each curve and each
    family of vols. TRADES is as of the first day.

    \b
      affinfl pnl trades.csv --from out/runs/2026-06-19_001 --to out/latest --by Book
    """
    protect(output, trades, *before, *after)
    # Past days are what this command is for, so their age is no cause for a warning.
    first, second = (
        load_models(paths, sys.maxsize if max_age_days is None else max_age_days) for paths in (before, after)
    )
    with status_line() as progress:
        rows = affinfl.pnl(trades, first, second, by=by, progress=progress, **form)
    emit(rows, output, _show)
    if not no_plots:
        from affinfl.reporting.desk_plots import waterfall

        plot_beside(output, partial(waterfall, rows, trades.name))
    return report_failures(rows)


def _show(rows: DataFrame) -> None:
    from affinfl.revaluation.pnl import AMOUNTS

    labels = list(rows.columns[: list(rows.columns).index("pv_from")])
    shown = rows.assign(pnl=rows["pv_to"] + rows["cash"] - rows["pv_from"])
    shown[list(AMOUNTS)] = shown[list(AMOUNTS)].where(shown[list(AMOUNTS)].abs() >= 0.5)
    parts = [name for name in AMOUNTS if not name.startswith("pv_") and name != "cash"]
    amounts = ["pnl", *parts, "cash"]
    rest = [name for name in shown.columns if name not in (*labels, *amounts, "pv_from", "pv_to", "status", "trades")]
    shown = shown[[*labels, *amounts, *(name for name in rest if name != "failed" or shown[name].any())]]
    print_table(shown, formats=dict.fromkeys(amounts, ",.0f"), totals=amounts)
