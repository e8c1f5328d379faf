"""One calibration, from inputs in memory to a run's files in memory. It touches no disk, so any worker can do it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.family_fits import family_fits
from affinfl.calibration.fit_table import FitRow, fit_columns, fit_rows, mark_remarks, swap_table
from affinfl.calibration.gates import advice, breaches, left_out_share, left_out_warnings, limits_in_force
from affinfl.calibration.marking import with_marks
from affinfl.calibration.outliers import calibrate_without_outliers
from affinfl.calibration.stages import Calibrated, Calibration
from affinfl.checks.findings import WARNING_KINDS
from affinfl.errors import InputError, ParameterError, Problem
from affinfl.inputs.config import Config
from affinfl.inputs.market import Inputs
from affinfl.market.quotes import Market
from affinfl.models.base import STAGES
from affinfl.pricing.analytics import term_structure
from affinfl.pricing.batches import Progress, no_progress
from affinfl.reporting.fit_plots import fit_plots
from affinfl.reporting.report import report_html
from affinfl.reporting.summary import (
    SUMMARY_VERSION,
    Summary,
    as_json,
    describe,
    fit_summary,
    unfitted_stages,
    without_nan,
)
from affinfl.reporting.tables import csv_bytes, from_rows
from affinfl.runs.audit import audit_files, config_hash, input_records, package_versions
from affinfl.runs.model_file import StoredModel, dump_model, parse_model
from affinfl.tables.source import Source
from affinfl.workflow.watch import lost_quotes, quote_warnings


@dataclass(frozen=True)
class Job:
    config: Config
    inputs: Inputs
    plots: bool
    start: Source | None = None
    """The model.json of a warm start."""
    market_before: Market | None = None
    previous: dict[str, Any] | None = None
    """The previous run's name, errors and key figures."""
    warnings: list[str] = field(default_factory=list)
    unchanging: frozenset[str] = frozenset()
    """The groups of quotes that are known to be the same on every date."""


@dataclass(frozen=True)
class Outcome:
    summary: Summary
    tables: dict[str, dict[str, Any]]
    files: dict[str, bytes]

    @property
    def accepted(self) -> bool:
        return bool(self.summary["status"] == "accepted")


def perform(job: Job, progress: Progress = no_progress) -> Outcome:
    """Fits the model, judges the fit, and gives every file of the run. Each table becomes a CSV file of its name."""
    config = job.config
    start = parse_model(job.start).calibrated if job.start else None
    calibration = _fitted_and_marked(job, start, progress)
    result, rows, swaps = calibration.result, fit_rows(calibration), swap_table(calibration)
    terms = term_structure(result.model)
    limits = limits_in_force(config.limits, config.settings.structure, job.inputs.market)
    summary = _summary(job, start, calibration, rows, swaps, terms, limits)
    tables: dict[str, dict[str, Any]] = {
        "parameters": _parameter_table(calibration),
        "fit": fit_columns(rows),
        "swaps": swaps,
        "curves": terms,
    }
    files = {
        "model.json": dump_model(StoredModel(result, not summary["reasons"], config.max_age_days)),
        **{f"{name}.csv": csv_bytes(table) for name, table in tables.items()},
        "run.json": as_json(summary).encode(),
        **audit_files(config, job.inputs.sources, result, limits, job.start),
    }
    if job.plots:
        progress("drawing the plots")
        plots = fit_plots(result, rows, terms, f"{config.path.name} · {describe(summary)}")
        files |= {f"plots/{plot.name}.png": plot.png for plot in plots}
        files["report.html"] = report_html(summary, rows, tables["parameters"], plots)
    return Outcome(summary, tables, files)


def _fitted_and_marked(job: Job, start: Calibrated | None, progress: Progress) -> Calibration:
    """The fit, and then the smile adjustment if the config asks for it. `start` is the run to start from."""
    config = job.config
    try:
        calibration = calibrate_without_outliers(job.inputs.market, config.settings, start, progress)
        if not config.settings.marks:
            return calibration
        progress("adjusting the smiles to the quotes")
        fitted = calibration.result
        marked = with_marks(fitted.market, fitted.model, start.model.marks if start else None)
        return replace(calibration, result=replace(fitted, model=marked))
    except ParameterError as error:
        raise InputError(Problem(str(config.path), f"model: {error}", config.model_line)) from None


def _summary(
    job: Job,
    start: Calibrated | None,
    calibration: Calibration,
    rows: list[FitRow],
    swaps: dict[str, list[Any]],
    terms: dict[str, Array],
    limits: dict[str, float],
) -> Summary:
    """The content of run.json, with the verdict on the fit."""
    config, market, model, fits = job.config, job.inputs.market, calibration.result.model, family_fits(rows)
    # The swaps that the index curve goes through come first in their table.
    curve_swap_count = sum(swap.maturity <= model.horizon + 1e-9 for swap in market.curve_swaps)
    swap_misses = abs(np.subtract(swaps["model_rate"], swaps["market_rate"]))[:curve_swap_count]
    reasons = breaches(calibration, fits, limits, swap_misses.max(initial=0.0))
    if start:
        lost = lost_quotes(market, start.market, model.horizon, limits["left_out_share"])
        reasons += [f"{loss}; if that is intended, run once with --cold" for loss in lost]
    summary: Summary = without_nan(
        {
            "summary_version": SUMMARY_VERSION,
            "status": "rejected" if reasons else "accepted",
            "valuation_date": market.clock.valuation_date and market.clock.valuation_date.isoformat(),
            "index": market.clock.index.name or None,
            "structure": config.settings.structure,
            "horizon": model.horizon,
            "reasons": reasons,
            "warnings": _warnings(job, calibration),
            "remarks": [
                *unfitted_stages(calibration),
                *model.dynamics.remarks(),
                *advice(calibration, fits),
                *mark_remarks(model, rows, swaps),
            ],
            "swaps_miss_bp": 1e4 * swap_misses.max() if len(swap_misses) else None,
            "left_out_share": left_out_share(calibration),
            "limits": limits,
            **fit_summary(calibration, fits, terms),
            "previous": job.previous,
            "config": str(config.path),
            "config_hash": config_hash(config),
            "inputs": input_records(job.inputs.sources),
            "mappings": job.inputs.mappings,
            "versions": dict(package_versions()),
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
        }
    )
    return summary


def _warnings(job: Job, calibration: Calibration) -> list[str]:
    """Of the inputs, of the checks, of what changed since the run before, and of stages that did not converge."""
    warnings = [*job.warnings, *job.inputs.warnings, *left_out_warnings(calibration)]
    warnings += [str(finding) for finding in calibration.checked.findings if finding.kind in WARNING_KINDS]
    if job.market_before:
        warnings += quote_warnings(job.inputs.market, job.market_before, job.unchanging)
        warnings += lost_quotes(job.inputs.market, job.market_before, calibration.result.model.horizon)
    next_step = "its errors may not be the least possible, so check them in fit.csv"
    unconverged = [fit.stage for fit in calibration.stages if not fit.converged]
    return warnings + [f"the {stage} stage did not converge; {next_step}" for stage in unconverged]


def _parameter_table(calibration: Calibration) -> dict[str, list[Any]]:
    """The table of parameters.csv: each parameter, with a status that says what set its value."""
    model, fits = calibration.result.model, {fit.stage: fit for fit in calibration.stages}
    rows: list[tuple[Any, ...]] = []
    stages = STAGES if model.curves.index is not None else ("nominal",)
    for stage in stages:
        usual, statuses = "starting value", {}
        if fit := fits.get(stage):
            usual = "fitted"
            statuses = dict.fromkeys(fit.undetermined, "undetermined") | dict.fromkeys(fit.at_bounds, "at a bound")
        statuses |= {f"{stage} {name}": "held" for name in calibration.result.settings.fixed}
        for parameter in model.dynamics.fitted_parameters(stage):
            rows.append((*parameter, statuses.get(parameter.label, usual)))
    rows += [(*parameter, "fixed, or from the curves") for parameter in model.dynamics.other_parameters()]
    return from_rows(("factor", "period", "name", "value", "status"), rows)
