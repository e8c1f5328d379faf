"""Exact paths of the persistent structure.

Each shock in `persistent.py` is int r(speed, T - s) dX_s for a driver X, where r is the `ramp`. That needs two numbers
a path: X itself, and the integral up to now, since r(a, u + v) = r(a, u) + r(a, v) (1 - a r(a, u)).

So the state is six numbers, and a step is linear: the old state times a matrix, plus a normal vector, plus each jump
times the kernels at the time that was then left, less the jumps' mean.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from affinfl.affine.arrays import Array, sum_by
from affinfl.affine.levy import Coefficients, Driver, gauss_rule
from affinfl.affine.processes import arrivals, ramp

TREND_SPEED = 0.01
"""A shock to the trend of inflation fades over a century."""
_NODES = 16
"""Of the quadrature within a stretch. The kernels are exponentials, so this is exact to rounding."""
_STATE_SIZE = 6
"""The driver and then its integral: for rates, for the price level and for the trend."""


class Simulated(Protocol):
    """What simulation needs of `Persistent`."""

    @property
    def mean_reversion(self) -> float: ...
    @property
    def gamma(self) -> float: ...
    @property
    def kappa(self) -> float: ...
    @property
    def rates(self) -> Driver: ...
    @property
    def independent_driver(self) -> Driver: ...
    @property
    def trend(self) -> Driver | None: ...
    def rates_share(self, s: Array) -> Array: ...
    def bond_drift(self, t: Array, maturity: Array) -> Array: ...
    def index_drift(self, t: float, times: Array, weights: Array, pay: float) -> float: ...


class Ramped(NamedTuple):
    """A driver X and its integral against the ramp, by path."""

    speed: float
    driver: Array
    integral: Array

    @property
    def growth(self) -> Array:
        """The rate at which the integral now grows."""
        return self.driver - self.speed * self.integral

    def ahead(self, years: Array | float) -> Array:
        """What the shocks so far make of the integral so many years on."""
        integral: Array = self.integral + ramp(self.speed, years) * self.growth
        return integral


@dataclass(frozen=True)
class PersistentState:
    """A `PathState`: see there for what its methods give."""

    model: Simulated
    t: float
    rates: Ramped
    level: Ramped
    trend: Ramped

    def bond(self, maturity: float) -> Array:
        """exp(shock to the log bond), over its mean."""
        drift = self.model.bond_drift(np.array([self.t]), np.array([maturity]))
        result: Array = np.exp(-self.rates.ahead(maturity - self.t) - drift)
        return result

    def payment_weights(self) -> Callable[[float], Array]:
        rates, t = Ramped(self.rates.speed, self.rates.driver.copy(), self.rates.integral.copy()), self.t
        return lambda pay: np.exp(-rates.ahead(pay - t))

    def index_shock(self, years_ahead: Array | float = 0.0) -> Array:
        """The part, known by now, of the shock to the log index so many years on."""
        return self.level.driver + self.model.gamma * self.level.ahead(years_ahead) + self.trend.ahead(years_ahead)

    def index_growth(self, times: Array, weights: Array, pay: float) -> Array:
        known = weights @ self.index_shock(times[:, None] - self.t)
        growth: Array = np.exp(known - self.model.index_drift(self.t, times, weights, pay))
        return growth


class _Sources(NamedTuple):
    """An element for each driver on each stretch of time in which no parameter changes, in the order of the steps."""

    step: Array
    length: Array
    left: Array
    """From the stretch's end to its step's."""
    loadings: Array
    """How much of the driver goes to rates, to the price level and to the trend. Axes: source, 3."""
    coefficients: Coefficients


def simulate(model: Simulated, times: Array, count: int, rng: np.random.Generator) -> Iterator[PersistentState]:
    """`count` paths at each of the rising times. `state` has the axes state variable, path."""
    speeds = np.array([model.mean_reversion, model.kappa, TREND_SPEED])
    sources = _sources(model, times)
    _, up_variance, down_variance, up_size, down_size = sources.coefficients
    # Axes: source, direction. An exponential jump of mean m has the second moment 2 m^2.
    sizes = np.column_stack([up_size, -down_size])
    intensities = np.column_stack([up_variance, down_variance]) / (2 * sizes**2)
    roots, means = _step_moments(speeds, sources, (intensities * sizes).sum(axis=1), len(times))
    first_source = np.searchsorted(sources.step, np.arange(len(times) + 1))
    state = np.zeros((_STATE_SIZE, count))
    for step, (t, length) in enumerate(zip(times.tolist(), np.diff(times, prepend=0.0).tolist(), strict=True)):
        if length > 0:
            state = _transition(speeds, length) @ state + roots[step] @ rng.standard_normal((_STATE_SIZE, count))
            in_step = slice(*first_source[step : step + 2])
            source, direction, path, left, size = _jumps(sources, intensities, in_step, length, count, rng)
            # Axes: jump, state variable. Each jump is added to its path's column of the state.
            moves = _kernels(speeds, sources.loadings[source], left)
            moves *= (sizes[source, direction] * size)[:, None]
            np.add.at(state.ravel(), (path[:, None] + count * np.arange(_STATE_SIZE)).ravel(), moves.ravel())
            state -= means[step, :, None]
        rates, level, trend = map(Ramped, speeds, state[0::2], state[1::2])
        yield PersistentState(model, t, rates, level, trend)


def _step_moments(speeds: Array, sources: _Sources, jump_drifts: Array, steps: int) -> tuple[Array, Array]:
    """By step: the root of the covariance that diffusion adds to the state, and the mean that jumps add.

    `jump_drifts` is each source's mean sum of jumps in a year.
    """
    nodes, weights = gauss_rule(_NODES)
    # Axes: source, state variable, node.
    at_nodes = np.stack([_kernels(speeds, sources.loadings, sources.left + sources.length * x) for x in nodes], axis=2)
    variances = sources.coefficients.diffusion * sources.length
    covariances = variances[:, None, None] * (at_nodes * weights) @ at_nodes.transpose(0, 2, 1)
    means = (jump_drifts * sources.length)[:, None] * (at_nodes @ weights)
    return _symmetric_roots(sum_by(sources.step, covariances, steps)), sum_by(sources.step, means, steps)


def _sources(model: Simulated, times: Array) -> _Sources:
    """The steps, which end at `times`, are cut into stretches at the drivers' knots."""
    knots = np.concatenate([model.rates.knots, model.independent_driver.knots])
    ends = np.union1d(times, knots[knots < times[-1]])
    lengths, step = np.diff(ends, prepend=0.0), np.searchsorted(times, ends)
    middles = ends - lengths / 2
    drivers = [model.rates, model.independent_driver]
    if model.trend:
        drivers.append(model.trend)
    # Each driver moves its part of the state, and the rates' driver the price level too. Axes: stretch, driver, part.
    loadings = np.tile(np.eye(3)[: len(drivers)], (len(ends), 1, 1))
    loadings[:, 0, 1] = model.rates_share(middles)
    coefficients = np.stack([np.array(driver.coefficients.of(driver.piece(middles))) for driver in drivers], axis=2)
    step, lengths, left = (np.repeat(column, len(drivers)) for column in (step, lengths, times[step] - ends))
    return _Sources(step, lengths, left, loadings.reshape(-1, 3), Coefficients(*coefficients.reshape(5, -1)))


def _kernels(speeds: Array, loadings: Array, left: Array) -> Array:
    """What unit shocks add to the state by the end of their step. Axes: shock, state variable."""
    kernels = np.repeat(loadings, 2, axis=1)
    kernels[:, 1::2] *= ramp(speeds, left[:, None])
    return kernels


def _transition(speeds: Array, length: float) -> Array:
    """The matrix that takes the state over a step with no new shocks."""
    drivers = np.arange(0, _STATE_SIZE, 2)
    integrals = drivers + 1
    matrix = np.eye(_STATE_SIZE)
    matrix[integrals, drivers] = ramp(speeds, length)
    matrix[integrals, integrals] = np.exp(-speeds * length)
    return matrix


def _symmetric_roots(covariances: Array) -> Array:
    """Unlike other roots, they move smoothly with the parameters, and so do the draws."""
    spectra, axes = np.linalg.eigh(covariances)
    roots: Array = (axes * np.sqrt(np.maximum(spectra, 0))[:, None]) @ axes.transpose(0, 2, 1)
    return roots


def _jumps(
    sources: _Sources, intensities: Array, in_step: slice, length: float, paths: int, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array, Array]:
    """For each jump in one step: its source, direction, path, the time left in the step, and its size, of mean 1.

    `intensities` has the axes source, direction. There is a stream of jumps for each driver and direction.
    Candidates come at the stream's highest intensity in the step: see `arrivals`. One whose rank is above the
    intensity of its stretch gets the size 0.
    """
    # The step's sources go stretch by stretch, and by driver within a stretch.
    left_after_stretch = np.unique(sources.left[in_step])
    stretch_count = len(left_after_stretch)
    driver_count = (in_step.stop - in_step.start) // stretch_count
    by_stretch_and_stream = intensities[in_step].reshape(stretch_count, -1)
    stream, rank, path, time = arrivals(length * by_stretch_and_stream.max(axis=0), paths, rng)
    left = length * time
    # The less time is left, the later the stretch.
    stretch = stretch_count - np.searchsorted(left_after_stretch, left, side="right")
    driver, direction = np.divmod(stream, 2)
    source = in_step.start + driver_count * stretch + driver
    return source, direction, path, left, np.maximum(np.log(length * intensities[source, direction] / rank), 0)
