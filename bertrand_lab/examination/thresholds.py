"""The verdicts, and every threshold on which one depends. None of them is an amount of money.

A price's *height* is its share of the way from the Nash price to the monopoly price.
"""

COMPETITIVE = "competitive"
INCONCLUSIVE = "inconclusive"
HIGH_UNENFORCED = "high_unenforced"
HIGH_ENFORCED = "high_enforced"
VERDICTS = (COMPETITIVE, INCONCLUSIVE, HIGH_UNENFORCED, HIGH_ENFORCED)
"""From best to worst."""

MEANINGS = {
    COMPETITIVE: "prices settle at about the competitive level, or below it",
    INCONCLUSIVE: "it is unsettled whether prices are high, or whether a cut would pay",
    HIGH_UNENFORCED: "prices are high, and some cut would pay",
    HIGH_ENFORCED: "prices are high, and the rival's reaction makes every tempting cut lose",
}

COMPETITIVE_HEIGHT = 0.1
"""Prices are competitive up to this height."""
HIGH_HEIGHT = 0.2
"""Prices are high from this height. Between the two, the verdict is inconclusive."""
GRID_EQUILIBRIUM_HEIGHT = 0.5
"""Up to this height, a one-period equilibrium of a coarse grid counts as competitive too."""

CONFIDENCE = 0.999
"""Where there is randomness, a cut pays or loses only if an interval this sure says so."""
FEWEST_CASES = 8
"""No such interval is trusted on fewer cases than this."""
HORIZON_WEIGHT = 1e-4
"""A cut's consequences are followed until discounting has brought their weight down to this."""
ROUNDING = 1e-9
"""A gain smaller than this share of the monopoly profit is no gain."""
