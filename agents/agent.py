"""One seller that learns as it plays, written in plain Python."""

import abc
from typing import Any, NamedTuple

import numpy as np

from bertrand_env import InputError


class Diverged(ArithmeticError):
    """Training produced NaN or infinity."""

    def __init__(self, message: str = "training diverged; try a smaller learning_rate") -> None:
        super().__init__(message)


class Transition(NamedTuple):
    """One choice of one seller, and what followed from it.

    Attributes:
        state: The id of the state in which it chose, or its observation if that is no id.
        action: What it chose.
        reward: Its profit. If it waits for its turn, that is the discounted sum over the periods
            for which the price stood.
        next_state: The state in which it chooses next.
        truncated: Whether the episode was cut off here. `next_state` is still the true one, so
            always bootstrap from it.
    """

    state: Any
    action: Any
    reward: float
    next_state: Any
    truncated: bool = False


class Agent(abc.ABC):
    """One seller that learns as it plays.

    States and actions are ids, from 0, unless its learner's `observation` or `actions` say
    otherwise: they are elements of the learner's `observation_space` and `action_space`.

    Each call of `act` is followed by one call of `learn`. A `Learner` makes one for each seat.
    """

    kind: str = "values"
    """How what it has learned is played: "values" greedily, and "probabilities" by a draw."""

    @abc.abstractmethod
    def act(self, state: Any) -> Any:
        """Return the action to take in `state`, exploring as it sees fit."""

    @abc.abstractmethod
    def learn(self, transition: Transition) -> float | None:
        """Learn from its last choice, and return a loss for the learning curve if there is one."""

    def table(self) -> np.ndarray:
        """Return what it has learned, of shape (states, actions). Or define `trained_model`."""
        return np.empty(0)

    def trained_model(self) -> Any:
        """Return what it has learned as any model that `as_policy` takes, in place of a table.

        It is also called before training, so that a model that does not fit is refused at once.
        """
        return self.table()

    def weights(self) -> dict[str, np.ndarray]:
        """Arrays worth keeping beside the table, by name."""
        return {}

    def resume(self, table: np.ndarray | None, weights: dict[str, np.ndarray]) -> None:
        """Go on from a saved seller. With `start_from`, this is called before the first `act`.

        By default the saved table is copied into the array that the agent's `table` returns.

        Args:
            table: The saved table, if there is one of this agent's `kind`.
            weights: What the saved seller's `weights` returned, if that was kept.
        """
        own = self.table()
        if not isinstance(own, np.ndarray) or own is not self.table() or self.weights():
            raise InputError(
                f"for start_from, {type(self).__name__} must define resume(table, weights), which "
                "puts back what its table() and weights() returned"
            )
        if table is None or table.shape != own.shape:
            raise InputError(
                f"this learner goes on from a table of {self.kind} of shape {own.shape}, which "
                "start_from does not hold. Give one that this learner trained, with as many sellers"
            )
        own[...] = table

    def close(self) -> None:  # noqa: B027
        """Free whatever training held."""
