"""Swaps, caps, floors and swaptions on the model's floating rate."""

from __future__ import annotations

from functools import partial

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.notes.terms import TermsNote
from affinfl.notes.valuation import ValuationNote
from affinfl.pricing.products.base import GEARING, PAYMENT_LAG, RATE_OVERRIDES, SPREAD, Detail, Product
from affinfl.pricing.products.floating import FIXINGS, floating_leg
from affinfl.pricing.schedules import CALL, PUT, RateRatio, Schedule
from affinfl.pricing.terms import Terms

FIRST_PERIOD = Detail("first_period", "flag", example="yes")


def has_first_period(terms: Terms) -> Array:
    """Whether each cap includes its first period.

    By default, a cap that starts spot leaves out the period that is fixing, unless the trade gives that rate.
    """
    is_spot = terms.start == terms.clock.day(0.0, terms.rates)
    gives_rate = terms.start_is_date & terms.has("fixing")
    has_it: Array = terms.detail("first_period", ~is_spot | gives_rate | terms.rates.overnight) != 0
    return has_it


def _cap(sign: int, terms: Terms) -> Schedule:
    """A call or a put, by `sign`, on each period of the floating leg, but for a first period that is omitted."""
    spans, omits = terms.periods(terms.rates.months), ~has_first_period(terms)
    has_one_period = np.bincount(spans.contract) == 1
    terms.refuse(omits & has_one_period, "its first period is omitted, and it has no other; set first_period to yes")
    terms.note(omits & terms.start_is_date & ~terms.has("first_period"), TermsNote.FIRST_PERIOD_OMITTED.note())
    is_omitted = omits[spans.contract] & (spans.start == terms.start[spans.contract])
    return floating_leg(terms, spans[~is_omitted], terms.rates.day_count).but(sign=sign)


def _caplet(sign: int, terms: Terms) -> Schedule:
    return floating_leg(terms, terms.whole(), terms.rates.day_count).but(sign=sign)


def _fixed_leg(terms: Terms, months: Array) -> Schedule:
    """A fixed coupon is a flow on a ratio that is known to be 1.

    A floating leg's own day count cancels against its rate, so a swap's `day_count` is that of its fixed leg.
    """
    spans = terms.unpaid(terms.adjusted(terms.periods(months)))
    pay, day_count = terms.clock.time(spans.payment), terms.overrides.get("day_count", terms.rates.fixed_day_count)
    accrual = terms.clock.accrual(spans.start, spans.end, str(day_count))
    return Schedule(spans, RateRatio(pay, fixing=0.0, start=pay, end=pay), accrual=accrual, name="fixed")


def _months_of_legs(terms: Terms) -> tuple[Array | int, Array]:
    """The months in a floating and in a fixed period. An overnight rate is compounded up to each fixed payment."""
    fixed = 12 // terms.detail("frequency", terms.rates.fixed_frequency)
    return fixed if terms.rates.overnight else terms.rates.months, fixed


def _swap(terms: Terms) -> Schedule:
    """The floating leg, and the fixed leg. The floating flows get an accrual of 0, so that they take no strike."""
    floating_months, fixed_months = _months_of_legs(terms)
    floating = floating_leg(terms, terms.periods(floating_months), terms.clock.rates.day_count)
    contract = floating.spans.contract
    spread = floating.accrual * terms.detail("spread", 0.0)[contract]
    floating = floating.but(accrual=0.0, name="floating").geared(terms.gearing()[contract], spread)
    return Schedule.join([floating, _fixed_leg(terms, fixed_months)])


def _swaption(sign: int, terms: Terms) -> Schedule:
    """The flows of the swap, each with the option's sign, and with its expiry as their fixing."""
    clock, rates = terms.clock, terms.rates
    terms.refuse(np.array([not contract.start for contract in terms.contracts]), "a swaption needs its expiry as start")
    floating_months, fixed_months = _months_of_legs(terms)
    if rates.annual_swaptions:
        as_stored = ~terms.has("frequency")
        terms.note(as_stored & (fixed_months != 12), TermsNote.STORED_ANNUAL_SWAPTION.note("", rates.fixed_frequency))
        floating_months = np.where(as_stored, rates.months, floating_months)
        fixed_months = np.where(as_stored, 12, fixed_months)
    if terms.overrides.get("day_count", rates.fixed_day_count) != rates.fixed_day_count:
        terms.note(terms.every, TermsNote.DAY_COUNT_OF_FIXED_LEG.note(rates.day_count))
    spans = terms.unpaid(terms.adjusted(terms.periods(floating_months)))
    growth = RateRatio(clock.time(spans.payment), 0.0, clock.time(spans.start), clock.time(spans.end))
    swap = Schedule.join([Schedule(spans, growth, name="floating"), _fixed_leg(terms, fixed_months)])
    expiries = clock.time(clock.adjust(terms.start, rates))
    terms.note(expiries < 0, ValuationNote.SWAPTION_EXPIRED.note())
    expiry = expiries[swap.spans.contract]
    return swap.but(sign=sign, ratio=swap.ratio.but(fixing=expiry))[expiry >= terms.setting.since]


def _rate_names(ending: str) -> tuple[str, ...]:
    return tuple(f"{stem} {ending}" for stem in ("ir", "rate", "rates", "interest rate"))


def _swaption_names(side: str, short: str) -> tuple[str, ...]:
    return (side, f"{side}s", f"swaption {side}", f"{side}s swaption", f"{short} swaption", f"swaption {short}")


_FREQUENCY = Detail("frequency", "frequency", ("fixedfrequency",), example="2")
_rate_option = partial(Product, family="cap", kind="option", details=(*FIXINGS, PAYMENT_LAG), overrides=RATE_OVERRIDES)
_rate_strip = partial(_rate_option, details=(*FIXINGS, PAYMENT_LAG, FIRST_PERIOD))
_swap_option = partial(Product, family="swaption", kind="option", details=(_FREQUENCY,), overrides=RATE_OVERRIDES)
PRODUCTS = (
    Product(
        "irs",
        "cap",
        "swap",
        _swap,
        aliases=("vanilla swap", "vanilla irs", *_rate_names("swap")),
        details=(*FIXINGS, _FREQUENCY, SPREAD, GEARING, PAYMENT_LAG),
        overrides=RATE_OVERRIDES,
    ),
    _rate_strip("cap", lay_out=partial(_cap, CALL), aliases=_rate_names("cap")),
    _rate_strip("floor", lay_out=partial(_cap, PUT), aliases=_rate_names("floor")),
    _rate_option("caplet", lay_out=partial(_caplet, CALL), aliases=_rate_names("caplet")),
    _rate_option("floorlet", lay_out=partial(_caplet, PUT), aliases=_rate_names("floorlet")),
    _swap_option("payer_swaption", lay_out=partial(_swaption, CALL), aliases=_swaption_names("payer", "pay")),
    _swap_option("receiver_swaption", lay_out=partial(_swaption, PUT), aliases=_swaption_names("receiver", "rec")),
)
