"""Results go to stdout, as a table on a terminal and as CSV otherwise. All else goes to stderr."""

from __future__ import annotations

import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from affinfl.cli.exits import Exit
from affinfl.errors import AffinflError, InputError, OutputError, gist
from affinfl.reporting.formats import printable

if TYPE_CHECKING:
    from pandas import DataFrame

_MOST_CAUSES = 10
"""More lines of errors than this would push the result off the screen. The result itself has every cause."""
_ROWS_IN_SIGHT = 40
"""A longer table scrolls off the screen, and the causes of its failures with it."""
_MOST_ROWS = 2_000
"""A terminal takes seconds to lay out more."""


def on_terminal() -> bool:
    return sys.stdout.isatty()


def terminal_width() -> int:
    return shutil.get_terminal_size().columns


def _for_stream(text: str, stream: Any) -> str:
    if not stream.isatty():
        return text
    from affinfl.reporting.terminal import wrapped

    return wrapped(text, terminal_width())


def say(message: str) -> None:
    click.echo(_for_stream("\n".join(map(printable, message.split("\n"))), sys.stderr), file=sys.stderr)


def show_warning(message: Warning | str, *ignored: Any, **also_ignored: Any) -> None:
    say(f"warning: {message}")


def write_out(blocks: Iterable[bytes]) -> None:
    """Write to stdout. A reader that has gone away, as `head` does, is no error."""
    try:
        sys.stdout.buffer.writelines(blocks)
        sys.stdout.buffer.flush()
    except OSError as error:
        # Python would try the write again as it exits, and fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise OutputError(f"standard output cannot be written: {error.strerror}") from None


def print_text(text: str) -> None:
    write_out([_for_stream(text, sys.stdout).encode(sys.stdout.encoding, "backslashreplace"), b"\n"])


def print_table(
    frame: DataFrame,
    title: str = "",
    formats: Mapping[str, str] | None = None,
    leading: Sequence[str] | None = None,
    totals: Sequence[str] = (),
) -> None:
    """For a terminal. `totals` are the columns to sum in its last rows."""
    from affinfl.reporting.tables import columns_of
    from affinfl.reporting.terminal import fitted_table
    from affinfl.reporting.totals import total_rows

    table = columns_of(frame.iloc[:_MOST_ROWS])
    table.setdefault("message", [""] * min(len(frame), _MOST_ROWS))
    if "status" in table and "pv" in table:
        table["status"] = ["" if status == "ok" else status for status in table["status"]]
    footer = total_rows(frame, totals) if totals and len(frame) > 1 else []
    if title:
        print_text(title)
    print_text(fitted_table(table, terminal_width(), formats, leading, footer))
    if len(frame) > _MOST_ROWS:
        say(f"These are the first {_MOST_ROWS:,} of {len(frame):,} rows; --output writes them all.")


def emit(frame: DataFrame, output: Path | None, show: Callable[[DataFrame], None] = print_table) -> None:
    """To the file, else as CSV to a pipe, else as `show` draws it."""
    from affinfl.reporting.tables import columns_of, csv_blocks, save_table

    if output is not None:
        save_table(columns_of(frame), output)
    elif on_terminal():
        show(frame)
    else:
        write_out(csv_blocks(columns_of(frame)))


def report_table_failures(frame: DataFrame, output: Path | None, what: str = "trade") -> Exit:
    """As `report_failures`, but causes that a terminal's table still shows are only counted."""
    failed = frame.attrs["failed"]
    is_in_sight = output is None and on_terminal() and sys.stderr.isatty() and len(frame) <= _ROWS_IN_SIGHT
    if not (failed and is_in_sight and "message" in frame and {cause for _, cause in failed} <= set(frame["message"])):
        return report_failures(frame, what)
    if len(failed) == 1:
        say(f"error: 1 {what} failed; the cause is under its row")
    else:
        say(f"error: {len(failed)} {what}s failed; the causes are under their rows")
    return Exit.SOME_FAILED


def report_failures(frame: DataFrame, what: str = "trade", key: str = "failed") -> Exit:
    """Says why each of the frame's `attrs[key]` failed. Of many failures, those that are alike share a line."""
    failed = frame.attrs[key]
    alike: dict[str, list[tuple[str, str]]] = {}
    for name, cause in failed:
        kind = gist(cause) if len(failed) > _MOST_CAUSES else f"{name} {cause}"
        alike.setdefault(kind, []).append((name, cause))
    groups = list(alike.values())
    for group in groups[:_MOST_CAUSES]:
        name, cause = group[0]
        others = f" (and {len(group) - 1:,} more alike)" if len(group) > 1 else ""
        say(f"error: {what} {name or 'without a name'}: {cause}{others}")
    not_shown = sum(map(len, groups[_MOST_CAUSES:]))
    if not_shown:
        say(f"error: and {not_shown:,} more, with other causes")
    return Exit.SOME_FAILED if failed else Exit.DONE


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
def status_line(hidden: bool = False) -> Iterator[Callable[[str], None]]:
    """Shows the present step and the time spent, on a terminal."""
    if hidden or not sys.stderr.isatty():
        yield lambda step: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn("line"), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task("reading", total=None)
        yield lambda step: progress.update(task, description=printable(step))
