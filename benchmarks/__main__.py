"""`python -m benchmarks [NAME]...` prints Markdown tables. Without a name, all of them."""

import os
import platform
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

NAMES = (
    "speed",
    "fits",
    "between_quotes",
    "one_value",
    "marking",
    "holdout",
    "replay",
    "stability",
    "tails",
    "reading",
    "price_range",
)


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.filterwarnings("ignore", "the model is of|trade|netting set|scenario")
    from benchmarks.common import MARKETS

    chosen = sys.argv[1:] or NAMES
    if not set(chosen) <= set(NAMES):
        sys.exit(f"{__doc__} The names are {', '.join(NAMES)}.")
    if not MARKETS.is_dir():
        print(f"Skipped: the benchmarks need the market snapshots in {MARKETS}; AFFINFL_SHARED names another parent.")
        return
    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for name in chosen:
        with tempfile.TemporaryDirectory() as work:
            import_module(f"benchmarks.{name}").run(Path(work))


if __name__ == "__main__":
    main()
