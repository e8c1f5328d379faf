"""Recognising a trade file: which column is which field, and what its words mean."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial

from affinfl.inputs import amounts
from affinfl.inputs.book import doubts, legs, sides, types
from affinfl.inputs.book.status import ALARM_IN_PROSE, is_status_heading, status_meaning
from affinfl.inputs.harmless import is_harmless
from affinfl.inputs.mapping import IGNORED, UNKNOWN, UNSUPPORTED
from affinfl.inputs.recognition import Draft, FileKind, mostly
from affinfl.inputs.statements import statements_of
from affinfl.inputs.vocabulary import CONVENTION_HEADINGS, CONVENTION_WORDS, letters
from affinfl.market.names import Underlyings, currency_named, listed_name
from affinfl.pricing.products import PRODUCTS
from affinfl.tables.headings import heading_remark, heading_words
from affinfl.tables.shape import Shape
from affinfl.tables.sheet import Column

_DETAILS = [detail for product in PRODUCTS.values() for detail in product.details]
_IDS = (
    "id tradeid dealid tradeno tradenumber traderef tradereference dealno dealnumber dealref transactionid trade deal "
    "reference ref ticket ticketid externalid positionid contractid uti name isin cusip security bond"
)
_OTHER_NOTIONALS = "notionaleur notionalgbp notionalusd notionalm notionalmm notionalk notionalmio notionalmn"
_OTHER_CURRENCIES = "settlementcurrency settlementccy paymentcurrency paymentccy payccy localcurrency localccy"
_TRADE_DATES = "tradedate dealdate executiondate bookingdate"
_REPORT_DATES = "asof asofdate valuationdate valdate cob cobdate businessdate reportdate reportingdate positiondate"
_OTHER_STARTS = "issuedate firstissuedate"
_SYNONYMS = {
    "id": _IDS,
    "type": "type tradetype product producttype instrument instrumenttype dealtype optiontype subtype productsubtype "
    "subproduct capfloor callput putcall swaptype securitytype produit produkt",
    "notional": "notional nominal notionalvalue notionalamount nominalamount amount principal face facevalue "
    "faceamount size currentnotional outstanding outstandingnotional remainingnotional currentface notionnel "
    f"nennwert {_OTHER_NOTIONALS} originalnotional",
    "start": "start startdate dateddate accrualstart accrualstartdate effective effectivedate from begin datedebut "
    f"startdatum {_OTHER_STARTS}",
    "maturity": "maturity maturitydate end enddate termination terminationdate to mat matdate redemptiondate echeance "
    "falligkeit enddatum",
    "expiry": "expiry expirydate expiration expirationdate optionexpiry",
    "tenor": "tenor term swaptenor tail",
    "strike": "strike strikerate fixedrate rate k tauxfixe festsatz",
    "side": "side direction buysell position longshort bs ls sens achatvente richtung kaufverkauf lato payrec "
    "payreceive payrcv recpay payerreceiver pr",
    "leg": "leg legtype legno legnumber",
    "index": "index underlying refindex referenceindex inflationindex indexname floatingindex floatindex rateindex "
    "underlyingindex floatingrateindex floatingrateoption indice",
    "currency": "currency ccy curr cur crncy notionalccy notionalcurrency tradeccy devise wahrung " + _OTHER_CURRENCIES,
    "status": "status state tradestatus tradestate",
    "description": "description desc strategy",
    "comment": "comment comments note notes remark remarks label tag tags flag flags class category assetclass",
    "country": "country",
    "party": "buyer seller payer receiver fixedratepayer fixedpayer floatingratepayer inflationpayer",
    "payment_date": "paymentdate paydate nextpaymentdate nextpaydate finalpaymentdate",
    "settlement_date": "settlementdate settledate",
    "trade_date": _TRADE_DATES,
    "as_of": _REPORT_DATES,
    "base_month": "basemonth basedate referencemonth baseindexmonth baseindexdate",
    "multiplier": "multiplier leverage participation factor quantity qty lots share scale",
    "base_index": "baseindexvalue baseindexlevel basecpivalue baselevel initialcpi initialindexlevel startindex",
    "floor": "principalfloor",
    "spread": "inflationspread indexspread",
    "asset": "",
    **CONVENTION_HEADINGS,
    "calendar": "calendar calendars holidays holidaycalendar paymentcalendar paycalendar businesscenters",
    "roll": "roll businessdayconvention bdc busdayconv paymentconvention",
    "fallback": "fallback",
}
for _detail in _DETAILS:
    _keys = (_detail.name.replace("_", ""), *_detail.synonyms, _SYNONYMS.get(_detail.name, ""))
    _SYNONYMS[_detail.name] = " ".join(dict.fromkeys(" ".join(_keys).split()))
SHAPE = Shape(
    _SYNONYMS,
    [("id", "type", "notional", end, rate) for end in ("maturity", "tenor", "expiry") for rate in ("strike", "coupon")],
    spares=f"{_IDS} {_OTHER_NOTIONALS} {_OTHER_STARTS} {_TRADE_DATES} originalnotional localcurrency localccy".split(),
    filler="trade deal transaction swap contract our code name method convention fixed leg".split(),
    kind="type",
)
_UNSUPPORTED_HEADING = re.compile(
    r"\b(amorti[sz]|accret|barrier|knock|callable|cancell?able|extend[ai]ble|digital|unwound|unwind|novation|step ?up|"
    r"stub|quanto|collar)|^((notional )?units?|sign|ref cpi|(exercise |option )?style|exercise type)$"
)
"""A heading with one of these is of a term that no product has."""
_FAMILY_CODE = re.compile("(?i)zc|yoy|infl")
_VAGUE_TRAITS = set("none inflation rate call put payer receiver nominal real".split())


def trade_kind(models: Sequence[Underlyings], is_in_our_words: bool = False) -> FileKind:
    def index_named(cell: str) -> str | None:
        for model in models:
            if name := model.named(cell):
                return str(name) if model.named(str(name)) == name else cell.strip()
        return None

    def index_meaning(cell: str, heading: str) -> str | None:
        """A name says what the trade is on. Only in a book in our own words may it merely choose the model."""
        name = next(filter(None, (model.named(cell) for model in models)), None)
        if name is None and ("ticker" in heading.lower() or letters(cell) in ("inflation", "fixed")):
            return "none"
        if name is None or (is_in_our_words and any(cell == model.index.name for model in models)):
            return index_named(cell)
        return f"{index_named(cell)}; asset={'inflation' if name.kind == 'index' else 'rate'}"

    return FileKind(
        SHAPE,
        rates={"strike", "multiplier", *(detail.name for detail in _DETAILS if detail.kind in ("rate", "number"))},
        terms={
            *"start maturity expiry tenor payment_date settlement_date base_month".split(),
            *(detail.name for detail in _DETAILS if detail.kind.startswith("date")),
        },
        amounts={"notional"},
        sizeable={"strike", *(detail.name for detail in _DETAILS if detail.kind == "rate")},
        other_meanings=ALARM_IN_PROSE.pattern,
        levels={detail.name for detail in _DETAILS if detail.kind == "level"},
        vocabularies={
            **CONVENTION_WORDS,
            "type": types.type_meaning,
            "side": partial(sides.side_meaning, index_named=index_named),
            "leg": lambda cell, heading: sides.LEGS.get(letters(cell).removesuffix("leg")),
            "status": status_meaning,
            "index": index_meaning,
            "currency": lambda cell, heading: "$" if cell == "$" else currency_named(cell),
        },
    )


def recognise_trades(draft: Draft, models: Sequence[Underlyings]) -> None:
    for column in draft.columns("index"):
        if all(cell.strip().isdigit() for cell in column.cells):
            draft.fields[column] = IGNORED  # pandas calls its row numbers `index`.
    # `cap` is our name of the rate product. A desk's `Cap` may be on inflation.
    if all(cell.islower() for column in draft.columns("type") for cell in column.values):
        draft.kind = trade_kind(models, is_in_our_words=True)
    _claim(draft, _field_by_heading)
    legs.recognise_legs(draft)
    _claim(draft, _field_by_cells)
    doubts.doubt_missing_fields(draft)
    doubts.doubt_other_strikes(draft)
    legs.recognise_legs(draft)  # Again, for the columns that were in doubt.
    doubts.doubt_sides(draft)
    for column, name in draft.fields.items():
        if name in draft.kind.rates or name in draft.kind.amounts:
            _read_heading(draft, column, models[0])
    _read_titles(draft, models)


def _claim(draft: Draft, field_of: Callable[[Draft, Column], str | None]) -> None:
    for column in draft.unclaimed():
        # A side that the user has named is the only one.
        if (name := field_of(draft, column)) and not (name == "side" and name in draft.form.columns):
            draft.fields[column] = name


def _field_by_heading(draft: Draft, column: Column) -> str | None:
    words = heading_words(column.heading)
    side_of = draft.kind.vocabularies["side"]
    if set(words) <= sides.HEADING_WORDS and mostly(column, lambda cell: side_of(cell, column.heading)):
        return "side"
    if is_status_heading(words):
        return "status"
    if not draft.columns("id") and words[-1:] in (["id"], ["key"], ["ref"], ["no"], ["number"]):
        is_unique = len(column.values) == len(column.cells)
        return "id" if is_unique and "id" not in draft.form.defaults else None
    if {"trade", "deal", "name"}.issuperset(words or [""]) or "description" in words:
        return "description"
    if "ticker" in words and any(draft.kind.vocabularies["index"](cell, "") for cell in column.values[:500]):
        return "index"
    if is_harmless(column):
        return UNKNOWN if mostly(column, sides.is_verb) else None
    if _UNSUPPORTED_HEADING.search(" ".join(words)):
        return UNSUPPORTED
    return "multiplier" if words[:1] == ["participation"] else None


def _field_by_cells(draft: Draft, column: Column) -> str | None:
    """Under a heading that is not known, the cells may plainly be currencies, indices or products."""
    if is_harmless(column) or draft.is_picked_by(column) or sides.VERBS.keys() & set(heading_words(column.heading)):
        return None
    # A `Premium Ccy` or a `Funding Curve` is of something other than the trade.
    is_of_something_else = not {"ccy", "currency"}.isdisjoint(heading_words(column.heading))
    if not (draft.columns("currency") or is_of_something_else) and mostly(column, currency_named):
        return "currency"
    names_an_index = any((name := listed_name(cell)) and name.kind == "index" for cell in column.values[:50])
    if not draft.columns("index") and names_an_index and mostly(column, listed_name):
        return "index"
    is_typed_in_codes = heading_words(column.heading)[-1:] == ["type"] and any(map(_FAMILY_CODE.search, column.values))
    if any(letters(cell) in ("fixed", "float", "floating") for cell in column.values):
        return None  # The kind of one of the legs. As a type, it would turn the side round.
    return "type" if is_typed_in_codes or mostly(column, _speaks_of_a_product) else None


def _speaks_of_a_product(cell: str) -> bool:
    traits = set(types.traits_named(cell).split()) if types.type_meaning(cell) else {UNKNOWN}
    return UNKNOWN not in traits and not traits <= _VAGUE_TRAITS


def _read_heading(draft: Draft, column: Column, underlyings: Underlyings) -> None:
    """`Strike (UKRPI)` or `Notional GBP` says so of every trade."""
    heading = draft.heading(column)
    said = {"currency": amounts.currency_in(heading).upper()} if draft.fields[column] == "notional" else {}
    for topic, value in statements_of(heading_remark(heading), underlyings):
        if topic in ("currency", "index"):
            said[topic] = said.get(topic) or str(value)
    draft.says[column] = "; ".join(f"{topic}={value}" for topic, value in said.items() if value)


def _read_titles(draft: Draft, models: Sequence[Underlyings]) -> None:
    sheet = draft.sheet
    for title, cause in draft.other_meanings():
        if title in sheet.subtitles:
            draft.doubt_title(title, f"{cause}; remove the rows beneath it")
        else:
            draft.warn_of_title(title, cause)
    kinds = {types.type_meaning(cell) for column in draft.columns("type") for cell in column.values}
    remarks = [text for text in (*sheet.subtitles, *sheet.footers) if not re.search("[1-9]", text)]
    for title in draft.remarks(sheet.titles, remarks):
        if kinds & {"cap", "floor"} and "inflation" in types.families_in(title) and not draft.columns("index"):
            draft.warn_of_title(title, "names inflation, but a cap or a floor is on the rate")
        if not draft.columns("side") and sides.side_in_prose(title) in ("receive", "sell"):
            draft.warn_of_title(title, "names a side, but sides are read only from a column")
        for topic in ("index", "currency"):
            said = [statement for statement in statements_of(title, models[0]) if statement.topic == topic]
            if said and not draft.columns(topic) and not any(one.suits(model) for one in said for model in models):
                if topic == "index":
                    draft.doubt_title(title, f"names {said[0].value}, which is not the model's index")
                else:
                    draft.warn_of_title(title, f"says {said[0].value}, which is not the model's currency")
