"""The config file, checked whole: every problem is reported with its line."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from datetime import date
from pathlib import Path
from typing import Any

from affinfl.calibration.settings import LONGEST_HORIZON, STRUCTURES, Limits, Settings
from affinfl.errors import InputError
from affinfl.market.conventions import CHOICES, INDICES, RATES, IndexConvention, RateConvention
from affinfl.models.paper_factors import DEFAULTS
from affinfl.readers import cells
from affinfl.readers.entries import Entry, read_entries, read_years
from affinfl.readers.source import CONFIG_LIMIT, load
from affinfl.readers.yaml_tree import Node, read_yaml

_TOP = ("valuation_date", "index", "rates", "market", "model", "limits", "output", "max_age_days", "start_from")
MODEL_KEYS = {
    "paper": ("common", "nominal", "inflation", "inflation_loading", "lower_bound", "polish"),
    "persistent": ("correlation", "mean_reversion", "gamma", "kappa"),
}
_NAMED_RATES = {
    "EURIBOR-6M": RATES["EUR"],
    "EURIBOR-3M": replace(RATES["EUR"], months=3),
    "ESTR": replace(RATES["EUR"], months=3, overnight=True, fixed_day_count="ACT/360"),
    "SONIA": replace(RATES["GBP"], months=3, overnight=True),
    "SOFR": replace(RATES["USD"], months=3, overnight=True),
}
_WHOLE_NUMBERS = {"lag": (0, 12), "settlement_days": (0, 10), "publication_day": (1, 31), "linker_frequency": (1, 4)}


@dataclass(frozen=True)
class Config:
    path: Path
    tree: dict[str, Any]
    """The file's own words."""
    valuation_date: date | None
    index: IndexConvention | None
    rates: RateConvention
    entries: dict[str, Entry]
    settings: Settings
    limits: Limits
    output: Path
    max_age_days: int
    start_from: Path | None
    cold: bool
    model_line: int | None


def read_config(path: Path) -> Config:
    root = read_yaml(load(path, CONFIG_LIMIT))
    root.mapping(_TOP)
    index = _index(root["index"])
    entries = read_entries(root["market"]) if isinstance(root.value, dict) else {}
    for key in ("ore", "fixings", "seasonality"):
        if key in entries and not root["index"]:
            root["market"][key].refuse("it needs an index, such as index: EUR-HICPXT")
    limits = root["limits"].mapping(field.name for field in fields(Limits))
    output, start, age = (
        root["output"].text(),
        root["start_from"].text(),
        root["max_age_days"].number(0, 1e6, whole=True),
    )
    config = Config(
        path,
        root.plain(),
        root["valuation_date"].read(_read_date),
        index,
        _rates(root["rates"], RATES.get(index.currency if index else "EUR", RATES["EUR"])),
        entries,
        _settings(root["model"]),
        Limits(**{key: node.number(0, 1 if key.endswith("share") else 1e9) for key, node in limits.items()}),
        beside(path, output) if output else Path("out"),
        5 if age is None else int(age),
        beside(path, start) if start and start != "cold" else None,
        start == "cold",
        root["model"].line,
    )
    if root.problems:
        raise InputError(*sorted(dict.fromkeys(root.problems), key=lambda problem: problem.line or 0))
    return config


def beside(config: Path, name: str) -> Path:
    """A path from a config, which is relative to the config's folder."""
    return config.parent / (Path.home() / name[2:] if name.startswith("~/") else name)


def _read_date(text: str) -> date:
    day = cells.parse_date(text, cells.day_order([text]))
    if day is None:
        raise cells.CellError(f"{cells.shown(text)} is not a date such as 2025-02-10")
    return day


def _overrides(nodes: dict[str, Node]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, node in nodes.items():
        if key in CHOICES:
            values[key] = node.choice(CHOICES[key])
        elif key in _WHOLE_NUMBERS:
            number = node.number(*_WHOLE_NUMBERS[key], whole=True)
            values[key] = None if number is None else int(number)
        elif key in ("overnight", "linker_floor"):
            values[key] = node.flag()
        elif key in ("currency", "ore_name"):
            values[key] = node.text()
    return {key: value for key, value in values.items() if value is not None}


def _index(node: Node) -> IndexConvention | None:
    if not isinstance(node.value, dict):
        return INDICES.get(node.choice(INDICES) or "")
    nodes = node.mapping(field.name for field in fields(IndexConvention))
    name = node["name"].text() or ""
    if name.upper() not in INDICES and (
        lacking := [k for k in ("name", "lag", "interpolation", "calendar") if k not in nodes]
    ):
        node.refuse(f"an index other than {', '.join(INDICES)} needs {', '.join(lacking)}")
    return replace(INDICES.get(name.upper(), IndexConvention(name=name)), **_overrides(nodes))


def _rates(node: Node, default: RateConvention) -> RateConvention:
    if not isinstance(node.value, dict):
        return _NAMED_RATES.get(node.choice(_NAMED_RATES) or "", default)
    keys = ["name", "tenor", *(field.name for field in fields(RateConvention) if field.name != "months")]
    rates = replace(
        _NAMED_RATES.get(node["name"].choice(_NAMED_RATES) or "", default), **_overrides(node.mapping(keys))
    )
    tenor = node["tenor"].choice(("1M", "3M", "6M", "12M", "1Y"))
    return replace(rates, months=round(12 * read_years(tenor))) if tenor else rates


def _settings(model: Node) -> Settings:
    nodes = model.mapping(("structure", "horizon", *MODEL_KEYS["paper"], *MODEL_KEYS["persistent"]))
    structure = model["structure"].choice(STRUCTURES) or "paper"
    horizon = model["horizon"].read(read_years)
    if horizon is not None and not (1 <= horizon <= LONGEST_HORIZON and (structure != "paper" or horizon % 1 == 0)):
        whole = "a whole number of years " if structure == "paper" else ""
        model["horizon"].refuse(f"it must be {whole}from 1 to the limit of {LONGEST_HORIZON}")
        horizon = None
    given = {
        "inflation_loading": model["inflation_loading"].number(0, 1),
        "lower_bound": model["lower_bound"].number(-0.2, 0.2),
        "polish": model["polish"].flag(),
        "correlation": model["correlation"].number(-0.9, 0.9),
        "mean_reversion": model["mean_reversion"].number(0.001, 1),
        "gamma": model["gamma"].number(0.01, 2),
        "kappa": model["kappa"].number(0.05, 5),
    }
    if structure == "paper":
        for key in nodes.keys() & MODEL_KEYS["persistent"]:
            nodes[key].refuse("it has no effect on structure: paper; remove it, or set structure: persistent")
    values = {name: _factor(model[name], name, int(horizon or 10)) for name in DEFAULTS if name in nodes}
    chosen: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    return Settings(structure, horizon, values, **chosen)


def _factor(node: Node, name: str, years: int) -> dict[str, list[float]]:
    by_year = node.items()
    if isinstance(node.value, list) and (name == "common" or len(by_year) != years):
        node.refuse("expected one mapping" + f", or a list of {years}, one for each year" * (name != "common"))
    mappings = [item.mapping(DEFAULTS[name]) for item in by_year]
    values = {}
    for key, default in DEFAULTS[name].items():
        if any(key in mapping for mapping in mappings):
            signed = name == "inflation" and key in ("theta", "x0")
            low = -1e6 if signed else 1e-9 if key.startswith("alpha") or key == "eta" else 0
            numbers = [item[key].number(low, 1e6) for item in by_year]
            values[key] = [default if number is None else number for number in numbers]
    return values
