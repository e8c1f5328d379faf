"""What this package hands on: a table's columns of text, with one record a row, and the text around them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

from affinfl.notes import Note
from affinfl.tables.cells import has_value
from affinfl.tables.rows import Rows


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: Sequence[str]
    field: str = ""
    """Where the layout alone shows what the column holds, as for a matrix's labels."""
    caption: str = ""
    """The text that stands above it, in a table without a header."""

    @cached_property
    def words(self) -> set[str]:
        """The distinct cells that do not begin with a digit. In a column of numbers they are few."""
        return {cell for cell in self.cells if not cell[:1].isdigit()}

    @cached_property
    def values(self) -> list[str]:
        """The distinct cells that hold a value, in order."""
        return list(filter(has_value, dict.fromkeys(self.cells)))


class Record(NamedTuple):
    """A row of a file that is no table, such as a trade in XML. One with a fault is refused."""

    cells: dict[str, str]
    line: int
    fault: str = ""
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True, eq=False)
class Sheet:
    rows: Rows
    """What it was found in."""
    layout: str
    header_line: int | None
    columns: Sequence[Column]
    lines: Sequence[int]
    faults: Sequence[str] = ()
    """For each record, what is wrong with its shape. Empty if all are sound."""
    notes: Sequence[tuple[Note, ...]] = ()
    places: Sequence[str] = ()
    """For each record of a matrix, the label above its value."""
    titles: Sequence[str] = ()
    subtitles: Sequence[str] = ()
    """Remarks that have records above and beneath them."""
    footers: Sequence[str] = ()
    skipped_lines: Sequence[int] = ()

    @staticmethod
    def of_records(file: str, records: Sequence[Record]) -> Sheet:
        headings = dict.fromkeys(heading for record in records for heading in record.cells)
        columns = [Column(heading, [record.cells.get(heading, "") for record in records]) for heading in headings]
        lines, faults = [record.line for record in records], [record.fault for record in records]
        return Sheet(Rows(file, [], []), "records", None, columns, lines, faults, [record.notes for record in records])

    @property
    def headings(self) -> list[str]:
        return [column.heading for column in self.columns]

    def only(self, wanted: Iterable[object]) -> Sheet:
        """The sheet without the other records."""
        kept = list(wanted)
        return replace(
            self,
            columns=[replace(column, cells=list(compress(column.cells, kept))) for column in self.columns],
            lines=list(compress(self.lines, kept)),
            faults=list(compress(self.faults, kept)),
            notes=list(compress(self.notes, kept)),
            places=list(compress(self.places, kept)),
        )
