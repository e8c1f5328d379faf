"""A book's change in value between two days, split by cause. Each part is the difference of two full revaluations."""

from __future__ import annotations

from dataclasses import replace
from datetime import date

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.stages import Calibrated
from affinfl.market.clock import DatedClock
from affinfl.pricing.batches import Plan, Progress
from affinfl.pricing.book import Columns
from affinfl.pricing.contracts import Book, Contract
from affinfl.pricing.payments import payments_of
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.products.rates import OMITS_FIRST_PERIOD, omits_first_period
from affinfl.pricing.schedules import Scheduler
from affinfl.revaluation.steps import STEPS, elapsed_years, step_models

AMOUNTS = ("pv_from", "pv_to", "cash", *STEPS)


def explain_pnl(book: Book, before: Calibrated, after: Calibrated, progress: Progress) -> Columns:
    elapsed, projection = elapsed_years(before.model.clock, after.model.clock), before.model.curves.projection

    def past_rate(start: float, end: float) -> float:
        return float(projection(start + elapsed) / projection(end + elapsed)) - 1

    first = Plan(book, before.model, past_rate=past_rate)
    pv_from, _, errors = _value(first)
    book = _struck_on_first_day(first)
    progress("fitting the markets between the two")
    model, plan, pv, cash, parts = before.model, first, pv_from, np.zeros(len(book)), {}
    for step, following in step_models(before, after).items():
        progress(f"revaluing for {step}")
        whole = pv + cash
        if following is not model:
            model, plan = following, Plan(book, following, -elapsed, past_rate)
            pv, cash, later_errors = _value(plan)
            errors = later_errors | errors
        parts[step] = pv + cash - whole
    table = {name: column + 0.0 for name, column in {"pv_from": pv_from, "pv_to": pv, "cash": cash, **parts}.items()}
    for column in table.values():
        column[list(errors)] = np.nan
    notes = {number: "; ".join(_notes(plan, number)) for number in plan.schedules}
    return table | {
        "status": ["error" if trade in errors else "ok" for trade in range(len(book))],
        "message": [errors.get(trade) or notes.get(number, "") for trade, number in enumerate(book.contract.tolist())],
    }


def _notes(plan: Plan, number: int) -> list[str]:
    schedule = plan.schedules[number]
    has_expired = schedule.swaption is not None and bool(schedule.swaption.expiry < 0)
    return [
        *map(str, schedule.notes),
        *["it expired, and is taken as settled in cash on the later curves"] * has_expired,
    ]


def _value(plan: Plan) -> tuple[Array, Array, dict[int, str]]:
    """By trade: the value of what is still to come, and the cash paid since the first day."""
    (payments, errors), count = payments_of(plan), len(plan.book)
    pv = np.bincount(payments.trade, payments.pv * ~payments.is_paid, count).astype(float)
    return pv, np.bincount(payments.trade, payments.amount * payments.is_paid, count).astype(float), errors


def _struck_on_first_day(plan: Plan) -> Book:
    """Tenors become dates and ATM a strike, so that the second day values the same trades."""
    if not isinstance(plan.model.clock, DatedClock):
        return plan.book
    contracts = [
        _with_dates(contract, plan.scheduler) if number in plan.schedules else contract
        for number, contract in enumerate(plan.book.contracts)
    ]
    return replace(plan.book, contracts=contracts)


def _with_dates(contract: Contract, scheduler: Scheduler) -> Contract:
    product, overrides = PRODUCTS[contract.type], contract.overrides
    if (
        product.kind == "bond"
        and contract.start is None
        and contract.detail("base_index")
        and isinstance(contract.maturity, date)
    ):
        return contract
    rules = scheduler.index_dates(overrides).rules if product.is_on_index else scheduler.rate_rules(overrides)
    start, end = (date.fromordinal(int(day)) for day in scheduler.term(contract, rules))
    details = (*contract.details, (OMITS_FIRST_PERIOD, omits_first_period(scheduler, contract)))
    return contract._replace(start=start, maturity=end, details=details)
