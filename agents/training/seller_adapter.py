"""The steps of a seat whose seller is written in Python.

Each function takes `call`, which is `call_python` in the compiled loop and `call_directly` in the
plain one. The seat's Python functions take numbers and return a number.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents.agent import Transition
from agents.training.agent_adapter import learner_steps
from agents.training.state import PROFITS, Learned, Now, Play, Steps
from bertrand_env.rules.period import HOLDER

Handle = int | Callable[..., float]
"""A Python function, or in the compiled loop its id."""

Call = Callable[[Handle, tuple[float, ...]], float]


def call_directly(function: Handle, arguments: tuple[float, ...]) -> float:
    """What `call_python` does, for the loop that is not compiled."""
    assert callable(function)
    return function(*arguments)


class PythonLearner(NamedTuple):
    """A Python learner's functions. `learn` returns NaN if it has no loss."""

    act: Handle
    learn: Handle
    converged: Handle
    can_converge: bool


@functools.cache
def python_learner_steps(call: Call, every_action: bool) -> Steps:
    """A learner's steps, where its memory is a `PythonLearner`."""

    def act(
        settings: object, python: PythonLearner, state: int, period: int, rng: np.random.Generator
    ) -> int:
        return int(call(python.act, (state, period)))

    def learn(settings: object, python: PythonLearner, transition: Transition) -> float | None:
        loss = call(python.learn, transition)
        return None if math.isnan(loss) else loss

    def converged(settings: object, python: PythonLearner) -> bool:
        return python.can_converge and call(python.converged, ()) > 0

    return learner_steps(act, learn, converged, every_action)


class PythonSeller(NamedTuple):
    """A Python seller's functions."""

    reset: Handle
    post: Handle
    record_sales: Handle


@functools.cache
def python_seller_steps(call: Call) -> Steps:
    """The steps of a fixed seller that is asked in Python."""

    def restart(python: PythonSeller, seat: int, play: Play, now: Now) -> None:
        call(python.reset, ())

    def choose(python: PythonSeller, seat: int, play: Play, now: Now) -> None:
        play.posted[seat] = int(call(python.post, (play.memory[HOLDER],)))

    def finish(python: PythonSeller, seat: int, play: Play, now: Now) -> Learned:
        trade = play.trades[now.trade]
        call(python.record_sales, (trade[PROFITS + len(play.seats) + seat], trade[PROFITS + seat]))
        return Learned(0.0, 0, True)

    return Steps(restart, choose, finish)
