"""A sum over trades has no column `message`, so its trades' notes become warnings."""

from __future__ import annotations

from collections.abc import Iterable

from affinfl.errors import warn

_MOST_WARNINGS = 5


def warn_of_notes(ids: Iterable[str], statuses: Iterable[str], messages: Iterable[str]) -> None:
    """A warning for each of the commonest messages, and a count of the rest. A failed trade is reported elsewhere."""
    by_message: dict[str, list[str]] = {}
    for trade_id, status, message in zip(ids, statuses, messages, strict=True):
        if message and status == "ok":
            by_message.setdefault(message, []).append(trade_id)
    ranked = sorted(by_message.items(), key=lambda item: -len(item[1]))
    for message, trades in ranked[:_MOST_WARNINGS]:
        others = f" and {len(trades) - 1:,} more" if len(trades) > 1 else ""
        warn(f"trade {trades[0]}{others}: {message}")
    not_shown = sum(len(trades) for _, trades in ranked[_MOST_WARNINGS:])
    if not_shown:
        warn(f"{not_shown:,} more trades have notes; run without --by to read them")
