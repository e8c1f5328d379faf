"""The Python API. Import these names from `affinfl`; every other module is private."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from datetime import date as Date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from affinfl.calibration.bumps import Bumps
from affinfl.calibration.risk import book_risk
from affinfl.errors import RejectedError
from affinfl.pricing.analytics import correlations, term_structure
from affinfl.pricing.batches import Progress, no_progress
from affinfl.pricing.book import price_book
from affinfl.pricing.contracts import Book
from affinfl.readers.config import read_config
from affinfl.readers.source import TRADES_LIMIT, Form, Source, load
from affinfl.runs.model_file import StoredModel, parse_model
from affinfl.workflow.books import open_book, open_model, warn
from affinfl.workflow.day import calibrate_day, resolve_day
from affinfl.workflow.job import Outcome

if TYPE_CHECKING:
    from pandas import DataFrame

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class Model:
    """A calibrated model, from `load_model` or `Run.model`."""

    _stored: StoredModel = field(repr=False)

    @property
    def structure(self) -> str:
        return self._stored.calibrated.model.dynamics.structure

    @property
    def valuation_date(self) -> Date | None:
        return self._stored.calibrated.model.clock.valuation_date

    @property
    def horizon(self) -> float:
        """In years."""
        return self._stored.calibrated.model.horizon

    def curves(self) -> DataFrame:
        """Rates, forward indices, real and linked zero bonds and forward inflation, by year."""
        return _frame(term_structure(self._stored.calibrated.model))

    def correlations(self) -> DataFrame:
        """Among log forward rates, forward indices and forward inflation, half a year ahead."""
        from pandas import DataFrame

        labels, matrix = correlations(self._stored.calibrated.model)
        return DataFrame(matrix, index=labels, columns=labels)


@dataclass(frozen=True)
class Run:
    """One calibration, as it was written to `folder`. `summary` is the content of its run.json."""

    folder: Path
    summary: dict[str, Any] = field(repr=False)
    _outcome: Outcome = field(repr=False)

    @cached_property
    def model(self) -> Model:
        return Model(parse_model(Source(str(self.folder / "model.json"), self._outcome.files["model.json"])))

    @property
    def fit(self) -> DataFrame:
        """The table of fit.csv."""
        return _frame(self._outcome.tables["fit"])

    @property
    def parameters(self) -> DataFrame:
        """The table of parameters.csv."""
        return _frame(self._outcome.tables["parameters"])


def calibrate(
    config: PathLike,
    *,
    output: PathLike | None = None,
    date: Date | str | None = None,
    cold: bool = False,
    plots: bool = True,
    progress: Progress = no_progress,
) -> Run:
    """Calibrate to a config file and publish the run, as `affinfl calibrate` does.

    `progress` is called often, with the name of the present step. A fit outside the config's limits
    raises `RejectedError`, whose `run` can be inspected.
    """
    settings = read_config(Path(config))
    if output is not None:
        settings = replace(settings, output=Path(output))
    folder, outcome = calibrate_day(settings, resolve_day(date, settings), cold, plots, progress)
    run = Run(folder, outcome.summary, outcome)
    for warning in run.summary["warnings"]:
        warn(warning)
    if not outcome.accepted:
        raise RejectedError(f"the fit is rejected, and kept in {folder}: {'; '.join(run.summary['reasons'])}", run)
    return run


def load_model(path: PathLike | None = None, *, max_age_days: int | None = None) -> Model:
    """Open a model.json, or the folder holding it. The default is $AFFINFL_MODEL, else out/latest."""
    return Model(open_model(None if path is None else Path(path), max_age_days))


def price(trades: DataFrame | PathLike, model: Model, *, progress: Progress = no_progress, **form: Any) -> DataFrame:
    """A row for each trade, in order. One that cannot be priced has the status `error` and its cause.

    `form` may hold `sheet`, `dayfirst`, `decimal` and `encoding`, for a file that leaves them open.
    """
    book = _book(trades, model, form)
    return _frame(price_book(book, model._stored.calibrated.model, progress))


def risk(
    trades: DataFrame | PathLike,
    model: Model,
    *,
    by_quote: bool = False,
    hold: Literal["quotes", "vols"] = "quotes",
    progress: Progress = no_progress,
    **form: Any,
) -> DataFrame:
    """Each trade's change in value for a basis point in each bucket of quotes, with recalibration.

    `by_quote` gives vegas to single quotes, each in its own unit. With `hold="vols"`, inflation options
    keep their implied vols when a curve moves, rather than their premia.
    """
    if hold not in ("quotes", "vols"):
        raise ValueError("hold must be 'quotes' or 'vols'")
    book, calibrated = _book(trades, model, form), model._stored.calibrated
    if not calibrated.settings.polish and calibrated.misfits:
        warn("with polish: false the fit is no minimum, so the recalibration in this risk is only approximate")
    return _frame(book_risk(book, calibrated.model, Bumps(calibrated, by_quote, hold == "vols"), progress))


def _book(trades: DataFrame | PathLike, model: Model, form: dict[str, Any]) -> Book:
    if not isinstance(model, Model):
        raise TypeError("model must be a Model, from load_model or Run.model")
    if not (isinstance(trades, str | os.PathLike) or hasattr(trades, "to_csv")):
        raise TypeError("trades must be a DataFrame or a path")
    if isinstance(trades, str | os.PathLike):
        source = load(Path(trades), TRADES_LIMIT)
    else:
        text = trades.to_csv(index=trades.index.name == "id" and "id" not in trades.columns)
        source = Source("trades", text.encode(), TRADES_LIMIT)
    return open_book(source, Form(**form), model._stored.calibrated.model)


def _frame(columns: dict[str, Any]) -> DataFrame:
    from pandas import DataFrame

    return DataFrame(columns)
