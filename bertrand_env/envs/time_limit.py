"""Reconciling Gymnasium's `max_episode_steps` with the market's own `max_cycles`."""

import warnings
from types import FrameType
from typing import Any

import gymnasium

from bertrand_env.envs.options import Episodes
from bertrand_env.settings import check_int

NO_WRAPPER = -1
"""The `max_episode_steps` that tells Gymnasium to add no time limit of its own."""


def limit_given_to_make(caller: FrameType | None) -> int | None:
    """The `max_episode_steps` of the call to `gymnasium.make` that `caller` is running, if any.

    `make` keeps that argument for a wrapper, and offers the environment no way to learn it. An
    environment that did not would cut a longer limit short without a word.
    """
    if caller is None or caller.f_code is not gymnasium.make.__code__:
        return None
    given = caller.f_locals.get("max_episode_steps")
    registered = getattr(caller.f_locals.get("env_spec"), "max_episode_steps", None)
    return registered if given is None else given


def with_time_limit(settings: dict[str, Any], max_episode_steps: int | None) -> dict[str, Any]:
    """An environment's keywords under Gymnasium's limit. Of two limits, the shorter holds."""
    if max_episode_steps is None:
        return settings
    max_cycles = Episodes(**Episodes.pick(settings)).max_cycles
    given = "max_cycles" in settings
    if max_episode_steps == NO_WRAPPER:
        cut_short, limit = not given, max_cycles
    else:
        limit = check_int("max_episode_steps", max_episode_steps, 1)
        cut_short = given and max_cycles < limit
    if cut_short:
        warnings.warn(
            f"episodes end after max_cycles={max_cycles} periods, in spite of "
            f"max_episode_steps={max_episode_steps}; raise max_cycles",
            stacklevel=4,
        )
    return settings | {"max_cycles": min(limit, max_cycles) if given else limit}
