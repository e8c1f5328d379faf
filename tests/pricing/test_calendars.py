"""Dates worked out in arrays, against QuantLib's one at a time."""

from datetime import date

import numpy as np
import pytest
import QuantLib as ql

from affinfl.market import calendars
from affinfl.market.calendars import ordinal, ql_calendar, ql_date, ql_day_count, ql_roll
from affinfl.market.clock import DatedClock
from affinfl.market.conventions import CALENDARS, DAY_COUNTS, ROLLS, IndexConvention, RateConvention
from affinfl.pricing.contracts import Contract
from affinfl.pricing.terms import Setting, Terms

RNG = np.random.default_rng(1)
MONTH_ENDS = calendars.month_start(RNG.integers(12 * 1990, 12 * 2080, 200)) - RNG.integers(0, 4, 200)
DAYS = np.append(MONTH_ENDS, date(1990, 1, 1).toordinal() + RNG.integers(0, 33_000, 200))


@pytest.mark.parametrize("name", CALENDARS)
def test_rolls_and_business_days(name):
    calendar, counts = ql_calendar(name), np.resize(np.arange(-7, 8), len(DAYS))
    for roll in ROLLS:
        expected = [ordinal(calendar.adjust(ql_date(day), ql_roll(roll))) for day in DAYS.tolist()]
        assert calendars.adjust(DAYS, name, roll).tolist() == expected
    pairs = zip(DAYS.tolist(), counts.tolist(), strict=True)
    expected = [ordinal(calendar.advance(ql_date(day), count, ql.Days)) for day, count in pairs]
    assert calendars.add_business_days(DAYS, counts, name).tolist() == expected


@pytest.mark.parametrize("name", DAY_COUNTS)
def test_day_counts(name):
    starts, ends = np.sort([DAYS, np.roll(DAYS, 1)], axis=0)
    pairs = zip(starts.tolist(), ends.tolist(), strict=True)
    expected = [ql_day_count(name).yearFraction(ql_date(start), ql_date(end)) for start, end in pairs]
    np.testing.assert_allclose(calendars.year_fraction(starts, ends, name), expected, 0, 1e-13)


@pytest.mark.parametrize("months", [1, 3, 6, 12])
def test_periods_with_and_without_a_stub(months):
    starts = DAYS[::4]
    stubs = np.resize([0, 14], len(starts))
    ends = calendars.add_months(starts, months * np.resize([1, 2, 7], len(starts))) + stubs
    contracts = [Contract("irs", *map(date.fromordinal, days)) for days in zip(starts, ends, strict=True)]
    spans = Terms(contracts, RateConvention(), Setting(DatedClock(date(2026, 6, 22)))).periods(months)
    for number, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        direction = ql.DateGeneration.Backward if stubs[number] else ql.DateGeneration.Forward
        rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, direction, False)
        expected = list(map(ordinal, ql.Schedule(ql_date(start), ql_date(end), ql.Period(months, ql.Months), *rule)))
        periods = spans[spans.contract == number]
        assert (periods.start.tolist(), periods.end.tolist()) == (expected[:-1], expected[1:])


@pytest.mark.parametrize(("interpolation", "rule"), [("monthly", ql.CPI.Flat), ("daily", ql.CPI.Linear)])
@pytest.mark.parametrize("lag", [2, 3, 6])
def test_a_quarterly_reference_index(interpolation, rule, lag):
    index, today = ql.AUCPI(ql.Quarterly, False), date(2026, 2, 10)
    ql.Settings.instance().evaluationDate = ql_date(today.toordinal())
    prints = {12 * 2023 + 3 * quarter + 2: 120 + 0.9 * quarter + 0.05 * quarter**2 for quarter in range(12)}
    for month, level in prints.items():
        index.addFixing(ql.Date(1, month % 12 + 1, month // 12), level)
    rules = IndexConvention(lag=lag, interpolation=interpolation, frequency="quarterly")
    clock, days = DatedClock(today, index=rules, prints=prints), date(2024, 1, 1).toordinal() + np.arange(0, 500, 7)
    expected = [ql.CPI.laggedFixing(index, ql_date(day), ql.Period(lag, ql.Months), rule) for day in days.tolist()]
    index.clearFixings()
    np.testing.assert_allclose([clock.reference(day, rules).known for day in days], expected, 1e-14)
