"""An `Agent` in the training loop: from its action to its reward.

Each period the loop calls `choose`, trades, and calls `finish`. `choose` asks the agent to `act`,
and posts the price of its action. `finish` works out the reward, and asks the agent to `learn`.
"""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from agents.agent import Agent, Transition
from agents.training.adapter import PROFITS, Adapter, Connection, Learned, Now, Play, Steps
from agents.training.warm_start import Saved
from bertrand_env import Market, View
from bertrand_env._jit.python_calls import Callback, call_python
from bertrand_env.market.view import view_rules
from bertrand_env.named_values import NamedValues, named_values
from bertrand_env.rules.period import (
    HOLDER,
    ViewRules,
    observe,
    observed_profit,
    posted_index,
)
from bertrand_env.rules.timing import may_move, next_turn
from bertrand_env.sellers.seat_policy import SeatPolicy
from bertrand_env.settings import check_int


class BadAction(Exception):
    """A learner chose an action that does not exist. `Play.choices` shows which."""


class LearnerState(NamedTuple):
    """What a learner's steps work on. `settings` and `memory` go to its `act` and `learn`."""

    settings: NamedValues
    memory: Any
    view_rules: ViewRules
    n_actions: int
    discount: float  # from one period to the next
    round_weight: (
        float  # the sum of the discount's powers over the periods for which a choice stands
    )
    visits: np.ndarray
    rng: np.random.Generator


def as_index(number: int) -> int:
    """Tell the compiler that a number is not negative, which makes indexing by it cheaper."""
    return max(int(number), 0)


def seen_profit(play: Play, profit: float) -> float:
    """Return a profit as a learner observes it."""
    if play.profit_noise == 0:
        return profit
    return observed_profit(profit, play.profit_noise, play.noise.random())


def coming_state(own: LearnerState, seat: int, play: Play, period: int) -> int:
    """Return the state that the seat sees now, with any clock at its next turn from `period`."""
    turn = next_turn(play.stage, period, seat) if own.view_rules.clock > 1 else 0
    return observe(own.view_rules, play.history, seat, play.memory[HOLDER], turn)


def credit(own: LearnerState, seat: int, play: Play, now: Now) -> bool:
    """Add this period's profit to the standing choice, and say whether that choice is complete.

    A choice stands until the seat's next turn. One that the end of an episode cuts short is scaled
    up to its whole length.
    """
    choice = play.choices[seat]
    profit = seen_profit(play, play.trades[now.trade, PROFITS + seat])
    if not play.stage.takes_turns:
        choice["reward"] = profit
        return True
    if not choice["standing"]:
        return False
    choice["reward"] += choice["weight"] * profit
    choice["weights"] += choice["weight"]
    choice["weight"] *= own.discount
    if not may_move(play.stage, now.episode_period + 1, seat):
        if not now.truncated:
            return False
        choice["reward"] *= own.round_weight / choice["weights"]
    choice["standing"] = 0
    return True


def as_report(loss: float | None, converged: bool) -> Learned:
    """Return what one call of `learn` adds to the learning curve."""
    if loss is None:
        return Learned(0.0, 0, converged)
    return Learned(loss + 0.0, 1, converged)


@functools.lru_cache(maxsize=64)
def learner_steps(
    act: Callable[..., int],
    learn: Callable[..., float | None],
    converged: Callable[..., bool],
    every_action: bool,
) -> Steps:
    """Return the steps of a learner whose functions have the form of a `CompiledLearner`'s."""

    def restart(own: LearnerState, seat: int, play: Play, now: Now) -> None:
        choice = play.choices[seat]
        choice["next_state"] = coming_state(own, seat, play, 0)
        choice["standing"] = 0

    def choose(own: LearnerState, seat: int, play: Play, now: Now) -> None:
        if not may_move(play.stage, now.episode_period, seat):
            return
        choice = play.choices[seat]
        state = choice["state"] = as_index(choice["next_state"])
        own.visits[state] += 1
        action = choice["action"] = int(act(own.settings, own.memory, state, now.period, own.rng))
        if not 0 <= action < own.n_actions:
            raise BadAction
        play.posted[seat] = posted_index(own.view_rules, action, play.history, seat)
        if play.stage.takes_turns:
            choice["reward"], choice["weights"], choice["weight"] = 0.0, 0.0, 1.0
            choice["standing"] = 1

    def finish(own: LearnerState, seat: int, play: Play, now: Now) -> Learned:
        choice = play.choices[seat]
        next_state = as_index(coming_state(own, seat, play, now.episode_period + 1))
        choice["next_state"] = next_state
        if not credit(own, seat, play, now):
            return Learned(0.0, 0, bool(converged(own.settings, own.memory)))
        state, action = as_index(choice["state"]), as_index(choice["action"])
        transition = Transition(state, action, float(choice["reward"]), next_state, now.truncated)
        loss = learn(own.settings, own.memory, transition)
        return as_report(loss, bool(converged(own.settings, own.memory)))

    def finish_every_action(own: LearnerState, seat: int, play: Play, now: Now) -> Learned:
        choice = play.choices[seat]
        choice["next_state"] = coming_state(own, seat, play, now.episode_period + 1)
        loss, updates, state = 0.0, 0, int(choice["state"])
        for action in range(own.n_actions):
            reward = seen_profit(play, play.other.rewards[seat, action])
            next_state = play.other.next_states[seat, action]
            transition = Transition(state, action, reward, next_state, now.truncated)
            report = as_report(learn(own.settings, own.memory, transition), False)
            loss += report.loss
            updates += report.updates
        return Learned(loss, updates, bool(converged(own.settings, own.memory)))

    return Steps(restart, choose, finish_every_action if every_action else finish)


class AgentCallbacks(NamedTuple):
    """The `memory` of an agent that is called in Python. `learn` returns NaN for no loss."""

    act: Callback
    learn: Callback
    converged: Callback
    can_converge: bool


def _act_in_python(
    settings: object, python: AgentCallbacks, state: int, period: int, rng: np.random.Generator
) -> int:
    return int(call_python(python.act, (state, period)))


def _learn_in_python(settings: object, python: AgentCallbacks, step: Transition) -> float | None:
    loss = call_python(python.learn, step)
    return None if math.isnan(loss) else loss


def _converged_in_python(settings: object, python: AgentCallbacks) -> bool:
    return python.can_converge and call_python(python.converged, ()) > 0


@dataclass(eq=False)
class CompiledAgent(Agent):
    """An agent made of a `CompiledLearner`'s three `functions`, which the loop can take in.

    `inlined` is False if they must be called in Python. The rest is as in `Adapter`.
    """

    functions: tuple[Callable[..., Any], ...]  # act, learn and converged
    settings: NamedValues
    memory: Any
    rng: np.random.Generator
    read_table: Callable[[Any], np.ndarray]
    kind: str = "values"
    inlined: bool = True
    can_converge: bool = False
    every_action: bool = False
    record_type: np.dtype | None = None
    while_training: Callable[[], contextlib.AbstractContextManager[None]] = contextlib.nullcontext

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return function(self.settings, self.memory, *arguments)

    def act(self, state: int, period: int = 0) -> Any:
        return self._call(self.functions[0], state, period, self.rng)

    def learn(self, transition: Transition) -> Any:
        return self._call(self.functions[1], transition)

    def converged(self) -> bool | None:
        """Return whether it meets its stopping rule now, or None if it has none."""
        return bool(self._call(self.functions[2])) if self.can_converge else None

    def table(self) -> np.ndarray:
        return self.read_table(self.memory)


class AgentAdapter(Adapter):
    """Adapts a seller that learns. The other arguments are its `Learner`'s."""

    learns = True

    def __init__(
        self,
        agent: Agent,
        name: str,
        view: View,
        hyperparameters: Mapping[str, Any],
        rng: np.random.Generator,
    ) -> None:
        self.agent, self.name, self.view, self._rng = agent, f"the learner {name!r}", view, rng
        self.stable_periods = hyperparameters.get("stable_periods", 0)
        self._discount = float(hyperparameters.get("discount", 1.0))
        self._compiled = agent if isinstance(agent, CompiledAgent) else None
        if own := self._compiled:
            self.functions = own.functions if own.inlined else ()
            self.every_action, self.record_type = own.every_action, own.record_type

    def connect(self, market: Market, seat: int, play: Play, compiled: bool) -> Connection:
        self._seat, self._n_actions = seat, self.view.n_actions(market)
        self._visits = np.zeros(self.loop_view.n_states(market), np.int64)
        if compiled and self._compiled and self.functions:
            functions = self.functions
            settings, memory = self._compiled.settings, self._compiled.memory
        else:
            functions = (_act_in_python, _learn_in_python, _converged_in_python)
            callbacks = (Callback(self._act), Callback(self._learn), Callback(self.converged))
            settings = named_values({})
            memory = AgentCallbacks(*callbacks, can_converge=self.converged() is not None)
        state = LearnerState(
            settings=settings,
            memory=memory,
            view_rules=view_rules(self.loop_view, market),
            n_actions=self._n_actions,
            discount=self._discount,
            round_weight=sum(self._discount**power for power in range(market.turn_lengths[seat])),
            visits=self._visits,
            rng=self._rng,
        )
        return learner_steps(*functions, self.every_action), state

    def _act(self, state: int, period: int) -> int:
        action = self._compiled.act(state, period) if self._compiled else self.agent.act(state)
        return self._checked(action)

    def _checked(self, action: Any) -> int:
        if isinstance(action, int | np.integer) and 0 <= action < self._n_actions:
            return int(action)
        return check_int(f"the action of seller_{self._seat}", action, 0, self._n_actions - 1)

    def _learn(self, *fields: Any) -> float:
        loss = self.agent.learn(Transition(*fields))
        return math.nan if loss is None else float(loss)

    def resume(self, saved: Saved) -> None:
        table = saved.plays.q if saved.plays.kind == self.agent.kind else None
        self.agent.resume(table, saved.weights)

    def converged(self) -> bool | None:
        return self._compiled.converged() if self._compiled else None

    def while_training(self) -> contextlib.AbstractContextManager[None]:
        return self._compiled.while_training() if self._compiled else contextlib.nullcontext()

    def result(self) -> SeatPolicy:
        return SeatPolicy(np.asarray(self.agent.table()), self.view, self.agent.kind, self._visits)

    def weights(self) -> dict[str, np.ndarray]:
        return self.agent.weights()

    def close(self) -> None:
        self.agent.close()
