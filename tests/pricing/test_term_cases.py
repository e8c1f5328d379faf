"""Each folder of tests/cases/terms has a contract whose real terms are easy to get wrong, and here its right result."""

import shutil

import pandas as pd
import pytest
from support.desk import ROOT

import affinfl

pytestmark = pytest.mark.filterwarnings("ignore::affinfl.AffinflWarning")


@pytest.fixture
def case(tmp_path):
    def prices(name, config="config.yaml", edit=("", ""), **columns):
        folder = shutil.copytree(ROOT / "tests/cases/terms" / name, tmp_path / name, dirs_exist_ok=True)
        (folder / config).write_text((folder / config).read_text().replace(*edit))
        model = affinfl.calibrate(folder / config, output=False).model
        result = affinfl.price(pd.read_csv(folder / "trades.csv").assign(**columns), model).set_index("id")
        assert (result.status == "ok").all(), result.message.tolist()
        return result.fillna({"message": ""})

    return prices


def test_a_frequency_is_priced(case):
    prices = case("frequency-has-no-effect")
    assert prices.pv[["FWD-SEMI", "FWD-ANNUAL"]].tolist() == pytest.approx([320_390, 621_324], abs=1)
    assert prices.par_rate["SWPT"] == pytest.approx(prices.par_rate["FWD-SEMI"], abs=1e-12)


def test_sterling_swaptions_keep_parity_with_their_swap(case):
    prices = case("gbp-swaption-annual")
    assert prices.pv["P"] - prices.pv["R"] == pytest.approx(prices.pv["S"], abs=1e-4)
    assert prices.par_rate["P"] == pytest.approx(0.045, abs=1e-6)


def test_a_gilt_trades_ex_dividend(case):
    ex, cum = (case("gilt-ex-dividend", ex_dividend=days).loc["XD"] for days in (None, 0))
    assert (ex.accrued, cum.accrued) == pytest.approx((-0.017484, 1.037396), abs=5e-7)
    assert cum.dirty_price - ex.dirty_price == pytest.approx(1.055, abs=1e-3)
    assert ex.pv == cum.pv and "ex-dividend" in ex.message and not cum.message


def test_a_long_first_coupon(case):
    long, short = case("linker-long-first-coupon"), case("linker-long-first-coupon", **{"First Coupon Date": None})
    assert (long.accrued["LONG"], short.accrued["LONG"]) == pytest.approx((0.550656, 0.439070), abs=5e-7)
    discount = 1 / 1.04 ** (104 / 365)
    assert long.pv["LONG"] - short.pv["LONG"] == pytest.approx((1.131412 - 1.018834) * discount, abs=5e-5)


def test_a_base_index_of_the_eight_month_lag_is_pointed_out(case):
    prices = case("old-gilt-lag-unflagged")
    assert "eight months" in prices.message["ASIS"] and "eight months" not in prices.message["RIGHT"]
    assert prices.pv["RIGHT"] == pytest.approx(195.54, abs=0.005)
    assert "eight months" in case("old-gilt-lag-unflagged", start=None).message["ASIS"]


@pytest.mark.parametrize("config", ["config.yaml", "fallback.yaml"])
def test_quarterly_prints_are_not_taken_for_monthly_ones(case, config):
    with pytest.raises(affinfl.InputError, match="frequency: quarterly"):
        case("quarterly-index", config)


@pytest.mark.parametrize(("lag", "base"), [(3, 132.1), (6, 130.9)])
def test_a_quarterly_index_starts_from_a_published_quarter(case, lag, base):
    edit = ("lag: 3", f"lag: {lag}, frequency: quarterly")
    from_fixings, given = (case("quarterly-index", edit=edit, base_index=level).pv["A"] for level in (None, base))
    assert from_fixings == pytest.approx(given, abs=1e-6)


def test_rates_without_an_index_have_real_dates(case):
    prices, with_index = (case("rates-only-swap-not-at-par", config) for config in ("config.yaml", "with_index.yaml"))
    assert prices.pv.tolist() == pytest.approx([0, 0, 1_040_090], abs=1)
    assert prices.pv.tolist() == pytest.approx(with_index.pv.tolist(), abs=1e-6)


def test_a_swaptions_day_count_is_said_to_be_its_fixed_legs(case):
    prices = case("swaption-day-count")
    assert "fixed leg" in prices.message["A"] and "fixed leg" not in prices.message["B"]
    assert prices.pv["A"] < prices.pv["B"]
