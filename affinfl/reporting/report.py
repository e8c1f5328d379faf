"""report.html: one page that holds its own plots and style, and runs no script. Its words are in `templates`."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from affinfl.calibration.family_fits import counted_rows
from affinfl.calibration.fit_table import FitRow
from affinfl.calibration.gates import RMSE_KEYS
from affinfl.reporting.fit_plots import Plot
from affinfl.reporting.formats import printable, shown_cell
from affinfl.reporting.summary import Summary, describe, findings_text, stage_text
from affinfl.reporting.tables import Table

FIGURE_NAMES = {
    "forward_rate": "1-year forward rate",
    "caplet_vol": "ATM caplet vol",
    "zciis_rate": "ZCIIS rate",
    "forward_inflation": "Forward YoY inflation",
    "yoy_vol": "ATM YoY vol",
    "zc_vol": "ATM zero-coupon vol",
}
_WORST, _FINDINGS_OPEN = 10, 8


class _Grid(NamedTuple):
    names: Sequence[str]
    numeric: list[bool]
    rows: list[list[str]]


def _grid(formats: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> _Grid:
    """A table of the page, without its empty columns. `formats` has each column's heading and number format."""
    columns = dict(zip(formats, zip(*rows, strict=True), strict=False))
    columns = {name: cells for name, cells in columns.items() if any(cell is not None for cell in cells)}
    numeric = [not any(isinstance(cell, str) for cell in cells) for cells in columns.values()]
    shown = [[shown_cell(cell, formats[name]) for cell in cells] for name, cells in columns.items()]
    return _Grid(list(columns), numeric, [list(row) for row in zip(*shown, strict=True)])


def report_html(summary: Summary, rows: list[FitRow], parameters: Table, plots: list[Plot]) -> bytes:
    """The page, from its template. Users' text is escaped."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pages = Environment(loader=PackageLoader("affinfl.reporting"), autoescape=True, undefined=StrictUndefined)
    pages.filters["base64"] = lambda data: b64encode(data).decode()
    texts = {key: list(map(printable, summary[key])) for key in ("reasons", "warnings", "remarks")}
    # Findings on a whole file come first, and then the quotes that are left out.
    findings = sorted(summary["findings"], key=lambda finding: (finding["line"] is not None, not finding["left_out"]))
    inputs = [(key, record["file"], record["sha256"][:16]) for key, record in summary["inputs"].items()]
    page = pages.get_template("report.html").render(
        summary={**summary, **texts, "config": printable(summary["config"])},
        description=printable(describe(summary)),
        fits=_fits(summary),
        smiles=[plot for plot in plots if plot.section == "vols"],
        other_plots=[plot for plot in plots if plot.section == "details"],
        fans=[plot for plot in plots if plot.section == "outlook"],
        worst=_worst(rows),
        swap_rate_moves=_swap_rate_moves(**summary["swap_rate_moves"]),
        findings_text=findings_text(findings),
        findings=_findings(findings[:_FINDINGS_OPEN]),
        more_findings=_findings(findings[_FINDINGS_OPEN:]),
        stages=[stage_text(stage).splitlines() for stage in summary["stages"].values()],
        parameters=_grid(dict.fromkeys(parameters, ".4g"), zip(*parameters.values(), strict=True)),
        changes=_changes(summary),
        inputs=_grid(dict.fromkeys(("Entry", "File", "SHA-256 begins"), ""), inputs),
    )
    return page.encode()


def _fits(summary: Summary) -> _Grid:
    rows = []
    for family, fit in summary["fits"].items():
        limit = summary["limits"][RMSE_KEYS[family]]
        rows.append(
            (family, fit["rmse"], limit, fit["marked_rmse"], fit["used"] - fit["wings"], fit["left_out"], fit["unit"])
        )
        if fit["wings"]:
            rows.append(
                (f"{family} wings", fit["wings_rmse"], None, fit["marked_wings_rmse"], fit["wings"], None, fit["unit"])
            )
    return _grid(
        {
            "Quotes": "",
            "RMSE": ".2f",
            "Limit": "g",
            "With smile adjustment": ".2f",
            "Used": "d",
            "Left out": "d",
            "Unit": "",
        },
        rows,
    )


def _worst(rows: list[FitRow]) -> _Grid:
    """The largest errors: the model without its smile adjustment, against the adjusted quotes."""
    worst = sorted(counted_rows(rows), key=lambda row: -abs(row.error_bp))[:_WORST]
    return _grid(
        {
            "Quote": "",
            "Error, bp": "+.2f",
            "Market, bp": ".2f",
            "Model, bp": ".2f",
            "Market vol": ".3%",
            "Model vol": ".3%",
        },
        (
            (row.quote.name, row.error_bp, row.adjusted_bp, row.unmarked_bp, row.market_vol, row.unmarked_vol)
            for row in worst
        ),
    )


def _swap_rate_moves(tenors: list[int], vols: list[float], correlations: list[list[float]]) -> _Grid:
    formats = {"Tenor": "", "Vol, bp a year": ".0f", **{f"with {tenor}Y": ".2f" for tenor in tenors}}
    rows = zip(tenors, vols, correlations, strict=True)
    return _grid(formats, ((f"{tenor}Y", 1e4 * vol, *with_others) for tenor, vol, with_others in rows))


def _findings(findings: list[dict[str, Any]]) -> _Grid:
    formats = {"Quote": "", "Left out": "", "Finding": "", "Line": "d", "File": ""}
    return _grid(formats, ((f["quote"], bool(f["left_out"]), f["message"], f["line"], f["file"]) for f in findings))


def _changes(summary: Summary) -> _Grid:
    """The key figures by maturity, each with its change in bp since the previous run."""
    figures, previous = summary["figures"], (summary["previous"] or {}).get("figures", {})
    years = list(max(figures.values(), key=len))

    def cell(name: str, year: str) -> str:
        now, before = figures[name].get(year), previous.get(name, {}).get(year)
        if now is None:
            return ""
        return f"{now:.3%}" if before is None else f"{now:.3%} ({(now - before) * 1e4:+.1f})"

    rows = [(FIGURE_NAMES[name], *(cell(name, year) for year in years)) for name in figures]
    return _grid(dict.fromkeys(("", *years), ""), rows)
