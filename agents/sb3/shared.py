"""Every seller as one row of a Stable-Baselines3 vector environment."""

from typing import TYPE_CHECKING, Any

from agents.extras import require
from bertrand_env import InputError, parallel_env
from bertrand_env.settings import check_int

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv


def shared_policy_env(markets: int = 1, **settings: Any) -> "VecEnv":
    """An environment in which one Stable-Baselines3 model prices for every seller.

    SuperSuit's own SB3 wrapper reports a truncation as the end of the world, drops the seed, and
    overwrites the last period's infos; this does not.

    Args:
        markets: How many separate markets to play at once.
        **settings: The keywords of `bertrand_env.parallel_env`.

    Returns:
        An SB3 vector environment whose rows run over the markets, and within a market over its
        sellers. It renders one picture for each market.
    """
    require("stable_baselines3", "sb3")
    from agents.sb3.vec_env import SharedVecEnv

    envs = [parallel_env(**settings) for _ in range(check_int("markets", markets, 1, 10_000))]
    if len(set(envs[0].views)) > 1:
        raise InputError("a shared policy needs the same sees, memory and actions for all sellers")
    return SharedVecEnv(envs)
