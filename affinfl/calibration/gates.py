"""Whether a fit is good enough to publish, and what to try when it is poor."""

from __future__ import annotations

from dataclasses import asdict, replace

from affinfl.calibration.family_fits import FamilyFit
from affinfl.calibration.method import method_of
from affinfl.calibration.settings import Limits
from affinfl.calibration.stages import Calibration
from affinfl.market.quotes import Market, OptionQuote

_SHARED_DEFAULTS = Limits(left_out_share=0.4, family_left_out_share=1.0, parity_gap_bp=25)
_DEFAULTS = {
    "paper": replace(
        _SHARED_DEFAULTS,
        zc_rmse_bp=30,
        yoy_rmse_bp=20,
        cap_rmse_vol_bp=40,
        swaption_rmse_vol_bp=40,
        worst_price_bp=150,
        worst_vol_bp=150,
    ),
    "persistent": replace(
        _SHARED_DEFAULTS,
        zc_rmse_bp=20,
        yoy_rmse_bp=15,
        cap_rmse_vol_bp=8,
        swaption_rmse_vol_bp=15,
        worst_price_bp=100,
        worst_vol_bp=50,
    ),
}
_ASKED_PARITY_GAP_BP = 100.0
"""The default where the config says that options and swaps are of different times."""
RMSE_KEYS = {"cap": "cap_rmse_vol_bp", "swaption": "swaption_rmse_vol_bp", "yoy": "yoy_rmse_bp", "zc": "zc_rmse_bp"}
_WORST_KEYS = {"cap": "worst_vol_bp", "swaption": "worst_vol_bp", "yoy": "worst_price_bp", "zc": "worst_price_bp"}
_INFLATION_OPTIONS = {"yoy": "YoY caps and floors", "zc": "zero-coupon caps and floors"}
_WORST_OVER_RMSE = 4
"""The worst of a hundred sound quotes is seldom missed by more RMSEs."""
_POOR_BP = 5.0
"""An RMSE beyond a usual bid-ask spread."""
_NOTABLE_SHARE = 0.2
_NOTABLE_GAP_BP = 0.05
"""Less would be shown as 0.0."""
SWAP_TOLERANCE = 1e-7


def limits_in_force(limits: Limits, structure: str, market: Market) -> dict[str, float]:
    """The config's limits, with the structure's defaults for the rest.

    Some defaults follow what is given: a user who raises an RMSE limit is not then stopped by that on the worst quote.
    """
    given = {key: value for key, value in asdict(limits).items() if value is not None}
    chosen: dict[str, float] = asdict(_DEFAULTS[structure]) | given
    if "parity_gap_bp" not in given and any(quoting.parity_is_asked for quoting in market.quoting.values()):
        chosen["parity_gap_bp"] = _ASKED_PARITY_GAP_BP
    if "family_left_out_share" not in given and "left_out_share" in given:
        chosen["family_left_out_share"] = given["left_out_share"]
    for family, worst_key in _WORST_KEYS.items():
        if worst_key not in given:
            chosen[worst_key] = max(chosen[worst_key], _WORST_OVER_RMSE * given.get(RMSE_KEYS[family], 0))
    return chosen


def left_out_share(calibration: Calibration) -> float:
    """Of the quotes that the user meant to be fitted, the share that the checks left out."""
    return _share_unused(_wanted(calibration))


def left_out_shares(calibration: Calibration) -> dict[str, float]:
    """The same for each family."""
    by_family: dict[str, list[OptionQuote]] = {}
    for quote in _wanted(calibration):
        by_family.setdefault(quote.family, []).append(quote)
    return {family: _share_unused(quotes) for family, quotes in by_family.items()}


def _share_unused(quotes: list[OptionQuote]) -> float:
    return sum(not quote.used for quote in quotes) / max(len(quotes), 1)


def _wanted(calibration: Calibration) -> list[OptionQuote]:
    """The quotes that the user has not excluded, of the families that the structure is fitted to."""
    result = calibration.result
    method = method_of(result.settings, result.model.horizon)
    quotes = (*result.market.options, *calibration.checked.unpriceable)
    return [quote for quote in quotes if quote.forced is not False and method.fits(quote.family)]


def breaches(calibration: Calibration, fits: list[FamilyFit], limits: dict[str, float], swap_miss: float) -> list[str]:
    """Why the fit is rejected; empty if it is accepted."""
    found = []

    def limit(what: str, size: float, key: str) -> None:
        if abs(size) > limits[key]:
            found.append(f"{what}; limits.{key} is {limits[key]:g}")

    for fit in fits:
        limit(f"the {fit.family} RMSE is {fit.rmse:.3g} {fit.unit}", fit.rmse, RMSE_KEYS[fit.family])
        limit(f"{fit.worst_quote} is missed by {fit.worst:+.3g} {fit.unit}", fit.worst, _WORST_KEYS[fit.family])
        gap = f"the {fit.family} options imply a forward swap rate {fit.parity_gap_bp:+.1f} bp from the quoted one"
        limit(gap, fit.parity_gap_bp, "parity_gap_bp")
        if fit.failed:
            found.append(f"the model has no price for {fit.failed} of the fitted {fit.family} quotes")
    share = left_out_share(calibration)
    limit(f"{share:.1%} of the quotes are left out", share, "left_out_share")
    for family, share in left_out_shares(calibration).items():
        limit(f"{share:.1%} of the {family} quotes are left out", share, "family_left_out_share")
    if not swap_miss <= SWAP_TOLERANCE:
        found.append(f"the model misses an inflation swap of its own curve by {swap_miss * 1e4:.3g} bp")
    return found


def left_out_warnings(calibration: Calibration) -> list[str]:
    return [
        f"{share:.0%} of the {family} quotes are left out; fit.csv says why"
        for family, share in left_out_shares(calibration).items()
        if share > _NOTABLE_SHARE
    ]


def advice(calibration: Calibration, fits: list[FamilyFit]) -> list[str]:
    """Remarks for the summary of a run: what the fit did to the quotes or settings, and what to try if it is poor."""
    result = calibration.result
    found = method_of(result.settings, result.model.horizon).remarks(result.model.dynamics)
    for fit in fits:
        if abs(fit.parity_gap_bp) >= _NOTABLE_GAP_BP:
            found.append(
                f"The {_INFLATION_OPTIONS[fit.family]} imply swap rates up to {abs(fit.parity_gap_bp):.1f} bp "
                f"{'above' if fit.parity_gap_bp > 0 else 'below'} the quoted ones. "
                "Their premia were adjusted to the quoted rates (adjusted_bp in fit.csv)."
            )
    if result.settings.structure != "paper":
        return found
    poor = [fit.family for fit in fits if fit.rmse > _POOR_BP or not fit.used]
    if {"yoy", "zc"} <= {fit.family for fit in fits}:
        found.append("The paper structure cannot fit YoY and zero-coupon options at once: set structure: persistent.")
    elif poor:
        found.append(f"The paper structure fits the {' and '.join(poor)} quotes poorly: try structure: persistent.")
    return found
