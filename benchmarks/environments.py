"""Microseconds per step of one market, through each interface."""

from one_core import race  # isort: skip

import gymnasium as gym
import numpy as np
import pettingzoo

import bertrand_env

MARKETS = 1024


def parallel(env, steps=5000):
    env.reset(seed=1)
    moves = np.random.default_rng(1).integers(3, size=(steps, 2)).tolist()

    def work():
        for move in moves:
            if not env.agents:
                env.reset()
            env.step(dict(zip(env.agents, move, strict=True)))
        return steps

    return work


def vector(mode, steps):
    env = gym.make_vec("BertrandOrderBook-v0", MARKETS, mode, observation="index")
    env.reset(seed=1)
    moves = np.random.default_rng(1).integers(6, size=(steps, MARKETS))

    def work():
        for move in moves:
            env.step(move)
        return steps * MARKETS

    return work


times = race(
    {
        "parallel_env": parallel(bertrand_env.parallel_env()),
        "rock-paper-scissors": parallel(
            pettingzoo.make("parallel", "classic/rps-v2", max_cycles=250)
        ),
        "make_vec": vector("vector_entry_point", 1004),
        "SyncVectorEnv": vector("sync", 25),
    },
    rounds=10,
)
for name, micros in times.items():
    print(f"{name:20} {micros:8.3f} us a market-step")
print(f"parallel_env is {times['rock-paper-scissors'] / times['parallel_env']:.2f} x RPS")
print(f"make_vec is {times['SyncVectorEnv'] / times['make_vec']:.0f} x SyncVectorEnv")
