from __future__ import annotations

import os
import re
import shlex
from pathlib import Path

import click

from affinfl.cli.console import say
from affinfl.cli.options import PATH
from affinfl.errors import OutputError
from affinfl.market.conventions import INDICES

_USUAL_RATES = {"EUR": "EURIBOR-6M", "GBP": "SONIA", "USD": "SOFR"}


@click.command(short_help="Write a config and sample files to start from.")
@click.argument("folder", metavar="[DIR]", type=PATH, default=".")
@click.option(
    "--index",
    type=click.Choice(list(INDICES), case_sensitive=False),
    default="EUR-HICPXT",
    show_default=True,
    help="The inflation index, whose conventions the config takes.",
)
def init(folder: Path, index: str) -> None:
    """Write a commented config, its JSON Schema for editors, made-up quotes and sample trades into
    DIR (default: here). No file is overwritten.

    \b
      affinfl init eur
      affinfl init gbp --index GBP-RPI
    """
    from importlib.resources import files

    from affinfl.runs.disk import replacing

    samples = {
        file.name: file.read_bytes() for file in files("affinfl").joinpath("starter").iterdir() if file.is_file()
    }
    samples["config.yaml"] = _with_index(samples["config.yaml"].decode(), index).encode()
    if taken := [name for name in sorted(samples) if os.path.lexists(folder / name)]:
        raise OutputError(f"{folder} already holds {', '.join(taken)}; nothing was written, so choose another folder")
    for name, data in samples.items():
        with replacing(folder / name) as stream:
            stream.write(data)
    move = "" if folder == Path() else f"  cd {shlex.quote(str(folder))}\n"
    say("Wrote config.yaml, trades.csv and made-up quotes. Next:")
    say(f"{move}  affinfl calibrate config.yaml\n  affinfl price trades.csv")


def _with_index(config: str, name: str) -> str:
    """The starter's config, which is of EUR-HICPXT, for this index and its currency's usual floating rate."""
    index = INDICES[name]
    lines = {
        "index:": f"index: {name}".ljust(35) + f"# one of {', '.join(INDICES)}",
        "#   which is": f"#   which is: lag {index.lag} months, interpolation {index.interpolation}, "
        f"calendar {index.calendar}, spot T+{index.settlement_days}",
        "rates:": f"rates: {_USUAL_RATES[index.currency]}".ljust(35) + "# the floating rate under the caps",
    }
    for start, line in lines.items():
        config = re.sub(f"(?m)^{start}.*", line, config)
    return config
