"""A config's files for one day, read into a Market."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from affinfl.errors import ContractError, InputError, Problem
from affinfl.inputs import curves, fixings, options, swaps
from affinfl.inputs.config import Config, beside
from affinfl.inputs.entries import OPTION_FAMILIES, Entry, fill_date, has_date
from affinfl.inputs.form import Form
from affinfl.inputs.market_draft import MarketDraft
from affinfl.inputs.ore import OreMarket
from affinfl.inputs.ore_keys import read_ore
from affinfl.inputs.quote_rows import NoQuotesOfTheDayError, rows_of_the_day
from affinfl.inputs.recognition import FileKind, open_sheet
from affinfl.inputs.table import Table
from affinfl.market.clock import Clock, DatedClock, GridClock
from affinfl.market.conventions import IDEALISED_INDEX, IndexConvention, tenor_label
from affinfl.market.fixings import (
    NO_SEASONALITY,
    estimate_seasonality,
    month_label,
)
from affinfl.market.names import Underlyings
from affinfl.market.quotes import INFLATION_FAMILIES, CurveQuotes, Market, OptionQuote, Quoting, SwapQuote
from affinfl.tables.rows import frame_rows
from affinfl.tables.sheet import Sheet
from affinfl.tables.source import MARKET_LIMIT, Source, load
from affinfl.tables.workbook import NoSuchSheetError

ESTIMATE = "estimate"
_MOST_QUOTES = {"curve": 2_000, "projection_curve": 2_000, "zciis": 200, "yyiis": 200}
_MOST_QUOTES |= dict.fromkeys(OPTION_FAMILIES, 20_000)


class Reading(NamedTuple):
    """What was understood of one market entry."""

    entry: str
    file: str
    rows: int
    summary: str
    form: str
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Inputs:
    market: Market
    sources: dict[str, Source]
    readings: list[Reading]
    warnings: list[str]
    daily: frozenset[str] = frozenset()
    """The entries that have their own quotes for each date: by path, by sheet or by a column of dates."""
    mappings: dict[str, dict[str, Any]] = field(default_factory=dict)
    """How each file was read, in plain form."""


class NoMarketError(InputError):
    """None of the daily entries has quotes for the date."""


def market_paths(config: Config, day: date | None) -> dict[str, Path]:
    paths = {}
    for key, entry in config.entries.items():
        if entry.file is not None and entry.frame is None and (key, entry.file) != ("seasonality", ESTIMATE):
            if day is None and has_date(f"{entry.file}{entry.form.sheet}"):
                message = f"market.{key} holds {{date}}; pass --date, or set valuation_date"
                raise InputError(Problem(str(config.path), message, entry.line))
            paths[key] = beside(config.path, fill_date(entry.file, day) if day else entry.file)
    return paths


def read_market(config: Config, day: date | None = None) -> Inputs:
    return _Reader(config, day or config.valuation_date, warnings=list(config.warnings)).read()


@dataclass
class _Reader:
    """Reads on after a bad file, so that one run reports every problem."""

    config: Config
    day: date | None
    problems: list[Problem] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    readings: list[Reading] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    daily: set[str] = field(default_factory=set)
    absent: set[str] = field(default_factory=set)
    """The daily entries that have nothing for this date."""
    from_ore: dict[str, Entry] = field(default_factory=dict)
    curves: dict[str, CurveQuotes] = field(default_factory=dict)
    swaps: list[SwapQuote] = field(default_factory=list)
    options: list[OptionQuote] = field(default_factory=list)
    quoting: dict[str, Quoting] = field(default_factory=dict)

    @property
    def underlyings(self) -> Underlyings:
        return Underlyings(self.config.index or IndexConvention(), self.config.rates)

    @contextmanager
    def _reading(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems.extend(error.problems)
            if isinstance(error, NoQuotesOfTheDayError) or (isinstance(error, NoSuchSheetError) and key in self.daily):
                self.daily.add(key)
                self.absent.add(key)

    def _load(self) -> None:
        paths = market_paths(self.config, self.day)
        for key, entry in self.config.entries.items():
            with self._reading(key):
                if key in paths and _is_daily(entry.file or ""):
                    self.daily.add(key)
                    self.absent.update([] if os.path.exists(paths[key]) else [key])
                if key in paths:
                    self.sources[key] = load(paths[key], MARKET_LIMIT)
                elif entry.frame is not None:
                    self.sources[key] = _frame_source(key, entry.frame)
        for key in sorted(self.sources, key=lambda key: key != "ore"):
            with self._reading(key):
                self._find_tables(key, self.sources[key])

    def read(self) -> Inputs:
        self._load()
        if self.daily and self.absent == self.daily:
            raise NoMarketError(*self.problems)
        if self.config.index and self.day is None and not ("ore" in self.config.entries and self.problems):
            self._refuse("an index needs valuation_date, or --date")
        clock: Clock = GridClock(self.day, self.config.rates)
        if self.config.index and self.day:
            clock = self._dated_clock(self.day)
        elif self.config.rates_have_real_dates and self.day:
            clock = DatedClock(self.day, self.config.rates, IDEALISED_INDEX)
        for key in filter(self.tables.__contains__, _MOST_QUOTES):
            with self._reading(key):
                self._read_quotes(key, self.tables[key])
        if not self.problems and "curve" not in self.curves:
            self._refuse("the ORE file has no curve quotes in the index's currency; add market.curve")
        if not self.problems and not self.swaps and self.quoting.keys() & INFLATION_FAMILIES:
            self._refuse("inflation options need market.zciis or market.yyiis, for their forwards")
        if self.problems:
            raise InputError(*self.problems)
        discount, projection = self.curves["curve"], self.curves.get("projection_curve")
        market = Market(clock, discount, projection, tuple(self.swaps), tuple(self.options), self.quoting)
        market = replace(market, one_index_spline=self.config.one_index_spline)
        mappings = {key: table.mapping.plain() for key, table in self.tables.items() if key in self.sources}
        return Inputs(market, self.sources, self.readings, self.warnings, frozenset(self.daily), mappings)

    def _read_quotes(self, key: str, table: Table) -> None:
        if table.filled(self._kind(key).shape.value if table.sheet.places else "maturity").sum() > _MOST_QUOTES[key]:
            raise table.error(f"the file has more than the limit of {_MOST_QUOTES[key]:,} quotes; pick rows with where")
        if key in OPTION_FAMILIES:
            quotes, quoting = options.read_options(table, self._entry(key), self.underlyings, self.day)
            self.options += quotes
            self.quoting[OPTION_FAMILIES[key]] = quoting
            self._describe_options(key, quotes, quoting)
        elif key.endswith("curve"):
            self.curves[key] = curves.read_curve(table, self._entry(key), self.config.rates, self.day)
            self._describe(key, [(quote.years, quote.rate) for quote in self.curves[key].quotes])
        else:
            rates = swaps.read_swaps(table, key, self.underlyings.index, self.day)
            self.swaps += rates
            self._describe(key, [(quote.maturity, quote.rate) for quote in rates])

    def _refuse(self, message: str) -> None:
        self.problems.append(Problem(str(self.config.path), message))

    def _entry(self, key: str) -> Entry:
        return self.from_ore.get(key) or self.config.entries.get(key, Entry(key, None, Form(entry=key)))

    def _kind(self, key: str) -> FileKind:
        if key in OPTION_FAMILIES:
            return options.option_kind(self._entry(key))
        if key.endswith("curve"):
            return curves.curve_kind(self._entry(key))
        if key.endswith("iis"):
            return swaps.swap_kind(key, self.underlyings)
        return fixings.FIXINGS if key == "fixings" else fixings.SEASONALITY

    def _find_tables(self, key: str, source: Source) -> None:
        form = self.config.entries[key].form
        if self.day and has_date(str(form.sheet)):
            form = replace(form, sheet=fill_date(str(form.sheet), self.day))
            self.daily.add(key)
        if key == "ore":
            self._take_ore_tables(source, form)
        else:
            form = options.with_field_names(form, self._entry(key)) if key in OPTION_FAMILIES else form
            self._recognise(key, open_sheet(source, form, self._kind(key).shape), form)

    def _recognise(self, key: str, sheet: Sheet, form: Form) -> None:
        draft = MarketDraft(sheet, self._kind(key), form, self.underlyings, self.day)
        if key in OPTION_FAMILIES:
            options.recognise_options(draft, self._entry(key))
        elif key.endswith("curve"):
            curves.recognise_curve(draft, self._entry(key))
        elif key.endswith("iis"):
            swaps.recognise_swaps(draft, key)
        elif key == "fixings":
            fixings.recognise_fixings(draft)
        else:
            draft.recognise_quotes({"factors": None}, is_dated=False)
        self.tables[key] = rows_of_the_day(draft.table(), self.day)
        if "date" in self.tables[key]:
            self.daily.add(key)

    def _take_ore_tables(self, source: Source, form: Form) -> None:
        file = read_ore(source, form, self.day)
        self.day, ore = file.day, OreMarket(file, self.underlyings, self.config.entries)
        self.daily |= {"ore", *ore.sheets}
        for key, sheet in ore.sheets.items():
            entry = self._entry(key)
            if key in ore.conventions:
                strikes = "absolute" if "strike" in sheet.headings else None
                self.from_ore[key] = replace(entry, quote=ore.conventions[key], strikes=strikes, is_from_ore=True)
            self._recognise(key, sheet, Form(unit=entry.form.unit or ore.units[key], decimal="point", entry=key))
        for key, entry in self.config.entries.items():
            if entry.file is None and key not in ore.sheets:
                self._refuse(f"market.{key} has no effect, since no such quotes are taken from the ORE file; remove it")
        self.warnings += [f"{source.name}: {warning}" for warning in ore.warnings]
        summary = f"keys of {file.day}, for {', '.join(ore.sheets) or 'nothing'}"
        self.readings.append(
            Reading("ore", source.name, len(file.data), summary, str(file.rows.storage), tuple(ore.unused()))
        )

    def _dated_clock(self, day: date) -> Clock:
        assert self.config.index is not None
        prints: dict[int, float] = {}
        seasonality: tuple[float, ...] = NO_SEASONALITY
        if table := self.tables.get("fixings"):
            with self._reading("fixings"):
                every = fixings.read_fixings(table, self.config.index)
                prints = fixings.published_prints(table, every, self.config.index, day)
                self._record("fixings", len(every), f"{month_label(min(every))} to {month_label(max(every))}")
        elif "fixings" in self.tables:
            self.problems.append(
                Problem(self.tables["fixings"].file, "the file holds no prints; give rows of month,value")
            )
        if self._entry("seasonality").file == ESTIMATE:
            try:
                seasonality = estimate_seasonality(prints)
            except ContractError as error:
                self._refuse(str(error))
        elif "seasonality" in self.tables:
            with self._reading("seasonality"):
                seasonality = fixings.read_seasonality(self.tables["seasonality"])
                self._record("seasonality", 12, f"factors {min(seasonality):.4f} to {max(seasonality):.4f}")
        return DatedClock(day, self.config.rates, self.config.index, prints, seasonality)

    def _record(self, key: str, rows: int, summary: str) -> None:
        table = self.tables[key]
        self.warnings += [f"{table.file}: {warning}" for warning in table.warnings]
        self.readings.append(Reading(key, table.file, rows, summary, table.mapping.summary(), tuple(table.notes)))

    def _describe(self, key: str, points: list[tuple[float, float]]) -> None:
        years, rates = zip(*points, strict=True)
        self._record(key, len(points), f"{_span(years)}, rates {min(rates):.3%} to {max(rates):.3%}")

    def _describe_options(self, key: str, quotes: list[OptionQuote], quoting: Quoting) -> None:
        values, strikes = [q.value for q in quotes], [q.strike for q in quotes if q.strike is not None]
        parts = [
            _span(tuple(q.maturity for q in quotes)),
            f"strikes {min(strikes):.2%} to {max(strikes):.2%}" if strikes else "ATM",
        ]
        if quoting.vol is None or quoting.vol.quote == "normal":
            kind = "normal vols" if quoting.vol else "forward premia" if quoting.undiscounted else "premia"
            parts.append(f"{kind} {min(values) * 1e4:.5g} to {max(values) * 1e4:.5g} bp")
        else:
            parts.append(f"{quoting.vol.quote} vols {min(values):.2%} to {max(values):.2%}")
        self._record(key, len(quotes), ", ".join(parts))


def _is_daily(path: str) -> bool:
    """A path with only the month in it is not."""
    return fill_date(path, date(2001, 1, 8)) != fill_date(path, date(2001, 1, 9))


def _frame_source(key: str, frame: Any) -> Source:
    """The CSV text is only what a run keeps of it."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(frame_rows(key, frame).cells)
    return Source(f"{key}.csv", text.getvalue().encode(), frame=frame)


def _span(years: tuple[float, ...]) -> str:
    return f"{tenor_label(min(years))} to {tenor_label(max(years))}"
