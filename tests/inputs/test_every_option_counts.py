"""An option or a column that is accepted changes the result."""

import numpy as np
import pytest
from support.desk import CAPLETS, CURVES, DATED, ROOT, trades

import affinfl
from affinfl.inputs.config_reader import read_config
from affinfl.inputs.config_schema import json_schema
from affinfl.inputs.market import read_market
from affinfl.pricing.products import PRODUCTS

TERM = ("2025-10-31", "2029-10-31")
OTHER_VALUES = {
    "base_index": 120.0,
    "floor": 0.02,
    "cap": 0.025,
    "coupon": 0.02,
    "frequency": 4,
    "lag_months": 2,
    "interpolation": "daily",
    "fixing": 0.05,
}


def outcome(model, kind, **columns):
    product = PRODUCTS[kind]
    needed = {"cap": {"fixing": 0.03}, "floor": {"fixing": 0.01}, "irs": {"fixing": 0.03}, "linker": {"coupon": 0.01}}
    term = ("2027-07-31", "2029-08-30") if product.family == "swaption" or kind in ("caplet", "floorlet") else TERM
    book = trades((kind, *term, None if kind == "linker" else 0.022), **needed.get(kind, {}) | columns)
    return affinfl.price(book, model).iloc[0]


@pytest.mark.parametrize("kind", sorted(PRODUCTS))
def test_each_column_of_a_trade_changes_its_price_or_is_named(fitted, kind):
    model = fitted("persistent", dated=True).model
    plain = outcome(model, kind)
    assert plain.status == "ok", plain.message
    for name, value in OTHER_VALUES.items():
        other = outcome(model, kind, **{name: "monthly" if (kind, value) == ("linker", "daily") else value})
        assert other.status == "error" or other.pv != plain.pv or name in other.message, name


def inputs_of(desk, market=(), **more):
    entries = {**CURVES, **CAPLETS, "zc_capfloor": "zc_capfloor.csv", "fixings": "fixings.csv", **dict(market)}
    return read_market(read_config(desk.config(entries, **DATED | more)))


@pytest.mark.parametrize(
    ("key", "option"),
    [
        ("zc_capfloor", {"premium": "forward"}),
        ("zc_capfloor", {"forward": "swaps"}),
        ("zc_capfloor", {"where": {"type": "cap"}}),
        ("zc_capfloor", {"exclude": [{"maturity": 5}]}),
        ("zc_capfloor", {"include": [{"maturity": 5}]}),
        ("caplet_vols", {"quote": "normal", "strike_unit": "percent"}),
        ("caplet_vols", {"quote": "normal", "strikes": "relative"}),
        ("caplet_vols", {"quote": "shifted", "shift": 0.03}),
        ("curve", {"compounding": "annual"}),
        ("curve", {"instrument": "ois"}),
        ("curve", {"sheet": "Curve"}),
        ("zciis", {"unit": "percent"}),
    ],
)
def test_each_option_of_an_entry_changes_the_market_or_is_named(desk, key, option):
    plain = inputs_of(desk).market
    try:
        other = inputs_of(desk, {key: {"file": f"{key}.csv", **option}})
    except affinfl.InputError as error:
        assert "unknown" not in str(error)
    else:
        fields = ("curve", "swaps", "options", "quoting")
        differs = [getattr(other.market, name) for name in fields] != [getattr(plain, name) for name in fields]
        assert differs or f"{next(iter(option))} has no effect" in " ".join(other.warnings)


@pytest.mark.parametrize(
    "setting", [{"correlation": -0.2}, {"mean_reversion": 0.1}, {"gamma": 1.5}, {"kappa": 1}, {"trend_vol": 0.001}]
)
def test_each_setting_of_the_model_changes_a_price(desk, setting):
    book = trades(("yoy_cap", None, 5, 0.03), ("payer_swaption", 2, 5, 0.03))
    plain, other = (
        affinfl.price(book, desk.calibrate(desk.config(CURVES, {"structure": "persistent", **own})).model).pv
        for own in ({}, setting)
    )
    assert not np.allclose(plain, other, 1e-4, 0)


def test_the_shipped_schema_is_the_configs():
    assert (ROOT / "affinfl/starter/config.schema.json").read_text() == json_schema()
