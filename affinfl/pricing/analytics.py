"""Forwards, bonds and correlations that the model implies."""

from __future__ import annotations

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.models.base import Mode, Model
from affinfl.pricing.book import price_book
from affinfl.pricing.contracts import Book, Contract
from affinfl.pricing.flows import Flows
from affinfl.pricing.layout import flow_table_of


def inflation_years(model: Model) -> int:
    """The number of whole years for which inflation products can be priced."""
    if model.curves.index is None:
        return 0
    clock, end = model.clock, model.curves.index.trend.times[-1] + 0.1
    years = range(1, int(model.horizon) + 1)
    return sum(clock.reference(clock.day(float(year), clock.index), clock.index).time <= end for year in years)


def at_the_money_vols(model: Model, kind: str, years: list[int]) -> Array:
    """The implied vols of options that end in these years, struck at their forwards."""
    length = 1.0 if kind == "yoy_caplet" else model.clock.rates.months / 12
    contracts = [Contract(kind, None if kind == "zc_cap" else year - length, float(year)) for year in years]
    flows = Flows(flow_table_of(contracts, model.clock), np.zeros(len(contracts)), Mode())
    vols: Array = price_book(Book.of(contracts, flows.naive_par_rates(model.curves)), model)["implied_vol"]
    return vols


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
        own = years[:count].tolist()
        contracts = [Contract("zciis", None, t) for t in own] + [Contract("yyiis", t - 1, t) for t in own]
        flows = Flows(flow_table_of(contracts, model.clock), np.zeros(2 * count), Mode())
        values, marked = flows.flow_values(model.unmarked()), flows.flow_values(model)
        index = flows.periods.levels(model.curves)[flows.period[:count], 1]  # type: ignore[union-attr]
        inflation = {
            "zciis_rate": flows.par_rates(values)[:count],
            "forward_index": index,
            "real_zero_bond": (values.discount * values.forward)[:count],
            "linked_zero_bond": values.discount[:count] * index,
            "naive_forward_inflation": values.naive_forward[count:] - 1,
            "forward_inflation": marked.forward[count:] - 1,
        }
        table |= {name: np.append(column, np.full(len(years) - count, np.nan)) for name, column in inflation.items()}
    return table


def correlations(model: Model, t: float = 0.5, most_years: int = 10) -> tuple[list[str], Array]:
    """Correlations at time t among log forward rates, forward indices and forward inflation."""
    last, linked = max(int(model.horizon), 1), inflation_years(model)
    ends = np.unique(np.round(np.linspace(1, last, min(last, most_years))))
    exposures = model.dynamics.forward_exposures(t, np.column_stack([ends - 0.5, ends]), np.arange(linked + 1.0))
    shown = ends[ends <= linked].astype(int)
    rows = np.concatenate([np.arange(len(ends)), len(ends) + shown - 1, len(ends) + linked + shown - 1])
    labels = [f"rate {end:g}Y" for end in ends] + [f"{name} {end}Y" for name in ("index", "YoY") for end in shown]
    unit = exposures[rows] / np.maximum(np.linalg.norm(exposures[rows], axis=1, keepdims=True), 1e-300)
    return labels, unit @ unit.T


def swap_rate_moves(model: Model) -> tuple[list[int], Array, Array]:
    """Tenors, and the yearly vols and the correlations of their zero-coupon swap rates over the next month."""
    tenors, month = [years for years in (1, 2, 5, 10, 20, 30) if years <= inflation_years(model)], 1 / 12
    if not tenors:
        return [], np.zeros(0), np.zeros((0, 0))
    no_rates = np.zeros((0, 2))
    exposures = np.array(
        [model.dynamics.forward_exposures(month, no_rates, np.array([month, month + n]))[-1] / n for n in tenors]
    )
    deviations = np.maximum(np.linalg.norm(exposures, axis=1), 1e-300)
    return tenors, deviations / np.sqrt(month), exposures @ exposures.T / np.outer(deviations, deviations)
