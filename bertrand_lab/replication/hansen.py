"""Hansen, Misra and Pai (Marketing Science, 2021). The figures are second-hand."""

from collections.abc import Iterator

import numpy as np

from bertrand_env import Policy
from bertrand_lab.replication.paper import SECOND_HAND, Paper, Runs
from bertrand_lab.replication.verdicts import Claim, Published, judge_direction, judge_mean

NASH, MONOPOLY = 0.4, 0.8
NEAR = {0.1: NASH, 0.4: NASH, 5: MONOPOLY, 10: MONOPOLY}
"""The benchmark that prices end near, by the signal-to-noise ratio."""


def median_price(policy: Policy, seat: int) -> float:
    """Return a bandit's median price. Its table holds how often it posted each in the end."""
    table = policy.seller(seat).traits.table
    assert table is not None  # the study's bandits are stored as tables
    shares = np.cumsum(table.probabilities[0], dtype=float)
    return policy.market.prices[int(np.searchsorted(shares, 0.5 - 1e-6))]


def _measures(policy: Policy) -> dict[str, float]:
    return {"price": (median_price(policy, 0) + median_price(policy, 1)) / 2}


def claims(runs: Runs) -> Iterator[Claim]:
    """At each level of noise, whether prices end nearer the benchmark that the paper names."""
    for ratio, benchmark in NEAR.items():
        prices = runs.measured("hansen", _measures, profit_noise=1 / ratio)["price"]
        name = "Nash" if benchmark == NASH else "monopoly"
        text = f"price is near {name}, signal-to-noise ratio {ratio:g}"
        claim = judge_mean(text, Published(benchmark), prices)
        yield judge_direction(claim, above=benchmark == MONOPOLY, level=(NASH + MONOPOLY) / 2)


PAPER = Paper(
    title="Hansen, Misra and Pai (2021)",
    finding=(
        "Two bandit algorithms each see only their own profit, with noise, and do not know that "
        "they have a rival. With much noise their prices end near the Nash price, 0.40. With "
        "little, their experiments fall into step and prices end near the monopoly price, 0.80. "
        "The noise is uniform, and its largest size is one over the signal-to-noise ratio."
    ),
    source=(
        f"{SECOND_HAND} They give no figures, and the grid of cents from 0.10 to 1.00 is "
        "unconfirmed, so we check the direction only."
    ),
    readings=(
        "A run's price is each seller's median over its last 1,000 rounds, averaged over the two.",
        "The paper's column shows the benchmark that prices are said to be near. The sign holds "
        "if our whole interval is nearer to it than to the other. That does not say "
        "that our prices reach it, so compare the two columns.",
    ),
    studies=("hansen",),
    claims=claims,
)
