"""The fields that a kind of table has, and the headings under which they are found."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from affinfl.tables.form import Form
from affinfl.tables.headings import heading_key, positions_of

Axis = Callable[[str], str | None]
"""The cell that a label above a matrix's column stands for; None if it is no such label."""

AS_OF_HEADINGS = frozenset(
    "date dates asof asofdate valuationdate valdate quotedate tradedate curvedate pricingdate businessdate cob cobdate "
    "closedate observationdate referencedate snapshotdate snapdate marketdate timestamp datetime datum day "
    "timeperiod lastupdate lastupdatedt".split()
)


@dataclass(frozen=True)
class Schema:
    synonyms: Mapping[str, Sequence[str]]
    """Each field's heading keys, best first."""
    needed: Sequence[Sequence[str]]
    """The sets of fields of which a table needs one."""
    spares: Collection[str] = ()
    """Keys that serve only where the table has no better column for their field."""
    axes: Mapping[str, Axis] = field(default_factory=dict)
    """The fields that may run across a matrix, the usual one first."""
    value: str = "value"
    """The field that fills a matrix."""
    key: str = "maturity"
    """The field by which a record is told from a remark."""
    kind: str = ""
    """For a list of named things: the field that says what each is. No row that has it is taken for a remark."""
    hint: str = ""
    """Is added to the message about a missing column."""

    @cached_property
    def _field_of(self) -> dict[str, str]:
        ranked = [(rank, name, key) for name, keys in self.synonyms.items() for rank, key in enumerate(keys)]
        return {key: name for _, name, key in sorted(ranked, key=lambda entry: entry[0])[::-1]}

    def field_of(self, heading: str) -> str | None:
        return self._field_of.get(heading_key(heading))

    def match(self, header: list[str], form: Form) -> dict[str, list[int]]:
        """The positions of all of each field's columns, best first. A field that the user mapped has only that one."""
        found = {name: own for name, heading in form.columns.items() if (own := positions_of(heading, header))}
        taken = {i for own in found.values() for i in own}
        taken |= {i for heading in form.ignore for i in positions_of(heading, header)}
        by_synonym: dict[str, list[int]] = {}
        for i, cell in enumerate(header):
            if i not in taken and (name := self.field_of(cell)) and name not in form.columns:
                by_synonym.setdefault(name, []).append(i)
        for name, own in by_synonym.items():
            own.sort(key=lambda i: self.synonyms[name].index(heading_key(header[i])))
            found[name] = [i for i in own if heading_key(header[i]) not in self.spares] or own[:1]
        return found

    def missing(self, found: Collection[str]) -> list[str]:
        fullest_first = sorted(self.needed, key=lambda names: -sum(name in found for name in names))
        return min(([name for name in names if name not in found] for names in fullest_first), key=len)
