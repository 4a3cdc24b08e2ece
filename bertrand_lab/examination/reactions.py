"""What surrounds the verdict: other cuts, a rise, forgiveness, and a rational rival's reply."""

from typing import NamedTuple

import numpy as np

from bertrand_env.rules.strategic import HISTORY
from bertrand_lab.diagnostics.best_response import Response, exact_response
from bertrand_lab.diagnostics.decision_problem import TooManyStates
from bertrand_lab.diagnostics.lineup import discounted
from bertrand_lab.diagnostics.search import searched_response
from bertrand_lab.examination.cuts import (
    FEWEST_MOMENTS,
    CutTest,
    Schedule,
    Trial,
    try_move,
    value_of,
)

BEST_CUT, RISE = "cut to the best reply", "rise of 3 steps"
DEPTHS = {"cut of 1 step": -1, "cut of 3 steps": -3, "cut of 5 steps": -5}
SAMPLED_MOMENTS = 16
SAMPLED_REPLIES = 16
CERTAIN_REPLIES = 2
FORGIVEN = 0.1
"""A rival has forgiven once its price is back to within this share of its deepest drop."""


class Move(NamedTuple):
    """One kind of move, as a mean over the cases in which it changed the price.

    Attributes:
        name: The move, in words.
        size: The change in the mover's price.
        first_gain: Its gain in that period.
        net_gain: Its discounted gain over all periods, if it follows up in the better way.
        reaction: The discounted sum of the changes in its rivals' mean price.
        mover_path: The change in the mover's price in each period, if it then follows its rule.
        rival_path: The same for its rivals.
    """

    name: str
    size: float
    first_gain: float
    net_gain: float
    reaction: float
    mover_path: np.ndarray
    rival_path: np.ndarray


def _mean_path(changes: np.ndarray, sellers: np.ndarray, cases: np.ndarray) -> np.ndarray:
    return changes[:, sellers & cases[:, None]].mean(axis=1)


def _summed_up(name: str, trial: Trial, discount: float) -> Move:
    experiment = trial.experiment
    changes = experiment.price_changes(trial.resumed)
    mover_path = _mean_path(changes, experiment.is_mover, trial.moved)
    rival_path = _mean_path(changes, ~experiment.is_mover, trial.moved)
    value = value_of(trial, np.flatnonzero(trial.moved), sampled=False)
    return Move(
        name=name,
        size=float(mover_path[0]),
        first_gain=value.first_gain,
        net_gain=value.net_gain,
        reaction=float(discounted(rival_path, discount)),
        mover_path=mover_path,
        rival_path=rival_path,
    )


def other_moves(schedule: Schedule, cuts: CutTest) -> list[Move]:
    """The verdict's cut beside cuts of other depths, and a rise as their control."""
    schedule.budget.stage, discount = "trying other cuts, and a rise", schedule.discount
    wanted = SAMPLED_MOMENTS if cuts.sampled else min(schedule.phases, FEWEST_MOMENTS)
    experiment = schedule.experiment(schedule.turns(min(wanted, schedule.affordable(0.15))))
    targets = {"cut to the next price down": np.maximum(experiment.meant - 1, 0)}
    for name, steps in DEPTHS.items():
        if np.array_equal(experiment.shifted(steps), experiment.meant - 1):
            targets.clear()  # on a coarse grid, a step is the next price down
        targets[name] = experiment.shifted(steps)
    targets[RISE] = experiment.shifted(3)
    trials = {BEST_CUT: cuts.trial}
    trials |= {name: try_move(experiment, indices, discount) for name, indices in targets.items()}
    return [
        _summed_up(name, trial, discount) for name, trial in trials.items() if trial.moved.any()
    ]


def forgives_after(cuts: CutTest) -> int | None:
    """For how many periods rivals price lower after one cut, once the cutter has gone back.

    It is 0 if they never do, and None if they are still lower in the last third of the horizon.
    """
    trial = cuts.trial
    changes = trial.experiment.price_changes(trial.returned)
    drop = -_mean_path(changes, ~trial.experiment.is_mover, trial.moved)
    if drop.max() <= 0:
        return 0
    end = 2 * len(drop) // 3
    if drop[end:].mean() > FORGIVEN * drop.max():
        return None
    punishing = np.flatnonzero(drop[:end] > FORGIVEN * drop.max())
    return int(punishing[-1]) if len(punishing) else 0


def rational_reply(schedule: Schedule, cuts: CutTest | None) -> Response:
    """The best that the last seat can do from where prices settled: exactly, or by search."""
    schedule.budget.stage = "looking for a rational rival's best reply"
    lineup, level, discount = schedule.lineup, schedule.level, schedule.discount
    end = level.periods - level.periods % lineup.round_length
    history, seat = level.runs[0].posted[end - HISTORY : end], lineup.seats[-1]
    try:
        return exact_response(lineup, seat, history, discount)
    except TooManyStates:
        sampled = level.is_stochastic or (cuts and cuts.sampled)
        repeats = SAMPLED_REPLIES if sampled else CERTAIN_REPLIES
        return searched_response(lineup, seat, history, discount, schedule.horizon, repeats)
