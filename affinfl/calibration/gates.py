"""Whether a fit is good enough to publish, and what to try when it is poor."""

from __future__ import annotations

from dataclasses import asdict, replace

from affinfl.calibration.fit_table import FamilyFit
from affinfl.calibration.settings import Limits
from affinfl.calibration.stages import Calibration, method_of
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
_WORST_OVER_RMSE = 4
_POOR_BP = 5.0
_NOTABLE_SHARE = 0.2
SWAP_TOLERANCE = 1e-7


def limits_in_force(limits: Limits, structure: str, market: Market) -> dict[str, float]:
    """A user who raises an RMSE limit is not then stopped by the default for the worst quote."""
    given = {key: value for key, value in asdict(limits).items() if value is not None}
    chosen: dict[str, float] = asdict(_DEFAULTS[structure]) | given
    if "parity_gap_bp" not in given and any(quoting.parity_is_asked for quoting in market.quoting.values()):
        chosen["parity_gap_bp"] = _ASKED_PARITY_GAP_BP
    if "family_left_out_share" not in given and "left_out_share" in given:
        chosen["family_left_out_share"] = given["left_out_share"]
    for key, families in (("worst_price_bp", ("yoy", "zc")), ("worst_vol_bp", ("cap", "swaption"))):
        if key not in given:
            chosen[key] = max(chosen[key], *(_WORST_OVER_RMSE * given.get(RMSE_KEYS[f], 0) for f in families))
    return chosen


def left_out_shares(calibration: Calibration) -> dict[str, float]:
    """For each family: of the quotes that the user meant to be fitted, the share that the checks left out."""
    wanted = _wanted(calibration)
    families = {family: [q for q in wanted if q.family == family] for family in dict.fromkeys(q.family for q in wanted)}
    return {family: sum(not quote.used for quote in own) / len(own) for family, own in families.items()}


def left_out_share(calibration: Calibration) -> float:
    """The same share, over all families."""
    wanted = _wanted(calibration)
    return sum(not quote.used for quote in wanted) / max(len(wanted), 1)


def _wanted(calibration: Calibration) -> list[OptionQuote]:
    result = calibration.result
    method = method_of(result.settings, result.model.horizon)
    quotes = (*result.market.options, *calibration.checked.unpriceable)
    return [quote for quote in quotes if quote.forced is not False and method.fits(quote.family)]


def breaches(calibration: Calibration, fits: list[FamilyFit], limits: dict[str, float], swap_miss: float) -> list[str]:
    """Why the fit is rejected; empty if it is accepted."""
    found = []
    for fit in fits:
        key, worst_key = RMSE_KEYS[fit.family], "worst_price_bp" if fit.unit == "bp" else "worst_vol_bp"
        if fit.rmse > limits[key]:
            found.append(f"the {fit.family} RMSE is {fit.rmse:.3g} {fit.unit}; limits.{key} is {limits[key]:g}")
        if abs(fit.worst) > limits[worst_key]:
            found.append(
                f"{fit.worst_quote} is missed by {fit.worst:+.3g} {fit.unit}; "
                f"limits.{worst_key} is {limits[worst_key]:g}"
            )
        if abs(fit.parity_gap_bp) > limits["parity_gap_bp"]:
            found.append(
                f"the {fit.family} options are on a forward {fit.parity_gap_bp:+.1f} bp from the swaps'; "
                f"limits.parity_gap_bp is {limits['parity_gap_bp']:g}"
            )
        if fit.failed:
            found.append(f"the model has no price for {fit.failed} of the fitted {fit.family} quotes")
    if (share := left_out_share(calibration)) > limits["left_out_share"]:
        found.append(f"{share:.1%} of the quotes are left out; limits.left_out_share is {limits['left_out_share']:g}")
    for family, share in left_out_shares(calibration).items():
        if share > (most := limits["family_left_out_share"]):
            found.append(f"{share:.1%} of the {family} quotes are left out; limits.family_left_out_share is {most:g}")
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
    result = calibration.result
    found = method_of(result.settings, result.model.horizon).remarks(
        result.model.dynamics, [own.stage for own in calibration.stages]
    )
    found += [
        f"The {fit.family} options tell a forward up to {fit.parity_gap_bp:+.1f} bp of rate from the swaps', "
        "and are carried to the swaps'."
        for fit in fits
        if abs(fit.parity_gap_bp) >= 0.05
    ]
    if calibration.result.settings.structure == "paper":
        families = {fit.family for fit in fits}
        if {"yoy", "zc"} <= families:
            found.append(
                "The paper structure cannot fit YoY and zero-coupon options at once: set structure: persistent."
            )
        elif poor := [fit.family for fit in fits if fit.rmse > _POOR_BP or not fit.used]:
            found.append(f"The paper structure fits the {' and '.join(poor)} quotes poorly: try structure: persistent.")
    return found
