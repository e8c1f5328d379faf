"""Checking quotes, stripping, the fits, and the risk that follows from them."""
