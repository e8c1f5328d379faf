"""What is to be said of each trade, whichever command values it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, expand_ranges
from affinfl.errors import warn
from affinfl.models.base import Model
from affinfl.notes import Kind, Note
from affinfl.notes.valuation import ValuationNote
from affinfl.pricing.batches import Plan
from affinfl.pricing.contracts import Book
from affinfl.pricing.low_vol_notes import low_vol_notes
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.products.indexed import collar_of
from affinfl.pricing.schedules import IndexRatio

TradeNotes = list[tuple[Note, Array]]
"""Each note, with the places in the book of the trades that it is about."""

_FAMILY_NAMES = {"cap": "cap or caplet", "swaption": "swaption", "yoy": "YoY option", "zc": "zero-coupon option"}
_SIBLINGS = {"zc": "yoy", "yoy": "zc", "swaption": "cap", "cap": "swaption"}
_FAR_STRIKE = 0.01
"""A strike this far past the fitted ones rests on the model's tails alone."""
_SHORT_YEARS = 0.5
"""A ratio whose start is observed sooner has next to no convexity."""
_SAME_MATURITY_YEARS = 0.1
"""A standard contract ends within this of its tenor, after the settlement days and holidays."""
_MOST_NAMED = 5


class _Shapes(NamedTuple):
    """By trade: what decides which quotes its value rests on."""

    family: Array
    is_option: Array
    """By its product, and so at the trade's own strike."""
    has_options: Array
    """It holds options at any strike, as a collar or a linker's floor does."""
    has_convexity: Array
    reach: Array
    """The maturity of the longest option quote that it needs."""
    end: Array
    """Zero for a trade with nothing left to value."""


def notes_of(plan: Plan, model: Model | None = None) -> TradeNotes:
    """The notes on a book: from its contracts' terms, from the quotes that the model lacks, and from its reader."""
    model, shapes = model or plan.model, _shapes(plan)
    strikes = _strikes_on_the_plain_rate(plan.book)
    curve_end = min(model.curves.discount.times[-1], model.curves.projection.times[-1])
    masks = [
        *_unfitted_notes(shapes, strikes, model),
        *low_vol_notes(plan, model.dynamics),
        (ValuationNote.PAST_THE_CURVE.note("", curve_end), shapes.end > curve_end + _SAME_MATURITY_YEARS),
    ]
    return [
        *by_note(plan.layout.notes, plan.book),
        *((note, np.flatnonzero(mask)) for note, mask in masks if mask.any()),
        *_left_out_notes(shapes, strikes, model),
        *_grouped((note, trade) for trade, notes in plan.book.notes.items() for note in notes),
    ]


def message_column(notes: TradeNotes, count: int) -> Array:
    """By trade: its notes, joined by semicolons."""
    column = np.full(count, "", dtype=object)
    for note, trades in notes:
        column[trades] = np.where(column[trades] == "", "", column[trades] + "; ") + str(note)
    return column


def warn_of(notes: TradeNotes, book: Book) -> None:
    """Give the notes as warnings, for a result with no `message` column. Many of one kind are cut to a count."""
    by_kind: dict[Kind, TradeNotes] = {}
    for note, trades in notes:
        by_kind.setdefault(note.kind, []).append((note, trades))
    for alike in by_kind.values():
        for note, trades in alike[:_MOST_NAMED]:
            names = ", ".join(book.ids[trade] for trade in trades[:_MOST_NAMED].tolist())
            if len(trades) > _MOST_NAMED:
                names += f" and {len(trades) - _MOST_NAMED:,} more"
            warn(f"{'trade' if len(trades) == 1 else 'trades'} {names}: {note}")
        if not_shown := sum(len(trades) for _, trades in alike[_MOST_NAMED:]):
            warn(f"{not_shown:,} more trades have a note like that one; affinfl price lists them all")


def unfitted(family: str, model: Model) -> Note:
    """Why the model's options of a family that it had no quotes for are in doubt."""
    has_sibling = _SIBLINGS[family] in model.fitted_to
    kind = model.dynamics.caveats.get(family) if has_sibling else None
    if kind is None:
        kind = ValuationNote.FROM_SWAPTIONS if has_sibling else ValuationNote.NEVER_FITTED
    return kind.note(_FAMILY_NAMES[family])


def _shapes(plan: Plan) -> _Shapes:
    """The `_Shapes` of the book's trades. They are found for each contract, a group of one product at a time."""
    layout, count = plan.layout, len(plan.book.contracts)
    family = np.full(count, "", dtype="U8")
    is_option, has_options, has_convexity = np.zeros((3, count), dtype=bool)
    reach = layout.end.copy()
    observed = np.array([reference.time for reference in layout.setting.references.listed])
    for group in layout.groups:
        numbers = group[layout.has_flows[group]]
        if not len(numbers):
            continue
        product, section = PRODUCTS[layout.contracts[numbers[0]].type], layout.section_of(numbers[0])
        flows, first = section.schedule, section.first[numbers]
        last = first + section.count[numbers] - 1
        family[numbers], is_option[numbers] = product.family, product.kind == "option"
        has_options[numbers] = np.bincount(flows.spans.contract, flows.sign != 0, count)[numbers] > 0
        if product.is_path_dependent:
            low, high = collar_of(layout.terms(numbers))
            has_options[numbers] = (low < high) & ((low > 0) | (high < np.inf))
        if isinstance(flows.ratio, IndexRatio):
            start = flows.ratio.start[first if product.is_path_dependent else last]
            has_convexity[numbers] = observed[start] > _SHORT_YEARS
        elif product.family == "swaption":
            reach[numbers] = flows.ratio.fixing[first]
    reach, end = np.where(layout.has_flows, reach, 0.0), np.where(layout.has_flows, layout.end, 0.0)
    return _Shapes(*map(plan.by_trade, (family, is_option, has_options, has_convexity, reach, end)))


def _strikes_on_the_plain_rate(book: Book) -> Array:
    """An option on gearing * rate + spread is struck where the rate itself is (strike - spread) / gearing."""
    spreads = np.array([*(contract.detail("spread", 0.0) for contract in book.contracts), 0.0])
    gearings = np.array([*(contract.detail("gearing") or 1.0 for contract in book.contracts), 1.0])
    strikes: Array = (book.strike - spreads[book.contract]) / gearings[book.contract]
    return strikes


def by_note(notes: Mapping[int, tuple[Note, ...]], book: Book) -> TradeNotes:
    """From each contract's notes to each note's trades."""
    by_contract = _grouped((note, number) for number, of_contract in notes.items() for note in of_contract)
    order = np.argsort(book.contract, kind="stable")
    # The trades of contract i are order[edges[i] : edges[i + 1]].
    edges = np.searchsorted(book.contract[order], np.arange(len(book.contracts) + 1))

    def trades_of(contracts: Array) -> Array:
        places, _ = expand_ranges(edges[contracts], edges[contracts + 1] - edges[contracts])
        return np.sort(order[places])

    return [(note, trades_of(contracts)) for note, contracts in by_contract]


def _grouped(pairs: Iterator[tuple[Note, int]]) -> TradeNotes:
    """From pairs of a note and a place to each note with all its places."""
    places: dict[Note, list[int]] = {}
    for note, place in pairs:
        places.setdefault(note, []).append(place)
    return [(note, np.unique(listed)) for note, listed in places.items()]


def _unfitted_notes(shapes: _Shapes, strikes: Array, model: Model) -> Iterator[tuple[Note, Array]]:
    """Where no fitted quote pins down the volatility that a trade depends on. Each note comes with a mask."""
    if "yoy" not in model.fitted_to:
        yield ValuationNote.CONVEXITY_UNFITTED.note(_FAMILY_NAMES["yoy"]), shapes.has_convexity & ~shapes.has_options
    for family, name in _FAMILY_NAMES.items():
        needs_vol = (shapes.family == family) & shapes.has_options
        if family not in model.fitted_to:
            yield unfitted(family, model), needs_vol
            continue
        last = model.fitted_to[family]
        yield ValuationNote.PAST_THE_QUOTES.note(name, last), needs_vol & (shapes.reach > last + _SAME_MATURITY_YEARS)
        if family in model.fitted_strikes:
            low, high = model.fitted_strikes[family]
            is_far = (strikes < low - _FAR_STRIKE) | (strikes > high + _FAR_STRIKE)
            yield ValuationNote.FAR_STRIKE.note(name, low, high), needs_vol & shapes.is_option & is_far


def _left_out_notes(shapes: _Shapes, strikes: Array, model: Model) -> TradeNotes:
    """Notes on the trades that a left-out quote would have pinned down: those between its fitted neighbours.

    A trade's note names the nearest such quote, and counts the others.
    """
    nearest, count = np.zeros((2, len(strikes)), dtype=int)
    least_distance = np.full(len(strikes), np.inf)
    for number, quote in enumerate(model.left_out):
        if not quote.is_swap and quote.family not in model.fitted_to:
            continue
        shortest, longest = quote.maturities
        near = (shapes.family == quote.family) & (shapes.reach > max(shortest + _SAME_MATURITY_YEARS, 0))
        near &= shapes.reach < longest - _SAME_MATURITY_YEARS
        if quote.is_swap:
            near &= ~shapes.is_option
        else:
            near &= shapes.is_option & (strikes > quote.strikes[0]) & (strikes < quote.strikes[1])
        distance = np.where(near, abs(shapes.reach - quote.maturity), np.inf)
        nearest[distance < least_distance], least_distance = number, np.minimum(distance, least_distance)
        count += near

    def note(trade: int) -> Note:
        name, more = model.left_out[nearest[trade]].name, int(count[trade]) - 1
        return ValuationNote.QUOTES_LEFT_OUT.note(name, more) if more else ValuationNote.QUOTE_LEFT_OUT.note(name)

    return _grouped((note(trade), trade) for trade in np.flatnonzero(count).tolist())
