"""Writes the made-up example market: `python marketdata/generate.py`.

No figure here is a real quote. Smiles are mixtures of three normal laws, which are free of arbitrage
in strike and are not affinfl's model. The script imports nothing from affinfl.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

NORMAL = NormalDist()
Mixture = Sequence[tuple[float, float, float]]
"""Rows of weight, mean and deviation, the last two in units of the at-the-money deviation."""
RATES_MIX: Mixture = ((0.50, -0.10, 0.75), (0.40, 0.00, 1.15), (0.10, 0.50, 1.75))
YOY_MIX: Mixture = ((0.55, -0.02, 0.70), (0.35, -0.04, 1.20), (0.10, 0.25, 2.30))
ZC_MIX: Mixture = ((0.50, -0.03, 0.80), (0.40, -0.025, 1.10), (0.10, 0.25, 1.70))
SEASONALITY = (0.9935, 0.9960, 1.0015, 1.0035, 1.0035, 1.0035, 0.9995, 0.9995, 1.0010, 1.0015, 0.9985, 0.9985)


class Day(NamedTuple):
    """How a day's market differs from the first day's: shifts of rates, and factors on vols."""

    rates: float = 0.0
    inflation: float = 0.0
    rate_vol: float = 1.0
    inflation_vol: float = 1.0


def discount(day: Day, t: float) -> float:
    return math.exp(-t * (0.031 + day.rates - 0.009 * (1 - math.exp(-t / 4)) / (t / 4))) if t else 1.0


def swap_rate(day: Day, t: float) -> float:
    return round(0.0225 + day.inflation - 0.004 * math.exp(-t / 4), 5)


def index(day: Day, t: float) -> float:
    return float((1 + swap_rate(day, t)) ** t)


def call(gap: float, deviation: float) -> float:
    """Bachelier's price, for a forward that is `gap` above the strike."""
    return gap * NORMAL.cdf(gap / deviation) + deviation * NORMAL.pdf(gap / deviation)


def mixed_call(gap: float, deviation: float, mixture: Mixture) -> float:
    return sum(weight * call(gap + mean * deviation, scale * deviation) for weight, mean, scale in mixture)


def caplet_vol(day: Day, pay: float, strike: float) -> float:
    expiry, gap = pay - 0.5, 2 * (discount(day, pay - 0.5) / discount(day, pay) - 1) - strike
    deviation = day.rate_vol * (0.0066 + 0.0028 * expiry * math.exp(-expiry / 4) / 1.5) * math.sqrt(expiry)
    target = mixed_call(gap, deviation, RATES_MIX)
    low, high = 1e-4, 0.1
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if call(gap, middle * math.sqrt(expiry)) < target else (low, middle)
    return low


def yoy_price(day: Day, year: int, strike: float, sign: int) -> float:
    gap = index(day, year) / index(day, year - 1) - 1 - strike
    deviation = day.inflation_vol * (0.0116 - 0.0030 * math.exp(-(year - 1) / 2))
    return discount(day, year) * (mixed_call(gap, deviation, YOY_MIX) - (sign < 0) * gap)


def zc_price(day: Day, year: int, strike: float, sign: int) -> float:
    deviation = day.inflation_vol * 0.0086 * year**0.78
    level, price = (1 + strike) ** year, 0.0
    total = sum(weight * math.exp(mean * deviation) for weight, mean, _ in ZC_MIX)
    for weight, mean, scale in ZC_MIX:
        forward, width = index(day, year) * math.exp(mean * deviation) / total, scale * deviation
        d = math.log(forward / level) / width + width / 2
        price += weight * sign * (forward * NORMAL.cdf(sign * d) - level * NORMAL.cdf(sign * (d - width)))
    return discount(day, year) * price


def fixings() -> Iterable[str]:
    level = 100.0
    for month in range(2016 * 12, 2026 * 12 + 5):
        level *= 1 + (0.017 + 0.055 * math.exp(-(((month - 2022.4 * 12) / 9) ** 2))) / 12
        yield f"{month // 12}-{month % 12 + 1:02d},{level * SEASONALITY[month % 12]:.2f}"


def market(
    day: Day, years: Sequence[int], rate_strikes: Sequence[int], inflation_strikes: Sequence[int]
) -> dict[str, list[str]]:
    """Each file's lines. Strikes are in percent. Options are out of the money, and both ways at 2%."""
    options = [
        (year, strike / 100, name, sign)
        for year in years
        for strike in inflation_strikes
        for name, sign in (("floor", -1), ("cap", 1))
        if sign * (strike - 2) >= 0
    ]

    def premia(prices: Iterable[float]) -> list[str]:
        rows = [
            f"{t},{k:g},{name},{1e4 * p:.2f}" for (t, k, name, _), p in zip(options, prices, strict=True) if p > 2e-6
        ]
        return ["maturity,strike,type,price_bp", *rows]

    vols = [f"{t},{k / 100:g},{caplet_vol(day, t, k / 100):.6f}" for t in years for k in rate_strikes]
    return {
        "curve.csv": ["maturity,discount_factor", *(f"{t:g},{discount(day, t):.8f}" for t in (0.5, *years, 12))],
        "zciis.csv": ["maturity,rate", *(f"{t},{swap_rate(day, t):g}" for t in range(1, 11))],
        "caplet_vols.csv": ["maturity,strike,vol", *vols],
        "yoy_optionlets.csv": premia(yoy_price(day, t, k, sign) for t, k, _, sign in options),
        "yoy_capfloor.csv": premia(sum(yoy_price(day, y + 1, k, sign) for y in range(t)) for t, k, _, sign in options),
        "zc_capfloor.csv": premia(zc_price(day, t, k, sign) for t, k, _, sign in options),
    }


def write(root: Path) -> None:
    example = market(Day(), range(1, 11), range(1, 7), range(-2, 7))
    example["fixings.csv"] = ["month,value", *fixings()]
    example["seasonality.csv"] = ["month,factor", *(f"{m},{factor}" for m, factor in enumerate(SEASONALITY, 1))]
    starter = market(Day(), (2, 3, 5, 7, 10), (1, 2, 3, 4, 5), (-1, 0, 1, 2, 3, 4, 5))
    del starter["yoy_optionlets.csv"]
    starter["fixings.csv"] = example["fixings.csv"]
    next_day = market(Day(0.0003, -0.0002, 1.01, 1.02), range(1, 11), range(1, 7), range(-2, 7))
    del next_day["yoy_optionlets.csv"]
    for folder, files in (("marketdata", example), ("marketdata/next_day", next_day), ("affinfl/starter", starter)):
        (root / folder).mkdir(parents=True, exist_ok=True)
        for name, lines in files.items():
            (root / folder / f"made_up_{name}").write_text("\n".join(lines) + "\n", newline="\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1])
