"""The `affinfl` command, and how each kind of failure ends it."""

from __future__ import annotations

import gc
import io
import os
import sys
import warnings

import click

from affinfl.cli.calibrate import calibrate
from affinfl.cli.check import check
from affinfl.cli.console import say, show_warning
from affinfl.cli.distribution import distribution
from affinfl.cli.exits import Exit, exit_code
from affinfl.cli.exposure import exposure
from affinfl.cli.flows import flows
from affinfl.cli.history import history
from affinfl.cli.init import init
from affinfl.cli.pnl import pnl
from affinfl.cli.price import price
from affinfl.cli.quote import quote
from affinfl.cli.risk import risk
from affinfl.cli.simulate import simulate
from affinfl.cli.stress import stress
from affinfl.errors import AffinflError, AffinflWarning
from affinfl.version import VERSION

_COMMANDS_BY_TASK = {
    "Fit a model": [init, check, calibrate, history],
    "Value a book": [price, flows, pnl],
    "Measure its risk": [risk, stress, exposure],
    "Ask the model": [quote, distribution, simulate],
}


class _GroupedByTask(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for task, commands in _COMMANDS_BY_TASK.items():
            with formatter.section(task):
                formatter.write_dl([(f"{command.name:{width}}", command.short_help or "") for command in commands])


@click.group(
    cls=_GroupedByTask,
    commands=[command for commands in _COMMANDS_BY_TASK.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit codes: 0 done; 1 output not written, or a fault in affinfl; 2 wrong use; 3 bad input; "
    "4 fit rejected; 5 output folder busy; 6 some trades or dates failed.",
)
@click.version_option(VERSION, prog_name="affinfl")
def affinfl() -> None:
    """Calibrate an affine inflation market model, and price and hedge a book with it.

    \b
      affinfl init
      affinfl calibrate config.yaml
      affinfl price trades.csv

    affinfl COMMAND --help gives each command's options, with examples.
    """


def main() -> None:
    # The matrices are small, so further BLAS threads only get in each other's way.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    warnings.simplefilter("always", AffinflWarning)
    warnings.showwarning = show_warning
    tune_memory()
    code = _run()
    # This spares Python a last scan of every object as it exits.
    gc.freeze()
    sys.exit(code)


def tune_memory() -> None:
    # A book's rows are millions of small objects without cycles, which the collector would scan again and again.
    gc.set_threshold(200_000, 20, 20)
    # Once it has freed one large block, glibc keeps NumPy's temporaries in its heap instead of mapping each anew.
    bytes(30_000_000)


def _run() -> int:
    try:
        return int(affinfl.main(prog_name="affinfl", standalone_mode=False) or Exit.DONE)
    except click.ClickException as error:
        error.show()
        return Exit.USAGE
    except click.Abort:
        say("interrupted")
        return Exit.INTERRUPTED
    except AffinflError as error:
        say("\n".join(f"error: {line}" for line in str(error).split("\n")))
        return exit_code(error)
    except Exception as error:
        if os.environ.get("AFFINFL_DEBUG"):
            raise
        say(f"error: a fault in affinfl: {type(error).__name__}: {error}\nAFFINFL_DEBUG=1 shows where it arose.")
        return Exit.FAULT
