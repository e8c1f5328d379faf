"""The interface between products and model structures.

A structure knows only shocks: the random parts of log bond prices and of the log index. Products
scale them to today's curves, which is the paper's multipliers c_k and d_k for every date at once.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.basket import Baskets
from affinfl.affine.contour import EXACT, ROUGH, Accuracy
from affinfl.affine.laws import Laws
from affinfl.market.black import VolConvention
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.models.left_out import LeftOut
from affinfl.models.marks import Marks
from affinfl.notes import Kind

STAGES = ("nominal", "inflation")
UNDERLYINGS = ("rates", "index")
"""What a flow can depend on: the floating rate, or the price index."""


@dataclass(frozen=True)
class Mode:
    """How laws are built: at fitting accuracy or in full, and differentiable in which stages."""

    rough: bool = False
    stages: tuple[str, ...] = ()
    marks: bool = False
    """Whether gradients go on, after the stages' columns, with the parameters of the flows' own marks."""
    knots: bool = False
    """Whether they go on, after those, with the marks' knots."""
    slopes: bool = False
    """Whether each option's slope in its forward is wanted even without gradients."""

    @property
    def accuracy(self) -> Accuracy:
        return ROUGH if self.rough else EXACT

    def columns(self, dynamics: Dynamics) -> tuple[dict[str, int], int]:
        """Where each stage's log parameters begin in a gradient, and the gradient's length."""
        first, total = {}, 0
        for stage in self.stages:
            first[stage] = total
            total += len(dynamics.vector(stage))
        return first, total

    def mark_columns(self, marks: Marks | None) -> int:
        """How many columns a gradient has after the stages'."""
        if marks is None or not self.marks:
            return 0
        return marks.layout.parameter_count + (len(marks.layout.all_knots) if self.knots else 0)


class Parameter(NamedTuple):
    factor: str
    period: str
    name: str
    value: float

    @property
    def label(self) -> str:
        return " ".join(part for part in (self.factor, self.period, self.name) if part)


class PathState(Protocol):
    """Simulated paths at one time."""

    def bond(self, maturity: float) -> Array:
        """A zero bond in units of the numeraire, over its value today: a martingale with mean 1."""

    def payment_weights(self) -> Callable[[float], Array]:
        """For a payment date: weights under which the index so far has its law under that date's forward measure."""

    def index_shock(self) -> Array:
        """The variable of `Dynamics.index_laws`, for this time."""

    def index_growth(self, times: Array, weights: Array, pay: float) -> Array:
        """E[exp(sum_j weights[j] * shock at times[j])] under the pay-forward measure, now over today.

        The times rise, and none is past.
        """


class Dynamics(Protocol):
    structure: ClassVar[str]
    is_smooth_in_payment: ClassVar[bool]
    """Whether an index law is analytic in its payment date."""
    caveats: ClassVar[Mapping[str, Kind]]
    """By family of options: what to know when pricing one that the fit had no quotes for."""

    def index_laws(self, times: Array, weights: Array, pay: Array, mode: Mode) -> Laws:
        """Laws of sum_j weights[j] * (shock to the log index at times[j]), under pay-forward measures.

        `times` and `weights` have the axes law, observation.
        """

    def rate_laws(
        self, fixing: Array, start: Array, end: Array, overnight: bool, mode: Mode, *, pay: Array | None = None
    ) -> Laws:
        """Laws of the shock to ln(1 + accrual * rate), under the pay-forward measures. By default it pays at `end`."""

    def bond_baskets(self, expiry: Array, maturities: Array, values: Array, mode: Mode) -> Baskets:
        """Bonds at expiry as powers of one variable, the one that moves sum(values * bonds) most.

        `maturities` and `values` have the axes basket, bond.
        """

    def forward_exposures(self, t: float, rates: Array, indices: Array) -> Array:
        """Exposures at t to independent unit shocks, with a row for each log forward.

        The rows are the rates over the (start, end) rows of `rates`, the forward indices at
        indices[1:], and the forward inflation rates between neighbouring `indices`.
        """

    def paths(self, times: Array, count: int, rng: np.random.Generator) -> Iterator[PathState]:
        """An exact simulation, through the increasing `times`."""

    def vector(self, stage: str) -> Array:
        """The logs of the parameters that a stage fits."""

    def with_vector(self, stage: str, vector: Array) -> Self:
        """The same model with this `vector` for the stage."""

    def vector_from(self, other: Dynamics, stage: str) -> Array:
        """The parameters of another model of this structure and horizon, in this one's layout."""

    def with_curves(self, curves: Curves) -> Self:
        """The same parameters on other curves; the same object if its shocks do not depend on them."""

    def fitted_parameters(self, stage: str) -> list[Parameter]:
        """The parameters of `vector`, in its order."""

    def other_parameters(self) -> list[Parameter]:
        """The parameters that are fixed, or follow from the curves."""

    def validate(self) -> None:
        """Raises ParameterError if these parameters give no model on today's curves."""

    def index_vol_is_low(self, times: Array) -> Array:
        """Whether the index at each time has much less volatility than at the quoted dates around it."""

    def rate_vol_is_low(self, start: Array, end: Array) -> Array:
        """Whether each period's rate has much less volatility than the quoted periods around it."""

    def remarks(self) -> list[str]:
        """What a user should know about how the structure met today's curves."""


@dataclass(frozen=True, eq=False)
class Model:
    """All that pricing needs."""

    clock: Clock
    curves: Curves
    dynamics: Dynamics
    horizon: float
    vols: Mapping[str, VolConvention] = field(default_factory=dict)
    """The convention of each family's implied vols."""
    fitted_to: Mapping[str, float] = field(default_factory=dict)
    """The last fitted maturity of each family of options."""
    fitted_strikes: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The lowest and the highest fitted strike of each."""
    marks: Mapping[str, Marks] = field(default_factory=dict)
    """By underlying."""
    left_out: tuple[LeftOut, ...] = ()

    def unmarked(self) -> Model:
        return replace(self, marks={})
