"""What a fitted model implies: its curves, forward inflation, distribution and correlations."""

from __future__ import annotations

from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.stages import Calibrated
from affinfl.pricing.analytics import correlations, inflation_years
from affinfl.reporting.figures import MARKET, MODEL, OTHER, Panels, Sheet, label_cells
from affinfl.reporting.formats import shown_cell

_INSTANT_YEARS = 1e-4
_DARK_CELL = 0.6
"""A stronger correlation has a colour that needs white text."""


def curves(title: str, source: str, result: Calibrated, terms: dict[str, Array]) -> Sheet:
    has_inflation = "zciis_rate" in terms
    sheet = Panels(title, source, 2 if has_inflation else 1, 2, 3.4)
    _draw_rates(sheet.panels[0], result)
    if has_inflation:
        _draw_swaps(sheet.panels[1], result, terms)
    for panel in sheet.panels:
        panel.legend(loc="best")
    sheet.label("maturity, years", "%")
    return sheet


def _draw_rates(panel: Any, result: Calibrated) -> None:
    model, t = result.model, np.linspace(0.02, result.model.horizon, 300)
    for name, colour in zip(result.market.curves, (MODEL, OTHER), strict=False):
        curve = getattr(model.curves, name)
        nodes = curve.times[(curve.times > 0) & (curve.times < model.horizon + 0.1)]
        panel.plot(t, -100 * curve.log(t) / t, color=colour, label=f"{name} zero rate")
        panel.plot(nodes, -100 * curve.log(nodes) / nodes, "o", color=MARKET, markerfacecolor="none")
    forward = (model.curves.discount.log(t) - model.curves.discount.log(t + _INSTANT_YEARS)) / _INSTANT_YEARS
    panel.plot(t, 100 * forward, "--", color=MODEL, linewidth=1, label="instantaneous forward")
    panel.set_title("Rates, compounded continuously")


def _draw_swaps(panel: Any, result: Calibrated, terms: dict[str, Array]) -> None:
    panel.plot(terms["maturity"], 100 * terms["zciis_rate"], color=MODEL, label="model ZCIIS")
    for family, marker in (("zciis", "o"), ("yyiis", "^")):
        swaps = [
            swap for swap in result.market.swaps if swap.family == family and swap.maturity <= result.model.horizon
        ]
        if swaps:
            maturities, rates = [swap.maturity for swap in swaps], [100 * swap.rate for swap in swaps]
            panel.plot(
                maturities, rates, marker, color=MARKET, markerfacecolor="none", label=f"market {family.upper()}"
            )
    panel.set_title("Inflation swap rates")


def forward_inflation(title: str, source: str, terms: dict[str, Array]) -> Sheet:
    sheet, t = Panels(title, source, 2, 2, 3.4), terms["maturity"]
    level, gap = sheet.panels
    level.plot(t, 100 * terms["forward_inflation"], "o-", color=MODEL, label="model")
    level.plot(t, 100 * terms["naive_forward_inflation"], "--", color=OTHER, label="ratio of forward indices")
    level.set_title("YoY forward rate, %")
    gap.plot(t, 1e4 * (terms["forward_inflation"] - terms["naive_forward_inflation"]), "o-", color=MODEL)
    gap.set_title("Their difference, the convexity, bp")
    sheet.label("end of the year, years", "")
    level.legend(loc="best")
    return sheet


def fan(title: str, source: str, law: dict[str, Array]) -> Sheet:
    sheet = Panels(title, source, 2, 2, 3.4)
    names = {"average": "Average up to each year", "year": "In each single year"}
    for panel, (kind, name) in zip(sheet.panels, names.items(), strict=True):
        shown = {column: values[law["kind"] == kind] for column, values in law.items()}
        for low, high in (("p05", "p95"), ("p25", "p75")):
            panel.fill_between(shown["years"], 100 * shown[low], 100 * shown[high], color=MODEL, alpha=0.2, linewidth=0)
        panel.plot(shown["years"], 100 * shown["p50"], color=MODEL)
        panel.set_title(name)
    sheet.label("years", "% a year")
    return sheet


def correlation_matrix(title: str, source: str, result: Calibrated) -> Sheet:
    labels, matrix = correlations(result.model, most_years=4)
    sheet = Panels(title, source, 1, 1, 5.4, left=1.0)
    panel = sheet.panels[0]
    image = panel.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    label_cells(panel.xaxis, [label.replace(" ", "\n") for label in labels], len(labels))
    label_cells(panel.yaxis, labels, len(labels))
    for (row, column), value in np.ndenumerate(matrix):
        colour = "white" if abs(value) > _DARK_CELL else MARKET
        panel.text(column, row, shown_cell(value, ".2f"), ha="center", va="center", color=colour, fontsize=8)
    panel.grid(False)
    if inflation_years(result.model):
        panel.set_title("Log forward rates, forward indices and forward YoY inflation")
    else:
        panel.set_title("Log forward rates")
    sheet.figure.colorbar(image, ax=panel, pad=0.02, fraction=0.08)
    return sheet
