"""A view bound to one seat of a market: its spaces, and the fast way in and out of them."""

import functools
import math
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from bertrand_env.market import grid
from bertrand_env.market.market import Market
from bertrand_env.rules.arrays import History
from bertrand_env.rules.period import ViewRules, observe, posted_index
from bertrand_env.rules.strategic import HISTORY
from bertrand_env.settings import InputError, check_int

MAX_STATES = 2**62
"""State ids are kept in 64 bits, so a view with more states than this has none."""


def _observe_all(
    rules: ViewRules,
    seats: tuple[int, ...],
    histories: np.ndarray,
    holders: np.ndarray,
    periods: np.ndarray,
    seat: int,
    states: np.ndarray,
) -> None:
    if histories.shape[2] != len(seats) or not 0 <= seat < len(seats) or rules.n_prices < 1:
        raise AssertionError  # never, but now the compiler knows, and leaves out its own checks
    for m in range(len(states)):
        states[m] = observe(rules, histories[m], seat, holders[m], periods[m])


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


@functools.lru_cache(maxsize=8)
def scaled_prices(market: Market) -> np.ndarray:
    """Return each grid price on the scale from -1, the lowest, to +1, the highest."""
    prices = np.array(market.prices)
    scaled: np.ndarray = (2 * (prices - prices[0]) / (prices[-1] - prices[0]) - 1).astype("f4")
    return scaled


@dataclass
class BoundView:
    """What one seat observes and how it acts. Actions are checked, and histories are trusted.

    The methods for a batch take integer histories of shape (markets, 8, sellers). A `period` is
    the number of the one about to be played, which a view with a clock shows.
    """

    market: Market
    seat: int
    rules: ViewRules
    observation: str
    continuous: bool
    n_states: int
    n_actions: int

    def __post_init__(self) -> None:
        self.has_ids = self.n_states < MAX_STATES
        if self.observation == "vector":
            own = [self.seat] if self.rules.own_prices else []
            seats = own + [seat for seat in range(self.market.n_sellers) if seat != self.seat]
            periods = range(HISTORY - self.rules.periods, HISTORY)
            self._shown = [(period, seat) for period in periods for seat in seats]
            self._scaled = scaled_prices(self.market)
            self._times = np.linspace(-1, 1, self.rules.clock, dtype=np.float32)

    def observation_space(self) -> spaces.Space[Any]:
        """Return the space of state ids, of their one-hot vectors, or of vectors of prices."""
        if self.observation == "index":
            return spaces.Discrete(self.n_states)
        if self.observation == "onehot":
            return spaces.Box(0.0, 1.0, (self.n_states,), np.float32)
        return spaces.Box(-1.0, 1.0, (len(self._shown) + (self.rules.clock > 1),), np.float32)

    def action_space(self) -> spaces.Space[Any]:
        """Return the space of the six relative moves, of the grid's indices, or of one number."""
        if self.continuous:
            return spaces.Box(-1.0, 1.0, (1,), np.float32)
        return spaces.Discrete(self.n_actions)

    def state(self, history: History, holder: int, period: int) -> int:
        """Return the id of the state in one market."""
        return observe(self.rules, history, self.seat, holder, period)

    def states(self, histories: np.ndarray, holders: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """Return the id of the state in each market, if it `has_ids`."""
        states, seats = np.empty(len(histories), np.int64), tuple(range(histories.shape[2]))
        _compiled(_observe_all)(self.rules, seats, histories, holders, periods, self.seat, states)
        return states

    def encode(self, history: History, holder: int, period: int, state: int | None = None) -> Any:
        """Return the observation in one market. Pass its `state` if that is already known."""
        if self.observation == "vector":
            prices = self._scaled.take([history[t][seat] for t, seat in self._shown])
            return self._with_time(prices, period)
        state = self.state(history, holder, period) if state is None else state
        if self.observation == "index":
            return np.int64(state)
        onehot = np.zeros(self.n_states, np.float32)
        onehot[state] = 1.0
        return onehot

    def encode_batch(
        self, histories: np.ndarray, holders: np.ndarray, periods: np.ndarray
    ) -> np.ndarray:
        """Return the observation in each market."""
        if self.observation != "vector":
            return self.encode_states(self.states(histories, holders, periods))
        vectors = np.empty((len(histories), len(self._shown)), np.float32)
        for column, (period, seat) in enumerate(self._shown):
            vectors[:, column] = self._scaled.take(histories[:, period, seat])
        return self._with_time(vectors, periods)

    def encode_states(self, states: np.ndarray) -> np.ndarray:
        """Return the observations of an array of state ids, of any shape."""
        if self.observation == "vector":  # an id's digits are the time, and then price indices
            bases = [self.rules.clock] + [self.market.n_prices] * len(self._shown)
            time, *digits = np.unravel_index(states, bases)
            return self._with_time(self._scaled.take(np.stack(digits, axis=-1)), time)
        if self.observation == "index":
            return states.copy()
        onehot = np.zeros((*states.shape, self.n_states), np.float32)
        np.put_along_axis(onehot, states[..., None], 1.0, axis=-1)
        return onehot

    def decode(self, action: Any, history: History) -> int:
        """Return the price index that an action posts in one market."""
        if self.continuous:
            return self._index_of_number(action)
        if type(action) is not int or not 0 <= action < self.n_actions:
            action = check_int(f"the action of seller_{self.seat}", action, 0, self.n_actions - 1)
        return posted_index(self.rules, action, history, self.seat)

    def decode_batch(self, given: Any, histories: np.ndarray) -> np.ndarray:
        """Return the price index that each market's action posts."""
        if self.continuous:
            return self._indices_of_numbers(given, len(histories))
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

    def _with_time(self, vectors: np.ndarray, periods: Any) -> np.ndarray:
        """Append any clock, which runs from -1 in a day's first period to +1 in its last."""
        if self.rules.clock == 1:
            return vectors
        return np.concatenate([vectors, self._times[periods % self.rules.clock, None]], axis=-1)

    def _index_of_number(self, given: Any) -> int:
        action, prices = as_numbers(given), self.market.prices
        is_number = action.shape in ((), (1,)) and action.dtype.kind in "fiu"
        if not is_number or not math.isfinite(action.item()):
            raise InputError(
                f"the action of seller_{self.seat} must be one finite number, from -1 for the "
                f"lowest price to 1 for the highest; got {reprlib.repr(given)}"
            )
        share = (action.item() + 1) / 2
        return grid.nearest_index(prices, prices[0] + share * (prices[-1] - prices[0]))

    def _indices_of_numbers(self, given: Any, size: int) -> np.ndarray:
        actions, top = as_numbers(given), self.market.n_prices - 1
        if actions.shape not in ((size,), (size, 1)) or actions.dtype.kind not in "fiu":
            raise InputError(
                f"the actions of seller_{self.seat} must be numbers of shape ({size}, 1); got "
                f"{actions.dtype} of shape {actions.shape}"
            )
        numbers = actions.reshape(size).astype(float)
        if not np.isfinite(numbers).all():
            where = np.flatnonzero(~np.isfinite(numbers))[0]
            raise InputError(
                f"the actions of seller_{self.seat} must be finite; got {numbers[where]} in market "
                f"{where}. Training may have diverged"
            )
        shares = (numbers.clip(-1, 1) + 1) / 2
        if not self.market.price_list:  # the prices are evenly spaced
            return grid.nearest_indices(shares * top)
        prices = np.array(self.market.prices)
        asked = prices[0] + shares * (prices[-1] - prices[0])
        return grid.nearest_indices(np.interp(asked, prices, np.arange(top + 1)))
