"""One seller's seat as a Gymnasium environment."""

from typing import Any

import gymnasium

from bertrand_env.envs.one_market import Observation, OneMarket
from bertrand_env.envs.options import METADATA, Options
from bertrand_env.envs.time_limit import episode_length, listen_for_time_limits
from bertrand_env.settings import check_int


class SeatEnv(OneMarket, gymnasium.Env[Any, Any]):
    """The environment behind `gymnasium.make`: one agent, against fixed sellers.

    Args:
        opponent: Who takes the other seats: anything that `make_seller` takes, or a list with one
            for each. By default, the shipped DQN.
        seat: The agent's seat, from 0.
        **settings: The keywords of `bertrand_env.parallel_env`.
    """

    metadata = METADATA

    def __init__(self, opponent: object = None, seat: int = 0, **settings: Any) -> None:
        options = Options(**settings)
        super().__init__(options)
        self.seat = check_int("seat", seat, 0, self.market.n_sellers - 1)
        self._opponents = options.opponents(opponent, self.seat)
        self.observation_space = self._bound_views[self.seat].observation_space()
        self.action_space = self._bound_views[self.seat].action_space()
        self._limit_was_given = "max_cycles" in settings
        listen_for_time_limits()

    def _hear_time_limit(self, max_episode_steps: int) -> None:
        given = self.max_cycles if self._limit_was_given else None
        self.max_cycles = episode_length(given, max_episode_steps)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Open an episode, from `options["history"]` if given. Returns the observation and info."""
        return self._observe(self._begin(seed, options), self.seat)

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Play one period. Returns the observation, the profit, False, truncated and the info."""
        game, own = self._in_play(), self.seat
        posted = game.ask(self._bound_views[own].decode(action, game.history))
        actions = [action if seat == own else None for seat in range(len(posted))]
        reward = self._play(game, posted, actions)[own]
        observation, info = self._observe(game, own)
        return observation, reward, False, game.period >= self.max_cycles, info
