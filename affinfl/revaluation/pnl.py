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
from affinfl.pricing.products.rates import FIRST_PERIOD, has_first_period
from affinfl.pricing.trade_notes import message_column, notes_of
from affinfl.revaluation.refit import marked_again
from affinfl.revaluation.steps import STEPS, elapsed_years, step_models

AMOUNTS = ("pv_from", "pv_to", "cash", *STEPS)


def explain_pnl(book: Book, before: Calibrated, after: Calibrated, progress: Progress) -> Columns:
    """The table of `pnl`, by trade. The book is valued on each model of `steps.py` in turn.

    A step's part is the change that it makes in the value plus the cash paid since the first day.
    """
    elapsed, projection = elapsed_years(before.model.clock, after.model.clock), before.model.curves.projection

    def past_rate(start: float, end: float) -> float:
        """A rate that fixes between the two days is taken at the first day's forward."""
        return float(projection(start + elapsed) / projection(end + elapsed)) - 1

    first = Plan(book, before.model, past_rate=past_rate)
    pv_from, _, errors = _value(first)
    book = _struck_on_first_day(first)
    progress("fitting the markets between the two")
    start = marked_again(before)
    # Marks from an earlier release move when they are fitted again. That is no news, so the last step takes it.
    refit_alone = 0.0 if start is before else _value(Plan(first.book, start.model, past_rate=past_rate))[0] - pv_from
    model, plan, pv, cash, parts = start.model, first, pv_from, np.zeros(len(book)), {}
    for step, following in step_models(before, start, after).items():
        progress(f"revaluing for {step}")
        whole = pv + cash
        if following is not model or (following is after.model and plan is first):
            model, plan = following, Plan(book, following, -elapsed, past_rate)
            pv, cash, later_errors = _value(plan)
            errors = later_errors | errors
            if model is not after.model:
                pv = pv - refit_alone
        parts[step] = pv + cash - whole
    table = {name: column + 0.0 for name, column in {"pv_from": pv_from, "pv_to": pv, "cash": cash, **parts}.items()}
    for column in table.values():
        column[list(errors)] = np.nan
    status, messages = np.full(len(book), "ok", dtype=object), message_column(notes_of(plan), len(book))
    status[list(errors)], messages[list(errors)] = "error", list(errors.values())
    return table | {"status": status.tolist(), "message": messages.tolist()}


def _value(plan: Plan) -> tuple[Array, Array, dict[int, str]]:
    """By trade: the value of what is still to come, and the cash paid since the first day."""
    (payments, errors), count = payments_of(plan), len(plan.book)
    pv = np.bincount(payments.trade, np.where(payments.is_paid, 0.0, payments.pv), count)
    cash = np.bincount(payments.trade, np.where(payments.is_paid, payments.amount, 0.0), count)
    return pv.astype(float), cash.astype(float), errors


def _struck_on_first_day(plan: Plan) -> Book:
    """Tenors become dates and ATM a strike, so that the second day values the same trades."""
    if not isinstance(plan.model.clock, DatedClock):
        return plan.book
    contracts, layout = list(plan.book.contracts), plan.layout
    for numbers in layout.groups:
        terms = layout.terms(numbers)
        takes_first_period = FIRST_PERIOD in PRODUCTS[terms.contracts[0].type].details
        first_periods = has_first_period(terms).tolist() if takes_first_period else None
        for place, number in enumerate(numbers.tolist()):
            contract = contracts[number]
            if number in layout.refusals or _is_bond_without_start(contract):
                continue
            details = dict(contract.details)
            if first_periods is not None:
                details[FIRST_PERIOD.name] = first_periods[place]
            start, end = (date.fromordinal(int(days[place])) for days in (terms.start, terms.end))
            contracts[number] = contract._replace(start=start, maturity=end, details=tuple(details.items()))
    return replace(plan.book, contracts=contracts)


def _is_bond_without_start(contract: Contract) -> bool:
    is_given_by_base = contract.detail("base_index") is not None and isinstance(contract.maturity, date)
    return PRODUCTS[contract.type].kind == "bond" and contract.start is None and is_given_by_base
