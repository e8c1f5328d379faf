"""Limited price indexation: Monte Carlo with control variates, written as a portfolio of flows.

The payoff is regressed on controls that the Fourier pricer values exactly: each year's collar,
and powers of the index, which carry the correlation between years. The price is the controls'
value plus the intercept, so `explain` and `risk` see an LPI swap as they see any other trade.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.market.clock import Reference
from affinfl.models.base import Mode, Model
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import IndexPeriod, IndexPeriods
from affinfl.pricing.products.indexed import collar_of
from affinfl.pricing.schedules import Days, Flow, Schedule

PATHS = 40_000
SEED = 2015


def replicate(contract: Contract, years: Schedule, model: Model) -> tuple[Schedule, float]:
    """The flows worth as much as the swap, and the standard error of that, per unit of notional."""
    low, high = collar_of(contract)
    yearly = [flow.period for flow in years.flows if isinstance(flow.period, IndexPeriod)]
    periods = IndexPeriods(yearly)
    known = periods.expiry == 0
    accrued = float(np.clip(periods.naive_forward(model.curves)[known], low, high).prod())
    live = [flow._replace(exponent=1.0) for flow, fixed in zip(years.flows, known, strict=True) if not fixed]
    pay, days = yearly[0].pay, years.flows[-1].days._replace(start=years.flows[0].days.start)

    def collar(flow: Flow) -> list[Flow]:
        floor = [flow._replace(sign=-1, level=low, name="year's floor")] if low > 0 else []
        cap = [flow._replace(sign=1, level=high, amount=-1.0, name="year's cap")] if high < np.inf else []
        return [flow._replace(name="year's ratio"), *floor, *cap]

    def power(first: int, last: int, exponent: float) -> list[Flow]:
        offset = int(known.sum())
        period = IndexPeriod(pay, yearly[offset + first].start, yearly[offset + last].end, exponent)
        span = Days(live[first].days.start, live[last].days.end, days.payment)
        return [Flow(period, span, level=0.0, name="index ratio" if exponent == 1 else f"ratio^{exponent:.3f}")]

    error, intercept = 0.0, 0.0
    if not live or low == high:
        controls, slopes, intercept = [], np.zeros(0), low ** len(live)
    elif len(live) == 1:
        controls, slopes = [collar(live[0])], np.ones(1)
    elif low <= 0 and high == np.inf:
        controls, slopes = [power(0, len(live) - 1, 1.0)], np.ones(1)
    else:
        ratios, weight = sample_ratios(yearly[int(known.sum()) :], model, PATHS, np.random.default_rng(SEED))
        collared = np.clip(ratios, low, high)
        logs = np.log(ratios)
        share = float(
            np.clip(np.cov(np.log(collared).sum(axis=0), logs.sum(axis=0))[0, 1] / logs.sum(axis=0).var(), 0.02, 1)
        )
        controls = [*map(collar, live), *(power(j, j, share) for j in range(len(live))), power(0, len(live) - 1, share)]
        samples = np.vstack([collared, np.exp(share * logs), np.exp(share * logs.sum(axis=0))])
        slopes, intercept, error = _regress(collared.prod(axis=0), samples, weight)
    flows = [
        flow._replace(amount=flow.amount * slope * accrued)
        for control, slope in zip(controls, slopes.tolist(), strict=True)
        for flow in control
    ]
    constant = IndexPeriod(pay, Reference(1.0), Reference(intercept * accrued))
    fixed = Flow(constant, days, accrual=1.0, exponent=years.flows[0].exponent, name="constant less fixed leg")
    return years._replace(flows=(*flows, fixed)), error * accrued * float(model.curves.discount(pay))


def sample_ratios(
    periods: Sequence[IndexPeriod], model: Model, paths: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Exact draws of ratios that share a payment date, and the density of its forward measure."""
    table = IndexPeriods(periods)
    drift, _ = table.drift(model, np.arange(len(periods)), Mode())
    logs = np.repeat((np.log(table.naive_forward(model.curves)) - drift)[:, None], paths, axis=1)
    times = np.unique(table.shock_times[table.shock_weights > 0])
    for t, state in zip(times, model.dynamics.paths(times, paths, rng), strict=True):
        at_t = (table.shock_weights * (table.shock_times == t)).sum(axis=2)
        logs += (at_t[:, 1] - at_t[:, 0])[:, None] * state.index_shock()
    return np.exp(logs), state.bond(periods[0].pay)


def _regress(payoff: Array, controls: Array, weight: Array) -> tuple[Array, float, float]:
    weight = weight / weight.sum()
    centred = controls - (controls @ weight)[:, None]
    slopes = np.linalg.lstsq((centred * weight) @ centred.T, (centred * weight) @ payoff, rcond=1e-9)[0]
    rest = payoff - slopes @ controls
    intercept = float(rest @ weight)
    return slopes, intercept, float(np.linalg.norm(weight * (rest - intercept)))
