"""Notes on quotes: what the checks find in them, and how the fit used them."""

from __future__ import annotations

from affinfl.notes import Kind

_FROM_THE_SWAPS = "a swap rate {0:+.0f} bp from the quoted one"


class QuoteNote(Kind):
    # The user's word, and the structure's.
    EXCLUDED = "left out by the user"
    INCLUDED = "fitted anyway, because the user included it"
    FAMILY_NOT_FITTED = "the {subject} structure is not fitted to this family of quotes"
    UNPRICEABLE = "cannot be priced: {subject}"
    FIXES_TODAY = "cannot be priced: its rate fixes today"

    # One quote.
    PLACEHOLDER = "zero, negative or a placeholder, not a quote"
    MINIMUM = "{0:.4g} bp recurs as the lowest price, and looks like a broker's minimum quote"
    AVERAGE = "exactly the average of its neighbours in strike, so it looks filled in"
    BELOW_INTRINSIC = "below intrinsic value: {0:.5g} bp against {1:.5g}"
    TOO_DEAR_FOR_A_VOL = "no implied vol: the price is above what any volatility gives"

    # A quote beside its neighbours.
    NOT_MONOTONE = "not monotone in strike: {subject} cost {0:.5g} and {1:.5g} bp, but the first should cost less"
    NOT_CONVEX = "not convex in strike: {subject} at {0:.5g} bp is {1:.3g} bp above the line between its neighbours"
    FALLS_WITH_MATURITY = "falls with maturity: {subject} cost {0:.5g} and {1:.5g} bp, but the first should cost more"
    CANNOT_BE_STRIPPED = (
        "cannot be stripped: {subject} have time values of {0:.5g} and {1:.5g} bp, but the first should have more"
    )
    PRICE_SPIKE = "out of line: {0:.4g} bp is far above the prices at both neighbouring maturities"
    VOL_SPIKE = "out of line: its vol is {0:.3%}, where its neighbours suggest about {1:.3%}"
    QUOTE_AGAINST_FIT = "out of line: it is {0:.2g} times what a fit to the other quotes gives"
    STRIKE_AGAINST_FIT = "out of line: the quotes at this strike are about {0:.2g} times what a fit to the others gives"
    ON_TRIAL = "left out to see what a fit to the other quotes gives"

    # A cap less a floor is a swap.
    PARITY_GAP = "cap-floor parity gives a swap rate of {0:.4%}, {1:+.1f} bp from the quoted one"
    USUAL_PARITY_GAP = (
        "cap-floor parity gives swap rates typically {0:+.1f} bp from the quoted ones; "
        "if options and swaps were taken at different times, set forward: parity"
    )
    MATURITY_ON_OTHER_FORWARD = "its maturity's caps and floors imply another forward: " + _FROM_THE_SWAPS
    IN_THE_MONEY_ON_OTHER_FORWARD = "it is in the money, and caps and floors imply another forward: " + _FROM_THE_SWAPS
    PAIR_ON_OTHER_FORWARD = "this cap and floor imply another forward than the quotes around them"
    FORWARD_DRIFTS = "it is in the money, and the forward that caps and floors imply drifts with the strike"
    DISCOUNTED_TWICE = "these premia look discounted already; set premium: spot"
    UNDISCOUNTED = "these premia look undiscounted; set premium: forward"
    OTHER_DISCOUNT_CURVE = (
        "these premia look discounted on another curve, about {0:+.0f} bp from market.curve: caps less floors imply a "
        "discount factor of {1:.4f} at {subject}, where the curve has {2:.4f}; give the curve that they were priced on"
    )

    # Swaps and curves.
    AFTER_LAST_ZCIIS = "it ends after the last ZCIIS, where the index curve ends; add a longer ZCIIS to fit it"
    YYIIS_AGAINST_ZCIIS = "YYIIS and ZCIIS differ by {0:+.1f} bp, more than convexity explains; check both quotes"
    FORWARD_SWINGS = "the forward rate swings to {0:.2%} and back; check this quote and the one before"
    CURVE_ENDS_EARLY = "the curve ends before the horizon of {0:g} years, and goes on at its last forward rate"

    # The fit.
    STRIPPED = "stripped from the {subject} quote on line {0}"
    FILLED_BETWEEN = "filled in, not quoted: its vol is interpolated between {0:g}Y and {1:g}Y"
    FILLED_BEYOND = "filled in, not quoted: its vol is extrapolated from {0:g}Y"
    WING = "a wing (far from the money), fitted with less weight"
    NOT_MARKED = "the smile adjustment does not match it, since it looks like a minimum price"
    MARKS_MISS = "the smile adjustment misses it by {0:+.2f} bp, since other quotes contradict it"
    FIRST_YEAR_TWICE = (
        "a one-year YoY option and a one-year zero-coupon option are the same contract, and both are quoted; "
        "check that they agree"
    )
    NO_MARKET_VOL = "market: {subject}"
    NO_MODEL_VOL = "model: {subject}"
