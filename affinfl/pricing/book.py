"""The value of a book on a model, and the columns that `price` shows beside it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.market.black import INFLATION_VOL, NORMAL, SMALLEST_TIME_VALUE, why_no_vol
from affinfl.market.quotes import INFLATION_FAMILIES
from affinfl.models.base import Mode, Model
from affinfl.notes.valuation import ValuationNote
from affinfl.pricing.batches import Batch, Plan, Progress, no_progress
from affinfl.pricing.contracts import Book
from affinfl.pricing.figures import Figures
from affinfl.pricing.lpi.regression import LARGEST_ERROR
from affinfl.pricing.lpi.swaps import LpiSwaps
from affinfl.pricing.pricer import Quotation, Values
from affinfl.pricing.trade_notes import message_column, notes_of

Columns = dict[str, Any]
"""A table: a list or an array under each heading. NaN is an empty cell."""

NO_PRICE = (
    "the Fourier integral did not converge: the model's tails are too heavy for this payoff; check parameters.csv"
)


class BookValues(NamedTuple):
    pv: Array
    """In currency, and NaN for a trade in `errors`."""
    errors: dict[int, str]


def value_book(plan: Plan, models: Sequence[Model] = (), progress: Progress = no_progress) -> list[BookValues]:
    """The book on each of the models, or else on the plan's own. They must share the plan's date and conventions.

    Each batch meets all the models in turn, so those that differ only in their curves share its laws.
    """
    models = models or [plan.model]

    def on_each_model(batch: Batch) -> tuple[Array, Array]:
        return batch.trades, np.array([_unit_values(batch.pricer(model).values(model)) for model in models])

    unit_values = np.zeros((len(models), len(plan.book)))
    for trades, values in map_in_threads(on_each_model, plan.batches(Mode(), progress)):
        unit_values[:, trades] = values
    errors = unpriceable(plan)
    return [_in_currency(values, plan.book, errors) for values in unit_values]


def _unit_values(values: Values) -> Array:
    return np.where(values.failed, np.nan, values.pv)


def _in_currency(unit_values: Array, book: Book, known_errors: dict[int, str]) -> BookValues:
    """From values per unit of notional. A value that is not finite becomes an error, unless it has a known one."""
    pv = unit_values * book.size + 0.0  # Adding zero turns -0.0 into 0.0.
    errors = dict.fromkeys(
        np.flatnonzero(~np.isfinite(pv)).tolist(), "its value is too large to compute; check the notional"
    )
    errors |= dict.fromkeys(np.flatnonzero(~np.isfinite(unit_values)).tolist(), NO_PRICE) | known_errors
    pv[list(errors)] = np.nan
    return BookValues(pv, errors)


def price_book(book: Book, model: Model, progress: Progress = no_progress) -> Columns:
    return price_plan(Plan(book, model), progress)


def price_plan(plan: Plan, progress: Progress = no_progress) -> Columns:
    """The table of `price`: a row for each trade, with its pv in currency, or with the cause why it has none."""
    book, count = plan.book, len(plan.book)
    unit_values = np.zeros(count)
    par, vol, standard_errors = np.full((3, count), np.nan)
    notes, figures, no_vol = notes_of(plan), Figures(plan), dict[int, str]()
    for priced in map_in_threads(partial(_price_batch, model=plan.model), plan.batches(Mode(), progress)):
        trades = priced.trades
        unit_values[trades], par[trades], vol[trades] = priced.pv, priced.par, priced.vol
        standard_errors[trades] = priced.standard_errors
        no_vol |= priced.why_no_vol
        figures.add(trades, priced.flow_pv)
    unsure = np.flatnonzero(standard_errors > LARGEST_ERROR)
    if len(unsure):
        notes.append((ValuationNote.LPI_UNSURE.note("", 1e4 * LARGEST_ERROR), unsure))
    notes += [(note, np.array(trades)) for note, trades in figures.trades_by_note.items()]
    messages = message_column(notes, count)
    for trade, cause in no_vol.items():
        messages[trade] = f"{messages[trade]}; {cause}" if messages[trade] else cause

    pv, errors = _in_currency(unit_values, book, unpriceable(plan))
    errors = figures.errors | errors
    extras = figures.columns
    if any(kind.is_path_dependent for kind in plan.layout.sections):
        extras["std_error"] = standard_errors * abs(book.size)
    status, bad = np.full(count, "ok", dtype=object), list(errors)
    status[bad], messages[bad] = "error", list(errors.values())
    for column in (pv, par, vol, *extras.values()):
        column[bad] = np.nan
    head = {"id": book.ids, "type": book.types, "pv": pv, "par_rate": par, "implied_vol": vol}
    return {**head, "status": status.tolist(), "message": messages.tolist(), **extras}


class _Priced(NamedTuple):
    """By trade of a batch, per unit of notional. `why_no_vol` is by trade of the book."""

    trades: Array
    pv: Array
    flow_pv: Array
    par: Array
    standard_errors: Array | float
    vol: Array
    why_no_vol: dict[int, str]


def _price_batch(batch: Batch, model: Model) -> _Priced:
    """All that `price` shows of a batch. Only LPI swaps, which use Monte Carlo, have standard errors."""
    quotation = batch.pricer(model).quotation(model)
    errors = batch.laid_out.on(model).standard_errors if isinstance(batch.laid_out, LpiSwaps) else np.nan
    vol, causes = _implied_vols(batch, quotation, model)
    return _Priced(
        batch.trades, _unit_values(quotation.values), quotation.flow_pv, quotation.par_rate, errors, vol, causes
    )


def unpriceable(plan: Plan) -> dict[int, str]:
    """The trades that could not be read or laid out, with the causes."""
    return plan.book.errors | plan.book.errors_of(plan.layout.refusals)


def _implied_vols(batch: Batch, quotation: Quotation, model: Model) -> tuple[Array, dict[int, str]]:
    """By trade of the batch, the flat vol that gives its price. By trade of the book, why an option has none."""
    strips, already_fixed = batch.pricer(model).strips(model.curves)
    convention = INFLATION_VOL if batch.family in INFLATION_FAMILIES else model.vols.get(batch.family, NORMAL)
    time_value = quotation.values.pv - already_fixed - strips.intrinsic()
    is_measurable = quotation.has_one_vol & (time_value > SMALLEST_TIME_VALUE)
    vol = strips.implied_vol(np.where(is_measurable, time_value, 0.0), convention)
    has_open_options = np.bincount(strips.owner, minlength=len(vol)) > 0
    missing = np.flatnonzero(np.isnan(vol) & quotation.has_one_vol & has_open_options)
    outside = strips.outside(convention)
    return vol, {int(batch.trades[i]): why_no_vol(time_value[i], outside[i]) for i in missing}
