"""Reading a config whole: every problem is reported with its line."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from affinfl.calibration.settings import LONGEST_HORIZON, Limits, Settings
from affinfl.errors import InputError, Problem, suggestion
from affinfl.inputs import config_schema as schema
from affinfl.inputs.config import MODEL_KEYS, Config, beside
from affinfl.inputs.entries import Entry, Selector
from affinfl.inputs.form import Form
from affinfl.inputs.yaml_tree import Node, read_yaml, tree_of
from affinfl.market.conventions import INDICES, NAMED_RATES, RATES, IndexConvention, RateConvention
from affinfl.market.names import Underlyings, listed_name
from affinfl.models.paper_factors import DEFAULTS
from affinfl.tables.source import CONFIG_LIMIT, load

_DEFAULT_MAX_AGE_DAYS = 5
_FORM_KEYS = [option.name for option in fields(Form)]
_OPTIONS_OF_A_FILE = {*_FORM_KEYS, "compounding", "instrument", "strikes", "atm", "type"} - {"unit"}
_TENOR_MONTHS = {"1M": 1, "3M": 3, "6M": 6, "12M": 12, "1Y": 12}


def read_config(config: str | os.PathLike[str] | Mapping[str, Any]) -> Config:
    """A file, or a mapping of the same keys. A mapping's paths are relative to the working folder."""
    if isinstance(config, Mapping):
        content, frames = _without_frames(config)
        return _Reader(Path("config"), tree_of(content), [], frames).read()
    return _Reader(Path(config), *read_yaml(load(Path(config), CONFIG_LIMIT))).read()


def _without_frames(config: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The mapping with a name in place of each DataFrame, and the DataFrames by entry."""
    if not isinstance(config.get("market"), Mapping):
        return dict(config), {}
    market, frames = dict(config["market"]), {}
    for key, entry in market.items():
        options = dict(entry) if isinstance(entry, Mapping) else {"file": entry}
        frame: Any = options.get("file")
        if hasattr(frame, "to_csv"):
            frames[key] = frame if hasattr(frame, "columns") else frame.to_frame()
            market[key] = options | {"file": f"{key}.csv"}
    return {**config, "market": market}, frames


def _section_in(annotation: Any) -> type[schema.Section] | None:
    """The section that a key's type holds, also within a union or a list."""
    if isinstance(annotation, type) and issubclass(annotation, schema.Section):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _keys_beside(steps: tuple[str | int, ...]) -> list[str]:
    section: type[schema.Section] = schema.ConfigFile
    for step in steps[:-1]:
        if isinstance(step, str):
            section = _section_in(section.model_fields[step].annotation) or section
    return section.key_names()


@dataclass
class _Reader:
    path: Path
    root: Node
    problems: list[Problem]
    frames: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def refuse(self, steps: tuple[str | int, ...], message: str) -> None:
        place, line = self.root.locate(steps)
        self.problems.append(Problem(str(self.path), f"{place}: {message}" if place else message, line))

    def warn(self, steps: tuple[str | int, ...], message: str) -> None:
        place, line = self.root.locate(steps)
        self.warnings.append(str(Problem(str(self.path), f"{place}: {message}", line)))

    def read(self) -> Config:
        file = self._validated()
        index = self._index(file.index) if file.index else None
        start = file.start_from
        config = Config(
            self.path,
            self.root.plain(),
            file.valuation_date,
            index,
            self._rates(file.rates, index),
            self._entries(file.market, index is not None),
            self._settings(file.model) if file.model else Settings(),
            Limits(**file.limits.given()) if file.limits else Limits(),
            beside(self.path, file.output) if file.output else Path("out"),
            _DEFAULT_MAX_AGE_DAYS if file.max_age_days is None else file.max_age_days,
            beside(self.path, start) if start and start != "cold" else None,
            start == "cold",
            self.root.locate(["model"])[1],
            file.keep_runs,
            rates_have_real_dates=file.rates is not None,
            warnings=tuple(self.warnings),
        )
        if self.problems:
            raise self._error()
        return config

    def _error(self) -> InputError:
        return InputError(*sorted(dict.fromkeys(self.problems), key=lambda problem: problem.line or 0))

    def _validated(self) -> schema.ConfigFile:
        try:
            return schema.ConfigFile.model_validate(self.root.plain())
        except ValidationError as error:
            for found in error.errors():
                steps = found["loc"]
                messages = {
                    "missing": f"it needs {steps[-1] if steps else ''}",
                    "dict_type": "expected keys and values",
                }
                message = messages.get(found["type"], found["msg"].removeprefix("Value error, "))
                if found["type"] == "extra_forbidden":
                    message = f"unknown key; {suggestion(str(steps[-1]), _keys_beside(steps))}"
                    if steps[-1] == "date":
                        message += "; put a path that starts with {date} in quotation marks"
                self.refuse(steps, message)
        raise self._error()

    def _index(self, section: schema.Index) -> IndexConvention:
        given = section.given()
        given["aliases"] = tuple(section.aliases or ())
        name = given.pop("name")
        listed = listed_name(name)
        is_defined_here = all(key in given for key in ("lag", "interpolation", "calendar"))
        known = INDICES.get(name.upper() if is_defined_here or not listed else listed.name)
        if known is None and not is_defined_here:
            others = "another index needs name, lag, interpolation and calendar"
            self.refuse(("index",), f"unknown value '{name}'; {suggestion(name, INDICES)}; {others}")
        return replace(known or IndexConvention(name=name), **given)

    def _rates(self, section: schema.Rates | None, index: IndexConvention | None) -> RateConvention:
        rates = RATES.get(index.currency if index else "EUR", RATES["EUR"])
        if section is None:
            return rates
        given = section.given()
        given["aliases"] = tuple(section.aliases or ())
        if name := given.pop("name", None):
            rates = NAMED_RATES[name]
            currency = Underlyings(IndexConvention(), rates).rates_currency
            if index and index.name in INDICES and currency != index.currency:
                self.refuse(
                    ("rates",), f"{name} is a rate of {currency}, but {index.name} is in {index.currency}; change one"
                )
        if tenor := given.pop("tenor", None):
            given["months"] = _TENOR_MONTHS[tenor]
        if given.get("fixed_frequency") == 3:
            self.refuse(("rates", "fixed_frequency"), "it must be 1, 2 or 4")
        return replace(rates, **given)

    def _entries(self, market: schema.MarketSection | None, has_index: bool) -> dict[str, Entry]:
        sections = market.given() if market else {}
        if "curve" not in sections and "ore" not in sections:
            self.refuse(("market",), "it needs a curve, such as curve: curve.csv")
        for key in sections.keys() & {"ore", "fixings", "seasonality"} if not has_index else ():
            self.refuse(("market", key), "it needs an index, such as index: EUR-HICPXT")
        return {key: self._entry(key, section, "ore" in sections) for key, section in sections.items()}

    def _entry(self, key: str, section: schema.File, has_ore: bool) -> Entry:
        given, steps = section.given(), ("market", key)
        file = given.pop("file", None)
        if file is None and (not has_ore or key in ("ore", "fixings")):
            self.refuse(steps, "it needs a file")
        elif file is None or (key, file) == ("seasonality", "estimate"):
            for option in given.keys() & _OPTIONS_OF_A_FILE:
                self.warn((*steps, option), "it has no effect, since the entry has no file of its own")
                del given[option]
        is_shifted, has_default_shift = given.get("quote") == "shifted", isinstance(section, schema.InflationOptionFile)
        if is_shifted != ("shift" in given) and not (is_shifted and has_default_shift):
            self.refuse(steps, "quote: shifted and shift go together, as in {quote: shifted, shift: 0.03}")
        for option in given.keys() & {"include", "exclude"}:
            given[option] = tuple(Selector(**quotes.given()) for quotes in given[option])
            if Selector() in given[option]:
                self.refuse((*steps, option), "expected quotes such as {maturity: 10Y, strike: 2%, type: cap}")
        form = Form(entry=key, **{name: given.pop(name) for name in _FORM_KEYS if name in given})
        return Entry(key, file, form, self.root.locate(steps)[1], self.frames.get(key), **given)

    def _settings(self, model: schema.ModelSection) -> Settings:
        given = model.given()
        structure, horizon = given.pop("structure", "paper"), given.pop("horizon", None)
        if horizon is not None and not (1 <= horizon <= LONGEST_HORIZON and (structure != "paper" or horizon % 1 == 0)):
            whole = "a whole number of years " if structure == "paper" else ""
            self.refuse(("model", "horizon"), f"it must be {whole}from 1 to the limit of {LONGEST_HORIZON}")
            horizon = None
        other = next(name for name in MODEL_KEYS if name != structure)
        for key in sorted(given.keys() & MODEL_KEYS[other]):
            self.warn(
                ("model", key), f"it has no effect on structure: {structure}; remove it, or set structure: {other}"
            )
        years = int(horizon or 10)
        values = {name: self._factor(name, given.pop(name), years) for name in DEFAULTS if name in given}
        return Settings(structure, horizon, values, **given)

    def _factor(self, name: str, sections: Any, years: int) -> dict[str, list[float]]:
        by_year = [section.given() for section in (sections if isinstance(sections, list) else [sections])]
        if len(by_year) not in (1, years):
            self.refuse(("model", name), f"expected one mapping, or a list of {years}, one for each year")
        return {
            key: [year.get(key, default) for year in by_year]
            for key, default in DEFAULTS[name].items()
            if any(key in year for year in by_year)
        }
