"""Accounting for every part of a market table that no field reads: other columns, remarks in headings, and titles."""

from __future__ import annotations

from datetime import date

from affinfl.inputs.statements import Expected, Statement, day_order_in, read_words, statement_of
from affinfl.inputs.titles import account_for_titles
from affinfl.tables import cells, terms
from affinfl.tables.headings import PERIODS, heading_key, heading_period, heading_remark, heading_unit, heading_words
from affinfl.tables.layout import unexplained
from affinfl.tables.table import Column, Table

_PLAIN_WORDS = frozenset(
    "of per a an the pa p notional nominal rate rates vol vols volatility implied flat price prices premium close "
    "closing last market quote quoted par comp compounded compounding eod year years yr yrs y cap caps floor floors "
    "strike strikes swap date index level nsa points pts base".split()
)
"""Remarks that say only what the field means anyway."""
_TELLING_WORDS = frozenset(
    "ccy cur curr currency unit units shift displacement scale multiplier start fwd forward compounding daycount dcc "
    "lag underlying".split()
)
"""A column under such a heading bears on the quotes, so it must be understood."""
_REMARK_HEADINGS = frozenset(
    "comment comments note notes remark remarks source broker contributor description ticker ric name id status flag "
    "flags time updated".split()
)
_LONGEST_SPOT_LAG_DAYS = 7


def scrutinise(table: Table, expected: Expected) -> None:
    """Read what bears on the quotes, and stop at what may and cannot be read."""
    _account_for_headings(table, expected)
    for column in unexplained(table):
        if column.values() and not _joins_as_unit(table, column):
            _account_for_column(table, column, expected)
    account_for_titles(table, expected)
    if table.others:
        table.notes.append(f"columns not used: {', '.join(column.heading for column in table.others[:20])}")


def adopt_day_order(table: Table) -> None:
    """From a heading such as `Maturity (dd/mm/yyyy)`."""
    orders = {day_order_in(column.heading) for column in table.all_columns()} - {None}
    if len(orders) == 1 and table.form.dayfirst is None:
        table.dayfirst = orders.pop()


def _account_for_headings(table: Table, expected: Expected) -> None:
    for name, columns in table.fields.items():
        for column in columns if name not in table.form.columns else ():
            if name in ("maturity", "tenor") and heading_period(column.heading):
                continue
            said, _ = read_words(column.heading, expected.underlyings)
            left = read_words(heading_remark(column.heading), expected.underlyings)[1]
            fix = f"if it changes nothing, {table.form.advice_to_map(name, column.heading)}"
            if unknown := [word for word in left if word not in _PLAIN_WORDS and not word.isdigit()]:
                raise table.error(
                    f"the heading says '{' '.join(unknown)}', which is not understood; {fix}", column.heading
                )
            for statement in said:
                if statement.topic == "side":
                    continue
                if not expected.accepts(statement):
                    raise table.error(f"the heading {expected.contradiction(statement)}; {fix}", column.heading)
                expected.adopt(statement)


def _joins_as_unit(table: Table, column: Column) -> bool:
    """A column of YR and MO completes the maturities; one of % and bp, the quotes."""
    words = {cells.tidy(cell) for cell in column.values()}
    if words <= PERIODS.keys() and all(map(cells.looks_like_number, table.fields["maturity"][0].values())):
        targets, endings = table.fields["maturity"][:1], {word: PERIODS[word] for word in words}
        if "tenor" in table or heading_period(targets[0].heading) not in ("", "y"):
            return False
    elif all(heading_unit(word) and not heading_key(word) for word in words):
        quoted = [name for name in ("value", "rate", "zero_rate", "bid", "ask") if name in table]
        targets = [own for name in quoted for own in table.fields[name]]
        endings = {word: {"percent": "%", "bp": "bp", "decimal": ""}[heading_unit(word) or "decimal"] for word in words}
        if "strike" in column.heading.lower():
            targets = table.fields.get("strike", [])
        if "" in endings.values() and any(name in table for name in ("type", "strike")):
            return False
    else:
        return False
    for row, cell in enumerate(column.cells):
        if not cells.has_value(cell):
            table.refuse(row, "", "the unit is missing", column)
    for target in targets:
        target.cells = [
            cell.strip() + endings.get(cells.tidy(unit), "") if cell.strip()[-1:].isdigit() else cell
            for cell, unit in zip(target.cells, column.cells, strict=True)
        ]
    table.others.remove(column)
    return True


def _account_for_column(table: Table, column: Column, expected: Expected) -> None:
    values, words = column.values()[:1_000], set(heading_words(column.heading))
    said = {cell: statement for cell in values if (statement := statement_of(cell, expected.underlyings))}
    topics = {statement.topic for statement in said.values()}
    if words & _REMARK_HEADINGS and not topics & {"index", "currency"}:
        named = [
            [own for own in read_words(cell, expected.underlyings)[0] if own.topic == "index"] for cell in values[:50]
        ]
        if all(own and not any(map(expected.accepts, own)) for own in named):
            _stop(table, column, f"it {expected.contradiction(named[0][0])}, so these may be another market's quotes")
        return
    if 2 * len(said) > len(values):
        _keep_suitable_rows(table, column, said, expected)
    elif all(map(terms.is_spelled_term, values)):
        if not all(_is_spot_or_rate_tenor(cell, table, expected) for cell in values):
            _stop(table, column, "these terms may change what the quotes mean")
    elif (words & _TELLING_WORDS and not words & {"atm"}) or (words == {"index"} and not values[0].strip().isdigit()):
        is_forward_rate = (
            words & {"fwd", "forward"} and "start" not in words and all(map(cells.looks_like_number, values))
        )
        if not is_forward_rate:
            _stop(table, column, f"{cells.shown(values[0])} is not understood, and may change what the quotes mean")


def _stop(table: Table, column: Column, cause: str) -> None:
    raise table.error(f"{cause}; if not, {table.form.advice_to_ignore(column.heading)}", column.heading)


def _keep_suitable_rows(table: Table, column: Column, said: dict[str, Statement], expected: Expected) -> None:
    suitable = {cell: statement for cell, statement in said.items() if expected.accepts(statement)}
    if not suitable:
        fix = f"if it has no bearing, {table.form.advice_to_ignore(column.heading)}"
        raise table.error(f"the column {expected.contradiction(next(iter(said.values())))}; {fix}", column.heading)
    telling = {own for own in suitable.values() if own.topic in (*expected.settings, "currency", "index", "rate")}
    if len(telling) > 1 or len(said) < len(column.values()):
        choice = table.form.advice("where", f"{{{column.heading}: {next(iter(suitable)).strip()}}}")
        raise table.error(f"the rows are of {', '.join(map(str.strip, column.values()[:5]))}; {choice}", column.heading)
    for statement in telling:
        expected.adopt(statement)
    if len(suitable) < len(said):
        table.keep([cell in suitable or not cells.has_value(cell) for cell in column.cells])
        table.notes.append(f"only the rows whose {column.heading} is {next(iter(suitable)).strip()}")
    table.others.remove(column)


def _is_spot_or_rate_tenor(cell: str, table: Table, expected: Expected) -> bool:
    try:
        term = terms.parse_term(cell, table.mark, table.dayfirst)
    except cells.CellError:
        return False
    if isinstance(term, date):
        return expected.day is not None and 0 <= (term - expected.day).days <= _LONGEST_SPOT_LAG_DAYS
    is_rate_tenor = "product" not in expected.settings and round(12 * term, 6) == expected.underlyings.rates.months
    return term * 365 < _LONGEST_SPOT_LAG_DAYS or is_rate_tenor
