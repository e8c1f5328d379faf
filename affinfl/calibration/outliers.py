"""Wrong premia that only a fit can find: a quote, or a strike's whole column, that the others contradict.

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
from affinfl.notes import Note
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.batches import Progress
from affinfl.pricing.quote_sets import QuoteSet

_MOST_TRIALS = 4
"""Each is a cold fit of the inflation stage."""
_TRIAL_TOLERANCE = 0.01
_BETTER = 0.85
"""The others' RMSE without the suspect, over that with it."""
_NO_WORSE = 1.2
"""The same, where more quotes pass the checks without the suspect, and so more are fitted."""
_SUSPECT_FACTOR, _WRONG_FACTOR = 1.15, 1.6
"""Between quote and model: with the suspect still pulling the fit, to try it; and without, to leave it out."""
_WRONG_OVER_RMSE = 4
_NOISE_BP = 3.0
"""Sound quotes are missed by this much."""
_SHORTEST_COLUMN = 3
_COLUMN_HANDICAP = 0.1
"""A column with one wrong quote in it does about as well as that quote, which is to be tried first."""
_LEAST_PRICE = 1e-7
Suspect = frozenset[str]
"""The names of its quotes."""


class _Fitted(NamedTuple):
    """One family's premia beside a model's, by quote."""

    quotes: list[OptionQuote]
    used: Array
    miss_bp: Array
    log_ratio: Array
    """Of the quote to the model's price."""

    def among(self, suspect: Suspect) -> Array:
        return np.array([quote.name in suspect for quote in self.quotes])

    def rmse(self, rows: Array) -> float:
        return float(np.sqrt(np.mean(self.miss_bp[rows] ** 2))) if rows.any() else 0.0

    def factor(self, rows: Array) -> float:
        """By which these quotes are typically off, either way."""
        return float(np.exp(abs(np.median(self.log_ratio[rows]))))


class _Candidate(NamedTuple):
    family: str
    suspect: Suspect
    rank: float
    """Lower is tried first."""
    rmse: float


def calibrate_without_outliers(
    market: Market, settings: Settings, previous: Calibrated | None, progress: Progress
) -> Calibration:
    """The fit without marks. If a trial shows a suspect to be wrong, it is the fit without that suspect."""
    first = calibrate(market, settings, previous, progress)
    inflation_only = replace(market, options=tuple(q for q in market.options if q.family in INFLATION_FAMILIES))
    candidates = [candidate for family in INFLATION_FAMILIES for candidate in _candidates(first, family)]
    candidates.sort(key=lambda candidate: (candidate.rank, -candidate.rmse))
    for family, suspect, _, _ in candidates[:_MOST_TRIALS]:
        on_trial = dict.fromkeys(suspect, QuoteNote.ON_TRIAL.note())
        trial = calibrate(inflation_only, settings, None, progress, on_trial, _TRIAL_TOLERANCE)
        if verdict := _verdict(_fitted(first, family), _fitted(trial, family), suspect):
            return calibrate(market, settings, previous, progress, dict.fromkeys(suspect, verdict))
    return first


def _fitted(calibration: Calibration, family: str) -> _Fitted:
    """One family's quotes, used or not, beside the prices of this calibration's model."""
    market, model = calibration.result.market, calibration.result.model
    members = [quote for quote in market.options if quote.family == family]
    quotes = QuoteSet(members, market.quoting[family], market.clock, model.curves, Mode(rough=True))
    values = quotes.values(model)
    pv, price = np.where(values.failed, np.nan, values.pv), quotes.adjusted(model)[0]
    log_ratio = np.log(np.maximum(price, _LEAST_PRICE) / np.maximum(pv, _LEAST_PRICE))
    return _Fitted(members, np.array([quote.used for quote in members]), 1e4 * (pv - price), log_ratio)


def _columns(quotes: list[OptionQuote]) -> list[Suspect]:
    """The quotes of each strike and type, without those that the user has ruled on."""
    columns: dict[tuple[object, ...], set[str]] = {}
    for quote in quotes:
        if quote.forced is None:
            columns.setdefault((quote.column, quote.type), set()).add(quote.name)
    return [frozenset(names) for names in columns.values() if len(names) >= _SHORTEST_COLUMN]


def _candidates(calibration: Calibration, family: str) -> list[_Candidate]:
    """The suspects of one family that are worth a trial: single premia, and whole columns of one strike.

    Their ranks put first the columns that the checks left out most of; then what bends the fit most; then other
    columns.
    """
    market, findings = calibration.result.market, calibration.checked.findings
    quotes = [quote for quote in market.options if quote.family == family]
    if not quotes or market.quoting[family].vol:
        return []
    blamed = {finding.quote for finding in findings if finding.left_out and finding.kind != "placeholder"}
    blamed &= {quote.name for quote in quotes}
    columns, singles = _columns(quotes), [frozenset([quote.name]) for quote in quotes if quote.forced is None]
    gains = _gains_without(calibration, family, [*singles, *columns])
    # Several quotes left out, which are not one whole column, may be the sound neighbours of a wrong column.
    is_unsettled = len(blamed) > 1 and blamed not in columns
    suspects = dict.fromkeys([*gains, *columns] if is_unsettled else gains)
    if not suspects:
        return []
    fitted, candidates = _fitted(calibration, family), []
    for suspect in suspects:
        rows = fitted.among(suspect)
        if fitted.rmse(rows) > _NOISE_BP / 2 and fitted.factor(rows) > _SUSPECT_FACTOR:
            is_mostly_blamed = len(suspect) / 2 < len(suspect & blamed) < len(suspect)
            rank = 0.0 if is_mostly_blamed else min(gains.get(suspect, 1.0), 1.0)
            candidates.append(_Candidate(family, suspect, rank, fitted.rmse(rows)))
    return candidates


def _gains_without(calibration: Calibration, family: str, suspects: list[Suspect]) -> dict[Suspect, float]:
    """The suspects without which the family's others would fit clearly better, each with the ratio of their RMSEs.

    It needs no fit. With J the Jacobian and H = J (J'J)^-1 J' the leverages, leaving out the rows S moves the
    residuals r, to first order, by H[:, S] (I - H[S, S])^-1 r[S].
    """
    options = calibration.result.market.options
    in_fit_order = [quote for name in INFLATION_FAMILIES for quote in options if quote.used and quote.family == name]
    members = [row for row, quote in enumerate(in_fit_order) if quote.family == family]
    if not members:
        return {}
    point, place = calibration.points["inflation"], {in_fit_order[row].name: n for n, row in enumerate(members)}
    errors = point.residuals[members]
    # H is root @ root.T. It is never formed, since it grows with the square of the quotes. Axes: quote, parameter.
    root = np.linalg.solve(np.linalg.cholesky(point.jacobian.T @ point.jacobian), point.jacobian[members].T).T
    gram, pull, total = root.T @ root, errors @ root, errors @ errors
    gains = {}
    for suspect in suspects:
        rows = [place[name] for name in sorted(suspect) if name in place]
        if not 0 < len(rows) < len(members) / 2:
            continue
        suspect_root, suspect_errors = root[rows], errors[rows]
        move = np.linalg.lstsq(np.eye(len(rows)) - suspect_root @ suspect_root.T, suspect_errors)[0] @ suspect_root
        others_before = max(total - suspect_errors @ suspect_errors, 1e-300)
        all_after = total + 2 * pull @ move + move @ gram @ move
        others_after = all_after - np.sum((suspect_errors + suspect_root @ move) ** 2)
        ratio = float(np.sqrt(max(others_after, 0.0) / others_before))
        # First order understates what a quote does once it outweighs all the others together.
        if ratio < _BETTER or suspect_errors @ suspect_errors > len(rows) * others_before:
            gains[suspect] = ratio + _COLUMN_HANDICAP if len(suspect) > 1 else ratio
    return gains


def _verdict(first: _Fitted, trial: _Fitted, suspect: Suspect) -> Note | None:
    """Why the suspect is left out; None if it is not. `first` was fitted with it, and `trial` without it.

    The trial must price it far from its quote. The others must also fit clearly better, or more of them pass the
    checks.
    """
    rows, in_both = trial.among(suspect), trial.used & first.used
    before, after = first.rmse(in_both), trial.rmse(trial.used)
    others_fit_better = trial.rmse(in_both) < _BETTER * before
    others_are_cleared = trial.used.sum() > in_both.sum() and after < max(_NO_WORSE * before, _NOISE_BP)
    is_far = trial.factor(rows) > _WRONG_FACTOR and trial.rmse(rows) > max(_WRONG_OVER_RMSE * after, _NOISE_BP)
    if not (trial.used.any() and is_far and (others_fit_better or others_are_cleared)):
        return None
    kind = QuoteNote.QUOTE_AGAINST_FIT if len(suspect) == 1 else QuoteNote.STRIKE_AGAINST_FIT
    return kind.note("", float(np.exp(np.median(trial.log_ratio[rows]))))
