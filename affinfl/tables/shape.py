"""What a caller expects of a table, so that it can be found; and how records are told from remarks."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from affinfl.tables.cells import is_broken, looks_like_number, tidy
from affinfl.tables.headings import heading_key, heading_words, positions_of
from affinfl.tables.terms import looks_like_term

AS_OF_HEADINGS = frozenset(
    "date dates asof asofdate valuationdate valdate quotedate tradedate curvedate pricingdate businessdate cob cobdate "
    "closedate observationdate referencedate snapshotdate snapdate marketdate timestamp datetime datum day "
    "timeperiod lastupdate lastupdatedt".split()
)
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?|")
"""Or an empty cell. Most cells are such, and need no closer look."""
SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|average|mean|count|source|notes?|end|generated|exported)\b"
    r"|\(?\d+ (rows|records)"
)


@dataclass(frozen=True)
class Shape:
    synonyms: Mapping[str, str]
    """Each field's headings, best first, as `heading_key` spells them and separated by spaces."""
    needed: Sequence[Sequence[str]]
    """The sets of fields of which a table needs one."""
    key: str = "maturity"
    """The field by which a record is told from a remark."""
    spares: Collection[str] = ()
    """Headings that serve only where the table has no better column for their field."""
    filler: Collection[str] = ()
    """Words that add nothing to a heading. A heading that needs them dropped is a spare."""
    axes: Mapping[str, Callable[[str], str | None]] = field(default_factory=dict)
    """The fields that may run across a matrix, the usual one first. Each turns a label into a cell, or None."""
    value: str = "value"
    """The field that fills a matrix."""
    kind: str = ""
    """For a list of named things, the field that says what each is. No row that has it is taken for a remark."""
    begins_record: Callable[[str], bool] | None = None
    """For tables that may have no header, the test of a record's first cell."""
    named: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By field, the headings that the user has named."""
    ignored: Sequence[str] = ()
    supplied: Collection[str] = ()
    """The fields that need no column."""

    @cached_property
    def _ranked(self) -> dict[str, tuple[int, str]]:
        """Each heading's rank and field. One that two fields share goes to the field that ranks it higher."""
        entries = [(rank, name, key) for name, keys in self.synonyms.items() for rank, key in enumerate(keys.split())]
        return {key: (rank, name) for rank, name, key in sorted(entries, key=lambda entry: entry[0])[::-1]}

    def _key(self, heading: str) -> str:
        if heading_key(heading) in self._ranked:
            return heading_key(heading)
        bare = re.sub(r"[(\[].*", "", heading)
        words = [word for word in heading_words(bare) if word not in self.filler]
        return heading_key(" ".join(words))

    def field_of(self, heading: str) -> str | None:
        return self._ranked.get(self._key(heading), (0, None))[1]

    def is_heading(self, cell: str) -> bool:
        if any(cell.strip() in named for named in self.named.values()):
            return True
        if _PLAIN_NUMBER.fullmatch(cell):
            return False
        is_label = not looks_like_number(cell) and any(axis(cell) for axis in self.axes.values())
        return is_label or self.field_of(cell) is not None

    def match(self, header: Sequence[str]) -> dict[str, list[int]]:
        """The positions of each field's columns, best first. A field that the user has named has only those."""
        found: dict[str, list[int]] = {}
        for name, headings in self.named.items():
            if places := [i for heading in headings for i in positions_of(heading, header)]:
                found[name] = list(dict.fromkeys(places))
        taken = set[int]().union(*found.values(), *(positions_of(heading, header) for heading in self.ignored))
        candidates: dict[str, list[tuple[bool, int, int]]] = {}
        for i, heading in enumerate(header):
            key = self._key(heading)
            rank, name = self._ranked.get(key, (0, ""))
            if name and i not in taken and name not in self.named:
                candidates.setdefault(name, []).append((key in self.spares or key != heading_key(heading), rank, i))
        for name, ranked in candidates.items():
            found[name] = [i for is_spare, _, i in sorted(ranked) if not is_spare] or [min(ranked)[-1]]
        return found

    def missing(self, found: Collection[str]) -> list[str]:
        fullest_first = sorted(self.needed, key=lambda names: -sum(name in found for name in names))
        present = {*found, *self.supplied}
        return min(([name for name in names if name not in present] for names in fullest_first), key=len)


def is_remark(row: list[str], key: int) -> bool:
    """Whether a row is a title, a comment or a footer. `key` is the column in which a record has its term."""
    filled = [cell for cell in row if cell.strip()]
    first = tidy(filled[0]) if filled else "#"
    is_error_text = is_broken(first) and first.startswith(("#n", "#v", "#r", "#d", "#a formula"))
    if first.startswith(("#", "//")) and not is_error_text:
        return True
    if SUMMARY.match(first):
        return key >= len(row) or not looks_like_term(row[key])
    return not (first[:1].isdigit() or any(map(looks_like_term, [*row[key : key + 1], *filled])))
