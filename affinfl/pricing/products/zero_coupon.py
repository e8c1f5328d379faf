"""I(T) / I(S) against (1 + K) ** (T - S), paid at T."""

from __future__ import annotations

from functools import partial

from affinfl.pricing.products.base import INDEX_OVERRIDES, PAYMENT_LAG, Product
from affinfl.pricing.products.indexed import BASE, index_ratios, years_in
from affinfl.pricing.schedules import CALL, LINEAR, PUT, Schedule
from affinfl.pricing.terms import Terms


def _lay_out(signs: tuple[int, ...], terms: Terms) -> Schedule:
    spans = terms.unpaid(terms.whole())
    swap = Schedule(spans, index_ratios(terms, spans), accrual=1.0, exponent=years_in(terms, spans))
    return Schedule.join([swap.but(sign=sign) for sign in signs])


def _names(*endings: str) -> tuple[str, ...]:
    stems = ("zc", "zero coupon", "zc inflation", "zero coupon inflation", "inflation zc", "cpi", "zc cpi")
    return tuple(f"{stem} {ending}" for stem in stems for ending in endings)


_product = partial(Product, family="zc", details=(*BASE, PAYMENT_LAG), overrides=INDEX_OVERRIDES)
PRODUCTS = (
    _product("zciis", kind="swap", lay_out=partial(_lay_out, (LINEAR,)), aliases=("zcis", *_names("swap"))),
    _product("zc_cap", kind="option", lay_out=partial(_lay_out, (CALL,)), aliases=_names("cap", "call")),
    _product("zc_floor", kind="option", lay_out=partial(_lay_out, (PUT,)), aliases=_names("floor", "put")),
    _product("zc_straddle", kind="option", lay_out=partial(_lay_out, (CALL, PUT)), aliases=_names("straddle")),
)
