"""Notes on how a trade's terms were applied."""

from __future__ import annotations

from affinfl.notes import Kind

_REBASE_ADVICE = "if it is on another base year, give the factor in a rebase column"
_OLD_LAG_ADVICE = "for such a bond set lag to 8 and interpolation to monthly, and else set lag to 3"


class TermsNote(Kind):
    NOTHING_LEFT = "no flow is left: the trade has matured or expired"
    MATURITY_FROM_START = "the maturity is counted from the start date"
    SHORT_FIRST_PERIOD = "its first period is short, and pays a share of a year's rate"
    NO_COLLAR = "it has no floor and no cap, so it is a zciis"
    BASE_DIFFERS = "base_index {0:.6g} is not the fixings' {1:.6g}; " + _REBASE_ADVICE
    BASE_IMPLAUSIBLE = "base_index {0:.6g} is implausible beside the latest print, about {1:.5g}; " + _REBASE_ADVICE
    PRINT_OVERDUE = "a print that should be out is missing from the fixings: {subject}; add it, and calibrate again"
    PRINT_FROM_FALLBACK = "a missing print is replaced by the fallback: {subject}"
    RATE_AT_FORWARD = "the rate from {subject} is not given, and is taken at its forward"
    NEXT_FIXING_UNUSED = "the next period has not fixed, so next_fixing is not used"
    FIRST_PERIOD_OMITTED = "it starts spot, so its first period is omitted; set first_period to yes to include it"
    DAY_COUNT_OF_FIXED_LEG = "day_count {subject} is applied to the fixed leg of its swap"
    STORED_ANNUAL_SWAPTION = (
        "its fixed leg is annual, as in the affinfl that stored this model, while an irs pays {0:.0f} times a year; "
        "give its frequency, or calibrate again"
    )
    EX_DIVIDEND = "it settles ex-dividend: the quoted prices leave out the next coupon, and pv includes it"
    BASE_OF_EIGHT_MONTH_LAG = "its base_index is the print of eight months before its start; " + _OLD_LAG_ADVICE
    AS_OLD_AS_EIGHT_MONTH_LAG = "sterling linkers from before September 2005 lag by eight months; " + _OLD_LAG_ADVICE
