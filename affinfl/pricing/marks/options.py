"""A list of options on marked ratios: their values, and their derivatives in the model and in the marks."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.fourier import OptionValues
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.models.marks import MarkLayout, Marks
from affinfl.pricing.inversion import Inversion
from affinfl.pricing.marks.derivatives import (
    add_curvature,
    by_parameter,
    law_gradient,
    log_level_gradient,
    slope_gradient,
)
from affinfl.pricing.marks.maps import (
    Exercise,
    Group,
    Maps,
    RatioMap,
    chance_above,
    groups_of,
    maps_of,
    preimages,
    time_values,
)
from affinfl.pricing.periods import IndexPeriods, RatePeriods

_LOWEST_LEVEL = 1e-6
"""A strike that maps below this share of the forward is below every outcome."""

Curvature = Callable[[Array], Array]
"""From an amount of each option to the second derivatives of their sum, in the marks' parameters."""


class MarkedOptions:
    """A fixed list of options on fixed laws, priced again and again as the marks' parameters and the strikes move."""

    def __init__(
        self,
        inversion: Inversion,
        periods: IndexPeriods | RatePeriods,
        dynamics: Dynamics,
        layout: MarkLayout,
        mode: Mode,
    ) -> None:
        self._inversion, self._mode, self.layout = inversion, mode, layout
        rows = inversion.period_of_law
        weights = layout.map_weights(periods.open_start[rows], periods.expiry[rows])
        weights = np.where(periods.takes_marks[rows, None], weights, 0.0)
        self._groups = groups_of(inversion, layout, weights)
        self._width_gradient = np.zeros((len(rows), 0))
        if mode.stages and self._groups:
            # The square of a width is -2 Re K(i), for the cumulant function K.
            _, gradient = periods.laws(dynamics, rows, mode).cumulant_and_gradient(np.full((len(rows), 1), 1j))
            self._width_gradient = -gradient[:, :, 0].real / inversion.widths[:, None]

    def ratio_maps(self, marks: Marks) -> list[RatioMap]:
        """For each option, the map of its ratio. Where a knot has no price, the map gives NaN."""
        by_law = [RatioMap()] * len(self._inversion.period_of_law)
        for group in self._groups:
            maps = maps_of(group, marks)
            maps.intercepts[group.at_knots.failed.any(axis=1)] = np.nan
            for law, *parts in zip(group.laws, maps.intercepts, maps.slopes, group.levels, strict=True):
                by_law[law] = RatioMap(*parts)
        return [by_law[law] for law in self._inversion.law.tolist()]

    def values(self, marks: Marks, log_strike: Array) -> tuple[OptionValues, Curvature]:
        """The marked options' values, and a function for their second derivatives in the marks' parameters.

        Each strike is taken back through its map to x*, where the model's own option is priced; `maps.py` has the
        formula. An option in no group keeps that plain value. The gradient has the stages' columns, and then those of
        `Mode.mark_columns`.
        """
        strike: Array = np.exp(log_strike)
        all_maps = [maps_of(group, marks) for group in self._groups]
        preimage, stretch = strike.copy(), np.zeros(len(strike), dtype=int)
        for group, maps in zip(self._groups, all_maps, strict=True):
            preimage[group.options], stretch[group.options] = preimages(group, maps, strike[group.options])
        level = np.maximum(preimage, _LOWEST_LEVEL)
        plain = self._inversion.values(np.log(level))
        above = chance_above(plain, level)
        time_value, failed = plain.time_value.copy(), plain.failed.copy()
        stage_columns = plain.gradient.shape[1]
        gradient = np.zeros((len(strike), stage_columns + self._mode.mark_columns(marks)))
        gradient[:, :stage_columns] = plain.gradient
        exercises = []
        for group, maps in zip(self._groups, all_maps, strict=True):
            these = group.options
            exercise = Exercise(preimage[these], stretch[these], time_value[these], above[these], strike[these] >= 1)
            exercises.append(exercise)
            time_value[these] = time_values(group, maps, exercise)
            failed[these] |= group.at_knots.failed[group.row].any(axis=1)
            if gradient.size:
                self._fill_gradient(gradient, stage_columns, group, maps, exercise)
        # `chance_above`, solved for the slope. The marked ratio is above its strike just when X is above x*.
        forward_slope = time_value + strike * np.where(strike < 1, above - 1, above)

        def curvature(amounts: Array) -> Array:
            hessian = np.zeros((self.layout.parameter_count,) * 2)
            for group, maps, exercise in zip(self._groups, all_maps, exercises, strict=True):
                add_curvature(hessian, group, maps, exercise, amounts[group.options])
            return hessian

        return OptionValues(np.maximum(time_value, 0), failed, forward_slope, gradient), curvature

    def _fill_gradient(self, gradient: Array, stage_columns: int, group: Group, maps: Maps, exercise: Exercise) -> None:
        """Write the group's rows of `gradient`, whose stage columns come in as those of the unmarked options.

        A knot lies at exp(width * knot), so the model's parameters also move an option through the law's width.
        """
        these, law = group.options, group.laws[group.row]
        if self._mode.marks:
            for places, derivative in by_parameter(group, slope_gradient(group, maps, exercise)):
                gradient[:, stage_columns:][these, places] = derivative
        if not (stage_columns or self._mode.knots):
            return
        by_log_level = log_level_gradient(group, maps, exercise)
        if stage_columns:
            by_width = (by_log_level @ group.blend.knots)[:, None] * self._width_gradient[law]
            by_law = law_gradient(group, maps, exercise, gradient[these, :stage_columns])
            gradient[these, :stage_columns] = by_law + by_width
        if self._mode.knots:
            knot_columns = stage_columns + self.layout.parameter_count + group.blend.knot_places
            gradient[these[:, None], knot_columns] = by_log_level * self._inversion.widths[law, None]


def ratio_maps(periods: IndexPeriods | RatePeriods, model: Model) -> list[RatioMap]:
    """For each period, the map that `price` applies to its ratio."""
    maps, marks = [RatioMap()] * len(periods.pay), model.marks.get(periods.underlying)
    random = np.flatnonzero(periods.expiry > 0)
    if marks is not None and len(random):
        inversion = Inversion(periods, random, Mode())
        inversion.use(model.dynamics)
        options = MarkedOptions(inversion, periods, model.dynamics, marks.layout, Mode())
        for row, ratio_map in zip(random.tolist(), options.ratio_maps(marks), strict=True):
            maps[row] = ratio_map
    return maps
