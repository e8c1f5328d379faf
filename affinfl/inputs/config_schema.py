"""Every key of the config, with its domain. `python -m affinfl.inputs.config_schema` prints the JSON Schema."""

import json
from typing import Annotated, Any, ClassVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from affinfl.calibration.settings import FIXABLE, STRUCTURES
from affinfl.inputs.config_values import Day, Flag, Text, Texts, Years, between, listed, one_of
from affinfl.inputs.entries import COMPOUNDING, INSTRUMENTS, ORE_ENTRIES
from affinfl.market.conventions import CALENDARS, CHOICES, DAY_COUNTS, INTERPOLATIONS, NAMED_RATES, ROLLS
from affinfl.tables.cells import UNIT_EXPONENTS

Unit = Annotated[str, *one_of(UNIT_EXPONENTS)]
OptionType = Annotated[str, *one_of(("cap", "floor"))]
DayCount = Annotated[str, *one_of(DAY_COUNTS)]
Positive = Annotated[float, *between(1e-9, 1e6)]
NotNegative = Annotated[float, *between(0, 1e6)]
Signed = Annotated[float, *between(-1e6, 1e6)]
BasisPoints = Annotated[float, *between(0, 1e9, units=False)]
Share = Annotated[float, *between(0, 1)]


class Section(BaseModel):
    """Keys and values. An empty value counts as absent, and a lone text as the value of `short_for`."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    short_for: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, value: Any) -> Any:
        if isinstance(value, str) and cls.short_for:
            return {cls.short_for: value}
        if not isinstance(value, dict):
            raise ValueError("expected keys and values")
        return {key: entry for key, entry in value.items() if entry is not None or key not in cls.key_names()}

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        if cls.short_for:
            handler.resolve_ref_schema(schema)["type"] = ["object", "string"]
        return schema

    def given(self) -> dict[str, Any]:
        values = {field.alias or name: getattr(self, name) for name, field in type(self).model_fields.items()}
        return {key: value for key, value in values.items() if value is not None}


class Conventions(Section):
    short_for = "name"
    calendar: Annotated[str, *one_of(CALENDARS)] | None = None
    day_count: DayCount | None = None
    roll: Annotated[str, *one_of(ROLLS)] | None = None
    settlement_days: Annotated[int, *between(0, 10, whole=True)] | None = None
    aliases: Texts | None = Field(None, description="Further names under which your files know it.")


class Index(Conventions):
    """EUR-HICPXT, FR-CPIXT, GBP-RPI or USD-CPIU; or a mapping that changes one, or defines another."""

    name: Text
    lag: Annotated[int, *between(0, 12, whole=True)] | None = None
    interpolation: Annotated[str, *one_of(INTERPOLATIONS)] | None = None
    frequency: Annotated[str, *one_of(("monthly", "quarterly"))] | None = Field(None, description="Of its prints.")
    currency: Text | None = None
    publication_day: Annotated[int, *between(1, 31, whole=True)] | None = None
    fallback: Annotated[str, *one_of(CHOICES["fallback"])] | None = None
    linker_frequency: Annotated[int, *between(1, 4, whole=True)] | None = None
    linker_floor: Flag | None = None
    ore_name: Text | None = None


class Rates(Conventions):
    """The floating rate: EURIBOR-6M, EURIBOR-3M, ESTR, SONIA or SOFR; or a mapping that changes one."""

    name: Annotated[str, *one_of(NAMED_RATES)] | None = None
    tenor: Annotated[str, *one_of(("1M", "3M", "6M", "12M", "1Y"))] | None = None
    overnight: Flag | None = None
    fixed_day_count: DayCount | None = None
    fixed_frequency: Annotated[int, *between(1, 4, whole=True)] | None = None


class File(Section):
    short_for = "file"
    file: Text | None = Field(None, description="Relative to the config. It may hold {date} or {date:%Y%m%d}.")
    encoding: Text | None = None
    dayfirst: Flag | None = None


class OreFile(File):
    """One ORE market file, in place of any of the other files."""

    skip: Annotated[list[Annotated[str, *one_of(ORE_ENTRIES)]], BeforeValidator(listed)] | None = None


class TableFile(File):
    sheet: Text | None = Field(None, description="A name, which may hold {date}, or a number from 1.")
    decimal: Annotated[str, *one_of(("point", "comma"))] | None = None
    columns: dict[str, Text] | None = Field(None, description="The heading of each field, where it is unusual.")
    ignore: Texts | None = Field(None, description="Headings of columns that have no bearing on the quotes.")
    where: dict[str, Texts] | None = Field(None, description="Picks rows, as in {geo: EA}.")


class QuoteFile(TableFile):
    unit: Unit | None = None


class CurveFile(QuoteFile):
    """Discount factors, zero rates or par quotes."""

    compounding: Annotated[str, *one_of(COMPOUNDING)] | None = None
    instrument: Annotated[str, *one_of(INSTRUMENTS)] | None = Field(None, description="Of every row of a par curve.")


class Quotes(Section):
    """The quotes that match every key given."""

    maturity: Years | None = None
    tenor: Years | None = None
    strike: Annotated[float, *between(-0.5, 0.5)] | None = None
    type: OptionType | None = None


Selection = Annotated[list[Quotes], BeforeValidator(listed, json_schema_input_type=list[Quotes] | Quotes)]


class VolFile(QuoteFile):
    """Vols of options on the floating rate."""

    strike_unit: Unit | None = None
    quote: Annotated[str, *one_of(("normal", "lognormal", "shifted"))] | None = None
    shift: Share | None = None
    strikes: Annotated[str, *one_of(("absolute", "relative"))] | None = None
    atm: Annotated[str, *one_of(("vol", "strike"))] | None = Field(None, description="What a column ATM holds.")
    include: Selection | None = None
    exclude: Selection | None = None
    checks: Flag | None = None


class InflationOptionFile(VolFile):
    """Premia of inflation caps and floors, or their vols."""

    quote: Annotated[str, *one_of(("normal", "lognormal", "shifted", "price"))] | None = None
    premium: Annotated[str, *one_of(("spot", "forward"))] | None = None
    forward: Annotated[str, *one_of(("swaps", "parity"))] | None = None
    type: OptionType | None = None


class MarketSection(Section):
    curve: CurveFile | None = None
    projection_curve: CurveFile | None = None
    cap_vols: VolFile | None = None
    caplet_vols: VolFile | None = None
    swaption_vols: VolFile | None = None
    zciis: QuoteFile | None = None
    yyiis: QuoteFile | None = None
    yoy_capfloor: InflationOptionFile | None = None
    yoy_optionlets: InflationOptionFile | None = None
    zc_capfloor: InflationOptionFile | None = None
    ore: OreFile | None = None
    fixings: TableFile | None = None
    seasonality: TableFile | None = Field(None, description="A file of twelve factors, or estimate.")


class CommonFactor(Section):
    speed: NotNegative | None = Field(None, alias="lambda")
    theta: NotNegative | None = None
    x0: NotNegative | None = None
    eta: Positive | None = None


class NominalFactor(CommonFactor):
    alpha: Positive | None = None
    beta: NotNegative | None = None


class InflationFactor(Section):
    speed: NotNegative | None = Field(None, alias="lambda")
    theta: Signed | None = None
    x0: Signed | None = None
    sigma: NotNegative | None = None
    alpha_up: Positive | None = None
    beta_up: NotNegative | None = None
    alpha_down: Positive | None = None
    beta_down: NotNegative | None = None


NominalFactors = Annotated[
    list[NominalFactor], BeforeValidator(listed, json_schema_input_type=list[NominalFactor] | NominalFactor)
]
InflationFactors = Annotated[
    list[InflationFactor], BeforeValidator(listed, json_schema_input_type=list[InflationFactor] | InflationFactor)
]


class ModelSection(Section):
    structure: Annotated[str, *one_of(STRUCTURES)] | None = Field(None, description="The default is paper.")
    horizon: Years | None = Field(None, description="Later quotes are left out.")
    marks: Flag | None = Field(None, description="The smile adjustment, which reprices the quotes exactly.")

    common: CommonFactor | None = None
    nominal: NominalFactors | None = None
    inflation: InflationFactors | None = None
    inflation_loading: Share | None = None
    lower_bound: Annotated[float, *between(-0.2, 0.2)] | None = None
    polish: Flag | None = None

    correlation: Annotated[float, *between(-0.9, 0.9)] | None = None
    mean_reversion: Annotated[float, *between(0.001, 1)] | None = None
    gamma: Annotated[float, *between(0.01, 2)] | None = None
    kappa: Annotated[float, *between(0.05, 5)] | None = None
    trend_vol: Annotated[float, *between(0, 0.02)] | None = Field(None, description="Its prior's centre; 0 for none.")
    fixed: Annotated[list[Annotated[str, *one_of(FIXABLE)]], BeforeValidator(listed)] | None = None


class LimitsSection(Section):
    """A fit outside these is not published."""

    zc_rmse_bp: BasisPoints | None = None
    yoy_rmse_bp: BasisPoints | None = None
    cap_rmse_vol_bp: BasisPoints | None = None
    swaption_rmse_vol_bp: BasisPoints | None = None
    worst_price_bp: BasisPoints | None = None
    worst_vol_bp: BasisPoints | None = None
    left_out_share: Share | None = None
    family_left_out_share: Share | None = None
    parity_gap_bp: BasisPoints | None = None


class ConfigFile(Section):
    """The config of affinfl calibrate."""

    valuation_date: Day | None = None
    index: Index | None = None
    rates: Rates | None = None
    market: MarketSection | None = None
    model: ModelSection | None = None
    limits: LimitsSection | None = None
    output: Text | None = Field(None, description="Relative to the config. Absent, it is ./out.")
    max_age_days: Annotated[int, *between(0, 1e6, whole=True)] | None = None
    keep_runs: Annotated[int, *between(1, 1e6, whole=True)] | None = Field(None, description="Delete older runs.")
    start_from: Text | None = Field(None, description="cold, or the path of a model.json.")


def json_schema() -> str:
    return json.dumps(ConfigFile.model_json_schema(), indent=1) + "\n"


if __name__ == "__main__":
    print(json_schema(), end="")
