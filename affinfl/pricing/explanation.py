"""The flows behind one trade's price, from the pricer itself."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from affinfl.errors import ContractError
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import Plan
from affinfl.pricing.book import NO_PRICE, Columns
from affinfl.pricing.contracts import Book
from affinfl.pricing.flows import Flows
from affinfl.pricing.lpi.replicas import CONSTANT, FIXED_LEG
from affinfl.pricing.lpi.swaps import LpiSwaps, Replicated
from affinfl.pricing.periods import IndexPeriod, IndexPeriods
from affinfl.pricing.schedules import Flow
from affinfl.pricing.swaptions import Swaptions
from affinfl.pricing.trade_notes import notes_of, warn_of


class ExplainedFlow(NamedTuple):
    """Forwards and strikes are ratios less one, or rates a year. `pv` is amount * expected_payoff * discount_factor."""

    flow: str
    start: str
    end: str
    payment: str
    start_index: float = np.nan
    start_source: str = ""
    end_index: float = np.nan
    end_source: str = ""
    naive_forward: float = np.nan
    convexity: float = 0.0
    forward: float = np.nan
    strike: float = np.nan
    amount: float = np.nan
    expected_payoff: float = np.nan
    discount_factor: float = np.nan
    pv: float = np.nan
    mark: float = 0.0
    """The part of `pv` that is due to the marks."""


def explain_trade(book: Book, trade: int, model: Model) -> Columns:
    plan, rows = Plan(book.select(np.array([trade])), model), []
    if plan.refusals:
        raise ContractError(plan.refusals[0])
    warn_of(notes_of(plan), plan.book)
    for batch in plan.batches(Mode()):
        pricer, flows = batch.pricer(model), plan.schedules[0].flows
        values = pricer.values(model)
        if values.failed.any() or not np.isfinite(values.pv).all():
            raise ContractError(NO_PRICE)
        if isinstance(batch.laid_out, LpiSwaps):
            flows = _standing_for_lpi(flows, batch.laid_out.on(model))
        rows += _flow_rows(plan, flows, pricer) if isinstance(pricer, Flows) else [_swaption_row(plan, pricer)]
    names = [name for name in ExplainedFlow._fields if name != "mark" or model.marks]
    return {name: [getattr(row, name) for row in rows] for name in names}


def _standing_for_lpi(years: Sequence[Flow], swap: Replicated) -> tuple[Flow, ...]:
    flows, table = [], swap.flows.table
    for name, (first, last), level, amount in zip(
        swap.replicas.names.tolist(), swap.replicas.rows, table.level, table.amount, strict=True
    ):
        is_whole_swap = name in (CONSTANT, FIXED_LEG)
        start, end = years[first], years[-1 if is_whole_swap else last]
        assert isinstance(start.period, IndexPeriod) and isinstance(end.period, IndexPeriod)
        period = end.period._replace(start=start.period.start)
        if is_whole_swap:
            period = period._replace(end=period.start)
        flows.append(Flow(period, end.days._replace(start=start.days.start), level=level, amount=amount, name=name))
    return tuple(flows)


def _swaption_row(plan: Plan, pricer: Swaptions) -> ExplainedFlow:
    model, swaption, size = plan.model, plan.schedules[0].swaption, float(plan.book.size[0])
    assert swaption is not None
    pv, discount = pricer.values(model).pv[0], float(model.curves.discount(swaption.expiry))
    start, end, payment = map(model.clock.label, swaption.days)
    rate = pricer.naive_par_rates(model.curves)[0]
    row = ExplainedFlow(plan.book.types[0], start, end, payment, naive_forward=rate, forward=rate, amount=size)
    return row._replace(
        strike=plan.book.strike[0], expected_payoff=pv / discount, discount_factor=discount, pv=size * pv
    )


def _flow_rows(plan: Plan, flows: Sequence[Flow], pricer: Flows) -> list[ExplainedFlow]:
    model, rows = plan.model, []
    values, unmarked = pricer.flow_values(model), pricer.flow_values(model.unmarked())
    for i, flow in enumerate(flows):
        start, end, payment = map(model.clock.label, flow.days)
        row, period = ExplainedFlow(flow.name or plan.book.types[0], start, end, payment), pricer.period[i]
        if isinstance(flow.period, IndexPeriod) and isinstance(pricer.periods, IndexPeriods):
            unit, (start_index, end_index) = 1.0, pricer.periods.levels(model.curves)[period]
            row = row._replace(start_index=start_index, start_source=flow.period.start.label)
            row = row._replace(end_index=end_index, end_source=flow.period.end.label)
        else:
            unit = flow.accrual or model.clock.accrual(flow.days.start, flow.days.end, model.clock.rates.day_count)
            row = row._replace(end_source="" if pricer.periods.expiry[period] else "fixed")
        naive, forward = (values.naive_forward[i] - 1) / unit, (values.forward[i] - 1) / unit
        amount = float(plan.book.size[0]) * flow.amount
        rows.append(
            row._replace(
                naive_forward=naive,
                convexity=forward - naive,
                forward=forward,
                strike=(pricer.strike[i] - 1) / unit if flow.level else np.nan,
                amount=amount,
                expected_payoff=values.payoff[i],
                discount_factor=values.discount[i],
                pv=amount * values.payoff[i] * values.discount[i],
                mark=amount * (values.payoff[i] - unmarked.payoff[i]) * values.discount[i],
            )
        )
    return rows
