"""What the user chooses about the model and its fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

STRUCTURES = ("paper", "persistent")
FIXABLE = ("mean_reversion", "gamma", "kappa", "trend_vol")
LONGEST_HORIZON = 50


@dataclass(frozen=True)
class Settings:
    structure: str = "paper"
    horizon: float | None = None
    """None for the structure's default."""

    values: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    """For `paper`: the user's parameters by factor, with one value for all years or one for each."""
    inflation_loading: float | None = None
    lower_bound: float | None = None
    polish: bool = True
    """Whether a joint fit of all years follows the year-by-year one."""
    ties_years: bool = True
    """Whether `paper` ties each year to its neighbours. No config key turns it off: see `paper_untied.py`."""

    correlation: float = 0.3
    mean_reversion: float = 0.03
    gamma: float = 0.6
    kappa: float = 0.3
    trend_vol: float = 0.003
    fixed: Sequence[str] = ()
    """Parameters that stay at the values above."""

    marks: bool = False
    """Whether the smile adjustment follows the fit, so that the quotes reprice."""


@dataclass(frozen=True)
class Limits:
    """None stands for the structure's default."""

    zc_rmse_bp: float | None = None
    yoy_rmse_bp: float | None = None
    cap_rmse_vol_bp: float | None = None
    swaption_rmse_vol_bp: float | None = None
    worst_price_bp: float | None = None
    worst_vol_bp: float | None = None
    left_out_share: float | None = None
    family_left_out_share: float | None = None
    parity_gap_bp: float | None = None
