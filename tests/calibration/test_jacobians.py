import numpy as np
import pytest
from support.desk import engine

from affinfl.market.black import NORMAL
from affinfl.market.quotes import OptionQuote, Quoting
from affinfl.models.base import STAGES, Mode, Model
from affinfl.pricing.quote_sets import QuoteSet


def quotes_of(family):
    if family == "swaption":
        return [OptionQuote(family, 2.0, strike, "payer", 0.008, 5.0) for strike in (None, 0.04)]
    if family == "cap":
        return [OptionQuote(family, t, strike, "cap", 0.008) for t, strike in ((2.0, 0.02), (7.0, 0.045))]
    return [OptionQuote(family, t, k, kind, 0.01) for t, k, kind in ((3.0, 0.03, "cap"), (8.0, 0.01, "floor"))]


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize(
    ("structure", "family"),
    [
        *((name, family) for name in ("paper", "persistent") for family in ("cap", "yoy", "zc")),
        ("persistent", "swaption"),
    ],
)
def test_jacobians_agree_with_finite_differences(fitted, structure, family, dated):
    model, rng = engine(fitted(structure, dated).model), np.random.default_rng(1)
    quoting = Quoting(vol=NORMAL if family in ("cap", "swaption") else None)

    def errors(dynamics, mode):
        quotes = QuoteSet(quotes_of(family), quoting, model.clock, model.curves, mode)
        return quotes.errors(Model(model.clock, model.curves, dynamics, model.horizon))

    jacobian, first = errors(model.dynamics, Mode(stages=STAGES)).jacobian, 0
    assert abs(jacobian).max() > 1
    for stage in STAGES:
        x = model.dynamics.vector(stage)
        for direction in rng.standard_normal((3, len(x))):
            moved = (model.dynamics.with_vector(stage, x + step * direction) for step in (1e-5, -1e-5))
            up, down = (errors(dynamics, Mode()).values for dynamics in moved)
            np.testing.assert_allclose(jacobian[:, first : first + len(x)] @ direction, (up - down) / 2e-5, 1e-5, 1e-4)
        first += len(x)
