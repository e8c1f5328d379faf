"""Whether each trade is held long or short. In our words, a side is buy or sell; or pay or receive, of fixed."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.inputs.table import Table
from affinfl.inputs.vocabulary import YES_NO, letters
from affinfl.notes.reading import ReadingNote
from affinfl.pricing.products import PRODUCTS
from affinfl.tables import cells
from affinfl.tables.cells import CellError
from affinfl.tables.headings import heading_words
from affinfl.tables.sheet import Column

_SIGNS = {"buy": 1, "sell": -1, "pay": 1, "receive": -1}
_OPPOSITE = {"buy": "sell", "sell": "buy", "pay": "receive", "receive": "pay"}
VERBS = {
    **dict.fromkeys("buy long bought b l buyer buys purchase purchased achat kauf acquisto compra".split(), "buy"),
    **dict.fromkeys("sell short sold s seller sells written vente verkauf vendita venta".split(), "sell"),
    **dict.fromkeys("pay payer pays paid paying p payeur zahler".split(), "pay"),
    **dict.fromkeys("receive receiver receives received receiving rec rcv recv r receveur".split(), "receive"),
}
LEGS = dict.fromkeys(("fixed", "fix", "fxd"), "fixed") | dict.fromkeys(
    "inflation infl inf float floating flt index cpi rpi hicp".split(), "floating"
)
HEADING_WORDS = {*VERBS, *LEGS, *"leg our we is or rate type side direction flag indicator ind".split()}
OTHER_PARTY = frozenset("counterparty counterpart cpty ctpy cpy cp client customer their theirs they".split())
_AS_OBJECT = re.compile(rf"\b(to|from|vs|with) (the )?({'|'.join(sorted(OTHER_PARTY))})\b")
_BESIDE_A_VERB = frozenset("we swap rate leg irs zciis zcis yyiis at".split())
"""Any other word beside a bare pay or receive may be what is paid, as in `Receive YoY`."""
_LONG_VERBS, _ANY_LEG = "|".join(verb for verb in VERBS if len(verb) > 1), "|".join(LEGS)
_IN_PROSE = re.compile(
    rf"\b(?:(?P<verb>{_LONG_VERBS})[ _/-]*(?P<leg>{_ANY_LEG})|(?P<leg2>{_ANY_LEG})(?: rate)? (?P<verb2>payer|receiver)"
    r"|(?P<verb3>pay|payer|receiver?|rec|rcv|buy|bought|sell|sold|(?:long|short)(?![ -](?:end|dated|term|stub))))\b"
)


def is_verb(cell: str) -> bool:
    """A single letter could stand for anything."""
    return len(letters(cell)) > 1 and letters(cell) in VERBS


def side_meaning(cell: str, heading: str, index_named: Callable[[str], object] = lambda cell: None) -> str | None:
    """Ours. The other party's is turned round, where the cell says so or the user has added `(theirs)`."""
    if cell == "none":
        return cell
    words = _AS_OBJECT.sub("", " ".join(heading_words(cell))).split()
    own_words = " ".join(word for word in words if word not in OTHER_PARTY)
    is_theirs = "theirs" in heading_words(heading)
    if len(words) > 1 and words[0] in OTHER_PARTY:
        cell, is_theirs = own_words, True
    elif not OTHER_PARTY.isdisjoint(words) or "not" in words:
        return None
    side, separator, more = (_written_side(cell, heading, index_named) or "").partition(";")
    return (_OPPOSITE[side] if is_theirs else side) + separator + more if side else None


def _written_side(cell: str, heading: str, index_named: Callable[[str], object]) -> str | None:
    """The verb or the leg may be in the heading, as in `We pay`: `Inflation`, or `Inflation leg`: `Receive`."""
    words = heading_words(heading)
    verbs = {VERBS[word] for word in words if len(word) > 1 and word in VERBS}
    legs = {LEGS[word] for word in words if word in LEGS}
    if len(legs) > 1:
        return None
    verb, leg, text = "".join(verbs) if len(verbs) == 1 else "", "".join(legs), letters(cell)
    if text in VERBS:
        return _of_fixed(VERBS[text], leg)
    if verbs == {"buy", "sell"} and text in ("1", "+1"):
        return "sell" if "-" in cell else "buy"
    if verb and text in YES_NO and "-" not in cell:
        return _of_fixed(verb if YES_NO[text] else _OPPOSITE[verb], leg)
    if verb and text in LEGS:
        return _of_fixed(verb, LEGS[text])
    if verb and index_named(cell):
        return f"{_of_fixed(verb, 'floating')}; index={index_named(cell)}"
    first, _, rest = cell.strip().partition(" ")
    if first.lower() in VERBS and index_named(rest):
        return f"{_of_fixed(VERBS[first.lower()], 'floating')}; index={index_named(rest)}"
    side, words = side_in_prose(cell, leg), list(filter(str.isalpha, heading_words(cell)))
    is_plain = any(word in LEGS for word in words) or all(word in VERBS or word in _BESIDE_A_VERB for word in words)
    return side if is_plain or side in ("buy", "sell") else None


def side_in_prose(text: str, usual_leg: str = "") -> str | None:
    """None if the text names no side, or two that differ."""
    found = set()
    for match in _IN_PROSE.finditer(text.lower()):
        verb, leg = match["verb"] or match["verb2"] or match["verb3"], match["leg"] or match["leg2"]
        found.add(_of_fixed(VERBS[verb], LEGS.get(leg, usual_leg)))
    return found.pop() if len(found) == 1 else None


def _of_fixed(verb: str, leg: str) -> str | None:
    """To buy a swap is to buy its floating leg. To buy its fixed leg has no settled meaning."""
    if verb in ("buy", "sell"):
        return None if leg == "fixed" else verb
    return _OPPOSITE[verb] if leg == "floating" else verb


def _sign(name: str | None, leg: str | None, written: Sequence[str], fix: str) -> int:
    """0 for a row that gives no side."""
    sides = set(written) & _SIGNS.keys()
    owning, paying = sides & {"buy", "sell"}, sides & {"pay", "receive"}
    if name and PRODUCTS[name].kind != "swap":
        # Beside buy or sell, pay or receive may say which swaption it is.
        if paying and not (owning and name.startswith(tuple(paying)) and len(paying) == 1):
            raise CellError(f"a {name} is bought or sold; write buy or sell")
        paying = set()
    elif leg and not paying:
        raise CellError("the row names a leg, but not whether it is paid or received; add a side column")
    signs = {_SIGNS[side] for side in owning} | {_SIGNS[side] * (-1 if leg == "floating" else 1) for side in paying}
    if len(signs) > 1:
        raise CellError(f"the side columns disagree, since to buy a swap is to pay fixed; {fix}")
    return signs.pop() if signs else 0


def read_sizes(table: Table, types: Sequence[str | None], notionals: Array) -> Array:
    """The notionals, negative for a trade that is sold or that receives fixed."""
    legs = table.words("leg", ("fixed", "floating"))
    if any(len(column.values) > 1 for column in table.columns("leg")):
        fixed_leg = _word_for(table, "fixed") or "FIXED_LEG"
        fix = f"to price each swap once, {table.form.advice_to_pick(table.heading('leg'), fixed_leg)}"
        table.refuse_rows(table.filled("leg"), "leg", f"the file has a row for each leg, and a row is a trade; {fix}")
    for column in table.columns("side"):
        _require_known_sides(table, column)
    keys = list(zip(types, legs, *(column.cells for column in table.columns("side")), strict=True))
    fix = "mend one, or ignore it"
    if bought := _word_for(table, "buy"):
        fix += f"; if every swap is booked as bought, {table.form.advice_on_word(bought, 'none')}"
    found = table.judged("side", keys, lambda key: _sign(key[0], key[1], key[2:], fix))
    signs = np.array([sign or 0 for sign in found])
    unit = " ".join(["unsigned", *(column.unit for column in table.columns("notional")[:1])]).strip()
    unsigned = table.form.advice_on_unit("notional", table.heading("notional"), unit)
    fix = f"if the minus only repeats the side, {unsigned}"
    table.refuse_rows((notionals < 0) & (signs != 0), "side", f"give a side or a negative notional, not both; {fix}")
    sizes: Array = notionals * np.where(signs == 0, 1, signs)
    _check_text(table, types, sizes, (signs == 0) & (notionals > 0))
    return sizes


def _require_known_sides(table: Table, column: Column) -> None:
    """Under a heading such as `We pay`, the cell names a leg."""
    verbs = {VERBS[word] for word in heading_words(column.heading) if len(word) > 1 and word in VERBS}
    choices = ("fixed", "floating") if verbs in ({"pay"}, {"receive"}) else _SIGNS

    def require(cell: str) -> None:
        if not (cell in _SIGNS or cells.is_empty(cell)):
            raise table.unknown_word("side", cell, choices)

    table.judged(column, column.cells, require)


def _word_for(table: Table, wanted: str) -> str:
    words = (pair for column in table.mapping.columns for pair in column.words or ())
    return next((word for word, meaning in words if meaning == wanted), "")


def _check_text(table: Table, types: Sequence[str | None], sizes: Array, is_by_default: Array) -> None:
    """The default side is not taken where a description or a party's name may say otherwise."""
    for column in table.columns("party"):
        fix = "add a side column; or, if every trade is bought or pays fixed, pass --defaults side=buy"
        table.refuse_rows(is_by_default & table.filled(column), column, f"this may give the side; {fix}")
    for column in (*table.columns("description"), *table.columns("comment")):
        said = {cell: side for cell in column.values if (side := side_in_prose(cell))}
        differs = np.zeros(len(table), dtype=bool)
        for row in np.flatnonzero(table.where(column, said.get)).tolist():
            name, side = types[row], said[column.cells[row]]
            applies = name and (PRODUCTS[name].kind == "swap" or side in ("buy", "sell"))
            differs[row] = applies and _SIGNS[side] * sizes[row] < 0
        if column.field == "description":
            fix = table.form.advice_to_map("side", column.heading)
            fix += f"; if not, {table.form.advice_to_ignore(column.heading)}"
            table.refuse_rows(differs & is_by_default, column, f"this could be the side; if so, {fix}")
        table.note_rows(differs, ReadingNote.OTHER_SIDE_IN_TEXT.note(column.heading))
