"""Rows for zero-coupon and year-on-year swaps, caps and floors."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from affinfl.inputs.ore_portfolio import values
from affinfl.inputs.ore_portfolio.legs import LONGEST_ROLL_DAYS, Leg, Period, payments_a_year
from affinfl.inputs.ore_portfolio.periods import Row
from affinfl.inputs.ore_portfolio.xml_tree import Refusal
from affinfl.market.clock import Clock
from affinfl.notes.ore import OreNote

_INTERPOLATIONS = {"linear": "daily", "flat": "monthly", "asindex": "as index"}
_WHOLE_YEAR_DAY_COUNTS = {"30/360", "30E/360", "ACT/ACT"}
"""They differ by a day or two on a period, and not at all over whole years."""


def zero_coupon_swap(fixed: Leg, cpi: Leg, clocks: Sequence[Clock]) -> Row:
    """N (1 + K)^T against N I(T) / I(S). Either both legs subtract N, or neither does."""
    values.optional_word(fixed.terms, "Compounding", {"compounded": True}, True)
    if len(fixed.schedule.days) > 2:
        raise Refusal(fixed.schedule.element, "a zero-coupon leg must have one period; use <Rule>Zero</Rule>")
    flow = _only_flow(cpi)
    if values.optional_flag(fixed.terms, "SubtractNotional", True) != flow.subtracts_notional:
        element = "SubtractInflationNotionalAllCoupons" if flow.is_coupon else "SubtractInflationNotional"
        cause = (
            f"its <{element}> is {str(flow.subtracts_notional).lower()}, and the fixed leg's <SubtractNotional> is not"
        )
        raise Refusal(cpi.terms, f"{cause}, so the trade is a swap plus a loan of its notional")
    strike = values.required_constant(fixed.terms, "Rates")
    row = Row.from_leg(fixed, cpi.terms.required("Index"), clocks, fixed.nearest_day_count)
    row.cells |= {"type": "zciis", "strike": values.as_percent(strike)}
    row.compare(fixed, fixed.periods(), row.index_periods(0))
    if fixed.periods()[-1].payment != cpi.payment(cpi.schedule.days[-1]):
        dates = " and ".join(values.as_date(leg.payment(leg.schedule.days[-1])) for leg in (fixed, cpi))
        cause = f"the two legs are paid on different days, {dates}; see their dates, <PaymentConvention> and calendars"
        raise Refusal(cpi.schedule.element, cause)
    _add_index_ratio(row, cpi)
    return row


def zero_coupon_option(cpi: Leg, kind: str, clocks: Sequence[Clock]) -> Row:
    """ORE compounds the strike over the index's own time, whatever the leg's <DayCounter>."""
    if _only_flow(cpi).is_coupon:
        raise Refusal(cpi.element, "affinfl prices an option on the final flow, which needs <NotionalFinalExchange>")
    if cpi.payment_lag:
        raise Refusal(cpi.element.required("PaymentLag"), "in ORE it would also move the option's observation")
    row = Row.from_leg(cpi, cpi.terms.required("Index"), clocks, "ACT/ACT")
    row.start = _start_of(cpi)
    row.cells["type"] = f"zc_{kind}"
    _add_index_ratio(row, cpi)
    if row.index_periods(0)[0].years % 1:
        row.notes.append(OreNote.BROKEN_TERM.note())
    return row


class _IndexedFlow(NamedTuple):
    is_coupon: bool
    """It is written as one coupon of 100%, and not as the final exchange."""
    subtracts_notional: bool
    """It pays N (I(T) / I(S) - 1), and not N I(T) / I(S)."""


def _only_flow(cpi: Leg) -> _IndexedFlow:
    """A leg with more flows than one is refused."""
    rate, coupons = values.constant(cpi.terms, "Rates"), len(cpi.schedule.days) - 1
    from_final_flow = values.optional_flag(cpi.terms, "SubtractInflationNotional", False)
    from_coupons = values.optional_flag(cpi.terms, "SubtractInflationNotionalAllCoupons", False)
    if values.optional_flag(cpi.exchanges, "NotionalFinalExchange", False):
        if coupons and rate != 0:
            raise Refusal(cpi.terms, "its <Rates> pay indexed coupons; affinfl prices a CPI leg with one final flow")
        if coupons and from_coupons:
            cause = "<SubtractInflationNotionalAllCoupons> is for coupons, and this leg has only its final exchange"
            raise Refusal(cpi.terms, f"{cause}; write <SubtractInflationNotional> in its place")
        return _IndexedFlow(False, from_final_flow)
    if coupons != 1 or rate != 1 or cpi.day_count != "1/1":
        raise Refusal(cpi.element, "affinfl prices a CPI leg with one final flow, which needs <NotionalFinalExchange>")
    return _IndexedFlow(True, from_coupons)


def _start_of(cpi: Leg) -> int:
    """ORE uses <StartDate> only where the schedule is a single date."""
    if len(cpi.schedule.days) > 1:
        cpi.terms.optional("StartDate")
        return cpi.schedule.start
    start = values.day(cpi.terms.required("StartDate"))
    if start >= cpi.schedule.end:
        raise Refusal(cpi.terms.required("StartDate"), "it must come before the date of the final flow")
    return start


def _add_index_ratio(row: Row, cpi: Leg) -> None:
    """ORE observes the last index for the day to which the payment rolls."""
    _add_observation_rules(row, cpi)
    last = cpi.schedule.days[-1]
    observed, priced = cpi.payment(last, lag=0), row.index_periods(0)[0]
    start = _start_of(cpi)
    row.compare(cpi, [Period(start, observed, cpi.payment(last), priced.years)], [priced])
    days = [(observed, row.end)]
    base = cpi.terms.optional("BaseCPI")
    if base is not None:
        row.cells["base_index"] = f"{values.number(base):f}"
    else:
        days.append((cpi.schedule.days[0] if len(cpi.schedule.days) > 1 else start, row.start))
    if priced.payment > row.clock.today:
        _compare_observations(row, cpi, days)


def year_on_year_swap(fixed: Leg, yoy: Leg, clocks: Sequence[Clock]) -> Row:
    day_counts = {fixed.nearest_day_count, yoy.nearest_day_count}
    if len(day_counts) > 1 and not day_counts <= _WHOLE_YEAR_DAY_COUNTS:
        raise Refusal(yoy.element.required("DayCounter"), "the two legs of a YoY swap must have one day count")
    strike = values.required_constant(fixed.terms, "Rates")
    bounds = {"cap": values.constant(yoy.terms, "Caps"), "floor": values.constant(yoy.terms, "Floors")}
    row = _year_on_year(yoy, "yyiis", fixed.nearest_day_count, clocks)
    row.cells["strike"] = values.as_percent(strike)
    row.cells |= {name: values.as_percent(bound) for name, bound in bounds.items() if bound is not None}
    row.compare(fixed, fixed.periods(), row.index_periods(12 // payments_a_year(yoy)))
    return row


def year_on_year_option(yoy: Leg, kind: str, clocks: Sequence[Clock]) -> Row:
    return _year_on_year(yoy, f"yoy_{kind}", yoy.nearest_day_count, clocks)


def _year_on_year(yoy: Leg, product: str, day_count: str, clocks: Sequence[Clock]) -> Row:
    frequency = payments_a_year(yoy)
    spread, gearing = values.constant(yoy.terms, "Spreads"), values.constant(yoy.terms, "Gearings")
    fixing_days = values.optional_days(yoy.terms, "FixingDays", 0)
    row = Row.from_leg(yoy, yoy.terms.required("Index"), clocks, day_count)
    row.cells["type"] = product
    if frequency != 1:
        row.cells["frequency"] = str(frequency)
    if spread:
        row.cells["spread"] = values.as_percent(spread)
    if gearing not in (None, 1):
        row.cells["gearing"] = f"{gearing:f}"
    _add_observation_rules(row, yoy)
    pairs = row.compare(yoy, yoy.periods(), row.index_periods(12 // frequency))
    _compare_observations(row, yoy, [(in_ore.end, priced.end) for in_ore, priced in pairs])
    if fixing_days:
        early = [(in_ore.end - fixing_days, priced.end) for in_ore, priced in pairs]
        _compare_observations(row, yoy, early, blamed="FixingDays")
    return row


def _add_observation_rules(row: Row, leg: Leg) -> None:
    """Where the leg is silent, ORE takes the index's convention, and so does affinfl."""
    usual = row.clock.index.interpolation
    if lag := leg.terms.optional("ObservationLag"):
        row.cells["lag"] = str(values.whole_months(lag))
    named, flagged = leg.terms.optional("Interpolation"), leg.terms.optional("Interpolated")
    if named and flagged:
        raise Refusal(flagged, "give it or <Interpolation>, not both")
    interpolation = usual
    if flagged:
        interpolation = "daily" if values.flag(flagged) else "monthly"
    elif named:
        interpolation = values.word(named, _INTERPOLATIONS)
        if interpolation == "as index" and usual != "monthly":
            raise Refusal(named, "on this index, AsIndex depends on the version of ORE; write Linear or Flat")
    elif leg.kind == "YY" and usual == "daily":
        row.notes.append(OreNote.INTERPOLATION_ASSUMED.note())
    row.cells["interpolation"] = usual if interpolation == "as index" else interpolation


def _compare_observations(row: Row, leg: Leg, days: list[tuple[int, int]], blamed: str = "") -> None:
    """`days` pairs the day for which ORE observes the index with the day for which affinfl does."""
    for in_ore, priced in days:
        if row.cells["interpolation"] == "daily":
            is_same = abs(in_ore - priced) <= LONGEST_ROLL_DAYS
        else:
            is_same = date.fromordinal(in_ore).replace(day=1) == date.fromordinal(priced).replace(day=1)
        if not is_same:
            cause = (
                f"ORE observes the index for {values.as_date(in_ore)}, and affinfl would for {values.as_date(priced)}"
            )
            raise Refusal(leg.terms.required(blamed) if blamed else leg.schedule.element, cause)
        if in_ore != priced and row.cells["interpolation"] == "daily":
            row.note_largest(OreNote.OBSERVATION_DIFFERS, abs(in_ore - priced))
