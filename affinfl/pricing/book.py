"""The value of a book on a model, and the columns that `price` shows beside it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.errors import ContractError
from affinfl.market.black import INFLATION_VOL, NORMAL, SMALLEST_TIME_VALUE, why_no_vol
from affinfl.models.base import Mode, Model
from affinfl.notes.valuation import ValuationNote
from affinfl.pricing.batches import Batch, Plan, Progress, no_progress
from affinfl.pricing.contracts import Book
from affinfl.pricing.flows import Flows, Values
from affinfl.pricing.lpi.regression import LARGEST_ERROR
from affinfl.pricing.lpi.swaps import LpiSwaps
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.trade_notes import message_column, notes_of

Columns = dict[str, Any]
"""A table: a list or an array under each heading. NaN is an empty cell."""

NO_PRICE = "the Fourier integral did not converge: the model's moments explode for this payoff"


class BookValues(NamedTuple):
    pv: Array
    """In currency, and NaN for a trade in `errors`."""
    errors: dict[int, str]


def value_book(plan: Plan, models: Sequence[Model] = (), progress: Progress = no_progress) -> list[BookValues]:
    """The book on each of the models, or else on the plan's own. They must share the plan's date and conventions.

    Each batch meets all the models in turn, so those that differ only in their curves share its laws.
    """
    models = models or [plan.model]

    def on_each_model(batch: Batch) -> tuple[Array, Array]:
        return batch.trades, np.array([_unit_values(batch.pricer(model).values(model)) for model in models])

    unit_values = np.zeros((len(models), len(plan.book)))
    for trades, values in map_in_threads(on_each_model, plan.batches(Mode(), progress)):
        unit_values[:, trades] = values
    errors = unpriceable(plan)
    return [_in_currency(values, plan.book, errors) for values in unit_values]


def _unit_values(values: Values) -> Array:
    return np.where(values.failed, np.nan, values.pv)


def _in_currency(unit_values: Array, book: Book, known_errors: dict[int, str]) -> BookValues:
    pv = unit_values * book.size + 0.0
    errors = dict.fromkeys(np.flatnonzero(~np.isfinite(pv)).tolist(), "its value overflows")
    errors |= dict.fromkeys(np.flatnonzero(~np.isfinite(unit_values)).tolist(), NO_PRICE) | known_errors
    pv[list(errors)] = np.nan
    return BookValues(pv, errors)


def price_book(book: Book, model: Model, progress: Progress = no_progress) -> Columns:
    return price_plan(Plan(book, model), progress)


def price_plan(plan: Plan, progress: Progress = no_progress) -> Columns:
    book, model, count = plan.book, plan.model, len(plan.book)
    unit_values, floor, standard_errors = np.zeros((3, count))
    par, vol = np.full((2, count), np.nan)
    notes, no_vol = notes_of(plan), dict[int, str]()
    for priced in map_in_threads(partial(_price_batch, model=model), plan.batches(Mode(), progress)):
        trades = priced.trades
        unit_values[trades], par[trades], vol[trades] = priced.pv, priced.par, priced.vol
        floor[trades], standard_errors[trades] = priced.floor, priced.standard_errors
        no_vol |= priced.why_no_vol
    if len(unsure := np.flatnonzero(standard_errors > LARGEST_ERROR)):
        notes.append((ValuationNote.LPI_UNSURE.note("", 1e4 * LARGEST_ERROR), unsure))
    messages = message_column(notes, count)
    for trade, cause in no_vol.items():
        messages[trade] = "; ".join(filter(None, [messages[trade], cause]))
    pv, errors = _in_currency(unit_values, book, unpriceable(plan))
    extras = _extra_columns(plan, unit_values, floor, standard_errors, errors)
    status, bad = np.full(count, "ok", dtype=object), list(errors)
    status[bad], messages[bad] = "error", list(errors.values())
    for column in (pv, par, vol, *extras.values()):
        column[bad] = np.nan
    head = {"id": book.ids, "type": book.types, "pv": pv, "par_rate": par, "implied_vol": vol}
    return {**head, "status": status.tolist(), "message": messages.tolist(), **extras}


class _Priced(NamedTuple):
    """Per unit of notional. `floor` is the value of the puts among a trade's flows."""

    trades: Array
    pv: Array
    par: Array
    floor: Array
    standard_errors: Array
    vol: Array
    why_no_vol: dict[int, str]


def _price_batch(batch: Batch, model: Model) -> _Priced:
    pricer, floor = batch.pricer(model), np.zeros(len(batch.trades))
    if isinstance(pricer, Flows):
        flows = pricer.flow_values(model)
        values, par = pricer.totals(flows), pricer.par_rates(flows)
        floor = pricer.total((pricer.table.sign < 0) * flows.discount * flows.payoff)
    else:
        values, par = pricer.values(model), pricer.naive_par_rates(model.curves)
    errors = batch.laid_out.on(model).standard_errors if isinstance(batch.laid_out, LpiSwaps) else 0 * floor
    return _Priced(batch.trades, _unit_values(values), par, floor, errors, *_implied_vols(batch, values.pv, model))


def unpriceable(plan: Plan) -> dict[int, str]:
    """The trades that could not be read or laid out, with the causes."""
    refused = np.flatnonzero(np.isin(plan.book.contract, list(plan.refusals))).tolist()
    return {**plan.book.errors, **{t: plan.book.located(t, plan.refusals[plan.book.contract[t]]) for t in refused}}


def _implied_vols(batch: Batch, pv: Array, model: Model) -> tuple[Array, dict[int, str]]:
    strips, fixed = batch.pricer(model).strips(model.curves)
    convention = INFLATION_VOL if batch.family in ("zc", "yoy") else model.vols.get(batch.family, NORMAL)
    time_value = pv - fixed - strips.intrinsic()
    vol = strips.implied_vol(np.where(time_value > SMALLEST_TIME_VALUE, time_value, 0.0), convention)
    outside, missing = strips.outside(convention), np.isnan(vol) & (strips.at_the_money_vega() > 0)
    if isinstance(flows := batch.pricer(model), Flows):
        # No one vol describes a trade that also has options at another strike.
        several = flows.total(flows.is_open_option & ~flows.in_strips) > 0
        vol, missing = np.where(several, np.nan, vol), missing & ~several
    return vol, {int(batch.trades[i]): why_no_vol(time_value[i], outside[i]) for i in np.flatnonzero(missing)}


def _extra_columns(
    plan: Plan, pv: Array, floor: Array, standard_errors: Array, errors: dict[int, str]
) -> dict[str, Array]:
    """The columns that only some products have. A failure to compute them is added to `errors`."""
    book, products = plan.book, [PRODUCTS[contract.type] for contract in plan.book.contracts]
    names = [name for product in dict.fromkeys(products) for name in product.figure_names]
    names += ["floor_value"] * any(product.kind == "bond" for product in products)
    names += ["std_error"] * any(product.is_path_dependent for product in products)
    extras = {name: np.full(len(pv), np.nan) for name in names}
    special = [
        n for n, own in plan.schedules.items() if own.flows and (products[n].figures or products[n].is_path_dependent)
    ]
    for trade in np.flatnonzero(np.isin(book.contract, special)).tolist():
        number = book.contract[trade]
        product, figures = products[number], {}
        if product.is_path_dependent:
            figures["std_error"] = standard_errors[trade] * abs(book.size[trade])
        if product.kind == "bond":
            figures["floor_value"] = floor[trade] * book.size[trade]
        if product.figures and trade not in errors:
            try:
                schedule = plan.schedules[number]
                figures |= product.figures(plan.scheduler, book.contracts[number], schedule, pv[trade], plan.model)
            except ContractError as error:
                errors[trade] = str(error)
        for name, value in figures.items():
            extras[name][trade] = value
    return extras
