"""model.json: all that pricing, risk and a warm start need. The same fit always gives the same bytes."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.levy import DRIVER_PARAMETERS, Driver
from affinfl.calibration.settings import LONGEST_HORIZON, Settings
from affinfl.calibration.stages import Calibrated
from affinfl.errors import AffinflError
from affinfl.market import conventions
from affinfl.market.black import VolConvention
from affinfl.market.clock import Clock, DatedClock, GridClock
from affinfl.market.conventions import IndexConvention, RateConvention
from affinfl.market.curves import Curves, IndexCurve, LogCurve
from affinfl.market.fixings import month_label, month_of
from affinfl.market.quotes import CurveQuote, CurveQuotes, Market, OptionQuote, Quoting, SwapQuote
from affinfl.models.base import STAGES, Dynamics, Model
from affinfl.models.left_out import left_out_quotes
from affinfl.models.marks import MarkLayout, Marks
from affinfl.models.paper import Paper
from affinfl.models.paper_factors import Grid
from affinfl.models.persistent import Persistent
from affinfl.runs.migration import migrate, migrate_model
from affinfl.tables.source import Source, decode

FORMAT_VERSION = 3
_NOT_STORED = ("file", "line", "notes")
Json = dict[str, Any]


@dataclass(frozen=True)
class StoredModel:
    calibrated: Calibrated
    accepted: bool
    max_age_days: int
    edited: bool = False


def dump_model(stored: StoredModel) -> bytes:
    calibrated = stored.calibrated
    model, market, clock = calibrated.model, calibrated.market, calibrated.model.clock
    curves = {"discount": _curve(model.curves.discount), "projection": _curve(model.curves.projection)}
    if index := model.curves.index:
        curves["index"] = {**_curve(index.trend), "delays": index.delays.tolist()}
        curves["index"]["straight_start"] = index.trend.straight_start
    content: Json = {
        "format_version": FORMAT_VERSION,
        "structure": model.dynamics.structure,
        "valuation_date": clock.valuation_date and clock.valuation_date.isoformat(),
        "horizon": model.horizon,
        "accepted": stored.accepted,
        "max_age_days": stored.max_age_days,
        "parameters": _parameters(model.dynamics),
        "curves": curves,
        "rates": asdict(clock.rates),
        "index": None,
        "vols": {family: asdict(convention) for family, convention in model.vols.items()},
        "fitted_to": dict(model.fitted_to),
        "fitted_strikes": {family: list(span) for family, span in model.fitted_strikes.items()},
        "marks": {underlying: _marks(marks) for underlying, marks in model.marks.items()},
        "fit": {
            "settings": asdict(calibrated.settings),
            "anchors": {stage: anchor.tolist() for stage, anchor in calibrated.anchors.items()},
            "misfits": dict(calibrated.misfits),
            "curves": {name: _columns(curve.quotes) for name, curve in market.curves.items()},
            "swaps": _columns(market.swaps),
            "options": _columns(market.options),
            "quoting": {
                family: {key: value for key, value in asdict(quoting).items() if key not in _NOT_STORED}
                for family, quoting in market.quoting.items()
            },
        },
    }
    if isinstance(clock, DatedClock):
        content["index"] = asdict(clock.index)
        content["seasonality"] = list(clock.seasonality)
        content["fixings"] = {month_label(month): value for month, value in clock.prints.items()}
    content["checksum"] = _checksum(content)
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in content.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def parse_model(source: Source) -> StoredModel:
    try:
        content = json.loads(decode(source)[0])
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", error)
        raise source.error(
            f"the model file is corrupt: it is not JSON ({cause})", getattr(error, "lineno", None)
        ) from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise source.error("this is not an affinfl model file, or it is corrupt: it has no format_version")
    if version > FORMAT_VERSION:
        raise source.error(
            f"its format_version {version} is newer than this affinfl reads ({FORMAT_VERSION}); upgrade affinfl"
        )
    try:
        with np.errstate(all="raise", under="ignore"):
            edited = content.pop("checksum", None) != _checksum(content)
            migrate(content)
            calibrated = migrate_model(_calibrated(content), version)
            return StoredModel(calibrated, content["accepted"] is True, int(content["max_age_days"]), edited)
    except KeyError as error:
        raise source.error(f"the model file is corrupt: {error} is missing") from None
    except (AffinflError, ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise source.error(f"the model file is corrupt: {error}") from None


def _checksum(content: Json) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, allow_nan=False).encode()).hexdigest()


def _curve(curve: LogCurve) -> Json:
    return {"times": curve.times.tolist(), "logs": curve.logs.tolist()}


def _marks(marks: Marks) -> Json:
    return {
        "short_spans": marks.layout.short_spans.tolist(),
        "long_spans": marks.layout.long_spans.tolist(),
        "knots": [knots.tolist() for knots in marks.layout.knots],
        "shift_spans": marks.layout.shift_spans.tolist(),
        "parameters": marks.parameters.tolist(),
    }


def _columns(records: tuple[Any, ...]) -> Json:
    names = [name for name in (records[0]._fields if records else ()) if name not in _NOT_STORED]
    return {name: [getattr(record, name) for record in records] for name in names}


def _records(kind: Any, columns: Json) -> tuple[Any, ...]:
    for name in columns.keys() & {"years", "maturity", "rate", "value", "weight", "slope", "offset"}:
        _numbers(columns[name], f"a quote's {name}")
    return tuple(kind(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))


def _parameters(dynamics: Dynamics) -> Json:
    if isinstance(dynamics, Paper):
        values = {factor: {name: v.tolist() for name, v in own.items()} for factor, own in dynamics.values.items()}
        grid = {"bonds": dynamics.grid.bonds.tolist(), "prints": dynamics.grid.prints.tolist()}
        constants = {
            name: getattr(dynamics, name)
            for name in ("inflation_loading", "lower_bound", "blend", "fits_eta", "lowest_strike")
        }
        return {**constants, **values, **grid}
    assert isinstance(dynamics, Persistent)
    drivers = {
        name: {"ends": driver.ends.tolist(), **dict(zip(DRIVER_PARAMETERS, driver.values.T.tolist(), strict=True))}
        for name, driver in (("rates", dynamics.rates), ("inflation", dynamics.inflation), ("trend", dynamics.trend))
        if driver is not None
    }
    return {name: getattr(dynamics, name) for name in ("mean_reversion", "gamma", "kappa", "correlation")} | drivers


def _require(condition: object, message: str) -> None:
    if not condition:
        raise ValueError(message)


def _numbers(values: Any, name: str, count: int | None = None, above: float = -np.inf) -> Array:
    _require(isinstance(values, list) and all(type(v) in (int, float) for v in values), f"{name} must be numbers")
    _require(len(values) == (count or len(values) or 1), f"{name} has the wrong length")
    _require(min(values) > above, f"{name} is outside its domain")
    return np.array(values, dtype=float)


def _times(values: Any, name: str, count: int | None = None) -> Array:
    times = _numbers(values, name, count)
    _require((np.diff(times) > 0).all(), f"{name} must increase")
    return times


def _read_curve(content: Json, name: str) -> LogCurve:
    times = _times(content[name]["times"], f"curves.{name}.times")
    return LogCurve(times, _numbers(content[name]["logs"], f"curves.{name}.logs", max(len(times), 2)))


def _read_curves(content: Json) -> Curves:
    index = None
    if "index" in content:
        _require(type(straight := content["index"]["straight_start"]) is bool, "straight_start must be true or false")
        trend = replace(_read_curve(content, "index"), straight_start=straight)
        index = IndexCurve(trend, _numbers(content["index"]["delays"], "curves.index.delays", len(trend.times) - 1))
    return Curves(_read_curve(content, "discount"), _read_curve(content, "projection"), index)


def _read_marks(content: Json) -> Marks:
    short, long, shifted = (
        np.reshape([_numbers(span, "a span", 2) for span in content[name]], (-1, 2))
        for name in ("short_spans", "long_spans", "shift_spans")
    )
    _require(
        all((np.diff(spans.ravel()) >= 0).all() for spans in (short, long, shifted)), "the marks' spans must increase"
    )
    _require(len(short) + len(long) == len(content["knots"]), "the marks' knots have the wrong length")
    layout = MarkLayout(short, long, tuple(_times(knots, "the marks' knots") for knots in content["knots"]), shifted)
    return Marks(layout, _numbers(content["parameters"], "the marks' parameters", layout.parameter_count))


def _convention(kind: Any, content: Json) -> Any:
    content = {name: tuple(map(str, value)) if name == "aliases" else value for name, value in content.items()}
    for name, default in asdict(kind()).items():
        choices = conventions.CHOICES.get(name, [content[name]])
        _require(type(content[name]) is type(default) and content[name] in choices, f"its {name} is not known")
    return kind(**content)


def _clock(content: Json) -> Clock:
    day = content["valuation_date"] and date.fromisoformat(content["valuation_date"])
    rates = _convention(RateConvention, content["rates"])
    _require(rates.months > 0, "rates.months is outside its domain")
    if content["index"] is None:
        return GridClock(day, rates)
    _require(day, "an index needs a valuation_date")
    prints = {month_of(date.fromisoformat(f"{month}-01")): value for month, value in content["fixings"].items()}
    _numbers([1.0, *prints.values()], "fixings", above=0)
    seasonality = tuple(_numbers(content["seasonality"], "seasonality", 12, 0).tolist())
    return DatedClock(day, rates, _convention(IndexConvention, content["index"]), prints, seasonality)


def _dynamics(structure: str, given: Json, curves: Curves, horizon: float) -> Dynamics:
    def number(name: str, above: float) -> float:
        return float(_numbers([given[name]], name, above=above)[0])

    def driver(name: str) -> Driver:
        ends = _times(given[name]["ends"], f"{name}.ends")
        columns = [_numbers(given[name][key], f"{name}.{key}", len(ends), 0) for key in DRIVER_PARAMETERS]
        return Driver(ends, np.column_stack(columns))

    if structure == "persistent":
        speed, gamma, kappa = (number(name, 0) for name in ("mean_reversion", "gamma", "kappa"))
        _require(number("correlation", -1) < 1, "correlation is outside its domain")
        trend = driver("trend") if "trend" in given else None
        return Persistent(speed, driver("rates"), gamma, kappa, driver("inflation"), given["correlation"], trend)
    _require(structure == "paper", f"the structure {structure!r} is not known")
    years, signed = int(horizon), (("inflation", "theta"), ("inflation", "x0"))
    values = {
        factor: {
            name: _numbers(
                own,
                f"{factor}.{name}",
                1 if factor == "common" else years,
                -np.inf if (factor, name) in signed else -1e-300,
            )
            for name, own in given[factor].items()
        }
        for factor in ("common", *STAGES)
    }
    grid = Grid(*(_times(given[name], name, 2 * years + 1) for name in ("bonds", "prints")))
    _require(given["blend"] in ("linear", "square_root"), "its blend is not known")
    _require(type(given["fits_eta"]) is bool, "fits_eta must be true or false")
    loading, lower_bound = number("inflation_loading", -1), number("lower_bound", -1)
    lowest_strike = None if given["lowest_strike"] is None else number("lowest_strike", -1)
    return Paper(curves, grid, values, loading, lower_bound, given["blend"], given["fits_eta"], lowest_strike)


def _calibrated(content: Json) -> Calibrated:
    clock, curves, fit = _clock(content), _read_curves(content["curves"]), content["fit"]
    horizon = float(_numbers([content["horizon"]], "horizon")[0])
    _require(1 <= horizon <= LONGEST_HORIZON, "horizon is outside its domain")
    dynamics = _dynamics(content["structure"], content["parameters"], curves, horizon)
    with np.errstate(all="ignore"):
        dynamics.validate()
    vols = {family: _convention(VolConvention, own) for family, own in content["vols"].items()}
    fitted_to = {family: float(years) for family, years in content["fitted_to"].items()}
    strikes = {family: (float(low), float(high)) for family, (low, high) in content["fitted_strikes"].items()}
    marks = {family: _read_marks(own) for family, own in content["marks"].items()}
    sources = {name: CurveQuotes("", _records(CurveQuote, own)) for name, own in fit["curves"].items()}
    quoting = {
        family: Quoting(**{**own, "vol": own["vol"] and _convention(VolConvention, own["vol"])})
        for family, own in fit["quoting"].items()
    }
    swaps, options = _records(SwapQuote, fit["swaps"]), _records(OptionQuote, fit["options"])
    market = Market(clock, sources["discount"], sources.get("projection"), swaps, options, quoting)
    model = Model(clock, curves, dynamics, horizon, vols, fitted_to, strikes, marks, left_out_quotes(market))
    anchors = {stage: _numbers(own, "anchors", len(dynamics.vector(stage))) for stage, own in fit["anchors"].items()}
    misfits = {stage: float(value) for stage, value in fit["misfits"].items()}
    return Calibrated(model, market, Settings(**fit["settings"]), anchors, misfits)
