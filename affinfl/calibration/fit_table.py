"""Each quote beside the model's value of it, priced afresh at full accuracy, and the errors by family."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.stages import Calibration
from affinfl.market.black import NORMAL, SMALLEST_TIME_VALUE, why_no_vol
from affinfl.market.quotes import INFLATION_FAMILIES, PRODUCT_FAMILY, OptionQuote
from affinfl.models.base import Mode, Model
from affinfl.pricing.book import NO_PRICE
from affinfl.pricing.bootstrap import swap_pricer
from affinfl.pricing.quote_sets import WING_VEGA, QuoteSet

FIT_COLUMNS = (
    "family",
    "maturity",
    "tenor",
    "strike",
    "type",
    "market_bp",
    "model_bp",
    "market_vol",
    "model_vol",
    "used",
    "note",
)


class FitRow(NamedTuple):
    quote: OptionQuote
    strike: float = np.nan
    market_bp: float = np.nan
    model_bp: float = np.nan
    market_vol: float = np.nan
    model_vol: float = np.nan
    error_bp: float = np.nan
    """Model less market: in price for inflation options, in normal vol for the others."""
    wing: bool = False
    stripped: bool = False

    def cells(self) -> tuple[object, ...]:
        quote = self.quote
        figures = (self.market_bp, self.model_bp, self.market_vol, self.model_vol)
        return (
            quote.family,
            quote.maturity,
            quote.tenor or np.nan,
            self.strike,
            quote.type,
            *figures,
            quote.used,
            quote.note,
        )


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


def fit_rows(calibration: Calibration) -> list[FitRow]:
    model, market, rows = calibration.result.model, calibration.result.market, []
    for family, quoting in market.quoting.items():
        if own := [quote for quote in market.options if quote.family == family]:
            quotes = QuoteSet(own, replace(quoting, parity_forward=False), market.clock, model.curves, Mode())
            rows += _at_parity(_rows(quotes, model), calibration) if quoting.parity_forward else _rows(quotes, model)
        for quote in calibration.checked.unpriceable:
            if quote.family == family:
                given = {"market_vol": quote.value} if quoting.vol else {"market_bp": quote.value * 1e4}
                rows.append(FitRow(quote, np.nan if quote.strike is None else quote.strike)._replace(**given))  # type: ignore[arg-type]
    for optionlets in calibration.stripped:
        exact = QuoteSet(
            optionlets.quotes, replace(optionlets.quoting, parity_forward=False), market.clock, model.curves, Mode()
        )
        rows += [row._replace(stripped=True) for row in _rows(exact, model)]
    return rows


def _rows(quotes: QuoteSet, model: Model) -> list[FitRow]:
    values = quotes.values(model)
    pv = np.where(values.failed, np.nan, values.pv)
    time_value = pv - quotes.intrinsic
    measurable = np.where(time_value > SMALLEST_TIME_VALUE, time_value, 0.0)
    vol = quotes.strips.implied_vol(measurable, quotes.convention)
    error, wing = pv - quotes.price, np.zeros(len(pv), dtype=bool)
    if not quotes.inflation:
        normal = vol if quotes.convention == NORMAL else quotes.strips.implied_vol(measurable, NORMAL)
        wing = quotes.vega_share < WING_VEGA
        # A model that leaves a quote no time value, where the market has some, has missed by the whole of its vol.
        missed = np.isnan(normal) & ~values.failed & (quotes.time_value > 100 * SMALLEST_TIME_VALUE)
        error = np.where(missed, 0.0, normal) - quotes.normal_vol
    outside, rows = quotes.strips.outside(quotes.convention), []
    for i, quote in enumerate(quotes.quotes):
        notes = [quote.note, "a wing, fitted with less weight" if wing[i] and quote.used else ""]
        if quotes.quoting.undiscounted:
            notes.append(f"quoted undiscounted, at {quote.value * 1e4:.10g} bp")
        if np.isnan(quotes.vol[i]):
            notes.append(f"market: {why_no_vol(quotes.time_value[i], outside[i])}")
        if np.isnan(vol[i]):
            notes.append(f"model: {NO_PRICE if values.failed[i] else why_no_vol(time_value[i], outside[i])}")
        figures = (quotes.strikes[i], quotes.price[i] * 1e4, pv[i] * 1e4, quotes.vol[i], vol[i], error[i] * 1e4)
        rows.append(FitRow(quote._replace(note="; ".join(filter(None, notes))), *map(float, figures), bool(wing[i])))  # type: ignore[call-arg, arg-type]
    return rows


def _at_parity(rows: list[FitRow], calibration: Calibration) -> list[FitRow]:
    """`model_bp` stays what `price` gives. Vols and errors are at the parity forward that was fitted."""
    model, market = calibration.result.model, calibration.result.market
    quotes = [quote for quote in market.options if quote.family == rows[0].quote.family]
    pinned = _rows(QuoteSet(quotes, market.quoting[quotes[0].family], market.clock, model.curves, Mode()), model)
    result = []
    for row, own in zip(rows, pinned, strict=True):
        note = f"at the parity forward, where the vols are, the model gives {own.model_bp:.6g} bp"
        result.append(
            own._replace(
                quote=own.quote._replace(note="; ".join(filter(None, [own.quote.note, note]))), model_bp=row.model_bp
            )
        )
    return result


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
                _rmse(wings[~np.isnan(wings)]),
                sum(row.model_bp != row.model_bp for row in used),
            )
        )
    return fits


def _rmse(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan


def swap_table(calibration: Calibration) -> dict[str, list[Any]]:
    """Each inflation swap inside the horizon, with the model's par rate."""
    model = calibration.result.model
    swaps = [swap for swap in calibration.result.market.swaps if swap.maturity <= model.horizon + 1e-9]
    rates = []
    if swaps:
        pricer = swap_pricer(model.clock, swaps, Mode())
        flows = pricer.flow_values(model)
        rates = np.where(pricer.totals(flows).failed, np.nan, pricer.par_rates(flows)).tolist()
    return {
        "family": [swap.family for swap in swaps],
        "maturity": [swap.maturity for swap in swaps],
        "market_rate": [swap.rate for swap in swaps],
        "model_rate": rates,
        "used": [swap.used for swap in swaps],
        "note": [swap.note for swap in swaps],
    }
