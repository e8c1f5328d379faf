from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from affinfl.cli.console import columns_of, emit, report_failed_trades, status_line
from affinfl.cli.exits import Exit
from affinfl.cli.options import book_options, protect

_FORMATS = {
    **dict.fromkeys(("pv", "amount", "floor_value", "std_error"), ",.2f"),
    **dict.fromkeys(
        ("par_rate", "implied_vol", "real_yield", "naive_forward", "convexity", "forward", "strike"), ".4%"
    ),
}


@click.command(short_help="Price a book of trades.")
@book_options
@click.option("--explain", "trade_id", metavar="ID", help="List this trade's flows instead.")
def price(
    trades: Path, model: Path | None, output: Path | None, max_age_days: int | None, trade_id: str | None, **form: Any
) -> Exit:
    """Price the trades in TRADES, a CSV or xlsx file with the columns id, type, notional, start,
    maturity and strike.

    \b
      affinfl price trades.csv
      affinfl price trades.csv --model out/runs/2025-02-10_001 --output prices.csv
      affinfl price trades.csv --explain ZC-5Y

    \b
    Types: zciis zc_cap zc_floor yyiis yoy_cap yoy_floor yoy_caplet yoy_floorlet
           cap floor caplet floorlet payer_swaption receiver_swaption linker lpi
    """
    from affinfl import api

    protect(output, trades, model)
    if trade_id is not None:
        from affinfl.readers.source import Form
        from affinfl.workflow.books import explain_trade, open_model

        emit(explain_trade(trades, Form(**form), trade_id, open_model(model, max_age_days)), output, _FORMATS)
        return Exit.DONE
    loaded = api.load_model(model, max_age_days=max_age_days)
    with status_line(False) as progress:
        table = columns_of(api.price(trades, loaded, progress=progress, **form))
    emit(table, output, _FORMATS)
    rows = zip(table["id"], table["status"], table["message"], strict=True)
    report_failed_trades(failed := [(trade, cause) for trade, status, cause in rows if status == "error"])
    return Exit.SOME_FAILED if failed else Exit.DONE
