"""What a model.json may hold, once it is in today's format."""

from __future__ import annotations

import json
from collections.abc import Sized
from datetime import date
from itertools import chain, pairwise
from typing import Annotated, Any, Literal, Self, get_type_hints

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    ValidationError,
    create_model,
    model_validator,
)

from affinfl.calibration.settings import LONGEST_HORIZON, Settings
from affinfl.market.black import VolConvention
from affinfl.market.conventions import CHOICES, IndexConvention, RateConvention
from affinfl.market.quotes import CurveQuote, OptionQuote, Quoting, SwapQuote
from affinfl.models.paper_handover import Weights


def _increasing(times: list[float]) -> list[float]:
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise ValueError("the times must increase")
    return times


def _in_order(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    bounds = list(chain.from_iterable(spans))
    if bounds != sorted(bounds):
        raise ValueError("the spans must increase")
    return spans


def _require_length(count: int, **lists: Sized) -> None:
    for name, values in lists.items():
        if len(values) != count:
            raise ValueError(f"{name} has {len(values)} values, and needs {count}")


Times = Annotated[list[float], Field(min_length=1), AfterValidator(_increasing)]
Spans = Annotated[list[tuple[float, float]], AfterValidator(_in_order)]
AboveMinusOne = Annotated[float, Field(gt=-1)]
Stage = Literal["nominal", "inflation"]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)


def _with_every_field(kind: type, **narrower: Any) -> Any:
    """The schema of a dataclass whose fields are all stored, so that none may fall back on its default."""
    hints = get_type_hints(kind)
    choices = {name: Literal[CHOICES[name]] for name in hints.keys() & CHOICES.keys()}
    fields: dict[str, Any] = {name: (hint, ...) for name, hint in (hints | choices | narrower).items()}
    return create_model(kind.__name__, __base__=_Part, **fields)


def _by_column(kind: type) -> Any:
    """The schema of quotes that are stored as a list for each field."""
    hints = {name: hint for name, hint in get_type_hints(kind).items() if name != "notes"}
    fields: dict[str, Any] = {name: (list[hint], []) for name, hint in hints.items()}  # type: ignore[valid-type]
    return create_model(kind.__name__, __base__=_Part, **fields)


Rates: Any = _with_every_field(RateConvention, months=Annotated[int, Field(gt=0)])
Index: Any = _with_every_field(IndexConvention, frequency=Literal["monthly", "quarterly", "continuous"])
Vol: Any = _with_every_field(VolConvention, quote=Literal["normal", "lognormal", "shifted"])
CurveQuotes: Any = _by_column(CurveQuote)
SwapQuotes: Any = _by_column(SwapQuote)
OptionQuotes: Any = _by_column(OptionQuote)


class Curve(_Part):
    times: Annotated[Times, Field(min_length=2)]
    logs: list[float]

    @model_validator(mode="after")
    def _has_a_log_for_each_time(self) -> Self:
        _require_length(len(self.times), logs=self.logs)
        return self


class IndexCurve(Curve):
    delays: list[float]
    straight_start: bool

    @model_validator(mode="after")
    def _has_a_delay_for_each_swap(self) -> Self:
        _require_length(len(self.times) - 1, delays=self.delays)
        return self


class Curves(_Part):
    discount: Curve
    projection: Curve
    index: IndexCurve | None = None


class Driver(_Part):
    ends: Times
    vol: list[PositiveFloat]
    up_weight: list[PositiveFloat]
    down_weight: list[PositiveFloat]
    up_size: list[PositiveFloat]
    down_size: list[PositiveFloat]

    @model_validator(mode="after")
    def _has_values_for_each_piece(self) -> Self:
        _require_length(len(self.ends), **dict(self))
        return self


class PersistentParameters(_Part):
    mean_reversion: PositiveFloat
    gamma: PositiveFloat
    kappa: PositiveFloat
    correlation: Annotated[float, Field(gt=-1, lt=1)]
    rates: Driver
    inflation: Driver
    trend: Driver | None = None


class Handover(_Part):
    pieces_per_year: Annotated[int, Field(ge=1, le=12)]
    factor_of_year: list[Annotated[int, Field(ge=0)]]
    times: Times
    progress: list[Annotated[float, Field(ge=0)]]
    weights: Weights

    @model_validator(mode="after")
    def _stays_within_its_pieces(self) -> Self:
        _require_length(len(self.times), progress=self.progress)
        if self.progress != sorted(self.progress) or self.progress[-1] > self.pieces_per_year * len(
            self.factor_of_year
        ):
            raise ValueError("progress must rise, and end at the last piece at most")
        return self


class PaperParameters(_Part):
    inflation_loading: AboveMinusOne
    lower_bound: AboveMinusOne
    lowest_strike: AboveMinusOne | None
    handover: Handover
    solves_mid_year: bool
    fits_eta: bool
    common: dict[str, list[Annotated[float, Field(ge=0)]]]
    nominal: dict[str, list[Annotated[float, Field(ge=0)]]]
    inflation: dict[str, list[float]]
    bonds: Times
    prints: Times

    @model_validator(mode="after")
    def _inflation_has_its_signs(self) -> Self:
        for name, by_year in self.inflation.items():
            if name not in ("theta", "x0") and min(by_year, default=0) < 0:
                raise ValueError(f"inflation.{name} must not be negative")
        return self

    @model_validator(mode="after")
    def _hands_over_to_every_year(self) -> Self:
        if set(self.handover.factor_of_year) != set(range(len(self.bonds) // 2)):
            raise ValueError("handover.factor_of_year must name each year's factor, and no other")
        return self


class Marks(_Part):
    short_spans: Spans
    long_spans: Spans
    shift_spans: Spans
    knots: list[Times]
    parameters: list[float]

    @model_validator(mode="after")
    def _has_knots_for_each_span(self) -> Self:
        _require_length(len(self.short_spans) + len(self.long_spans), knots=self.knots)
        return self


class Fit(_Part):
    settings: Settings
    anchors: dict[Stage, list[float]]
    misfits: dict[Stage, float]
    curves: dict[Literal["discount", "projection"], CurveQuotes]
    swaps: SwapQuotes
    options: OptionQuotes
    quoting: dict[str, Quoting]


class _ModelFile(_Part):
    model_config = ConfigDict(extra="ignore")

    format_version: int
    structure: Literal["paper", "persistent"]
    valuation_date: date | None
    horizon: Annotated[float, Field(ge=1, le=LONGEST_HORIZON)]
    accepted: bool
    max_age_days: NonNegativeInt
    curves: Curves
    rates: Rates
    index: Index | None
    seasonality: Annotated[list[PositiveFloat], Field(min_length=12, max_length=12)] | None = None
    fixings: dict[str, PositiveFloat] | None = None
    vols: dict[str, Vol]
    fitted_to: dict[str, float]
    fitted_strikes: dict[str, tuple[float, float]]
    marks: dict[Literal["rates", "index"], Marks]
    fit: Fit

    @model_validator(mode="after")
    def _an_index_has_its_date_and_fixings(self) -> Self:
        if self.index is not None and None in (self.valuation_date, self.seasonality, self.fixings):
            raise ValueError("an index needs valuation_date, seasonality and fixings")
        return self


class PersistentFile(_ModelFile):
    parameters: PersistentParameters


class PaperFile(_ModelFile):
    parameters: PaperParameters

    @model_validator(mode="after")
    def _has_values_for_each_year(self) -> Self:
        years, parameters = int(self.horizon), self.parameters
        _require_length(1, **parameters.common)
        _require_length(years, **parameters.nominal)
        _require_length(years, **parameters.inflation)
        _require_length(2 * years + 1, bonds=parameters.bonds, prints=parameters.prints)
        return self


def validate(content: dict[str, Any]) -> None:
    """Raises ValueError, naming the first entry that is wrong."""
    schema = PaperFile if content.get("structure") == "paper" else PersistentFile
    try:
        schema.model_validate_json(json.dumps(content))
    except ValidationError as error:
        first = error.errors()[0]
        cause = first.get("ctx", {}).get("error", first["msg"])
        raise ValueError(f"{'.'.join(map(str, first['loc'])) or 'its content'}: {cause}") from None
