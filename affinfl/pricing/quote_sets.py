"""One family of option quotes with its pricer: market values, model values, and the errors between."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.errors import InputError, Problem
from affinfl.market.black import INFLATION_VOL, NORMAL, Strips
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.market.quotes import INFLATION_FAMILIES, PRODUCT_FAMILY, OptionQuote, Quoting
from affinfl.models.base import Mode, Model
from affinfl.pricing.batches import pricer_for
from affinfl.pricing.contracts import Contract
from affinfl.pricing.flows import Flows, FlowValues
from affinfl.pricing.layout import flow_table_of
from affinfl.pricing.parity_forward import PRICE_NOISE, PRICE_ROUNDING, Parity, smoothed_gaps
from affinfl.pricing.pricer import Values

WING_VEGA = 0.05
"""A quote with less than this share of the at-the-money vega is a wing, and counts for less."""
_ROUGH_NOISE, _EXACT_NOISE = 1e-7, 1e-12
"""Time values below these are lost in the error of a price, at fitting accuracy and in full."""


class Errors(NamedTuple):
    """Weighted errors in basis points, of price or of normal vol, and their parameter derivatives.

    The Jacobian's axes are quote, parameter.
    """

    values: Array
    jacobian: Array
    failed: bool


def contract_of(quote: OptionQuote, clock: Clock) -> Contract:
    end = quote.maturity
    if quote.family == "swaption":
        return Contract("payer_swaption", end, end + (quote.tenor or 0.0))
    if quote.family == "caplet":
        return Contract("caplet", round(end - clock.rates.months / 12, 12), end)
    if quote.family == "yoy_optionlet":
        return Contract(f"yoy_{quote.type}let", round(end - 1, 12), end)
    return Contract("cap" if quote.family == "cap" else f"{quote.family}_{quote.type}", None, end)


class QuoteSet:
    """Arrays have an element for each quote; prices are discounted, per unit of notional.

    Where caps and floors tell their own forward, `strips`, `intrinsic`, `time_value` and `vol` are at that forward,
    and the model is held against the premium of that vol at its own: see `adjusted`.
    """

    def __init__(
        self, quotes: Sequence[OptionQuote], quoting: Quoting, clock: Clock, curves: Curves, mode: Mode
    ) -> None:
        self.family, self.quoting, self._clock, self.mode = quotes[0].family, quoting, clock, mode
        self.product_family = PRODUCT_FAMILY.get(self.family, self.family)
        self.inflation = self.family in INFLATION_FAMILIES
        self.underlying = "index" if self.inflation else "rates"
        self.convention = quoting.vol or INFLATION_VOL
        contracts: dict[Contract, int] = {}
        which = np.array([contracts.setdefault(contract_of(q, clock), len(contracts)) for q in quotes])
        table = flow_table_of(list(contracts), clock).of_trades(which)
        self._quoted_strikes = np.array([np.nan if q.strike is None else q.strike for q in quotes])
        self._offsets = np.array([q.offset for q in quotes])
        self.maturities = np.array([q.maturity for q in quotes])
        self._pricer = pricer_for(self.product_family, table, np.nan_to_num(self._quoted_strikes), mode)
        self._last: tuple[tuple[object, ...], Values, FlowValues | None] | None = None
        self._aim(quotes, curves)

    def __len__(self) -> int:
        return len(self.quotes)

    def moved(self, quotes: Sequence[OptionQuote], curves: Curves) -> Self:
        """The same contracts at other quotes and curves. It shares the pricer's laws with this one."""
        other = copy(self)
        for name in ("vol", "_normal", "parities", "_scale", "base_premia"):
            vars(other).pop(name, None)
        other._aim(quotes, curves)
        return other

    def select(self, keep: Array, mode: Mode | None = None) -> QuoteSet | None:
        quotes = [quote for quote, wanted in zip(self.quotes, keep.tolist(), strict=True) if wanted]
        return QuoteSet(quotes, self.quoting, self._clock, self.curves, mode or self.mode) if quotes else None

    def _aim(self, quotes: Sequence[OptionQuote], curves: Curves) -> None:
        self.quotes, self.curves = list(quotes), curves
        self.gaps: Array | None = None
        self.forward = self._pricer.naive_par_rates(curves)
        at_the_money = np.isnan(self._quoted_strikes)
        self.strikes = np.where(at_the_money, self.forward + self._offsets, self._quoted_strikes)
        if at_the_money.any():
            self._pricer = self._pricer.with_strikes(self.strikes)
        self.strips, fixed = self._pricer.strips(curves)
        self.intrinsic = self.strips.intrinsic() + fixed
        values = np.array([quote.value for quote in quotes])
        if self.quoting.vol is not None:
            self.time_value = self.strips.time_value(np.maximum(values, 0), self.quoting.vol)[0]
            self.price = self.intrinsic + self.time_value
            return
        self.price = values * (self.last_discount if self.quoting.undiscounted else 1.0)
        if self.quoting.parity_forward and self.parities:
            self.gaps = smoothed_gaps(self.parities, self.maturities)
            self.strips, fixed = self.flows.strips(curves, self._parity_forwards(self.gaps))
            self.intrinsic = self.strips.intrinsic() + fixed
        self.time_value = self.price - self.intrinsic

    @property
    def flows(self) -> Flows:
        assert isinstance(self._pricer, Flows)
        return self._pricer

    @property
    def last_discount(self) -> Array:
        table = self._pricer.table
        return self.curves.discount(table.periods.pay[table.last_periods])

    @property
    def expiries(self) -> Array:
        """When each quote's last optionlet fixes."""
        last = np.zeros(len(self.quotes))
        np.maximum.at(last, self.strips.owner, self.strips.expiry)
        return last

    @cached_property
    def parities(self) -> list[Parity]:
        real = [(i, q) for i, q in enumerate(self.quotes) if q.value > 1e-10 and q.used and q.forced is not False]
        places = {(q.maturity, q.column, q.type): i for i, q in real}
        pairs = [
            (i, places[(*key[:2], "floor")])
            for key, i in places.items()
            if key[2] == "cap" and (*key[:2], "floor") in places
        ]
        if not pairs or not isinstance(self._pricer, Flows):
            return []
        caps, floors = np.array(pairs).T
        swaps = np.zeros(len(self.quotes))
        swaps[caps] = self.price[caps] - self.price[floors]
        rates = self.flows.rates_of_swaps(swaps, self.curves)
        swaps[caps] += PRICE_ROUNDING + PRICE_NOISE * np.hypot(self.price[caps], self.price[floors])
        noise = self.flows.rates_of_swaps(swaps, self.curves) - rates
        return [
            Parity(cap, floor, float(rates[cap]), float(rates[cap] - self.forward[cap]), float(noise[cap]))
            for cap, floor in pairs
            if np.isfinite(rates[cap])
        ]

    def _parity_forwards(self, gaps: Array) -> Array:
        """By flow: the forward ratio, once its quote's swap rate has moved by the gap."""
        flows = self.flows
        naive, rate, gap = (
            flows.periods.naive_forward(self.curves)[flows.period],
            self.forward[flows.trade],
            gaps[flows.trade],
        )
        moved = naive * (1 + gap / (1 + rate)) ** flows.table.exponent if self.family == "zc" else naive + gap
        return np.where(flows.is_open_option, moved, naive)

    def at_vols_of(self, other: QuoteSet) -> list[OptionQuote]:
        """The same quotes of another day or on other curves, at the vols and the gaps that they had there."""
        own = copy(self)
        own.gaps = other.gaps
        premia = own.premia(self.curves, other.vol) + np.where(np.isnan(other.vol), other.time_value, 0.0)
        return [quote._replace(value=value) for quote, value in zip(self.quotes, premia.tolist(), strict=True)]

    def premia(self, curves: Curves, vol: Array) -> Array:
        """In their quoted form, at these vols, on other curves with the same gaps."""
        other = copy(self)
        other.curves, other.forward = curves, self.flows.naive_par_rates(curves)
        strips, fixed = self.flows.strips(curves, None if self.gaps is None else other._parity_forwards(self.gaps))
        price = fixed + strips.intrinsic() + strips.time_value(np.nan_to_num(vol), self.convention)[0]
        premia: Array = price / (other.last_discount if self.quoting.undiscounted else 1.0)
        return premia

    @cached_property
    def base_premia(self) -> Array:
        return self.premia(self.curves, self.vol)

    def require_parity(self) -> None:
        if self.quoting.parity_is_asked and not self.parities:
            message = "forward: parity needs a cap and a floor at the same strike and maturity, and there is none"
            raise InputError(Problem(self.quoting.file, message))

    @cached_property
    def vol(self) -> Array:
        """The market's vols in their own convention; NaN where a premium has none."""
        if self.quoting.vol is not None:
            return np.array([quote.value for quote in self.quotes])
        return self.strips.implied_vol(self.time_value, self.convention)

    @cached_property
    def _normal(self) -> tuple[Array, Array]:
        vol = self.vol if self.convention == NORMAL else self.strips.implied_vol(self.time_value, NORMAL)
        return vol, np.nan_to_num(self.strips.time_value(np.nan_to_num(vol), NORMAL)[1])

    @property
    def normal_vol(self) -> Array:
        return self._normal[0]

    @property
    def vega_share(self) -> Array:
        share: Array = self._normal[1] / np.maximum(self.strips.at_the_money_vega(), 1e-300)
        return share

    @cached_property
    def _scale(self) -> Array:
        """Basis points, times the user's weight, over the bid-ask spread relative to the typical one."""
        spreads = np.array([np.nan if q.spread is None else q.spread for q in self.quotes])
        if not self.inflation:
            spreads = spreads / np.maximum(self.vol, 1e-12) * np.nan_to_num(self.normal_vol)
        elif self.quoting.vol is not None:
            spreads = spreads * self.strips.time_value(self.vol, self.convention)[1]
        relative = np.ones(len(spreads))
        if (spreads > 0).any():
            relative = np.nan_to_num(np.clip(spreads / np.median(spreads[spreads > 0]), 0.1, 10), nan=1.0)
        is_whole = self.inflation or self.mode.marks
        wings = 1.0 if is_whole else np.minimum(self.vega_share / WING_VEGA, 1)
        scale: Array = 1e4 * wings * np.array([q.weight for q in self.quotes]) / relative
        return scale

    def _priced(self, model: Model) -> tuple[Values, FlowValues | None]:
        inputs = self._pricer, model.dynamics, self.curves, model.marks.get(self.underlying)
        if self._last is None or any(own is not last for own, last in zip(inputs, self._last[0], strict=True)):
            model = replace(model, curves=self.curves)
            flows = self._pricer.flow_values(model) if isinstance(self._pricer, Flows) else None
            self._last = inputs, self._pricer.values(model) if flows is None else self.flows.totals(flows), flows
        return self._last[1], self._last[2]

    def values(self, model: Model) -> Values:
        return self._priced(model)[0]

    def model_strips(self, model: Model) -> tuple[Strips, Array]:
        """The optionlets at the forwards that the model's prices are to be read at, and their intrinsic values."""
        if self.gaps is None or (flows := self._priced(model)[1]) is None:
            return self.strips, self.intrinsic
        strips, fixed = self.flows.strips(self.curves, flows.forward)
        return strips, strips.intrinsic() + fixed

    def adjusted(self, model: Model) -> tuple[Array, Array | float]:
        """The premia carried, at their vols, to the model's forwards; and their gradient, since those have convexity.

        A premium without a vol keeps its time value.
        """
        if self.gaps is None or (flows := self._priced(model)[1]) is None:
            return self.price, 0.0
        (strips, intrinsic), vol = self.model_strips(model), np.nan_to_num(self.vol)
        time_value = np.where(vol > 0, strips.time_value(vol, self.convention)[0], self.time_value)
        by_forward = np.zeros(len(flows.forward))
        by_forward[self.flows.in_strips] = strips.annuity * strips.deltas(vol, self.convention)
        return intrinsic + time_value, self.flows.forward_gradient(flows, by_forward)

    def gaps_from(self, model: Model) -> Array:
        """The swap rates that the quotes imply, less the model's."""
        if self.gaps is None or (flows := self._priced(model)[1]) is None:
            return np.full(len(self.quotes), np.nan)
        gaps: Array = self.forward + self.gaps - self.flows.par_rates(flows)
        return gaps

    def errors(self, model: Model) -> Errors:
        values = self.values(model)
        if self.inflation:
            price, price_gradient = self.adjusted(model)
            error, jacobian = values.pv - price, values.gradient - price_gradient
        else:
            error, slope, _ = self._vol_errors(values.pv)
            jacobian = slope[:, None] * values.gradient
        return Errors(self._scale * error, self._scale[:, None] * jacobian, bool(values.failed.any()))

    def mark_curvature(self, model: Model, multipliers: Array) -> Array | float:
        """The second derivatives, in the marks' parameters, of the sum of the errors times these multipliers."""
        (values, flows), sizes = self._priced(model), multipliers * self._scale
        assert flows is not None
        if self.inflation:
            return self.flows.mark_curvature(flows, sizes)
        _, slope, bend = self._vol_errors(values.pv)
        of_vols: Array = (values.gradient.T * (sizes * bend)) @ values.gradient
        return of_vols + self.flows.mark_curvature(flows, sizes * slope)

    def _vol_errors(self, pv: Array) -> tuple[Array, Array, Array]:
        """About the errors in normal vol, and their first two derivatives in the price.

        A power of the time value is nearly linear in the normal vol, and needs no inversion.
        """
        vol, vega = np.nan_to_num(self.normal_vol), self._normal[1]
        noise = _EXACT_NOISE if self.mode.marks else _ROUGH_NOISE
        market, modelled = self.time_value + noise, np.maximum(pv - self.intrinsic, 0) + noise
        power = np.minimum(market / (vol * vega + 1e-300), 1)
        ratio = (modelled / market) ** power
        slope = vol * power * ratio / modelled
        return vol * (ratio - 1), slope, slope * (power - 1) / modelled


class SwapSet:
    """YYIIS quoted beside the ZCIIS. Their errors are in basis points of rate."""

    def __init__(self, pricer: Flows, rates: Array, curves: Curves) -> None:
        self.pricer, self._rates, self.curves = pricer, rates, curves

    def __len__(self) -> int:
        return len(self._rates)

    def moved(self, rates: Any, curves: Curves) -> SwapSet:
        return SwapSet(self.pricer, np.asarray(rates), curves)

    def errors(self, model: Model) -> Errors:
        flows = self.pricer.flow_values(replace(model, curves=self.curves))
        values, annuity = self.pricer.totals(flows), self.pricer.annuities(self.curves)
        error = self.pricer.par_rates(flows) - self._rates
        return Errors(1e4 * error, 1e4 * values.gradient / annuity[:, None], bool(values.failed.any()))
