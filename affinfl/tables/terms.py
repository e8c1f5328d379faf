"""Tenors, dates and months, as people type them. A bad cell raises CellError."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, timedelta

from affinfl.tables.cells import AmbiguousError, CellError, looks_like_number, parse_number, shown, tidy, unaccented

Term = float | date
"""Years, or a date."""

MOST_YEARS = 150
_MONTHS = (
    "january janvier januar janner|february fevrier februar|march mars marz maerz mrz|april avril|may mai|"
    "june juin juni|july juillet juli|august aout|september septembre|october octobre oktober|november novembre|"
    "december decembre dezember"
)
MONTH_NUMBERS = {
    name[:size]: number
    for number, names in enumerate(_MONTHS.split("|"), 1)
    for name in names.split()
    for size in (3, 4, 5, len(name))
    if name[:size] != "jui"
}
"""English, French and German names without their accents, whole or cut short."""
_TENOR_YEARS = {"y": 1.0, "m": 1 / 12, "w": 7 / 365, "d": 1 / 365}
_TENOR_PART = r"(\d+(?:[.,]\d+)?)[ -]?(y(?:ears?|rs?)?|m(?:onths?|ths?|os?)?|w(?:eeks?|ks?)?|d(?:ays?)?)"
_TENOR = re.compile(f"(?:{_TENOR_PART} ?)+")
_FORWARD = re.compile(f"{_TENOR_PART} ?[x/]? ?{_TENOR_PART}")
_TIME = re.compile(r"[t ]+\d\d?:\d\d(:\d\d(\.\d+)?)? ?(am|pm)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_ISO_DATE = re.compile(r"20\d\d-\d\d-\d\d", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")


def tenor_parts(cell: str) -> list[tuple[float, str]]:
    """[(1, 'y'), (6, 'm')] for 1Y6M; empty if the cell is not a tenor."""
    text = tidy(cell)
    text = "1d" if text in ("on", "o/n") else text
    if len(text) > 30 or not _TENOR.fullmatch(text):
        return []
    parts = [(float(count.replace(",", ".")), unit[0]) for count, unit in re.findall(_TENOR_PART, text)]
    # Only ever smaller units add up: 5Y5Y and 6M5Y are forwards.
    sizes = [_TENOR_YEARS[unit] for _, unit in parts]
    return parts if sizes == sorted(set(sizes), reverse=True) else []


def tenor_years(cell: str) -> float:
    return sum(count / 12 if unit == "m" else count * _TENOR_YEARS[unit] for count, unit in tenor_parts(cell))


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
    text = _TIME.sub("", unaccented(tidy(cell[:60])))
    words = re.findall(
        r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|^(mon|tue|wed|thu|fri|sat|sun)[a-z]*", "", text), re.ASCII
    )
    if re.fullmatch(r"[2-9]\d{4}(\.0+)?", text, re.ASCII):
        return date(1899, 12, 30) + timedelta(days=int(float(text)))
    if match := re.fullmatch(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)(?:\.0)?", text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _NUMERIC_DATE.fullmatch(text):
        day, month, year = int(match[1]), int(match[3]), int(match[4])
        if dayfirst is None and day != month:
            raise AmbiguousError(f"the file does not show whether {shown(cell)} has its day or month first", "dayfirst")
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
        raise CellError(f"{shown(cell)} is not a day of the calendar; check its day and month") from None
    if not 1902 <= result.year <= 2198:
        raise CellError(f"{shown(cell)} is outside the years 1902 to 2198; check its year")
    return result


def possible_dates(cell: str) -> list[date]:
    """In both orders of day and month."""
    days = []
    for dayfirst in (True, False):
        with suppress(CellError):
            days.append(parse_date(cell, dayfirst))
    return [day for day in days if day]


def parse_term(cell: str, mark: str | None, dayfirst: bool | None) -> Term:
    """Years, a tenor or a date."""
    if _ISO_DATE.fullmatch(cell):
        with suppress(ValueError):
            return date.fromisoformat(cell)
    if tenor_parts(cell):
        years = tenor_years(cell)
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
    elif _FORWARD.fullmatch(tidy(cell[:60])):
        raise CellError(f"{shown(cell)} starts in the future; give a trade's start and its tenor in separate columns")
    else:
        raise CellError(f"{shown(cell)} is not a number of years, a tenor such as 18M, or a date")
    if abs(years) > MOST_YEARS:
        raise CellError(f"{shown(cell)} would be more than {MOST_YEARS} years; write its unit, as in 120M")
    return years


def looks_like_term(cell: str) -> bool:
    try:
        parse_term(cell, None, None)
    except CellError:
        return looks_like_number(cell) or _NUMERIC_DATE.fullmatch(tidy(cell)) is not None
    return True


def is_spelled_term(cell: str) -> bool:
    """A tenor or a date that could not be taken for a plain number."""
    return looks_like_term(cell) and (not looks_like_number(cell) or _NUMERIC_DATE.fullmatch(tidy(cell)) is not None)


def looks_like_date(cell: str) -> bool:
    """Spreadsheets' serial numbers do not count, since any amount might pass for one."""
    compact = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cell.strip())
    return bool(compact) or (is_spelled_term(cell) and not tenor_parts(cell) and tidy(cell) != "spot")


def parse_month(cell: str, dayfirst: bool | None) -> int:
    """The month, numbered year * 12 + month - 1."""
    text = re.sub(r"^(\d{4})\.0+ ", r"\1 ", unaccented(tidy(cell)))
    if not re.fullmatch(r"\d{6}", text) and (day := parse_date(text, dayfirst)) is not None:
        return day.year * 12 + day.month - 1
    match = re.fullmatch(r"(\d{4})[-/. ]*m?(\d\d?)(?:\.0+)?|(\d{4})[-/. ]*([a-z]+)\.?", text)
    year, month = (match[1] or match[3], match[2] or match[4]) if match else ("", "")
    if match := re.fullmatch(r"(\d\d?|[a-z]+)[-/. ]+(\d{4})|([a-z]+)[-/. ]*(\d\d|\d{4})", text):
        month, year = match[1] or match[3], match[2] or match[4]
    number = int(month) if month.isdecimal() else MONTH_NUMBERS.get(month, 0)
    if not 1 <= number <= 12:
        raise CellError(f"{shown(cell)} is not a month such as 2024-12")
    century = 0 if len(year) == 4 else 2000 if int(year) < 50 else 1900
    return (century + int(year)) * 12 + number - 1
