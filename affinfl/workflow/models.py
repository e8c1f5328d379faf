"""Opening a stored model, with the warnings that it calls for."""

from __future__ import annotations

import os
from contextlib import suppress
from datetime import date
from pathlib import Path

from affinfl.errors import warn
from affinfl.runs.folder import model_source
from affinfl.runs.model_file import StoredModel, parse_model


def open_model(path: Path | None, max_age_days: int | None) -> StoredModel:
    """A model's age runs from its valuation date or, if it has none, from when it was written."""
    source = model_source(path)
    stored = parse_model(source)
    if stored.edited:
        warn(f"{source.name} has been edited or damaged since it was written")
    if not stored.accepted:
        warn(f"{source.name} is from a run that was rejected")
    day = stored.calibrated.model.clock.valuation_date
    with suppress(OSError):
        day = day or date.fromtimestamp(os.path.getmtime(source.name))
    limit = stored.max_age_days if max_age_days is None else max_age_days
    if day and (age := (date.today() - day).days) > limit:
        warn(f"the model is of {day}, {age} days old; max_age_days is {limit}")
    return stored
