"""Which product each row is, from one column of names or from several."""

from __future__ import annotations

import re
from difflib import get_close_matches
from itertools import permutations

from affinfl.errors import suggestion
from affinfl.pricing.products import PRODUCTS
from affinfl.tables import cells
from affinfl.tables.cells import CellError
from affinfl.tables.table import Table, letters

_NAMES = {letters(alias): name for name, product in PRODUCTS.items() for alias in (name, *product.aliases)}
_FAMILY_WORDS = {
    **dict.fromkeys(("zc", "zero"), ("zc",)),
    **dict.fromkeys(("yoy", "yy"), ("yoy",)),
    **dict.fromkeys(("inflation", "infl", "cpi"), ("zc", "yoy")),
    "swaption": ("swaption",),
}
_KIND_WORDS = {"swap": "swap", "option": "option", "bond": "bond"}
_PAYOFF_WORDS = ("cap", "floor", "straddle", "collar", "digital", "binary", "barrier", "bermudan", "american")
_PAYOFFS = {"call": "cap", "put": "floor"}
_TYPO_LIKENESS = 0.8
MAY_BE_A_SWAP = ("payer", "payers", "receiver", "receivers")
"""These name a swaption only beside a side of buy or sell."""


def _words(text: str) -> list[str]:
    return [_PAYOFFS.get(word, word) for word in re.findall(r"[a-z]+", cells.tidy(text).replace("year on year", "yoy"))]


def speaks_of_a_product(cell: str) -> bool:
    words = _words(cell)
    is_general = bool(words) and all(word in (*_FAMILY_WORDS, *_PAYOFF_WORDS, "coupon") for word in words)
    return is_general or letters(cell) in _NAMES


def _fits(text: str, name: str) -> bool:
    """Whether nothing in a description speaks against the product."""
    product = PRODUCTS[name]
    return all(
        product.family in _FAMILY_WORDS.get(word, (product.family,))
        and _KIND_WORDS.get(word, product.kind) == product.kind
        and (word not in _PAYOFF_WORDS or word in name or product.kind == "bond")
        for word in _words(text)
    )


def _product(texts: tuple[str, ...]) -> str:
    """`ZC` beside `Floor` is one name. Otherwise one text names it, and the others must not contradict it."""
    stems = [re.sub(r"(?i)\s*\boptions?\b", "", text) or text for text in texts]
    for pair in permutations(stems, 2):
        if (name := _NAMES.get(letters("".join(pair)))) and all(_fits(text, name) for text in texts):
            return name
    named = {_NAMES[letters(text)] for text in texts if letters(text) in _NAMES}
    if not named:
        candidates = [name for name in PRODUCTS if _fits(texts[0], name)]
        raise CellError(f"unknown type {cells.shown(texts[0])}; {_advice(texts[0], candidates)}")
    fitting = [name for name in named if all(_fits(text, name) for text in texts if _NAMES.get(letters(text)) != name)]
    is_refined = len(named) == 1 or named - set(fitting) <= {"cap", "floor"}
    if len(fitting) != 1 or not is_refined:
        raise CellError(
            f"{' and '.join(map(cells.shown, texts))} do not name one product; mend one, or ignore its column"
        )
    return fitting[0]


def product_named(text: str) -> str:
    return _product((text,))


def _advice(text: str, candidates: list[str]) -> str:
    """A near name is offered for a slip of a letter, or among products of one kind: never an option for a swap."""
    if re.search(r"sw(?!.*t)", text.lower()):
        candidates = [name for name in candidates if PRODUCTS[name].kind == "swap"]
    if letters(text) == "swaption":
        return "say which it is: " + " or ".join(candidates)
    is_a_typo = get_close_matches(text.strip().lower()[:40], candidates, n=1, cutoff=_TYPO_LIKENESS)
    if is_a_typo or len({PRODUCTS[name].kind for name in candidates}) == 1:
        return suggestion(text.strip()[:40], candidates)
    return "expected one of " + ", ".join(candidates or PRODUCTS)


def read_types(table: Table) -> list[str | None]:
    table.require("type")
    columns, found, errors = table.fields["type"], dict[tuple[str, ...], str | None](), {}
    rows = list(zip(*(column.cells for column in columns), strict=True))
    for row_cells in set(rows):
        try:
            if broken := next(filter(cells.is_error, row_cells), None):
                raise CellError(cells.why_broken(broken))
            texts = tuple(filter(cells.has_value, row_cells))
            if not texts and not all(map(cells.is_empty, row_cells)):
                raise CellError(cells.why_broken("".join(row_cells)))
            found[row_cells] = _product(texts) if texts else None
        except CellError as error:
            found[row_cells], errors[row_cells] = None, str(error)
    for row, row_cells in enumerate(rows if errors else ()):
        if row_cells in errors:
            table.refuse(row, "type", errors[row_cells])
    return list(map(found.__getitem__, rows))
