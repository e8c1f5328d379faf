"""The `market` section of a config: which files to read, and in what form."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from affinfl.readers import cells
from affinfl.readers.source import Form
from affinfl.readers.yaml_tree import Node

OPTION_FAMILIES = {
    "cap_vols": "cap",
    "caplet_vols": "caplet",
    "swaption_vols": "swaption",
    "yoy_capfloor": "yoy",
    "yoy_optionlets": "yoy_optionlet",
    "zc_capfloor": "zc",
}
COMPOUNDING = {"continuous": 0, "simple": 0, "annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_FORM = ("file", "sheet", "dayfirst", "decimal", "encoding", "columns")
_OPTIONS = (*_FORM, "unit", "strike_unit", "quote", "shift", "include", "exclude", "checks")
_KEYS = {
    **dict.fromkeys(("curve", "projection_curve"), (*_FORM, "unit", "compounding")),
    **dict.fromkeys(("cap_vols", "caplet_vols", "swaption_vols"), _OPTIONS),
    **dict.fromkeys(("zciis", "yyiis"), (*_FORM, "unit")),
    **dict.fromkeys(("yoy_capfloor", "yoy_optionlets", "zc_capfloor"), (*_OPTIONS, "premium", "forward", "type")),
    "ore": ("file", "encoding", "dayfirst", "skip"),
    **dict.fromkeys(("fixings", "seasonality"), _FORM),
}
_DATE = re.compile(r"\{date(?::([^{}]*))?\}")


class Selector(NamedTuple):
    """The quotes that match every field which is not None."""

    maturity: float | None
    tenor: float | None
    strike: float | None
    type: str | None


@dataclass(frozen=True)
class Entry:
    key: str
    file: str | None
    """None where the entry only sets options for the quotes of the ORE file."""
    form: Form
    line: int | None = None
    compounding: str = "continuous"
    quote: str | None = None
    shift: float | None = None
    undiscounted: bool = False
    parity_forward: bool = False
    type: str | None = None
    include: tuple[Selector, ...] = ()
    exclude: tuple[Selector, ...] = ()
    checks: bool = True
    skip: tuple[str, ...] = ()


def has_date(path: str) -> bool:
    return _DATE.search(path) is not None


def fill_date(path: str, day: date) -> str:
    return _DATE.sub(lambda match: day.strftime(match[1] or "%Y-%m-%d"), path)


def read_entries(market: Node) -> dict[str, Entry]:
    nodes = market.mapping(_KEYS)
    entries = {key: _entry(key, node, "ore" in nodes) for key, node in nodes.items()}
    if "curve" not in entries and "ore" not in entries:
        market.refuse("it needs a curve, such as curve: curve.csv")
    return entries


def _entry(key: str, node: Node, has_ore: bool) -> Entry:
    if not isinstance(node.value, dict):
        return Entry(key, node.text(), Form(entry=key), node.line)
    node.mapping(_KEYS[key])
    if not node["file"] and (not has_ore or key in ("ore", "fixings")):
        node.refuse(
            "it needs a file" + "; put a path that starts with {date} in quotation marks" * ("date" in node.value)
        )
    form = Form(
        node["unit"].choice(cells.UNIT_EXPONENTS),
        node["strike_unit"].choice(cells.UNIT_EXPONENTS),
        node["sheet"].text(),
        node["dayfirst"].flag(),
        node["decimal"].choice(("point", "comma")),
        node["encoding"].text(),
        {name: child.text() or "" for name, child in node["columns"].mapping().items()},
        key,
    )
    inflation = "premium" in _KEYS[key]
    quote, shift = (
        node["quote"].choice(("normal", "lognormal", "shifted", *["price"] * inflation)),
        node["shift"].number(0, 1),
    )
    if (quote == "shifted") != bool(node["shift"]) and not (inflation and quote == "shifted"):
        node.refuse("quote: shifted and shift go together, as in {quote: shifted, shift: 0.03}")
    return Entry(
        key,
        node["file"].text(),
        form,
        node.line,
        node["compounding"].choice(COMPOUNDING) or "continuous",
        quote,
        shift,
        node["premium"].choice(("spot", "forward")) == "forward",
        node["forward"].choice(("swaps", "parity")) == "parity",
        node["type"].choice(("cap", "floor")),
        tuple(map(_selector, node["include"].items())),
        tuple(map(_selector, node["exclude"].items())),
        node["checks"].flag() is not False,
        tuple(filter(None, (item.choice(_KEYS) for item in node["skip"].items()))),
    )


def read_years(text: str) -> float:
    term = cells.parse_term(text, ".", None)
    if isinstance(term, date):
        raise cells.CellError("expected years or a tenor, not a date")
    return term


def _selector(node: Node) -> Selector:
    if not node.mapping(Selector._fields):
        node.refuse("expected quotes such as {maturity: 10Y, strike: 2%, type: cap}")
    maturity, tenor = node["maturity"].read(read_years), node["tenor"].read(read_years)
    return Selector(maturity, tenor, node["strike"].number(-0.5, 0.5), node["type"].choice(("cap", "floor")))
