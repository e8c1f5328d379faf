"""Configs, market files and trades. All parsing and all units end here."""
