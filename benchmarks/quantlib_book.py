"""Builds and prices a file's trades with QuantLib's engines, which have no smile, and prints the trades a second.

QuantLib has no LPI swap, so those are passed over.
Its zero-coupon option needs a price surface, so Black's formula stands in.
"""

import csv
import sys
import time
from itertools import islice

import QuantLib as ql

TODAY, CALENDAR, ROLL = ql.Date(10, 2, 2025), ql.TARGET(), ql.ModifiedFollowing
LAG, BOND_BASIS = ql.Period(3, ql.Months), ql.Thirty360(ql.Thirty360.BondBasis)
YEAR, HALF_YEAR = ql.Period(1, ql.Years), ql.Period(6, ql.Months)


def _schedule(start: ql.Date, end: ql.Date, period: ql.Period = YEAR, roll: int = ql.Unadjusted) -> ql.Schedule:
    return ql.Schedule(start, end, period, CALENDAR, roll, roll, ql.DateGeneration.Forward, False)


class Pricer:
    def __init__(self, fixings: str) -> None:
        ql.Settings.instance().evaluationDate = TODAY
        prints = ql.EUHICPXT()
        with open(fixings) as stream:
            for row in csv.DictReader(stream):
                prints.addFixing(ql.DateParser.parseISO(row["month"] + "-01"), float(row["value"]))
        dates = [prints.lastFixingDate() + ql.Period(years, ql.Years) for years in (0, 2, 5, 10, 30)]
        # A YoY swap reads even a past month's rate from its curve.
        earlier = [dates[0] - YEAR, *dates[1:]]
        curve = ([0.021, 0.02, 0.0195, 0.02, 0.022], ql.Monthly, BOND_BASIS)
        self.index = ql.EUHICPXT(ql.ZeroInflationTermStructureHandle(ql.ZeroInflationCurve(TODAY, dates, *curve)))
        self.yoy = ql.YoYInflationIndex(
            self.index, ql.YoYInflationTermStructureHandle(ql.YoYInflationCurve(TODAY, earlier, *curve))
        )
        self.discount = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.024, ql.Actual365Fixed()))
        self.euribor = ql.Euribor6M(self.discount)
        for day in CALENDAR.businessDayList(TODAY - 400, TODAY - 1):
            self.euribor.addFixing(day, 0.027)
        vol = ql.ConstantYoYOptionletVolatility(0.008, 0, CALENDAR, ROLL, BOND_BASIS, LAG, ql.Monthly, False)
        surface, rate_vol = ql.YoYOptionletVolatilitySurfaceHandle(vol), ql.QuoteHandle(ql.SimpleQuote(0.008))
        self.engines = {
            "yoy": ql.YoYInflationBachelierCapFloorEngine(self.yoy, surface, self.discount),
            "cap": ql.BachelierCapFloorEngine(self.discount, rate_vol),
            "swaption": ql.BachelierSwaptionEngine(self.discount, rate_vol),
            "swap": ql.DiscountingSwapEngine(self.discount),
            "bond": ql.DiscountingBondEngine(self.discount),
        }

    def price(self, kind: str, start: ql.Date, end: ql.Date, strike: float) -> float:
        if kind in ("zc_cap", "zc_floor"):
            first, last = (ql.CPI.laggedFixing(self.index, day, LAG, ql.CPI.Flat) for day in (start, end))
            side, years = ql.Option.Call if kind == "zc_cap" else ql.Option.Put, BOND_BASIS.yearFraction(start, end)
            return ql.blackFormula(
                side, (1 + strike) ** years, last / first, 0.02 * years**0.5, self.discount.discount(end)
            )
        trade, engine = self._instrument(kind, start, end, strike)
        trade.setPricingEngine(self.engines[engine])
        return trade.NPV()

    def _instrument(self, kind: str, start: ql.Date, end: ql.Date, strike: float) -> tuple[ql.Instrument, str]:
        if kind == "zciis":
            terms = (start, end, CALENDAR, ROLL, BOND_BASIS, strike, self.index, LAG, ql.CPI.Flat)
            return ql.ZeroCouponInflationSwap(ql.Swap.Payer, 1.0, *terms), "swap"
        years = _schedule(start, end)
        if kind == "yyiis":
            floating = (years, self.yoy, LAG, ql.CPI.Flat, 0.0, BOND_BASIS, CALENDAR)
            return ql.YearOnYearInflationSwap(ql.Swap.Payer, 1.0, years, strike, BOND_BASIS, *floating), "swap"
        if kind in ("yoy_cap", "yoy_floor"):
            leg = ql.yoyInflationLeg(years, CALENDAR, self.yoy, LAG, ql.CPI.Flat, [1.0], BOND_BASIS, ROLL)
            return (ql.YoYInflationCap if kind == "yoy_cap" else ql.YoYInflationFloor)(leg, [strike]), "yoy"
        if kind == "linker":
            base = ql.CPI.laggedFixing(self.index, start, LAG, ql.CPI.Linear)
            return ql.CPIBond(0, 1.0, False, base, LAG, self.index, ql.CPI.Linear, years, [0.005], BOND_BASIS), "bond"
        halves = _schedule(start, end, HALF_YEAR, ROLL)
        if kind in ("cap", "floor"):
            return (ql.Cap if kind == "cap" else ql.Floor)(ql.IborLeg([1.0], halves, self.euribor), [strike]), "cap"
        side = ql.Swap.Payer if kind == "payer_swaption" else ql.Swap.Receiver
        swap = ql.VanillaSwap(side, 1.0, years, strike, BOND_BASIS, halves, self.euribor, 0.0, ql.Actual360())
        return ql.Swaption(swap, ql.EuropeanExercise(start - 5)), "swaption"


def trades_a_second(book: str, fixings: str, most: int) -> float:
    pricer, prices, started = Pricer(fixings), [], time.perf_counter()
    with open(book) as stream:
        for row in islice(csv.DictReader(stream), most):
            if row["type"] != "lpi":
                start, end = (ql.DateParser.parseISO(row[name]) for name in ("start", "maturity"))
                prices.append(pricer.price(row["type"], start, end, float(row["strike"] or 0)))
    return len(prices) / (time.perf_counter() - started)


if __name__ == "__main__":
    print(trades_a_second(sys.argv[1], sys.argv[2], int(sys.argv[3])))
