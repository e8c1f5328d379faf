"""A day's market, as plain data in decimals and years."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from affinfl.market.black import VolConvention
from affinfl.market.clock import Clock
from affinfl.market.conventions import tenor_label
from affinfl.notes import Note

NOMINAL_FAMILIES = ("cap", "caplet", "swaption")
INFLATION_FAMILIES = ("yoy", "yoy_optionlet", "zc")
MARKED_FAMILIES = ("cap", "caplet", *INFLATION_FAMILIES)
"""Those that the smile adjustment gives back. Its maps are of single periods, and a swaption is on many at once."""
STAGE_FAMILIES = {"nominal": NOMINAL_FAMILIES, "inflation": INFLATION_FAMILIES}
PRODUCT_FAMILY = {"caplet": "cap", "yoy_optionlet": "yoy"}
"""Single periods belong with their strips. The other families of quotes are families of products too."""


class CurveQuote(NamedTuple):
    """A `zero` rate, compounded continuously, or a `deposit`, `fra`, `swap` or `ois` par rate."""

    instrument: str
    tenor: str
    years: float
    rate: float
    line: int = 0
    slope: float = 1.0
    """How `rate` moves with the rate as it was quoted, in its own compounding."""

    @property
    def label(self) -> str:
        return self.tenor or tenor_label(self.years)


@dataclass(frozen=True)
class CurveQuotes:
    file: str
    quotes: tuple[CurveQuote, ...]


class SwapQuote(NamedTuple):
    """A `zciis` or `yyiis` rate."""

    family: str
    maturity: float
    rate: float
    file: str = ""
    line: int = 0
    used: bool = True
    notes: tuple[Note, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.family} {tenor_label(self.maturity)}"


class OptionQuote(NamedTuple):
    """A volatility or a premium per unit of notional, according to its family's `Quoting`."""

    family: str
    maturity: float
    strike: float | None
    """None for at the money."""
    type: str
    value: float
    tenor: float | None = None
    """The years of a swaption's swap."""
    weight: float = 1.0
    spread: float | None = None
    """Ask minus bid, in the unit of `value`."""
    forced: bool | None = None
    """The user's word on whether to fit it, which overrules the checks."""
    line: int = 0
    used: bool = True
    notes: tuple[Note, ...] = ()
    offset: float = 0.0
    """Where `strike` is None: the strike less the at-the-money one."""
    is_minimum: bool = False
    """It looks like a broker's lowest price, so nothing is marked to it."""

    @property
    def strike_label(self) -> str:
        if self.strike is not None:
            return f"{self.strike * 100:.4g}%"
        return f"ATM{self.offset * 1e4:+.4g}" if self.offset else "ATM"

    @property
    def column(self) -> tuple[bool, float]:
        """Its place across a grid of quotes: by offset from the money, then by fixed strike."""
        return (False, self.offset) if self.strike is None else (True, self.strike)

    @property
    def end(self) -> float:
        """For a swaption, the end of its swap."""
        return self.maturity + (self.tenor or 0.0)

    @property
    def bucket(self) -> str:
        term = tenor_label(self.maturity) + (f"x{tenor_label(self.tenor)}" if self.tenor else "")
        return f"{self.family} {term}"

    @property
    def name(self) -> str:
        return f"{self.bucket} {self.strike_label}" + (f" {self.type}" if self.family in INFLATION_FAMILIES else "")


@dataclass(frozen=True)
class Quoting:
    """How one family of options is quoted."""

    file: str = ""
    vol: VolConvention | None = None
    """None where the quotes are premia."""
    undiscounted: bool = False
    parity_forward: bool = False
    """Whether premia are read at the forward that their caps and floors imply."""
    parity_is_asked: bool = False
    """The user has said that options and swaps are of different times, so no gap condemns a quote."""


@dataclass(frozen=True)
class Market:
    clock: Clock
    curve: CurveQuotes
    projection: CurveQuotes | None = None
    swaps: tuple[SwapQuote, ...] = ()
    options: tuple[OptionQuote, ...] = ()
    quoting: dict[str, Quoting] = field(default_factory=dict)
    one_index_spline: bool = False
    """Whether the spline through the swaps begins at the last print, as it does in runs of format 1."""

    @property
    def curve_swaps(self) -> list[SwapQuote]:
        """The swaps that the index curve goes through: the ZCIIS if there are any."""
        return [s for s in self.swaps if s.family == "zciis"] or list(self.swaps)

    @property
    def curves(self) -> dict[str, CurveQuotes]:
        return {"discount": self.curve, **({"projection": self.projection} if self.projection else {})}

    def rates_by_name(self) -> dict[str, float]:
        rates = {f"{name} {q.label}": q.rate for name, curve in self.curves.items() for q in curve.quotes}
        return rates | {swap.name: swap.rate for swap in self.swaps}

    def options_by_name(self) -> dict[str, float]:
        return {quote.name: quote.value for quote in self.options}

    def same_quotes(self, other: Market) -> bool:
        return self.rates_by_name() == other.rates_by_name() and self.options_by_name() == other.options_by_name()
