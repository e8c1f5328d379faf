"""Notes on how a scenario was applied. The subject is a family of quotes, a curve or a stage."""

from __future__ import annotations

from affinfl.notes import Kind


class ScenarioNote(Kind):
    NORMAL_VOLS_KEPT = (
        "forward rates fall too low for the lognormal {subject} vols, so those quotes keep their normal vols instead"
    )
    VOLS_FLOORED = "{0:.0f} {subject} vols would fall below a tenth of their size, and stop there"
    NO_SUCH_VOLS = "the model was fitted to no quotes of {subject}, so that shift moves nothing"
    NOT_CONVERGED = "the {subject} stage did not converge when it was fitted again"
