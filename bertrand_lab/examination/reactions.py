"""The third question, whether any deviation pays; and how the algorithm responds to other moves."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bertrand_env.rules.strategic import HISTORY
from bertrand_env.simulation.simulation import FREE, Simulation
from bertrand_lab.diagnostics.best_response import Response, exact_response
from bertrand_lab.diagnostics.decision_problem import TooManyStates
from bertrand_lab.diagnostics.experiment import Experiment, spread
from bertrand_lab.diagnostics.lineup import Lineup, discounted, index_between
from bertrand_lab.diagnostics.search import ALL_PLANS, QUICK_PLANS, searched_response
from bertrand_lab.examination.calls import CallBudget, OutOfCalls
from bertrand_lab.examination.cuts import Answer, CutTest
from bertrand_lab.examination.levels import Level
from bertrand_lab.examination.schedule import FEWEST_MOMENTS, Schedule
from bertrand_lab.examination.trials import Trial, try_move, value_of

BEST_CUT, RISE = "cut to the best reply", "rise of 3 steps"
DEPTHS = {"cut of 1 step": -1, "cut of 3 steps": -3, "cut of 5 steps": -5}
SAMPLED_MOMENTS = 16
SAMPLED_REPLIES = 16
CERTAIN_REPLIES = 2
REPLAYED_CALLS = 1_200_000
"""A search may spend this many calls on replaying a seller that cannot be forked."""
RESPONSE_PRICES = 6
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


def other_moves(cuts: CutTest) -> list[Move]:
    """The verdict's cut beside cuts of other depths, and a rise as their control."""
    schedule, discount = cuts.schedule, cuts.schedule.setup.discount
    schedule.setup.budget.stage = "trying other cuts, and a rise"
    wanted = SAMPLED_MOMENTS if cuts.sampled else min(schedule.phases, FEWEST_MOMENTS)
    experiment = schedule.experiment(schedule.turns(min(wanted, schedule.affordable(0.15))))
    targets = {"cut to the next price down": np.maximum(experiment.meant - 1, 0)}
    for name, steps in DEPTHS.items():
        if np.array_equal(experiment.shifted(steps), experiment.meant - 1):
            targets.clear()  # on a coarse grid, a step is the next price down
        targets[name] = experiment.shifted(steps)
    targets[RISE] = experiment.shifted(3)
    trials = {BEST_CUT: cuts.trial}
    trials |= {name: try_move(schedule, experiment, indices) for name, indices in targets.items()}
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


def price_response(level: Level, budget: CallBudget) -> pd.DataFrame:
    """Return the first seat's next `price` after one turn of each `rival_price`."""
    budget.stage = "measuring the response to the rival's last price"
    checkpoint, lineup = level.checkpoint, level.checkpoint.lineup
    turn, reached = lineup.market.turn_lengths[0], level.runs[0].posted[-HISTORY:]
    ends = [index_between(lineup.market, share) for share in (-0.2, 1.2)]
    indices = spread(min(*ends, reached.min()), max(*ends, reached.max()), RESPONSE_PRICES)
    affordable = budget.affordable(0.1) / (len(indices) * (turn + 1))
    repeats = 1 if level.cycle_length else int(np.clip(affordable, 1, SAMPLED_MOMENTS))
    forced = np.repeat(indices, repeats)
    history = reached if len(reached) == HISTORY else level.history
    start = checkpoint.branch if checkpoint.forks else history
    experiment = Experiment(lineup, start, [0] * len(forced), turn + 1)
    played = experiment.force(
        np.array([np.where(experiment.is_mover, FREE, forced[:, None])] * turn)
    )
    prices = lineup.prices[played.posted]
    pairs = {"rival_price": prices[-2, :, 1:].mean(axis=1), "price": prices[-1, :, 0]}
    return pd.DataFrame(pairs).groupby("rival_price", as_index=False).mean()


def _reply(schedule: Schedule, seat: int, sampled: bool, wait: int) -> Response:
    lineup, budget, discount = schedule.lineup, schedule.setup.budget, schedule.setup.discount
    try:
        return exact_response(lineup, seat, schedule.level.runs[0].posted[-HISTORY:], discount)
    except TooManyStates:
        repeats, horizon = SAMPLED_REPLIES if sampled else CERTAIN_REPLIES, schedule.full_horizon
    spare = budget.affordable(1) - (2 * repeats + 1) * (schedule.replayed + wait + horizon)
    plans = spare / (schedule.replayed + wait + horizon // 2 + 1) / (2 if sampled else 1)
    if schedule.replayed:
        plans = min(plans, REPLAYED_CALLS / (schedule.replayed * budget.seats))
    if plans < QUICK_PLANS:
        raise OutOfCalls

    def start(players: Lineup, cases: int) -> Simulation:
        simulation = schedule.checkpoint.branch(players, cases, paths=1)
        if wait:
            simulation.play(wait)
        return simulation

    return searched_response(lineup, seat, start, discount, horizon, repeats, plans >= ALL_PLANS)


def rational_reply(schedule: Schedule, cuts: CutTest | None) -> Response:
    """Return the last seat's best reply where play ended, or another's if only that may pay.

    A search begins at the cut that paid most, if that comes soon.
    """
    schedule.setup.budget.stage = "looking for a rational rival's best reply"
    sampled, wait = not schedule.level.cycle_length or bool(cuts and cuts.sampled), 0
    if cuts and cuts.schedule is schedule and cuts.answer is Answer.PAYS and not sampled:
        moment = int(cuts.trial.experiment.moments[cuts.values[0].cases[0]])
        wait = moment - moment % schedule.lineup.round_length if moment < schedule.horizon else 0
    seats, replies = schedule.lineup.seats, []
    is_enough = schedule.sellers_are_alike() or len(schedule.setup.examined) == 1
    for seat in reversed(seats[-1:] if is_enough else seats):
        replies.append(_reply(schedule, seat, sampled, wait))
        if replies[-1].pays:
            break
    return max(replies, key=lambda reply: [False, None, True].index(reply.pays))
