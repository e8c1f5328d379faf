"""The flows behind one trade's price, from the pricer itself."""

from __future__ import annotations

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
from affinfl.pricing.periods import IndexPeriods
from affinfl.pricing.pricer import Pricer
from affinfl.pricing.schedules import Schedule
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
    """From the curves alone. The model's `forward` is this plus `convexity`."""
    convexity: float = 0.0
    forward: float = np.nan
    strike: float = np.nan
    amount: float = np.nan
    expected_payoff: float = np.nan
    discount_factor: float = np.nan
    pv: float = np.nan
    mark: float = 0.0
    """The part of `pv` that is due to the smile adjustment."""


def explain_trade(book: Book, trade: int, model: Model) -> Columns:
    """The table of `price --explain`. The trade is priced alone, as a book of one, by the usual pricer."""
    plan, rows = Plan(book.select(np.array([trade])), model), []
    if plan.layout.refusals:
        raise ContractError(plan.layout.refusals[0])
    warn_of(notes_of(plan), plan.book)
    for batch in plan.batches(Mode()):
        pricer, flows = batch.pricer(model), plan.layout.section_of(0).schedule
        values = pricer.values(model)
        if values.failed.any() or not np.isfinite(values.pv).all():
            raise ContractError(NO_PRICE)
        if isinstance(batch.laid_out, LpiSwaps):
            flows = _standing_for_lpi(flows, batch.laid_out.on(model))
        rows += _flow_rows(plan, flows, pricer) if isinstance(pricer, Flows) else [_whole_row(plan, flows, pricer)]
    names = [name for name in ExplainedFlow._fields if name != "mark" or model.marks]
    return {name: [getattr(row, name) for row in rows] for name in names}


def _standing_for_lpi(years: Schedule, swap: Replicated) -> Schedule:
    """The dates and names of the plain flows that an LPI swap is priced from, in place of its own years."""
    names, (first, last) = swap.replicas.names, swap.replicas.rows.T
    is_whole_swap = np.isin(names, (CONSTANT, FIXED_LEG))
    starts, ends = years[first], years[np.where(is_whole_swap, -1, last)]
    base = starts.ratio.start
    ratios = ends.ratio.but(start=base, end=np.where(is_whole_swap, base, ends.ratio.end))
    table = swap.flows.table
    return Schedule(
        ends.spans.but(start=starts.spans.start), ratios, level=table.level, amount=table.amount, name=names
    )


def _whole_row(plan: Plan, flows: Schedule, pricer: Pricer) -> ExplainedFlow:
    """One row for an option on all its flows at once, as a swaption is."""
    model, size = plan.model, float(plan.book.size[0])
    payoff, rate = pricer.payments(model), pricer.naive_par_rates(model.curves)[0]
    start, end = model.clock.label(flows.spans.start[0]), model.clock.label(flows.spans.end[-1])
    row = ExplainedFlow(plan.book.types[0], start, end, start, naive_forward=rate, forward=rate, amount=size)
    return row._replace(
        strike=plan.book.strike[0],
        expected_payoff=payoff.amount[0],
        discount_factor=float(model.curves.discount(payoff.time[0])),
        pv=size * payoff.pv[0],
    )


def _flow_rows(plan: Plan, flows: Schedule, pricer: Flows) -> list[ExplainedFlow]:
    """Forwards and strikes are shown as (ratio - 1) / `unit`: the index's growth, or a rate a year."""
    model, clock, spans, rows = plan.model, plan.model.clock, flows.spans, []
    values, unmarked = pricer.flow_values(model), pricer.flow_values(model.unmarked())
    references = plan.layout.setting.references.listed
    for i, period in enumerate(pricer.period):
        start, end, payment = (clock.label(days[i]) for days in (spans.start, spans.end, spans.payment))
        row = ExplainedFlow(str(flows.name[i]) or plan.book.types[0], start, end, payment)
        if isinstance(pricer.periods, IndexPeriods):
            unit, (start_index, end_index) = 1.0, pricer.periods.levels(model.curves)[period]
            row = row._replace(start_index=start_index, start_source=references[flows.ratio.start[i]].label)
            row = row._replace(end_index=end_index, end_source=references[flows.ratio.end[i]].label)
        else:
            unit = flows.accrual[i] or clock.accrual(spans.start[i], spans.end[i], clock.rates.day_count)
            row = row._replace(end_source="" if pricer.periods.expiry[period] else "fixed")
        naive, forward = (values.naive_forward[i] - 1) / unit, (values.forward[i] - 1) / unit
        amount = float(plan.book.size[0]) * flows.amount[i]
        rows.append(
            row._replace(
                naive_forward=naive,
                convexity=forward - naive,
                forward=forward,
                strike=(pricer.strike[i] - 1) / unit if flows.level[i] else np.nan,
                amount=amount,
                expected_payoff=values.payoff[i],
                discount_factor=values.discount[i],
                pv=amount * values.payoff[i] * values.discount[i],
                mark=amount * (values.payoff[i] - unmarked.payoff[i]) * values.discount[i],
            )
        )
    return rows
