"""Recognising a market file: what its further columns, its headings and its titles say of the quotes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from affinfl.inputs.form import Form
from affinfl.inputs.harmless import is_harmless
from affinfl.inputs.mapping import IGNORED
from affinfl.inputs.recognition import Draft, FileKind, mostly, written_numbers
from affinfl.inputs.statements import Statement, statement_of, statements_of
from affinfl.inputs.vocabulary import unit_word
from affinfl.market.conventions import INDICES
from affinfl.market.names import Name, Underlyings, country_named
from affinfl.tables import cells, terms
from affinfl.tables.headings import PERIODS, heading_key, heading_unit, heading_words
from affinfl.tables.shape import AS_OF_HEADINGS
from affinfl.tables.sheet import Column, Sheet

_NAMES = ("currency", "index", "rate")
_COUNTRY_HEADINGS = ("geo", "refarea", "country", "area", "geopoliticalentity", "pays", "land")
_FIGURES = frozenset("chg change net 1d pct high low open prev close volume premium price vol atm yoy mom".split())
"""Screens show such figures beside a quote. None of them changes what the quote means."""
_START_WORDS = frozenset("start effective fwd forward settlement settle".split())
_LONGEST_SPOT_LAG_DAYS = 7
_FEWEST_MONTHS_IN_DOUBT = 24
_PHRASE_NEEDED = {
    "premium": r"(forward|fwd|spot) (premi|price)|undiscounted|upfront",
    "compounding": "compound|(annual|simple|continuous) zero",
}
"""In a title, `forward` or `annual` alone may be said of anything."""
_OTHER_MEANINGS = {
    "": r"forward[ -]start|\b(tenors?|maturit\w+|terms?) in (months|days|weeks)|\brows?: ?(swap|underlying|tenor)",
    "curve|iis": r"\breal\b(?![ -]time)|\b(forward|fwd) (rates?|curve|inflation)|cumulative|\bchanges\b|survival",
    "capfloor|optionlets": r"running|\bp\W? ?a\b|per annum|straddle|\bper (eur |usd |gbp )?(million|\d+ ?(k|m+)\b)",
    "capfloor|cap_vols": r"\b(cap|floor|option)lets?\b",
    "caplet_vols": r"\bflat\b",
    "vols": r"premi|\bbps? ?(/|per |a )?day|vol spread",
    "fixings": r"(month|year) ?=? ?100|moving average|by (release|publication)",
}
"""By entry, words that would give its numbers another meaning than they are read in."""
_DAILY_VOL = re.compile(r"bps? ?(/|per |a )day|daily (bp|normal|vol)")
_SHIFT = re.compile(r"(?:shift(?:ed)?|displacement)\D{0,22}?(\d+(?:[.,]\d+)?) ?(%|bp)|(\d+(?:[.,]\d+)?) ?(%|bp) shift")
_DATE = re.compile(
    r"\b(\d{4}-\d\d-\d\d|20\d{6}|\d\d?[/.]\d\d?[/.]\d{2,4}|\d\d?[ -][a-z]{3,9}[ -]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4})\b"
)


class MarketDraft(Draft):
    """`settings` holds what the config says of the quotes, and gains what only the file says."""

    def __init__(self, sheet: Sheet, kind: FileKind, form: Form, underlyings: Underlyings, day: date | None) -> None:
        units = {
            "period": lambda cell, heading: PERIODS.get(cells.tidy(cell)),
            "unit": unit_word,
            "strike_unit": unit_word,
        }
        words = {**kind.vocabularies, **units}
        phrases = "|".join(text for entries, text in _OTHER_MEANINGS.items() if re.search(entries, form.entry))
        kind = replace(kind, terms=(*kind.terms, "date"), vocabularies=words, other_meanings=phrases)
        super().__init__(sheet, kind, form, underlyings)
        self.day, self._is_on_rate = day, False
        for title, cause in self.other_meanings():
            self.warn_of_title(title, cause)

    def recognise_quotes(
        self, expected: Mapping[str, str | None], is_on_rate: bool = False, is_dated: bool = True
    ) -> None:
        """`expected` has the topics that bear on this table, with None where the config leaves one open.

        Vols must be on the model's floating rate, whereas a curve may be of any rate of its currency.
        """
        self.topics, self._is_on_rate = {"side", *expected, *_NAMES}, is_on_rate
        self.settings |= {topic: value for topic, value in expected.items() if value}
        if is_dated:
            self._find_quotation_dates()
        for column, name in list(self.fields.items()):
            if name in self.kind.shape.synonyms and name not in (*self.form.columns, *self.kind.vocabularies):
                self._read_heading(column, name)
        self.doubt_other_countries()
        for column in self.unclaimed():
            if column.values and not self._claim_units(column):
                self._read_further_column(column)
        self._read_titles()
        self._point_out_months()

    def _point_out_months(self) -> None:
        for column in self.columns("maturity")[:1]:
            sizes = written_numbers(column.values)
            are_quarters = len(sizes) == len(column.values) > 2 and not any(size % 3 for size in sizes)
            if are_quarters and max(sizes) >= _FEWEST_MONTHS_IN_DOUBT and not self.unit(column):
                fix = self.form.advice_to_map("maturity", f"{column.heading} (months)")
                self.warnings.append(f"its maturities are read as years; if they are months, {fix}")

    def _accepts(self, statement: Statement) -> bool:
        topic, value = statement
        if isinstance(value, Name) and topic == "rate" and not self._is_on_rate:
            return self.underlyings.has_currency(value.currency)
        if topic in _NAMES:
            return statement.suits(self.underlyings)
        expected = "mid" if topic == "side" else self.settings.get(topic)
        return expected in (None, value) or (value, expected) == ("lognormal", "shifted")

    def _adopt(self, statement: Statement) -> None:
        if statement.topic in self.topics.difference(_NAMES, ["side"]):
            self.settings.setdefault(statement.topic, str(statement.value))

    def _contradiction(self, statement: Statement) -> str:
        model = self.underlyings
        expected = {"currency": model.currency, "index": model.config_index, "rate": model.config_rate, "side": "mid"}
        return f"says {statement.value}, where {(expected | self.settings)[statement.topic]} is expected"

    def _find_quotation_dates(self) -> None:
        for column in (*self.columns("maturity")[1:], *self.unclaimed()):
            key, values = heading_key(column.heading), column.values[:50]
            are_dates = all(map(terms.looks_like_date, values))
            leads_a_matrix = bool(self.sheet.places) and column in self.unclaimed()[:1]
            is_dated = (key in AS_OF_HEADINGS and any(map(terms.looks_like_term, values))) or (
                are_dates and (leads_a_matrix or key in ("time", "updated"))
            )
            is_maturity = column in self.fields and not self.sheet.places and self._are_end_dates(column)
            if values and is_dated and not is_maturity and not self.columns("date"):
                self.fields[column] = "date"

    def _are_end_dates(self, column: Column) -> bool:
        """Beside tenors, a column headed Date holds their end dates if all differ and some are to come."""
        days = [day for cell in column.values for day in terms.possible_dates(cell)]
        are_distinct = len(column.values) == sum(map(cells.has_value, column.cells)) > 1
        return are_distinct and bool(days) and (self.day is None or max(days) > self.day)

    def _read_heading(self, column: Column, name: str) -> None:
        for statement in statements_of(column.heading, self.underlyings):
            if self._accepts(statement):
                self._adopt(statement)
            elif statement.topic == "side":
                if statement.value != name:
                    self.caution_heading(column, str(statement.value))
            else:
                fix = f"if it changes nothing, {self.form.advice_to_map(name, column.heading)}"
                self.doubt(column, f"the heading {self._contradiction(statement)}; {fix}")

    def doubt_other_countries(self) -> None:
        """Prints and inflation quotes must be of a built-in index's own country; rates, of its currency."""

        def is_suitable(cell: str) -> bool:
            country, index = country_named(cell), self.underlyings.index.name
            if index in INDICES and (self.form.entry == "fixings" or "product" in self.topics):
                return country is not None and country.index_name == index
            return country is None or self.underlyings.has_currency(country.currency)

        for column in self.unclaimed():
            if heading_key(column.heading) in _COUNTRY_HEADINGS:
                self.doubt_other_series(column, list(filter(is_suitable, column.values)))

    def doubt_other_series(self, column: Column, suitable: list[str]) -> None:
        self.fields[column] = IGNORED
        series = ", ".join(cell.strip() for cell in column.values[:6])
        if len(suitable) < len(column.values) and suitable:
            choice = self.form.advice_to_pick(column.heading, suitable[0].strip())
            self.doubt(column, f"the file holds several series ({series}); to pick one, {choice}")
        elif column.values and not suitable:
            self.doubt_column(column, f"the rows are of {series}, and so not of {self.underlyings.index.name}")

    def _claim_units(self, column: Column) -> bool:
        """A column of YR and MO completes the maturities; one of % and bp, the quotes or the strikes."""
        maturities = self.columns("maturity")[:1]
        are_bare = all(cells.looks_like_number(cell) for bare in maturities for cell in bare.values)
        if all(cells.tidy(cell) in PERIODS for cell in column.values) and are_bare and not self.columns("tenor"):
            self.fields[column] = "period"
        elif all(unit_word(cell, "") for cell in column.values):
            self.fields[column] = "strike_unit" if "strike" in column.heading.lower() else "unit"
        if column in self.fields and not all(map(cells.has_value, column.cells)):
            self.doubt(column, "some rows have no unit; give each its own")
        return column in self.fields

    def _read_further_column(self, column: Column) -> None:
        values, words = column.values[:1_000], set(heading_words(column.heading))
        said = {cell: statement for cell in values if (statement := statement_of(cell, self.underlyings))}
        is_remark = is_harmless(column) or words <= {"status", "flag"}
        if is_remark and not any(statement.topic in ("index", "currency") for statement in said.values()):
            self.fields[column] = IGNORED
            found = (
                [one for one in statements_of(cell, self.underlyings) if one.topic == "index"] for cell in values[:50]
            )
            foreign = [named[0] for named in found if named and not any(map(self._accepts, named))]
            if 2 * len(foreign) > len(values[:50]):
                self.doubt_column(
                    column, f"it {self._contradiction(foreign[0])}, so these may be another market's quotes"
                )
        elif 2 * len(said) > len(values):
            self._pick_suitable_rows(column, said)
        elif all(map(terms.is_spelled_term, values)) or ("start" in words and all(map(terms.looks_like_term, values))):
            # A FRA's start is in its tenor.
            rows = zip(column.cells, *(maturity.cells for maturity in self.columns("maturity")), strict=True)
            starts = {start for start, *tenors in rows if cells.has_value(start) and "x" not in "".join(tenors).lower()}
            if all(map(self._is_spot_or_rate_tenor, starts)):
                self.fields[column] = IGNORED
            elif words & _START_WORDS or not all(map(terms.looks_like_date, values)):
                self.doubt_column(column, "these terms may change what the quotes mean")
        elif words <= _FIGURES and mostly(column, cells.looks_like_number):
            self.fields[column] = IGNORED

    def _pick_suitable_rows(self, column: Column, said: dict[str, Statement]) -> None:
        suitable = {cell: statement for cell, statement in said.items() if self._accepts(statement)}
        telling = {statement for statement in suitable.values() if statement.topic in self.topics}
        self.fields[column] = IGNORED
        if not suitable:
            self.doubt_column(column, f"the column {self._contradiction(next(iter(said.values())))}")
        elif len(telling) > 1 or len(said) < len(column.values):
            self.doubt_other_series(column, list(suitable)[:1])
        elif len(suitable) < len(said):
            self.where[column.heading] = (*map(str.strip, suitable), "")
        for statement in telling:
            self._adopt(statement)

    def _is_spot_or_rate_tenor(self, cell: str) -> bool:
        if days := terms.possible_dates(cell):
            return any(self.day and 0 <= (day - self.day).days <= _LONGEST_SPOT_LAG_DAYS for day in days)
        years = terms.tenor_years(cell) if terms.tenor_parts(cell) else 0 if cells.tidy(cell) in ("spot", "0") else 1e3
        is_rate_tenor = "product" not in self.topics and round(12 * years, 6) == self.underlyings.rates.months
        return years * 365 < _LONGEST_SPOT_LAG_DAYS or is_rate_tenor

    def _read_titles(self) -> None:
        """Titles are prose, so most of what is odd in them is only warned of."""
        sheet = self.sheet
        titles = self.remarks(sheet.titles, sheet.subtitles, sheet.footers, [sheet.rows.storage.sheet or ""])
        for title in titles:
            text, said = cells.tidy(title), statements_of(title, self.underlyings)
            if self.form.entry.endswith("vols") and _DAILY_VOL.search(text):
                self.doubt_title(title, "gives vols a day; write them a year, times the root of 252")
            for topic in sorted(self.topics - {"side"}):
                if re.search(_PHRASE_NEEDED.get(topic, ""), text):
                    self._weigh(title, [statement for statement in said if statement.topic == topic])
        above = cells.tidy(" ".join(self.remarks(sheet.titles)))
        # Titles often name a matrix's unit, but a percent sign in one may as well belong to the labels.
        if sheet.places and heading_unit(above) == "bp" and not re.search("strike|offset|atm|shift", above):
            self.units |= dict.fromkeys(self.columns(self.kind.shape.value), "bp")
        days = [
            day for title in titles for text in _DATE.findall(cells.tidy(title)) for day in terms.possible_dates(text)
        ]
        if self.day and days and max(days) < self.day and not self.columns("date"):
            self.warnings.append(f"its title is dated {max(days)}, and the valuation date is {self.day}")

    def _weigh(self, title: str, said: list[Statement]) -> None:
        """The statements that one title makes on one topic."""
        is_above_quotes = title in (*self.sheet.titles, *self.sheet.subtitles)
        if said and not any(map(self._accepts, said)):
            if title in self.sheet.subtitles:
                self.doubt_title(title, f"{self._contradiction(said[0])}; remove the rows beneath it")
            elif is_above_quotes and (said[0].topic == "index" or said[0].value == "shifted"):
                self.doubt_title(title, self._contradiction(said[0]))
            else:
                self.warnings.append(f"its title {self._contradiction(said[0])}")
        elif len(set(said)) == 1 and is_above_quotes:
            self._adopt(said[0])

    def doubt_other_shift(self, shift: float | None) -> None:
        headings = [column.heading for column in self.columns("vol")]
        for title in self.remarks(self.sheet.titles, self.sheet.footers, headings) if "quote" in self.topics else ():
            if found := _SHIFT.search(cells.tidy(title)):
                size, unit = found[1] or found[3], found[2] or found[4]
                stated = float(size.replace(",", ".")) / (100 if unit == "%" else 1e4)
                if abs(stated - (shift or 0)) > 1e-9:
                    fix = f"{self.form.advice('quote', 'shifted')}, with shift: {stated:g}"
                    self.doubt_title(title, f"gives a shift that is not the config's; {fix}")
