"""Opening a stored model, with the warnings that it calls for."""

from __future__ import annotations

import os
from contextlib import suppress
from datetime import date
from pathlib import Path

from affinfl.errors import warn
from affinfl.market.calendars import adjust
from affinfl.runs.folder import model_path, model_source, split_at_date
from affinfl.runs.model_file import StoredModel, parse_model


def open_model(path: Path | None, max_age_days: int | None) -> StoredModel:
    """A model that is asked for by its date is not called old, unless `max_age_days` is given."""
    folder, day = split_at_date(model_path(path))
    if day in ("today", "previous-business-day"):
        path = Path(f"{folder}@{date.today() if day == 'today' else _previous_business_day(folder)}")
    source = model_source(path)
    stored = parse_model(source)
    if stored.edited:
        warn(f"{source.name} has been edited or damaged since it was written; calibrate again to be sure of it")
    if not stored.accepted:
        warn(f"{source.name} is from a run that was rejected; its run.json gives the reasons")
    if max_age_days is not None or day is None:
        _warn_if_old(stored, source.name, stored.max_age_days if max_age_days is None else max_age_days)
    return stored


def _previous_business_day(folder: Path) -> date:
    """On the calendar of the folder's latest model, which is the one that `calibrate --date` used."""
    clock = parse_model(model_source(folder)).calibrated.model.clock
    calendar = (clock.index if clock.index.name else clock.rates).calendar
    return date.fromordinal(adjust(date.today().toordinal() - 1, calendar, "preceding"))


def _warn_if_old(stored: StoredModel, file: str, max_age_days: int) -> None:
    """A model's age runs from its valuation date or, if it has none, from when it was written."""
    day = stored.calibrated.model.clock.valuation_date
    with suppress(OSError):
        day = day or date.fromtimestamp(os.path.getmtime(file))
    age = (date.today() - day).days if day else 0
    if age > max_age_days:
        advice = "calibrate again, or raise --max-age-days"
        warn(f"the model is of {day}, {age} days old; max_age_days is {max_age_days}, so {advice}")
