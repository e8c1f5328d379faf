import pytest
from support.desk import ROOT, engine

import affinfl
from affinfl.market.conventions import INDICES


@pytest.mark.parametrize("name", ["GBP-RPI", "USD-CPIU"])
def test_a_starter_has_its_indexs_conventions_and_prices_its_trades(desk, name):
    desk.run("init", "start", "--index", name.lower())
    model = affinfl.calibrate(desk.path / "start/config.yaml", output=False).model
    assert engine(model).clock.index == INDICES[name] and engine(model).clock.rates.overnight
    assert (affinfl.price(desk.path / "start/trades.csv", model).status == "ok").all()


def test_the_default_starter_is_the_shipped_one(desk):
    desk.run("init", "start")
    assert (desk.path / "start/config.yaml").read_text() == (ROOT / "affinfl/starter/config.yaml").read_text()
