"""Which plots one calibration has, and in what order."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from affinfl.affine.arrays import Array
from affinfl.calibration.fit_table import FitRow
from affinfl.calibration.stages import Calibrated
from affinfl.errors import ContractError
from affinfl.market.black import INFLATION_VOL
from affinfl.market.quotes import INFLATION_FAMILIES, NOMINAL_FAMILIES
from affinfl.pricing.distribution import distribution
from affinfl.reporting import model_plots, quote_plots
from affinfl.reporting.figures import Sheet, style
from affinfl.reporting.maturity_plots import vols_by_maturity
from affinfl.reporting.quote_plots import FAMILY_NAMES


class Plot(NamedTuple):
    name: str
    """Of its file."""
    title: str
    png: bytes
    section: str
    """Of the report: vols, details or outlook."""


def fit_plots(result: Calibrated, rows: list[FitRow], terms: dict[str, Array], source: str) -> list[Plot]:
    """All the plots of a run, the closest look at the fit first. `source` names the run under each title."""
    plots = []

    def add(section: str, name: str, title: str, draw: Callable[..., Sheet], *data: Any) -> None:
        plots.append(Plot(name, title, draw(title, source, *data).png(), section))

    quoted: dict[str, list[FitRow]] = {}
    with style():
        for family in (*INFLATION_FAMILIES, *NOMINAL_FAMILIES):
            members, name = [row for row in rows if row.quote.family == family], FAMILY_NAMES[family]
            if any(row.is_quoted for row in members):
                quoted[family] = [row for row in members if row.is_quoted]
                shown = quoted[family] + [row for row in members if row.is_filled]
                convention = result.market.quoting[family].vol or INFLATION_VOL
                if family in INFLATION_FAMILIES:
                    add("vols", f"inflation_vols_{family}", f"{name} vols", quote_plots.smiles, shown, convention)
                    add("details", f"inflation_prices_{family}", f"{name} prices", quote_plots.prices, shown)
                else:
                    add("vols", f"{family}_vols", f"{name} vols", quote_plots.smiles, shown, convention)
            elif members and family == "caplet":
                title, convention = "Caplet vols, stripped from caps", result.model.vols["cap"]
                add("vols", "caplet_vols", title, quote_plots.smiles, members, convention)
        if result.model.fitted_to.keys() - {"swaption"}:
            add("vols", "vols_by_maturity", "Vols by maturity, quoted or not", vols_by_maturity, result.model, rows)
        if quoted:
            title = "Model without its smile adjustment, less market" if result.model.marks else "Model less market"
            add("details", "residuals", title, quote_plots.residuals, quoted)
        has_inflation = "zciis_rate" in terms
        title = "Yield and inflation swap curves" if has_inflation else "Yield curve"
        add("details", "curves", title, model_plots.curves, result, terms)
        if has_inflation:
            title = "Forward inflation and its naive approximation"
            add("details", "forward_inflation", title, model_plots.forward_inflation, terms)
            with suppress(ContractError):
                law = distribution(result.model, 0.0, 0.04, rough=True)
                title = "Inflation under the pricing measure: median, and 50% and 90% bands"
                add("outlook", "inflation_fan", title, model_plots.fan, law)
        add("details", "correlations", "Model correlations, half a year ahead", model_plots.correlation_matrix, result)
    return plots
