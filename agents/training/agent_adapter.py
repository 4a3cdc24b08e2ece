"""What a learner's seat and a fixed seller's seat do in each period."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.agent import Transition
from agents.training.state import PROFITS, Learned, Now, Play, Steps
from bertrand_env.named_values import NamedValues
from bertrand_env.rules.period import (
    HOLDER,
    ViewRules,
    may_move,
    observe,
    observed_profit,
    posted_index,
)
from bertrand_env.sellers.base import Params


class BadAction(Exception):
    """A learner chose an action that does not exist. `Play.choices` shows which."""


class LearnerState(NamedTuple):
    """A learner in its seat."""

    settings: NamedValues
    memory: NamedValues
    view_rules: ViewRules
    n_actions: int
    discount: float  # from one period to the next
    round_weight: float  # the sum of the discount's powers over one round of alternating moves
    visits: np.ndarray
    rewards: np.ndarray  # its rows of `Alternatives`
    next_states: np.ndarray
    rng: np.random.Generator


def as_index(number: int) -> int:
    """A number that is never negative. Once the compiler knows that, indexing by it is cheaper."""
    return max(int(number), 0)


def seen_profit(play: Play, profit: float) -> float:
    """A profit as a learner observes it."""
    if play.profit_noise == 0:
        return profit
    return observed_profit(profit, play.profit_noise, play.noise.random())


def credit(own: LearnerState, seat: int, play: Play, now: Now) -> bool:
    """Add this period's profit to the standing choice, and say whether that choice is complete.

    Under alternating moves a choice stands for a whole round. One that the end of an episode cuts
    short is scaled up to a whole round.
    """
    choice = play.choices[seat]
    profit = seen_profit(play, play.trades[now.trade, PROFITS + seat])
    if not play.alternating:
        choice["reward"] = profit
        return True
    if not choice["standing"]:
        return False
    choice["reward"] += choice["weight"] * profit
    choice["weights"] += choice["weight"]
    choice["weight"] *= own.discount
    if not may_move(True, now.episode_period + 1, seat, len(play.seats)):
        if not now.truncated:
            return False
        choice["reward"] *= own.round_weight / choice["weights"]
    choice["standing"] = 0
    return True


def as_report(loss: float | None, settled: bool) -> Learned:
    """What one call of `learn` adds to the learning curve."""
    if loss is None:
        return Learned(0.0, 0, settled)
    return Learned(loss + 0.0, 1, settled)


@functools.lru_cache(maxsize=64)
def learner_steps(
    act: Callable[..., int],
    learn: Callable[..., float | None],
    converged: Callable[..., bool],
    every_action: bool,
) -> Steps:
    """The steps of a learner with these functions, which are those of a `CompiledLearner`."""

    def restart(own: LearnerState, seat: int, play: Play, now: Now) -> None:
        choice = play.choices[seat]
        choice["next_state"] = observe(own.view_rules, play.history, seat, play.memory[HOLDER])
        choice["standing"] = 0

    def choose(own: LearnerState, seat: int, play: Play, now: Now) -> None:
        if not may_move(play.alternating, now.episode_period, seat, len(play.seats)):
            return
        choice = play.choices[seat]
        state = choice["state"] = as_index(choice["next_state"])
        own.visits[state] += 1
        action = choice["action"] = int(act(own.settings, own.memory, state, now.period, own.rng))
        if not 0 <= action < own.n_actions:
            raise BadAction
        play.posted[seat] = posted_index(own.view_rules, action, play.history, seat)
        if play.alternating:
            choice["reward"], choice["weights"], choice["weight"] = 0.0, 0.0, 1.0
            choice["standing"] = 1

    def finish(own: LearnerState, seat: int, play: Play, now: Now) -> Learned:
        choice = play.choices[seat]
        next_state = as_index(observe(own.view_rules, play.history, seat, play.memory[HOLDER]))
        choice["next_state"] = next_state
        if not credit(own, seat, play, now):
            return Learned(0.0, 0, bool(converged(own.settings, own.memory)))
        state, action = as_index(choice["state"]), as_index(choice["action"])
        transition = Transition(state, action, float(choice["reward"]), next_state, now.truncated)
        loss = learn(own.settings, own.memory, transition)
        return as_report(loss, bool(converged(own.settings, own.memory)))

    def finish_every_action(own: LearnerState, seat: int, play: Play, now: Now) -> Learned:
        choice = play.choices[seat]
        choice["next_state"] = observe(own.view_rules, play.history, seat, play.memory[HOLDER])
        loss, updates, state = 0.0, 0, int(choice["state"])
        for action in range(own.n_actions):
            reward, next_state = seen_profit(play, own.rewards[action]), own.next_states[action]
            transition = Transition(state, action, reward, next_state, now.truncated)
            report = as_report(learn(own.settings, own.memory, transition), False)
            loss += report.loss
            updates += report.updates
        return Learned(loss, updates, bool(converged(own.settings, own.memory)))

    return Steps(restart, choose, finish_every_action if every_action else finish)


class RuleState(NamedTuple):
    """A `RuleSeller` in its seat."""

    params: Params
    memory: np.ndarray
    rng: np.random.Generator


@functools.lru_cache(maxsize=64)
def rule_steps(rule: Callable[..., int]) -> Steps:
    """The steps of a fixed seller whose whole behaviour is this rule."""

    def restart(own: RuleState, seat: int, play: Play, now: Now) -> None:
        own.memory[0] = 0

    def choose(own: RuleState, seat: int, play: Play, now: Now) -> None:
        holder, draw = play.memory[HOLDER], own.rng.random()
        play.posted[seat] = rule(own.params, play.history, seat, holder, own.memory, draw)

    def finish(own: RuleState, seat: int, play: Play, now: Now) -> Learned:
        return Learned(0.0, 0, True)

    return Steps(restart, choose, finish)
