"""What products on the index share: the base index, and notes on doubtful prints."""

from __future__ import annotations

import math

from affinfl.errors import ContractError
from affinfl.market.clock import Day, Reference
from affinfl.notes import Note
from affinfl.notes.terms import TermsNote
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import IndexPeriod
from affinfl.pricing.products.base import Detail
from affinfl.pricing.schedules import Flow, IndexDates, Schedule

BASE = (
    Detail("base_index", "level", ("basecpi", "basefixing", "baserpi", "baserefcpi", "initialindex", "initialfixing")),
    Detail("rebase", "level", ("rebasingfactor", "rebasefactor")),
)
COLLAR = tuple(Detail(name, "rate", (f"lpi{name}", f"{name}strike", f"{name}rate")) for name in ("floor", "cap"))
_SAME_LEVEL = 0.02
"""A base index this close to the fixings' is another month's or a rounded one, not another base year's."""
_LEAST_GROWTH, _MOST_GROWTH = (-0.04, 0.008), (0.06, 0.1)
"""Bounds on the log index's growth since a trade began: at once, and for each year of its age."""
_OLDEST_YEARS = 40.0
_LARGEST_RELATIVE_LEVEL = 5.0
"""Without prints the index starts at 1, so a larger base is a real print."""


def base_reference(contract: Contract, dates: IndexDates, start: Day) -> Reference:
    if (level := contract.detail("base_index")) is not None:
        return Reference(level * contract.detail("rebase", 1.0), label="base_index")
    if contract.detail("rebase") is not None:
        raise ContractError("a rebasing factor applies to a base_index, and there is none")
    return dates.reference(start)


def collar_of(contract: Contract) -> tuple[float, float]:
    """The lowest and the highest yearly ratio that counts."""
    low, high = 1 + contract.detail("floor", -1.0), 1 + contract.detail("cap", math.inf)
    if low > high:
        raise ContractError("the cap is below the floor")
    return low, high


def indexed_schedule(flows: list[Flow], contract: Contract, dates: IndexDates, start: Day | None) -> Schedule:
    """`start` is None where the trade does not tell when its base index was set."""
    return Schedule(tuple(flows), notes=(*_base_notes(contract, dates, start), *_print_notes(flows)))


def _base_notes(contract: Contract, dates: IndexDates, start: Day | None) -> tuple[Note, ...]:
    if contract.detail("base_index") is None:
        return ()
    given, latest = base_reference(contract, dates, 0.0).known, dates.clock.last_print()[1]
    if given > _LARGEST_RELATIVE_LEVEL and not dates.clock.has_prints:
        raise ContractError("the model has no prints to set base_index against; calibrate with index and fixings")
    if start is not None and (printed := _printed(dates, start)) is not None:
        if abs(printed / given - 1) < _SAME_LEVEL:
            return ()
        return (TermsNote.BASE_DIFFERS.note("", given, printed),)
    youngest, oldest = (0.0, _OLDEST_YEARS) if start is None else [-min(dates.clock.time(start), 0)] * 2
    low, high = _LEAST_GROWTH[0] + _LEAST_GROWTH[1] * youngest, _MOST_GROWTH[0] + _MOST_GROWTH[1] * oldest
    if low < math.log(latest / given) < high:
        return ()
    return (TermsNote.BASE_IMPLAUSIBLE.note("", given, latest),)


def _printed(dates: IndexDates, day: Day) -> float | None:
    try:
        reference = dates.reference(day)
    except ContractError:
        return None
    return None if any(reference.weights) else reference.known


def _print_notes(flows: list[Flow]) -> tuple[Note, ...]:
    for flow in flows:
        assert isinstance(flow.period, IndexPeriod)
        for reference in (flow.period.start, flow.period.end):
            if reference.overdue:
                return (TermsNote.PRINT_OVERDUE.note(reference.label),)
            if "fallback" in reference.label:
                return (TermsNote.PRINT_FROM_FALLBACK.note(reference.label),)
        if flow.period.end.weights[0]:
            break
    return ()
