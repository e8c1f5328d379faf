"""Warnings from setting a day's files and quotes beside the previous run's."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from statistics import median
from typing import Any

from affinfl.inputs.mapping import differences
from affinfl.inputs.market import Inputs
from affinfl.market.quotes import Market, Quoting

# These limits are for a gap of up to a long weekend, and grow with the root of a longer one.
_USUAL_GAP_DAYS = 4
_RATE_MOVE = 0.005
_LONE_RATE_MOVE = 0.0025
"""Of one rate, against the median move of its curve."""
_VOL_FACTOR = 1.5
_PREMIUM_FACTOR, _PREMIUM_MOVE = 2.0, 0.001
"""A cheap option may double on no news, so a premium must also move by this much of notional."""
_MOST_NAMED = 5


def mapping_warnings(inputs: Inputs, before: Mapping[str, dict[str, Any]], when: str) -> list[str]:
    """A warning for each file that is now read otherwise than in an earlier run, whose mappings are `before`."""
    changes = {key: differences(before[key], mapping) for key, mapping in inputs.mappings.items() if key in before}
    return [
        f"{inputs.sources[key].name} is not read as it was {when}: {'; '.join(found)}"
        for key, found in changes.items()
        if found
    ]


def quote_warnings(market: Market, before: Market, unchanging: frozenset[str]) -> list[str]:
    """Warnings of groups of quotes that have not moved at all, and of single quotes that have moved too far.

    A group is the first word of a quote's name, such as `discount` or `zc`. Those in `unchanging` are not expected to
    move.
    """
    today, then = market.clock.valuation_date, before.clock.valuation_date
    since = f"those of {then}" if then else "the previous run's"
    new, old = (day.rates_by_name() | day.options_by_name() for day in (market, before))
    groups: dict[str, list[str]] = {}
    for name in filter(old.__contains__, new):
        groups.setdefault(name.split()[0], []).append(name)
    warnings = []
    unmoved = [group for group, names in groups.items() if all(new[name] == old[name] for name in names)]
    stale = [group for group in unmoved if group not in unchanging]
    if stale and (today is None or today != then):
        which = "the inputs" if len(stale) == len(groups) else f"the {', '.join(stale)} quotes"
        warnings.append(f"{which} are identical to {since}; check that they were updated")
    reach = math.sqrt(max((today - then).days / _USUAL_GAP_DAYS, 1)) if today and then else 1.0
    moves = []
    for group, names in groups.items():
        typical = median(new[name] - old[name] for name in names)
        for name in names:
            if _is_implausible(old[name], new[name], typical, market.quoting.get(group), reach):
                moves.append(f"{name} from {old[name] * 1e4:.5g} to {new[name] * 1e4:.5g} bp")
    if moves:
        more = f"; and {len(moves) - _MOST_NAMED} more" if len(moves) > _MOST_NAMED else ""
        warnings.append(f"quotes moved implausibly from {since}: {'; '.join(moves[:_MOST_NAMED])}{more}")
    return warnings


def _is_implausible(old: float, new: float, typical_move: float, quoting: Quoting | None, reach: float) -> bool:
    """Whether a quote has moved too far.

    `quoting` is None for a rate. `reach` scales the limits to the gap between the two days.
    """
    low, high = sorted((old, new))
    if quoting is None:
        return high - low > reach * _RATE_MOVE or abs(new - old - typical_move) > reach * _LONE_RATE_MOVE
    if quoting.vol:
        return bool(high > low * _VOL_FACTOR**reach)
    return bool(high > low * _PREMIUM_FACTOR**reach + _PREMIUM_MOVE)


def lost_quotes(market: Market, before: Market, horizon: float, least_share: float = 0.0) -> list[str]:
    """The kinds of quote that have lost more than this share since an earlier day, as a cut-off file would."""

    def counts(day: Market) -> Counter[str]:
        options = (quote.family for quote in day.options if quote.end <= horizon + 1e-9)
        return Counter([*(name.split()[0] for name in day.rates_by_name()), *options])

    now, then = counts(market), before.clock.valuation_date
    if then == market.clock.valuation_date:
        return []
    return [
        f"there are {now[group]} {group} quotes, where {then} had {count}"
        for group, count in counts(before).items()
        if count - now[group] > least_share * count
    ]
