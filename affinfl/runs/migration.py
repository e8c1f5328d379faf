"""Bringing the content of an older model.json to today's format, so that it prices as it did."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from affinfl.calibration.marking import with_shifts_refitted
from affinfl.calibration.stages import Calibrated
from affinfl.market.quotes import PRODUCT_FAMILY
from affinfl.models.paper_handover import Handover


def migrate(content: dict[str, Any]) -> None:
    if content["format_version"] == 1:
        _from_format_1(content)
    if content["format_version"] <= 2:
        _conventions_from_format_2(content)
        _marks_from_format_2(content)
        _paper_from_format_2(content)


def migrate_model(calibrated: Calibrated, version: int) -> Calibrated:
    """Format 2 shifted a first year's forward too. The later years take that over, so that YoY swaps stay at par."""
    marks = calibrated.model.marks.get("index")
    if version > 2 or marks is None or not len(marks.shifts):
        return calibrated
    return replace(calibrated, model=with_shifts_refitted(calibrated.market, calibrated.model))


def _marks_from_format_2(content: dict[str, Any]) -> None:
    """Each family of products had its marks. The YoY maps become the index's short ones, and the others its long."""

    def joined(short: dict[str, Any], long: dict[str, Any]) -> dict[str, Any]:
        slope_count = len(short["parameters"]) - len(short["shift_spans"])
        slopes, shifts = short["parameters"][:slope_count], short["parameters"][slope_count:]
        return {
            "short_spans": short["spans"],
            "long_spans": long["spans"],
            "knots": short["knots"] + long["knots"],
            "shift_spans": short["shift_spans"],
            "parameters": slopes + long["parameters"] + shifts,
        }

    by_family, marks = content["marks"], {}
    none: dict[str, Any] = {"spans": [], "knots": [], "shift_spans": [], "parameters": []}
    if "cap" in by_family:
        marks["rates"] = joined(by_family["cap"], none)
    if by_family.keys() & {"yoy", "zc"}:
        marks["index"] = joined(by_family.get("yoy", none), by_family.get("zc", none))
    content["marks"] = marks


def _paper_from_format_2(content: dict[str, Any]) -> None:
    """It handed whole factors over in a straight line, and was fitted with no ties between years, at a fixed eta."""
    if content["structure"] == "paper":
        handover = Handover.of_whole_factors(np.array(content["parameters"]["prints"], dtype=float))
        content["parameters"] |= {"handover": handover.as_lists(), "solves_mid_year": True}
        content["parameters"] |= {"fits_eta": False, "lowest_strike": None}
        content["fit"]["settings"] |= {"ties_years": False, "lower_bound": content["parameters"]["lower_bound"]}
        content["fit"]["settings"]["values"].setdefault("common", {"eta": content["parameters"]["common"]["eta"]})


def _conventions_from_format_2(content: dict[str, Any]) -> None:
    """Every index was monthly, every swaption had an annual fixed leg, and every variance ran from today."""
    for vol in (*content["vols"].values(), *(quoting["vol"] for quoting in content["fit"]["quoting"].values())):
        if vol is not None:
            vol["from_base_month"] = False
    content["rates"]["annual_swaptions"] = True
    if content["index"] is not None:
        content["index"]["frequency"] = "monthly"


def _from_format_1(content: dict[str, Any]) -> None:
    """It had one spline through the last print and the swaps, yearly fixed legs, no trend and no marks."""
    content["marks"] = {}
    content["fit"]["settings"]["trend_vol"] = 0.0
    for quoting in content["fit"]["quoting"].values():
        quoting["parity_is_asked"] = quoting["parity_forward"]
    if "index" in content["curves"]:
        content["curves"]["index"]["straight_start"] = False
    content["rates"] |= {"fixed_frequency": 1, "aliases": []}
    if content["index"] is not None:
        content["index"]["aliases"] = []
    strikes: dict[str, list[float]] = {}
    options = content["fit"]["options"]
    for family, strike, used in zip(*(options.get(name, ()) for name in ("family", "strike", "used")), strict=True):
        if used and strike is not None:
            strikes.setdefault(PRODUCT_FAMILY.get(family, family), []).append(strike)
    content["fitted_strikes"] = {family: [min(quoted), max(quoted)] for family, quoted in strikes.items()}
