"""A trade's strike and other rates. Each stands alone, so a bare number must be plausible as a decimal."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.book.types import rows_of
from affinfl.inputs.quote_rows import (
    LARGEST_RATE,
    LARGEST_STATED_RATE,
    UNUSUAL_RATE,
    caution_as_unitless,
    refuse_as_unitless,
)
from affinfl.inputs.strikes import with_offsets
from affinfl.inputs.table import Table
from affinfl.models.base import Model
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.products.base import Product

_LARGEST_AMONG_DECIMALS = 0.15
"""Where most of a column's bare numbers are plainly decimals, 0.1 is 10%."""
_SMALLEST_AMONG_PERCENTAGES = 0.05
"""Where most are plainly percentages, 0.0625 is a sixteenth of one percent."""
_LOWEST = -0.06
_LARGEST_BARE_SPREAD, _LARGEST_SPREAD_BESIDE_UNITS = 0.02, 0.005
_RATE_FIELDS = ("strike", "floor", "cap", "spread", "coupon", "fixing", "next_fixing")


def read_trade_rates(
    table: Table, name: str, usual: Array | float = UNUSUAL_RATE, is_cap: Array | bool = False
) -> Array:
    """`usual` is, for each trade, the largest rate that needs no unit to be believed. A cap at 100% stands for none."""
    values, stated = table.numbers(name, "decimal")
    # No one caps inflation at 0.1%, so that cap is 10%.
    largest = _LARGEST_AMONG_DECIMALS if name == "cap" else np.minimum(usual, LARGEST_RATE)
    bare = ~stated & (abs(values) > 0)
    unusual = bare & ((values > largest) | (values < _LOWEST))
    has_percentages = (bare & (abs(values) > LARGEST_RATE)).any()
    if 2 * unusual.sum() > bare.sum():
        unusual |= bare & (abs(values) >= _SMALLEST_AMONG_PERCENTAGES)
    elif 2 * unusual.sum() < bare.sum() and not has_percentages and name != "coupon":
        unusual &= abs(values) > _LARGEST_AMONG_DECIMALS
    # Beside strikes in decimals, a large spread is that of an inverse floater.
    if name == "spread" and _has_strikes_in_percent(table):
        unusual |= bare & (abs(values) > _LARGEST_BARE_SPREAD)
    # An export that states a unit in one heading is likely to write its other rates in that unit too.
    has_units = any(c.unit in ("percent", "bp") for c in table.mapping.columns if c.field in _RATE_FIELDS)
    if name == "spread" and has_units:
        unusual |= bare & (abs(values) >= _LARGEST_SPREAD_BESIDE_UNITS)
    highest = np.where(is_cap | (name == "cap"), 1, LARGEST_STATED_RATE)
    implausible = unusual | (abs(values) > highest) | (values <= -0.5)
    refuse_as_unitless(table, name, values, stated, implausible)
    if has_units and name in ("coupon", "fixing", "next_fixing"):
        caution_as_unitless(table, name, bare & ~implausible & (abs(values) >= _SMALLEST_AMONG_PERCENTAGES))
    return np.where(implausible, np.nan, values)


def _has_strikes_in_percent(table: Table) -> bool:
    places = [column.position for column in table.mapping.columns if column.field == "strike" and column.position >= 0]
    return any("%" in cell for place in places for cell in table.sheet.columns[place].values)


def stands_for_strike(product: Product) -> str | None:
    """The other column in which exports put this product's strike: a swap's coupon, or a cap's cap."""
    if product.kind != "option":
        return "coupon"
    return next((name for name in ("cap", "floor") if name in product.name), None)


def read_strikes(
    table: Table, types: Sequence[str | None], place: Array, models: Sequence[Model]
) -> tuple[Array, Array]:
    """The strikes, and which are offsets from the money. A bond's strike is its coupon."""
    bonds = rows_of(types, [name for name, product in PRODUCTS.items() if product.kind == "bond"])
    usual = np.array([*map(_usual_strike, models), UNUSUAL_RATE])[place]
    highest_cap = np.array([*(model.fitted_strikes.get("cap", (0, 0))[1] for model in models), 0.0])[place]
    usual = np.where(rows_of(types, ("cap", "caplet")), np.maximum(usual, highest_cap), usual)
    as_offsets, from_the_money = with_offsets(table)
    caps = rows_of(types, [name for name, product in PRODUCTS.items() if stands_for_strike(product) == "cap"])
    strikes, is_given = read_trade_rates(as_offsets, "strike", usual, caps), table.filled("strike")
    table.caution(strikes > LARGEST_STATED_RATE, table.heading("strike"), "a strike is a rate a year, and par is 0%")
    table.refuse_rows(
        from_the_money & bonds, "strike", "a bond has a coupon, and no at-the-money strike; write the coupon"
    )
    table.refuse_rows(bonds & (strikes > UNUSUAL_RATE), "strike", "no linker has such a coupon; write it with %")
    for name in (name for name in ("coupon", "cap", "floor") if name in table):
        rows = rows_of(types, [key for key, product in PRODUCTS.items() if stands_for_strike(product) == name])
        # Beside a strike, a broken cell here loses nothing.
        rows &= bonds | ~is_given | ~table.where(name, lambda cell: cell.startswith("#"))
        others = read_trade_rates(table.within(name, rows), name)
        refuse_as_unitless(table, name, others, rows, others > LARGEST_STATED_RATE)
        differ = (abs(strikes) > 0) & (abs(others) > 0) & (abs(strikes - others) > 1e-12)
        table.refuse_rows(differ, name, f"this trade's {name} is its strike, and the two differ; leave one empty")
        strikes = np.where(~np.isnan(others) & ~(abs(strikes) > 0) & ~from_the_money, others, strikes)
        is_given |= rows & table.filled(name)
    table.refuse_rows(~is_given & ~bonds, "strike", "the strike is missing; write a rate, or ATM")
    table.refuse_rows(~is_given & bonds, "coupon", "a linker needs its real coupon")
    return strikes, from_the_money


def _usual_strike(model: Model) -> float:
    """Twice the market's own level, where rates are high."""
    return max(UNUSUAL_RATE, -2 * float(model.curves.discount.log(model.horizon)) / model.horizon)
