"""The kinds of value in a config. YAML hands each over as text, which is read as a cell of a table would be."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from datetime import date
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from affinfl.errors import suggestion
from affinfl.tables import cells, terms
from affinfl.tables.cells import CellError

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def _single(parse: Callable[[str], Any]) -> BeforeValidator:
    def validate(value: Any) -> Any:
        if not isinstance(value, str):
            raise CellError("expected a single value")
        return parse(value)

    return BeforeValidator(validate)


def _look_up(text: str, values: dict[str, Any]) -> Any:
    for name, value in values.items():
        if name.lower() == text.strip().lower():
            return value
    raise CellError(f"unknown value {cells.shown(text)}; {suggestion(text[:40], values)}")


def one_of(choices: Iterable[str]) -> tuple[Any, ...]:
    names = {name: name for name in choices}
    return _single(lambda text: _look_up(text, names)), WithJsonSchema({"enum": list(names)})


def between(low: float, high: float, whole: bool = False, units: bool = True) -> tuple[Any, ...]:
    """With `units`, 2% and 200bp stand for 0.02."""

    def parse(text: str) -> float:
        written, unit = cells.parse_number(text, ".")
        value = float(written.scaleb(cells.UNIT_EXPONENTS[unit or "decimal"]))
        if "," in text or (unit and not units):
            raise CellError(f"{cells.shown(text)} must be a plain number, with a decimal point")
        if not low <= value <= high or (whole and value % 1):
            kind = "a whole number " if whole else ""
            raise CellError(f"{text} is outside its domain: it must be {kind}from {low:g} to {high:g}")
        return int(value) if whole else value

    kinds = ["integer"] if whole else ["number", "string"] if units else ["number"]
    return _single(parse), WithJsonSchema({"type": kinds, "minimum": low, "maximum": high})


def listed(value: Any) -> Any:
    """One element may stand for a list of it."""
    return value if isinstance(value, list) else [value]


def _years(text: str) -> float:
    term = terms.parse_term(text, ".", None)
    if isinstance(term, date):
        raise CellError("expected years or a tenor, not a date")
    return term


def _day(text: str) -> date:
    if (day := terms.parse_date(text, terms.day_order([text]))) is None:
        raise CellError(f"{cells.shown(text)} is not a date such as 2025-02-10")
    return day


Text = Annotated[str, _single(str), WithJsonSchema({"type": ["string", "number"]})]
Texts = Annotated[list[Text], BeforeValidator(listed, json_schema_input_type=list[Text] | Text)]
Flag = Annotated[bool, _single(lambda text: _look_up(text, _TRUTH))]
Years = Annotated[float, _single(_years), WithJsonSchema({"type": ["number", "string"], "examples": [10, "18M"]})]
Day = Annotated[date, _single(_day)]
