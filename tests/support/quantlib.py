"""A model and its curves in QuantLib, for tests that compare the two."""

from datetime import date

import numpy as np
import QuantLib as ql

from affinfl.inputs.book.reader import read_trades
from affinfl.inputs.form import Form
from affinfl.pricing.explanation import explain_trade as explain
from affinfl.tables.source import Source
from support.desk import engine

TODAY = ql.Date(22, 6, 2026)
LAG, ACT_365 = ql.Period(3, ql.Months), ql.Actual365Fixed()


def day(text):
    return ql.DateParser.parseISO(text)


def flows_of(model, book):
    return explain(
        read_trades(Source("", book.to_csv(index=False).encode()), Form(), [engine(model)]).book, 0, engine(model)
    )


def curves_in_quantlib(model, fixings):
    inner = engine(model)
    days = np.arange(0, 4_000)
    discount = ql.DiscountCurve([TODAY + int(d) for d in days], inner.curves.discount(days / 365).tolist(), ACT_365)
    base, level = day(fixings.month.iloc[-1] + "-01"), fixings.value.iloc[-1]
    months = [base + ql.Period(m, ql.Months) for m in range(125)]

    def zero_rate(month):
        observed = inner.clock.reference(date.fromisoformat((month + LAG).ISO()).toordinal(), inner.clock.index)
        forward = inner.curves.index.trend(observed.time) * observed.seasons[0]
        return float((forward / level) ** (1 / ACT_365.yearFraction(base, month)) - 1)

    curve = ql.ZeroInflationCurve(TODAY, months, [0.0, *map(zero_rate, months[1:])], ql.Monthly, ACT_365)
    index = ql.EUHICPXT(ql.ZeroInflationTermStructureHandle(curve))
    index.clearFixings()
    for month, value in fixings.to_numpy():
        index.addFixing(day(month + "-01"), value)
    return ql.YieldTermStructureHandle(discount), index
