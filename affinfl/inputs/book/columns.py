"""The columns of a trades file. Each one is read, or is harmless, or stops the file until the user settles it."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from affinfl.inputs.book import notionals, sides, types
from affinfl.inputs.statements import read_words
from affinfl.market.conventions import CHOICES
from affinfl.market.names import Underlyings, currency_named
from affinfl.pricing.products import PRODUCTS
from affinfl.tables import cells, terms
from affinfl.tables.headings import PERIODS, heading_key, heading_period, heading_remark, heading_unit, heading_words
from affinfl.tables.layout import unexplained
from affinfl.tables.schema import Schema
from affinfl.tables.table import Column, Table, letters

DETAILS = {detail.name for product in PRODUCTS.values() for detail in product.details}
OVERRIDES = {
    "lag": ("lag", "indexlag", "observationlag", "inflationlag"),
    "interpolation": ("interpolation", "interp", "indexinterpolation"),
    "calendar": ("calendar", "holidays"),
    "day_count": ("daycount", "dcc", "daycountconvention", "daycountfraction", "fixeddaycount"),
    "roll": ("roll", "businessdayconvention", "bdc"),
    "fallback": ("fallback",),
}
_IDS = (
    *("id", "tradeid", "trade", "dealid", "deal", "tradeno", "tradenumber", "traderef", "dealno", "reference", "ref"),
    *("ticket", "name", "isin", "cusip", "security", "bond"),
)
_STARTS = (
    *("start", "startdate", "dateddate", "accrualstart", "accrualstartdate", "effective", "effectivedate", "from"),
    *("begin", "issuedate"),
)


def _detail_synonyms(name: str) -> tuple[str, ...]:
    own = (detail for product in PRODUCTS.values() for detail in product.details if detail.name == name)
    return tuple(dict.fromkeys([name.replace("_", ""), *(key for detail in own for key in detail.synonyms)]))


SCHEMA = Schema(
    {
        "id": _IDS,
        "type": (
            "type",
            "tradetype",
            "product",
            "producttype",
            "instrument",
            "instrumenttype",
            "dealtype",
            "optiontype",
        ),
        "notional": notionals.HEADINGS,
        "start": _STARTS,
        "maturity": ("maturity", "maturitydate", "end", "enddate", "termination", "terminationdate", "to", "mat"),
        "expiry": ("expiry", "expirydate", "expiration", "optionexpiry"),
        "tenor": ("tenor", "term", "swaptenor", "tail"),
        "strike": ("strike", "strikerate", "fixedrate", "rate", "k"),
        "side": sides.HEADINGS,
        "index": ("index", "underlying", "refindex", "referenceindex", "inflationindex", "indexname", "floatingindex"),
        "currency": ("currency", "ccy", "curr", "cur", "crncy", "notionalccy", "notionalcurrency", "tradeccy"),
        **{name: _detail_synonyms(name) for name in sorted(DETAILS)},
        **OVERRIDES,
    },
    [("id", "type", "notional", end, rate) for end in ("maturity", "tenor", "expiry") for rate in ("strike", "coupon")],
    spares=(*_IDS, "issuedate"),
    kind="type",
)

_RESULTS = (
    "pv npv mtm parrate impliedvol status message dirtyprice cleanprice realcleanprice accrued indexratio realyield "
    "floorvalue stderror pvfrom pvto"
)
_HARMLESS_KEYS = frozenset((*_IDS, *_RESULTS.split(), "issuedate", "asof", "asofdate", "valuationdate", "reportdate"))
_HARMLESS_WORDS = frozenset(
    "book books portfolio folio desk counterparty cpty cp client customer trader sales broker dealer entity fund "
    "account strategy comment comments note notes remark description desc netting csa collateral clearing ccp "
    "rating region country issuer tag label group owner user created updated modified booked booking entered id".split()
)
"""Whatever such a column holds, it says who has a trade, not what it pays."""
_TERM_WORDS = frozenset(
    "side direction pay pays rec receive buy sell long short strike notional nominal maturity start end expiry tenor "
    "coupon cap floor collar lag frequency freq daycount ccy currency index unit units scale quantity qty lots spread "
    "margin gearing multiplier leverage participation amortisation amortization amortising amortizing barrier callable "
    "cancellable digital fixing fixed stub compounding interpolated leg coupons face outstanding factor share cpi rpi "
    "hicp deleted cancelled".split()
)
"""A column under such a heading may be one of a trade's terms."""
_FLAG_WORDS = frozenset(
    "pay pays paid payer receive receives received receiver long short buy sell sign live active".split()
)
"""Under such a heading, no says as much as yes."""
_FREE_TEXT_KEYS = ("trade", "deal", "strategy", "description", "desc")
_DEAD_STATES = frozenset("cancelled canceled terminated deleted void voided unwound dead".split())
_SIDE_IN_TITLE = re.compile(r"\b(receivers?|receive fixed|sold|short positions?)\b")
_NOTHING = frozenset(("0", "0.0", "0.00", "0%", "0.00%", "no", "n", "false"))
_UNITS_AND_CONVENTIONS = frozenset(
    (
        *PERIODS,
        *notionals.SCALE_WORDS,
        "%",
        "bp",
        "bps",
        "percent",
        *(letters(c) for own in CHOICES.values() for c in own),
    )
)
_SAMPLE = 500
_PLAIN_REMARKS = frozenset("of per a the pa p annual year real fixed rate date y n yes no".split())


def account_for_columns(table: Table, models: Sequence[Underlyings]) -> None:
    for name, columns in table.fields.items():
        for column in columns if name != "id" and name not in table.form.columns else ():
            _require_understood_heading(table, name, column, models[0])
    for column in unexplained(table):
        _refuse_dead_trades(table, column)
        if not _is_harmless(table, column):
            _read_or_refuse(table, column, models)
    _account_for_titles(table, models)


def _refuse_dead_trades(table: Table, column: Column) -> None:
    dead = {cell for cell in set(column.cells) if letters(cell) in _DEAD_STATES}
    for row, cell in enumerate(column.cells if {"status", "state"} & set(heading_words(column.heading)) else ()):
        if cell in dead:
            fix = f"remove it or, to price it all the same, {table.form.advice_to_ignore(column.heading)}"
            table.refuse(row, "", f"the trade is {cell.strip()}; {fix}", column)


def _account_for_titles(table: Table, models: Sequence[Underlyings]) -> None:
    # A remark with an amount in it, such as a total, gives only its own unit.
    remarks = [own for own in (*table.subtitles, *table.remarks) if not re.search("[1-9]", own)]
    for title in (*table.titles, *remarks):
        if "side" not in table and (side := _SIDE_IN_TITLE.search(cells.tidy(title))):
            table.notes.append(f"its title says '{side[0]}', but sides are read only from a column")
        is_settled = "notional" in table.form.columns or notionals.heading_scale(table.heading("notional")) != 1
        if notionals.scale_in_title(title) and not is_settled:
            mapping = table.form.advice_to_map("notional", table.heading("notional"))
            fix = f"put it in the heading, as in Notional (m); if it does not, {mapping}"
            raise table.error(f"the title {cells.shown(title)} may give the notionals' unit; {fix}")
        said = [own for own in read_words(title, models[0])[0] if own.topic in ("currency", "index")]
        if said and not any(own.suits(model) for own in said for model in models):
            table.notes.append(f"its title says {said[0].value}, which is not the model's")


def _require_understood_heading(table: Table, name: str, column: Column, underlyings: Underlyings) -> None:
    if name in ("start", "maturity", "expiry", "tenor") and heading_period(column.heading):
        return
    said, left = read_words(heading_remark(column.heading), underlyings)
    own_words = {"notional": notionals.SCALE_WORDS, "side": sides.HEADING_WORDS, "lag": ("m", "months")}.get(name, ())
    unknown = [word for word in left if word not in _PLAIN_REMARKS and word not in own_words]
    unknown += [str(own.value) for own in said if own.topic not in ("currency", "index") and own.value != "annual"]
    if name not in ("strike", *DETAILS) and heading_unit(column.heading):
        unknown.append(heading_unit(column.heading) or "")
    if unknown:
        fix = f"if it changes nothing, {table.form.advice_to_map(name, column.heading)}"
        raise table.error(f"the heading says '{' '.join(unknown)}', which is not understood; {fix}", column.heading)


def _is_harmless(table: Table, column: Column) -> bool:
    key, words = heading_key(column.heading), set(heading_words(column.heading))
    if key in ("tradedate", "dealdate", "traded", "executiondate"):
        return "start" in table
    if key in _FREE_TEXT_KEYS and "side" not in table:
        return not all(len(cell) > 2 and sides.looks_like_side(cell) for cell in column.values()[:_SAMPLE])
    is_of_collateral = bool(words & {"csa", "collateral"})
    return key in _HARMLESS_KEYS or (bool(words & _HARMLESS_WORDS) and (is_of_collateral or not words & _TERM_WORDS))


def _read_or_refuse(table: Table, column: Column, models: Sequence[Underlyings]) -> None:
    values = [cell for cell in list(dict.fromkeys(column.cells))[:_SAMPLE] if cells.has_value(cell)]

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in values) >= max(len(values), 1)

    if side := sides.legs_as_sides(column, models[0].named):
        table.fields.setdefault("side", []).append(side)
        named = [cell if models[0].named(cell) and len(cell.strip()) > 4 else "" for cell in column.cells]
        table.fields.setdefault("index", []).append(Column(column.heading, named))
        table.others.remove(column)
        return
    words = set(heading_words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.heading)))
    # These are safe to read from any column, since all the columns of a field must agree.
    for name, test in (
        ("currency", currency_named),
        ("index", lambda cell: any(model.named(cell) for model in models)),
        ("type", types.speaks_of_a_product),
    ):
        if mostly(test) and not mostly(sides.looks_like_side) and not words & _FLAG_WORDS:
            table.fields.setdefault(name, []).append(column)
            table.others.remove(column)
            return
    tidied = set(map(cells.tidy, values))
    is_dated = "date" in words or mostly(terms.is_spelled_term)
    holds_units = mostly(lambda cell: letters(cell) in _UNITS_AND_CONVENTIONS) and not tidied <= {"y", "n"}
    is_a_term = bool(words & _TERM_WORDS) and not (tidied <= _NOTHING and not words & {"cap", "floor", "strike"})
    is_a_term |= bool(words & _FLAG_WORDS)
    guess = "side" if mostly(sides.looks_like_side) else "start" if is_dated and "start" not in table else ""
    if guess or is_dated or holds_units or is_a_term:
        what = f"this could be the {guess}" if guess else "this may change what the trades pay"
        fix = table.form.advice_to_map(guess or "FIELD", column.heading)
        raise table.error(
            f"{what}; if so, {fix}; if not, {table.form.advice_to_ignore(column.heading)}", column.heading
        )
