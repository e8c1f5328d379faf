"""Checks of a market's quotes, before any fit. They decide which quotes are fitted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.checks.arbitrage import check_arbitrage
from affinfl.checks.curves import check_curves, check_swaps
from affinfl.checks.findings import Finding, Verdicts
from affinfl.checks.neighbours import PRICE_ROUNDING, chains_in_strike, slack
from affinfl.checks.parity import CONVEXITY_A_YEAR, check_lone_pairs, check_pairs_agree, check_parity
from affinfl.checks.spikes import check_spikes
from affinfl.errors import InputError, Problem
from affinfl.market.black import SMALLEST_TIME_VALUE
from affinfl.market.curves import Curves
from affinfl.market.quotes import Market, OptionQuote
from affinfl.models.base import Mode
from affinfl.notes import Note
from affinfl.notes.quotes import QuoteNote
from affinfl.pricing.layout import Layout
from affinfl.pricing.quote_sets import QuoteSet, contract_of

_PLACEHOLDER = 1e-9
"""Per unit of notional. Files write such values where they have no quote."""
_FEWEST_AT_A_MINIMUM = 3
"""Two prices can be equal by chance."""
_SMALLEST_FILLED_PRICE = 1e-4
"""Rounded prices of a basis point or less can line up by chance."""


@dataclass(frozen=True)
class Checked:
    """`market` has the quotes inside the horizon, each used or not, with its notes."""

    market: Market
    findings: list[Finding]
    beyond_horizon: int
    unpriceable: tuple[OptionQuote, ...]


def check_market(market: Market, curves: Curves, horizon: float, wrong: Mapping[str, Note]) -> Checked:
    """Run all the checks, in order: each compares only the quotes that the earlier ones have left in.

    `wrong` has the names of quotes that are to be left out in any case, each with the reason.
    """
    inside = [quote for quote in market.options if quote.end <= horizon + 1e-9]
    inside = [_left_out(quote, wrong[quote.name]) if quote.name in wrong else quote for quote in inside]
    options, unpriceable = _split_off_unpriceable(inside, market, curves, horizon)
    swaps, findings = check_swaps(market, curves)
    findings += check_curves(market, curves, horizon)
    for quote in unpriceable:
        file = market.quoting[quote.family].file
        findings.append(Finding.of(quote.notes[0], file, quote.line, quote.name, left_out=True))
    families = _families(options, market, curves)
    at_a_minimum = [_check_values(verdicts) for verdicts in families]
    for verdicts in families:
        # Arbitrage is reported even with a quote that is about to be left out as below its intrinsic value.
        is_real_quote = verdicts.sound.copy()
        _check_intrinsic(verdicts)
        check_arbitrage(verdicts, is_real_quote)
    check_parity([verdicts for verdicts in families if verdicts.quotes.inflation])
    checked: list[OptionQuote] = []
    for verdicts, is_minimum in zip(families, at_a_minimum, strict=True):
        check_spikes(verdicts, _without_broken_pairs(verdicts, market), is_minimum)
        check_lone_pairs(verdicts)
        check_pairs_agree(verdicts)
        checked += _with_verdicts(verdicts, is_minimum)
        findings += sorted(verdicts.findings, key=lambda finding: finding.line or 0)
    beyond_horizon = len(market.options) - len(inside)
    return Checked(replace(market, options=tuple(checked), swaps=swaps), findings, beyond_horizon, tuple(unpriceable))


def _left_out(quote: OptionQuote, reason: Note) -> OptionQuote:
    return quote._replace(used=False, notes=(reason,))


def _split_off_unpriceable(
    quotes: list[OptionQuote], market: Market, curves: Curves, horizon: float
) -> tuple[list[OptionQuote], list[OptionQuote]]:
    """The quotes whose contracts the model can price; and the others, left out with the cause."""
    contracts = [contract_of(quote, market.clock) for quote in quotes]
    places = {contract: place for place, contract in enumerate(dict.fromkeys(contracts))}
    layout = Layout(list(places), market.clock)
    layout.refuse_beyond(curves, horizon)
    priceable, unpriceable = [], []
    for quote, contract in zip(quotes, contracts, strict=True):
        if refusal := layout.refusals.get(places[contract]):
            unpriceable.append(_left_out(quote, QuoteNote.UNPRICEABLE.note(refusal)))
        elif contract.type == "caplet" and contract.start == 0 and not market.clock.rates.overnight:
            unpriceable.append(_left_out(quote, QuoteNote.FIXES_TODAY.note()))
        else:
            priceable.append(quote)
    return priceable, unpriceable


def _families(options: list[OptionQuote], market: Market, curves: Curves) -> list[Verdicts]:
    """Empty verdicts for each family that has quotes. It raises if a family cannot be read as the config says."""
    families = []
    for family, quoting in market.quoting.items():
        if members := [quote for quote in options if quote.family == family]:
            quotes = QuoteSet(members, quoting, market.clock, curves, Mode())
            if all(quote.used for quote in members):
                _require_parity(quotes)
            _require_convention(quotes)
            families.append(Verdicts(quotes))
    return families


def _require_parity(quotes: QuoteSet) -> None:
    if quotes.quoting.parity_is_asked and not quotes.parities:
        message = "forward: parity needs a cap and a floor at the same strike and maturity, and there is none"
        raise InputError(Problem(quotes.quoting.file, f"{message}; set forward: swaps"))


def _require_convention(quotes: QuoteSet) -> None:
    """Raise if a lognormal vol is quoted for a forward or strike that is not above minus the shift."""
    wanted = np.array([quote.forced is not False for quote in quotes.quotes])
    message = (
        "a forward rate is zero or negative, or below minus the shift, which a lognormal vol cannot describe; "
        "use quote: normal or shifted"
    )
    rows = np.flatnonzero(quotes.strips.outside(quotes.convention) & wanted)
    if lines := sorted({quotes.quotes[row].line for row in rows}):
        raise InputError(*(Problem(quotes.quoting.file, message, line) for line in lines))


def _check_values(verdicts: Verdicts) -> Array:
    """Leave out placeholders and filled-in prices. Gives which quotes are at the broker's minimum price."""
    quotes = verdicts.quotes
    values = np.array([quote.value for quote in quotes.quotes])
    for row in np.flatnonzero(values <= _PLACEHOLDER).tolist():
        verdicts.leave_out(row, QuoteNote.PLACEHOLDER.note())
    if quotes.quoting.vol is not None:
        return np.zeros(len(values), dtype=bool)
    is_minimum: Array = values == np.min(values, initial=np.inf, where=verdicts.sound)
    if is_minimum.sum() < _FEWEST_AT_A_MINIMUM:
        is_minimum[:] = False
    for row in np.flatnonzero(is_minimum).tolist():
        verdicts.report(row, QuoteNote.MINIMUM.note("", 1e4 * values[row]))
    _check_averages(verdicts, values)
    return is_minimum


def _check_averages(verdicts: Verdicts, values: Array) -> None:
    """A premium that is exactly the mean of its two neighbours in strike was filled in, and is no real quote."""
    quotes = verdicts.quotes
    for chain in chains_in_strike(quotes, values > _PLACEHOLDER):
        for left, middle, right in zip(chain, chain[1:], chain[2:], strict=False):
            is_average = abs(values[left] + values[right] - 2 * values[middle]) < 1e-12
            is_midway = abs(quotes.strikes[left] + quotes.strikes[right] - 2 * quotes.strikes[middle]) < 1e-9
            if not (is_average and is_midway) or values[left] == values[right]:
                continue
            # Prices without time value must line up.
            if values[middle] > _SMALLEST_FILLED_PRICE and abs(quotes.time_value[middle]) > PRICE_ROUNDING:
                verdicts.leave_out(middle, QuoteNote.AVERAGE.note())
            else:
                verdicts.report(middle, QuoteNote.AVERAGE.note())


def _check_intrinsic(verdicts: Verdicts) -> None:
    """Leave out the premia that no vol gives: those clearly below intrinsic value, and those that are too dear."""
    quotes = verdicts.quotes
    if quotes.quoting.vol is not None:
        return
    allowed = slack(quotes.price)
    if quotes.family != "zc" and quotes.gaps is None:
        # The intrinsic value is at the naive forward, which lacks the convexity.
        allowed = allowed + quotes.strips.total(CONVEXITY_A_YEAR * quotes.strips.expiry)
    for row in np.flatnonzero((quotes.time_value < -allowed) & (quotes.price > _PLACEHOLDER)).tolist():
        verdicts.leave_out(
            row, QuoteNote.BELOW_INTRINSIC.note("", 1e4 * quotes.price[row], 1e4 * quotes.intrinsic[row])
        )
    is_too_dear = verdicts.sound & np.isnan(quotes.vol) & (quotes.time_value > SMALLEST_TIME_VALUE)
    for row in np.flatnonzero(is_too_dear).tolist():
        verdicts.leave_out(row, QuoteNote.TOO_DEAR_FOR_A_VOL.note())


def _without_broken_pairs(verdicts: Verdicts, market: Market) -> QuoteSet:
    """The quotes, with their forwards implied again without the cap-floor pairs that have a wrong quote in them.

    Such a pair implies a wrong forward, on which its maturity's sound quotes would look wrong too.
    """
    quotes = verdicts.quotes
    broken = {row for pair in quotes.parities for row in (pair.cap, pair.floor) if not verdicts.sound[row]}
    if quotes.gaps is None or not broken:
        return quotes
    members = [
        quote._replace(used=False) if row in broken and not quote.forced else quote
        for row, quote in enumerate(quotes.quotes)
    ]
    return QuoteSet(members, quotes.quoting, market.clock, quotes.curves, Mode())


def _with_verdicts(verdicts: Verdicts, is_minimum: Array) -> list[OptionQuote]:
    """The family's quotes, each with its notes and with whether it is to be fitted. The user's word comes first."""
    checked = []
    for row, quote in enumerate(verdicts.quotes.quotes):
        notes = verdicts.notes[row]
        if quote.forced is False:
            notes = [QuoteNote.EXCLUDED.note(), *notes]
        used = bool(verdicts.sound[row] or quote.forced)
        checked.append(
            quote._replace(used=used, notes=tuple(notes), is_minimum=bool(is_minimum[row] and not quote.forced))
        )
    return checked
