"""Numbers, units, tenors and dates, as people type them. A bad cell raises CellError."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal

from affinfl.market.conventions import Term

UNIT_EXPONENTS = {"decimal": 0, "percent": -2, "bp": -4}
MOST_YEARS = 150
_MISSING = {"", "na", "n/a", "#n/a", "#na", "#n/a n/a", "n.a.", "nan", "null", "none", "-", "--", "#nv", "<na>", "nat"}
_MONTHS = "january february march april may june july august september october november december"
MONTH_NUMBERS = {name[:size]: n for n, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_TENOR_YEARS = {"y": 1.0, "m": 1 / 12, "w": 7 / 365, "d": 1 / 365}
_TENOR_PART = r"(\d+(?:[.,]\d+)?)[ -]?(y(?:ears?|rs?)?|m(?:onths?|ths?|os?)?|w(?:eeks?|ks?)?|d(?:ays?)?)"
_TENOR = re.compile(f"(?:{_TENOR_PART} ?)+")
_TIME = re.compile(r"[t ]+\d\d?:\d\d(:\d\d(\.\d+)?)? ?(am|pm)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_ISO_DATE = re.compile(r"20\d\d-\d\d-\d\d", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_NUMBER = re.compile(r"([-+]?)([\d.,' ]*\d[.,]?)(e[-+]?\d{1,3})? ?(%|bps?|bp\.)?", re.ASCII)
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-") | {"\u2019": "'", "\u200b": None})


class CellError(ValueError):
    """The message says what is wrong with the cell."""


class AmbiguousError(CellError):
    """The cell has two readings. `option` and `values` name the setting that chooses one."""

    def __init__(self, message: str, option: str, values: tuple[str, str]) -> None:
        super().__init__(message)
        self.option, self.values = option, values


def tidy(cell: str) -> str:
    """Lower case, with plain spaces and dashes, and without the wrappers that keep a cell text."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_DASHES)
    text = " ".join(text.lower().split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def is_missing(cell: str) -> bool:
    return tidy(cell) in _MISSING


def shown(cell: str) -> str:
    text = cell.strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")


def looks_like_number(cell: str) -> bool:
    return len(cell) < 100 and _NUMBER.fullmatch(_signed(tidy(cell))) is not None


def _signed(text: str) -> str:
    text = re.sub("[$€£]", "", text).strip()
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1].strip()
    return "-" + text[:-1] if len(text) > 1 and text.endswith("-") else text


def _possible_marks(digits: str) -> str:
    """The decimal marks under which these digits are a well-formed number."""
    marks = ""
    for mark, group in (".,", ",."):
        whole, _, fraction = digits.partition(mark)
        grouped = re.fullmatch(rf"\d*|[1-9]\d{{0,2}}((?:[{group}' ]\d{{3}})+|(?:,\d\d)+,\d{{3}})", whole)
        if grouped and (fraction.isdigit() or not fraction):
            marks += mark
    return marks


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if these cells show one and only one."""
    found = {
        _possible_marks(m[2]) for cell in cells if len(cell) < 100 and (m := _NUMBER.fullmatch(_signed(tidy(cell))))
    }
    marks = found & {".", ","}
    return marks.pop() if len(marks) == 1 else None


def parse_number(cell: str, mark: str | None) -> tuple[Decimal, str | None]:
    """The number as written, and the unit written beside it."""
    match = _NUMBER.fullmatch(_signed(tidy(cell))) if len(cell) < 100 else None
    marks = _possible_marks(match[2].strip()) if match else ""
    if not match or not marks:
        raise CellError(f"{shown(cell)} is not a number")
    digits = match[2]
    if len(marks) == 2 and mark is None and re.search("[.,]", digits):
        raise AmbiguousError(
            f"{shown(cell)} may hold a decimal mark or a thousands separator", "decimal", ("point", "comma")
        )
    mark = mark if mark and mark in marks else marks[0]
    value = Decimal(match[1] + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + (match[3] or ""))
    if not math.isfinite(float(value)):
        raise CellError(f"{shown(cell)} is too large")
    return value, {"%": "percent", "b": "bp", "": None}[(match[4] or "")[:1]]


def tenor_parts(cell: str) -> list[tuple[float, str]]:
    """[(1, 'y'), (6, 'm')] for 1Y6M; empty if the cell is not a tenor."""
    text = tidy(cell)
    text = "1d" if text in ("on", "o/n") else text
    if len(text) > 30 or not _TENOR.fullmatch(text):
        return []
    return [(float(count.replace(",", ".")), unit[0]) for count, unit in re.findall(_TENOR_PART, text)]


def day_order(cells: Iterable[str]) -> bool | None:
    """Whether the day comes first, if these dates show it one way and never the other."""
    found = set()
    for cell in cells:
        match = None if _ISO_DATE.fullmatch(cell) else _NUMERIC_DATE.fullmatch(_TIME.sub("", tidy(cell[:60])))
        if match and max(int(match[1]), int(match[3])) > 12:
            found.add(int(match[1]) > 12)
    return found.pop() if len(found) == 1 else None


def parse_date(cell: str, dayfirst: bool | None) -> date | None:
    """None if the cell is not written as a date."""
    text = _TIME.sub("", tidy(cell[:60]))
    words = re.findall(
        r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text), re.ASCII
    )
    if re.fullmatch(r"[2-9]\d{4}(\.0+)?", text, re.ASCII):
        return date(1899, 12, 30) + timedelta(days=int(float(text)))
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)", text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _NUMERIC_DATE.fullmatch(text):
        day, month, year = int(match[1]), int(match[3]), int(match[4])
        if dayfirst is None and day != month:
            if max(day, month) <= 12:
                raise AmbiguousError(
                    f"{shown(cell)} may have its day or its month first", "dayfirst", ("true", "false")
                )
            raise CellError(f"{shown(cell)} has its day and month in another order than other dates in the file")
        day, month = (day, month) if dayfirst else (month, day)
    elif len(words) == 3 and len(names := [word for word in words if word in MONTH_NUMBERS]) == 1:
        numbers = [word for word in words if word.isdigit()]
        if len(numbers) != 2:
            return None
        day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
        month = MONTH_NUMBERS[names[0]]
    else:
        return None
    try:
        result = date(year + (0 if year > 99 else 2000 if year < 90 else 1900), month, day)
    except (ValueError, OverflowError):
        raise CellError(f"{shown(cell)} is not a day of the calendar") from None
    if not 1902 <= result.year <= 2198:
        raise CellError(f"{shown(cell)} is outside the years 1902 to 2198")
    return result


def parse_term(cell: str, mark: str | None, dayfirst: bool | None) -> Term:
    """Years, a tenor or a date."""
    if _ISO_DATE.fullmatch(cell):
        with suppress(ValueError):
            return date.fromisoformat(cell)
    if parts := tenor_parts(cell):
        years = sum(count / 12 if unit == "m" else count * _TENOR_YEARS[unit] for count, unit in parts)
    elif (day := parse_date(cell, dayfirst)) is not None:
        return day
    elif tidy(cell) == "spot":
        return 0.0
    elif looks_like_number(cell):
        # No term runs for thousands of years, so a lone separator is the decimal mark.
        value, unit = parse_number(cell, "," if "," in cell else "." if "." in cell else mark)
        if unit:
            raise CellError(f"{shown(cell)} is a rate, where years, a tenor or a date belong")
        years = float(value)
    else:
        raise CellError(f"{shown(cell)} is not a number of years, a tenor such as 18M, or a date")
    if abs(years) > MOST_YEARS:
        raise CellError(f"{shown(cell)} would be more than {MOST_YEARS} years")
    return years


def looks_like_term(cell: str) -> bool:
    try:
        parse_term(cell, None, None)
    except CellError:
        return looks_like_number(cell) or _NUMERIC_DATE.fullmatch(tidy(cell)) is not None
    return True
