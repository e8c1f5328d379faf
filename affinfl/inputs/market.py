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
from affinfl.inputs.config import Config, beside
from affinfl.inputs.curves import curve_schema, read_curve
from affinfl.inputs.entries import OPTION_FAMILIES, Entry, fill_date, has_date
from affinfl.inputs.fixings import SEASONALITY, fixings_table, read_fixings, read_seasonality
from affinfl.inputs.options import option_table, read_options
from affinfl.inputs.ore import OreMarket
from affinfl.inputs.ore_keys import read_ore
from affinfl.inputs.quote_dates import NoQuotesOfTheDayError, keep_valuation_date
from affinfl.inputs.scrutiny import adopt_day_order
from affinfl.inputs.statements import Expected
from affinfl.inputs.swaps import read_swaps, swap_schema
from affinfl.market.clock import Clock, DatedClock, GridClock
from affinfl.market.conventions import IDEALISED_INDEX, IndexConvention, tenor_label
from affinfl.market.fixings import (
    NO_SEASONALITY,
    estimate_seasonality,
    known_prints,
    month_label,
    month_of,
    months_between_prints,
    spikes,
)
from affinfl.market.names import Underlyings
from affinfl.market.quotes import INFLATION_FAMILIES, CurveQuotes, Market, OptionQuote, Quoting, SwapQuote
from affinfl.tables.files import frame_rows
from affinfl.tables.form import Form
from affinfl.tables.layout import read_table
from affinfl.tables.source import MARKET_LIMIT, Source, load
from affinfl.tables.table import Table
from affinfl.tables.workbook import NoSuchSheetError

ESTIMATE = "estimate"
_MOST_CURVE_QUOTES = {"curve": 2_000, "projection_curve": 2_000, "zciis": 200, "yyiis": 200}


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
    return _Reader(config, day or config.valuation_date).read()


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
        curves: dict[str, CurveQuotes] = {}
        swaps: list[SwapQuote] = []
        options: list[OptionQuote] = []
        quoting: dict[str, Quoting] = {}
        for key in (*_MOST_CURVE_QUOTES, *OPTION_FAMILIES):
            if key not in self.tables:
                continue
            table, entry = self.tables[key], self._entry(key)
            expected = Expected(self.underlyings, self.day)
            with self._reading(key):
                if len(table) > (most := _MOST_CURVE_QUOTES.get(key, len(table))):
                    raise table.error(f"the file has more than the limit of {most:,} quotes")
                if key.endswith("curve"):
                    curves[key] = read_curve(table, entry, expected)
                    self._describe(key, [(quote.years, quote.rate) for quote in curves[key].quotes])
                elif key.endswith("iis"):
                    swaps += (own := read_swaps(table, key, expected))
                    self._describe(key, [(quote.maturity, quote.rate) for quote in own])
                else:
                    quotes, quoting[OPTION_FAMILIES[key]] = read_options(table, entry, expected)
                    options += quotes
                    self._describe_options(key, quotes, quoting[OPTION_FAMILIES[key]])
        if not self.problems and "curve" not in curves:
            self._refuse("the ORE file has no curve quotes in the index's currency; add market.curve")
        if not self.problems and not swaps and quoting.keys() & INFLATION_FAMILIES:
            self._refuse("inflation options need market.zciis or market.yyiis, for their forwards")
        if self.problems:
            raise InputError(*self.problems)
        market = Market(clock, curves["curve"], curves.get("projection_curve"), tuple(swaps), tuple(options), quoting)
        market = replace(market, one_index_spline=self.config.repeats_format_1)
        return Inputs(market, self.sources, self.readings, self.warnings, frozenset(self.daily))

    def _refuse(self, message: str) -> None:
        self.problems.append(Problem(str(self.config.path), message))

    def _entry(self, key: str) -> Entry:
        return self.from_ore.get(key) or self.config.entries.get(key, Entry(key, None, Form(entry=key)))

    def _find_tables(self, key: str, source: Source) -> None:
        entry = self.config.entries[key]
        form = entry.form
        if self.day and has_date(str(form.sheet)):
            form = replace(form, sheet=fill_date(str(form.sheet), self.day))
            self.daily.add(key)
        if key == "ore":
            self._take_ore_tables(source, form)
        elif key == "fixings":
            self.tables[key] = fixings_table(source, form, self.underlyings)
        elif key == "seasonality":
            self.tables[key] = read_table(source, form, SEASONALITY)
        else:
            if key in OPTION_FAMILIES:
                table = option_table(source, entry, form)
            else:
                schema = curve_schema(entry) if key.endswith("curve") else swap_schema(key, self.underlyings)
                table = read_table(source, form, schema)
            adopt_day_order(table)
            if keep_valuation_date(table, self.day):
                self.daily.add(key)
            self.tables[key] = table

    def _take_ore_tables(self, source: Source, form: Form) -> None:
        file = read_ore(source, form, self.day)
        self.day, ore = file.day, OreMarket(file, self.underlyings, self.config.entries)
        self.tables |= ore.tables
        self.daily |= {"ore", *ore.tables}
        for key in ore.tables.keys() & ore.conventions.keys():
            self.from_ore[key] = replace(
                self._entry(key),
                quote=ore.conventions[key],
                strikes="absolute" if "strike" in ore.tables[key] else None,
            )
        for key, entry in self.config.entries.items():
            if entry.file is None and key not in ore.tables:
                self._refuse(f"market.{key} has no effect, since no such quotes are taken from the ORE file; remove it")
        self.warnings += [f"{source.name}: {warning}" for warning in ore.warnings]
        summary = f"keys of {file.day}, for {', '.join(ore.tables) or 'nothing'}"
        self.readings.append(
            Reading("ore", source.name, len(file.data), summary, file.rows.description, tuple(ore.unused()))
        )

    def _dated_clock(self, day: date) -> Clock:
        assert self.config.index is not None
        prints: dict[int, float] = {}
        seasonality: tuple[float, ...] = NO_SEASONALITY
        if table := self.tables.get("fixings"):
            with self._reading("fixings"):
                every = read_fixings(table, self.underlyings)
                prints = known_prints(every, day, self.config.index.publication_day)
                if not prints:
                    raise InputError(Problem(table.rows.file, f"no print in the file was published by {day}"))
                step = months_between_prints(self.config.index)
                latest_due = month_of(day) - 2 - (month_of(day) - 1) % step
                if max(prints) < latest_due:
                    due, last = month_label(latest_due), month_label(max(prints))
                    self.warnings.append(f"{table.rows.file} ends at {last}, but {due} should be out")
                for month in spikes(prints):
                    self.warnings.append(f"{table.rows.file}: the index jumps in {month_label(month)} and falls back")
                if gaps := [month_label(m) for m in range(min(every), max(every), step) if m not in every]:
                    table.notes.append(f"no print for {', '.join(gaps[-6:])}" + " and earlier months" * (len(gaps) > 6))
                if later := len(every) - len(prints):
                    table.notes.append(f"{later} published after the valuation date are not used")
                self._record("fixings", len(every), f"{month_label(min(every))} to {month_label(max(every))}")
        elif "fixings" in self.tables:
            self.problems.append(Problem(self.tables["fixings"].rows.file, "the file holds no prints"))
        if self._entry("seasonality").file == ESTIMATE:
            try:
                seasonality = estimate_seasonality(prints)
            except ContractError as error:
                self._refuse(str(error))
        elif "seasonality" in self.tables:
            with self._reading("seasonality"):
                seasonality = read_seasonality(self.tables["seasonality"])
                self._record("seasonality", 12, f"factors {min(seasonality):.4f} to {max(seasonality):.4f}")
        return DatedClock(day, self.config.rates, self.config.index, prints, seasonality)

    def _record(self, key: str, rows: int, summary: str) -> None:
        table = self.tables[key]
        units = [f"{table.heading(name) or name} in {unit}" for name, unit in table.units.items() if unit != "decimal"]
        form = [
            table.rows.description,
            *["decimal commas"] * (table.mark == ","),
            *["matrix"] * bool(table.places),
            *units,
        ]
        self.warnings += [f"{table.rows.file}: {warning}" for warning in table.warnings]
        self.readings.append(Reading(key, table.rows.file, rows, summary, ", ".join(form), tuple(table.notes)))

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
