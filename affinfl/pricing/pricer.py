"""What every pricer does for a list of trades. Amounts are per unit of notional."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from affinfl.affine.arrays import Array
from affinfl.market.black import Strips
from affinfl.market.curves import Curves
from affinfl.models.base import Model
from affinfl.pricing.flow_table import FlowTable


@dataclass(frozen=True)
class Values:
    """By trade. Where `failed` is set they mean nothing."""

    pv: Array
    failed: Array
    gradient: Array
    """Axes: trade, parameter."""


class Quotation(NamedTuple):
    """By trade: what `price` needs."""

    values: Values
    par_rate: Array
    has_one_vol: Array
    """False for a trade that also has options at other strikes than its own, as a collared swap has."""
    flow_pv: Array
    """By payment, in the order of `Pricer.payments`."""


class Payments(NamedTuple):
    """By payment. `amount` is the expectation under the payment's forward measure, unless it is `known`."""

    trade: Array
    time: Array
    known: Array
    amount: Array
    pv: Array
    failed: Array
    is_paid: Array
    """It fell due by today, and so is no part of the price."""


class Pricer(Protocol):
    """It keeps what depends on a model's dynamics alone, so that other curves are quick to value."""

    table: FlowTable

    def with_strikes(self, strikes: Array) -> Pricer:
        """The same trades, struck at these."""

    def values(self, model: Model) -> Values: ...

    def quotation(self, model: Model) -> Quotation: ...

    def first_order(self, model: Model, moved: Sequence[Curves]) -> tuple[Values, Array]:
        """The values, and their changes to first order on other curves with the same laws. Axes: trade, curves."""

    def payments(self, model: Model) -> Payments: ...

    def naive_par_rates(self, curves: Curves) -> Array:
        """The strikes at which the underlying swaps are worth nothing, without convexity."""

    def strips(self, curves: Curves) -> tuple[Strips, Array]:
        """The optionlets that a flat vol describes, and by trade the value of those that have fixed."""
