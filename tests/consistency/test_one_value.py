"""One trade has one value, whichever command asks and whatever it is called. Every registered product is tried."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from support.desk import trades, values
from support.slow_way import scenarios

import affinfl
from affinfl.pricing.products import PRODUCTS

EXACT = 1e-11
MODELS = list(product(("paper", "persistent"), (False, True), (False, True)))
DATES = {"fresh": (None, "4Y"), "forward": ("2028-03-15", "2031-03-15"), "seasoned": ("2025-02-17", "2029-02-17")}
YEARS = {"fresh": (None, 4), "forward": (1.75, 4.75), "seasoned": (None, 3)}


def model_name(key):
    structure, dated, marks = key
    return f"{structure}-{'dated' if dated else 'grid'}-{'marked' if marks else 'plain'}"


def trade_of(kind, age, dated):
    """None where the product has no such trade. On the grid, a seasoned trade is one with an older base index."""
    terms = PRODUCTS[kind]
    columns = {detail.name for detail in terms.details}
    start, maturity = (DATES if dated else YEARS)[age]
    row = {"id": f"{kind} {age}", "type": kind, "notional": 1.0, "start": start, "maturity": maturity, **terms.example}
    if terms.kind != "bond":
        row["strike"] = 0.023
    if terms.family == "swaption" or kind in ("caplet", "floorlet"):
        # These need an expiry that is still to come.
        return row if age == "forward" else row | {"start": "1Y"} if age == "fresh" else None
    if age == "seasoned" and not dated:
        return row | {"base_index": 0.99} if "base_index" in columns else None
    return row | {"fixing": 0.021} if age == "seasoned" and "fixing" in columns else row


def book_of(dated):
    rows = [trade_of(kind, age, dated) for kind in PRODUCTS for age in DATES]
    for kind, terms in PRODUCTS.items() if dated else ():
        rows += [
            trade_of(kind, "forward", dated) | {"id": f"{kind} {detail.name}", detail.name: detail.example}
            for detail in terms.details
            if detail.example is not None
        ]
    return pd.DataFrame([row for row in rows if row], dtype=object)


@pytest.fixture(scope="module", params=MODELS, ids=model_name)
def setting(request, fitted):
    """The model's key, the model, the book, and its prices by id."""
    model, book = fitted(*request.param).model, book_of(dated=request.param[1])
    prices = affinfl.price(book, model).set_index("id")
    assert (prices.status == "ok").all(), prices.message[prices.status != "ok"].to_dict()
    assert set(prices.type) == set(PRODUCTS) and (prices.pv != 0).all()
    return request.param, model, book, prices.pv


def assert_same(found, prices, tolerance=EXACT):
    np.testing.assert_allclose(found[prices.index], prices, 0, tolerance)


def test_flows_sum_to_the_price(setting):
    _, model, book, prices = setting
    assert_same(affinfl.flows(book, model).groupby("id").pv.sum(), prices)


def test_a_trade_explained_alone_has_its_price_in_the_book(setting):
    (_, dated, marks), model, book, prices = setting
    # Each product is explained on every model, and every trade on the richest ones.
    ids = book.id if dated and marks else book.groupby("type").id.last()
    alone = {name: affinfl.explain(book[book.id == name].dropna(axis=1), model, name).pv.sum() for name in ids}
    assert_same(pd.Series(alone), prices[list(ids)])


def test_a_quote_is_the_price(setting):
    _, model, _, prices = setting
    for kind, terms in PRODUCTS.items():
        if terms.kind != "bond":
            needs_start = terms.family == "swaption" or kind in ("caplet", "floorlet")
            term = "1Yx3Y" if needs_start else "0Yx4Y" if kind.endswith("let") else "4Y"
            quoted = affinfl.quote(model, kind, term, 0.023, defaults=terms.example).price_bp[0]
            assert quoted / 1e4 == pytest.approx(prices[f"{kind} fresh"], abs=EXACT), kind


def test_the_ends_of_pnl_are_the_prices(setting, fitted):
    (structure, dated, marks), model, book, prices = setting
    other = fitted(structure, dated, not marks).model
    pnl = affinfl.pnl(book, model, other).set_index("id")
    assert_same(pnl.pv_from, prices)
    assert_same(pnl.pv_to, affinfl.price(book, other).set_index("id").pv)


@pytest.mark.parametrize("hold", ["vols", "model"])
def test_a_stress_of_nothing_or_next_to_nothing_is_the_price(setting, hold):
    _, model, book, prices = setting
    moves = scenarios(("zero", "rates", None, 0), ("tiny", "rates", None, 1e-5), ("tiny", "inflation", None, 1e-5))
    stressed = affinfl.stress(book, moves, model, hold=hold).set_index(["scenario", "id"]).pv
    assert_same(stressed["zero"], prices)
    # This one is fitted again, so it finds any gap between the stored model and a refit.
    assert_same(stressed["tiny"], prices, 0.01e-4)


@pytest.mark.parametrize("key", [key for key in MODELS if key[0] == "persistent"], ids=model_name)
def test_exposure_starts_at_the_price(fitted, key):
    model, book = fitted(*key).model, book_of(dated=key[1])
    today = affinfl.exposure(book, model, by="id", paths=2, steps_per_year=1).query("time == 0").set_index("id")
    assert_same(today["mean"], affinfl.price(book, model).set_index("id").pv, 0.01e-4)


@pytest.mark.parametrize("age", DATES)
def test_equal_payoffs_have_equal_prices(setting, age):
    (_, dated, _), model, _, _ = setting
    start, end = (DATES if dated else YEARS)[age]
    one_year = {"fresh": (None, "1Y"), "forward": (start, "1Y" if dated else 2.75), "seasoned": ("2025-11-17", "1Y")}
    year = one_year[age] if dated or age != "seasoned" else (None, 1)
    base = {"base_index": 0.99} if age == "seasoned" and not dated else {}

    def pv(kind, term, strike=0.02, **columns):
        return values(model, (kind, *term, strike), **base, **columns)[0]

    pairs = [
        (pv("yyiis", year), pv("zciis", year)),
        (pv("yoy_cap", year), pv("zc_cap", year)),
        (pv("yoy_floorlet", year), pv("zc_floor", year)),
        (pv("yoy_floorlet", (start, end), 0.0), pv("zc_floor", (start, end), 0.0)),
        (pv("lpi", (start, end)), pv("zciis", (start, end))),
        (pv("lpi", year, floor=0.01, cap=0.03), pv("yyiis", year, floor=0.01, cap=0.03)),
        (pv("zc_straddle", (start, end)), pv("zc_cap", (start, end)) + pv("zc_floor", (start, end))),
        (pv("yyiis", (start, end), floor=0.01), pv("yyiis", (start, end)) + pv("yoy_floor", (start, end), 0.01)),
    ]
    np.testing.assert_allclose(*zip(*pairs, strict=True), 0, EXACT)
    # A collar that is never reached takes the paths, and must still give the zero-coupon swap.
    assert pv("lpi", (start, end), floor="-20%", cap="25%") == pytest.approx(pairs[4][1], abs=0.05e-4)


def test_equal_payoffs_on_the_floating_rate_have_equal_prices(setting):
    _, model, _, _ = setting
    cap, *caplets = values(model, ("cap", 2, 3, 0.025), ("caplet", 2, 2.5, 0.025), ("caplet", 2.5, 3, 0.025))
    payer, receiver, swap = values(
        model, *[(kind, 2, 5, 0.025) for kind in ("payer_swaption", "receiver_swaption", "irs")]
    )
    assert [cap, payer - receiver] == pytest.approx([sum(caplets), swap], abs=EXACT)


@pytest.mark.parametrize("start", [0.0, 0.3, 3.0])
def test_a_marked_price_is_continuous_in_both_ends_of_its_period(fitted, start):
    model, lengths = fitted("persistent", marks=True).model, np.array([1.0, 1.02, 1.25, 1.5, 2.0])

    def floors(start, lengths):
        return values(model, *[("zc_floor", start, start + length, 0.015) for length in lengths])

    np.testing.assert_allclose(floors(start, lengths - 1e-5), floors(start, lengths + 1e-5), 2e-4)
    np.testing.assert_allclose(floors(start + 1e-5, lengths), floors(start, lengths), 2e-4)


def test_every_command_gives_a_trades_notes(fitted):
    model = fitted("persistent", dated=True).model
    book = trades(("zc_cap", "2021-06-25", "2028-06-25", 0.09), base_index=80, mystery="x")
    notes = affinfl.price(book, model).message[0]
    wanted = ("base_index 80 is not the fixings'", "quotes have strikes of", "mystery")
    assert all(words in notes and words in affinfl.pnl(book, model, model).message[0] for words in wanted)
    for command in (
        lambda: affinfl.flows(book, model),
        lambda: affinfl.explain(book, model, "T0"),
        lambda: affinfl.risk(book, model, hold="model"),
        lambda: affinfl.stress(book, scenarios(("up", "rates", None, 1)), model, hold="model"),
        lambda: affinfl.exposure(book, model, paths=3),
    ):
        with pytest.warns(affinfl.AffinflWarning) as caught:
            command()
        said = [str(warning.message) for warning in caught if str(warning.message).startswith("trade T0: ")]
        assert all(any(words in line for line in said) for words in wanted)
