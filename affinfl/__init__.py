"""Calibrate an affine inflation market model to quotes, and price and hedge a book with it.

The names in `__all__` are the whole public API.
"""

from typing import TYPE_CHECKING, Any

from affinfl.errors import AffinflError, AffinflWarning, BusyError, InputError, OutputError, RejectedError
from affinfl.version import VERSION

if TYPE_CHECKING:
    from affinfl.api import Model, Run, calibrate, load_model, price, risk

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
    "load_model",
    "price",
    "risk",
]


def __getattr__(name: str) -> Any:
    # NumPy is imported on first use, so that `affinfl --help` does not wait for it.
    if name not in __all__:
        raise AttributeError(f"module 'affinfl' has no attribute {name!r}")
    from affinfl import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
