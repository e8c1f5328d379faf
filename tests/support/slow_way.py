"""What `risk` and `stress` stand for: edit the market's files, calibrate from cold, and price."""

import numpy as np
import pandas as pd

from support.desk import DATED, Desk

PAR_QUOTES = "instrument,tenor,rate\ndeposit,6M,0.0225\nswap,2Y,0.0245\nswap,3Y,0.0256\nswap,4Y,0.0266\nswap,6Y,0.028\n"
_FILES = {
    "rates": ["curve.csv"],
    "inflation": ["zciis.csv"],
    "rate_vol": ["caplet_vols.csv"],
    "inflation_vol": ["yoy_vols.csv", "zc_vols.csv"],
}


class QuotedInVols:
    """The made-up market on real dates, with inflation options quoted as vols, which an edited curve keeps."""

    def __init__(self, path, fit, structure, horizon, marks):
        self.desk = Desk(path)
        self.desk.write("curve.csv", PAR_QUOTES)
        entries = {"yoy_capfloor": None, "zc_capfloor": None}
        for family in ("yoy", "zc"):
            quotes = fit[(fit.family == family) & fit.used & (fit.maturity > 1)]
            quotes = quotes.drop_duplicates(["maturity", "strike"])[["maturity", "strike", "type", "market_vol"]]
            self.desk.write(f"{family}_vols.csv", quotes.rename(columns={"market_vol": "vol"}))
            if len(quotes):
                entries[f"{family}_capfloor"] = {"file": f"{family}_vols.csv", "quote": "shifted"}
        self.config = self.desk.example(structure, horizon, entries, {"marks": marks}, **DATED)
        self.model = self.recalibrated()

    def recalibrated(self, **shifts_bp):
        """Each keyword is a scenario's curve, with a parallel shift or with a function of the file's rows."""
        originals = {}
        for curve, shift in shifts_bp.items():
            for file in _FILES[curve]:
                originals[file] = (self.desk.path / file).read_bytes()
                quotes = self.desk.read(file)
                moved = quotes.iloc[:, -1] + 1e-4 * (shift(quotes) if callable(shift) else shift)
                self.desk.write(file, quotes.assign(**{quotes.columns[-1]: moved}))
        try:
            return self.desk.calibrate(self.config, output=False).model
        finally:
            for file, content in originals.items():
                self.desk.write(file, content)


def scenarios(*rows):
    return pd.DataFrame(rows, columns=["scenario", "curve", "tenor", "shift_bp"])


def by_scenario(stressed, column="pv"):
    """Axes: scenario, trade; both in their own order."""
    assert np.isfinite(stressed[column]).all(), stressed.message.unique()
    return stressed[column].to_numpy().reshape(stressed.scenario.nunique(), -1)
