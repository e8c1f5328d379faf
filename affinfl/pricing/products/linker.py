"""Index-linked bonds: their flows, and what the bond market quotes for them.

Accrued interest, the ex-dividend period and the yield follow the UK Debt Management Office's formulae for gilts.
"""

from __future__ import annotations

from dataclasses import replace
from datetime import date

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.clock import Clock, DatedClock
from affinfl.market.conventions import IndexConvention
from affinfl.market.curves import Curves
from affinfl.notes.terms import TermsNote
from affinfl.pricing.periods import IndexPeriods
from affinfl.pricing.products.base import INDEX_OVERRIDES, Detail, Product
from affinfl.pricing.products.coupons import Coupons
from affinfl.pricing.products.indexed import BASE, base_levels, index_ratios, printed_levels, refuse_missing_prints
from affinfl.pricing.schedules import PUT, IndexRatio, Schedule
from affinfl.pricing.terms import Terms

_OLD_GILT_LAG = 8
"""With this lag a coupon is known before it begins to accrue, and accrued interest is a share of it."""
_FIRST_THREE_MONTH_GILT = date(2005, 9, 1).toordinal()
_SAME_PRINT = 1e-4
"""A base index within this share of a print is that print, rebased and rounded."""
_GILT_EX_DIVIDEND_DAYS = 7
_RATIO_DECIMALS = 5
_MOST_YIELD_STEPS, _YIELD_TOLERANCE = 60, 1e-14


def _bond_rules(clock: Clock) -> IndexConvention:
    """A linker's usual conventions: a daily index with a lag of three months."""
    rules = replace(clock.index, lag=3, interpolation="daily", roll="following")
    if rules.currency == "USD" and rules.fallback != "none":
        return replace(rules, fallback="us_treasury")  # TIPS follow the Treasury's rule, whatever the swaps follow.
    return rules


def _coupons(terms: Terms) -> Coupons:
    """The bonds' coupon dates. It also sets the start of a bond that is given by base index and maturity alone.

    Such a bond is taken to start on its last coupon date.
    """
    coupons = Coupons(terms, terms.detail("frequency", terms.index.linker_frequency))
    has_no_start = np.array([contract.start is None for contract in terms.contracts])
    terms.start_is_unknown = has_no_start & terms.has("base_index") & terms.end_is_date
    back = terms.periods_back_to(np.full(len(terms.every), terms.setting.since), 12 / coupons.frequency)
    terms.start = np.where(terms.start_is_unknown, coupons.day(back, terms.every), terms.start)
    return coupons


def _lay_out(terms: Terms) -> Schedule:
    """Coupons and the redemption, on the index's growth since the start; and a put at par if there is a floor.

    `left_at_start` and `left_at_end` count the coupon periods to maturity, so their difference is a coupon's length.
    """
    coupons = _coupons(terms)
    spans, left_at_start, left_at_end = coupons.spans()
    amount = (terms.detail("coupon", 0.0) / coupons.frequency)[spans.contract] * (left_at_start - left_at_end)
    spans = spans.but(payment=terms.clock.adjust(spans.end, terms.rules))
    is_unpaid = terms.clock.time(spans.payment) > terms.setting.since
    spans = spans.but(start=terms.start[spans.contract])[is_unpaid]
    flows = Schedule(spans, index_ratios(terms, spans), level=0.0, amount=amount[is_unpaid], name="coupon")
    redemptions = flows[left_at_end[is_unpaid] == 0].but(amount=1.0, name="redemption")
    is_floored = terms.detail("floor", terms.index.linker_floor)[redemptions.spans.contract] != 0
    floors = redemptions[is_floored].but(sign=PUT, level=1.0, name="deflation floor")
    _note_old_gilts(terms)
    return Schedule.join([flows[flows.amount != 0], redemptions, floors])


def _note_old_gilts(terms: Terms) -> None:
    """Sterling linkers from before September 2005 have a lag of eight months, which a trade must give for itself."""
    if terms.index.currency != "GBP" or "lag" in terms.overrides or not isinstance(terms.clock, DatedClock):
        return

    def printed(days: Array, rules: IndexConvention) -> Array:
        return printed_levels(terms, terms.setting.references.on(days, rules))

    base, old_rules = base_levels(terms), replace(terms.index, lag=_OLD_GILT_LAG, interpolation="monthly")
    fits_old_lag = abs(printed(terms.start, old_rules) / base - 1) < _SAME_PRINT
    fits_new_lag = abs(printed(terms.start, terms.index) / base - 1) < _SAME_PRINT
    points_to_old_lag = fits_old_lag & ~fits_new_lag & ~terms.start_is_unknown
    terms.note(points_to_old_lag, TermsNote.BASE_OF_EIGHT_MONTH_LAG.note())
    has_old_base = base < printed(np.array([_FIRST_THREE_MONTH_GILT]), terms.index) * (1 - _SAME_PRINT)
    is_old = np.where(terms.start_is_unknown, has_old_base, terms.start < _FIRST_THREE_MONTH_GILT)
    terms.note(is_old & ~points_to_old_lag, TermsNote.AS_OLD_AS_EIGHT_MONTH_LAG.note())


def _settlement_days(terms: Terms) -> Array:
    """The day for which prices are quoted: today, or `settlement`, but not before the bond's start."""
    clock = terms.clock
    is_date, values = terms.dates([contract.detail("settlement") for contract in terms.contracts])
    lag = np.where(is_date, 0, values)
    if not isinstance(clock, DatedClock):
        terms.refuse(lag != 0, "settlement counts business days, which need index and valuation_date in the config")
    today = np.full(len(lag), clock.today, dtype=float)
    days = np.select([is_date, lag > 0], [values, clock.add_business_days(today, lag, terms.rules)], today)
    terms.refuse(days < today, "settlement is before the valuation date; give a later date, or leave it empty")
    terms.refuse((days > today) & (days >= terms.end), "settlement is on or after the maturity; give an earlier date")
    settlement: Array = np.minimum(np.maximum(days, terms.start), terms.end)
    return settlement


def _figures(terms: Terms, flows: Schedule, flow_pv: Array, curves: Curves) -> dict[str, Array]:
    """The further columns of `price`, by bond. Prices are per 100 of notional, for settlement on the settlement day.

    `running` is each bond's coupon period on that day, and `left` the coupon periods from that day to the maturity. A
    buyer ex dividend does not get the running coupon, and so has negative accrued interest.
    """
    clock, every, coupons = terms.clock, terms.every, _coupons(terms)
    settlement, coupon = _settlement_days(terms), terms.detail("coupon", 0.0) / coupons.frequency
    spans, left_at_start, left_at_end = coupons.spans()
    is_to_come = (spans.end > settlement[spans.contract]) | (left_at_end == 0)
    running = np.flatnonzero(is_to_come)[np.searchsorted(spans.contract[is_to_come], every)]
    next_day, left = spans.end[running], coupons.periods_left(settlement)

    ex_days = terms.business_days("ex_dividend", _GILT_EX_DIVIDEND_DAYS if terms.index.currency == "GBP" else 0)
    is_ex_dividend = (ex_days > 0) & (settlement > clock.add_business_days(next_day, -ex_days, terms.rules))
    terms.note(is_ex_dividend, TermsNote.EX_DIVIDEND.note())
    first_day_bought = np.where(is_ex_dividend, np.nextafter(next_day, np.inf), next_day)
    bond = flows.spans.contract
    is_bought = (flows.name != "coupon") | (flows.spans.end >= first_day_bought[bond])
    bought_pv = np.bincount(bond, np.where(is_bought, flow_pv, 0.0))
    dirty = bought_pv / curves.discount(np.maximum(clock.time(settlement), 0))

    base = flows.ratio.start[np.searchsorted(bond, every)]
    ratio = np.round(_index_ratios(terms, base, settlement, curves), _RATIO_DECIMALS)
    accrued_ratio = _index_ratios(terms, base, next_day, curves) if terms.index.lag >= _OLD_GILT_LAG else ratio
    accrued_periods = np.where(is_ex_dividend, left_at_end[running], left_at_start[running]) - left
    accrued = coupon * accrued_periods * accrued_ratio

    owner = spans.contract
    real_coupons = np.where(spans.end >= first_day_bought[owner], coupon[owner] * (left_at_start - left_at_end), 0.0)
    redemptions = np.where(left_at_end == 0, 1.0, 0.0)
    growth = _yields(owner, real_coupons + redemptions, left[owner] - left_at_end, dirty / ratio)
    terms.refuse(np.isnan(growth), "no real yield gives this price; check the coupon and base_index")
    return {
        "dirty_price": 100 * dirty,
        "accrued": 100 * accrued,
        "clean_price": 100 * (dirty - accrued),
        "real_clean_price": 100 * (dirty - accrued) / ratio,
        "index_ratio": ratio,
        "real_yield": coupons.frequency * growth,
        "floor_value": np.bincount(bond, np.where(flows.sign == PUT, flow_pv, 0.0)),
    }


def _index_ratios(terms: Terms, base: Array, days: Array, curves: Curves) -> Array:
    """Each bond's reference index on its day, over its `base`, which is a place in the list of references."""
    references = terms.setting.references
    places = references.on(days, terms.index)
    refuse_missing_prints(terms, terms.every, places)
    return IndexPeriods(IndexRatio(np.zeros(len(days)), base, places), references.listed).naive_forward(curves)


def _yields(bond: Array, amounts: Array, periods_away: Array, prices: Array) -> Array:
    """Each bond's yield a period, or NaN. By Newton's method: the log price is nearly linear in log(1 + yield)."""
    growth = np.zeros(len(prices))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_YIELD_STEPS):
            values = amounts * np.exp(-growth[bond] * periods_away)
            value, slope = np.bincount(bond, values), np.bincount(bond, values * periods_away)
            miss = np.where(slope == 0, 0.0, np.log(value / prices))
            is_solved = abs(miss) < _YIELD_TOLERANCE
            if is_solved.all():
                break
            growth += np.where(is_solved, 0.0, miss * value / slope)
    return np.where(is_solved, np.expm1(growth), np.nan)


PRODUCTS = (
    Product(
        "linker",
        "zc",
        "bond",
        _lay_out,
        aliases=(
            *("ilb", "il bond", "inflation bond", "inflation linked bond", "index linked bond", "index linked gilt"),
            *("cpi bond", "tips", "oati", "oatei", "oat€i"),
        ),
        details=(
            *BASE,
            Detail("coupon", "rate", ("realcoupon", "couponrate", "cpn")),
            Detail("frequency", "frequency", ("couponfrequency", "freq", "cpnfreq"), example="2"),
            Detail("floor", "flag", ("parfloor", "deflationfloor", "floored")),
            Detail("first_coupon", "date", ("firstcoupondate", "firstcpndate", "firstcpndt")),
            Detail("ex_dividend", "days", ("exdividenddays", "exdivdays", "excoupondays"), example="7"),
            Detail("settlement", "date_or_days", ("settlementdays",), example="2"),
        ),
        overrides=tuple(name for name in INDEX_OVERRIDES if name != "day_count"),
        conventions=_bond_rules,
        figures=_figures,
        figure_names=(
            *("dirty_price", "accrued", "clean_price", "real_clean_price", "index_ratio", "real_yield", "floor_value"),
        ),
        example={"coupon": "1%"},
    ),
)
