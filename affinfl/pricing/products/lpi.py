"""Limited price indexation: yearly inflation, floored and capped, compounded, against (1 + K) ** (T - S)."""

from __future__ import annotations

import numpy as np

from affinfl.notes.terms import TermsNote
from affinfl.pricing.products.base import INDEX_OVERRIDES, PAYMENT_LAG, Product
from affinfl.pricing.products.indexed import BASE, COLLAR, collar_of, index_ratios, years_in
from affinfl.pricing.schedules import Schedule
from affinfl.pricing.terms import Terms


def _lay_out(terms: Terms) -> Schedule:
    """Each year's ratio, paid at the end. Each carries the exponent of the fixed leg."""
    months = terms.clock.months(terms.start, terms.end)
    cause = "an lpi runs for a whole number of years; check its start and maturity"
    terms.refuse((months == 0) | (months % 12 != 0), cause)
    whole, years = terms.unpaid(terms.whole()), terms.periods(12)
    years = years[np.isin(years.contract, whole.contract)]
    swap = np.searchsorted(whole.contract, years.contract)
    years = years.but(payment=whole.payment[swap])
    flows = Schedule(years, index_ratios(terms, years), exponent=years_in(terms, whole)[swap], level=0.0)
    low, high = collar_of(terms)
    terms.note((low == 0) & (high == np.inf), TermsNote.NO_COLLAR.note())
    return flows


PRODUCTS = (
    Product(
        "lpi",
        "yoy",
        "swap",
        _lay_out,
        aliases=("lpi swap", "zc lpi", "zc lpi swap", "limited price index swap"),
        details=(*BASE, *COLLAR, PAYMENT_LAG),
        example={"floor": "0%", "cap": "3%"},
        overrides=INDEX_OVERRIDES,
        is_path_dependent=True,
    ),
)
