"""Brero and co-authors' display caps. The figures come from the data in their 2026 artifact."""

from collections.abc import Iterator

import pandas as pd

from bertrand_env import Policy
from bertrand_lab.diagnostics import long_run
from bertrand_lab.replication.paper import Paper, Runs
from bertrand_lab.replication.verdicts import Claim, Published, judge_mean

COSTS = ([1.0, 1.0], [1.5, 1.5])
NO_RULE = Published(0.384, runs=5, rounding=0.0005)
CAPS = {  # each one's display_low, and the surplus under it
    "a fixed cap": (1.55, Published(0.6431)),
    "a cap that follows the lowest price": (1.32, Published(0.7356, runs=25)),
}


def _measures(policy: Policy) -> dict[str, float]:
    return {"surplus": long_run(policy).consumer_surplus}


def _surplus(runs: Runs, **rule: object) -> pd.Series:
    """Return each seed's consumer surplus under a rule, as the mean over the two costs."""
    by_cost = [runs.measured("brero", _measures, costs=costs, **rule) for costs in COSTS]
    return pd.concat(by_cost, axis=1, join="inner").mean(axis=1)


def claims(runs: Runs) -> Iterator[Claim]:
    """Judge consumer surplus with no rule, and under each cap."""
    no_rule = _surplus(runs, mechanism="none")
    yield judge_mean("consumer surplus, no rule", NO_RULE, no_rule, None)
    for name, (low, published) in CAPS.items():
        capped = _surplus(runs, display_low=low)
        yield judge_mean(f"consumer surplus, {name}", published, capped, no_rule.mean())


PAPER = Paper(
    title="Brero and co-authors (2026)",
    finding=(
        "A platform shows buyers only the sellers whose prices are within a cap, and it does not "
        "know whether the two Q-learners' cost is 1 or 1.5. A fixed cap raises consumer surplus, "
        "but sellers price right at it. A cap that follows the lowest price makes them compete "
        "to be shown, and raises surplus further."
    ),
    source=(
        "The figures come from the data in the artifact of their Stackelberg POMDP paper. A "
        "separate small program, whose figures are not published, gave 0.397, 0.6431 and 0.721, "
        "with standard errors of 0.003, 0 and 0.005."
    ),
    readings=(
        "The fixed cap is the grid's index 7, or 1.55. The other is the lowest price, clipped to "
        "the indices 4 to 7. We take both as given, and do not train the platform.",
        "Sellers of each cost are trained apart, with Calvano's settings, and with the initial "
        "values of the market with no rule.",
        "Surplus is measured on the cycle that greedy play settles into, and averaged over the two "
        "costs. For a cap, no effect is our surplus with no rule.",
    ),
    studies=("brero",),
    claims=claims,
)
