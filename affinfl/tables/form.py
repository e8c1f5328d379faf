"""What a user has said about a file's form, and how to tell them to say more."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Form:
    unit: str | None = None
    strike_unit: str | None = None
    sheet: str | int | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The heading that holds each field, where the synonyms do not tell."""
    ignore: Sequence[str] = ()
    """Headings of columns that have no bearing on the result."""
    where: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By heading, the cells of the rows to keep."""
    defaults: Mapping[str, object] = field(default_factory=dict)
    """By field, what stands for an empty cell or an absent column."""
    entry: str = ""
    """The market entry; empty for a file whose form is given on the command line."""
    takes_columns: bool = True
    """Whether the user has any way to give `columns` and `defaults` for this file."""

    def advice(self, option: str, value: str) -> str:
        if self.entry:
            return f"set {option}: {value} under market.{self.entry}"
        if option == "dayfirst":
            return "pass --dayfirst" if value == "true" else "pass --monthfirst"
        if option.endswith("unit"):
            return f"write {'%' if value == 'percent' else value} in the cells or in the heading"
        return f"pass --{option} {value}"

    def advice_to_ignore(self, heading: str) -> str:
        return self.advice("ignore", f'["{heading}"]' if self.entry else f'"{heading}"')

    def advice_to_map(self, name: str, heading: str) -> str:
        return self.advice("columns", f'{{{name}: "{heading}"}}' if self.entry else f'{name}="{heading}"')
