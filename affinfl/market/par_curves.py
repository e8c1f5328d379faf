"""Discount curves from zero rates, or from par quotes bootstrapped by QuantLib."""

from __future__ import annotations

from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np

from affinfl.errors import InputError, Problem
from affinfl.market.calendars import ordinal, ql_calendar, ql_date, ql_day_count, ql_roll, quantlib
from affinfl.market.conventions import RateConvention
from affinfl.market.curves import LogCurve
from affinfl.market.quotes import CurveQuote, CurveQuotes


@lru_cache(maxsize=8)
def build_curve(
    source: CurveQuotes, today: date | None, rates: RateConvention, discount: LogCurve | None = None
) -> LogCurve:
    """The curve through the quotes. Swaps are discounted on `discount`, or on the curve itself."""
    if source.quotes[0].instrument == "zero":
        times = np.array([0.0, *(quote.years for quote in source.quotes)])
        return LogCurve(times, -times * np.array([0.0, *(quote.rate for quote in source.quotes)]))
    if today is None:
        raise InputError(Problem(source.file, "par quotes need valuation_date in the config"))
    ql = quantlib()
    settings = ql.Settings.instance()
    saved, settings.evaluationDate = settings.evaluationDate, ql_date(today.toordinal())
    try:
        return _bootstrap(source, today.toordinal(), rates, discount)
    except RuntimeError as error:
        raise InputError(Problem(source.file, f"no curve fits these par quotes: {error}")) from error
    finally:
        settings.evaluationDate = saved


def _bootstrap(source: CurveQuotes, today: int, rates: RateConvention, discount: LogCurve | None) -> LogCurve:
    ql = quantlib()
    actual = ql_day_count("ACT/365F")
    handle = ql.YieldTermStructureHandle()
    if discount is not None:
        # The added nodes continue the curve in a straight line, which leaves its spline unchanged.
        days = np.unique(np.concatenate([np.round(discount.times * 365), np.arange(0, 40_000, 400)])).astype(int)
        days = days[(days > discount.times[-1] * 365 + 1) | np.isin(days, np.round(discount.times * 365))]
        dates = [ql_date(today + int(day)) for day in days]
        handle = ql.YieldTermStructureHandle(
            ql.NaturalLogCubicDiscountCurve(dates, discount(days / 365).tolist(), actual)
        )
    helpers = [_helper(quote, rates, handle) for quote in source.quotes]
    pillars: dict[int, CurveQuote] = {}
    for quote, helper in zip(source.quotes, helpers, strict=True):
        other = pillars.setdefault(ordinal(helper.pillarDate()), quote)
        if other is not quote:
            message = f"this {quote.instrument} ends on the same day as the {other.instrument} on line {other.line}"
            raise InputError(Problem(source.file, message + "; keep one of them", quote.line))
    nodes = ql.PiecewiseNaturalLogCubicDiscount(ql_date(today), helpers, actual).nodes()
    return LogCurve(np.array([(ordinal(day) - today) / 365 for day, _ in nodes]), np.log([value for _, value in nodes]))


def _helper(quote: CurveQuote, rates: RateConvention, discount: Any) -> Any:
    ql = quantlib()
    calendar, day_count, roll = ql_calendar(rates.calendar), ql_day_count(rates.day_count), ql_roll(rates.roll)
    rate, lag = ql.QuoteHandle(ql.SimpleQuote(quote.rate)), rates.settlement_days
    if quote.instrument == "fra":
        start, end = (int(part.removesuffix("M")) for part in quote.tenor.split("x"))
        return ql.FraRateHelper(rate, start, end, lag, calendar, roll, False, day_count)
    tenor = ql.Period(quote.tenor)
    if quote.instrument == "deposit":
        return ql.DepositRateHelper(rate, tenor, lag, calendar, roll, False, day_count)
    if quote.instrument == "ois":
        overnight = ql.OvernightIndex("overnight", 0, ql.EURCurrency(), calendar, day_count)
        return ql.OISRateHelper(lag, tenor, rate, overnight, discount, True)
    index = ql.IborIndex(
        "term", ql.Period(rates.months, ql.Months), lag, ql.EURCurrency(), calendar, roll, False, day_count
    )
    fixed = ql_day_count(rates.fixed_day_count)
    return ql.SwapRateHelper(
        rate, tenor, calendar, ql.Annual, roll, fixed, index, ql.QuoteHandle(), ql.Period(0, ql.Days), discount
    )
