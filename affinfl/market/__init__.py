"""Curves, quotes, contract conventions, and the Black and Bachelier formulas."""
