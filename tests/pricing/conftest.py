import pytest
import QuantLib as ql
from support.desk import CURVES, DATED, Desk
from support.quantlib import TODAY, curves_in_quantlib


@pytest.fixture(scope="session")
def _uncorrelated(tmp_path_factory):
    """Without correlation a payment delay adds no convexity to an index ratio."""
    desk = Desk(tmp_path_factory.mktemp("uncorrelated"))
    market = {**CURVES, "fixings": "fixings.csv", "seasonality": "seasonality.csv"}
    config = desk.config(market, {"structure": "persistent", "correlation": 0}, **DATED)
    return desk.calibrate(config).model, desk.read("fixings.csv")


@pytest.fixture
def both(_uncorrelated):
    """The model, and its discount curve and index in QuantLib."""
    model, fixings = _uncorrelated
    ql.Settings.instance().evaluationDate = TODAY
    yield model, *curves_in_quantlib(model, fixings)
    ql.IndexManager.instance().clearHistories()
