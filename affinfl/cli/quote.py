from __future__ import annotations

from pathlib import Path

import click

import affinfl
from affinfl.cli.console import emit, report_failures, report_table_failures, write_out
from affinfl.cli.exits import Exit
from affinfl.cli.options import (
    defaults_option,
    max_age_option,
    model_option,
    output_option,
    protect,
)


@click.command(
    short_help="Price standard contracts, with no trade file.", context_settings={"ignore_unknown_options": True}
)
@click.argument("kind", metavar="TYPE")
@click.argument("maturities")
@click.argument("strikes", default="ATM")
@model_option
@click.option(
    "--format",
    "layout",
    type=click.Choice(["table", "ore"]),
    default="table",
    help="ore writes the prices as lines of an ORE market file.",
)
@defaults_option
@output_option
@max_age_option
def quote(
    kind: str,
    maturities: str,
    strikes: str,
    model: Path | None,
    layout: str,
    output: Path | None,
    defaults: dict[str, str],
    max_age_days: int | None,
) -> Exit:
    """Price a TYPE of trade for each of MATURITIES and STRIKES, in bp of notional.

    \b
      affinfl quote zc_floor 5Y,10Y 0%,ATM
      affinfl quote payer_swaption 2Yx5Y ATM+50
      affinfl quote yoy_floor 2Y,5Y,10Y -1%,0%,1% --format ore
    """
    # Click lets unknown options through here, since a strike such as -1% looks like one.
    for argument in (kind, maturities, strikes):
        if argument.startswith("--"):
            raise click.NoSuchOption(argument)
    protect(output, model)
    loaded = affinfl.load_model(model, max_age_days=max_age_days)
    quotes = affinfl.quote(loaded, kind, maturities, strikes, defaults=defaults)
    if layout == "table":
        emit(quotes, output)
        return report_table_failures(quotes, output, "quote")
    if output is None:
        write_out([affinfl.to_ore(quotes, loaded).encode()])
    else:
        from affinfl.runs.disk import replacing

        text = affinfl.to_ore(quotes, loaded)
        with replacing(output) as stream:
            stream.write(text.encode())
    return report_failures(quotes, "quote")
