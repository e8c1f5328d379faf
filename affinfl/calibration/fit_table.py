"""Each quote beside the model's value of it, priced afresh at full accuracy, and the errors by family."""

from __future__ import annotations

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.mark_layout import is_marked_to
from affinfl.calibration.stages import Calibration
from affinfl.market.black import NORMAL, SMALLEST_TIME_VALUE, why_no_vol
from affinfl.market.quotes import INFLATION_FAMILIES, PRODUCT_FAMILY, OptionQuote
from affinfl.models.base import Mode, Model
from affinfl.pricing.book import NO_PRICE
from affinfl.pricing.bootstrap import swap_pricer
from affinfl.pricing.quote_sets import WING_VEGA, QuoteSet

_MARK_MISS_BP = 0.25
"""A marked quote that is missed by more is named."""


class FitRow(NamedTuple):
    quote: OptionQuote
    strike: float = np.nan
    market_bp: float = np.nan
    adjusted_bp: float = np.nan
    model_bp: float = np.nan
    unmarked_bp: float = np.nan
    market_vol: float = np.nan
    model_vol: float = np.nan
    unmarked_vol: float = np.nan
    error_bp: float = np.nan
    """The unmarked model less the adjusted quote: in price for inflation options, in normal vol for the others."""
    marked_error_bp: float = np.nan
    gap_bp: float = np.nan
    """The swap rate that its maturity's caps and floors imply, less the model's."""
    wing: bool = False
    stripped: bool = False


def fit_columns(rows: list[FitRow]) -> dict[str, list[Any]]:
    """The table of fit.csv."""
    of_quote = {
        name: [getattr(row.quote, name) for row in rows] for name in ("family", "maturity", "type", "used", "note")
    }
    of_quote["tenor"] = [row.quote.tenor or np.nan for row in rows]
    names = (
        "family maturity tenor strike type market_bp model_bp market_vol model_vol used note adjusted_bp unmarked_bp"
    )
    return {name: of_quote.get(name) or [getattr(row, name) for row in rows] for name in names.split()}


class FamilyFit(NamedTuple):
    """Errors over the fitted quotes of cap, swaption, yoy or zc, with the wings apart."""

    family: str
    unit: str
    used: int
    left_out: int
    rmse: float
    worst: float
    worst_quote: str
    wings: int
    wings_rmse: float
    failed: int
    parity_gap_bp: float
    """The largest."""
    marked_rmse: float
    marked_wings_rmse: float


def fit_rows(calibration: Calibration) -> list[FitRow]:
    model, market, rows = calibration.result.model, calibration.result.market, []
    for family, quoting in market.quoting.items():
        if own := [quote for quote in market.options if quote.family == family]:
            rows += _rows(QuoteSet(own, quoting, market.clock, model.curves, Mode()), model)
        for quote in calibration.checked.unpriceable:
            if quote.family == family:
                row = FitRow(quote, np.nan if quote.strike is None else quote.strike)
                rows.append(
                    row._replace(market_vol=quote.value) if quoting.vol else row._replace(market_bp=quote.value * 1e4)
                )
    for optionlets in calibration.stripped:
        exact = QuoteSet(optionlets.quotes, optionlets.quoting, market.clock, model.curves, Mode())
        rows += [row._replace(stripped=True) for row in _rows(exact, model)]
    return rows


class _Comparison(NamedTuple):
    """One model beside a set of quotes, by quote."""

    pv: Array
    adjusted: Array
    time_value: Array
    vol: Array
    error_bp: Array


def _compare(quotes: QuoteSet, model: Model) -> _Comparison:
    values, (strips, intrinsic), adjusted = quotes.values(model), quotes.model_strips(model), quotes.adjusted(model)[0]
    pv = np.where(values.failed, np.nan, values.pv)
    measurable = np.where(pv - intrinsic > SMALLEST_TIME_VALUE, pv - intrinsic, 0.0)
    vol, error = strips.implied_vol(measurable, quotes.convention), pv - adjusted
    if not quotes.inflation:
        normal = vol if quotes.convention == NORMAL else strips.implied_vol(measurable, NORMAL)
        # A model that leaves a quote no time value, where the market has some, has missed by the whole of its vol.
        missed = np.isnan(normal) & ~values.failed & (quotes.time_value > 100 * SMALLEST_TIME_VALUE)
        error = np.where(missed, 0.0, normal) - quotes.normal_vol
    return _Comparison(pv, adjusted, pv - intrinsic, vol, 1e4 * error)


def _rows(quotes: QuoteSet, model: Model) -> list[FitRow]:
    has_marks = quotes.underlying in model.marks and quotes.family != "swaption"
    unmarked = _compare(quotes, model.unmarked())
    own = _compare(quotes, model) if has_marks else unmarked
    wing = (quotes.vega_share < WING_VEGA) & (not quotes.inflation)
    outside, gaps, rows = quotes.strips.outside(quotes.convention), quotes.gaps_from(model), []
    for i, quote in enumerate(quotes.quotes):
        is_marked = has_marks and is_marked_to(quote) and not quote.note.startswith("stripped")
        notes = [quote.note, "a wing, fitted with less weight" if wing[i] and quote.used else ""]
        if has_marks and quote.used and quote.is_minimum:
            notes.append("not marked to")
        if is_marked and abs(own.error_bp[i]) > _MARK_MISS_BP * (10 if wing[i] else 1):
            notes.append(f"the marks miss it by {own.error_bp[i]:+.2f} bp, since other quotes contradict it")
        if np.isnan(quotes.vol[i]):
            notes.append(f"market: {why_no_vol(quotes.time_value[i], outside[i])}")
        if np.isnan(own.vol[i]):
            notes.append(f"model: {NO_PRICE if np.isnan(own.pv[i]) else why_no_vol(own.time_value[i], outside[i])}")
        rows.append(
            FitRow(
                quote._replace(note="; ".join(filter(None, notes))),
                strike=float(quotes.strikes[i]),
                market_bp=float(1e4 * quotes.price[i]),
                adjusted_bp=float(1e4 * own.adjusted[i]),
                model_bp=float(1e4 * own.pv[i]),
                unmarked_bp=float(1e4 * unmarked.pv[i]),
                market_vol=float(quotes.vol[i]),
                model_vol=float(own.vol[i]),
                unmarked_vol=float(unmarked.vol[i]),
                error_bp=float(unmarked.error_bp[i]),
                marked_error_bp=float(own.error_bp[i]) if is_marked else np.nan,
                gap_bp=float(1e4 * gaps[i]),
                wing=bool(wing[i]),
            )
        )
    return rows


def mark_remarks(rows: list[FitRow]) -> list[str]:
    """Names the quotes that the marks do not give back."""
    remarks = []
    for words, cause in (
        ("the marks miss it", "contradict others, so no marks meet them"),
        ("not marked to", "look like minimum prices, and are not marked to"),
    ):
        if names := [row.quote.name for row in rows if words in row.quote.note]:
            more = f" and {len(names) - 3} more, named in fit.csv" if len(names) > 3 else ""
            remarks.append(f"These quotes {cause}: {', '.join(names[:3])}{more}.")
    return remarks


def family_fits(rows: list[FitRow]) -> list[FamilyFit]:
    fits = []
    for family in ("cap", "swaption", "yoy", "zc"):
        own = [
            row for row in rows if PRODUCT_FAMILY.get(row.quote.family, row.quote.family) == family and not row.stripped
        ]
        if not own:
            continue
        used = [row for row in own if row.quote.used]
        counted = [row for row in used if not row.wing and row.error_bp == row.error_bp]
        worst = max(counted, key=lambda row: abs(row.error_bp), default=None)
        wings = np.array([row.error_bp for row in used if row.wing])
        fits.append(
            FamilyFit(
                family,
                "bp" if family in INFLATION_FAMILIES else "bp of normal vol",
                len(used),
                len(own) - len(used),
                _rmse(np.array([row.error_bp for row in counted])),
                worst.error_bp if worst else np.nan,
                worst.quote.name if worst else "",
                len(wings),
                _rmse(wings),
                sum(row.model_bp != row.model_bp for row in used),
                max((row.gap_bp for row in used if row.gap_bp == row.gap_bp), key=abs, default=np.nan),
                _rmse(np.array([row.marked_error_bp for row in used if not row.wing])),
                _rmse(np.array([row.marked_error_bp for row in used if row.wing])),
            )
        )
    return fits


def _rmse(errors: Array) -> float:
    known = errors[~np.isnan(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def swap_table(calibration: Calibration) -> dict[str, list[Any]]:
    """Each inflation swap inside the horizon, with the model's par rate."""
    model = calibration.result.model
    swaps = [swap for swap in calibration.result.market.swaps if swap.maturity <= model.horizon + 1e-9]
    rates = []
    for _, own in groupby(swaps, key=lambda swap: swap.family):
        pricer = swap_pricer(model.clock, list(own), Mode())
        flows = pricer.flow_values(model)
        rates += np.where(pricer.totals(flows).failed, np.nan, pricer.par_rates(flows)).tolist()
    return {
        "family": [swap.family for swap in swaps],
        "maturity": [swap.maturity for swap in swaps],
        "market_rate": [swap.rate for swap in swaps],
        "model_rate": rates,
        "used": [swap.used for swap in swaps],
        "note": [swap.note for swap in swaps],
    }
