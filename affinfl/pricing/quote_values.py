"""One family of option quotes on one set of curves, with no model: premia, time values and implied vols.

    premium = intrinsic value + time value(vol)

by the Black or Bachelier formula of `market/black.py`, with one flat vol for all of a quote's optionlets. The forwards
are the curves' naive ones. Where caps and floors imply other forwards (`parity_forward.py`), those are used instead.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.black import INFLATION_VOL, NORMAL
from affinfl.market.curves import Curves
from affinfl.market.quotes import INFLATION_FAMILIES, OptionQuote, Quoting
from affinfl.pricing.flows import Flows
from affinfl.pricing.parity_forward import PRICE_NOISE, PRICE_ROUNDING, Parity, smoothed_gaps
from affinfl.pricing.pricer import Pricer

_LEAST_PAIRED_PREMIUM = 1e-10
"""A smaller premium is a placeholder, and says nothing of the forward."""


class QuoteValues:
    """Arrays have an element for each quote; prices are discounted, per unit of notional.

    It never changes: other quotes or curves make another one. Trade i of `pricer` is the contract of quote i.
    """

    def __init__(self, quotes: Sequence[OptionQuote], quoting: Quoting, pricer: Pricer, curves: Curves) -> None:
        """It sets the strikes that follow the money, and splits each premium into its intrinsic and its time value.

        A quoted vol gives the time value and so the premium. A quoted premium gives the time value by subtraction.
        """
        self.quotes, self.quoting, self.curves = list(quotes), quoting, curves
        self.family = quotes[0].family
        self.inflation = self.family in INFLATION_FAMILIES
        self.convention = quoting.vol or INFLATION_VOL
        self.maturities = np.array([quote.maturity for quote in quotes])
        self.forward = pricer.naive_par_rates(curves)
        """The rate of each quote's underlying swap, on the curves: the strike that is at the money."""
        self.strikes = np.array([np.nan if quote.strike is None else quote.strike for quote in quotes])
        follows_the_money = np.isnan(self.strikes)
        if follows_the_money.any():
            offsets = np.array([quote.offset for quote in quotes])
            self.strikes = np.where(follows_the_money, self.forward + offsets, self.strikes)
            pricer = pricer.with_strikes(self.strikes)
        self._pricer = pricer
        self.gaps: Array | None = None
        """The swap rate that caps and floors imply, less `forward`. None if the quotes are read at `forward`."""

        self.strips, already_fixed = pricer.strips(curves)
        self.intrinsic = self.strips.intrinsic() + already_fixed
        quoted = np.array([quote.value for quote in quotes])
        if quoting.vol is not None:
            self.time_value = self.strips.time_value(np.maximum(quoted, 0), quoting.vol)[0]
            self.price = self.intrinsic + self.time_value
            return
        self.price = quoted * self.last_discount if quoting.undiscounted else quoted
        if quoting.parity_forward and self.parities:
            self.gaps = smoothed_gaps(self.parities, self.maturities)
            self.strips, already_fixed = self.flows.strips(curves, self._forwards_with_gaps(curves, self.gaps))
            self.intrinsic = self.strips.intrinsic() + already_fixed
        self.time_value = self.price - self.intrinsic

    def __len__(self) -> int:
        return len(self.quotes)

    @property
    def flows(self) -> Flows:
        """The pricer, for any family but swaptions."""
        assert isinstance(self._pricer, Flows)
        return self._pricer

    @property
    def last_discount(self) -> Array:
        """The discount factor to each quote's last payment."""
        return self._last_discount_on(self.curves)

    def _last_discount_on(self, curves: Curves) -> Array:
        table = self._pricer.table
        return curves.discount(table.periods.pay[table.last_periods])

    @property
    def expiries(self) -> Array:
        """When each quote's last optionlet fixes."""
        last = np.zeros(len(self.quotes))
        np.maximum.at(last, self.strips.owner, self.strips.expiry)
        return last

    @cached_property
    def vol(self) -> Array:
        """The market's vols in the family's `convention`; NaN where a premium has none."""
        if self.quoting.vol is not None:
            return np.array([quote.value for quote in self.quotes])
        return self.strips.implied_vol(self.time_value, self.convention)

    @cached_property
    def normal_vol(self) -> Array:
        return self.vol if self.convention == NORMAL else self.strips.implied_vol(self.time_value, NORMAL)

    @cached_property
    def normal_vega(self) -> Array:
        """The price's slope in the normal vol."""
        vega: Array = np.nan_to_num(self.strips.time_value(np.nan_to_num(self.normal_vol), NORMAL)[1])
        return vega

    @property
    def vega_share(self) -> Array:
        """Each quote's vega, over the vega that it would have at the money."""
        share: Array = self.normal_vega / np.maximum(self.strips.at_the_money_vega(), 1e-300)
        return share

    @cached_property
    def parities(self) -> list[Parity]:
        """For each cap that has a floor of the same strike and maturity: the swap rate that the two imply."""
        pairs = self._cap_floor_pairs()
        if not pairs or not isinstance(self._pricer, Flows):
            return []
        caps, floors = np.array(pairs).T
        swap_values = np.zeros(len(self.quotes))
        swap_values[caps] = self.price[caps] - self.price[floors]
        rates = self.flows.rates_of_swaps(swap_values, self.curves)
        swap_values[caps] += PRICE_ROUNDING + PRICE_NOISE * np.hypot(self.price[caps], self.price[floors])
        noise = self.flows.rates_of_swaps(swap_values, self.curves) - rates
        return [
            Parity(cap, floor, float(rates[cap]), float(rates[cap] - self.forward[cap]), float(noise[cap]))
            for cap, floor in pairs
            if np.isfinite(rates[cap])
        ]

    def _cap_floor_pairs(self) -> list[tuple[int, int]]:
        """The rows of each cap and its floor of the same maturity and strike, among the real quotes that are in use."""
        rows = {
            (quote.maturity, quote.column, quote.type): row
            for row, quote in enumerate(self.quotes)
            if quote.value > _LEAST_PAIRED_PREMIUM and quote.used and quote.forced is not False
        }
        return [
            (row, rows[maturity, column, "floor"])
            for (maturity, column, option_type), row in rows.items()
            if option_type == "cap" and (maturity, column, "floor") in rows
        ]

    def _forwards_with_gaps(self, curves: Curves, gaps: Array) -> Array:
        """By flow: the forward ratio on these curves, once its quote's swap rate has moved by the gap."""
        flows = self.flows
        naive, gap = flows.periods.naive_forward(curves)[flows.period], gaps[flows.trade]
        if self.family == "zc":
            # The forward is (1 + rate) ** years.
            rate = flows.naive_par_rates(curves)[flows.trade]
            moved = naive * (1 + gap / (1 + rate)) ** flows.table.exponent
        else:
            moved = naive + gap
        return np.where(flows.is_open_option, moved, naive)

    def premia(self, curves: Curves, vol: Array) -> Array:
        """The premia, discounted or not as they are quoted, at these vols and on these curves, with the same gaps."""
        return self._premia(curves, vol, self.gaps)

    @cached_property
    def base_premia(self) -> Array:
        """`premia` with nothing moved. A quote that has no vol is at its intrinsic value in both, so that cancels."""
        return self.premia(self.curves, self.vol)

    def at_vols_of(self, other: QuoteValues) -> list[OptionQuote]:
        """These quotes at the vols and the gaps that they have in `other`, which is of another day or other curves.

        A premium that has no vol there keeps its time value.
        """
        premia = self._premia(self.curves, other.vol, other.gaps) + np.where(np.isnan(other.vol), other.time_value, 0.0)
        return [quote._replace(value=value) for quote, value in zip(self.quotes, premia.tolist(), strict=True)]

    def _premia(self, curves: Curves, vol: Array, gaps: Array | None) -> Array:
        """As `premia`, with these gaps. A vol of NaN gives the intrinsic value."""
        forwards = None if gaps is None else self._forwards_with_gaps(curves, gaps)
        strips, already_fixed = self.flows.strips(curves, forwards)
        price: Array = already_fixed + strips.intrinsic() + strips.time_value(np.nan_to_num(vol), self.convention)[0]
        return price / self._last_discount_on(curves) if self.quoting.undiscounted else price
