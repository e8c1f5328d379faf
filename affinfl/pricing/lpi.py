"""Limited price indexation: Monte Carlo with control variates, written as a portfolio of flows.

The payoff is regressed on controls that the Fourier pricer values exactly: each year's collar,
and powers of the index, which carry the correlation between years. The price is the controls'
value plus the intercept, so `explain` and `risk` see an LPI swap as they see any other trade.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import islice

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.threads import map_in_threads
from affinfl.errors import ContractError
from affinfl.market.clock import Reference
from affinfl.models.base import Mode, Model, PathState
from affinfl.pricing.contracts import Contract
from affinfl.pricing.periods import IndexPeriod, IndexPeriods
from affinfl.pricing.products.indexed import collar_of
from affinfl.pricing.schedules import Days, Flow, Schedule, Scheduler

PATHS = 40_000
SEED = 2015
Replica = tuple[Schedule, float]
"""The flows worth as much as a swap, and the standard error of that, per unit of notional."""


class SharedPaths:
    """Seeded paths, drawn only as far as they are needed."""

    def __init__(self, model: Model, times: Array) -> None:
        self._times = times
        self._coming = model.dynamics.paths(times, PATHS, np.random.default_rng(SEED))
        self._seen: list[tuple[PathState, Array]] = []

    def at(self, times: Array) -> list[tuple[PathState, Array]]:
        """The state, and the index's shock, at some of the paths' times."""
        places = np.searchsorted(self._times, times)
        missing = max(places[-1] + 1 - len(self._seen), 0)
        self._seen += [(state, state.index_shock()) for state in islice(self._coming, missing)]
        return [self._seen[place] for place in places]


def replicate_all(
    swaps: Mapping[int, tuple[Contract, Schedule]], model: Model, scheduler: Scheduler
) -> dict[int, Replica | Exception]:
    """Each swap gets the very paths that it would get alone, so its price does not depend on the rest of the book."""
    times = {number: _stops(*swap, model, scheduler) for number, swap in swaps.items()}
    groups: dict[tuple[float, ...], list[int]] = {}
    for number in sorted(swaps, key=lambda number: -len(times[number])):
        own = times[number]
        groups.setdefault(next((longer for longer in groups if longer[: len(own)] == own), own), []).append(number)

    def replicate_group(longest: tuple[float, ...]) -> dict[int, Replica | Exception]:
        paths, found = SharedPaths(model, np.array(longest)), dict[int, Replica | Exception]()
        for number in groups[longest]:
            try:
                found[number] = _replicate(*swaps[number], model, paths)
            except (ContractError, OverflowError, ValueError) as error:
                found[number] = error
        return found

    return {number: own for found in map_in_threads(replicate_group, groups) for number, own in found.items()}


def _stops(contract: Contract, years: Schedule, model: Model, scheduler: Scheduler) -> tuple[float, ...]:
    """The times of a swap's paths. With the anniversaries before its start, all swaps of one month have the same."""
    times, dates = _times(IndexPeriods(_yearly(years))).tolist(), scheduler.index_dates(contract.overrides)
    day = years.flows[0].days.start
    while model.yearly_lpi_paths and model.clock.time(day := model.clock.after(day, -1.0)) > 0:
        with suppress(ContractError):
            reference = dates.reference(day)
            times += [t for t, weight in zip(reference.times, reference.weights, strict=True) if weight and t > 0]
    return tuple(sorted(set(times)))


def _yearly(years: Schedule) -> list[IndexPeriod]:
    return [flow.period for flow in years.flows if isinstance(flow.period, IndexPeriod)]


def _times(periods: IndexPeriods) -> Array:
    return np.unique(periods.shock_times[periods.shock_weights > 0])


def _replicate(contract: Contract, years: Schedule, model: Model, paths: SharedPaths) -> Replica:
    low, high = collar_of(contract)
    yearly = _yearly(years)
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
        logs, weight = _log_ratios(yearly[int(known.sum()) :], model, paths)
        samples = np.empty((2 * len(live) + 1, len(weight)))
        collared = np.clip(np.exp(logs), low, high, out=samples[: len(live)])
        payoff, total = collared.prod(axis=0), logs.sum(axis=0)
        share = float(np.clip(np.cov(np.log(payoff), total)[0, 1] / total.var(), 0.02, 1))
        controls = [*map(collar, live), *(power(j, j, share) for j in range(len(live))), power(0, len(live) - 1, share)]
        np.exp(share * logs, out=samples[len(live) : -1])
        samples[-1] = np.exp(share * total)
        slopes, intercept, error = _regress(payoff, samples, weight)
    flows = [
        flow._replace(amount=flow.amount * slope * accrued)
        for control, slope in zip(controls, slopes.tolist(), strict=True)
        for flow in control
    ]
    constant = IndexPeriod(pay, Reference(1.0), Reference(intercept * accrued))
    fixed = Flow(constant, days, accrual=1.0, exponent=years.flows[0].exponent, name="constant less fixed leg")
    return years._replace(flows=(*flows, fixed)), error * accrued * float(model.curves.discount(pay))


def _log_ratios(periods: Sequence[IndexPeriod], model: Model, paths: SharedPaths) -> tuple[Array, Array]:
    """Exact draws of log ratios that share a payment date, and the density of its forward measure."""
    table = IndexPeriods(periods)
    drift, _ = table.drift(model, np.arange(len(periods)), Mode())
    logs, times = np.repeat((np.log(table.naive_forward(model.curves)) - drift)[:, None], PATHS, axis=1), _times(table)
    seen = paths.at(times)
    for t, (_, shock) in zip(times, seen, strict=True):
        at_t = (table.shock_weights * (table.shock_times == t)).sum(axis=2) @ [-1, 1]
        for year in np.flatnonzero(at_t):
            logs[year] += at_t[year] * shock
    return logs, seen[-1][0].bond(periods[0].pay)


def _regress(payoff: Array, controls: Array, weight: Array) -> tuple[Array, float, float]:
    """It overwrites the controls."""
    root = np.sqrt(weight := weight / weight.sum())
    means = controls @ weight
    controls -= means[:, None]
    controls *= root
    slopes = np.linalg.lstsq(controls @ controls.T, controls @ (root * payoff), rcond=1e-9)[0]
    misses = root * (payoff - payoff @ weight) - slopes @ controls
    return slopes, float(payoff @ weight - slopes @ means), float(np.linalg.norm(root * misses))
