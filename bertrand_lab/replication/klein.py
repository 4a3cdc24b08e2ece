"""Klein (RAND Journal of Economics, 2021). The figures are second-hand."""

import math
from collections.abc import Iterator

import numpy as np

from bertrand_env import Policy
from bertrand_env.sellers.policy import CURVE_COLUMNS
from bertrand_lab.diagnostics import Lineup, exact_best_responses, long_run
from bertrand_lab.diagnostics.long_runs import LongRun
from bertrand_lab.replication.paper import SECOND_HAND, Paper, Runs
from bertrand_lab.replication.verdicts import (
    Claim,
    Published,
    judge_direction,
    judge_mean,
    judge_share,
)

NO_GAIN = 1e-7

# By k, which is one less than the number of prices.
PROFITS = {6: 0.108, 12: 0.101, 24: 0.104}
BEST_REPLIES = {
    6: Published(0.667, rounding=0.0005),
    12: Published(0.2, rounding=0.05),
    24: Published(0.0, rounding=0.05),
}
CYCLING_K = 24


def is_edgeworth_cycle(run: LongRun) -> bool:
    """Whether the lower of the two prices cycles, and falls more often than it rises."""
    if run.cycle_length == 0:
        return False
    moves = np.diff(run.posted[-run.cycle_length - 1 :].min(axis=1))
    return bool((moves < 0).sum() > (moves > 0).sum())


def _measures(policy: Policy) -> dict[str, float]:
    assert policy.curve is not None  # this study's packs keep it
    lineup = Lineup(policy)
    return {
        "profit": float(policy.curve[-1, CURVE_COLUMNS.index("profit")]),
        "best_replies": exact_best_responses(lineup)["gain"].max() < NO_GAIN,
        "cycles": is_edgeworth_cycle(long_run(lineup)),
    }


def claims(runs: Runs) -> Iterator[Claim]:
    """Profits and best replies on each grid, and the price cycles on the finest."""
    grids = {k: runs.measured("klein", _measures, n_prices=k + 1) for k in PROFITS}
    for k, profit in PROFITS.items():
        theirs = Published(profit, rounding=0.0005)
        yield judge_mean(f"profit, {k + 1} prices", theirs, grids[k]["profit"])
    for k, share in BEST_REPLIES.items():
        text = f"share in which both reply best, {k + 1} prices"
        yield judge_share(text, share, grids[k]["best_replies"])
    text = f"most runs fall in small steps and jump back, {CYCLING_K + 1} prices"
    cycling = judge_share(text, Published(math.nan), grids[CYCLING_K]["cycles"])
    yield judge_direction(cycling, above=True, level=0.5)


PAPER = Paper(
    title="Klein (2021)",
    finding=(
        "Two Q-learners sell the same good, and take turns to set their prices. Each earns nearly "
        "the 0.125 a period that a cartel would. With few prices to choose from they often reach "
        "an equilibrium. With many, they undercut each other in small steps and then jump back, "
        "which is an Edgeworth cycle."
    ),
    source=f"{SECOND_HAND} The profits were read from a figure, and two shares are approximate.",
    readings=(
        "Profit is the sellers' mean over the last bin of the learning curve, which is the last "
        "5,000 periods of training. The paper takes the last 1,000.",
        "A seller replies best if no other strategy would earn it more against the rival's final "
        "one, from where greedy play has settled. We solve for the best reply exactly.",
        'We take "about 20%" and "about 0" to be rounded to the nearest 10%.',
        "A run falls in small steps and jumps back if, in the cycle that greedy play settles into, "
        "the lower price falls more often than it rises. The source gives no share, so we test "
        "whether most runs do.",
    ),
    studies=("klein",),
    claims=claims,
)
