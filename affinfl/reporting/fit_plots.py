"""The plots of one calibration."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.fit_table import FitRow
from affinfl.calibration.stages import Calibrated
from affinfl.errors import ContractError
from affinfl.market.black import INFLATION_VOL
from affinfl.market.conventions import tenor_label
from affinfl.market.quotes import INFLATION_FAMILIES
from affinfl.pricing.analytics import correlations
from affinfl.pricing.distribution import distribution
from affinfl.reporting.figures import MARKET, MODEL, OTHER, Panels, Sheet, style
from affinfl.reporting.formats import shown_cell
from affinfl.reporting.multiples import small_multiples

_NAMES = {
    "cap": "Cap",
    "caplet": "Caplet",
    "swaption": "Swaption",
    "yoy": "YoY cap and floor",
    "yoy_optionlet": "YoY optionlet",
    "zc": "Zero-coupon cap and floor",
}
_MOST_PANELS = 20
_MOST_TICKS = 14


class Plot(NamedTuple):
    name: str
    title: str
    png: bytes


def fit_plots(result: Calibrated, rows: list[FitRow], terms: dict[str, Array], source: str) -> list[Plot]:
    """`source` names the run under each title. The closest look at the fit comes first."""
    quoted = {row.quote.family for row in rows if row.is_quoted}
    families = {
        family: own
        for family in (*INFLATION_FAMILIES, "cap", "caplet", "swaption")
        if (own := [row for row in rows if row.quote.family == family and row.is_quoted == (family in quoted)])
        and (family in quoted or family == "caplet")
    }
    plots = []

    def add(name: str, title: str, draw: Callable[..., Sheet], *data: Any) -> None:
        plots.append(Plot(name, title, draw(title, source, *data).png()))

    with style():
        for family, own in families.items():
            quoting = result.market.quoting[family if family in quoted else "cap"]
            convention = quoting.vol or INFLATION_VOL
            scale, unit = (1e4, "bp") if convention.quote == "normal" else (100, "%")
            vols = f"{'shifted lognormal' if convention.quote == 'shifted' else convention.quote} vol, {unit}"
            title = f"{_NAMES[family]} vols" + ("" if family in quoted else ", stripped from caps")
            if family in INFLATION_FAMILIES:
                add(f"inflation_vols_{family}", title, _smiles, own, "vol", scale, vols)
                add(
                    f"inflation_prices_{family}",
                    f"{_NAMES[family]} prices",
                    _smiles,
                    own,
                    "bp",
                    1,
                    "price, bp of notional",
                )
            else:
                add(f"{family}_vols", title, _smiles, own, "vol", scale, vols)
        if quoted:
            add(
                "residuals",
                "Unmarked model less market" if result.model.marks else "Model less market",
                _residuals,
                {f: own for f, own in families.items() if f in quoted},
            )
        add(
            "curves",
            "Yield and inflation swap curves" if "zciis_rate" in terms else "Yield curve",
            _curves,
            result,
            terms,
        )
        if "forward_inflation" in terms:
            add("forward_inflation", "Forward inflation and its naive approximation", _forward_inflation, terms)
            with suppress(ContractError):
                law = distribution(result.model, 0.0, 0.04, rough=True)
                add("inflation_fan", "Inflation under the pricing measure: median, and 50% and 90% bands", _fan, law)
        add("correlations", "Model correlations, half a year ahead", _correlations, result)
    return plots


def _smiles(title: str, source: str, rows: list[FitRow], kind: str, scale: float, unit: str) -> Sheet:
    """A panel for each maturity, across strikes; across swap tenors for swaptions with one strike each."""
    by_tenor = rows[0].quote.family == "swaption" and len({row.quote.bucket for row in rows}) == len(rows)
    groups: dict[tuple[float, float], list[FitRow]] = {}
    for row in rows:
        groups.setdefault((row.quote.maturity, 0.0 if by_tenor else row.quote.tenor or 0.0), []).append(row)
    keys = sorted(groups)
    if len(keys) > _MOST_PANELS:
        source += f" · {_MOST_PANELS} of {len(keys)} maturities"
        keys = [keys[i] for i in np.linspace(0, len(keys) - 1, _MOST_PANELS).round().astype(int)]
    panels = {}
    for key in keys:
        own = sorted(groups[key], key=lambda row: row.quote.tenor or 0.0 if by_tenor else row.strike)
        x = np.array([row.quote.tenor if by_tenor else 100 * row.strike for row in own])
        names = (
            ("adjusted_bp", "model_bp", "unmarked_bp") if kind == "bp" else ("market_vol", "model_vol", "unmarked_vol")
        )
        market, model, unmarked = scale * np.array([[getattr(row, name) for name in names] for row in own]).T
        used, floors = np.array([(row.quote.used, row.quote.type == "floor") for row in own]).T
        lines = {"model cap": ~floors, "model floor": floors} if kind == "bp" else {"model": np.ones_like(used)}
        series = {
            name: (x[keep & np.isfinite(model)], model[keep & np.isfinite(model)]) for name, keep in lines.items()
        }
        if kind == "vol" and not np.array_equal(model, unmarked, equal_nan=True):
            series["unmarked"] = x[np.isfinite(unmarked)], unmarked[np.isfinite(unmarked)]
        series |= {"market": (x[used], market[used]), "left out": (x[~used], market[~used])}
        panels["x".join(tenor_label(term) for term in key if term)] = {n: xy for n, xy in series.items() if len(xy[0])}
    sheet = small_multiples(title, source, panels)
    sheet.label("swap tenor, years" if by_tenor else "strike, %", unit)
    return sheet


def _ticks(axis: Any, labels: list[str], most: int = _MOST_TICKS) -> None:
    step = -(-len(labels) // most)
    axis.set_ticks(range(0, len(labels), step), labels[::step])


def _residuals(title: str, source: str, families: dict[str, list[FitRow]]) -> Sheet:
    """Caps and floors have a panel each, since their errors at one strike often differ in sign."""
    groups: dict[tuple[str, str], list[FitRow]] = {}
    for family, rows in families.items():
        for row in rows:
            groups.setdefault((family, row.quote.type if family in INFLATION_FAMILIES else ""), []).append(row)
    sheet = Panels(title, f"{source} · grey: not quoted, left out, or a far wing", len(groups), 2, 3.4)
    for panel, ((family, kind), rows) in zip(sheet.panels, groups.items(), strict=True):
        swaptions = family == "swaption"
        across = [(True, row.quote.tenor or 0.0) if swaptions else row.quote.column for row in rows]
        columns = sorted(set(across))
        maturities = sorted({row.quote.maturity for row in rows})
        grid = np.full((len(maturities), len(columns)), np.nan)
        for row, place in zip(rows, across, strict=True):
            cell = maturities.index(row.quote.maturity), columns.index(place)
            if row.quote.used and not row.wing and not abs(grid[cell]) > abs(row.error_bp):
                grid[cell] = row.error_bp
        counted = [abs(row.error_bp) for row in families[family] if row.quote.used and not row.wing]
        limit = float(np.nanmax([0.01, *counted]))
        image = panel.imshow(grid, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
        names = [
            tenor_label(c) if swaptions else f"{100 * c:.3g}" if fixed else f"ATM{1e4 * c:+.0f}".removesuffix("+0")
            for fixed, c in columns
        ]
        _ticks(panel.xaxis, names, 9)
        _ticks(panel.yaxis, list(map(tenor_label, maturities)))
        panel.grid(False)
        panel.set_facecolor("#bdbdbd")
        unit = "bp of price" if family in INFLATION_FAMILIES else "bp of normal vol"
        name = f"{_NAMES[family].removesuffix(' cap and floor')} {kind}".strip()
        panel.set_title(f"{name}, {unit}, by maturity and {'tenor' if swaptions else 'strike in %'}")
        sheet.figure.colorbar(image, ax=panel, pad=0.02)
    return sheet


def _curves(title: str, source: str, result: Calibrated, terms: dict[str, Array]) -> Sheet:
    model, market = result.model, result.market
    sheet = Panels(title, source, 1 + ("zciis_rate" in terms), 2, 3.4)
    rates, t = sheet.panels[0], np.linspace(0.02, model.horizon, 300)
    for name, colour in zip(market.curves, (MODEL, OTHER), strict=False):
        curve = getattr(model.curves, name)
        nodes = curve.times[(curve.times > 0) & (curve.times < model.horizon + 0.1)]
        rates.plot(t, -100 * curve.log(t) / t, color=colour, label=f"{name} zero rate")
        rates.plot(nodes, -100 * curve.log(nodes) / nodes, "o", color=MARKET, markerfacecolor="none")
    forward = (model.curves.discount.log(t) - model.curves.discount.log(t + 1e-4)) / 1e-4
    rates.plot(t, 100 * forward, "--", color=MODEL, linewidth=1, label="instantaneous forward")
    rates.set_title("Rates, compounded continuously")
    for panel in sheet.panels[1:]:
        panel.plot(terms["maturity"], 100 * terms["zciis_rate"], color=MODEL, label="model ZCIIS")
        for family, marker in (("zciis", "o"), ("yyiis", "^")):
            if points := [
                (s.maturity, 100 * s.rate) for s in market.swaps if s.family == family and s.maturity <= model.horizon
            ]:
                panel.plot(
                    *zip(*points, strict=True),
                    marker,
                    color=MARKET,
                    markerfacecolor="none",
                    label=f"market {family.upper()}",
                )
        panel.set_title("Inflation swap rates")
    for panel in sheet.panels:
        panel.legend(loc="best")
    sheet.label("maturity, years", "%")
    return sheet


def _forward_inflation(title: str, source: str, terms: dict[str, Array]) -> Sheet:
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


def _fan(title: str, source: str, law: dict[str, Array]) -> Sheet:
    sheet = Panels(title, source, 2, 2, 3.4)
    names = {"average": "Average up to each year", "year": "In each single year"}
    for panel, (kind, name) in zip(sheet.panels, names.items(), strict=True):
        own = {key: values[law["kind"] == kind] for key, values in law.items()}
        for low, high in (("p05", "p95"), ("p25", "p75")):
            panel.fill_between(own["years"], 100 * own[low], 100 * own[high], color=MODEL, alpha=0.2, linewidth=0)
        panel.plot(own["years"], 100 * own["p50"], color=MODEL)
        panel.set_title(name)
    sheet.label("years", "% a year")
    return sheet


def _correlations(title: str, source: str, result: Calibrated) -> Sheet:
    labels, matrix = correlations(result.model, most_years=4)
    sheet = Panels(title, source, 1, 1, 5.4, left=1.0)
    panel = sheet.panels[0]
    image = panel.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    _ticks(panel.xaxis, [label.replace(" ", "\n") for label in labels], len(labels))
    _ticks(panel.yaxis, labels, len(labels))
    for (row, column), value in np.ndenumerate(matrix):
        colour = "white" if abs(value) > 0.6 else MARKET
        panel.text(column, row, shown_cell(value, ".2f"), ha="center", va="center", color=colour, fontsize=8)
    panel.grid(False)
    panel.set_title("Log forward rates" + ", forward indices and forward YoY inflation" * ("YoY" in labels[-1]))
    sheet.figure.colorbar(image, ax=panel, pad=0.02, fraction=0.08)
    return sheet
