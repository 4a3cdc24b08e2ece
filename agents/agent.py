"""One seller that learns as it plays, written in plain Python."""

import abc
from typing import NamedTuple

import numpy as np


class Diverged(ArithmeticError):
    """Training produced NaN or infinity."""

    def __init__(self, message: str = "training diverged; try a smaller learning_rate") -> None:
        super().__init__(message)


class Transition(NamedTuple):
    """One choice of one seller, and what followed from it.

    Attributes:
        state: The id of the state in which it chose.
        action: What it chose.
        reward: Its profit. If it waits for its turn, that is the discounted sum over the periods
            for which the price stood.
        next_state: The state in which it chooses next.
        truncated: Whether the episode was cut off here. `next_state` is still the true one, so
            always bootstrap from it.
    """

    state: int
    action: int
    reward: float
    next_state: int
    truncated: bool = False


class Agent(abc.ABC):
    """One seller that learns as it plays. States and actions are ids, from 0.

    Each call of `act` is followed by one call of `learn`. A `Learner` makes one for each seat.
    """

    kind: str = "values"
    """What `table` holds: "values", played greedily, or "probabilities", drawn from."""

    @abc.abstractmethod
    def act(self, state: int) -> int:
        """Return the action to take in `state`, exploring as it sees fit."""

    @abc.abstractmethod
    def learn(self, transition: Transition) -> float | None:
        """Learn from its last choice, and return a loss for the learning curve if there is one."""

    @abc.abstractmethod
    def table(self) -> np.ndarray:
        """What it has learned, of shape (states, actions)."""

    def weights(self) -> dict[str, np.ndarray]:
        """Arrays worth keeping beside the table, by name."""
        return {}

    def close(self) -> None:  # noqa: B027
        """Free whatever training held."""
