"""Limited price indexation: yearly inflation, floored and capped, compounded, against (1 + K) ** (T - S)."""

from __future__ import annotations

from itertools import pairwise

from affinfl.errors import ContractError
from affinfl.notes.terms import TermsNote
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import IndexPeriod
from affinfl.pricing.products.base import INDEX_OVERRIDES, PAYMENT_LAG, Product
from affinfl.pricing.products.indexed import BASE, COLLAR, base_reference, collar_of, indexed_schedule
from affinfl.pricing.schedules import Days, Flow, Schedule, Scheduler


def _lay_out(scheduler: Scheduler, contract: Contract) -> Schedule:
    """Each year's ratio, paid at the end. Each carries the exponent of the fixed leg."""
    dates = scheduler.index_dates(contract.overrides)
    start, end = scheduler.term(contract, dates.rules)
    months = dates.clock.months(start, end)
    if not months or months % 12:
        raise ContractError("an lpi runs for a whole number of years; check its start and maturity")
    if scheduler.is_gone(pay := scheduler.payment(end, contract, dates.rules)):
        return Schedule()
    days, years = scheduler.rolls(start, end, 12), dates.years_between(start, end)
    levels = [base_reference(contract, dates, start), *map(dates.reference, days[1:])]
    flows = [
        Flow(IndexPeriod(dates.clock.time(pay), *pair), Days(*span, pay), exponent=years, level=0.0)
        for pair, span in zip(pairwise(levels), pairwise(days), strict=True)
    ]
    schedule = indexed_schedule(flows, contract, dates, start)
    if collar_of(contract) == (0.0, float("inf")):
        return schedule._replace(notes=(*schedule.notes, TermsNote.NO_COLLAR.note()))
    return schedule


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
