"""A trade file's mapping as commented YAML, and a later file under that mapping, with nothing guessed."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from affinfl.errors import InputError, Problem, UsageError, suggestion
from affinfl.inputs.amounts import SCALES
from affinfl.inputs.config_values import Texts
from affinfl.inputs.fields import picked_rows
from affinfl.inputs.form import Form
from affinfl.inputs.mapping import IGNORED, UNDECIDED, UNKNOWN, UNSUPPORTED, ColumnMapping, FileMapping, statements_in
from affinfl.inputs.recognition import FileKind, open_sheet
from affinfl.inputs.yaml_tree import read_yaml, tree_of
from affinfl.tables import cells
from affinfl.tables.headings import PERIODS, positions_of
from affinfl.tables.sheet import Sheet
from affinfl.tables.source import CONFIG_LIMIT, Source, load

_PREAMBLE = """\
# How affinfl reads a trade file. Pass it as --mapping: nothing is then guessed,
# and a new column or a new word stops the run. You may edit it.
#
# field: a term of the trade, such as strike; or one of
#   ignored      it has no bearing on the price
#   unknown      not used; a trade that fills it says so in its message
#   unsupported  a trade that fills it is refused, unless the cell is neutral
#   undecided    the run stops until you choose
# unit:  decimal, percent, bp; years, months, weeks, days; thousands, millions
# leg:   pay or receive, for a column of one leg alone
# words: what each word means. A row whose word is unknown is refused.
"""


class _SavedColumn(BaseModel):
    model_config = ConfigDict(extra="forbid")
    heading: str
    field: str
    unit: str = ""
    says: str = ""
    words: dict[str, str] = {}
    leg: Literal["", "pay", "receive"] = ""


class SavedMapping(BaseModel):
    model_config = ConfigDict(extra="forbid")
    encoding: str | None = None
    delimiter: Literal["\t", ";", ",", "|", " "] | None = None
    sheet: str | None = None
    layout: str = "columns"
    decimal: Literal["point", "comma"] | None = None
    dayfirst: bool | None = None
    where: dict[str, Texts] = {}
    defaults: dict[str, str] = {}
    columns: list[_SavedColumn]

    def under(self, form: Form) -> Form:
        """The options of the command come before those of the mapping."""
        return replace(
            form,
            encoding=form.encoding or self.encoding,
            sheet=form.sheet or self.sheet,
            decimal=form.decimal or self.decimal,
            dayfirst=self.dayfirst if form.dayfirst is None else form.dayfirst,
            where={**self.where, **form.where},
        )

    def find_sheet(self, source: Source, form: Form, kind: FileKind) -> Sheet:
        named = {column.field: column.heading for column in self.columns if column.field in kind.shape.synonyms}
        return open_sheet(
            source,
            replace(form, columns=named, defaults={**self.defaults, **form.defaults}),
            kind.shape,
            self.delimiter,
        )

    def applied_to(self, sheet: Sheet, kind: FileKind, form: Form) -> tuple[FileMapping, list[Problem]]:
        """The mapping with each column's place in this sheet, and all that the sheet has and the mapping lacks."""
        sheet, waiting = picked_rows(sheet, form.where.items()), list(self.columns)
        ignored = {i for heading in form.ignore for i in positions_of(heading, sheet.headings)}
        columns, faults = [], []
        for position, column in enumerate(sheet.columns):
            entry = next((entry for entry in waiting if cells.tidy(entry.heading) == cells.tidy(column.heading)), None)
            if entry is not None:
                waiting.remove(entry)
            if position in ignored:
                columns.append(ColumnMapping(position, column.heading, IGNORED))
            elif entry is None:
                faults.append(
                    (column.heading, f"this column is new; add it to {form.mapping_file}, or save that again")
                )
            elif entry.field == UNDECIDED:
                faults.append((column.heading, f"its field is undecided; choose one in {form.mapping_file}"))
            else:
                has_words = entry.field in kind.vocabularies or (entry.words and entry.field in kind.shape.synonyms)
                known = set(map(cells.tidy, entry.words))
                if has_words and (
                    new := [cells.shown(cell) for cell in column.values if cells.tidy(cell) not in known]
                ):
                    fix = f"add the meaning to this column's words in {form.mapping_file}, or save that again"
                    faults.append((column.heading, f"it has new words: {', '.join(new[:10])}; {fix}"))
                words = tuple(entry.words.items()) if has_words else None
                reading = entry.field, entry.unit, entry.says, words, entry.leg
                columns.append(ColumnMapping(position, column.heading, *reading))
        for entry in waiting:
            if entry.field not in (IGNORED, UNKNOWN):
                faults.append((entry.heading, f"this column is in {form.mapping_file}, and is missing from the file"))
        where = tuple((heading, tuple(values)) for heading, values in form.where.items())
        defaults = tuple({**self.defaults, **kind.defaults(form)}.items())
        mapping = FileMapping(
            sheet.rows.storage, sheet.layout, form.decimal, form.dayfirst, tuple(columns), where, defaults
        )
        return mapping, [Problem(sheet.rows.file, message, column=heading) for heading, message in faults]


def mapping_yaml(content: Mapping[str, Any], samples: Collection[str]) -> str:
    """`content` is a mapping in its plain form. Each column's sample becomes a comment.

    The user has seen what is saved, so an unknown column is settled as ignored.
    """

    def dump(value: object) -> str:
        return yaml.safe_dump(value, sort_keys=False, allow_unicode=True, width=1000)

    text = _PREAMBLE + dump({key: value for key, value in content.items() if key != "columns"}) + "columns:\n"
    for column, sample in zip(content["columns"], samples, strict=True):
        comment = "".join(filter(str.isprintable, sample))
        text += f"\n# such as: {comment or 'nothing'}\n"
        if column["field"] == UNKNOWN:
            text, column = text + "# affinfl does not know this column\n", column | {"field": IGNORED}
        text += dump([column])
    return text


def load_mapping(form: Form, kind: FileKind) -> SavedMapping:
    file, problems = form.mapping_file, list[Problem]()
    if form.columns or form.words:
        raise UsageError("columns and words have no effect beside a mapping; change the mapping")
    if isinstance(form.mapping, Mapping):
        root = tree_of(form.mapping)
    else:
        root, problems = read_yaml(load(Path(form.mapping), CONFIG_LIMIT))
    try:
        saved = SavedMapping.model_validate(root.plain())
    except ValidationError as error:
        faults = [(found["loc"], f"{'.'.join(map(str, found['loc']))}: {found['msg']}") for found in error.errors()]
        hint = "; affinfl check TRADES --save FILE writes a mapping"
        raise InputError(*(Problem(file, text + hint, root.locate(steps)[1]) for steps, text in faults)) from None
    fields = (*kind.shape.synonyms, IGNORED, UNKNOWN, UNSUPPORTED, UNDECIDED)
    units = dict.fromkeys((*cells.UNIT_EXPONENTS, *PERIODS.values(), *SCALES))
    for name in saved.defaults.keys() - fields:
        problems.append(Problem(file, f"unknown field '{name}' under defaults; {suggestion(name, fields)}"))
    for number, column in enumerate(saved.columns):
        line = root.locate(["columns", number])[1]
        said = [name for text in (column.says, *column.words.values()) for name in statements_in(text, column.field)]
        for name in {column.field, *said}.difference(fields):
            problems.append(Problem(file, f"unknown field '{name}'; {suggestion(name, fields)}", line))
        if column.unit not in units:
            problems.append(Problem(file, f"unknown unit '{column.unit}'; {suggestion(column.unit, units)}", line))
    if problems:
        raise InputError(*problems)
    return saved
