"""The elements that a trade may have and that its row does not use. Any other such element refuses the trade."""

from __future__ import annotations

from collections.abc import Iterator

from affinfl.inputs.ore_portfolio.values import FALSE_WORDS
from affinfl.inputs.ore_portfolio.xml_tree import Element, Refusal

HARMLESS = {
    "Envelope": ("AdditionalFields", "PortfolioIds"),
    "OptionData": ("OptionType", "PayOffAtExpiry", "NoticeCalendar", "NoticeConvention"),
}
"""By parent. Whatever these hold, the trade pays the same. A swaption's legs say whether it is a payer."""

_FIX = "to price the trade without it, remove it"
_EMPTY = frozenset({""})
_OFF = _EMPTY | FALSE_WORDS
_ZERO = _EMPTY | {"0", "0d"}
_NO_OPTIONS = {"Caps": _EMPTY, "Floors": _EMPTY, "NakedOption": _OFF}
NEUTRAL = {
    "Trade": {"TradeActions": _EMPTY},
    "SwapData": {"Settlement": _EMPTY | {"physical"}},
    "InflationSwapData": {"Settlement": _EMPTY | {"physical"}},
    "LegData": {
        **dict.fromkeys(("Amortizations", "Indexings", "PaymentDates", "PaymentSchedule"), _EMPTY),
        **dict.fromkeys(("LastPeriodDayCounter", "SettlementData"), _EMPTY),
        "NotionalPaymentLag": _ZERO,
        "StrictNotionalDates": _OFF,
    },
    "Notionals": {"FXReset": _EMPTY},
    "Exchanges": dict.fromkeys(
        ("NotionalInitialExchange", "NotionalFinalExchange", "NotionalAmortizingExchange"), _OFF
    ),
    "Rules": {
        "EndOfMonthConvention": _EMPTY,
        **dict.fromkeys(("AdjustEndDateToPreviousMonthEnd", "RemoveFirstDate", "RemoveLastDate"), _OFF),
    },
    "Dates": {"EndOfMonth": _OFF, "EndOfMonthConvention": _EMPTY, "IncludeDuplicateDates": _OFF},
    "FloatingLegData": {
        **_NO_OPTIONS,
        **dict.fromkeys(("IsAveraged", "HasSubPeriods", "IncludeSpread", "LocalCapFloor", "IsNotResettingXCCY"), _OFF),
        **dict.fromkeys(("FixingSchedule", "ResetSchedule", "LastRecentPeriod", "LastRecentPeriodCalendar"), _EMPTY),
        **dict.fromkeys(("Lookback", "RateCutoff"), _ZERO),
        "HistoricalFixings": _EMPTY,
    },
    "CPILegData": {**_NO_OPTIONS, "FinalFlowCap": _EMPTY, "FinalFlowFloor": _EMPTY},
    "YYLegData": {**_NO_OPTIONS, "AddInflationNotional": _OFF, "IrregularYoY": _OFF},
    "OptionData": {
        **dict.fromkeys(("ExerciseFees", "ExerciseData", "ExercisePrices", "PaymentData"), _EMPTY),
        **dict.fromkeys(("AutomaticExercise", "MidCouponExercise"), _OFF),
        "NoticePeriod": _ZERO,
    },
}
"""By parent and element: the values, in lower case, at which a term that affinfl does not price changes nothing."""

_ATTRIBUTES = {"Trade": {"id"}, "Fixing": {"fixingDate"}}


def terms_left_unread(element: Element) -> Iterator[Refusal]:
    for name, value in element.attributes.items():
        if value and name not in _ATTRIBUTES.get(element.tag, ()) and not name.startswith(("xmlns", "xsi:")):
            yield Refusal(element, f"affinfl does not price its attribute {name}; {_FIX}")
    for child in element.children:
        may_be_harmless = element.tag == "Envelope" or not child.children
        if may_be_harmless and child.tag in HARMLESS.get(element.tag, ()):
            continue
        neutral_values = NEUTRAL.get(element.tag, {}).get(child.tag)
        if child.was_read:
            yield from terms_left_unread(child)
        elif neutral_values is None:
            yield Refusal(child, f"affinfl does not price this element of a <{element.tag}>; {_FIX}")
        elif child.children or child.text.lower() not in neutral_values:
            yield Refusal(child, f"affinfl does not price this term here; {_FIX}")
