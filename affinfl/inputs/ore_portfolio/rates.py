"""Rows for plain swaps, caps, floors and European swaptions."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from affinfl.inputs.ore_portfolio import values
from affinfl.inputs.ore_portfolio.legs import LONGEST_ROLL_DAYS, Leg, Period, payments_a_year
from affinfl.inputs.ore_portfolio.periods import Row
from affinfl.inputs.ore_portfolio.xml_tree import Element, Refusal
from affinfl.market.calendars import add_business_days, adjust
from affinfl.market.clock import Clock
from affinfl.notes.ore import OreNote

_WORTH_THE_SWAP = {"physicalotc", "physicalcleared", "collateralizedcashprice"}
"""The settlement methods under which an exercised swaption is worth its swap."""


def swap(fixed: Leg, floating: Leg, clocks: Sequence[Clock]) -> Row:
    spread, gearing = values.constant(floating.terms, "Spreads"), values.constant(floating.terms, "Gearings")
    row = _fixed_against_floating(fixed, floating, clocks)
    row.cells["type"] = "irs"
    if spread:
        row.cells["spread"] = values.as_percent(spread)
    if gearing not in (None, 1):
        row.cells["gearing"] = f"{gearing:f}"
    return row


def cap_or_floor(floating: Leg, kind: str, strike: Decimal, clocks: Sequence[Clock]) -> Row:
    """The strike applies to the rate plus its spread."""
    spread = values.constant(floating.terms, "Spreads") or 0
    _require_constant(floating, "Gearings", 1, "a cap or floor")
    row = Row.from_leg(floating, floating.terms.required("Index"), clocks, floating.nearest_day_count)
    row.cells |= {"type": kind, "strike": values.as_percent(strike - spread), "first_period": "yes"}
    _add_floating_leg(row, floating, row.clock.rates.months)
    return row


def swaption(option: Element, fixed: Leg, floating: Leg, clocks: Sequence[Clock]) -> Row:
    """The legs are as the option's holder would have them, whoever that is."""
    values.word(option.required("Style"), {"european": True})
    _require_value_of_the_swap(option)
    _require_constant(floating, "Spreads", 0, "a swaption")
    _require_constant(floating, "Gearings", 1, "a swaption")
    if fixed.payment_lag:
        raise Refusal(fixed.element.required("PaymentLag"), "affinfl does not price it in a swaption")
    exercise = option.required("ExerciseDates").required("ExerciseDate")
    row = _fixed_against_floating(fixed, floating, clocks)
    row.cells["type"] = "payer_swaption" if fixed.is_paid else "receiver_swaption"

    expiry = values.day(exercise)
    if expiry <= row.clock.today < row.end:
        raise Refusal(exercise, "it is not in the future; remove the trade or, if it was exercised, book its swap")
    start = adjust(row.start, row.calendar, row.roll)
    earliest = min(add_business_days(start, -row.clock.rates.settlement_days, row.calendar), start - LONGEST_ROLL_DAYS)
    if not earliest <= expiry <= max(start, row.start):
        raise Refusal(
            exercise, f"affinfl prices a swaption that expires as its swap starts, on {values.as_date(start)}"
        )
    if expiry < start:
        row.notes.append(OreNote.EXPIRY_AT_START.note(values.as_date(start), start - expiry))
    return row


def _require_value_of_the_swap(option: Element) -> None:
    settlement, method = option.required("Settlement"), option.optional("SettlementMethod")
    is_cash = values.word(settlement, {"cash": True, "physical": False})
    if method is not None and method.text.lower() not in _WORTH_THE_SWAP:
        raise Refusal(method, "affinfl prices physical settlement, or CollateralizedCashPrice")
    if is_cash and method is None:
        cause = "without a <SettlementMethod>, Cash is settled on the par yield, which affinfl does not price"
        raise Refusal(settlement, f"{cause}; it prices Physical, or CollateralizedCashPrice")


def _require_constant(floating: Leg, tag: str, neutral: int, product: str) -> None:
    if values.constant(floating.terms, tag) not in (None, neutral):
        raise Refusal(floating.terms.required(tag), f"affinfl does not price them in {product}")


def _fixed_against_floating(fixed: Leg, floating: Leg, clocks: Sequence[Clock]) -> Row:
    strike, frequency = values.required_constant(fixed.terms, "Rates"), payments_a_year(fixed)
    row = Row.from_leg(floating, floating.terms.required("Index"), clocks, fixed.nearest_day_count)
    row.cells |= {"strike": values.as_percent(strike), "frequency": str(frequency)}
    # An overnight rate is compounded up to each fixed payment.
    _add_floating_leg(row, floating, 12 // frequency if row.clock.rates.overnight else row.clock.rates.months)
    row.compare(fixed, fixed.periods(), row.rate_periods(12 // frequency, row.day_count))
    return row


def _add_floating_leg(row: Row, floating: Leg, months: int) -> None:
    """The leg must fix and accrue as the model's rate does."""
    rates, terms = row.clock.rates, floating.terms
    if floating.day_count != rates.day_count:
        cause = f"affinfl accrues {row.cells['index']} on its own day count, {rates.day_count}"
        raise Refusal(floating.element.required("DayCounter"), cause)
    if values.optional_flag(terms, "IsInArrears", rates.overnight) != rates.overnight:
        cause = "affinfl fixes a term rate at the start of its period, and compounds an overnight rate through it"
        raise Refusal(terms.required("IsInArrears"), cause)
    fixing_days = 0 if rates.overnight else rates.settlement_days
    if values.optional_days(terms, "FixingDays", fixing_days) != fixing_days:
        raise Refusal(terms.required("FixingDays"), f"affinfl fixes this rate {fixing_days} business days ahead")
    pairs = row.compare(floating, floating.periods(), row.rate_periods(months, rates.day_count))
    if not rates.overnight:
        _add_fixings(row, terms, [in_ore for in_ore, _ in pairs])


def _add_fixings(row: Row, terms: Element, unpaid: list[Period]) -> None:
    listing, rates = terms.optional("HistoricalFixings"), row.clock.rates
    given = {
        values.day(fixing, fixing.attributes.get("fixingDate", "")): values.number(fixing)
        for fixing in (listing.all("Fixing") if listing else ())
    }
    for column, period in zip(("fixing", "next_fixing"), unpaid, strict=False):
        day = add_business_days(period.start, -rates.settlement_days, rates.calendar)
        if day in given and day <= row.clock.today:
            row.cells[column] = values.as_percent(given[day])
