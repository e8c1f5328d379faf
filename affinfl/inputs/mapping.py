"""How one file is to be read: immutable plain data, which a user can see, save, edit and give back."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any, NamedTuple

from affinfl.tables.rows import Storage

IGNORED, UNKNOWN, UNDECIDED, UNSUPPORTED = "ignored", "unknown", "undecided", "unsupported"
"""What stands for the field of a column that is harmless, not known, in doubt, or a term that cannot be priced."""

Pairs = tuple[tuple[str, str], ...]


class ColumnMapping(NamedTuple):
    position: int
    heading: str
    field: str
    unit: str = ""
    says: str = ""
    """What the heading says of each row that fills the column, such as `currency=GBP`."""
    words: Pairs | None = None
    """For a column of words, each one's meaning. It may add other fields, as in `lpi; floor=0%; cap=5%`."""
    leg: str = ""
    """`pay` or `receive`, for a column that is of the paid or the received leg alone."""


class FileMapping(NamedTuple):
    storage: Storage
    layout: str
    decimal: str | None
    dayfirst: bool | None
    columns: tuple[ColumnMapping, ...]
    """Where a field has several, the best is first, and the others must agree with it."""
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()
    defaults: Pairs = ()
    settings: Pairs = ()
    """What holds for the whole table, such as the kind of its vols."""

    def with_undecided(self, positions: Collection[int]) -> FileMapping:
        columns = (c._replace(field=UNDECIDED) if c.position in positions else c for c in self.columns)
        return self._replace(columns=tuple(columns))

    def summary(self) -> str:
        """In a line, all that is not the plain form."""
        parts = [str(self.storage), "decimal commas" if self.decimal == "comma" else ""]
        parts += [self.layout] if self.layout != "columns" else []
        parts += [f"{c.heading or c.field} in {c.unit}" for c in self.columns if c.unit not in ("", "decimal")]
        parts += [f"rows whose {heading} is {values[0]}" for heading, values in self.where]
        parts += [f"{topic}: {value}" for topic, value in self.settings if topic not in ("product", "day count")]
        return ", ".join(filter(None, parts))

    def plain(self) -> dict[str, Any]:
        """For YAML and JSON, without what is empty."""
        columns = []
        for column in sorted(self.columns):
            entries = {**column._asdict(), "position": None, "words": dict(column.words or ())}
            columns.append({key: value for key, value in entries.items() if value or key == "heading"})
        content = {
            **self.storage._asdict(),
            "layout": self.layout,
            "decimal": self.decimal,
            "dayfirst": self.dayfirst,
            "where": {heading: list(values) for heading, values in self.where},
            "defaults": dict(self.defaults),
            "settings": dict(self.settings),
            "columns": columns,
        }
        return {key: value for key, value in content.items() if value or value is False}


def statements_in(meaning: str, field: str) -> dict[str, str]:
    """By field, what a meaning says. A part without `=` is of the column's own field."""
    parts = (part.rpartition("=") for part in meaning.split(";") if part.strip())
    return {name.strip() or field: value.strip() for name, _, value in parts}


def differences(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    """Between two mappings in their plain form. Words, sheets and encodings may change from day to day."""

    def facts(mapping: dict[str, Any]) -> dict[str, str]:
        found: dict[str, str] = {
            key: str(mapping[key]) for key in ("layout", "decimal", "dayfirst", "where") if key in mapping
        }
        for column in mapping.get("columns", ()):
            reading = (column[key] for key in ("field", "unit", "says") if key in column)
            found[f"column {column['heading'] or column['field']}"] = ", ".join(reading)
        return found | dict(mapping.get("settings", {}))

    old, new = facts(before), facts(after)
    # A day's numbers and dates need not show their form.
    unshown = {"decimal", "dayfirst"} - (old.keys() & new.keys())
    changed = [key for key in {**old, **new} if old.get(key) != new.get(key) and key not in unshown]
    return [f"{key} was {old.get(key, 'absent')}, and is {new.get(key, 'absent')}" for key in changed]
