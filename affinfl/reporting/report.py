"""report.html: one page that holds its own plots and style, and runs no script."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from affinfl.calibration.fit_table import FitRow
from affinfl.calibration.gates import RMSE_KEYS
from affinfl.reporting.fit_plots import Plot
from affinfl.reporting.summary import Summary, describe, findings_text, stage_text
from affinfl.reporting.tables import Table, printable, shown_cell

FIGURE_NAMES = {
    "forward_rate": "1-year forward rate",
    "caplet_vol": "ATM caplet vol",
    "zciis_rate": "ZCIIS rate",
    "forward_inflation": "Forward YoY inflation",
    "yoy_vol": "ATM YoY vol",
    "zc_vol": "ATM zero-coupon vol",
}
_WORST, _FINDINGS_OPEN = 10, 8
_STYLE = """
body{font:15px/1.45 system-ui,sans-serif;color:#1b1b1b;background:#fff;max-width:1000px;margin:0 auto;padding:16px}
h1{font-size:24px;margin:0}h2{font-size:18px;margin:28px 0 8px}p,li{overflow-wrap:anywhere}
header{padding:14px 16px;border-left:6px solid;border-radius:4px}header p{margin:4px 0 0}
.accepted{background:#e9f5ea;border-color:#2e7d32}.rejected{background:#fdeaea;border-color:#c62828}
.warnings{background:#fff6e0;border-left:6px solid #d9730d;border-radius:4px;padding:8px 16px 8px 32px}
.scroll{overflow-x:auto;margin:12px 0}table{border-collapse:collapse;font-variant-numeric:tabular-nums}
th,td{padding:4px 14px 4px 0;border-bottom:1px solid #e2e2e2;text-align:left;vertical-align:top;white-space:nowrap}
.number{text-align:right}.long{white-space:normal;min-width:18em;overflow-wrap:anywhere}
img{width:100%;display:block;margin:12px 0}summary{cursor:pointer;color:#1766b5;padding:4px 0}
.lines{white-space:pre-line}
@media(max-width:600px){body{padding:10px}h1{font-size:19px}table{font-size:12px}th,td{padding-right:8px}}
"""


def _text(value: str) -> str:
    return escape(printable(value))


def _table(names: Sequence[str], rows: Iterable[Sequence[Any]], formats: dict[str, str] | None = None) -> str:
    listed = list(rows)
    numeric = [not any(isinstance(row[i], str) for row in listed) for i in range(len(names))]

    def line(tag: str, cells: Iterable[str]) -> str:
        styled = (
            f'<{tag} class="{"number" if number else "long" if len(cell) > 40 else ""}">{escape(cell)}</{tag}>'
            for cell, number in zip(cells, numeric, strict=True)
        )
        return f"<tr>{''.join(styled)}</tr>"

    forms = [(formats or {}).get(name, ".4g") for name in names]
    body = "".join(line("td", map(shown_cell, row, forms)) for row in listed)
    return f'<div class="scroll"><table>{line("th", names)}{body}</table></div>'


def _list(items: Sequence[str], style: str = "") -> str:
    return f'<ul class="{style}">{"".join(f"<li>{_text(item)}</li>" for item in items)}</ul>' if items else ""


def _folded(label: str, content: str) -> str:
    return f"<details><summary>{label}</summary>{content}</details>"


def _image(plot: Plot) -> str:
    return f'<img alt="{_text(plot.title)}" src="data:image/png;base64,{b64encode(plot.png).decode()}">'


def report_html(summary: Summary, rows: list[FitRow], parameters: Table, plots: list[Plot]) -> bytes:
    smiles, others = ("".join(_image(p) for p in plots if ("_vols" in p.name) == wanted) for wanted in (True, False))
    sections = {
        "Fit": smiles + _folded("Prices, residuals, curves and correlations", others) if smiles else others,
        "Worst quotes": _worst(rows),
        "Data findings": _findings(summary),
        "Parameters": "".join(f'<p class="lines">{escape(stage_text(s))}</p>' for s in summary["stages"].values())
        + _folded("Every parameter", _table(list(parameters), zip(*parameters.values(), strict=True))),
        "Changes since the previous run": _changes(summary),
        "Audit": _audit(summary),
    }
    page = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{summary['status'].capitalize()}: {_text(describe(summary))}</title>"
        f"<style>{_STYLE}</style></head><body>"
        + _verdict(summary)
        + "".join(f"<h2>{title}</h2>{content}" for title, content in sections.items())
        + "</body></html>\n"
    )
    return page.encode()


def _verdict(summary: Summary) -> str:
    accepted = summary["status"] == "accepted"
    fits = [
        (
            fit["family"],
            fit["rmse"],
            summary["limits"][RMSE_KEYS[fit["family"]]],
            fit["unit"],
            fit["used"],
            fit["left_out"],
        )
        for fit in summary["fits"].values()
    ]
    return (
        f'<header class="{summary["status"]}"><h1>{summary["status"].capitalize()}: '
        f"{'the fit is within its limits' if accepted else 'this model was not published'}</h1>"
        f"<p>{_text(describe(summary))}</p>{_list(summary['reasons'])}</header>"
        + _list(summary["warnings"], "warnings")
        + (_table(("Quotes", "RMSE", "Limit", "Unit", "Used", "Left out"), fits, {"RMSE": ".2f"}) if fits else "")
        + _list(summary["remarks"])
    )


def _worst(rows: list[FitRow]) -> str:
    counted = [
        row for row in rows if row.quote.used and not (row.wing or row.stripped) and row.error_bp == row.error_bp
    ]
    cells = [
        (row.quote.name, row.error_bp, row.market_bp, row.model_bp, row.market_vol, row.model_vol)
        for row in sorted(counted, key=lambda row: -abs(row.error_bp))[:_WORST]
    ]
    if not cells:
        return "<p>No option quotes were fitted.</p>"
    names = ("Quote", "Error, bp", "Market, bp", "Model, bp", "Market vol", "Model vol")
    formats = dict(zip(names[1:], ("+.2f", ".2f", ".2f", ".3%", ".3%"), strict=True))
    return "<p>Errors are in price for inflation options, and in normal vol for the others.</p>" + _table(
        names, cells, formats
    )


def _findings(summary: Summary) -> str:
    findings = sorted(summary["findings"], key=lambda f: (f["line"] is not None, not f["left_out"]))
    if not findings:
        return "<p>The checks found nothing.</p>"
    names = ("Quote", "Left out", "Finding", "Line", "File")
    cells = [(f["quote"], "yes" if f["left_out"] else "no", f["message"], f["line"], f["file"]) for f in findings]
    rest = cells[_FINDINGS_OPEN:]
    more = _folded(f"{len(rest)} more", _table(names, rest, {"Line": "d"})) if rest else ""
    return f"<p>{_text(findings_text(findings))}</p>{_table(names, cells[:_FINDINGS_OPEN], {'Line': 'd'})}{more}"


def _changes(summary: Summary) -> str:
    previous = summary["previous"] or {}
    years = list(max(summary["figures"].values(), key=len))

    def cell(name: str, year: str) -> str:
        now, before = summary["figures"][name].get(year), previous.get("figures", {}).get(name, {}).get(year)
        return "" if now is None else f"{now:.3%}" + ("" if before is None else f" ({(now - before) * 1e4:+.1f})")

    rows = [(FIGURE_NAMES[name], *(cell(name, year) for year in years)) for name in summary["figures"]]
    lead = "There is no previous run to compare with. These are today's levels."
    if previous:
        errors = [
            f" The {family} RMSE went from {previous['rmse'][family]:.2f} to {fit['rmse']:.2f}."
            for family, fit in summary["fits"].items()
            if None not in (fit["rmse"], previous["rmse"].get(family))
        ]
        lead = f"Today's levels, with the change in bp since {previous['run']}.{''.join(errors)}"
    return f"<p>{_text(lead)}</p>{_table(('', *years), rows)}"


def _audit(summary: Summary) -> str:
    inputs = [(key, record["file"], record["sha256"][:16]) for key, record in summary["inputs"].items()]
    versions = ", ".join(f"{name} {version}" for name, version in summary["versions"].items())
    return f"<p>Calibrated from {_text(summary['config'])} at {summary['created']}.</p>" + _folded(
        "Inputs and versions", _table(("Entry", "File", "SHA-256 begins"), inputs) + f"<p>{_text(versions)}</p>"
    )
