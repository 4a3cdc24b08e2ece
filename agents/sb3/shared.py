"""Every seller as one row of a Stable-Baselines3 vector environment, through SuperSuit."""

from typing import Any

from agents.extras import require
from bertrand_env import InputError, parallel_env
from bertrand_env.settings import whole


def shared_policy_env(markets: int = 1, **settings: Any) -> Any:
    """An environment in which one SB3 model prices for all sellers of `markets` markets.

    It takes the keywords of `parallel_env`. SuperSuit's own SB3 wrapper reports a truncation as
    the end of the world, drops the seed, and overwrites the last period's infos; this does not.
    """
    supersuit = require("supersuit", "sb3")
    require("stable_baselines3", "sb3")
    from agents.sb3.vec_env import SharedVecEnv

    envs = [parallel_env(**settings) for _ in range(whole("markets", markets, 1, 10_000))]
    first, names = envs[0], envs[0].possible_agents
    for space in (first.observation_space, first.action_space):
        if any(space(name) != space(names[0]) for name in names):
            raise InputError(
                "a shared policy needs the same sees, memory and actions for all sellers"
            )
    return SharedVecEnv(envs, supersuit.pettingzoo_env_to_vec_env_v1)
