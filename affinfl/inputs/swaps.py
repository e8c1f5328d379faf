"""Inflation swap rates."""

from __future__ import annotations

import re
from datetime import date

import numpy as np

from affinfl.inputs import quote_rows
from affinfl.inputs.market_draft import MarketDraft
from affinfl.inputs.quote_rows import BID_AND_ASK, MATURITY, MID, SPARES
from affinfl.inputs.recognition import FileKind
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import CONVENTION_HEADINGS, CONVENTION_WORDS
from affinfl.market.conventions import IndexConvention
from affinfl.market.names import SWAP_TICKER, Underlyings
from affinfl.market.quotes import SwapQuote
from affinfl.tables.shape import Shape

_RATE_HEADINGS = {
    "zciis": "zciis zciisrate zcrate zcswap zc zcis zerocoupon",
    "yyiis": "yyiis yyiisrate yoyrate yoyswap yoy yyis",
}


def swap_kind(family: str, underlyings: Underlyings) -> FileKind:
    def tenor(text: str) -> str | None:
        """A vendor's ticker, such as EUSWI10 Curncy, counts only if it is of the model's index."""
        ticker = re.fullmatch(SWAP_TICKER, text) if family == "zciis" else None
        name = underlyings.named(text) if ticker else None
        return f"{ticker['years']}y" if ticker and name and underlyings.has(name) else quote_rows.term_label(text)

    synonyms = {
        "maturity": MATURITY,
        "rate": f"rate {_RATE_HEADINGS[family]} parrate swaprate swap breakeven fixedrate {MID}",
        **BID_AND_ASK,
        **{name: CONVENTION_HEADINGS[name] for name in ("frequency", "lag", "interpolation")},
    }
    needed = [("maturity", "rate"), ("maturity", "bid", "ask")]
    shape = Shape(synonyms, needed, spares=[*SPARES, "breakeven"], axes={"maturity": tenor}, value="rate")
    return FileKind(shape, ("rate", "bid", "ask"), vocabularies=CONVENTION_WORDS, sizeable=("rate", "bid", "ask"))


def recognise_swaps(draft: MarketDraft, family: str) -> None:
    draft.recognise_quotes({"product": "zero-coupon" if family == "zciis" else "year-on-year", "compounding": "annual"})
    del draft.settings["compounding"]  # It is the contract's, and no choice of the file's.


def read_swaps(table: Table, family: str, index: IndexConvention, today: date | None) -> list[SwapQuote]:
    table = quote_rows.quoted_rows(table, "rate", are_pillars=True)
    years, rates = quote_rows.contract_years(table, "maturity", today), quote_rows.mid_rates(table)
    if family == "yyiis":
        table.refuse_rows(np.nan_to_num(years) % 1 > 0, "maturity", "a YYIIS runs for a whole number of years")
    quote_rows.require_convention(table, "frequency", [1] if family == "yyiis" else ["once", 1], "give annual quotes")
    for name in ("lag", "interpolation"):
        quote_rows.require_convention(table, name, [getattr(index, name)], f"set {name} under index")
    rows = quote_rows.distinct_rows(table, years.tolist(), rates, "rate")
    quote_rows.require_plausible_curve(table, "rate" if "rate" in table else "bid", years, rates)
    return sorted(SwapQuote(family, float(years[i]), float(rates[i]), table.file, table.lines[i]) for i in rows)
