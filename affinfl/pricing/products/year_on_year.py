"""Strips that pay accrual * (gearing * R + spread - K), with R = I(t) / I(t - 1 year) - 1; and single periods."""

from __future__ import annotations

from functools import partial

import numpy as np

from affinfl.notes.terms import TermsNote
from affinfl.pricing.products.base import GEARING, INDEX_OVERRIDES, PAYMENT_LAG, SPREAD, Detail, Product
from affinfl.pricing.products.indexed import BASE, COLLAR, collar_of, index_ratios, years_in
from affinfl.pricing.schedules import CALL, PUT, Schedule
from affinfl.pricing.terms import Terms


def _plain_swap(terms: Terms) -> Schedule:
    """A flow for each unpaid period, on the index's growth over the year that ends with that period.

    So a period shorter than a year pays its share of the whole year's inflation, as in QuantLib.
    """
    months = 12 // terms.detail("frequency", 1)
    spans = terms.unpaid(terms.periods(months))
    span_months = terms.clock.months(spans.start, spans.end)
    is_first = spans.start == terms.start[spans.contract]
    has_base = terms.has("base_index") | terms.has("rebase")
    terms.refuse(
        spans.contract[is_first & (span_months != 12) & has_base[spans.contract]],
        "a first period shorter than a year looks back past the start, so it has no base_index; empty that cell",
    )
    a_year_before_end = np.where(span_months == 12, spans.start, terms.clock.after(spans.end, -1.0))
    ratios = index_ratios(terms, spans, a_year_before_end)
    terms.note(spans.contract[is_first & (span_months != months[spans.contract])], TermsNote.SHORT_FIRST_PERIOD.note())
    return Schedule(spans, ratios, accrual=1.0, amount=years_in(terms, spans))


def _geared(terms: Terms, flows: Schedule) -> Schedule:
    contract = flows.spans.contract
    return flows.geared(terms.gearing()[contract], terms.detail("spread", 0.0)[contract])


def _strip(signs: tuple[int, ...], terms: Terms) -> Schedule:
    """A call or a put on each of the swap's flows, or both for a straddle."""
    swap = _plain_swap(terms)
    return _geared(terms, Schedule.join([swap.but(sign=sign) for sign in signs]))


def _swap(terms: Terms) -> Schedule:
    """A collared period is the period, plus a put at the floor, less a call at the cap."""
    swap = _plain_swap(terms)
    low, high = (bound[swap.spans.contract] for bound in collar_of(terms))
    floors = swap.but(sign=PUT, accrual=0.0, level=low, name="floor")[low > 0]
    caps = swap.but(sign=CALL, accrual=0.0, level=high, amount=-swap.amount, name="cap")[high < np.inf]
    return _geared(terms, Schedule.join([swap, floors, caps]))


def _single_period(sign: int, terms: Terms) -> Schedule:
    """The paper's payoff, in which only the strike and the spread accrue: I(T) / I(S) - 1 - (T - S) K."""
    spans = terms.unpaid(terms.whole())
    years = years_in(terms, spans)
    option = Schedule(spans, index_ratios(terms, spans), sign, accrual=years)
    return option.geared(terms.gearing()[spans.contract], years * terms.detail("spread", 0.0)[spans.contract])


def _names(ending: str) -> tuple[str, ...]:
    stems = ("yoy", "yy", "y/y", "year on year", "yoy inflation", "year on year inflation", "inflation yoy")
    return tuple(f"{stem} {ending}" for stem in stems)


_PERIOD_TERMS = (SPREAD, GEARING, PAYMENT_LAG)
_STRIP_TERMS = (*_PERIOD_TERMS, Detail("frequency", "frequency", ("paymentfrequency",), example="2"))
_product = partial(Product, family="yoy", details=(*BASE, *_STRIP_TERMS), overrides=INDEX_OVERRIDES)
_period = partial(_product, details=(*BASE, *_PERIOD_TERMS))
PRODUCTS = (
    _product(
        "yyiis",
        kind="swap",
        lay_out=_swap,
        details=(*BASE, *COLLAR, *_STRIP_TERMS),
        aliases=("yyis", "yoyis", *_names("swap")),
    ),
    _product("yoy_cap", kind="option", lay_out=partial(_strip, (CALL,)), aliases=_names("cap")),
    _product("yoy_floor", kind="option", lay_out=partial(_strip, (PUT,)), aliases=_names("floor")),
    _product("yoy_straddle", kind="option", lay_out=partial(_strip, (CALL, PUT)), aliases=_names("straddle")),
    _period("yoy_caplet", kind="option", lay_out=partial(_single_period, CALL), aliases=_names("caplet")),
    _period("yoy_floorlet", kind="option", lay_out=partial(_single_period, PUT), aliases=_names("floorlet")),
)
