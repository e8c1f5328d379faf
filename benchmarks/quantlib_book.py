"""Builds and prices a file's YoY caps with QuantLib's Bachelier engine, and prints the trades a second."""

import csv
import sys
import time
from itertools import islice

import QuantLib as ql


def trades_a_second(book: str, fixings: str, count: int) -> float:
    today = ql.Settings.instance().evaluationDate = ql.Date(10, 2, 2025)
    calendar, lag, day_count = ql.TARGET(), ql.Period(3, ql.Months), ql.Thirty360(ql.Thirty360.BondBasis)
    prints = ql.EUHICPXT()
    with open(fixings) as stream:
        for row in csv.DictReader(stream):
            prints.addFixing(ql.DateParser.parseISO(row["month"] + "-01"), float(row["value"]))
    dates = [prints.lastFixingDate() + ql.Period(years, ql.Years) for years in (0, 2, 5, 10, 30)]
    zero = ql.ZeroInflationCurve(today, dates, [0.021, 0.02, 0.0195, 0.02, 0.022], ql.Monthly, day_count)
    forwards = ql.YoYInflationCurve(today, dates, [0.021, 0.02, 0.0195, 0.02, 0.022], ql.Monthly, day_count)
    index = ql.YoYInflationIndex(
        ql.EUHICPXT(ql.ZeroInflationTermStructureHandle(zero)), ql.YoYInflationTermStructureHandle(forwards)
    )
    vol = ql.ConstantYoYOptionletVolatility(0.008, 0, calendar, ql.ModifiedFollowing, day_count, lag, ql.Monthly, False)
    discount = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.024, ql.Actual365Fixed()))
    engine = ql.YoYInflationBachelierCapFloorEngine(index, ql.YoYOptionletVolatilitySurfaceHandle(vol), discount)
    year, total, started = ql.Period(1, ql.Years), 0.0, time.perf_counter()
    with open(book) as stream:
        for row in islice(csv.DictReader(stream), count):
            start, end = (ql.DateParser.parseISO(row[name]) for name in ("start", "maturity"))
            schedule = ql.Schedule(
                start, end, year, calendar, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Forward, False
            )
            leg = ql.yoyInflationLeg(
                schedule, calendar, index, lag, ql.CPI.Flat, [float(row["notional"])], day_count, ql.ModifiedFollowing
            )
            cap = ql.YoYInflationCap(leg, [float(row["strike"])])
            cap.setPricingEngine(engine)
            total += cap.NPV()
    assert total > 0
    return count / (time.perf_counter() - started)


if __name__ == "__main__":
    print(trades_a_second(sys.argv[1], sys.argv[2], int(sys.argv[3])))
