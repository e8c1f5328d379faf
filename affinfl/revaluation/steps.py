"""The models between two days' models, each of which has taken in one more kind of news.

Each is the first day's model, fitted again to a market that is partly the second day's. Inflation options keep their
vols until their own step. A step whose inputs did not change is skipped; the last that did ends at the second model.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from affinfl.calibration.stages import Calibrated
from affinfl.errors import warn
from affinfl.market.clock import Clock, DatedClock
from affinfl.market.curves import Curves, LogCurve
from affinfl.market.quotes import CurveQuote, CurveQuotes, Market, SwapQuote
from affinfl.models.base import Mode, Model
from affinfl.pricing.bootstrap import swap_pricer
from affinfl.revaluation.moved_markets import at_same_vols
from affinfl.revaluation.refit import options_of, refitted

STEPS = ("carry", "fixings", "rates", "inflation", "rate_vol", "inflation_vol")


def elapsed_years(before: Clock, after: Clock) -> float:
    """On the paper's grid every day is day zero."""
    return before.time(after.today) if isinstance(before, DatedClock) else 0.0


def step_models(before: Calibrated, start: Calibrated, after: Calibrated) -> dict[str, Model]:
    """For each of STEPS, the model that has taken in its news and that of the steps before it.

    The fits go on from `start`, which is `before` marked again.
    """
    old, new = before.market, after.market
    has_rolled = elapsed_years(old.clock, new.clock) > 0
    changed = {
        "carry": has_rolled or old.clock.valuation_date != new.clock.valuation_date,
        "fixings": _prints(old.clock) != _prints(new.clock),
        "rates": has_rolled or _curve_quotes(old) != _curve_quotes(new),
        "inflation": has_rolled or old.swaps != new.swaps,
        "rate_vol": _quoted(old, inflation=False) != _quoted(new, inflation=False),
        "inflation_vol": _quoted(old, inflation=True) != _quoted(new, inflation=True),
    }
    if any(quoting.vol is None for quoting in old.quoting.values()) and any(changed[step] for step in STEPS[:4]):
        # Premia that stay as they were while the curves move are a change of vol.
        changed["inflation_vol"] = True
    last = max((STEPS.index(step) for step in STEPS if changed[step]), default=len(STEPS) - 1)
    models, reached, market = {}, start, old
    for step in STEPS[:last]:
        if changed[step]:
            market = _rolled(before, after) if step == "carry" else _with_news(step, market, new, start.model.horizon)
            held, held_notes = at_same_vols(market, before.model)
            reached, fit_notes = refitted(reached, held)
            for note in (*held_notes, *fit_notes):
                warn(f"in the step for {step}, {note}")
        models[step] = reached.model
    return models | dict.fromkeys(STEPS[last:], after.model)


def _prints(clock: Clock) -> object:
    return (clock.prints, clock.seasonality) if isinstance(clock, DatedClock) else None


def _curve_quotes(market: Market) -> object:
    return {name: curve.quotes for name, curve in market.curves.items()}


def _quoted(market: Market, inflation: bool) -> dict[str, float]:
    return {quote.name: quote.value for quote in options_of(market, inflation)}


def _with_news(step: str, market: Market, new: Market, horizon: float) -> Market:
    """The market with one step's quotes taken from `new`. The last case is the step `rate_vol`."""
    if step == "fixings":
        return replace(market, clock=new.clock)
    if step == "rates":
        return replace(market, curve=new.curve, projection=new.projection)
    if step == "inflation":
        return replace(market, swaps=new.swaps)
    rate_options = tuple(quote for quote in options_of(new, inflation=False) if quote.end <= horizon + 1e-9)
    quoting = market.quoting | {quote.family: new.quoting[quote.family] for quote in rate_options}
    return replace(market, options=rate_options + options_of(market, inflation=True), quoting=quoting)


def _rolled(before: Calibrated, after: Calibrated) -> Market:
    """The second day's pillars and prints, at the values that the first day's forwards give them."""
    old, new, curves = before.market, after.market, before.model.curves
    if not (isinstance(old.clock, DatedClock) and isinstance(new.clock, DatedClock)):
        return replace(old, clock=new.clock)
    elapsed, prints = elapsed_years(old.clock, new.clock), dict(old.clock.prints)

    def later(curve: LogCurve, from_one: bool = True) -> LogCurve:
        """The curve as seen from the second day. A discount curve starts `from_one` again; an index keeps its level."""
        logs = curve.logs - curve.log(elapsed) if from_one else curve.logs
        return replace(curve, times=curve.times - elapsed, logs=logs)

    def quotes(curve: LogCurve, pillars: LogCurve) -> CurveQuotes:
        return CurveQuotes(
            "", tuple(CurveQuote("zero", "", t, float(-curve.log(t)) / t) for t in pillars.times[1:].tolist())
        )

    index = curves.index and replace(curves.index, trend=later(curves.index.trend, from_one=False))
    if index and prints:
        last_month = max(prints)
        for month in new.clock.prints:
            if month > last_month:
                prints[month] = float(index.trend(new.clock.observed(month))) * old.clock.seasonality[month % 12]
    clock = replace(old.clock, valuation_date=new.clock.valuation_date, prints=prints)
    rolled = replace(before.model, clock=clock, curves=Curves(later(curves.discount), later(curves.projection), index))
    discount = quotes(rolled.curves.discount, after.model.curves.discount)
    projection = old.projection and quotes(rolled.curves.projection, after.model.curves.projection)
    return replace(old, clock=clock, curve=discount, projection=projection, swaps=_forward_swaps(old, new, rolled))


def _forward_swaps(old: Market, new: Market, rolled: Model) -> tuple[SwapQuote, ...]:
    """The second day's curve swaps at their par rates on the rolled model; then the first day's other swaps."""
    if not (old.swaps and (swaps := new.curve_swaps)):
        return old.swaps
    pricer = swap_pricer(rolled.clock, swaps, Mode())
    inside = np.array([swap.maturity <= rolled.horizon for swap in swaps])
    rates = np.where(inside, pricer.par_rates_in(rolled.unmarked()), pricer.naive_par_rates(rolled.curves))
    others = [swap for swap in old.swaps[len(old.curve_swaps) :] if swap.family != swaps[0].family]
    return (*(swap._replace(rate=rate) for swap, rate in zip(swaps, rates.tolist(), strict=True)), *others)
