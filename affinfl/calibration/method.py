"""What differs between the fits of the two structures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol

from affinfl.calibration.guides import Guide
from affinfl.calibration.objective import Objective, Prior
from affinfl.calibration.paper_fit import PaperFit
from affinfl.calibration.paper_untied import UntiedPaperFit
from affinfl.calibration.persistent_fit import PersistentFit
from affinfl.calibration.settings import Settings
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode, Model
from affinfl.pricing.quote_sets import QuoteSet


class Method(Protocol):
    """How one structure is fitted."""

    @property
    def fits_jointly(self) -> bool:
        """Whether all of a stage's parameters are fitted together. If not, the first cold start is the result."""

    def fits(self, family: str) -> bool:
        """Whether it is fitted to this family of quotes."""

    def initial(self, clock: Clock, curves: Curves, sets: Mapping[str, Sequence[QuoteSet]]) -> Dynamics:
        """The starting values, given each stage's quotes."""

    def prior(self, dynamics: Dynamics, stage: str, families: set[str]) -> Prior:
        """For a stage that has quotes of these families."""

    def guides(self, sets: Sequence[QuoteSet], clock: Clock, mode: Mode) -> list[Guide]:
        """The stripped and filled optionlets that go with a stage's quotes."""

    def cold_starts(self, objective: Objective, sets: Sequence[QuoteSet]) -> list[Model]:
        """Where the joint fit may start from."""

    def remarks(self, dynamics: Dynamics) -> list[str]:
        """What a user should know of the result."""


def method_of(settings: Settings, horizon: float) -> Method:
    if settings.structure == "persistent":
        return PersistentFit(settings, horizon)
    return PaperFit(settings, horizon) if settings.ties_years else UntiedPaperFit(settings, horizon)
