"""A calibrated model, as users hold it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date as Date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from affinfl.pricing.analytics import correlations, term_structure
from affinfl.runs.model_file import StoredModel
from affinfl.workflow.models import open_model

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
        return frame_of(term_structure(self._stored.calibrated.model))

    def correlations(self) -> DataFrame:
        """Among log forward rates, forward indices and forward inflation, half a year ahead."""
        from pandas import DataFrame

        labels, matrix = correlations(self._stored.calibrated.model)
        return DataFrame(matrix, index=labels, columns=labels)


def load_model(path: PathLike | None = None, *, max_age_days: int | None = None) -> Model:
    """Open a model.json, or the folder holding it. The default is $AFFINFL_MODEL, else out/latest.

    `out@2025-02-10` is that date's last accepted run in the output folder `out`.
    """
    return Model(open_model(None if path is None else Path(path), max_age_days))


def stored_models(models: Model | Sequence[Model]) -> list[StoredModel]:
    listed = list(models) if isinstance(models, list | tuple) else [models]
    if not listed or not all(isinstance(model, Model) for model in listed):
        raise TypeError("model must be a Model, from load_model or Run.model, or a list of them")
    return [model._stored for model in listed if isinstance(model, Model)]


def stored_model(model: Model) -> StoredModel:
    if not isinstance(model, Model):
        raise TypeError("model must be a Model, from load_model or Run.model")
    return model._stored


def frame_of(columns: Mapping[str, Any]) -> DataFrame:
    from pandas import DataFrame

    return DataFrame(dict(columns))
