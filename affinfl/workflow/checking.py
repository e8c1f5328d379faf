"""Read a config's files and check their quotes, without fitting."""

from __future__ import annotations

import os
import re
from datetime import date
from pathlib import Path

from affinfl.calibration.stages import check, horizon_of
from affinfl.checks.findings import Finding
from affinfl.inputs.config import Config
from affinfl.inputs.market import read_market
from affinfl.reporting.formats import printable
from affinfl.reporting.summary import SUMMARY_VERSION, Summary, describe, findings_text

_MARKET_KEY = re.compile(rb'^market: *([{#]|\r?$)|"market" *: *{', re.MULTILINE)


def is_config(path: str | os.PathLike[str]) -> bool:
    """By its name; or, for one that is named otherwise, by its key `market`."""
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        return True
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as stream:
        return _MARKET_KEY.search(stream.read(100_000)) is not None


def check_inputs(config: Config, day: date | None) -> Summary:
    inputs = read_market(config, day)
    checked, clock = check(inputs.market, config.settings)[0], inputs.market.clock
    quotes = (*checked.market.options, *checked.unpriceable)
    return {
        "summary_version": SUMMARY_VERSION,
        "status": "checked",
        "valuation_date": clock.valuation_date and clock.valuation_date.isoformat(),
        "index": clock.index.name or None,
        "structure": config.settings.structure,
        "horizon": horizon_of(inputs.market, config.settings),
        "files": [reading._asdict() for reading in inputs.readings],
        "mappings": inputs.mappings,
        "used": sum(quote.used for quote in quotes),
        "left_out": sum(not quote.used for quote in quotes),
        "beyond_horizon": checked.beyond_horizon,
        "findings": [finding._asdict() for finding in checked.findings],
        "warnings": inputs.warnings,
    }


def check_text(summary: Summary) -> str:
    lines = [describe(summary), ""]
    for file in summary["files"]:
        lines += [f"{file['entry']}: {file['file']} ({file['form']})", f"  {file['rows']} rows: {file['summary']}"]
        lines += [f"  {note}" for note in file["notes"]]
    findings = summary["findings"]
    lines += ["", *(str(Finding(**finding)) for finding in findings)]
    lines += ["", findings_text(findings)] if findings else ["The checks found nothing."]
    counts = (summary[key] for key in ("used", "left_out", "beyond_horizon"))
    lines.append("Option quotes: {} to fit, {} left out, {} past the horizon.".format(*counts))
    return "\n".join(map(printable, lines))
