"""Notionals as blotters write them: 10mm, EUR 500k, (5,000,000), or 25 under `Notional (m)`."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.names import CURRENCIES, currency_named
from affinfl.tables import cells
from affinfl.tables.cells import CURRENCY_SIGNS, CellError
from affinfl.tables.headings import heading_words
from affinfl.tables.table import Column, Table, plain_numbers

SCALE_WORDS = {
    **dict.fromkeys(("k", "000", "000s", "ths", "tsd", "thousand", "thousands", "keur", "kusd", "kgbp", "teur"), 1e3),
    **dict.fromkeys(("m", "mm", "mn", "mio", "mln", "mil", "million", "millions"), 1e6),
    **dict.fromkeys(("meur", "musd", "mgbp", "eurm", "usdm", "gbpm"), 1e6),
    **dict.fromkeys(("b", "bn", "bln", "mrd", "billion", "billions"), 1e9),
}
_NAMES = ("notional", "nominal", "notionalamount", "amount", "principal", "face", "facevalue", "faceamount", "size")
HEADINGS = (*_NAMES, *(f"notional{word}" for word in ("eur", "gbp", "usd", *SCALE_WORDS)))
_CURRENCY = rf"us\$|[{CURRENCY_SIGNS}]|{'|'.join(sorted(CURRENCIES)).lower()}"
_AMOUNT = re.compile(
    rf"(?P<open>[-+(]?) ?(?P<before>{_CURRENCY})? ?(?P<number>[-(]?[\d.,' ]*\d(?:e[-+]?\d+)?[.,]?)"
    rf" ?(?P<scale>{'|'.join(filter(str.isalpha, SCALE_WORDS))})?? ?(?P<after>{_CURRENCY})?(?P<close>[-)]?)"
)

_DOT_FOR_THOUSANDS = re.compile(rf"[-+(]? ?({_CURRENCY})? ?[1-9]\d{{0,2}}\.\d00 ?({_CURRENCY})?\)?")


class Amount(NamedTuple):
    value: float
    currency: str
    """As it is written: a code, a sign, or nothing."""


def heading_scale(heading: str) -> float:
    return next((SCALE_WORDS[word] for word in heading_words(heading) if word in SCALE_WORDS), 1.0)


def heading_currency(heading: str) -> str:
    words = (re.sub(r"^[kmt](?=eur|usd|gbp)|(?<=eur|usd|gbp)m$", "", word) for word in heading_words(heading))
    return next(filter(currency_named, words), "")


def scale_in_title(title: str) -> bool:
    words = rf"\b(millions?|thousands?|billions?|mio|mm|mn)\b|'000|000s|(?<![a-z])({_CURRENCY}) ?(m|k|bn)\b"
    return re.search(words, cells.tidy(title)) is not None


def _amount(cell: str, mark: str | None, scale: float) -> Amount:
    match = _AMOUNT.fullmatch(re.sub(r"(?<=mio)\.", "", cells.tidy(cell))) if len(cell) < 100 else None
    if not match:
        raise CellError(f"{cells.shown(cell)} is not an amount such as 10,000,000 or 10mm")
    if match["scale"] and scale != 1:
        raise CellError(f"{cells.shown(cell)} has a scale, and so has its heading; keep one of them")
    number = cells.parse_number(match["open"] + match["number"] + match["close"], mark)[0]
    joined = re.fullmatch("[kmt](...)|(...)m", match["scale"] or "")
    currency = match["before"] or match["after"] or (joined and (joined[1] or joined[2]))
    return Amount(float(number) * SCALE_WORDS.get(match["scale"], scale), currency or "")


def read_notionals(table: Table) -> Array:
    """Currencies in its cells or its heading join the table's currency columns."""
    (column, *rest), mark = table.fields["notional"], table.mark
    for own in table.fields["notional"]:
        if currency := heading_currency(own.heading):
            table.fields.setdefault("currency", []).append(Column(own.heading, [currency] * len(table)))
    if table.rows.delimiter and not table.form.decimal and heading_scale(column.heading) == 1 and mark == ".":
        in_doubt = table.where("notional", lambda cell: _DOT_FOR_THOUSANDS.fullmatch(cells.tidy(cell)) is not None)
        fix = f"if it is a decimal point, {table.form.advice('decimal', 'point')}"
        table.refuse_rows(in_doubt, "notional", f"its dot may mark thousands; write it without, or, {fix}")
    if mark == "." and not rest and (plain := plain_numbers(column.cells)) is not None:
        return plain * heading_scale(column.heading)

    def read(own: Column) -> list[float | None]:
        scale = heading_scale(own.heading)
        amounts = table.parse_column("notional", own, lambda cell: _amount(cell, mark, scale))
        if any(currencies := [amount.currency if amount else "" for amount in amounts]):
            table.fields.setdefault("currency", []).append(Column(own.heading, currencies))
        return [amount.value if amount else None for amount in amounts]

    return np.array(table.agreed("notional", read), dtype=float)
