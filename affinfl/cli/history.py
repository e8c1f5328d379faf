from __future__ import annotations

from pathlib import Path

import click

import affinfl
from affinfl.cli.console import emit, print_table, say
from affinfl.cli.options import PATH, no_plots_option, output_option, protect

_ON_A_TERMINAL = ("zciis_rate 10Y", "caplet_vol 10Y", "yoy_vol 10Y")


@click.command(short_help="List past runs, and plot their errors and parameters.")
@click.argument("folder", metavar="[DIR]", type=PATH, default="out")
@output_option
@no_plots_option
def history(folder: Path, output: Path | None, no_plots: bool) -> None:
    """List the runs in the output folder DIR (default: out), and plot them in DIR/history.
    A file or a pipe gets every key figure and parameter.

    \b
      affinfl history
      affinfl history /data/eur/out --output history.xlsx
    """
    protect(output)
    runs = affinfl.history(folder, plots=not no_plots)
    shown = [name for name in runs if name in ("run", "status", "start", *_ON_A_TERMINAL) or str(name).endswith("_bp")]
    formats = {str(name): ".3%" if name in _ON_A_TERMINAL else ".2f" for name in shown}
    emit(runs, output, lambda frame: print_table(frame[shown], formats=formats))
    if not no_plots and (folder / "history").is_dir():
        say(f"The plots are in {folder / 'history'}")
