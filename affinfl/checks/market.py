"""Checks of a market's quotes, before any fit. They decide which quotes are fitted."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from affinfl.affine.arrays import Array
from affinfl.checks.arbitrage import chains, check_arbitrage, check_spikes, slack
from affinfl.checks.findings import Finding, Verdicts
from affinfl.checks.parity import CONVEXITY_A_YEAR, LARGE_GAP, check_lone_pairs, check_pairs_agree, check_parity
from affinfl.errors import ContractError, InputError, Problem
from affinfl.market.black import SMALLEST_TIME_VALUE, why_no_vol
from affinfl.market.conventions import tenor_label
from affinfl.market.curves import Curves
from affinfl.market.quotes import Market, OptionQuote, SwapQuote
from affinfl.models.base import Mode
from affinfl.pricing.batches import check_reach
from affinfl.pricing.bootstrap import swap_pricer
from affinfl.pricing.products import lay_out
from affinfl.pricing.quote_sets import QuoteSet, contract_of
from affinfl.pricing.schedules import Scheduler

_PLACEHOLDER = 1e-9
"""Per unit of notional. Files write such values where they have no quote."""
_FORWARD_JUMP = 0.03
"""A forward rate that moves by this much and back tells of a mistyped pillar."""


@dataclass(frozen=True)
class Checked:
    """`market` has the quotes inside the horizon, each marked as used or not, with its note."""

    market: Market
    findings: list[Finding]
    beyond_horizon: int
    unpriceable: tuple[OptionQuote, ...]


def check_market(market: Market, curves: Curves, horizon: float, wrong: Mapping[str, str]) -> Checked:
    inside = [q for q in market.options if q.end <= horizon + 1e-9]
    inside = [q._replace(used=False, note=wrong[q.name]) if q.name in wrong else q for q in inside]
    options, unpriceable = _priceable(inside, market, curves, horizon)
    swaps, findings = _check_swaps(market, curves)
    findings += _check_curves(market, curves, horizon)
    findings += [
        Finding("unpriceable", market.quoting[q.family].file, q.line, q.name, q.note, True) for q in unpriceable
    ]
    families = []
    for family, quoting in market.quoting.items():
        if own := [quote for quote in options if quote.family == family]:
            quotes = QuoteSet(own, quoting, market.clock, curves, Mode())
            if all(quote.used for quote in own):
                quotes.require_parity()
            _require_convention(quotes)
            families.append(Verdicts(quotes))
    minimum = [_check_values(verdicts) for verdicts in families]
    for verdicts in families:
        real = verdicts.sound.copy()
        _check_intrinsic(verdicts)
        check_arbitrage(verdicts, real)
    check_parity([verdicts for verdicts in families if verdicts.quotes.inflation])
    marked: list[OptionQuote] = []
    for verdicts, exempt in zip(families, minimum, strict=True):
        as_quoted, verdicts.quotes = verdicts.quotes, _without_broken_pairs(verdicts, market)
        check_spikes(verdicts, exempt)
        verdicts.quotes = as_quoted
        check_lone_pairs(verdicts)
        check_pairs_agree(verdicts)
        marked += _marked(verdicts, exempt)
        findings += sorted((finding for _, finding in verdicts.findings), key=lambda finding: finding.line or 0)
    checked = replace(market, options=tuple(marked), swaps=swaps)
    return Checked(checked, findings, len(market.options) - len(inside), tuple(unpriceable))


def _without_broken_pairs(verdicts: Verdicts, market: Market) -> QuoteSet:
    """A pair with a wrong quote tells a wrong forward, on which its maturity's sound quotes would look wrong too."""
    old = verdicts.quotes
    broken = [i for pair in old.parities for i in (pair.cap, pair.floor) if not verdicts.sound[i]]
    if old.gaps is not None and broken:
        quotes = [q._replace(used=False) if i in broken and not q.forced else q for i, q in enumerate(old.quotes)]
        return QuoteSet(quotes, old.quoting, market.clock, old.curves, Mode())
    return old


def _priceable(
    quotes: list[OptionQuote], market: Market, curves: Curves, horizon: float
) -> tuple[list[OptionQuote], list[OptionQuote]]:
    scheduler, causes = Scheduler(market.clock), {}
    for contract in {contract_of(quote, market.clock) for quote in quotes}:
        try:
            schedule = lay_out(scheduler, contract)
            check_reach(schedule, market.clock, curves, horizon)
            if contract.type == "caplet" and contract.start == 0 and not market.clock.rates.overnight:
                causes[contract] = "its rate fixes today"
        except ContractError as error:
            causes[contract] = str(error)
    cause_of = [causes.get(contract_of(quote, market.clock)) for quote in quotes]
    refused = [
        q._replace(used=False, note=f"cannot be priced: {c}") for q, c in zip(quotes, cause_of, strict=True) if c
    ]
    return [quote for quote, cause in zip(quotes, cause_of, strict=True) if not cause], refused


def _require_convention(quotes: QuoteSet) -> None:
    wanted = np.array([quote.forced is not False for quote in quotes.quotes])
    message = (
        "a forward rate is zero or negative, or below minus the shift, which a lognormal vol cannot describe; "
        "use quote: normal or shifted"
    )
    lines = sorted({quotes.quotes[i].line for i in np.flatnonzero(quotes.strips.outside(quotes.convention) & wanted)})
    if lines:
        raise InputError(*(Problem(quotes.quoting.file, message, line) for line in lines))


def _marked(verdicts: Verdicts, at_minimum: Array) -> list[OptionQuote]:
    notes: dict[int | None, list[str]] = {}
    for index, finding in verdicts.findings:
        notes.setdefault(index, []).append(finding.message)
    marked = []
    for i, quote in enumerate(verdicts.quotes.quotes):
        own = ["left out by the user"] * (quote.forced is False) + notes.get(i, [])
        used, is_minimum = bool(verdicts.sound[i] or quote.forced), bool(at_minimum[i] and not quote.forced)
        marked.append(quote._replace(used=used, note="; ".join(own), is_minimum=is_minimum))
    return marked


def _check_values(verdicts: Verdicts) -> Array:
    """Placeholders and filled-in prices. Gives the quotes that sit at the broker's minimum."""
    quotes = verdicts.quotes
    values = np.array([quote.value for quote in quotes.quotes])
    for i in np.flatnonzero(values <= _PLACEHOLDER).tolist():
        verdicts.note(i, "placeholder", "zero, negative or a placeholder, not a quote", condemn=True)
    minimum: Array = values == np.min(values, initial=np.inf, where=verdicts.sound)
    if quotes.quoting.vol is not None:
        return np.zeros(len(values), dtype=bool)
    minimum &= minimum.sum() > 2
    for i in np.flatnonzero(minimum).tolist():
        verdicts.note(
            i, "minimum", f"{values[i] * 1e4:.4g} bp recurs as the lowest price, and looks like a minimum quote"
        )
    for chain in chains(quotes, values > _PLACEHOLDER, along_strike=True):
        for left, middle, right in zip(chain, chain[1:], chain[2:], strict=False):
            if abs(values[left] + values[right] - 2 * values[middle]) < 1e-12 and values[left] != values[right]:
                # Small rounded prices can line up by chance, and those without time value must.
                evenly = abs(quotes.strikes[left] + quotes.strikes[right] - 2 * quotes.strikes[middle]) < 1e-9
                filled = evenly and values[middle] > 1e-4 and abs(quotes.time_value[middle]) > 0.5e-4
                if evenly:
                    message = "exactly the average of its neighbours in strike, so it looks filled in"
                    verdicts.note(middle, "average", message, bool(filled))
    return minimum


def _check_intrinsic(verdicts: Verdicts) -> None:
    quotes = verdicts.quotes
    if quotes.quoting.vol is not None:
        return
    convexity = np.zeros(len(quotes.price))
    if quotes.family != "zc" and quotes.gaps is None:
        convexity = quotes.strips.total(CONVEXITY_A_YEAR * quotes.strips.expiry)
    below = quotes.time_value < -slack(quotes.price) - convexity
    for i in np.flatnonzero(below & (quotes.price > _PLACEHOLDER)).tolist():
        message = f"below intrinsic value: {quotes.price[i] * 1e4:.5g} bp against {quotes.intrinsic[i] * 1e4:.5g}"
        verdicts.note(i, "intrinsic", message, condemn=True)
    for i in np.flatnonzero(verdicts.sound & np.isnan(quotes.vol) & (quotes.time_value > SMALLEST_TIME_VALUE)).tolist():
        verdicts.note(i, "outlier", why_no_vol(quotes.time_value[i], False), condemn=True)


def _check_swaps(market: Market, curves: Curves) -> tuple[tuple[SwapQuote, ...], list[Finding]]:
    """YYIIS against the ZCIIS curve. They may differ by convexity, and no more."""
    others = [swap for swap in market.swaps if swap not in market.curve_swaps]
    if not others:
        return market.swaps, []
    naive, marked, findings = swap_pricer(market.clock, others, Mode()).naive_par_rates(curves), [], []
    for swap, rate in zip(others, naive.tolist(), strict=True):
        gap = swap.rate - rate
        if swap.maturity > market.curve_swaps[-1].maturity:
            swap = swap._replace(used=False, note="it ends after the last ZCIIS")
        elif abs(gap) > LARGE_GAP + CONVEXITY_A_YEAR * swap.maturity:
            swap = swap._replace(
                used=False, note=f"YYIIS and ZCIIS differ by {gap * 1e4:+.1f} bp, more than convexity explains"
            )
            findings.append(Finding("swaps", swap.file, swap.line, swap.name, swap.note, True))
        marked.append(swap)
    return (*market.curve_swaps, *marked), findings


def _check_curves(market: Market, curves: Curves, horizon: float) -> list[Finding]:
    """Curves go through every quote, so a wrong one is pointed out but cannot be left out."""
    findings = []
    named = [
        (source.file, [q.line for q in source.quotes], [q.years for q in source.quotes], curve, -1)
        for source, curve in ((market.curve, curves.discount), (market.projection, curves.projection))
        if source
    ]
    if curves.index is not None:
        swaps = market.curve_swaps
        named.append((swaps[0].file, [s.line for s in swaps], [s.maturity for s in swaps], curves.index.trend, 1))
    for file, lines, years, curve, sign in named:
        widths = np.diff(curve.times)
        forwards = sign * np.diff(curve.logs) / widths
        for i in np.flatnonzero((np.diff(forwards)[:-1] * np.diff(forwards)[1:] < 0) & (widths[1:-1] > 0.05)).tolist():
            small, large = sorted(abs(np.diff(forwards[i : i + 3])))
            if min(2 * small, large) > _FORWARD_JUMP:
                message = (
                    f"the forward rate swings to {forwards[i + 1]:.2%} and back; check this quote and the one before"
                )
                findings.append(Finding("swing", file, lines[i + 1], tenor_label(years[i + 1]), message))
        if sign < 0 and years[-1] < horizon - 0.1:
            message = f"the curve ends before the horizon of {horizon:g} years, and goes on at its last forward rate"
            findings.append(Finding("curve", file, lines[-1], tenor_label(years[-1]), message))
    return findings
