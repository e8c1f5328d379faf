"""Stripping, the objective, the solver, the fits and their gates."""
