"""Swaps, caps, floors and swaptions on the model's floating rate."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from functools import partial
from itertools import pairwise

from affinfl.errors import ContractError
from affinfl.market.clock import Day
from affinfl.market.conventions import RateConvention
from affinfl.notes.terms import TermsNote
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import RatePeriod
from affinfl.pricing.products.base import (
    CALL,
    GEARING,
    LINEAR,
    PAYMENT_LAG,
    PUT,
    RATE_OVERRIDES,
    SPREAD,
    Detail,
    Product,
)
from affinfl.pricing.schedules import Days, Flow, Schedule, Scheduler, Swaption

FIXINGS = (
    Detail("fixing", "rate", ("currentfixing", "lastfixing", "resetrate", "currentreset", "lastreset")),
    Detail("next_fixing", "rate"),
)
OMITS_FIRST_PERIOD = "omits_first_period"
"""A detail that keeps a cap struck spot as it was, once its start lies in the past."""


def _floating_leg(
    scheduler: Scheduler, contract: Contract, rules: RateConvention, days: list[Day], sign: int
) -> Schedule:
    """A flow of accrual * (rate - strike) for each period. Those that have fixed take the trade's fixings in turn."""
    clock, flows, notes = scheduler.clock, [], []
    columns = [detail.name for detail in FIXINGS]
    for first, last in pairwise(days):
        if scheduler.is_gone(payment := scheduler.payment(last, contract, rules)):
            continue
        ends, begins, accrual = clock.time(last), clock.time(first), clock.accrual(first, last, rules.day_count)
        fixes = clock.time(first if rules.overnight else clock.add_business_days(first, -rules.settlement_days, rules))
        period, rate = RatePeriod(clock.time(payment), fixes, begins, ends, overnight=rules.overnight), None
        if fixes <= 0 and columns:
            rate = contract.detail(columns[0])
        if fixes < 0 or (rate is not None and not rules.overnight):
            column = columns.pop(0) if columns else "fixing"
            if rate is None and (scheduler.past_rate is None or fixes < scheduler.since):
                raise ContractError(f"the period from {clock.label(first)} has begun to fix; give its rate as {column}")
            if rate is None and scheduler.past_rate is not None:
                rate = scheduler.past_rate(begins, ends) / accrual
                notes.append(TermsNote.RATE_AT_FORWARD.note(clock.label(first)))
            period = _fixed_period(period, (rate or 0.0) * accrual)
        flows.append(Flow(period, Days(first, last, payment), sign, accrual))
    all_to_fix = flows and isinstance(flows[0].period, RatePeriod) and flows[0].period.fixing > 0
    if all_to_fix and contract.detail("fixing") is not None and scheduler.past_rate is None:
        raise ContractError("no period has begun to fix, so fixing has no effect; empty it, or check the start")
    if flows and "next_fixing" in columns and contract.detail("next_fixing") is not None:
        notes.append(TermsNote.NEXT_FIXING_UNUSED.note())
    return Schedule(tuple(flows), notes=tuple(notes))


def _fixed_period(period: RatePeriod, interest: float) -> RatePeriod:
    """A running overnight rate has earned only the elapsed share of `interest`, and goes on from today."""
    if period.overnight and period.end > 0:
        return period._replace(fixing=0.0, start=0.0, known=1 + interest * period.start / (period.start - period.end))
    return period._replace(fixing=0.0, start=period.end, known=1 + interest)


def omits_first_period(scheduler: Scheduler, contract: Contract) -> bool:
    """A cap that starts spot leaves out the period that is fixing, unless the trade gives that rate."""
    if contract.type not in ("cap", "floor"):
        return False
    rules = scheduler.rate_rules(contract.overrides)
    is_spot = scheduler.term(contract, rules)[0] == scheduler.clock.day(0.0, rules)
    has_fixing = isinstance(contract.start, date) and contract.detail("fixing") is not None
    return bool(contract.detail(OMITS_FIRST_PERIOD, is_spot and not (rules.overnight or has_fixing)))


def _cap(sign: int, scheduler: Scheduler, contract: Contract) -> Schedule:
    clock, rules = scheduler.clock, scheduler.rate_rules(contract.overrides)
    days = [clock.adjust(day, rules) for day in scheduler.rolls(*scheduler.term(contract, rules), rules.months)]
    if not omits_first_period(scheduler, contract):
        return _floating_leg(scheduler, contract, rules, days, sign)
    if len(days) == 2:
        raise ContractError("a spot cap or floor omits its first period, and this one has no other")
    schedule = _floating_leg(scheduler, contract, rules, days[1:], sign)
    if isinstance(contract.start, date) and not contract.detail(OMITS_FIRST_PERIOD):
        return schedule._replace(notes=(TermsNote.FIRST_PERIOD_OMITTED.note(),))
    return schedule


def _caplet(sign: int, scheduler: Scheduler, contract: Contract) -> Schedule:
    rules = scheduler.rate_rules(contract.overrides)
    days = [scheduler.clock.adjust(day, rules) for day in scheduler.term(contract, rules)]
    return _floating_leg(scheduler, contract, rules, days, sign)


def _fixed_day_count(contract: Contract, rules: RateConvention) -> str:
    """A floating leg's own day count cancels against its rate, so a trade's is that of its fixed leg."""
    return str(dict(contract.overrides).get("day_count", rules.fixed_day_count))


def _swap(scheduler: Scheduler, contract: Contract) -> Schedule:
    """A fixed coupon is a flow on a ratio that is known to be 1."""
    clock, rules = scheduler.clock, scheduler.rate_rules(contract.overrides)
    start, end = scheduler.term(contract, rules)
    fixed_months = 12 // contract.detail("frequency", rules.fixed_frequency)
    # An overnight rate is compounded up to each fixed payment.
    floating_days, fixed_days = (
        [clock.adjust(day, rules) for day in scheduler.rolls(start, end, months)]
        for months in (fixed_months if rules.overnight else rules.months, fixed_months)
    )
    own_rules = replace(rules, day_count=clock.rates.day_count)
    floating = _floating_leg(scheduler, contract, own_rules, floating_days, LINEAR)
    gearing, spread = contract.detail("gearing", 1.0), contract.detail("spread", 0.0)
    if gearing == 0:
        raise ContractError("a gearing of 0 leaves no floating side; check it")
    flows = [
        flow._replace(accrual=0.0, level=1 - flow.accrual * spread / gearing, amount=gearing, name="floating")
        for flow in floating.flows
    ]
    for first, last in pairwise(fixed_days):
        if not scheduler.is_gone(payment := scheduler.payment(last, contract, rules)):
            pay, accrual = clock.time(payment), clock.accrual(first, last, _fixed_day_count(contract, rules))
            flows.append(
                Flow(RatePeriod(pay, 0.0, pay, pay), Days(first, last, payment), accrual=accrual, name="fixed")
            )
    return floating._replace(flows=tuple(sorted(flows, key=lambda flow: flow.period.pay)))


def _swaption(sign: int, scheduler: Scheduler, contract: Contract) -> Schedule:
    clock, rules = scheduler.clock, scheduler.rate_rules(contract.overrides)
    if not contract.start:
        raise ContractError("a swaption needs its expiry as start")
    start, end = scheduler.term(contract, rules)
    fixed_months = 12 // contract.detail("frequency", 1 if rules.annual_swaptions else rules.fixed_frequency)
    floating_months = fixed_months if rules.overnight and not rules.annual_swaptions else rules.months
    floating = [clock.adjust(day, rules) for day in scheduler.rolls(start, end, floating_months)]
    fixed = [clock.adjust(day, rules) for day in scheduler.rolls(start, end, fixed_months)]
    if clock.time(fixed[0]) < scheduler.since:
        return Schedule()
    swaption = Swaption(
        expiry=clock.time(fixed[0]),
        sign=sign,
        floating=tuple(map(clock.time, floating)),
        fixed=tuple(map(clock.time, fixed[1:])),
        accruals=tuple(clock.accrual(*pair, _fixed_day_count(contract, rules)) for pair in pairwise(fixed)),
        days=Days(fixed[0], fixed[-1], fixed[0]),
    )
    return Schedule(swaption=swaption)


def _rate_names(ending: str) -> tuple[str, ...]:
    return tuple(f"{stem} {ending}" for stem in ("ir", "rate", "rates", "interest rate"))


def _swaption_names(side: str, short: str) -> tuple[str, ...]:
    return (side, f"{side}s", f"swaption {side}", f"{side}s swaption", f"{short} swaption", f"swaption {short}")


_FREQUENCY = Detail("frequency", "frequency", ("fixedfrequency",), example="2")
_rate_option = partial(Product, family="cap", kind="option", details=(*FIXINGS, PAYMENT_LAG), overrides=RATE_OVERRIDES)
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
    _rate_option("cap", lay_out=partial(_cap, CALL), aliases=_rate_names("cap")),
    _rate_option("floor", lay_out=partial(_cap, PUT), aliases=_rate_names("floor")),
    _rate_option("caplet", lay_out=partial(_caplet, CALL), aliases=_rate_names("caplet")),
    _rate_option("floorlet", lay_out=partial(_caplet, PUT), aliases=_rate_names("floorlet")),
    _swap_option("payer_swaption", lay_out=partial(_swaption, CALL), aliases=_swaption_names("payer", "pay")),
    _swap_option("receiver_swaption", lay_out=partial(_swaption, PUT), aliases=_swaption_names("receiver", "rec")),
)
