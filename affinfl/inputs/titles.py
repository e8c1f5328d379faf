"""What the titles and footers of a market table say. They are prose, so most doubts are warnings."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date

from affinfl.inputs.statements import Expected, read_words
from affinfl.tables import cells, terms
from affinfl.tables.table import Table

_PHRASE_NEEDED = {"premium": r"(forward|fwd|spot) (premi|price)|undiscounted|upfront", "compounding": "compound"}
"""`forward` or `annual` alone may be said of anything."""
_ADOPTED = ("quote", "strikes", *_PHRASE_NEEDED)
_DAILY_VOL = re.compile(r"bps? ?(/|per |a )day|daily (bp|normal|vol)")
_DOUBTS = {
    "": r"forward[ -]start|\b(tenors?|maturit\w+|terms?) in (months|days|weeks)|\brows?: ?(swap|underlying|tenor)",
    "zciis": "real (rate|yield)",
    "zc_capfloor": "running",
    "yoy_capfloor": "running",
    "cap_vols": r"\bcaplets?\b|premi",
    "caplet_vols": r"\bflat\b|premi",
    "swaption_vols": "premi",
    "seasonality": "month[ -]on[ -]month",
}
"""By entry, words that would give its numbers another meaning than they are read in."""
_DATE = re.compile(
    r"\b(\d{4}-\d\d-\d\d|20\d{6}|\d\d?[/.]\d\d?[/.]\d{2,4}|\d\d?[ -][a-z]{3,9}[ -]\d{2,4}|[a-z]{3,9} \d\d?,? \d{4})\b"
)


def account_for_titles(table: Table, expected: Expected) -> None:
    for title in (*table.titles, *table.subtitles, *table.remarks):
        text = cells.tidy(title)
        if table.form.entry.endswith("vols") and _DAILY_VOL.search(text):
            raise table.error(f"{cells.shown(title)} gives vols a day; write them a year, times the root of 252")
        _account_for_statements(table, title, expected)
        if doubt := re.search("|".join(filter(None, [_DOUBTS[""], _DOUBTS.get(table.form.entry)])), text):
            table.warnings.append(
                f"its title {cells.shown(title)} says '{doubt[0]}', and is not read so; see affinfl check"
            )
    days = [day for title in (*table.titles, *table.subtitles, *table.remarks) for day in _dates_in(title)]
    if expected.day and days and expected.day not in days and "date" not in table and max(days) < expected.day:
        table.warnings.append(f"its title is dated {max(days)}, and the valuation date is {expected.day}")


def _account_for_statements(table: Table, title: str, expected: Expected) -> None:
    said = read_words(title, expected.underlyings)[0]
    for topic in ("currency", "index", "rate", "product", *_ADOPTED):
        own = [statement for statement in said if statement.topic == topic]
        if not own or not re.search(_PHRASE_NEEDED.get(topic, ""), cells.tidy(title)):
            continue
        if any(map(expected.accepts, own)):
            if len(set(own)) == 1 and topic in _ADOPTED and title not in table.remarks:
                expected.adopt(own[0])
        elif title in table.subtitles:
            raise table.error(f"{cells.shown(title)} {expected.contradiction(own[0])}; remove the rows beneath it")
        else:
            table.warnings.append(f"its title {expected.contradiction(own[0])}")


def _dates_in(title: str) -> list[date]:
    """In both orders of day and month."""
    days = []
    for text in _DATE.findall(cells.tidy(title)):
        for dayfirst in (True, False):
            with suppress(cells.CellError):
                days += [day] if (day := terms.parse_date(text, dayfirst)) else []
    return days
