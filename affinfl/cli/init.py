from __future__ import annotations

import os
import shlex
from pathlib import Path

import click

from affinfl.cli.console import say
from affinfl.cli.options import PATH
from affinfl.errors import OutputError


@click.command(short_help="Write a config and sample files to start from.")
@click.argument("folder", metavar="[DIR]", type=PATH, default=".")
def init(folder: Path) -> None:
    """Write a commented config, its JSON Schema for editors, made-up quotes and sample trades into
    DIR (default: here). No file is overwritten.

    \b
      affinfl init eur
    """
    from importlib.resources import files

    from affinfl.runs.disk import replacing

    samples = {
        file.name: file.read_bytes() for file in files("affinfl").joinpath("starter").iterdir() if file.is_file()
    }
    if taken := [name for name in sorted(samples) if os.path.lexists(folder / name)]:
        raise OutputError(f"{folder} already holds {', '.join(taken)}; nothing was written, so choose another folder")
    for name, data in samples.items():
        with replacing(folder / name) as stream:
            stream.write(data)
    move = "" if folder == Path() else f"  cd {shlex.quote(str(folder))}\n"
    say("Wrote config.yaml, trades.csv and made-up quotes. Next:")
    say(f"{move}  affinfl calibrate config.yaml\n  affinfl price trades.csv")
