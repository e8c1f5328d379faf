"""P&L between two days whose books differ.

Trades are matched by id. Every trade of the first book is explained as if it had been held. Then

    trades = (its value in the second book, or 0 if it has ended) - (its value as held, or 0 if it is new),

both on the second day's model. A trade that is in both books keeps the first day as its trade date: a maturity of 5Y
or a strike of ATM does not start afresh. A new trade counts from the second day, as in `price`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from affinfl.calibration.stages import Calibrated
from affinfl.notes import Note
from affinfl.notes.book_changes import BookChange
from affinfl.pricing.batches import Progress
from affinfl.pricing.book import price_book
from affinfl.pricing.contracts import Book
from affinfl.revaluation.pnl import AMOUNTS, explain_pnl
from affinfl.workflow.books import Desk, Names, listed
from affinfl.workflow.summed_notes import warn_of_notes

_RATE_FIXINGS = {"fixing", "next_fixing"}
"""These columns change as rates fix. That is news from the market, and no amendment."""
_AMOUNTS = (*AMOUNTS, "trades")
Row = dict[str, Any]


class _Value(NamedTuple):
    """Of a trade of the second book, on the second day."""

    pv: float
    status: str
    message: str


@dataclass(frozen=True)
class TwoBooks:
    """`before` and `after` are the two days' models, in the same order."""

    first: Desk
    second: Desk
    before: Sequence[Calibrated]
    after: Sequence[Calibrated]

    def explain(self, by: Names, keep: Names, progress: Progress) -> pd.DataFrame:
        """A row for each trade of the first book, then for each new one; or their sums.

        `old` and `new` are a trade's positions in the two books. Until the end, the column `change` holds the note that
        a trade is new, ended or amended.
        """
        successor = self._successors()
        changes = {new: _changed_terms(self.first.book, old, self.second.book, new) for old, new in successor.items()}
        held = self.first.by_model(
            lambda book, place: explain_pnl(book, self.before[place], self.after[place], progress)
        )
        values = self._second_values(changes, progress)
        rows = []
        for old, row in enumerate(held.drop(columns=["trade", "id"], errors="ignore").to_dict("records")):
            as_held = {str(name): cell for name, cell in row.items()} | {"trades": 0.0, "change": ""}
            if old not in successor:
                rows.append(_ended(as_held))
            elif successor[old] in values:
                rows.append(_amended(as_held, values[successor[old]], changes[successor[old]]))
            else:
                rows.append(as_held | {"message": _joined(as_held["message"], *self._new_notes(old, successor[old]))})
        added = [new for new in range(len(self.second.book)) if new not in changes]
        table = pd.DataFrame([*rows, *(_new(values[new]) for new in added)])
        is_failed = table["status"] == "error"
        table.loc[is_failed, list(_AMOUNTS)] = np.nan
        ids = [*self.first.book.ids, *(self.second.book.ids[new] for new in added)]

        changes_of_book = table.pop("change")
        if by:
            warn_of_notes(ids, table["status"], table["message"])
            result = self._totals(table, by, successor, added)
        else:
            table["message"] = list(map(_joined, changes_of_book.where(~is_failed, ""), table["message"]))
            result = self._labelled(table, keep, successor, added)
        result.attrs["failed"] = tuple((ids[row], table["message"][row]) for row in np.flatnonzero(is_failed))
        return result

    def _new_notes(self, old: int, new: int) -> list[Note]:
        """What the reader says of the second day's row alone, as of a column that it does not know."""
        earlier = self.first.book.notes.get(old, ())
        return [note for note in self.second.book.notes.get(new, ()) if note not in earlier]

    def _successors(self) -> dict[int, int]:
        """For each trade of the first book that is also in the second: its position there."""
        positions = {key: new for new, key in enumerate(_numbered_ids(self.second.book))}
        successor = {}
        for old, key in enumerate(_numbered_ids(self.first.book)):
            if key in positions:
                models = self.first.blotter.model[old], self.second.blotter.model[positions[key]]
                # On another index or currency it is another trade, whose value cannot be set against the old one's.
                if models[0] == models[1] or min(models) < 0:
                    successor[old] = positions[key]
        return successor

    def _second_values(self, changes: dict[int, list[str]], progress: Progress) -> dict[int, _Value]:
        """The second day's values of the new and the changed trades, by position in the second book.

        A changed trade whose tenor or ATM strike counts from the first day is valued by `explain_pnl`, which keeps that
        day.
        """
        book, values = self.second.book, dict[int, _Value]()
        wanted = [new for new in range(len(book)) if new not in changes or changes[new]]
        for place, (before, after) in enumerate(zip(self.before, self.after, strict=True)):
            trades = [new for new in wanted if max(self.second.blotter.model[new], 0) == place]
            from_first_day = {new for new in trades if new in changes and _depends_on_trade_date(book, new)}
            if chosen := sorted(from_first_day):
                columns = explain_pnl(book.select(np.array(chosen)), before, after, progress)
                values |= _values_of(chosen, columns["pv_to"], columns)
            if chosen := [new for new in trades if new not in from_first_day]:
                columns = price_book(book.select(np.array(chosen)), after.model, progress)
                values |= _values_of(chosen, columns["pv"], columns)
                for new in chosen:
                    if _was_struck_before(book, new, after.model.clock.valuation_date):
                        cause = "it began before the second day, so its ATM strike is not known; give the strike"
                        values[new] = _Value(np.nan, "error", book.located(new, cause))
        return values

    def _labelled(self, table: pd.DataFrame, keep: Names, successor: dict[int, int], added: list[int]) -> pd.DataFrame:
        """The table with the ids and the columns to keep. A trade's cells are the second book's, unless it has ended.

        `source` is each row's position in the two books, taken one after the other.
        """
        count = len(self.first.book)
        source = [count + successor[old] if old in successor else old for old in range(count)]
        source += [count + new for new in added]

        def column(name: str) -> pd.Series[Any]:
            both = [desk.column(name, "--keep") for desk in (self.first, self.second)]
            return pd.concat(both, ignore_index=True).take(source).reset_index(drop=True).rename(str(both[0].name))

        table.insert(0, "id", column("id"))
        if len(self.before) > 1:
            currencies = [*self.first.blotter.currencies, *self.second.blotter.currencies]
            table["currency"] = [currencies[position] for position in source]
        for cells in map(column, listed(keep)):
            table[f"{cells.name}_given" if cells.name in table else cells.name] = cells
        return table

    def _totals(self, table: pd.DataFrame, by: Names, successor: dict[int, int], added: list[int]) -> pd.DataFrame:
        """The table summed by group.

        A trade that moves to another group leaves the old one at its second day's value, under `trades`, and has one
        more row, in `arrivals`, that brings this value to the new group.
        """
        groups, later_groups = self.first.groups(by), self.second.groups(by)
        taken = (*_AMOUNTS, "trade_count", "failed")
        labels = [f"{name}_given" if name in taken else str(name) for name in groups]
        groups.columns = later_groups.columns = pd.Index(labels)
        names, later_names = (frame.astype(str).fillna("").to_numpy().tolist() for frame in (groups, later_groups))
        moved = [old for old, new in successor.items() if names[old] != later_names[new]]

        rows = table[list(_AMOUNTS)].assign(trade_count=1, failed=(table["status"] == "error").astype(int))
        # Zeros are made by arithmetic, so that a failed trade's NaN stays NaN.
        arrivals = rows.loc[moved].copy()
        arrivals[[name for name in AMOUNTS if name != "pv_to"]] *= 0.0
        arrivals["trades"] = arrivals["pv_to"]
        rows.loc[moved, "trades"] -= rows.loc[moved, "pv_to"]
        rows.loc[moved, "pv_to"] -= rows.loc[moved, "pv_to"]

        arriving = later_groups.take([*added, *(successor[old] for old in moved)])
        parts = pd.concat([groups, arriving], ignore_index=True), pd.concat([rows, arrivals], ignore_index=True)
        return pd.concat(parts, axis=1).groupby(labels, sort=False, dropna=False).sum(min_count=1).reset_index()


def _numbered_ids(book: Book) -> list[tuple[str, int]]:
    """Trades that share an id are matched in their order."""
    seen, keys = Counter[str](), []
    for trade_id in book.ids:
        seen[trade_id] += 1
        keys.append((trade_id, seen[trade_id]))
    return keys


def _terms(book: Book, trade: int) -> dict[str, object]:
    """A trade's terms, under the names that the note on an amended trade uses."""
    contract = book.contracts[book.contract[trade]]
    return {
        "type": contract.type,
        "notional": abs(book.size[trade]),
        "side": book.size[trade] < 0,
        "start": contract.start or 0.0,
        "maturity": contract.maturity,
        "strike": (book.strike[trade], _is_from_the_money(book, trade)),
        **dict(contract.details),
        **dict(contract.overrides),
    }


def _changed_terms(first: Book, old: int, second: Book, new: int) -> list[str]:
    """The names of the terms that differ. A row that cannot be read on either day counts as changed."""
    if old in first.errors or new in second.errors:
        return ["row"]
    earlier, later = _terms(first, old), _terms(second, new)
    return [name for name in earlier | later if earlier.get(name) != later.get(name)]


def _is_from_the_money(book: Book, trade: int) -> bool:
    return book.from_the_money is not None and bool(book.from_the_money[trade])


def _depends_on_trade_date(book: Book, trade: int) -> bool:
    """Whether its dates or its strike count from the day that it was traded. A dated start fixes a tenor too."""
    if trade in book.errors:
        return False
    return not isinstance(book.contracts[book.contract[trade]].start, date) or _is_from_the_money(book, trade)


def _was_struck_before(book: Book, trade: int, day: date | None) -> bool:
    """Whether it has an ATM strike but began before this day, so that this day's model cannot tell the strike."""
    if trade in book.errors or day is None or not _is_from_the_money(book, trade):
        return False
    start = book.contracts[book.contract[trade]].start
    return isinstance(start, date) and start < day


def _values_of(trades: list[int], pv: Any, columns: dict[str, Any]) -> dict[int, _Value]:
    return dict(zip(trades, map(_Value, pv, columns["status"], columns["message"]), strict=True))


def _joined(*parts: object) -> str:
    return "; ".join(str(part) for part in parts if part)


def _new(value: _Value) -> Row:
    outcome = {"pv_to": value.pv, "status": value.status, "message": value.message, "trades": value.pv}
    return dict.fromkeys(AMOUNTS, 0.0) | outcome | {"change": str(BookChange.NEW.note())}


def _ended(held: Row) -> Row:
    return held | {"pv_to": 0.0, "trades": 0.0 - held["pv_to"], "change": str(BookChange.ENDED.note())}


def _amended(held: Row, value: _Value, changed: list[str]) -> Row:
    """`held` explains the trade on its old terms, and `value` is that of the new. `changed` names what differs."""
    if held["status"] == "error":
        return held
    if value.status == "error":
        return held | {"status": "error", "message": value.message}
    change = value.pv - held["pv_to"]
    amended = [name for name in changed if name not in _RATE_FIXINGS]
    if not amended:
        return held | {"pv_to": value.pv, "fixings": held["fixings"] + change, "message": value.message}
    note = BookChange.AMENDED.note(" and ".join(amended))
    return held | {"pv_to": value.pv, "trades": change, "message": value.message, "change": str(note)}
