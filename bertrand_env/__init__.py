"""A repeated Bertrand market with an order book. Importing it registers its environments."""

import sys

import gymnasium
import pettingzoo

from bertrand_env import envs
from bertrand_env.envs.multi_agent import env, parallel_env, vector_env
from bertrand_env.market.calibration import calibrate
from bertrand_env.market.keywords import make_market, market_for
from bertrand_env.market.market import Market
from bertrand_env.market.view import View, decode_state
from bertrand_env.sellers.base import Seller
from bertrand_env.sellers.catalogue import make_seller
from bertrand_env.sellers.policy import Policy, load_policy
from bertrand_env.settings import InputError

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "Market",
    "Policy",
    "Seller",
    "View",
    "calibrate",
    "decode_state",
    "env",
    "load_policy",
    "make_market",
    "make_seller",
    "market_for",
    "parallel_env",
    "vector_env",
]

ENV_ID = "BertrandOrderBook-v0"
CONTINUOUS_ENV_ID = "BertrandOrderBookContinuous-v0"


def _register(env_id: str, **defaults: str) -> None:
    gymnasium.register(
        env_id,
        entry_point="bertrand_env.envs.seat:SeatEnv",
        vector_entry_point="bertrand_env.envs.vector:SeatVectorEnv",
        kwargs=defaults,
    )
    pettingzoo.register("parallel", env_id, "bertrand_env:parallel_env", kwargs=defaults)
    pettingzoo.register("aec", env_id, "bertrand_env:env", kwargs=defaults)


_register(ENV_ID)
_register(CONTINUOUS_ENV_ID, observation="vector", actions="continuous")

# Specs that the first release stored as JSON name their entry points by this package's old name.
sys.modules["bertrand_env.faces"] = envs
