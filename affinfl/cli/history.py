from __future__ import annotations

import sys
from pathlib import Path

import click

from affinfl.cli.console import emit, say
from affinfl.cli.options import PATH

_ON_A_TERMINAL = ("zciis_rate 10Y", "caplet_vol 10Y", "yoy_vol 10Y")


@click.command(short_help="Fit errors, parameters, forwards and vols over time.")
@click.argument("folder", metavar="[DIR]", type=PATH, default="out")
@click.option("--no-plots", is_flag=True, help="Only print the table.")
def history(folder: Path, no_plots: bool) -> None:
    """List the runs in the output folder DIR (default: out), and plot them in DIR/history.
    Piped, the table has every key figure and parameter.

    \b
      affinfl history
      affinfl history /data/eur/out > history.csv
    """
    from affinfl.workflow.history import history_table, save_history_plots

    shown = table = history_table(folder)
    if sys.stdout.isatty():
        shown = {n: table[n] for n in table if n in ("run", "status", "start", *_ON_A_TERMINAL) or n.endswith("_bp")}
    emit(shown, None, {name: ".3%" if name in _ON_A_TERMINAL else ".2f" for name in shown})
    if not no_plots and (paths := save_history_plots(table, folder)):
        say(f"The plots are in {paths[0].parent}")
