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
from affinfl.market.black import INFLATION_VOL, NORMAL
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.market.quotes import INFLATION_FAMILIES, OptionQuote, Quoting
from affinfl.models.base import Mode, Model
from affinfl.pricing.bootstrap import IndexBootstrap
from affinfl.pricing.contracts import Contract
from affinfl.pricing.flows import Flows, Values
from affinfl.pricing.products import lay_out
from affinfl.pricing.schedules import Scheduler
from affinfl.pricing.swaptions import Swaptions

WING_VEGA = 0.05
"""A quote with less than this share of the at-the-money vega is a wing, and counts for less."""
_NOISE = 1e-7
"""Time values below this are lost in the error of a price at fitting accuracy."""


class Errors(NamedTuple):
    """Weighted errors in basis points, of price or of normal vol, and their parameter derivatives."""

    values: Array
    jacobian: Array
    failed: bool


class Parity(NamedTuple):
    """A cap and a floor at one strike: their places, and the swap rate that their prices imply."""

    cap: int
    floor: int
    rate: float
    gap: float
    """That rate less the curve's."""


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
    """Arrays have a row for each quote; prices are discounted, per unit of notional."""

    def __init__(
        self, quotes: Sequence[OptionQuote], quoting: Quoting, clock: Clock, curves: Curves, mode: Mode
    ) -> None:
        self.family, self.quoting, self._clock, self._mode = quotes[0].family, quoting, clock, mode
        self.inflation = self.family in INFLATION_FAMILIES
        self.convention = quoting.vol or INFLATION_VOL
        contracts: dict[Contract, int] = {}
        self._which = np.array([contracts.setdefault(contract_of(q, clock), len(contracts)) for q in quotes])
        scheduler = Scheduler(clock)
        self._schedules = [lay_out(scheduler, contract) for contract in contracts]
        self._quoted_strikes = np.array([np.nan if q.strike is None else q.strike for q in quotes])
        self._offsets = np.array([q.offset for q in quotes])
        self.maturities = np.array([q.maturity for q in quotes])
        self._pricer = self._build_pricer(
            np.nan_to_num(self._quoted_strikes) if self.family != "swaption" else self._quoted_strikes
        )
        self._last: tuple[tuple[object, ...], Values] | None = None
        self._aim(quotes, curves)

    def moved(self, quotes: Sequence[OptionQuote], curves: Curves) -> Self:
        """The same contracts at other quotes and curves. It shares the pricer's laws with this one."""
        other = copy(self)
        for name in ("vol", "_normal", "parities", "_scale"):
            vars(other).pop(name, None)
        other._aim(quotes, curves)
        return other

    def select(self, keep: Array, mode: Mode | None = None) -> QuoteSet | None:
        quotes = [quote for quote, wanted in zip(self.quotes, keep.tolist(), strict=True) if wanted]
        return QuoteSet(quotes, self.quoting, self._clock, self.curves, mode or self._mode) if quotes else None

    def _build_pricer(self, strikes: Array) -> Flows | Swaptions:
        if self.family == "swaption":
            return Swaptions(
                [s for i in self._which if (s := self._schedules[i].swaption)], strikes, self._mode, self._offsets
            )
        return Flows([s.flows for s in self._schedules], self._which, strikes, self._mode, self.quoting.parity_forward)

    def _aim(self, quotes: Sequence[OptionQuote], curves: Curves) -> None:
        self.quotes, self.curves = list(quotes), curves
        self.forward = self._pricer.naive_par_rates(curves)
        at_the_money = np.isnan(self._quoted_strikes)
        self.strikes = np.where(at_the_money, self.forward + self._offsets, self._quoted_strikes)
        if at_the_money.any() and self.family != "swaption":
            self._pricer = self._build_pricer(self.strikes)
        self.strips, fixed = self._pricer.strips(curves)
        self.intrinsic = self.strips.intrinsic() + fixed
        values = np.array([quote.value for quote in quotes])
        if self.quoting.vol is not None:
            self.time_value = self.strips.time_value(np.maximum(values, 0), self.quoting.vol)[0]
            self.price = self.intrinsic + self.time_value
            return
        self.price = values * (self.last_discount if self.quoting.undiscounted else 1.0)
        if self.quoting.parity_forward and self.parities:
            self.curves = self._parity_curves()
            self.strips, fixed = self._pricer.strips(self.curves)
            self.intrinsic = self.strips.intrinsic() + fixed
        self.time_value = self.price - self.intrinsic

    @property
    def last_discount(self) -> Array:
        return self.curves.discount(np.array([s.flows[-1].period.pay for s in self._schedules])[self._which])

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
        rates = self._pricer.rates_of_swaps(swaps, self.curves)
        return [
            Parity(c, f, float(rates[c]), float(rates[c] - self.forward[c])) for c, f in pairs if np.isfinite(rates[c])
        ]

    def _parity_curves(self) -> Curves:
        """The index curve that cap-floor parity implies. Its gap to the swaps is interpolated in maturity."""
        by_maturity: dict[float, list[float]] = {}
        for parity in self.parities:
            by_maturity.setdefault(self.maturities[parity.cap], []).append(parity.gap)
        known = sorted(by_maturity)
        maturities, first = np.unique(self.maturities, return_index=True)
        rates = self.forward[first] + np.interp(maturities, known, [np.median(by_maturity[t]) for t in known])
        schedules = [self._schedules[i].flows for i in self._which[first]]
        return IndexBootstrap(self._clock, schedules, self.quoting.file, self._clock.has_prints).solve(
            self.curves, rates
        )

    def require_parity(self) -> None:
        if self.quoting.parity_forward and not self.parities:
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
        wings = 1.0 if self.inflation else np.minimum(self.vega_share / WING_VEGA, 1)
        scale: Array = 1e4 * wings * np.array([q.weight for q in self.quotes]) / relative
        return scale

    def values(self, model: Model) -> Values:
        inputs = self._pricer, model.dynamics, self.curves
        if self._last is None or any(own is not last for own, last in zip(inputs, self._last[0], strict=True)):
            self._last = inputs, self._pricer.values(replace(model, curves=self.curves))
        return self._last[1]

    def errors(self, model: Model) -> Errors:
        values = self.values(model)
        if self.inflation:
            error, slope = values.pv - self.price, np.ones(len(self.price))
        else:
            # A power of the time value is nearly linear in the normal vol, and needs no inversion.
            vol, vega = np.nan_to_num(self.normal_vol), self._normal[1]
            market, own = self.time_value + _NOISE, np.maximum(values.pv - self.intrinsic, 0) + _NOISE
            power = np.minimum(market / (vol * vega + 1e-300), 1)
            ratio = (own / market) ** power
            error, slope = vol * (ratio - 1), vol * power * ratio / own
        return Errors(self._scale * error, (self._scale * slope)[:, None] * values.gradient, bool(values.failed.any()))


class SwapSet:
    """YYIIS quoted beside the ZCIIS. Their errors are in basis points of rate."""

    def __init__(self, pricer: Flows, rates: Array, curves: Curves) -> None:
        self._pricer, self._rates, self.curves = pricer, rates, curves

    def moved(self, rates: Any, curves: Curves) -> SwapSet:
        return SwapSet(self._pricer, np.asarray(rates), curves)

    def errors(self, model: Model) -> Errors:
        flows = self._pricer.flow_values(replace(model, curves=self.curves))
        values, annuity = self._pricer.totals(flows), self._pricer.annuities(self.curves)
        error = self._pricer.par_rates(flows) - self._rates
        return Errors(1e4 * error, 1e4 * values.gradient / annuity[:, None], bool(values.failed.any()))
