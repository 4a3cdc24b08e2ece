"""Many markets at once: one seat of each for `gymnasium.make_vec`, and all for `vector_env`."""

import reprlib
from collections.abc import Sequence
from typing import Any, Self, cast

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from bertrand_env.envs.many_markets import MAX_MARKETS, ManyMarkets
from bertrand_env.envs.options import Options
from bertrand_env.envs.seat import episode_length
from bertrand_env.market.encoding import as_numbers
from bertrand_env.settings import InputError, check_int


class SeatVectorEnv(ManyMarkets, VectorEnv[Any, Any, Any]):
    """One agent in each of many markets, against fixed sellers. Arrays are (markets, ...).

    Args:
        num_envs: How many markets.
        opponent: Who takes the other seats, as in `gymnasium.make`.
        seat: The agent's seat, from 0.
        autoreset_mode: Any of Gymnasium's three.
        max_episode_steps: Gymnasium's name for `max_cycles`.
        **settings: The keywords of `bertrand_env.parallel_env`, except `render_mode`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        opponent: object = None,
        seat: int = 0,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **settings: Any,
    ) -> None:
        options = Options(**settings)
        num_envs = check_int("num_envs", num_envs, 1, MAX_MARKETS)
        self.seat = check_int("seat", seat, 0, options.market.n_sellers - 1)
        opponents = options.opponents(opponent, self.seat)
        super().__init__(num_envs, options, [self.seat], opponents, autoreset_mode)
        if max_episode_steps is not None and max_episode_steps != -1:  # -1 also means none
            given = self.max_cycles if "max_cycles" in settings else None
            self.max_cycles = episode_length(given, max_episode_steps)

    def _join(self, by_seat: Sequence[spaces.Space[Any]]) -> spaces.Space[Any]:
        return by_seat[0]

    def _arrange(self, by_seat: Sequence[np.ndarray]) -> np.ndarray:
        return by_seat[0].copy()

    def _actions_by_seat(self, actions: Any) -> Sequence[Any]:
        return [actions]

    def _draw_histories(self, shape: tuple[int, int, int]) -> np.ndarray:
        return self._streams.resets.integers(self.market.n_prices, size=shape)


class MarketVectorEnv(ManyMarkets):
    """Every seller of many markets as an agent. `bertrand_env.vector_env` describes it.

    It is no Gymnasium `VectorEnv`, since those have one reward for each market.

    Attributes:
        possible_agents: The sellers' names, in the order of the arrays' second axis.
    """

    def __init__(
        self,
        n_markets: int,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **settings: Any,
    ) -> None:
        options = Options(**settings)
        n_markets = check_int("n_markets", n_markets, 1, MAX_MARKETS)
        seats = range(options.market.n_sellers)
        super().__init__(n_markets, options, seats, {}, autoreset_mode)
        self.possible_agents = [f"seller_{seat}" for seat in seats]

    @property
    def unwrapped(self) -> Self:
        """The environment itself, as in the other forms."""
        return self

    def _join(self, by_seat: Sequence[spaces.Space[Any]]) -> spaces.Space[Any]:
        if all(isinstance(space, spaces.Discrete) for space in by_seat):
            return spaces.MultiDiscrete([int(cast(Any, space).n) for space in by_seat])
        if any(space != by_seat[0] for space in by_seat):
            return spaces.Tuple(by_seat)  # the seats' arrays do not fit into one
        return batch_space(by_seat[0], len(by_seat))

    def _arrange(self, by_seat: Sequence[np.ndarray]) -> np.ndarray:
        arranged = np.empty((self.num_envs, len(by_seat), *by_seat[0].shape[1:]), by_seat[0].dtype)
        for seat, column in enumerate(by_seat):
            arranged[:, seat] = column
        return arranged

    def _actions_by_seat(self, actions: Any) -> Sequence[Any]:
        if isinstance(self.action_space, spaces.Tuple):
            if not isinstance(actions, tuple | list) or len(actions) != len(self._seats):
                raise InputError(
                    "the sellers' action spaces differ, so actions must be a tuple with an array "
                    f"for each of {len(self._seats)} sellers; got {reprlib.repr(actions)}"
                )
            return actions
        array = as_numbers(actions)
        if array.shape[:2] != (self.num_envs, len(self._seats)):
            raise InputError(
                f"actions must be an array of shape {self.action_space.shape}, which is markets by "
                f"sellers; got {reprlib.repr(actions)}"
            )
        return list(array.swapaxes(0, 1))

    def _draw_histories(self, shape: tuple[int, int, int]) -> np.ndarray:
        """Drawn as `parallel_env` draws, so that one market replays its episode from its seed."""
        return (self._streams.resets.random(shape) * self.market.n_prices).astype(np.int64)
