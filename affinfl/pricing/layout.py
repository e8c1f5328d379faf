"""The remaining flows of a list of contracts. They depend on dates and fixings alone, and so serve any curves."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, distinct_numbers, distinct_rows, expand_ranges
from affinfl.errors import ContractError
from affinfl.market.clock import Clock, Reference
from affinfl.market.curves import Curves
from affinfl.notes import Note
from affinfl.notes.terms import TermsNote
from affinfl.pricing.contracts import Contract
from affinfl.pricing.flow_table import FlowTable
from affinfl.pricing.periods import IndexPeriods, RatePeriods
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.schedules import IndexRatio, Schedule
from affinfl.pricing.terms import PastRate, Setting, Terms

_GRACE_YEARS = 0.1
"""A contract may observe the index this long after the last quoted swap does, since it may start a few days later."""
_SAME_TIME = 1e-9


class Kind(NamedTuple):
    """Contracts of one kind can be priced together."""

    family: str
    is_path_dependent: bool


class Section:
    """The flows of all the contracts of one kind, by contract and then by payment."""

    def __init__(self, schedule: Schedule, references: list[Reference], contracts: int) -> None:
        self.schedule = schedule[np.lexsort((schedule.spans.payment, schedule.spans.contract))]
        self._references = references
        self.count = np.bincount(self.schedule.spans.contract, minlength=contracts)
        """Of each contract's flows; 0 for a contract of another kind."""
        self.first = np.cumsum(self.count) - self.count
        self._first_of_period, self.period = distinct_rows(*vars(self.schedule.ratio).values())
        """By flow, the number of its ratio. Flows with equal ratios share one, which is then priced once."""

    def rows(self, contracts: Array) -> tuple[Array, Array]:
        """The flows of these contracts, which may repeat; and for each flow its contract's place among them."""
        return expand_ranges(self.first[contracts], self.count[contracts])

    def flows_of(self, contracts: Array) -> Schedule:
        """Their `contract` column has places among these contracts."""
        rows, place = self.rows(contracts)
        flows = self.schedule[rows]
        return flows.but(spans=flows.spans.but(contract=place))

    def table(self, contracts: Array) -> FlowTable:
        """Trade i has the flows of `contracts[i]`."""
        (rows, trade), flows = self.rows(contracts), self.schedule
        distinct, period = distinct_numbers(self.period[rows])
        ratios = flows.ratio[self._first_of_period[distinct]]
        periods = IndexPeriods(ratios, self._references) if isinstance(ratios, IndexRatio) else RatePeriods(ratios)
        columns = (flows.sign, flows.accrual, flows.exponent, flows.level, flows.amount)
        return FlowTable(periods, trade, period, *(column[rows].astype(float, copy=False) for column in columns))


class Layout:
    """A contract is known by its place in the list. For `since` and `past_rate`, see `Setting`."""

    def __init__(
        self, contracts: Sequence[Contract], clock: Clock, since: float = 0.0, past_rate: PastRate | None = None
    ) -> None:
        self.contracts, self.clock, self.setting = contracts, clock, Setting(clock, since, past_rate)
        self.refusals: dict[int, str] = {}
        self.notes: dict[int, tuple[Note, ...]] = {}
        self.end = np.zeros(len(contracts))
        """The time at which each contract ends. A payment lag does not count."""
        self.time_of_year = np.zeros(len(contracts))
        """Of each contract's last day, as a share of the year."""
        self.has_flows = np.zeros(len(contracts), dtype=bool)
        """False for one that is refused, or that has nothing left to pay."""
        schedules: dict[Kind, list[Schedule]] = {}
        for numbers in self.groups:
            product = PRODUCTS[contracts[numbers[0]].type]
            schedules.setdefault(Kind(product.family, product.is_path_dependent), []).append(self._lay_out(numbers))
        self.sections = {
            kind: Section(Schedule.join(parts), self.setting.references.listed, len(contracts))
            for kind, parts in schedules.items()
        }

    @cached_property
    def groups(self) -> list[Array]:
        """The contracts that share a product and its conventions, and so are laid out at once."""
        groups: dict[object, list[int]] = {}
        for number, contract in enumerate(self.contracts):
            groups.setdefault((contract.type, contract.overrides), []).append(number)
        return [np.array(numbers) for numbers in groups.values()]

    def terms(self, numbers: Array) -> Terms:
        """The terms of these contracts, which must all be of one of the `groups`."""
        contracts = [self.contracts[number] for number in numbers.tolist()]
        return Terms(contracts, PRODUCTS[contracts[0].type].rules(self.clock), self.setting)

    def section_of(self, contract: int) -> Section:
        product = PRODUCTS[self.contracts[contract].type]
        return self.sections[Kind(product.family, product.is_path_dependent)]

    def table(self) -> FlowTable:
        """A trade on each contract, in their order. They must all be on the index, or all on the rate."""
        section, *others = self.sections.values()
        if others:
            joined = Schedule.join([part.schedule for part in (section, *others)])
            section = Section(joined, self.setting.references.listed, len(self.contracts))
        return section.table(np.arange(len(self.contracts)))

    def _lay_out(self, numbers: Array) -> Schedule:
        """The flows of one group, from its product. It also records these contracts' refusals, notes and ends.

        The product knows a contract by its `place` in the group. The result knows it by its number in `contracts`.
        """
        terms = self.terms(numbers)
        schedule = PRODUCTS[terms.contracts[0].type].lay_out(terms)
        terms.note(terms.start_is_date & ~terms.end_is_date, TermsNote.MATURITY_FROM_START.note())
        is_over = ~np.isin(terms.every, schedule.spans.contract)
        notes = terms.notes | dict.fromkeys(np.flatnonzero(is_over).tolist(), (TermsNote.NOTHING_LEFT.note(),))
        listed = numbers.tolist()
        self.refusals |= {listed[place]: cause for place, cause in terms.refusals.items()}
        self.notes |= {listed[place]: notes[place] for place in notes.keys() - terms.refusals.keys()}
        self.end[numbers] = self.clock.time(self.clock.adjust(terms.end, terms.rules))
        self.time_of_year[numbers] = self.clock.time_of_year(terms.end)
        has_flows = ~is_over & ~np.isin(terms.every, list(terms.refusals))
        self.has_flows[numbers] = has_flows
        schedule = schedule if has_flows.all() else schedule[has_flows[schedule.spans.contract]]
        return schedule.but(spans=schedule.spans.but(contract=numbers[schedule.spans.contract]))

    def refuse_beyond(self, curves: Curves, horizon: float) -> None:
        """Refuse the contracts that need more than a model or its curves cover."""
        last_time = max(self.clock.latest_time(horizon) + _SAME_TIME, horizon - _GRACE_YEARS)
        for number in np.flatnonzero(self.end > last_time).tolist():
            cause = f"it ends in {self.end[number]:.4g} years, past the model's horizon of {horizon:g}"
            self._refuse([number], f"{cause}; raise model.horizon")
        observed = np.array([reference.time for reference in self.setting.references.listed])
        for section in self.sections.values():
            ratios, contract = section.schedule.ratio, section.schedule.spans.contract
            if not isinstance(ratios, IndexRatio):
                continue
            if curves.index is None:
                self._refuse(np.unique(contract), "the model is nominal only; calibrate with zciis or yyiis quotes")
            else:
                is_late = observed[ratios.end] > curves.index.trend.times[-1] + _GRACE_YEARS
                self._refuse(
                    np.unique(contract[is_late]),
                    "it observes the index after the last quoted inflation swap; calibrate with a longer swap",
                )

    def _refuse(self, numbers: Array | list[int], cause: str) -> None:
        """Refuse these contracts, unless they are refused already or have nothing left to pay."""
        for number in map(int, numbers):
            if self.has_flows[number]:
                self.has_flows[number], self.refusals[number] = False, cause
                self.notes.pop(number, None)


def flow_table_of(contracts: Sequence[Contract], clock: Clock) -> FlowTable:
    """For standard contracts, such as those of quotes. It raises if one of them cannot be laid out."""
    layout = Layout(contracts, clock)
    if layout.refusals:
        raise ContractError(layout.refusals[min(layout.refusals)])
    return layout.table()
