"""The lines of an ORE market file, and the grammar of the keys that bear on an inflation model."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from affinfl.errors import InputError, Problem
from affinfl.inputs.form import Form
from affinfl.inputs.quote_rows import NoQuotesOfTheDayError
from affinfl.tables import cells, terms
from affinfl.tables.layout import read_rows
from affinfl.tables.rows import Rows, Storage
from affinfl.tables.source import Source

LARGEST_FRACTION = 5
"""ORE's own examples give premia as fractions of the notional in one place, and as bp in another."""
PREMIA_IN_BP = "# YoY premia are in bp"
"""A comment that settles it for premia too small to tell."""
_PERIOD = r"(?:\d+[YMWD])+"
_NAME = rf"(?:(?P<name>(?!{_PERIOD}/)[^/]+)/)?"
_CURRENCY = "(?P<currency>[A-Z]{3})"
_TERM = rf"(?P<term>{_PERIOD})"
_FLAG = "0|1|TRUE|FALSE|Y|N|YES|NO"
_INFLATION_OPTION = rf"(?P<index>[^/]+)/{_TERM}/(?P<type>[CF])/(?P<strike>[^/]+)"
_GRAMMAR = {
    "MM": rf"{_CURRENCY}/{_NAME}(?P<start>{_PERIOD})/{_TERM}",
    "FRA": rf"{_CURRENCY}/(?P<start>{_PERIOD})/{_TERM}",
    "IR_SWAP": rf"{_CURRENCY}/{_NAME}(?P<start>{_PERIOD})/(?P<tenor>{_PERIOD})/{_TERM}",
    "BASIS_SWAP": rf"(?P<flat>{_PERIOD})/(?P<tenor>{_PERIOD})/{_CURRENCY}/{_NAME}{_TERM}",
    "CAPFLOOR": rf"{_CURRENCY}/{_NAME}(?:{_TERM}/)?(?P<tenor>{_PERIOD})"
    rf"(?:/(?P<atm>{_FLAG})/(?P<relative>{_FLAG})/(?P<strike>[^/]+)(?:/[CF])?)?",
    "SWAPTION": rf"{_CURRENCY}/{_NAME}(?:{_TERM}/)?(?P<tenor>{_PERIOD})(?:/(?:ATM|SMILE/(?P<strike>[^/]+))(?:/[PR])?)?",
    "ZC_INFLATIONSWAP": rf"(?P<index>[^/]+)/{_TERM}",
    "YY_INFLATIONSWAP": rf"(?P<index>[^/]+)/{_TERM}",
    "ZC_INFLATIONCAPFLOOR": _INFLATION_OPTION,
    "YY_INFLATIONCAPFLOOR": _INFLATION_OPTION,
    "SEASONALITY": r"(?P<type>MULT|ADD)/(?P<index>[^/]+)/(?P<month>\w+)",
}
"""What follows INSTRUMENT/QUOTE_TYPE/ in a key."""


@dataclass(eq=False)
class Datum:
    """One key on the valuation date, with each of its lines. `parts` is empty if the grammar does not cover it."""

    key: str
    lines: list[int] = field(default_factory=list)
    values: list[Decimal] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    """Its bad lines. They matter only if it is wanted, since a file holds every asset class."""

    def __post_init__(self) -> None:
        self.instrument, self.quote, rest = self.key.split("/", 2)
        match = re.fullmatch(_GRAMMAR[self.instrument], rest) if self.instrument in _GRAMMAR else None
        self.parts = {name: part for name, part in match.groupdict().items() if part} if match else {}

    def __getitem__(self, part: str) -> str:
        return self.parts.get(part, "")

    def is_set(self, flag: str) -> bool:
        return self[flag] in ("1", "TRUE", "Y", "YES")


@dataclass(frozen=True)
class OreFile:
    rows: Rows
    day: date
    data: list[Datum]

    @property
    def says_yoy_in_bp(self) -> bool:
        return any(row[0].startswith("#") and " ".join(row).strip() == PREMIA_IN_BP for row in self.rows.cells)


def read_ore(source: Source, form: Form, wanted: date | None) -> OreFile:
    rows = read_rows(
        source, Storage(form.encoding), lambda cell: re.fullmatch(r"\w+(/[\w.-]+){2,}", cell.strip()) is not None
    )
    mark = cells.decimal_mark(row[2] for row in rows.cells[:2_000] if len(row) > 2) or "."
    dayfirst = form.dayfirst is not False  # ORE itself never puts the month first.
    days: dict[str, date | None] = {}
    by_day: dict[date | None, dict[str, list[tuple[int, list[str]]]]] = {}
    for line, key, words in _records(rows):
        if words[0] not in days:
            days[words[0]] = _day(words[0], dayfirst)
        by_day.setdefault(days[words[0]], {}).setdefault(key, []).append((line, words))
    undated, found = by_day.pop(None, {}), sorted(filter(None, by_day))
    if not found:
        raise source.error("this is not an ORE market file: no line holds a date, a key and a value")
    if wanted not in by_day and (wanted is not None or len(found) > 1):
        dates = ", ".join(map(str, found[-5:]))
        message = f"the file's quotes are for {dates}; set valuation_date or --date to one of its dates"
        raise NoQuotesOfTheDayError(Problem(source.name, message))
    day, data = wanted or found[0], []
    for key in dict.fromkeys([*by_day[day], *undated]):
        data.append(datum := Datum(key))
        datum.problems += [
            Problem(source.name, "expected a date, a key and a value", n) for n, _ in undated.get(key, ())
        ]
        for line, words in by_day[day].get(key, ()):
            _add_value(datum, line, words, mark, source.name)
    return OreFile(rows, day, data)


def _records(rows: Rows) -> Iterator[tuple[int, str, list[str]]]:
    for row, line in zip(rows.cells, rows.lines, strict=True):
        words = [cell.strip() for cell in row if cell.strip()]
        words = words if len(words) > 2 else re.split(r"[\s,;]+", " ".join(words))
        key = next((word.upper() for word in words[:2] if word.count("/") > 1 and word[0].isalpha()), None)
        if key is not None and not words[0].startswith("#"):
            yield line, key, words


def _day(text: str, dayfirst: bool) -> date | None:
    try:
        return terms.parse_date(text, dayfirst)
    except cells.CellError:
        return None


def _add_value(datum: Datum, line: int, words: list[str], mark: str, file: str) -> None:
    try:
        if len(words) < 3 or (len(words) > 3 and words[3][0].isdigit()):
            raise cells.CellError("expected a date, a key and a value")
        if mark == "." and re.fullmatch(r"-?\d+\.\d+", words[2]):
            datum.values.append(Decimal(words[2]))
        elif cells.has_value(words[2]):
            datum.values.append(cells.parse_number(re.sub(r"(?<=.)#.*", "", words[2]), mark)[0])
        datum.lines.append(line)
    except cells.CellError as error:
        datum.problems.append(Problem(file, str(error), line))


def raise_problems(data: list[Datum]) -> None:
    if problems := [problem for datum in data for problem in datum.problems]:
        raise InputError(*problems)
