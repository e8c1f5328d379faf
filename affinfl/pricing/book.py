"""Prices of a book, and the flows behind one trade's price."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.errors import ContractError
from affinfl.market.black import INFLATION_VOL, NORMAL, SMALLEST_TIME_VALUE, why_no_vol
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Batch, Plan, Progress, no_progress
from affinfl.pricing.contracts import PRODUCTS, Book, Contract
from affinfl.pricing.flows import Flows
from affinfl.pricing.linker import LINKER_COLUMNS, bond_figures
from affinfl.pricing.periods import IndexPeriod, IndexPeriods
from affinfl.pricing.schedules import Schedule

Columns = dict[str, Any]
"""A table: a list or an array under each heading. NaN is an empty cell."""

NO_PRICE = "the Fourier integral did not converge: the model's moments explode for this payoff"
_SHORT_YEARS = 0.5
"""A ratio whose start is observed sooner has next to no convexity."""
_FAMILY_NAMES = {"cap": "cap or caplet", "swaption": "swaption", "yoy": "YoY option", "zc": "zero-coupon option"}
_EXPLAIN = (
    *("flow", "start", "end", "payment", "start_index", "start_source", "end_index", "end_source"),
    *("naive_forward", "convexity", "forward", "strike", "amount", "expected_payoff", "discount_factor", "pv"),
)


def price_book(book: Book, model: Model, progress: Progress = no_progress) -> Columns:
    plan, count = Plan(book, model), len(book.ids)
    pv, par, vol, floor = np.zeros(count), np.full(count, np.nan), np.full(count, np.nan), np.zeros(count)
    notes = [
        "; ".join(_notes(contract, plan.schedules[n], model)) if n in plan.schedules else ""
        for n, contract in enumerate(book.contracts)
    ]
    messages = np.array([*notes, ""], dtype=object)[book.contract]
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
        floor += np.bincount(pricer.trade, (pricer.sign < 0) * flows.discount * flows.payoff, len(floor))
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
    return vol, {int(batch.trades[i]): why_no_vol(time_value[i], outside[i]) for i in np.flatnonzero(missing)}


def _notes(contract: Contract, schedule: Schedule, model: Model) -> list[str]:
    curve_end = min(model.curves.discount.times[-1], model.curves.projection.times[-1])
    notes = [*schedule.notes, *_caveats(contract, schedule, model)]
    if schedule.end > curve_end + 0.1:
        notes.append(f"it ends past the curve's last point, at {curve_end:.3g} years")
    if contract.type == "lpi" and contract.floor is None and contract.cap is None:
        notes.append("it has no floor and no cap, so it is a zciis")
    return notes


def _caveats(contract: Contract, schedule: Schedule, model: Model) -> list[str]:
    """Say when no fitted quote pins down the volatility that this contract depends on."""
    options = [flow for flow in schedule.flows if flow.sign]
    if not (options or schedule.swaption):
        last = schedule.flows[-1].period if schedule.flows else None
        convex = isinstance(last, IndexPeriod) and last.start.time > _SHORT_YEARS and "yoy" not in model.fitted_to
        return ["not pinned down: no YoY option quotes were fitted, and its convexity depends on them"] * convex
    family = PRODUCTS[contract.type].family
    if family not in model.fitted_to:
        sibling = {"zc": "yoy", "yoy": "zc", "swaption": "cap", "cap": "swaption"}[family]
        cause = model.dynamics.caveats.get(family) if sibling in model.fitted_to else "its volatility was never fitted"
        return [f"not pinned down: no {_FAMILY_NAMES[family]} quotes were fitted" + (f", and {cause}" if cause else "")]
    reach = schedule.swaption.expiry if schedule.swaption else options[-1].period.pay
    if reach > model.fitted_to[family] + 0.1:
        return [f"not pinned down: the fitted {_FAMILY_NAMES[family]} quotes end at {model.fitted_to[family]:g} years"]
    return []


def _extra_columns(plan: Plan, pv: Array, floor: Array, errors: dict[int, str]) -> dict[str, Array]:
    book, types = plan.book, {contract.type for contract in plan.book.contracts}
    names = [*(LINKER_COLUMNS if "linker" in types else ()), *(["std_error"] if "lpi" in types else [])]
    extras = {name: np.full(len(pv), np.nan) for name in names}
    special = [
        n for n, schedule in plan.schedules.items() if schedule.flows and book.contracts[n].type in ("linker", "lpi")
    ]
    for trade in np.flatnonzero(np.isin(book.contract, special)).tolist():
        number = book.contract[trade]
        if trade in errors:
            continue
        if number in plan.standard_errors:
            extras["std_error"][trade] = plan.standard_errors[number] * abs(book.size[trade])
            continue
        try:
            figures = bond_figures(book.contracts[number], pv[trade], plan.scheduler, plan.model)
        except ContractError as error:
            errors[trade] = str(error)
            continue
        for name, value in {**figures, "floor_value": floor[trade] * book.size[trade]}.items():
            extras[name][trade] = value
    return extras


def explain(book: Book, trade: int, model: Model) -> Columns:
    """One row for each remaining flow, from the pricer itself. Rates and strikes are ratios less one."""
    if trade in book.errors:
        raise ContractError(book.errors[trade])
    contract, size, pick = book.contracts[book.contract[trade]], float(book.size[trade]), slice(trade, trade + 1)
    alone = replace(book, contracts=[contract], contract=np.zeros(1, dtype=int), strike=book.strike[pick], errors={})
    plan = Plan(alone, model)
    if plan.refusals:
        raise ContractError(plan.refusals[0])
    schedule, rows = plan.schedules[0], []
    for batch in plan.batches(Mode()):
        if batch.pricer.values(model).failed.any():
            raise ContractError(NO_PRICE)
        if isinstance(batch.pricer, Flows):
            rows += _flow_rows(contract, schedule, batch.pricer, size, model)
        elif schedule.swaption:
            pv, discount = batch.pricer.values(model).pv[0], float(model.curves.discount(schedule.swaption.expiry))
            rate = batch.pricer.naive_par_rates(model.curves)[0]
            days = map(model.clock.label, schedule.swaption.days)
            figures = (rate, 0.0, rate, alone.strike[0], size, pv / discount, discount, size * pv)
            rows.append((contract.type, *days, np.nan, "", np.nan, "", *figures))
    return {name: [row[i] for row in rows] for i, name in enumerate(_EXPLAIN)}


def _flow_rows(
    contract: Contract, schedule: Schedule, pricer: Flows, size: float, model: Model
) -> list[tuple[Any, ...]]:
    values, rows = pricer.flow_values(model), []
    for i, flow in enumerate(schedule.flows):
        sources: tuple[Any, ...] = (np.nan, "", np.nan, "" if pricer.periods.expiry[pricer.period[i]] else "fixed")
        unit = flow.accrual
        if isinstance(flow.period, IndexPeriod) and isinstance(pricer.periods, IndexPeriods):
            start, end = pricer.periods.levels(model.curves)[pricer.period[i]]
            sources, unit = (start, flow.period.start.label, end, flow.period.end.label), 1.0
        naive, forward = (values.naive_forward[i] - 1) / unit, (values.forward[i] - 1) / unit
        strike = (pricer.strike[i] - 1) / unit if flow.level else np.nan
        amount, payoff, discount = size * flow.amount, values.payoff[i], values.discount[i]
        figures = (naive, forward - naive, forward, strike, amount, payoff, discount, amount * payoff * discount)
        rows.append((flow.name or contract.type, *map(model.clock.label, flow.days), *sources, *figures))
    return rows
