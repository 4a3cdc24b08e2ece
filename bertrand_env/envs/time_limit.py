"""Reconciling Gymnasium's `max_episode_steps` with the market's own `max_cycles`."""

import functools
import warnings
from typing import Any

from gymnasium.wrappers import TimeLimit

from bertrand_env.settings import check_int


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
def listen_for_time_limits() -> None:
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
        if hasattr(type(env.unwrapped), "_hear_time_limit"):
            env.unwrapped._hear_time_limit(max_episode_steps)

    TimeLimit.__init__ = wrap_and_announce  # type: ignore[method-assign]
