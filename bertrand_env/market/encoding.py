"""A view bound to one seat of a market: its spaces, and the fast way in and out of them."""

import functools
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from bertrand_env.rules.arrays import History
from bertrand_env.rules.period import ViewRules, observe, posted_index
from bertrand_env.settings import InputError, check_int


def _observe_all(
    rules: ViewRules,
    seats: tuple[int, ...],
    histories: np.ndarray,
    holders: np.ndarray,
    seat: int,
    states: np.ndarray,
) -> None:
    if histories.shape[2] != len(seats) or not 0 <= seat < len(seats) or rules.n_prices < 1:
        raise AssertionError  # never, but now the compiler knows, and leaves out its own checks
    for m in range(len(states)):
        states[m] = observe(rules, histories[m], seat, holders[m])


def _post_all(rules: ViewRules, histories: np.ndarray, seat: int, actions: np.ndarray) -> None:
    for m in range(len(actions)):
        actions[m] = posted_index(rules, actions[m], histories[m], seat)


@functools.cache
def _compiled(loop: Callable[..., None]) -> Callable[..., None]:
    from bertrand_env._jit.compiling import Loop  # it loads Numba, which one market does not need

    return Loop(loop)


def as_numbers(given: Any) -> np.ndarray:
    """Return `given` as an array. What is ragged becomes an array that no check accepts."""
    try:
        return np.asarray(given)
    except ValueError:
        return np.array(None)


class BoundView:
    """What one seat observes and how it acts. Actions are checked, and histories are trusted.

    The methods for a batch take integer histories of shape (markets, 8, sellers).
    """

    def __init__(
        self, rules: ViewRules, seat: int, observation: str, n_states: int, n_actions: int
    ) -> None:
        self.rules, self.seat, self.observation = rules, seat, observation
        self.n_states, self.n_actions = n_states, n_actions

    def observation_space(self) -> spaces.Space[Any]:
        """Return the space of state ids, or of their one-hot vectors."""
        if self.observation == "index":
            return spaces.Discrete(self.n_states)
        return spaces.Box(0.0, 1.0, (self.n_states,), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        """Return the space of the six relative moves, or of the grid's indices."""
        return spaces.Discrete(self.n_actions)

    def state(self, history: History, holder: int) -> int:
        """Return the id of the state in one market."""
        return observe(self.rules, history, self.seat, holder)

    def states(self, histories: np.ndarray, holders: np.ndarray) -> np.ndarray:
        """Return the id of the state in each market."""
        states, seats = np.empty(len(histories), np.int64), tuple(range(histories.shape[2]))
        _compiled(_observe_all)(self.rules, seats, histories, holders, self.seat, states)
        return states

    def encode(self, history: History, holder: int, state: int | None = None) -> Any:
        """Return the observation in one market. Pass its `state` if that is already known."""
        state = self.state(history, holder) if state is None else state
        if self.observation == "index":
            return np.int64(state)
        onehot = np.zeros(self.n_states, np.float32)
        onehot[state] = 1.0
        return onehot

    def encode_states(self, states: np.ndarray) -> np.ndarray:
        """Return the observations of an array of state ids, of any shape."""
        if self.observation == "index":
            return states.copy()
        onehot = np.zeros((*states.shape, self.n_states), np.float32)
        np.put_along_axis(onehot, states[..., None], 1.0, axis=-1)
        return onehot

    def decode(self, action: Any, history: History) -> int:
        """Return the price index that an action posts in one market."""
        if type(action) is not int or not 0 <= action < self.n_actions:
            action = check_int(f"the action of seller_{self.seat}", action, 0, self.n_actions - 1)
        return posted_index(self.rules, action, history, self.seat)

    def decode_batch(self, given: Any, histories: np.ndarray) -> np.ndarray:
        """Return the price index that each market's action posts."""
        actions = as_numbers(given)
        whole = actions.shape == (len(histories),) and actions.dtype.kind in "iu"
        indices = actions.astype(np.int64) if whole else None
        # Read as unsigned, a negative number is huge, so one pass checks both ends.
        if indices is None or indices.view(np.uint64).max() >= self.n_actions:
            raise InputError(
                f"the actions of seller_{self.seat} must be {len(histories)} whole numbers from 0 "
                f"to {self.n_actions - 1}; got {reprlib.repr(given)}"
            )
        # Compiled code branches to look into a tuple, and would guess wrong at each action.
        offsets: Any = np.array(self.rules.offsets)
        _compiled(_post_all)(self.rules._replace(offsets=offsets), histories, self.seat, indices)
        return indices
