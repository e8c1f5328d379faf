"""Each <Trade> of a portfolio as a row, or as the cause of its refusal."""

from __future__ import annotations

import re
from collections.abc import Sequence

from affinfl.errors import ContractError
from affinfl.inputs.ore_portfolio import inflation, rates, values
from affinfl.inputs.ore_portfolio.elements import terms_left_unread
from affinfl.inputs.ore_portfolio.legs import Leg, read_leg, require_opposite_and_alike
from affinfl.inputs.ore_portfolio.periods import Row
from affinfl.inputs.ore_portfolio.xml_tree import Element, Refusal, read_trade_elements
from affinfl.market.clock import Clock
from affinfl.notes.ore import OreNote
from affinfl.tables.sheet import Record
from affinfl.tables.source import Source

_OPENS_AS_XML = re.compile(rb"[\s\xef\xbb\xbf\xfe\xff]*<(\?xml|!--|!DOCTYPE Portfolio|Portfolio|Trade\b)")
_SWAPS = {
    ("Fixed", "Floating"): rates.swap,
    ("Fixed", "YY"): inflation.year_on_year_swap,
    ("ZeroCouponFixed", "CPI"): inflation.zero_coupon_swap,
}
_SIDES = {"long": "buy", "l": "buy", "short": "sell", "s": "sell"}


def is_portfolio(source: Source) -> bool:
    """By its content, so that one may come on stdin. The zero bytes are UTF-16's."""
    return source.name.lower().endswith(".xml") or bool(_OPENS_AS_XML.match(source.data[:400].replace(b"\0", b"")))


def portfolio_records(source: Source, clocks: Sequence[Clock]) -> list[Record]:
    """`clocks` are those of the models that will price the trades."""
    records: list[Record] = []
    read_trade_elements(source, lambda trade: records.append(_record(trade, clocks)))
    return records


def _record(trade: Element, clocks: Sequence[Clock]) -> Record:
    labels = {
        "id": trade.attributes.get("id", ""),
        # A refused trade leaves these empty. They are there even if every trade is refused.
        **dict.fromkeys(("type", "notional", "start", "maturity", "strike"), ""),
        "counterparty": trade.text_at("Envelope", "CounterParty"),
        "netting_set": trade.text_at("Envelope", "NettingSetId"),
    }
    try:
        if envelope := trade.optional("Envelope"):
            envelope.optional("CounterParty")
            envelope.optional("NettingSetId")
        row = _row(trade, clocks)
    except (Refusal, ContractError) as refusal:
        faults = [str(refusal)]
    else:
        faults = [str(refusal) for refusal in terms_left_unread(trade)]
        if not faults:
            return Record(labels | row.all_cells(), trade.line, notes=tuple(row.notes))
    data = next((child for child in trade.children if child.tag.endswith("Data")), trade)
    return Record(labels | {"currency": data.text_at("LegData", "Currency")}, trade.line, "; ".join(faults))


def _row(trade: Element, clocks: Sequence[Clock]) -> Row:
    readers = {"Swap": _swap, "InflationSwap": _swap, "CapFloor": _cap_or_floor, "Swaption": _swaption}
    kind = trade.required("TradeType")
    if kind.text not in readers:
        raise Refusal(kind, f"affinfl does not price {kind.text!r}; it reads {', '.join(readers)}")
    # ORE takes <SwapData> for any kind of swap.
    is_swap_data = kind.text == "InflationSwap" and any(child.tag == "SwapData" for child in trade.children)
    return readers[kind.text](trade.required("SwapData" if is_swap_data else f"{kind.text}Data"), clocks)


def _two_legs(data: Element, pairs: Sequence[tuple[str, str]]) -> tuple[Leg, Leg]:
    """The fixed leg, then the other."""
    elements = data.all("LegData")
    if len(elements) != 2:
        raise Refusal(data, f"affinfl prices a swap of two <LegData>, and this has {len(elements)}")
    fixed, other = sorted(map(read_leg, elements), key=lambda leg: leg.kind not in ("Fixed", "ZeroCouponFixed"))
    if (fixed.kind, other.kind) not in pairs:
        priced = ", or ".join(" against ".join(pair) for pair in pairs)
        cause = f"this is {fixed.kind} against {other.kind}; affinfl prices {priced}"
        raise Refusal(other.element.required("LegType"), cause)
    require_opposite_and_alike(fixed, other)
    return fixed, other


def _swap(data: Element, clocks: Sequence[Clock]) -> Row:
    fixed, other = _two_legs(data, list(_SWAPS))
    row = _SWAPS[fixed.kind, other.kind](fixed, other, clocks)
    row.cells["side"] = "pay" if fixed.is_paid else "receive"
    return row


def _cap_or_floor(data: Element, clocks: Sequence[Clock]) -> Row:
    """<LongShort> alone gives the side: ORE ignores the leg's <Payer>."""
    leg = read_leg(data.required("LegData"))
    strikes = {"cap": values.constant(data, "Caps"), "floor": values.constant(data, "Floors")}
    given = [(kind, strike) for kind, strike in strikes.items() if strike is not None]
    if len(given) != 1:
        raise Refusal(data, "it needs either <Caps> or <Floors>; book a collar as a bought cap and a sold floor")
    kind, strike = given[0]
    if leg.kind == "Floating":
        row = rates.cap_or_floor(leg, kind, strike, clocks)
    elif leg.kind in ("CPI", "YY"):
        option_on = inflation.zero_coupon_option if leg.kind == "CPI" else inflation.year_on_year_option
        row = option_on(leg, kind, clocks)
        row.cells["strike"] = values.as_percent(strike)
    else:
        raise Refusal(leg.element.required("LegType"), "a cap or floor is on a Floating, CPI or YY leg")
    _add_position(row, data)
    return row


def _swaption(data: Element, clocks: Sequence[Clock]) -> Row:
    option = data.required("OptionData")
    row = rates.swaption(option, *_two_legs(data, [("Fixed", "Floating")]), clocks)
    _add_position(row, option)
    return row


def _add_position(row: Row, option: Element) -> None:
    """A premium that has been paid is no part of the value, in ORE or here. One still to be paid is."""
    row.cells["side"] = values.word(option.required("LongShort"), _SIDES)
    listing = option.optional("Premiums")
    premiums = [(premium, "") for premium in (listing.all("Premium") if listing else ())]
    # Older files have <PremiumAmount>, <PremiumCurrency> and <PremiumPayDate> in the option itself.
    for parent, prefix in [*premiums, (option, "Premium")]:
        amount, _, pay_date = (parent.optional(prefix + tag) for tag in ("Amount", "Currency", "PayDate"))
        if amount is None or not values.number(amount):
            continue
        day = values.day(pay_date or parent.required(prefix + "PayDate"))
        if day > row.clock.today:
            cause = f"affinfl does not value a premium still to be paid, on {values.as_date(day)}"
            raise Refusal(amount if prefix else parent, f"{cause}; remove it to price the option alone")
        row.notes.append(OreNote.PREMIUM_PAID.note(values.as_date(day)))
