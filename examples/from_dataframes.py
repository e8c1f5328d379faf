"""From DataFrames to a fit, a price and a plot: `python examples/from_dataframes.py`. The quotes are made up."""

import matplotlib.pyplot as plt
import pandas as pd

import affinfl

curve = pd.DataFrame({"maturity": [1, 2, 5, 10], "zero_rate": [0.023, 0.024, 0.026, 0.028]})
swaps = pd.DataFrame({"maturity": [1, 2, 5, 10], "rate": [0.0194, 0.0201, 0.0214, 0.0222]})
options = pd.DataFrame(
    [
        *[(5, 0.00, "floor", 0.4), (5, 0.01, "floor", 6.9), (5, 0.02, "floor", 88.0), (5, 0.03, "cap", 19.0)],
        *[(10, 0.00, "floor", 0.2), (10, 0.01, "floor", 5.5), (10, 0.02, "floor", 110.0), (10, 0.03, "cap", 24.0)],
    ],
    columns=["maturity", "strike", "type", "price_bp"],
)

market = {"curve": curve, "zciis": swaps, "zc_capfloor": options}
run = affinfl.calibrate({"market": market, "model": {"structure": "persistent", "marks": True}})
print(run.fit[["maturity", "strike", "type", "market_bp", "unmarked_bp", "model_bp"]])

book = pd.DataFrame({"id": ["A"], "type": "zc_floor", "notional": 25e6, "maturity": "7Y", "strike": 0.015})
print(affinfl.price(book, run.model))

surface = affinfl.quote(run.model, "zc_floor", [5, 7, 10], [strike / 1000 for strike in range(36)])
smiles = surface.pivot(index="strike", columns="maturity", values="implied_vol")
smiles.plot(ylabel="implied vol", title="Zero-coupon smiles of a made-up market")
plt.savefig("smiles.png")
