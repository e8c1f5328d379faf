"""The three one-dimensional affine processes of Waldenberger (2015, appendix).

Each has E[exp(u X_t)] = exp(phi_t(u) + psi_t(u) x0). Parameters may be arrays, for many
processes at once, or Duals. The formulas are rearranged around log(1 + x) / x and
(exp(x) - 1) / x, which removes their singularities at speed = 0 and speed = 2 eta^2 alpha.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.affine.dual import Dual, Num, expm1_ratio, log1p_ratio

# For `largest_root`, which takes Newton's steps inside a bracket, and else halves the bracket.
_INSIDE_DOMAIN = 0.9999
"""The cumulant is infinite at its domain's edge, so the bracket stops short of it."""
_LARGEST_ROOT = 1e6
_MOST_STEPS = 120
"""Enough for halving alone to exhaust double precision."""
_ROUNDING, _LAST_DIGIT, _ACCEPTED_MISS = 1e-15, 4e-16, 1e-11

_SPARE_DEVIATIONS = 8
"""A Poisson count is as good as never this far above its mean."""


def ramp(speed: Num, t: Num) -> Num:
    """(1 - exp(-speed t)) / speed."""
    if not (isinstance(speed, Dual) or isinstance(t, Dual)):
        negated = np.where(speed == 0, -1e-100, -speed)
        return np.expm1(negated * t) / negated
    return t * expm1_ratio(-speed * t)


def arrivals(most: Array, paths: int, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """Candidates for the jumps of some streams in one time step: each one's stream, rank, path, and time from 0 to 1.

    Ranks are the points of a Poisson process. Where a path expects n jumps, at `most`, those of rank below n jump by
    ln(n / rank), which is exponential with mean 1 (the inverse Levy measure method). So a jump fades in as n rises, and
    a path moves continuously with the parameters.
    """
    expected = most.max() * paths
    # The candidates have random numbers of their own, so their count changes no other draw.
    for_gaps, for_places = rng.spawn(2)
    shape = int(expected + _SPARE_DEVIATIONS * (np.sqrt(expected) + 2)), len(most)
    ranks = np.cumsum(for_gaps.standard_exponential(shape), axis=0)
    chosen = np.flatnonzero(ranks < most * paths)
    place = for_places.random(shape).take(chosen) * paths
    path = place.astype(int)
    return chosen % len(most), ranks.take(chosen) / paths, path, place - path


def exponential_jumps(rate: float, step: float, paths: int, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """For each jump within one time step: its path, the time left until the step ends, and its size, of mean 1."""
    _, rank, path, time = arrivals(np.array([rate * step]), paths, rng)
    return path, step * time, np.log(rate * step / rank)


@dataclass(frozen=True)
class Process(ABC):
    """dX = -speed (X - theta) dt + noise, from X_0 = x0."""

    speed: Num
    theta: Num
    x0: Num

    @abstractmethod
    def phi(self, t: Num, u: Num) -> Num: ...

    @abstractmethod
    def psi(self, t: Num, u: Num) -> Num: ...

    @abstractmethod
    def domain(self, t: Num) -> tuple[Num, Num]:
        """The open interval of real u on which phi_t and psi_t exist."""

    @abstractmethod
    def variance(self, t: Num) -> Num:
        """Var X_t."""

    @abstractmethod
    def sample(self, x: Array, step: float, rng: np.random.Generator) -> Array:
        """An exact draw of X_{t + step} given X_t = x. Parameters must be scalars."""

    def cumulant(self, t: Num, u: Num) -> Num:
        """ln E[exp(u X_t)]."""
        return self.phi(t, u) + self.psi(t, u) * self.x0

    def map(self, change: Callable[[Num], Num]) -> Self:
        """The process with `change` applied to each parameter."""
        return type(self)(*map(change, vars(self).values()))


@dataclass(frozen=True)
class Cir(Process):
    """Noise 2 eta sqrt(X) dW."""

    eta: Num

    def phi(self, t: Num, u: Num) -> Num:
        span = ramp(self.speed, t)
        return (self.speed * self.theta * span) * u * log1p_ratio(-self._scale(span) * u)

    def psi(self, t: Num, u: Num) -> Num:
        span = ramp(self.speed, t)
        return (1 - self.speed * span) * u / (1 - self._scale(span) * u)

    def domain(self, t: Num) -> tuple[Num, Num]:
        return -np.inf, 1 / np.maximum(self._scale(ramp(self.speed, t)), 1e-300)

    def variance(self, t: Num) -> Num:
        span = ramp(self.speed, t)
        pull = self.speed * span
        return self._scale(span) * (2 * self.x0 * (1 - pull) + self.theta * pull)

    def sample(self, x: Array, step: float, rng: np.random.Generator) -> Array:
        return self._diffuse(x, self.theta, step, rng)

    def _scale(self, span: Num) -> Num:
        return 2 * self.eta * self.eta * span

    def _diffuse(self, x: Array, theta: float, step: Num, rng: np.random.Generator) -> Array:
        """The noncentral chi-squared transition, as a Poisson mixture of gammas."""
        span = ramp(self.speed, step)
        pull = self.speed * span
        scale = np.maximum(self._scale(span), 1e-14 * (x + theta) + 1e-300)
        draw: Array = scale * rng.standard_gamma(theta * pull / scale + rng.poisson(x * (1 - pull) / scale))
        return draw


@dataclass(frozen=True)
class JumpCir(Cir):
    """CIR plus exponential jumps of mean 1 / alpha, arriving at the rate speed * beta."""

    alpha: Num
    beta: Num

    def phi(self, t: Num, u: Num) -> Num:
        """The CIR's phi, plus the jumps' term speed beta / gap * ln(1 + gap * odds)."""
        span = ramp(self.speed, t)
        odds = span * u / (self.alpha - u)
        gap = self.speed - 2 * self.eta * self.eta * self.alpha
        return super().phi(t, u) + (self.speed * self.beta) * odds * log1p_ratio(gap * odds)

    def domain(self, t: Num) -> tuple[Num, Num]:
        """The CIR's, but u must also stay below the jumps' pole, psi_s(u) < alpha, for all s up to t."""
        span = ramp(self.speed, t)
        growth = np.maximum(1 - self.speed * span + self._scale(span) * self.alpha, 1)
        jumps = np.where(self.speed * self.beta * t > 0, self.alpha / growth, np.inf)
        return -np.inf, np.minimum(super().domain(t)[1], jumps)

    def variance(self, t: Num) -> Num:
        """The CIR's, plus the jumps' rate times the integral of the second moment of what one jump has become."""
        span = ramp(self.speed, t)
        moments = 2 * ramp(2 * self.speed, t) / self.alpha**2 + self._scale(span) * span / self.alpha
        return super().variance(t) + self.speed * self.beta * moments

    def sample(self, x: Array, step: float, rng: np.random.Generator) -> Array:
        # By the branching property each jump goes on as a CIR process of its own, with theta = 0.
        path, left, sizes = exponential_jumps(self.speed * self.beta, step, len(x), rng)
        grown = self._diffuse(sizes / self.alpha, 0.0, left, rng)
        draw: Array = super().sample(x, step, rng) + np.bincount(path, grown, len(x))
        return draw


@dataclass(frozen=True)
class JumpOu(Process):
    """Noise sigma dW plus exponential jumps up and down, arriving at the rates speed * beta."""

    sigma: Num
    alpha_up: Num
    beta_up: Num
    alpha_down: Num
    beta_down: Num

    def phi(self, t: Num, u: Num) -> Num:
        """The terms of the Brownian motion and of the mean theta, plus beta ln(1 + up) and beta ln(1 + down).

        `pull` is 1 - exp(-speed t).
        """
        span = ramp(self.speed, t)
        pull = self.speed * span
        pulled = pull * u
        up, down = pulled / (self.alpha_up - u), -pulled / (self.alpha_down + u)
        gaussian = (0.25 * self.sigma * self.sigma * span * (2 - pull)) * (u * u)
        jumps = self.beta_up * (up * log1p_ratio(up)) + self.beta_down * (down * log1p_ratio(down))
        return gaussian + self.theta * pulled + jumps

    def psi(self, t: Num, u: Num) -> Num:
        return (1 - self.speed * ramp(self.speed, t)) * u

    def signed(self, sign: Array) -> JumpOu:
        """The process times a sign."""
        up, down = (self.alpha_up, self.beta_up), (self.alpha_down, self.beta_down)
        jumps = (np.where(sign > 0, kept, swapped) for kept, swapped in zip(up + down, down + up, strict=True))
        return JumpOu(self.speed, sign * self.theta, sign * self.x0, self.sigma, *jumps)

    def domain(self, t: Num) -> tuple[Num, Num]:
        return (
            np.where(self.speed * self.beta_down * t > 0, -self.alpha_down, -np.inf),
            np.where(self.speed * self.beta_up * t > 0, self.alpha_up, np.inf),
        )

    def variance(self, t: Num) -> Num:
        jumps = 2 * self.speed * (self.beta_up / self.alpha_up**2 + self.beta_down / self.alpha_down**2)
        return (self.sigma**2 + jumps) * ramp(2 * self.speed, t)

    def sample(self, x: Array, step: float, rng: np.random.Generator) -> Array:
        noise = self.sigma * np.sqrt(ramp(2 * self.speed, step)) * rng.standard_normal(len(x))
        draw: Array = self.theta + (x - self.theta) * np.exp(-self.speed * step) + noise
        for sign, alpha, beta in ((1, self.alpha_up, self.beta_up), (-1, self.alpha_down, self.beta_down)):
            path, left, sizes = exponential_jumps(self.speed * beta, step, len(x), rng)
            draw += sign / alpha * np.bincount(path, sizes * np.exp(-self.speed * left), len(x))
        return draw


def largest_root(process: Process, t: float, target: Array) -> tuple[Array, Array]:
    """The largest u with ln E[exp(u X_t)] = target, and the cumulant's slope there.

    The cumulant is convex, so "above the target and rising" holds exactly to the right of that
    root. Without a root the result is the u that comes nearest, and the slope is infinite.
    """
    lowest, highest = process.domain(t)
    u = np.zeros_like(target)
    low = u + np.maximum(lowest * _INSIDE_DOMAIN, -_LARGEST_ROOT)
    high = u + np.minimum(highest * _INSIDE_DOMAIN, _LARGEST_ROOT)
    for _ in range(_MOST_STEPS):
        probe = process.cumulant(t, u + 1e-30j)  # A complex step gives the slope to full precision.
        miss, slope = probe.real - target, probe.imag * 1e30
        is_close = abs(miss) <= _ROUNDING * (1 + abs(target))
        is_within_last_digit = abs(miss) <= _LAST_DIGIT * abs(u) * slope
        solved = (slope > 0) & (is_close | is_within_last_digit)
        done = solved | (high - low <= _ROUNDING * abs(high))
        if done.all():
            break
        beyond = (miss > 0) & (slope > 0)
        low, high = np.where(beyond, low, u), np.where(beyond, u, high)
        newton = u - miss / np.where(slope > 0, slope, np.nan)
        u = np.where(done, u, np.where((newton > low) & (newton < high), newton, (low + high) / 2))
    return u, np.where((abs(miss) < _ACCEPTED_MISS) & (slope > 0), slope, np.inf)
