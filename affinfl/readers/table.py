"""Named columns of text, read as numbers, terms and words. Every bad cell is remembered."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem, suggestion
from affinfl.market.conventions import Term
from affinfl.readers import cells
from affinfl.readers.cells import UNIT_EXPONENTS, AmbiguousError, CellError
from affinfl.readers.headings import heading_period, heading_unit
from affinfl.readers.source import Form, Rows

T = TypeVar("T")
YES_NO = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
LARGEST_RATE = 0.25
"""A rate or strike beyond this is taken for a missing unit, unless its unit is stated."""
UNUSUAL_RATE = 0.09
_TEXT_COLUMNS = ("id", "type", "instrument", "side", "day_count", "month", "index", "currency")


@dataclass
class Table:
    rows: Rows
    form: Form
    lines: list[int]
    columns: dict[str, Sequence[str]]
    headings: dict[str, str]
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed."""
    problems: dict[int, list[Problem]] = field(default_factory=dict)
    places: Sequence[str] = ()
    """For a matrix: the heading above each cell."""
    units: dict[str, str] = field(default_factory=dict)
    """The unit that each column was read in."""
    unused: dict[str, list[str]] = field(default_factory=dict)
    """The first cells under each other heading."""

    def __post_init__(self) -> None:
        for name in self.columns.keys() & {"start", "maturity", "tenor"}:
            if period := heading_period(self.headings.get(name, "")):
                self.columns[name] = [c.strip() + period * cells.looks_like_number(c) for c in self.columns[name]]

    def __len__(self) -> int:
        return len(self.lines)

    def refuse(self, row: int, name: str, message: str) -> None:
        column = self.places[row] if self.places and name != "maturity" else self.headings.get(name, name)
        self.problems.setdefault(row, []).append(Problem(self.rows.file, message, self.lines[row], column or None))

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(p for row in sorted(self.problems) for p in self.problems[row]))

    def require(self, name: str, rows: Array) -> None:
        """Refuse these rows where the column is empty."""
        column = self.columns.get(name, [""] * len(self))
        empty = {cell for cell in set(column) if len(cell) < 12 and not cell[-1:].isdigit() and cells.is_missing(cell)}
        for row in np.flatnonzero(rows).tolist() if empty else ():
            if column[row] in empty:
                self.refuse(row, name, f"the {name} is missing")

    @cached_property
    def mark(self) -> str | None:
        if self.form.decimal:
            return {"point": ".", "comma": ","}[self.form.decimal]
        numeric = [column for name, column in self.columns.items() if name not in _TEXT_COLUMNS]
        if self.rows.delimiter in (",", "") and not any("," in "".join(column) for column in numeric):
            return "."
        return cells.decimal_mark({cell for column in numeric for cell in column[:20_000]})

    @cached_property
    def dayfirst(self) -> bool | None:
        if self.form.dayfirst is not None:
            return self.form.dayfirst
        dated = ("start", "maturity", "month")
        return cells.day_order({cell for name in dated for cell in self.columns.get(name, ())})

    def parsed(self, name: str, parse: Callable[[str], T]) -> list[T | None]:
        """Each cell parsed; None where it is empty or refused. Equal cells are parsed once."""
        column = self.columns.get(name)
        if column is None:
            return [None] * len(self)
        values: dict[str, T | None] = dict.fromkeys(column)
        errors = {}
        for cell in values:
            try:
                values[cell] = None if cells.is_missing(cell) else parse(cell)
            except AmbiguousError as error:
                one, other = (self.form.advice(error.option, value) for value in error.values)
                errors[cell] = f"{error}; {one}, or {other}"
            except CellError as error:
                errors[cell] = str(error)
        for row, cell in enumerate(column if errors else ()):
            if cell in errors:
                self.refuse(row, name, errors[cell])
        return [values[cell] for cell in column]

    def terms(self, name: str) -> list[Term | None]:
        return self.parsed(name, lambda cell: cells.parse_term(cell, self.mark, self.dayfirst))

    def words(self, name: str, vocabulary: Mapping[str, T]) -> list[T | None]:
        known = {_letters(word): value for word, value in vocabulary.items()}

        def parse(cell: str) -> T:
            if _letters(cell) not in known:
                raise CellError(f"unknown {name} {cells.shown(cell)}; {suggestion(cell.strip()[:40], vocabulary)}")
            return known[_letters(cell)]

        return self.parsed(name, parse)

    def stated_unit(self, name: str) -> str | None:
        """The unit that the config, the heading or the cells give for this column."""
        in_config = self.form.strike_unit if name == "strike" else self.form.unit
        in_heading = heading_unit(self.headings.get(name, ""))
        if in_config and in_heading and in_config != in_heading:
            message = f"the heading says {in_heading}, but the config says {in_config}"
            raise InputError(Problem(self.rows.file, message, column=self.headings[name]))
        return in_config or in_heading

    def numbers(self, name: str, default_unit: str | None = None) -> tuple[Array, Array]:
        """Decimals, NaN where empty or refused, and which of them had their unit stated.

        Without a default unit the column holds plain numbers, and a unit beside one is refused.
        """
        if name not in self.columns:
            return np.full(len(self), np.nan), np.zeros(len(self), dtype=bool)
        stated = self.stated_unit(name) if default_unit else None
        unit = self.units[name] = stated or default_unit or "decimal"
        if unit == "decimal" and self.mark == "." and (quick := _plain_numbers(self.columns[name])) is not None:
            return quick, np.full(len(self), stated is not None)

        def parse(cell: str) -> tuple[float, bool]:
            value, own = cells.parse_number(cell, self.mark)
            if own and not default_unit:
                raise CellError(f"{cells.shown(cell)} must be a plain number")
            self.units[name] = own or self.units[name]
            return float(value.scaleb(UNIT_EXPONENTS[own or unit])), bool(own or stated)

        pairs = np.array([pair or (np.nan, False) for pair in self.parsed(name, parse)]).reshape(-1, 2)
        return pairs[:, 0], pairs[:, 1] > 0

    def rates(self, name: str, largest: float = LARGEST_RATE) -> Array:
        """Rates or strikes, refusing those that are implausible in their unit."""
        values, stated = self.numbers(name, "decimal")
        implausible = (abs(values) > np.where(stated, 1.0, largest)) | (values <= -0.5)
        if 3 * implausible.sum() >= (abs(values) > 0).sum():
            # Among percentages, 0.125 is an eighth of one percent too.
            implausible |= (abs(values) > UNUSUAL_RATE) & ~stated
        if implausible.any():
            likely = "percent" if np.nanmedian(abs(values[implausible])) < 100 * LARGEST_RATE else "bp"
            advice = self.form.advice("strike_unit" if name == "strike" else "unit", likely)
            for row in np.flatnonzero(implausible).tolist():
                cell, fix = self.columns[name][row].strip(), "check its unit" if stated[row] else advice
                self.refuse(row, name, f"{cell} would be {values[row] * 100:.6g}%; {fix}")
        return np.where(implausible, np.nan, values)

    def distinct(self, keys: Sequence[object], values: Array, name: str) -> list[int]:
        """The rows that have a value, without repeats. Contradictory repeats are refused."""
        first: dict[object, int] = {}
        for row in np.flatnonzero(~np.isnan(values)).tolist():
            if row not in self.problems and (other := first.setdefault(keys[row], row)) != row:
                if abs(values[row] - values[other]) > 1e-12 * abs(values[row]):
                    self.refuse(row, name, f"line {self.lines[other]} gives another value for the same quote")
                else:
                    self.notes.append(f"line {self.lines[row]} repeats line {self.lines[other]}")
        self.raise_problems()
        if not first:
            raise InputError(Problem(self.rows.file, "the file holds no quotes"))
        if blank := int(np.isnan(values).sum()):
            self.notes.append(f"{blank} not quoted")
        return list(first.values())


def _letters(word: str) -> str:
    return re.sub(r"[\s_/-]", "", cells.tidy(word))


def _plain_numbers(column: Sequence[str]) -> Array | None:
    """The fast way, for a column that holds nothing but plain numbers."""
    try:
        values = np.fromiter(map(float, column), float, len(column))
    except ValueError:
        return None
    return values if np.isfinite(values).all() and "_" not in "".join(column) else None
