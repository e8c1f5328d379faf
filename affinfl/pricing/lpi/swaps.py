"""LPI swaps as flows that the Fourier pricer can value, on one model after another."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array, run_starts
from affinfl.affine.threads import map_in_threads
from affinfl.models.base import Mode, Model
from affinfl.pricing.flow_table import FlowTable
from affinfl.pricing.flows import Flows
from affinfl.pricing.lpi.regression import LARGEST_ERROR, Leg, LegMarket
from affinfl.pricing.lpi.replicas import Replicas, Span
from affinfl.pricing.lpi.samples import SharedPaths, YearlyRatios, share_paths
from affinfl.pricing.marks.options import ratio_maps
from affinfl.pricing.periods import IndexPeriods


class Replicated(NamedTuple):
    """The swaps on one model. Arrays have an element for each swap."""

    flows: Flows
    replicas: Replicas
    standard_errors: Array
    accrued: Array
    """The product of the collared years that have fixed."""


class _Forwards(NamedTuple):
    """By period: the years', and then each span's whole period."""

    marked: Array
    unmarked: Array


class _Sampled(NamedTuple):
    """What holds for as long as a model's dynamics and marks do, whatever its curves."""

    model: Model
    spans: list[Span]
    legs: dict[int, Leg]
    """For the swaps that need paths."""
    replicas: Replicas
    flows: Flows


class LpiSwaps:
    """`years` has a flow for each year of each swap, with the fixed leg's exponent. `collars` bound the ratios."""

    def __init__(self, years: FlowTable, collars: Array, strikes: Array, mode: Mode) -> None:
        """It finds each swap's open years, and builds `_forwards`: a plain flow on each row of `periods`."""
        assert isinstance(years.periods, IndexPeriods)
        self._strikes, self._mode, self._trade = strikes, mode, years.trade
        count, first_rows = len(years.trade), run_starts(years.trade)
        self._exponents, self._collars = years.exponent[first_rows], collars
        rows = np.split(np.arange(count), first_rows[1:])
        is_open = years.periods.expiry[years.period] > 0
        self._spans = [
            Span(swap_rows[is_open[swap_rows]], int(swap_rows[0]), low, high)
            for swap_rows, (low, high) in zip(rows, collars.tolist(), strict=True)
        ]
        # A new period runs from the start of one year to the end of another: the same, or a swap's last open year.
        wholes = np.array([span.rows[[0, -1]] if len(span.rows) else [span.first_row] * 2 for span in self._spans])
        ends = years.period[np.vstack([np.column_stack([np.arange(count)] * 2), wholes])]
        self.periods = years.periods.between(ends, np.array([0, 1]), np.ones(len(ends)))
        """A row for each year of each swap, and then one for all the open years of each."""
        self._whole_rows = count + np.arange(len(strikes))
        every, zeros, ones = np.arange(len(ends)), np.zeros(len(ends)), np.ones(len(ends))
        self._forwards = Flows(FlowTable(self.periods, every, every, zeros, zeros, ones, zeros, ones), zeros, Mode())
        self._sampled: _Sampled | None = None
        self._last: tuple[Model, Replicated] | None = None

    def on(self, model: Model) -> Replicated:
        """The flows that stand for the swaps on this model. The last model's are kept."""
        if self._last is None or self._last[0] is not model:
            with np.errstate(all="ignore"):
                self._last = model, self._replicate(model)
        return self._last[1]

    def _replicate(self, model: Model) -> Replicated:
        """A swap that needs paths gets its amounts by regression, and any other has exact ones.

        Swaps that share paths are regressed in one thread.
        """
        is_reused = self._is_sampled_in(model)
        legs, accrued = self.legs_in(model), self._accrued(model)
        sampled = self._sampled
        assert sampled is not None
        amounts = [span.exact_amounts() for span in sampled.spans]
        by_paths: dict[SharedPaths, list[int]] = {}
        for swap, (_, leg, _) in legs.items():
            by_paths.setdefault(leg.ratios.paths, []).append(swap)

        def regress(sharing: list[int]) -> None:
            """Set the amounts of these swaps, which share their paths."""
            for swap in sharing:
                _, leg, market = legs[swap]
                with np.errstate(all="ignore"):
                    amounts[swap] = leg.amounts(market)
                # Most books meet one model only, and their paths would fill the memory.
                if not is_reused:
                    leg.forget_paths()
            if not is_reused:
                leg.ratios.paths.forget()

        list(map_in_threads(regress, by_paths.values()))
        flows = sampled.flows.with_table(sampled.replicas.filled(amounts, accrued))
        # The flows that are about to be valued will hold their laws, for the next model to share.
        self._sampled = sampled._replace(flows=flows)
        errors = self._worth(model) * [swap.standard_error for swap in amounts]
        return Replicated(flows, sampled.replicas, errors, accrued)

    def legs_in(self, model: Model) -> dict[int, tuple[Span, Leg, LegMarket]]:
        """For each swap that needs paths: its open years, their paths, and their forwards on this model."""
        forwards = self._forwards_in(model)
        sampled, worth, found = self._sampled_in(model, forwards), self._worth(model), {}
        for swap, leg in sampled.legs.items():
            span, whole_forward = sampled.spans[swap], forwards.marked[self._whole_rows[swap]]
            years = span.factor * forwards.marked[span.rows], forwards.unmarked[span.rows]
            found[swap] = span, leg, LegMarket(*years, whole_forward, LARGEST_ERROR / worth[swap])
        return found

    def _forwards_in(self, model: Model) -> _Forwards:
        marked, unmarked = (self._forwards.flow_values(either) for either in (model, model.unmarked()))
        return _Forwards(np.where(marked.failed, np.nan, marked.forward), unmarked.forward)

    def _accrued(self, model: Model) -> Array:
        """By swap: the product of its collared years that have fixed."""
        years = slice(len(self._trade))
        collared = np.clip(self.periods.naive_forward(model.curves)[years], *self._collars[self._trade].T)
        return np.multiply.reduceat(np.where(self.periods.expiry[years] > 0, 1.0, collared), run_starts(self._trade))

    def _worth(self, model: Model) -> Array:
        """Today's value of a unit of each swap's open years."""
        worth: Array = self._accrued(model) * model.curves.discount(self.periods.pay[self._whole_rows])
        return worth

    def _is_sampled_in(self, model: Model) -> bool:
        last = self._sampled and self._sampled.model
        return last is not None and last.dynamics is model.dynamics and last.marks is model.marks

    def _sampled_in(self, model: Model, forwards: _Forwards) -> _Sampled:
        """The paths and the layout of flows for this model's dynamics and marks. The last are kept while those hold."""
        if self._sampled is not None and self._is_sampled_in(model):
            return self._sampled
        legs, spans, shifts = self._legs(model), list(self._spans), forwards.marked / forwards.unmarked
        if "index" in model.marks:
            for swap, leg in legs.items():
                shift = shifts[self._whole_rows[swap]] / shifts[spans[swap].rows].prod()
                # A factor that is not finite comes with amounts that are not, so the swap is reported as failed.
                spans[swap] = spans[swap]._replace(factor=float(np.nan_to_num(leg.common_factor(shift), nan=1.0)))
        replicas = Replicas(self.periods, spans, self._exponents)
        self._sampled = _Sampled(model, spans, legs, replicas, Flows(replicas.table, self._strikes, self._mode))
        return self._sampled

    def _legs(self, model: Model) -> dict[int, Leg]:
        """A `Leg` for each swap that needs paths, by its place.

        The laws of all their open years are built at once. `parts` has each swap's rows among those years.
        """
        spans = {i: span for i, span in enumerate(self._spans) if span.needs_paths}
        if not spans:
            return {}
        rows = np.concatenate([span.rows for span in spans.values()])
        years = self.periods.between(np.column_stack([rows, rows]), np.array([0, 1]), np.ones(len(rows)))
        every = np.arange(len(rows))
        log_means = years.laws(model.dynamics, every, Mode()).cumulant(np.ones((len(rows), 1)))[:, 0]
        (times, weights), maps = years.observations(every), ratio_maps(years, model)
        parts = np.split(every, np.cumsum([len(span.rows) for span in spans.values()])[:-1])
        stops = [tuple(np.unique(times[part][weights[part] != 0]).tolist()) for part in parts]
        legs = {}
        for (i, span), part, paths in zip(spans.items(), parts, share_paths(model.dynamics, stops), strict=True):
            ratios = YearlyRatios(paths, times[part], weights[part], log_means[part], float(years.pay[part[0]]))
            legs[i] = Leg(ratios, [maps[year] for year in part], span.low, span.high)
        return legs
