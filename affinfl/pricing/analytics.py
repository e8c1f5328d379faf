"""Forwards, bonds and correlations that the model implies."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.models.base import Mode, Model
from affinfl.pricing.book import price_book
from affinfl.pricing.contracts import Book, Contract
from affinfl.pricing.flows import Flows
from affinfl.pricing.layout import flow_table_of
from affinfl.pricing.periods import IndexPeriods

_GRACE_YEARS = 0.1
"""A swap that starts a few days after the quoted one observes the index that much later."""


def inflation_years(model: Model) -> int:
    """The number of whole years for which inflation products can be priced."""
    if model.curves.index is None:
        return 0
    clock, end = model.clock, model.curves.index.trend.times[-1] + _GRACE_YEARS
    years = range(1, int(model.horizon) + 1)
    return sum(clock.reference(clock.day(float(year), clock.index), clock.index).time <= end for year in years)


def _single_periods(model: Model, trade_type: str, ends: Iterable[float]) -> list[Contract]:
    """A contract of one period for each end, in years. `trade_type` is zc_cap, yoy_caplet or caplet."""
    if trade_type == "zc_cap":
        return [Contract(trade_type, None, float(end)) for end in ends]
    length = 1.0 if trade_type == "yoy_caplet" else model.clock.rates.months / 12
    return [Contract(trade_type, round(float(end) - length, 12), float(end)) for end in ends]


def at_the_money_vols(model: Model, trade_type: str, years: list[int]) -> Array:
    """The implied vols of single-period options that end in these years, struck at their forwards."""
    contracts = _single_periods(model, trade_type, years)
    flows = Flows(flow_table_of(contracts, model.clock), np.zeros(len(contracts)), Mode())
    vols: Array = price_book(Book.of(contracts, flows.naive_par_rates(model.curves)), model)["implied_vol"]
    return vols


def single_period_vols(model: Model, trade_type: str, ends: Array, strikes: Array) -> Array:
    """Their implied vols, NaN where there is none. Axes: strike, end."""
    book = Book.of(_single_periods(model, trade_type, ends) * len(strikes), np.repeat(strikes, len(ends)))
    return np.reshape(price_book(book, model)["implied_vol"], (len(strikes), len(ends)))


def term_structure(model: Model) -> dict[str, Array]:
    """A row for each whole year. Inflation columns are empty past the last inflation swap."""
    years = np.arange(1.0, max(int(model.horizon), 1) + 1)
    discount, projection = model.curves.discount, model.curves.projection
    table = {
        "maturity": years,
        "discount_factor": discount(years),
        "zero_rate": -discount.log(years) / years,
        "forward_rate": projection(years - 1) / projection(years) - 1,
    }
    if count := inflation_years(model):
        missing = np.full(len(years) - count, np.nan)
        table |= {name: np.append(column, missing) for name, column in _inflation_terms(model, years[:count]).items()}
    return table


def _inflation_terms(model: Model, years: Array) -> dict[str, Array]:
    """The inflation columns of `term_structure`.

    They come from a zero-coupon swap to each year, and a YoY swap of that year alone. Each has one flow.
    """
    contracts = [Contract("zciis", None, t) for t in years.tolist()]
    contracts += [Contract("yyiis", t - 1, t) for t in years.tolist()]
    zero_coupon, year_on_year = slice(len(years)), slice(len(years), None)
    flows = Flows(flow_table_of(contracts, model.clock), np.zeros(len(contracts)), Mode())
    assert isinstance(flows.periods, IndexPeriods)
    values, marked = flows.flow_values(model.unmarked()), flows.flow_values(model)
    _, end_index = flows.periods.levels(model.curves)[flows.period[zero_coupon]].T
    return {
        "zciis_rate": flows.par_rates(values)[zero_coupon],
        "forward_index": end_index,
        "real_zero_bond": (values.discount * values.forward)[zero_coupon],
        "linked_zero_bond": values.discount[zero_coupon] * end_index,
        "naive_forward_inflation": values.naive_forward[year_on_year] - 1,
        "forward_inflation": marked.forward[year_on_year] - 1,
    }


def correlations(model: Model, t: float = 0.5, most_years: int = 10) -> tuple[list[str], Array]:
    """Correlations at time t among log forward rates, forward indices and forward inflation, with their labels.

    Each is a sum of exposures to independent unit shocks, so a correlation is the cosine of two rows of exposures.
    """
    last, linked = max(int(model.horizon), 1), inflation_years(model)
    ends = np.unique(np.round(np.linspace(1, last, min(last, most_years))))
    exposures = model.dynamics.forward_exposures(t, np.column_stack([ends - 0.5, ends]), np.arange(linked + 1.0))
    shown = ends[ends <= linked].astype(int)
    # `exposures` has a row for each of the rates, then for each year's index, and then for each year's inflation.
    first_index, first_yoy = len(ends), len(ends) + linked
    rows = np.concatenate([np.arange(len(ends)), first_index + shown - 1, first_yoy + shown - 1])
    labels = [f"rate {end:g}Y" for end in ends] + [f"{name} {end}Y" for name in ("index", "YoY") for end in shown]
    unit = exposures[rows] / np.maximum(np.linalg.norm(exposures[rows], axis=1, keepdims=True), 1e-300)
    return labels, unit @ unit.T


def swap_rate_moves(model: Model) -> tuple[list[int], Array, Array]:
    """Tenors, and the yearly vols and the correlations of their zero-coupon swap rates over the next month."""
    tenors, month = [years for years in (1, 2, 5, 10, 20, 30) if years <= inflation_years(model)], 1 / 12
    if not tenors:
        return [], np.zeros(0), np.zeros((0, 0))
    no_rates = np.zeros((0, 2))
    # A swap rate of n years is the log forward inflation over them, divided by n. Axes: tenor, shock.
    exposures = np.array(
        [model.dynamics.forward_exposures(month, no_rates, np.array([month, month + n]))[-1] / n for n in tenors]
    )
    deviations = np.maximum(np.linalg.norm(exposures, axis=1), 1e-300)
    return tenors, deviations / np.sqrt(month), exposures @ exposures.T / np.outer(deviations, deviations)
