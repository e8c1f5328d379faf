"""Tables and text that fit a terminal. Users' text is never read as markup."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

from affinfl.reporting.formats import FORMATS, printable, shown_cell
from affinfl.reporting.tables import Table

_GAP = 2
_INDENT = 4
_NARROWEST = 20
_WIDEST_TEXT_SHARE, _NARROWEST_TEXT = 0.3, 10
"""A column of long names may take this share of the width, so that numbers still fit beside it."""


def _rendered(content: object, width: int) -> list[str]:
    console = Console(file=io.StringIO(), width=max(width, _NARROWEST), color_system=None, legacy_windows=False)
    with console.capture() as capture:
        console.print(content)
    return [line.rstrip() for line in capture.get().splitlines()]


def wrapped(text: str, width: int) -> str:
    """Each line broken between words, and indented as it began."""
    lines = []
    for line in text.split("\n"):
        indent = len(line) - len(line.lstrip(" "))
        fits = cell_len(line) <= width
        lines += [line] if fits else _rendered(Padding(Text(line.lstrip(" ")), (0, 0, 0, indent)), width)
    return "\n".join(lines)


def fitted_table(
    table: Table,
    width: int,
    formats: Mapping[str, str] | None = None,
    leading: Sequence[str] | None = None,
    footer: Sequence[Mapping[str, object]] = (),
) -> str:
    """A line for each row, of the `leading` columns that fit. The other cells, then the message, stand beneath it.

    Columns that are empty throughout are left out. `footer` has rows such as totals.
    """
    forms = {**FORMATS, **(formats or {})}
    row_count = len(next(iter(table.values()), ()))
    cells = {
        name: [shown_cell(value, forms.get(name, ".6g")) for value in (*column, *(row.get(name) for row in footer))]
        for name, column in table.items()
    }
    cells = {name: column for name, column in cells.items() if any(column)}
    is_text = {name: any(isinstance(value, str) and value for value in table[name]) for name in cells}
    widths = _leading_widths(cells, is_text, [n for n in leading or cells if n in cells and n != "message"], width)
    if not widths:
        return "There are no rows."

    grid = RichTable(box=None, padding=(0, _GAP, 0, 0), pad_edge=False)
    for name, column_width in widths.items():
        grid.add_column(
            Text(printable(name)), justify="left" if is_text[name] else "right", no_wrap=True, max_width=column_width
        )
    for row in zip(*(cells[name] for name in widths), strict=True):
        grid.add_row(*map(Text, row))
    header, *body = _rendered(grid, width)

    rule = "-" * min(width, sum(widths.values()) + _GAP * (len(widths) - 1))
    lines = [header, rule]
    for i, line in enumerate(body):
        lines += [rule, line] if i == row_count else [line]
        beneath = [name for name in cells if name != "message" and cell_len(cells[name][i]) > widths.get(name, 0)]
        details = ", ".join(f"{printable(name)}={cells[name][i]}" for name in beneath)
        for text in filter(None, (details, cells["message"][i] if "message" in cells else "")):
            lines.append(wrapped(" " * _INDENT + text, width))
    return "\n".join(lines)


def _leading_widths(
    cells: Mapping[str, list[str]], is_text: Mapping[str, bool], names: list[str], width: int
) -> dict[str, int]:
    """The first columns that fit. Long text is cut, and then repeated whole beneath; a number never is."""
    widths: dict[str, int] = {}
    for name in names:
        needed = max(map(cell_len, [name, *cells[name]]))
        if is_text[name]:
            needed = min(needed, max(int(_WIDEST_TEXT_SHARE * width), _NARROWEST_TEXT))
        if widths and sum(widths.values()) + _GAP * len(widths) + needed > width:
            break
        widths[name] = needed
    return widths
