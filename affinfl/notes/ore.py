"""Notes on where a trade of an ORE portfolio is priced a little otherwise than ORE lays it out."""

from __future__ import annotations

from affinfl.notes import Kind


class OreNote(Kind):
    ACCRUAL_DIFFERS = "ORE's schedule and day count make a period up to {0:.1f} days longer or shorter than here"
    PAYMENT_DIFFERS = "ORE's schedule pays up to {0:.0f} day(s) earlier or later than here"
    OBSERVATION_DIFFERS = "ORE observes the daily index up to {0:.0f} day(s) earlier or later than here"
    INTERPOLATION_ASSUMED = "the leg has no <Interpolation>, so the index is interpolated daily, as in the config"
    BROKEN_TERM = "the term is not whole years; the strike compounds ACT/ACT, and ORE may count it otherwise"
    EXPIRY_AT_START = "it is priced as expiring when its swap starts, on {subject}, {0:.0f} day(s) after <ExerciseDate>"
    PREMIUM_PAID = "the <Premium> was paid on {subject}, and is no part of the value"
