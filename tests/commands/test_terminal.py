"""What a terminal shows fits its width."""

import os
import re
import subprocess

import pytest
from support.desk import forked

pty = pytest.importorskip("pty")


def on_terminal(desk, width, *arguments):
    """Standard output alone is the terminal, so no progress line is drawn."""
    ours, theirs = pty.openpty()
    environment, output = {**os.environ, "COLUMNS": str(width)}, b""
    with subprocess.Popen(
        [*forked(), *map(str, arguments)], cwd=desk.path, env=environment, stdout=theirs, stderr=subprocess.DEVNULL
    ) as process:
        os.close(theirs)
        with open(ours, "rb", buffering=0) as stream:
            try:
                while block := stream.read(4096):
                    output += block
            except OSError:
                pass
    assert process.returncode in (0, 6)
    return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", output.decode()).splitlines()


@pytest.mark.parametrize(
    ("command", "width", "shown"),
    [
        ("price book.csv --keep book", 60, "Total"),
        ("price book.csv", 140, "LINKER"),
        ("risk book.csv --hold vols", 80, "zciis delta"),
        ("flows book.csv --until 1Y", 80, "known"),
        ("stress book.csv scenarios.csv --by book", 80, "Deflation"),
        ("exposure book.csv --by book --credit credit.csv --paths 100 --steps-per-year 1", 80, "peak_pfe"),
        ("quote yoy_floor 5Y,10Y 0%,ATM", 60, "price_bp"),
        ("distribution", 80, "5y5y"),
    ],
)
def test_tables_fit_the_terminal(desk, fitted, command, width, shown):
    desk.write("scenarios.csv", desk.read("scenarios.csv").query("not curve.str.endswith('vol')"))
    desk.write(
        "book.csv",
        desk.read("book.csv").query("type != 'lpi'").assign(id=lambda book: book.id + " with a long name" * 3),
    )
    lines = on_terminal(desk, width, *command.split(), "--model", fitted("persistent", dated=True).folder)
    assert max(map(len, lines)) <= width and any(shown in line for line in lines)
