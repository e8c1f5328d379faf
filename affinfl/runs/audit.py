"""What lets a run be traced and repeated: its inputs, their hashes, the resolved config and versions."""

from __future__ import annotations

import hashlib
import json
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import PurePath
from typing import Any

import yaml

from affinfl.calibration.stages import Calibrated
from affinfl.inputs.config import MODEL_KEYS, Config
from affinfl.tables.source import Source
from affinfl.version import VERSION

START_FILE = "start.json"


def config_hash(config: Config) -> str:
    """Of the keys that decide the fit. The date, limits and output may change without a cold start."""
    deciding = {key: config.tree.get(key) for key in ("index", "rates", "market", "model")}
    return hashlib.sha256(json.dumps(deciding, sort_keys=True).encode()).hexdigest()


def _copy_name(key: str, source: Source) -> str:
    suffix = PurePath(source.name).suffix
    return f"inputs/{key}{suffix if re.fullmatch(r'[.][A-Za-z0-9]{1,5}', suffix) else ''}"


def input_records(sources: Mapping[str, Source]) -> dict[str, dict[str, str]]:
    return {
        key: {"file": source.name, "copy": _copy_name(key, source), "sha256": hashlib.sha256(source.data).hexdigest()}
        for key, source in sources.items()
    }


@cache
def package_versions() -> dict[str, str]:
    versions = {"affinfl": VERSION, "python": platform.python_version()}
    for name in ("numpy", "scipy", "QuantLib", "pandas", "matplotlib", "click", "PyYAML", "openpyxl"):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions


def audit_files(
    config: Config, sources: Mapping[str, Source], result: Calibrated, limits: dict[str, float], start: Source | None
) -> dict[str, bytes]:
    """The inputs, and a config that repeats the run from them."""
    market = dict(config.tree["market"])
    for key, source in sources.items():
        name = _copy_name(key, source)
        market[key] = {**market[key], "file": name} if isinstance(market[key], dict) else name
    settings = result.settings
    chosen = {key: getattr(settings, key, None) for key in MODEL_KEYS[settings.structure]}
    resolved: dict[str, Any] = {
        "valuation_date": result.model.clock.valuation_date,
        "index": config.tree.get("index"),
        "rates": config.tree.get("rates"),
        "market": market,
        "model": {
            **(config.tree.get("model") or {}),
            "structure": settings.structure,
            "horizon": result.model.horizon,
            **{key: value for key, value in chosen.items() if value is not None and value != ()},
        },
        "limits": limits,
        "max_age_days": config.max_age_days,
        "start_from": START_FILE if start else "cold",
    }
    text = yaml.safe_dump({key: value for key, value in resolved.items() if value is not None}, sort_keys=False)
    files = {_copy_name(key, source): source.data for key, source in sources.items()}
    return {**files, "config.yaml": text.encode(), **({START_FILE: start.data} if start else {})}
