"""A book, cut into batches that one pricer can value in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import ContractError
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.models.base import Mode, Model
from affinfl.pricing.contracts import Book, Contract
from affinfl.pricing.flow_table import FlowTable
from affinfl.pricing.flows import Flows
from affinfl.pricing.lpi.swaps import LpiSwaps
from affinfl.pricing.periods import IndexPeriod
from affinfl.pricing.products import PRODUCTS, lay_out
from affinfl.pricing.products.indexed import collar_of
from affinfl.pricing.schedules import Schedule, Scheduler
from affinfl.pricing.swaptions import Swaptions

_MOST_PERIODS, _MOST_PERIODS_WITH_GRADIENTS = 1_500, 300
_MOST_NUMBERS = 400_000
_MOST_SWAPTIONS = 100
_GRACE_YEARS = 0.1

Progress = Callable[[str], None]
"""Is told the present step of long work."""


def no_progress(step: str) -> None:
    pass


class _Kind(NamedTuple):
    family: str
    is_path_dependent: bool


@dataclass(frozen=True)
class Batch:
    """Some trades, laid out once. They can be valued on any model of the plan's date and conventions."""

    trades: Array
    family: str
    laid_out: Flows | Swaptions | LpiSwaps

    def pricer(self, model: Model) -> Flows | Swaptions:
        return self.laid_out.on(model).flows if isinstance(self.laid_out, LpiSwaps) else self.laid_out


@dataclass
class Plan:
    """Each contract's schedule, or the reason why it has none."""

    book: Book
    model: Model
    since: float = 0.0
    past_rate: Callable[[float, float], float] | None = None
    """As for `Scheduler`."""
    schedules: dict[int, Schedule] = field(default_factory=dict)
    refusals: dict[int, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.scheduler = Scheduler(self.model.clock, self.since, self.past_rate)
        self._lay_out()
        if self.book.from_the_money is not None and self.book.from_the_money.any():
            self._strike_at_the_money(self.book.from_the_money)

    def _strike_at_the_money(self, wanted: Array) -> None:
        book, strikes = self.book, self.book.strike.copy()
        self.book = replace(book, contract=np.where(wanted, book.contract, -1))
        for batch in self.batches(Mode()):
            strikes[batch.trades] += batch.pricer(self.model).par_rates_in(self.model)
        self.book = replace(book, strike=strikes, from_the_money=None)

    def _lay_out(self) -> None:
        for number, contract in enumerate(self.book.contracts):
            try:
                schedule = lay_out(self.scheduler, contract)
                check_reach(schedule, self.model.clock, self.model.curves, self.model.horizon)
            except (ContractError, OverflowError, ValueError) as error:
                self._refuse(number, error)
                continue
            self.schedules[number] = schedule

    def _refuse(self, number: int, error: Exception) -> None:
        self.refusals[number] = str(error) if isinstance(error, ContractError) else "its dates lie outside the calendar"

    def batches(
        self, mode: Mode, progress: Progress = no_progress, families: list[str] | None = None
    ) -> Iterator[Batch]:
        done = 0
        for batch in self._batches(mode, families):
            progress(f"priced {done:,} of {len(self.book.ids):,} trades")
            done += len(batch.trades)
            yield batch

    def _batches(self, mode: Mode, families: list[str] | None) -> Iterator[Batch]:
        book = self.book
        order = np.argsort(book.contract, kind="stable")
        edges = np.searchsorted(book.contract[order], np.arange(len(book.contracts) + 1))
        kinds: dict[_Kind, list[int]] = {}
        for number in self.schedules:
            product = PRODUCTS[book.contracts[number].type]
            if families is None or product.family in families:
                kinds.setdefault(_Kind(product.family, product.is_path_dependent), []).append(number)
        for kind, numbers in kinds.items():
            marks = self.model.marks.get("index" if kind.family in ("zc", "yoy") else "rates")
            columns = mode.columns(self.model.dynamics)[1] + mode.mark_columns(marks)
            most_flows = _MOST_NUMBERS // (1 + columns // 10)
            most_periods = _MOST_PERIODS_WITH_GRADIENTS if columns else _MOST_PERIODS
            pending: list[Array] = []
            periods: set[int] = set()
            flows = 0
            month = 0.0
            # Contracts that start in the same month share their observations, so they go together.
            for number in sorted(numbers, key=lambda n: _anniversary(book.contracts[n])):
                schedule = self.schedules[number]
                if schedule.is_empty or edges[number] == edges[number + 1]:
                    continue
                previous, month = month, _anniversary(book.contracts[number])[0]
                if len(periods) > most_periods * (1 if month != previous else 3):
                    yield self._batch(np.concatenate(pending), kind, mode)
                    pending, periods, flows = [], set(), 0
                cost = len(schedule.flows) or most_flows // _MOST_SWAPTIONS
                step = max(1, most_flows // cost)
                for first in range(edges[number], edges[number + 1], step):
                    pending.append(order[first : min(first + step, edges[number + 1])])
                    periods.update(map(id, schedule.flows))
                    flows += cost * len(pending[-1])
                    if flows >= most_flows:
                        yield self._batch(np.concatenate(pending), kind, mode)
                        pending, periods, flows = [], set(), 0
            if pending:
                yield self._batch(np.concatenate(pending), kind, mode)

    def _batch(self, trades: Array, kind: _Kind, mode: Mode) -> Batch:
        numbers, which = np.unique(self.book.contract[trades], return_inverse=True)
        schedules, strikes = [self.schedules[number] for number in numbers.tolist()], self.book.strike[trades]
        if kind.family == "swaption":
            swaptions = [swaption for i in which if (swaption := schedules[i].swaption)]
            return Batch(trades, kind.family, Swaptions(swaptions, strikes, mode))
        table = FlowTable.of([schedule.flows for schedule in schedules], which)
        if kind.is_path_dependent:
            collars = np.array([collar_of(self.book.contracts[number]) for number in numbers.tolist()])
            return Batch(trades, kind.family, LpiSwaps(table, collars[which], strikes, mode))
        return Batch(trades, kind.family, Flows(table, strikes, mode))


def check_reach(schedule: Schedule, clock: Clock, curves: Curves, horizon: float) -> None:
    """Refuse a contract that needs more than the model or its curves cover."""
    last, ends = schedule.flows[-1].period if schedule.flows else None, schedule.end
    if ends > horizon - _GRACE_YEARS and ends > clock.latest_time(horizon) + 1e-9:
        raise ContractError(
            f"it ends in {ends:.4g} years, past the model's horizon of {horizon:g}; raise model.horizon"
        )
    if isinstance(last, IndexPeriod):
        if curves.index is None:
            raise ContractError("the model is nominal only; calibrate with zciis or yyiis quotes")
        if last.end.time > curves.index.trend.times[-1] + _GRACE_YEARS:
            raise ContractError("it observes the index after the last quoted inflation swap")


def _anniversary(contract: Contract) -> tuple[float, float]:
    start = contract.start
    return (start.month, start.day) if isinstance(start, date) else (0, (start or 0.0) % 1)
