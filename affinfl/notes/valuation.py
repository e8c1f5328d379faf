"""Notes on what a trade's value rests on."""

from __future__ import annotations

from affinfl.notes import Kind

_UNFITTED = "not pinned down: no {subject} quotes were fitted, and "


class ValuationNote(Kind):
    NEVER_FITTED = _UNFITTED + "its volatility was never fitted"
    FROM_SWAPTIONS = _UNFITTED + "its volatility comes from the swaptions"
    ON_INFLATION_PRIOR = _UNFITTED + "its price rests on the prior for how long inflation shocks last"
    ON_MEAN_REVERSION_PRIOR = _UNFITTED + "its price rests on the prior for mean reversion"
    PAPER_TOO_LOW = (
        _UNFITTED + "the paper structure undoes each year's shock a year later, and prices these far too low"
    )
    PAPER_TOO_HIGH = (
        _UNFITTED + "the paper structure undoes each year's shock a year later, and prices these far too high"
    )
    PAPER_WEAK_CORRELATION = (
        _UNFITTED + "the paper structure's forward rates are weakly correlated, which prices these low"
    )
    RATE_BETWEEN_FACTORS = (
        "a rate period spans the middle of a year from spot, where the paper structure's vol is up to 30% too low; "
        "use structure: persistent"
    )
    INDEX_BETWEEN_FACTORS = (
        "this paper model comes from version 0.1 or 0.2, and its vol on the trade's dates is too low, by up to 50%; "
        "calibrate again from your own config"
    )
    CONVEXITY_UNFITTED = _UNFITTED + "its convexity depends on them"
    PAST_THE_QUOTES = "not pinned down: the fitted {subject} quotes end at {0:g} years"
    FAR_STRIKE = "not pinned down: the fitted {subject} quotes have strikes of {0:.2%} to {1:.2%}"
    PAST_THE_CURVE = "it ends past the curve's last point, at {0:.3g} years"
    QUOTE_LEFT_OUT = "the nearby quote {subject} was left out of the fit; the run's report says why"
    QUOTES_LEFT_OUT = "the nearby quote {subject} and {0:.0f} more were left out of the fit; the run's report says why"
    SWAPTION_EXPIRED = "it expired, and is taken as settled in cash on the later curves"
    LPI_UNSURE = "its standard error is still above {0:g} bp at the most paths allowed; see std_error in price"
    MARTINGALE_FAILED = (
        "the martingale test failed: a mean is {0:.1f} standard errors from today's value of the same flows, so mean, "
        "epe, ene and pfe may be wrong, and so may cva unless the set holds only bought options; use more --paths"
    )
    LPI_EXPOSURE = "its value on a future date is a regression on the years still to come, not a full revaluation"
