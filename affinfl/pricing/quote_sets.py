"""A model beside one family of quotes: the model's prices, and the weighted errors that a fit minimises.

    inflation options:  error = weight * (model price - adjusted premium)
    rates options:      error = weight * (model normal vol - market normal vol), to first order
    swaps:              error = model par rate - quoted rate

All are in basis points. The market's side, which needs no model, is in `quote_values.py`. See docs/calibration.md.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from operator import is_
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.black import Strips
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.market.quotes import PRODUCT_FAMILY, OptionQuote, Quoting
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import pricer_for
from affinfl.pricing.contracts import Contract
from affinfl.pricing.flows import Flows, FlowValues
from affinfl.pricing.layout import flow_table_of
from affinfl.pricing.pricer import Pricer, Values
from affinfl.pricing.quote_values import QuoteValues

WING_VEGA = 0.05
"""A quote with less than this share of the at-the-money vega is a wing, and counts for less."""
_ROUGH_NOISE, _EXACT_NOISE = 1e-7, 1e-12
"""Time values below these are lost in the error of a price, at fitting accuracy and in full."""
_RELATIVE_SPREADS = 0.1, 10
"""The limits of a bid-ask spread over the median one, so that no quote rules the fit or drops out of it."""


class Errors(NamedTuple):
    """Weighted errors in basis points, of price or of normal vol, and their parameter derivatives.

    The Jacobian's axes are quote, parameter.
    """

    values: Array
    jacobian: Array
    failed: bool


class _Priced(NamedTuple):
    """A model's prices, with the objects that they were computed from. Swaptions have no `flows`."""

    inputs: tuple[object, ...]
    values: Values
    flows: FlowValues | None


def contract_of(quote: OptionQuote, clock: Clock) -> Contract:
    """The standard contract that a quote is the price of."""
    if quote.family == "swaption":
        return Contract("payer_swaption", quote.maturity, quote.end)
    end = quote.maturity
    if quote.family == "caplet":
        return Contract("caplet", round(end - clock.rates.months / 12, 12), end)
    if quote.family == "yoy_optionlet":
        return Contract(f"yoy_{quote.type}let", round(end - 1, 12), end)
    return Contract("cap" if quote.family == "cap" else f"{quote.family}_{quote.type}", None, end)


def _pricer_of(quotes: Sequence[OptionQuote], clock: Clock, mode: Mode) -> Pricer:
    """A trade for each quote. A strike that is relative to the money is 0, until `QuoteValues` sets it."""
    contracts: dict[Contract, int] = {}
    places = np.array([contracts.setdefault(contract_of(quote, clock), len(contracts)) for quote in quotes])
    table = flow_table_of(list(contracts), clock).of_trades(places)
    strikes = np.array([0.0 if quote.strike is None else quote.strike for quote in quotes])
    return pricer_for(PRODUCT_FAMILY.get(quotes[0].family, quotes[0].family), table, strikes, mode)


class QuoteSet(QuoteValues):
    """The market's values, and any model's beside them.

    `like` is a set of the same contracts. Its pricer is shared, and so are the laws that it has built.
    """

    def __init__(
        self,
        quotes: Sequence[OptionQuote],
        quoting: Quoting,
        clock: Clock,
        curves: Curves,
        mode: Mode,
        like: QuoteSet | None = None,
    ) -> None:
        super().__init__(quotes, quoting, _pricer_of(quotes, clock, mode) if like is None else like._pricer, curves)
        self._clock, self.mode = clock, mode
        self.underlying = "index" if self.inflation else "rates"
        self._last_priced: _Priced | None = None if like is None else like._last_priced

    def moved(self, quotes: Sequence[OptionQuote], curves: Curves) -> QuoteSet:
        """The same contracts at other quotes and curves."""
        return QuoteSet(quotes, self.quoting, self._clock, curves, self.mode, like=self)

    def select(self, keep: Array, mode: Mode | None = None) -> QuoteSet | None:
        """The quotes in the mask `keep`; None if there are none."""
        quotes = [quote for quote, wanted in zip(self.quotes, keep.tolist(), strict=True) if wanted]
        return QuoteSet(quotes, self.quoting, self._clock, self.curves, mode or self.mode) if quotes else None

    def _priced(self, model: Model) -> _Priced:
        """The model's prices on this set's curves. The last are kept, since several methods ask about one model."""
        inputs = self._pricer, model.dynamics, self.curves, model.marks.get(self.underlying)
        if self._last_priced is None or not all(map(is_, inputs, self._last_priced.inputs)):
            model = replace(model, curves=self.curves)
            flows = self._pricer.flow_values(model) if isinstance(self._pricer, Flows) else None
            values = self._pricer.values(model) if flows is None else self.flows.totals(flows)
            self._last_priced = _Priced(inputs, values, flows)
        return self._last_priced

    def values(self, model: Model) -> Values:
        return self._priced(model).values

    def model_strips(self, model: Model) -> tuple[Strips, Array]:
        """The optionlets from which the model's implied vols are read, and each quote's intrinsic value there.

        If the market's vols are at the forwards that caps and floors imply, the model's are at the model's forwards.
        """
        if self.gaps is None or (flows := self._priced(model).flows) is None:
            return self.strips, self.intrinsic
        strips, already_fixed = self.flows.strips(self.curves, flows.forward)
        return strips, strips.intrinsic() + already_fixed

    def adjusted(self, model: Model) -> tuple[Array, Array | float]:
        """The adjusted quotes: each premium at its market vol and the model's forwards. Also their gradient.

        They have a gradient because the model's forwards have convexity. A premium without a vol keeps its time value.
        """
        if self.gaps is None or (flows := self._priced(model).flows) is None:
            return self.price, 0.0
        strips, intrinsic = self.model_strips(model)
        vol = np.nan_to_num(self.vol)
        time_value = np.where(vol > 0, strips.time_value(vol, self.convention)[0], self.time_value)
        by_forward = np.zeros(len(flows.forward))
        by_forward[self.flows.in_strips] = strips.annuity * strips.deltas(vol, self.convention)
        return intrinsic + time_value, self.flows.forward_gradient(flows, by_forward)

    def gaps_from(self, model: Model) -> Array:
        """The swap rates that the quotes imply, less the model's."""
        if self.gaps is None or (flows := self._priced(model).flows) is None:
            return np.full(len(self.quotes), np.nan)
        gaps: Array = self.forward + self.gaps - self.flows.par_rates(flows)
        return gaps

    def errors(self, model: Model) -> Errors:
        """The weighted errors of the formulae above, with their Jacobian."""
        values = self.values(model)
        if self.inflation:
            price, price_gradient = self.adjusted(model)
            error, jacobian = values.pv - price, values.gradient - price_gradient
        else:
            error, slope, _ = self._vol_errors(values.pv)
            jacobian = slope[:, None] * values.gradient
        return Errors(self._weights_bp * error, self._weights_bp[:, None] * jacobian, bool(values.failed.any()))

    def mark_curvature(self, model: Model, multipliers: Array) -> Array | float:
        """The second derivatives, in the marks' parameters, of the sum of the errors times these multipliers."""
        _, values, flows = self._priced(model)
        assert flows is not None
        sizes = multipliers * self._weights_bp
        if self.inflation:
            return self.flows.mark_curvature(flows, sizes)
        _, slope, bend = self._vol_errors(values.pv)
        of_vols: Array = (values.gradient.T * (sizes * bend)) @ values.gradient
        return of_vols + self.flows.mark_curvature(flows, sizes * slope)

    def _vol_errors(self, pv: Array) -> tuple[Array, Array, Array]:
        """The errors in normal vol, to first order; and their first two derivatives in the model's price.

        With the time values V,  error = vol * ((V_model / V_market) ** p - 1),  where p = V_market / (vol * vega).
        That power of the time value is nearly linear in the normal vol, and needs no inversion.
        """
        vol = np.nan_to_num(self.normal_vol)
        noise = _EXACT_NOISE if self.mode.marks else _ROUGH_NOISE
        market, modelled = self.time_value + noise, np.maximum(pv - self.intrinsic, 0) + noise
        power = np.minimum(market / (vol * self.normal_vega + 1e-300), 1)
        ratio = (modelled / market) ** power
        slope = vol * power * ratio / modelled
        return vol * (ratio - 1), slope, slope * (power - 1) / modelled

    @cached_property
    def _weights_bp(self) -> Array:
        """From an error to its weighted basis points: the user's weight, less for a wing or a wide bid-ask spread."""
        wings_count_fully = self.inflation or self.mode.marks
        wings = 1.0 if wings_count_fully else np.minimum(self.vega_share / WING_VEGA, 1)
        weights: Array = 1e4 * wings * np.array([quote.weight for quote in self.quotes]) / self._relative_spreads()
        return weights

    def _relative_spreads(self) -> Array:
        """Each bid-ask spread, in the unit of the errors, over the median one; 1 for a quote that has none."""
        spreads = np.array([np.nan if quote.spread is None else quote.spread for quote in self.quotes])
        if not self.inflation:
            spreads = spreads / np.maximum(self.vol, 1e-12) * np.nan_to_num(self.normal_vol)
        elif self.quoting.vol is not None:
            spreads = spreads * self.strips.time_value(self.vol, self.convention)[1]
        if not (spreads > 0).any():
            return np.ones(len(spreads))
        relative: Array = np.nan_to_num(np.clip(spreads / np.median(spreads[spreads > 0]), *_RELATIVE_SPREADS), nan=1.0)
        return relative


class SwapSet:
    """YYIIS quoted beside the ZCIIS. Their errors are in basis points of rate."""

    def __init__(self, pricer: Flows, rates: Array, curves: Curves) -> None:
        self.pricer, self._rates, self.curves = pricer, rates, curves

    def __len__(self) -> int:
        return len(self._rates)

    def moved(self, rates: Sequence[float] | Array, curves: Curves) -> SwapSet:
        """The same swaps at other rates and curves."""
        return SwapSet(self.pricer, np.asarray(rates), curves)

    def errors(self, model: Model) -> Errors:
        flows = self.pricer.flow_values(replace(model, curves=self.curves))
        values, annuity = self.pricer.totals(flows), self.pricer.annuities(self.curves)
        error = self.pricer.par_rates(flows) - self._rates
        return Errors(1e4 * error, 1e4 * values.gradient / annuity[:, None], bool(values.failed.any()))
