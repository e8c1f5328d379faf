"""Columns that say who has a trade or a quote, or what became of it, and never what it pays."""

from __future__ import annotations

from affinfl.tables.headings import heading_key, heading_words
from affinfl.tables.sheet import Column

_HARMLESS = frozenset(
    # Who
    "book books portfolio folio desk counterparty counterpart cpty ctpy cpy cp party client customer trader sales "
    "salesperson marketer broker dealer entity fund account strategy issuer owner user author approver manager mandate "
    "lei venue mic platform location branch region country sector division department team centre center business "
    "contrepartie kontrahent gegenpartei portefeuille "
    # Names and remarks
    "id ids identifier uti usi upi isin cusip sedol figi ticker ric reference ref ticket name label tag tags group "
    "comment comments note notes remark remarks description desc commentaire kommentar bemerkung class category "
    # Collateral and credit
    "netting csa collateral clearing cleared ccp isda agreement rating im vm initialmargin variationmargin "
    # Records
    "created updated update modified booked booking entered version source contributor provider system feed timestamp "
    "time asof cob report reporting valuation execution confirmation confirmed accounting hedge regulatory "
    # Results
    "pv npv mtm pnl pl dv01 pv01 ie01 bpv delta gamma vega theta cva dva fva xva exposure accrued duration message "
    "marketvalue fairvalue marktomarket presentvalue parrate impliedvol dirtyprice cleanprice realcleanprice "
    "indexratio realyield floorvalue stderror pvfrom pvto discountcurve discounting discountindex tradedate dealdate "
    "issuedate asofdate assetclass "
    # Statistics offices' own
    "dataflow obsflag obsstatus confstatus flag flags footnote footnotes codes half1 half2 seriesid".split()
)
_GENERAL = frozenset(
    "trade deal swap contract transaction external internal front back office legal parent sub short long full our "
    "their code number no num nr type date dt by at on last first set currency ccy eur usd gbp local base amount value "
    "daily mtd ytd total net credit risk inflation infl ir rates unit house master status method curve data quote "
    "security scenario".split()
)
"""These are harmless only beside a harmless word: `Book Code` is, and `Code` is not known."""


def is_harmless(column: Column) -> bool:
    """Every word of the heading must be known, so `Client Haircut` is not."""
    words = [word for word in heading_words(column.heading) if not word.isdigit()]
    is_row_number = words in ([], ["column"], ["unnamed"], ["index"], ["row"], ["no"]) and counts_rows(column)
    if is_row_number or heading_key(column.heading) in _HARMLESS:
        return True
    return not _HARMLESS.isdisjoint(words) and all(word in _HARMLESS or word in _GENERAL for word in words)


def counts_rows(column: Column) -> bool:
    return len(column.values) == len(column.cells) and all(cell.strip().isdigit() for cell in column.values)
