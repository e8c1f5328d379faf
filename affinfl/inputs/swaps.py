"""Inflation swap rates."""

from __future__ import annotations

import re

import numpy as np

from affinfl.inputs import quote_rows
from affinfl.inputs.quote_rows import BID_AND_ASK, MATURITY, MID, SPARES
from affinfl.inputs.scrutiny import scrutinise
from affinfl.inputs.statements import Expected
from affinfl.market.names import Underlyings
from affinfl.market.quotes import SwapQuote
from affinfl.tables.schema import Schema
from affinfl.tables.table import Table

_OWN_HEADINGS = {
    "zciis": ("zciis", "zciisrate", "zcrate", "zcswap", "zc", "zcis", "zerocoupon"),
    "yyiis": ("yyiis", "yyiisrate", "yoyrate", "yoyswap", "yoy", "yyis"),
}


def swap_schema(family: str, underlyings: Underlyings) -> Schema:
    def tenor(text: str) -> str | None:
        """A vendor's ticker, such as EUSWI10 Curncy, counts only if it is of the model's index."""
        ticker = re.fullmatch(r"([a-z]+swit?)(\d\d?)(?: \w+)? curncy", text + " curncy" * ("curncy" not in text))
        name = underlyings.named(ticker[1]) if ticker and family == "zciis" else None
        return f"{ticker[2]}y" if ticker and name and underlyings.has(name) else quote_rows.term_label(text)

    rate = ("rate", *_OWN_HEADINGS[family], "parrate", "swaprate", "swap", "breakeven", "fixedrate", *MID)
    needed = [("maturity", "rate"), ("maturity", "bid", "ask")]
    return Schema(
        {"maturity": MATURITY, "rate": rate, **BID_AND_ASK}, needed, (*SPARES, "breakeven"), {"maturity": tenor}, "rate"
    )


def read_swaps(table: Table, family: str, expected: Expected) -> list[SwapQuote]:
    expected.settings = {"product": "zero-coupon" if family == "zciis" else "year-on-year", "side": "mid"}
    scrutinise(table, expected)
    quote_rows.drop_unquoted(table, ["rate"], are_pillars=True)
    years, rates = quote_rows.contract_years(table, "maturity", expected.day), quote_rows.mid_rates(table)
    if family == "yyiis":
        table.refuse_rows(np.nan_to_num(years) % 1 > 0, "maturity", "a YYIIS runs for a whole number of years")
    rows = quote_rows.distinct_rows(table, years.tolist(), rates, "rate")
    quote_rows.require_plausible_curve(table, "rate" if "rate" in table else "bid", years, rates)
    return sorted(SwapQuote(family, float(years[i]), float(rates[i]), table.rows.file, table.lines[i]) for i in rows)
