"""Doubts about a trade file's columns. Each gets its likeliest answer for now, so that one run finds the next too."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import partial
from itertools import product
from typing import Any

from affinfl.inputs.book import sides
from affinfl.inputs.harmless import counts_rows, is_harmless
from affinfl.inputs.mapping import IGNORED
from affinfl.inputs.recognition import Draft, mostly, shape_under, written_numbers
from affinfl.inputs.vocabulary import letters
from affinfl.tables import terms
from affinfl.tables.cells import has_value
from affinfl.tables.headings import heading_words
from affinfl.tables.sheet import Column

_LARGEST_RATE_IN_BP = 1_000
_PRODUCT_IN_TEXT = re.compile("(?i)swap|cap|floor|zc|yoy|linker|bond")
_PARTY_WORDS = {"pays", "receives", "payer", "receiver", "buyer", "seller"}
_OTHER_PARTYS_VIEW = re.compile(rf"(?i)\b({'|'.join(sorted(sides.OTHER_PARTY))})\W?s? (persp|view|point of view|side)")


def _holds_terms(column: Column) -> bool:
    return mostly(column, terms.is_spelled_term) or mostly(column, terms.looks_like_date)


def _holds_rates(column: Column) -> bool:
    are_small = mostly(column, lambda cell: any(abs(size) < _LARGEST_RATE_IN_BP for size in written_numbers([cell])))
    return are_small and not (counts_rows(column) and column.values[1:])


def _holds_amounts(column: Column) -> bool:
    return mostly(column, re.compile(r"\W*([A-Z]{3} ?)?\d").match) and not (mostly(column, terms.looks_like_date))


def _holds_sides(column: Column) -> bool:
    return mostly(column, partial(sides.side_meaning, heading="")) or sum(map(sides.is_verb, column.values[:100])) > 1


def _is_against_the_default(cell: str) -> bool:
    return has_value(cell) and sides.side_meaning(cell, "") not in ("buy", "pay")


_COULD_HOLD: dict[str, Callable[[Column], bool]] = {
    "maturity": _holds_terms,
    "type": lambda column: not mostly(column, terms.looks_like_term),
    "strike": _holds_rates,
    "notional": _holds_amounts,
    "id": lambda column: len(column.values) == len(column.cells),
    "start": _holds_terms,
}
_STAND_INS = {"notional": ["multiplier"], "type": ["description"]}
"""In a file that lacks a field, a column such as `Quantity` or `Trade` may hold it."""


def _latest_day(column: Column) -> date:
    return max((day for cell in column.values[:100] for day in terms.possible_dates(cell)), default=date.min)


_MERIT: dict[str, Callable[[Column], Any]] = {
    "type": lambda column: sum(bool(_PRODUCT_IN_TEXT.search(cell)) for cell in column.cells),
    "notional": lambda column: min(map(len, column.values)),
    "maturity": _latest_day,
    "start": _latest_day,
}
"""What makes one column likelier than another. The maturity is chosen first, and a trade starts after it is dealt."""


def doubt_missing_fields(draft: Draft) -> None:
    """A file without a start is read as spot, which a column that we do not know may contradict."""
    missing = shape_under(draft.form, draft.kind.shape).missing(set(draft.fields.values()))
    missing += [] if "start" in draft.form.defaults else ["start"]
    for is_hint_needed, name in product((True, False), filter(missing.__contains__, _COULD_HOLD)):
        spare = [column for column in draft.unclaimed() if name == "id" or not is_harmless(column)]
        spare = [*draft.columns(*_STAND_INS.get(name, ())), *spare]
        found = [column for column in spare if column.values and _COULD_HOLD[name](column)]
        if is_hint_needed:
            # The maturity needs no hint, or the start might take the last date.
            hinted = [column for column in found if _hints_at(draft, column, name)]
            found = hinted or (found if name == "maturity" else [])
        if found and not draft.columns(name):
            _offer(draft, name, sorted(found, key=_MERIT[name], reverse=True) if name in _MERIT else found)


def doubt_other_strikes(draft: Draft) -> None:
    """An export may have its options' strikes in one column, and its swaps' rates in another."""
    for column in draft.unclaimed() if "strike" not in draft.form.defaults else ():
        if not is_harmless(column) and _hints_at(draft, column, "strike") and _holds_rates(column):
            _offer_for_gaps(draft, "strike", column, draft.columns("strike", "coupon", "cap", "floor"), has_value)


def _offer_for_gaps(
    draft: Draft, name: str, column: Column, given: Sequence[Column], matters: Callable[[str], bool]
) -> None:
    """If the column has a cell that matters in a row that the given ones leave empty."""
    rows = zip(column.cells, *(other.cells for other in given), strict=True)
    if given and any(not any(map(has_value, others)) and matters(cell) for cell, *others in rows):
        fix = " and ".join(draft.form.advice_to_map(name, other.heading) for other in (*draft.columns(name), column))
        draft.doubt_column(column, f"this column could give the {name} of the rows that lack one; if so, {fix}", name)


def _hints_at(draft: Draft, column: Column, name: str) -> bool:
    """Whether a word of the heading is, or shortens, one of the field's headings; or the cells speak of products."""
    pairs = product(heading_words(column.heading), draft.kind.shape.synonyms[name].split())
    is_hinted = any(key == word or _shortens(word, key) for word, key in pairs)
    return is_hinted or (name == "type" and any(map(_PRODUCT_IN_TEXT.search, column.values)))


def _shortens(word: str, key: str) -> bool:
    return len(word) > 2 and word != "date" and (key.startswith(word) or word == re.sub(r"\B[aeiou]", "", key))


def _offer(draft: Draft, name: str, columns: Sequence[Column]) -> None:
    fix = draft.form.advice_to_map(name, columns[0].heading)
    if others := ", ".join(column.heading for column in columns[1:6]):
        fix += f", or else name one of {others}"
    draft.doubt_column(columns[0], f"this could be the {name}; if so, {fix}", name)


def doubt_sides(draft: Draft) -> None:
    if "side" not in (*draft.form.defaults, *draft.form.columns):
        _doubt_other_columns(draft)
    # An export may have its swaps' sides in one column, and its options' in another.
    for column in draft.unclaimed() if "side" not in draft.form.defaults else ():
        if not is_harmless(column) and _holds_sides(column):
            _offer_for_gaps(draft, "side", column, draft.columns("side"), _is_against_the_default)
    _doubt_whose_side(draft)
    _doubt_leg_named_twice(draft)


def _doubt_other_columns(draft: Draft) -> None:
    """A trade without a side is read as bought. Some systems book every swap so, and say elsewhere who pays."""
    written = {draft.meaning(cell, column) for column in draft.columns("side") for cell in column.values}
    found, has_side = [], bool(draft.columns("side"))
    for column in (column for column in draft.unclaimed() if column.values and not is_harmless(column)):
        words = set(heading_words(column.heading))
        says_who_pays = words & _PARTY_WORDS or (words <= sides.HEADING_WORDS and words & sides.VERBS.keys())
        side_of = partial(sides.side_meaning, heading=column.heading if says_who_pays else "")
        are_sides = mostly(column, side_of) or _holds_sides(column)
        is_headed_so = words & {"side", "direction"} and len(column.values) <= len(set(sides.VERBS.values()))
        contradicts = written == {"buy"} and are_sides and "receive" in map(side_of, column.values)
        if contradicts or (not has_side and (are_sides or is_headed_so)):
            found.append(column)
        elif says_who_pays and not has_side:
            draft.fields[column] = "party"
    if found:
        draft.guessed.update(draft.columns("side"))
        draft.fields |= dict.fromkeys(draft.columns("side"), IGNORED)
        if sides.OTHER_PARTY.intersection(heading_words(found[0].heading)):
            draft.fields[found[0]] = "side"  # Whose side it is comes in doubt next.
        else:
            _offer(draft, "side", found)


def _doubt_whose_side(draft: Draft) -> None:
    """A side is ours. A heading that speaks of the other party stops the run, unless the user has named it."""
    titles = [title for title in draft.remarks(draft.sheet.titles) if _OTHER_PARTYS_VIEW.search(title)]
    for column in draft.columns("side"):
        words = set(heading_words(draft.heading(column)))
        if words.isdisjoint(("ours", "theirs")) and (titles or words & sides.OTHER_PARTY):
            theirs, ours = (draft.form.advice_to_map("side", f"{column.heading} ({who})") for who in ("theirs", "ours"))
            message = f"this may be the other party's side; if so, {theirs}; if not, {ours}"
            if words & sides.OTHER_PARTY and "side" not in draft.form.columns:
                draft.doubt_column(column, message, "side")
            else:
                draft.cautions.append((column, message))


def _doubt_leg_named_twice(draft: Draft) -> None:
    """A side such as `Pay inflation` already allows for its leg, so a leg column would turn it round again."""
    texts = [text for column in draft.columns("side") for text in (column.heading, *column.values)]
    if any(re.search("|".join(sides.LEGS), text.lower()) for text in texts):
        for column in (*draft.columns("leg"), *draft.columns("type")):
            if any(letters(cell) in ("float", "floating") for cell in column.values) or draft.fields[column] == "leg":
                draft.doubt_column(column, "this names a leg, and so does the side; keep one row for each trade")
