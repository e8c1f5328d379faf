"""The model beside its quotes: smiles and prices by strike, and the errors on the whole grid."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.fit_table import FitRow
from affinfl.market.black import VolConvention
from affinfl.market.conventions import tenor_label
from affinfl.market.quotes import INFLATION_FAMILIES
from affinfl.reporting.figures import Panels, Sheet, label_cells
from affinfl.reporting.multiples import Series, small_multiples

FAMILY_NAMES = {
    "cap": "Cap",
    "caplet": "Caplet",
    "swaption": "Swaption",
    "yoy": "YoY cap and floor",
    "yoy_optionlet": "YoY optionlet",
    "zc": "Zero-coupon cap and floor",
}
_SHORT_NAMES = FAMILY_NAMES | {"yoy": "YoY", "zc": "Zero-coupon"}
_MOST_PANELS = 20
_MOST_STRIKE_LABELS, _MOST_MATURITY_LABELS = 9, 14
_SMALLEST_COLOUR_SCALE_BP = 0.01


def vol_unit(convention: VolConvention) -> tuple[float, str]:
    """What to multiply a vol by for a plot, and its axis label."""
    if convention.quote == "normal":
        return 1e4, "normal vol, bp"
    return 100, "shifted lognormal vol, %" if convention.quote == "shifted" else "lognormal vol, %"


def market_points(x: Array, y: Array, rows: list[FitRow]) -> Series:
    """The rows' points, by where each comes from."""

    def origin(row: FitRow) -> str:
        if row.is_quoted:
            return "market" if row.quote.used else "left out"
        return "filled in" if row.is_filled else "stripped"

    origins = np.array([origin(row) for row in rows])
    return {name: (x[origins == name], y[origins == name]) for name in dict.fromkeys(origins.tolist())}


def smiles(title: str, source: str, rows: list[FitRow], convention: VolConvention) -> Sheet:
    scale, unit = vol_unit(convention)

    def series(x: Array, rows: list[FitRow]) -> Series:
        market, model, unmarked = (
            scale * np.array([(row.market_vol, row.model_vol, row.unmarked_vol) for row in rows]).T
        )
        lines = {"model": _finite(x, model)}
        if not np.array_equal(model, unmarked, equal_nan=True):
            lines["without smile adjustment"] = _finite(x, unmarked)
        return {**lines, **market_points(x, market, rows)}

    return _by_maturity(title, source, rows, series, unit)


def prices(title: str, source: str, rows: list[FitRow]) -> Sheet:
    def series(x: Array, rows: list[FitRow]) -> Series:
        market, model = np.array([(row.adjusted_bp, row.model_bp) for row in rows]).T
        floors = np.array([row.quote.type == "floor" for row in rows])
        lines = {"model cap": _finite(x[~floors], model[~floors]), "model floor": _finite(x[floors], model[floors])}
        return {**lines, **market_points(x, market, rows)}

    return _by_maturity(title, source, rows, series, "price, bp of notional")


def _finite(x: Array, y: Array) -> tuple[Array, Array]:
    return x[np.isfinite(y)], y[np.isfinite(y)]


def _by_maturity(
    title: str, source: str, rows: list[FitRow], series: Callable[[Array, list[FitRow]], Series], unit: str
) -> Sheet:
    """A panel for each maturity, across strikes; across swap tenors for swaptions with one strike each."""
    by_tenor = rows[0].quote.tenor is not None and len({row.quote.bucket for row in rows}) == len(rows)

    def position(row: FitRow) -> float:
        return (row.quote.tenor or 0.0) if by_tenor else 100 * row.strike

    groups: dict[tuple[float, float], list[FitRow]] = {}
    for row in sorted(rows, key=position):
        tenor = 0.0 if by_tenor else (row.quote.tenor or 0.0)
        groups.setdefault((row.quote.maturity, tenor), []).append(row)
    shown = sorted(groups)
    if len(shown) > _MOST_PANELS:
        source += f" · {_MOST_PANELS} of {len(shown)} maturities"
        quoted = [key for key in shown if groups[key][0].is_quoted]
        others = [key for key in shown if key not in quoted]
        shown = sorted(_spread(quoted, _MOST_PANELS) + _spread(others, _MOST_PANELS - len(quoted)))
    panels = {}
    for key in shown:
        points = series(np.array([position(row) for row in groups[key]]), groups[key])
        name = "x".join(tenor_label(term) for term in key if term)
        panels[name] = {label: (x, y) for label, (x, y) in points.items() if len(x)}
    sheet = small_multiples(title, source, panels)
    sheet.label("swap tenor, years" if by_tenor else "strike, %", unit)
    return sheet


def _spread(keys: list[tuple[float, float]], count: int) -> list[tuple[float, float]]:
    """Up to so many of them, evenly from the first to the last."""
    places = np.linspace(0, len(keys) - 1, int(np.clip(count, 0, len(keys))))
    return [keys[place] for place in places.round().astype(int)]


def residuals(title: str, source: str, families: dict[str, list[FitRow]]) -> Sheet:
    """The errors as a heat map for each family. Caps and floors are apart, since their errors often differ in sign."""
    groups: dict[tuple[str, str], list[FitRow]] = {}
    for family, rows in families.items():
        for row in rows:
            groups.setdefault((family, row.quote.type if family in INFLATION_FAMILIES else ""), []).append(row)
    sheet = Panels(title, f"{source} · grey: not quoted, left out, or a far wing", len(groups), 2, 3.4)
    for panel, ((family, option_type), rows) in zip(sheet.panels, groups.items(), strict=True):
        errors, column_labels, maturities = _error_grid(rows)
        sizes = [abs(row.error_bp) for row in families[family] if row.quote.used and not row.wing]
        limit = float(np.nanmax([_SMALLEST_COLOUR_SCALE_BP, *sizes]))
        image = panel.imshow(errors, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="nearest")
        label_cells(panel.xaxis, column_labels, _MOST_STRIKE_LABELS)
        label_cells(panel.yaxis, list(map(tenor_label, maturities)), _MOST_MATURITY_LABELS)
        panel.grid(False)
        panel.set_facecolor("#bdbdbd")
        name = f"{_SHORT_NAMES[family]} {option_type}".strip()
        unit = "bp of price" if family in INFLATION_FAMILIES else "bp of normal vol"
        panel.set_title(f"{name}, {unit}, by maturity and {'tenor' if family == 'swaption' else 'strike in %'}")
        sheet.figure.colorbar(image, ax=panel, pad=0.02)
    return sheet


def _error_grid(rows: list[FitRow]) -> tuple[Array, list[str], list[float]]:
    """Each cell's largest error, with the axes maturity, strike (or tenor); the columns' labels; the maturities."""
    by_tenor = rows[0].quote.tenor is not None
    across = [(True, row.quote.tenor or 0.0) if by_tenor else row.quote.column for row in rows]
    columns, maturities = sorted(set(across)), sorted({row.quote.maturity for row in rows})
    errors = np.full((len(maturities), len(columns)), np.nan)
    for row, column in zip(rows, across, strict=True):
        cell = maturities.index(row.quote.maturity), columns.index(column)
        if row.quote.used and not row.wing and (np.isnan(errors[cell]) or abs(row.error_bp) >= abs(errors[cell])):
            errors[cell] = row.error_bp
    labels = [tenor_label(value) if by_tenor else _strike_label(is_fixed, value) for is_fixed, value in columns]
    return errors, labels, maturities


def _strike_label(is_fixed: bool, value: float) -> str:
    if is_fixed:
        return f"{100 * value:.3g}"
    return f"ATM{1e4 * value:+.0f}" if value else "ATM"
