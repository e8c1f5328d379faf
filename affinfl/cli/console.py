"""Results go to stdout, as a table on a terminal and as CSV otherwise. All else goes to stderr."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from affinfl.errors import AffinflError, InputError, OutputError

_MOST_CAUSES = 10
_MOST_ROWS = 2_000


def say(message: str) -> None:
    from affinfl.reporting.tables import printable

    click.echo("\n".join(map(printable, message.split("\n"))), err=True)


def show_warning(message: Warning | str, *ignored: Any, **also_ignored: Any) -> None:
    say(f"warning: {message}")


def write_out(blocks: Iterable[bytes]) -> None:
    try:
        sys.stdout.buffer.writelines(blocks)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python would try the write again as it exits, and fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise OutputError(f"standard output cannot be written: {error.strerror}") from None


def print_text(text: str) -> None:
    write_out([text.encode(sys.stdout.encoding, "backslashreplace"), b"\n"])


def emit(table: Mapping[str, Any], output: Path | None, formats: Mapping[str, str] | None = None) -> None:
    from affinfl.reporting.tables import csv_blocks, save_table, text_table

    if output is not None:
        save_table(table, output)
    elif not sys.stdout.isatty():
        write_out(csv_blocks(table))
    else:
        # Messages are long, so they come last, where they push no figure out of line.
        names = sorted(table, key=lambda name: name == "message")
        print_text(text_table({name: table[name][:_MOST_ROWS] for name in names}, formats))
        if (count := len(next(iter(table.values())))) > _MOST_ROWS:
            say(f"These are the first {_MOST_ROWS:,} of {count:,} rows; --output writes them all.")


def columns_of(frame: Any) -> dict[str, Any]:
    return {name: column.to_numpy() if column.dtype.kind == "f" else column.tolist() for name, column in frame.items()}


def report_failed_trades(failed: list[tuple[str, str]]) -> None:
    for trade, cause in failed[:_MOST_CAUSES]:
        say(f"error: trade {trade}: {cause}")
    if len(failed) > _MOST_CAUSES:
        say(f"error: and {len(failed) - _MOST_CAUSES:,} more trades; the message column has every cause")


@contextmanager
def failures_as_json(wanted: bool) -> Iterator[None]:
    """With --json, a script gets a summary however the command ends."""
    try:
        yield
    except AffinflError as error:
        if wanted:
            from affinfl.reporting.summary import SUMMARY_VERSION

            problems = [vars(problem) for problem in error.problems] if isinstance(error, InputError) else []
            print_json(
                {"summary_version": SUMMARY_VERSION, "status": "error", "error": str(error), "problems": problems}
            )
        raise


def print_json(content: dict[str, Any]) -> None:
    from affinfl.reporting.summary import as_json

    write_out([as_json(content).encode()])


@contextmanager
def status_line(hidden: bool) -> Iterator[Callable[[str], None]]:
    """Shows the present step and the time spent, on a terminal."""
    started, shown, live = time.monotonic(), -1.0, not hidden and sys.stderr.isatty()
    last = ""

    def update(step: str) -> None:
        nonlocal shown, last
        if live and (step != last or time.monotonic() - shown > 0.1):
            shown, last = time.monotonic(), step
            click.echo(f"\r\x1b[K{step} ... {shown - started:.1f} s\r", err=True, nl=False)

    try:
        yield update
    finally:
        if live:
            click.echo("\r\x1b[K", err=True, nl=False)


def progress_bar(length: int, label: str, hidden: bool = False) -> Any:
    return click.progressbar(
        length=length, label=label, file=sys.stderr, show_pos=True, hidden=hidden or not sys.stderr.isatty()
    )
