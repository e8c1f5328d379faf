"""Prices of a book, and the flows behind one trade's price."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.errors import ContractError, warn
from affinfl.market.black import INFLATION_VOL, NORMAL, SMALLEST_TIME_VALUE, why_no_vol
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Batch, Plan, Progress, no_progress
from affinfl.pricing.contracts import Book, Contract
from affinfl.pricing.flows import Flows
from affinfl.pricing.periods import IndexPeriod
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.schedules import Schedule

Columns = dict[str, Any]
"""A table: a list or an array under each heading. NaN is an empty cell."""

NO_PRICE = "the Fourier integral did not converge: the model's moments explode for this payoff"
_FAR_STRIKE = 0.01
"""A strike this far past the fitted ones rests on the model's tails alone."""
_SHORT_YEARS = 0.5
"""A ratio whose start is observed sooner has next to no convexity."""
_DOUBTS = ("base_index", "a print that", "a missing print", "not pinned down", "it ends past")
_FAMILY_NAMES = {"cap": "cap or caplet", "swaption": "swaption", "yoy": "YoY option", "zc": "zero-coupon option"}


def price_book(book: Book, model: Model, progress: Progress = no_progress) -> Columns:
    return price_plan(Plan(book, model), progress)


def price_plan(plan: Plan, progress: Progress = no_progress) -> Columns:
    book, model, count = plan.book, plan.model, len(plan.book)
    pv, par, vol, floor = np.zeros(count), np.full(count, np.nan), np.full(count, np.nan), np.zeros(count)
    notes = [
        "; ".join(_notes(contract, plan.schedules[n], model)) if n in plan.schedules else ""
        for n, contract in enumerate(book.contracts)
    ]
    messages = np.array([*notes, ""], dtype=object)[book.contract]
    for trade, note in _far_strikes(plan).items():
        messages[trade] = "; ".join(filter(None, [messages[trade], note]))
    for trade, row_notes in book.notes.items():
        messages[trade] = "; ".join(filter(None, [messages[trade], *map(str, row_notes)]))
    errors = unpriceable(plan)
    for own in map_in_threads(partial(_price_batch, model=model), plan.batches(Mode(), progress)):
        pv[own.trades], par[own.trades], vol[own.trades], floor[own.trades] = own.pv, own.par, own.vol, own.floor
        errors.update(dict.fromkeys(own.trades[own.failed].tolist(), NO_PRICE))
        for trade, cause in own.why_no_vol.items():
            messages[trade] = "; ".join(filter(None, [messages[trade], cause]))
    extras = _extra_columns(plan, pv, floor, errors)
    pv = pv * book.size + 0.0
    errors.update({t: "its value overflows" for t in np.flatnonzero(~np.isfinite(pv)).tolist() if t not in errors})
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
    failed: Array
    vol: Array
    why_no_vol: dict[int, str]


def _price_batch(batch: Batch, model: Model) -> _Priced:
    pricer, floor = batch.pricer, np.zeros(len(batch.trades))
    if isinstance(pricer, Flows):
        flows = pricer.flow_values(model)
        values, par = pricer.totals(flows), pricer.par_rates(flows)
        floor = pricer.total((pricer.table.sign < 0) * flows.discount * flows.payoff)
    else:
        values, par = pricer.values(model), pricer.naive_par_rates(model.curves)
    failed = values.failed | ~np.isfinite(values.pv)
    return _Priced(batch.trades, values.pv, par, floor, failed, *_implied_vols(batch, values.pv, model))


def unpriceable(plan: Plan) -> dict[int, str]:
    """The trades that could not be read or laid out, with the causes."""
    refused = np.flatnonzero(np.isin(plan.book.contract, list(plan.refusals))).tolist()
    return {**plan.book.errors, **{t: plan.book.located(t, plan.refusals[plan.book.contract[t]]) for t in refused}}


def _implied_vols(batch: Batch, pv: Array, model: Model) -> tuple[Array, dict[int, str]]:
    strips, fixed = batch.pricer.strips(model.curves)
    convention = INFLATION_VOL if batch.family in ("zc", "yoy") else model.vols.get(batch.family, NORMAL)
    time_value = pv - fixed - strips.intrinsic()
    vol = strips.implied_vol(np.where(time_value > SMALLEST_TIME_VALUE, time_value, 0.0), convention)
    outside, missing = strips.outside(convention), np.isnan(vol) & (strips.at_the_money_vega() > 0)
    if isinstance(flows := batch.pricer, Flows):
        # No one vol describes a trade that also has options at another strike.
        several = flows.total(flows.is_open_option & ~flows.in_strips) > 0
        vol, missing = np.where(several, np.nan, vol), missing & ~several
    return vol, {int(batch.trades[i]): why_no_vol(time_value[i], outside[i]) for i in np.flatnonzero(missing)}


def _notes(contract: Contract, schedule: Schedule, model: Model) -> list[str]:
    curve_end = min(model.curves.discount.times[-1], model.curves.projection.times[-1])
    notes = [*map(str, schedule.notes), *_caveats(contract, schedule, model)]
    if schedule.end > curve_end + 0.1:
        notes.append(f"it ends past the curve's last point, at {curve_end:.3g} years")
    return notes


def warn_of_doubts(plan: Plan) -> None:
    """For results without a `message`: what `price` would say there against a trade's value, once for each kind."""
    book, alike = plan.book, dict[str, list[tuple[int, str]]]()
    for number, schedule in plan.schedules.items():
        for note in _notes(book.contracts[number], schedule, plan.model):
            if kind := next((start for start in _DOUBTS if note.startswith(start)), None):
                alike.setdefault(kind, []).append((number, note))
    for own in alike.values():
        first, more = int(np.argmax(book.contract == own[0][0])), np.isin(book.contract, [n for n, _ in own]).sum() - 1
        warn(f"trade {book.ids[first]}: {own[0][1]}" + f" (and {more:,} more alike; price names them)" * bool(more))


def unfitted(family: str, model: Model) -> str:
    """Why the model's options of a family that it had no quotes for are in doubt."""
    sibling = {"zc": "yoy", "yoy": "zc", "swaption": "cap", "cap": "swaption"}[family]
    cause = model.dynamics.caveats.get(family) if sibling in model.fitted_to else "its volatility was never fitted"
    return f"not pinned down: no {_FAMILY_NAMES[family]} quotes were fitted" + (f", and {cause}" if cause else "")


def _caveats(contract: Contract, schedule: Schedule, model: Model) -> list[str]:
    """Say when no fitted quote pins down the volatility that this contract depends on."""
    options = [flow for flow in schedule.flows if flow.sign]
    if not (options or schedule.swaption):
        last = schedule.flows[-1].period if schedule.flows else None
        convex = isinstance(last, IndexPeriod) and last.start.time > _SHORT_YEARS and "yoy" not in model.fitted_to
        return ["not pinned down: no YoY option quotes were fitted, and its convexity depends on them"] * convex
    family = PRODUCTS[contract.type].family
    if family not in model.fitted_to:
        return [unfitted(family, model)]
    reach = schedule.swaption.expiry if schedule.swaption else options[-1].period.pay
    if reach > model.fitted_to[family] + 0.1:
        return [f"not pinned down: the fitted {_FAMILY_NAMES[family]} quotes end at {model.fitted_to[family]:g} years"]
    return []


def _far_strikes(plan: Plan) -> dict[int, str]:
    book, notes = plan.book, dict[int, str]()
    products = [PRODUCTS[contract.type] for contract in book.contracts]
    for family, (low, high) in plan.model.fitted_strikes.items():
        own = [
            number
            for number, schedule in plan.schedules.items()
            if (products[number].family, products[number].kind) == (family, "option") and not schedule.is_empty
        ]
        far = np.isin(book.contract, own) & ((book.strike < low - _FAR_STRIKE) | (book.strike > high + _FAR_STRIKE))
        note = f"not pinned down: the fitted {_FAMILY_NAMES[family]} quotes have strikes of {low:.2%} to {high:.2%}"
        notes |= dict.fromkeys(np.flatnonzero(far).tolist(), note)
    return notes


def _extra_columns(plan: Plan, pv: Array, floor: Array, errors: dict[int, str]) -> dict[str, Array]:
    """The columns that only some products have. A failure to compute them is added to `errors`."""
    book, products = plan.book, [PRODUCTS[contract.type] for contract in plan.book.contracts]
    names = [name for product in dict.fromkeys(products) for name in product.figure_names]
    names += ["floor_value"] * any(product.kind == "bond" for product in products)
    names += ["std_error"] * any(product.is_path_dependent for product in products)
    extras = {name: np.full(len(pv), np.nan) for name in names}
    special = [
        n for n, own in plan.schedules.items() if own.flows and (products[n].figures or n in plan.standard_errors)
    ]
    for trade in np.flatnonzero(np.isin(book.contract, special)).tolist():
        number = book.contract[trade]
        product, figures = products[number], {}
        if number in plan.standard_errors:
            figures["std_error"] = plan.standard_errors[number] * abs(book.size[trade])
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
