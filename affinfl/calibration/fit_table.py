"""The rows of fit.csv: each quote beside the model's value of it, priced afresh at full accuracy."""

from __future__ import annotations

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.mark_layout import is_marked_to
from affinfl.calibration.stages import Calibration
from affinfl.market.black import NORMAL, SMALLEST_TIME_VALUE, why_no_vol
from affinfl.market.conventions import tenor_label
from affinfl.market.quotes import INFLATION_FAMILIES, MARKED_FAMILIES, OptionQuote, Quoting
from affinfl.models.base import Mode, Model
from affinfl.notes import Note, as_message
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.book import NO_PRICE
from affinfl.pricing.bootstrap import swap_pricer
from affinfl.pricing.quote_sets import WING_VEGA, QuoteSet

_MARK_MISS_BP, _MARK_MISS_IN_A_WING_BP = 0.25, 2.5
"""A quote that the marks miss by more is named."""
_SWAP_MISS_BP = 0.05
"""The same for a swap, in rate."""
_CLEAR_TIME_VALUE = 100 * SMALLEST_TIME_VALUE
_MOST_NAMED = 3


class FitRow(NamedTuple):
    """Prices are in basis points of notional, and vols in the quote's own convention."""

    quote: OptionQuote
    strike: float = np.nan
    market_bp: float = np.nan
    adjusted_bp: float = np.nan
    """The quote's premium at its own vol and the model's forward."""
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

    @property
    def is_filled(self) -> bool:
        return _has_note(self.quote, QuoteNote.FILLED_BETWEEN, QuoteNote.FILLED_BEYOND)

    @property
    def is_quoted(self) -> bool:
        """Whether it is one of the user's quotes, and neither stripped nor filled in."""
        return not (self.is_filled or _has_note(self.quote, QuoteNote.STRIPPED))


def _has_note(quote: OptionQuote, *kinds: QuoteNote) -> bool:
    return any(note.kind in kinds for note in quote.notes)


def fit_columns(rows: list[FitRow]) -> dict[str, list[Any]]:
    """The table of fit.csv."""
    return {
        "family": [f"{row.quote.family}_filled" if row.is_filled else row.quote.family for row in rows],
        "maturity": [row.quote.maturity for row in rows],
        "tenor": [row.quote.tenor or np.nan for row in rows],
        "strike": [row.strike for row in rows],
        "type": [row.quote.type for row in rows],
        "market_bp": [row.market_bp for row in rows],
        "model_bp": [row.model_bp for row in rows],
        "market_vol": [row.market_vol for row in rows],
        "model_vol": [row.model_vol for row in rows],
        "used": [row.quote.used for row in rows],
        "note": [as_message(row.quote.notes) for row in rows],
        "adjusted_bp": [row.adjusted_bp for row in rows],
        "unmarked_bp": [row.unmarked_bp for row in rows],
    }


def fit_rows(calibration: Calibration) -> list[FitRow]:
    """The user's quotes, family by family, and then the stripped and the filled ones."""
    model, market, rows = calibration.result.model, calibration.result.market, []
    for family, quoting in market.quoting.items():
        if quotes := [quote for quote in market.options if quote.family == family]:
            rows += _rows(QuoteSet(quotes, quoting, market.clock, model.curves, Mode()), model, are_quoted=True)
        rows += [_unpriced_row(quote, quoting) for quote in calibration.checked.unpriceable if quote.family == family]
    rows = _with_first_year_notes(rows)
    for guide in calibration.guides:
        if quotes := [quote for quote in guide.quotes.quotes if quote.value > 0]:
            optionlets = QuoteSet(quotes, guide.quotes.quoting, market.clock, model.curves, Mode())
            rows += _rows(optionlets, model, are_quoted=False)
    return rows


def _unpriced_row(quote: OptionQuote, quoting: Quoting) -> FitRow:
    row = FitRow(quote, np.nan if quote.strike is None else quote.strike)
    return row._replace(market_vol=quote.value) if quoting.vol else row._replace(market_bp=quote.value * 1e4)


def _with_first_year_notes(rows: list[FitRow]) -> list[FitRow]:
    """One-year YoY and zero-coupon options are one contract. If both are quoted, those the marks miss say so."""

    def is_first_year(quote: OptionQuote) -> bool:
        return quote.family in INFLATION_FAMILIES and quote.maturity == 1 and is_marked_to(quote)

    families = {row.quote.family for row in rows if is_first_year(row.quote)}
    if "zc" not in families or len(families) == 1:
        return rows
    return [
        row._replace(quote=row.quote._replace(notes=(*row.quote.notes, QuoteNote.FIRST_YEAR_TWICE.note())))
        if is_first_year(row.quote) and _has_note(row.quote, QuoteNote.MARKS_MISS)
        else row
        for row in rows
    ]


class Comparison(NamedTuple):
    """One model beside a set of quotes, by quote. A price that failed is NaN."""

    pv: Array
    adjusted: Array
    time_value: Array
    vol: Array
    error_bp: Array


def compare(quotes: QuoteSet, model: Model) -> Comparison:
    """The model's price and vol for each quote, and its error: in price for inflation, in normal vol for rates."""
    values = quotes.values(model)
    strips, intrinsic = quotes.model_strips(model)
    pv, adjusted = np.where(values.failed, np.nan, values.pv), quotes.adjusted(model)[0]
    measurable = np.where(pv - intrinsic > SMALLEST_TIME_VALUE, pv - intrinsic, 0.0)
    vol, error = strips.implied_vol(measurable, quotes.convention), pv - adjusted
    if not quotes.inflation:
        normal_vol = vol if quotes.convention == NORMAL else strips.implied_vol(measurable, NORMAL)
        # A model that leaves a quote no time value, where the market has some, has missed by the whole of its vol.
        lacks_time_value = np.isnan(normal_vol) & ~values.failed & (quotes.time_value > _CLEAR_TIME_VALUE)
        error = np.where(lacks_time_value, 0.0, normal_vol) - quotes.normal_vol
    return Comparison(pv, adjusted, pv - intrinsic, vol, 1e4 * error)


def _rows(quotes: QuoteSet, model: Model, are_quoted: bool) -> list[FitRow]:
    """A row for each quote. `are_quoted` is false for stripped and filled quotes, which the marks need not match."""
    has_marks = quotes.underlying in model.marks and quotes.family in MARKED_FAMILIES
    unmarked = compare(quotes, model.unmarked())
    marked = compare(quotes, model) if has_marks else unmarked
    is_wing = (quotes.vega_share < WING_VEGA) & (not quotes.inflation)
    outside_convention = quotes.strips.outside(quotes.convention)
    gaps, rows = quotes.gaps_from(model), []
    for i, quote in enumerate(quotes.quotes):
        is_marked = has_marks and are_quoted and is_marked_to(quote)
        notes = list(quote.notes)
        if is_wing[i] and quote.used:
            notes.append(QuoteNote.WING.note())
        if has_marks and quote.used and quote.is_minimum:
            notes.append(QuoteNote.NOT_MARKED.note())
        if is_marked and abs(marked.error_bp[i]) > (_MARK_MISS_IN_A_WING_BP if is_wing[i] else _MARK_MISS_BP):
            notes.append(QuoteNote.MARKS_MISS.note("", marked.error_bp[i]))
        if np.isnan(quotes.vol[i]):
            notes.append(QuoteNote.NO_MARKET_VOL.note(why_no_vol(quotes.time_value[i], outside_convention[i])))
        if np.isnan(marked.vol[i]):
            notes.append(_why_no_model_vol(marked.time_value[i], outside_convention[i]))
        rows.append(
            FitRow(
                quote._replace(notes=tuple(notes)),
                strike=float(quotes.strikes[i]),
                market_bp=float(1e4 * quotes.price[i]),
                adjusted_bp=float(1e4 * marked.adjusted[i]),
                model_bp=float(1e4 * marked.pv[i]),
                unmarked_bp=float(1e4 * unmarked.pv[i]),
                market_vol=float(quotes.vol[i]),
                model_vol=float(marked.vol[i]),
                unmarked_vol=float(unmarked.vol[i]),
                error_bp=float(unmarked.error_bp[i]),
                marked_error_bp=float(marked.error_bp[i]) if is_marked else np.nan,
                gap_bp=float(1e4 * gaps[i]),
                wing=bool(is_wing[i]),
            )
        )
    return rows


def _why_no_model_vol(time_value: float, outside: bool) -> Note:
    return QuoteNote.NO_MODEL_VOL.note(NO_PRICE if np.isnan(time_value) else why_no_vol(time_value, outside))


def mark_remarks(model: Model, rows: list[FitRow], swaps: dict[str, list[Any]]) -> list[str]:
    """Names the quotes that the marks do not give back. `swaps` is the table of `swap_table`."""
    causes = {
        QuoteNote.MARKS_MISS: "contradict others, so the smile adjustment (marks: true) cannot match them",
        QuoteNote.NOT_MARKED: "look like minimum prices, so the smile adjustment (marks: true) passes over them",
    }
    remarks = []
    for kind, cause in causes.items():
        if names := [row.quote.name for row in rows if _has_note(row.quote, kind)]:
            more = f" and {len(names) - _MOST_NAMED} more, named in fit.csv" if len(names) > _MOST_NAMED else ""
            remarks.append(f"These quotes {cause}: {', '.join(names[:_MOST_NAMED])}{more}.")
    misses_bp = 1e4 * np.subtract(swaps["model_rate"], swaps["market_rate"])
    missed = [
        f"{swaps['family'][row]} {tenor_label(swaps['maturity'][row])} by {misses_bp[row]:+.2f} bp"
        for row in np.flatnonzero(abs(misses_bp) > _SWAP_MISS_BP).tolist()
        if swaps["used"][row]
    ]
    if missed and "index" in model.marks:
        remarks.append(
            f"The smile adjustment (marks: true) misses these swaps: {', '.join(missed)}. "
            "Check them against the ZCIIS: a one-year YYIIS is the same contract as the one-year ZCIIS."
        )
    return remarks


def swap_table(calibration: Calibration) -> dict[str, list[Any]]:
    """The table of swaps.csv: each inflation swap inside the horizon, with the model's par rate."""
    model = calibration.result.model
    swaps = [swap for swap in calibration.result.market.swaps if swap.maturity <= model.horizon + 1e-9]
    rates = []
    for _, family in groupby(swaps, key=lambda swap: swap.family):
        pricer = swap_pricer(model.clock, list(family), Mode())
        flows = pricer.flow_values(model)
        rates += np.where(pricer.totals(flows).failed, np.nan, pricer.par_rates(flows)).tolist()
    return {
        "family": [swap.family for swap in swaps],
        "maturity": [swap.maturity for swap in swaps],
        "market_rate": [swap.rate for swap in swaps],
        "model_rate": rates,
        "used": [swap.used for swap in swaps],
        "note": [as_message(swap.notes) for swap in swaps],
    }
