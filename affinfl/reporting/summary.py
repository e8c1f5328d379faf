"""A run's summary: the content of run.json and of `--json`, and its text for a terminal."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.family_fits import FamilyFit
from affinfl.calibration.search import Start
from affinfl.calibration.stages import Calibration
from affinfl.checks.findings import Finding
from affinfl.models.base import STAGES, Model
from affinfl.pricing.analytics import at_the_money_vols, inflation_years, swap_rate_moves
from affinfl.reporting.formats import printable
from affinfl.reporting.tables import Table, from_rows, text_table

SUMMARY_VERSION = 1
"""Within a version, the summary only gains fields."""
Summary = dict[str, Any]
_KEY_YEARS = (2, 5, 10, 20, 30)
_MOST_LINES, _MOST_PERIODS = 4, 2
_STARTS = {
    Start.WARM: "warm start",
    Start.COLD: "cold start",
    Start.COLD_AFTER_WARM: "cold start, which fitted better than the last run's parameters",
}


def without_nan(value: Any) -> Any:
    """The same nested lists and dicts, fit for JSON: plain numbers, and None for one that is not finite."""
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    plain = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(plain, float) and not np.isfinite(plain) else plain


def as_json(content: Summary) -> str:
    return json.dumps(without_nan(content), indent=1) + "\n"


def key_figures(model: Model, terms: dict[str, Array]) -> dict[str, dict[str, float]]:
    """The forwards and at-the-money vols that are followed from run to run, as decimals by maturity."""
    years = [year for year in _KEY_YEARS if year <= model.horizon]
    linked = [year for year in years if year <= inflation_years(model)]
    series = {"forward_rate": (years, terms["forward_rate"][np.array(years, dtype=int) - 1])}
    if years:
        series["caplet_vol"] = years, at_the_money_vols(model, "caplet", years)
    if linked:
        series |= {name: (linked, terms[name][np.array(linked) - 1]) for name in ("zciis_rate", "forward_inflation")}
        series["yoy_vol"] = linked, at_the_money_vols(model, "yoy_caplet", linked)
        series["zc_vol"] = linked, at_the_money_vols(model, "zc_cap", linked)
    return {
        name: {f"{year}Y": value for year, value in zip(maturities, values.tolist(), strict=True)}
        for name, (maturities, values) in series.items()
    }


def fit_summary(calibration: Calibration, fits: list[FamilyFit], terms: dict[str, Array]) -> Summary:
    """The fields of run.json that describe the fit and the model."""
    model = calibration.result.model
    fitted = [stage.stage for stage in calibration.stages]
    tenors, vols, correlations = swap_rate_moves(model)
    return {
        "marks": bool(model.marks),
        "swap_rate_moves": {"tenors": tenors, "vols": vols.tolist(), "correlations": correlations.tolist()},
        "fits": {fit.family: fit._asdict() for fit in fits},
        "stages": {stage.stage: vars(stage) for stage in calibration.stages},
        "beyond_horizon": calibration.checked.beyond_horizon,
        "findings": [finding._asdict() for finding in calibration.checked.findings],
        "figures": key_figures(model, terms),
        "parameters": {p.label: p.value for stage in fitted for p in model.dynamics.fitted_parameters(stage)},
    }


def unfitted_stages(calibration: Calibration) -> list[str]:
    """A remark for each stage that had no quotes to fit."""
    fitted, remarks = [stage.stage for stage in calibration.stages], []
    for stage in STAGES:
        if stage == "inflation" and calibration.result.model.curves.index is None:
            remarks.append("There are no inflation quotes, so the model is nominal only.")
        elif stage not in fitted:
            remarks.append(f"The {stage} stage has no option quotes to fit, and keeps its starting values.")
    return remarks


def describe(summary: Summary) -> str:
    parts = (summary["index"], summary["valuation_date"], summary["structure"], f"{summary['horizon']:g} years")
    return ", ".join(filter(None, parts))


def stage_text(stage: dict[str, Any]) -> str:
    state = "converged" if stage["converged"] else "DID NOT CONVERGE"
    lines = [f"{stage['stage']}: {state} in {stage['iterations']} steps, {_STARTS[stage['start']]}"]
    for key, heading in (("at_bounds", "At a bound"), ("undetermined", "Not determined by the quotes")):
        if stage[key]:
            lines.append(f"  {heading}: {_parameter_list(stage['stage'], stage[key])}")
    return "\n".join(lines)


def _parameter_list(stage: str, labels: list[str]) -> str:
    """Each parameter once, with its periods or their number. A label is the factor, any period, and the name."""
    periods_by_name: dict[str, list[str]] = {}
    for label in labels:
        factor, *period, name = label.split()
        periods_by_name.setdefault(name if factor == stage else f"{factor} {name}", []).append(" ".join(period))
    parts = []
    for name, periods in periods_by_name.items():
        where = ", ".join(periods) if len(periods) <= _MOST_PERIODS else f"{len(periods)} periods"
        parts.append(f"{name} ({where})" if where else name)
    return ", ".join(parts)


def findings_text(findings: list[dict[str, Any]]) -> str:
    counts = Counter(finding["kind"] for finding in findings)
    return f"Data findings: {', '.join(f'{count} {kind}' for kind, count in counts.most_common())}."


def summary_text(summary: Summary, draw_table: Callable[[Table, dict[str, str]], str] = text_table) -> str:
    """One screen: long lists are cut, and run.json has them whole."""
    lines, fits = [f"{summary['status'].capitalize()}: {describe(summary)}"], list(summary["fits"].values())
    if fits:
        lines += ["", draw_table(_fit_table(fits), {"RMSE": ".2f", "worst": "+.2f"}), ""]
    if marked := [f"{fit['family']} {fit['marked_rmse']:.2f}" for fit in fits if fit["marked_rmse"] is not None]:
        lines.append(f"After the smile adjustment (marks: true), the RMSE is {', '.join(marked)}.")
    lines += [stage_text(stage) for stage in summary["stages"].values()]
    if summary["swaps_miss_bp"] is not None:
        lines.append(f"The curve's inflation swaps reprice to {summary['swaps_miss_bp']:.1g} bp.")
    if summary["beyond_horizon"]:
        lines.append(f"{summary['beyond_horizon']} option quotes end past the horizon, and are left out.")
    if summary["findings"]:
        lines += _findings_lines(summary["findings"])
    return "\n".join([*lines, *summary["remarks"]])


def _fit_table(fits: list[dict[str, Any]]) -> Table:
    rows = []
    for fit in fits:
        wings = "" if fit["wings_rmse"] is None else f"{fit['wings']}, RMSE {fit['wings_rmse']:.3g}"
        keys = ("family", "used", "left_out", "rmse", "unit", "worst", "worst_quote")
        rows.append((*(fit[key] for key in keys), wings))
    return from_rows(("quotes", "used", "left out", "RMSE", "unit", "worst", "at", "wings"), rows)


def _findings_lines(records: list[dict[str, Any]]) -> list[str]:
    """The counts; then findings on a whole file, and then those on curves or on quotes that are left out."""
    findings = [Finding(**record) for record in records]
    pressing = [finding for finding in findings if finding.line is None]
    pressing += [f for f in findings if f.line is not None and (f.left_out or f.kind in ("curve", "swing"))]
    shown = [f"  {printable(str(finding))}" for finding in pressing[:_MOST_LINES]]
    if len(findings) > len(shown):
        shown.append("  `affinfl check` and fit.csv list them all.")
    return [findings_text(records), *shown]
