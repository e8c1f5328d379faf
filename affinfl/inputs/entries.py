"""The entries of a config's `market` section: which files to read, and in what form."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from affinfl.inputs.form import Form

OPTION_FAMILIES = {
    "cap_vols": "cap",
    "caplet_vols": "caplet",
    "swaption_vols": "swaption",
    "yoy_capfloor": "yoy",
    "yoy_optionlets": "yoy_optionlet",
    "zc_capfloor": "zc",
}
ORE_ENTRIES = ("curve", "projection_curve", *OPTION_FAMILIES, "zciis", "yyiis", "fixings", "seasonality")
COMPOUNDING = {"continuous": 0, "simple": 0, "annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
INSTRUMENTS = ("deposit", "fra", "swap", "ois")
_DATE = re.compile(r"\{date(?::([^{}]*))?\}")


class Selector(NamedTuple):
    """The quotes that match every field which is not None."""

    maturity: float | None = None
    tenor: float | None = None
    strike: float | None = None
    type: str | None = None


@dataclass(frozen=True)
class Entry:
    """An option is None where the user has not set it."""

    key: str
    file: str | None
    """None where the entry only sets options for the quotes of the ORE file."""
    form: Form
    line: int | None = None
    frame: Any = None
    """A DataFrame, which stands in for the file."""
    compounding: str | None = None
    instrument: str | None = None
    quote: str | None = None
    shift: float | None = None
    strikes: str | None = None
    atm: str | None = None
    premium: str | None = None
    forward: str | None = None
    type: str | None = None
    include: tuple[Selector, ...] = ()
    exclude: tuple[Selector, ...] = ()
    checks: bool = True
    skip: tuple[str, ...] = ()
    is_from_ore: bool = False


def has_date(path: str) -> bool:
    return _DATE.search(path) is not None


def fill_date(path: str, day: date) -> str:
    return _DATE.sub(lambda match: day.strftime(match[1] or "%Y-%m-%d"), path)
