"""A trade that names its index or currency must not be priced with the model of another."""

from __future__ import annotations

import re

from affinfl.market.clock import Clock
from affinfl.market.conventions import INDICES, RateConvention
from affinfl.pricing.contracts import PRODUCTS
from affinfl.readers import cells
from affinfl.readers.table import Table

_INDICES = {
    "FR-CPIXT": r"^fr|france|french",
    "EUR-HICPXT": r"hicp|cptfemu|^eu",
    "GBP-RPI": r"rpi",
    "USD-CPIU": r"^us|cpiu$|cpurnsa",
}
_TERM_RATE = r"ibor"
_OVERNIGHT_RATE = r"sofr|sonia|e?str$|ester|eonia|saron|tona"


def check_underlyings(table: Table, types: list[str | None], clock: Clock) -> None:
    unknown: dict[str, None] = {}
    for row, cell in enumerate(table.columns.get("index", ())):
        name, kind = re.sub(r"[^a-z0-9]", "", cells.tidy(cell)), types[row]
        if kind is None or cells.is_missing(cell) or name.isdigit():
            continue
        nominal = PRODUCTS[kind].family in ("cap", "swaption")
        same = _is_rate(name, clock.rates) if nominal else _is_index(name, clock.index.name)
        if same is False:
            own = _describe(clock.rates) if nominal else clock.index.name
            table.refuse(row, "index", f"the trade is on {cell.strip()}, but the model is of {own}")
        elif same is None and not (nominal and _is_index(name, clock.index.name)):
            unknown[cells.shown(cell)] = None
    if unknown:
        table.notes.append(f"taken to be the model's own index or rate: {', '.join(list(unknown)[:5])}")
    for row, cell in enumerate(table.columns.get("currency", ()) if clock.index.name in INDICES else ()):
        if re.fullmatch("[A-Z]{3}", code := cell.strip().upper()) and code != clock.index.currency:
            table.refuse(row, "currency", f"the trade is in {code}, but the model is in {clock.index.currency}")


def _is_index(name: str, own: str) -> bool | None:
    """None where the name does not tell."""
    if name == re.sub(r"[^a-z0-9]", "", own.lower()):
        return True
    known = next((index for index, pattern in _INDICES.items() if re.search(pattern, name)), None)
    return known == own if known and own in INDICES else None


def _is_rate(name: str, own: RateConvention) -> bool | None:
    if re.search(_OVERNIGHT_RATE, name):
        return own.overnight
    if not re.search(_TERM_RATE, name):
        return None
    months = re.search(r"(\d+)m", name)
    return not own.overnight and (months is None or int(months[1]) == own.months)


def _describe(rates: RateConvention) -> str:
    return "an overnight rate" if rates.overnight else f"the {rates.months}-month rate"
