"""One seller's seat as a Gymnasium environment, under Gymnasium's time limit."""

import functools
import warnings
from typing import Any

import gymnasium
from gymnasium.wrappers import TimeLimit

from bertrand_env.envs.one_market import Observation, OneMarket
from bertrand_env.envs.options import METADATA, Options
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
        _listen_for_time_limits()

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


def episode_length(max_cycles: int | None, max_episode_steps: int) -> int:
    """Return Gymnasium's limit, or a `max_cycles` that was given too and is shorter."""
    limit = check_int("max_episode_steps", max_episode_steps, 1)
    if max_cycles is None or limit <= max_cycles:
        return limit
    warnings.warn(
        f"episodes end after max_cycles={max_cycles} periods, in spite of "
        f"max_episode_steps={limit}; raise max_cycles",
        stacklevel=5,
    )
    return max_cycles


@functools.cache
def _listen_for_time_limits() -> None:
    """Make Gymnasium's `TimeLimit` announce its limit to a market that it wraps.

    `gymnasium.make` keeps `max_episode_steps` for that wrapper, and a market that did not learn it
    would cut a longer limit short. Gymnasium has no hook for this: `make_vec` refuses an id with
    `additional_wrappers`, and a registered limit would override a longer `max_cycles`. Wrappers of
    other environments are unaffected.
    """
    wrap = TimeLimit.__init__

    @functools.wraps(wrap)
    def wrap_and_announce(self: Any, env: Any, max_episode_steps: int) -> None:
        wrap(self, env, max_episode_steps)
        if isinstance(env.unwrapped, SeatEnv):
            env.unwrapped._hear_time_limit(max_episode_steps)

    TimeLimit.__init__ = wrap_and_announce  # type: ignore[method-assign]
