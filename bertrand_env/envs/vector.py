"""Many markets at once: one seat of each for `gymnasium.make_vec`, and all for `vector_env`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from bertrand_env.envs.many_markets import MAX_MARKETS, ManyMarkets
from bertrand_env.envs.options import Options
from bertrand_env.envs.time_limit import with_time_limit
from bertrand_env.settings import InputError, check_int


class SeatVectorEnv(ManyMarkets):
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
        options = Options(**with_time_limit(settings, max_episode_steps))
        num_envs = check_int("num_envs", num_envs, 1, MAX_MARKETS)
        self.seat = check_int("seat", seat, 0, options.market.n_sellers - 1)
        opponents = options.opponents(opponent, self.seat)
        super().__init__(num_envs, options, [self.seat], opponents, autoreset_mode)
        self.single_observation_space = options.observation_space(self.seat)
        self.single_action_space = options.action_space(self.seat)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)

    def _arrange(self, by_seat: Sequence[np.ndarray]) -> np.ndarray:
        return by_seat[0].copy()

    def _actions_by_seat(self, actions: np.ndarray) -> Sequence[np.ndarray]:
        return [actions]

    def _draw_histories(self, shape: tuple[int, int, int]) -> np.ndarray:
        return self._streams.resets.integers(self.market.n_prices, size=shape)


class MarketVectorEnv(ManyMarkets):
    """Every seller of many markets as an agent. `bertrand_env.vector_env` describes it.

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
        n_states = self._observers.n_states
        if not options.onehot:
            self.single_observation_space = spaces.MultiDiscrete(n_states)
        elif len(set(n_states)) == 1:
            self.single_observation_space = batch_space(options.observation_space(0), len(seats))
        else:
            raise InputError(
                f"one-hot observations of lengths {n_states} do not fit in one array; pass "
                "observation='index'"
            )
        self.single_action_space = spaces.MultiDiscrete(self._observers.n_actions)
        self.observation_space = batch_space(self.single_observation_space, n_markets)
        self.action_space = batch_space(self.single_action_space, n_markets)

    def _arrange(self, by_seat: Sequence[np.ndarray]) -> np.ndarray:
        arranged = np.empty((self.num_envs, len(by_seat)), by_seat[0].dtype)
        for seat, column in enumerate(by_seat):
            arranged[:, seat] = column
        return arranged

    def _actions_by_seat(self, actions: np.ndarray) -> Sequence[np.ndarray]:
        return list(actions.T)

    def _draw_histories(self, shape: tuple[int, int, int]) -> np.ndarray:
        """Drawn as `parallel_env` draws, so that one market replays its episode from its seed."""
        return (self._streams.resets.random(shape) * self.market.n_prices).astype(np.int64)
