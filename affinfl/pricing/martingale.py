"""When simulated means are too far from today's prices."""

from __future__ import annotations

import math

FEWEST_PATHS = 100
"""With fewer, the standard errors are themselves too rough for a test."""
_LARGEST_SCORE, _USUAL_CHECKS = 4.0, 20
"""The worst of 20 normal scores passes 4 about once in 800 runs. Ten times the checks add about a half to it."""


def fails(score: float, paths: int, checks: int = _USUAL_CHECKS) -> bool:
    """Whether a mean is too far off. `score` is in standard errors, and is the worst of so many `checks`."""
    limit = _LARGEST_SCORE + 0.5 * math.log10(max(checks / _USUAL_CHECKS, 1))
    return paths >= FEWEST_PATHS and abs(score) >= limit


def verdict(scores: list[float], paths: int, what: str, checks: int = _USUAL_CHECKS) -> str:
    worst = max((abs(score) for score in scores if not math.isnan(score)), default=0.0)
    if paths < FEWEST_PATHS:
        result = f"needs at least {FEWEST_PATHS} paths"
    else:
        result = "FAILED, or needs more paths" if fails(worst, paths, checks) else "passed"
    return f"Martingale test {result}: {what} are within {worst:.1f} standard errors of today's prices."
