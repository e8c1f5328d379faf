"""A grid of prices with no file, and the same as ORE's market data."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from affinfl.errors import InputError, Problem, UsageError, warn
from affinfl.inputs.book.reader import Blotter
from affinfl.inputs.book.types import product_named
from affinfl.inputs.ore_keys import LARGEST_FRACTION, PREMIA_IN_BP
from affinfl.market.black import NORMAL
from affinfl.market.conventions import tenor_label
from affinfl.models.base import Model
from affinfl.pricing.batches import Plan
from affinfl.pricing.book import price_plan
from affinfl.pricing.contracts import Book
from affinfl.pricing.products import PRODUCTS
from affinfl.tables.cells import CellError
from affinfl.tables.rows import typed_text
from affinfl.tables.terms import parse_term
from affinfl.workflow.books import Desk

_ORE_INSTRUMENTS = {"zc": "ZC", "yoy": "YY"}
_BASIS_POINTS = 1e4
"""In one unit of notional. With this notional, a value is in basis points."""


def quote_grid(
    model: Model, kind: str, maturities: Sequence[object], strikes: Sequence[object], defaults: Mapping[str, object]
) -> pd.DataFrame:
    """The table of `quote`. Each cell of the grid is a trade, which is read and priced as a user's would be."""
    try:
        kind = product_named(kind)
    except CellError as error:
        raise UsageError(str(error)) from None
    grid = list(product(map(typed_text, maturities), map(typed_text, strikes)))
    if not grid:
        raise UsageError("give at least one maturity and one strike")
    rows = [
        {"id": number, "type": kind, "notional": _BASIS_POINTS, "strike": strike, **_term(kind, maturity, model)}
        for number, (maturity, strike) in enumerate(grid)
    ]
    book = _without_places(Desk.open(pd.DataFrame(rows, dtype=object), [model], {"defaults": defaults}).blotter)
    plan = Plan(book, model)
    prices = pd.DataFrame(price_plan(plan))
    failed = prices["status"] == "error"
    messages = prices["message"]
    is_offset = False if book.from_the_money is None else book.from_the_money
    # The strike is unknown for a row that could not be read, and for ATM where no par rate was found.
    has_no_strike = (plan.book.contract < 0) | (failed & is_offset)
    table = {
        "type": kind,
        "maturity": [maturity for maturity, _ in grid],
        "strike": np.where(has_no_strike, np.nan, plan.book.strike),
        "price_bp": prices["pv"],
        "par_rate": prices["par_rate"],
        "implied_vol": prices["implied_vol"],
        "message": messages,
    }
    result = pd.DataFrame(table)
    result.attrs["further_terms"] = tuple(defaults)
    result.attrs["failed"] = tuple((" at ".join(grid[row]), messages[row]) for row in np.flatnonzero(failed).tolist())
    return result


def _without_places(blotter: Blotter) -> Book:
    """The user gave no file, so the book's errors name no file and no line."""

    def cause(problem: Problem) -> str:
        return f"{problem.column}: {problem.message}" if problem.column else problem.message

    errors = {row: "; ".join(dict.fromkeys(map(cause, problems))) for row, problems in blotter.table.problems.items()}
    return replace(blotter.book, file="", lines=(), errors=errors)


def _term(kind: str, maturity: str, model: Model) -> dict[str, object]:
    """The date columns of the trade that a maturity stands for.

    5Yx10Y starts in five years and runs for ten. A single period is the standard one that ends at the maturity.
    """
    parts = re.split("[xX]", maturity)
    if len(parts) == 2 and all(parts):
        return {"start": parts[0], "tenor": parts[1]}
    if PRODUCTS[kind].family == "swaption":
        raise UsageError("a swaption's maturity is its expiry and its swap's tenor, such as 5Yx10Y")
    years = _years(maturity)
    if years and kind.endswith(("caplet", "floorlet")):
        length = 1.0 if PRODUCTS[kind].is_on_index else model.clock.rates.months / 12
        return {"start": round(max(years - length, 0.0), 12), "maturity": maturity}
    return {"maturity": maturity}


def _years(maturity: str) -> float | None:
    """The maturity in years; None for a date, or for text that cannot be read."""
    try:
        term = parse_term(maturity, ".", None)
    except CellError:
        return None
    return term if isinstance(term, float) else None


def ore_lines(quotes: pd.DataFrame, model: Model) -> str:
    """The quotes that have a price, as the lines of an ORE market file. A cap with no implied vol gets a warning.

    ORE takes zero-coupon premia as fractions of notional, and YoY ones in bp.
    """
    clock, kind = model.clock, quotes["type"].iloc[0]
    family, index = PRODUCTS[kind].family, clock.index.ore_name or clock.index.name
    if not (index and clock.valuation_date):
        raise InputError(Problem("", "ORE's keys name an index, and the model has none; set index in the config"))
    further_terms = quotes.attrs.get("further_terms")
    if further_terms:
        names = ", ".join(further_terms)
        raise UsageError(f"ORE's keys are for standard contracts, and cannot express {names}; drop --defaults")
    priced = quotes.loc[quotes["price_bp"].notna(), ["maturity", "strike", "price_bp", "par_rate", "implied_vol"]]
    lines = {}
    for maturity, strike, price_bp, par_rate, vol in priced.to_numpy():
        years = _years(maturity)
        if not years or abs(12 * years - round(12 * years)) > 1e-6:
            raise UsageError(f"ORE's keys need tenors in whole months from spot, such as 5Y, and not {maturity}")
        term, level = tenor_label(years), np.format_float_positional(round(strike, 12) + 0.0, trim="-")
        if kind in ("zciis", "yyiis"):
            lines[f"{_ORE_INSTRUMENTS[family]}_INFLATIONSWAP/RATE/{index}/{term}"] = par_rate
        elif kind in ("zc_cap", "zc_floor", "yoy_cap", "yoy_floor"):
            side = "C" if kind.endswith("cap") else "F"
            key = f"{_ORE_INSTRUMENTS[family]}_INFLATIONCAPFLOOR/PRICE/{index}/{term}/{side}/{level}"
            lines[key] = price_bp / _BASIS_POINTS if family == "zc" else price_bp
        elif kind in ("cap", "floor") and model.vols.get("cap", NORMAL) == NORMAL:
            tenor = "1D" if clock.rates.overnight else f"{clock.rates.months}M"
            if np.isnan(vol):
                warn(f"the {term} {kind} at {strike:.2%} has no implied vol, so it has no line in ORE's format")
            else:
                lines[f"CAPFLOOR/RATE_NVOL/{clock.index.currency}/{term}/{tenor}/0/0/{level}"] = vol
        else:
            raise UsageError("ORE's format is for inflation swaps, caps and floors, and for caps in normal vols")
    # YoY premia this small would be read back as fractions of notional, so the file then begins by naming their unit.
    could_pass_for_fractions = (
        family == "yoy" and kind != "yyiis" and max(lines.values(), default=np.inf) <= LARGEST_FRACTION
    )
    rows = [
        f"{clock.valuation_date:%Y%m%d} {key} {np.format_float_positional(value, trim='0')}"
        for key, value in lines.items()
    ]
    if could_pass_for_fractions:
        rows.insert(0, PREMIA_IN_BP)
    return "".join(f"{row}\n" for row in rows)
