"""Labelled columns of text, read as numbers, terms and words. Every bad cell is remembered."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem, suggestion
from affinfl.tables import cells, terms
from affinfl.tables.cells import UNIT_EXPONENTS, AmbiguousError, CellError
from affinfl.tables.form import Form
from affinfl.tables.headings import heading_period, heading_unit
from affinfl.tables.rows import Rows
from affinfl.tables.terms import Term

T = TypeVar("T")
YES_NO = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)
_TEXT_FIELDS = ("id", "type", "instrument", "side", "day_count", "month", "index", "currency", "scenario")
_DATED_FIELDS = ("start", "maturity", "expiry", "month", "date")


@dataclass(eq=False)
class Column:
    heading: str
    cells: Sequence[str]

    def values(self) -> list[str]:
        """The distinct cells that hold a value, in order."""
        return [cell for cell in dict.fromkeys(self.cells) if cells.has_value(cell)]


class Numbers(NamedTuple):
    """Decimals, NaN where a cell is empty or refused, and which of them had their unit stated."""

    values: Array
    stated: Array


@dataclass(eq=False)
class Table:
    rows: Rows
    form: Form
    lines: list[int]
    fields: dict[str, list[Column]]
    """Each field's columns, best first. Where there are several, they must agree."""
    others: list[Column] = field(default_factory=list)
    """The columns that no field claims."""
    titles: list[str] = field(default_factory=list)
    """The text above the header."""
    places: Sequence[str] = ()
    """For a matrix: the heading above each cell."""
    notes: list[str] = field(default_factory=list)
    """What was skipped or assumed."""
    warnings: list[str] = field(default_factory=list)
    problems: dict[int, list[Problem]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """The unit that each field was read in."""
    remarks: list[str] = field(default_factory=list)
    """Footers, and the sheet's name."""
    subtitles: list[str] = field(default_factory=list)
    """Remarks that have records beneath them."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def cells(self, name: str) -> Sequence[str]:
        return self.fields[name][0].cells if name in self else [""] * len(self)

    def heading(self, name: str) -> str:
        return self.fields[name][0].heading if name in self else name

    def all_columns(self) -> list[Column]:
        return [*(column for own in self.fields.values() for column in own), *self.others]

    def keep(self, wanted: Iterable[object]) -> None:
        """Drop the other rows."""
        kept = [row for row, keep in enumerate(wanted) if keep]
        for column in self.all_columns():
            column.cells = [column.cells[row] for row in kept]
        self.places = self.places and [self.places[row] for row in kept]
        self.lines = [self.lines[row] for row in kept]
        self.problems = {new: self.problems[old] for new, old in enumerate(kept) if old in self.problems}

    def error(self, message: str, heading: str | None = None) -> InputError:
        """A fault of the whole file, or of a whole column."""
        return InputError(Problem(self.rows.file, message, column=heading or None))

    def refuse(self, row: int, name: str, message: str, column: Column | None = None) -> None:
        heading = column.heading if column else self.heading(name)
        if self.places and (name != "maturity" or not heading):
            heading = self.places[row]
        self.problems.setdefault(row, []).append(Problem(self.rows.file, message, self.lines[row], heading or None))

    def refuse_rows(self, rows: Array, name: str, message: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.refuse(row, name, message)

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(p for row in sorted(self.problems) for p in self.problems[row]))

    def where(self, name: str, test: Callable[[str], bool]) -> Array:
        """The rows in which any of the field's columns passes the test."""
        found = np.zeros(len(self), dtype=bool)
        for column in self.fields.get(name, ()):
            if passed := set(filter(test, set(column.cells))):
                found |= np.fromiter(map(passed.__contains__, column.cells), bool, len(self))
        return found

    def filled(self, name: str) -> Array:
        return self.where(name, lambda cell: cell[-1:].isdigit() or not cells.is_empty(cell))

    def require(self, name: str, rows: Array | bool = True) -> None:
        self.refuse_rows(rows & ~self.filled(name), name, f"the {name} is missing")

    def blank(self, name: str, rows: Array) -> None:
        """Empty the field in these rows."""
        for column in self.fields.get(name, ()) if rows.any() else ():
            column.cells = ["" if emptied else cell for cell, emptied in zip(column.cells, rows.tolist(), strict=True)]

    @cached_property
    def mark(self) -> str | None:
        if self.form.decimal:
            return {"point": ".", "comma": ","}[self.form.decimal]
        numeric = [c.cells for name, own in self.fields.items() if name not in _TEXT_FIELDS for c in own]
        if self.rows.delimiter in (",", "") and not any("," in "".join(column) for column in numeric):
            return "."
        return cells.decimal_mark({cell for column in numeric for cell in column[:20_000]})

    @cached_property
    def dayfirst(self) -> bool | None:
        if self.form.dayfirst is not None:
            return self.form.dayfirst
        return terms.day_order({cell for name in _DATED_FIELDS for c in self.fields.get(name, ()) for cell in c.cells})

    def parse_column(self, name: str, column: Column, parse: Callable[[str], T]) -> list[T | None]:
        """Each cell parsed; None where it is empty or refused. Equal cells are parsed once."""
        values: dict[str, T | None] = dict.fromkeys(column.cells)
        errors = {}
        for cell in values:
            try:
                if not cell[:1].isdigit() and cells.is_broken(cell):
                    raise CellError(cells.why_broken(cell))
                values[cell] = parse(cell) if cell[:1].isdigit() or not cells.is_empty(cell) else None
            except AmbiguousError as error:
                one, other = (self.form.advice(error.option, value) for value in error.values)
                errors[cell] = f"{error}; {one}, or {other}"
            except CellError as error:
                errors[cell] = str(error)
        for row, cell in enumerate(column.cells if errors else ()):
            if cell in errors:
                self.refuse(row, name, errors[cell], column)
        return list(map(values.__getitem__, column.cells))

    def agreed(
        self, name: str, read: Callable[[Column], list[T | None]], same: Callable[[T, T], bool] = operator.eq
    ) -> list[T | None]:
        """The field's values, from whichever of its columns has one. Two that differ are refused."""
        if name not in self:
            return [None] * len(self)
        best, *rest = self.fields[name]
        merged = read(best)
        for column in rest:
            for row, value in enumerate(read(column)):
                if (first := merged[row]) is None:
                    merged[row] = value
                elif value is not None and not same(first, value):
                    fix = f"mend one, or {self.form.advice_to_ignore(column.heading)}"
                    self.refuse(row, name, f"another column gives a different {name}; {fix}", column)
        return merged

    def parsed(self, name: str, parse: Callable[[str], T]) -> list[T | None]:
        return self.agreed(name, lambda column: self.parse_column(name, column, parse))

    def terms(self, name: str, same: Callable[[Term, Term], bool] = operator.eq) -> list[Term | None]:
        def read(column: Column) -> list[Term | None]:
            return self.parse_column(name, with_period(column), lambda c: terms.parse_term(c, self.mark, self.dayfirst))

        return self.agreed(name, read, same)

    def words(self, name: str, vocabulary: Mapping[str, T]) -> list[T | None]:
        return self.parsed(name, word_parser(name, vocabulary))

    def stated_unit(self, name: str, column: Column) -> str | None:
        """The unit that the config or the heading gives for this column."""
        in_config = self.form.strike_unit if name == "strike" else self.form.unit
        in_heading = heading_unit(column.heading)
        if in_config and in_heading and in_config != in_heading:
            raise self.error(f"the heading says {in_heading}, but the config says {in_config}", column.heading)
        return in_config or in_heading

    def numbers(self, name: str, default_unit: str | None = None) -> Numbers:
        """Without a default unit the field holds plain numbers, and a unit beside one is refused."""
        if name not in self:
            return Numbers(np.full(len(self), np.nan), np.zeros(len(self), dtype=bool))

        def unit_of(column: Column) -> str | None:
            if heading_unit(column.heading) not in (None, "decimal") and not default_unit:
                raise self.error(f"the {name} is a plain number, but its heading gives a unit", column.heading)
            return self.stated_unit(name, column) if default_unit else None

        def read(column: Column) -> list[tuple[float, bool] | None]:
            stated = unit_of(column)

            def parse(cell: str) -> tuple[float, bool]:
                value, own = cells.parse_number(cell, self.mark)
                if own and not default_unit:
                    raise CellError(f"{cells.shown(cell)} must be a plain number")
                self.units[name] = own or self.units[name]
                exponent = UNIT_EXPONENTS[own or stated or default_unit or "decimal"]
                return float(value.scaleb(exponent)), bool(own or stated)

            return self.parse_column(name, column, parse)

        stated = unit_of(self.fields[name][0])
        self.units[name] = stated or default_unit or "decimal"
        may_be_plain = self.units[name] == "decimal" and self.mark == "." and len(self.fields[name]) == 1
        if may_be_plain and (plain := plain_numbers(self.cells(name))) is not None:
            return Numbers(plain, np.full(len(self), stated is not None))
        pairs = self.agreed(name, read, lambda one, other: math.isclose(one[0], other[0], rel_tol=1e-9))
        values, with_unit = np.array([pair or (np.nan, False) for pair in pairs]).reshape(-1, 2).T
        return Numbers(values, with_unit > 0)


def with_period(column: Column) -> Column:
    """Bare numbers under a heading such as `Term (months)`, as tenors."""
    if (period := heading_period(column.heading)) in ("", "y"):
        return column
    return Column(column.heading, [cell.strip() + period * cells.looks_like_number(cell) for cell in column.cells])


def letters(word: str) -> str:
    return re.sub(r"[\s_/-]|(?<=\d)\.0+$", "", cells.tidy(word))


def word_parser(name: str, vocabulary: Mapping[str, T]) -> Callable[[str], T]:
    known = {letters(word): value for word, value in vocabulary.items()}

    def parse(cell: str) -> T:
        if letters(cell) not in known:
            raise CellError(f"unknown {name} {cells.shown(cell)}; {suggestion(cell.strip()[:40], vocabulary)}")
        return known[letters(cell)]

    return parse


def plain_numbers(column: Sequence[str]) -> Array | None:
    """The fast way, for a column that holds nothing but plain numbers and blanks."""
    try:
        values = np.array([float(cell) if cell else np.nan for cell in column])
    except ValueError:
        return None
    return values if (~np.isfinite(values)).sum() == column.count("") and "_" not in "".join(column) else None
