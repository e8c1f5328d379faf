"""What a terminal shows in place of thousands of rows: totals, ladders and the largest trades."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

import pandas as pd

from affinfl.revaluation.sensitivities.moves import MEASURES
from affinfl.revaluation.steps import STEPS
from affinfl.tables.terms import tenor_years

_LARGEST_TRADES = 10
_NEGLIGIBLE = 0.005
"""It would be shown as 0.00."""
_SAME_PILLAR_YEARS = 0.03
"""About ten days: a spot lag and a roll."""


def by_currency(frame: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Currencies are never added together."""
    if "currency" not in frame:
        yield "", frame
        return
    for currency, rows in frame.groupby("currency", sort=False):
        yield str(currency), rows


def total_rows(frame: pd.DataFrame, amounts: Sequence[str]) -> list[dict[str, object]]:
    """One for each currency, labelled in the first column. Each says how many trades it lacks."""
    totals = []
    for currency, rows in by_currency(frame):
        failed = int(rows["failed"].sum() if "failed" in rows else rows[amounts[0]].isna().sum())
        sums = {name: rows[name].sum(min_count=1) for name in (*amounts, "trades", "failed") if name in rows}
        trades = "trade" if failed == 1 else "trades"
        notes = [f"the total leaves out {failed:,} failed {trades}"] if failed else []
        if "pv_low" in rows:
            notes.append("ranges do not add up, since risks offset; --by currency gives the total's range")
        totals.append({"currency": currency, str(frame.columns[0]): "Total", **sums, "message": "; ".join(notes)})
    return totals


def pnl_parts(rows: pd.DataFrame) -> list[str]:
    """The columns that sum to the P&L. `trades` is one of them unless it counts a group's trades."""
    has_book_changes = "trades" in rows and rows["trades"].dtype.kind == "f"
    return [*STEPS, "trades"] if has_book_changes else list(STEPS)


def risk_ladder(rows: pd.DataFrame) -> pd.DataFrame:
    """The sums by bucket, a column for each source of risk, a row for each maturity and the totals last."""
    rows = rows[rows["measure"] != ""]
    # A bucket is its source and its term, such as "zciis 5Y" or "swaption 5Yx10Y". A swaption's row is its expiry's.
    words = rows["bucket"].str.split()
    source, term = words.str[0], words.str[1]
    term = term.where(source != "swaption", term.str.split("x").str[0])
    is_curve = rows["measure"] == "rate_delta"
    label = (source + rows["measure"].str.replace(r"\w+_", " ", regex=True)).where(~is_curve, source)
    term = term.map(_nearest_pillar).where(is_curve, term)
    in_order_of_measures = rows["measure"].map(MEASURES.index).sort_values(kind="stable").index
    columns = list(dict.fromkeys(label[in_order_of_measures]))
    ladder = rows["value"].groupby([term, label]).sum().unstack()[columns]
    shown = ladder.where(ladder.abs() >= _NEGLIGIBLE).dropna(how="all")
    shown = shown.loc[sorted(shown.index, key=_years)]
    shown.loc["Total"] = ladder.sum()
    return shown.rename_axis("bucket").reset_index()


def _years(term: str) -> float:
    return max(map(tenor_years, re.findall(r"[\d.]+[DWMY]", term)), default=0.0)


def _nearest_pillar(term: str) -> str:
    """A curve given by dates has pillars such as 5.003Y, which share a row with the swaps' 5Y."""
    years = _years(term)
    return f"{round(years)}Y" if round(years) >= 1 and abs(years - round(years)) < _SAME_PILLAR_YEARS else term


def largest_risks(rows: pd.DataFrame, labels: Sequence[str]) -> pd.DataFrame:
    """The trades or groups with the most risk, in the sum of their buckets' sizes, with each measure's total."""
    rows = rows[rows["measure"] != ""]
    keys = [rows[label] for label in labels]
    sums = rows["value"].groupby([*keys, rows["measure"]], dropna=False).sum().unstack()
    largest = rows["value"].abs().groupby(keys, dropna=False).sum().nlargest(_LARGEST_TRADES).index
    return sums.loc[largest, [measure for measure in MEASURES if measure in sums]].reset_index()


def scenario_totals(rows: pd.DataFrame) -> pd.DataFrame:
    """The book's value in each scenario, the worst first, and how many trades that lacks."""
    failed = rows["failed"] if "failed" in rows else rows["pv"].isna()
    totals = rows.assign(failed=failed).groupby("scenario", sort=False)[["pv", "change", "failed"]].sum(min_count=1)
    return totals.assign(failed=totals["failed"].where(totals["failed"] > 0)).sort_values("change").reset_index()


def tail_risk(changes: pd.Series[float]) -> tuple[float, float]:
    """The 99% value at risk and expected shortfall: the least and the mean loss of the worst hundredth, rounded up."""
    worst = changes.nsmallest(math.ceil(len(changes) / 100))
    return -float(worst.max()), -float(worst.mean())
