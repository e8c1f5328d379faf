"""Calibrate an affine inflation market model to quotes, and price and hedge a book with it.

The names in `__all__` are the whole public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from affinfl.errors import AffinflError, AffinflWarning, BusyError, InputError, OutputError, RejectedError
from affinfl.version import VERSION

if TYPE_CHECKING:
    from affinfl.api.books import explain, flows, price
    from affinfl.api.calibration import Run, calibrate, calibrate_range, check, history
    from affinfl.api.counterparties import exposure
    from affinfl.api.models import Model, load_model
    from affinfl.api.outlook import distribution, quote, simulate, to_ore
    from affinfl.api.pnl import pnl
    from affinfl.api.risk import risk, stress

__version__ = VERSION
__all__ = [
    "AffinflError",
    "AffinflWarning",
    "BusyError",
    "InputError",
    "Model",
    "OutputError",
    "RejectedError",
    "Run",
    "calibrate",
    "calibrate_range",
    "check",
    "distribution",
    "explain",
    "exposure",
    "flows",
    "history",
    "load_model",
    "pnl",
    "price",
    "quote",
    "risk",
    "simulate",
    "stress",
    "to_ore",
]
_HOMES = {
    "books": ("explain", "flows", "price"),
    "calibration": ("Run", "calibrate", "calibrate_range", "check", "history"),
    "counterparties": ("exposure",),
    "models": ("Model", "load_model"),
    "outlook": ("distribution", "quote", "simulate", "to_ore"),
    "pnl": ("pnl",),
    "risk": ("risk", "stress"),
}


def __getattr__(name: str) -> Any:
    # NumPy, pandas and pydantic are imported on first use, so that no command waits for what it does not need.
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"affinfl.api.{home}"), name)
    raise AttributeError(f"module 'affinfl' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
