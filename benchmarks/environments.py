"""Microseconds per step of one market, through each interface."""

from one_core import race  # isort: skip

import gymnasium as gym
import numpy as np
import pettingzoo

import bertrand_env

MARKETS = 1024
ALL_SEAT_MARKETS = 4096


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


def all_seats(steps, **spaces):
    env = bertrand_env.vector_env(ALL_SEAT_MARKETS, **spaces)
    env.reset(seed=1)
    rng, shape = np.random.default_rng(1), (steps, *env.action_space.shape)
    continuous = spaces.get("actions") == "continuous"
    moves = rng.uniform(-1, 1, shape).astype("f4") if continuous else rng.integers(3, size=shape)

    def work():
        for move in moves:
            env.step(move)
        return (steps - 1) * ALL_SEAT_MARKETS  # one step is the reset, which plays no period

    return work


times = race(
    {
        "parallel_env": parallel(bertrand_env.parallel_env()),
        "rock-paper-scissors": parallel(
            pettingzoo.make("parallel", "classic/rps-v2", max_cycles=250)
        ),
        "parallel_env, index": parallel(bertrand_env.parallel_env(observation="index")),
        "vector_env": all_seats(251, observation="index"),
        "continuous": all_seats(251, observation="vector", actions="continuous"),
        "make_vec": vector("vector_entry_point", 1004),
        "SyncVectorEnv": vector("sync", 25),
    },
    rounds=10,
)
for name, micros in times.items():
    print(f"{name:20} {micros:8.3f} us a market-step")
print(f"parallel_env is {times['rock-paper-scissors'] / times['parallel_env']:.2f} x RPS")
print(f"make_vec is {times['SyncVectorEnv'] / times['make_vec']:.0f} x SyncVectorEnv")
print(f"vector_env is {times['parallel_env, index'] / times['vector_env']:.0f} x parallel_env")
print(f"continuous spaces take {times['continuous'] / times['vector_env']:.2f} x as long")
