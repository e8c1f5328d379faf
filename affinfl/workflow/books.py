"""Open a stored model and a book of trades, with the warnings that they call for."""

from __future__ import annotations

import os
import warnings
from contextlib import suppress
from datetime import date
from pathlib import Path

from affinfl.errors import AffinflWarning, ContractError, InputError, Problem, suggestion
from affinfl.models.base import Model
from affinfl.pricing.book import Columns, explain
from affinfl.pricing.contracts import Book
from affinfl.readers.source import TRADES_LIMIT, Form, Source, load
from affinfl.readers.trades import read_trades
from affinfl.runs.folder import model_source
from affinfl.runs.model_file import StoredModel, parse_model


def warn(message: str) -> None:
    warnings.warn(message, AffinflWarning, stacklevel=4)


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


def open_book(source: Source, form: Form, model: Model) -> Book:
    book, notes = read_trades(source, form, model.clock)
    for note in notes:
        warn(note)
    return book


def explain_trade(path: Path, form: Form, trade_id: str, stored: StoredModel) -> Columns:
    model = stored.calibrated.model
    book = open_book(load(path, TRADES_LIMIT), form, model)
    trades = [i for i, name in enumerate(book.ids) if name == trade_id]
    if len(trades) != 1:
        cause = f"{len(trades)} trades have it" if trades else suggestion(trade_id, book.ids[:20])
        raise InputError(Problem(book.file, f"the id {trade_id!r} does not name one trade; {cause}"))
    try:
        return explain(book, trades[0], model)
    except ContractError as error:
        raise ContractError(str(error) if trades[0] in book.errors else book.located(trades[0], str(error))) from None
