"""Published index prints and seasonality. A month is numbered year * 12 + month - 1."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache

import numpy as np

from affinfl.errors import ContractError
from affinfl.market.conventions import IndexConvention

NO_SEASONALITY = (1.0,) * 12
_SEASONAL_YEARS = 10
_SPIKE, _SPIKE_MONTHS = 0.015, 300
"""Seasons move an index by less than this from both its neighbours. Prints of over 25 years ago price nothing."""


def month_of(day: date) -> int:
    return day.year * 12 + day.month - 1


@cache
def month_label(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


@cache
def first_day(month: int) -> date:
    return date(month // 12, month % 12 + 1, 1)


def last_month_of_quarter(month: int) -> int:
    """A quarterly print is kept under this month."""
    return month + 2 - month % 3


def known_prints(prints: Mapping[int, float], today: date, publication_day: int) -> dict[int, float]:
    """The prints that can have been published by `today`."""
    last = month_of(today) - (1 if today.day >= publication_day else 2)
    return {month: value for month, value in sorted(prints.items()) if month <= last}


def spikes(prints: Mapping[int, float]) -> list[int]:
    """The recent months whose prints are well above both neighbours, or well below both, as a typo would be."""
    found, earliest = [], max(prints, default=0) - _SPIKE_MONTHS
    for month, level in prints.items():
        if month > earliest and month - 1 in prints and month + 1 in prints:
            moves = level / prints[month - 1] - 1, level / prints[month + 1] - 1
            if min(moves) > _SPIKE or max(moves) < -_SPIKE:
                found.append(month)
    return found


def months_between_prints(index: IndexConvention) -> int:
    return 3 if index.frequency == "quarterly" else 1


def reference_months(day: date, index: IndexConvention) -> list[tuple[int, float]]:
    """The months behind a day's reference index, with their weights. None has a weight of zero."""
    step, lagged = months_between_prints(index), month_of(day) - index.lag
    # For a monthly index these are the lagged month and the day's month. For a quarterly one they are the last month
    # of the lagged quarter, and the first month of the day's quarter.
    month = lagged + step - 1 - lagged % step
    opening = month_of(day) - month_of(day) % step
    elapsed = (day - first_day(opening)) / (first_day(opening + step) - first_day(opening))
    weight = elapsed if index.interpolation == "daily" else 0.0
    return [(month, 1 - weight), (month + step, weight)] if weight else [(month, 1.0)]


def published(prints: Mapping[int, float], month: int, fallback: str) -> float:
    """A past month's print, or the contractual substitute for one that was never published.

    The US Treasury grows the last print at its own year-on-year rate. ISDA applies that rate to the print of a
    year before the missing one.
    """
    if month in prints:
        return prints[month]
    last = max((earlier for earlier in prints if earlier < month), default=None)
    label = month_label(month)
    if last is None:
        raise ContractError(f"the fixings have no print for {label}; add it, or give the trade's base_index")
    if fallback == "none":
        raise ContractError(
            f"the fixings have no print for {label}; add it or, if it was never published, "
            "set a fallback of us_treasury or isda, as in index: {name: USD-CPIU, fallback: isda}"
        )
    year_before = last - 12 if fallback == "us_treasury" else month - 12
    if last - 12 not in prints or year_before not in prints or month - last > 12:
        raise ContractError(f"the fallback for {label} needs the prints of the year before it; add them to the fixings")
    if fallback == "us_treasury":
        return round(float(prints[last] * (prints[last] / prints[last - 12]) ** ((month - last) / 12)), 3)
    return round(prints[month - 12] * prints[last] / prints[last - 12], 3)


def normalised(factors: Sequence[float]) -> tuple[float, ...]:
    """Seasonal factors scaled to multiply to one."""
    logs = np.log(factors)
    return tuple(np.exp(logs - logs.mean()).tolist())


def estimate_seasonality(prints: Mapping[int, float]) -> tuple[float, ...]:
    """Each calendar month's median deviation from a centred 12-month average, over ten years."""
    last = max(prints, default=0)
    months = np.arange(last - 12 * _SEASONAL_YEARS - 11, last + 1)
    logs = np.log([prints.get(int(month), np.nan) for month in months])
    # The average spans 13 months, with half weights at its ends. So the first and the last six months have none.
    centred_average = np.convolve(logs, np.array([0.5, *[1] * 11, 0.5]) / 12, "valid")
    deviation, calendar_month = logs[6:-6] - centred_average, months[6:-6] % 12
    samples = [deviation[(calendar_month == month) & np.isfinite(deviation)] for month in range(12)]
    if min(map(len, samples)) < 2:
        raise ContractError("estimating seasonality needs at least three years of monthly fixings; add older prints")
    return normalised([float(np.exp(np.median(sample))) for sample in samples])
