"""What the training loop asks of a seat, and what it shows to it.

A seat is described in three ways, one after the other:

1. Its *specification* is a `Learner`, or a `Fixed` seller. That is only settings.
2. For a run, the specification makes a *live seller*: an `Agent`, which learns, or a `Seller`.
3. An `Adapter` presents the live seller to the compiled loop, as three functions and their state.
"""

import abc
import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from agents.training.warm_start import Saved
from bertrand_env import Market, View
from bertrand_env.named_values import NamedValues
from bertrand_env.rules.arrays import Counters, History
from bertrand_env.rules.period import ViewRules
from bertrand_env.rules.stage import Sales, Stage
from bertrand_env.sellers.seat_policy import SeatPolicy

CHOICE = np.dtype(
    [
        ("state", "i8"),
        ("action", "i8"),
        ("reward", "f8"),
        ("next_state", "i8"),
        ("weight", "f8"),  # of the next period's profit in the reward
        ("weights", "f8"),  # summed over the periods credited so far
        ("standing", "i8"),  # 1 from when it is made until it has been learned from
    ]
)
"""A learner's latest choice."""

PRICE, BOOK, PROFITS = 0, 1, 2
"""A row of `Play.trades`: the realized price, book use, each seat's profit, then their sales."""


class Counterfactuals(NamedTuple):
    """What each action would have brought, for learners who learn from actions not taken."""

    views: tuple[ViewRules, ...]
    n_actions: np.ndarray  # 0 in the seat of any other seller
    rewards: np.ndarray
    next_states: np.ndarray
    history: History  # the rest is room to try an action in
    memory: Counters
    posted: Counters


class Play(NamedTuple):
    """The market in play, with its episodes and generators, in the form that compiled code takes.

    In the plain spot market a period's trade depends only on the posted prices and the shock. So
    where those have few profiles, `trades` has a row for each, worked out when it first occurs.
    Otherwise it has one row, which each period overwrites.
    """

    seats: tuple[int, ...]  # a tuple, so that its length is known when compiling
    stage: Stage
    sales: Sales
    rules: NamedValues  # the mechanism's settings
    history: History
    memory: Counters  # the mechanism's
    posted: Counters
    choices: np.ndarray
    trades: np.ndarray
    other: Counterfactuals
    max_cycles: int
    random_start: bool
    may_stop_from: int  # the first period that can end the run by convergence
    day: int  # it can end only after a whole number of these periods
    profit_noise: float
    resets: np.random.Generator
    ties: np.random.Generator
    noise: np.random.Generator


class Now(NamedTuple):
    """The clock."""

    period: int  # of training
    episode_period: int
    truncated: bool  # it is the episode's last
    trade: int  # its row of `Play.trades`, once it has been played


class Learned(NamedTuple):
    """What a seat reports after a period."""

    loss: float
    updates: int
    converged: bool  # it sees no reason to go on training


class Steps(NamedTuple):
    """What the loop calls for a seat. Each takes (the seat's own state, its number, Play, Now)."""

    restart: Callable[[Any, int, Play, Now], None]  # before an episode
    choose: Callable[[Any, int, Play, Now], None]  # writes a price index into `Play.posted`
    finish: Callable[[Any, int, Play, Now], Learned]  # after the period's trade


Connection = tuple[Steps, tuple[Any, ...]]
"""A seat's per-period steps, and the state that the loop passes to them."""


class Adapter(abc.ABC):
    """A live seller, in the form that the training loop takes."""

    name = ""
    view = View()
    learns = False
    functions: tuple[Callable[..., Any], ...] = ()  # compiled into the loop; none if in Python
    every_action = False  # it learns from the actions that it did not take too
    record_type: np.dtype | None = None  # of a network, which fills the processor's cache
    stable_periods = 0  # under the mechanism, before the run can end by convergence

    @property
    def loop_view(self) -> View:
        """The view whose state ids the loop works out for this seat."""
        return self.view

    @abc.abstractmethod
    def connect(self, market: Market, seat: int, play: Play, compiled: bool) -> Connection:
        """Return the seat's steps and their state, for a `compiled` or a plain loop."""

    @abc.abstractmethod
    def result(self) -> SeatPolicy:
        """Return how it plays once training is over."""

    @abc.abstractmethod
    def close(self) -> None:
        """Free whatever training held."""

    def resume(self, saved: Saved) -> None:  # noqa: B027
        """Go on from a saved seller, if it learns."""

    def converged(self) -> bool | None:
        """Return whether it meets its stopping rule now, or None if it learns without any."""
        return True

    def weights(self) -> dict[str, np.ndarray]:
        """Return the arrays worth keeping beside its table."""
        return {}

    def while_training(self) -> contextlib.AbstractContextManager[None]:
        """Return a context that must hold while the loop runs."""
        return contextlib.nullcontext()
