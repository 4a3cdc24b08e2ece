"""Asker, Fershtman and Pakes (2021, 2022). The figures are second-hand."""

from collections.abc import Iterator

from bertrand_env import Policy
from bertrand_lab.diagnostics import long_run
from bertrand_lab.replication.paper import SECOND_HAND, Paper, Runs
from bertrand_lab.replication.verdicts import Claim, Published, judge_quantile

COST = 2.0
ROUNDING = 0.005
LEVELS = {"lower quartile": 0.25, "median": 0.5, "upper quartile": 0.75}
ASYNCHRONOUS = {"lower quartile": 7.28, "median": 8.39, "upper quartile": 9.29}
WITH_A_SYNCHRONOUS_SELLER = 2.13
SYNCHRONOUS_PAIRS = {
    "both synchronous": "synchronous",
    "one of each": ["synchronous", "asynchronous"],
}


def _measures(policy: Policy) -> dict[str, float]:
    return {"price": long_run(policy).prices.min()}


def claims(runs: Runs) -> Iterator[Claim]:
    """The quartiles of the final price, for each pair of ways to update."""
    prices = runs.measured("asker", _measures, updating="asynchronous")["price"]
    for name, level in LEVELS.items():
        theirs = Published(ASYNCHRONOUS[name], rounding=ROUNDING)
        yield judge_quantile(f"price, both asynchronous: {name}", theirs, prices, level, COST)
    theirs = Published(WITH_A_SYNCHRONOUS_SELLER, rounding=ROUNDING)
    for pair, updating in SYNCHRONOUS_PAIRS.items():
        prices = runs.measured("asker", _measures, updating=updating)["price"]
        for name, level in LEVELS.items():
            yield judge_quantile(f"price, {pair}: {name}", theirs, prices, level, None)


PAPER = Paper(
    title="Asker, Fershtman and Pakes (2021, 2022)",
    finding=(
        "Two learners sell the same good at a cost of 2, to buyers who pay up to 10. An "
        "asynchronous learner updates only the price that it posted, and a pair of them ends far "
        "above cost. A synchronous one updates every price by what it would have earned, and one "
        "such seller brings the price down to cost. Neither has a memory, so the high prices "
        "cannot rest on threats."
    ),
    source=SECOND_HAND,
    readings=(
        "A run ends when neither seller's choice has changed for 1,000 periods. With no "
        "exploration, it would not change again.",
        "Its final price is the lower of the two, which is what buyers pay.",
        "The source gives one figure, 2.13, for pairs with a synchronous seller. We hold all three "
        "quartiles to it.",
    ),
    studies=("asker",),
    claims=claims,
)
