"""Bringing the content of an older model.json to today's format, so that it prices as it did."""

from __future__ import annotations

from typing import Any

from affinfl.market.quotes import PRODUCT_FAMILY


def migrate(content: dict[str, Any]) -> None:
    if content["format_version"] == 1:
        _from_format_1(content)
    if content["format_version"] <= 2:
        _conventions_from_format_2(content)


def _conventions_from_format_2(content: dict[str, Any]) -> None:
    """Every index was monthly, and every swaption had an annual fixed leg."""
    content["rates"]["annual_swaptions"] = True
    if content["index"] is not None:
        content["index"]["frequency"] = "monthly"


def _from_format_1(content: dict[str, Any]) -> None:
    """It had one spline through the last print and the swaps, yearly fixed legs, no trend and no marks."""
    content["marks"], content["yearly_lpi_paths"] = {}, False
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
    content["fitted_strikes"] = {family: [min(own), max(own)] for family, own in strikes.items()}
