"""Wrong premia that only a fit can tell: a quote, or a strike's whole column, that the others contradict.

A column that is too cheap makes its neighbours look dear, and need be no arbitrage at all. So a
suspect is tried: the rest are checked and fitted without it, and must then both fit clearly better
and put it far from where it is quoted.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.calibration.settings import Settings
from affinfl.calibration.stages import Calibrated, Calibration, calibrate
from affinfl.market.quotes import INFLATION_FAMILIES, Market, OptionQuote
from affinfl.models.base import Mode
from affinfl.pricing.batches import Progress
from affinfl.pricing.quote_sets import QuoteSet

_MOST_TRIALS = 4
_TRIAL_TOLERANCE = 0.01
_BETTER = 0.85
"""The others' RMSE without the suspect, over that with it."""
_SUSPECT_FACTOR, _WRONG_FACTOR = 1.15, 1.6
_NOISE_BP = 3.0
Suspect = frozenset[str]


class _Fitted(NamedTuple):
    """One family's premia beside a model's."""

    quotes: list[OptionQuote]
    used: Array
    miss_bp: Array
    log_ratio: Array

    def among(self, suspect: Suspect) -> Array:
        return np.array([quote.name in suspect for quote in self.quotes])

    def rmse(self, rows: Array) -> float:
        return float(np.sqrt(np.mean(self.miss_bp[rows] ** 2))) if rows.any() else 0.0

    def factor(self, rows: Array) -> float:
        return float(np.exp(abs(np.median(self.log_ratio[rows]))))


def calibrate_without_outliers(
    market: Market, settings: Settings, previous: Calibrated | None, progress: Progress
) -> Calibration:
    """The unmarked fit."""
    first = calibrate(market, settings, previous, progress)
    linked = replace(market, options=tuple(q for q in market.options if q.family in INFLATION_FAMILIES))
    for family, suspect in _suspects(first)[:_MOST_TRIALS]:
        trial = calibrate(linked, settings, None, progress, dict.fromkeys(suspect, ""), _TRIAL_TOLERANCE)
        if verdict := _verdict(_fitted(first, family), _fitted(trial, family), suspect):
            return calibrate(market, settings, previous, progress, dict.fromkeys(suspect, verdict))
    return first


def _fitted(calibration: Calibration, family: str) -> _Fitted:
    market, model = calibration.result.market, calibration.result.model
    own = [quote for quote in market.options if quote.family == family]
    quotes = QuoteSet(own, market.quoting[family], market.clock, model.curves, Mode(rough=True))
    values = quotes.values(model)
    pv = np.where(values.failed, np.nan, values.pv)
    price = quotes.adjusted(model)[0]
    ratio = np.log(np.maximum(price, 1e-7) / np.maximum(pv, 1e-7))
    return _Fitted(own, np.array([quote.used for quote in own]), 1e4 * (pv - price), ratio)


def _groups(quotes: list[OptionQuote]) -> list[Suspect]:
    """Each column of three quotes or more, without those that the user has ruled on."""
    columns: dict[tuple[object, ...], set[str]] = {}
    for quote in quotes:
        if quote.forced is None:
            columns.setdefault((quote.column, quote.type), set()).add(quote.name)
    return [frozenset(names) for names in columns.values() if len(names) > 2]


def _suspects(calibration: Calibration) -> list[tuple[str, Suspect]]:
    """Columns that the checks blamed most of; those that bend the fit most; then the columns that it misses most."""
    market, ranked = calibration.result.market, []
    blamed = {f.quote for f in calibration.checked.findings if f.left_out and f.kind != "placeholder"}
    for family in INFLATION_FAMILIES:
        own = [quote for quote in market.options if quote.family == family]
        if not own or market.quoting[family].vol:
            continue
        columns, own_blamed = _groups(own), blamed & {quote.name for quote in own}
        singles = [frozenset([quote.name]) for quote in own if quote.forced is None]
        bending = _bending(calibration, family, [*singles, *columns])
        unsettled = len(own_blamed) > 1 and own_blamed not in columns
        if not (bending or unsettled):
            continue
        fitted = _fitted(calibration, family)
        for suspect in dict.fromkeys([*bending, *(columns if unsettled else ())]):
            rows = fitted.among(suspect)
            if fitted.rmse(rows) > _NOISE_BP / 2 and fitted.factor(rows) > _SUSPECT_FACTOR:
                mostly_blamed = len(suspect) / 2 < len(suspect & own_blamed) < len(suspect)
                rank = 0.0 if mostly_blamed else min(bending.get(suspect, 1.0), 1.0)
                ranked.append((rank, -fitted.rmse(rows), family, suspect))
    return [(family, suspect) for *_, family, suspect in sorted(ranked, key=lambda entry: entry[:2])]


def _bending(calibration: Calibration, family: str, groups: list[Suspect]) -> dict[Suspect, float]:
    """The groups without which, to first order, the family's others would fit clearly better; with that ratio."""
    used = [quote for quote in calibration.result.market.options if quote.used and quote.family in INFLATION_FAMILIES]
    if "inflation" not in calibration.points or not any(quote.family == family for quote in used):
        return {}
    point, used = calibration.points["inflation"], sorted(used, key=lambda q: INFLATION_FAMILIES.index(q.family))
    own = np.flatnonzero([quote.family == family for quote in used])
    errors, jacobian, place = point.residuals[own], point.jacobian[own], {used[i].name: n for n, i in enumerate(own)}
    # The leverage matrix is root @ root.T. It is never formed, since it grows with the square of the quotes.
    root = np.linalg.solve(np.linalg.cholesky(point.jacobian.T @ point.jacobian), jacobian.T).T
    gram, pull, total = root.T @ root, errors @ root, errors @ errors
    ratios = {}
    for group in groups:
        if 0 < len(rows := [place[name] for name in sorted(group) if name in place]) < len(own) / 2:
            inside, missed = root[rows], errors[rows]
            move = np.linalg.lstsq(np.eye(len(inside)) - inside @ inside.T, missed)[0] @ inside
            before = max(total - missed @ missed, 1e-300)
            after = total + 2 * pull @ move + move @ gram @ move - np.sum((missed + inside @ move) ** 2)
            ratio = float(np.sqrt(max(after, 0.0) / before))
            # First order understates what a quote does once it outweighs all the others together.
            if ratio < _BETTER or missed @ missed > len(rows) * before:
                ratios[group] = ratio
    # A column that holds one wrong quote does about as well as that quote, which is tried first.
    return {group: ratio + 0.1 * (len(group) > 1) for group, ratio in ratios.items()}


def _verdict(first: _Fitted, trial: _Fitted, suspect: Suspect) -> str:
    """Why the suspect is left out; empty if it is not."""
    rows, kept = trial.among(suspect), trial.used & first.used
    before, after = first.rmse(kept), trial.rmse(trial.used)
    cleared = trial.used.sum() > kept.sum() and after < max(1.2 * before, _NOISE_BP)
    far = trial.factor(rows) > _WRONG_FACTOR and trial.rmse(rows) > max(4 * after, _NOISE_BP)
    if not (trial.used.any() and far and (trial.rmse(kept) < _BETTER * before or cleared)):
        return ""
    times = np.exp(np.median(trial.log_ratio[rows]))
    what = "it is" if len(suspect) == 1 else "this strike's column is about"
    return f"out of line: {what} {times:.2g} times what a fit to the other quotes gives"
