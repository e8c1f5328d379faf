"""A config's files for one day, read into a Market."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

from affinfl.errors import ContractError, InputError, Problem
from affinfl.market.clock import Clock, DatedClock, GridClock
from affinfl.market.conventions import tenor_label
from affinfl.market.fixings import NO_SEASONALITY, estimate_seasonality, known_prints, month_label, month_of, spikes
from affinfl.market.quotes import INFLATION_FAMILIES, CurveQuotes, Market, OptionQuote, Quoting, SwapQuote
from affinfl.readers.config import Config, beside
from affinfl.readers.curves import CURVE, SWAPS, read_curve, read_swaps
from affinfl.readers.entries import OPTION_FAMILIES, Entry, fill_date, has_date
from affinfl.readers.fixings import SEASONALITY, fixings_table, read_fixings, read_seasonality
from affinfl.readers.layout import read_table
from affinfl.readers.options import option_table, read_options
from affinfl.readers.ore import ore_tables, read_ore
from affinfl.readers.source import MARKET_LIMIT, Form, Source, load
from affinfl.readers.table import Table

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


def market_paths(config: Config, day: date | None) -> dict[str, Path]:
    paths = {}
    for key, entry in config.entries.items():
        if entry.file is not None and (key, entry.file) != ("seasonality", ESTIMATE):
            if day is None and has_date(entry.file):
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

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> bool:
        if isinstance(error, InputError):
            self.problems.extend(error.problems)
        return isinstance(error, InputError)

    def read(self) -> Inputs:
        for key, path in market_paths(self.config, self.day).items():
            with self:
                self.sources[key] = load(path, MARKET_LIMIT)
                self._find_tables(key, self.sources[key])
        if self.config.index and self.day is None and not ("ore" in self.config.entries and self.problems):
            self._refuse("an index needs valuation_date, or --date")
        clock: Clock = GridClock(self.day, self.config.rates)
        if self.config.index and self.day:
            clock = self._dated_clock(self.day)
        curves: dict[str, CurveQuotes] = {}
        swaps: list[SwapQuote] = []
        options: list[OptionQuote] = []
        quoting: dict[str, Quoting] = {}
        for key in (*_MOST_CURVE_QUOTES, *OPTION_FAMILIES):
            if key not in self.tables:
                continue
            table, entry = self.tables[key], self._entry(key)
            with self:
                if len(table) > (most := _MOST_CURVE_QUOTES.get(key, len(table))):
                    raise InputError(Problem(table.rows.file, f"the file has more than the limit of {most:,} quotes"))
                if key.endswith("curve"):
                    curves[key] = read_curve(table, entry, self.day)
                    self._describe(key, [(quote.years, quote.rate) for quote in curves[key].quotes])
                elif key.endswith("iis"):
                    swaps += (own := read_swaps(table, key, clock))
                    self._describe(key, [(quote.maturity, quote.rate) for quote in own])
                else:
                    quotes, quoting[OPTION_FAMILIES[key]] = read_options(table, entry, clock)
                    options += quotes
                    self._describe_options(key, quotes, quoting[OPTION_FAMILIES[key]])
        if not self.problems and "curve" not in curves:
            self._refuse("the ORE file has no curve quotes in the index's currency; add market.curve")
        if not self.problems and not swaps and quoting.keys() & INFLATION_FAMILIES:
            self._refuse("inflation options need market.zciis or market.yyiis, for their forwards")
        if self.problems:
            raise InputError(*self.problems)
        market = Market(clock, curves["curve"], curves.get("projection_curve"), tuple(swaps), tuple(options), quoting)
        return Inputs(market, self.sources, self.readings, self.warnings)

    def _refuse(self, message: str) -> None:
        self.problems.append(Problem(str(self.config.path), message))

    def _entry(self, key: str) -> Entry:
        entry = self.config.entries.get(key, Entry(key, None, Form(entry=key)))
        return replace(entry, quote="normal") if entry.file is None and key.endswith("_vols") else entry

    def _find_tables(self, key: str, source: Source) -> None:
        entry = self.config.entries[key]
        if key == "ore" and self.config.index:
            ore = read_ore(source, entry.form, self.day)
            self.day = ore.day
            for name, table in ore_tables(ore, self.config.index, self.config.rates).items():
                if self._entry(name).file is None and name not in entry.skip:
                    self.tables[name] = table
                    table.form = replace(table.form, unit=self._entry(name).form.unit or table.form.unit)
            self.warnings += [f"{source.name}: {note}" for note in ore.notes]
        elif key in OPTION_FAMILIES:
            self.tables[key] = option_table(source, entry)
        elif key == "fixings":
            self.tables[key] = fixings_table(source, entry.form)
        else:
            schema = SEASONALITY if key == "seasonality" else CURVE if key.endswith("curve") else SWAPS
            self.tables[key] = read_table(source, entry.form, schema)

    def _dated_clock(self, day: date) -> Clock:
        assert self.config.index is not None
        prints: dict[int, float] = {}
        seasonality: tuple[float, ...] = NO_SEASONALITY
        if table := self.tables.get("fixings"):
            with self:
                every = read_fixings(table)
                prints = known_prints(every, day, self.config.index.publication_day)
                if not prints:
                    raise InputError(Problem(table.rows.file, f"no print in the file was published by {day}"))
                if max(prints) < month_of(day) - 2:
                    due, last = month_label(month_of(day) - 2), month_label(max(prints))
                    self.warnings.append(f"{table.rows.file} ends at {last}, but {due} should be out; it is forecast")
                for month in spikes(prints):
                    self.warnings.append(f"{table.rows.file}: the index jumps in {month_label(month)} and falls back")
                if gaps := [month_label(m) for m in range(min(every), max(every)) if m not in every]:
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
            with self:
                seasonality = read_seasonality(self.tables["seasonality"])
                self._record("seasonality", 12, f"factors {min(seasonality):.4f} to {max(seasonality):.4f}")
        return DatedClock(day, self.config.rates, self.config.index, prints, seasonality)

    def _record(self, key: str, rows: int, summary: str) -> None:
        table = self.tables[key]
        units = [
            f"{table.headings.get(name) or name} in {unit}" for name, unit in table.units.items() if unit != "decimal"
        ]
        form = [
            table.rows.description,
            *["decimal commas"] * (table.mark == ","),
            *["matrix"] * bool(table.places),
            *units,
        ]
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


def _span(years: tuple[float, ...]) -> str:
    return f"{tenor_label(min(years))} to {tenor_label(max(years))}"
