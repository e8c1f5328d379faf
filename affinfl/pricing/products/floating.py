"""The floating leg that caps and swaps share, with the rates that have fixed."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.notes.terms import TermsNote
from affinfl.pricing.products.base import Detail
from affinfl.pricing.schedules import RateRatio, Schedule, Spans
from affinfl.pricing.terms import Terms

FIXINGS = (
    Detail("fixing", "rate", ("currentfixing", "lastfixing", "resetrate", "currentreset", "lastreset")),
    Detail("next_fixing", "rate"),
)


def floating_leg(terms: Terms, spans: Spans, day_count: str) -> Schedule:
    """A flow of accrual * (rate - K) for each period that is not yet paid."""
    clock, rates = terms.clock, terms.rates
    spans = terms.unpaid(terms.adjusted(spans))
    accrual = clock.accrual(spans.start, spans.end, day_count)
    fixing_day = spans.start if rates.overnight else clock.add_business_days(spans.start, -rates.settlement_days, rates)
    pay, fixing, start, end = map(clock.time, (spans.payment, fixing_day, spans.start, spans.end))
    ratios = RateRatio(pay, fixing, start, end, overnight=rates.overnight)

    interest = _fixed_interest(terms, spans, ratios, accrual)
    has_fixed = ~np.isnan(interest)
    # A running overnight rate has earned only the elapsed share of its interest, and goes on from today.
    is_running = has_fixed & (end > 0) & rates.overnight
    earned = np.divide(start, start - end, out=np.ones(len(end)), where=is_running)
    ratios = ratios.but(
        fixing=np.where(has_fixed, 0.0, fixing),
        start=np.select([is_running, has_fixed], [0.0, end], start),
        known=np.where(has_fixed, 1 + interest * earned, 1.0),
    )
    return Schedule(spans, ratios, accrual=accrual)


def _fixed_interest(terms: Terms, spans: Spans, ratios: RateRatio, accrual: Array) -> Array:
    """accrual * rate for each period that has fixed, and NaN for the others.

    A contract's first unpaid period takes its `fixing`, and its second its `next_fixing`.
    """
    contract, past_rate = spans.contract, terms.setting.past_rate
    rank = np.arange(len(spans)) - np.searchsorted(contract, contract)
    given = np.select([rank == 0, rank == 1], [terms.detail(detail.name)[contract] for detail in FIXINGS], np.nan)
    fixes_today = (ratios.fixing == 0) & (not terms.rates.overnight)
    has_fixed = (ratios.fixing < 0) | (fixes_today & ~np.isnan(given))
    interest = np.where(has_fixed, given * accrual, np.nan)

    for row in np.flatnonzero(has_fixed & np.isnan(given)).tolist():
        start = terms.clock.label(spans.start[row])
        if past_rate is None or ratios.fixing[row] < terms.setting.since:
            column = "next_fixing" if rank[row] == 1 else "fixing"
            terms.refuse(contract[[row]], f"the period from {start} has begun to fix; give its rate as {column}")
        else:
            interest[row] = past_rate(ratios.start[row], ratios.end[row])
            terms.note(contract[[row]], TermsNote.RATE_AT_FORWARD.note(start))

    if past_rate is None:
        terms.refuse(
            contract[(rank == 0) & (ratios.fixing > 0) & ~np.isnan(given)],
            "no period has begun to fix, so fixing has no effect; empty it, or check the start",
        )
    second_has_fixed = np.isin(terms.every, contract[(rank == 1) & has_fixed])
    terms.note(terms.has("next_fixing") & ~second_has_fixed, TermsNote.NEXT_FIXING_UNUSED.note())
    return interest
