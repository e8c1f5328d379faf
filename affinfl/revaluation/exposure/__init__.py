"""Exposure to netting sets: every flow valued in full, on every path and date."""
