"""What a user has said about a file's form, and how to tell them to say more."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from affinfl.tables.headings import without_unit

_UNIT_SIGNS = {"percent": "%"}


@dataclass(frozen=True)
class Form:
    unit: str | None = None
    strike_unit: str | None = None
    sheet: str | int | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """By field, the heading that holds it, or several. A unit in brackets after a heading is the column's unit."""
    words: Mapping[str, str] = field(default_factory=dict)
    """By a word of the file, ours for it."""
    ignore: Sequence[str] = ()
    """Headings of columns that have no bearing on the result; and `title`, for the text around the table."""
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By heading, the cells of the rows to keep."""
    defaults: Mapping[str, object] = field(default_factory=dict)
    """By field, what stands for an empty cell or an absent column."""
    entry: str = ""
    """The market entry; empty for a file whose form is given on the command line."""
    is_of_trades: bool = True
    """False for scenarios and credit, which `--columns`, `--defaults` and `--where` do not reach."""
    mapping: Any = None
    """A saved mapping: a path, or its content."""

    @property
    def mapping_file(self) -> str:
        return "" if self.mapping is None else "the mapping" if isinstance(self.mapping, Mapping) else str(self.mapping)

    @property
    def named(self) -> dict[str, Sequence[str]]:
        return {name: [headings] if isinstance(headings, str) else headings for name, headings in self.columns.items()}

    def advice(self, option: str, value: str) -> str:
        return f"set {option}: {value} under market.{self.entry}" if self.entry else f"pass --{option} {value}"

    def advice_to_choose(self, option: str) -> str:
        """For `dayfirst` or `decimal`."""
        if option == "decimal":
            return f"{self.advice(option, 'point')}, or comma"
        return f"{self.advice(option, 'true')}, or false" if self.entry else "pass --dayfirst, or --monthfirst"

    def advice_to_ignore(self, *headings: str) -> str:
        return self.advice("ignore", f'["{headings[0]}"]' if self.entry else ",".join(map(_quoted, headings)))

    def advice_to_pick(self, heading: str, *values: str) -> str:
        if self.entry:
            return self.advice("where", f"{{{heading}: {', '.join(values)}}}")
        return self.advice("where", f'"{heading}={",".join(values)}"')

    def advice_to_map(self, name: str, heading: str) -> str:
        if self.mapping_file:
            return f"give it the field {name} in {self.mapping_file}"
        if not (self.entry or self.is_of_trades):
            return f"head it {name}"
        return self.advice("columns", f'{{{name}: "{heading}"}}' if self.entry else _quoted(f"{name}={heading}"))

    def advice_on_unit(self, name: str, heading: str, unit: str) -> str:
        if self.entry:
            return self.advice("strike_unit" if name == "strike" else "unit", unit)
        if self.mapping_file:
            return f"give the column the unit {unit} in {self.mapping_file}"
        if not self.is_of_trades:
            return f'head it "{without_unit(heading)} ({_UNIT_SIGNS.get(unit, unit)})"'
        return self.advice_to_map(name, f"{without_unit(heading)} ({_UNIT_SIGNS.get(unit, unit)})")

    def advice_on_word(self, word: str, meaning: str = "MEANING") -> str:
        if self.mapping_file:
            return f"give {word.strip()} the meaning {meaning} in {self.mapping_file}"
        return self.advice("words", _quoted(f"{word.strip()[:100]}={meaning}"))


def _quoted(text: str) -> str:
    """For a shell. A comma would end an item of a list, and headings are matched without their punctuation."""
    return text if re.fullmatch(r"[\w=]+", text) else '"' + re.sub(r'[,"]', "", text) + '"'
