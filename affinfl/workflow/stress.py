"""Valuing a book under many scenarios, here or on workers, and the table of the results."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from affinfl.calibration.stages import Calibrated
from affinfl.errors import warn
from affinfl.notes import Note, as_message
from affinfl.pricing.batches import Plan, Progress
from affinfl.pricing.book import Columns, value_book
from affinfl.pricing.contracts import Book
from affinfl.pricing.trade_notes import notes_of, warn_of
from affinfl.revaluation.refit import marked_again
from affinfl.revaluation.scenarios import Scenario
from affinfl.revaluation.stress import Hold, Outcome, Stress
from affinfl.workflow.tasks import run_in_order

_SCENARIOS_A_TASK = {"vols": 1, "model": 64}
"""Without a fit, the scenarios of one task share the book's laws, which cost more than each of them."""
_MOST_NAMED = 5


def stress_book(
    book: Book,
    calibrated: Calibrated,
    scenarios: Sequence[Scenario],
    hold: Hold,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Columns:
    """A row for each scenario, by its place in the list, and each trade.

    `message` says why a row has no value, or else what was done to apply its scenario.
    """
    plan, count = Plan(book, calibrated.model), len(book)
    warn_of(notes_of(plan), book)
    (today,) = value_book(plan, progress=progress)
    start, unshifted = marked_again(calibrated) if hold == "vols" else calibrated, today
    if start is not calibrated:
        # Marking again moves this model even with no shift, and that is no part of any scenario.
        (unshifted,) = value_book(plan, [start.model])
    size, outcomes = _SCENARIOS_A_TASK[hold], list[Outcome]()
    tasks = [scenarios[first : first + size] for first in range(0, len(scenarios), size)]
    progress(f"revalued 0 of {len(scenarios):,} scenarios")
    for done in run_in_order(Stress(plan, start, hold).outcomes, tasks, jobs, scheduler):
        outcomes += done
        progress(f"revalued {len(outcomes):,} of {len(scenarios):,} scenarios")
    _warn_of_scenarios(scenarios, outcomes)
    changes, messages = np.full((len(scenarios), count), np.nan), np.full((len(scenarios), count), "", dtype=object)
    for number, (values, cause, notes) in enumerate(outcomes):
        if values is None:
            messages[number] = cause
        else:
            changes[number], messages[number] = values.pv - unshifted.pv, as_message(notes)
            messages[number, list(values.errors)] = list(values.errors.values())
    errors = unshifted.errors | today.errors
    messages[:, list(errors)], changes[:, list(errors)] = list(errors.values()), np.nan
    return {
        "scenario": np.repeat(np.arange(len(scenarios)), count),
        "trade": np.tile(np.arange(count), len(scenarios)),
        "pv": (today.pv + changes).ravel(),
        "change": changes.ravel(),
        "message": messages.ravel(),
    }


def _warn_of_scenarios(scenarios: Sequence[Scenario], outcomes: Sequence[Outcome]) -> None:
    """One warning for each note, with the names of the scenarios that have it."""
    names: dict[Note, list[str]] = {}
    for scenario, outcome in zip(scenarios, outcomes, strict=True):
        for note in outcome.notes:
            names.setdefault(note, []).append(scenario.name)
    for note, alike in names.items():
        more = f" and {len(alike) - _MOST_NAMED:,} more" if len(alike) > _MOST_NAMED else ""
        warn(f"{'scenario' if len(alike) == 1 else 'scenarios'} {', '.join(alike[:_MOST_NAMED])}{more}: {note}")
