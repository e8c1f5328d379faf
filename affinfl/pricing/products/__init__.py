"""Every product. Each file declares some of them whole: names, columns and schedule."""

from __future__ import annotations

from datetime import date
from importlib import import_module
from pkgutil import iter_modules

from affinfl.notes.terms import TermsNote
from affinfl.pricing.contracts import Contract
from affinfl.pricing.products.base import Product
from affinfl.pricing.schedules import Schedule, Scheduler

PRODUCTS: dict[str, Product] = {
    product.name: product
    for module in iter_modules(__path__)
    for product in getattr(import_module(f"{__name__}.{module.name}"), "PRODUCTS", ())
}


def lay_out(scheduler: Scheduler, contract: Contract) -> Schedule:
    """A contract's remaining flows. Raises ContractError where it has no meaning."""
    product = PRODUCTS[contract.type]
    schedule = product.lay_out(scheduler, contract)
    if schedule.is_empty:
        return Schedule(notes=(TermsNote.NOTHING_LEFT.note(),))
    if isinstance(contract.start, date) and not isinstance(contract.maturity, date):
        return schedule._replace(notes=(*schedule.notes, TermsNote.MATURITY_FROM_START.note()))
    return schedule
