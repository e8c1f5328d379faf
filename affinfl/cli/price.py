from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

import affinfl
from affinfl.cli.console import emit, print_table, report_table_failures, say, status_line
from affinfl.cli.exits import Exit
from affinfl.cli.options import book_options, label_options, load_models, models_option, protect, worker_options

_PRICES = ("id", "type", "currency", "pv", "pv_low", "pv_high", "rests_on", "par_rate", "implied_vol", "status")
_FLOWS = ("flow", "payment", "naive_forward", "forward", "strike", "pv", "mark", "convexity", "start", "end")
_MOST_ALTERNATIVES = 10
"""A range tries up to five settings, each low and high, so it has no work for more processes."""


@click.command(short_help="Price a book of trades.")
@models_option
@label_options
@click.option(
    "--range",
    "with_range",
    is_flag=True,
    help="Add each price's low and high over other models that fit the quotes as well.",
)
@click.option("--explain", "trade_id", metavar="ID", help="Show how this trade's price is made up, flow by flow.")
@worker_options
@book_options
def price(
    trades: Path,
    models: tuple[Path, ...],
    output: Path | None,
    max_age_days: int | None,
    by: list[str],
    keep: list[str],
    with_range: bool,
    trade_id: str | None,
    jobs: int | None,
    scheduler: str | None,
    **form: Any,
) -> Exit:
    """Price the trades in TRADES: a CSV or xlsx file with the columns id, type, notional, start,
    maturity and strike, or an ORE portfolio in XML. For stdin, give -.

    \b
      affinfl price trades.csv
      affinfl price trades.csv --model eur/out --model gbp/out --by Book
      affinfl price trades.csv --range --model out@2025-02-10
      affinfl price trades.csv --explain ZC-5Y

    A trade that cannot be priced gets its cause, the others are priced, and the exit code is 6.
    """
    if sum(map(bool, (by, keep, trade_id))) > 1:
        raise click.UsageError("give only one of --by, --keep and --explain")
    if with_range and trade_id:
        raise click.UsageError("give only one of --range and --explain")
    protect(output, trades, *models)
    loaded = load_models(models, max_age_days)
    if trade_id is not None:
        flows = affinfl.explain(trades, loaded, trade_id, **form)
        emit(flows, output, partial(print_table, leading=_FLOWS, totals=["pv", "mark"]))
        return Exit.DONE
    if with_range and not (jobs or scheduler):
        from affinfl.affine.threads import usable_cores

        jobs = min(usable_cores(), _MOST_ALTERNATIVES)
    with status_line() as progress:
        prices = affinfl.price(
            trades,
            loaded,
            by=by,
            keep=keep,
            range=with_range,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            **form,
        )
    kept = list(prices.columns[len(prices.columns) - len(keep) :])
    emit(prices, output, partial(print_table, leading=None if by else [*_PRICES, *kept], totals=["pv"]))
    _say_what_quotes_limit(prices.attrs.get("alternatives", ()))
    return report_table_failures(prices, output)


def _say_what_quotes_limit(alternatives: Sequence[dict[str, Any]]) -> None:
    """Name each setting that the range moved less far than usual, because the quotes would not allow more."""
    for tried in alternatives:
        quotes = f"{tried['index']} {tried['family']} quotes".strip()
        setting, value, present = tried["setting"], tried["value"], tried["calibrated_value"]
        side = "higher" if value > present else "lower"
        if tried["outcome"] == "shortened":
            used = f"The range tries {setting} = {value:.3g} (the model has {present:.3g})."
            say(f"{used} A {side} value would fit the {quotes} clearly worse.")
        elif tried["outcome"] == "ruled out":
            unused = f"The range tries no {side} {setting} than the model's {present:.3g}."
            say(f"{unused} Even {value:.3g} fits the {quotes} clearly worse.")
