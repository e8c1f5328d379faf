"""ORE market files: `date key value` lines, from which the plain tables are picked."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from affinfl.errors import InputError, Problem
from affinfl.market.conventions import IndexConvention, RateConvention
from affinfl.readers import cells
from affinfl.readers.curves import par_tenor
from affinfl.readers.source import Form, Rows, Source, read_rows
from affinfl.readers.table import Table

_SAME_QUOTE = 2e-4
_T = r"\d+[YMWD](?:\d+[MWD])?"
_COLUMNS = {
    **dict.fromkeys(("curve", "projection_curve"), ("instrument", "maturity", "rate")),
    "cap_vols": ("maturity", "strike", "value"),
    "swaption_vols": ("maturity", "tenor", "value"),
    **dict.fromkeys(("zciis", "yyiis"), ("maturity", "rate")),
    **dict.fromkeys(("zc_capfloor", "yoy_capfloor"), ("maturity", "type", "strike", "value")),
    "seasonality": ("month", "factor"),
}
Record = tuple[int, tuple[str, ...]]


class _Line(NamedTuple):
    number: int
    value: Decimal


@dataclass
class OreFile:
    rows: Rows
    day: date
    quotes: dict[str, list[_Line]]
    unread: list[tuple[str, Problem]]
    """Bad lines by key. They matter only where the key is wanted, since a file holds every asset class."""
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def pick(self, pattern: str, build: Callable[..., tuple[str, ...]] = lambda *parts: parts) -> list[Record]:
        """A record for each key that matches. Repeats that contradict one another are left out."""
        records, matcher = [], re.compile(pattern)
        self.problems += [problem for key, problem in self.unread if matcher.fullmatch(key)]
        for key, lines in self.quotes.items():
            if match := matcher.fullmatch(key):
                values = [line.value for line in lines]
                if max(values) - min(values) > (_SAME_QUOTE if "/RATE/" in key else 0):
                    self.notes.append(f"{key} is left out: lines {lines[0].number} and {lines[-1].number} disagree")
                else:
                    records.append((lines[0].number, (*build(*match.groups()), f"{values[0]:f}")))
        return records


def read_ore(source: Source, form: Form, wanted: date | None) -> OreFile:
    rows = read_rows(source, form, lambda cell: re.fullmatch(r"\w+(/[\w.-]+){2,}", cell.strip()) is not None)
    mark = cells.decimal_mark(row[2] for row in rows.cells[:2_000] if len(row) > 2) or "."
    order = cells.day_order({row[0] for row in rows.cells}) if form.dayfirst is None else form.dayfirst
    days: dict[str, date | None] = {}
    by_day: dict[date, dict[str, list[_Line]]] = {}
    unread = []
    for row, line in zip(rows.cells, rows.lines, strict=True):
        words = [cell.strip() for cell in row if cell.strip()]
        words = words if len(words) > 2 else re.split(r"[\s,;]+", " ".join(words))
        key = next((word.upper() for word in words[:2] if word.count("/") > 1 and word[0].isalpha()), None)
        if words[0].startswith("#") or key is None:
            continue
        try:
            day = days[words[0]] if words[0] in days else days.setdefault(words[0], cells.parse_date(words[0], order))
            if day is None or len(words) < 3 or (len(words) > 3 and words[3][0].isdigit()):
                raise cells.CellError("expected a date, a key and a value")
            if not cells.is_missing(words[2]):
                plain = re.fullmatch(r"-?\d+\.\d+", words[2]) and mark == "."
                value = Decimal(words[2]) if plain else cells.parse_number(re.sub(r"(?<=.)#.*", "", words[2]), mark)[0]
                by_day.setdefault(day, {}).setdefault(key, []).append(_Line(line, value))
        except cells.CellError as error:
            fix = (
                f"; {form.advice(error.option, ' or '.join(error.values))}"
                if isinstance(error, cells.AmbiguousError)
                else ""
            )
            unread.append((key, Problem(source.name, f"{error}{fix}", line)))
    if unread and not by_day:
        raise InputError(*(problem for _, problem in unread))
    if not by_day:
        raise source.error("this is not an ORE market file: no line holds a date, a key and a value")
    if wanted not in by_day and (wanted is not None or len(by_day) > 1):
        found = ", ".join(map(str, sorted(by_day)[-5:]))
        raise source.error(f"the file's quotes are for {found}; set valuation_date or --date to one of its dates")
    day = wanted or next(iter(by_day))
    return OreFile(rows, day, by_day[day], unread)


def ore_tables(ore: OreFile, index: IndexConvention, rates: RateConvention) -> dict[str, Table]:
    """The quotes of the index and its currency, under the names of the market entries."""
    currency, name, tenor = (
        re.escape(index.currency),
        re.escape(index.ore_name or index.name.upper()),
        f"{rates.months}M",
    )
    overnight = ore.pick(rf"IR_SWAP/RATE/{currency}/(?:[A-Z]\w*/)?\dD/1D/(\d+[YM](?:\d+M)?)", lambda t: ("ois", t))
    term = [] if rates.overnight else _term_curve(ore, currency, tenor)
    records = {
        "curve": _one_per_tenor(overnight or term),
        "projection_curve": _one_per_tenor(term) if overnight else [],
        "cap_vols": ore.pick(
            rf"CAPFLOOR/RATE_NVOL/{currency}/(?:[A-Z]\w*/)?({_T})/{'1D' if rates.overnight else tenor}/0/0/([^/]+)"
        ),
        "swaption_vols": ore.pick(rf"SWAPTION/RATE_NVOL/{currency}/({_T})/({_T})/ATM"),
        "zciis": ore.pick(rf"ZC_INFLATIONSWAP/RATE/{name}/({_T})"),
        "yyiis": ore.pick(rf"YY_INFLATIONSWAP/RATE/{name}/({_T})"),
        "zc_capfloor": ore.pick(rf"ZC_INFLATIONCAPFLOOR/PRICE/{name}/({_T})/([CF])/([^/]+)"),
        "yoy_capfloor": ore.pick(rf"YY_INFLATIONCAPFLOOR/PRICE/{name}/({_T})/([CF])/([^/]+)"),
        "seasonality": ore.pick(rf"SEASONALITY/RATE/MULT/{name}/(\w+)"),
    }
    if ore.problems:
        raise InputError(*ore.problems)
    if any(re.match(rf"\w\w_INFLATIONCAPFLOOR/RATE_\w+/{name}/", key) for key in ore.quotes):
        ore.notes.append("its inflation option vols are not read, only premia")
    if not records["cap_vols"] and any(re.match(f"CAPFLOOR/RATE_\\w+/{currency}/", key) for key in ore.quotes):
        ore.notes.append(
            f"it has no normal vols of {index.currency} caps on the {tenor} rate; `rates` chooses another rate"
        )
    tables = {}
    for key, found in records.items():
        if found:
            # ORE's own examples give premia as fractions of the notional in one place, and as bp in another.
            premia = key.endswith("capfloor")
            unit = "bp" if premia and max(float(record[-1]) for _, record in found) > 5 else "decimal"
            columns = dict(zip(_COLUMNS[key], zip(*(record for _, record in found), strict=True), strict=True))
            form = Form(unit=unit if premia else None, decimal="point", entry=key)
            tables[key] = Table(ore.rows, form, [line for line, _ in found], dict(columns), {})
    return tables


def _term_curve(ore: OreFile, currency: str, tenor: str) -> list[Record]:
    """A deposit, FRAs and swaps on the rate; or swaps on another rate, plus the quoted basis."""
    swaps = ore.pick(rf"IR_SWAP/RATE/{currency}/\dD/{tenor}/({_T})", lambda t: ("swap", t))
    if not swaps and tenor == "6M":
        spreads = ore.pick(rf"BASIS_SWAP/BASIS_SPREAD/(?:3M/6M|6M/3M)/{currency}/({_T})")
        basis = {term: spread for _, (term, spread) in spreads}
        short = ore.pick(rf"IR_SWAP/RATE/{currency}/\dD/3M/({_T})")
        swaps = [(n, ("swap", t, f"{Decimal(rate) + Decimal(basis[t]):f}")) for n, (t, rate) in short if t in basis]
    if not swaps:
        return []
    months = int(tenor[:-1])
    deposit = ore.pick(rf"MM/RATE/{currency}/\dD/{tenor}", lambda: ("deposit", tenor))
    fras = ore.pick(rf"FRA/RATE/{currency}/(\d+)M/{tenor}", lambda start: ("fra", f"{start}Mx{int(start) + months}M"))
    first_swap = min(_years(record) for record in swaps)
    fras = [fra for fra in fras if round(_years(fra) * 12) % months == 0 and _years(fra) < first_swap]
    return deposit + fras + swaps


def _years(record: Record) -> float:
    try:
        return par_tenor(record[1][1])[1]
    except cells.CellError:
        return 0.0


def _one_per_tenor(records: list[Record]) -> list[Record]:
    return list({_years(record): record for record in reversed(records)}.values())[::-1]
