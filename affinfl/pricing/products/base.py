"""What declaring a product takes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from affinfl.affine.arrays import Array
from affinfl.market.clock import Clock, Convention
from affinfl.market.curves import Curves
from affinfl.pricing.schedules import Schedule
from affinfl.pricing.terms import Terms

INDEX_OVERRIDES = ("lag", "interpolation", "calendar", "day_count", "roll", "fallback")
RATE_OVERRIDES = ("calendar", "day_count", "roll")


class Detail(NamedTuple):
    """An optional column of the trades file. Its value reaches the product as `terms.detail(name)`."""

    name: str
    kind: Literal["rate", "level", "number", "flag", "frequency", "days", "date", "date_or_days"]
    """How its cells are read: a rate with its unit, a number above zero, any number, yes or no, payments a year,
    business days, a date, or either of the last two."""
    synonyms: tuple[str, ...] = ()
    example: str | None = None
    """A cell that suits any trade of the product on a model with real dates and fixings."""


PAYMENT_LAG = Detail("payment_lag", "days", ("paylag", "paymentdelay", "paydelay"), example="2")
SPREAD = Detail("spread", "rate", ("floatingspread", "floatspread"), example="0.25%")
GEARING = Detail("gearing", "number", example="1.5")


@dataclass(frozen=True)
class Product:
    name: str
    family: Literal["zc", "yoy", "cap", "swaption"]
    """The option quotes that pin its volatility down. The first two are on the index, the others on the rate."""
    kind: Literal["swap", "option", "bond"]
    """A swap pays or receives fixed. A bond has a coupon where the others have a strike."""
    lay_out: Callable[[Terms], Schedule]
    """The unpaid flows of many contracts, in any order."""
    aliases: tuple[str, ...] = ()
    """Desks' names for it. Case, spaces, dashes and underscores do not count."""
    details: tuple[Detail, ...] = ()
    overrides: tuple[str, ...] = ()
    """The conventions that a trade may set for itself."""
    is_path_dependent: bool = False
    """Its schedule holds only yearly ratios, which `pricing.lpi` turns into flows."""
    conventions: Callable[[Clock], Convention] | None = None
    """Its own defaults, where they are not those of the config's index or rate."""
    figures: Callable[[Terms, Schedule, Array, Curves], Mapping[str, Array]] | None = None
    """Further columns of `price` for each contract, given the value of each flow per unit of notional."""
    figure_names: tuple[str, ...] = ()
    example: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The optional cells, by column, that a sample trade needs."""

    @property
    def is_on_index(self) -> bool:
        return self.family in ("zc", "yoy")

    def rules(self, clock: Clock) -> Convention:
        if self.conventions:
            return self.conventions(clock)
        return clock.index if self.is_on_index else clock.rates
