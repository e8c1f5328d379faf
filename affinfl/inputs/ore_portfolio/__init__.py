"""ORE's portfolio XML, as rows with affinfl's own columns.

xml_tree    the file, as elements that remember whether they were read
elements    which elements may go unread; any other one refuses its trade
values      ORE's spellings of numbers, dates, calendars and day counts
legs        what every leg has, and its periods as ORE lays them out
periods     those periods, set against the ones that affinfl will price
inflation, rates    the row of each product
portfolio   the row, or the cause of refusal, of each trade
"""

from affinfl.inputs.ore_portfolio.portfolio import is_portfolio, portfolio_records

__all__ = ["is_portfolio", "portfolio_records"]
