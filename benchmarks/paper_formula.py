"""A YoY caplet by the paper's own formula: a straight contour under `quad`, in plain scalar arithmetic."""

from __future__ import annotations

import cmath
import math

import numpy as np
from scipy.integrate import quad


class Cir:
    def __init__(self, speed, theta, x0, eta):
        self.speed, self.theta, self.x0, self.eta = speed, theta, x0, eta

    def step(self, t, u):
        """phi and psi."""
        decay = math.exp(-self.speed * t)
        below = 1 - 2 * self.eta**2 / self.speed * (1 - decay) * u
        return -self.speed * self.theta / (2 * self.eta**2) * cmath.log(below), decay * u / below


class JumpOu:
    def __init__(self, speed, theta, x0, sigma, alpha_up, beta_up, alpha_down, beta_down):
        self.speed, self.theta, self.x0, self.sigma = speed, theta, x0, sigma
        self.up, self.down = (alpha_up, beta_up), (alpha_down, beta_down)

    def step(self, t, u):
        decay = math.exp(-self.speed * t)
        phi = self.theta * (1 - decay) * u + self.sigma**2 * u * u * (1 - decay**2) / (4 * self.speed)
        phi += self.up[1] * cmath.log((self.up[0] - decay * u) / (self.up[0] - u))
        phi += self.down[1] * cmath.log((self.down[0] + decay * u) / (self.down[0] + u))
        return phi, decay * u


def scalar_factors(laws):
    """Each factor of a single two-date law, as (process, dates, weights, tilt) in plain floats."""
    factors = []
    for part in laws.parts:
        for i, dates in enumerate(part.times.tolist()):
            values = [float(np.ravel(value)[i]) for value in vars(part.process).values()]
            process = (Cir if len(values) == 4 else JumpOu)(*values)
            factors.append((process, dates, [float(w[i, 0]) for w in part.weights], float(part.tilt[i, 0])))
    return factors


def log_moment(factors, z):
    """Lemma 1, before it is normalised."""
    total = 0
    for process, (start, end), (first, second), tilt in factors:
        late, u = process.step(end - start, tilt + second * z)
        early, u = process.step(start, u + first * z)
        total += late + early + u * process.x0
    return total


def calls(factors, log_strikes, damping=2.0):
    """On exp(Y) / E[exp(Y)]."""
    origin = log_moment(factors, 0.0)
    drift = log_moment(factors, 1.0) - origin

    def integrand(u, k):
        z = complex(damping, u)
        return (cmath.exp(log_moment(factors, z) - origin - z * drift + (1 - z) * k) / (z * (z - 1))).real / math.pi

    return np.array([quad(integrand, 0, np.inf, (k,), epsabs=1e-10, epsrel=0, limit=2000)[0] for k in log_strikes])
