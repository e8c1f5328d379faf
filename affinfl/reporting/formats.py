"""How each column's numbers are shown, on a terminal and in a spreadsheet."""

from __future__ import annotations

import re
from typing import Any

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")
_MONEY, _RATE, _PRICE = ",.2f", ".4%", ".4f"
FORMATS = {
    **dict.fromkeys(
        ("pv_from", "pv_to", "cash", "carry", "fixings", "rates", "inflation", "rate_vol", "inflation_vol"), _MONEY
    ),
    **dict.fromkeys(("pv_low", "pv_high", "change", "known", "expected", "price_bp"), _MONEY),
    **dict.fromkeys(("pv", "mark", "amount", "value", "floor_value", "std_error"), _MONEY),
    **dict.fromkeys(
        ("par_rate", "implied_vol", "real_yield", "naive_forward", "convexity", "forward", "strike"), _RATE
    ),
    **dict.fromkeys(("dirty_price", "accrued", "clean_price", "real_clean_price", "start_index", "end_index"), _PRICE),
    **dict.fromkeys(("trades", "failed"), ",.0f"),
    "index_ratio": ".5f",
    "discount_factor": ".6f",
    "expected_payoff": ".6f",
}


def printable(text: str) -> str:
    """Control characters, which would steer a terminal, as visible escapes."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def is_empty(value: Any) -> bool:
    """None, or NaN, which alone differs from itself."""
    return value is None or bool(value != value)


def shown_cell(value: Any, form: str = ".6g") -> str:
    """A cell as text. NaN is empty, and a number that rounds to zero has no minus sign."""
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if is_empty(value):
        return ""
    text = format(value, form)
    rounds_to_zero = not re.search("[1-9]", text)
    return text.removeprefix("-") if rounds_to_zero else text


def spreadsheet_format(form: str | None) -> str:
    """Excel's code for one of the formats above."""
    match = re.fullmatch(r"\+?(?P<thousands>,?)\.(?P<digits>\d)(?P<kind>[f%])", form or "")
    if not match:
        return "General"
    whole = "#,##0" if match["thousands"] else "0"
    digits = int(match["digits"])
    decimals = "." + "0" * digits if digits else ""
    return whole + decimals + ("%" if match["kind"] == "%" else "")
