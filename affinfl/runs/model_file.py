"""model.json: all that pricing, risk and a warm start need. The same fit always gives the same bytes.

A file whose checksum holds is as affinfl wrote it. Any other is checked against `model_schema` before it is used.
"""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.levy import DRIVER_PARAMETERS, Driver
from affinfl.calibration.settings import Settings
from affinfl.calibration.stages import Calibrated
from affinfl.errors import AffinflError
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
from affinfl.models.paper_handover import Handover
from affinfl.models.persistent import Persistent
from affinfl.runs.migration import migrate, migrate_model
from affinfl.tables.source import Source, decode

FORMAT_VERSION = 3
_NOT_STORED = ("file", "line", "notes")
_PAPER_CONSTANTS = ("inflation_loading", "lower_bound", "fits_eta", "lowest_strike", "solves_mid_year")
_FACTORS = ("common", *STAGES)
_PERSISTENT_CONSTANTS = ("mean_reversion", "gamma", "kappa", "correlation")
_DRIVERS = ("rates", "inflation", "trend")
Json = dict[str, Any]


@dataclass(frozen=True)
class StoredModel:
    calibrated: Calibrated
    accepted: bool
    max_age_days: int
    edited: bool = False
    """Its checksum does not hold."""


def dump_model(stored: StoredModel) -> bytes:
    calibrated = stored.calibrated
    model, market, clock = calibrated.model, calibrated.market, calibrated.model.clock
    curves = {"discount": _curve(model.curves.discount), "projection": _curve(model.curves.projection)}
    index = model.curves.index
    if index is not None:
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
            if edited:
                # Only then: loading pydantic would add a tenth to the time of a small book's price.
                from affinfl.runs.model_schema import validate

                validate(content)
            calibrated = migrate_model(_read_calibrated(content), version)
            return StoredModel(calibrated, content["accepted"], content["max_age_days"], edited)
    except KeyError as error:
        raise source.error(f"the model file is corrupt: {error} is missing; calibrate again") from None
    except (AffinflError, ArithmeticError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise source.error(f"the model file is corrupt: {error}; calibrate again") from None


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
    """Quotes are stored by column."""
    return tuple(kind(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True))


def _parameters(dynamics: Dynamics) -> Json:
    if isinstance(dynamics, Paper):
        parameters = {name: getattr(dynamics, name) for name in _PAPER_CONSTANTS}
        for factor, values in dynamics.values.items():
            parameters[factor] = {name: by_year.tolist() for name, by_year in values.items()}
        parameters["handover"] = dynamics.handover.as_lists()
        return parameters | {"bonds": dynamics.grid.bonds.tolist(), "prints": dynamics.grid.prints.tolist()}
    parameters = {name: getattr(dynamics, name) for name in _PERSISTENT_CONSTANTS}
    for name in _DRIVERS:
        driver = getattr(dynamics, name)
        if driver is not None:
            by_parameter = dict(zip(DRIVER_PARAMETERS, driver.values.T.tolist(), strict=True))
            parameters[name] = {"ends": driver.ends.tolist(), **by_parameter}
    return parameters


def _array(values: Any) -> Array:
    return np.array(values, dtype=float)


def _read_curve(curve: Json) -> LogCurve:
    return LogCurve(_array(curve["times"]), _array(curve["logs"]), curve.get("straight_start", False))


def _read_curves(curves: Json) -> Curves:
    index = IndexCurve(_read_curve(curves["index"]), _array(curves["index"]["delays"])) if "index" in curves else None
    return Curves(_read_curve(curves["discount"]), _read_curve(curves["projection"]), index)


def _read_marks(marks: Json) -> Marks:
    layout = MarkLayout(
        _array(marks["short_spans"]).reshape(-1, 2),
        _array(marks["long_spans"]).reshape(-1, 2),
        tuple(map(_array, marks["knots"])),
        _array(marks["shift_spans"]).reshape(-1, 2),
    )
    if layout.parameter_count != len(marks["parameters"]):
        raise ValueError("marks: the number of parameters does not match the knots")
    return Marks(layout, _array(marks["parameters"]))


def _read_clock(content: Json) -> Clock:
    day = content["valuation_date"] and date.fromisoformat(content["valuation_date"])
    rates = RateConvention(**content["rates"] | {"aliases": tuple(content["rates"]["aliases"])})
    if content["index"] is None:
        return GridClock(day, rates)
    index = IndexConvention(**content["index"] | {"aliases": tuple(content["index"]["aliases"])})
    prints = {month_of(date.fromisoformat(f"{month}-01")): level for month, level in content["fixings"].items()}
    return DatedClock(day, rates, index, prints, tuple(map(float, content["seasonality"])))


def _read_driver(driver: Json) -> Driver:
    return Driver(_array(driver["ends"]), np.column_stack([_array(driver[name]) for name in DRIVER_PARAMETERS]))


def _read_dynamics(structure: str, parameters: Json, curves: Curves) -> Dynamics:
    if structure == "persistent":
        drivers = {name: _read_driver(parameters[name]) for name in _DRIVERS if name in parameters}
        return Persistent(**{name: parameters[name] for name in _PERSISTENT_CONSTANTS}, **drivers)  # type: ignore[arg-type]
    values = {factor: {name: _array(by_year) for name, by_year in parameters[factor].items()} for factor in _FACTORS}
    grid = Grid(_array(parameters["bonds"]), _array(parameters["prints"]))
    handover = Handover.from_lists(parameters["handover"])
    return Paper(curves, grid, handover, values, **{name: parameters[name] for name in _PAPER_CONSTANTS})


def _read_market(fit: Json, clock: Clock) -> Market:
    curves = {name: CurveQuotes("", _records(CurveQuote, columns)) for name, columns in fit["curves"].items()}
    quoting = {
        family: Quoting(**fields | {"vol": fields["vol"] and VolConvention(**fields["vol"])})
        for family, fields in fit["quoting"].items()
    }
    swaps, options = _records(SwapQuote, fit["swaps"]), _records(OptionQuote, fit["options"])
    return Market(clock, curves["discount"], curves.get("projection"), swaps, options, quoting)


def _read_calibrated(content: Json) -> Calibrated:
    clock, curves, fit = _read_clock(content), _read_curves(content["curves"]), content["fit"]
    market = _read_market(fit, clock)
    dynamics = _read_dynamics(content["structure"], content["parameters"], curves)
    with np.errstate(all="ignore"):
        dynamics.validate()
    model = Model(
        clock,
        curves,
        dynamics,
        float(content["horizon"]),
        vols={family: VolConvention(**fields) for family, fields in content["vols"].items()},
        fitted_to=content["fitted_to"],
        fitted_strikes={family: (low, high) for family, (low, high) in content["fitted_strikes"].items()},
        marks={underlying: _read_marks(marks) for underlying, marks in content["marks"].items()},
        left_out=left_out_quotes(market),
    )
    anchors = {stage: _array(anchor) for stage, anchor in fit["anchors"].items()}
    for stage, anchor in anchors.items():
        if len(anchor) != len(dynamics.vector(stage)):
            raise ValueError(f"fit.anchors.{stage} does not match the parameters")
    return Calibrated(model, market, Settings(**fit["settings"]), anchors, fit["misfits"])
