"""Which product each row is. A word for a type stands for *traits*, and a row's traits must fit exactly one product."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.mapping import UNKNOWN, statements_in
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import letters
from affinfl.notes.reading import ReadingNote
from affinfl.pricing.products import PRODUCTS
from affinfl.pricing.products.base import Product
from affinfl.tables import cells
from affinfl.tables.cells import CellError
from affinfl.tables.sheet import Column

_NAMES = {letters(alias): name for name, product in PRODUCTS.items() for alias in (name, *product.aliases)}
_SPELLINGS = {
    "zc": "zc zero zerocoupon",
    "yoy": "yoy yy yearonyear",
    "inflation": "inflation infl inf cpi rpi hicp hicpx hicpxt",
    "rate": "ir interestrate rates",
    "swap": "swap swaps swp",
    "option": "option options opt capfloor",
    "linker": "indexlinked inflationlinked linkers il",
    "cap": "cap caps",
    "floor": "floor floors",
    "payer": "payer payers pay",
    "receiver": "receiver receivers receive rec",
    **{word: word for word in "call put caplet floorlet straddle swaption bond lpi".split()},
    # No product has these.
    **{word: word for word in "collar digital binary barrier bermudan american callable amortising amortizing".split()},
    **{word: word for word in "asset basis xccy cross real future nominal".split()},
    "": "vanilla plain european standard otc coupon fixed float floating vs gilt",
}
_TRAITS = {word: trait for trait, words in _SPELLINGS.items() for word in words.split()}
_PHRASES = re.compile(r"year.?on.?year|y.o.y|zero.coupon|interest.rate|cap.?floor|(index|inflation).linked(?!.*swap)")
_FAMILY_WORDS = [
    word for word, trait in _TRAITS.items() if trait in ("zc", "yoy", "inflation", "rate") and word != "zero"
]
_FAMILY_IN_PROSE = re.compile(rf"\b({'|'.join(_FAMILY_WORDS)})\b")
_CODE_PART = re.compile("zc|yoy|yy|inflation|infl|inf|cpi|swap|swp|cap|floor")
_BONDS = {"tips": "currency=USD", "indexlinkedgilt": "currency=GBP", "oati": "index=FR-CPIXT"}
_BONDS |= dict.fromkeys(("oatei", "oat€i"), "index=EUR-HICPXT")
_NEEDS_TRAIT = {"linker": "inflation"} | {
    name: name.split("_")[-1] for name, product in PRODUCTS.items() if product.is_path_dependent or name.endswith("let")
}
"""What must be said outright: a bond is a nominal one, a swap is no lpi, and a put is no single period."""
_TYPO_LIKENESS = 0.8
_COLLAR = re.compile(r"(.*lpi.*?)[ (\[]+(-?[\d.]+) ?%? ?[,;/-] ?([\d.]+|inf\w*|∞) ?%?[)\]]?(.*)")
_GILT_LAG = re.compile(r"(.*linked.*?)[ (]+([38]) ?-?m(?:onths?)?(?: lag)?\)?")


def _traits_of(product: Product) -> set[str]:
    traits = {product.name, *product.name.split("_"), product.kind, "inflation" if product.is_on_index else "rate"}
    traits |= {payoff for word, payoff in (("cap", "call"), ("floor", "put")) if word in product.name}
    if product.is_path_dependent:
        return traits | {"zc"}
    return traits | {product.family} if product.is_on_index and product.kind != "bond" else traits


_PRODUCT_TRAITS = {name: _traits_of(product) for name, product in PRODUCTS.items()}


def type_meaning(cell: str, heading: str = "") -> str | None:
    """A product's name, or traits such as `inflation swap`; and any terms that the name carries."""
    text = cells.tidy(cell[:100])
    if name := _NAMES.get(letters(text)):
        if name in ("cap", "floor") and letters(text) != name:
            return f"rate {name}"
        if letters(text).removesuffix("s") in ("payer", "receiver"):
            return name.split("_")[0]
        return f"{name}; {_BONDS[letters(text)]}" if letters(text) in _BONDS else name
    if text in ("fixed", "float", "floating"):
        return f"none; leg={'fixed' if text == 'fixed' else 'floating'}"
    if (collar := _COLLAR.fullmatch(text)) and type_meaning(collar[1] + collar[4]) in ("lpi", "lpi swap"):
        return f"lpi; floor={collar[2]}%" + (f"; cap={collar[3]}%" if collar[3][0].isdigit() else "")
    if gilt := _GILT_LAG.fullmatch(text):
        interpolation = "monthly" if gilt[2] == "8" else "daily"
        return f"{type_meaning(gilt[1])}; lag={gilt[2]}; interpolation={interpolation}"
    return _traits_in(cell[:100])


def _traits_in(cell: str) -> str | None:
    """Word by word. A word that is not known becomes the trait `unknown`."""
    spaced = cells.tidy(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=ZC)(?=[A-Z][a-z])", " ", cell))
    joined = _PHRASES.sub(lambda phrase: letters(phrase[0]), spaced)
    words = [part for word in re.findall(r"[^\W_]+", joined) for part in _parts_of_code(word)]
    traits = dict.fromkeys(_TRAITS.get(word, _NAMES.get(word, UNKNOWN)) for word in words)
    if not traits.keys() - {UNKNOWN}:
        return None
    said = ["; index=GBP-RPI"] if "rpi" in words else []
    # A payer swap pays fixed; but `pay inflation swap` may pay the other leg, and is left to be refused.
    if traits.keys() & {"swap", "irs", "zciis", "yyiis"} and not {"inflation", "float", "floating"} & {*traits, *words}:
        for trait in traits.keys() & {"payer", "receiver"}:
            del traits[trait]
            said.append("; side=pay" if trait == "payer" else "; side=receive")
    return (" ".join(filter(None, traits)) or "none") + "".join(said)


def _parts_of_code(word: str) -> list[str]:
    """Systems run words together, as in ZCINF."""
    parts = _CODE_PART.findall(word)
    return parts if "".join(parts) == word and word not in (*_NAMES, *_TRAITS) else [word]


def fitting_products(traits: Collection[str]) -> list[str]:
    """A product that is named outright comes before those that merely fit, as `cap` does before `zc_cap`."""
    fitting = [name for name, possessed in _PRODUCT_TRAITS.items() if possessed.issuperset(traits)]
    named = [name for name in fitting if name in traits]
    return named or [name for name in fitting if name not in _NEEDS_TRAIT or _NEEDS_TRAIT[name] in traits]


def product_named(text: str) -> str:
    return _product([traits_named(text)], [], [])


def traits_named(text: str) -> str:
    return statements_in(meaning, "type")["type"] if (meaning := type_meaning(text)) else text


def _product(meanings: Sequence[str], assets: Sequence[str], sides: Sequence[str], fix: str = "write that") -> str:
    """From the type columns' cells, the kind of underlying that the index column names, and the sides."""
    if broken := next(filter(cells.is_broken, meanings), None):
        raise CellError(cells.why_broken(broken))
    meanings = [meaning for meaning in meanings if not cells.is_empty(meaning)]
    if not meanings:
        raise CellError(f"the type is missing; {fix}")
    # What is known of a cell with an unknown word may contradict the other cells, but cannot name the product.
    whole = {trait for meaning in meanings if _is_understood(meaning) for trait in meaning.split()}
    traits = whole | {trait for meaning in meanings if UNKNOWN in meaning.split() for trait in meaning.split()}
    traits.discard(UNKNOWN)
    if "swaption" in traits and not traits & {"payer", "receiver", "payer_swaption", "receiver_swaption"}:
        traits |= {{"pay": "payer", "receive": "receiver"}[side] for side in sides if side in ("pay", "receive")}
    by_type, fitting = fitting_products(traits), fitting_products(traits | set(filter(None, assets)))
    if not all(map(_is_understood, meanings)) and len(fitting_products(whole)) != 1:
        raise _unknown_type(next(meaning for meaning in meanings if not _is_understood(meaning)), by_type, fix)
    if len(by_type) == 1 and by_type != fitting:
        index, rate = "an inflation index", "an interest rate"
        on, named = (index, rate) if PRODUCTS[by_type[0]].is_on_index else (rate, index)
        advice = f"; if it is {' or '.join(fitting)}, {fix}" if fitting else ""
        raise CellError(f"a {by_type[0]} is on {on}, and the trade's index is {named}{advice}")
    if not fitting:
        advice = f"if one of these words is not about the type, ignore its column, or {fix}"
        raise CellError(f"there is no product for '{' '.join(meanings)}'; {advice}")
    if len(fitting) > 1:
        raise CellError(f"this may be {' or '.join(fitting)}; to say which, {fix}")
    if traits < {"payer", "receiver"} and not {"buy", "sell"} & set(sides):
        raise CellError(f"this may be a swap or a swaption; write the type as {fitting[0]}, or the side as buy or sell")
    return fitting[0]


def _unknown_type(written: str, candidates: list[str], fix: str) -> CellError:
    """Only a slip of a letter gets one name offered: a near name may be another product."""
    word = "" if UNKNOWN in written.split() else f" {cells.shown(written)}"
    if typo := get_close_matches(written[:40].lower(), PRODUCTS, 1, _TYPO_LIKENESS):
        return CellError(f"unknown type{word}; did you mean '{typo[0]}'? If so, {fix}")
    return CellError(f"unknown type{word}; if it is exactly one of {', '.join(candidates or PRODUCTS)}, {fix}")


def _is_understood(meaning: str) -> bool:
    return meaning == "none" or all(trait in _SPELLINGS or trait in PRODUCTS for trait in meaning.split())


def read_types(table: Table) -> list[str | None]:
    groups = [table.columns(name) for name in ("type", "asset", "side")]
    written = [table.sheet.columns[column.position] if column.position >= 0 else column for column in groups[0]]

    def by_row(columns: Sequence[Column]) -> Iterable[tuple[str, ...]]:
        return zip(*(column.cells for column in columns), strict=True) if columns else [()] * len(table)

    def product(key: tuple[tuple[str, ...], ...]) -> str:
        meanings, assets, sides, words = key
        # The advice is on a word that is not understood, or else on the one in the column of the most words.
        filled = [place for place, word in enumerate(words) if cells.has_value(word)]
        place = max(filled, key=lambda i: (not _is_understood(meanings[i]), len(written[i].values)), default=None)
        fix = "fill the cell" if place is None else table.form.advice_on_word(words[place], "TYPE")
        return _product(meanings, assets, sides, fix)

    types = table.judged("type", list(zip(*map(by_row, groups), by_row(written), strict=True)), product)
    _note_other_products(table, types)
    for column in groups[0]:
        is_unclear = table.where(column, lambda cell: cells.has_value(cell) and not _is_understood(cell))
        table.note_rows(is_unclear, ReadingNote.UNKNOWN_COLUMN.note(column.heading))
    return types


def _note_other_products(table: Table, types: Sequence[str | None]) -> None:
    """A desk's bare `Cap` may be on inflation, and its `Swap` of either kind. The text about a trade may show it."""

    def contradicts(key: tuple[str | None, str]) -> bool:
        name, said = key[0], set(key[1].split())
        if not name or name in ("irs", "lpi", "linker") or PRODUCTS[name].family == "swaption":
            return False
        if not PRODUCTS[name].is_on_index:
            return bool(said) and "rate" not in said
        return len(said & {"zc", "yoy"}) == 1 and PRODUCTS[name].family not in said

    for column in (*table.columns("description"), *table.columns("comment")):
        said = {cell: " ".join(sorted(families_in(cell))) for cell in column.values}
        if any(said.values()):
            keys = [(name, said.get(cell, "")) for name, cell in zip(types, column.cells, strict=True)]
            rows = np.array(table.judged(column, keys, contradicts), dtype=bool)
            table.note_rows(rows, ReadingNote.OTHER_PRODUCT_IN_TEXT.note(column.heading))


def families_in(text: str) -> set[str]:
    return {_TRAITS[word] for word in _FAMILY_IN_PROSE.findall(text.lower())}


def rows_of(types: Sequence[str | None], names: Collection[str]) -> Array:
    return np.fromiter(map(set(names).__contains__, types), bool, len(types))
