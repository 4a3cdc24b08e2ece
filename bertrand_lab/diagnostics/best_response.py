"""Is it an equilibrium? The most that a seller can earn against its rivals, solved exactly."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bertrand_env.randomness import streams
from bertrand_env.simulation.batch import Outcomes
from bertrand_lab.diagnostics.decision_problem import DecisionProblem
from bertrand_lab.diagnostics.experiment import Experiment
from bertrand_lab.diagnostics.lineup import DISCOUNT, Lineup, Sellers, as_lineup, discounted

NEGLIGIBLE_WEIGHT = 1e-12
WORTHWHILE = 0.01
"""A deviation pays if it earns over this share more than the seller's own rule."""


class Response(NamedTuple):
    """What one seller could earn by leaving its own rule, while its rivals keep to theirs.

    Attributes:
        value: Its discounted profit under its own rule.
        best_value: The same under the best reply.
        price: The mean price that buyers pay under its own rule, over the second half of play.
        best_price: The same under the best reply.
        posted: Everyone's price indices under the best reply, with axes period and seller.
        exact: False if the reply was only searched for, so that `best_value` is a lower bound.
        method: How the reply plays, or how it was found, in words.
        seat: The seller's seat.
        pays: Whether the reply earns over 1% more; None if noise or a short search leaves it open.
    """

    value: float
    best_value: float
    price: float
    best_price: float
    posted: np.ndarray
    exact: bool
    method: str
    seat: int = -1
    pays: bool | None = None


def horizon_of(discount: float, weight: float) -> int:
    """The number of periods after which discount^t has fallen to `weight`."""
    return math.ceil(math.log(weight) / math.log(discount))


def is_worthwhile(gain: float, value: float) -> bool:
    """Return whether a gain is over 1% of the discounted profit to which it is added."""
    return bool(gain > WORTHWHILE * abs(value) + 1e-12)


def response_of(
    seat: int, values: Sequence[Any], usual: Outcomes, best: Outcomes, method: str
) -> Response:
    """Return the exact response whose paths are `best`, where the seller's rule gives `usual`."""
    value, best_value = map(float, values)
    price, best_price = (
        float(o.realized_price[len(o.posted) // 2 :].mean()) for o in (usual, best)
    )
    pays = is_worthwhile(best_value - value, value)
    return Response(
        value, best_value, price, best_price, best.posted[:, 0], True, method, seat, pays
    )


def _walk(problem: DecisionProblem, rule: np.ndarray, draws: np.ndarray) -> list[int]:
    """The price indices that a rule posts from the start, when these draws break the ties."""
    state, plan = 0, []
    for tie in (draws * problem.ties).astype(int).tolist():
        plan.append(rule.item(state))
        state = problem.choices.following.item(state, plan[-1], tie)
    return plan


def exact_response(
    lineup: Lineup, seat: int, start: np.ndarray, discount: float = DISCOUNT
) -> Response:
    """One seller's best reply of any length, free to post any grid price.

    Args:
        lineup: The sellers.
        seat: The one that replies.
        start: The history from which play begins.
        discount: The weight of next period's profit against this one's.

    Raises:
        TooManyStates: If the sellers or the mechanism remember too much.
    """
    problem = DecisionProblem(lineup, seat, start)
    rule = problem.best_rule(discount)
    periods = horizon_of(discount, NEGLIGIBLE_WEIGHT)
    plan = _walk(problem, rule, streams(lineup.seed).ties.random(periods))
    experiment = Experiment(lineup, start, [seat], periods)
    usual, replied = experiment.force(), experiment.follow(np.array([plan]))
    if lineup.is_plain:  # no tie is broken at random
        value = discounted(usual.profits[:, 0, seat], discount)
    else:
        value = problem.values_of(problem.choices.meant[:, seat], discount)[0]
    method = f"solved exactly over {len(rule):,} states"
    return response_of(seat, [value, problem.values_of(rule, discount)[0]], usual, replied, method)


def exact_best_responses(lineup: Sellers) -> pd.DataFrame:
    """For each seller, the value of its policy and of the best reply, from the reference start.

    The reply may post any grid price, and profits are discounted by 0.95. It can be solved for
    greedy tables of raw prices with no order book, and for two of the paper's sellers with no
    mechanism. Anything else is refused with the reason.

    Args:
        lineup: A `Lineup`, or whatever one is made from.

    Returns:
        A row for each `seller`: its `value`, the `best_value`, and the `gain` between them; the
        `price` that buyers come to pay under its policy, and the `best_price` under the reply;
        and the reply's `plan`, which is its price index in each of 539 periods.
    """
    lineup = as_lineup(lineup)
    rows = []
    for seat in lineup.seats:
        found = exact_response(lineup, seat, lineup.reference_start)
        rows.append(
            {
                "seller": seat,
                "value": found.value,
                "best_value": found.best_value,
                "gain": max(found.best_value - found.value, 0.0),
                "price": found.price,
                "best_price": found.best_price,
                "plan": tuple(found.posted[:, seat].tolist()),
            }
        )
    return pd.DataFrame(rows)
