"""Prices under the smile adjustment (`marks: true`). `models/marks.py` says which map a period takes."""
