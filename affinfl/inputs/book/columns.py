"""Recognising a trade file: which column is which field, and what its words mean."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

from affinfl.inputs import amounts
from affinfl.inputs.book import sides, types
from affinfl.inputs.book.status import is_status_heading, status_meaning
from affinfl.inputs.harmless import is_harmless
from affinfl.inputs.mapping import IGNORED, UNKNOWN, UNSUPPORTED, FileMapping
from affinfl.inputs.recognition import Draft, FileKind, mostly
from affinfl.inputs.statements import statements_of
from affinfl.inputs.vocabulary import CONVENTION_HEADINGS, CONVENTION_WORDS, letters
from affinfl.market.names import Underlyings, currency_named, listed_name
from affinfl.pricing.products import PRODUCTS
from affinfl.tables import cells, terms
from affinfl.tables.headings import heading_key, heading_remark, heading_words
from affinfl.tables.shape import Shape
from affinfl.tables.sheet import Column

_DETAILS = [detail for product in PRODUCTS.values() for detail in product.details]
_IDS = (
    "id tradeid dealid tradeno tradenumber traderef tradereference dealno dealnumber dealref transactionid trade deal "
    "reference ref ticket ticketid externalid positionid contractid uti name isin cusip security bond"
)
_OTHER_NOTIONALS = "notionaleur notionalgbp notionalusd notionalm notionalmm notionalk notionalmio notionalmn"
_OTHER_CURRENCIES = "settlementcurrency settlementccy paymentcurrency paymentccy payccy localcurrency localccy"
_SYNONYMS = {
    "id": _IDS,
    "type": "type tradetype product producttype instrument instrumenttype dealtype optiontype subtype productsubtype "
    "subproduct capfloor callput putcall swaptype securitytype produit produkt",
    "notional": "notional nominal notionalvalue notionalamount nominalamount amount principal face facevalue "
    "faceamount size currentnotional outstanding outstandingnotional remainingnotional currentface notionnel "
    f"nennwert {_OTHER_NOTIONALS} originalnotional",
    "start": "start startdate dateddate accrualstart accrualstartdate effective effectivedate from begin datedebut "
    "startdatum issuedate firstissuedate",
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
    "comment": "comment comments note notes remark remarks label tag tags flag flags class category",
    "country": "country",
    "party": "buyer seller payer receiver fixedratepayer fixedpayer floatingratepayer inflationpayer",
    "payment_date": "paymentdate paydate nextpaymentdate nextpaydate finalpaymentdate",
    "settlement_date": "settlementdate settledate",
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
    spares=f"{_IDS} {_OTHER_NOTIONALS} originalnotional issuedate firstissuedate localcurrency localccy".split(),
    filler="trade deal transaction swap contract our code name method convention fixed leg".split(),
    kind="type",
)
_UNSUPPORTED_HEADING = re.compile(
    r"\b(amorti[sz]|accret|barrier|knock|callable|cancell?able|extend[ai]ble|digital|unwound|unwind|novation|step ?up|"
    r"stub|quanto|collar)|^((notional )?units?|sign|ref cpi|(exercise |option )?style|exercise type)$"
)
"""A heading with one of these is of a term that no product has."""
_VAGUE_TRAITS = set("none inflation rate call put payer receiver nominal real".split())
_PARTY_WORDS = {"pays", "receives", "payer", "receiver", "buyer", "seller"}
_SIDE_HEADING_WORDS = {*sides.VERBS, *sides.LEGS, *"leg our we is or rate type side direction flag indicator".split()}


def trade_kind(models: Sequence[Underlyings]) -> FileKind:
    def index_named(cell: str) -> str | None:
        for model in models:
            if name := model.named(cell):
                return str(name) if model.named(str(name)) == name else cell.strip()
        return None

    def index_meaning(cell: str, heading: str) -> str | None:
        """A model's own name chooses that model for any trade. Other names say what the trade is on."""
        name = next(filter(None, (model.named(cell) for model in models)), None)
        if name is None and ("ticker" in heading.lower() or letters(cell) == "inflation"):
            return "none"
        if name is None or any(cells.tidy(cell) == model.index.name.lower() for model in models):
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


def recognise_trades(draft: Draft, models: Sequence[Underlyings]) -> FileMapping:
    for column in draft.columns("index"):
        if all(cell.strip().isdigit() for cell in column.cells):
            draft.fields[column] = IGNORED  # pandas calls its row numbers `index`.
    for claim in (_field_by_heading, _field_by_cells):
        for column in draft.unclaimed():
            if name := claim(draft, column):
                draft.fields[column] = name
    for column in draft.unclaimed():
        _doubt_side_or_start(draft, column)
    _doubt_leg_named_twice(draft)
    for column, name in draft.fields.items():
        if name in draft.kind.rates or name in draft.kind.amounts:
            _read_heading(draft, column, models[0])
    _read_titles(draft, models)
    return draft.finish()


def _field_by_heading(draft: Draft, column: Column) -> str | None:
    words = heading_words(column.heading)
    side_of = draft.kind.vocabularies["side"]
    if set(words) <= _SIDE_HEADING_WORDS and mostly(column, lambda cell: side_of(cell, column.heading)):
        return "side"
    if is_status_heading(words):
        return "status"
    if not draft.columns("id") and words[-1:] in (["id"], ["ref"], ["no"], ["number"]):
        is_unique = len(column.values) == len(column.cells)
        return "id" if is_unique and "id" not in draft.form.defaults else None
    if {"trade", "deal", "name"}.issuperset(words or [""]) or "description" in words:
        return "description"
    if "ticker" in words and any(draft.kind.vocabularies["index"](cell, "") for cell in column.values[:500]):
        return "index"
    if is_harmless(column):
        return None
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
    if not draft.columns("index") and mostly(column, lambda cell: (name := listed_name(cell)) and name.kind == "index"):
        return "index"
    return "type" if mostly(column, _speaks_of_a_product) else None


def _speaks_of_a_product(cell: str) -> bool:
    traits = set(types.traits_named(cell).split()) if types.type_meaning(cell) else {UNKNOWN}
    return UNKNOWN not in traits and not traits <= _VAGUE_TRAITS


def _doubt_side_or_start(draft: Draft, column: Column) -> None:
    """A file without either is read as bought and spot, which a column that we do not know may contradict."""
    lacking = {name for name in ("side", "start") if not draft.columns(name) and name not in draft.form.defaults}
    is_trade_date = heading_key(column.heading) in ("tradedate", "dealdate", "executiondate")
    if (is_harmless(column) and not is_trade_date) or not column.values:
        return
    if "side" in lacking and mostly(column, lambda cell: sides.side_meaning(cell, "")):
        name = "side"
    elif "start" in lacking and (mostly(column, terms.is_spelled_term) or mostly(column, terms.looks_like_date)):
        name = "start"
    else:
        words = set(heading_words(column.heading))
        says_who_pays = words & _PARTY_WORDS or (words <= _SIDE_HEADING_WORDS and words & sides.VERBS.keys())
        if "side" in lacking and says_who_pays:
            draft.fields[column] = "party"
        return
    draft.doubt_column(column, f"this could be the {name}; if so, {draft.form.advice_to_map(name, column.heading)}")


def _doubt_leg_named_twice(draft: Draft) -> None:
    """A side such as `Pay inflation` already allows for its leg, so a leg column would turn it round again."""
    texts = [text for column in draft.columns("side") for text in (column.heading, *column.values)]
    if any(re.search("|".join(sides.LEGS), text.lower()) for text in texts):
        for column in (*draft.columns("leg"), *draft.columns("type")):
            if any(letters(cell) in ("float", "floating") for cell in column.values) or draft.fields[column] == "leg":
                draft.doubt_column(column, "this names a leg, and so does the side; keep one row for each trade")


def _read_heading(draft: Draft, column: Column, underlyings: Underlyings) -> None:
    """`Strike (UKRPI)` or `Notional GBP` says so of every trade."""
    heading = draft.heading(column)
    said = {"currency": amounts.currency_in(heading).upper()} if draft.fields[column] == "notional" else {}
    for topic, value in statements_of(heading_remark(heading), underlyings):
        if topic in ("currency", "index"):
            said[topic] = said.get(topic) or str(value)
    draft.says[column] = "; ".join(f"{topic}={value}" for topic, value in said.items() if value)


def _read_titles(draft: Draft, models: Sequence[Underlyings]) -> None:
    # A remark with an amount in it, such as a total, gives only its own unit.
    remarks = [text for text in (*draft.sheet.subtitles, *draft.sheet.footers) if not re.search("[1-9]", text)]
    is_scale_open = "notional" not in draft.form.columns and not any(map(draft.unit, draft.columns("notional")))
    for title in draft.remarks(draft.sheet.titles, remarks):
        if is_scale_open and amounts.SCALE_IN_PROSE.search(cells.tidy(title)):
            heading = next((column.heading for column in draft.columns("notional")), "notional")
            fix = draft.form.advice_on_unit("notional", heading, amounts.scale_named(title) or "millions")
            draft.doubt_title(title, f"may give the notionals' unit; if so, {fix}")
        if not draft.columns("side") and sides.side_in_prose(title) in ("receive", "sell"):
            draft.warnings.append(f"its title {cells.shown(title)} names a side, but sides are read only from a column")
        for topic in ("index", "currency"):
            said = [statement for statement in statements_of(title, models[0]) if statement.topic == topic]
            if said and not draft.columns(topic) and not any(one.suits(model) for one in said for model in models):
                if topic == "index":
                    draft.doubt_title(title, f"names {said[0].value}, which is not the model's index")
                else:
                    draft.warnings.append(f"its title says {said[0].value}, which is not the model's currency")
