from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.interpolate import CubicSpline

from affinfl.market.black import NORMAL, Strips, VolConvention
from affinfl.market.curves import LogCurve

CONVENTIONS = [(NORMAL, 0.008), (VolConvention("lognormal"), 0.3), (VolConvention("shifted", 0.03), 0.15)]


def optionlets(count):
    rng, ones = np.random.default_rng(1), np.ones(count)
    forward, strike = rng.uniform(0.01, 0.04, (2, count))
    return Strips(count, np.arange(count), ones, forward, strike, rng.uniform(0.5, 20, count), ones)


@pytest.mark.parametrize("count", [50, 3_000])
@pytest.mark.parametrize(("convention", "vol"), CONVENTIONS)
def test_values_are_quantlibs_and_invert_to_their_vols(convention, vol, count):
    strips = optionlets(count)
    value = strips.time_value(np.full(count, vol), convention)[0]
    expected = [
        ql.bachelierBlackFormula(ql.Option.Call, k, f, vol * t**0.5)
        if convention == NORMAL
        else ql.blackFormula(ql.Option.Call, k, f, vol * t**0.5, 1.0, convention.shift)
        for k, f, t in zip(strips.strike, strips.forward, strips.expiry, strict=True)
    ]
    np.testing.assert_allclose(value + strips.intrinsic(), expected, 0, 1e-15)
    np.testing.assert_allclose(strips.implied_vol(value, convention), vol, 1e-10)


def test_a_price_that_no_vol_gives_has_none():
    vols = optionlets(3).implied_vol(np.array([-1e-4, 0.0, 1.0]), VolConvention("lognormal"))
    assert np.isnan(vols).all()


@pytest.mark.parametrize(("convention", "vol"), CONVENTIONS)
def test_strips_invert_from_far_out_of_the_money_to_very_high_vols(convention, vol):
    strips = replace(optionlets(6_000), count=600, owner=np.repeat(np.arange(600), 10))
    vols = vol * np.geomspace(0.02, 5, 600)
    value = strips.time_value(vols, convention)[0]
    np.testing.assert_allclose(strips.implied_vol(value, convention), vols, 1e-10)


def test_the_curves_spline_is_scipys():
    times, logs = np.array([0, 0.5, 2, 3, 7, 30]), -np.array([0, 0.01, 0.05, 0.07, 0.2, 0.8])
    between = np.linspace(0, 30, 301)
    np.testing.assert_allclose(
        LogCurve(times, logs).log(between), CubicSpline(times, logs, bc_type="natural")(between), 0, 1e-15
    )
