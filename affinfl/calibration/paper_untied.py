"""The paper's structure with each year left to itself: `Settings.ties_years` is off.

Runs of formats 1 and 2 were fitted so. It is kept because their risk must be that of the cost that they minimised.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from affinfl.calibration.guides import Guide
from affinfl.calibration.objective import Prior
from affinfl.calibration.paper_fit import YEAR_TOLERANCE, PaperFit
from affinfl.calibration.paper_prior import BELIEFS, prior_by_year
from affinfl.calibration.stripping import OPTIONLETS
from affinfl.market.clock import Clock
from affinfl.market.curves import Curves
from affinfl.models.base import Dynamics, Mode
from affinfl.models.paper import Paper
from affinfl.models.paper_factors import DEFAULTS, FITTED
from affinfl.models.paper_handover import Handover
from affinfl.pricing.quote_sets import QuoteSet

_LEVEL_SPREAD, _STEP_SPREAD = 2.5, 1.0


class UntiedPaperFit(PaperFit):
    @property
    def year_tolerance(self) -> float:
        """The joint fit has several minima, so where it starts matters."""
        return YEAR_TOLERANCE

    def initial(self, clock: Clock, curves: Curves, sets: Mapping[str, Sequence[QuoteSet]]) -> Paper:
        paper = super().initial(clock, curves, sets)
        return replace(paper, handover=Handover.of_whole_factors(paper.grid.prints), solves_mid_year=True)

    def prior(self, dynamics: Dynamics, stage: str, families: set[str]) -> Prior:
        """No bend, one spread for all parameters, and the paper's own nominal values."""
        assert isinstance(dynamics, Paper)
        names = FITTED[stage]
        typical = [DEFAULTS[stage][name] if stage == "nominal" else BELIEFS[stage][name].typical for name in names]
        return prior_by_year(dynamics.grid, stage, typical, [[_LEVEL_SPREAD] * len(names), [_STEP_SPREAD] * len(names)])

    def guides(self, sets: Sequence[QuoteSet], clock: Clock, mode: Mode) -> list[Guide]:
        """No year is filled. Stripped optionlets give the start, and have no weight in the joint fit."""
        stripped = [Guide.of(quotes, clock, mode, []) for quotes in sets if quotes.family in OPTIONLETS]
        return [replace(guide, weight=0.0) for guide in stripped if guide]
