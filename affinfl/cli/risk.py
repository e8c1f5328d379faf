from __future__ import annotations

import sys
from pathlib import Path
from typing import Any, Literal

import click

from affinfl.cli.console import columns_of, emit, print_text, report_failed_trades, status_line
from affinfl.cli.exits import Exit
from affinfl.cli.options import book_options, protect

_FORMATS = {"value": ",.2f"}


@click.command(short_help="Sensitivities to the quotes, by bucket.")
@book_options
@click.option("--by-quote", is_flag=True, help="Vegas to each option quote, in its own unit, not to a maturity's vols.")
@click.option(
    "--hold",
    type=click.Choice(["quotes", "vols"]),
    default="quotes",
    show_default=True,
    help="What inflation options keep when a curve moves: their quoted premia, or their implied vols.",
)
def risk(
    trades: Path,
    model: Path | None,
    output: Path | None,
    max_age_days: int | None,
    by_quote: bool,
    hold: Literal["quotes", "vols"],
    **form: Any,
) -> Exit:
    """The change in each trade's value for one basis point in each bucket of quotes, with the
    model recalibrated. Buckets without risk are not listed.

    \b
      affinfl risk trades.csv
      affinfl risk trades.csv --hold vols --output risk.csv
    """
    from affinfl import api
    from affinfl.reporting.tables import text_table

    protect(output, trades, model)
    loaded = api.load_model(model, max_age_days=max_age_days)
    with status_line(False) as progress:
        frame = api.risk(trades, loaded, by_quote=by_quote, hold=hold, progress=progress, **form)
    emit(table := columns_of(frame), output, _FORMATS)
    if sys.stdout.isatty():
        from affinfl.reporting.totals import risk_totals

        print_text(f"\nBook totals\n{text_table(risk_totals(table), _FORMATS)}")
    rows = zip(table["id"], table.get("message", ()), strict=False)
    report_failed_trades(failed := [(trade, cause) for trade, cause in rows if cause])
    return Exit.SOME_FAILED if failed else Exit.DONE
