"""What products on the index share: their ratios, the base index, and notes on doubtful prints."""

from __future__ import annotations

import math

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.clock import Reference
from affinfl.notes.terms import TermsNote
from affinfl.pricing.products.base import Detail
from affinfl.pricing.schedules import IndexRatio, Spans
from affinfl.pricing.terms import Terms

BASE = (
    Detail("base_index", "level", ("basecpi", "basefixing", "baserpi", "baserefcpi", "initialindex", "initialfixing")),
    Detail("rebase", "level", ("rebasingfactor", "rebasefactor")),
)
COLLAR = tuple(Detail(name, "rate", (f"lpi{name}", f"{name}strike", f"{name}rate")) for name in ("floor", "cap"))

_WHOLE_YEAR_DAY_COUNTS = ("30/360", "30E/360", "ACT/ACT")
"""Under these, a year between anniversaries counts as exactly 1, whatever the roll or a leap day does."""
_SAME_LEVEL = 0.02
"""A base index this close to the fixings' is another month's or a rounded one, not another base year's."""
_LARGEST_FALL_AT_ONCE, _LEAST_GROWTH_A_YEAR = 0.04, 0.008
_LARGEST_RISE_AT_ONCE, _MOST_GROWTH_A_YEAR = 0.06, 0.1
"""Bounds on the log index's growth since a trade began, outside which its base index is pointed out."""
_OLDEST_YEARS = 40.0
"""The age allowed for a trade that does not give its start."""
_LARGEST_RELATIVE_LEVEL = 5.0
"""Without prints the index starts at 1, so a larger base is a real print."""


def years_in(terms: Terms, spans: Spans) -> Array:
    """The length of each span under the index's day count."""
    years = terms.clock.accrual(spans.start, spans.end, terms.index.day_count)
    if terms.index.day_count not in _WHOLE_YEAR_DAY_COUNTS:
        return years
    months = terms.clock.months(spans.start, spans.end)
    return np.where((months > 0) & (months % 12 == 0), months / 12, years)


def collar_of(terms: Terms) -> tuple[Array, Array]:
    """The lowest and the highest yearly ratio that counts. Without a floor it is 0, and without a cap infinite."""
    low, high = 1 + terms.detail("floor", -1.0), 1 + terms.detail("cap", math.inf)
    terms.refuse(low > high, "the cap is below the floor; check both")
    return low, high


def base_levels(terms: Terms) -> Array:
    """Each contract's base index on the fixings' base year; NaN where it gives none."""
    levels: Array = terms.detail("base_index") * terms.detail("rebase", 1.0)
    return levels


def index_ratios(terms: Terms, spans: Spans, since: Array | None = None) -> IndexRatio:
    """The growth of the index over each span, or from the days `since` to its end.

    A contract's `base_index` stands for the index on its start date. `start`, `end` and `given` are places in the list
    of reference indices. A `Reference` has its published prints as a number, so a seasoned period is no special case.
    """
    references, contract = terms.setting.references, spans.contract
    since = spans.start if since is None else since
    start, end = references.on(since, terms.index), references.on(spans.end, terms.index)
    from_start = since == terms.start[contract]
    observe_their_start = np.unique(contract[from_start])
    terms.refuse(
        observe_their_start[(terms.has("rebase") & ~terms.has("base_index"))[observe_their_start]],
        "a rebasing factor applies to a base_index, and there is none; give base_index, or empty rebase",
    )
    levels = base_levels(terms)
    given = np.full(len(terms.every), -1)  # -1 for a contract without a base_index
    for number in np.flatnonzero(terms.has("base_index")).tolist():
        given[number] = references.place(Reference(float(levels[number]), label="base_index"))
    start = np.where(from_start & (given[contract] >= 0), given[contract], start)
    _check_base_levels(terms, has_flows=np.isin(terms.every, contract))
    _check_prints(terms, np.repeat(contract, 2), np.column_stack([start, end]).ravel())
    return IndexRatio(terms.clock.time(spans.payment), start, end)


def refuse_missing_prints(terms: Terms, contract: Array, place: Array) -> None:
    """`contract[i]` observes the reference at `place[i]`."""
    missing = terms.setting.references.missing
    for row in np.flatnonzero(np.isin(place, list(missing))).tolist():
        terms.refuse(contract[[row]], missing[place[row]])


def _check_prints(terms: Terms, contract: Array, place: Array) -> None:
    """Refuse a contract for a print that is missing, and note its first print that is in doubt."""
    refuse_missing_prints(terms, contract, place)
    listed = terms.setting.references.listed
    doubtful = [used for used in np.unique(place).tolist() if listed[used].overdue or listed[used].uses_fallback]
    rows = np.flatnonzero(np.isin(place, doubtful))
    _, first = np.unique(contract[rows], return_index=True)
    for row in rows[first].tolist():
        reference = listed[place[row]]
        kind = TermsNote.PRINT_OVERDUE if reference.overdue else TermsNote.PRINT_FROM_FALLBACK
        terms.note(contract[[row]], kind.note(reference.label))


def printed_levels(terms: Terms, places: Array) -> Array:
    """The levels of these references; NaN where the fixings do not settle them."""
    references = terms.setting.references
    return np.array(
        [
            np.nan
            if place in references.missing or any(references.listed[place].weights)
            else references.listed[place].known
            for place in places.tolist()
        ]
    )


def _check_base_levels(terms: Terms, has_flows: Array) -> None:
    """Point out a base index that the fixings contradict or, if they do not go back so far, make implausible."""
    if not terms.has("base_index").any():
        return
    clock, given = terms.clock, base_levels(terms)
    if not clock.has_prints:
        cause = "the model has no prints to set base_index against; calibrate with index and fixings"
        terms.refuse(has_flows & (given > _LARGEST_RELATIVE_LEVEL), cause)
    printed = printed_levels(terms, terms.setting.references.on(terms.start, terms.index))
    printed[terms.start_is_unknown] = np.nan
    for number in np.flatnonzero(abs(printed / given - 1) >= _SAME_LEVEL):
        terms.note(terms.every[[number]], TermsNote.BASE_DIFFERS.note("", given[number], printed[number]))

    _, latest = clock.last_print()
    age, growth = np.maximum(-clock.time(terms.start), 0), np.log(latest / given)
    least = _LEAST_GROWTH_A_YEAR * np.where(terms.start_is_unknown, 0, age) - _LARGEST_FALL_AT_ONCE
    most = _MOST_GROWTH_A_YEAR * np.where(terms.start_is_unknown, _OLDEST_YEARS, age) + _LARGEST_RISE_AT_ONCE
    for number in np.flatnonzero(np.isnan(printed) & ((growth <= least) | (growth >= most))):
        terms.note(terms.every[[number]], TermsNote.BASE_IMPLAUSIBLE.note("", given[number], latest))
