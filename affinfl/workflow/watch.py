"""Warnings from setting a day's quotes beside the previous run's."""

from __future__ import annotations

import math
from collections import Counter
from statistics import median

from affinfl.market.quotes import Market

_RATE_MOVE = 0.005
_LONE_RATE_MOVE = 0.0025
_VOL_FACTOR = 1.5
_PREMIUM_FACTOR, _PREMIUM_MOVE = 2.0, 0.001
_MOST_NAMED = 5


def quote_warnings(market: Market, before: Market, unchanging: frozenset[str]) -> list[str]:
    today, then = market.clock.valuation_date, before.clock.valuation_date
    since = f"those of {then}" if then else "the previous run's"
    now, old = (own.rates_by_name() | own.options_by_name() for own in (market, before))
    groups: dict[str, list[str]] = {}
    for name in now:
        if name in old:
            groups.setdefault(name.split()[0], []).append(name)
    warnings = []
    stale = [group for group, names in groups.items() if all(now[name] == old[name] for name in names)]
    stale = [group for group in stale if group not in unchanging]
    if stale and (today is None or today != then):
        which = "the inputs" if len(stale) == len(groups) else f"the {', '.join(stale)} quotes"
        warnings.append(f"{which} are identical to {since}; check that they were updated")
    # Thresholds are for a gap of up to a long weekend, and grow with the root of a longer one.
    reach = math.sqrt(max((today - then).days / 4, 1)) if today and then else 1.0
    moves = []
    for group, names in groups.items():
        typical = median(now[name] - old[name] for name in names)
        for name in names:
            low, high = sorted((now[name], old[name]))
            if group not in market.quoting:
                odd = high - low > reach * _RATE_MOVE or abs(now[name] - old[name] - typical) > reach * _LONE_RATE_MOVE
            elif market.quoting[group].vol:
                odd = high > low * _VOL_FACTOR**reach
            else:
                odd = high > low * _PREMIUM_FACTOR**reach + _PREMIUM_MOVE
            if odd:
                moves.append(f"{name} from {old[name] * 1e4:.5g} to {now[name] * 1e4:.5g} bp")
    if moves:
        more = f"; and {len(moves) - _MOST_NAMED} more" if len(moves) > _MOST_NAMED else ""
        warnings.append(f"quotes moved implausibly from {since}: {'; '.join(moves[:_MOST_NAMED])}{more}")
    return warnings


def lost_quotes(market: Market, before: Market, horizon: float, least_share: float = 0.0) -> list[str]:
    """The kinds of quote that have lost more than this share since an earlier day, as a cut-off file would."""

    def counts(own: Market) -> Counter[str]:
        options = (quote.family for quote in own.options if quote.end <= horizon + 1e-9)
        return Counter([*(name.split()[0] for name in own.rates_by_name()), *options])

    now, then = counts(market), before.clock.valuation_date
    if then == market.clock.valuation_date:
        return []
    return [
        f"there are {now[group]} {group} quotes, where {then} had {count}"
        for group, count in counts(before).items()
        if count - now[group] > least_share * count
    ]
