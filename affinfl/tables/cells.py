"""A cell is a value, empty or broken. Numbers are read as people type them; a bad one raises CellError."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

UNIT_EXPONENTS = {"decimal": 0, "percent": -2, "bp": -4}
CURRENCY_SIGNS = "$€£¥"
UNSAVED_FORMULA = "#a formula with no saved value"
_LONGEST_VALUE = 100
"""Characters. A longer cell is prose, and is kept from the patterns below."""
_EMPTY = {"", "-", "--", "none", "na", "n/a", "n.a.", "n.a", "nan", "null", "<na>", "nat", "nd", ".", "..", "...", ":"}
_ERROR = re.compile(
    r"#(?!\d)|=|n/a n/a|err:\d+|(retrieving|requesting|loading)\b|(invalid|not) (security|field|ric|found)"
)
_NUMBER = re.compile(r"([-+]?)([\d.,' ]*\d[.,]?)(e[-+]?\d{1,3})? ?(%|bps?|bp\.|decimal)?", re.ASCII)
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-") | {"\u2019": "'", "\u200b": None})


class CellError(ValueError):
    """The message says what is wrong with the cell. `field` says which cell, where several were judged together."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


class AmbiguousError(CellError):
    """The cell has two readings. `option` names the setting that chooses one."""

    def __init__(self, message: str, option: str) -> None:
        super().__init__(message)
        self.option = option


def tidy(cell: str) -> str:
    """Lower case, with plain spaces and dashes, and without the wrappers that keep a cell text."""
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_DASHES)
    text = " ".join(text.lower().split())
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return "".join(char for char in unicodedata.normalize("NFD", text) if not unicodedata.combining(char))


def is_empty(cell: str) -> bool:
    return not cell[:1].isdigit() and len(cell) < _LONGEST_VALUE and tidy(cell) in _EMPTY


def is_broken(cell: str) -> bool:
    """A spreadsheet's or a vendor's error text. A value has been lost, so no default may stand in for it."""
    return not cell[:1].isdigit() and _ERROR.match(tidy(cell[:_LONGEST_VALUE])) is not None


def has_value(cell: str) -> bool:
    return cell[:1].isdigit() or not (is_empty(cell) or is_broken(cell))


def why_broken(cell: str) -> str:
    if cell == UNSAVED_FORMULA:
        return "the formula has no saved value; open and save the workbook in a spreadsheet program"
    return f"{shown(cell)} stands where a value belongs; mend the cell, or empty it to take the default"


def shown(cell: str) -> str:
    text = cell.strip()
    return repr(text if len(text) <= 40 else text[:40] + "...")


def looks_like_number(cell: str) -> bool:
    return _number_parts(cell) is not None


def _number_parts(cell: str) -> re.Match[str] | None:
    """Sign, digits, exponent and unit. Accountants write a minus as brackets, or after the digits."""
    text = re.sub(f"[{CURRENCY_SIGNS}]", "", tidy(cell[:_LONGEST_VALUE])).strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif len(text) > 1 and text.endswith("-"):
        text = "-" + text[:-1]
    return _NUMBER.fullmatch(text) if len(cell) < _LONGEST_VALUE else None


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
    found = {_possible_marks(parts[2]) for parts in map(_number_parts, cells) if parts}
    marks = found & {".", ","}
    return marks.pop() if len(marks) == 1 else None


def parse_number(cell: str, mark: str | None) -> tuple[Decimal, str | None]:
    """The number as written, and the unit written beside it."""
    match = _number_parts(cell)
    marks = _possible_marks(match[2].strip()) if match else ""
    if not match or not marks or any(sign in cell for sign in CURRENCY_SIGNS):
        raise CellError(f"{shown(cell)} is not a number")
    digits = match[2]
    if len(marks) == 2 and mark is None and re.search("[.,]", digits):
        raise AmbiguousError(f"{shown(cell)} may hold a decimal mark or a thousands separator", "decimal")
    mark = mark if mark and mark in marks else marks[0]
    value = Decimal(match[1] + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".") + (match[3] or ""))
    if not math.isfinite(float(value)):
        raise CellError(f"{shown(cell)} is too large; check its digits")
    return value, {"%": "percent", "b": "bp", "d": "decimal", "": None}[(match[4] or "")[:1]]


def last_digit(cell: str, mark: str | None) -> float:
    """The worth of a number's last written digit, relative to the number."""
    value = parse_number(cell, mark)[0]
    return float(Decimal(1).scaleb(int(value.as_tuple().exponent)) / abs(value)) if value else 0.0
