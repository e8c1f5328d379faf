"""The config in a run folder of an older format takes that format's defaults, so that the run repeats."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from affinfl.inputs.config import Config
from affinfl.inputs.config_reader import read_config


def open_config(source: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    """A config. If it is the copy inside a stored run of an older format, it gets that format's defaults."""
    config, stored_format, model = read_config(source), None, {}
    folder = config.path.parent
    with suppress(OSError, ValueError, KeyError, TypeError):
        if config.path.name == "config.yaml" and (folder / "run.json").is_file():
            model = json.loads((folder / "model.json").read_bytes())
            stored_format = model["format_version"]
    if stored_format in (1, 2):
        config = _as_format_2(config, model)
    return _as_format_1(config) if stored_format == 1 else config


def _as_format_2(config: Config, model: dict[str, Any]) -> Config:
    """The config with the defaults of format 2.

    Swaptions had an annual fixed leg, and dates were real only with an index. The paper
    structure had no filled years, ties or monthly handover. Its fit had several minima, so it starts from the run's
    result.
    """
    if config.settings.structure == "paper":
        settings, start = replace(config.settings, ties_years=False), config.path.parent / "model.json"
        with suppress(ValueError, LookupError, TypeError):
            chosen = model["parameters"]
            values = {"common": {"eta": [float(chosen["common"]["eta"][0])]}, **settings.values}
            settings = replace(settings, values=values, lower_bound=float(chosen["lower_bound"]))
        config = replace(config, settings=settings, start_from=config.start_from or start, cold=False)
    return replace(config, rates=replace(config.rates, annual_swaptions=True), rates_have_real_dates=False)


def _as_format_1(config: Config) -> Config:
    """The config with the defaults of format 1.

    It had no trend, the swaps' forward, a fixed common factor, one spline, and annual fixed legs.
    """
    values = {"common": {}, **config.settings.values} if config.settings.structure == "paper" else {}
    entries = {
        key: replace(entry, forward=entry.forward or "swaps") if key.startswith(("zc_", "yoy_")) else entry
        for key, entry in config.entries.items()
    }
    settings, rates = replace(config.settings, trend_vol=0.0, values=values), replace(config.rates, fixed_frequency=1)
    return replace(config, settings=settings, rates=rates, entries=entries, one_index_spline=True)
