"""The first step: working out a file's mapping. What is common to all kinds of file is here."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from affinfl.errors import InputError, Problem, suggestion
from affinfl.inputs import amounts
from affinfl.inputs.fields import picked_rows
from affinfl.inputs.form import Form
from affinfl.inputs.harmless import is_harmless
from affinfl.inputs.mapping import IGNORED, UNDECIDED, UNKNOWN, ColumnMapping, FileMapping
from affinfl.inputs.statements import phrases_of
from affinfl.inputs.table import Ambiguity, Table
from affinfl.inputs.vocabulary import Vocabulary, letters
from affinfl.market.conventions import IndexConvention, RateConvention
from affinfl.market.names import Underlyings
from affinfl.tables import cells, headings, terms
from affinfl.tables.layout import find_sheet, read_rows
from affinfl.tables.rows import Storage, typed_text
from affinfl.tables.shape import Shape
from affinfl.tables.sheet import Column, Sheet
from affinfl.tables.source import Source

_SAMPLE = 2_000
"""So many distinct cells of a column are enough to show how it is written."""
UNNAMED = Underlyings(IndexConvention(), RateConvention())
"""Without a model, only the listed names of indices and rates are known."""
_ALARMING_REMARKS = frozenset(
    "chg change changes diff difference delta spread vs over less minus lots contracts counterparty cpty client their "
    "atm business bd trading daily running relative log prev previous yesterday cumulative remaining indexed quarters "
    "multiplier upfront forecast".split()
)
"""In brackets after a heading, these make the column something other than its field. Other words are pointed out."""
_PLAIN_REMARKS = frozenset(
    "mid p a pa per annum annual annualised annualized compounded compounding of notional nsa unrevised base local ccy "
    "absolute adjusted unadjusted ois or and the".split()
)
_SMALLEST_USUAL_BP, _SMALLEST_USUAL_SPREAD_BP = 9.0, 0.5
"""Rates that are all smaller may be decimals under a heading in %, or percentages under one in bp."""
_DOT_FOR_THOUSANDS = re.compile(r"\D*[1-9]\d{0,2}\.\d00\D*")


@dataclass(frozen=True)
class FileKind:
    shape: Shape
    rates: Collection[str] = ()
    """The fields that may be in percent or bp."""
    terms: Collection[str] = ("maturity", "tenor")
    """The fields of dates and lengths of time."""
    amounts: Collection[str] = ()
    """The fields that may run to thousands. Those that are not rates may be in millions."""
    levels: Collection[str] = ()
    """Other numbers, which have no unit."""
    vocabularies: Mapping[str, Vocabulary] = field(default_factory=dict)
    sizeable: Collection[str] = ()
    """The rates that are seldom all within a few basis points of zero."""
    other_meanings: str = "(?!)"
    """A pattern of the phrases that would give the table another meaning than it is read in."""

    def defaults(self, form: Form) -> dict[str, str]:
        """The user's, in our own words."""
        given = {name: typed_text(value) for name, value in form.defaults.items()}
        meanings = {name: self.vocabularies[name](given[name], "") for name in given.keys() & self.vocabularies}
        return {name: meanings.get(name) or text for name, text in given.items()}


def mostly(column: Column, test: Callable[[str], object]) -> bool:
    values = column.values[:_SAMPLE]
    return 2 * sum(bool(test(cell)) for cell in values) > len(values)


def written_numbers(texts: Iterable[str]) -> list[float]:
    """Good enough for comparing sizes, before the decimal mark is settled."""
    found = (re.fullmatch(r"([-+]?\d*[.,]?\d+) ?(%|bps?)?", cells.tidy(text)) for text in texts)
    return [float(match[1].replace(",", ".")) for match in found if match]


def shape_under(form: Form, shape: Shape) -> Shape:
    return replace(shape, named=form.named, ignored=form.ignore, supplied=form.defaults)


def open_sheet(source: Source, form: Form, shape: Shape, delimiter: str | None = None) -> Sheet:
    for option, names in (("columns", form.columns), ("defaults", form.defaults)):
        for name in names.keys() - shape.synonyms.keys():
            raise source.error(f"unknown name '{name}' under {option}; {suggestion(name, shape.synonyms)}")
    shape = shape_under(form, shape)
    given = Storage(form.encoding, delimiter, None if form.sheet is None else str(form.sheet))
    rows = read_rows(source, given, shape.is_heading, form.advice("sheet", "NAME"))
    return find_sheet(rows, shape)


class Draft:
    """A mapping in the making. It starts from the user's word and the known headings."""

    def __init__(self, sheet: Sheet, kind: FileKind, form: Form, underlyings: Underlyings = UNNAMED) -> None:
        self.whole_sheet, self.kind, self.form, self.underlyings = sheet, kind, form, underlyings
        self.topics = {"currency", "index", "rate"}
        """Those of the statements that this table's reader heeds."""
        self.where = {heading: tuple(values) for heading, values in form.where.items()}
        self.sheet = picked_rows(sheet, self.where.items())
        self.fields: dict[Column, str] = {column: column.field for column in self.sheet.columns if column.field}
        self.units: dict[Column, str] = {}
        self.says: dict[Column, str] = {}
        self.legs: dict[Column, str] = {}
        self.guessed: set[Column] = set()
        """Columns in doubt that have their likeliest field for now, so that one run finds what else is to settle."""
        self.cautions: list[tuple[Column, str]] = []
        """Columns that are read as they are written, each with what else it may mean."""
        self.settings: dict[str, str] = {}
        self.doubts: list[Problem] = []
        self.warnings: list[str] = []
        if not sheet.places:
            for name, places in shape_under(form, kind.shape).match(sheet.headings).items():
                columns = (self.sheet.columns[i] for i in places)
                self.fields |= {column: name for column in columns if column not in self.fields}
        for heading in form.ignore:
            self.fields |= dict.fromkeys(self.headed(heading), IGNORED)
            near = get_close_matches(heading, sheet.headings, 1, 0.8)
            if near and not self.headed(heading):
                self.warnings.append(f"there is no column '{heading}' to ignore; did you mean '{near[0]}'?")
        if form.sheet is not None and not sheet.rows.storage.sheet:
            self.warnings.append("sheet has no effect, since this is not an xlsx workbook; remove it")
        for heading in (heading for named in form.named.values() for heading in named if not self.headed(heading)):
            self.doubt(None, f"there is no column '{heading}'; {suggestion(heading, sheet.headings)}")

    def headed(self, heading: str) -> list[Column]:
        return [self.sheet.columns[i] for i in headings.positions_of(heading, self.sheet.headings)]

    def columns(self, *names: str) -> list[Column]:
        return [column for column, name in self.fields.items() if name in names]

    def unclaimed(self) -> list[Column]:
        return [column for column in self.sheet.columns if column not in self.fields]

    def is_picked_by(self, column: Column) -> bool:
        return any(column in self.headed(heading) for heading in self.where)

    def heading(self, column: Column) -> str:
        """With any unit that the user has added in naming it."""
        named = self.form.named.get(self.fields.get(column, ""), ())
        with_units = [text for text in named if re.search(r"[(\[%]", text) and column in self.headed(text)]
        return max(with_units, key=lambda text: text != column.heading, default=column.heading)

    def remarks(self, *kinds: Iterable[str]) -> list[str]:
        """The text around the table, unless the user has dismissed it."""
        is_dismissed = "title" in map(cells.tidy, self.form.ignore)
        return [] if is_dismissed else [text for texts in kinds for text in texts if text.strip()]

    def doubt(self, column: Column | None, message: str) -> None:
        self.doubts.append(Problem(self.sheet.rows.file, message, column=(column and column.heading) or None))

    def doubt_column(self, column: Column, message: str, likely: str = UNDECIDED) -> None:
        self.fields[column] = likely
        self.guessed.add(column)
        self.doubt(column, f"{message}; if it has no bearing, {self.form.advice_to_ignore(column.heading)}")

    def doubt_title(self, title: str, message: str) -> None:
        self.doubt(None, f"{cells.shown(title)} {message}; if it has no bearing, {self.form.advice_to_ignore('title')}")

    def warn_of_title(self, title: str, message: str) -> None:
        fix = f"if it has no bearing, {self.form.advice_to_ignore('title')}"
        self.warnings.append(f"its title {cells.shown(title)} {message}; {fix}")

    def caution_heading(self, column: Column, words: str) -> None:
        fix = f"if it changes nothing, {self.form.advice_to_map(self.fields[column], column.heading)}"
        self.cautions.append((column, f"'{words}' in the heading is not known, and is not used; {fix}"))

    def finish(self) -> FileMapping:
        """The columns that are left are harmless or unknown."""
        for column in self.unclaimed():
            is_spare = headings.heading_key(column.heading) in self.kind.shape.spares
            is_settled = is_spare or is_harmless(column) or self.is_picked_by(column)
            self.fields[column] = IGNORED if is_settled else UNKNOWN
        self._require_fields()
        self._require_words()
        self._doubt_scale_in_title()
        for column, name in list(self.fields.items()):
            if name in (*self.kind.rates, *self.kind.terms, *self.kind.amounts, *self.kind.levels):
                self._account_for_heading(column, name)
        columns = tuple(self._column_mapping(column, name) for column, name in self.fields.items())
        defaults = tuple(self.kind.defaults(self.form).items())
        where, settings = tuple(self.where.items()), tuple(self.settings.items())
        storage, layout = self.sheet.rows.storage, self.sheet.layout
        return FileMapping(storage, layout, self._decimal(), self.dayfirst(), columns, where, defaults, settings)

    def other_meanings(self) -> list[tuple[str, str]]:
        """Each title that gives the table another meaning, with the phrase."""
        titles = self.remarks(self.sheet.titles, self.sheet.subtitles, self.sheet.footers)
        found = ((title, re.search(self.kind.other_meanings, cells.tidy(title))) for title in titles)
        return [(title, f"says '{phrase[0]}', and is not read so") for title, phrase in found if phrase]

    def trial_table(self) -> Table:
        """Under the likeliest answer to each doubt."""
        table = Table.of(self.whole_sheet, self.finish(), self.form)
        table.warnings += self.warnings
        for column, message in dict.fromkeys(self.cautions):
            table.caution(table.filled(column), column.heading, message)
        return table

    def table(self) -> Table:
        """The second step, for files that are of no use while a doubt is open."""
        table = self.trial_table()
        if self.doubts:
            raise InputError(*dict.fromkeys(self.doubts))
        for column in table.columns(UNKNOWN):
            if column.values:
                fix = f"if it has no bearing, {self.form.advice_to_ignore(column.heading)}"
                table.warnings.append(f"the column {column.heading} is not known, and is not used; {fix}")
        for remark in self.columns("type", IGNORED):
            phrase = re.search(self.kind.other_meanings, cells.tidy(" ".join(remark.values[:50])))
            if phrase and not any(remark in self.headed(heading) for heading in self.form.ignore):
                fix = f"if it has no bearing, {self.form.advice_to_ignore(remark.heading)}"
                table.warnings.append(f"the column {remark.heading} says '{phrase[0]}', and is not read so; {fix}")
        if hidden := sorted(self.sheet.rows.hidden_lines.intersection(table.lines)):
            table.warnings.append(f"{len(hidden)} hidden rows are read too, from line {hidden[0]}; delete any unwanted")
        return table

    def _require_fields(self) -> None:
        header = ", ".join(heading[:30] for heading in self.sheet.headings[:12])
        for name in shape_under(self.form, self.kind.shape).missing(set(self.fields.values())):
            fix = f"if another column holds it, {self.form.advice_to_map(name, 'HEADING')}"
            if self.form.is_of_trades and not self.form.entry:
                fix += f"; to give every row the same, pass --defaults {name}=VALUE"
            message = f"this column is missing; the header reads: {header}; {fix}"
            self.doubts.append(Problem(self.sheet.rows.file, message, self.sheet.header_line, name))

    def _require_words(self) -> None:
        """A slip in one of the user's words would leave the file's word with the meaning that they have overruled."""
        for written, meant in self.form.words.items():
            found = [c for c in self.columns(*self.kind.vocabularies) if letters(written) in map(letters, c.values)]
            if not found:
                self.warnings.append(f"no column of words holds '{written}', so its meaning has no effect")
            elif not any(self.kind.vocabularies[self.fields[c]](meant, self.heading(c)) for c in found):
                self.doubt(
                    found[0], f"'{meant}', which is given for '{written}', is no {self.fields[found[0]]}; mend it"
                )

    def _doubt_scale_in_title(self) -> None:
        # A remark with an amount in it, such as a total, gives only its own unit.
        remarks = [text for text in (*self.sheet.subtitles, *self.sheet.footers) if not re.search("[1-9]", text)]
        for title in self.remarks(self.sheet.titles, remarks):
            for name in sorted(set(self.kind.amounts).difference(self.kind.rates, self.form.columns)):
                columns = self.columns(name)
                if columns and not any(map(self.unit, columns)) and amounts.SCALE_IN_PROSE.search(cells.tidy(title)):
                    fix = self.form.advice_on_unit(name, columns[0].heading, amounts.scale_named(title) or "millions")
                    self.doubt_title(title, f"may give the {name}s' unit; if so, {fix}")

    def _account_for_heading(self, column: Column, name: str) -> None:
        """Of a column of numbers or dates: each word in its brackets is understood, or else is doubted or named."""
        if name in self.form.columns:
            return
        confirm, unit = self.form.advice_to_map(name, column.heading), headings.heading_unit(column.heading) or ""
        unread = self._unread_words(column, name)
        text = "" if name == "strike" else " ".join(headings.heading_words(column.heading))
        phrase = re.search(self.kind.other_meanings, text)
        is_money = name in self.kind.amounts and name not in self.kind.rates
        alarming = [
            word for word in unread if word in _ALARMING_REMARKS or (is_money and re.search(r"\d\d|\d[a-z]", word))
        ]
        if phrase or alarming:
            message = f"'{phrase[0] if phrase else alarming[0]}' in the heading may change its meaning"
            self.doubt_column(column, f"{message}; if it is the {name} all the same, {confirm}", name)
        elif unread := list(filter(str.isalpha, unread)):
            self.caution_heading(column, " ".join(unread))
        if name in self.kind.sizeable and unit in ("percent", "bp"):
            largest = max(map(abs, written_numbers(column.values[:_SAMPLE])), default=0)
            usual_bp = _SMALLEST_USUAL_SPREAD_BP if name == "spread" else _SMALLEST_USUAL_BP
            if 0 < largest * (100 if unit == "percent" else 1) < usual_bp and not re.search("[%b]", column.values[0]):
                other = "decimal" if unit == "percent" else "percent"
                fix = self.form.advice_to_map(name, f"{headings.without_unit(column.heading)} ({other})")
                message = f"as read, none is above {largest:g} {unit}; if that is so, {confirm}; if not, {fix}"
                self.cautions.append((column, message))

    def _unread_words(self, column: Column, name: str) -> list[str]:
        remark = headings.DATE_FORMAT.sub("", headings.heading_remark(column.heading))
        phrases = phrases_of(remark, self.underlyings)
        words = [word for words, said in phrases if not (said and said.topic in self.topics) for word in words]
        own_names = self.kind.shape.synonyms.get(name, "")
        return [
            word
            for word in words
            if not (word in _PLAIN_REMARKS or (len(word) > 2 and word in own_names))
            and not (name in self.kind.terms and word in headings.PERIODS)
            and not (name in self.kind.amounts and amounts.scale_named(word))
        ]

    def _column_mapping(self, column: Column, name: str) -> ColumnMapping:
        words = None
        if name in self.kind.vocabularies:
            spellings = {cells.tidy(cell): cell.strip() for cell in dict.fromkeys(column.cells) if cell.strip()}
            meanings = {word: self.meaning(word, column) for word in spellings.values()}
            words = tuple(
                (word, meaning or UNKNOWN) for word, meaning in meanings.items() if meaning or cells.has_value(word)
            )
        reading = self.unit(column), self.says.get(column, ""), words, self.legs.get(column, "")
        return ColumnMapping(self.sheet.columns.index(column), column.heading, name, *reading)

    def meaning(self, word: str, column: Column) -> str | None:
        """The user's word for it holds in the columns whose field has such a word."""
        vocabulary, heading = self.kind.vocabularies[self.fields[column]], self.heading(column)
        for written, meant in self.form.words.items():
            if letters(written) == letters(word) and (meaning := vocabulary(meant, heading)):
                return meaning
        return vocabulary(word, heading)

    def unit(self, column: Column) -> str:
        name, heading = self.fields[column], self.heading(column)
        in_heading = headings.heading_unit(heading) or ""
        if name in self.kind.rates:
            in_config = self.form.strike_unit if name == "strike" else self.form.unit
            if in_config and in_heading and in_config != in_heading:
                self.doubt(column, f"the heading says {in_heading}, but the config says {in_config}; mend one")
            return in_config or in_heading or self.units.get(column, "")
        if name in self.kind.terms:
            return in_heading or headings.heading_period(heading)
        if name in self.kind.amounts:
            return in_heading or amounts.scale_named(heading)
        return in_heading if name in self.kind.levels else ""

    def dayfirst(self) -> bool | None:
        if self.form.dayfirst is not None:
            return self.form.dayfirst
        in_headings = {headings.heading_day_order(heading) for heading in self.sheet.headings} - {None}
        if len(in_headings) == 1:
            return in_headings.pop()
        columns = self.columns(*self.kind.terms, UNDECIDED)
        order = terms.day_order(cell for column in columns for cell in column.values)
        if order is None:
            others = [column for column in self.columns(IGNORED) if "date" in column.heading.lower()]
            others += self.columns("trade_date", "as_of")
            order = terms.day_order(cell for column in (*columns, *others) for cell in column.values)
        if order is None:
            self._doubt_ambiguous(columns, lambda cell: terms.parse_term(cell, ".", None))
        return order

    def _decimal(self) -> str | None:
        if self.form.decimal:
            return self.form.decimal
        large = self.columns(*self.kind.amounts)
        small = [column for column in self.columns(*self.kind.rates, *self.kind.levels) if column not in large]
        texts = ["".join(column.cells) for column in (*small, *large)]
        if self.sheet.rows.storage.delimiter in (",", None) and not any("," in text for text in texts):
            mark: str | None = "."
        else:
            numbers = (*small, *large, *self.columns(*self.kind.terms))
            mark = cells.decimal_mark(cell for column in numbers for cell in column.values[:_SAMPLE])
        # What never runs to thousands can have no separator for them.
        in_small = [sign for sign in ".," if any(sign in text for text in texts[: len(small)])]
        mark = mark or (in_small[0] if len(in_small) == 1 else None)
        if mark is None:
            self._doubt_ambiguous(large, lambda cell: amounts.parse_amount(cell, None, ""))
        for column in large if mark == "." and self.sheet.rows.storage.delimiter else ():
            is_money = self.fields[column] not in self.kind.rates and not self.unit(column)
            if is_money and (cell := next(filter(_DOT_FOR_THOUSANDS.fullmatch, column.values), None)):
                message = f"the dot in {cells.shown(cell)} may be a decimal point or may mark thousands"
                self.doubt(column, f"{message}; {self.form.advice_to_choose('decimal')}")
        return {".": "point", ",": "comma", None: None}[mark]

    def _doubt_ambiguous(self, columns: list[Column], parse: Callable[[str], object]) -> None:
        """Names the first cell that has two readings. Other bad cells are left to the second step."""
        for column in columns:
            for cell in column.values:
                with suppress(cells.CellError):
                    try:
                        parse(cell)
                    except cells.AmbiguousError as error:
                        line = self.sheet.lines[column.cells.index(cell)]
                        message = f"{error}; {self.form.advice_to_choose(error.option)}"
                        self.doubts.append(Ambiguity(self.sheet.rows.file, message, line, column.heading))
                        return
