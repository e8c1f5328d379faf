"""Discount curves from zero rates, or from par quotes bootstrapped by QuantLib."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem
from affinfl.market.calendars import adjust, ordinal, ql_calendar, ql_date, ql_day_count, ql_roll, quantlib
from affinfl.market.conventions import RateConvention
from affinfl.market.curves import LogCurve
from affinfl.market.quotes import CurveQuote, CurveQuotes

_NODE_STEP = 1e-7
"""In a node's log discount factor, for the slopes of the par rates."""
_SOLVED, _MOST_STEPS = 1e-14, 60
"""For Newton's method: a miss in a par rate that is only rounding, and when to give up."""
_EXTENSION_DAYS = np.arange(0, 40_000, 400)
"""QuantLib's copy of a discount curve gets nodes on these days, past its own, to reach any quote."""
_EVALUATION_DATE = threading.RLock()
"""QuantLib has one evaluation date for the whole process."""


class QuotedCurve:
    """The curve through the quotes. Swaps are discounted on `discount`, or on the curve itself."""

    def __init__(
        self, source: CurveQuotes, today: date | None, rates: RateConvention, discount: LogCurve | None = None
    ) -> None:
        self._source, self._rates, self._discount = source, rates, discount
        if source.quotes[0].instrument == "zero":
            self.curve = _through_zero_rates(source)
            return
        if today is None:
            raise InputError(Problem(source.file, "par quotes need valuation_date in the config"))
        self._today = today.toordinal()
        try:
            with _evaluated_on(self._today, self._rates):
                self.curve = self._bootstrap()
        except RuntimeError as error:
            raise InputError(Problem(source.file, f"no curve fits these par quotes: {error}")) from error

    def near(self, source: CurveQuotes, discount: LogCurve | None = None) -> LogCurve:
        """The curve once its quotes or its discounting have moved a little, by one Newton step."""
        if source is self._source and (discount is self._discount or source.quotes[0].instrument == "zero"):
            return self.curve
        if source.quotes[0].instrument == "zero":
            return _through_zero_rates(source)
        moves = self._moves(source)
        moves -= self._par_rates(self.curve, discount) - self._par_rates(self.curve, self._discount)
        return LogCurve(self.curve.times, self.curve.logs + np.append(0.0, self._node_slopes @ moves))

    def through(self, source: CurveQuotes, discount: LogCurve | None = None) -> LogCurve:
        """The curve once its quotes or its discounting have moved by any amount."""
        if source is self._source and discount is self._discount:
            return self.curve
        if source.quotes[0].instrument == "zero":
            return _through_zero_rates(source)
        wanted = self._par_rates(self.curve, self._discount) + self._moves(source)
        curve, slopes, last_miss = self.curve, self._node_slopes, np.inf
        with np.errstate(all="ignore"):
            for _ in range(_MOST_STEPS):
                misses = wanted - self._par_rates(curve, discount)
                largest_miss = abs(misses).max()
                if largest_miss <= _SOLVED:
                    return curve
                if np.isnan(largest_miss):
                    break
                # Newton's method, with the old slopes for as long as each step gains a digit.
                if largest_miss > last_miss / 10:
                    slopes = self._slopes_at(curve, discount)
                last_miss, step = largest_miss, slopes @ misses
                curve = LogCurve(curve.times, curve.logs + np.append(0.0, step / max(1.0, abs(step).max())))
        raise InputError(Problem("", "no curve fits the moved par quotes; use a smaller shift"))

    def _moves(self, source: CurveQuotes) -> Array:
        return np.array([new.rate - old.rate for new, old in zip(source.quotes, self._source.quotes, strict=True)])

    def _bootstrap(self) -> LogCurve:
        """QuantLib finds a node for each quote. They are copied into a `LogCurve`, which has the same spline."""
        ql, today, actual = quantlib(), self._today, ql_day_count("ACT/365F")
        handle = ql.YieldTermStructureHandle()
        discount = self._discount
        if discount is not None:
            # The added nodes continue the curve in a straight line, which leaves its spline unchanged.
            days = np.unique(np.concatenate([np.round(discount.times * 365), _EXTENSION_DAYS])).astype(int)
            days = days[(days > discount.times[-1] * 365 + 1) | np.isin(days, np.round(discount.times * 365))]
            dates = [ql_date(today + int(day)) for day in days]
            handle = ql.YieldTermStructureHandle(
                ql.NaturalLogCubicDiscountCurve(dates, discount(days / 365).tolist(), actual)
            )
        helpers = [_helper(quote, self._rates, handle) for quote in self._source.quotes]
        pillars: dict[int, CurveQuote] = {}
        for quote, helper in zip(self._source.quotes, helpers, strict=True):
            other = pillars.setdefault(ordinal(helper.pillarDate()), quote)
            if other is not quote:
                message = f"this {quote.instrument} ends on the same day as the {other.instrument} on line {other.line}"
                raise InputError(Problem(self._source.file, message + "; keep one of them", quote.line))
        nodes = ql.PiecewiseNaturalLogCubicDiscount(ql_date(today), helpers, actual).nodes()
        return LogCurve(np.array([self._time(day) for day, _ in nodes]), np.log([value for _, value in nodes]))

    def _time(self, day: Any) -> float:
        return (ordinal(day) - self._today) / 365

    @cached_property
    def _periods(self) -> Array:
        """Rows of quote, start, end and accrual. A floating period has an accrual of zero."""
        ql, rows = quantlib(), []
        with _evaluated_on(self._today, self._rates):
            for i, quote in enumerate(self._source.quotes):
                helper = _helper(quote, self._rates, ql.YieldTermStructureHandle())
                if quote.instrument in ("swap", "ois"):
                    for leg, fixed in ((helper.swap().leg(0), True), (helper.swap().leg(1), False)):
                        for coupon in map(ql.as_coupon, leg):
                            accrual = coupon.accrualPeriod() if fixed else 0.0
                            rows.append((i, coupon.accrualStartDate(), coupon.accrualEndDate(), accrual))
                else:
                    dates = helper.earliestDate(), helper.maturityDate()
                    rows += [(i, *dates, 0.0), (i, *dates, ql_day_count(self._rates.day_count).yearFraction(*dates))]
        return np.array([(i, self._time(start), self._time(end), accrual) for i, start, end, accrual in rows])

    def _par_rates(self, curve: LogCurve, discount: LogCurve | None) -> Array:
        """By quote: the floating leg's value over the fixed leg's annuity."""
        quote, start, end, accrual = self._periods.T
        bonds, owner = (discount or curve)(end), quote.astype(int)
        floating = np.where(accrual == 0, curve(start) / curve(end) - 1, 0.0)
        return np.bincount(owner, bonds * floating) / np.bincount(owner, bonds * accrual)

    @cached_property
    def _node_slopes(self) -> Array:
        return self._slopes_at(self.curve, self._discount)

    def _slopes_at(self, curve: LogCurve, discount: LogCurve | None) -> Array:
        """The derivatives of the nodes' logs in the par rates. Axes: node, quote."""
        steps = _NODE_STEP * np.eye(len(curve.logs))[1:]
        moved = [self._par_rates(LogCurve(curve.times, curve.logs + step), discount) for step in steps]
        return np.linalg.inv((moved - self._par_rates(curve, discount)).T / _NODE_STEP)


def _through_zero_rates(source: CurveQuotes) -> LogCurve:
    times = np.array([0.0, *(quote.years for quote in source.quotes)])
    return LogCurve(times, -times * np.array([0.0, *(quote.rate for quote in source.quotes)]))


@contextmanager
def _evaluated_on(today: int, rates: RateConvention) -> Iterator[None]:
    """On a holiday, quotes are dealt on the business day that has the same spot date."""
    settings = quantlib().Settings.instance()
    dealt = adjust(today, rates.calendar, "preceding" if rates.settlement_days else "following")
    with _EVALUATION_DATE:
        saved, settings.evaluationDate = settings.evaluationDate, ql_date(dealt)
        try:
            yield
        finally:
            settings.evaluationDate = saved


def _helper(quote: CurveQuote, rates: RateConvention, discount: Any) -> Any:
    """QuantLib's instrument for one quote. Its index has the config's conventions; the currency plays no part."""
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
        rate,
        tenor,
        calendar,
        rates.fixed_frequency,
        roll,
        fixed,
        index,
        ql.QuoteHandle(),
        ql.Period(0, ql.Days),
        discount,
    )
