"""A book, cut into batches that one pricer can value in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array, run_starts
from affinfl.market.quotes import INFLATION_FAMILIES
from affinfl.models.base import Mode, Model
from affinfl.pricing.contracts import Book
from affinfl.pricing.flow_table import FlowTable
from affinfl.pricing.flows import Flows
from affinfl.pricing.layout import Kind, Layout, Section
from affinfl.pricing.lpi.swaps import LpiSwaps
from affinfl.pricing.pricer import Pricer
from affinfl.pricing.products.indexed import collar_of
from affinfl.pricing.swaptions import Swaptions
from affinfl.pricing.terms import PastRate

# These keep a batch's largest arrays to some tens of megabytes.
_MOST_PERIODS, _MOST_PERIODS_WITH_GRADIENTS = 3_000, 300
_MOST_FLOWS = 100_000
_PARAMETERS_THAT_DOUBLE_A_FLOW = 40
_MOST_SWAPTIONS = 100

Progress = Callable[[str], None]
"""Is told the present step of long work."""


def no_progress(step: str) -> None:
    pass


def pricer_for(family: str, table: FlowTable, strikes: Array, mode: Mode) -> Pricer:
    """A swaption is an option on the sum of its flows. Any other trade is the sum of its flows' own values."""
    return Swaptions(table, strikes, mode) if family == "swaption" else Flows(table, strikes, mode)


@dataclass(frozen=True)
class Batch:
    """Some trades, laid out once. They can be valued on any model of the plan's date and conventions."""

    trades: Array
    family: str
    laid_out: Pricer | LpiSwaps

    def pricer(self, model: Model) -> Pricer:
        return self.laid_out.on(model).flows if isinstance(self.laid_out, LpiSwaps) else self.laid_out


class Plan:
    """A book with its contracts laid out, and with numbers for its strikes that were given as at the money.

    For `since` and `past_rate`, see `terms.Setting`.
    """

    def __init__(self, book: Book, model: Model, since: float = 0.0, past_rate: PastRate | None = None) -> None:
        self.book, self.model = book, model
        self.layout = Layout(book.contracts, model.clock, since, past_rate)
        self.layout.refuse_beyond(model.curves, model.horizon)
        if book.from_the_money is not None and book.from_the_money.any():
            strikes = book.strike.copy()
            for batch in self.batches(Mode(), among=book.from_the_money):
                strikes[batch.trades] += batch.pricer(model).quotation(model).par_rate
            self.book = replace(book, strike=strikes, from_the_money=None)

    def by_trade(self, by_contract: Array, default: object = 0) -> Array:
        """From an element for each contract to one for each trade. A trade that could not be read gets the default."""
        values: Array = np.append(by_contract, np.array(default, dtype=by_contract.dtype))[self.book.contract]
        return values

    def batches(
        self,
        mode: Mode,
        progress: Progress = no_progress,
        families: list[str] | None = None,
        among: Array | bool = True,
    ) -> Iterator[Batch]:
        """The trades that have flows left, in batches of one kind. `among` is a mask over the book."""
        done, wanted = 0, self.by_trade(self.layout.has_flows) & among
        for kind, section in self.layout.sections.items():
            trades = np.flatnonzero(wanted & (self.by_trade(section.count) > 0))
            if len(trades) and (families is None or kind.family in families):
                for part in self._cut(trades, kind, section, mode):
                    progress(f"priced {done:,} of {len(self.book):,} trades")
                    done += len(part)
                    yield self._batch(part, kind, section, mode)

    def _cut(self, trades: Array, kind: Kind, section: Section, mode: Mode) -> list[Array]:
        """The trades of each batch. Those that end at the same time of year share periods, so they go together.

        A trade loads a batch by its flows, and by the periods that no earlier trade has. A batch ends at a load of 1.
        """
        contracts = self.book.contract[trades]
        order = np.lexsort((contracts, self.layout.time_of_year[contracts]))
        trades, contracts = trades[order], contracts[order]
        marks = self.model.marks.get("index" if kind.family in INFLATION_FAMILIES else "rates")
        parameters = mode.columns(self.model.dynamics)[1] + mode.mark_columns(marks)

        # Each period is counted against the first trade that has a flow on it.
        first_trades = run_starts(contracts)
        rows, place = section.rows(contracts[first_trades])
        _, first_uses = np.unique(section.period[rows], return_index=True)
        new_periods = np.bincount(first_trades[place[first_uses]], minlength=len(trades))
        # The share of a batch that each trade fills.
        load = new_periods / (_MOST_PERIODS_WITH_GRADIENTS if parameters else _MOST_PERIODS)
        load += section.count[contracts] * (1 + parameters / _PARAMETERS_THAT_DOUBLE_A_FLOW) / _MOST_FLOWS
        if kind.family == "swaption":
            load = np.full(len(trades), 1 / _MOST_SWAPTIONS)
        batch_of_trade = np.floor(np.cumsum(load) - load)
        return np.split(trades, run_starts(batch_of_trade)[1:])

    def _batch(self, trades: Array, kind: Kind, section: Section, mode: Mode) -> Batch:
        """These trades, with the pricer of their kind."""
        contracts, strikes = self.book.contract[trades], self.book.strike[trades]
        table = section.table(contracts)
        if kind.is_path_dependent:
            collars = np.column_stack(collar_of(self.layout.terms(contracts)))
            return Batch(trades, kind.family, LpiSwaps(table, collars, strikes, mode))
        return Batch(trades, kind.family, pricer_for(kind.family, table, strikes, mode))
