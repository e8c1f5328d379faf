"""The second step: a sheet's cells under its mapping, parsed strictly. Every bad cell is remembered."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem, line_spans, suggestion
from affinfl.inputs.amounts import SCALES, parse_amount
from affinfl.inputs.fields import FieldColumn, field_columns, picked_rows
from affinfl.inputs.form import Form
from affinfl.inputs.mapping import FileMapping
from affinfl.notes import Note
from affinfl.notes.reading import ReadingNote
from affinfl.tables import cells, terms
from affinfl.tables.cells import UNIT_EXPONENTS, AmbiguousError, CellError
from affinfl.tables.sheet import Column, Sheet
from affinfl.tables.terms import Term

T = TypeVar("T")
Key = TypeVar("Key")


class Ambiguity(Problem):
    """A cell has two readings, and one option settles all such cells of the file."""


class Numbers(NamedTuple):
    """For each row: a decimal, NaN if the cell is empty or refused; and whether its unit was stated."""

    values: Array
    stated: Array


@dataclass(eq=False)
class Table:
    """The cells never change. Readers add only problems, notes and warnings."""

    sheet: Sheet
    mapping: FileMapping
    form: Form
    fields: Sequence[FieldColumn]
    problems: dict[int, list[Problem]] = field(default_factory=dict)
    row_notes: dict[int, tuple[Note, ...]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @staticmethod
    def of(sheet: Sheet, mapping: FileMapping, form: Form) -> Table:
        sheet = picked_rows(sheet, mapping.where)
        table = Table(sheet, mapping, form, field_columns(sheet, mapping))
        for row in compress(range(len(table)), sheet.faults):
            table.refuse(row, "", sheet.faults[row])
        table.row_notes |= {row: notes for row, notes in enumerate(sheet.notes) if notes}
        if sheet.skipped_lines:
            table.notes.append(f"skipped as remarks: line {line_spans(sheet.skipped_lines)}")
        return table

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return bool(self.columns(name))

    @property
    def lines(self) -> Sequence[int]:
        return self.sheet.lines

    @property
    def file(self) -> str:
        return self.sheet.rows.file

    @property
    def mark(self) -> str | None:
        return {"point": ".", "comma": ",", None: None}[self.mapping.decimal]

    def setting(self, name: str) -> str | None:
        return dict(self.mapping.settings).get(name)

    def columns(self, name: str) -> list[FieldColumn]:
        return [column for column in self.fields if column.field == name]

    def cells(self, name: str) -> Sequence[str]:
        return self.columns(name)[0].cells if name in self else [""] * len(self)

    def written(self, name: str) -> Column:
        """The field's first column as the file has it."""
        places = [column.position for column in self.mapping.columns if column.field == name]
        return self.sheet.columns[places[0]] if places else Column(name, self.cells(name))

    def heading(self, name: str, row: int | None = None) -> str:
        """Of the field's first column, or of the first that this row fills."""
        columns = self.columns(name)
        filled = [column for column in columns if row is not None and not cells.is_empty(column.cells[row])]
        return (filled or columns)[0].heading if columns else name

    def only(self, wanted: Array) -> Table:
        """The table without the other rows. A row that has a problem stays, to be reported."""
        kept = [is_wanted or row in self.problems for row, is_wanted in enumerate(wanted.tolist())]
        fields = [replace(column, cells=list(compress(column.cells, kept))) for column in self.fields]
        rows = compress(range(len(self)), kept)
        problems = {new: self.problems[old] for new, old in enumerate(rows) if old in self.problems}
        return replace(self, sheet=self.sheet.only(kept), fields=fields, problems=problems)

    def within(self, name: str, rows: Array) -> Table:
        """A view of one field that is empty outside these rows. It shares the table's problems."""
        kept, fields = rows.tolist(), []
        for column in self.columns(name):
            pairs = zip(column.cells, kept, strict=True)
            fields.append(replace(column, cells=[cell if is_kept else "" for cell, is_kept in pairs]))
        return replace(self, fields=fields)

    def mended(self, names: Collection[str], mend: Callable[[str], str]) -> Table:
        """A view in which these fields' cells are rewritten. It shares the table's problems."""
        fields = list(self.fields)
        for place, column in enumerate(fields):
            if column.field in names:
                mended = {cell: mend(cell) for cell in set(column.cells)}
                fields[place] = replace(column, cells=[mended[cell] for cell in column.cells])
        return replace(self, fields=fields)

    def error(self, message: str, name: str = "") -> InputError:
        """A fault of the whole file, or of a whole field."""
        return InputError(Problem(self.file, message, column=self.heading(name) or None))

    def refuse(self, row: int, name: str | Column, message: str, kind: type[Problem] = Problem) -> None:
        if row in self.problems and self.sheet.faults and self.sheet.faults[row]:
            return  # A row of the wrong shape has no other fault worth telling.
        heading = self.heading(name, row) if isinstance(name, str) else name.heading
        if self.sheet.places and not heading:
            heading = self.sheet.places[row]
        self.problems.setdefault(row, []).append(kind(self.file, message, self.lines[row], heading or None))

    def refuse_rows(self, rows: Array, name: str | Column, message: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.refuse(row, name, message)

    def note_rows(self, rows: Array, note: Note) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.row_notes[row] = (*self.row_notes.get(row, ()), note)

    def caution(self, rows: Array, heading: str, message: str) -> None:
        """Of cells that are read as they are written, though they may mean something else."""
        if rows.any():
            self.warnings.append(f"column {heading}: {message}")
            self.note_rows(rows, ReadingNote.OTHER_READING.note(self.warnings[-1]))

    def judged(self, name: str | Column, keys: Sequence[Key], judge: Callable[[Key], T]) -> list[T | None]:
        """Each row's result, worked out once for equal keys. A CellError refuses the row, and gives None."""
        results: dict[Key, T | None] = dict.fromkeys(keys)
        errors: dict[Key, tuple[str | Column, str, type[Problem]]] = {}
        for key in results:
            try:
                results[key] = judge(key)
            except AmbiguousError as error:
                errors[key] = name, f"{error}; {self.form.advice_to_choose(error.option)}", Ambiguity
            except CellError as error:
                errors[key] = error.field or name, str(error), Problem
        for row, key in enumerate(keys if errors else ()):
            if key in errors:
                self.refuse(row, *errors[key])
        return list(map(results.__getitem__, keys))

    def raise_problems(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(problem for row in sorted(self.problems) for problem in self.problems[row]))

    def where(self, name: str | Column, test: Callable[[str], object]) -> Array:
        """The rows in which this column, or any column of this field, passes the test."""
        found = np.zeros(len(self), dtype=bool)
        for column in self.columns(name) if isinstance(name, str) else [name]:
            if passed := set(filter(test, set(column.cells))):
                found |= np.fromiter(map(passed.__contains__, column.cells), bool, len(self))
        return found

    def filled(self, name: str | Column) -> Array:
        found = np.zeros(len(self), dtype=bool)
        for column in self.columns(name) if isinstance(name, str) else [name]:
            empty = set(filter(cells.is_empty, column.words))
            found |= ~np.fromiter(map(empty.__contains__, column.cells), bool, len(self)) if empty else True
        return found

    def require(self, name: str, rows: Array | bool = True) -> None:
        self.refuse_rows(rows & ~self.filled(name), name, f"the {name} is missing; fill the cell")

    def require_distinct_spellings(self, names: Sequence[str]) -> None:
        """Where rows are grouped by name, a slip in one would split its group without a word."""
        first: dict[str, int] = {}
        for row, name in enumerate(names):
            other = first.setdefault(cells.tidy(name).rstrip("."), row)
            if names[other] != name:
                message = f"{cells.shown(name)} is all but line {self.lines[other]}'s {cells.shown(names[other])}"
                raise InputError(Problem(self.file, f"{message}; spell them alike, or further apart", self.lines[row]))

    def parsed(
        self, name: str, parse: Callable[[str, str], T], same: Callable[[T, T], bool] = operator.eq
    ) -> list[T | None]:
        """Each row's value, or None. `parse` takes a cell and its column's unit. Columns that differ are refused."""
        columns = self.columns(name)
        merged: list[T | None] = self._parse_column(columns[0], parse) if columns else [None] * len(self)
        for column in columns[1:]:
            for row, value in enumerate(self._parse_column(column, parse)):
                first = merged[row]
                if first is None:
                    merged[row] = value
                elif value is not None and not same(first, value):
                    fix = f"mend one, or {self.form.advice_to_ignore(column.heading)}"
                    self.refuse(row, column, f"the column {self.heading(name, row)} gives another {name}; {fix}")
        return merged

    def _parse_column(self, column: FieldColumn, parse: Callable[[str, str], T]) -> list[T | None]:
        def parse_cell(cell: str) -> T | None:
            if cells.is_broken(cell):
                raise CellError(cells.why_broken(cell))
            return None if cells.is_empty(cell) else parse(cell, column.unit)

        return self.judged(column, column.cells, parse_cell)

    def unknown_word(self, name: str, cell: str, choices: Collection[str]) -> CellError:
        if cells.is_broken(cell):
            return CellError(cells.why_broken(cell))
        advice = suggestion(cell.strip()[:40], choices)
        if self.form.is_of_trades and not self.form.entry:
            advice = f"if it is one of {', '.join(choices)}, {self.form.advice_on_word(cell)}"
        return CellError(f"unknown {name} {cells.shown(cell)}; {advice}")

    def words(self, name: str, choices: Collection[str]) -> list[str | None]:
        def parse(cell: str, unit: str) -> str:
            if cell not in choices:
                raise self.unknown_word(name, cell, choices)
            return cell

        return self.parsed(name, parse)

    def term(self, cell: str, unit: str) -> Term:
        """A bare number is in the column's unit, or else in years."""
        is_counted = unit not in ("", "years") and cell.strip()[-1].isdigit() and cells.looks_like_number(cell)
        return terms.parse_term(f"{cell} {unit}" if is_counted else cell, self.mark, self.mapping.dayfirst)

    def terms(self, name: str) -> list[Term | None]:
        return self.parsed(name, self.term)

    def dates(self, name: str) -> list[date | None]:
        def parse(cell: str, unit: str) -> date:
            if (day := terms.parse_date(cell, self.mapping.dayfirst)) is None:
                raise CellError(f"{cells.shown(cell)} is not a date such as 2030-02-01")
            return day

        return self.parsed(name, parse)

    def numbers(self, name: str, default_unit: str | None = None) -> Numbers:
        """Without a default unit the field holds plain numbers, and a unit beside one is refused."""

        def parse(cell: str, unit: str) -> tuple[float, bool]:
            value, in_cell = cells.parse_number(cell, self.mark)
            stated = in_cell or unit
            if stated not in ("", "decimal") and (not default_unit or stated not in UNIT_EXPONENTS):
                raise CellError(f"{cells.shown(cell)} is in {stated}, which is no unit of the {name}; remove it")
            return float(value.scaleb(UNIT_EXPONENTS[stated or default_unit or "decimal"])), bool(stated)

        if default_unit != "bp" and (plain := self._plain_numbers(name)) is not None:
            return Numbers(plain, np.zeros(len(self), dtype=bool))
        pairs = self.parsed(name, parse, lambda one, other: math.isclose(one[0], other[0], rel_tol=1e-9))
        values, stated = np.array([pair or (np.nan, False) for pair in pairs]).reshape(-1, 2).T
        return Numbers(values, stated > 0)

    def amounts(self, name: str) -> tuple[Array, list[str]]:
        """Each row's amount, or NaN; and the currency that is written in its cell, if any cell has one."""

        def parse(cell: str, unit: str) -> tuple[float, str]:
            if unit not in SCALES:
                raise CellError(f"the column is in {unit}, which is no unit of the {name}; mend its heading")
            amount, currency = parse_amount(cell, self.mark, unit)
            return abs(amount) if "unsigned" in unit else amount, currency

        if (plain := self._plain_numbers(name)) is not None:
            return plain, []
        pairs = [pair or (np.nan, "") for pair in self.parsed(name, parse, lambda one, other: one[0] == other[0])]
        return np.array([amount for amount, _ in pairs]), [currency for _, currency in pairs]

    def _plain_numbers(self, name: str) -> Array | None:
        """The fast way, for one column without a unit that holds nothing but plain numbers and blanks."""
        columns, texts = self.columns(name), self.cells(name)
        if self.mark != "." or len(columns) > 1 or any(column.unit for column in columns) or "_" in "".join(texts):
            return None
        try:
            values = np.array([float(cell) if cell else np.nan for cell in texts])
        except ValueError:
            return None
        return values if (~np.isfinite(values)).sum() == texts.count("") else None
